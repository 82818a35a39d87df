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

Numba's cache watches only the file of a cached function, so `settle` and all that it calls stay in
this one file.
"""

import math
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from perishlib.exact.states import (
    ALLOWED,
    BASE,
    CELLS,
    COLLISION,
    DROPPED,
    ENTRIES,
    FIBRES,
    FRESH,
    FULL,
    KEY,
    KEYS,
    LENGTH,
    LOW,
    LOWER,
    MARGINAL,
    MOST_ITEMS,
    NEXT,
    NONE,
    ORDERS,
    OUTDATED,
    PARENT,
    PERIODS,
    RANK,
    ROWS,
    SEEN,
    SHIFT,
    STATES,
    STOCK,
    TOP,
    TOTALS,
    WORK,
    Chain,
    Int32s,
    entry_point,
    inner,
    plain,
)
from perishlib.exact.timetable import NODES, Timetable
from perishlib.model.arrays import Floats

#: The steps of GMRES between restarts.
RESTART = 50
# A cell with less probability than this is not integrated.
_IDLE = 1e-25
# For a counter that starts at a literal 0, Numba would compile each callee twice.
_ZERO: Any = np.int64(0)


@plain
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


@plain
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


@plain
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


@plain
def _make_link(chain: Chain, table: Timetable, f: int, items: int, youngest: int) -> int:
    """Where a cell goes once its fibre is thinned."""
    state, fibre = chain.state, chain.fibres[f]
    own = (fibre[RANK] >> 1) << SHIFT
    length = younger = _ZERO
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


@plain
def _hold(chain: Chain, table: Timetable, f: int, totals: Floats) -> None:
    """Add up what the states of a head fibre would yield if no customer came."""
    fibre = chain.fibres[f]
    mass = items = 0.0
    for n in range(fibre[TOP] + 1):
        mass += chain.mass[fibre[BASE] + n]
        items += n * chain.mass[fibre[BASE] + n]
    totals[PERIODS] += mass
    slot, spare = fibre[RANK] >> 1, chain.reorder_point + 1
    on_shelf = slot > table.arriving
    for i in range(fibre[LENGTH] + 1):
        if i > 0:
            batch = chain.keys[fibre[KEY] + i - 1]
            slot, items = batch >> SHIFT, (batch & MOST_ITEMS) * mass
            spare -= batch & MOST_ITEMS
            on_shelf &= slot > 0
        totals[STOCK] += items * table.if_left[slot, STOCK]
        totals[OUTDATED] += items * table.if_left[slot, OUTDATED]
        if slot == 0:
            totals[ORDERS] += items / chain.quantity
    if on_shelf and 0 < spare <= fibre[TOP]:
        totals[MARGINAL] += chain.mass[fibre[BASE] + spare]


@intrinsic
def _serve(_: Any, response: Any, alive: Any, work: Any, inflow: Any, y: Any) -> Any:
    """One integration step for a cell of probability ``y``, whose new value is returned.

    ``looking``, the customers who examine the next item, is ``work[0]``. In NumPy::

        sold = alive * looking
        arriving = np.append(sold, y) @ response
        examined += looking                             # work[1]
        looking += arriving - sold + inflow
        inflow[:] = 0
        return y + (sold - arriving).sum()

    Numba does not turn such short loops into vector instructions, so they are spelled out.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = ir.VectorType(ir.DoubleType(), NODES), ir.IntType(32)
        response, alive, work, inflow = (
            builder.bitcast(context.make_array(kind)(context, builder, a).data, vector.as_pointer())
            for kind, a in zip(signature.args[:4], arguments, strict=False)
        )

        def at(array: Any, row: int) -> Any:
            return builder.gep(array, [index(row)])

        def load(array: Any, row: int = 0) -> Any:
            return builder.load(at(array, row), align=8)

        def lanes(value: Any, which: list[int]) -> Any:
            return builder.shuffle_vector(value, value, ir.VectorType(index, NODES)(which))

        def add(first: Any, second: Any) -> Any:
            return builder.fadd(first, second, flags=["contract"])

        looking, y = load(work), arguments[4]
        sold = builder.fmul(load(alive), looking)
        factors = [lanes(sold, [k] * NODES) for k in range(NODES)]
        factors.append(lanes(builder.insert_element(sold, y, index(0)), [0] * NODES))
        terms = [
            builder.fmul(f, load(response, k), flags=["contract"]) for k, f in enumerate(factors)
        ]
        # Four running sums, so that each need not wait for the one before.
        arriving = reduce(add, (reduce(add, terms[k::4]) for k in range(4)))
        change = builder.fsub(sold, arriving)
        builder.store(add(load(work, 1), looking), at(work, 1), align=8)
        builder.store(builder.fsub(add(looking, load(inflow)), change), work, align=8)
        builder.store(vector(None), inflow, align=8)
        for half in reversed(range(NODES.bit_length() - 1)):
            change = add(change, lanes(change, [k ^ 1 << half for k in range(NODES)]))
        return add(y, builder.extract_element(change, index(0)))

    return types.float64(response, alive, work, inflow, y), emit


