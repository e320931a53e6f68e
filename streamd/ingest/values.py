"""A reading's value: its number, its unit and its quality flag, however they are spelled."""

import base64
import math
import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

from streamd import units
from streamd.config import MeterSettings
from streamd.config.input import DecimalMark
from streamd.ingest.refusal import Refusal, shown

LARGEST = 1e15
"""No meter counts this far. Larger numbers are error codes, such as the largest float32."""
LONGEST = 64
"""Characters. Longer text is no number, unit or timestamp, and is refused unread."""

MISSING = frozenset({
    "", "-", "--", "---", "–", "—", "?", "nan", "-nan", "null", "none", "nil", "na", "n/a", "n.a.",
    "\\n", "<na>", "unavailable", "unknown", "missing", "no data", "nodata", "bad", "offline",
    "#n/a", "#nv", "#n/d", "#value!", "#div/0!", "#ref!", "#num!", "#null!",
})  # fmt: skip
GOOD_FLAGS = frozenset({"good", "ok", "valid", "v", "g", "true", "192", "measured", "spread"})
"""192 is good in OPC DA. 0 and 1 are left out: each means good in one system and bad in another."""
BAD_FLAGS = frozenset({
    "bad", "invalid", "i", "missing", "m", "false", "uncertain", "suspect", "questionable", "error",
    "fault", "stale", "offline", "unavailable", "estimated", "filled",
})  # fmt: skip

_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<group>[., '])(\d{2,3}(?P=group))*\d{3}((?!(?P=group))[.,]\d*)?", re.ASCII
)
_NEGATIVE = re.compile(r"\(([\d., ']+)\)|([\d., ']+)-")
_WITH_UNIT = re.compile(r"([^a-zA-Z]*\d(?: ?(?:K|Mil|Bil)(?= ))?)\s*([a-zA-Z].*)")
_SHORTENED = re.compile(r"(?P<digits>.*(?:\d |[.,]\d+))(?P<size>k|mil|bil)")
"""As Grafana writes large numbers. `10K` is more likely a name."""
_SIZES = {"k": 3, "mil": 6, "bil": 9}
_BASE64 = re.compile(r"[A-Za-z0-9+/]+==?")
_SCALES = ("0.001", "0.01", "0.1", "10", "100", "1000", "10000")
SCALED_VOLUMES = tuple(f"{scale} {unit}" for scale in _SCALES for unit in units.VOLUMES_M3)
"""What a register's last digit may stand for. Other multiples are for the settings to give."""
_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")
_MARKS: dict[str, DecimalMark] = {".": "point", ",": "comma"}


def number(value: object, decimal: DecimalMark | None) -> float:
    """The number in a JSON value or a cell; NaN if it says that there is none.

    `decimal` is needed only for the likes of 1,234. All other spellings speak for themselves.
    """
    if value is None:
        return math.nan
    if isinstance(value, str):
        parsed = _parse(value, decimal)
    elif type(value) is float or type(value) is int:
        parsed = value
    elif (variable := _variable_scale(value)) is not None:
        parsed = variable
    else:
        raise Refusal("bad_value", f"the value is {shown(value)}, not a number")
    if abs(parsed) >= LARGEST:
        raise Refusal("bad_value", f"{shown(value)} is too large to be a reading")
    return float(parsed)


def unscaled(digits: object, scale: object) -> float | None:
    """The number in a decimal of Kafka Connect, if this is one. An integer stays exact."""
    if not isinstance(digits, str) or not 0 < len(digits) <= LONGEST:
        return None
    try:
        whole = int.from_bytes(base64.b64decode(digits, validate=True), signed=True)
        return float(f"{whole}e{-places}") if (places := int(str(scale))) else whole
    except ValueError:
        return None


def _variable_scale(value: object) -> float | None:
    """Debezium's VariableScaleDecimal, which needs no schema."""
    if isinstance(value, dict) and value.keys() == {"scale", "value"}:
        return unscaled(value["value"], value["scale"])
    return None


def _parse(value: str, decimal: DecimalMark | None) -> float:
    text = _tidy(value)
    if text in MISSING:
        return math.nan
    if _EITHER.fullmatch(text):
        mark = text[-4]
        if decimal is None and mark == ",":
            detail = f"the comma in {shown(value)} may mark decimals or thousands (input.decimal)"
            raise Refusal("bad_value", detail)
        return float(text.replace(mark, "." if _MARKS[mark] == (decimal or "point") else ""))
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped["group"], "").replace(",", "."))
    if (short := _SHORTENED.fullmatch(text)) and _PLAIN.fullmatch(short["digits"].strip()):
        return round(_parse(short["digits"], decimal) * 10 ** _SIZES[short["size"]], 9)
    hint = "; a decimal in base64 needs Connect's schemas.enable, or decimal.format=NUMERIC"
    is_base64 = len(value) <= LONGEST and _BASE64.fullmatch(value)
    raise Refusal("bad_value", f"{shown(value)} is not a number{hint if is_base64 else ''}")


