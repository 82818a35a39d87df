"""What one way of searching found for one cost setting. `wording` puts it into words."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from perishlib._support.arrays import Floats
from perishlib.model import Performance, Policy
from perishlib.model.performance import rates_of
from perishlib.search.region import Region


class Finalist(NamedTuple):
    """A policy, with the results that would be reported for it."""

    policy: Policy
    performance: Performance

    def cost(self, unit_costs: Floats) -> float:
        """Its cost, summed as `Performance.cost` sums, so that both agree to the last digit."""
        return sum((unit_costs * rates_of(self.performance)).tolist())


@dataclass(frozen=True)
class Evidence:
    """How the best policies were found, and what remains in doubt.

    Attributes
    ----------
    method
        Whether every policy was costed by formula, a race's survivors were solved or simulated, or
        the race was called off.
    complete
        Whether every policy of the region took part, and none left but by losing a test.
    unsolved
        How many survivors needed too many states to be solved.
    neighbours_solved
        Whether all the winner's neighbours were solved.
    has_rivals
        Whether another policy may be much cheaper.
    may_be_too_short
        Whether the runs may have been too short for the stock to forget its start.
    """

    method: Literal["formulas", "solved", "simulated", "called off"]
    complete: bool = True
    unsolved: int = 0
    neighbours_solved: bool = False
    has_rivals: bool = False
    may_be_too_short: bool = False


@dataclass(frozen=True)
class Shortlist:
    """A region's best policies, in order. A race that was called off has none."""

    region: Region
    finalists: list[Finalist]
    evidence: Evidence

    @property
    def winner(self) -> Finalist:
        """The best policy or, if none reaches the target, the nearest."""
        return self.finalists[0]
