"""Integrate a Poisson stream of customers against survival curves, by Gauss collocation.

Time is cut into steps, which meet at their *edges*. Within a step, a function is taken to be the
polynomial through its values at the `NODES` Gauss-Legendre times. A *flow*, such as the rate at
which customers come, is held as its *masses*: the rate at each node, times the node's weight, times
the step's width. The masses then add up to the flow's total over the step.
"""

import numpy as np
from numpy.polynomial import legendre

from perishlib._support.arrays import Floats
from perishlib._support.errors import NoExactMethod
from perishlib.model.lifetimes import Lifetime, is_constant

#: Gauss-Legendre nodes in each integration step.
NODES = 16
#: The most customers expected in one step.
CUSTOMERS_PER_STEP = 12.0
#: The most steps in a period, and the most steps times slots.
MOST_STEPS = 2_000
LARGEST_TABLE = 100_000
# The integration error, in customers, at which a step is split.
_STEP_TOLERANCE = 2e-10
# A lifetime's density may be infinite at age 0, which needs very short steps just after a delivery.
# If the new batch's survival has an error above `_ERROR_AT_DELIVERY` on the step that starts at its
# delivery, that step is cut at the share `_CUT_AT_DELIVERY` of its width and not in half.
_ERROR_AT_DELIVERY = 1e-11
_CUT_AT_DELIVERY = 0.125
# The error of a step is measured against a Lobatto rule with this many nodes, for the survival
# function times each Legendre polynomial up to this degree. Those stand for the flow of customers.
_LOBATTO_NODES = 24
_FLOW_DEGREE = 6


def _gauss_rule() -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on [0, 1], and the matrix that integrates from 0 to each node."""
    x, w = legendre.leggauss(NODES)
    # On [−1, 1]: from values at the nodes to Legendre coefficients, and from those to integrals.
    to_coefficients = np.linalg.inv(legendre.legvander(x, NODES - 1))
    to_integrals = legendre.legval(x, legendre.legint(np.eye(NODES), lbnd=-1)).T
    return (x + 1) / 2, w / 2, to_integrals @ to_coefficients / 2


def _error_rule() -> tuple[Floats, Floats]:
    """Probes on [0, 1], and weights [probe, degree] that turn a function's values into errors.

    Each error is Gauss's integral of the function times a polynomial, less a finer Lobatto rule's.
    The Lobatto rule has nodes at both ends of the interval. A survival function is monotone, so any
    sudden drop within the interval shows in its values at those nodes.
    """
    n = _LOBATTO_NODES
    polynomial = legendre.Legendre.basis(n - 1)
    lobatto_nodes = np.concatenate([[-1.0], polynomial.deriv().roots().real, [1.0]])
    lobatto_weights = 1 / (n * (n - 1) * polynomial(lobatto_nodes) ** 2)
    x = np.concatenate([2 * _GAUSS_NODES - 1, lobatto_nodes])
    w = np.concatenate([_GAUSS_WEIGHTS, -lobatto_weights])
    return (x + 1) / 2, w[:, None] * legendre.legvander(x, _FLOW_DEGREE)


_GAUSS_NODES, _GAUSS_WEIGHTS, _INTEGRATE = _gauss_rule()
_PROBES, _PROBE_WEIGHTS = _error_rule()


def survival(lifetime: Lifetime, ages: Floats) -> Floats:
    """The lifetime's survival function, kept from 0 to 1. A NaN raises `NoExactMethod`."""
    with np.errstate(all="ignore"):
        shares = lifetime.survival(ages)
    if np.isnan(shares).any():
        raise NoExactMethod("The lifetime's survival function is not a number at some ages.")
    return np.clip(shares, 0.0, 1.0)


def check_size(steps: float, slots: int) -> None:
    """Refuse a period with too many steps, or too many for batches of this many ages."""
    if steps > MOST_STEPS or steps * slots > LARGEST_TABLE:
        raise NoExactMethod(
            f"The batch chain would need {steps:,.6g} integration steps a period for batches of "
            f"{slots:,} ages, which is past its budget."
        )


