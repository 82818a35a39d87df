"""Dates as people write them.

A text such as 03/04/24 is a different date in each *order* of day, month and year. So it is first
read in every order that makes it a date. `possible_orders` finds the orders that fit a whole
column, and `parse_date` keeps the readings in those, and refuses to choose if several remain.
"""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from dateutil import parser

from perishlib.inputs.numbers import Ambiguous, quoted
from perishlib.inputs.zones import written_zone

ORDERS = ("dmy", "mdy", "ymd")
#: The key that is used in place of an order for a date that starts with a four-digit year. Such a
#: date has only one meaning.
_ISO = "iso"
LANGUAGES = ("en", "de", "de_AT", "fr", "es", "it", "pt", "nl", "da", "nb", "sv", "fi", "pl", "cs")
#: An optional time of day after a date, with any zone, as one group.
_TIME = r"(?:(?:T|,? +)(\d\d?:\d\d\S*(?: ?[a-z+-].*)?|\d\d? ?[ap]m))?"
#: As in "31/03/2024" and "Sun 31.3.24 14:30". The groups are three numbers and the time.
_NUMERIC = re.compile(
    rf"(?:[^\W\d]{{2,10}}\.?,? )?(\d{{1,4}}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d{{1,4}})[.日]?{_TIME}",
    re.IGNORECASE,
)
#: As in "31 March 2024, 14:30". The groups are all that comes before the time, and the time.
_WORDED = re.compile(rf"([^:]+?){_TIME}", re.IGNORECASE)
#: As in "20240331" and "20240331T143000Z". The groups are date, hour, minute, second and zone.
_COMPACT = re.compile(r"(\d{6,8})(?:[T ]?(\d\d):?(\d\d):?(\d\d)?(Z|[+-][\d:]+)?)?")
#: A time such as 14.30, 14h30 or kl. 14.30. It must follow a date's digits, or else the date in
#: "Sun 12.03.24" would pass for one. The groups are the hour and the minute.
_DOTTED_TIME = r"[T ,](?<=\d\d.) *(?:klo?\.? )?(\d\d?)[.h](\d\d)"
#: Words that may stand among the parts of a date, as in "the 4th of March at".
_FILLERS = {"de", "del", "of", "the", "den", "le", "st", "nd", "rd", "th", "er", "r", "o"}
_FILLERS |= {"at", "um", "om", "kl", "klo", "a", "as", "las", "alle"}
#: Spreadsheets count days from the first of these, unless a workbook says that it uses the second.
SERIAL_ZERO = datetime(1899, 12, 30)
SERIAL_ZERO_1904 = datetime(1904, 1, 1)
# Only counts that fall in about 1954 to 2118 are taken for dates.
_FIRST_SERIAL = 20_000
_END_OF_SERIALS = 80_000
#: As in POSIX, a year of two digits is in the 1900s from this one on, and otherwise in the 2000s.
_FIRST_YEAR_OF_1900S = 69
#: Only this many characters of a cell are matched against patterns, to bound the matching time.
_LONGEST_DATE = 100


class _DateParts(NamedTuple):
    """A date's parts in digits, not yet checked."""

    year: str
    month: str
    day: str


#: A split text: its year, month and day under each possible order, and its time of day or None.
_Split = tuple[dict[str, _DateParts], str | None]


def plain_words(text: str) -> list[str]:
    """The runs of letters, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[^\W\d_]+", re.sub("[\u0300-\u036f]", "", letters))


@cache
def _date_words() -> tuple[dict[str, int], set[str]]:
    """The number of each month's name, and the other words that a date may have."""
    from babel.dates import get_day_names, get_month_names

    months = {"sept": 9, "mrz": 3, "maerz": 3}
    other_words = set(_FILLERS)
    forms: Any = list(product(("wide", "abbreviated"), ("format", "stand-alone")))
    for language in LANGUAGES:
        for width, context in forms:
            for month, name in get_month_names(width, context, language).items():
                months |= dict.fromkeys(plain_words(name), month)
            for name in get_day_names(width, context, language).values():
                other_words.update(plain_words(name))
    return months, other_words


def month_number(text: str) -> int | None:
    """The month that a word names, from 1 to 12, or None."""
    months, _ = _date_words()
    return months.get("".join(plain_words(text)))


def _parse_with_dateutil(text: str, default: datetime) -> datetime:
    """The date and time in the text. Whatever it leaves out is taken from ``default``."""
    # dateutil would read GMT+1 as POSIX does, as an hour behind, and GMT +1 as GMT.
    text = re.sub(r"(GMT|UTC) ?(?=[+-])", "", text)
    return parser.parse(text, default=default, tzinfos=written_zone)


