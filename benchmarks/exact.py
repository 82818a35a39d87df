"""The exact methods, in units of one SimPy run: ``python -m benchmarks.exact``."""

import itertools
from collections.abc import Callable
from contextlib import suppress

import perishlib as pl
from benchmarks.harness import Measurement, main, seconds
from perishlib.exact import formula_grid

# Each timing gets a demand rate of its own, very near 10, so that it finds no table cached.
_RATES = (10 + 1e-9 * n for n in itertools.count())


def _evaluation(phases: int, lead_time: float, r: int, Q: int) -> Callable[[], object]:
    def work() -> object:
        system = pl.System(pl.Poisson(next(_RATES)), pl.Erlang(3, phases), lead_time)
        return pl.evaluate(system, pl.FixedQuantity(1, r, Q), method="exact")

    return work


def _grids() -> None:
    system = pl.System(pl.Poisson(10), pl.Exponential(3), 1)
    for period in (1, 2, 3, 4):
        formula_grid(system, period, 70, 70)


def _refusal() -> None:
    system = pl.System(pl.Poisson(next(_RATES) / 5), pl.Gamma(20, 0.7), 5)
    with suppress(pl.NoExactMethod):
        pl.evaluate(system, pl.FixedQuantity(0.1, 20, 2), method="exact")
        raise AssertionError("This chain was meant to be past the budget.")


def run(unit_seconds: float) -> list[Measurement]:
    """Time single evaluations with their tables, an exhaustive grid, and a refusal."""
    cases = [
        ("Exact evaluation, Erlang-50, (1, 20, 12)", _evaluation(50, 1, 20, 12), 100),
        ("Exact evaluation, Erlang-5, (1, 22, 11)", _evaluation(5, 1, 22, 11), None),
        ("Exact evaluation, Erlang-5, L = 3, (1, 44, 11)", _evaluation(5, 3, 44, 11), None),
        ("All 19,880 policies of a grid, exponential lifetimes", _grids, None),
        ("Refusing a chain with far too many states", _refusal, None),
    ]
    return [
        Measurement(name, unit_seconds / seconds(work, 10), target) for name, work, target in cases
    ]


if __name__ == "__main__":
    raise SystemExit(main(run))
