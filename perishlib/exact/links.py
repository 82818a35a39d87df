"""Grow the batch chain: find where a cell's probability goes next, and make the cells on the way.

`perishlib.exact.states` defines the terms. Once a fibre is *thinned*, by a period's spoilage of its
batch, each of its cells has one *link*. The link leads to the same state in the fibre of the next
batch to thin or, if there is none, through the review to a state of the next period.

The functions here work on one state at a time, which is ``space.state[:length]``. A batch's *place*
is its index in that list, where 0 is the youngest. A function that returns a cell or a link returns
`NONE` if the state is too unlikely to have one, or if the reserved arrays are full.
"""

from perishlib.exact.jit import ZERO, inlined, no_allocation, pasted
from perishlib.exact.quadrature import NODES
from perishlib.exact.states import (
    N_CELLS,
    N_ENTRIES,
    N_FIBRES,
    N_INFLOW_ROWS,
    N_KEYS,
    N_STATES,
    NO_INFLOW,
    NONE,
    NOT_AN_ENTRY,
    OVER_BUDGET,
    Fibre,
    Int32s,
    StateSpace,
    items_of,
    link_to,
    pack_batch,
    slot_of,
)
from perishlib.exact.timetable import Timetable

# A key is hashed as a polynomial modulo a prime. Knuth's multiplier, about 2³² over the golden
# ratio, then spreads similar keys over the buckets.
_HASH_BASE = 1_000_003
_HASH_PRIME = 2_147_483_647
_HASH_MULTIPLIER = 2_654_435_761


@pasted
def make_link(space: StateSpace, table: Timetable, fibre: Fibre, items: int, youngest: int) -> int:
    """The link of a fibre's cell for so many items. ``youngest`` is the fibre's youngest slot."""
    # Write out the cell's state: the younger batches, then the fibre's own batch unless it is
    # empty, then the older batches.
    state = space.state
    key = space.keys[fibre.key_start : fibre.key_start + fibre.key_length]
    younger = ZERO
    while younger < len(key) and slot_of(key[younger]) < fibre.slot:
        state[younger] = key[younger]
        younger += 1
    length = younger
    if items > 0:
        state[length] = pack_batch(fibre.slot, items)
        length += 1
    for i in range(younger, len(key)):
        state[length] = key[i]
        length += 1

    # The older batches are already thinned. Next is the oldest younger batch that can spoil.
    for place in range(younger - 1, -1, -1):
        if table.lasts_period[slot_of(state[place])] < 1:
            return _cell_with_parents(space, table, length, place)
    return review(space, table, length, youngest)


@no_allocation
def review(space: StateSpace, table: Timetable, length: int, youngest: int) -> int:
    """Take a thinned state through a review, and return the link to the state that results.

    ``youngest`` is the youngest slot that the sweep is working on. If the new state's youngest slot
    is later, the sweep has yet to reach it, and the link is its cell. Otherwise, as after an order,
    it starts the next cycle, and the link leads to its entry.
    """
    state = space.state
    last_slot = len(table.lasts_period) - 1
    if table.merges_old_batches:
        if length > 1 and slot_of(state[length - 2]) == last_slot - 1:
            # The second oldest batch is about to join the oldest in the last slot.
            state[length - 2] += items_of(state[length - 1])
            length -= 1
    elif length > 0 and slot_of(state[length - 1]) >= last_slot:
        return NONE  # The oldest batch has outlived the timetable.

    for place in range(length):
        slot = min(slot_of(state[place]) + 1, last_slot)
        state[place] = pack_batch(slot, items_of(state[place]))

    if _places_order(space, table, length):
        for place in range(length, 0, -1):
            state[place] = state[place - 1]
        state[0] = space.quantity  # A full batch in slot 0.
        length += 1

    if slot_of(state[length - 1]) < table.arriving_slot:
        # Every batch stays in transit all period, but the state still needs a head fibre. So add a
        # placeholder batch with no items, which stands for the empty shelf.
        state[length] = pack_batch(table.arriving_slot, ZERO)
        length += 1

    cell = _cell_with_parents(space, table, length, length - 1)
    if cell == NONE or not _count_state(space, cell):
        return NONE
    if slot_of(state[0]) > youngest:
        return cell
    return link_to(_entry_for(space, cell))


@inlined
def _places_order(space: StateSpace, table: Timetable, length: int) -> bool:
    """The (T, r, Q) rule, for a state whose batches have just moved up a slot."""
    inventory_position = 0
    for place in range(length):
        inventory_position += items_of(space.state[place])
    is_outstanding = length > 0 and slot_of(space.state[0]) <= table.arriving_slot
    must_wait = space.single_order and is_outstanding
    return inventory_position <= space.reorder_point and not must_wait


@inlined
def _count_state(space: StateSpace, cell: int) -> bool:
    """Count a state that a review has found, if it is new. False if the budget has no room left."""
    if space.entry[cell] != NONE:
        return True
    if space.counts[N_STATES] == len(space.distribution):
        space.counts[OVER_BUDGET] = True
        return False
    space.counts[N_STATES] += 1
    space.entry[cell] = NOT_AN_ENTRY
    return True


@inlined
def _entry_for(space: StateSpace, cell: int) -> int:
    """The entry of a counted state's cell. A new entry starts with no probability."""
    if space.entry[cell] == NOT_AN_ENTRY:
        entry = space.counts[N_ENTRIES]
        space.counts[N_ENTRIES] += 1
        space.entry[cell] = entry
        space.entry_cell[entry] = cell
        space.distribution[entry] = 0.0
    return space.entry[cell]


