"""One product, from its flat parameters to the model's values."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import perishlib as pl
from perishlib.model.lifetimes import LARGEST_CV, SMALLEST_CV
from perishlib.runs.fields import FIELDS, ParameterError, is_blank, read_values
from perishlib.search.optimum import Optimum, SearchWarning

POLICIES: dict[str, type[pl.Policy]] = {
    "fixed_quantity": pl.FixedQuantity,
    "multiple_quantity": pl.MultipleQuantity,
    "order_up_to": pl.OrderUpTo,
}
COSTS = ("order_cost", "purchase_cost", "holding_cost", "outdate_cost", "lost_sale_cost")

_LIVES: dict[str, Callable[[float, float], pl.Lifetime]] = {
    "gamma": pl.Gamma,
    "weibull": pl.Weibull,
    "lognormal": pl.Lognormal,
}


def missing(given: Mapping[str, object]) -> list[str]:
    """The names that a product needs and these parameters lack.

    >>> "lost_sale_cost" in missing({"fill_rate_target": 0.95})
    False
    """
    covered = {name for name, value in given.items() if not is_blank(value)}
    if "demand_counts" in covered:
        covered.add("demand_rate")
    if "fill_rate_target" in covered:
        covered.add("lost_sale_cost")
    if str(given.get("life_family")).strip().lower() == "imperishable":
        covered |= {"mean_life", "life_cv"}
    return [name for name, f in FIELDS.items() if f.example is not None and name not in covered]


@contextmanager
def _blame(name: str) -> Iterator[None]:
    """Lay a refusal by the model at the door of one flat name."""
    try:
        yield
    except ValueError as error:
        message = str(error)
        raise ParameterError({name: message if name in message else f"{name}: {message}"}) from None


def _demand(values: Mapping[str, Any]) -> pl.Demand:
    rate, variance, counts, pattern = map(
        values.get, ("demand_rate", "demand_variance", "demand_counts", "weekday_pattern")
    )
    with _blame("weekday_pattern"):
        if pattern is not None and not any(pattern):
            raise ValueError("weekday_pattern must have at least one factor above 0.")
    if counts is not None:
        with _blame("demand_counts"):
            demand = pl.Empirical(counts, pattern)
            # A rate beside the counts is harmless if it is their mean, rounded.
            if variance is not None or not math.isclose(
                rate or demand.mean, demand.mean, rel_tol=0.01
            ):
                raise ValueError(
                    f"demand_counts sets the demand's mean, {demand.mean:g}, and its variance. "
                    "Leave out demand_rate and demand_variance."
                )
        return demand
    rate = values["demand_rate"]
    if variance in (None, rate) and pattern is None:
        return pl.Poisson(rate)
    with _blame("demand_variance"):
        if variance is not None and variance < rate:
            raise ValueError(
                f"demand_variance must be at least demand_rate, {rate:g}, not {variance:g}. "
                "For steadier demand give demand_counts."
            )
        return pl.NegativeBinomial(rate, variance or rate, pattern)


def _lifetime(values: Mapping[str, Any]) -> pl.Lifetime:
    family = values["life_family"]
    if family == "imperishable":
        with _blame("life_family"):
            if "mean_life" in values or values.get("life_cv"):
                raise ValueError("life_family is imperishable, so leave out mean_life and life_cv.")
        return pl.Imperishable()
    mean, cv = values["mean_life"], values["life_cv"]
    if cv == 0:
        return pl.Deterministic(mean)
    if cv == 1 and family != "lognormal":
        return pl.Exponential(mean)
    with _blame("life_cv"):
        if not SMALLEST_CV <= cv <= LARGEST_CV:
            raise ValueError(
                f"life_cv must be 0, or from {SMALLEST_CV:g} to {LARGEST_CV:g}, not {cv:g}."
            )
        return _LIVES[family](mean, cv)


def _with_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    filled = {name: values.get(name, field.default) for name, field in FIELDS.items()}
    return {name: value for name, value in filled.items() if value is not None}


def system_from(values: Mapping[str, Any]) -> pl.System:
    """The system that values from `read_values` describe. They need include no costs."""
    values = _with_defaults(values)
    return pl.System(
        demand=_demand(values),
        lifetime=_lifetime(values),
        lead_time=values["lead_time"],
        single_order=values["single_order"],
        lifo_share=values["lifo_share"],
    )


def costs_from(values: Mapping[str, Any]) -> pl.Costs:
    """The costs among values from `read_values`. One that may be left out is 0."""
    return pl.Costs(*(values.get(name, 0.0) for name in COSTS))


def _absences(names: Sequence[str]) -> dict[str, str]:
    return dict.fromkeys(names, f"{', '.join(names)} {'are' if names[1:] else 'is'} missing.")


def _check_searchable(values: Mapping[str, Any]) -> None:
    """What `optimize` would refuse, found before a batch starts."""
    with _blame("case_size"):
        if values["policy_family"] == "order_up_to" and values["case_size"] > 1:
            raise ValueError(
                "case_size must be 1 for order_up_to. For whole cases use multiple_quantity."
            )
    with _blame("holding_cost"):
        if values["life_family"] == "imperishable" and not values["holding_cost"]:
            raise ValueError("holding_cost must be above 0 for imperishable goods.")


@dataclass(frozen=True)
class Product:
    """A product whose parameters have all been checked.

    Attributes
    ----------
    parameters
        Plain values under the flat names, defaults included. They give this product again.

    Examples
    --------
    >>> example = {name: field.example for name, field in FIELDS.items()}
    >>> Product.from_mapping(example | {"life_cv": "1"}).system.lifetime
    Exponential(mean=3.0)
    """

    parameters: dict[str, Any]
    system: pl.System
    costs: pl.Costs

    @classmethod
    def from_mapping(cls, given: Mapping[str, object]) -> Self:
        """Check values or text under the flat names. `ParameterError` lists what is wrong."""
        problems: dict[str, str] = {}
        try:
            values = read_values(given)
        except ParameterError as error:
            problems = error.problems
        # A misspelled name is the likely reason for a missing one, so it is reported alone.
        if problems.keys() <= FIELDS.keys():
            problems |= _absences(missing(given))
        if problems:
            raise ParameterError(problems)
        values.setdefault("lost_sale_cost", 0.0)
        values = _with_defaults(values)
        _check_searchable(values)
        return cls(values, system_from(values), costs_from(values))

    @property
    def name(self) -> str:
        """What the user calls it. Empty if they did not say."""
        return self.parameters.get("name", "")

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of `perishlib.optimize` after the system and the costs."""
        return {
            "review_periods": self.parameters["review_periods"],
            "family": POLICIES[self.parameters["policy_family"]],
            "case_size": self.parameters["case_size"],
            "fill_rate": self.parameters.get("fill_rate_target"),
            "seed": self.parameters["seed"],
        }

    def replace(self, **changes: object) -> Self:
        """The same product with some parameters changed. None takes one away."""
        return self.from_mapping(self.parameters | changes)

    def optimize(self, method: str = "auto") -> Optimum:
        """Its best policy. The search's warnings are in the result, and are not issued."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SearchWarning)
            return pl.optimize(self.system, self.costs, method=method, **self.options)
