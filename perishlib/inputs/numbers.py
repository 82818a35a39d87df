"""Numbers, and yes or no, as people write them: in a cell, a flag or a parameter file."""

import math
import re
import unicodedata
from collections.abc import Iterable

CURRENCIES = "$€£¥₹"
#: Longer text is no number, and is not matched against the patterns.
_LONGEST_NUMBER = 60
_ASK_FOR_MARK = (
    "Say which mark the file uses for decimals, with --decimal point or --decimal comma."
)


class Ambiguous(ValueError):
    """Text that can be read in two ways, which an option would settle."""


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    """Numbers with ``mark`` for decimals. The ``other`` mark may separate the thousands."""
    # As in 1,234,567 or 1 234 567 or 1'234'567, with the same separator throughout.
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    # As in 12,34,567, which is how India writes them.
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    digits = rf"(?:{grouped}|{lakhs}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d{{1,3}})?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_FLAGS = {
    **dict.fromkeys(["true", "t", "yes", "y", "on", "x", "wahr", "vrai"], True),
    **dict.fromkeys(["false", "f", "no", "n", "off", "falsch", "faux"], False),
}
_TYPOGRAPHY = str.maketrans("−–’", "--'")


def quoted(text: str) -> str:
    """Users' text for a message: on one line, and cut if it is long."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:60])
    return f'"{shown}…"' if len(text) > 60 else f'"{shown}"'


def readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that makes this a number.

    >>> readings("1.234"), readings("0,5"), readings("95%")
    ({'.': 1.234, ',': 1234.0}, {',': 0.5}, {'.': 0.95, ',': 0.95})
    """
    if len(text) > _LONGEST_NUMBER:
        return {}
    if not text.isascii():
        # Full-width digits and narrow spaces become plain. Powers and fractions must not.
        if any(unicodedata.category(letter) == "No" for letter in text):
            return {}
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    is_percent = text.endswith("%")
    # A spreadsheet puts an apostrophe before a number that it is to keep as text.
    text = text.removesuffix("%").strip(f" {CURRENCIES}").removeprefix("'")
    value_by_mark = {}
    for mark, pattern in _PATTERNS.items():
        if not pattern.fullmatch(text):
            continue
        ungrouped = re.sub(rf"[^\deE+\-{mark}]", "", text)
        value = float(ungrouped.replace(",", "."))
        if is_percent:
            value = float(f"{value / 100:.15g}")  # Without the rounding error of the division.
        if math.isfinite(value):
            value_by_mark[mark] = value
    return value_by_mark


def decimal_marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks for which these texts give evidence.

    A text is evidence for a mark if it is a number with that mark alone, as 0,5 is for the comma.
    """
    shown: set[str] = set()
    for text in set(texts):
        if "." in text or "," in text:
            marks = readings(text).keys()
            if len(marks) == 1:
                shown.update(marks)
    return shown


def parse_number(text: str, mark: str | None) -> float:
    """A number. The file's decimal ``mark``, if known, settles one that reads in two ways."""
    value_by_mark = readings(text)
    if not value_by_mark:
        raise ValueError(f"{quoted(text)} is not a number.")
    if mark in value_by_mark:
        return value_by_mark[mark]
    values = set(value_by_mark.values())
    if len(values) > 1:
        low, high = sorted(values)
        raise Ambiguous(f"{quoted(text)} could be {low:g} or {high:g}. {_ASK_FOR_MARK}")
    return values.pop()


def is_bracketed(text: str) -> bool:
    """Whether text starts and ends with a pair of square or round brackets."""
    return text[:1] + text[-1:] in ("[]", "()")


def parse_list(text: str, mark: str | None) -> list[float]:
    """Numbers separated by spaces, semicolons or commas.

    >>> parse_list("[1, 2, 7]", "."), parse_list("0,5 1", ","), parse_list("1,2", ".")
    ([1.0, 2.0, 7.0], [0.5, 1.0], [1.0, 2.0])
    """
    inner = text[1:-1] if is_bracketed(text) else text
    parts = [part for part in re.split(r",?\s+|[;|]", inner.strip()) if part]
    # With no other separator, a comma may lie between two numbers or within one.
    if len(parts) == 1 and "," in inner:
        as_one_number = readings(parts[0])
        needs_wrong_mark = mark == "." and "." not in as_one_number
        if inner.count(",") > 1 or not as_one_number or needs_wrong_mark:
            parts = parts[0].split(",")
        elif mark != ",":
            raise Ambiguous(
                f"{quoted(text)} could be one number or two. Separate the numbers of a list "
                f"with spaces. {_ASK_FOR_MARK}"
            )
    return [parse_number(part, mark) for part in parts]


def read_flag(text: str) -> bool | None:
    """Yes or no, true or false, on or off, 1 or 0. None if it is none of them."""
    values = set(readings(text).values())
    if values == {1}:
        return True
    if values == {0}:
        return False
    return _FLAGS.get(text.casefold())
