"""What the item kernel and the event kernel share.

A kernel takes some runs through one chunk of customers, as far as one block of lifetimes allows,
and books what happens in their tallies. It returns nothing: each run's `RUN` record says how far it
got, and why it stopped.

Indices in the kernels are often cast with ``np.uint64``. That spares Numba the test for a negative
index, and has no other meaning.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from perishlib._support.arrays import Floats

#: Marks one step of a kernel, which is compiled into its caller. ``_nrt=False`` stops Numba from
#: counting references to the arrays that a step is given, so it must not make or return an array.
inlined = register_jitable(error_model="numpy", forceinline=True, no_cfunc_wrapper=True, _nrt=False)

#: A delivery's factor is raised to this, because 0 means that it has none yet.
SMALLEST_FACTOR = 1e-300


class LifetimeBlock(NamedTuple):
    """Random numbers for the items. Every run reads the same block, from its start."""

    lifetimes: Floats
    #: Whether all items have one lifetime. The block then holds only that, and is never used up.
    is_fixed: bool
    #: What multiplies the lifetimes of a whole delivery. Empty unless there is a ``delivery_cv``.
    factors: Floats


@inlined
def slot(ring: np.ndarray, entry: int) -> np.uint64:
    """Where an entry is kept in a ring: its number modulo the size, which is a power of two."""
    return np.uint64(entry & (len(ring) - 1))


@inlined
def start_block(run: Any) -> None:
    """Make a run ready to read a new `LifetimeBlock`."""
    run.needs_lifetimes = False
    run.lifetimes_used = 0
    run.first_free_factor = 0


@inlined
def delivery_factor(run: Any, factors: Floats, customer: int) -> float:
    """The factor on the lifetimes of the delivery in hand, or 0 if the block has none left.

    A delivery takes the factor at the index of the next ``customer`` to come, or the first free one
    after that. So different policies meet the same bad days, which sharpens their comparison.
    """
    index = max(customer, run.first_free_factor)
    if run.factor == 0 and index < len(factors):
        run.factor = max(factors[index], SMALLEST_FACTOR)
        run.first_free_factor = index + 1
    return run.factor


@inlined
def order_size(run: Any, inventory_position: int) -> int:
    """What a constant rule orders, given that the inventory position is r or less.

    That is its lot, and one step more for each whole step by which the position is below r.
    """
    shortfall = run.reorder_point - inventory_position
    if run.step > 1:
        return run.lot + shortfall // run.step * run.step
    return run.lot + shortfall * run.step  # The step is 0 or 1, so the slow division is spared.
