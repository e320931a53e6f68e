"""Units of flow, volume, pressure and level."""

import re

US_GALLON_M3 = 3.785411784e-3
CUBIC_FOOT_M3 = 0.028316846592

VOLUMES_M3 = {
    "dL": 1e-4,
    "L": 1e-3,
    "hL": 0.1,
    "m3": 1.0,
    "ML": 1e3,
    "gal": US_GALLON_M3,
    "kgal": 1e3 * US_GALLON_M3,
    "Mgal": 1e6 * US_GALLON_M3,
    "impgal": 4.54609e-3,
    "ft3": CUBIC_FOOT_M3,
    "CCF": 100 * CUBIC_FOOT_M3,
    "MCF": 1000 * CUBIC_FOOT_M3,
    "acre-ft": 43_560 * CUBIC_FOOT_M3,
}
PERIODS_S = {"s": 1, "min": 60, "h": 3600, "d": 86400}

_PASCAL_M = 1 / 9806.65
"""The conventional metre of water: 1,000 kg/m3 under standard gravity."""
LENGTHS_M = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
PRESSURES = {
    "mH2O": 1.0,
    "ftH2O": 0.3048,
    "bar": 1e5 * _PASCAL_M,
    "mbar": 100 * _PASCAL_M,
    "Pa": _PASCAL_M,
    "hPa": 100 * _PASCAL_M,
    "kPa": 1e3 * _PASCAL_M,
    "MPa": 1e6 * _PASCAL_M,
    "psi": 6894.757293168 * _PASCAL_M,
    "atm": 101325 * _PASCAL_M,
    "kg/cm2": 10.0,
}
HEADS_M = LENGTHS_M | PRESSURES
"""Metres of water. Any of these may measure a pressure or a level."""

_VOLUME_NAMES = {name.lower().replace("-", ""): name for name in VOLUMES_M3} | {
    "ltr": "L", "dm3": "L", "decil": "dL", "hectol": "hL", "megal": "ML", "usgal": "gal",
    "kl": "m3", "kilol": "m3", "cbm": "m3", "mc": "m3", "cubicm": "m3", "imperialgal": "impgal",
    "ukgal": "impgal", "cf": "ft3", "cuft": "ft3", "cubicft": "ft3", "hcf": "CCF",
    "acft": "acre-ft",
}  # fmt: skip
_SPELLED_OUT = {
    "lit(?:re|er|ro)s?": "l",
    "met(?:re|er)s?": "m",
    "gal(?:lon)?s?": "gal",
    "f(?:ee|oo)t": "ft",
}
_SCALE_WORDS = {"hundred": 100, "thousand": 1000, "million": 1_000_000}
_SCALE = rf"(?P<scale>\d{{1,3}}(?:,000)+|\d{{1,9}}(?:[.,]\d{{1,9}})?|{'|'.join(_SCALE_WORDS)})"
_SCALED = (
    re.compile(rf"[x×*]? ?{_SCALE}(?:s of)? ?[x×*]? ?(?P<unit>\D.*)", re.IGNORECASE),
    re.compile(rf"(?P<unit>.+?) ?[x×*] ?{_SCALE}", re.IGNORECASE),
)
_PERIOD_NAMES = {name: name for name in PERIODS_S} | {
    "sec": "s", "second": "s", "m": "min", "minute": "min", "hr": "h", "hour": "h", "day": "d",
}  # fmt: skip
_FLOW_NAMES = {
    "lps": "L/s", "lpm": "L/min", "lph": "L/h", "cmh": "m3/h", "m3h": "m3/h", "mld": "ML/d",
    "gpm": "gal/min", "gph": "gal/h", "gpd": "gal/d", "mgd": "Mgal/d", "cfs": "ft3/s",
    "cumecs": "m3/s",
}  # fmt: skip
_HEAD_NAMES = {name.lower(): name for name in HEADS_M} | {
    "metre": "m", "metres": "m", "meter": "m", "meters": "m", "maod": "m", "feet": "ft",
    "inch": "in", "inches": "in", "mwc": "mH2O", "mwg": "mH2O", "mca": "mH2O", "mce": "mH2O",
    "mws": "mH2O", "mwk": "mH2O", "mhead": "mH2O", "barg": "bar", "bars": "bar", "psig": "psi",
    "kpag": "kPa", "kgf/cm2": "kg/cm2",
}  # fmt: skip
_PLAINER = str.maketrans("²₂", "22", " .^()")


def volume_unit(text: str) -> str:
    """The standard spelling of a unit of volume: `m³` is `m3`, and `GAL x100` is `100 gal`."""
    scale, unit = 1.0, text.strip()
    if match := _SCALED[0].fullmatch(unit) or _SCALED[1].fullmatch(unit):
        written = match["scale"].lower().replace(",000", "000").replace(",", ".")
        scale, unit = _SCALE_WORDS.get(written) or float(written), match["unit"]
    if not (name := _plain_volume(unit)) or not scale:
        known = ", ".join(VOLUMES_M3)
        raise ValueError(f"unknown unit of volume {text!r}: use {known} or a multiple, as 100 gal")
    return name if scale == 1 else f"{scale:.9f}".rstrip("0").rstrip(".") + f" {name}"


def _plain_volume(text: str) -> str | None:
    # Millilitres differ from megalitres by case alone, and by a factor of a billion.
    if text.strip() in ("ml", "mL"):
        return None
    # Only words may be set apart: `m 3` is a meter's name.
    plain = re.sub(r"\^|(?<=[a-z]{2})[-. ]+(?=[a-z])", "", text.strip().replace("³", "3").lower())
    for word, short in _SPELLED_OUT.items():
        plain = re.sub(f"{word}$", short, plain)
    return _VOLUME_NAMES.get(plain)


def flow_unit(text: str) -> str:
    """The standard spelling of a unit of flow: `l/sec` gives `L/s`."""
    plain = re.sub("(?i) per ", "/", text.strip().replace("³", "3"))
    above, _, below = _FLOW_NAMES.get(plain.lower(), plain).partition("/")
    volume, period = _plain_volume(above), _PERIOD_NAMES.get(below.strip().lower())
    if not volume or not period:
        raise ValueError(
            f"unknown unit of flow {text!r}: use a volume ({', '.join(VOLUMES_M3)}) over a time "
            f"({', '.join(PERIODS_S)}), such as L/min or m3/h"
        )
    return f"{volume}/{period}"


def head_unit(text: str) -> str:
    """The standard spelling of a unit of pressure or level: `m H₂O` gives `mH2O`."""
    try:
        return _HEAD_NAMES[text.translate(_PLAINER).lower()]
    except KeyError:
        known = ", ".join(HEADS_M)
        raise ValueError(f"unknown unit of pressure or level {text!r}: use {known}") from None


def m3(unit: str) -> float:
    """The size of a unit of volume, given in its standard spelling."""
    scale, _, name = unit.rpartition(" ")
    return float(scale or 1) * VOLUMES_M3[name]


def m3_per_second(unit: str) -> float:
    """The size of a unit of flow, given in its standard spelling."""
    volume, period = unit.split("/")
    return VOLUMES_M3[volume] / PERIODS_S[period]
