"""Follow any policy through the plain `Simulation`, and report each event."""

from collections.abc import Iterator, Mapping

from perishlib._support import checks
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
    changes: Mapping[int, Policy] | None = None,
) -> Iterator[Event]:
    """What happens under a policy, from an empty shelf at ``first_review`` up to the horizon.

    ``changes`` gives the reviews at which another policy, of the same review period, takes over.
    A run that buys more than ``most_items`` raises `WorkTooLarge`.
    """
    run = Simulation(system, policy.review_period, horizon, draws, first_review)
    name_in_errors = f"the order that {type(policy).__name__} places"
    bought = 0
    while True:
        # One at a time, as a single review period may hold millions of events.
        yield from iter(run.next_event, None)
        if run.finished:
            return
        if changes:
            policy = changes.get(run.review, policy)
        size = 0
        if run.may_order:
            size = checks.whole(name_in_errors, _decision(policy, run))
        bought += size
        refuse_above(most_items, bought, "the number of items bought", "Shorten the run.")
        if order := run.order(size):
            yield order


def _decision(policy: Policy, run: Simulation) -> int:
    """What the policy orders at this review. A `Stock` is built only if the policy looks at it."""
    has_default_decide = getattr(policy.decide, "__func__", None) is Policy.decide
    if has_default_decide:
        return policy.order_size(run.inventory_position)
    return policy.decide(run.stock())
