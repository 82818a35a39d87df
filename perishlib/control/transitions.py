"""How the shelf changes between deliveries, as sparse matrices from each shelf to the next.

Lifetimes are independent, so an item's fate can be drawn when it first matters: when a customer
examines it, or else when the stretch of selling ends. A stretch is therefore two kinds of move.

1. The customers remove the items that they examine, whether these are sold or found spoiled.
2. Each item that is left may have spoiled. This thins the shelf binomially, one slot at a time.

A *stretch* is a span of time with no delivery. A *shelf* is the number of items in each *slot*, and
slot k holds the items whose age is from kT up to (k + 1)T. Shelves are numbered, and held as *tail
sums*, the items in each slot and all older ones: see `perishlib.control.states`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from perishlib._support.arrays import Floats, Ints
from perishlib.control.states import CountVectors
from perishlib.control.timeline import ReviewTimeline, SellingStretch
from perishlib.exact import quadrature
from perishlib.model import Demand, Empirical, NegativeBinomial, NoExactMethod, WorkTooLarge
from perishlib.model.demand import DailyDemand
from perishlib.model.lifetimes import corner_ages
from perishlib.model.timing import split_periods
from perishlib.model.value import acts_as

#: An outcome less likely than this is left out, which keeps the matrices sparse.
NEGLIGIBLE = 1e-13
#: The longest table of the probabilities of a stretch's customers. It takes 80 MB.
MOST_CUSTOMERS = 10**7


class ShelfMove(NamedTuple):
    """A random change of the shelf, and the means that its cost depends on."""

    #: [shelf, next shelf]: the transition probability.
    matrix: sparse.csr_array
    #: [shelf]: the mean integral over time of the stock on hand.
    stock_time: Floats | float = 0.0
    #: [shelf]: the mean number of sales lost.
    lost_sales: Floats | float = 0.0


def _check_customers(largest_count: float) -> None:
    if not largest_count <= MOST_CUSTOMERS:
        raise WorkTooLarge(
            f"best_possible would count up to {largest_count:.3g} customers between two reviews, "
            f"and stops at {MOST_CUSTOMERS:,}. Use a shorter review_period, or count in cases."
        )


def customer_probabilities(
    demand: Demand, length: float, weekday_factor: float, most: int
) -> Floats:
    """The probabilities of 0, 1, 2, ... customers in a stretch of this length.

    They reach at least to ``most``, and further while they matter. For daily demand, the stretch
    must be one day.
    """
    if isinstance(demand, Empirical) and acts_as(demand, Empirical):
        _check_customers(weekday_factor * max(demand.counts))
        # A scaled count is rounded up or down at random, so as to keep its mean.
        whole, fraction = np.divmod(weekday_factor * np.array(demand.counts), 1)
        counts = np.append(whole, whole + 1).astype(int)
        weights = np.append(1 - fraction, fraction)
        return np.bincount(counts, weights, most + 1) / len(whole)
    if isinstance(demand, DailyDemand) and not acts_as(demand, NegativeBinomial):
        name = type(demand).__name__
        raise NoExactMethod(f"best_possible does not know the distribution of {name}.")
    # The negative binomial distribution, which is Poisson's if the variance has no excess.
    mean = demand.mean * length * weekday_factor
    excess = demand.variance / demand.mean - 1
    # Ten standard deviations, and room for the geometric tail that outlasts them at a small mean.
    far_tail = mean + 10 * np.sqrt(mean * (1 + excess)) + 40 * (1 + excess)
    _check_customers(far_tail)
    n = np.arange(most + int(far_tail))
    with np.errstate(divide="ignore"):
        ratios = (mean + excess * n[:-1]) / ((1 + excess) * n[1:])  # P(n + 1) / P(n)
        log_weights = np.log(ratios).cumsum()
    return special.softmax(np.append(0, log_weights))


def binomial_table(most: int, probability: float) -> Floats:
    """[n, j]: the probability of j successes in n trials, for n up to ``most``."""
    table = np.zeros((most + 1, most + 1))
    table[0, 0] = 1
    for n in range(most):
        table[n + 1] = (1 - probability) * table[n]
        table[n + 1, 1:] += probability * table[n, :-1]
    return table


def spoiling_probabilities(
    timeline: ReviewTimeline, age: float, length: float, slots: int
) -> Floats:
    """[slot]: the probability that a good item spoils within the time ``length``.

    That time starts when slot 0 has this ``age``.
    """
    ages = age + timeline.period * np.arange(slots)
    before = timeline.survival(ages)
    after = timeline.survival(ages + length)
    return (1 - after / before.clip(1e-300)).clip(0, 1)


def _pruned(distributions: Floats) -> Floats:
    """Each row without its negligible entries, scaled to sum to 1 again."""
    kept = np.where(distributions > NEGLIGIBLE, distributions, 0.0)
    return kept / kept.sum(axis=1, keepdims=True)


class _ShelfOutcomes(NamedTuple):
    """Every pair of a shelf and an outcome that it can have, in the order of the shelves."""

    shelf: Ints
    outcome: Ints
    probability: Floats
    #: [shelf]: where its pairs begin. The last entry counts all pairs.
    starts: Ints


def _shelf_outcomes(table: Floats, row_of_shelf: Ints) -> _ShelfOutcomes:
    """List the outcomes, if each shelf's distribution over them is one row of a small table."""
    rows = sparse.csr_array(_pruned(table))[row_of_shelf]
    shelf = np.repeat(np.arange(len(row_of_shelf)), np.diff(rows.indptr))
    return _ShelfOutcomes(shelf, rows.indices, rows.data, rows.indptr)


