"""A target fill rate is met on new data, when the parameters come from a fit.

Most products here last one day and arrive at once. The fill rate of a level is then a newsvendor's
sum, which SciPy gives without the simulator.
"""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy import stats

import perishlib as pl
from benchmarks.service import mean_and_margin, stratified_records
from perishlib.cli import main
from perishlib.inputs.names import ParameterError
from perishlib.product import allowance
from perishlib.product.fitted import DEMAND_NAMES, with_demand, with_lifetime
from perishlib.product.plausible import SteadyDemand, plausible_systems
from perishlib.product.product import Product
from perishlib.product.uncertainty import Uncertainty
from tests.support import flags

pytestmark = pytest.mark.filterwarnings("ignore::perishlib.FitWarning")
BREAD = {
    "mean_life": 1,
    "life_cv": 0,
    "lead_time": 0,
    "review_periods": 1,
    "order_cost": 0,
    "purchase_cost": 1,
    "holding_cost": 0,
    "outdate_cost": 0,
    "fill_rate_target": 0.99,
}
SALES = np.random.default_rng(1).negative_binomial(20, 0.4, 28)


def fitted(counts=SALES, family="auto", **changes):
    fit = pl.analyse_demand(counts, first_weekday="Monday", family=family)
    return Product.from_mapping(with_demand(BREAD | changes, fit))


def systems_of(product):
    uncertainty = Uncertainty.of(product.parameters)
    return plausible_systems(product.system, uncertainty, "gamma", seed=0)


def newsvendor_fill_rate(demand, level):
    """The expected sales are the sum of P(demand > k) over k below the level."""
    probabilities = np.exp(demand.logpmf(np.arange(level)[:, None]))
    return (1 - probabilities.cumsum(axis=0)).sum(axis=0) / demand.mean()


@pytest.mark.slow
@pytest.mark.parametrize(("weeks", "dispersion", "shops"), [(8, 1.3, 30), (26, 1.1, 20)])
def test_the_target_is_met_on_average_under_the_truth(weeks, dispersion, shops):
    # The counts vary so little more than Poisson ones that the fit mostly takes them for Poisson.
    truth = stats.nbinom(30 / (dispersion - 1), 1 / dispersion)
    demand = pl.NegativeBinomial(truth.mean(), truth.var())
    served = []
    for record in stratified_records(demand, weeks, shops, np.random.default_rng(weeks)):
        product = fitted(record)
        plans = [product.replace(fit_uncertainty="ignore").optimize(), product.optimize()]
        served.append([newsvendor_fill_rate(truth, one.policy.quantity)[0] for one in plans])
    plain, allowing = np.transpose(served)
    mean, margin = mean_and_margin(allowing)
    assert mean - margin > 0.99 and mean + margin < 0.9935
    if weeks == 8:
        mean, margin = mean_and_margin(plain)
        assert mean + margin < 0.99


def test_the_level_is_the_least_that_meets_the_target_under_the_posterior():
    product = Product.from_mapping(with_demand(BREAD, pl.analyse_demand(SALES)))
    known = Uncertainty.of(product.parameters).demand
    assert (known.days, known.dispersion) == pytest.approx((28, SALES.var(ddof=1) / SALES.mean()))
    rng = np.random.default_rng(1)
    freedom = 2 / known.dispersion_error**2
    dispersion = np.maximum(known.dispersion * freedom / rng.chisquare(freedom, 5000), 1.001)
    mean = rng.gamma(SALES.sum() / dispersion + 0.5, dispersion / 28)
    posterior = stats.nbinom(mean / (dispersion - 1), 1 / dispersion)

    best = product.optimize()
    level = best.policy.quantity
    expected = newsvendor_fill_rate(posterior, level).mean()
    assert newsvendor_fill_rate(posterior, level - 1).mean() < 0.99 <= expected
    assert best.expected_fill_rate == pytest.approx(expected, abs=0.001)
    assert best.performance.fill_rate >= best.aim > 0.99
    assert "aimed at" in best.warnings[0] and "Drift" in best.warnings[0]
    assert product.optimize() == best


