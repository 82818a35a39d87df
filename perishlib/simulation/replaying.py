"""Run a policy on a shop's own daily counts."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from perishlib._support import checks
from perishlib._support.arrays import Floats
from perishlib.model import Performance, Policy, System
from perishlib.model.calendar import DAYS
from perishlib.model.demand import weekday_name
from perishlib.model.performance import CLOSING, DEMAND, SAMPLED, simulated_performance
from perishlib.model.policies import check_policy
from perishlib.model.system import check_system
from perishlib.model.timing import COINCIDENCE
from perishlib.simulation.events import MOST_EVENTS, events
from perishlib.simulation.planning import refuse_above
from perishlib.simulation.streams import endless_factors

#: For each kind of event, the column of `SAMPLED` that counts its items.
_COLUMNS = {"order": 1, "outdate": 3, "lost": 4}
_STOCK = SAMPLED.index("on_hand")


def daily_results(
    system: System, policies: Mapping[int, Policy], counts: list[int], weekday: int, seed: int
) -> Floats:
    """A row of `SAMPLED` for each day. ``policies`` gives the day from which each one is followed.

    Nothing that is drawn for one day depends on a later day's count.
    """
    period, days = policies[0].review_period, len(counts)
    system.longest_gap(period)
    steps = sum(counts) + days / period
    refuse_above(MOST_EVENTS, steps, "the number of customers and reviews", "Count in cases.")
    shoppers, shelf = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))

    def customers() -> Iterator[tuple[float, bool]]:
        for day, count in enumerate(counts, weekday):
            times, choices = np.sort(shoppers.random(count)), shoppers.random(count)
            yield from zip(
                (day + times).tolist(), (choices < system.lifo_share).tolist(), strict=True
            )

    blocks = (system.lifetime.sample(shelf, 1024).tolist() for _ in itertools.count())
    changes = {
        math.ceil((weekday + day) / period - COINCIDENCE): one for day, one in policies.items()
    }
    draws = customers(), itertools.chain.from_iterable(blocks), endless_factors(system, seed)
    rows, moves = np.zeros((days + 1, len(SAMPLED))), np.zeros(days + 1)
    run = events(
        system, policies[0], min(changes), weekday + days + 1e-7, draws, MOST_EVENTS, changes
    )
    for review, since, event, count in run:
        time = review * period + since - weekday
        # What spoils at midnight belongs to the day that ends then.
        day = math.ceil(time - 1e-9) - 1 if event == "outdate" else math.floor(time + 1e-9)
        day = min(max(day, 0), days)
        if event in _COLUMNS:
            rows[day, _COLUMNS[event]] += count
        change = count * ((event == "delivery") - (event in ("sale", "outdate")))
        rows[day, 0] += event == "order"
        rows[day, _STOCK] += change * (day + 1 - time)
        moves[day] += change
    rows[:, CLOSING] = moves.cumsum()
    rows[:, _STOCK] += rows[:, CLOSING] - moves
    rows[:days, DEMAND] = counts
    return rows[:days]


def summed_up(rows: Floats, seed: int) -> Performance:
    """The means of some days. Its intervals come from how up to twelve stretches of them differ."""
    whole = simulated_performance(rows, float(len(rows)), seed)
    weeks = np.split(rows, range(7, len(rows) - 6, 7)) if len(rows) >= 21 else [*rows[:, None]]
    parts = np.array_split(np.arange(len(weeks)), min(len(weeks), 12))
    means = np.array([np.vstack([weeks[at] for at in part]).mean(axis=0) for part in parts])
    return replace(whole, method="replay", _batches=means if len(means) > 1 else None)


def replay(
    system: System, policy: Policy, counts: ArrayLike, first_weekday: str = "Mon", seed: int = 0
) -> Performance:
    """The `Performance` that a policy would have had on your own daily numbers of customers.

    The run starts from an empty shelf, with no warm-up. Only the lifetimes, and the time of day at
    which each customer comes, are random. An order counts on the day when it is placed. The
    result's intervals show how far another stretch of days like this one might differ, and its
    ``closing_stock`` is the stock at midnight.

    Parameters
    ----------
    counts
        The number of customers on each day, in order. They take the place of the system's demand.
    first_weekday
        The weekday of the first count.
    seed
        The seed of the random numbers.

    Examples
    --------
    A baker stocks 40 loaves each morning, which keep for a day. With 30 customers and then 50, 70
    of the 80 are served, and 10 loaves spoil in the two days:

    >>> import perishlib as pl
    >>> lifetime = pl.Deterministic(1)
    >>> bread = pl.System(pl.Poisson(40), lifetime, lead_time=0)
    >>> policy = pl.OrderUpTo(1, reorder_point=39, level=40)
    >>> result = pl.replay(bread, policy, counts=[30, 50])
    >>> result.fill_rate, result.outdate_rate
    (0.875, 5.0)
    """
    check_system(system)
    check_policy(policy)
    days = [
        checks.whole(f"counts[{at}]", one)
        for at, one in enumerate(checks.sequence("counts", counts))
    ]
    if not days:
        raise ValueError("counts must hold at least one day.")
    weekday, seed = DAYS.index(weekday_name("first_weekday", first_weekday)), checks.seed(seed)
    return summed_up(daily_results(system, {0: policy}, days, weekday, seed), seed)
