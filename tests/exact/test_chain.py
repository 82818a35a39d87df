import numpy as np
import pytest
from scipy import stats

import perishlib as pl
from perishlib.exact import chain, solve
from perishlib.model.performance import RATES
from tests.exact import plain
from tests.exact.plain import rates_of

AWKWARD_LIFETIMES = {
    "infinite density": pl.Gamma(3, 2),
    "very infinite density": pl.Weibull(3, 3),
    "infinite slope": pl.Weibull(3, 0.8),
    "long tail": pl.Lognormal(3, 1.5),
    "narrow": pl.Erlang(3, 10_000),
    "a needle between reviews": pl.Gamma(2.37, 1e-4),
    "a needle on a review": pl.Weibull(2.3, 1e-4),
    "the finest needle": pl.Lognormal(3, 1e-6),
    "bounded": stats.uniform(1.2, 2.5),
    "kinked": stats.triang(0.3, 0, 4.1),
    "infinite at both ends": stats.beta(0.5, 0.5, loc=0.4, scale=2.2),
    "with gaps": stats.rv_histogram(([1, 0, 5], [0.5, 1.1, 2.8, 2.81]), density=False)(),
}


def assert_within_own_error(found, expected):
    assert found.error <= 1e-6
    assert np.abs(found.rates - expected).max() <= found.error + 1e-12


def random_case(seed):
    rng = np.random.default_rng(seed)
    rate, mean, cv = 10 ** rng.uniform([-0.3, 0, -2], [1.4, 0.6, 0])
    lifetimes = [pl.Gamma(mean, cv), pl.Weibull(mean, cv), pl.Lognormal(mean, cv)]
    lifetimes += [pl.Deterministic(mean), pl.Exponential(mean), stats.uniform(mean / 2, mean)]
    T = rng.choice([0.7, 1, 2])
    L = rng.choice([0, 0.3, 1, 2, 2.5])
    r = rate * (L + T) * rng.uniform(0, 1.3)
    Q = rate * T * rng.uniform(0.8, 2.5) + 1
    system = pl.System(pl.Poisson(rate), lifetimes[seed % len(lifetimes)], L, rng.random() < 0.3)
    return system, pl.FixedQuantity(T, int(r), int(Q))


@pytest.mark.parametrize("seed", range(24))
def test_the_chain_matches_the_closed_formulas(seed):
    rng = np.random.default_rng(seed)
    rate, T = 10 ** rng.uniform([-1, -0.5], [1.8, 0.5])
    lifetimes = [pl.Exponential(3), pl.Deterministic(T * rng.choice([0.4, 1])), pl.Imperishable()]
    L = T * rng.choice([0, 0.4, 1])
    system = pl.System(pl.Poisson(rate), lifetimes[seed % 3], L, single_order=seed % 2 == 0)
    policy = pl.FixedQuantity(T, rng.integers(30), rng.integers(1, 30))
    assert_within_own_error(chain.solve(system, policy), rates_of(solve(system, policy)))


def test_exponential_lifetimes_kept_apart_by_age_give_the_formulas_too():
    policy = pl.FixedQuantity(1, 22, 11)
    found = chain.solve(pl.System(pl.Poisson(10), pl.Weibull(3, 1), 1), policy)
    expected = solve(pl.System(pl.Poisson(10), pl.Exponential(3), 1), policy)
    assert_within_own_error(found, rates_of(expected))


