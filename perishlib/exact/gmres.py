"""GMRES (Saad and Schultz, 1986) for the batch chain's equation P = PM.

Repeated sweeps settle slowly or never if the chain is periodic, or nearly so. GMRES treats the
equation as a linear system. Write A for the map v ↦ v − vM, and e for the residual of the present
P. A correction z with Az = e would make P + z stationary.

Each iteration takes one sweep. After k of them, v₀, ..., vₖ are an orthonormal basis of the span of
e, Ae, ..., Aᵏe, and Avⱼ = Σᵢ Hᵢⱼ vᵢ. The best z in the span of the first k vectors solves a small
least-squares problem in H. Plane rotations turn H into a triangle R as it grows, which also shows
how large the residual would be if the iterations stopped there.

The same sweeps give the sensitivity κ₁ of the book's appendix: see `_update_sensitivities`.
"""

import math
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.exact.jit import ZERO, no_allocation, pasted
from perishlib.exact.states import N_TOTALS, OVER_BUDGET, PERIODS, WORK, StateSpace
from perishlib.exact.sweep import sweep
from perishlib.exact.timetable import Timetable

# The most iterations in one run. Each stores a vector, and is orthogonalised against all before it.
_MOST_ITERATIONS = 50
# Keeps a norm that has vanished from being divided by.
_TINY = 1e-25
# A diagonal entry of R below this is only rounding: the iteration has found no new direction.
_SINGULAR = 1e-14
# Orthogonalising this many entries against one vector is charged as one update of a cell.
_ENTRIES_PER_UPDATE = 32


class _Krylov(NamedTuple):
    """What the iterations have found. Each array's first axis is the iteration j."""

    #: [j, entry]: the vector vⱼ.
    basis: Floats
    #: [j, total]: the totals of the sweep from vⱼ.
    totals: Floats
    #: [j, i]: Rᵢⱼ, so that each row holds a column of R.
    columns: Floats
    #: [j]: the rotation that removed Hⱼ₊₁,ⱼ.
    cosines: Floats
    sines: Floats
    #: [j]: e in the basis, after the rotations. After k iterations, entry k is ± the 2-norm of the
    #: residual that the best correction would leave.
    right_side: Floats


@pasted
def improve_distribution(
    space: StateSpace, table: Timetable, residual: Floats, totals: Floats, reduction: float
) -> None:
    """Correct ``space.distribution`` by one run of GMRES, and update ``space.sensitivities``.

    ``residual`` and ``totals`` come from a sweep of the present distribution, and ``residual`` is
    overwritten. The run aims to multiply the residual's 2-norm by ``reduction``.
    """
    entries = len(residual)
    distribution = space.distribution[:entries]
    krylov = _Krylov(
        basis=np.empty((_MOST_ITERATIONS + 1, entries)),
        totals=np.empty((_MOST_ITERATIONS, N_TOTALS)),
        columns=np.empty((_MOST_ITERATIONS, _MOST_ITERATIONS + 1)),
        cosines=np.empty(_MOST_ITERATIONS),
        sines=np.empty(_MOST_ITERATIONS),
        right_side=np.empty(_MOST_ITERATIONS + 1),
    )
    norm = math.sqrt(_dot(residual, residual))
    goal = reduction * norm
    krylov.right_side[0] = norm
    for entry in range(entries):
        krylov.basis[0, entry] = residual[entry] / norm

    k = ZERO
    while k < _MOST_ITERATIONS and abs(krylov.right_side[k]) > goal:
        # With an infinite floor the sweep adds no states, so every iteration has the same M.
        sweep(space, table, krylov.basis[k], np.inf, krylov.basis[k + 1], krylov.totals[k])
        if space.counts[OVER_BUDGET]:
            return
        below_diagonal = _extend_basis(krylov, k, distribution)
        space.counts[WORK] += entries * (k + 1) // _ENTRIES_PER_UPDATE
        if not _extend_triangle(krylov, k, below_diagonal):
            break
        k += 1

    _add_correction(krylov, k, distribution)
    _update_sensitivities(krylov, k, totals, residual, space.sensitivities)


@pasted
def _extend_basis(krylov: _Krylov, k: int, distribution: Floats) -> float:
    """Turn ``basis[k + 1]`` from vₖM into vₖ₊₁, by Gram-Schmidt on Avₖ.

    Column k of H is stored as far as its diagonal, and the entry below that is returned.
    """
    v = krylov.basis[k]
    new = krylov.basis[k + 1]
    column = krylov.columns[k]
    # The entries of vₖ sum to 0. Those of vₖM would too, but for what the sweep dropped.
    imbalance, _ = sum_and_norm(new)
    add_multiple(new, -imbalance, distribution)
    for entry in range(len(new)):
        new[entry] = v[entry] - new[entry]

    for j in range(k + 1):
        column[j] = _dot(new, krylov.basis[j])
        add_multiple(new, -column[j], krylov.basis[j])
    norm = math.sqrt(_dot(new, new))
    for entry in range(len(new)):
        new[entry] /= norm + _TINY
    return norm


