"""Any policy, event by event in plain Python: slow, general, and the kernels' check.

**State.** A queue of coming events, the good items in order of delivery, and the orders in transit.
An instant is a review and the time since, so that events which coincide compare equal.

**Equations.** A review orders ``policy.decide(stock)``, which comes its day's lead time later. A
customer takes the oldest or the newest good item. The run stops at the horizon.
"""

import itertools
from collections import Counter, OrderedDict
from collections.abc import Iterator, Mapping
from heapq import heappop, heappush

from perishlib._support import checks
from perishlib.model import Policy, Stock, System
from perishlib.model.calendar import DAYS, weekday_of
from perishlib.model.timing import split_periods
from perishlib.simulation.planning import refuse_above
from perishlib.simulation.streams import chunks, endless_factors

Instant = tuple[int, float]
#: When, as a review and the time since; what; and to how many items.
Event = tuple[int, float, str, int]
#: Each customer's time and whether they take the newest; and in order of delivery, each item's
#: lifetime and each delivery's factor.
Draws = tuple[Iterator[tuple[float, bool]], Iterator[float], Iterator[float]]

#: The most customers, reviews or items in a run: about a minute's work.
MOST_EVENTS = 10_000_000

# What happens first at one instant. A delivery with no lead time is queued by its own review.
_DELIVERY, _EXPIRY, _REVIEW, _CUSTOMER = range(4)


def draw(system: System, seed: int, start: float, horizon: float) -> Draws:
    """The customers that the kernels meet, and lifetimes and factors without end."""
    pieces = chunks(system, seed, start, horizon)
    first = next(pieces)
    customers = (
        customer
        for piece in itertools.chain([first], pieces)
        for customer in zip(piece.times.tolist(), piece.takes_newest().tolist(), strict=True)
        if customer[0] >= start
    )
    lives = (life for block in first.life_blocks(1.0) for life in block.tolist())
    return customers, lives, endless_factors(system, seed)


def _stock(review: int, period: float, held: Counter[Instant], due: Counter[Instant]) -> Stock:
    """What a review sees. Times are rounded, so that three periods of 0.1 are 0.3."""
    ages, waits = Counter[float](), Counter[float]()
    for (came, rest), count in held.items():
        ages[float(f"{(review - came) * period - rest:.12g}")] += count
    for (comes, rest), count in due.items():
        waits[float(f"{(comes - review) * period + rest:.12g}")] += count
    return Stock(ages, waits, DAYS[weekday_of(review, period)])


def events(
    system: System,
    policy: Policy,
    first: int,
    horizon: float,
    draws: Draws,
    most_items: float,
    changes: Mapping[int, Policy] | None = None,
) -> Iterator[Event]:
    """What happens from an empty shelf at the review ``first`` up to the horizon.

    ``changes`` gives the reviews at which another policy, of the same review period, takes over.
    """
    period, (customers, lives, factors) = policy.review_period, draws
    leads = {day: split_periods(lead, period) for day, lead in system.lead_times.items()}
    end = split_periods(horizon, period)
    answer = f"the order that {type(policy).__name__} places"
    queue: list[tuple[int, float, int, int]] = [(first, 0.0, _REVIEW, 0)]
    # Batches go by the instant of their delivery: each item's, and the size of each.
    shelf: OrderedDict[int, Instant] = OrderedDict()
    held, due = Counter[Instant](), Counter[Instant]()
    serials, bought, allowed = itertools.count(), 0, first

    def await_customer() -> None:
        for time, takes_newest in itertools.islice(customers, 1):
            review, since = divmod(time, period)
            heappush(queue, (int(review), since, _CUSTOMER, takes_newest))

    await_customer()
    while queue[0][:2] < end:
        review, since, kind, detail = heappop(queue)
        if kind == _CUSTOMER:
            await_customer()
            if shelf:
                held[shelf.popitem(last=bool(detail))[1]] -= 1
                yield review, since, "sale", 1
            else:
                yield review, since, "lost", 1
        elif kind == _EXPIRY and detail in shelf:
            held[shelf.pop(detail)] -= 1
            yield review, since, "outdate", 1
        elif kind == _DELIVERY:
            held[review, since] += detail
            due -= Counter({(review, since): detail})
            factor = next(factors)
            for item, own in zip(itertools.islice(serials, detail), lives, strict=False):
                shelf[item], life = (review, since), factor * own
                if life < horizon - first * period:
                    periods, over = split_periods(since + life, period)
                    if split_periods(life, period)[1] == 0:  # at the hour of a delivery, exactly
                        over = since
                    heappush(queue, (review + periods, over, _EXPIRY, item))
            yield review, since, "delivery", detail
        elif kind == _REVIEW:
            heappush(queue, (review + 1, 0.0, _REVIEW, 0))
            policy = changes.get(review, policy) if changes else policy
            if review < allowed or (day := DAYS[weekday_of(review, period)]) not in leads:
                continue
            held, (lag, rest) = +held, leads[day]
            if getattr(policy.decide, "__func__", None) is not Policy.decide:
                wanted = policy.decide(_stock(review, period, held, due))
            else:
                wanted = policy.order_size(len(shelf) + sum(due.values()))
            if size := checks.whole(answer, wanted):
                bought += size
                refuse_above(most_items, bought, "the number of items bought", "Shorten the run.")
                due[review + lag, rest] += size
                allowed = review + 1 + lag * system.single_order
                heappush(queue, (review + lag, rest, _DELIVERY, size))
                yield review, 0.0, "order", size
