"""Carry a distribution over the batch chain's states through one order cycle.

This is one *pass* of the book's appendix: P ↦ PM, without ever forming the matrix M.
`perishlib.exact.states` defines the terms. In short, a batch's *slot* is the number of reviews
since it was ordered. A *fibre* is a set of states that differ only in the items of one batch, and
it has a *cell*, which holds a probability, for each number of those items. An *entry* is a state in
which an order cycle can start.

A period has the three stages of the book's Theorem 2(b).

1. **Customers come.** Spoiled items stay on the shelf, and a customer *examines* items, oldest
   first, until one is good. So only the oldest batch changes, and customers work down its fibre,
   the *head* fibre. Let ρ(t) be the probability that an item of that batch which was good at the
   review is still good a time t later. Let yₙ(t) be the probability of the cell with n unexamined
   items, and cₙ(t) the rate at which customers stand before it. With the demand rate λ,

       cₙ  = λ yₙ + (1 − ρ) cₙ₊₁ + (customers who have found an older batch used up),
       yₙ′ = −λ yₙ + ρ cₙ₊₁.

   The customers c₀ find this batch used up too. They go on to the *parent*: the cell of the same
   state in the fibre of the next batch.

2. **The batches are thinned**, oldest first: each unexamined item is kept with probability ρ(T).
   After one batch is thinned, each cell's probability follows its link to the fibre of the next.

3. **The review** is the last link. It leads to a state of the next period.

Until the next order, the youngest batch only gets older. So taking the fibres in the order of their
youngest slot runs through all the periods of an order cycle, and visits each fibre once.

**Flows.** Stage 1 cuts the period into integration *steps*, each with `NODES` quadrature nodes. A
*flow*, such as cₙ, is a rate in the equations. The code holds it as probability masses, one for
each node, which add up to the flow's total over the step: see `perishlib.exact.quadrature`.

**Shared lifetimes.** If a batch spoils all at once, ρ(t) is the probability that the whole batch is
still good. Its lifetime is independent of the customers, so the probability of n ≥ 1 good items at
t is ρ(t) times what it would be if the batch could not spoil. The first two stages become:

1. Customers work down the fibre as if the batch could not spoil, so the cells n ≥ 1 leave out the
   factor ρ(t). Of the customers who reach the batch at t, the share 1 − ρ(t) find it spoiled and go
   on to the parent. Cell 0 holds whatever makes the fibre's total right, and may be negative.
2. The thinning puts the factor in: it keeps the share ρ(T) of each cell n ≥ 1, and moves the rest
   to cell 0.
"""

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.exact.cell_step import add_flow, advance_cell, copy_flow
from perishlib.exact.jit import inlined, no_allocation, pasted
from perishlib.exact.links import make_link
from perishlib.exact.quadrature import NODES
from perishlib.exact.states import (
    ALL_GOOD,
    CUSTOMERS,
    DROPPED,
    EXAMINED,
    EXAMINED_BEFORE,
    MARGINAL,
    MAX_WORK,
    N_ENTRIES,
    NEWLY_LINKED,
    NO_INFLOW,
    NONE,
    ORDERS,
    OUTDATED,
    OVER_BUDGET,
    PERIODS,
    SOLD,
    STOCK,
    WORK,
    Fibre,
    StateSpace,
    entry_of,
    items_of,
    slot_of,
)
from perishlib.exact.timetable import Timetable

# A cell is not integrated if its probability and the flow of customers into it add up to less than
# this. Skipping it saves time, and the error is far below the lowest ``floor`` given to `sweep`.
_NEGLIGIBLE = 1e-25


@no_allocation
def sweep(
    space: StateSpace, table: Timetable, start: Floats, floor: float, end: Floats, totals: Floats
) -> None:
    """Carry the distribution ``start`` through one order cycle, and write the result in ``end``.

    Both are indexed by entry. ``totals`` receives the cycle's mean totals, by `STOCK`, `SOLD` and
    so on. A cell gets its link when it first holds more than ``floor``, so the sweep may add states
    and entries to ``space``. If the budget runs out it sets `OVER_BUDGET`, and stops short.
    """
    counts = space.counts
    slots = len(space.first_fibre)
    for total in range(len(totals)):
        totals[total] = 0.0
    for entry in range(counts[N_ENTRIES]):
        space.probability[space.entry_cell[entry]] = start[entry]
        end[entry] = 0.0
    # Charge the work budget for the loop over the slots, even if they hold few fibres.
    counts[WORK] += 8 + slots // 16

    for youngest in range(slots):
        if space.first_fibre[youngest] == NONE:
            continue
        _add_totals_without_customers(space, table, youngest, totals)
        _serve_customers(space, table, youngest, totals)
        if counts[OVER_BUDGET]:
            return
        _thin_and_review(space, table, youngest, floor, end, totals)
        if counts[OVER_BUDGET]:
            return


