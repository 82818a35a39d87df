"""Figures 1 to 9, and pictures of the paper's conclusions.

Published values are open markers, and ours are lines.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from perishlib.display.prose import listing, span
from perishlib.display.style import COLORS, PUBLISHED, headnote, measure, new_figure
from perishlib.model import Erlang, FixedQuantity, Poisson, System
from perishlib.paper import comparison
from perishlib.paper.comparison import (
    DESCRIPTIONS,
    LONG_LEAD_FIGURES,
    PAPER_SEARCH,
    WIDE_SEARCH,
    by_lifetime,
    rows_where,
    variant_rows,
)
from perishlib.paper.labels import FIXED, SETTING, lifetime_label, setting_label
from perishlib.paper.parameters import StudyParameters
from perishlib.paper.results import Results
from perishlib.simulation import SamplePath, sample_path

#: Figure 1 takes a slow seller, so that single items can be seen, and has L below T.
EXAMPLE_SYSTEM = System(Poisson(2), Erlang(5, phases=5), lead_time=1)
EXAMPLE_POLICY = FixedQuantity(2, 5, 9)
#: The review periods that it shows.
_EXAMPLE_PERIODS = 7
_EXAMPLE_NOTE = (
    f"An example, from no search: λ = {EXAMPLE_SYSTEM.demand.mean:g}, and Erlang lifetimes with "
    f"mean {EXAMPLE_SYSTEM.lifetime.mean:g}."
)
LETTERS = dict(zip(SETTING, "KCBW", strict=True))
_COLORS = list(COLORS.values())
#: The most values of one cost that a figure tells apart by colour.
_MOST_COLORS = 6
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^D"
_CV = "Coefficient of variation of the lifetime"


def _thinned(values: Sequence[float], most: int) -> list[float]:
    """All the values if there are no more than ``most``, or else that many, with both ends."""
    indices = np.linspace(0, len(values) - 1, most).round().astype(int)
    return [values[index] for index in np.unique(indices)]


def _draw_path(axes: Axes, path: SamplePath, reorder_point: int, horizon: float) -> None:
    """The stock and the inventory position as steps, with a marker at each event of note."""
    times = np.asarray(path.times)
    for levels, label, style in (
        (path.position, "Inventory position", {"color": COLORS["sky"], "lw": 1.2}),
        (path.on_hand, "Stock on hand", {"color": COLORS["blue"]}),
    ):
        axes.step([*times, horizon], [*levels, levels[-1]], where="post", label=label, **style)
    axes.axhline(reorder_point, color=COLORS["grey"], ls="--", lw=1, label="Reorder point r")
    for event, levels, label, marker, color in (
        ("order", path.position, "Order placed", "v", "black"),
        ("outdate", path.on_hand, "Item spoils", "x", "red"),
        ("lost", path.on_hand, "Customer lost", "|", "purple"),
    ):
        when = np.asarray(path.events) == event
        axes.plot(times[when], levels[when], marker, ms=7, color=COLORS[color], label=label)


def figure1(results: Results) -> Figure:
    """One run of a (T, r, Q) policy: stock, inventory position, outdating and lost sales."""
    T = EXAMPLE_POLICY.review_period
    r = EXAMPLE_POLICY.reorder_point
    Q = EXAMPLE_POLICY.quantity
    L = EXAMPLE_SYSTEM.lead_time
    seed = results.parameters.seed
    horizon = _EXAMPLE_PERIODS * T
    path = sample_path(EXAMPLE_SYSTEM, EXAMPLE_POLICY, horizon, seed)

    figure, axes = new_figure(3.9)
    _draw_path(axes, path, r, horizon)
    # The arrow for T goes above both the path and the arrow for L.
    top = max(max(path.position) + 1, Q + 3)
    measure(axes, (-0.25, 0), (-0.25, Q), "$Q$")
    measure(axes, (0, Q + 1), (L, Q + 1), "$L$")
    measure(axes, (0, top), (T, top), "$T$")
    axes.set(xlabel="Time (reviews fall on the grid lines)", ylabel="Items")
    reviews = np.arange(_EXAMPLE_PERIODS + 1) * T
    axes.set(xticks=reviews, xlim=(-1.1, horizon), ylim=(-0.6, top + 1.5))
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.set_title(f"(T, r, Q) = ({T:g}, {r}, {Q}), L = {L:g}, seed {seed}")
    figure.legend(loc="outside lower center", ncols=3, columnspacing=1.2)
    headnote(figure, _EXAMPLE_NOTE)
    figure.set_label("figure1")
    return figure


def held_costs(parameters: StudyParameters, number: int) -> list[str]:
    """The two costs that one of Figures 2 to 9 holds fixed.

    >>> held_costs(StudyParameters(), 3)
    ['C = 5', 'B = 40']
    """
    held = comparison.figure_scope(parameters, number).held_costs
    return [f"{LETTERS[name]} = {value:g}" for name, value in held.items()]


def _is_as_printed(parameters: StudyParameters, number: int) -> bool:
    """Whether one of Figures 2 to 9 shows the search as printed, and so compares with Table 5.

    The *search as printed* keeps to r ≤ Q, except that it allows any r for m = 1.
    """
    return parameters.shows_paper_search and number not in LONG_LEAD_FIGURES


def search_of(parameters: StudyParameters, number: int) -> str:
    """The search behind one of Figures 2 to 9, or behind its upper panel if it has two."""
    if _is_as_printed(parameters, number):
        return comparison.PRINTED_SEARCH
    return DESCRIPTIONS[comparison.main_variant(parameters)]


def note_optima(
    figure: Figure, parameters: StudyParameters, search: str, lead_time: float | None = None
) -> None:
    """Say on a figure of optima which search found them, and for what product."""
    headnote(figure, f"Our optima, by {search}.\n{parameters.describe(lead_time)}.")


def _optima(results: Results, lead_time: float) -> pd.DataFrame:
    """The optima at one lead time, from exponential lifetimes to the steadiest in the study."""
    rows = results.table("optima")
    return rows[(rows["lead_time"] == lead_time) & (rows["phases"] <= results.parameters.steadiest)]


def _draw_costs(axes: Axes, rows: pd.DataFrame, **style: Any) -> None:
    """A line of cost against variability, with a bar for the interval of each simulated cost."""
    axes.plot(rows["cv"], rows["cost"], **style)
    simulated = rows[~rows["exact"]]
    if len(simulated):
        margin = simulated["cost_high"] - simulated["cost"]
        axes.errorbar(simulated["cv"], simulated["cost"], margin, fmt="none", color=style["color"])


def _set_cv_axis(axes: Axes, cvs: pd.Series) -> None:
    """A logarithmic axis of variability, which has room for 0 if there is a fixed lifetime."""
    least = cvs[cvs > 0].min()
    axes.set_xscale("symlog", linthresh=0.9 * least, linscale=0.2)
    ticks = [cv for cv in (0, 0.01, 0.03, 0.1, 0.3, 0.5, 1) if cv >= least or cv == cvs.min()]
    axes.set_xticks(ticks, [f"{cv:g}" for cv in ticks])
    axes.set_xticks([], minor=True)
    axes.set_xlabel(f"{_CV} (log scale)")


def _panels(results: Results, number: int) -> dict[str, pd.DataFrame]:
    """The optima that each panel of one of Figures 2 to 9 draws, by the panel's title."""
    parameters = results.parameters
    lead_time, held = comparison.figure_scope(parameters, number)
    ours = rows_where(_optima(results, lead_time), held)
    title = ", ".join(held_costs(parameters, number))
    if number not in LONG_LEAD_FIGURES:
        in_table5 = ours["phases"].isin([1, *parameters.phases, parameters.steadiest])
        return {title: comparison.shown_rows(parameters, ours[in_table5])}
    if not parameters.shows_paper_search:
        return {title: variant_rows(WIDE_SEARCH, ours)}
    return {f"{title}: {name}": variant_rows(name, ours) for name in (PAPER_SEARCH, WIDE_SEARCH)}


