"""Where the longest waits go, on one thread: ``python -m benchmarks.profiles``."""

import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

from numba.core import event

import perishlib as pl
from benchmarks import batch, search, simulation
from benchmarks.harness import Measurement, main
from perishlib.product.product import Product
from perishlib.product.report import analysis

#: The parts of each piece of work, and the name of the library's function that does each part.
SEARCH = {
    "simulating races": "screen_policies",
    "comparing their policies": "_eliminate",
    "solving survivors": "_attempt",
    "searching by formula": "search_by_formula",
}
EVENTS = {
    "drawing customers": "chunks",
    "drawing which item each takes, and the lifetimes": "prepare",
    "the kernel": "event_by_event",
}
REPORT = {
    "the other review periods": "by_review_period",
    "less variable lifetimes": "steadier_lifetimes",
    "the cost surface": "cost_surface",
    "the best possible policy": "least_cost",
}


def shares(title: str, work: Callable[[], object], parts: dict[str, str]) -> list[Measurement]:
    """The share of the work that is spent in each named function, and in all that it calls."""
    with cProfile.Profile() as profile:
        work()
    total = 0.0
    seconds_in = {}
    timings = pstats.Stats(profile).stats  # type: ignore[attr-defined]
    for (_file, _line, name), (_, _, own_seconds, with_callees, _) in timings.items():
        total += own_seconds
        seconds_in[name] = with_callees
    return [
        Measurement(f"{title}: {part}", 100 * seconds_in[name] / total, None, "%")
        for part, name in parts.items()
    ]


def reports(count: int) -> None:
    """The numbers of the first reports of the batch benchmark, without their pages."""
    for row in batch.products(count):
        product = Product.from_mapping({name: str(value) for name, value in row.items()})
        best = product.optimize()
        for name in REPORT.values():
            getattr(analysis, name)(product, best)


def shoppers() -> None:
    """Simulate customers of whom some take the newest item, which needs the event kernel."""
    for _ in range(100):
        pl.simulate(simulation.SHOPPERS, simulation.POLICY, simulation.HORIZON)


def exponential() -> None:
    """Search with exponential lifetimes, where the paper's formulas give every policy's cost."""
    system = pl.System(pl.Poisson(100), pl.Exponential(3), 1)
    pl.optimize(system, search.SETTINGS[0], search.PERIODS)


def report_compiling() -> None:
    """Print the seconds of a first search: in all, in Numba, and of those in LLVM."""
    # Each timer adds its total as it ends, so the inner one, for all of Numba, comes first.
    taken: list[float] = []
    start = time.perf_counter()
    with (
        event.install_timer("numba:llvm_lock", taken.append),
        event.install_timer("numba:compiler_lock", taken.append),
    ):
        pl.optimize(
            pl.System(pl.Poisson(10), pl.Gamma(3, 0.2), 1), search.SETTINGS[0], [1, 2, 3, 4]
        )
    print(time.perf_counter() - start, *taken)


def compiling() -> list[Measurement]:
    """The shares of a first search that go to compiling, in a new process with an empty cache."""
    code = "from benchmarks.profiles import report_compiling; report_compiling()"
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"NUMBA_CACHE_DIR": folder}
        printed = subprocess.check_output([sys.executable, "-c", code], env=env)
    total, numba, llvm = map(float, printed.split())
    return [
        Measurement("A first search: Numba's analysis", 100 * (numba - llvm) / total, None, "%"),
        Measurement("A first search: LLVM", 100 * llvm / total, None, "%"),
    ]


def run(unit_seconds: float) -> list[Measurement]:
    """Everything is compiled before it is profiled."""
    reports(2)
    shoppers()
    exponential()
    return [
        *compiling(),
        *shares("Event by event", shoppers, EVENTS),
        *shares("Exponential lifetimes, demand 100", exponential, {"the formulas": "formula_grid"}),
        *shares("Table 5", lambda: search.table_five(False), SEARCH),
        *shares("A report's numbers", lambda: reports(10), REPORT),
    ]


if __name__ == "__main__":
    # The profiler sees only the thread that starts it.
    os.environ["NUMBA_NUM_THREADS"] = "1"
    raise SystemExit(main(run))
