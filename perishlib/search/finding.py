"""What one way of searching found for one cost setting."""

from dataclasses import dataclass

from perishlib.model import Performance


@dataclass(frozen=True)
class Finding:
    """The best policies over some of the review periods.

    Attributes
    ----------
    shortlist
        Keys with their measures. First is the winner or, if none reaches the target, the nearest.
    how
        A sentence on how they were found, for the result's guarantee.
    exhaustive
        Whether every policy of the range was costed by formula.
    """

    shortlist: list[tuple[int, Performance]]
    how: str
    exhaustive: bool = False
