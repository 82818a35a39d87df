"""The explorer's policies for the paper's search, against every policy with r ≤ Q."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import perishlib as pl
from perishlib.model.performance import RATES, rates_of
from perishlib.paper.experiments import explorer, explorer_paper_search, runner
from perishlib.paper.labels import FIXED
from perishlib.paper.parameters import StudyParameters

pytestmark = pytest.mark.slow

SMALL = StudyParameters(3, 2, order_costs=(2, 10), review_periods=(1, 2))


def gathered(lifetimes):
    """The experiment's table, for those of its cases that have these numbers of phases."""
    whole = explorer_paper_search.EXPLORER_PAPER_SEARCH
    cases = [case for case in whole.cases(SMALL) if case.labels["phases"] in lifetimes]
    return runner.run([replace(whole, cases=lambda _: cases)], SMALL)["explorer_paper_search"]


def least_of_all(phases, unit_costs):
    policies = [
        pl.FixedQuantity(T, r, Q) for T in (1, 2) for Q in range(1, 20) for r in range(Q + 1)
    ]
    rates = np.array(
        [rates_of(pl.evaluate(SMALL.system(phases), one, "exact")) for one in policies]
    )
    return (unit_costs @ rates.T).min(axis=1)


@pytest.mark.parametrize("can_solve_the_starts", [True, False])
def test_it_holds_the_best_at_every_stop(own_store, monkeypatch, can_solve_the_starts):
    if not can_solve_the_starts:
        # A system whose own winners are too large to solve could not be checked by enumeration.
        too_large = [(1, 100_000, 100_000)]
        monkeypatch.setattr(explorer_paper_search, "_starting_policies", lambda *_: too_large)
    stops = np.array(list(itertools.product(*explorer.sliders(SMALL).values())))
    table = gathered((FIXED, 10, 1))
    assert set(table["phases"]) == {FIXED, 10}
    assert (table["reorder_point"] <= table["quantity"]).all()
    for phases, rows in table.groupby("phases"):
        found = (stops @ rows[list(RATES)].to_numpy().T).min(axis=1)
        np.testing.assert_allclose(found, least_of_all(phases, stops), rtol=1e-7)
