"""Checks on parameters. Each returns a plain Python value, or raises with the field's name."""

import itertools
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from perishlib._support.errors import WorkTooLarge

# Above this a float no longer holds every whole number.
LARGEST_WHOLE = 2**53


def finite(name: str, value: object) -> float:
    """A real number that is neither NaN nor infinite. True and False do not count."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a number, not {reprlib.repr(value)}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}.")
    return number


def positive(name: str, value: object) -> float:
    """A finite number above zero."""
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, not {number:g}.")
    return number


def non_negative(name: str, value: object) -> float:
    """A finite number, zero or more."""
    number = finite(name, value)
    if number < 0:
        raise ValueError(f"{name} must be 0 or more, not {number:g}.")
    return number


def probability(name: str, value: object) -> float:
    """A number from 0 to 1, both included."""
    number = finite(name, value)
    if not 0 <= number <= 1:
        raise ValueError(f"{name} must be from 0 to 1, not {number:g}.")
    return number


def fraction(name: str, value: object) -> float:
    """A number between 0 and 1, neither included."""
    number = finite(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must be above 0 and below 1, such as 0.95, not {number:g}.")
    return number


def whole(name: str, value: object, minimum: int = 0, maximum: float = LARGEST_WHOLE) -> int:
    """A whole number in a range. 12.0 counts, because tables often hold counts as floats."""
    number = finite(name, value)
    if not number.is_integer():
        raise ValueError(f"{name} must be a whole number, not {number!r}.")
    if number < minimum:
        raise ValueError(f"{name} must be {minimum} or more, not {number:g}.")
    if number > maximum:
        raise ValueError(f"{name} must be at most {maximum:,.0f}, not {number:g}.")
    if isinstance(value, numbers.Integral):
        return int(value)  # And not the float, which would round a long seed.
    return int(number)


def seed(value: object) -> int:
    """A seed for the random streams: any whole number from zero up."""
    return whole("seed", value, maximum=math.inf)


def flag(name: str, value: object) -> bool:
    """True or False, and nothing that merely converts to one."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {reprlib.repr(value)}.")
    return bool(value)


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """One of a few words."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, not {reprlib.repr(value)}.")
    return value


def sequence(name: str, values: object, most: int = 10_000_000) -> list[Any]:
    """The items of a list, tuple, array or other iterable that is not text."""
    scalar_array = isinstance(values, np.ndarray) and values.ndim == 0
    if (
        scalar_array
        or isinstance(values, str | bytes | Mapping)
        or not isinstance(values, Iterable)
    ):
        raise ValueError(f"{name} must be a list, not {reprlib.repr(values)}.")
    items = list(itertools.islice(values, most + 1))
    if len(items) > most:
        raise WorkTooLarge(f"{name} may hold at most {most:,} values.")
    return items


def instance(name: str, value: object, kind: type, example: str) -> None:
    """Require an object of one of our classes, and show how to make one."""
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be like {example}, not {reprlib.repr(value)}.")
