"""The tables and figures of the chapter on the paper's conjecture."""

from dataclasses import replace

import numpy as np
import pandas as pd
from IPython.display import HTML
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from perishlib._support.arrays import Floats
from perishlib.display.style import COLORS, new_figure
from perishlib.display.tables import show_table
from perishlib.model import Erlang
from perishlib.paper.beyond.margins import with_margin, with_margins
from perishlib.paper.experiments.counterexamples import ORDER_MULTIPLE
from perishlib.paper.labels import FIXED, POLICY, SETTING, lifetime_label, setting_label
from perishlib.paper.parameters import StudyParameters
from perishlib.paper.results import Results
from perishlib.paper.theory.large_demand import best_cycle
from perishlib.paper.theory.one_batch import lone_batch

#: The shop of `ordering_figure`. Its demand is low, so that a batch of one item shows an effect.
_DEMAND_RATE = 2
_MEAN_LIFETIME = 3
_LEAD_TIME = 1
#: The Erlang phases of the figure's two lifetimes, and its grid of order quantities and periods.
_PHASES = (5, 50)
_QUANTITIES = range(1, 20)
_PERIODS = np.linspace(0.05, 5, 100)


def _labels(frame: pd.DataFrame, columns: list[str]) -> list[str]:
    return [setting_label(row) for row in frame[columns].itertuples(index=False)]


def example_table(results: Results) -> HTML:
    """The counterexample's costs, solved and simulated."""
    rows = results.table("bound_example")
    change = rows.cost / rows.cost[0] - 1
    return show_table(
        pd.DataFrame(
            {
                "Lifetime": rows.phases.map(lifetime_label),
                "cv": rows.cv,
                "Cost": with_margins(rows.cost, rows.margin, ".3f"),
                "Against fixed": change,
                "Simulated": with_margins(rows.simulated, rows.simulated_margin, ".2f"),
            }
        ),
        {"cv": ".3f", "Against fixed": "+.2%"},
        caption=f"The cost of policy {_labels(rows, POLICY)[0]}. Each simulation covers "
        f"{rows.horizon[0]:,.0f} time units with seed {results.parameters.seed}, and ± marks its "
        "95% interval.",
    )


def batch_table(results: Results) -> HTML:
    """The extra sales that a random lifetime gives one batch, compared with a fixed lifetime.

    The columns are the computed gain, its first-order prediction, and the gain if the whole batch
    shares one lifetime. They come from the experiment ``bound_batch``.
    """
    rows = results.table("bound_batch")
    return show_table(
        pd.DataFrame(
            {
                ("", "cv"): rows.cv,
                ("Independent lifetimes", "solved"): with_margins(rows.gain, rows.margin, "+.4f"),
                ("Independent lifetimes", "predicted"): [f"{gain:+.4f}" for gain in rows.predicted],
                ("", "One shared lifetime"): [with_margin(x, 0, "+.5f") for x in rows.shared_life],
            }
        ),
        {("", "cv"): ".4f"},
        caption=f"Extra items sold from a lone batch of {rows.quantity[0]}, compared with a fixed "
        "lifetime of the same mean.",
    )


def counterexample_table(results: Results) -> HTML:
    """The optimal policies and costs of the two cases in which the upper bound fails."""
    rows = results.table("counterexamples")
    cases = [
        f"{setting}, mean lifetime {mean:g}" if phases == FIXED else ""
        for setting, mean, phases in zip(
            _labels(rows, SETTING), rows.mean_life, rows.phases, strict=True
        )
    ]
    table = {
        "(K, C, B, W)": cases,
        "Lifetime": rows.phases.map(lifetime_label),
        "(T, r, Q)": _labels(rows, POLICY),
        "Cost": with_margins(rows.cost, rows.margin, ".1f"),
    }
    parameters = results.parameters
    caption = (
        "Our optimal policies and costs per time unit, by the wide search (any r), with "
        f"λ = {parameters.demand_rate:g}, L = {parameters.lead_time:g} and "
        f"H = {parameters.holding_cost:g}."
    )
    return show_table(pd.DataFrame(table), caption=caption)


def _lost_shares(phases: int) -> Floats:
    """[review period, quantity]: the share of customers that the (T, 0, Q) policy loses."""
    lifetime = Erlang(_MEAN_LIFETIME, phases)
    batches = [lone_batch(lifetime, _DEMAND_RATE, quantity) for quantity in _QUANTITIES]
    lost = [
        [batch.rates(period, _LEAD_TIME)["lost_sales_rate"] for batch in batches]
        for period in _PERIODS
    ]
    return np.array(lost) / _DEMAND_RATE


def ordering_figure() -> Figure:
    """Where a more variable lifetime loses more sales, over the batch and the review period."""
    variable, steady = map(_lost_shares, _PHASES)
    extra = 100 * (variable - steady)
    figure, axes = new_figure(3.8)
    shades = LinearSegmentedColormap.from_list("extra", [COLORS["red"], "white", COLORS["blue"]])
    # The bands of colour are 2 points wide, and reach as far below zero as above it.
    limit = np.ceil(np.abs(extra).max() / 2) * 2
    filled = axes.contourf(
        _QUANTITIES, _PERIODS, extra, np.arange(-limit, limit + 1, 2), cmap=shades
    )
    axes.contourf(_QUANTITIES, _PERIODS, extra, [-limit, 0], colors="none", hatches=["//"])
    axes.contour(_QUANTITIES, _PERIODS, extra, [0], colors=COLORS["black"], linewidths=1)
    axes.set(xlabel="Order quantity Q", ylabel="Review period T (time units)")
    axes.set_xticks(_QUANTITIES[::3])
    axes.grid(False)
    figure.colorbar(filled, label="Extra customers lost (% of demand)")
    return figure


def order_cost_figure(parameters: StudyParameters) -> Figure:
    """The least limiting cost of three lifetimes, as the order cost grows far past the study's."""
    lowest = min(parameters.order_costs)
    highest = max(parameters.order_costs)
    base = parameters.costs(parameters.corner_settings[0])
    order_costs = max(highest, 1) * np.geomspace(0.1, 2 * ORDER_MULTIPLE, 30)
    figure, axes = new_figure(3.2)
    for phases, dashes in ((1, "-"), (5, "--"), (FIXED, ":")):
        lifetime = parameters.system(phases).lifetime
        least = [
            best_cycle(lifetime, parameters.demand_rate, replace(base, order=order)).cost
            for order in order_costs
        ]
        axes.plot(
            order_costs,
            least,
            dashes,
            label="exponential" if phases == 1 else lifetime_label(phases),
        )
    # Shade the study's own range of K, as far as the logarithmic axis can show it.
    axes.axvspan(
        max(lowest, order_costs[0]),
        max(highest, order_costs[0]),
        color=COLORS["grey"],
        alpha=0.15,
        lw=0,
    )
    axes.set(
        xscale="log", yscale="log", xlabel="Order cost K", ylabel="Limiting cost per time unit"
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_formatter("")
    axes.legend(title="Lifetime")
    return figure