@pytest.mark.slow
@pytest.mark.parametrize("family", ["multiple_quantity", "order_up_to", "weekly_plan"])
def test_every_family_gets_the_allowance_with_a_weekday_pattern(family):
    demand = pl.NegativeBinomial(8, 20, [1, 1, 1, 1, 2, 3, 0])
    counts = demand.sample_counts(np.random.default_rng(2), 0, 21)
    best = fitted(counts, policy_family=family, mean_life=3).optimize()
    assert best.aim > 0.99 and best.expected_fill_rate >= 0.99


def test_plausible_demands_vary_by_the_standard_errors_and_keep_shut_days():
    demand = pl.NegativeBinomial(40, 120, [1, 1, 1, 1, 2, 3, 0])
    counts = demand.sample_counts(np.random.default_rng(3), 0, 7 * 26)
    product = fitted(counts)
    drawn = [system.demand for system in systems_of(product)]
    weeks = np.array([one.mean * np.array(one.weekday_pattern) for one in drawn])
    means = counts.reshape(26, 7).mean(axis=0)
    dispersion = product.system.demand.variance / product.system.demand.mean
    assert weeks.mean(axis=0) == pytest.approx(means, rel=0.005)
    assert weeks.std(axis=0) == pytest.approx(np.sqrt(dispersion * means / 26), rel=0.06)


def test_plausible_demands_keep_weekday_differences_that_the_fit_put_down_to_chance():
    product = fitted()
    assert "weekday_pattern" not in product.parameters
    seen = SALES.reshape(4, 7).mean(axis=0) / SALES.mean()
    for system in systems_of(product):
        assert system.demand.weekday_pattern == pytest.approx(seen, abs=0.01)


def test_days_that_sold_out_count_for_less():
    fit = pl.analyse_demand(np.minimum(SALES, 30), sold_out=SALES >= 30)
    known = Uncertainty.of(with_demand({}, fit)).demand
    assert (SALES < 30).sum() * 0.5 < known.days < 28


@pytest.mark.parametrize(("mean", "variance"), [(20, 5), (2.5, 1), (0.7, 0.5), (0.7, 0.21)])
def test_steady_demand_has_its_mean_and_variance(mean, variance):
    counts = SteadyDemand(mean, variance).sample_counts(np.random.default_rng(4), 0, 200_000)
    assert (counts.mean(), counts.var()) == pytest.approx((mean, variance), rel=0.02)


def test_a_list_of_counts_does_not_rule_out_a_busier_day():
    product = fitted([1, 2, 2, 3, 2, 2, 1, 3] * 4, fill_rate_target=0.998)
    assert product.replace(fit_uncertainty="ignore").optimize().policy.quantity == 3
    best = product.optimize()
    assert best.policy.quantity > 3 and best.expected_fill_rate >= 0.998
    # The figures are those of the list, under which every customer is served.
    assert best.performance.fill_rate == 1
    assert best.cost == pytest.approx(best.policy.quantity, rel=0.001)


def test_a_fitted_lifetime_gets_an_allowance_of_its_own():
    ages = np.random.default_rng(5).gamma(9, 1 / 3, 12)
    fit = pl.analyse_lifetime(ages, ages)
    values = with_lifetime(BREAD | {"demand_rate": 30}, fit)
    product = Product.from_mapping(values | {"policy_family": "order_up_to", "review_periods": 2})
    log_means = np.log([system.lifetime.mean for system in systems_of(product)])
    assert log_means.std() == pytest.approx(stats.sem(ages) / ages.mean(), rel=0.2)
    assert {system.demand for system in systems_of(product)} == {pl.Poisson(30)}
    best = product.optimize()
    served = [
        pl.simulate(replace(product.system, lifetime=lifetime), best.policy, 500, seed).fill_rate
        for seed, lifetime in enumerate(fit.draw(300, seed=1))
    ]
    assert best.expected_fill_rate == pytest.approx(np.mean(served), abs=3 * stats.sem(served))
    assert 0.99 <= best.expected_fill_rate < best.performance.fill_rate


def test_the_spread_between_deliveries_is_uncertain_too():
    ages = np.repeat(np.random.default_rng(6).gamma(16, 1 / 4, 15), 4)
    fit = pl.analyse_lifetime(ages, ages, deliveries=np.repeat(range(15), 4))
    product = Product.from_mapping(with_lifetime(BREAD | {"demand_rate": 5}, fit))
    drawn = [system.delivery_cv for system in systems_of(product)]
    # The standard error of a normal sample's standard deviation is σ / √(2n).
    assert np.std(drawn) == pytest.approx(fit.delivery_cv / np.sqrt(30), rel=0.5)


