"""Numbers, and yes or no, as people write them: in a cell, a flag or a parameter file."""

import math
import re
import unicodedata
from collections.abc import Iterable

CURRENCIES = "$€£¥₹"
_ASK = "Say which mark the file uses for decimals, with --decimal point or --decimal comma."


class Ambiguous(ValueError):
    """Text that can be read in two ways, which an option would settle."""


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}(?:(?P=group)\d{{3}})*"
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
    if len(text) > 60:
        return {}
    if not text.isascii():
        # Full-width digits and narrow spaces become plain. Powers and fractions must not.
        if any(unicodedata.category(letter) == "No" for letter in text):
            return {}
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    percent = text.endswith("%")
    text = text.removesuffix("%").strip(f" {CURRENCIES}").removeprefix("'")
    found = {}
    for mark, pattern in _PATTERNS.items():
        if pattern.fullmatch(text):
            value = float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
            if math.isfinite(value):
                found[mark] = float(f"{value / 100:.15g}") if percent else value
    return found


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some of these texts can only be read with."""
    shown: set[str] = set()
    for text in set(texts):
        if ("." in text or "," in text) and len(found := readings(text)) == 1:
            shown.update(found)
    return shown


def parse_number(text: str, mark: str | None) -> float:
    """A number. The file's decimal ``mark``, if known, settles one that reads in two ways."""
    found = readings(text)
    if not found:
        raise ValueError(f"{quoted(text)} is not a number.")
    if mark in found:
        return found[mark]
    if len(set(found.values())) > 1:
        low, high = sorted(found.values())
        raise Ambiguous(f"{quoted(text)} could be {low:g} or {high:g}. {_ASK}")
    return next(iter(found.values()))


def parse_list(text: str, mark: str | None) -> list[float]:
    """Numbers separated by spaces, semicolons or commas.

    >>> parse_list("[1, 2, 7]", "."), parse_list("0,5 1", ","), parse_list("1,2", ".")
    ([1.0, 2.0, 7.0], [0.5, 1.0], [1.0, 2.0])
    """
    inner = text[1:-1] if text[:1] + text[-1:] in ("[]", "()") else text
    parts = [part for part in re.split(r",?\s+|[;|]", inner.strip()) if part]
    if len(parts) == 1 and "," in inner:
        alone = readings(parts[0])
        if inner.count(",") > 1 or not alone or (mark == "." and "." not in alone):
            parts = parts[0].split(",")
        elif mark != ",":
            raise Ambiguous(
                f"{quoted(text)} could be one number or two. Separate the numbers of a list "
                f"with spaces. {_ASK}"
            )
    return [parse_number(part, mark) for part in parts]


def read_flag(text: str) -> bool | None:
    """Yes or no, true or false, on or off, 1 or 0. None if it is none of them."""
    if (values := {*readings(text).values()}) in ({0}, {1}):
        return values == {1}
    return _FLAGS.get(text.casefold())
