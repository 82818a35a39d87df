"""Dates as people write them. Each function raises a ``ValueError`` that quotes the text."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from itertools import product
from typing import Any

from dateutil import parser

from perishlib.inputs.numbers import Ambiguous, quoted

ORDERS = ("dmy", "mdy", "ymd")
LANGUAGES = ("en", "de", "de_AT", "fr", "es", "it", "pt", "nl", "da", "nb", "sv", "fi", "pl", "cs")
_TIME = r"(?:(?:T|,? +)(\d\d?:\d\d\S*(?: ?[a-z+-].*)?|\d\d? ?[ap]m))?"
_NUMERIC = re.compile(
    rf"(?:[^\W\d]{{2,10}}\.?,? )?(\d{{1,4}}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d{{1,4}})[.日]?{_TIME}",
    re.IGNORECASE,
)
_WORDED = re.compile(rf"([^:]+?){_TIME}", re.IGNORECASE)
_COMPACT = re.compile(r"(\d{6,8})(?:[T ]?(\d\d):?(\d\d):?(\d\d)?(Z|[+-][\d:]+)?)?")
_FILLERS = {"de", "del", "of", "the", "den", "le", "st", "nd", "rd", "th", "er", "r", "o"}
_FILLERS |= {"at", "um", "om", "kl", "klo", "a", "as", "las", "alle"}
# Spreadsheets count days from here. Only counts that fall in 1954 to 2118 are taken for dates.
_SERIAL_ZERO, _SERIALS = datetime(1899, 12, 30), (20_000, 80_000)


def plain_words(text: str) -> list[str]:
    """The runs of letters, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[^\W\d_]+", re.sub("[\u0300-\u036f]", "", letters))


@cache
def _names() -> tuple[dict[str, int], set[str]]:
    """The number of each month's name, and the other words that a date may have."""
    from babel.dates import get_day_names, get_month_names

    months, others = {"sept": 9, "mrz": 3, "maerz": 3}, set(_FILLERS)
    forms: Any = [*product(("wide", "abbreviated"), ("format", "stand-alone"))]
    for language in LANGUAGES:
        for width, form in forms:
            for month, name in get_month_names(width, form, language).items():
                months |= dict.fromkeys(plain_words(name), month)
            others.update(plain_words(" ".join(get_day_names(width, form, language).values())))
    return months, others


def month_number(text: str) -> int | None:
    """The month that a word names."""
    return _names()[0].get("".join(plain_words(text)))


def _parse(text: str, default: datetime) -> datetime:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # dateutil would read GMT+1 as POSIX does, as an hour behind.
        return parser.parse(re.sub(r"(GMT|UTC)(?=[+-])", "", text), default=default)


def _spellings(text: str) -> tuple[dict[str, Sequence[str]], str | None]:
    """For each order that the text may have, its three parts in that order. Then its time."""
    if match := _NUMERIC.fullmatch(text):
        return dict.fromkeys(ORDERS, match.groups()[:3]), match[4]
    if match := _COMPACT.fullmatch(text):
        digits = match[1].zfill(8) if len(match[1]) > 6 else match[1]
        last = digits[:2], digits[2:4], digits[4:]
        time = match[2] and f"{match[2]}:{match[3]}:{match[4] or '00'}{match[5] or ''}"
        return {"dmy": last, "mdy": last, "ymd": (digits[:-4], digits[-4:-2], digits[-2:])}, time
    if (match := _WORDED.fullmatch(text)) and len(figures := re.findall(r"\d+", match[1])) == 2:
        (months, others), words = _names(), plain_words(match[1])
        # "mar" is also a Tuesday, and a weekday comes first.
        named = [word for word in words if word in months][-1:]
        if named and others.issuperset({*words} - {*named}):
            (first, second), month = figures, str(months[named[0]])
            parts: dict[str, Sequence[str]] = {"dmy": (first, month, second)}
            parts["mdy"] = month, first, second
            if re.search(r"\d.*[^\W\d]{3}.*\d", match[1]):
                parts["ymd"] = parts["dmy"]
            return parts, match[2]
    return {}, None


