"""The names that describe one product, and how a value typed for each is read.

One set of names serves as the columns of a table, the keys of a YAML file, the parameters of
``scenario.ipynb`` and, with dashes, the flags of the command.
"""

import re
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from perishlib._support import checks
from perishlib.inputs.names import ParameterError, check_names
from perishlib.inputs.parameter_file import check_format_version
from perishlib.inputs.typed import flag_from, is_blank, number_from, numbers_from
from perishlib.model.calendar import DAYS
from perishlib.model.demand import weekday_name
from perishlib.model.lifetimes import LIFETIME_FAMILIES
from perishlib.model.policies import FAMILIES
from perishlib.model.system import check_delivery_cv
from perishlib.product.uncertainty import IGNORE, checked_uncertainty

LONGEST_NAME = 1000
MOST_REVIEW_PERIODS = 100
MOST_COUNTS = 100_000
#: The names under which ``perishlib fit`` describes its own fit.
FIT_NAMES = ("fit_data", "fit_warnings", "fit_uncertainty")
#: What stands between two warnings in ``fit_warnings``.
BETWEEN_WARNINGS = " | "
#: The numbers that may be written as percentages.
SHARES = ("life_cv", "delivery_cv", "lifo_share", "fill_rate_target")
LIFE_FAMILIES = (*LIFETIME_FAMILIES, "imperishable")

Kind = Literal["text", "number", "list", "flag", "word", "days"]
#: The kinds whose one value is a list.
LISTS = ("list", "days")
WEEKLY_PLAN = "weekly_plan"
TIME_UNITS = ("hour", "day", "week", "month")

# Far more than any real list of weekdays needs. They bound the work on a value that is nonsense.
_MOST_DAY_ITEMS = 100
_LONGEST_DAYS_TEXT = 1000
#: A weekday or a range of them: whatever stands between spaces, commas, brackets and quotes.
_DAY_OR_RANGE = re.compile(r"[^\s,;\[\]'\"]+")


def _word_from(name: str, value: object) -> object:
    """A choice as the library spells it: ``"Order up-to"`` becomes ``"order_up_to"``."""
    if not isinstance(value, str):
        return value  # The field's check will refuse it.
    return re.sub(r"[\s-]+", "_", value.strip().lower())


def _text_from(name: str, value: object) -> str:
    # papermill -p turns a name such as 4011 into a number.
    if not isinstance(value, str | int | float):
        raise ValueError(f"{name} must be text, not {reprlib.repr(value)}.")
    return str(value).strip()


def _day_range(name: str, text: str) -> list[str]:
    """The weekdays of ``"Wed"``, or of a range such as ``"Fri-Mon"``, which may pass Sunday."""
    ends = [DAYS.index(weekday_name(f"each of {name}", end)) for end in text.split("-", 1)]
    first, last = ends[0], ends[-1]
    count = (last - first) % 7 + 1
    return [DAYS[(first + step) % 7] for step in range(count)]


def _days_from(name: str, value: object) -> list[str]:
    """Weekdays in the order given, from a list or from text such as ``"Mon-Wed Sat"``."""
    if isinstance(value, str):
        text = value
    else:
        text = " ".join(map(str, checks.sequence(name, value, _MOST_DAY_ITEMS)))
    days: list[str] = []
    for part in _DAY_OR_RANGE.findall(text[:_LONGEST_DAYS_TEXT]):
        days += _day_range(name, part)
    if not days or len(set(days)) < len(days):
        raise ValueError(f"{name} must name one or more weekdays, each once.")
    return days


_READERS: dict[Kind, Callable[[str, object], object]] = {
    "text": _text_from,
    "number": number_from,
    "list": numbers_from,
    "flag": flag_from,
    "word": _word_from,
    "days": _days_from,
}


def _storable_text(name: str, text: str, longest: int = LONGEST_NAME) -> str:
    """Any text that a file can hold, which rules out only null characters and lone surrogates."""
    if len(text) > longest:
        raise ValueError(f"{name} must have at most {longest:,} characters, not {len(text):,}.")
    if re.search("[\x00\ud800-\udfff]", text):
        raise ValueError(f"{name} must be readable text, not {reprlib.repr(text)}.")
    return text


def _sized(name: str, items: list[object], fewest: int, most: int) -> list[object]:
    if not fewest <= len(items) <= most:
        wanted = most if fewest == most else f"from {fewest} to {most:,}"
        raise ValueError(f"{name} must have {wanted} values, not {len(items):,}.")
    return items


def _periods(name: str, items: list[object]) -> list[float]:
    items = _sized(name, items, 1, MOST_REVIEW_PERIODS)
    return sorted({checks.positive(name, item) for item in items})


def _counts(name: str, items: list[object]) -> list[int]:
    return [checks.whole(name, item) for item in _sized(name, items, 1, MOST_COUNTS)]


def _pattern(name: str, items: list[object]) -> list[float]:
    return [checks.non_negative(name, item) for item in _sized(name, items, 7, 7)]


def _lead_times(name: str, items: list[object]) -> list[float]:
    return [checks.non_negative(name, item) for item in _sized(name, items, 1, 7)]


def _time_unit(name: str, word: object) -> str:
    singular = word.removesuffix("s") if isinstance(word, str) else word
    return checks.one_of(name, singular, TIME_UNITS)


def not_a_share(name: str) -> str:
    """Why a percentage will not do for this name."""
    cure = "the money itself, not a share of the price" if "cost" in name else "a plain number"
    return f"{name} cannot be a percentage. Give {cure}."


