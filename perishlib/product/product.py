"""One product, from its flat parameters to the model's values.

`perishlib.product.fields` checks each parameter on its own. Here they are checked against each
other, and made into a `System` and its `Costs`.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import perishlib as pl
from perishlib.inputs.names import ParameterError
from perishlib.inputs.typed import is_blank
from perishlib.model.calendar import DAYS
from perishlib.model.lifetimes import LARGEST_CV, LIFETIME_FAMILIES, SMALLEST_CV, is_memoryless
from perishlib.model.policies import FAMILIES, Family
from perishlib.product.allowance import optimum_with_allowance
from perishlib.product.fields import FIELDS, WEEKLY_PLAN, read_values
from perishlib.product.uncertainty import Uncertainty
from perishlib.search.optimizer import optima
from perishlib.search.optimum import Optimum

#: The flat names of the costs, in the order in which `Costs` takes them.
COSTS = ("order_cost", "purchase_cost", "holding_cost", "outdate_cost", "lost_sale_cost")
#: A demand_rate beside demand_counts is harmless if it is their mean, rounded by up to this share.
_RATE_ROUNDING = 0.01


def missing(given: Mapping[str, object]) -> list[str]:
    """The names that a product needs and these parameters lack.

    >>> "lost_sale_cost" in missing({"fill_rate_target": 0.95})
    False
    """
    # A name is covered if it is given, or if something that is given stands in for it.
    covered = {name for name, value in given.items() if not is_blank(value)}
    if "demand_counts" in covered:
        covered.add("demand_rate")
    if covered & {"fill_rate_target", "price"}:
        covered.add("lost_sale_cost")
    if "lead_times" in covered:
        covered.add("lead_time")
    wants_weekly_plan = "weekly" in str(given.get("policy_family")).lower()
    if wants_weekly_plan or covered & {"order_days", "lead_times"}:
        covered.add("review_periods")
    if str(given.get("life_family")).strip().lower() == "imperishable":
        covered |= {"mean_life", "life_cv"}
    return [name for name, field in FIELDS.items() if field.is_required and name not in covered]


def _fault(name: str, complaint: str) -> ParameterError:
    """The error for one parameter. The complaint is the rest of a sentence that starts with it."""
    return ParameterError({name: f"{name} {complaint}"})


def _demand(values: Mapping[str, Any]) -> pl.Demand:
    """Empirical if there are counts, else Poisson, unless a variance or a pattern rules it out."""
    for name in ("weekday_pattern", "demand_counts"):
        if name in values and not 0 < sum(values[name]) < math.inf:
            raise _fault(name, "must have a value above 0.")
    if "demand_counts" in values:
        return _empirical_demand(values)

    rate = values["demand_rate"]
    variance = values.get("demand_variance", rate)
    pattern = values.get("weekday_pattern")
    if variance < rate:
        raise _fault(
            "demand_variance",
            f"must be at least demand_rate, {rate:g}, not {variance:g}. "
            "For steadier demand give demand_counts.",
        )
    if variance == rate and pattern is None:
        return pl.Poisson(rate)
    return pl.NegativeBinomial(rate, variance, pattern)


def _empirical_demand(values: Mapping[str, Any]) -> pl.Demand:
    """Demand that is drawn from the observed counts, which nothing else may contradict."""
    demand = pl.Empirical(values["demand_counts"], values.get("weekday_pattern"))
    rate = values.get("demand_rate", demand.mean)
    rate_agrees = math.isclose(rate, demand.mean, rel_tol=_RATE_ROUNDING)
    if "demand_variance" in values or not rate_agrees:
        raise _fault(
            "demand_counts",
            f"sets the demand's mean, {demand.mean:g}, and its variance. "
            "Leave out demand_rate and demand_variance.",
        )
    return demand


def _lifetime(values: Mapping[str, Any]) -> pl.Lifetime:
    """The lifetime distribution. A fixed or exponential one gets its own class, in any family."""
    if values["life_family"] == "imperishable":
        if "mean_life" in values or values.get("life_cv"):
            raise _fault("life_family", "is imperishable, so leave out mean_life and life_cv.")
        if values.get("delivery_cv"):
            raise _fault("delivery_cv", "must be 0 for imperishable goods.")
        return pl.Imperishable()

    mean = values["mean_life"]
    cv = values["life_cv"]
    if cv == 0:
        return pl.Deterministic(mean)
    if not SMALLEST_CV <= cv <= LARGEST_CV:
        raise _fault(
            "life_cv", f"must be 0, or from {SMALLEST_CV:g} to {LARGEST_CV:g}, not {cv:g}."
        )
    distribution = LIFETIME_FAMILIES[values["life_family"]](mean, cv)
    return pl.Exponential(mean) if is_memoryless(distribution) else distribution


def _calendar(values: Mapping[str, Any]) -> pl.Calendar | None:
    """The order days and their lead times, or None if the parameters give neither."""
    if "lead_times" not in values:
        return pl.Calendar(values["order_days"]) if "order_days" in values else None
    days = values.get("order_days", DAYS)
    lead_times = values["lead_times"]
    if len(lead_times) != len(days):
        raise _fault(
            "lead_times",
            f"must have a value for each of {' '.join(days)}, not {len(lead_times)}. "
            "See order_days.",
        )
    return pl.Calendar(dict(zip(days, lead_times, strict=True)))


def time_unit(values: Mapping[str, Any]) -> str:
    """What to call the time unit of these parameters. Where weekdays matter it must be a day."""
    names_weekdays = values.keys() & {"weekday_pattern", "order_days", "lead_times"}
    if not names_weekdays and values.get("policy_family") != WEEKLY_PLAN:
        return values.get("time_unit", "time unit")
    if values.get("time_unit", "day") != "day":
        raise _fault("time_unit", "must be day where weekdays play a part.")
    return "day"


def _with_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values and the defaults of the rest, in the order of `FIELDS`. None is left out."""
    filled = {name: values.get(name, field.default) for name, field in FIELDS.items()}
    return {name: value for name, value in filled.items() if value is not None}


