import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishlib as pl
from perishlib.inputs.names import ParameterError
from perishlib.product.fields import FIELDS, read_values
from perishlib.product.product import Product
from tests.support import EVERY_OPTION, QUICK


def test_every_option_reaches_the_model():
    product = Product.from_mapping(EVERY_OPTION)
    assert product.system == pl.System(
        pl.NegativeBinomial(2, 5, [1, 1, 1, 1, 1, 2, 0]), pl.Weibull(3, 0.3), 1, True, 0.4
    )
    assert product.costs == pl.Costs(order=4, purchase=5, holding=1, outdate=5, lost_sale=20)
    assert product.options == {
        "review_periods": [1, 2],
        "family": pl.MultipleQuantity,
        "case_size": 3,
        "fill_rate": 0.8,
        "seed": 7,
    }
    assert Product.from_mapping(product.parameters) == product


@pytest.mark.parametrize(
    ("changes", "distribution"),
    [
        ({}, pl.Exponential(3)),
        ({"life_cv": 0, "life_family": "weibull"}, pl.Deterministic(3)),
        ({"life_cv": "5e-1"}, pl.Gamma(3, 0.5)),
        ({"life_family": " LogNormal "}, pl.Lognormal(3, 1)),
        ({"life_family": "imperishable", "mean_life": "", "life_cv": None}, pl.Imperishable()),
        ({"demand_variance": 2}, pl.Poisson(2)),
        ({"weekday_pattern": [1] * 7}, pl.NegativeBinomial(2, 2, [1] * 7)),
        ({"demand_counts": "[1, 3]"}, pl.Empirical([1, 3])),
        ({"demand_counts": "4,5,9", "demand_rate": None}, pl.Empirical([4, 5, 9])),
    ],
)
def test_distributions(changes, distribution):
    system = Product.from_mapping(QUICK | changes).system
    assert distribution in (system.demand, system.lifetime)


def test_a_target_stands_in_for_the_lost_sale_cost():
    product = Product.from_mapping(QUICK | {"lost_sale_cost": None, "fill_rate_target": 0.9})
    assert product.costs.lost_sale == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mean_life": "3 days"}, "must be a number"),
        ({"mean_life": "2,5"}, "decimals with a point"),
        ({"mean_life": "nan"}, "must be a number"),
        ({"mean_life": "1e999"}, "must be a number"),
        ({"mean_life": True}, "must be a number"),
        ({"mean_life": None}, "is missing"),
        ({"life_cv": 1e-9}, "must be 0, or from"),
        ({"life_family": "imperishable"}, "leave out mean_life"),
        ({"review_periods": "0,5 1"}, "ambiguous"),
        ({"review_periods": []}, "from 1 to 100 values"),
        ({"review_periods": {"a": 1}}, "must be a list"),
        ({"demand_variance": 1}, "at least demand_rate"),
        ({"demand_counts": [7, 9]}, "Leave out demand_rate"),
        ({"demand_counts": [0, 0]}, "above 0"),
        ({"weekday_pattern": [0] * 7}, "above 0"),
        ({"fill_rate_target": 95}, "such as 0.95"),
        ({"single_order": "perhaps"}, "true or false"),
        ({"case_size": 6, "policy_family": "order up to"}, "multiple_quantity"),
        ({"name": "x" * 1001}, "at most 1,000 characters"),
        ({"demand_rat": 1, "demand_rate": None}, "Did you mean 'demand_rate'"),
        ({"format_version": 4}, "Upgrade"),
    ],
)
def test_a_bad_value_is_laid_at_its_own_name(changes, words):
    with pytest.raises(ParameterError, match=words) as caught:
        Product.from_mapping(QUICK | changes)
    assert list(caught.value.problems) == [next(iter(changes))]


def test_all_bad_values_are_reported_together():
    with pytest.raises(ParameterError) as caught:
        Product.from_mapping(QUICK | {"lead_time": -1, "seed": 0.5, "order_cost": ""})
    assert caught.value.problems.keys() == {"lead_time", "seed", "order_cost"}


@settings(derandomize=True, deadline=None)
@given(st.floats(min_value=1e-300, max_value=1e300), st.integers(0, 2**80))
def test_numbers_survive_being_written_as_text(number, seed):
    values = {"mean_life": number, "review_periods": [number], "seed": seed}
    assert read_values({name: str(value) for name, value in values.items()}) == values


SCALARS = (
    st.none() | st.booleans() | st.floats() | st.integers() | st.text("01.,e- []x", max_size=6)
)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(list(FIELDS)), SCALARS | st.lists(SCALARS, max_size=7))
def test_any_value_gives_a_product_or_names_a_field(name, value):
    try:
        product = Product.from_mapping(QUICK | {name: value})
    except ParameterError as error:
        assert error.problems.keys() == {name}
    else:
        assert Product.from_mapping(product.parameters) == product


def test_a_replaced_price_replaces_the_lost_sale_cost_that_it_stood_in_for():
    priced = Product.from_mapping(QUICK | {"lost_sale_cost": None, "price": 10})
    assert priced.replace(seed=1).replace(price=30).costs.lost_sale == 30
    assert priced.replace(lost_sale_cost=12).replace(price=30).costs.lost_sale == 12
    targeted = priced.replace(price=None, fill_rate_target=0.9)
    assert (targeted.costs.lost_sale, targeted.replace(price=30).costs.lost_sale) == (0, 30)
    with pytest.raises(ParameterError, match="lost_sale_cost is missing"):
        targeted.replace(fill_rate_target=None)
