"""Dates as exporters write them."""

import datetime as dt
import re
import unicodedata
from functools import lru_cache

from streamd.config.input import DateOrder
from streamd.ingest.refusal import Refusal, shown

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
NO_ORDER = "may be day first or month first (input.date_order)"
EPOCH = dt.date(1970, 1, 1)
_CENTURY_PIVOT = 70
"""Two-digit years from here up are in the 1900s, so that a reset clock's 70 is 1970."""

# English, Spanish, Portuguese, French, Italian, German, Dutch, Swedish, Danish, Polish, Turkish
# and Russian, without accents. Any start of a name that fits one month only is its abbreviation.
_MONTHS = (
    "january enero janeiro janvier gennaio januari janner styczen stycznia ocak январь января",
    "february febrero fevereiro fevrier febbraio februari luty lutego subat февраль февраля",
    "march marzo marco mars marz maerz mrz maart mrt marts marzec marca марта",
    "april abril avril aprile kwiecien kwietnia nisan апрель апреля",
    "may mayo maio maggio mei maj maja mayis маи мая",
    "june junio junho juin giugno czerwiec czerwca haziran июнь июня",
    "july julio julho juillet luglio lipiec lipca temmuz июль июля",
    "augusti augustus agosto aout sierpien sierpnia agustos августа",
    "september septiembre setembro septembre settembre wrzesien wrzesnia eylul сентябрь сентября",
    "october octubre outubro octobre ottobre oktober pazdziernika ekim октябрь октября",
    "november noviembre novembro novembre listopada kasim ноябрь ноября",
    "december diciembre dezembro decembre dicembre dezember grudzien grudnia aralik "
    "декабрь декабря",
)
_WEEKDAYS_AND_FILLERS = (
    "monday tuesday wednesday thursday friday saturday sunday lunes martes miercoles jueves "
    "viernes sabado domingo segunda terca quarta quinta sexta feira lundi mardi mercredi jeudi "
    "vendredi samedi dimanche lunedi martedi mercoledi giovedi venerdi sabato domenica montag "
    "dienstag mittwoch donnerstag freitag samstag sonntag maandag dinsdag woensdag donderdag "
    "vrijdag zaterdag zondag st nd rd th er del of at um om r года 年 月 日"
)
"""The other words that a date may have. With any more, as in `Total 1/2/26`, it is not one."""
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_DOTTED = re.compile(r"\d\d?\. ?\d\d?\. ?\d+")


def unaccented(text: str) -> str:
    """Lower case, without accents and with full-width forms made plain."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold().replace("\u0131", "i"))
    return "".join(c for c in parts if not unicodedata.combining(c))


def is_month(word: str) -> bool:
    """Whether an unaccented word is a month's name, or three letters or more of its start."""
    return len(word) >= 3 and any(f" {word}" in f" {names}" for names in _MONTHS)


@lru_cache(maxsize=8192)
def readings_of(text: str) -> dict[DateOrder | None, int]:
    """The days since 1970 that a date may mean, by order; under None if order plays no part."""
    tokens = _TOKEN.findall(unaccented(text))
    numbers = [token for token in tokens if token.isdigit()]
    months = [month for token in tokens if (month := _month(token))]
    words = [token for token in tokens if not token.isdigit() and not _month(token)]
    if any(f" {word}" not in f" {_WEEKDAYS_AND_FILLERS}" for word in words):
        return {}
    if len(numbers) == 1 and len(numbers[0]) == 8 and len(tokens) == 1:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    fields: dict[DateOrder | None, tuple[str, str, str]] = {}
    if len(numbers) == 2 and months:
        # The last name is the month: Spanish "mar" before it is Tuesday.
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        fields[None] = year, str(months[-1]), day
    elif len(numbers) == 3:
        a, b, c = numbers
        if len(a) == 4:
            fields[None] = a, b, c
        else:
            fields = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
    days = {order: _day(*parts) for order, parts in fields.items()}
    return {order: day for order, day in days.items() if day is not None}


def is_dotted(text: str) -> bool:
    """Whether a date is written like 01.02.2026, which is day first wherever it is the custom."""
    return _DOTTED.search(text) is not None


def day_number(text: str, order: DateOrder | None) -> int:
    """The days from 1970 to a date."""
    days = readings_of(text)
    if None in days:
        return days[None]
    order = order or ("dmy" if is_dotted(text) else None)
    if order in days:
        return days[order]
    if days and order is None:
        detail = f"{shown(text)} {NO_ORDER}"
    else:
        detail = f"{shown(text)} is not a date" + (f" in {order} order" if days else "")
    raise Refusal("bad_timestamp", detail)


def _month(word: str) -> int | None:
    if len(word) < 3 or word.isdigit():
        return None
    fits = [n for n, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return fits[0] if len(fits) == 1 else None


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= _CENTURY_PIVOT else 2000
    try:
        return (dt.date(century + int(year), int(month), int(day)) - EPOCH).days
    except ValueError:
        return None
