"""Units of flow, volume, pressure and level."""

US_GALLON_M3 = 3.785411784e-3

VOLUMES_M3 = {
    "L": 1e-3,
    "hL": 0.1,
    "m3": 1.0,
    "ML": 1e3,
    "gal": US_GALLON_M3,
    "kgal": 1e3 * US_GALLON_M3,
    "Mgal": 1e6 * US_GALLON_M3,
    "impgal": 4.54609e-3,
    "ft3": 0.028316846592,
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

_VOLUME_NAMES = {name.lower(): name for name in VOLUMES_M3} | {
    "litre": "L", "litres": "L", "liter": "L", "liters": "L", "ltr": "L", "dm3": "L",
    "kl": "m3", "cbm": "m3", "mc": "m3",
    "gallon": "gal", "gallons": "gal", "usgal": "gal", "cf": "ft3",
}  # fmt: skip
_PERIOD_NAMES = {name: name for name in PERIODS_S} | {
    "sec": "s", "second": "s", "m": "min", "minute": "min", "hr": "h", "hour": "h", "day": "d",
}  # fmt: skip
_FLOW_NAMES = {
    "lps": "L/s", "lpm": "L/min", "lph": "L/h", "cmh": "m3/h", "m3h": "m3/h", "mld": "ML/d",
    "gpm": "gal/min", "gph": "gal/h", "gpd": "gal/d", "mgd": "Mgal/d", "cfs": "ft3/s",
}  # fmt: skip
_HEAD_NAMES = {name.lower(): name for name in HEADS_M} | {
    "metre": "m", "metres": "m", "meter": "m", "meters": "m", "maod": "m", "feet": "ft",
    "inch": "in", "inches": "in", "mwc": "mH2O", "mwg": "mH2O", "mca": "mH2O", "mce": "mH2O",
    "mws": "mH2O", "mwk": "mH2O", "mhead": "mH2O", "barg": "bar", "bars": "bar", "psig": "psi",
    "kpag": "kPa", "kgf/cm2": "kg/cm2",
}  # fmt: skip
_PLAINER = str.maketrans("²₂", "22", " .^()")


def volume_unit(text: str) -> str:
    """The standard spelling of a unit of volume: `m³` gives `m3`."""
    plain = text.strip().replace("³", "3").replace("^", "")
    # Millilitres differ from megalitres by case alone, and by a factor of a billion.
    if plain.lower() not in _VOLUME_NAMES or plain in ("ml", "mL"):
        raise ValueError(f"unknown unit of volume {text!r}: use one of {', '.join(VOLUMES_M3)}")
    return _VOLUME_NAMES[plain.lower()]


def flow_unit(text: str) -> str:
    """The standard spelling of a unit of flow: `l/sec` gives `L/s`."""
    plain = text.strip().replace("³", "3")
    volume, _, period = _FLOW_NAMES.get(plain.lower(), plain).partition("/")
    try:
        return f"{volume_unit(volume)}/{_PERIOD_NAMES[period.strip().lower()]}"
    except (KeyError, ValueError):
        raise ValueError(
            f"unknown unit of flow {text!r}: use a volume ({', '.join(VOLUMES_M3)}) over a time "
            f"({', '.join(PERIODS_S)}), such as L/min or m3/h"
        ) from None


def head_unit(text: str) -> str:
    """The standard spelling of a unit of pressure or level: `m H₂O` gives `mH2O`."""
    try:
        return _HEAD_NAMES[text.translate(_PLAINER).lower()]
    except KeyError:
        known = ", ".join(HEADS_M)
        raise ValueError(f"unknown unit of pressure or level {text!r}: use {known}") from None


def m3_per_second(unit: str) -> float:
    """The size of a unit of flow, given in its standard spelling."""
    volume, period = unit.split("/")
    return VOLUMES_M3[volume] / PERIODS_S[period]
