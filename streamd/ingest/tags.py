"""What a name such as `PT101 Pressure (bar)` says about the values that go by it.

Flow meters are called High Level and Low Pressure Main too, so a word alone is seldom enough.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from streamd import units
from streamd.config.input import Head
from streamd.ingest import headings
from streamd.ingest.dates import unaccented
from streamd.ingest.values import head_unit, is_volume

_WORDS: dict[str, Head] = {
    **dict.fromkeys(
        ("pressure", "presion", "pression", "pressione", "pressao", "druck", "druk"), "pressure"
    ),
    **dict.fromkeys(
        ("level", "nivel", "niveau", "livello", "fullstand", "wasserstand", "pegel"), "level"
    ),
}
_WORDS_WITH_UNIT: dict[str, Head] = {"head": "pressure", "press": "pressure", "depth": "level"}
_DISTRICTS = frozenset({
    "high", "low", "mid", "medium", "middle", "upper", "lower", "top", "alta", "baja", "haute",
    "basse", "bassa",
})  # fmt: skip
"""Before `pressure` or `level`, these name a part of the network."""
_TANKS = frozenset({"tank", "reservoir", "tower", "cistern", "water"})
_ALSO_PLACES = frozenset({"discharge", "inflow", "outflow"})
"""Words of flow that also say where a pressure is taken."""
_SURE_UNITS = ("m", "cm", "ft", "%")
"""Spelled just so, these need no word beside them. `(M)` and `(FT)` may mean anything."""

_BRACKETS = re.compile(r"(.*)[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]\s*")
_LAST_TOKEN = re.compile(r"(.+?)(?: in)?[ _,]+([^ _,]+)")
_WORD = re.compile(r"[^\W\d_A-Z]+|[A-Z][^\W\d_A-Z]+|[A-Z]+(?![a-z])")
_INSTRUMENT = re.compile(r"[A-Za-z]{1,3}[-_]?\d+[A-Za-z]?")
_NARROW = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
"""From full-width brackets."""
_SEPARATORS = " _-.:/,"
_LONGEST = 500


class Tag(NamedTuple):
    sensor: str
    """The name without its word and its unit of pressure or level. It may be empty."""
    word: Head | None = None
    unit: str | None = None
    """In its standard spelling."""
    is_other: bool = False
    """It is in a unit of something else, such as °C, or of a level that has no length, as %."""
    word_suffices: bool = False

    @property
    def is_head(self) -> bool:
        return self.unit in units.HEADS_M or (self.word_suffices and not self.is_other)

    @property
    def is_sure(self) -> bool:
        """Whether it is no flow even where a field or a column calls it one."""
        return (self.is_other or self.unit in units.HEADS_M) and (
            self.word is not None or bool(headings.words_of(self.sensor) & headings.FOREIGN)
        )


@lru_cache(maxsize=4096)
def tag(name: str) -> Tag:
    if len(name) > _LONGEST:
        return Tag(name)
    name = " ".join(name.translate(_NARROW).split())  # a heading may have two lines
    bracketed = _BRACKETS.fullmatch(name)
    if split := bracketed or _LAST_TOKEN.fullmatch(name):
        rest, written = split[1].strip(_SEPARATORS), split[2]
        unit, others = head_unit(written), headings.words_of(rest) & headings.FOREIGN
        sensor, word = _without_word(rest, _WORDS | _WORDS_WITH_UNIT)
        speaks = bracketed and (written in _SURE_UNITS or unit in units.PRESSURES)
        if unit and (word or speaks) and others <= _WORDS.keys():
            return Tag(sensor, word, unit)
        if (unit or headings.is_foreign_unit(written)) and (others or speaks or "°" in written):
            return Tag(rest, word, is_other=True)
    title = headings.heading(name)
    if title.unit:
        if is_volume(title.unit):
            is_meant = bool(title.words & (headings.TOTAL | headings.USAGE))
        else:
            is_meant = bool(title.name and (bracketed or title.words & headings.FLOW))
        return Tag(name, unit=title.unit if is_meant else None)
    sensor, word = _without_word(name, _WORDS)
    return Tag(sensor, word, word_suffices=word is not None and _suffices(name, sensor, word))


def _without_word(text: str, words: dict[str, Head]) -> tuple[str, Head | None]:
    for match in reversed(list(_WORD.finditer(text))):
        if word := words.get(unaccented(match[0])):
            parts = text[: match.start()].strip(_SEPARATORS), text[match.end() :].strip(_SEPARATORS)
            return " ".join(filter(None, parts)), word
    return text, None


def _suffices(name: str, sensor: str, word: Head) -> bool:
    """Whether a name with no unit is that of a pressure or a level, and not of a place."""
    words = headings.words_of(sensor)
    if words & (_DISTRICTS | headings.FOREIGN | (headings.FLOW - _ALSO_PLACES)):
        return False
    if words <= headings.NEUTRAL | headings.SUMMARY:
        return True
    if not name.startswith(sensor):  # as in Pressure PT101, but not Level 2
        return word == "pressure" and bool(_INSTRUMENT.fullmatch(sensor))
    return word == "pressure" or bool(words & _TANKS) or bool(_INSTRUMENT.fullmatch(sensor))
