"""What the two kinds of fit share: checks of their inputs, warnings, and numbers as text."""

import math
import reprlib
import warnings
from collections.abc import Iterable, Sized

import numpy as np

from perishlib._support import checks
from perishlib._support.arrays import Floats

#: The most distributions that one call of a fit's ``draw`` may ask for.
MOST_DRAWS = 100_000


class FitWarning(UserWarning):
    """The fit stands, but something in the data limits how far it can be trusted."""


def issue_warnings(messages: Iterable[str]) -> None:
    """Warn on behalf of the public function's caller."""
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=3)


def is_absent(value: object) -> bool:
    """None, NaN or the NA of pandas."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ == "NAType"


def observations(name: str, values: object, *, allow_infinite: bool = False) -> Floats:
    """A list of numbers from zero up, as an array with NaN for each one that is absent.

    With ``allow_infinite``, infinity is one more way to say that a number is absent.
    """
    numbers = []
    for index, value in enumerate(checks.sequence(name, values)):
        is_infinite = isinstance(value, float) and value == math.inf
        if is_absent(value) or (allow_infinite and is_infinite):
            numbers.append(math.nan)
        else:
            numbers.append(checks.non_negative(f"{name}[{index}]", value))
    return np.array(numbers, dtype=float)


def check_length(name: str, values: Sized, other_name: str, other: Sized) -> None:
    """Require one value for each of the other list's."""
    if len(values) != len(other):
        raise ValueError(
            f"{name} has {len(values):,} values and {other_name} has {len(other):,}. "
            "They must match one to one."
        )


def flags(name: str, values: object) -> list[bool]:
    """True or false, or 1 or 0, for each day. An absent value is false."""
    items = [False if is_absent(item) else item for item in checks.sequence(name, values)]
    for index, item in enumerate(items):
        if not np.isscalar(item) or item not in (0, 1):
            raise ValueError(f"{name}[{index}] must be True or False, not {reprlib.repr(item)}.")
    return [bool(item) for item in items]


def draw_settings(count: object, seed: object) -> tuple[int, np.random.Generator]:
    """How many distributions to draw, and the random numbers to draw them with."""
    return checks.whole("count", count, 1, MOST_DRAWS), np.random.default_rng(checks.seed(seed))


def plural(count: int, noun: str) -> str:
    """``1 day``, or ``1,200 days``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def estimate(value: float, interval: tuple[float, float]) -> str:
    """An estimate with its interval, for a table."""
    return f"{four_digits(value)} ({four_digits(interval[0])} to {four_digits(interval[1])})"


def four_digits(value: float) -> str:
    """Four significant digits, and no exponent for large numbers."""
    return f"{value:,.0f}" if value >= 1000 else f"{value:#.4g}"


def p_value(value: float) -> str:
    """A test's result, for a table."""
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"