def system_from(values: Mapping[str, Any]) -> pl.System:
    """The system that values from `read_values` describe. They need include no costs."""
    values = _with_defaults(values)
    time_unit(values)  # Refuses a unit that does not go with weekdays.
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
    """The `Costs` in values from `read_values`. lost_sale_cost defaults to the price, or else 0."""
    values = {"lost_sale_cost": values.get("price", 0.0), **values}
    salvage_value = -values["outdate_cost"]
    if salvage_value > 0 and salvage_value >= values["purchase_cost"]:
        raise _fault(
            "outdate_cost",
            "must be 0 or more, or minus a salvage value that is below purchase_cost.",
        )
    return pl.Costs(*(values.get(name, 0.0) for name in COSTS))


def _read_complete(given: Mapping[str, object]) -> dict[str, Any]:
    """`read_values`, with one `ParameterError` for all the bad values and the missing names."""
    problems: dict[str, str] = {}
    try:
        values = read_values(given)
    except ParameterError as error:
        problems = error.problems
    # A misspelled name is the likely reason for a missing one, so it is reported alone.
    has_unknown_name = any(name not in FIELDS for name in problems)
    absent = missing(given)
    if absent and not has_unknown_name:
        verb = "is" if len(absent) == 1 else "are"
        problems |= dict.fromkeys(absent, f"{', '.join(absent)} {verb} missing.")
    if problems:
        raise ParameterError(problems)
    return values


def _check_searchable(values: Mapping[str, Any]) -> None:
    """Refuse what `optimize` would refuse, so that it is found before a batch starts."""
    family = FAMILIES.get(values["policy_family"])
    if values["case_size"] > 1 and family and not family.takes_cases:
        raise _fault(
            "case_size",
            f"must be 1 for {values['policy_family']}. For whole cases use multiple_quantity.",
        )
    # Stock that neither spoils nor costs anything to keep has no best amount.
    if values["life_family"] == "imperishable" and not values["holding_cost"]:
        raise _fault("holding_cost", "must be above 0 for imperishable goods.")


@dataclass(frozen=True)
class Product:
    """A product whose parameters have all been checked.

    Attributes
    ----------
    parameters
        Plain values under the flat names, defaults included. They give this product again.
    given
        Those of them that were given, and not filled in from a default or from another.

    Examples
    --------
    >>> example = {name: field.example for name, field in FIELDS.items()}
    >>> Product.from_mapping(example | {"life_cv": "1"}).system.lifetime
    Exponential(mean=3.0)
    """

    parameters: dict[str, Any]
    system: pl.System
    costs: pl.Costs
    given: dict[str, Any] = dataclasses.field(repr=False, compare=False)

    @classmethod
    def from_mapping(cls, given: Mapping[str, object]) -> Self:
        """Check values or text under the flat names. `ParameterError` lists what is wrong."""
        checked = _read_complete(given)
        values = _with_defaults({"lost_sale_cost": checked.get("price", 0.0), **checked})
        _check_searchable(values)
        return cls(values, system_from(values), costs_from(values), checked)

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
        """The review periods to choose from, shortest first."""
        if self.is_weekly:
            return [1.0]
        periods = self.parameters.get("review_periods", [1.0])
        if len(self.parameters.get("order_days", ())) == 1:
            # With one order day, a period of 7 means a weekly review on that day. But in the model
            # such reviews fall on Mondays. So review daily, and let the calendar pick the day.
            periods = [1.0 if period == 7 else period for period in periods]
        return sorted(set(periods))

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
        """The same product with some parameters changed. None takes one away.

        What was filled in is filled in afresh, such as a lost_sale_cost that came from the price.
        """
        return self.from_mapping(self.given | changes)

    def optimize(self, method: str = "auto") -> Optimum:
        """Its best policy. The search's warnings are in the result, and are not issued.

        If it has a target fill rate and a ``fit_uncertainty``, the policy meets the target on
        average in spite of the error of the fit: see `perishlib.product.allowance`.
        """
        options: dict[str, Any] = self.options | {"method": method}
        uncertainty = Uncertainty.of(self.parameters) if options["fill_rate"] else Uncertainty()
        uncertainty, notes = uncertainty.still_fitted(self.system)
        if uncertainty.demand or uncertainty.lifetime:
            family = self.parameters["life_family"]
            best = optimum_with_allowance(self.system, self.costs, options, uncertainty, family)
        else:
            (best,) = optima(self.system, [self.costs], **options)
        return dataclasses.replace(best, warnings=(*best.warnings, *notes))
