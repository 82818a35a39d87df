"""The optimiser: Table 5, and how time and memory grow with demand."""

import itertools
import json
import subprocess
import sys
import warnings

import perishlib as pl
from benchmarks.harness import Measurement, main, peak_gigabytes, seconds

PERIODS = [1, 2, 3, 4]
PHASES = [1, 5, 10, 50, 100, 200, 500, 700, 1000, 10000]
SETTINGS = [
    pl.Costs(order, purchase, 1, outdate, lost_sale)
    for order, purchase, lost_sale, outdate in itertools.product(
        [10, 50, 100], [5, 15], [20, 40], [5, 15]
    )
]


def table_five(single_order: bool) -> list[pl.Optimum]:
    """All 240 optima."""
    systems = [pl.System(pl.Poisson(10), pl.Erlang(3, m), 1, single_order) for m in PHASES]
    with warnings.catch_warnings(action="ignore", category=pl.SearchWarning):
        return [best for system in systems for best in pl.optimize_many(system, SETTINGS, PERIODS)]


def report_one_search(rate: float, phases: int) -> None:
    """Print the seconds of one search at this demand rate, and the peak memory in GB."""
    system = pl.System(pl.Poisson(rate), pl.Erlang(3, phases), 1)
    taken = seconds(lambda: pl.optimize(system, SETTINGS[0], PERIODS), repeats=3)
    print(json.dumps([taken, peak_gigabytes()]))


def one_search(rate: float, phases: int = 50) -> list[float]:
    """`report_one_search` in a process of its own, so that the peak memory is that search's."""
    code = f"from benchmarks.search import report_one_search; report_one_search({rate}, {phases})"
    return json.loads(subprocess.check_output([sys.executable, "-c", code]))


def run(unit_seconds: float) -> list[Measurement]:
    """Measure the optimiser against one SimPy run."""
    pl.optimize(pl.System(pl.Poisson(2), pl.Erlang(3, 50), 1), SETTINGS[0], [1])
    rows = []
    for single_order, rule in ((False, "stated rule"), (True, "single-order rule")):
        taken = seconds(lambda rule=single_order: table_five(rule), repeats=1, warm=False)
        name = f"The 240 optima of Table 5, {rule}"
        rows.append(Measurement(name, taken / unit_seconds, 3, "SimPy runs", at_most=True))

    searches = {rate: one_search(rate) for rate in (10, 100, 1000)}
    rows.append(
        Measurement("`optimize`, demand 10", searches[10][0] / unit_seconds, None, "SimPy runs")
    )
    for low, high in itertools.pairwise(searches):
        name = f"`optimize`, demand {high:,} against {low:,}"
        rows.append(
            Measurement(name, searches[high][0] / searches[low][0], 15, "× the time", at_most=True)
        )
    rows.append(
        Measurement("`optimize`, demand 1,000: memory", searches[1000][1], 2, "GB", at_most=True)
    )

    week = pl.NegativeBinomial(30, 90, weekday_pattern=[0.8, 0.8, 0.9, 1, 1.3, 1.5, 0.7])
    shop = pl.System(week, pl.Gamma(3, 0.2), 1)
    taken = seconds(lambda: pl.optimize(shop, SETTINGS[0], family=pl.WeeklyPlan), repeats=1)
    rows.append(
        Measurement(
            "A weekly plan, demand 30", taken / unit_seconds, 10, "SimPy runs", at_most=True
        )
    )

    # At a demand of 10 the formulas cost every policy almost at once, so the step to 100 is steep.
    exponential = {rate: one_search(rate, phases=1)[0] / unit_seconds for rate in searches}
    for rate, runs in exponential.items():
        rows.append(
            Measurement(f"`optimize`, exponential, demand {rate:,}", runs, None, "SimPy runs")
        )
    step = exponential[100] / exponential[10]
    return [
        *rows,
        Measurement("The same, demand 100 against 10", step, 10, "× the time", at_most=True),
    ]


if __name__ == "__main__":
    raise SystemExit(main(run))
