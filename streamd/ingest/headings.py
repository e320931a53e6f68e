"""What a column's heading says about it."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from streamd.ingest.dates import unaccented
from streamd.ingest.values import is_volume, known_unit


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


TIME = _words(
    "ts time timestamp datetime date epoch unix fecha hora datum zeit zeitstempel zeitpunkt "
    "uhrzeit tijd heure horodatage data ora"
)
CALENDAR = _words("day weekday week month year hour minute of dia jour wochentag dag giorno")
ZONE = _words("tz timezone offset")
SENSOR = (
    "sensor", "meter", "tag", "tagname", "contador", "compteur", "contatore", "medidor", "zahler",
    "messstelle", "device", "logger", "channel", "entity", "id", "serial", "dma", "name", "site",
    "station", "district", "zone", "sector", "location",
)  # fmt: skip
"""From the surest to the least sure."""
LABEL = _words("id name no nr number code ref reference")
ROW_NUMBER = _words("id index row record no nr n unnamed 0")
FLOW = _words(
    "flow flowrate flows rate inflow outflow discharge q caudal debit debiet durchfluss portata "
    "vazao przeplyw"
)
TOTAL = _words(
    "total totals totalizer totaliser counter cumulative register index volume volumen "
    "consumption consumo zahlerstand meterstand totale"
)
SUMMARY = _words(
    "total totals totale totaal subtotal sum summe suma somme gesamt grand average avg mean min "
    "max minimum maximum count"
)
NEUTRAL = _words(
    "value values val reading readings meter water state inst instant instantaneous net raw "
    "valor valeur valore wert messwert waarde"
)
QUALITY = _words("quality flag flags validity valid status qc calidad qualitat qualite qualita")
UNIT = _words("unit units uom unidad einheit eenheid unite unita")
QUANTITY = _words("parameter variable quantity measurement measure metric field type")
FOREIGN = _words(
    "pressure presion pression druck druk pressione temperature temp temperatura temperatur level "
    "battery voltage rssi snr signal humidity rain rainfall ph turbidity chlorine conductivity "
    "velocity lat latitude lon longitude"
)
REMARK = _words("remark remarks comment comments note notes description")
_FOREIGN_UNITS = _words(
    "bar mbar psi kpa mh2o mwc mca °c °f % mm v mv dbm ntu mg/l m/s km/h mm/h kwh"
)

_BRACKETED = re.compile(r"[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_WORD = re.compile(r"[^\W\d_]+|\d+")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_GAP = re.compile(r"[ _,/]+")
_LONGEST = 500


@dataclass(frozen=True)
class Heading:
    text: str
    name: str
    """The text without its unit."""
    words: frozenset[str]
    unit: str | None
    """Of flow or volume, in its standard spelling."""
    other_unit: str | None

    @property
    def says_flow(self) -> bool:
        return not is_volume(self.unit) if self.unit else bool(self.words & FLOW)

    @property
    def says_total(self) -> bool:
        return (
            is_volume(self.unit) if self.unit else bool(self.words & TOTAL) and not self.says_flow
        )

    @property
    def is_generic(self) -> bool:
        """Whether it names only a quantity, like `avg_rate`, and so no meter."""
        return self.words <= FLOW | TOTAL | SUMMARY | NEUTRAL

    @property
    def is_foreign(self) -> bool:
        """Whether it is about something other than the flow of water."""
        if self.other_unit and is_foreign_unit(self.other_unit):
            return True
        about_water = self.unit or self.words & FLOW or "zone" in self.words
        return bool(self.words & (FOREIGN | REMARK)) and not about_water


def is_foreign_unit(text: str) -> bool:
    return text.lower() in _FOREIGN_UNITS


@lru_cache(maxsize=1024)
def heading(text: str) -> Heading:
    name, unit, other = _without_unit(text.strip())
    return Heading(text, name, words_of(name), unit, other)


def words_of(text: str) -> frozenset[str]:
    return frozenset(_WORD.findall(unaccented(_CAMEL.sub(" ", text))))


def _without_unit(text: str) -> tuple[str, str | None, str | None]:
    if len(text) > _LONGEST:
        return text, None, None
    plain = unicodedata.normalize("NFKC", text)
    for bracket in _BRACKETED.finditer(plain):
        unit = _spelled_unit(bracket[1])
        if unit or is_foreign_unit(bracket[1]) or re.fullmatch(r"[^/]+/[^/]+", bracket[1]):
            name = f"{plain[: bracket.start()].rstrip()} {plain[bracket.end() :].lstrip()}".strip()
            return (name, unit, None) if unit else (text, None, bracket[1])
    if unit := _spelled_unit(plain):
        # A meter may well be called L or MC.
        return ("", unit, None) if not is_volume(unit) or len(plain) > 2 else (text, None, None)
    for gap in _GAP.finditer(plain):
        name, unit = plain[: gap.start()].removesuffix(" in"), _spelled_unit(plain[gap.end() :])
        if unit and (not is_volume(unit) or words_of(name) & (TOTAL | NEUTRAL | FLOW)):
            return name, unit, None
    if words_of(plain) & FLOW and "per" in words_of(plain):
        return text, None, plain
    return text, None, None


def _spelled_unit(text: str) -> str | None:
    """Also as identifiers have to spell it: `m3_h`, `l_per_s`."""
    return known_unit("/".join(part for part in _GAP.split(text) if part.lower() != "per"))