class _VariedCost(NamedTuple):
    """A cost that differs from one line of a figure to the next: its column, and its values."""

    column: str
    values: list[float]


def _varied_costs(parameters: StudyParameters, number: int) -> tuple[_VariedCost, _VariedCost]:
    """The two costs that a figure does not hold fixed: one is told by colour, and one by dashes."""
    held = comparison.figure_scope(parameters, number).held_costs
    first, second = (name for name in SETTING if name not in held)
    by_color = _VariedCost(first, _thinned(parameters.levels(first), _MOST_COLORS))
    by_dashes = _VariedCost(second, _thinned(parameters.levels(second), len(_DASHES)))
    return by_color, by_dashes


def _draw_panel(
    axes: Axes,
    optima: pd.DataFrame,
    printed: pd.DataFrame,
    by_color: _VariedCost,
    by_dashes: _VariedCost,
    as_printed: bool,
) -> None:
    """For each pair of values of the two costs: our optima as a line, the paper's as markers."""
    for first, color in zip(by_color.values, _COLORS, strict=False):
        for second, dashes, marker in zip(by_dashes.values, _DASHES, _MARKERS, strict=False):
            costs = {by_color.column: first, by_dashes.column: second}
            ours = rows_where(optima, costs)
            theirs = rows_where(printed, costs)
            _draw_costs(axes, ours[1:] if as_printed else ours, color=color, ls=dashes, lw=1.4)
            marks: dict[str, Any] = PUBLISHED | {"marker": marker, "markeredgewidth": 0.9}
            axes.plot(theirs["phases"] ** -0.5, theirs["cost"], color=color, **marks)
            if as_printed:
                # The first point, m = 1, is from another search than the rest. So the stretch
                # that joins it to them is drawn thin.
                _draw_costs(axes, ours[:2], color=color, ls=dashes, lw=0.5)