def measure(cell: str, decimal: DecimalMark | None) -> tuple[float, str | None]:
    """The number in a cell, and any unit after it: `12.4 L/s`, `3 bar`."""
    digits, unit = _split_unit(cell)
    return number(digits, decimal), unit


def _split_unit(cell: str) -> tuple[str, str | None]:
    match = _WITH_UNIT.fullmatch(cell) if len(cell) <= LONGEST else None
    unit = any_unit(match[2]) if match else None
    return (match[1], unit) if match and unit else (cell, None)


def decimal_mark(value: str) -> tuple[DecimalMark | None, bool]:
    """The decimal mark that a number seems to have, and whether it can be read no other way."""
    text = _tidy(_split_unit(value)[0])
    text = short["digits"].strip() if (short := _SHORTENED.fullmatch(text)) else text
    if _PLAIN.fullmatch(text):
        mark = next((name for sign, name in _MARKS.items() if sign in text), None)
        return mark, mark is not None and not _EITHER.fullmatch(text)
    if grouped := _GROUPED.fullmatch(text):
        rest = text.replace(grouped["group"], "")
        if "," in rest or grouped["group"] == ".":
            return "comma", True
        if "." in rest or grouped["group"] == ",":
            return "point", True
    return None, False


def _tidy(value: str) -> str:
    if len(value) > LONGEST:
        return "too long"
    text = value if value.isascii() else unicodedata.normalize("NFKC", value).translate(_SIGNS)
    text = text.strip().lower()
    negative = _NEGATIVE.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text


def is_good(flag: object, good: Collection[str]) -> bool:
    """Whether a quality flag vouches for its reading. No flag at all does."""
    if flag is None:
        return True
    text = shown(flag) if isinstance(flag, dict | list) else str(flag)[:LONGEST]
    text = unicodedata.normalize("NFKC", text).strip().lower()
    if not text:
        return True
    if good:
        return any(text == word.lower() for word in good)
    if text in GOOD_FLAGS or text.startswith("good"):  # OPC UA has GoodClamped, BadTimeout...
        return True
    if text in BAD_FLAGS or text.startswith(("bad", "uncertain")):
        return False
    hint = "name the good ones with input.good_quality or --good-quality"
    raise Refusal("bad_quality", f"unknown quality flag {shown(flag)}: {hint}")


@lru_cache(maxsize=256)
def _standard(text: str) -> str | None:
    for spelling in (units.flow_unit, units.volume_unit, units.head_unit):
        try:
            unit = spelling(text)
        except ValueError:
            continue
        return unit if " " not in unit or unit in SCALED_VOLUMES else None
    return None


def any_unit(text: object) -> str | None:
    """The standard spelling of a unit, or None if it is not known."""
    return _standard(text) if isinstance(text, str) and len(text) <= LONGEST else None


def known_unit(text: object) -> str | None:
    """The same for a unit of flow or of volume alone."""
    return None if (unit := any_unit(text)) in units.HEADS_M else unit


def head_unit(text: object) -> str | None:
    """The same for a unit of pressure or level alone."""
    return unit if (unit := any_unit(text)) in units.HEADS_M else None


def is_volume(unit: str | None) -> bool:
    """Of a unit in its standard spelling."""
    return unit is not None and unit.rpartition(" ")[2] in units.VOLUMES_M3


def conversion(text: object, is_total: bool, meter: MeterSettings) -> float:
    """The factor that takes a value in this unit to the meter's own."""
    written = text if isinstance(text, str) and len(text) <= LONGEST else ""
    try:
        if is_total:
            return units.m3(units.volume_unit(written)) / units.m3(meter.volume_unit)
        return units.m3_per_second(units.flow_unit(written)) / units.m3_per_second(meter.unit)
    except ValueError:
        detail = f"{shown(text)} is not a known unit of {'volume' if is_total else 'flow'}"
        hint = ": if the values are no flows, set the meter's `reads`"
        raise Refusal("bad_unit", detail + hint * (not is_total and not head_unit(text))) from None