@pasted
def _add_totals_without_customers(
    space: StateSpace, table: Timetable, youngest: int, totals: Floats
) -> None:
    """Add what the states with this youngest slot would yield in a period if nobody came.

    `_serve_group` then corrects the totals for each item that a customer examines.
    """
    group = space.first_fibre[youngest]
    while group != NONE:
        # At the start of a period, all the probability is in head fibres.
        if space.fibres[group].is_head:
            index = group
            while index != NONE:
                _add_fibre_totals(space, table, space.fibres[index], totals)
                index = space.fibres[index].next_in_group
        group = space.fibres[group].next_group


@inlined
def _add_fibre_totals(space: StateSpace, table: Timetable, fibre: Fibre, totals: Floats) -> None:
    """Add to ``totals`` what the states of one head fibre yield in a period with no customers.

    That is the period itself, any order or `MARGINAL` review at its start, and the stock and
    outdating of every batch: the fibre's own, and the others, which its key lists.
    """
    probability = 0.0
    mean_items = 0.0
    for n in range(fibre.top + 1):
        probability += space.probability[fibre.base + n]
        mean_items += n * space.probability[fibre.base + n]
    totals[PERIODS] += probability
    _add_batch_totals(table, fibre.slot, mean_items, space.quantity, totals)

    other_items = 0
    has_just_ordered = False
    for i in range(fibre.key_length):
        batch = space.keys[fibre.key_start + i]
        slot = slot_of(batch)
        _add_batch_totals(table, slot, items_of(batch) * probability, space.quantity, totals)
        other_items += items_of(batch)
        if slot == 0:
            has_just_ordered = True

    # A review is marginal if one more sale would have made it order: it found an inventory position
    # of r + 1, with an item on the shelf.
    if fibre.slot > table.arriving_slot and not has_just_ordered:
        marginal_items = space.reorder_point + 1 - other_items
        if 0 < marginal_items <= fibre.top:
            totals[MARGINAL] += space.probability[fibre.base + marginal_items]


@inlined
def _add_batch_totals(
    table: Timetable, slot: int, mean_items: float, quantity: int, totals: Floats
) -> None:
    """Add the stock and outdating of a batch that nobody touches, and its order if it is new."""
    totals[STOCK] += mean_items * table.if_left_alone[slot, STOCK]
    totals[OUTDATED] += mean_items * table.if_left_alone[slot, OUTDATED]
    if slot == 0:
        totals[ORDERS] += mean_items / quantity


@pasted
def _serve_customers(space: StateSpace, table: Timetable, youngest: int, totals: Floats) -> None:
    """Stage 1: integrate the head fibres with this youngest slot over a period, step by step.

    The groups come oldest slot first, so a fibre's customers reach its parent within the same step.
    """
    for step in range(len(table.response)):
        if space.counts[WORK] > space.counts[MAX_WORK]:
            space.counts[OVER_BUDGET] = True
            break
        group = space.first_fibre[youngest]
        while group != NONE:
            if space.fibres[group].is_head:
                _serve_group(space, table, group, step, totals)
            group = space.fibres[group].next_group


@pasted
def _serve_group(
    space: StateSpace, table: Timetable, group: int, step: int, totals: Floats
) -> None:
    """Take a group of head fibres through one integration step, and add to the totals.

    A group's fibres have the same slot, so examining an item changes the totals by the same amount
    in each. The examinations are therefore summed over the group, and multiplied by
    `Timetable.if_examined` once.
    """
    slot = space.fibres[group].slot
    in_transit = slot == table.arriving_slot and step < table.steps_before_delivery
    still_good = table.still_good[slot, step]
    response = table.response[step]
    examined = space.flows[EXAMINED]
    for node in range(NODES):
        examined[node] = 0.0

    index = group
    while index != NONE:
        fibre = space.fibres[index]
        if in_transit:
            _lose_customers(space, fibre)
        else:
            _serve_fibre(space, fibre, still_good, response, table.shares_lifetimes)
        space.counts[WORK] += fibre.top + 2
        index = fibre.next_in_group

    for node in range(NODES):
        for total in range(SOLD + 1):  # STOCK, OUTDATED and SOLD.
            totals[total] += examined[node] * table.if_examined[slot, step, node, total]


