"""One sample path, for looking at."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from perishlib._support import checks
from perishlib._support.arrays import Floats, Ints
from perishlib.model import Policy, System
from perishlib.model.policies import check_policy, has_family
from perishlib.model.system import check_system
from perishlib.model.value import Value
from perishlib.simulation.clock import Clock
from perishlib.simulation.events import events
from perishlib.simulation.own_rules import smallest_plan
from perishlib.simulation.planning import RunPlan
from perishlib.simulation.streams import Draws, plain_draws

#: Customers, reviews or items in one path, all of which are kept in memory.
MOST_IN_A_PATH = 1_000_000


@dataclass(frozen=True, eq=False)
class SamplePath(Value):
    """What happened in one run of `sample_path`. Each array has an entry for each event.

    Attributes
    ----------
    times
        The time of each event, in order.
    on_hand, position
        The stock on the shelf and the inventory position, just after the event.
    events
        ``"order"``, ``"delivery"``, ``"sale"``, ``"outdate"`` or ``"lost"``. Each of the last
        three is one item or customer.
    """

    times: Floats
    on_hand: Ints
    position: Ints
    events: NDArray[np.str_]

    def _rows(self) -> Iterable[tuple[str, object]]:
        kinds = ("order", "delivery", "sale", "outdate", "lost")
        return [(kind, int(np.sum(self.events == kind))) for kind in kinds]


def sample_path(system: System, policy: Policy, horizon: float, seed: int = 0) -> SamplePath:
    """Simulate a short run, and return every event in it as a `SamplePath`, to plot or inspect.

    The run goes from time 0, when the shelf is empty and nothing is on order, up to ``horizon``.
    There is no warm-up, so use `simulate` for long-run measures. A path may have up to a million
    customers, reviews and items each.

    Examples
    --------
    The times of the first two deliveries:

    >>> import perishlib as pl
    >>> lifetime = pl.Deterministic(3)
    >>> system = pl.System(pl.Poisson(10), lifetime, lead_time=1)
    >>> policy = pl.FixedQuantity(1, reorder_point=20, quantity=12)
    >>> path = pl.sample_path(system, policy, horizon=10)
    >>> path.times[path.events == "delivery"][:2].tolist()
    [1.0, 2.0]
    """
    check_system(system)
    check_policy(policy)
    horizon = checks.positive("horizon", horizon)
    seed = checks.seed(seed)
    with np.errstate(all="ignore"):
        plan = RunPlan.of(system, [policy]) if has_family(policy) else smallest_plan(system, policy)
        cure = "A sample path is for short runs: use simulate."
        plan.check_each_run(np.array([horizon]), MOST_IN_A_PATH, cure)
    return _path_of(system, policy, horizon, plain_draws(system, seed, 0.0, horizon))


def trace(
    system: System,
    policy: Policy,
    horizon: float,
    customers: Iterator[tuple[float, bool]],
    lifetimes: Iterator[float],
) -> SamplePath:
    """The path for given customers and lifetimes, as in `Draws`, in place of random ones."""
    return _path_of(system, policy, horizon, Draws(customers, lifetimes))


def _path_of(system: System, policy: Policy, horizon: float, draws: Draws) -> SamplePath:
    """Run from an empty shelf at time 0, and add up the events to give the stock after each."""
    # A built-in policy needs no limit here: `sample_path` has forecast what it will buy.
    most_items = math.inf if has_family(policy) else MOST_IN_A_PATH
    clock = Clock(policy.review_period)
    times = []
    kinds = []
    on_hand_after = []
    on_order_after = []
    on_hand = on_order = 0
    for event in events(system, policy, 0, horizon, draws, most_items):
        match event.kind:
            case "sale" | "outdate":
                on_hand -= 1
            case "order":
                on_order += event.items
            case "delivery":
                on_order -= event.items
                on_hand += event.items
        times.append(clock.time(event.at))
        kinds.append(event.kind)
        on_hand_after.append(on_hand)
        on_order_after.append(on_order)

    stock = np.array(on_hand_after, np.int64)
    return SamplePath(
        times=np.array(times, float),
        on_hand=stock,
        position=stock + np.array(on_order_after, np.int64),
        events=np.array(kinds, "U8"),
    )
