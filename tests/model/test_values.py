import copy
import dataclasses
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import perishlib as pl

SYSTEM = pl.System(pl.Poisson(10), pl.Erlang(3, 50), lead_time=1)
VALUES = [
    SYSTEM,
    pl.Costs(10, 5, 1, 5, 20),
    pl.Poisson(10),
    pl.NegativeBinomial(10, 25, weekday_pattern=[1, 1, 1, 1, 2, 3, 0]),
    pl.Empirical([1, 2, 5]),
    pl.Exponential(3),
    pl.Erlang(3, 5),
    pl.Deterministic(3),
    pl.Gamma(3, 0.4),
    pl.Weibull(3, 0.4),
    pl.Lognormal(3, 0.4),
    pl.FixedQuantity(1, 20, 12),
    pl.MultipleQuantity(1, 20, 12),
    pl.OrderUpTo(1, 20, 30),
]
FIELDS = [(value, field.name) for value in VALUES for field in dataclasses.fields(value)]


@pytest.mark.parametrize("bad", [-9, math.nan, math.inf, 10**400, "3", [-1], 1j, object()])
@pytest.mark.parametrize(("value", "name"), FIELDS, ids=[name for _, name in FIELDS])
def test_a_bad_parameter_is_named(value, name, bad):
    with pytest.raises(ValueError, match=name):
        dataclasses.replace(value, **{name: bad})


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: pl.Poisson(0), "rate"),
        (lambda: pl.Poisson(True), "rate"),
        (lambda: pl.Erlang(3, 2.5), "phases"),
        (lambda: pl.Gamma(3, 0), "Deterministic"),
        (lambda: pl.FixedQuantity(1, 2, 0), "quantity"),
        (lambda: pl.FixedQuantity(0, 2, 1), "review_period"),
        (lambda: pl.OrderUpTo(1, 9, 8), "level"),
        (lambda: pl.NegativeBinomial(10, 9), "variance"),
        (lambda: pl.NegativeBinomial(10, 12, [1] * 6), "weekday_pattern"),
        (lambda: pl.NegativeBinomial(10, 12, [0] * 7), "weekday_pattern"),
        (lambda: pl.Empirical([]), "counts"),
        (lambda: pl.Empirical([0, 0]), "counts"),
        (lambda: pl.Empirical([1.5]), "counts"),
        (lambda: dataclasses.replace(SYSTEM, lifo_share=1.1), "lifo_share"),
        (lambda: dataclasses.replace(SYSTEM, single_order=1), "single_order"),
        (lambda: dataclasses.replace(SYSTEM, lifetime=stats.norm(3, 1)), "lifetime.*above 0"),
        (lambda: dataclasses.replace(SYSTEM, lifetime=stats.poisson(3)), "lifetime.*above 0"),
        (lambda: dataclasses.replace(SYSTEM, lifetime=stats.pareto(0.5)), "lifetime.*finite"),
        (lambda: dataclasses.replace(SYSTEM, lifetime=stats.gamma(-1)), "lifetime.*valid"),
        (lambda: dataclasses.replace(SYSTEM, lifetime=stats.gamma), "lifetime"),
    ],
)
def test_values_outside_a_range_are_refused(make, name):
    with pytest.raises(ValueError, match=name):
        make()


@pytest.mark.parametrize("value", [*VALUES, pl.Imperishable()], ids=lambda v: type(v).__name__)
def test_values_are_frozen_and_survive_copying(value):
    assert value == pickle.loads(pickle.dumps(value)) == copy.deepcopy(value)
    assert hash(value) == hash(dataclasses.replace(value))
    assert type(value).__name__ in value._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        value.mean = 1


def test_numpy_numbers_become_plain_ones():
    policy = pl.FixedQuantity(np.float32(1), np.int64(20), np.float64(12))
    assert [type(value) for value in dataclasses.astuple(policy)] == [float, int, int]


def test_text_stays_text_in_a_notebook():
    result = pl.Performance(1, 1, 1, 0, 0, 1, 1, exact=True, method="<script>")
    assert "&lt;script&gt;" in result._repr_html_()


def test_order_sizes_follow_their_definitions():
    rng = np.random.default_rng(1)
    for point, size, position in rng.integers([0, 1, 0], 30, (300, 3)).tolist():
        lots = 0
        while position + lots * size <= point:
            lots += 1
        assert pl.MultipleQuantity(1, point, size).order_size(position) == lots * size
        assert pl.FixedQuantity(1, point, size).order_size(position) == min(lots, 1) * size
        after = position + pl.OrderUpTo(1, point, point + size).order_size(position)
        assert after == (point + size if lots else position)
