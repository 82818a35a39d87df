"""`best_possible` against mdpax, and on the published cases that are too large for the tests.

mdpax is no requirement of ours. Install it in an environment of its own, and name that
environment's Python in ``MDPAX_PYTHON``. The speed page has the commands.
"""

import json
import os
import subprocess
import sys
from dataclasses import replace

import perishlib as pl
from benchmarks.harness import Measurement, main, peak_gigabytes, seconds
from perishlib.paper import literature

CASES = {case.name: case for case in literature.optima()}
LARGEST = CASES["life 5, L = 2, W = 7, LIFO"]
#: The case on which we are compared with mdpax, and mdpax's program for it.
MDPAX_SYSTEM = replace(LARGEST.system, lifetime=pl.Deterministic(4), lifo_share=0)
MDPAX_PROGRAM = """
import json, time
from mdpax.problems import DeMoorSingleProductPerishable
from mdpax.solvers import RelativeValueIteration

start = time.perf_counter()
problem = DeMoorSingleProductPerishable(max_useful_life=4, lead_time=2, issue_policy="fifo")
gain = float(RelativeValueIteration(problem=problem, verbose=0).solve().info.gain)
print(json.dumps([time.perf_counter() - start, -gain]))
"""


def solve(system: pl.System, costs: pl.Costs) -> float:
    """The least cost of any policy that reviews daily, with holding charged on closing stock."""
    return pl.best_possible(system, costs, 1, "closing", progress=False).cost


def report_largest() -> None:
    """Print the seconds and the peak memory of De Moor's largest case."""
    taken = seconds(lambda: solve(LARGEST.system, LARGEST.costs), repeats=3)
    print(json.dumps([taken, peak_gigabytes()]))


def against_mdpax(python: str) -> list[Measurement]:
    """Its time includes its compiling, as ours does not, and its tolerance is the looser."""
    printed = subprocess.check_output([python, "-c", MDPAX_PROGRAM])
    taken, cost = json.loads(printed.splitlines()[-1])
    ours = seconds(lambda: solve(MDPAX_SYSTEM, LARGEST.costs))
    ideal = pl.best_possible(MDPAX_SYSTEM, LARGEST.costs, 1, "closing")
    return [
        Measurement("Lifetime 4, L = 2, FIFO", taken / ours, 100, "× mdpax's speed"),
        Measurement("Our states, of its 161,051", ideal.states, None, "states"),
        Measurement("The difference in cost", abs(ideal.cost - cost), 1e-3, "a day", at_most=True),
    ]


def worst_weekly_plan() -> list[Measurement]:
    """Over all De Moor's cases, the most that a weekly plan costs above the best possible."""
    gaps = []
    for case in literature.de_moor_optima():
        least = solve(case.system, case.costs)
        cost, margin = case.best_rule(pl.WeeklyPlan, horizon=2e6, seed=0)
        gaps.append((100 * (cost / least - 1), 100 * margin / least))
    gap, margin = max(gaps)
    return [
        Measurement("A weekly plan's widest gap, seed 0", gap, 1, f"± {margin:.2f}%", at_most=True)
    ]


def run(unit_seconds: float) -> list[Measurement]:
    """The rows against mdpax are left out if it is not there."""
    missed = sum(not case.agrees(solve(case.system, case.costs)) for case in CASES.values())
    code = "from benchmarks.control import report_largest; report_largest()"
    taken, peak = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    rows = [
        Measurement(f"Published optima missed, of {len(CASES)}", missed, 0, "cases", at_most=True),
        Measurement("Lifetime 5, L = 2, LIFO", taken / unit_seconds, None, "SimPy runs"),
        Measurement("Its peak memory", peak, 2, "GB", at_most=True),
        *worst_weekly_plan(),
    ]
    for phases, order in ((5, 10), (5, 100), (50, 100)):
        case = pl.System(pl.Poisson(10), pl.Erlang(3, phases), 1), pl.Costs(order, 5, 1, 5, 20)
        taken = seconds(lambda case=case: pl.best_possible(*case, 1, progress=False), repeats=2)
        rows.append(
            Measurement(f"Erlang-{phases}, K = {order}", taken / unit_seconds, None, "SimPy runs")
        )
    if python := os.environ.get("MDPAX_PYTHON"):
        rows += against_mdpax(python)
    return rows


if __name__ == "__main__":
    raise SystemExit(main(run))