def _cost_legend(
    figure: Figure, by_color: _VariedCost, by_dashes: _VariedCost, notes: list[str], marked: bool
) -> None:
    """Say what a line's colour and dashes stand for and, if ``marked``, the paper's markers."""
    keys = [
        Line2D([], [], color=color, label=f"{LETTERS[by_color.column]} = {value:g}")
        for value, color in zip(by_color.values, _COLORS, strict=False)
    ]
    for value, dashes, marker in zip(by_dashes.values, _DASHES, _MARKERS, strict=False):
        marks: dict[str, Any] = PUBLISHED | {
            "linestyle": dashes,
            "marker": marker if marked else "",
        }
        label = f"{LETTERS[by_dashes.column]} = {value:g}"
        keys.append(Line2D([], [], color=COLORS["black"], lw=1.2, label=label, **marks))
    figure.legend(
        handles=keys,
        loc="outside lower center",
        title="\n".join(notes),
        title_fontsize=9.5,
        ncols=5,
        columnspacing=0.8,
        handletextpad=0.4,
    )


def _legend_notes(
    parameters: StudyParameters, number: int, drawn: pd.DataFrame, marked: bool
) -> list[str]:
    """The sentences that head a figure's legend. ``drawn`` are the optima of all its panels."""
    notes = []
    if marked:
        notes.append("Lines are our costs, and open markers are the paper's.")
    if not drawn["exact"].all():
        notes.append(f"Bars are 95% intervals of simulated costs (seed {parameters.seed}).")
    if earlier := comparison.repeated_figure(parameters, number):
        notes.append(f"With these costs, this is the same as Figure {earlier}.")
    return notes


def cost_figure(results: Results, number: int) -> Figure:
    """One of Figures 2 to 9: optimal cost against variability.

    Figures 2 to 7 draw Table 5. Figures 8 and 9 are for the long lead time, which has no table. If
    the study shows the paper's search (r ≤ Q), these two get a second panel for the wide search.
    """
    parameters = results.parameters
    scope = comparison.figure_scope(parameters, number)
    panels = _panels(results, number)
    by_color, by_dashes = _varied_costs(parameters, number)
    as_printed = _is_as_printed(parameters, number)
    printed = rows_where(comparison.printed(5, parameters), scope.held_costs)
    if not as_printed:
        # The printed costs come from the paper's search, and belong beside no other.
        printed = printed.head(0)

    figure, _ = new_figure(1.9 + 2.2 * len(panels), rows=len(panels), sharex=True, sharey=True)
    for axes, (title, optima) in zip(figure.axes, panels.items(), strict=True):
        _draw_panel(axes, optima, printed, by_color, by_dashes, as_printed)
        axes.set(ylabel="Optimal cost per time unit", title=title)
    drawn = pd.concat(panels.values())
    _set_cv_axis(figure.axes[-1], drawn["cv"])

    marked = not printed.empty
    notes = _legend_notes(parameters, number, drawn, marked)
    _cost_legend(figure, by_color, by_dashes, notes, marked)
    search = search_of(parameters, number)
    if len(panels) > 1:
        search += f", and below by {DESCRIPTIONS[WIDE_SEARCH]}"
    note_optima(figure, parameters, search, scope.lead_time)
    figure.set_label(f"figure{number}")
    return figure


def numbered(results: Results, number: int) -> Figure:
    """One of Figures 1 to 9."""
    return figure1(results) if number == 1 else cost_figure(results, number)


def show(results: Results, number: int) -> None:
    """Show one of Figures 2 to 9, unless it would repeat an earlier one."""
    if not comparison.repeated_figure(results.parameters, number):
        display(cost_figure(results, number))


def caption(results: Results, number: int) -> str:
    """What one of Figures 2 to 9 holds fixed, and what its steadiest lifetime saves."""
    parameters = results.parameters
    costs = listing(held_costs(parameters, number))
    if earlier := comparison.repeated_figure(parameters, number):
        return f"With these costs it would repeat Figure {earlier}, so it is left out."
    upper_panel, *_ = _panels(results, number).values()
    cost = by_lifetime(upper_panel)
    saving = span(100 * (1 - cost[parameters.steadiest] / cost[1]), ".0f", "%")
    lead_time = comparison.figure_scope(parameters, number).lead_time
    if parameters.steadiest == FIXED:
        steadiest = "a fixed lifetime"
    else:
        steadiest = f"an Erlang lifetime with {lifetime_label(parameters.steadiest)}"
    return (
        f"Our optimal costs for {costs}, with L = {lead_time:g}. "
        f"By {search_of(parameters, number)}, {steadiest} costs {saving} less than an "
        "exponential one."
    )


