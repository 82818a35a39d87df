"""For each equation, the same numbers by three routes: derivation, library and simulation.

`PROBES`, at the end, says in which settings each equation is checked, and by which function of this
module. Each such function takes the equation's label, an `Evaluator` of the derivation, and the
setting, which here means a system and a policy. It yields a `ThreeRoutes` for each list of numbers
that is to be compared.

The evaluator is called ``derived``. ``derived(6, i, j, t)`` is the value of the right side of the
derived equation (6) at those arguments.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate

from perishlib._support.arrays import Floats
from perishlib.exact import deterministic, exponential, solve
from perishlib.paper.equations import estimates, settings
from perishlib.paper.equations.derivation import Label
from perishlib.paper.equations.estimates import TRANSFORM_POINTS, drain_times
from perishlib.paper.equations.precise import Evaluator, mp
from perishlib.paper.equations.settings import COSTS, Setting

#: A Laplace transform's integral is cut off where z t reaches this value, as e^(−40) is only 4e-18.
_LAST_EXPONENT = 40


class ThreeRoutes(NamedTuple):
    """The same numbers, found in three ways.

    ``derived`` and ``library`` are each a number or a list of them. ``simulated`` has a row for
    each: the estimate, and the two ends of its interval.
    """

    quantity: str
    derived: Any
    library: Any
    simulated: Floats


@dataclass(frozen=True)
class Probe:
    """The settings in which one equation is checked, and the function that gives its numbers."""

    settings: tuple[Setting, ...]
    routes: Callable[[Label, Evaluator, Setting], Iterator[ThreeRoutes]]


def _demand_and_decay(setting: Setting) -> tuple[float, float]:
    """The rates λ and δ."""
    return setting.demand_rate, 1 / setting.mean_life


# A shelf that runs down from Q items with no delivery: equations (2) to (6).


def _library_transitions(setting: Setting, time: float) -> Floats:
    """p(Q, j, time), for each j from 0 to Q."""
    matrix = exponential.transition_matrix(setting.quantity, time, *_demand_and_decay(setting))
    return matrix[-1]


def _transition_from_residues(derived: Evaluator, setting: Setting, level: int, time: float) -> Any:
    """p(Q, level, time) for a level above 0, by inverting its Laplace transform.

    The transform has a pole at z = −(λ + kδ) for each k from the level up to Q. Each pole adds its
    residue, which is equation (5), times e^(z · time).
    """
    Q = setting.quantity
    decay = 1 / mp.mpf(setting.mean_life)
    return sum(
        derived(5, Q, level, k) * mp.exp(-(setting.demand_rate + k * decay) * time)
        for k in range(level, Q + 1)
    )


def _transitions(label: Label, derived: Evaluator, setting: Setting) -> Iterator[ThreeRoutes]:
    """The probability of each level at each of three times, by equation (2), (5) or (6)."""
    Q = setting.quantity
    lowest = 1 if label == 5 else 0  # The residues of (5) do not cover the empty shelf.
    levels = setting.levels[lowest:]
    for time in drain_times(setting):
        if label == 2:
            values = derived.solve_forward(derived.derivation[2], Q, time)
        elif label == 5:
            values = [_transition_from_residues(derived, setting, level, time) for level in levels]
        else:
            values = [derived(label, Q, level, mp.mpf(time)) for level in levels]
        yield ThreeRoutes(
            "Transition probabilities",
            derived=values,
            library=_library_transitions(setting, time)[lowest:],
            simulated=estimates.drained(setting).transitions[time][lowest:],
        )


@functools.cache
def _library_transforms(setting: Setting, z: float) -> Floats:
    """The Laplace transform of each of the library's p(Q, j, t), by quadrature."""

    def discounted(time: float) -> Floats:
        return np.exp(-z * time) * _library_transitions(setting, time)

    return integrate.quad_vec(discounted, 0, _LAST_EXPONENT / z, epsabs=1e-13, epsrel=1e-13)[0]


def _transforms(label: Label, derived: Evaluator, setting: Setting) -> Iterator[ThreeRoutes]:
    """The Laplace transform of the probability of each level, by equation (3) or (4)."""
    Q = setting.quantity
    for z in TRANSFORM_POINTS:
        yield ThreeRoutes(
            "Transforms" if Q > 0 else "Transform for an empty shelf",
            derived=[derived(label, Q, level, mp.mpf(z)) for level in setting.levels],
            library=_library_transforms(setting, z),
            simulated=estimates.drained(setting).transforms[z],
        )