def _readings(text: str) -> dict[str, datetime]:
    """The date under each order of day, month and year that makes this one."""
    if re.match(r"\d{4}-(\d\d|W\d\d)-", text):
        with suppress(ValueError):
            return {"iso": datetime.fromisoformat(text)}
    (spellings, time), found = _spellings(text), {}
    for order, parts in spellings.items():
        part = dict(zip(order, parts, strict=True))
        if not re.fullmatch(r"(19|20)?\d\d", part["y"]) or max(len(part["d"]), len(part["m"])) > 2:
            continue
        year, short = int(part["y"]), len(part["y"]) == 2
        year += short * (2000 if year < 69 else 1900)
        with suppress(ValueError, OverflowError):
            day = datetime(year, int(part["m"]), int(part["d"]))
            found["iso" if order == "ymd" and not short else order] = (
                _parse(time, day) if time else day
            )
    return found


def _unusual(text: str) -> datetime | None:
    """A spreadsheet's count of days, or an English date with its time in the middle."""
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and _SERIALS[0] <= float(text) < _SERIALS[1]:
        return _SERIAL_ZERO + timedelta(days=float(text))
    if re.fullmatch(r"(\w{3} )?[A-Za-z]{3} +\d\d? \d\d:\d\d\S* (\S+ )?\d{4}", text):
        with suppress(ValueError, OverflowError):
            return _parse(text, _SERIAL_ZERO)
    return None


def could_be_date(text: str) -> bool:
    """Whether this is a date in some order. A number is one only if it has eight digits."""
    return len(text) < 60 and not re.fullmatch(r"\d{0,7}", text) and bool(_readings(text))


def without_times(block: str) -> str:
    """Cells that each end in a zero character, less what cannot change the day that they mean."""
    block = re.sub(r"[T ]\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?\0", "\0", block)
    if ":" in block:  # What is left has a time zone, so only the seconds can go.
        block = re.sub(r":(?<=\d:\d\d:)\d\d(?:[.,]\d+)?", "", block)
    if re.match(r"\d{14}\0|\d{5}\.\d", block):
        block = re.sub(r"(?<![^\0])(\d{8}(?=\d{6})|\d{5}(?=\.))[.\d]\d+\0", "\\1\0", block)
    return block.replace(",\0", "\0")


def possible_orders(texts: Iterable[str]) -> set[str]:
    """The orders that fit every date here that could have more than one."""
    known = (_readings(text[:100]) for text in set(texts) if not text.isdecimal() or len(text) > 5)
    dates = [found for found in known if found.keys() - {"iso", "ymd"}]
    orders = {order for order in ORDERS if all(order in found for found in dates)}
    if "ymd" in orders and dates:
        # With two-digit years, mistaking days for years scatters one month over decades.
        years = {order: len({found[order].year for found in dates}) for order in orders}
        worded = all(found.get("dmy") == found.get("mdy") for found in dates)
        most = min(years.values()) * (1 if worded else 2)
        orders = {order for order in orders if years[order] <= most}
    return orders


def is_year_last(text: str) -> bool:
    """Whether this is a date in digits that a spreadsheet might have read either way round."""
    return bool(_NUMERIC.fullmatch(text) and _readings(text).keys() - {"iso", "ymd"})


def parse_date(text: str, orders: set[str]) -> datetime:
    """A date, with its time and zone as written. ``orders`` are those that the file allows.

    >>> parse_date("04/10/2013", {"dmy"}) == parse_date("4. Oktober 2013", set())
    True
    """
    plain = unicodedata.normalize("NFKC", text[:100])
    found = _readings(plain)
    if certain := found.get("iso") or _unusual(plain):
        return certain
    # A month in words goes with the day first, unless the file or the user says otherwise.
    if orders != {"ymd"} and not _is_digits(plain):
        found.pop("ymd", None)
    if not found:
        raise ValueError(f"{quoted(text)} is not a date. Write it like 2024-03-31.")
    allowed = {found[order] for order in orders if order in found}
    if not allowed and orders and (_is_digits(plain) or "ymd" in found):
        raise ValueError(
            f"{quoted(text)} is not a date in the order {' or '.join(sorted(orders))}."
        )
    candidates = sorted(allowed or set(found.values()))
    if len(candidates) > 1:
        choices = " or ".join(f"{day.day} {day:%B %Y}" for day in candidates)
        raise Ambiguous(
            f"{quoted(text)} could be {choices}. Say which with --date-order dmy (day first), "
            "mdy (month first) or ymd (year first)."
        )
    return candidates[0]


def _is_digits(text: str) -> bool:
    return bool(_NUMERIC.fullmatch(text) or _COMPACT.fullmatch(text))
