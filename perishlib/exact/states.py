"""How the batch chain's states are stored, and the terms that its other modules use.

slot
    The number of reviews since a batch was ordered: the book's s. (In `perishlib.control`, slots
    are counted from the delivery instead.)
state
    A list of the batches that have items, youngest first. Each is one integer: see `pack_batch`.
fibre, cell
    The states that differ only in the items of one batch make a *fibre*. It has a *cell* for each
    number of those items, and a cell holds a probability. Sales and spoilage change one batch at a
    time, so each is a small operation on the cells of one fibre.
key
    A fibre's other batches, which are the same in all its cells.
head
    A fibre whose own batch is the oldest of its states, and so the one that customers take from.
parent
    Where a head fibre's customers go when its batch is used up: the cell, in the head fibre of the
    next batch on the shelf, of the state that its key describes.
group
    The fibres with the same slot and the same youngest slot that are all heads, or all not.
link
    Where a cell's probability goes once its fibre is *thinned*, that is, once the period's spoilage
    has been applied to the fibre's batch: see `perishlib.exact.links`.
entry
    A state in which an order cycle can start. The chain's distribution P is indexed by entry.

For example, write a batch as slot:items. The state (0:6, 1:4, 2:1) is cell 1 of the head fibre
(0:6, 1:4, 2:n), whose parent is cell 4 of the head fibre (0:6, 1:n). While slot 1 is being thinned,
the same state is cell 4 of the fibre (0:6, 1:n, 2:1).

Compiled code cannot grow its arrays cheaply, so they are all reserved at the start. Fibres refer to
each other by their indices, and `NONE` ends a list.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from perishlib._support.arrays import Floats, Ints
from perishlib.exact import binomials
from perishlib.exact.quadrature import NODES
from perishlib.exact.timetable import Timetable

Int32s = NDArray[np.int32]

# A batch is a signed 32-bit integer, with its items in the low bits and its slot above them.
_ITEM_BITS = 15
#: The most items in a batch, and the most slots.
MOST_ITEMS = (1 << _ITEM_BITS) - 1
MOST_SLOTS = (1 << (31 - _ITEM_BITS)) - 1

#: No such fibre, cell, row, link or entry.
NONE = -1
#: In `StateSpace.entry`: a review has found this state, but no order cycle starts in it.
NOT_AN_ENTRY = -2
#: The row of `StateSpace.inflow` for every cell that is not a parent. It stays zero.
NO_INFLOW = 0

FIBRE = np.dtype(
    [
        # The slot of the batch whose items vary, and whether that batch is the oldest.
        ("slot", np.int32),
        ("is_head", np.bool_),
        # The other batches are keys[key_start : key_start + key_length].
        ("key_start", np.int32),
        ("key_length", np.int32),
        # The cell for n items is base + n, for low ≤ n ≤ top. In a head fibre, low is 0.
        ("base", np.int32),
        ("low", np.int32),
        ("top", np.int32),
        # The parent's row of the inflow, or NONE.
        ("parent_row", np.int32),
        # The next fibre of this group. A group's first fibre also leads to the next group's first.
        ("next_in_group", np.int32),
        ("next_group", np.int32),
        # The next fibre in the same bucket of the hash table.
        ("next_in_bucket", np.int32),
    ],
    align=True,
)
#: One record of `FIBRE`. Compiled code reads and writes its fields as attributes.
Fibre = Any

# The indices of `StateSpace.counts`.
N_FIBRES = 0
N_CELLS = 1
N_KEYS = 2
N_INFLOW_ROWS = 3
N_ENTRIES = 4
N_STATES = 5  # The states that reviews have found.
WORK = 6  # The work done so far, in updates of one cell over one integration step.
MAX_WORK = 7
OVER_BUDGET = 8  # Set for good when an array is full, or the work passes MAX_WORK.

# The indices of the totals that a sweep adds up. Each is a mean over one order cycle.
STOCK = 0  # The integral over time of the stock on the shelf.
OUTDATED = 1
SOLD = 2
ORDERS = 3
PERIODS = 4
MARGINAL = 5  # The reviews that would have ordered after one more sale.
DROPPED = 6  # The probability that reached a cell with no link: the book's d.
NEWLY_LINKED = 7  # The probability that went through links made in this sweep.
N_TOTALS = 8

# The rows of `StateSpace.flows`. A flow has a probability mass for each quadrature node of a step.
CUSTOMERS = 0  # The customers about to examine an item of the cell that was last advanced.
EXAMINED = 1  # The items that customers have examined, in all of a group's fibres so far.
EXAMINED_BEFORE = 2  # A copy of EXAMINED from before the present fibre.
ALL_GOOD = 3  # Ones: the survival of a batch that cannot spoil.

# The room that is reserved for each state of the budget. A state lies in a fibre for each of its
# batches, and so needs several cells. Whichever array fills first ends the budget.
_FIBRES_PER_STATE = 3
_CELLS_PER_STATE = 24
_KEYS_PER_STATE = 24
_BINOMIALS_PER_STATE = 100


@register_jitable
def pack_batch(slot: Any, items: Any) -> Any:
    """A batch as one integer. A younger batch is a smaller integer."""
    return slot << _ITEM_BITS | items


@register_jitable
def slot_of(batch: int) -> int:
    return batch >> _ITEM_BITS


@register_jitable
def items_of(batch: int) -> int:
    return batch & MOST_ITEMS


@register_jitable
def link_to(entry: int) -> int:
    """The link that leads to an entry. It is below `NONE`, since links from 0 up mean cells."""
    return NONE - 1 - entry


@register_jitable
def entry_of(link: int) -> int:
    """The inverse of `link_to`."""
    return NONE - 1 - link


class StateSpace(NamedTuple):
    """The states found so far for one policy. Each array's axes are given in square brackets."""

    reorder_point: int
    quantity: int
    single_order: bool
    #: [`N_FIBRES`, `WORK`, ...]: how much of each array is in use, and of the budget.
    counts: Ints

    #: [slot]: the fewest items that an untouched batch can have at the slot's end, and the most
    #: that any batch can have at its start.
    fewest_items: Ints
    most_items: Ints
    #: ``bands[first_band[slot] + n]`` says where ``binomials`` has the probabilities that m of n
    #: items last the period. See `perishlib.exact.binomials`.
    first_band: Ints
    bands: NDArray
    binomials: Floats

    #: [fibre]: a record of `FIBRE`.
    fibres: NDArray
    #: The fibres' keys, end to end.
    keys: Int32s
    #: [bucket]: its first fibre. This hash table finds a fibre from its slot and key.
    buckets: Int32s
    #: [youngest slot]: the first fibre of the first group. The groups are listed from the oldest
    #: slot to the youngest, and within a slot the heads come first.
    first_fibre: Int32s

    #: [cell]: the probability that it holds during a sweep. Between sweeps it is 0.
    probability: Floats
    #: [cell]: another cell, `link_to` an entry, or `NONE`.
    link: Int32s
    #: [cell]: its row of ``inflow``.
    inflow_row: Int32s
    #: [cell]: its entry, `NOT_AN_ENTRY`, or `NONE` if no review has found its state.
    entry: Int32s
    #: [row, node]: the customers who come to a parent from older batches during one step.
    inflow: Floats

    #: [entry]: its cell, and its probability in the latest estimate of the stationary distribution.
    entry_cell: Int32s
    distribution: Floats
    #: [total, up to `ORDERS`]: the book's κ₁, the most that a unit of misplaced probability has
    #: been seen to move that total.
    sensitivities: Floats

    #: Scratch space: the state that is being linked, and [`CUSTOMERS`, ...; node] a step's flows.
    state: Int32s
    flows: Floats


