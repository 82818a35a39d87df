"""Fitted distributions, in the style's own colours, drawn over their data in grey."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.fitting.days import Days
from perishlib.fitting.inspections import ObservedLifetimes
from perishlib.fitting.lifetime_families import MarginalLifetime
from perishlib.fitting.moments import Moments
from perishlib.fitting.turnbull import TurnbullEstimate, turnbull_estimate
from perishlib.model import Demand, Empirical
from perishlib.model.lifetimes import FittableLifetime

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GREY = "#808080"
_MOST_BARS = 50


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need Matplotlib. Install it, or perishlib with its book extra."
        ) from error
    return pyplot.subplots()[1]


def _draw_turnbull(ax: "Axes", estimate: TurnbullEstimate, last_age: float) -> None:
    """The estimated survival curve: a line between the cells, and a box across each.

    A cell is an interval of age that holds probability mass: see `turnbull`. The data do not
    determine the curve within a cell, so the box covers every possible curve.
    """
    cell_edges = np.column_stack([estimate.starts, np.minimum(estimate.ends, last_age)]).ravel()
    ages = np.concatenate([[0], cell_edges, [last_age]])
    survival = np.concatenate([[1], estimate.survival_after]).repeat(2)  # At each of those ages.
    # From each age to the next, fill between the survival at the one and that at the other.
    ax.fill_between(
        ages.repeat(2)[1:-1],
        survival[1:].repeat(2),
        survival[:-1].repeat(2),
        facecolor=(_GREY, 0.25),
        edgecolor=_GREY,
        linewidth=0.8,
        label="data (Turnbull)",
    )


def plot_lifetime(
    lifetimes: Mapping[str, FittableLifetime | MarginalLifetime],
    chosen: str,
    observed: ObservedLifetimes,
    ax: "Axes | None",
) -> "Axes":
    """Each family's survival curve, with the ``chosen`` one in bold, over Turnbull's estimate."""
    from matplotlib.ticker import PercentFormatter

    ax = _axes(ax)
    estimate = turnbull_estimate(observed)
    fitted = lifetimes[chosen]
    # The view has the ages at which items spoil, and a margin of a tenth on each side.
    finite_ends = estimate.ends[np.isfinite(estimate.ends)]
    last = 1.1 * max(estimate.starts[-1], finite_ends[-1])
    spoiling_begins = min(estimate.starts[0], float(fitted.inverse_survival(0.999)))
    first = max(spoiling_begins - 0.1 * last, 0)
    _draw_turnbull(ax, estimate, last)

    # The curves run on past the view, in case the caller widens it.
    ages = np.union1d(np.linspace(first, last, 400), np.linspace(0, 1.5 * last, 60))
    ax.plot(ages, fitted.survival(ages), linewidth=2, label=f"{chosen} (fitted)", zorder=3)
    for other, dashes in zip(sorted(lifetimes.keys() - {chosen}), cycle(("--", ":"))):
        ax.plot(ages, lifetimes[other].survival(ages), dashes, linewidth=1.3, label=other)
    ax.set(xlabel="Age since delivery", ylabel="Items still good", xlim=(first, last))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend()
    return ax


def _bin_edges(counts: Floats) -> Floats:
    """Bins of a whole width, with their edges between whole numbers, and a margin on each side."""
    margin = np.ceil(2 * np.sqrt(counts.mean()))
    low = max(counts.min() - margin, 0)
    high = counts.max() + margin / 2
    bars = min(_MOST_BARS, 3 * np.sqrt(len(counts)))
    width = np.ceil((high - low + 1) / bars)
    return np.arange(low, high + width + 1, width) - 0.5


def _centres(edges: Floats) -> Floats:
    return (edges[:-1] + edges[1:]) / 2


def _draw_histogram(ax: "Axes", days: Days, edges: Floats) -> None:
    """The share of days in each bin. Sold-out days are stacked on top, at their imputed demand."""
    width = 0.9 * (edges[1] - edges[0])
    seen = np.histogram(days.counts[~days.sold_out], edges)[0] / len(days.counts)
    ax.bar(_centres(edges), seen, width, color=_GREY, alpha=0.35, label="data")
    if days.sold_out.any():
        imputed = np.histogram(days.counts[days.sold_out], edges)[0] / len(days.counts)
        style: dict = {"fill": False, "hatch": "////", "edgecolor": _GREY, "linewidth": 0}
        ax.bar(_centres(edges), imputed, width, seen, label="sold out (estimated)", **style)


def _mixture_shares(edges: Floats, means: Floats, sizes: Floats, dispersion: float) -> Floats:
    """The share of days in each bin, if ``sizes[i]`` days have the mean ``means[i]``.

    The counts are negative binomial, or all but Poisson if the dispersion is 1.
    """
    from scipy import stats

    excess = max(dispersion - 1, 1e-6)
    below = stats.nbinom.cdf(edges[:, None], np.maximum(means, 1e-12) / excess, 1 / (1 + excess))
    return np.diff(below @ sizes / sizes.sum())


def _empirical_shares(edges: Floats, demand: Empirical) -> Floats:
    """The share of days in each bin, over every count on every open weekday."""
    factors = [factor for factor in demand.weekday_pattern or [1] if factor]
    scaled = np.outer(demand.counts, factors).ravel()
    # A scaled count is rounded up with the probability of its fraction, and otherwise down.
    fractions = scaled % 1
    rounded = np.concatenate([scaled - fractions, scaled - fractions + 1])
    weights = np.append(1 - fractions, fractions)
    return np.histogram(rounded, edges, weights=weights)[0] / len(scaled)


def plot_demand(demand: Demand, family: str, moments: Moments, ax: "Axes | None") -> "Axes":
    """A histogram of the open days, under the fitted ``demand`` and plain Poisson counts."""
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    ax = _axes(ax)
    counts = moments.days.counts
    edges = _bin_edges(counts)
    _draw_histogram(ax, moments.days, edges)

    if isinstance(demand, Empirical):
        fitted = _empirical_shares(edges, demand)
    else:
        dispersion = demand.variance / demand.mean
        fitted = _mixture_shares(edges, moments.means, moments.sizes.astype(float), dispersion)
    label = family.replace("_", " ").replace("poisson", "Poisson")
    if moments.by_weekday:
        label += " by weekday"
    ax.plot(_centres(edges), fitted, linewidth=2, label=f"{label} (fitted)", zorder=3)
    if family != "poisson" or moments.by_weekday:
        plain = _mixture_shares(edges, np.array([counts.mean()]), np.ones(1), 1)
        ax.plot(_centres(edges), plain, "--", linewidth=1.3, label="plain Poisson")
    ax.set(xlabel="Items a day", ylabel="Share of open days")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend()
    return ax
