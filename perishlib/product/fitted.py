"""From fitted distributions to products, under the flat names that the other commands take.

A file of inspections gives a fitted lifetime for each of its groups, and a file of sales a fitted
demand for each of its own. With both files, a product is a lifetime and a demand whose labels
agree, such as the two that are labelled "plum".
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from statistics import NormalDist
from typing import Any

import numpy as np

from perishlib.fitting import DemandFit, LifetimeFit
from perishlib.fitting.demand import (
    effective_days,
    has_dates,
    log_dispersion_error,
    unfitted_pattern,
)
from perishlib.inputs.groups import Group, label_key
from perishlib.model import Empirical, NegativeBinomial
from perishlib.product.fields import BETWEEN_WARNINGS, FIELDS, read_values
from perishlib.product.product import Product, missing
from perishlib.product.uncertainty import (
    EQUAL_WEEKDAYS,
    IGNORE,
    LARGEST_ERROR,
    DemandUncertainty,
    LifetimeUncertainty,
    Uncertainty,
)

LIFE_NAMES = ("mean_life", "life_cv", "life_family", "delivery_cv")
DEMAND_NAMES = ("demand_rate", "demand_variance", "demand_counts", "weekday_pattern")
MOST_PRODUCTS = 100_000
#: A lifetime's standard errors are measured on this many draws, which gives them to about 2%.
_LIFETIME_DRAWS = 1_000

Lifetimes = list[Group[LifetimeFit]]
Demands = list[Group[DemandFit]]


def _rounded(value: float) -> float:
    """Six significant digits, which keep a parameter file readable."""
    return float(f"{value:.6g}")


def life_values(fit: LifetimeFit) -> dict[str, Any]:
    """A fitted lifetime as parameters."""
    values = {"mean_life": _rounded(fit.law.mean), "life_cv": _rounded(fit.law.cv)}
    if fit.delivery_cv_interval:
        values["delivery_cv"] = _rounded(fit.delivery_cv)
    return {**values, "life_family": fit.family}


def demand_values(fit: DemandFit) -> dict[str, Any]:
    """A fitted demand as parameters."""
    demand = fit.law
    values: dict[str, Any] = {}
    if isinstance(demand, Empirical):
        values["demand_counts"] = list(demand.counts)
    else:
        values["demand_rate"] = _rounded(demand.mean)
    if isinstance(demand, NegativeBinomial) and demand.variance > demand.mean:
        values["demand_variance"] = _rounded(demand.variance)
    if has_dates(fit):
        values["time_unit"] = "day"
    if fit.weekday_pattern:
        values["weekday_pattern"] = [*map(_rounded, fit.weekday_pattern)]
    return values


def _demand_uncertainty(fit: DemandFit) -> DemandUncertainty:
    return DemandUncertainty(
        demand_rate=fit.law.mean,
        days=effective_days(fit),
        dispersion=fit.residual_dispersion,
        dispersion_error=min(log_dispersion_error(fit), LARGEST_ERROR),
        weekdays=unfitted_pattern(fit) or EQUAL_WEEKDAYS,
    )


@cache  # The draws take as long as the fit, and one lifetime may be paired with many demands.
def _lifetime_uncertainty(fit: LifetimeFit) -> LifetimeUncertainty:
    """The errors of a fitted lifetime, from the spread of the distributions that it draws."""
    drawn = fit.draw(_LIFETIME_DRAWS)
    log_means = np.log([lifetime.mean for lifetime in drawn])
    cvs = np.array([lifetime.cv for lifetime in drawn])
    cv_error = 0.0
    correlation = 0.0
    delivery_cv_error = 0.0
    if fit.delivery_cv_interval:
        # These draws have no correlation, may have a cv of 0, and leave the delivery_cv as it is.
        if fit.law.cv:
            cv_error = math.log1p(cvs.std() / fit.law.cv)
        _, highest = fit.delivery_cv_interval
        delivery_cv_error = (highest - fit.delivery_cv) / NormalDist().inv_cdf((1 + fit.level) / 2)
    else:
        cv_error = np.log(cvs).std()
        correlation = np.corrcoef(log_means, np.log(cvs))[0, 1]
    return LifetimeUncertainty(
        mean_life=fit.law.mean,
        mean_life_error=min(log_means.std(), LARGEST_ERROR),
        life_cv_error=min(cv_error, LARGEST_ERROR),
        life_correlation=correlation,
        delivery_cv_error=min(delivery_cv_error, LARGEST_ERROR),
    )


def _with_uncertainty(values: Mapping[str, Any], **part: Any) -> dict[str, Any]:
    """The parameters with one part of their `Uncertainty` replaced, unless it is to be ignored."""
    if values.get("fit_uncertainty") == IGNORE:
        return dict(values)
    uncertainty = replace(Uncertainty.of(values), **part)
    return {**values, "fit_uncertainty": uncertainty.text()}


def with_lifetime(given: Mapping[str, Any], fit: LifetimeFit) -> dict[str, Any]:
    """These parameters and those of a fitted lifetime."""
    return _with_uncertainty({**given, **life_values(fit)}, lifetime=_lifetime_uncertainty(fit))


def with_demand(given: Mapping[str, Any], fit: DemandFit) -> dict[str, Any]:
    """These parameters and those of a fitted demand, if they are in one time unit."""
    fitted = demand_values(fit)
    unit = given.get("time_unit", "day")
    if "time_unit" in fitted and unit != fitted["time_unit"]:
        raise ValueError(f"time_unit is {unit}, but the sales are daily. Give everything in days.")
    return _with_uncertainty({**given, **fitted}, demand=_demand_uncertainty(fit))


def linked_columns(lifetimes: Sequence[Group], demands: Sequence[Group]) -> dict[str, str]:
    """Which columns of the two files label the same thing, such as the product or the shop.

    The result maps a column of the lifetimes to one of the demands. Columns of the same name are
    linked first. Of the rest, two are linked if they have a label in common. No column is linked
    twice.
    """
    if not (lifetimes and demands):
        return {}
    lifetime_columns = lifetimes[0].labels
    demand_columns = demands[0].labels
    links = {column: column for column in lifetime_columns if column in demand_columns}
    for demand_column in demand_columns:
        if demand_column in links:
            continue
        demand_labels = _labels_in(demands, demand_column)
        for column in lifetime_columns:
            if column not in links and _labels_in(lifetimes, column) & demand_labels:
                links[column] = demand_column
                break
    return links


def _labels_in(groups: Sequence[Group], column: str) -> set[str]:
    return {label_key(group.labels[column]) for group in groups}


def _labels_of(group: Group, columns: Iterable[str]) -> tuple[str, ...]:
    return tuple(label_key(group.labels[column]) for column in columns)


def _matching_pairs(
    lifetimes: Lifetimes, demands: Demands, links: dict[str, str]
) -> Iterator[tuple[int, int]]:
    """The indices of each lifetime and each demand whose labels agree in the linked columns."""
    lifetimes_labelled: dict[tuple[str, ...], list[int]] = {}
    for lifetime_index, lifetime in enumerate(lifetimes):
        labels = _labels_of(lifetime, links.keys())
        lifetimes_labelled.setdefault(labels, []).append(lifetime_index)
    for demand_index, demand in enumerate(demands):
        labels = _labels_of(demand, links.values())
        for lifetime_index in lifetimes_labelled.get(labels, []):
            yield lifetime_index, demand_index


def _about_fits(
    lifetime: Group[LifetimeFit] | None, demand: Group[DemandFit] | None
) -> dict[str, str]:
    """The parameters that say how much data the fits had, and what they warned of."""
    data = []
    warnings = []
    if lifetime:
        fit = lifetime.data
        source = f" from {fit.deliveries:,} deliveries" if fit.delivery_cv_interval else ""
        data.append(f"the shelf lives of {fit.items:,} items{source}")
        warnings += [f"Shelf life: {text}" for text in fit.warnings]
    if demand:
        data.append(f"{demand.data.open_days:,} days of sales")
        warnings += [f"Demand: {text}" for text in demand.data.warnings]
    return {"fit_data": " and ".join(data), "fit_warnings": BETWEEN_WARNINGS.join(warnings)}


def _product_name(given: Mapping[str, Any], groups: Sequence[Group]) -> str:
    """Any name that was given, and then the groups' labels: each once, as it is first spelled."""
    labels = [given["name"]] if "name" in given else []
    for group in groups:
        labels += group.labels.values()
    spellings: dict[str, str] = {}
    for label in labels:
        spellings.setdefault(label_key(label), label)
    return ", ".join(spellings.values())


