"""The batch chain's compiled core. `perishlib.exact.chain` drives it; the book has the argument.

A state lists its batches, youngest first, each as ``slot << SHIFT | items``. No transition matrix
is formed. States that differ only in one slot make a *fibre*, with a *cell* for each count, and a
period is a series of small operations on fibres:

1. Customers work down each *head* fibre, one whose slot is the oldest on the shelf, and go on to
   a cell of its parent, the fibre of the next batch.
2. Each fibre is thinned binomially, oldest slot first. Each of its cells then has one *link*: to
   the next fibre to thin, or at last through the review to the next period's state.

A link is made when its cell first holds more than the floor. What reaches a cell without a link
is dropped, and counted. Between orders the youngest batch only gets older, so taking the fibres
by their youngest slot carries the probability through a whole order cycle in one `sweep`. The
states that a sweep starts from and ends in are its *entries*.

Numba's cache watches only the file of a cached function, so all of this stays in one file.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from perishlib.exact.timetable import NODES, Timetable
from perishlib.model.arrays import Floats, Ints

Int32s = NDArray[np.int32]

SHIFT = 15
#: A batch holds at most this many items, and there are at most this many slots.
MOST_ITEMS, MOST_SLOTS = (1 << SHIFT) - 1, (1 << 31 - SHIFT) - 1
#: The steps of GMRES between restarts.
RESTART = 50

# The columns of Chain.fibres. A fibre's other batches are keys[KEY : KEY + LENGTH], and its cell
# for n items is BASE + n, for LOW ≤ n ≤ TOP. Fibres of one youngest slot and one RANK are listed
# through NEXT, and the first of them points to the first of the next rank down through LOWER.
KEY, LENGTH, RANK, BASE, LOW, TOP, PARENT, NEXT, LOWER, COLLISION = range(10)
# Chain.counts.
FIBRES, CELLS, KEYS, ROWS, ENTRIES, STATES, WORK, FULL = range(8)
# What a sweep adds up. The first five are linear in the entries.
STOCK, OUTDATED, SOLD, ORDERS, PERIODS, DROPPED, FRESH, TOTALS = range(8)
NONE, SEEN = -1, -2

# Probabilities below these are taken as zero in a binomial table, and in a sweep.
_RARE, _IDLE = 1e-17, 1e-25
_FAST = {"contract", "reassoc", "nsz"}
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": _FAST, "no_cfunc_wrapper": True}
_entry = njit(cache=True, nogil=True, **_OPTIONS)
# Only the entry points need a wrapper for Python, and these are slow to compile.
_inner = njit(**_OPTIONS | {"no_cpython_wrapper": True})
# For code that allocates nothing: counting references would cost more than it does itself.
_plain = njit(**_OPTIONS | {"no_cpython_wrapper": True, "_nrt": False})


class Chain(NamedTuple):
    """The states found so far. Arrays are reserved in full, and touched only as they fill."""

    reorder_point: int
    quantity: int
    single_order: bool
    counts: Ints
    #: [slot]: the fewest items that an untouched batch can have at the slot's end, and the most
    #: that any can have at its start.
    fewest: Ints
    most: Ints
    #: Row bands[first_band[slot] + n] is (start, low, high): the chance that m of n items last
    #: the period is binomials[start + m], for low ≤ m < high.
    first_band: Ints
    bands: Ints
    binomials: Floats
    fibres: Int32s
    keys: Int32s
    buckets: Int32s
    #: [youngest slot]: the first fibre to process.
    first: Int32s
    #: [cell]: its probability; its link, a cell or SEEN − entry; its row of `inflow`, or 0; and
    #: its entry, or SEEN for any other state that a review has found.
    mass: Floats
    link: Int32s
    row: Int32s
    entry: Int32s
    #: [row, node]: the customers who come to a cell from older batches during one step.
    inflow: Floats
    #: [entry]: its cell, and its probability.
    entry_cell: Int32s
    law: Floats
    #: [total]: the most that a unit of unbalanced flow has been seen to move it.
    slopes: Floats
    #: Scratch space.
    state: Int32s
    work: Floats


@_entry
def new_chain(r: int, Q: int, single_order: bool, table: Timetable, max_states: int) -> Chain:
    """A chain with no states yet, and room for ``max_states``."""
    slots = len(table.kept)
    fewest, most = np.empty(slots, np.int64), np.empty(slots, np.int64)
    first_band, rows, size = np.empty(slots, np.int64), 0, 0
    for s in range(slots):
        fewest[s] = Q - _most_successes(Q, 1 - table.reached[s + 1])
        most[s] = r + Q if table.merged and s == slots - 1 else _most_successes(Q, table.reached[s])
        first_band[s] = rows
        if table.kept[s] < 1:
            rows += most[s] + 1
            spread = math.sqrt(most[s] * table.kept[s] * (1 - table.kept[s]))
            size += (most[s] + 1) * min(most[s] + 2, int(18 * spread) + 32)
    cells = 24 * max_states + 4 * (r + Q + 1)
    fits = size <= 100 * max_states + 10_000
    chain = Chain(
        r, Q, single_order, np.zeros(8, np.int64), fewest, most, first_band,
        np.empty((rows if fits else 0, 3), np.int64), np.empty(size if fits else 0),
        np.empty((3 * max_states + 16, 10), np.int32), np.empty(24 * max_states + 64, np.int32),
        np.full(1 << min(max(int(math.log2(max_states)) - 1, 8), 22), NONE, np.int32),
        np.full(slots, NONE, np.int32),
        np.empty(cells), np.empty(cells, np.int32), np.empty(cells, np.int32),
        np.empty(cells, np.int32), np.empty((max_states + 16, NODES)),
        np.empty(max_states, np.int32), np.empty(max_states), np.zeros(PERIODS),
        np.empty(slots + 2, np.int32), np.empty((3, NODES)),
    )  # fmt: skip
    chain.counts[ROWS], chain.counts[FULL] = 1, not fits
    for i in range(NODES):
        chain.inflow[0, i] = 0.0
    if fits:
        _fill_binomials(chain, table)
    return chain


@_plain
def _most_successes(trials: int, p: float) -> int:
    """The largest binomial count that is not `_RARE`."""
    if p <= 0 or p >= 1:
        return trials if p >= 1 else 0
    n, log_chance, log_odds = trials, trials * math.log(p), math.log(p / (1 - p))
    while n > 0 and log_chance < math.log(_RARE):
        log_chance += math.log(n / (trials - n + 1)) - log_odds
        n -= 1
    return n


@_plain
def _fill_binomials(chain: Chain, table: Timetable) -> None:
    """Pascal's triangle for each slot, with the `_RARE` ends of each row cut off."""
    b, used = chain.binomials, 0
    for s in range(len(table.kept)):
        p, start, low, high = table.kept[s], used, 0, 1
        if p == 1:
            continue
        b[used] = 1.0
        for n in range(chain.most[s] + 1):
            band = chain.bands[chain.first_band[s] + n]
            band[0], band[1], band[2] = start, low, high
            used = start + high
            if n == chain.most[s]:
                break
            above, start, carried = start, used - low, 0.0
            for m in range(low, high):
                b[start + m] = carried + (1 - p) * b[above + m]
                carried = p * b[above + m]
            b[start + high] = carried
            high += 1
            while b[start + low] < _RARE:
                low += 1
            while b[start + high - 1] < _RARE:
                high -= 1


