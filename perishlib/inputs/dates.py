"""Dates as people write them. Each function raises a ``ValueError`` that quotes the text."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta

from dateutil import parser

from perishlib.inputs.numbers import Ambiguous, quoted

ORDERS = ("dmy", "mdy", "ymd")
_NUMERIC = re.compile(
    r"(?:[^\W\d]{2,10}\.?,? )?(\d{1,4}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d{1,4})[.日]?"
    r"(?:(?:T|,? +)(\d\d?:\d\d.*|\d\d? ?[ap]m))?",
    re.IGNORECASE,
)
# Spreadsheets count days from here. Only counts that fall in 1954 to 2118 are taken for dates.
_SERIAL_ZERO, _SERIALS = datetime(1899, 12, 30), (20_000, 80_000)


def _parse(text: str, default: datetime) -> datetime:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return parser.parse(text, default=default, ignoretz=True)


def _numeric(text: str) -> dict[str, datetime]:
    """The date under each order of day, month and year that makes this one."""
    match = _NUMERIC.fullmatch(text)
    if match is None:
        return {}
    found = {}
    for order in ORDERS:
        part = dict(zip(order, match.groups(), strict=False))
        if len(part["y"]) not in (2, 4) or len(part["d"]) > 2 or len(part["m"]) > 2:
            continue
        year = int(part["y"])
        if len(part["y"]) == 2:
            year += 2000 if year < 69 else 1900
        with suppress(ValueError, OverflowError):
            day = datetime(year, int(part["m"]), int(part["d"]))
            found[order] = _parse(match[4], day) if match[4] else day
    return found


def _spelled(text: str) -> datetime | None:
    """A date with its month in words, or one of the forms that have no separators."""
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and _SERIALS[0] <= float(text) < _SERIALS[1]:
        return _SERIAL_ZERO + timedelta(days=float(text))
    with suppress(ValueError, OverflowError):
        if re.match(r"(19|20)\d{6}(T|$)|\d{4}-W\d\d-\d", text):
            return datetime.fromisoformat(text).replace(tzinfo=None)
        if re.search(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text, re.IGNORECASE):
            # dateutil fills in what is missing, which two different defaults expose.
            first = _parse(text, datetime(2000, 1, 1))
            if first == _parse(text, datetime(2004, 3, 2)):
                return first
    return None


def possible_orders(texts: Iterable[str]) -> set[str]:
    """The orders that fit every date here that is written in digits and ends with its year."""
    dates = [found for text in set(texts) if (found := _numeric(text)) and {*found} != {"ymd"}]
    orders = {order for order in ORDERS if all(order in found for found in dates)}
    if "ymd" in orders and dates:
        # With two-digit years, mistaking days for years scatters one month over decades.
        years = {order: len({found[order].year for found in dates}) for order in orders}
        orders = {order for order in orders if years[order] <= 2 * min(years.values())}
    return orders


def is_year_last(text: str) -> bool:
    """Whether this is a date in digits that a spreadsheet might have read either way round."""
    return bool({*_numeric(text)} - {"ymd"})


def parse_date(text: str, orders: set[str]) -> datetime:
    """A date, with its time of day as written. ``orders`` are those that the file allows.

    >>> parse_date("04/10/2013", {"dmy"}) == parse_date("Oct 4, 2013", set())
    True
    """
    plain = unicodedata.normalize("NFKC", text[:100])
    found = _numeric(plain)
    if not found:
        if spelled := _spelled(plain):
            return spelled
        raise ValueError(f"{quoted(text)} is not a date. Write it like 2024-03-31.")
    allowed = {found[order] for order in orders if order in found}
    if not allowed and orders and {*found} != {"ymd"}:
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