def _product(
    lifetime: Group[LifetimeFit] | None, demand: Group[DemandFit] | None, given: Mapping[str, Any]
) -> dict[str, Any]:
    """The given parameters with those of the fits, checked, in the order of `FIELDS`."""
    values = dict(given)
    values["name"] = _product_name(given, [group for group in (demand, lifetime) if group])
    if lifetime:
        values = with_lifetime(values, lifetime.data)
    if demand:
        values = with_demand(values, demand.data)
    values = read_values(values | _about_fits(lifetime, demand))
    if not missing(values):
        Product.from_mapping(values)  # Refuses now what the next command would refuse.
    return {name: values[name] for name in FIELDS if name in values}


def _unpaired_notes(groups: Sequence[Group], paired: set[int], lacking: str) -> list[str]:
    """A note that names the groups whose indices are not among the ``paired``, if there are any."""
    alone = [group.name for index, group in enumerate(groups) if index not in paired]
    if not alone:
        return []
    return [f"These make no product, for want of a fitted {lacking}: {'; '.join(alone)}."]


def _paired_products(
    lifetimes: Lifetimes,
    demands: Demands,
    links: dict[str, str],
    given: Mapping[str, Any],
    notes: list[str],
) -> list[dict[str, Any]]:
    """A product for each lifetime and demand that belong together."""
    found: list[dict[str, Any]] = []
    paired_lifetimes = set()
    paired_demands = set()
    for lifetime_index, demand_index in _matching_pairs(lifetimes, demands, links):
        if len(found) == MOST_PRODUCTS:
            raise ValueError(f"The two files make over {MOST_PRODUCTS:,} products, the limit.")
        found.append(_product(lifetimes[lifetime_index], demands[demand_index], given))
        paired_lifetimes.add(lifetime_index)
        paired_demands.add(demand_index)

    if not links and len(lifetimes) > 1 and len(demands) > 1:
        notes.append("The files share no group, so every shelf life is paired with every demand.")
    notes += _unpaired_notes(lifetimes, paired_lifetimes, lacking="demand")
    notes += _unpaired_notes(demands, paired_demands, lacking="shelf life")
    return found


def products(
    lifetimes: Lifetimes,
    demands: Demands,
    links: dict[str, str],
    given: Mapping[str, Any],
    notes: list[str],
) -> list[dict[str, Any]]:
    """One set of parameters for each lifetime, each demand, or each pair that belongs together.

    ``links`` are the `linked_columns`, and the ``given`` parameters go into every product. What the
    user should know of the pairing is added to ``notes``.
    """
    if lifetimes and demands:
        found = _paired_products(lifetimes, demands, links, given, notes)
    elif lifetimes:
        found = [_product(lifetime, None, given) for lifetime in lifetimes]
    else:
        found = [_product(None, demand, given) for demand in demands]
    if len(found) == 1 and "name" in given:
        found[0]["name"] = given["name"]  # It needs no labels to tell it from others.
    return found