@_plain
def _find(chain: Chain, table: Timetable, length: int, index: int) -> int:
    """The cell of ``chain.state[:length]`` in the fibre along batch ``index``, made if need be."""
    state, fibres, keys, counts = chain.state, chain.fibres, chain.keys, chain.counts
    slot, items = state[index] >> SHIFT, state[index] & MOST_ITEMS
    head = index == length - 1
    rank, low = 2 * slot + head, 0 if head else chain.fewest[slot]
    if items < low or items > chain.most[slot]:
        return NONE
    code = rank
    for i in range(length):
        if i != index:
            code = (code * 1_000_003 + state[i]) % 2_147_483_647
    bucket = (code * 2_654_435_761 >> 24) & (len(chain.buckets) - 1)
    f = chain.buckets[bucket]
    while f != NONE:
        same = fibres[f, RANK] == rank and fibres[f, LENGTH] == length - 1
        i = 0
        while same and i < length - 1:
            same = keys[fibres[f, KEY] + i] == state[i + (i >= index)]
            i += 1
        if same:
            fibres[f, TOP] = max(fibres[f, TOP], items)
            return fibres[f, BASE] + items
        f = fibres[f, COLLISION]

    f, key, cell = counts[FIBRES], counts[KEYS], counts[CELLS]
    end = cell + chain.most[slot] - low + 1
    if f == len(fibres) or key + length > len(keys) or end > len(chain.mass):
        counts[FULL] = True
        return NONE
    counts[FIBRES], counts[KEYS], counts[CELLS] = f + 1, key + length - 1, end
    for i in range(length - 1):
        keys[key + i] = state[i + (i >= index)]
    for c in range(cell, end):
        chain.mass[c], chain.link[c], chain.row[c], chain.entry[c] = 0.0, NONE, 0, NONE
    new = fibres[f]
    new[KEY], new[LENGTH], new[RANK], new[BASE] = key, length - 1, rank, cell - low
    new[LOW], new[TOP], new[PARENT], new[NEXT] = low, items, NONE, NONE
    new[COLLISION], chain.buckets[bucket] = chain.buckets[bucket], f

    youngest, higher = state[0] >> SHIFT, NONE
    peer = chain.first[youngest]
    while peer != NONE and fibres[peer, RANK] > rank:
        higher, peer = peer, fibres[peer, LOWER]
    if peer != NONE and fibres[peer, RANK] == rank:
        new[NEXT], fibres[peer, NEXT] = fibres[peer, NEXT], f
    elif higher == NONE:
        new[LOWER], chain.first[youngest] = peer, f
    else:
        new[LOWER], fibres[higher, LOWER] = peer, f
    return cell - low + items