@dataclass(frozen=True)
class Field:
    """One of a product's parameters.

    Attributes
    ----------
    kind
        How a typed value is read.
    check
        Given the name and the value so read, it returns the value to use, or raises `ValueError`.
    example
        A typical value. The required fields have one, and no others do.
    default
        The value of an optional field that is left out. With None the field stays out.
    """

    name: str
    kind: Kind
    check: Callable[[str, Any], Any]
    help: str
    example: object = None
    default: object = None

    @property
    def is_required(self) -> bool:
        """Whether a product needs this field. `product.missing` has the exceptions."""
        return self.example is not None

    @property
    def flag(self) -> str:
        """Its spelling on the command line."""
        return "--" + self.name.replace("_", "-")

    def read(self, value: object) -> Any:
        """The checked value, from a Python value or from text."""
        is_numeric = self.kind in ("number", "list")
        if is_numeric and self.name not in SHARES and "%" in str(value):
            raise ValueError(not_a_share(self.name))
        unchecked = _READERS[self.kind](self.name, value)
        return self.check(self.name, unchecked)


# fmt: off
FIELDS = {field.name: field for field in (
    Field("name", "text", _storable_text, "What to call the product."),
    Field("demand_rate", "number", checks.positive,
          "Mean customers per time unit. Each takes one item.", example=10),
    Field("mean_life", "number", checks.positive,
          "Mean shelf life, counted from delivery.", example=3),
    Field("life_cv", "number", checks.non_negative,
          "How much shelf life varies: its standard deviation divided by its mean. "
          "0 is a fixed shelf life.", example=0.25),
    Field("lead_time", "number", checks.non_negative,
          "Time from an order to its delivery.", example=1),
    Field("order_cost", "number", checks.non_negative, "Cost of placing an order.", example=10),
    Field("purchase_cost", "number", checks.non_negative, "Cost of buying an item.", example=5),
    Field("holding_cost", "number", checks.non_negative,
          "Cost of keeping an item on the shelf for one time unit.", example=1),
    Field("outdate_cost", "number", checks.finite,
          "Cost of a spoiled item, on top of its purchase. Negative for salvage.", example=5),
    Field("lost_sale_cost", "number", checks.non_negative,
          "Cost of a customer who finds no stock, selling price included. "
          "May be left out with price or fill_rate_target.", example=20),
    Field("review_periods", "list", _periods,
          "The times between reviews to choose from. "
          "Not needed with order_days or a weekly plan.", example=[1, 2, 3, 4]),
    Field("life_family", "word", partial(checks.one_of, choices=LIFE_FAMILIES),
          f"The distribution of shelf life: {', '.join(LIFETIME_FAMILIES)}, or imperishable "
          "(which takes no mean_life or life_cv).",
          default="gamma"),
    Field("demand_variance", "number", checks.positive,
          "Variance of one time unit's demand. Makes it negative binomial instead of Poisson."),
    Field("demand_counts", "list", _counts,
          "Observed demands per time unit to draw from, in place of demand_rate."),
    Field("weekday_pattern", "list", _pattern,
          "Seven demand factors, Monday first. The time unit is then a day."),
    Field("lifo_share", "number", checks.probability,
          "Share of customers who take the newest item, from 0 to 1.", default=0.0),
    Field("single_order", "flag", checks.flag,
          "Place no order while another is outstanding.", default=False),
    Field("policy_family", "word", partial(checks.one_of, choices=[*FAMILIES, WEEKLY_PLAN]),
          f"The kind of ordering rule: {', '.join(FAMILIES)} or {WEEKLY_PLAN}.",
          default="fixed_quantity"),
    Field("case_size", "number", partial(checks.whole, minimum=1),
          "Order quantities are multiples of this.", default=1),
    Field("fill_rate_target", "number", checks.fraction,
          "Find the cheapest policy that serves this share of customers, such as 0.95."),
    Field("seed", "number", lambda _, value: checks.seed(value),
          "Seed of the random numbers, where simulation is used.", default=0),
    Field("order_days", "days", lambda _, days: days,
          "The weekdays on which one may order, such as Mon Wed Fri or Mon-Sat."),
    Field("lead_times", "list", _lead_times,
          "A lead time for each of order_days, in their order, in place of lead_time."),
    Field("price", "number", checks.positive,
          "What a customer pays. It gives the profit, and stands in for lost_sale_cost."),
    Field("time_unit", "word", _time_unit,
          f"What to call the time unit: {', '.join(TIME_UNITS)}. Anything weekly makes it a day."),
    Field("delivery_cv", "number", check_delivery_cv,
          "How much shelf life varies between deliveries, as a standard deviation divided by the "
          "mean. life_cv is then the variation within one delivery."),
    Field("fit_data", "text", _storable_text,
          "How much data the fit had. perishlib fit writes it."),
    Field("fit_warnings", "text", partial(_storable_text, longest=30_000),
          "The fit's warnings, which every result repeats. perishlib fit writes them."),
    Field("fit_uncertainty", "text", checked_uncertainty,
          "The standard errors of the fit, which a plan for a fill_rate_target allows for. "
          f"perishlib fit writes them. The word {IGNORE} takes the fit as exact."),
)}
# fmt: on


def read_values(given: Mapping[str, object]) -> dict[str, Any]:
    """Check each value on its own, and drop the blank ones. Nothing is required yet.

    >>> read_values({"demand_rate": "1e1", "review_periods": "2 1", "seed": ""})
    {'demand_rate': 10.0, 'review_periods': [1.0, 2.0]}
    """
    values = {}
    problems = {}
    for name, value in given.items():
        try:
            if name == "format_version":
                check_format_version(value)
            elif name not in FIELDS:
                check_names([name], FIELDS)  # Refuses it, and suggests the nearest name.
            elif not is_blank(value):
                values[name] = FIELDS[name].read(value)
        except ValueError as error:
            problems[name] = str(error)
    if problems:
        raise ParameterError(problems)
    return values
