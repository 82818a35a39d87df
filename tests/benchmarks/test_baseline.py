"""The SimPy baseline is only a fair unit if it simulates the same system."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import perishlib as pl
from benchmarks.baseline import POLICY, SYSTEM, run_simpy


@pytest.mark.slow
def test_the_baseline_agrees_with_exact_values():
    exact = pl.evaluate(SYSTEM, POLICY, method="exact")
    runs = [run_simpy(horizon=2_500, seed=seed) for seed in range(10)]
    for name in runs[0]:
        values = np.array([run[name] for run in runs])
        assert stats.ttest_1samp(values, getattr(exact, name)).pvalue > 1e-3
        assert stats.sem(values) < 0.03 * values.mean()


def test_the_baseline_refuses_what_it_does_not_model():
    with pytest.raises(ValueError, match="the paper's"):
        run_simpy(replace(SYSTEM, lifo_share=0.5))
