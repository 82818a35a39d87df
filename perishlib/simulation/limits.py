"""The most work and memory that a simulation may take. Anything larger is refused."""

from perishlib.model import WorkTooLarge

#: Customers, reviews or items in the compiled run of one policy: about a minute's work.
MOST_STEPS = 2e9
#: The same, summed over all the policies of one call. Policies share their draws and the cores,
#: so each takes far less time than it would alone.
MOST_STEPS_IN_ALL = 2e11
#: Customers, reviews or items in a run in plain Python: about a minute's work.
MOST_PYTHON_STEPS = 10_000_000
#: Items that a policy may hold. It also limits the reviews for which an item is on order or held.
MOST_HELD = 10_000_000
#: Customers in one day. A day is drawn whole, so this bounds the memory that one chunk takes.
MOST_IN_A_DAY = 5_000_000
#: Batch means in the result of one call: 280 MB.
MOST_SEGMENTS = 5_000_000

COUNT_IN_CASES = "Count in cases instead of items."
REVIEW_LESS_OFTEN = "Use a longer review_period."


def refuse_above(limit: float, amount: float, what: str, cure: str) -> None:
    """Raise `WorkTooLarge` if the amount is over the limit, or is NaN."""
    if not amount <= limit:
        raise WorkTooLarge(
            f"Too much to simulate: {what} comes to {amount:.3g}, and the limit is {limit:,.0f}. "
            f"{cure}"
        )


def check_stay(reviews: float) -> None:
    """Refuse a run whose items stay for more reviews than a kernel can keep track of."""
    refuse_above(MOST_HELD, reviews, "the number of reviews in one item's stay", REVIEW_LESS_OFTEN)
