"""How the shelf changes by chance: a sparse matrix for the customers, and one for each slot.

Lifetimes are independent, so an item's lifetime can be drawn when a customer examines it, and that
of the rest when the stretch ends. Customers thus move a shelf by the number of items that they
examine. The others are then thinned binomially, a slot at a time.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from perishlib._support.arrays import Floats, Ints
from perishlib.control.schedule import Schedule, Sell
from perishlib.control.states import Counts
from perishlib.exact import quadrature
from perishlib.model import Demand, Empirical, NegativeBinomial, NoExactMethod
from perishlib.model.demand import DailyDemand
from perishlib.model.timing import split_periods
from perishlib.model.value import acts_as

#: A move less likely than this is left out.
RARE = 1e-13


class Move(NamedTuple):
    """From each shelf: the next one's distribution, and the mean stock integral and sales lost."""

    law: sparse.csr_array
    stock: Floats | float = 0.0
    lost: Floats | float = 0.0


def count_law(demand: Demand, length: float, factor: float, most: int) -> Floats:
    """The probabilities of 0, 1, 2, ... customers in a stretch, past ``most`` if they matter."""
    if isinstance(demand, Empirical) and acts_as(demand, Empirical):
        whole, part = np.divmod(factor * np.array(demand.counts), 1)
        places, weights = np.append(whole, whole + 1).astype(int), np.append(1 - part, part)
        return np.bincount(places, weights, most + 1) / len(whole)
    if isinstance(demand, DailyDemand) and not acts_as(demand, NegativeBinomial):
        name = type(demand).__name__
        raise NoExactMethod(f"best_possible does not know the distribution of {name}.")
    mean, excess = demand.mean * length * factor, demand.variance / demand.mean - 1
    n = np.arange(most + int(mean + 10 * np.sqrt(mean * (1 + excess)) + 40 * (1 + excess)))
    # Each probability is a multiple of the one before, in the Poisson distribution too.
    with np.errstate(divide="ignore"):
        logs = np.log((mean + excess * n[:-1]) / ((1 + excess) * n[1:])).cumsum()
    return special.softmax(np.append(0, logs))


def binomials(most: int, chance: float) -> Floats:
    """[n, j]: the probability of j successes in n trials."""
    table = np.zeros((most + 1, most + 1))
    table[0, 0] = 1
    for n in range(most):
        table[n + 1] = (1 - chance) * table[n]
        table[n + 1, 1:] += chance * table[n, :-1]
    return table


def _pruned(table: Floats) -> Floats:
    table = np.where(table > RARE, table, 0.0)
    return table / table.sum(axis=1, keepdims=True)


def _spread(table: Floats, keys: Ints) -> tuple[sparse.csr_array, Ints]:
    """A matrix with the row ``table[key]`` for each shelf, and the shelf of each of its entries."""
    law = sparse.csr_array(_pruned(table))[keys]
    return law, np.repeat(np.arange(len(keys)), np.diff(law.indptr))


def _matrix(weights: Floats, targets: Ints, starts: Ints) -> sparse.csr_array:
    arrays = weights, targets.astype(np.int32), starts.astype(np.int32)
    return sparse.csr_array(arrays, shape=(len(starts) - 1,) * 2)


def _counted(shelves: Counts, law: Floats, length: float, lifo_share: float) -> Move:
    """Customers of this distribution take the oldest item or the newest, while nothing spoils."""
    most, n = shelves.caps[0], np.arange(len(law))
    sold, newest = np.nonzero((split := law[: most + 1, None] * binomials(most, lifo_share)) > RARE)
    table = split[sold, newest] * (sold < np.arange(most + 1)[:, None])
    # The last entry of a row empties the shelf.
    table = np.column_stack([table, 1 - table.sum(axis=1)])
    spread, rows = _spread(table, shelves.totals)
    sold, newest = np.append(sold, most)[spread.indices], np.append(newest, 0)[spread.indices]
    left, targets = shelves.totals[rows] - sold, np.zeros(len(rows), np.int64)
    for sums, offsets in zip(shelves.sums.T, shelves.offsets, strict=True):
        targets += offsets[np.minimum(sums[rows] - sold + newest, left).clip(0)]
    # Of n customers the ith comes, on average, i / (n + 1) of the way through the stretch.
    before, items = np.append(0, law[:most].cumsum()), np.arange(most + 1)
    stays = before + items * np.cumsum((law / (n + 1))[::-1])[::-1][: most + 1]
    lost = law @ n - items + before.cumsum()
    totals = shelves.totals
    return Move(
        _matrix(spread.data, targets, spread.indptr), length * stays.cumsum()[totals], lost[totals]
    )


def _meet(sold: Floats, waiting: Floats, response: Floats) -> tuple[Floats, Floats]:
    """The customers who come after each flow of sales, and the probability that none does."""
    coming = np.empty_like(sold)
    for step, matrix in enumerate(response):
        coming[:, step] = sold[:, step] @ matrix[:-1] + waiting[:, None] * matrix[-1]
        waiting = waiting + (sold[:, step] - coming[:, step]).sum(axis=1)
    return coming, waiting