@no_allocation
def _cell_with_parents(space: StateSpace, table: Timetable, length: int, place: int) -> int:
    """`_cell_for`, which also gives a new head fibre the parent that its customers go on to.

    The parent's own fibre may be new and need a parent in turn, and so on along the shelf.
    """
    counts = space.counts
    child = counts[N_FIBRES]  # The index that the next new fibre will have.
    cell = _cell_for(space, length, place)
    if place < length - 1:
        return cell  # Only a head fibre has a parent.

    # The count of fibres passes ``child`` only if the last `_cell_for` made a new fibre.
    while counts[N_FIBRES] > child and length > 1:
        length -= 1  # The parent's state is the child's without its oldest batch.
        if slot_of(space.state[length - 1]) < table.arriving_slot:
            break  # The next batch stays in transit all period.
        parent = _cell_for(space, length, length - 1)
        if parent == NONE or counts[N_INFLOW_ROWS] == len(space.inflow):
            counts[OVER_BUDGET] = True
            return NONE
        if space.inflow_row[parent] == NO_INFLOW:
            row = counts[N_INFLOW_ROWS]
            counts[N_INFLOW_ROWS] += 1
            space.inflow_row[parent] = row
            for node in range(NODES):
                space.inflow[row, node] = 0.0
        space.fibres[child].parent_row = space.inflow_row[parent]
        child += 1
    return cell


@no_allocation
def _cell_for(space: StateSpace, length: int, place: int) -> int:
    """The state's cell in the fibre of its batch at ``place``. The fibre is made if it is new."""
    state = space.state[:length]
    slot = slot_of(state[place])
    items = items_of(state[place])
    is_head = place == length - 1
    # Customers can empty the oldest batch, but the others lose items only by spoiling.
    low = 0 if is_head else space.fewest_items[slot]
    if items < low or items > space.most_items[slot]:
        return NONE

    bucket = _hash(state, place) & (len(space.buckets) - 1)
    index = space.buckets[bucket]
    while index != NONE and not _is_fibre_of(space.fibres[index], space.keys, state, place):
        index = space.fibres[index].next_in_bucket
    if index == NONE:
        index = _new_fibre(space, state, place, low)
        if index == NONE:
            return NONE
        space.fibres[index].next_in_bucket = space.buckets[bucket]
        space.buckets[bucket] = index
        _join_group(space, index, slot_of(state[0]))

    fibre = space.fibres[index]
    fibre.top = max(fibre.top, items)
    return fibre.base + items


@inlined
def _key_batch(state: Int32s, place: int, i: int) -> int:
    """Batch ``i`` of the key: of the state without its batch at ``place``."""
    return state[i] if i < place else state[i + 1]


@inlined
def _hash(state: Int32s, place: int) -> int:
    """A number that depends on the slot at ``place`` and on all the other batches."""
    code = slot_of(state[place])
    for i in range(len(state) - 1):
        code = (code * _HASH_BASE + _key_batch(state, place, i)) % _HASH_PRIME
    return code * _HASH_MULTIPLIER >> 24  # The lowest bits are the least mixed.


@inlined
def _is_fibre_of(fibre: Fibre, keys: Int32s, state: Int32s, place: int) -> bool:
    """Whether this is the fibre of the state's batch at ``place``."""
    if fibre.slot != slot_of(state[place]) or fibre.key_length != len(state) - 1:
        return False
    i = 0
    while i < fibre.key_length and keys[fibre.key_start + i] == _key_batch(state, place, i):
        i += 1
    return i == fibre.key_length


@inlined
def _new_fibre(space: StateSpace, state: Int32s, place: int, low: int) -> int:
    """Make the fibre of the state's batch at ``place``, with empty cells from ``low`` items up.

    Returns its index. It is not yet in a bucket or a group.
    """
    counts = space.counts
    slot = slot_of(state[place])
    index = counts[N_FIBRES]
    key_start = counts[N_KEYS]
    first_cell = counts[N_CELLS]
    stop_cell = first_cell + space.most_items[slot] - low + 1
    if (
        index == len(space.fibres)
        or key_start + len(state) > len(space.keys)
        or stop_cell > len(space.probability)
    ):
        counts[OVER_BUDGET] = True
        return NONE
    counts[N_FIBRES] += 1
    counts[N_KEYS] += len(state) - 1
    counts[N_CELLS] = stop_cell

    for i in range(len(state) - 1):
        space.keys[key_start + i] = _key_batch(state, place, i)
    for cell in range(first_cell, stop_cell):
        space.probability[cell] = 0.0
        space.link[cell] = NONE
        space.inflow_row[cell] = NO_INFLOW
        space.entry[cell] = NONE

    fibre = space.fibres[index]
    fibre.slot = slot
    fibre.is_head = place == len(state) - 1
    fibre.key_start = key_start
    fibre.key_length = len(state) - 1
    fibre.base = first_cell - low
    fibre.low = low
    fibre.top = low
    fibre.parent_row = NONE
    fibre.next_in_group = NONE
    return index


@inlined
def _rank(fibre: Fibre) -> int:
    """A sweep takes groups of higher rank first: older slots, and within a slot the heads."""
    return 2 * fibre.slot + (1 if fibre.is_head else 0)


@inlined
def _join_group(space: StateSpace, index: int, youngest: int) -> None:
    """Put a new fibre in its group, or start that group in its place among the others."""
    fibres = space.fibres
    rank = _rank(fibres[index])
    previous_group = NONE
    group = space.first_fibre[youngest]
    while group != NONE and _rank(fibres[group]) > rank:
        previous_group = group
        group = fibres[group].next_group

    if group != NONE and _rank(fibres[group]) == rank:
        fibres[index].next_in_group = fibres[group].next_in_group
        fibres[group].next_in_group = index
    else:
        fibres[index].next_group = group
        if previous_group == NONE:
            space.first_fibre[youngest] = index
        else:
            fibres[previous_group].next_group = index
