"""The simulator against SimPy. Every timing includes drawing the random numbers."""

from dataclasses import replace

from benchmarks.baseline import HORIZON, POLICY, SYSTEM
from benchmarks.harness import Measurement, main, seconds
from perishlib.model import FixedQuantity, NegativeBinomial, OrderUpTo
from perishlib.simulation import simulate, simulate_many

#: 400 policies around the unit's (1, 18, 22).
POLICIES = [FixedQuantity(1, r, Q) for r in range(8, 28) for Q in range(12, 32)]
SHOPPERS = replace(SYSTEM, lifo_share=0.4)
SHOP = replace(SHOPPERS, demand=NegativeBinomial(10, 25, weekday_pattern=(4, 4, 4, 5, 7, 8, 3)))


def run(unit_seconds: float) -> list[Measurement]:
    """How many times faster than SimPy each way of simulating is, for each policy."""
    one = seconds(lambda: simulate(SYSTEM, POLICY, HORIZON), repeats=15)
    many = seconds(lambda: simulate_many(SYSTEM, POLICIES, HORIZON)) / len(POLICIES)
    shoppers = seconds(lambda: simulate(SHOPPERS, POLICY, HORIZON), repeats=15)
    shop = seconds(lambda: simulate(SHOP, OrderUpTo(1, 18, 35), HORIZON), repeats=15)
    return [
        Measurement("simulate", unit_seconds / one, 100),
        Measurement("simulate_many, for each of 400 policies", unit_seconds / many, 2000),
        Measurement("simulate, event kernel: 40% LIFO", unit_seconds / shoppers, 160),
        Measurement(
            "The same with weekly negative binomial demand and OrderUpTo", unit_seconds / shop, 50
        ),
    ]


if __name__ == "__main__":
    raise SystemExit(main(run))
