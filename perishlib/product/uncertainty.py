"""How much ``perishlib fit`` knew: the parameter ``fit_uncertainty``, as values and as text.

The text lists names and numbers, such as ``demand_rate=8.2 days=56 dispersion=2.1 ...``. Each of
its two parts starts with the mean that was fitted. So a mean that the user has since replaced, by
a flag or in the file, can be told from a fitted one.
"""

import math
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

from perishlib._support import checks
from perishlib.model import System
from perishlib.model.demand import WEEKDAYS

#: The text that asks for the fitted distributions to be taken as exact.
IGNORE = "ignore"
#: A relative error above this says that nothing is known, and its draws would overflow.
LARGEST_ERROR = 3.0
EQUAL_WEEKDAYS = (1.0,) * len(WEEKDAYS)
#: The text has six digits, so a mean that agrees with it to this share is the fitted one.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class DemandUncertainty:
    """What the sales say of demand, whichever family was then chosen for it.

    Attributes
    ----------
    demand_rate
        The fitted mean.
    days
        The open days behind that mean. A day that sold out counts for less than one.
    dispersion, dispersion_error
        The counts' variance over their mean, apart from any fitted weekday pattern, and the
        standard error of its logarithm. It is as measured, even where the fit is Poisson.
    weekdays
        Seven factors, Monday first, for the differences between weekdays that the sales showed and
        the fit left out.
    """

    demand_rate: float
    days: float
    dispersion: float
    dispersion_error: float
    weekdays: tuple[float, ...]

    def __post_init__(self) -> None:
        checks.positive("days", self.days)
        checks.non_negative("dispersion", self.dispersion)
        _check_error("dispersion_error", self.dispersion_error)
        if len(self.weekdays) != len(WEEKDAYS) or min(self.weekdays) <= 0:
            raise ValueError("weekdays must be seven factors above 0.")


@dataclass(frozen=True)
class LifetimeUncertainty:
    """The standard errors of a fitted lifetime.

    Attributes
    ----------
    mean_life
        The fitted mean.
    mean_life_error, life_cv_error, life_correlation
        The standard errors of the logarithms of the mean and of the cv, and their correlation.
    delivery_cv_error
        The standard error of ``delivery_cv`` itself, whose estimate may be 0.
    """

    mean_life: float
    mean_life_error: float
    life_cv_error: float
    life_correlation: float
    delivery_cv_error: float

    def __post_init__(self) -> None:
        for name in ("mean_life_error", "life_cv_error", "delivery_cv_error"):
            _check_error(name, getattr(self, name))
        checks.probability("the size of life_correlation", abs(self.life_correlation))


@dataclass(frozen=True)
class Uncertainty:
    """The uncertainty of a product's demand and of its lifetime. None takes one as exact."""

    demand: DemandUncertainty | None = None
    lifetime: LifetimeUncertainty | None = None

    @classmethod
    def of(cls, parameters: Mapping[str, Any]) -> Self:
        """What a product's ``fit_uncertainty`` says. Without one, nothing is uncertain."""
        return cls.from_text(parameters.get("fit_uncertainty", IGNORE))

    @classmethod
    def from_text(cls, text: str) -> Self:
        """Read what `text` wrote, or raise `ValueError`."""
        if text == IGNORE:
            return cls()
        numbers = dict(map(_read_item, text.split()))
        found = cls(_take(DemandUncertainty, numbers), _take(LifetimeUncertainty, numbers))
        if numbers:
            raise ValueError(f"{', '.join(numbers)} cannot be used.")
        return found

    def still_fitted(self, system: System) -> tuple[Self, list[str]]:
        """The parts whose mean the system still has, and a note on each that it has not."""
        kept = self
        notes = []
        if self.demand and not _same(self.demand.demand_rate, system.demand.mean):
            kept = replace(kept, demand=None)
            notes.append(_replaced_note("demand", self.demand.demand_rate))
        if self.lifetime and not _same(self.lifetime.mean_life, system.lifetime.mean):
            kept = replace(kept, lifetime=None)
            notes.append(_replaced_note("shelf life", self.lifetime.mean_life))
        return kept, notes

    def text(self) -> str:
        """The value of ``fit_uncertainty``."""
        numbers: dict[str, Any] = {}
        for part in (self.demand, self.lifetime):
            if part:
                numbers |= asdict(part)
        return " ".join(_item_text(name, value) for name, value in numbers.items())


def _item_text(name: str, value: Any) -> str:
    if name == "weekdays":
        return "weekdays=" + "/".join(f"{factor:.3g}" for factor in value)
    return f"{name}={value:.6g}"


def _read_item(item: str) -> tuple[str, Any]:
    """The name and the value that `_item_text` wrote."""
    name, _, text = item.partition("=")
    if name == "weekdays":
        return name, tuple(checks.finite(name, float(factor)) for factor in text.split("/"))
    return name, checks.finite(name, float(text))


def _same(fitted_mean: float, mean: float) -> bool:
    return math.isclose(fitted_mean, mean, rel_tol=_ROUNDING)


def _replaced_note(what: str, fitted_mean: float) -> str:
    return (
        f"The mean {what} is not the fitted one, {fitted_mean:g}. So the {what} is taken as exact, "
        "and the target has no allowance for an error in it."
    )


def _check_error(name: str, error: float) -> None:
    if not 0 <= error <= LARGEST_ERROR:
        raise ValueError(f"{name} must be from 0 to {LARGEST_ERROR:g}, not {error:g}.")


def _take(part: type, numbers: dict[str, Any]) -> Any:
    """Remove one part's numbers and return that part, or return None if any of them is absent."""
    names = [field.name for field in fields(part)]
    if not numbers.keys() >= set(names):
        return None
    return part(*(numbers.pop(name) for name in names))


def checked_uncertainty(name: str, text: str) -> str:
    """The text of a ``fit_uncertainty``, if it can be read."""
    if text.lower() == IGNORE:
        return IGNORE
    with suppress(ValueError):
        return Uncertainty.from_text(text).text()
    raise ValueError(
        f"{name} must be as perishlib fit wrote it, not {reprlib.repr(text)}. "
        f"Fit again, or give the word {IGNORE} to take the fit as exact."
    )
