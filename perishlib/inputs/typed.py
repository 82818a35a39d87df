"""Values that arrive as text, from a command line, a YAML file or ``papermill -p``."""

import re
import reprlib
from collections.abc import Iterable

from perishlib._support import checks
from perishlib.inputs.numbers import is_bracketed, read_flag, readings


def is_blank(value: object) -> bool:
    """An empty cell or a null means that the value was not given."""
    return value is None or (isinstance(value, str) and not value.strip())


def number_from(name: str, value: object) -> object:
    """The number that text spells. Anything but text is left for the checks to judge."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    if text.isdecimal() and len(text) < 100:
        return int(text)  # A float would round a long seed.
    value_by_mark = readings(text)
    # There is no file to show whether a comma or a space lies within a number, or between two.
    if "." not in value_by_mark or re.search(r",|\d\s+\d", text):
        cure = " Write decimals with a point, as in 2.5." if re.search(r"\d,\d", text) else ""
        raise ValueError(f"{name} must be a number, not {reprlib.repr(value)}.{cure}")
    return value_by_mark["."]


def numbers_from(name: str, value: object) -> list[object]:
    """A list from a list, one number, or text such as ``"1 2 3"`` or ``"[1, 2, 3]"``."""
    if isinstance(value, str):
        text = value.strip()
        if is_bracketed(text):
            text = text[1:-1]
        elif _comma_may_be_in_a_number(text):
            raise ValueError(
                f"{name} is ambiguous: a comma in {reprlib.repr(value)} may be part of a number. "
                "Write the list as in 0.5 1 1000."
            )
        value = re.findall(r"[^\s,;]+", text)
    items = checks.sequence(name, value) if isinstance(value, Iterable) else [value]
    return [number_from(name, item) for item in items]


def _comma_may_be_in_a_number(text: str) -> bool:
    """Whether a list has a comma between digits, and a sign that this is not its separator.

    The sign is another separator, as in "0,5 1", or a leading zero after the comma, as in "1,000".
    """
    return bool(re.search(r"\d,\d", text) and re.search(r"[\d,][\s;]+\d|,0\d", text))


def flag_from(name: str, value: object) -> object:
    """True or False, from the usual ways to spell them."""
    if (flag := read_flag(str(value).strip())) is None:
        raise ValueError(f"{name} must be true or false, not {reprlib.repr(value)}.")
    return flag
