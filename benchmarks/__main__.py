"""Run every benchmark: ``python -m benchmarks``. Each times the unit afresh, just before it."""

from benchmarks import batch, book, control, exact, first_run, reading, search, simulation
from benchmarks.harness import main

MODULES = (simulation, exact, search, control, first_run, reading, book, batch)

if __name__ == "__main__":
    raise SystemExit(max(main(module.run) for module in MODULES))