def test_fitting_demand_again_keeps_what_is_known_of_the_lifetime():
    ages = np.random.default_rng(5).gamma(9, 1 / 3, 12)
    first = with_demand(
        with_lifetime({}, pl.analyse_lifetime(ages, ages)), pl.analyse_demand(SALES)
    )
    rest = {name: value for name, value in first.items() if name not in DEMAND_NAMES}
    again = Uncertainty.of(with_demand(rest, pl.analyse_demand(SALES[:14])))
    assert again.demand.days == 14 and again.lifetime == Uncertainty.of(first).lifetime
    ignored = with_demand({"fit_uncertainty": "ignore"}, pl.analyse_demand(SALES))
    assert Uncertainty.of(ignored) == Uncertainty()


@pytest.mark.parametrize(
    "changes",
    [
        {"fit_uncertainty": None},
        {"fit_uncertainty": "Ignore"},
        {"demand_rate": 31},
        {"fill_rate_target": None, "lost_sale_cost": 4},
    ],
)
def test_a_typed_demand_or_no_target_gets_the_plain_search(changes):
    product = fitted().replace(**changes)
    best = product.optimize()
    plain = pl.optimize(product.system, product.costs, **product.options)
    assert replace(best, warnings=()) == plain
    assert any("not the fitted one" in text for text in best.warnings) == ("demand_rate" in changes)


def test_an_aim_that_cannot_be_reached_gives_the_nearest_policy_and_says_so(monkeypatch):
    search = allowance.optima

    def search_up_to_a_limit(system, costs, **options):
        if options["fill_rate"] > 0.993:
            raise pl.UnreachableTarget("No policy")
        return search(system, costs, **options)

    monkeypatch.setattr(allowance, "optima", search_up_to_a_limit)
    best = fitted(SALES[:14] * 2, "negative_binomial").optimize()
    assert best.expected_fill_rate < 0.99 < best.aim <= 0.993
    assert "only if the fit is exact" in best.warnings[0]
    with pytest.raises(pl.UnreachableTarget):
        fitted(fill_rate_target=0.995).optimize()


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [
        ("days=28", "28"),
        ("days=28", ""),
        ("days=28", "days=0"),
        ("days=28", "days=nan"),
        ("days=28", "days=28 weeks=4"),
        ("dispersion_error=", "dispersion_error=-"),
        ("weekdays=", "weekdays=1/"),
    ],
)
def test_a_damaged_uncertainty_is_refused(sound, damaged):
    product = fitted()
    text = product.parameters["fit_uncertainty"].replace(sound, damaged)
    with pytest.raises(ParameterError, match="fit_uncertainty must be as perishlib fit wrote it"):
        product.replace(fit_uncertainty=text)


@pytest.mark.kernel
def test_a_target_that_is_added_after_the_fit_gets_the_allowance(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = [f"2025-09-{day:02},{count}\n" for day, count in enumerate(SALES, 1)]
    (tmp_path / "sales.csv").write_text("date,units\n" + "".join(rows))
    wanted = fitted().optimize()
    given = flags({name: value for name, value in BREAD.items() if name != "fill_rate_target"})
    target = "--fill-rate-target=0.99"
    for out in ("p.yaml", "p.csv"):
        assert main(["fit", "--demand", "sales.csv", "--out", out, *given]) == 0
    assert "days=28" in yaml.safe_load((tmp_path / "p.yaml").read_text())["fit_uncertainty"]

    capsys.readouterr()
    assert main(["optimize", "--parameters", "p.yaml", target, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["quantity"], answer["fill_rate_aim"]) == (wanted.policy.quantity, wanted.aim)
    assert answer["expected_fill_rate"] == wanted.expected_fill_rate

    assert main(["batch", "p.csv", "--out", "out", "--no-reports", "--jobs", "1", target]) == 0
    with (tmp_path / "out/results.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert int(row["quantity"]) == wanted.policy.quantity and "aimed at" in row["warnings"]