@_plain
def _locate(chain: Chain, table: Timetable, length: int, index: int) -> int:
    """`_find`, and for a new head fibre the line of parents that its customers go on to."""
    counts = chain.counts
    child = counts[FIBRES]
    cell = _find(chain, table, length, index)
    while counts[FIBRES] > child and index == length - 1 and index > 0:
        if chain.state[index - 1] >> SHIFT < table.arriving:
            break
        length, index = index, index - 1
        parent = _find(chain, table, length, index)
        if parent == NONE or counts[ROWS] == len(chain.inflow):
            counts[FULL] = True
            return NONE
        if chain.row[parent] == 0:
            chain.row[parent] = counts[ROWS]
            for i in range(NODES):
                chain.inflow[counts[ROWS], i] = 0.0
            counts[ROWS] += 1
        chain.fibres[child, PARENT] = chain.row[parent]
        child += 1
    return cell


@_plain
def _review(chain: Chain, table: Timetable, length: int, youngest: int) -> int:
    """Age ``chain.state[:length]`` by a period, apply the ordering rule, and return the link."""
    state, counts, last = chain.state, chain.counts, len(table.kept) - 1
    if table.merged and length > 1 and state[length - 2] >> SHIFT == last - 1:
        length -= 1
        state[length - 1] += state[length] & MOST_ITEMS
    position = 0
    for i in range(length):
        position += state[i] & MOST_ITEMS
        if state[i] >> SHIFT < last:
            state[i] += 1 << SHIFT
        elif not table.merged:
            return NONE
    waiting = chain.single_order and length > 0 and state[0] >> SHIFT <= table.arriving
    if position <= chain.reorder_point and not waiting:
        for i in range(length, 0, -1):
            state[i] = state[i - 1]
        state[0] = chain.quantity
        length += 1
    if state[length - 1] >> SHIFT < table.arriving:
        # With everything in transit, an empty batch stands for the shelf.
        state[length] = table.arriving << SHIFT
        length += 1
    cell = _locate(chain, table, length, length - 1)
    if cell == NONE:
        return NONE
    if chain.entry[cell] == NONE:
        if counts[STATES] == len(chain.law):
            counts[FULL] = True
            return NONE
        counts[STATES] += 1
        chain.entry[cell] = SEEN
    if state[0] >> SHIFT > youngest:
        return cell
    if chain.entry[cell] == SEEN:
        new = counts[ENTRIES]
        chain.entry[cell], chain.entry_cell[new], chain.law[new] = new, cell, 0.0
        counts[ENTRIES] += 1
    return SEEN - chain.entry[cell]