def _transition_matrix(probabilities: Floats, next_shelves: Ints, starts: Ints) -> sparse.csr_array:
    """The matrix in which shelf i has the entries from ``starts[i]`` up to ``starts[i + 1]``."""
    size = len(starts) - 1
    arrays = probabilities, next_shelves.astype(np.int32), starts.astype(np.int32)
    return sparse.csr_array(arrays, shape=(size, size))


def _sales_matrix(shelves: CountVectors, customers: Floats, lifo_share: float) -> sparse.csr_array:
    """The transitions if ``customers[n]`` is the probability of n customers, and nothing spoils.

    Each customer takes the newest item with the probability ``lifo_share``, and else the oldest.
    """
    most = shelves.caps[0]
    # An outcome is a number of items sold, and how many of those were taken from the newest end.
    joint = customers[: most + 1, None] * binomial_table(most, lifo_share)
    sold, newest = np.nonzero(joint > NEGLIGIBLE)
    # ``table`` is [items on the shelf, outcome]. All the outcomes that empty a shelf are merged
    # into one extra outcome, in the last column.
    leaves_some = sold < np.arange(most + 1)[:, None]
    table = np.where(leaves_some, joint[sold, newest], 0.0)
    table = np.column_stack([table, 1 - table.sum(axis=1)])
    sold = np.append(sold, most)
    oldest = sold - np.append(newest, 0)

    pairs = _shelf_outcomes(table, shelves.totals)
    items_left = shelves.totals[pairs.shelf] - sold[pairs.outcome]
    oldest_taken = oldest[pairs.outcome]
    # This is `CountVectors.number`, a slot at a time, which saves an array of [pair, slot].
    next_shelves = np.zeros(len(pairs.shelf), np.int64)
    for tail_sums, offsets in zip(shelves.tail_sums.T, shelves.offsets, strict=True):
        # Taking an oldest item lowers every tail sum. Taking a newest one lowers only those that
        # would otherwise exceed the items left.
        next_tail_sums = np.minimum(tail_sums[pairs.shelf] - oldest_taken, items_left).clip(0)
        next_shelves += offsets[next_tail_sums]
    return _transition_matrix(pairs.probability, next_shelves, pairs.starts)


