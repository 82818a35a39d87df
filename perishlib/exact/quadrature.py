"""Integrate a Poisson stream of customers against survival curves, by Gauss collocation.

Time is cut into steps. A flow is held as its masses at the `NODES` of each step.
"""

import numpy as np
from numpy.polynomial import legendre

from perishlib._support.arrays import Floats
from perishlib._support.errors import NoExactMethod
from perishlib.model.lifetimes import Lifetime

#: Gauss-Legendre nodes in each integration step.
NODES = 16
#: The most customers expected in one step.
CUSTOMERS_PER_STEP = 12.0
#: The most steps in a period, and the most steps times slots.
MOST_STEPS, LARGEST_TABLE = 2_000, 100_000
# The integration error, in customers, at which a step is split.
_STEP_TOLERANCE = 2e-10


def _gauss_rule() -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on [0, 1], and the matrix that integrates from 0 to each node."""
    x, w = legendre.leggauss(NODES)
    integrals = legendre.legval(x, legendre.legint(np.eye(NODES), lbnd=-1)).T
    return (x + 1) / 2, w / 2, integrals @ np.linalg.inv(legendre.legvander(x, NODES - 1)) / 2


def _error_rule() -> tuple[Floats, Floats]:
    """Nodes on [0, 1], and weights for Gauss's error on a function times each slow polynomial.

    The yardstick is a finer Lobatto rule. It has nodes at both ends, so that a survival function,
    being monotone, cannot hide a fall from it.
    """
    size = 24
    last = legendre.Legendre.basis(size - 1)
    ends = np.concatenate([[-1.0], last.deriv().roots().real, [1.0]])
    x = np.concatenate([2 * _X - 1, ends])
    w = np.concatenate([_W, -1 / (size * (size - 1) * last(ends) ** 2)])
    return (x + 1) / 2, w[:, None] * legendre.legvander(x, 6)


_X, _W, _INTEGRATE = _gauss_rule()
_PROBES, _PROBE_WEIGHTS = _error_rule()


def survival(lifetime: Lifetime, ages: Floats) -> Floats:
    """The lifetime's survival function, checked."""
    with np.errstate(all="ignore"):
        shares = lifetime.survival(ages)
    if np.isnan(shares).any():
        raise NoExactMethod("The lifetime's survival function is not a number at some ages.")
    return np.clip(shares, 0.0, 1.0)


def check_size(steps: float, slots: int) -> None:
    """Refuse tables with too many steps."""
    if steps > MOST_STEPS or steps * slots > LARGEST_TABLE:
        raise NoExactMethod(
            f"The batch chain would need {steps:,.6g} integration steps a period for batches of "
            f"{slots:,} ages, which is past its budget."
        )


def step_edges(
    rate: float, lifetime: Lifetime, fixed: Floats, delivery: float, ages: Floats, customers: float
) -> Floats:
    """Steps between the ``fixed`` times, short enough for the demand and for survival to be smooth.

    ``ages`` are those of the batches at time 0. The first batch may be new at the ``delivery``.
    """
    T = fixed[-1]
    # The steps may be halved in the end, to estimate their error.
    check_size(2 * rate * T / customers, len(ages))
    counts = np.ceil(rate * np.diff(fixed) / customers).clip(1).astype(int)
    parts = map(np.linspace, fixed[:-1], fixed[1:], counts + 1)
    edges = np.unique(np.concatenate(list(parts)))
    left, right = edges[:-1], edges[1:]
    while len(left) and not lifetime.is_constant:
        check_size(2 * (len(edges) - 1), len(ages))
        width = right - left
        shares = survival(lifetime, ages[:, None, None] + (left + np.outer(_PROBES, width)).T)
        errors = np.abs(shares @ _PROBE_WEIGHTS).max(axis=(0, 2)) * width * max(rate, 1 / T)
        rough = errors > _STEP_TOLERANCE
        left, right = left[rough], right[rough]
        # A density may be infinite at age 0, so close in on the delivery faster than by halves.
        graded = (left == delivery) & (np.abs(shares[0] @ _PROBE_WEIGHTS)[rough, 0] > 1e-11)
        cuts = left + (right - left) * np.where(graded, 0.125, 0.5)
        edges = np.union1d(edges, cuts)
        left, right = np.concatenate([left, cuts]), np.concatenate([cuts, right])
    return edges


def node_times(edges: Floats) -> Floats:
    """[step, node]: the time of each node."""
    return edges[:-1, None] + np.diff(edges)[:, None] * _X


def still_to_come(alive: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """The integrals of ``alive[batch, step, node]`` to the end: from time 0, and from each node."""
    shelved = alive * widths[:, None]
    from_start = np.cumsum((shelved @ _W)[:, ::-1], axis=1)[:, ::-1]
    return from_start[:, 0], from_start[:, :, None] - shelved @ _INTEGRATE.T


def response(customers: Floats) -> Floats:
    """Gauss collocation for y' = f − λy, with f and λy given as masses at the nodes."""
    z = customers[:, None, None]
    sources = np.column_stack([_INTEGRATE / _W, np.ones(NODES)])
    at_nodes = np.linalg.solve(np.eye(NODES) + z * _INTEGRATE, sources)
    return np.ascontiguousarray((z * _W[:, None] * at_nodes).transpose(0, 2, 1))