@_plain
def _make_link(chain: Chain, table: Timetable, f: int, items: int, youngest: int) -> int:
    """Where a cell goes once its fibre is thinned."""
    state, fibre = chain.state, chain.fibres[f]
    own = (fibre[RANK] >> 1) << SHIFT
    length = younger = np.int64(0)
    for i in range(fibre[LENGTH]):
        younger += chain.keys[fibre[KEY] + i] < own
    for i in range(fibre[LENGTH] + 1):
        if i != younger or items > 0:
            state[length] = (
                own + items if i == younger else chain.keys[fibre[KEY] + i - (i > younger)]
            )
            length += 1
    for index in range(younger - 1, -1, -1):
        if table.kept[state[index] >> SHIFT] < 1:
            return _locate(chain, table, length, index)
    return _review(chain, table, length, youngest)


@_plain
def _hold(chain: Chain, table: Timetable, f: int, totals: Floats) -> None:
    """Add up what the states of a head fibre would yield if no customer came."""
    fibre = chain.fibres[f]
    mass = items = 0.0
    for n in range(fibre[TOP] + 1):
        mass += chain.mass[fibre[BASE] + n]
        items += n * chain.mass[fibre[BASE] + n]
    totals[PERIODS] += mass
    slot = fibre[RANK] >> 1
    for i in range(fibre[LENGTH] + 1):
        if i > 0:
            batch = chain.keys[fibre[KEY] + i - 1]
            slot, items = batch >> SHIFT, (batch & MOST_ITEMS) * mass
        totals[STOCK] += items * table.if_left[slot, STOCK]
        totals[OUTDATED] += items * table.if_left[slot, OUTDATED]
        if slot == 0:
            totals[ORDERS] += items / chain.quantity


@_plain
def _sell(chain: Chain, table: Timetable, f: int, step: int, totals: Floats) -> None:
    """One integration step for the head fibres of one slot, listed from ``f``."""
    fibres, mass, inflow = chain.fibres, chain.mass, chain.inflow
    slot = fibres[f, RANK] >> 1
    alive, response = table.alive[slot, step], table.response[step]
    looking, sold, examined = chain.work[0], chain.work[1], chain.work[2]
    closed = slot == table.arriving and step < table.steps_before
    for i in range(NODES):
        examined[i] = 0.0
    while f != NONE:
        base, parent = fibres[f, BASE], fibres[f, PARENT]
        for i in range(NODES):
            looking[i] = 0.0
        for n in range(fibres[f, TOP], -1, -1):
            y, row = mass[base + n], chain.row[base + n]
            if closed:
                for i in range(NODES):
                    y += inflow[row, i]
                    inflow[row, i] = 0.0
            elif n == 0 and parent == NONE:
                for i in range(NODES):
                    y += looking[i]
            elif row == 0 and abs(y) + abs(looking[0]) + abs(looking[NODES - 1]) < _IDLE:
                continue
            else:
                start = y
                for i in range(NODES):
                    sold[i] = alive[i] * looking[i]
                for i in range(len(sold)):
                    arriving = response[NODES, i] * start
                    for k in range(NODES):
                        arriving += response[k, i] * sold[k]
                    y += sold[i] - arriving
                    looking[i] += arriving - sold[i] + inflow[row, i]
                for i in range(NODES):
                    inflow[row, i] = 0.0
                if n > 0:
                    for i in range(NODES):
                        examined[i] += looking[i]
                else:
                    for i in range(NODES):
                        inflow[parent, i] += looking[i]
            mass[base + n] = y
        chain.counts[WORK] += fibres[f, TOP] + 1
        f = fibres[f, NEXT]
    for i in range(NODES):
        for total in range(3):
            totals[total] += examined[i] * table.if_examined[slot, step, i, total]