def _draw_settings_and_median(axes: Axes, shares: pd.DataFrame) -> None:
    """A thin line for each cost setting, and their median, against variability."""
    cvs = shares.columns.to_numpy() ** -0.5
    thin = axes.plot(cvs, shares.to_numpy().T, color=COLORS["sky"], lw=0.8)
    thin[0].set_label("One cost setting")
    axes.plot(cvs, shares.median(), ".-", color=COLORS["blue"], lw=2.2, ms=8, label="Median")
    axes.set_xlabel(_CV)


def savings(parameters: StudyParameters, costs: pd.DataFrame) -> Figure:
    """The wide search's costs by setting and lifetime, as a share of the exponential cost."""
    figure, axes = new_figure(3.5)
    note_optima(figure, parameters, DESCRIPTIONS[WIDE_SEARCH])
    _draw_settings_and_median(axes, 100 * costs.div(costs[1], axis=0))
    axes.set_ylabel("Cost (exponential lifetime = 100)")
    axes.legend()
    return figure


def _main_costs(results: Results) -> pd.DataFrame:
    """The optimal costs by setting and lifetime, by the search that the study shows."""
    parameters = results.parameters
    rows = _optima(results, parameters.lead_time)
    return by_lifetime(variant_rows(comparison.main_variant(parameters), rows))


def _main_figure(results: Results, height: float) -> tuple[Figure, Axes]:
    """A new figure that says which search `_main_costs` come from."""
    figure, axes = new_figure(height)
    search = DESCRIPTIONS[comparison.main_variant(results.parameters)]
    note_optima(figure, results.parameters, search)
    return figure, axes


def diminishing_returns(results: Results) -> Figure:
    """How much of the whole saving is still to be made at each variability."""
    costs = _main_costs(results)
    steadiest = costs.iloc[:, -1]
    still_to_save = costs.sub(steadiest, axis=0)
    whole_saving = still_to_save[1]  # The column for m = 1, the exponential lifetime.
    figure, axes = _main_figure(results, 3.6)
    _draw_settings_and_median(axes, 100 * still_to_save.div(whole_saving, axis=0))
    axes.plot([0, 1], [0, 100], ":", color=COLORS["black"], lw=1.2, label="Constant returns")
    axes.set_ylabel("Saving still to be made (%)")
    axes.legend()
    return figure


def sensitivities(results: Results) -> Figure:
    """What raising W or B from its lowest to its highest adds to the cost, at each variability."""
    costs = _main_costs(results)
    levels = results.parameters.levels
    _, C, B, W = SETTING

    def rise(name: str) -> pd.DataFrame:
        return costs.xs(levels(name)[-1], level=name) - costs.xs(levels(name)[0], level=name)

    groups = {"Raising W": rise(W)}
    for price in sorted({min(levels(C)), max(levels(C))}):
        groups[f"Raising B, with C = {price:g}"] = rise(B).xs(price, level=C)
    figure, axes = _main_figure(results, 3.6)
    cvs = costs.columns.to_numpy() ** -0.5
    for (label, added), color, dashes in zip(groups.items(), _COLORS, _DASHES, strict=False):
        axes.plot(cvs, added.median(), dashes, color=color, label=label)
        axes.fill_between(cvs, added.min(), added.max(), color=color, alpha=0.15, lw=0)
    axes.set(xlabel=_CV, ylabel="Cost added per time unit")
    axes.legend()
    return figure


def saving_by_setting(results: Results) -> Figure:
    """The saving from an exponential lifetime to the steadiest, in each cost setting."""
    costs = _main_costs(results)
    steadiest = costs.iloc[:, -1]
    # A row for each (C, B, W), in the order of their mean saving, and a column for each K.
    saving = (costs[1] - steadiest).unstack("order_cost")
    saving = saving.loc[saving.mean(axis=1).sort_values().index]
    names = [setting_label(setting).strip("()") for setting in saving.index]
    figure, axes = _main_figure(results, 1.5 + 0.25 * min(len(saving), 40))
    for K, marker in zip(_thinned(tuple(saving.columns), len(_MARKERS)), _MARKERS, strict=False):
        axes.plot(saving[K], names, marker, label=f"K = {K:g}")
    axes.set(xlabel="Saving per time unit", ylabel="Unit costs C, B, W", xlim=(0, None))
    axes.legend(loc="lower right")
    return figure