def empty_space(
    r: int, Q: int, single_order: bool, table: Timetable, max_states: int, max_work: int
) -> StateSpace:
    """A space with no states yet, and room for ``max_states``.

    If the binomial probabilities alone would not fit, it is `OVER_BUDGET` from the start. Most of
    the room is never written to, and so takes no real memory.
    """
    slots = len(table.lasts_period)
    fewest_items, most_items = _item_limits(r, Q, table)
    counts = np.zeros(OVER_BUDGET + 1, np.int64)
    counts[MAX_WORK] = max_work
    counts[N_INFLOW_ROWS] = NO_INFLOW + 1

    # A batch with a shared lifetime is not thinned item by item, and needs no binomials.
    item_lasts = np.ones(slots) if table.shares_lifetimes else table.lasts_period
    first_band = np.empty(slots, np.int64)
    band_count, binomial_count = binomials.lay_out_bands(item_lasts, most_items, first_band)
    # Here and below, the constant terms leave a little room under even the smallest budget.
    if binomial_count > _BINOMIALS_PER_STATE * max_states + 10_000:
        counts[OVER_BUDGET] = True
        band_count = binomial_count = 0
    cells = _CELLS_PER_STATE * max_states + 4 * (r + Q + 1)
    # About one bucket for every two to four states, and a power of two from 2⁸ to 2²².
    bucket_bits = min(max(int(math.log2(max_states)) - 1, 8), 22)

    space = StateSpace(
        reorder_point=r,
        quantity=Q,
        single_order=single_order,
        counts=counts,
        fewest_items=fewest_items,
        most_items=most_items,
        first_band=first_band,
        bands=np.empty(band_count, binomials.BAND),
        binomials=np.empty(binomial_count),
        fibres=np.empty(_FIBRES_PER_STATE * max_states + 16, FIBRE),
        keys=np.empty(_KEYS_PER_STATE * max_states + 64, np.int32),
        buckets=np.full(1 << bucket_bits, NONE, np.int32),
        first_fibre=np.full(slots, NONE, np.int32),
        probability=np.empty(cells),
        link=np.empty(cells, np.int32),
        inflow_row=np.empty(cells, np.int32),
        entry=np.empty(cells, np.int32),
        inflow=np.empty((max_states + 16, NODES)),
        entry_cell=np.empty(max_states, np.int32),
        distribution=np.empty(max_states),
        sensitivities=np.zeros(ORDERS + 1),
        state=np.empty(slots + 2, np.int32),
        flows=np.ones((ALL_GOOD + 1, NODES)),
    )
    space.inflow[NO_INFLOW] = 0.0
    if not counts[OVER_BUDGET]:
        binomials.fill_bands(item_lasts, most_items, first_band, space.bands, space.binomials)
    return space


def _item_limits(r: int, Q: int, table: Timetable) -> tuple[Ints, Ints]:
    """`StateSpace.fewest_items` and `StateSpace.most_items`."""
    slots = len(table.lasts_period)
    fewest = np.zeros(slots, np.int64)
    most = np.full(slots, Q, np.int64)
    if not table.shares_lifetimes:
        binomials.fill_item_limits(Q, table.survival, fewest, most)
    if table.merges_old_batches:
        most[-1] = r + Q
    return fewest, most