def step_edges(
    rate: float,
    lifetime: Lifetime,
    required_edges: Floats,
    delivery: float,
    ages: Floats,
    customers_per_step: float,
) -> Floats:
    """The edges of steps that are short enough for the demand, and for survival to be smooth.

    ``required_edges`` run from 0 to T. No step expects more than ``customers_per_step`` at the
    demand ``rate``. ``ages`` are those of the batches at time 0, and the first batch may be new at
    the time ``delivery``.
    """
    T = required_edges[-1]
    # Each check allows for twice the steps, which are halved in the end to estimate their error.
    check_size(2 * rate * T / customers_per_step, len(ages))
    edges = _even_edges(required_edges, rate, customers_per_step)
    if is_constant(lifetime):
        return edges  # Survival is flat on every step.

    # Split each step on which some batch's survival is too rough, and then test its two parts.
    left, right = edges[:-1], edges[1:]
    while len(left):
        check_size(2 * (len(edges) - 1), len(ages))
        errors = _survival_errors(lifetime, ages, left, right)
        in_customers = errors.max(axis=(0, 2)) * (right - left) * max(rate, 1 / T)
        rough = in_customers > _STEP_TOLERANCE
        left, right = left[rough], right[rough]

        new_batch_error = errors[0, rough, 0]
        steep_at_delivery = (left == delivery) & (new_batch_error > _ERROR_AT_DELIVERY)
        cuts = left + (right - left) * np.where(steep_at_delivery, _CUT_AT_DELIVERY, 0.5)
        edges = np.union1d(edges, cuts)
        left = np.concatenate([left, cuts])
        right = np.concatenate([cuts, right])
    return edges


def _even_edges(required_edges: Floats, rate: float, customers_per_step: float) -> Floats:
    """Cut each gap between the required edges evenly, into steps of at most so many customers."""
    step_counts = np.ceil(rate * np.diff(required_edges) / customers_per_step).clip(1).astype(int)
    parts = [
        np.linspace(start, end, steps + 1)
        for start, end, steps in zip(
            required_edges[:-1], required_edges[1:], step_counts, strict=True
        )
    ]
    return np.unique(np.concatenate(parts))


def _survival_errors(lifetime: Lifetime, ages: Floats, left: Floats, right: Floats) -> Floats:
    """[batch, step, degree]: the size of each error of `_error_rule`, per unit of width."""
    probe_times = (left + np.outer(_PROBES, right - left)).T
    shares = survival(lifetime, ages[:, None, None] + probe_times)
    return np.abs(shares @ _PROBE_WEIGHTS)


def node_times(edges: Floats) -> Floats:
    """[step, node]: the time of each node."""
    return edges[:-1, None] + np.diff(edges)[:, None] * _GAUSS_NODES


def integrals_to_end(alive: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """The integrals of ``alive[batch, step, node]`` to the end of the last step.

    The first is from time 0, by batch. The second is from each node, with the axes of ``alive``.
    """
    scaled = alive * widths[:, None]
    over_step = scaled @ _GAUSS_WEIGHTS
    from_step_start = np.cumsum(over_step[:, ::-1], axis=1)[:, ::-1]
    from_step_start_to_node = scaled @ _INTEGRATE.T
    return from_step_start[:, 0], from_step_start[:, :, None] - from_step_start_to_node


def response(customers: Floats) -> Floats:
    """[step, source, node]: the matrices that solve y′ = f − λy over each step.

    Here y is the probability of a state, f the flow into it, and λy the flow of customers who find
    it. ``customers`` is λ times each step's width. With both flows as masses,

        λy = np.append(f, y at the step's start) @ response[step].

    Collocation asks that y = y at the start + ∫ (f − λy) at every node, which is a linear system.
    """
    z = customers[:, None, None]
    # What a unit of each source would add to y at the nodes, if no customer came.
    sources = np.column_stack([_INTEGRATE / _GAUSS_WEIGHTS, np.ones(NODES)])
    y_at_nodes = np.linalg.solve(np.eye(NODES) + z * _INTEGRATE, sources)
    masses = z * _GAUSS_WEIGHTS[:, None] * y_at_nodes
    return np.ascontiguousarray(masses.transpose(0, 2, 1))