@_plain
def _thin(chain: Chain, f: int) -> None:
    """Let each item of a fibre's batch spoil or last the period, in place."""
    fibre, mass = chain.fibres[f], chain.mass
    base, first = fibre[BASE], chain.first_band[fibre[RANK] >> 1]
    for n in range(max(fibre[LOW], 1), fibre[TOP] + 1):
        y = mass[base + n]
        if y != 0:
            mass[base + n] = 0.0
            start, low = chain.bands[first + n, 0], max(chain.bands[first + n, 1], fibre[LOW])
            for m in range(low, chain.bands[first + n, 2]):
                mass[np.uint64(base + m)] += y * chain.binomials[np.uint64(start + m)]


@_plain
def _sweep(
    chain: Chain, table: Timetable, law: Floats, floor: float, image: Floats, totals: Floats
) -> None:
    """Carry ``law`` over the entries through an order cycle, into ``image`` and ``totals``."""
    fibres, mass, link, counts = chain.fibres, chain.mass, chain.link, chain.counts
    for i in range(len(totals)):
        totals[i] = 0.0
    known = counts[ENTRIES]
    for i in range(known):
        mass[chain.entry_cell[i]], image[i] = law[i], 0.0
    for youngest in range(len(chain.first)):
        if chain.first[youngest] == NONE:
            continue
        for step in range(-1, len(table.response)):
            leader = chain.first[youngest]
            while leader != NONE:
                if fibres[leader, RANK] & 1 and step >= 0:
                    _sell(chain, table, leader, step, totals)
                elif fibres[leader, RANK] & 1:
                    f = leader
                    while f != NONE:
                        _hold(chain, table, f, totals)
                        f = fibres[f, NEXT]
                leader = fibres[leader, LOWER]
        leader = f = chain.first[youngest]
        while f != NONE:
            if table.kept[fibres[f, RANK] >> 1] < 1:
                _thin(chain, f)
            for n in range(fibres[f, LOW], fibres[f, TOP] + 1):
                cell = fibres[f, BASE] + n
                y, mass[cell] = mass[cell], 0.0
                if link[cell] == NONE and y > floor:
                    link[cell] = _make_link(chain, table, f, n, youngest)
                    if counts[FULL]:
                        return
                    if link[cell] != NONE:
                        totals[FRESH] += y
                    if known < counts[ENTRIES]:
                        image[known] = 0.0
                        known += 1
                if link[cell] >= 0:
                    mass[link[cell]] += y
                elif link[cell] == NONE:
                    totals[DROPPED] += y
                else:
                    image[SEEN - link[cell]] += y
            counts[WORK] += 1 + (fibres[f, TOP] - fibres[f, LOW]) // 2
            f = fibres[f, NEXT]
            if f == NONE:
                leader = f = fibres[leader, LOWER]


@_plain
def _dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@_plain
def _add(x: Floats, factor: float, y: Floats) -> None:
    for i in range(len(x)):
        x[i] += factor * y[i]


@_plain
def _sums(x: Floats) -> tuple[float, float]:
    """The sum of a vector, and its 1-norm."""
    total = norm = 0.0
    for i in range(len(x)):
        total += x[i]
        norm += abs(x[i])
    return total, norm