def _sales_without_spoiling(
    shelves: CountVectors, customers: Floats, length: float, lifo_share: float
) -> ShelfMove:
    """The customers' move, in a stretch of this length within which no item can spoil.

    ``customers`` is the distribution of their number N. The two means depend only on the number i
    of items on the shelf.
    """
    most = shelves.caps[0]
    n = np.arange(len(customers))
    i = np.arange(most + 1)
    fewer_than = np.append(0, customers[:most].cumsum())  # [i]: P(N < i)
    # The ith item in line stays for the whole stretch if N < i. Otherwise it leaves with the ith
    # customer, who comes on average i / (N + 1) of the way through.
    from_i_on = np.cumsum((customers / (n + 1))[::-1])[::-1]  # [i]: Σ P(n) / (n + 1), over n ≥ i
    share_stayed = fewer_than + i * from_i_on[: most + 1]
    stock_time = length * share_stayed.cumsum()
    # E(N − i)⁺ = E(N) − i + E(i − N)⁺.
    lost_sales = customers @ n - i + fewer_than.cumsum()
    matrix = _sales_matrix(shelves, customers, lifo_share)
    return ShelfMove(matrix, stock_time[shelves.totals], lost_sales[shelves.totals])


class _StretchGrid(NamedTuple):
    """A stretch of selling, cut into integration steps that each have some quadrature nodes.

    A pair (step, node) is a time within the stretch. A random time is held as a probability mass at
    each node: its density there times the quadrature weight. So a plain sum is an integral.
    """

    #: [slot, step, node]: the probability that an item which was good at the start is still good.
    still_good: Floats
    #: [slot]: the integral of ``still_good`` over time: an item's mean stay if nobody comes.
    whole_stay: Floats
    #: [slot, step, node]: the part of that integral which lies after the node.
    stay_after: Floats
    #: [step]: the matrix that `_next_customer` needs, from `quadrature.response`.
    response: Floats


def _stretch_grid(timeline: ReviewTimeline, stretch: SellingStretch, slots: int) -> _StretchGrid:
    """Choose steps within which each slot's survival function is smooth, and tabulate it there."""
    T = timeline.period
    rate = timeline.system.demand.mean
    lifetime = timeline.system.lifetime
    ages = stretch.age + T * np.arange(slots)
    corners = [split_periods(age - stretch.age, T)[1] for age in corner_ages(lifetime)]
    breaks = np.unique(np.minimum([0.0, stretch.length, *corners], stretch.length))
    edges = quadrature.step_edges(rate, lifetime, breaks, 0.0, ages, quadrature.CUSTOMERS_PER_STEP)
    widths = np.diff(edges)

    at_start = quadrature.survival(lifetime, ages).clip(1e-300)
    at_nodes = quadrature.survival(lifetime, ages[:, None, None] + quadrature.node_times(edges))
    still_good = np.minimum(at_nodes / at_start[:, None, None], 1)
    whole_stay, stay_after = quadrature.integrals_to_end(still_good, widths)
    return _StretchGrid(still_good, whole_stay, stay_after, quadrature.response(rate * widths))


def _next_customer(sales: Floats, waiting: Floats, grid: _StretchGrid) -> tuple[Floats, Floats]:
    """When the first customer after a sale comes, and the probability that none comes in time.

    ``sales[shelf, step, node]`` is the probability mass of a sale at that node. ``waiting[shelf]``
    is the probability that the wait for a customer is already under way as the stretch starts. The
    probability y of being in that wait obeys y′ = sales − λy, and λy is the density of the
    customer's arrival. Returns λy as masses by [shelf, step, node], and y at the stretch's end.
    """
    arrivals = np.empty_like(sales)
    for step, response in enumerate(grid.response):
        # The last row responds to y at the step's start, and the others to the sales at its nodes.
        arrivals[:, step] = sales[:, step] @ response[:-1] + waiting[:, None] * response[-1]
        waiting = waiting + (sales[:, step] - arrivals[:, step]).sum(axis=1)
    return arrivals, waiting


