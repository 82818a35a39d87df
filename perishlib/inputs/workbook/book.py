"""What the readers of all formats of workbook give, and the kinds of cell that they share."""

import re
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple

from perishlib.inputs.currencies import is_currency
from perishlib.inputs.grid import (
    Cell,
    ErrorValue,
    MergedBlock,
    Money,
    NumberedRow,
    Percent,
    TimeOfDay,
    trim,
)

#: The text that a number format shows beside the number: in quotes, as in [$kr-414], or as a run
#: of letters and signs, each of which may be escaped.
_LABEL = re.compile(r'"(.*?)"|\[\$([^\]-]*)[^\]]*\]|\[.*?\]|((?:\\?[^\s\d"\[\\#?.,;%()*+-])+)')


class Refusal(ValueError):
    """Our own message, as opposed to whatever a damaged workbook makes a library raise."""


class Book(NamedTuple):
    """An open workbook. Its functions take the name of a sheet."""

    #: Every sheet, in order, and whether it is visible.
    is_visible: dict[str, bool]
    #: The rows that are not empty.
    rows_of: Callable[[str], Iterator[NumberedRow]]
    merges_of: Callable[[str], list[MergedBlock]]
    #: The day from which it counts its dates.
    serial_zero: datetime


def as_cell(value: object) -> Cell:
    """A value from any of the libraries, as one of our kinds of cell."""
    if value is None:
        return ""
    if isinstance(value, bool | datetime):
        return value
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, date):
        return datetime.combine(value, time())
    if isinstance(value, time):
        value = datetime.combine(date.min, value.replace(tzinfo=None)) - datetime.min
    if isinstance(value, timedelta):
        reason = f"the cell holds the time {value}. Format it as a number."
        return TimeOfDay(reason, minutes=value / timedelta(minutes=1))
    return trim(str(value))


def error_cell(code: str) -> ErrorValue:
    """A cell that shows an error such as #N/A."""
    return ErrorValue(f"the cell holds the error {code}.")


@lru_cache(maxsize=256)
def shown_as(number_format: str | None) -> type[float]:
    """`Money`, `Percent` or plain `float`, according to a cell's number format in Excel."""
    shown = re.sub(r"_.", "", number_format or "")  # _$ only leaves room for a sign.
    labels = ("".join(groups).replace("\\", "") for groups in _LABEL.findall(shown))
    names_its_currency = re.search(r"\[\$[^\]-]", shown)  # But [$-409] only names a language.
    if names_its_currency or any(map(is_currency, labels)):
        return Money
    # A percent sign that is quoted or escaped is only text, and does not scale the number.
    without_literals = re.sub(r'".*?"|\\.', "", shown)
    return Percent if "%" in without_literals else float
