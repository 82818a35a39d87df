"""Follow any policy through the plain `Simulation`, and report each event."""

from collections.abc import Iterator

from perishlib.model import Policy, System
from perishlib.simulation.limits import refuse_above
from perishlib.simulation.stepping import Event, Simulation
from perishlib.simulation.streams import Draws


def events(
    system: System,
    policy: Policy,
    first_review: int,
    horizon: float,
    draws: Draws,
    most_items: float,
) -> Iterator[Event]:
    """What happens under a policy, from an empty shelf at ``first_review`` up to the horizon.

    A run that buys more than ``most_items`` raises `WorkTooLarge`.
    """
    run = Simulation(system, policy.review_period, horizon, draws, first_review)
    name_in_errors = f"the order that {type(policy).__name__} places"
    bought = 0
    while True:
        # One at a time, as a single review period may hold millions of events.
        yield from run.events_to_review()
        if run.finished:
            return
        size = _decision(policy, run) if run.may_order else 0
        if order := run.order(size, name_in_errors):
            bought += order.items
            refuse_above(most_items, bought, "the number of items bought", "Shorten the run.")
            yield order


def _decision(policy: Policy, run: Simulation) -> int:
    """What the policy orders at this review. A `Stock` is built only if the policy looks at it."""
    has_default_decide = getattr(policy.decide, "__func__", None) is Policy.decide
    if has_default_decide:
        return policy.order_size(run.inventory_position)
    return policy.decide(run.stock())