class _Examination(NamedTuple):
    """What the customers of a stretch do to each shelf that has n items.

    The first axis runs over those shelves. The *next item* is an imagined item n + 1, newer than
    all the others. A customer *reaches* an item on finding every older item gone or spoiled.
    """

    #: [shelf, k]: the probability that exactly k items are examined, for k from 0 to n.
    examined: Floats
    #: [shelf, step, node]: the probability that the next item would first be reached at that node.
    reaches_next: Floats
    #: [shelf]: the probability that all n items are examined, but nobody would reach the next.
    stops_before_next: Floats
    #: [shelf]: as in `ShelfMove`.
    stock_time: Floats
    lost_sales: Floats


def _examine_empty_shelf(grid: _StretchGrid, mean_customers: float) -> _Examination:
    """All customers are lost, and the first of them would reach the next item."""
    no_sales = np.zeros((1, *grid.still_good.shape[1:]))
    first_customer, nobody_comes = _next_customer(no_sales, np.ones(1), grid)
    return _Examination(
        examined=np.ones((1, 1)),
        reaches_next=first_customer,
        stops_before_next=nobody_comes,
        stock_time=np.zeros(1),
        lost_sales=np.full(1, mean_customers),
    )


def _add_newest_item(
    smaller: _Examination, parent: Ints, slot: Ints, grid: _StretchGrid
) -> _Examination:
    """The examination of the shelves with n items, from that of the shelves with n − 1.

    Shelf i is row ``parent[i]`` of ``smaller``, with one item of ``slot[i]`` added at the newest
    end. Customers start from the oldest end, so the new item changes nothing for the older items.

    ``reached``, ``sold``, ``after_sale`` and ``reaches_next`` have the axes [shelf, step, node],
    where (step, node) is a time on the grid. They hold a probability at each node, not a density,
    so a sum over the last two axes is the probability that the event happens during the stretch.
    """
    # The new item is the parent's next item. It is sold if it is still good when it is reached.
    reached = smaller.reaches_next[parent]
    sold = grid.still_good[slot] * reached

    # If the new item is spoiled, the same customer reaches the item behind it at once. If it is
    # sold, the following customer does so, provided that one comes before the stretch ends.
    waiting_at_start = np.zeros(len(parent))  # The new item cannot be sold before the stretch.
    after_sale, stops_before_next = _next_customer(sold, waiting_at_start, grid)
    reaches_next = reached - sold + after_sale

    # The outcomes k < n − 1 are the parent's. Its last outcome, that all its n − 1 items are
    # examined, splits into k = n − 1 if nobody reaches the new item, and k = n if somebody does.
    examined = np.column_stack(
        [smaller.examined[parent, :-1], smaller.stops_before_next[parent], reached.sum(axis=(1, 2))]
    )
    # The new item stays for as long as it is good, but not after a customer has reached it.
    stay_cut_short = np.einsum("ijk,ijk->i", reached, grid.stay_after[slot])
    stock_time = smaller.stock_time[parent] + grid.whole_stay[slot] - stay_cut_short
    # Selling the new item serves one customer who would have been lost.
    lost_sales = smaller.lost_sales[parent] - sold.sum(axis=(1, 2))
    return _Examination(examined, reaches_next, stops_before_next, stock_time, lost_sales)


def _examinations(
    shelves: CountVectors, timeline: ReviewTimeline, stretch: SellingStretch
) -> Iterator[_Examination]:
    """The examination of the shelves with 0 items, then of those with 1, and so on to the cap."""
    grid = _stretch_grid(timeline, stretch, len(shelves.caps))
    # Removing a shelf's newest item lowers only the tail sums that equal its total.
    one_fewer = shelves.totals[:, None] - 1
    without_newest = shelves.number(np.minimum(shelves.tail_sums, one_fewer).clip(0))
    newest_slot = (shelves.counts > 0).argmax(axis=1)
    first = shelves.first_with_total

    examination = _examine_empty_shelf(grid, timeline.system.demand.mean * stretch.length)
    yield examination
    for n in range(1, shelves.caps[0] + 1):
        with_n_items = slice(first[n], first[n + 1])
        # Each shelf without its newest item, as a row among the shelves with n − 1 items.
        parent = without_newest[with_n_items] - first[n - 1]
        examination = _add_newest_item(examination, parent, newest_slot[with_n_items], grid)
        yield examination


