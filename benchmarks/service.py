"""Is a target fill rate met on new data, when the plan comes from a fit? And at what cost?

    python -m benchmarks.service [CASE ...] [--weeks WEEKS ...] [--shops COUNT] [--seed SEED]

Each case has a true system. Many shops record some weeks of its sales, and each fits its own record
as ``perishlib fit`` does. A shop then plans twice: once taking its fit as exact, and once allowing
for the fit's error. Both plans are simulated under the truth, on common random numbers.

Shops differ far more than runs do, so the shops are a stratified sample. Many records are drawn and
put in order of the stock that they call for, and two are taken at random from each of some equal
bands. The difference within a pair gives the confidence intervals.
"""

import argparse
import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

import perishlib as pl
from perishlib._support.arrays import Floats, Ints
from perishlib.fitting.days import checked_days
from perishlib.fitting.demand import demand_fit
from perishlib.fitting.lifetime import lifetime_fit
from perishlib.product.fitted import DEMAND_NAMES, LIFE_NAMES, with_demand, with_lifetime
from perishlib.product.product import Product

WEEKS = (8, 26)
#: So many records are drawn for each band of the stratified sample.
RECORDS_IN_A_BAND = 500
#: A plan is simulated under the truth for about this many customers.
CUSTOMERS = 300_000
#: What the cases have in common. Lost sales are not priced, so a cost is money that is paid.
COMMON = {
    "life_cv": 0,
    "lead_time": 1,
    "review_periods": [1],
    "policy_family": "order_up_to",
    "order_cost": 0,
    "purchase_cost": 5,
    "holding_cost": 0.1,
    "outdate_cost": 1,
}


@dataclass(frozen=True)
class Case:
    """A true product, by the parameters in which it differs from `COMMON`.

    Its lifetime is known, unless a shop fits it from daily looks at ``items_watched`` items.
    """

    differences: dict[str, Any]
    items_watched: int = 0
    shops: int = 60
    truth: Product = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "truth", Product.from_mapping(COMMON | self.differences))


POISSON = {"demand_rate": 10, "mean_life": 3, "fill_rate_target": 0.98}
PLATELETS = {
    "demand_rate": 8,
    "demand_variance": 20,
    "weekday_pattern": [1.2, 1.2, 1.2, 1.2, 1.2, 0.5, 0.5],
    "mean_life": 5,
    "fill_rate_target": 0.99,
}
CASES = {
    "poisson": Case(POISSON),
    "platelets": Case(PLATELETS),
    "slow": Case({"demand_rate": 0.7, "mean_life": 7, "fill_rate_target": 0.95}),
    "lots": Case(
        {"demand_rate": 20, "demand_variance": 60, "mean_life": 4, "fill_rate_target": 0.95}
        | {"policy_family": "fixed_quantity", "order_cost": 20},
        shops=30,
    ),
    # The tests of the fit often miss both the extra variance and the weekday pattern.
    "faint": Case(
        POISSON
        | {"demand_variance": 13, "weekday_pattern": [0.9, 0.9, 0.9, 0.9, 1.1, 1.2, 1.1]}
        | {"order_days": "Mon Wed Fri", "mean_life": 5},
        shops=40,
    ),
    # Binomial counts, for which the fit is a list of those that were seen.
    "steady": Case(
        {"demand_counts": stats.binom.ppf(np.arange(0.5, 2000) / 2000, 30, 2 / 3).tolist()}
        | {"mean_life": 2, "fill_rate_target": 0.995},
        shops=30,
    ),
    "lifetime": Case(POISSON | {"life_cv": 0.35}, items_watched=20, shops=40),
    "weekly": Case(PLATELETS | {"policy_family": "weekly_plan"}, shops=12),
}


def stratified_records(demand: pl.Demand, weeks: int, shops: int, rng: np.random.Generator) -> Ints:
    """Daily sales from a Monday, (shop, day). Shops 0 and 1 are from one band, and so on."""
    bands = shops // 2
    days = bands * RECORDS_IN_A_BAND * weeks * 7
    if isinstance(demand, pl.Poisson):
        counts = rng.poisson(demand.mean, days)
    else:
        counts = demand.sample_counts(rng, 0, days)
    records = counts.reshape(-1, weeks * 7)
    stock_called_for = records.mean(axis=1) + records.std(axis=1)
    by_band = stock_called_for.argsort().reshape(bands, RECORDS_IN_A_BAND)
    return records[rng.permuted(by_band, axis=1)[:, :2].ravel()]


def mean_and_margin(values: Floats) -> tuple[float, float]:
    """The mean over a stratified sample of shops, and half the width of its 95% interval."""
    differences = values[::2] - values[1::2]
    error = math.sqrt(differences @ differences) / len(values)
    return values.mean(), stats.t.ppf(0.975, len(differences)) * error


def fitted_product(case: Case, record: Ints, rng: np.random.Generator) -> Product:
    """The product as a shop with this record of sales would know it."""
    values = {name: value for name, value in case.truth.given.items() if name not in DEMAND_NAMES}
    values = with_demand(values, demand_fit(checked_days(record, None, "Monday", None, None)))
    if case.items_watched:
        last_good = np.floor(case.truth.system.lifetime.sample(rng, case.items_watched))
        values = {name: value for name, value in values.items() if name not in LIFE_NAMES}
        values = with_lifetime(values, lifetime_fit(last_good, last_good + 1, "gamma"))
    return Product.from_mapping(values)


def study(case: Case, weeks: int, shops: int, seed: int) -> dict[str, Floats]:
    """Each shop's fill rate, cost and processor time, as (shop, without or with the allowance)."""
    rng = np.random.default_rng([seed, weeks])
    system = case.truth.system
    horizon = CUSTOMERS / system.demand.mean
    found = {name: np.zeros((shops, 2)) for name in ("fill_rate", "cost", "seconds")}
    for shop, record in enumerate(stratified_records(system.demand, weeks, shops, rng)):
        fitted = fitted_product(case, record, rng).replace(seed=shop)
        trial_seed = int(rng.integers(2**32))
        for column, product in enumerate([fitted.replace(fit_uncertainty=None), fitted]):
            start = time.process_time()
            policy = product.optimize().policy
            found["seconds"][shop, column] = time.process_time() - start
            result = pl.simulate(system, policy, horizon, trial_seed)
            found["fill_rate"][shop, column] = result.fill_rate
            found["cost"][shop, column] = result.cost(case.truth.costs)
    return found


def _percentage(values: Floats) -> str:
    mean, margin = mean_and_margin(100 * values)
    return f"{mean:.2f} ± {margin:.2f}"


def main() -> None:
    """Print a Markdown table, with a row for each case and each length of record."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--shops", type=int, help="an even number, in place of each case's own")
    parser.add_argument("--weeks", type=int, nargs="+", default=WEEKS)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    print("| Case | Weeks | Shops | Target % | Served %, fit taken as exact ", end="")
    print("| Served %, with allowance | Extra cost % | Seconds a plan |")
    print("| --- " * 8 + "|")
    for name in args.cases or CASES:
        case = CASES[name]
        shops = args.shops or case.shops
        for weeks in args.weeks:
            found = study(case, weeks, shops, args.seed)
            plain_cost, allowing_cost = found["cost"].T
            cells = [
                f"{name} | {weeks} | {shops}",
                f"{100 * case.truth.parameters['fill_rate_target']:g}",
                *map(_percentage, found["fill_rate"].T),
                _percentage((allowing_cost - plain_cost) / plain_cost.mean()),
                "{:.2f} to {:.2f}".format(*np.median(found["seconds"], axis=0)),
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
