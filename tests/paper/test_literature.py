from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from perishlib.paper.literature import DISCOUNTED_DAYS, benchmarks, rounded_gamma_demand

CASES = benchmarks()


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.case)
def test_published_costs_are_reproduced(case):
    cost, spread = case.simulate(horizon=1_000_000, seed=0, level=0.999)
    assert spread < 0.006 * cost
    assert abs(cost - case.published) < spread + case.rounding
    if case.recomputed is not None:
        assert abs(cost - case.recomputed) < spread


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.case)
def test_a_slip_of_one_day_in_the_lead_time_would_be_noticed(case):
    wrong = replace(case, system=replace(case.system, lead_time=case.system.lead_time + 1))
    cost, spread = wrong.simulate(horizon=200_000, seed=0, level=0.999)
    assert abs(cost - case.published) > spread + case.rounding


def test_the_rounded_gamma_distribution_and_the_discounting():
    shares = np.bincount(rounded_gamma_demand(4, 0.5).counts) / 200_000
    assert shares[:15] == pytest.approx(np.diff(stats.gamma(4).cdf(np.arange(16) - 0.5)), abs=1e-5)
    assert sum(0.99**day for day in range(365)) == pytest.approx(DISCOUNTED_DAYS)
