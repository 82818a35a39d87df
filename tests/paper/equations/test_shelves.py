"""The ledger's own small simulation, against the library's event-by-event one."""

import itertools

import numpy as np
import pytest

from perishlib.exact import exponential
from perishlib.paper.equations import settings, shelves
from perishlib.paper.equations.settings import Setting
from perishlib.simulation.path import trace

UNDER_A_POLICY = dict.fromkeys([*settings.CHAINS, *settings.EXPONENTIAL, *settings.SMALLEST])


@pytest.mark.parametrize("seed", range(20))
def test_items_leave_when_the_library_says_they_do(seed):
    random = np.random.default_rng(seed)
    lifetimes, gaps = random.exponential(3, 7), random.exponential(0.5, 7)
    one_delivery = Setting(2, 3, lead_time=0, review_period=1000, reorder_point=0, quantity=7)
    customers = zip(gaps.cumsum().tolist(), itertools.repeat(False))
    path = trace(one_delivery.system, one_delivery.policy, 999, customers, iter(lifetimes))

    leaves = shelves.leaving_times(lifetimes[None], gaps[None])
    assert np.sort(leaves[0]) == pytest.approx(
        path.times[np.isin(path.events, ["sale", "outdate"])]
    )


@pytest.mark.parametrize("setting", UNDER_A_POLICY, ids=str)
def test_the_warm_up_forgets_the_empty_start(setting):
    policy = setting.review_period, setting.reorder_point, setting.quantity
    rates = setting.demand_rate, 1 / setting.mean_life
    period = np.matmul(*exponential.period_matrices(*policy, setting.lead_time, *rates))
    from_empty = np.linalg.matrix_power(period, shelves.WARM_UP_PERIODS)[0]
    assert from_empty == pytest.approx(exponential.stationary_distribution(period), abs=1e-6)
