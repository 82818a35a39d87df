"""Run every benchmark against one measurement of the unit: ``python -m benchmarks``."""

from benchmarks import batch, book, exact, search, simulation
from benchmarks.harness import Row, main


def run(unit_seconds: float) -> list[Row]:
    """The rows of all the benchmarks."""
    modules = (simulation, exact, search, batch, book)
    return [row for module in modules for row in module.run(unit_seconds)]


raise SystemExit(main(run))
