"""One product, from its flat parameters to the model's values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import perishlib as pl
from perishlib.inputs.names import ParameterError
from perishlib.inputs.typed import is_blank
from perishlib.model.calendar import DAYS
from perishlib.model.lifetimes import LARGEST_CV, LAWS, SMALLEST_CV
from perishlib.model.policies import FAMILIES, Family
from perishlib.product.fields import FIELDS, WEEKLY_PLAN, read_values
from perishlib.search.optimizer import optima
from perishlib.search.optimum import Optimum

COSTS = ("order_cost", "purchase_cost", "holding_cost", "outdate_cost", "lost_sale_cost")


def missing(given: Mapping[str, object]) -> list[str]:
    """The names that a product needs and these parameters lack.

    >>> "lost_sale_cost" in missing({"fill_rate_target": 0.95})
    False
    """
    covered = {name for name, value in given.items() if not is_blank(value)}
    if "demand_counts" in covered:
        covered.add("demand_rate")
    if covered & {"fill_rate_target", "price"}:
        covered.add("lost_sale_cost")
    if "lead_times" in covered:
        covered.add("lead_time")
    if (
        covered & {"order_days", "lead_times"}
        or "weekly" in str(given.get("policy_family")).lower()
    ):
        covered.add("review_periods")
    if str(given.get("life_family")).strip().lower() == "imperishable":
        covered |= {"mean_life", "life_cv"}
    return [name for name, f in FIELDS.items() if f.example is not None and name not in covered]


def _refuse_if(faulty: object, name: str, message: str) -> None:
    if faulty:
        raise ParameterError({name: f"{name} {message}"})


def _demand(values: Mapping[str, Any]) -> pl.Demand:
    rate, variance, counts, pattern = map(
        values.get, ("demand_rate", "demand_variance", "demand_counts", "weekday_pattern")
    )
    for name, items in (("weekday_pattern", pattern), ("demand_counts", counts)):
        _refuse_if(items and not 0 < sum(items) < math.inf, name, "must have a value above 0.")
    if counts is not None:
        demand = pl.Empirical(counts, pattern)
        # A rate beside the counts is harmless if it is their mean, rounded.
        _refuse_if(
            variance or not math.isclose(rate or demand.mean, demand.mean, rel_tol=0.01),
            "demand_counts",
            f"sets the demand's mean, {demand.mean:g}, and its variance. "
            "Leave out demand_rate and demand_variance.",
        )
        return demand
    rate, variance = values["demand_rate"], variance or values["demand_rate"]
    if variance == rate and pattern is None:
        return pl.Poisson(rate)
    _refuse_if(
        variance < rate,
        "demand_variance",
        f"must be at least demand_rate, {rate:g}, not {variance:g}. "
        "For steadier demand give demand_counts.",
    )
    return pl.NegativeBinomial(rate, variance, pattern)


def _lifetime(values: Mapping[str, Any]) -> pl.Lifetime:
    if values["life_family"] == "imperishable":
        given = "mean_life" in values or values.get("life_cv")
        _refuse_if(given, "life_family", "is imperishable, so leave out mean_life and life_cv.")
        _refuse_if(values.get("delivery_cv"), "delivery_cv", "must be 0 for imperishable goods.")
        return pl.Imperishable()
    mean, cv = values["mean_life"], values["life_cv"]
    if cv == 0:
        return pl.Deterministic(mean)
    limits = f"must be 0, or from {SMALLEST_CV:g} to {LARGEST_CV:g}, not {cv:g}."
    _refuse_if(not SMALLEST_CV <= cv <= LARGEST_CV, "life_cv", limits)
    law = LAWS[values["life_family"]](mean, cv)
    return pl.Exponential(mean) if law.is_memoryless else law


def _calendar(values: Mapping[str, Any]) -> pl.Calendar | None:
    days, leads = values.get("order_days"), values.get("lead_times")
    if leads is None:
        return pl.Calendar(days) if days else None
    _refuse_if(
        len(leads) != len(days := days or DAYS),
        "lead_times",
        f"must have a value for each of {' '.join(days)}, not {len(leads)}. See order_days.",
    )
    return pl.Calendar(dict(zip(days, leads, strict=True)))


def time_unit(values: Mapping[str, Any]) -> str:
    """What to call the time unit of these parameters."""
    weekly = values.keys() & {"weekday_pattern", "order_days", "lead_times"}
    in_days = weekly or values.get("policy_family") == WEEKLY_PLAN
    unit = values.get("time_unit", "day" if in_days else "time unit")
    _refuse_if(in_days and unit != "day", "time_unit", "must be day where weekdays play a part.")
    return unit


def _with_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    filled = {name: values.get(name, field.default) for name, field in FIELDS.items()}
    return {name: value for name, value in filled.items() if value is not None}


def system_from(values: Mapping[str, Any]) -> pl.System:
    """The system that values from `read_values` describe. They need include no costs."""
    values = _with_defaults(values)
    time_unit(values)
    return pl.System(
        demand=_demand(values),
        lifetime=_lifetime(values),
        lead_time=values["lead_time"] if "lead_time" in values else min(values["lead_times"]),
        single_order=values["single_order"],
        lifo_share=values["lifo_share"],
        calendar=_calendar(values),
        delivery_cv=values.get("delivery_cv", 0.0),
    )


def costs_from(values: Mapping[str, Any]) -> pl.Costs:
    """The costs among values from `read_values`. One that may be left out is the price, or 0."""
    values = {"lost_sale_cost": values.get("price", 0.0), **values}
    _refuse_if(
        values["outdate_cost"] < 0 and -values["outdate_cost"] >= values["purchase_cost"],
        "outdate_cost",
        "must be 0 or more, or minus a salvage value that is below purchase_cost.",
    )
    return pl.Costs(*(values.get(name, 0.0) for name in COSTS))


def _absences(names: Sequence[str]) -> dict[str, str]:
    return dict.fromkeys(names, f"{', '.join(names)} {'are' if names[1:] else 'is'} missing.")


def _check_searchable(values: Mapping[str, Any]) -> None:
    """What `optimize` would refuse, found before a batch starts."""
    family = FAMILIES.get(values["policy_family"])
    _refuse_if(
        values["case_size"] > 1 and family and not family.takes_cases,
        "case_size",
        f"must be 1 for {values['policy_family']}. For whole cases use multiple_quantity.",
    )
    free = values["life_family"] == "imperishable" and not values["holding_cost"]
    _refuse_if(free, "holding_cost", "must be above 0 for imperishable goods.")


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
        values.setdefault("lost_sale_cost", values.get("price", 0.0))
        values = _with_defaults(values)
        _check_searchable(values)
        return cls(values, system_from(values), costs_from(values))

    @property
    def name(self) -> str:
        """What the user calls it. Empty if they did not say."""
        return self.parameters.get("name", "")

    @property
    def is_weekly(self) -> bool:
        """Whether a weekly plan is wanted."""
        return self.parameters["policy_family"] == WEEKLY_PLAN

    @property
    def family(self) -> Family:
        """The kind of constant rule that is wanted, unless a weekly plan is."""
        return FAMILIES[self.parameters["policy_family"]]

    @property
    def unit(self) -> str:
        """What to call its time unit."""
        return time_unit(self.parameters)

    @property
    def in_days(self) -> bool:
        """Whether its time unit is a day, or may be one."""
        return self.unit in ("day", "time unit")

    @property
    def review_periods(self) -> list[float]:
        """Those to choose from. With one order day, a weekly count means a count on that day."""
        periods = self.parameters.get("review_periods", [1.0])
        if self.is_weekly:
            return [1.0]
        weekly = len(self.parameters.get("order_days", ())) == 1
        return sorted({1.0 if weekly and period == 7 else period for period in periods})

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of `perishlib.optimize` after the system and the costs."""
        return {
            "review_periods": self.review_periods,
            "family": pl.WeeklyPlan if self.is_weekly else self.family.policy,
            "case_size": self.parameters["case_size"],
            "fill_rate": self.parameters.get("fill_rate_target"),
            "seed": self.parameters["seed"],
        }

    def replace(self, **changes: object) -> Self:
        """The same product with some parameters changed. None takes one away."""
        return self.from_mapping(self.parameters | changes)

    def optimize(self, method: str = "auto") -> Optimum:
        """Its best policy. The search's warnings are in the result, and are not issued."""
        return optima(self.system, [self.costs], method=method, **self.options)[0]