def _times_at_levels(label: Label, derived: Evaluator, setting: Setting) -> Iterator[ThreeRoutes]:
    """The mean time that the stock spends at each level above 0."""
    Q = setting.quantity
    until = drain_times(setting)[-1]
    yield ThreeRoutes(
        "Time at each level",
        derived=[derived(label, Q, level, mp.mpf(until)) for level in setting.levels[1:]],
        library=exponential.time_at_levels(Q, until, *_demand_and_decay(setting))[-1, 1:],
        simulated=estimates.drained(setting).times_at_levels[1:],
    )


# The (T, r, Q) policy with exponential lifetimes: equations (1) and (7) to (17).


def _library_matrices(setting: Setting) -> tuple[Floats, Floats]:
    """U and V of equation (9)."""
    policy = setting.review_period, setting.reorder_point, setting.quantity
    return exponential.period_matrices(*policy, setting.lead_time, *_demand_and_decay(setting))


class _MatrixBlock(NamedTuple):
    """The part of a transition matrix that one equation gives.

    ``matrix`` is the library's, from the instant ``source`` of a period to the instant ``target``.
    ``rows`` and ``columns`` are the stock levels that the equation covers.
    """

    name: str
    matrix: Floats
    source: str
    target: str
    rows: range
    columns: range


def _block_of(label: Label, part: int, setting: Setting) -> _MatrixBlock:
    """What one of the equations (7) to (11) gives. Equation (9) has two parts, U and V."""
    U, V = _library_matrices(setting)
    every = setting.levels
    ordering = every[: setting.reorder_point + 1]
    not_ordering = every[setting.reorder_point + 1 :]
    after_delivery = every[setting.quantity :]
    blocks: dict[tuple[Label, int], _MatrixBlock] = {
        (7, 0): _MatrixBlock("Review to delivery", V, "review", "end", every, every),
        (8, 0): _MatrixBlock("A whole period", U @ V, "start", "end", every, every),
        (9, 0): _MatrixBlock("Matrix U", U, "start", "review", every, every),
        (9, 1): _MatrixBlock("Matrix V", V, "review", "end", every, every),
        (10, 0): _MatrixBlock("Block V1", V, "review", "end", ordering, after_delivery),
        (11, 0): _MatrixBlock("Block V2", V, "review", "end", not_ordering, every),
    }
    return blocks[label, part]


def _matrix_rows(
    label: Label, derived: Evaluator, setting: Setting, part: int = 0
) -> Iterator[ThreeRoutes]:
    """Each row of the transition matrix, or block of one, in one of the equations (7) to (11)."""
    block = _block_of(label, part, setting)
    # Equation (7) alone has a time among its arguments.
    time = [mp.mpf(setting.lead_time)] if label == 7 else []
    # An equation counts its rows and columns from 0, whatever levels they stand for.
    for row, level in enumerate(block.rows):
        if block.source == "start" and level == 0 and setting.lead_time == 0:
            continue  # With no lead time a period never starts empty, so there is nothing to count.
        columns = range(len(block.columns))
        yield ThreeRoutes(
            block.name,
            derived=[derived(label, row, column, *time, part=part) for column in columns],
            library=block.matrix[level, block.columns],
            simulated=estimates.transition_row(
                setting, block.source, block.target, level, block.columns
            ),
        )


def _library_stationary(setting: Setting) -> Floats:
    """The stationary distribution of the stock at the start of a period."""
    U, V = _library_matrices(setting)
    return exponential.stationary_distribution(U @ V)


def _chain(label: Label, derived: Evaluator, setting: Setting) -> Iterator[ThreeRoutes]:
    """Equation (9): its stationary distribution and, in the settings made for that, U and V."""
    if setting in settings.CHAINS:
        yield from _matrix_rows(label, derived, setting, part=0)
        yield from _matrix_rows(label, derived, setting, part=1)
    yield ThreeRoutes(
        "Stationary distribution",
        derived=derived.stationary_distribution,
        library=_library_stationary(setting),
        simulated=estimates.stationary_distribution(setting),
    )


def _small_chain(label: Label, derived: Evaluator, setting: Setting) -> Iterator[ThreeRoutes]:
    """The closed form for r = Q = 1, which gives P(0) and P(1) as multiples of P(2)."""
    weights = [derived(label, part=0), derived(label, part=1), 1]
    yield ThreeRoutes(
        "Stationary distribution, r = Q = 1",
        derived=[weight / sum(weights) for weight in weights],
        library=_library_stationary(setting),
        simulated=estimates.stationary_distribution(setting),
    )


def _stockout_time(label: Label, derived: Evaluator, setting: Setting) -> Iterator[ThreeRoutes]:
    """Equation (14): the mean time in a period for which the shelf is empty."""
    from_each_level = exponential.stockout_time(
        setting.levels[-1], setting.review_period, *_demand_and_decay(setting)
    )
    yield ThreeRoutes(
        "Stock-out time",
        derived=derived(label),
        library=_library_stationary(setting) @ from_each_level,
        simulated=estimates.stockout_time(setting),
    )