@inlined
def _lose_customers(space: StateSpace, fibre: Fibre) -> None:
    """One integration step for a head fibre whose batch is still in transit.

    Customers who have used up the older batches find nothing here to examine. So the probability
    mass that flows into each cell stays in that cell.
    """
    for cell in range(fibre.base + fibre.top, fibre.base, -1):
        row = space.inflow_row[cell]
        for node in range(NODES):
            space.probability[cell] += space.inflow[row, node]
            space.inflow[row, node] = 0.0


@inlined
def _serve_fibre(
    space: StateSpace, fibre: Fibre, still_good: Floats, response: Floats, shares_lifetimes: bool
) -> None:
    """Take a head fibre on the shelf through one integration step, from its fullest cell down.

    This solves the module's equations for yₙ and cₙ, and updates ``space.probability`` in place.
    ``still_good`` is ρ at the step's nodes. ``response`` is the matrix that solves one cell's
    equation over the step: from the flow ρ cₙ₊₁ and the starting yₙ, it gives the flow λ yₙ.

    Each row of ``space.flows`` has a number for each node. A flow's numbers are probability masses,
    which add up to its total over the step.

    - `CUSTOMERS` is handed from cell to cell: it is cₙ₊₁ before cell n is advanced, and cₙ after.
    - `EXAMINED` accumulates the items that customers examine, over all the head fibres that
      `_serve_group` takes through this step. Their batches have one slot, and so the same ρ.
    - `EXAMINED_BEFORE` is a copy of `EXAMINED` from before this fibre. `_pass_on_if_batch_spoiled`
      subtracts it to get this fibre's own examinations.
    - `ALL_GOOD` is not a flow but a row of ones. It stands in for ρ when a batch shares one
      lifetime, since the cells are then advanced as if nothing could spoil.
    """
    customers = space.flows[CUSTOMERS]
    examined = space.flows[EXAMINED]
    for node in range(NODES):
        customers[node] = 0.0
    item_is_good = still_good
    if shares_lifetimes:
        item_is_good = space.flows[ALL_GOOD]
        copy_flow(space.flows[EXAMINED_BEFORE], examined)

    # The cell for n items is empty_cell + n. The cast gives it the same integer type as ``cell``,
    # so that Numba compiles `_advance_unless_negligible` only once.
    empty_cell = np.int64(fibre.base)
    for cell in range(empty_cell + fibre.top, empty_cell, -1):
        _advance_unless_negligible(space, cell, item_is_good, response)

    if fibre.parent_row == NONE:
        # No other batch is on the shelf, so there is no parent. The last item leaves the shelf when
        # it is examined, whether it is sold or found spoiled, and later customers change nothing.
        # So all of the flow c₁ settles in cell 0, and not only the share ρ. A shared lifetime needs
        # no correction either, as those who find the batch spoiled have no batch to go on to.
        for node in range(NODES):
            space.probability[empty_cell] += customers[node]
        # Advancing a cell is what counts the examinations above it, and cell 0 is not advanced.
        add_flow(examined, customers)
    else:
        # The customers c₀ find this batch used up. They become inflow to the parent, which is
        # advanced later in this same step.
        to_parent = space.inflow[fibre.parent_row]
        if shares_lifetimes:
            _pass_on_if_batch_spoiled(space, still_good, to_parent)
        _advance_unless_negligible(space, empty_cell, item_is_good, response)
        add_flow(to_parent, customers)


@inlined
def _advance_unless_negligible(
    space: StateSpace, cell: int, item_is_good: Floats, response: Floats
) -> None:
    """Take cell n through one integration step, by `advance_cell`. All changes are made in place.

    The cell's probability is updated. The flow `CUSTOMERS` turns from cₙ₊₁ into cₙ, and cₙ₊₁ is
    added to `EXAMINED`. If the cell is a parent, cₙ includes its inflow of customers from older
    batches, and that row of ``space.inflow`` is then cleared.

    A cell is skipped if it is not a parent, and its probability and cₙ₊₁ are both negligible.
    """
    y = space.probability[cell]
    row = space.inflow_row[cell]
    customers = space.flows[CUSTOMERS]
    if row != NO_INFLOW or abs(y) + abs(customers[0]) + abs(customers[NODES - 1]) > _NEGLIGIBLE:
        space.probability[cell] = advance_cell(
            y, item_is_good, response, space.inflow[row], customers, space.flows[EXAMINED]
        )