def _with_colons(text: str) -> str:
    """The text with colons in each time of day that follows a date.

    >>> _with_colons("31.03.24 14.30"), _with_colons("Sun 12.03.24")
    ('31.03.24 14:30', 'Sun 12.03.24')
    """
    if not re.search(_DOTTED_TIME, text):
        return text
    text = re.sub(rf"{_DOTTED_TIME}\.(\d\d)(?!\d)", r" \1:\2:\3", text)
    return re.sub(rf"{_DOTTED_TIME}(?![.\d])", r" \1:\2", text)


def _split(text: str) -> _Split:
    """Cut a text into the parts of a date, in each order that its form allows."""
    if match := _NUMERIC.fullmatch(text):
        return _split_numeric(match)
    if match := _COMPACT.fullmatch(text):
        return _split_compact(match)
    if match := _WORDED.fullmatch(text):
        return _split_worded(match)
    return {}, None


def _split_numeric(match: re.Match[str]) -> _Split:
    first, second, third, time = match.groups()
    parts = {
        "dmy": _DateParts(day=first, month=second, year=third),
        "mdy": _DateParts(month=first, day=second, year=third),
        "ymd": _DateParts(year=first, month=second, day=third),
    }
    return parts, time


def _split_compact(match: re.Match[str]) -> _Split:
    """Split a date with no separators. Day and month have two digits, and the year the rest."""
    digits, hour, minute, second, zone = match.groups()
    if len(digits) == 7:
        digits = f"0{digits}"  # A spreadsheet took it for a number, and dropped the first zero.
    parts = {
        "dmy": _DateParts(day=digits[:2], month=digits[2:4], year=digits[4:]),
        "mdy": _DateParts(month=digits[:2], day=digits[2:4], year=digits[4:]),
        "ymd": _DateParts(year=digits[:-4], month=digits[-4:-2], day=digits[-2:]),
    }
    if not hour:
        return parts, None
    return parts, f"{hour}:{minute}:{second or '00'}{zone or ''}"


def _split_worded(match: re.Match[str]) -> _Split:
    """Split a date that has two numbers, a month's name, and no word that is foreign to dates."""
    text, time = match.groups()
    numbers = re.findall(r"\d+", text)
    if len(numbers) != 2:
        return {}, None
    months, other_words = _date_words()
    words = plain_words(text)
    month_names = [word for word in words if word in months]
    if not month_names:
        return {}, None
    month_name = month_names[-1]  # "mar" is also a Tuesday, and a weekday comes first.
    if not other_words.issuperset(set(words) - {month_name}):
        return {}, None

    first, second = numbers
    month = str(months[month_name])
    # With the month in words, "4 March 24" and "March 4 24" are the same date.
    parts = dict.fromkeys(("dmy", "mdy"), _DateParts(day=first, month=month, year=second))
    month_is_in_the_middle = re.search(r"\d.*[^\W\d]{3}.*\d", text)
    if month_is_in_the_middle:
        parts["ymd"] = _DateParts(year=first, month=month, day=second)
    return parts, time


def _readings(text: str) -> dict[str, datetime]:
    """Map each order in which the text is a valid date to that date.

    The keys are from `ORDERS`, or `_ISO` if the text starts with a four-digit year.
    """
    text = _with_colons(text)
    if re.match(r"\d{4}-(\d\d|W\d\d)-", text):
        with suppress(ValueError):
            return {_ISO: datetime.fromisoformat(text)}
    parts_by_order, time = _split(text)
    readings = {}
    for order, parts in parts_by_order.items():
        if day := _build_date(parts, time):
            is_iso = order == "ymd" and len(parts.year) == 4
            readings[_ISO if is_iso else order] = day
    return readings


def _build_date(parts: _DateParts, time: str | None) -> datetime | None:
    """The date with these parts, or None if there is none from 1900 to 2099."""
    if not re.fullmatch(r"(19|20)?\d\d", parts.year) or len(parts.month) > 2 or len(parts.day) > 2:
        return None
    year = int(parts.year)
    if len(parts.year) == 2:
        year += 1900 if year >= _FIRST_YEAR_OF_1900S else 2000
    try:
        day = datetime(year, int(parts.month), int(parts.day))
        return _parse_with_dateutil(time, default=day) if time else day
    except (ValueError, OverflowError):
        return None


def _has_year_last(readings: dict[str, datetime]) -> bool:
    return "dmy" in readings or "mdy" in readings


def _serial_or_unix_date(text: str, serial_zero: datetime) -> datetime | None:
    """A spreadsheet's count of days, or a date like "Sun Mar 31 14:30:00 CET 2024"."""
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and _FIRST_SERIAL <= float(text) < _END_OF_SERIALS:
        return serial_zero + timedelta(days=float(text))
    if re.fullmatch(r"(\w{3} )?[A-Za-z]{3} +\d\d? \d\d:\d\d\S* (\S+ )?\d{4}", text):
        with suppress(ValueError, OverflowError):
            return _parse_with_dateutil(text, default=SERIAL_ZERO)
    return None


