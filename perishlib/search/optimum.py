"""The result of a search."""

from dataclasses import dataclass, field

from perishlib.model import Performance, Policy
from perishlib.model.value import Value


@dataclass(frozen=True)
class Alternative(Value):
    """A policy that costs little more than the best one.

    Attributes
    ----------
    policy, performance
        The policy and its measures. A simulated alternative shares the winner's fresh random
        numbers, on which it may come out a little cheaper than the winner.
    cost
        Its cost per time unit.
    """

    policy: Policy
    cost: float
    performance: Performance = field(repr=False)


@dataclass(frozen=True)
class Optimum(Value):
    """The best policy found, and what is known about it.

    Attributes
    ----------
    policy, cost, performance
        The winner, its cost per time unit and its measures. If ``performance.exact`` is false they
        were estimated afresh, on random numbers that played no part in choosing it.
    worth_stocking
        False when never ordering, and losing every sale, is cheaper. With a target fill rate, never
        ordering is no option, and this is true.
    guarantee
        In words: how the search was done, over what range, and so how sure the result is.
    exhaustive
        True when every policy in that range was costed by formula.
    alternatives
        Up to ten runners-up within 1% of the best cost, cheapest first. They are the ones that the
        search costed in full, not every such policy.
    warnings
        Reasons to look further, such as a best review period that is the longest offered.
    """

    policy: Policy
    cost: float
    performance: Performance = field(repr=False)
    worth_stocking: bool
    guarantee: str
    exhaustive: bool = field(repr=False)
    alternatives: tuple[Alternative, ...] = field(repr=False)
    warnings: tuple[str, ...] = ()


class SearchWarning(UserWarning):
    """A better policy may lie outside what `optimize` was allowed to search."""