def _long_run(name: str, measure: str, where: tuple[Setting, ...]) -> Probe:
    """The probe of an equation for the ``"cost"``, or for one of a `Performance`'s rates."""

    def routes(label: Label, derived: Evaluator, setting: Setting) -> Iterator[ThreeRoutes]:
        solved = solve(setting.system, setting.policy)
        library = solved.cost(COSTS) if measure == "cost" else getattr(solved, measure)
        yield ThreeRoutes(name, derived(label), library, estimates.long_run(setting, measure))

    return Probe(where, routes)


# The (T, r, Q) policy with a fixed lifetime: equations (18) to (25).


def _library_cycle_length(setting: Setting) -> Floats:
    return deterministic.cycle_length(
        setting.review_period,
        setting.reorder_point,
        setting.quantity,
        demand_rate=setting.demand_rate,
        lifetime=setting.mean_life,
        lead_time=setting.lead_time,
    )


def _cycle_length(label: Label, derived: Evaluator, setting: Setting) -> Iterator[ThreeRoutes]:
    """Equation (24). Where every review orders it is just T, so that case has its own name."""
    expires_by_review = setting.mean_life + setting.lead_time <= setting.review_period
    every_review_orders = expires_by_review or setting.reorder_point >= setting.quantity
    yield ThreeRoutes(
        "Cycle length, every review orders" if every_review_orders else "Cycle length",
        derived=derived(label),
        library=_library_cycle_length(setting),
        simulated=estimates.cycle_length(setting),
    )


def _per_cycle(name: str, measure: str, where: tuple[Setting, ...]) -> Probe:
    """The probe of an equation for the total of one of a `Performance`'s rates over a cycle."""

    def routes(label: Label, derived: Evaluator, setting: Setting) -> Iterator[ThreeRoutes]:
        batch = setting.quantity, setting.demand_rate, setting.mean_life
        if measure == "on_hand":
            library = deterministic.cycle_stock(*batch)
        elif measure == "outdate_rate":
            library = deterministic.cycle_outdating(*batch)
        else:
            library = deterministic.cycle_lost_sales(*batch, _library_cycle_length(setting))
        yield ThreeRoutes(name, derived(label), library, estimates.per_cycle(setting, measure))

    return Probe(where, routes)


_LOST_RATE = _long_run("Lost sales", "lost_sales_rate", settings.EXPONENTIAL)
_COST = _long_run("Cost", "cost", settings.EXPONENTIAL)
_HELD = _per_cycle("Stock in a cycle", "on_hand", settings.FIXED_LIVES)
_LOST = _per_cycle("Lost sales in a cycle", "lost_sales_rate", settings.ALWAYS_ORDERS)

#: The check of each equation, by its label.
PROBES: dict[Label, Probe] = {
    1: _COST,
    2: Probe(settings.DRAINS, _transitions),
    3: Probe((*settings.DRAINS, settings.EMPTY), _transforms),
    4: Probe((*settings.DRAINS, settings.EMPTY), _transforms),
    5: Probe(settings.DRAINS, _transitions),
    6: Probe(settings.DRAINS, _transitions),
    7: Probe(settings.CHAINS, _matrix_rows),
    8: Probe(settings.CHAINS, _matrix_rows),
    9: Probe(tuple(dict.fromkeys(settings.EXPONENTIAL + settings.CHAINS)), _chain),
    10: Probe(settings.CHAINS, _matrix_rows),
    11: Probe(settings.CHAINS, _matrix_rows),
    12: _long_run("Mean stock", "on_hand", settings.EXPONENTIAL),
    13: _long_run("Outdating", "outdate_rate", settings.EXPONENTIAL),
    14: Probe(settings.EXPONENTIAL, _stockout_time),
    15: _LOST_RATE,
    16: _LOST_RATE,
    17: _COST,
    18: _HELD,
    19: _HELD,
    20: _per_cycle("Outdating in a cycle", "outdate_rate", settings.FIXED_LIVES),
    21: _LOST,
    22: _LOST,
    23: _long_run("Cost, every review orders", "cost", settings.ALWAYS_ORDERS),
    24: Probe((settings.MAY_PASS[0], *settings.MAY_PASS[2:], *settings.REVIEWS), _cycle_length),
    25: _per_cycle("Lost sales in a cycle", "lost_sales_rate", settings.FIXED_LIVES),
    "time": Probe(settings.DRAINS, _times_at_levels),
    "small chain": Probe(settings.SMALLEST, _small_chain),
    "renewal cost": _long_run("Cost, both cases", "cost", settings.FIXED_LIVES),
}
