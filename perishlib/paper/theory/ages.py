"""A lifetime distribution tabulated over ages, as the rows of a spreadsheet would hold it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.model import Lifetime


@dataclass(frozen=True)
class AgeTable:
    """A lifetime's distribution at the middle of many equal steps of age, for the midpoint rule.

    ``survival`` is G(a), the probability that a lifetime exceeds the age a. ``truncated_mean`` is
    μ(a), the integral of G from 0 to a.
    """

    step: float
    ages: Floats
    survival: Floats
    truncated_mean: Floats

    @classmethod
    def up_to(cls, lifetime: Lifetime, last_age: float, steps: int) -> Self:
        """The table from the age 0 to ``last_age``."""
        step = last_age / steps
        ages = (np.arange(steps) + 0.5) * step
        survival = lifetime.survival(ages)
        return cls(step, ages, survival, (np.cumsum(survival) - survival / 2) * step)

    def integral(self, values: Floats) -> float:
        """The integral over all the ages, of a function with these values."""
        return float(values.sum() * self.step)
