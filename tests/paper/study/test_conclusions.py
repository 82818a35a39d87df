"""Each criterion, on made-up cost curves that are built to pass it or to fail it."""

from collections import Counter

import pandas as pd
import pytest

from perishlib.paper.conclusions import CLAIMS, Curves
from perishlib.paper.labels import FIXED, SETTING
from perishlib.paper.parameters import StudyParameters


def outcomes(key, cost, margin=0.0, phases=(1, 4, 100, FIXED), settings=None):
    rows = [
        (*setting, m, cost(m**-0.5, *setting[1:]))
        for setting in settings or StudyParameters().settings
        for m in phases
    ]
    optima = pd.DataFrame(rows, columns=[*SETTING, "phases", "cost"])
    curves = Curves(optima.assign(cost_high=optima["cost"] + margin))
    return Counter(curves.outcome(weights) for _, weights in CLAIMS[key].cases(curves))


def as_the_paper_says(cv, C, B, W):
    return 100 + cv**2 * (C * B + W)


OTHERWISE = {
    "importance": lambda cv, C, B, W: 100 + 5 * cv,
    "early": lambda cv, C, B, W: 100 + 50 * cv**0.9,
    "flattening": lambda cv, C, B, W: 100 + 50 * cv**0.9,
    "outdate": lambda cv, C, B, W: 100 + W * (1 + 0.9 * cv),
    "lost_sale": lambda cv, C, B, W: 100 + B * (2 - cv),
    "lost_sale_and_purchase": lambda cv, C, B, W: 100 + cv * B / C,
    "all_high": lambda cv, C, B, W: 100 + cv * B / C,
    "upper_bound": lambda cv, C, B, W: 100 + cv * (1 - cv),
    "lower_bound": lambda cv, C, B, W: 100 - cv * (1 - cv),
    "extremes": lambda cv, C, B, W: 100 - cv,
}


@pytest.mark.parametrize("key", CLAIMS)
def test_every_claim_can_hold_and_can_fail(key):
    good, bad = outcomes(key, as_the_paper_says), outcomes(key, OTHERWISE[key])
    assert (set(good), set(bad)) == ({"passed"}, {"failed"})
    assert CLAIMS[key].holds(good) and not CLAIMS[key].holds(bad)


def test_one_counterexample_sinks_a_bound_but_not_a_tendency():
    assert not CLAIMS["lower_bound"].holds(Counter(passed=999, failed=1))
    assert CLAIMS["early"].holds(Counter(passed=3, failed=1))
    assert not CLAIMS["early"].holds(Counter(passed=17, unclear=7))


def test_a_difference_within_the_sampling_error_decides_nothing():
    found = outcomes("lower_bound", OTHERWISE["lower_bound"], margin=0.1)
    assert found == Counter(failed=24, unclear=24)
    assert not CLAIMS["lower_bound"].holds(Counter(unclear=5))


@pytest.mark.parametrize("key", ["early", "flattening", "outdate", "lost_sale", "upper_bound"])
def test_a_claim_with_no_case_does_not_hold(key):
    found = outcomes(key, as_the_paper_says, phases=(1, FIXED), settings=[(10, 5, 20, 5)])
    assert not found and not CLAIMS[key].holds(found)