def _examined(shelves: Counts, schedule: Schedule, stretch: Sell) -> Move:
    """Poisson customers who examine the oldest items, until they find one that is good.

    What becomes of an item does not depend on newer ones. So each shelf is one more item on top of
    a shelf of the level below, whose flow of unserved customers, ``looking``, it meets.
    """
    T, rate, life = schedule.period, schedule.system.demand.mean, schedule.system.lifetime
    ages = stretch.age + T * np.arange(len(shelves.caps))
    corners = [split_periods(age - stretch.age, T)[1] for age in life.corner_ages]
    fixed = np.unique(np.minimum([0.0, stretch.length, *corners], stretch.length))
    edges = quadrature.step_edges(rate, life, fixed, 0.0, ages, quadrature.CUSTOMERS_PER_STEP)
    alive = quadrature.survival(life, ages[:, None, None] + quadrature.node_times(edges))
    alive = np.minimum(alive / quadrature.survival(life, ages).clip(1e-300)[:, None, None], 1)
    stay, to_come = quadrature.still_to_come(alive, np.diff(edges))
    response = quadrature.response(rate * np.diff(edges))

    less_oldest = shelves.number((shelves.sums - 1).clip(0))
    less_newest = shelves.number(np.minimum(shelves.sums, shelves.totals[:, None] - 1).clip(0))
    slots, levels = (shelves.counts > 0).argmax(axis=1), shelves.levels
    stock, lost = np.zeros(len(shelves)), np.full(len(shelves), rate * stretch.length)
    looking, stops = _meet(np.zeros((1, *alive.shape[1:])), np.ones(1), response)
    # [shelf of a level, n]: the probability that n items are examined, and the shelf that is left.
    chances, left = np.ones((1, 1)), np.zeros((1, 1), np.int32)
    weights, targets, sizes = [chances[0]], [left[0]], [np.array([0, 1])]
    for below, first, last in zip(levels, levels[1:], levels[2:], strict=False):
        slot, parent = slots[first:last], less_newest[first:last] - below
        meets = looking[parent]
        sold = alive[slot] * meets
        chances = np.column_stack([chances[parent, :-1], stops[parent], meets.sum(axis=(1, 2))])
        own = np.arange(first, last, dtype=np.int32)
        left = np.column_stack([own, left[less_oldest[first:last] - below]])
        coming, stops = _meet(sold, np.zeros(last - first), response)
        looking = meets - sold + coming
        stock[first:last] = stock[below + parent] + stay[slot]
        stock[first:last] -= np.einsum("ijk,ijk->i", meets, to_come[slot])
        lost[first:last] = lost[below + parent] - sold.sum(axis=(1, 2))
        kept = (pruned := _pruned(chances)) > 0
        weights.append(pruned[kept])
        targets.append(left[kept])
        sizes.append(kept.sum(axis=1))
    weight, target, size = map(np.concatenate, (weights, targets, sizes))
    return Move(_matrix(weight, target, size.cumsum()), stock, lost)


def _thinned(shelves: Counts, slot: int, spoils: float) -> Move:
    """Each item of one slot spoils with this probability."""
    spread, rows = _spread(binomials(shelves.caps[slot], spoils), shelves.counts[:, slot])
    targets = rows.copy()
    for sums, offsets in zip(shelves.sums.T[: slot + 1], shelves.offsets, strict=False):
        targets += offsets[sums[rows] - spread.indices] - offsets[sums][rows]
    return Move(_matrix(spread.data, targets, spread.indptr))


def spoiling(schedule: Schedule, age: float, length: float, slots: int) -> Floats:
    """For each slot, the probability that an item spoils within this time of this age of slot 0."""
    ages = age + schedule.period * np.arange(slots)
    before, after = schedule.survival(ages), schedule.survival(ages + length)
    return (1 - after / before.clip(1e-300)).clip(0, 1)


def selling(shelves: Counts, schedule: Schedule, stretch: Sell) -> Iterator[Move]:
    """The moves of one stretch, in order."""
    system = schedule.system
    if schedule.stepwise:
        law = count_law(system.demand, stretch.length, stretch.factor, shelves.caps[0] + 1)
        yield _counted(shelves, law, stretch.length, system.lifo_share)
    else:
        yield _examined(shelves, schedule, stretch)
    for slot, chance in enumerate(
        spoiling(schedule, stretch.age, stretch.length, len(shelves.caps))
    ):
        if chance > RARE:
            yield _thinned(shelves, slot, chance)


def ageing(shelves: Counts) -> Move:
    """Each slot moves up by one. Items that the caps have no room for stay where they are."""
    targets = shelves.number(np.column_stack([shelves.totals, shelves.sums]))
    return Move(_matrix(np.ones(len(shelves)), targets, np.arange(len(shelves) + 1)))