@pytest.mark.parametrize(
    ("rate", "lifetime", "L", "single_order", "T", "r", "Q"),
    [
        pytest.param(2, 3, 1, False, 1, 5, 3, id="expiry on a delivery and a review"),
        pytest.param(2, 2.5, 0.5, False, 1, 4, 3, id="expiry on a review"),
        pytest.param(2, 2, 0.5, False, 1, 4, 3, id="expiry on a delivery"),
        pytest.param(2, 2.2, 2.5, False, 1, 7, 3, id="no coincidence"),
        pytest.param(2, 3, 0, False, 1, 3, 2, id="no lead time"),
        pytest.param(2, 4, 1, True, 1, 6, 4, id="single order"),
        pytest.param(20, 0.6, 0.3, False, 0.1, 6, 5, id="times that round"),
        pytest.param(2, 0.3, 2.5, False, 1, 1, 2, id="gone before any review"),
        pytest.param(60, 2, 3, False, 1, 5, 4, id="periodic, always sold out"),
        pytest.param(0.001, 5, 1, False, 1, 0, 6, id="periodic, never sold out"),
        pytest.param(1, 3, 3, False, 1, 16, 12, id="slowly mixing"),
    ],
)
def test_fixed_lifetimes_match_enumeration(rate, lifetime, L, single_order, T, r, Q):
    system = pl.System(pl.Poisson(rate), pl.Deterministic(lifetime), L, single_order)
    expected = plain.fixed_lifetime(rate, lifetime, L, single_order, T, r, Q)
    assert_within_own_error(chain.solve(system, pl.FixedQuantity(T, r, Q)), expected)


@pytest.mark.parametrize(
    ("phases", "L", "single_order", "r", "Q"),
    [
        (1, 2, False, 4, 2),
        (1, 2.4, False, 4, 3),
        (2, 0, False, 2, 2),
        (2, 1, True, 2, 2),
        (2, 1.5, False, 2, 2),
        (3, 0.3, False, 1, 3),
        (4, 2, False, 1, 1),
    ],
)
def test_erlang_lifetimes_match_a_chain_of_every_items_phase(phases, L, single_order, r, Q):
    system = pl.System(pl.Poisson(1.5), pl.Erlang(2, phases), L, single_order)
    expected = plain.erlang_lifetime(1.5, 2, phases, L, single_order, 1, r, Q)
    assert_within_own_error(chain.solve(system, pl.FixedQuantity(1, r, Q)), expected)


@pytest.mark.parametrize("name", AWKWARD_LIFETIMES)
@pytest.mark.parametrize(("rate", "L"), [(0.4, 0.7), (8, 1)])
def test_awkward_distributions_match_quadrature(name, rate, L):
    system = pl.System(pl.Poisson(rate), AWKWARD_LIFETIMES[name], L)
    expected = plain.one_item(rate, system.lifetime, L, 1, [0.4, 0.5, 1.1, 1.2, 1.23, 2.8])
    assert_within_own_error(chain.solve(system, pl.FixedQuantity(1, 0, 1)), expected)


def much_finer(system, policy):
    """The rates with far shorter steps and a far lower floor, to stand for the truth."""
    finer = chain.BatchChain(system, policy, customers_per_step=5)
    finer.halvings = 1
    for floor in (1e-5, 1e-10, 1e-15):
        found = finer.solve_to(floor, 1e-13)
    return found.rates


@pytest.mark.parametrize("name", AWKWARD_LIFETIMES)
def test_the_estimate_covers_the_error_for_awkward_distributions(name):
    system = pl.System(pl.Poisson(6), AWKWARD_LIFETIMES[name], 0.7)
    policy = pl.FixedQuantity(1, 8, 12)
    assert_within_own_error(chain.solve(system, policy), much_finer(system, policy))


@pytest.mark.parametrize("seed", range(30))
def test_random_systems_match_a_finer_chain_and_simulation(seed):
    system, policy = random_case(seed)
    found = chain.solve(system, policy)
    assert_within_own_error(found, much_finer(system, policy))
    simulated = pl.simulate(system, policy, horizon=40_000, seed=seed)
    for name, rate in zip(RATES, found.rates, strict=True):
        low, high = simulated.interval(name, level=0.9999)
        assert low - 3e-4 <= rate <= high + 3e-4, name  # A run may miss a rare event altogether.


