"""One sample path, event by event in plain Python, for looking at."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from perishlib.model import Policy, System, checks
from perishlib.model.arrays import Floats, Ints
from perishlib.model.policies import check_policy
from perishlib.model.system import check_system
from perishlib.model.timing import split_periods
from perishlib.model.value import Value
from perishlib.simulation.planning import Plan
from perishlib.simulation.streams import chunks

#: Customers, reviews or items in one path, all of which are kept in memory.
MOST_EVENTS = 1_000_000

# What happens first at one instant. A delivery with no lead time is queued by its own review.
_DELIVERY, _EXPIRY, _REVIEW, _CUSTOMER = range(4)


@dataclass(frozen=True, eq=False)
class SamplePath(Value):
    """What happened in one run, with an entry in each array for each event.

    Attributes
    ----------
    times
        When, in order.
    on_hand, position
        The stock on the shelf, and that plus the stock on order, just after the event.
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
    """Every event from time 0, when the shelf is empty and nothing is on order, up to ``horizon``.

    There is no warm-up, so use `simulate` for long-run measures. A path may have up to a million
    customers, reviews and items each.

    Examples
    --------
    >>> import perishlib as pl
    >>> system = pl.System(pl.Poisson(10), pl.Deterministic(3), lead_time=1)
    >>> path = sample_path(system, pl.FixedQuantity(1, 20, 12), horizon=10)
    >>> path.times[path.events == "delivery"][:2].tolist()
    [1.0, 2.0]
    """
    check_system(system)
    check_policy(policy)
    horizon, seed = checks.positive("horizon", horizon), checks.seed(seed)
    with np.errstate(all="ignore"):
        cure = "A sample path is for short runs: use simulate."
        Plan.of(system, [policy]).check_runs(np.array([horizon]), MOST_EVENTS, cure)
    pieces = list(chunks(system, seed, 0.0, horizon))
    times = np.concatenate([piece.times for piece in pieces])
    choices = np.concatenate([piece.takes_newest() for piece in pieces])
    customers = zip(times.tolist(), choices.tolist(), strict=True)
    lives = itertools.chain.from_iterable(map(np.ndarray.tolist, pieces[0].life_blocks(1.0)))
    return trace(system, policy, horizon, customers, lives)


def trace(
    system: System,
    policy: Policy,
    horizon: float,
    customers: Iterator[tuple[float, bool]],
    lives: Iterator[float],
) -> SamplePath:
    """The path for given customers (time, takes the newest) and lives (in order of delivery)."""
    period = policy.review_period
    # An instant is a review and the time since, so that events which coincide compare equal.
    queue: list[tuple[int, float, int, int]] = [(0, 0.0, _REVIEW, 0)]
    lag, rest = split_periods(system.lead_time, period)
    end = split_periods(horizon, period)
    shelf: deque[int] = deque()
    good: set[int] = set()
    serials = itertools.count()
    log: list[tuple[float, int, int, str]] = []
    position, due = 0, -1

    def await_customer() -> None:
        for time, takes_newest in itertools.islice(customers, 1):
            review, since = divmod(time, period)
            heapq.heappush(queue, (int(review), since, _CUSTOMER, takes_newest))

    await_customer()
    while queue[0][:2] < end:
        review, since, kind, detail = heapq.heappop(queue)
        if kind == _REVIEW:
            heapq.heappush(queue, (review + 1, 0.0, _REVIEW, 0))
            size = 0 if system.single_order and review <= due else policy.order_size(position)
            if not size:
                continue
            position, due, event = position + size, review + lag, "order"
            heapq.heappush(queue, (due, rest, _DELIVERY, size))
        elif kind == _DELIVERY:
            for item, life in zip(itertools.islice(serials, detail), lives, strict=False):
                shelf.append(item)
                good.add(item)
                if life < horizon:
                    periods, over = split_periods(since + life, period)
                    if split_periods(life, period)[1] == 0:  # at the hour of a delivery, exactly
                        over = since
                    heapq.heappush(queue, (review + periods, over, _EXPIRY, item))
            event = "delivery"
        elif kind == _EXPIRY:
            if detail not in good:
                continue
            good.remove(detail)
            position, event = position - 1, "outdate"
        else:
            await_customer()
            event = "sale" if good else "lost"
            if good:
                take = shelf.pop if detail else shelf.popleft
                while (item := take()) not in good:
                    pass
                good.remove(item)
                position -= 1
        log.append((review * period + since, len(good), position, event))
    columns = zip(*log, strict=True) if log else [()] * 4
    kinds = float, np.int64, np.int64, str
    return SamplePath(*map(np.array, columns, kinds))