@inlined
def _pass_on_if_batch_spoiled(space: StateSpace, still_good: Floats, to_parent: Floats) -> None:
    """With a shared lifetime, send to the parent the customers who found the whole batch spoiled.

    The cells n ≥ 1 have just been advanced as if the batch could not spoil. The customers who go
    on are subtracted from the flow into cell 0, which keeps the fibre's total probability right.
    """
    customers = space.flows[CUSTOMERS]
    examined = space.flows[EXAMINED]
    examined_before = space.flows[EXAMINED_BEFORE]
    for node in range(len(customers)):  # With the constant NODES, it would not be vectorised.
        # This is c₁ + c₂ + ⋯. The flow c₁ is still in `customers`, and the rest are in `examined`.
        reached_batch = examined[node] - examined_before[node] + customers[node]
        found_spoiled = (1 - still_good[node]) * reached_batch
        customers[node] -= found_spoiled
        examined[node] += found_spoiled
        to_parent[node] += found_spoiled


@pasted
def _thin_and_review(
    space: StateSpace, table: Timetable, youngest: int, floor: float, end: Floats, totals: Floats
) -> None:
    """Stages 2 and 3: thin each fibre with this youngest slot, and empty it along its links.

    A link leads to a later group, a later period or an entry. So a fibre has received all its
    probability by the time that its turn comes, even a fibre that was created during this loop.
    """
    group = space.first_fibre[youngest]
    index = group
    while index != NONE and not space.counts[OVER_BUDGET]:
        fibre = space.fibres[index]
        if table.lasts_period[fibre.slot] < 1:
            if table.shares_lifetimes:
                _thin_whole_batch(space, fibre, table.lasts_period[fibre.slot])
            else:
                _thin_binomially(space, fibre)
        _follow_links(space, table, fibre, youngest, floor, end, totals)
        index = fibre.next_in_group
        if index == NONE:
            group = space.fibres[group].next_group
            index = group


@inlined
def _thin_whole_batch(space: StateSpace, fibre: Fibre, lasts_period: float) -> None:
    """Let the fibre's batch last the period with this probability, and otherwise spoil whole."""
    empty_cell = fibre.base
    for cell in range(empty_cell + 1, empty_cell + fibre.top + 1):
        y = space.probability[cell]
        space.probability[cell] = lasts_period * y
        space.probability[empty_cell] += (1 - lasts_period) * y


@inlined
def _thin_binomially(space: StateSpace, fibre: Fibre) -> None:
    """Spread each cell n over the cells m ≤ n, by the probability that m of n items last.

    Going up from the emptiest cell lets this work in place: no cell receives before it has given.
    """
    probability = space.probability
    base = fibre.base
    first_band = space.first_band[fibre.slot]
    for n in range(max(fibre.low, 1), fibre.top + 1):
        y = probability[base + n]
        if y == 0:
            continue
        probability[base + n] = 0.0
        band = space.bands[first_band + n]
        offset = band.offset
        for m in range(max(band.low, fibre.low), band.stop):
            # Unsigned indices spare Numba its check for negative ones, so the loop is vectorised.
            probability[np.uint64(base + m)] += y * space.binomials[np.uint64(offset + m)]


@pasted
def _follow_links(
    space: StateSpace,
    table: Timetable,
    fibre: Fibre,
    youngest: int,
    floor: float,
    end: Floats,
    totals: Floats,
) -> None:
    """Move each cell's probability to where its link leads: another cell, or an entry of ``end``.

    A cell with no link gets one if it holds more than ``floor``. Otherwise its probability is
    dropped, and added to ``totals[DROPPED]``. Both use the absolute value, since GMRES also sweeps
    vectors of mixed sign.
    """
    counts = space.counts
    for n in range(fibre.low, fibre.top + 1):
        cell = fibre.base + n
        y = space.probability[cell]
        space.probability[cell] = 0.0

        if space.link[cell] == NONE and abs(y) > floor:
            entries_before = counts[N_ENTRIES]
            space.link[cell] = make_link(space, table, fibre, n, youngest)
            if counts[OVER_BUDGET]:
                break
            if space.link[cell] != NONE:
                totals[NEWLY_LINKED] += abs(y)
            if counts[N_ENTRIES] > entries_before:
                end[entries_before] = 0.0

        # A link from 0 up is a cell, and a link below `NONE` encodes an entry.
        link = space.link[cell]
        if link >= 0:
            space.probability[link] += y
        elif link == NONE:
            totals[DROPPED] += abs(y)
        else:
            end[entry_of(link)] += y
    counts[WORK] += 1 + (fibre.top - fibre.low) // 2