@pasted
def _extend_triangle(krylov: _Krylov, k: int, below_diagonal: float) -> bool:
    """Rotate column k of H into a column of R. False if that would make R singular."""
    column = krylov.columns[k]
    for j in range(k):
        _rotate(column, j, krylov.cosines[j], krylov.sines[j])
    diagonal = math.sqrt(column[k] ** 2 + below_diagonal**2)
    if diagonal < _SINGULAR:
        return False
    cosine = column[k] / diagonal
    sine = below_diagonal / diagonal
    krylov.cosines[k] = cosine
    krylov.sines[k] = sine
    column[k] = diagonal
    krylov.right_side[k + 1] = 0.0
    _rotate(krylov.right_side, k, cosine, sine)
    return True


@pasted
def _add_correction(krylov: _Krylov, k: int, distribution: Floats) -> None:
    """Add the best correction in the span of k basis vectors, and rescale the sum to 1.

    Its weights w solve Rw = ``right_side``, by back substitution in place.
    """
    weights = krylov.right_side
    for j in range(k - 1, -1, -1):
        weights[j] /= krylov.columns[j, j]
        add_multiple(weights[:j], -weights[j], krylov.columns[j])
        add_multiple(distribution, weights[j], krylov.basis[j])
    total, _ = sum_and_norm(distribution)
    add_multiple(distribution, 1 / total - 1, distribution)


@pasted
def _update_sensitivities(
    krylov: _Krylov, k: int, totals: Floats, scratch: Floats, sensitivities: Floats
) -> None:
    """Raise each total's κ₁ to what these k iterations show of it.

    Let f be a cycle's total less its long-run rate times the cycle's length, and let h solve
    Poisson's equation h − Mh = f. The range of h says how far misplaced probability can move the
    total. It is large if the chain passes slowly between groups of states whose rates differ.

    Each sweep gave vⱼ·f, which equals Avⱼ·h. That fixes the projection ĥ of h on the span of the
    Avⱼ, and ‖ĥ‖₂² / ‖ĥ‖₁ is a lower estimate of half the range of h.
    """
    weights = krylov.right_side[: k + 1]  # Its values are no longer needed.
    projection = scratch
    for total in range(len(sensitivities)):
        # Solve Rᵀw = (vⱼ·f) by forward substitution, which gives ĥ in the rotated basis.
        for j in range(k):
            at_long_run_rate = krylov.totals[j, PERIODS] * totals[total] / totals[PERIODS]
            excess = krylov.totals[j, total] - at_long_run_rate
            weights[j] = (excess - _dot(krylov.columns[j, :j], weights)) / krylov.columns[j, j]
        weights[k] = 0.0

        # Undo the rotations, and add up the basis vectors.
        for j in range(k - 1, -1, -1):
            _rotate(weights, j, krylov.cosines[j], -krylov.sines[j])
        for entry in range(len(projection)):
            projection[entry] = 0.0
        for j in range(k + 1):
            add_multiple(projection, weights[j], krylov.basis[j])

        _, one_norm = sum_and_norm(projection)
        half_range = _dot(weights, weights) / (one_norm + _TINY)
        sensitivities[total] = max(sensitivities[total], half_range)


# These loops stand in for NumPy's operations, which allocate and are slow to compile.


@no_allocation
def _rotate(x: Floats, j: int, cosine: float, sine: float) -> None:
    """Rotate the pair of entries j and j + 1, in place."""
    first, second = x[j], x[j + 1]
    x[j] = cosine * first + sine * second
    x[j + 1] = cosine * second - sine * first


@no_allocation
def _dot(x: Floats, y: Floats) -> float:
    """``x @ y[:len(x)]``."""
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@no_allocation
def add_multiple(x: Floats, factor: float, y: Floats) -> None:
    """``x += factor * y[:len(x)]``."""
    for i in range(len(x)):
        x[i] += factor * y[i]


@no_allocation
def sum_and_norm(x: Floats) -> tuple[float, float]:
    """The sum of a vector, and its 1-norm."""
    total = 0.0
    norm = 0.0
    for i in range(len(x)):
        total += x[i]
        norm += abs(x[i])
    return total, norm