def _shelves_left(shelves: CountVectors) -> Iterator[np.ndarray]:
    """For n = 0, 1, ... items, [shelf with n items, k]: the shelf without its k oldest items."""
    without_oldest = shelves.number((shelves.tail_sums - 1).clip(0))
    first = shelves.first_with_total
    left = np.zeros((1, 1), np.int32)
    yield left
    for n in range(1, shelves.caps[0] + 1):
        own = np.arange(first[n], first[n + 1], dtype=np.int32)
        left = np.column_stack([own, left[without_oldest[own] - first[n - 1]]])
        yield left


def _sales_amid_spoiling(
    shelves: CountVectors, timeline: ReviewTimeline, stretch: SellingStretch
) -> ShelfMove:
    """The customers' move, if items can spoil at any moment of the stretch.

    Each Poisson customer examines the items from the oldest on, until one is good. So if k items
    are examined in all, the shelf loses its k oldest. The distribution of k is found for the empty
    shelf first, and then for one more item at a time.
    """
    probabilities = []
    next_shelves = []
    entries_per_shelf = []
    stock_times = []
    lost_sales = []
    by_total = zip(_examinations(shelves, timeline, stretch), _shelves_left(shelves), strict=True)
    for examination, left in by_total:
        examined = _pruned(examination.examined)
        possible = examined > 0
        probabilities.append(examined[possible])
        next_shelves.append(left[possible])
        entries_per_shelf.append(possible.sum(axis=1))
        stock_times.append(examination.stock_time)
        lost_sales.append(examination.lost_sales)
    starts = np.append(0, np.concatenate(entries_per_shelf).cumsum())
    matrix = _transition_matrix(np.concatenate(probabilities), np.concatenate(next_shelves), starts)
    return ShelfMove(matrix, np.concatenate(stock_times), np.concatenate(lost_sales))


def _spoiling_move(shelves: CountVectors, slot: int, probability: float) -> ShelfMove:
    """Each item of one slot spoils with this probability."""
    table = binomial_table(shelves.caps[slot], probability)
    pairs = _shelf_outcomes(table, shelves.counts[:, slot])
    spoiled = pairs.outcome
    # The spoiled items leave the tail sums of this slot and the newer ones, so only those terms of
    # the shelf's number change.
    next_shelves = pairs.shelf.copy()
    for changed in range(slot + 1):
        offsets = shelves.offsets[changed]
        tail_sums = shelves.tail_sums[:, changed][pairs.shelf]
        next_shelves += offsets[tail_sums - spoiled] - offsets[tail_sums]
    return ShelfMove(_transition_matrix(pairs.probability, next_shelves, pairs.starts))


def selling_moves(
    shelves: CountVectors, timeline: ReviewTimeline, stretch: SellingStretch
) -> Iterator[ShelfMove]:
    """The moves of one stretch, in order: the customers', then one for each slot that may spoil."""
    system = timeline.system
    if timeline.spoils_at_set_ages:
        customers = customer_probabilities(
            system.demand, stretch.length, stretch.weekday_factor, shelves.caps[0] + 1
        )
        yield _sales_without_spoiling(shelves, customers, stretch.length, system.lifo_share)
    else:
        yield _sales_amid_spoiling(shelves, timeline, stretch)
    spoiling = spoiling_probabilities(timeline, stretch.age, stretch.length, len(shelves.caps))
    for slot, probability in enumerate(spoiling):
        if probability > NEGLIGIBLE:
            yield _spoiling_move(shelves, slot, probability)


def ageing_move(shelves: CountVectors) -> ShelfMove:
    """Each slot moves up by one. Items that the caps have no room for stay where they are."""
    # The total stays the same, and slot k + 1 takes the tail sum of slot k. `number` cuts each tail
    # sum down to its cap, and ignores the extra last column.
    next_shelves = shelves.number(np.column_stack([shelves.totals, shelves.tail_sums]))
    one_entry_each = np.arange(len(shelves) + 1)
    return ShelfMove(_transition_matrix(np.ones(len(shelves)), next_shelves, one_entry_each))
