"""Solve for the batch chain's stationary distribution: the P that a sweep leaves unchanged.

A *sweep* takes P through one order cycle, to PM. It drops the probability that reaches a new state
if that is below the *floor*. So the *residual* is PM − kP, where k is the probability that is kept.
While sweeps still find many new states, P is simply replaced by PM / k. After that,
`perishlib.exact.gmres` shrinks the residual. P is indexed by *entry*: see `perishlib.exact.states`.
"""

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.exact.gmres import add_multiple, improve_distribution, sum_and_norm
from perishlib.exact.jit import ZERO, entry_point, pasted
from perishlib.exact.links import review
from perishlib.exact.states import (
    DROPPED,
    N_ENTRIES,
    N_TOTALS,
    NEWLY_LINKED,
    NONE,
    OVER_BUDGET,
    Int32s,
    StateSpace,
    entry_of,
)
from perishlib.exact.sweep import sweep
from perishlib.exact.timetable import Timetable

# The dropped probability is an error that only a lower floor can remove. A residual, or a flow to
# new states, below this share of the dropped probability adds little, and is not worth more sweeps.
_SHARE_OF_DROPPED = 0.3
# If a sweep keeps less probability than this, the floor is too high for solving to be of any use.
_LEAST_KEPT = 0.5
# GMRES has stalled if a run of it leaves more than this share of the residual.
_STALLED = 0.9


@entry_point
def stationary_distribution(
    space: StateSpace, table: Timetable, starts: Int32s, floor: float, tolerance: float
) -> tuple[Floats, Floats]:
    """Grow the chain down to ``floor``, and solve for ``space.distribution``.

    The search begins from the states in ``starts`` if there are any, and otherwise from the last
    distribution found. It stops when the residual's 1-norm is below ``tolerance`` or well below the
    probability dropped, and also if it stalls or the budget runs out.

    Returns the last sweep's totals, and its residual by entry.
    """
    counts = space.counts
    swept = np.empty(len(space.distribution))
    totals = np.empty(N_TOTALS)
    if len(starts):
        _start_evenly(space, table, starts)

    previous_norm = np.inf
    while True:
        sweep(space, table, space.distribution, floor, swept, totals)
        distribution = space.distribution[: counts[N_ENTRIES]]
        residual = swept[: counts[N_ENTRIES]]  # It holds PM, until kP is taken from it.
        kept, _ = sum_and_norm(residual)
        add_multiple(residual, -kept, distribution)
        _, norm = sum_and_norm(residual)
        if counts[OVER_BUDGET] or kept < _LEAST_KEPT:
            break

        negligible = _SHARE_OF_DROPPED * totals[DROPPED]
        goal = max(tolerance, negligible)
        if totals[NEWLY_LINKED] > negligible:
            # The chain is still growing, so just step to PM / k.
            add_multiple(distribution, 1 / kept, residual)
            previous_norm = np.inf
        elif norm <= goal or norm > _STALLED * previous_norm:
            break
        else:
            # GMRES measures the 2-norm and the goal is for the 1-norm, so aim at half the goal.
            improve_distribution(space, table, residual, totals, goal / norm / 2)
            previous_norm = norm
    return totals, residual


@pasted
def _start_evenly(space: StateSpace, table: Timetable, starts: Int32s) -> None:
    """Make the distribution an even mix of the states that ``starts`` lead to.

    Each row of ``starts`` is a state just before a review, padded with zeros.
    """
    for entry in range(space.counts[N_ENTRIES]):
        space.distribution[entry] = 0.0
    # `review` makes a state an entry if the sweep has already passed its youngest slot. Claiming to
    # be past every slot therefore makes each of these states an entry.
    past_every_slot = len(space.first_fibre)
    for row in range(len(starts)):
        length = ZERO
        while length < starts.shape[1] and starts[row, length]:
            space.state[length] = starts[row, length]
            length += 1
        link = review(space, table, length, past_every_slot)
        if link == NONE:
            space.counts[OVER_BUDGET] = True
            return
        space.distribution[entry_of(link)] += 1 / len(starts)
