"""GMRES (Saad and Schultz, 1986) for the batch chain's equation P = PM.

Repeated sweeps settle slowly or never if the chain is periodic, or nearly so. GMRES treats the
equation as a linear system. Write A for the map v ↦ v − vM, and e for the residual of the present
P. A correction z with Az = e would make P + z stationary.

Each iteration takes one sweep. After k of them, v₀, ..., vₖ are an orthonormal basis of the span of
e, Ae, ..., Aᵏe, and Avⱼ = Σᵢ Hᵢⱼ vᵢ. The best z in the span of the first k vectors solves a small
least-squares problem in H. Plane rotations turn H into a triangle R as it grows, which also shows
how large the residual would be if the iterations stopped there.

The same sweeps give the sensitivity κ₁ of the book's appendix: see `_update_sensitivities`.

A *sweep* computes vM for a vector v that is indexed by *entry*: by the states in which an order
cycle can start. It also returns the cycle's *totals*, such as the items sold, weighted by v.

The decorators, from `perishlib.exact.jit`, only say how a function is compiled. ``@pasted`` copies
its source into the caller before compiling, whereas ``@inlined`` (not used here) compiles it alone
and copies the machine code. The compiler may reorder sums, so changing a decorator can change the
last digit of a result.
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
# Added to a norm before dividing by it, in case the norm is 0.
_TINY = 1e-25
# A diagonal entry of R below this is only rounding: the iteration has found no new direction.
_SINGULAR = 1e-14
# Orthogonalising this many entries against one vector counts as one unit of the `WORK` budget.
_ENTRIES_PER_UPDATE = 32


class _Krylov(NamedTuple):
    """What the iterations have found. Each array's first axis is the iteration j."""

    #: [j, entry]: the vector vⱼ.
    basis: Floats
    #: [j, measure]: the totals of the sweep from vⱼ.
    totals: Floats
    #: [j, i]: Rᵢⱼ. Row j holds column j of H, until `_extend_triangle` rotates it into R's.
    r_transposed: Floats
    #: [j]: the rotation that removed Hⱼ₊₁,ⱼ.
    cosines: Floats
    sines: Floats
    #: [j]: e in the basis, after the rotations. After k iterations, entry k is ± the 2-norm of the
    #: residual that the best correction would leave.
    right_side: Floats


@pasted
def improve_distribution(
    space: StateSpace,
    table: Timetable,
    residual: Floats,
    stationary_totals: Floats,
    reduction: float,
) -> None:
    """Correct ``space.distribution`` by one run of GMRES, and update ``space.sensitivities``.

    ``residual`` and ``stationary_totals`` come from a sweep of the present distribution, and
    ``residual`` is overwritten. The run aims to multiply the residual's 2-norm by ``reduction``.
    """
    entries = len(residual)
    distribution = space.distribution[:entries]
    krylov = _Krylov(
        basis=np.empty((_MOST_ITERATIONS + 1, entries)),
        totals=np.empty((_MOST_ITERATIONS, N_TOTALS)),
        r_transposed=np.empty((_MOST_ITERATIONS, _MOST_ITERATIONS + 1)),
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
    _update_sensitivities(krylov, k, stationary_totals, residual, space.sensitivities)


@pasted
def _extend_basis(krylov: _Krylov, k: int, distribution: Floats) -> float:
    """Turn ``basis[k + 1]`` from vₖM into vₖ₊₁, by Gram-Schmidt on Avₖ.

    Column k of H is stored as far as its diagonal, and the entry below that is returned.
    """
    v = krylov.basis[k]
    new = krylov.basis[k + 1]
    column = krylov.r_transposed[k]
    # The entries of vₖ sum to 0, and those of vₖM would too if the sweep dropped no probability.
    # Restore that sum by subtracting a multiple of the distribution.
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
    column = krylov.r_transposed[k]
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
        weights[j] /= krylov.r_transposed[j, j]
        add_multiple(weights[:j], -weights[j], krylov.r_transposed[j])
        add_multiple(distribution, weights[j], krylov.basis[j])
    total, _ = sum_and_norm(distribution)
    add_multiple(distribution, 1 / total - 1, distribution)


@pasted
def _update_sensitivities(
    krylov: _Krylov, k: int, stationary_totals: Floats, scratch: Floats, sensitivities: Floats
) -> None:
    """Increase each measure's κ₁ in ``sensitivities``, if these k iterations show a larger value.

    The measures are `STOCK`, `OUTDATED`, `SOLD` and `ORDERS`. A measure's κ₁ estimates how far one
    unit of error in the distribution P, in the 1-norm, can move its total over this and all later
    cycles. It is large if the chain passes slowly between groups of states whose rates differ.
    ``stationary_totals`` are a cycle's totals under the present P, and give the long-run rates.

    For each starting state, let f be a cycle's total less its long-run rate times the cycle's
    length. Let h solve Poisson's equation h − Mh = f. Then κ₁ is a lower estimate of half the range
    of h, found without solving for h.

    Each sweep gave vⱼ·f, which equals Avⱼ·h. That fixes the projection ĥ of h on the span of the
    Avⱼ. Like them, ĥ sums to 0. So with c the middle of the range of h, Hölder's inequality gives

        ‖ĥ‖₂² = ĥ·h = ĥ·(h − c) ≤ ‖ĥ‖₁ × (half the range of h),

    and the estimate is ‖ĥ‖₂² / ‖ĥ‖₁.
    """
    # Two arrays whose values are no longer needed are reused, for ĥ's coordinates and for ĥ itself.
    weights = krylov.right_side[: k + 1]
    projection = scratch
    for measure in range(len(sensitivities)):
        # Solve Rᵀw = (vⱼ·f) by forward substitution, which gives ĥ in the rotated basis.
        for j in range(k):
            at_long_run_rate = (
                krylov.totals[j, PERIODS] * stationary_totals[measure] / stationary_totals[PERIODS]
            )
            excess = krylov.totals[j, measure] - at_long_run_rate  # vⱼ·f
            # `_dot` stops at the end of its first argument, so it reads only the j weights found.
            known_terms = _dot(krylov.r_transposed[j, :j], weights)
            weights[j] = (excess - known_terms) / krylov.r_transposed[j, j]
        weights[k] = 0.0  # The last rotated basis vector is orthogonal to every Avⱼ.

        # Undo the rotations, which gives ĥ in the basis v₀, ..., vₖ. Then form ĥ = Σ wⱼ vⱼ.
        for j in range(k - 1, -1, -1):
            _rotate(weights, j, krylov.cosines[j], -krylov.sines[j])
        for entry in range(len(projection)):
            projection[entry] = 0.0
        for j in range(k + 1):
            add_multiple(projection, weights[j], krylov.basis[j])

        # The basis is orthonormal, so ‖ĥ‖₂² = w·w.
        _, one_norm = sum_and_norm(projection)
        half_range = _dot(weights, weights) / (one_norm + _TINY)
        sensitivities[measure] = max(sensitivities[measure], half_range)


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
