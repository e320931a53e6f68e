"""Meter names: what may be one, and how one stays plain text on its way out."""

import re
import unicodedata

from streamd.ingest.dates import is_month, unaccented
from streamd.ingest.refusal import Refusal, shown

_JOINERS = dict.fromkeys(map(ord, "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"))
"""Invisible, but part of the spelling of Persian and Indic words."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_CONSTANT = re.compile(r"true|false|#.*[!?a]|[\d.,]+e[-+]?\d+|\d{4}-\d\d-\d\dt[\d:.]+z?")
_LETTERS = re.compile(r"[^\W\d_]+")


def meter_name(value: object, max_length: int) -> str:
    """The name in its one spelling: trimmed, composed (NFC) and with ordinary spaces."""
    if type(value) is int or (type(value) is float and value.is_integer()):
        value = str(int(value))
    if not isinstance(value, str):
        raise Refusal("bad_sensor", f"the meter's name is {shown(value)}, not a text")
    # Composing joins four characters at most, so anything longer need not be looked at.
    name = value.strip() if len(value) <= 4 * max_length else value
    if len(name) <= 4 * max_length and not name.isascii():
        composed = unicodedata.normalize("NFC", name)
        name = "".join(" " if unicodedata.category(c) == "Zs" else c for c in composed)
    if len(name) > max_length:
        detail = f"the meter's name is over {max_length} characters (limits.name_length)"
        raise Refusal("bad_sensor", detail)
    visible = name if name.isascii() else name.translate(_JOINERS)
    if not visible:
        raise Refusal("bad_sensor", "the meter's name is empty")
    if not visible.isprintable():
        raise Refusal("bad_sensor", f"the meter's name {shown(name)} has a control character")
    if "\N{REPLACEMENT CHARACTER}" in name:
        raise Refusal("bad_sensor", f"the meter's name {shown(name)} is not valid UTF-8")
    return name


def for_csv(name: str) -> str:
    """A name that no spreadsheet will run as a formula. The CSV writer still has to quote it."""
    return f"'{name}" if name.startswith(_FORMULA_STARTS) else name


def as_text(name: str) -> str:
    """Nor will one take this for a number or a date, as it would 007, 1-2, 1E5 and MAR1."""
    plain = unaccented(name)
    is_figure = any(map(str.isdigit, plain)) and all(
        word in ("am", "pm") or is_month(word) for word in _LETTERS.findall(plain)
    )
    return f"'{name}" if is_figure or _CONSTANT.fullmatch(plain) else for_csv(name)


def from_csv(cell: str) -> str:
    """Undo `for_csv`, so that streamd reads its own output."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def for_terminal(text: str) -> str:
    """Text with escape sequences, line breaks and direction marks spelled out."""
    return "".join(c if c.isprintable() or ord(c) in _JOINERS else ascii(c)[1:-1] for c in text)