def could_be_date(text: str) -> bool:
    """Whether this is a date in some order. A number is one only if it has eight digits."""
    return len(text) < 60 and not re.fullmatch(r"\d{0,7}", text) and bool(_readings(text))


def without_times(block: str) -> str:
    r"""Cut from each date in a block of cells whatever cannot change the day that it means.

    Each cell ends in a zero character, as in `Column`. To rewrite a whole block at once is far
    quicker than to read each of a till log's times.

    >>> without_times("2024-03-31 14:30:15\0" "2024-03-31T14:30:15Z\0").split("\0")
    ['2024-03-31', '2024-03-31T14:30Z', '']
    """
    block = _with_colons(block)
    # A time with no zone goes altogether.
    block = re.sub(r"[T ]\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?\0", "\0", block)
    # Any time that is left has a zone, and may move to another day. Only its seconds can go.
    if ":" in block:
        block = re.sub(r":(?<=\d:\d\d:)\d\d(?:[.,]\d+)?", "", block)
    # 20240331143015 keeps its first eight digits, and a spreadsheet's 45382.6 its whole days.
    if re.match(r"\d{14}\0|\d{5}\.\d", block):
        block = re.sub(r"(?<![^\0])(\d{8}(?=\d{6})|\d{5}(?=\.))[.\d]\d+\0", "\\1\0", block)
    # A comma may have stood between the date and its time.
    return block.replace(",\0", "\0")


def possible_orders(texts: Iterable[str]) -> set[str]:
    """The orders of day, month and year that fit all these dates.

    Only texts that can be read with the year last, such as 03/04/24, count as evidence. If there
    are no such texts, every order is possible.
    """
    evidence = []
    for text in set(texts):
        if text.isdecimal() and len(text) <= 5:
            continue  # A count or a spreadsheet's serial number. Skipping it saves time.
        readings = _readings(text[:_LONGEST_DATE])
        if _has_year_last(readings):
            evidence.append(readings)
    orders = {order for order in ORDERS if all(order in readings for readings in evidence)}
    if "ymd" in orders and evidence:
        return _orders_with_few_years(orders, evidence)
    return orders


def _orders_with_few_years(orders: set[str], evidence: list[dict[str, datetime]]) -> set[str]:
    """Those of the orders that do not scatter the dates over needlessly many years.

    With years of two digits, 01/03/24 to 28/03/24 are also dates with the year first. But that
    turns one month into 28 years. ``evidence`` has the readings of each date.
    """
    years = {order: len({readings[order].year for readings in evidence}) for order in orders}
    fewest = min(years.values())
    # With the month in words there are only two readings, and the one with fewer years is taken.
    # In digits, an order is ruled out only if it needs over twice as many years as another.
    month_is_certain = all(readings.get("dmy") == readings.get("mdy") for readings in evidence)
    most = fewest if month_is_certain else 2 * fewest
    return {order for order in orders if years[order] <= most}


def is_year_last(text: str) -> bool:
    """Whether this is a date in digits that a spreadsheet might have read either way round."""
    return bool(_NUMERIC.fullmatch(_with_colons(text))) and _has_year_last(_readings(text))


def parse_date(text: str, orders: set[str], serial_zero: datetime = SERIAL_ZERO) -> datetime:
    """A date, with its time and zone as written. ``orders`` are those that the file allows.

    It raises `Ambiguous` if those orders give several different dates, and `ValueError` if they
    give none. An empty set of orders, as from a file whose dates fit no single order, allows all.
    A number such as 45382 counts the days from ``serial_zero``.

    >>> parse_date("04/10/2013", {"dmy"}) == parse_date("4. Oktober 2013", set())
    True
    """
    plain = _with_colons(unicodedata.normalize("NFKC", text[:_LONGEST_DATE]))
    readings = _readings(plain)
    if certain := readings.get(_ISO) or _serial_or_unix_date(plain, serial_zero):
        return certain
    in_digits = bool(_NUMERIC.fullmatch(plain) or _COMPACT.fullmatch(plain))
    # In a date such as "04 Mar 24" the first number is the day, unless the file or the user says
    # that the year comes first.
    if not in_digits and orders != {"ymd"}:
        readings.pop("ymd", None)
    if not readings:
        raise ValueError(f"{quoted(text)} is not a date. Write it like 2024-03-31.")

    candidates = {readings[order] for order in orders if order in readings}
    if not candidates:
        if orders and in_digits:
            raise ValueError(
                f"{quoted(text)} is not a date in the order {' or '.join(sorted(orders))}."
            )
        # A date in words is plain enough, whatever the order of the file's other dates.
        candidates = set(readings.values())
    if len(candidates) > 1:
        choices = " or ".join(f"{day.day} {day:%B %Y}" for day in sorted(candidates))
        raise Ambiguous(
            f"{quoted(text)} could be {choices}. Say which with --date-order dmy (day first), "
            "mdy (month first) or ymd (year first)."
        )
    return candidates.pop()
