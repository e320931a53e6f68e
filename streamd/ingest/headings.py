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
ZONE = _words("tz timezone offset zeitzone tijdzone fuseau")
START = _words("start starts starting begin beginning from von beginn inicio debut")
END = _words("end ends ending to until bis ende fin")
SENSOR = (
    "sensor", "meter", "tag", "tagname", "contador", "compteur", "contatore", "medidor", "zahler",
    "messstelle", "device", "logger", "channel", "entity", "id", "serial", "dma", "name", "site",
    "station", "district", "zone", "sector", "location", "tagid", "meterid", "sensorid", "deviceid",
)  # fmt: skip
"""From the surest to the least sure."""
LABEL = _words("id name no nr number code ref reference")
ROW_NUMBER = _words("id index row record no nr n unnamed 0")
FLOW = _words(
    "flow flowrate flows rate inflow outflow discharge q caudal debit debiet durchfluss portata "
    "vazao przeplyw"
)
REGISTER = _words(
    "total totals totalizer totaliser counter cumulative register index zahlerstand meterstand "
    "totale"
)
TOTAL = REGISTER | _words("volume volumen consumption consumo")
USAGE = (TOTAL - REGISTER) | _words("usage use used consumed verbrauch verbruik consommation")
"""These may be a register's too."""
PULSES = _words(
    "pulse pulses impulse impulses impulsi impulsos impulsions pulsos count counts ticks"
)
MONEY = _words("cost costs price charge charges")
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
_UNSIZED = re.compile(
    r"af|bbls?|barrels?|yd3|cubic .*|[cm]l|tons?|tonnes?|imp|impulses?|pulses?|counts?"
    r"|[a-z]{1,2}(?:gals?|m3|cf|ft3)"
    r"|[x×*] ?[\d.,]+|[x×*]? ?[\d.,]+ ?(?:l|m3|gal\w*|lit\w+)"
)
"""Volumes of a size that is not known, or is not the same everywhere."""

_BRACKETED = re.compile(r"[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_WORD = re.compile(r"[^\W\d_]+|\d+")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_GAP = re.compile(r"[ _,/]+")
_GAP_OR_CAMEL = re.compile(f"{_GAP.pattern}|{_CAMEL.pattern}")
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
    def odd_unit(self) -> str | None:
        """What stands where a unit would, if it is no known one."""
        if self.unit or self.other_unit or len(self.text) > _LONGEST:
            return self.other_unit
        if bracket := _BRACKETED.search(self.text):
            rest, written = words_of(self.text.replace(bracket[0], " ")), bracket[1]
            is_bare = (
                rest <= FLOW | TOTAL | SUMMARY | NEUTRAL | USAGE
                and " " not in written
                and words_of(written) - NEUTRAL - SUMMARY
            )
            return written if is_bare or (rest & (TOTAL | USAGE) and is_unsized(written)) else None
        last = _GAP.split(self.text)[-1]
        return last if self.words & (TOTAL | USAGE) and is_unsized(last) else None

    @property
    def says_zone(self) -> bool:
        return bool(self.words & ZONE) or {"time", "zone"} <= self.words

    @property
    def is_foreign(self) -> bool:
        """Whether it is about something other than the flow of water."""
        if self.other_unit and is_foreign_unit(self.other_unit):
            return True
        about_water = self.unit or self.words & FLOW or "zone" in self.words
        return bool(self.words & (FOREIGN | REMARK)) and not about_water


def is_foreign_unit(text: str) -> bool:
    return text.lower() in _FOREIGN_UNITS


def is_unsized(unit: str | None) -> bool:
    """Whether an unknown unit is surely one of volume."""
    return unit is not None and bool(_UNSIZED.fullmatch(unit.lower().replace("³", "3")))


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
        unit = _spelled_unit(bracket[1]) or known_unit(bracket[1])
        rest = words_of(plain.replace(bracket[0], " "))
        if unit and " " in unit and not rest & (TOTAL | USAGE | NEUTRAL):
            continue  # `Hill Tank (1000 m3)` gives the tank's size
        if unit or is_foreign_unit(bracket[1]) or re.fullmatch(r"[^/]+/[^/]+", bracket[1]):
            name = f"{plain[: bracket.start()].rstrip()} {plain[bracket.end() :].lstrip()}".strip()
            return (name, unit, None) if unit else (text, None, bracket[1])
    if unit := _spelled_unit(plain):
        # A meter may well be called L or MC.
        return ("", unit, None) if not is_volume(unit) or len(plain) > 2 else (text, None, None)
    for gap in _GAP_OR_CAMEL.finditer(plain):
        name, written = plain[: gap.start()].removesuffix(" in"), plain[gap.end() :]
        if not (unit := _spelled_unit(written)):
            continue
        if gap[0]:
            fits = not is_volume(unit) or bool(words_of(name) & (TOTAL | USAGE | NEUTRAL | FLOW))
        else:  # as in `totalLitres`
            fits = len(written) > 1 and bool(
                words_of(name) & (TOTAL | USAGE if is_volume(unit) else FLOW)
            )
        if fits:
            return name, unit, None
    first, _, others = plain.partition(" ")
    if len(first) > 1 and words_of(others) & USAGE and is_volume(unit := _spelled_unit(first)):
        return text, unit, None  # as in `Litres used`
    if words_of(plain) & FLOW and "per" in words_of(plain):
        return text, None, plain
    return text, None, None


def _spelled_unit(text: str) -> str | None:
    """Also as identifiers have to spell it: `m3_h`, `l_per_s`, `cubic_feet`. But no multiple."""
    parts = _GAP.split(text)
    unit = known_unit("/".join(part for part in parts if part.lower() != "per"))
    unit = unit or known_unit(" ".join(parts))
    return None if unit is None or " " in unit else unit