@plain
def _sell(chain: Chain, table: Timetable, f: int, step: int, totals: Floats) -> None:
    """One integration step for the head fibres of one slot, listed from ``f``."""
    fibres, mass, inflow = chain.fibres, chain.mass, chain.inflow
    slot = fibres[f, RANK] >> 1
    alive, response = table.alive[slot, step], table.response[step]
    looking, examined = chain.work[0], chain.work[1]
    in_transit = slot == table.arriving and step < table.steps_before
    for i in range(NODES):
        examined[i] = 0.0
    while f != NONE:
        base, parent = fibres[f, BASE], fibres[f, PARENT]
        for i in range(NODES):
            looking[i] = 0.0
        for cell in range(base + fibres[f, TOP], base - (parent != NONE), -1):
            y, row = mass[cell], chain.row[cell]
            if in_transit:
                for i in range(NODES):
                    mass[cell] += inflow[row, i]
                    inflow[row, i] = 0.0
            elif row or abs(y) + abs(looking[0]) + abs(looking[NODES - 1]) > _IDLE:
                mass[cell] = _serve(response, alive, chain.work, inflow[row], y)  # type: ignore
        if parent == NONE:
            # The shelf is empty, and stays so whoever comes.
            for i in range(NODES):
                mass[base] += looking[i]
                examined[i] += looking[i]
        else:
            for i in range(NODES):
                inflow[parent, i] += looking[i]
        chain.counts[WORK] += fibres[f, TOP] + 2
        f = fibres[f, NEXT]
    for i in range(NODES):
        for total in range(3):
            totals[total] += examined[i] * table.if_examined[slot, step, i, total]


@plain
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


@plain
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
    counts[WORK] += 8 + len(chain.first) // 16
    for youngest in range(len(chain.first)):
        if chain.first[youngest] == NONE:
            continue
        for step in range(-1, len(table.response)):
            if counts[WORK] > counts[ALLOWED]:
                counts[FULL] = True
                return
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
                if link[cell] == NONE and abs(y) > floor:
                    link[cell] = _make_link(chain, table, f, n, youngest)
                    if counts[FULL]:
                        return
                    if link[cell] != NONE:
                        totals[FRESH] += abs(y)
                    if known < counts[ENTRIES]:
                        image[known] = 0.0
                        known += 1
                if link[cell] >= 0:
                    mass[link[cell]] += y
                elif link[cell] == NONE:
                    totals[DROPPED] += abs(y)
                else:
                    image[SEEN - link[cell]] += y
            counts[WORK] += 1 + (fibres[f, TOP] - fibres[f, LOW]) // 2
            f = fibres[f, NEXT]
            if f == NONE:
                leader = f = fibres[leader, LOWER]


@plain
def _dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@plain
def _add(x: Floats, factor: float, y: Floats) -> None:
    for i in range(len(x)):
        x[i] += factor * y[i]


@plain
def _sums(x: Floats) -> tuple[float, float]:
    """The sum of a vector, and its 1-norm."""
    total = norm = 0.0
    for i in range(len(x)):
        total += x[i]
        norm += abs(x[i])
    return total, norm


@inner
def _gmres(chain: Chain, table: Timetable, residual: Floats, own: Floats, goal: float) -> None:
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
    k = _ZERO
    while k < RESTART and abs(target[k]) > goal:
        v, w, column = basis[k], basis[k + 1], upper[k]
        _sweep(chain, table, v, np.inf, w, totals[k])
        if chain.counts[FULL]:
            return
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


@plain
def _rotate(x: Floats, j: int, cosine: float, sine: float) -> None:
    x[j], x[j + 1] = cosine * x[j] + sine * x[j + 1], cosine * x[j + 1] - sine * x[j]


@plain
def _start(chain: Chain, table: Timetable, starts: Int32s) -> None:
    """Share the law among these states, padded with zeros, each taken just before a review."""
    for i in range(chain.counts[ENTRIES]):
        chain.law[i] = 0.0
    for start in range(len(starts)):
        length = _ZERO
        while length < starts.shape[1] and starts[start, length]:
            chain.state[length] = starts[start, length]
            length += 1
        link = _review(chain, table, length, len(chain.first))
        if link == NONE:
            chain.counts[FULL] = True
            return
        chain.law[SEEN - link] += 1 / len(starts)


@entry_point
def settle(
    chain: Chain, table: Timetable, starts: Int32s, floor: float, tolerance: float
) -> tuple[Floats, Floats]:
    """Grow the chain down to ``floor``, and solve for the law that a sweep leaves unchanged.

    The search begins from ``starts`` if there are any, and otherwise from the last law found.
    Solving stops when the residual is below ``tolerance`` or well below the mass dropped, and
    also if it stalls or the budget runs out. Returns the last sweep's totals and residual.
    """
    counts, image, totals = chain.counts, np.empty(len(chain.law)), np.empty(TOTALS)
    if len(starts):
        _start(chain, table, starts)
    previous = np.inf
    while True:
        _sweep(chain, table, chain.law, floor, image, totals)
        law, residual = chain.law[: counts[ENTRIES]], image[: counts[ENTRIES]]
        kept = _sums(residual)[0]
        _add(residual, -kept, law)
        size, dropped = _sums(residual)[1], totals[DROPPED]
        enough = max(tolerance, 0.3 * dropped)
        if counts[FULL] or kept < 0.5:
            break
        if totals[FRESH] > 0.3 * dropped:
            _add(law, 1 / kept, residual)
            previous = np.inf
        elif size <= enough or size > 0.9 * previous:
            break
        else:
            _gmres(chain, table, residual, totals, enough / size / 2)
            previous = size
    return totals, residual