@_inner
def _gmres(
    chain: Chain, table: Timetable, residual: Floats, own: Floats, goal: float, most_work: int
) -> None:
    """One cycle of GMRES (Saad and Schultz, 1986), to shrink the law's residual by ``goal``.

    Unlike repeated sweeps, it also converges when the chain is periodic. ``own`` holds the
    totals of the present law.
    """
    size = len(residual)
    law, basis = chain.law[:size], np.empty((RESTART + 1, size))
    upper, totals = np.empty((RESTART, RESTART + 1)), np.empty((RESTART, TOTALS))
    cosines, sines, target = np.empty(RESTART), np.empty(RESTART), np.empty(RESTART + 1)
    target[0] = norm = math.sqrt(_dot(residual, residual))
    goal *= norm
    for i in range(size):
        basis[0, i] = residual[i] / norm
    k = np.int64(0)
    while k < RESTART and abs(target[k]) > goal and chain.counts[WORK] <= most_work:
        v, w, column = basis[k], basis[k + 1], upper[k]
        _sweep(chain, table, v, np.inf, w, totals[k])
        _add(w, -_sums(w)[0], law)
        for i in range(size):
            w[i] = v[i] - w[i]
        for j in range(k + 1):
            column[j] = _dot(w, basis[j])
            _add(w, -column[j], basis[j])
        chain.counts[WORK] += size * (k + 1) // 32
        norm = math.sqrt(_dot(w, w))
        for i in range(size):
            w[i] /= norm + _IDLE
        for j in range(k):
            _rotate(column, j, cosines[j], sines[j])
        diagonal = math.sqrt(column[k] ** 2 + norm**2)
        if diagonal < 1e-14:
            break
        cosines[k], sines[k], column[k] = column[k] / diagonal, norm / diagonal, diagonal
        target[k + 1] = 0.0
        _rotate(target, k, cosines[k], sines[k])
        k += 1
    for j in range(k - 1, -1, -1):
        target[j] /= upper[j, j]
        _add(target[:j], -target[j], upper[j])
        _add(law, target[j], basis[j])
    _add(law, 1 / _sums(law)[0] - 1, law)

    # The space just searched shows how far an unbalanced flow can move each rate. That is far
    # when the chain mixes slowly between regimes whose rates differ.
    weights = target[: k + 1]
    for total in range(PERIODS):
        for j in range(k):
            shift = totals[j, total] - totals[j, PERIODS] * own[total] / own[PERIODS]
            weights[j] = (shift - _dot(upper[j, :j], weights)) / upper[j, j]
        weights[k] = 0.0
        for j in range(k - 1, -1, -1):
            _rotate(weights, j, cosines[j], -sines[j])
        for i in range(size):
            residual[i] = 0.0
        for j in range(k + 1):
            _add(residual, weights[j], basis[j])
        slope = _dot(weights, weights) / (_sums(residual)[1] + _IDLE)
        chain.slopes[total] = max(chain.slopes[total], slope)


@_plain
def _rotate(x: Floats, j: int, cosine: float, sine: float) -> None:
    x[j], x[j + 1] = cosine * x[j] + sine * x[j + 1], cosine * x[j + 1] - sine * x[j]


@_entry
def settle(
    chain: Chain, table: Timetable, floor: float, tolerance: float, most_work: int
) -> tuple[Floats, Floats]:
    """Grow the chain down to ``floor``, and solve for the law that a sweep leaves unchanged.

    Solving stops when the residual is below ``tolerance`` or well below the mass dropped, and
    also if it stalls or the budget runs out. Returns the last sweep's totals and residual.
    """
    counts, image, totals = chain.counts, np.empty(len(chain.law)), np.empty(TOTALS)
    if counts[ENTRIES] == 0:
        # Start from an empty shelf, which orders at once.
        _review(chain, table, counts[ENTRIES], len(chain.first))
        chain.law[0] = 1.0
    previous = np.inf
    while True:
        _sweep(chain, table, chain.law, floor, image, totals)
        law, residual = chain.law[: counts[ENTRIES]], image[: counts[ENTRIES]]
        kept = _sums(residual)[0]
        _add(residual, -kept, law)
        size, dropped = _sums(residual)[1], abs(totals[DROPPED])
        enough = max(tolerance, 0.3 * dropped)
        if counts[FULL] or counts[WORK] > most_work or kept < 0.5:
            break
        if totals[FRESH] > 0.3 * dropped:
            _add(law, 1 / kept, residual)
            previous = np.inf
        elif size <= enough or size > 0.9 * previous:
            break
        else:
            _gmres(chain, table, residual, totals, enough / size / 2, most_work)
            previous = size
    return totals, residual