def test_each_part_of_the_estimate_covers_its_own_error():
    system = pl.System(pl.Poisson(20), pl.Erlang(3, 10), 1)
    policy = pl.FixedQuantity(3, 50, 60)
    truth = much_finer(system, policy)
    for part, floor, customers in [("pruning", 1e-6, 12), ("integration", 1e-14, 60)]:
        coarse = chain.BatchChain(system, policy, customers_per_step=customers)
        found = coarse.with_integration_error(coarse.solve_to(floor, 1e-13))
        assert 1e-8 < np.abs(found.rates - truth).max() < getattr(found, part)
    # Keep the states of a low floor, but solve for their distribution again, and only roughly.
    rough = chain.BatchChain(system, policy)
    rough.solve_to(1e-14, 1e-13)
    rough.restart([1])
    found = rough.solve_to(1.0, 1e-2)
    assert 1e-8 < np.abs(found.rates - truth).max() < found.fixed_point


def test_steps_that_prove_too_long_are_halved():
    system = pl.System(pl.Poisson(20), pl.Erlang(3, 10), 1)
    policy = pl.FixedQuantity(3, 50, 60)
    coarse = chain.BatchChain(system, policy, customers_per_step=60)
    assert_within_own_error(chain.converge(coarse), much_finer(system, policy))
    assert coarse.halvings > 0


def test_a_narrow_distribution_approaches_the_fixed_lifetime():
    policy = pl.FixedQuantity(1, 20, 12)
    narrow = chain.solve(pl.System(pl.Poisson(10), pl.Gamma(2.6, 1e-6), 1.2), policy)
    fixed = chain.solve(pl.System(pl.Poisson(10), pl.Deterministic(2.6), 1.2), policy)
    assert np.abs(narrow.rates - fixed.rates).max() < 1e-5


@pytest.mark.parametrize("unit", [0.1, 1 / 7, 24])
@pytest.mark.parametrize(
    "with_mean", [pl.Deterministic, pl.Exponential, lambda m: pl.Weibull(m, 0.3)]
)
def test_the_unit_of_time_does_not_matter(with_mean, unit):
    def rates(k):
        system = pl.System(pl.Poisson(4 / k), with_mean(6 * k), 3 * k)
        return chain.solve(system, pl.FixedQuantity(k, 15, 12)).rates * [k, k, 1, k, k]

    assert np.abs(rates(unit) - rates(1)).max() < 2e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "lifetime", "L", "r", "Q"),
    [(1, 2.5, 3, 29, 25), (0.1, 3, 0.5, 14, 12), (0.01, 3, 3, 13, 12)],
)
def test_orders_locked_in_a_rhythm_are_refused(rate, lifetime, L, r, Q):
    system = pl.System(pl.Poisson(rate), pl.Deterministic(lifetime), L)
    policy = pl.FixedQuantity(1, r, Q)
    with pytest.raises(pl.NoExactMethod, match="rhythms"):
        chain.solve(system, policy)
    # The rhythm that an empty shelf leads to is not the long run.
    first = chain.converge(chain.BatchChain(system, policy))
    assert (
        np.abs(first.rates - plain.fixed_lifetime(rate, lifetime, L, False, 1, r, Q)).max() > 1e-3
    )


def test_a_hopeless_chain_is_refused_long_before_its_budget_is_spent():
    system = pl.System(pl.Poisson(2), pl.Gamma(20, 0.7), 5)
    hopeless = chain.BatchChain(system, pl.FixedQuantity(0.1, 20, 2))
    with pytest.raises(pl.NoExactMethod, match="200,000 states"):
        chain.converge(hopeless)
    assert hopeless.solve_to(np.inf, np.inf).work < hopeless.max_work / 100


def test_every_budget_gives_the_right_rates_or_a_refusal():
    system = pl.System(pl.Poisson(10), pl.Erlang(3, 5), 1)
    policy = pl.FixedQuantity(1, 22, 11)
    truth = much_finer(system, policy)
    answered = []
    for budget in np.unique(np.geomspace(1, 4000, 60).astype(int)).tolist():
        try:
            found = chain.solve(system, policy, budget)
        except pl.NoExactMethod:
            continue
        assert found.states <= budget
        assert_within_own_error(found, truth)
        answered.append(budget)
    assert 500 < answered[0] < 2500
