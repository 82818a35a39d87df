"""What the item kernel and the event kernel share.

A kernel takes some runs through one chunk of customers, as far as one block of lifetimes allows,
and books what happens in their tallies. It returns nothing: each run's `RUN` record says how far it
got, and why it stopped.

A *chunk* is the customers of one stretch of time (see `streams`). A *tally* holds a run's totals
for one segment of time, and to *book* an event is to add it to those totals (see `tallies`). A
delivery's *factor* is a random number that multiplies the lifetimes of all its items, if the system
has a ``delivery_cv``.

Indices in the kernels are often cast with ``np.uint64``. That spares Numba the test for a negative
index, and has no other meaning.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from perishlib._support.arrays import Floats
from perishlib.simulation.records import Run

#: Marks a kernel's helper function, which is compiled into its caller. ``_nrt=False`` stops Numba
#: from counting references to array arguments, so a helper must not create or return an array.
inlined = register_jitable(error_model="numpy", forceinline=True, no_cfunc_wrapper=True, _nrt=False)

#: The sentinel for a delivery that has not been given its factor yet.
NO_FACTOR = 0.0
#: A drawn factor is raised to at least this, so that it is never mistaken for `NO_FACTOR`.
SMALLEST_FACTOR = 1e-300


class LifetimeBlock(NamedTuple):
    """Random numbers for the items. Every run reads the same block, from its start."""

    lifetimes: Floats
    #: Whether the lifetime is fixed. ``lifetimes`` then has one entry, which serves every item.
    is_fixed: bool
    #: What multiplies the lifetimes of a whole delivery. Empty unless there is a ``delivery_cv``.
    factors: Floats


@inlined
def ring_index(ring: np.ndarray, entry: int) -> np.uint64:
    """Where an entry is kept in a ring: its number modulo the size, which is a power of two."""
    return np.uint64(entry & (len(ring) - 1))


@inlined
def start_block(run: Run) -> None:
    """Make a run ready to read a new `LifetimeBlock`."""
    run.needs_lifetimes = False
    run.lifetimes_used = 0
    run.first_free_factor = 0


@inlined
def delivery_factor(run: Run, factors: Floats, customer: int) -> float:
    """The factor on the current delivery's lifetimes, or `NO_FACTOR` if the block has none left.

    ``customer`` is the index of the first customer to arrive after the delivery. The delivery takes
    ``factors[customer]``, or the next unused factor if an earlier delivery has taken that entry.

    The customer's index serves as a clock. All policies meet the same customers, so deliveries that
    come at the same time under different policies usually get the same factor. These common random
    numbers sharpen the comparison of the policies.

    The factor is kept in ``run.factor``, so a run that resumes within a delivery gets it again.
    """
    index = max(customer, run.first_free_factor)
    if run.factor == NO_FACTOR and index < len(factors):
        run.factor = max(factors[index], SMALLEST_FACTOR)
        run.first_free_factor = index + 1
    return run.factor


@inlined
def order_size(run: Run, inventory_position: int) -> int:
    """What a constant rule orders, given that the inventory position is r or less.

    The size is lot + step × ((r - inventory position) // step), or the lot if the step is 0. See
    `perishlib.model.policies.Family`.
    """
    shortfall = run.reorder_point - inventory_position
    if run.step > 1:
        return run.lot + shortfall // run.step * run.step
    return run.lot + shortfall * run.step  # The step is 0 or 1, so the slow division is spared.
