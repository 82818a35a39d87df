"""The figures of the chapter on lifetimes that a whole delivery shares."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from perishlib._support.arrays import Floats
from perishlib.display.style import COLORS, measure, new_figure
from perishlib.exact.deterministic import cycle_outdating
from perishlib.model import Costs
from perishlib.paper.beyond import shared
from perishlib.paper.beyond.margins import curve, note_search
from perishlib.paper.labels import SETTING, setting_label
from perishlib.paper.results import Results


def sharing_figure(results: Results) -> Figure:
    """The extra cost of lifetimes that vary within each delivery, and between deliveries."""
    figure, axes = new_figure(4)
    note_search(figure)
    kinds = {
        "shared": ("--", "a delivery spoils whole"),
        "independent": ("-", "items spoil one by one"),
    }
    for dashes, label in kinds.values():
        axes.plot([], [], dashes, color=COLORS["black"], label=label)
    for number, (setting, rows) in enumerate(shared.against_independent(results).groupby(SETTING)):
        # Each line starts at a cv of 0, where there is no extra cost.
        rows = rows.set_index("cv").reindex([0, *rows.cv], fill_value=0) * 100
        axes.plot([], [], "s", color=f"C{number}", label=setting_label(setting))
        for kind, (dashes, _) in kinds.items():
            style = {"color": f"C{number}", "linestyle": dashes, "marker": "."}
            curve(axes, rows.index, rows[kind], rows[f"{kind}_margin"], **style)
    axes.set(
        xlabel="Coefficient of variation of lifetime", ylabel="Extra cost over a fixed lifetime (%)"
    )
    axes.legend()
    return figure


def _running_cost(rate: float, costs: Costs, quantity: int, ages: Floats) -> Floats:
    """The cost per time unit of a batch that is still good at these ages.

    This is g(t): the holding cost of the remaining stock, less the saving from sales. Each sale
    saves B + W, because a customer is not lost and an item will not be outdated.
    """
    # The mean stock at an age is what would be outdated if the batch spoiled then.
    stock = cycle_outdating(quantity, rate, ages)
    stocked = stats.poisson.cdf(quantity - 1, rate * ages)
    return costs.holding * stock - (costs.lost_sale + costs.outdate) * rate * stocked


def turning_age(rate: float, costs: Costs, quantity: int) -> float:
    """The age t* at which a batch's running cost is lowest, up to twice its mean time to sell."""
    ages = np.linspace(0, 2 * quantity / rate, 2001)
    return float(ages[_running_cost(rate, costs, quantity, ages).argmin()])


def running_cost_figure(rate: float, mean: float, costs: Costs, quantity: int) -> Figure:
    """`_running_cost` against age. The cheapest ages, one mean lifetime in all, are shaded."""
    times = np.linspace(0, 2 * mean, 401)
    running = _running_cost(rate, costs, quantity, times)
    cheapest = np.sort(np.argsort(running)[: len(times) // 2])
    figure, axes = new_figure(2.6)
    axes.plot(times, running)
    axes.fill_between(times[cheapest], running[cheapest], alpha=0.15, lw=0)
    axes.axhline(0, color=COLORS["black"], lw=0.8)
    lowest = times[running.argmin()], running.min()
    axes.annotate("t*", lowest, (0, 8), textcoords="offset points", ha="center")
    axes.plot(*lowest, "o", color=COLORS["blue"])
    ends = [(time, running.min() / 2) for time in times[cheapest[[0, -1]]]]
    measure(axes, ends[0], ends[1], "one mean lifetime")
    axes.set(xlabel="Age t of the delivery (time units)", ylabel="g(t), cost per time unit")
    return figure
