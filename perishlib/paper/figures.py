"""Figures 1 to 9, and the evidence for the ordering rule.

Published values are open markers, and ours are lines.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from perishlib.model import FixedQuantity, System
from perishlib.paper import comparison
from perishlib.paper.comparison import RULES, holding, under
from perishlib.paper.parameters import POLICY, SETTING, StudyParameters
from perishlib.paper.results import Results
from perishlib.paper.style import COLORS, PUBLISHED
from perishlib.paper.verdicts import SIMULATION_TOLERANCE
from perishlib.simulation import sample_path

LETTERS = dict(zip(SETTING, "KCBW", strict=True))
_HUES = list(COLORS.values())
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^D"


def _spread(levels: tuple[float, ...], most: int) -> list[float]:
    """All the levels if they can be told apart in a figure, or else some, with both ends."""
    return [
        levels[index]
        for index in np.unique(np.linspace(0, len(levels) - 1, most).round().astype(int))
    ]


def _two_panels(height: float, share_scale: bool = True) -> tuple[Figure, list[Axes]]:
    # Made without pyplot, so that a notebook shows it once, where it is asked for.
    figure = Figure(figsize=(6.4, height))
    return figure, list(figure.subplots(1, 2, sharey=share_scale))


def _title(figure: Figure, text: str) -> None:
    figure.suptitle(text, fontsize="medium", fontweight="bold")


def example(results: Results) -> tuple[System, FixedQuantity]:
    """The system and optimal policy of Figure 1: a middling order cost, and a life that varies."""
    parameters = results.parameters
    phases = next((m for m in parameters.phases if m > 1), 1)
    setting = parameters.settings[len(parameters.order_costs) // 2]
    case = dict(zip(SETTING, setting, strict=True), phases=phases, lead_time=parameters.lead_time)
    best = under(RULES[False], holding(results.table("optima"), case)).iloc[0]
    return parameters.system(phases), FixedQuantity(*best[POLICY])


def figure1(results: Results) -> Figure:
    """One run of a (T, r, Q) policy: the stock, the position, and what is wasted or lost."""
    system, policy = example(results)
    horizon, seed = 12 * policy.review_period, results.parameters.seed
    path = sample_path(system, policy, horizon, seed)
    times, events = np.asarray(path.times), np.asarray(path.events)
    figure = Figure()
    axes = figure.subplots()
    for levels, label, style in (
        (path.position, "Position: on hand and on order", {"color": COLORS["sky"], "lw": 1.2}),
        (path.on_hand, "On hand", {"color": COLORS["blue"]}),
    ):
        axes.step([*times, horizon], [*levels, levels[-1]], where="post", label=label, **style)
    axes.axhline(policy.reorder_point, color=COLORS["grey"], ls="--", lw=1, label="Reorder point r")
    for event, levels, label, marker, color in (
        ("order", path.position, "Order placed", "v", "black"),
        ("outdate", path.on_hand, "Item spoils", "x", "red"),
        ("lost", path.on_hand, "Customer lost", "|", "purple"),
    ):
        when = events == event
        axes.plot(times[when], levels[when], marker, ms=7, color=COLORS[color], label=label)
    axes.set_xticks(np.linspace(0, horizon, 13))
    chosen = comparison.setting_label((policy.review_period, policy.reorder_point, policy.quantity))
    _title(figure, f"(T, r, Q) = {chosen}, cv = {system.lifetime.cv:.2g}, seed {seed}")
    axes.set(xlabel="Time (reviews fall on the grid lines)", ylabel="Items")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _held_fixed(parameters: StudyParameters, number: int) -> str:
    """What one of Figures 2 to 9 holds fixed."""
    lead_time, held = comparison.figure_cases(parameters)[number]
    costs = ", ".join(f"{LETTERS[name]} = {value:g}" for name, value in held.items())
    return f"{costs}, H = {parameters.holding_cost:g}, L = {lead_time:g}"


def _curve(axes: Axes, ours: pd.DataFrame, theirs: pd.DataFrame, hue: int, dash: int) -> None:
    color = _HUES[hue]
    axes.plot(ours["cv"], ours["cost"], _DASHES[dash], color=color, lw=1.4)
    noisy = ours[~ours["exact"]]
    if len(noisy):
        margin = noisy["cost_high"] - noisy["cost"]
        axes.errorbar(noisy["cv"], noisy["cost"], margin, fmt="none", color=color, capsize=2.5)
    if len(theirs):
        marks: dict[str, Any] = PUBLISHED | {"marker": _MARKERS[dash], "markeredgewidth": 0.9}
        axes.plot(theirs["phases"] ** -0.5, theirs["cost"], color=color, **marks)


def cost_figure(results: Results, number: int) -> Figure:
    """One of Figures 2 to 9: optimal cost against variability, with a panel for each rule."""
    parameters = results.parameters
    lead_time, held = comparison.figure_cases(parameters)[number]
    ours = holding(results.table("optima"), held | {"lead_time": lead_time})
    theirs = holding(comparison.printed(5, parameters), held)
    if lead_time != parameters.lead_time:
        theirs = theirs[:0]
    by_hue, by_dash = (name for name in SETTING if name not in held)
    hues = _spread(parameters.levels(by_hue), 6)
    dashes = _spread(parameters.levels(by_dash), len(_DASHES))

    figure, panels = _two_panels(4.2)
    for axes, rule in zip(panels, RULES.values(), strict=True):
        for hue, dash in np.ndindex(len(hues), len(dashes)):
            line = {by_hue: hues[hue], by_dash: dashes[dash]}
            _curve(axes, holding(under(rule, ours), line), holding(theirs, line), hue, dash)
        axes.set(title=rule.capitalize(), xlabel="Coefficient of variation of life")
    panels[0].set_ylabel("Optimal cost per time unit")

    keys = [
        Line2D([], [], color=color, label=f"{LETTERS[by_hue]} = {value:g}")
        for value, color in zip(hues, _HUES, strict=False)
    ]
    for value, style, marker in zip(dashes, _DASHES, _MARKERS, strict=False):
        marks: dict[str, Any] = PUBLISHED | {
            "linestyle": style,
            "marker": marker if len(theirs) else "",
        }
        label = f"{LETTERS[by_dash]} = {value:g}"
        keys.append(Line2D([], [], color=COLORS["black"], lw=1.2, label=label, **marks))
    notes = ["Lines are ours; open markers are printed in Table 5."] if len(theirs) else []
    if not ours["exact"].all():
        notes.append(f"Bars are 95% intervals of simulated costs (seed {parameters.seed}).")
    figure.legend(
        handles=keys,
        loc="outside lower center",
        ncols=5,
        title="\n".join(notes),
        title_fontsize="small",
        handlelength=2.6,
        columnspacing=1.2,
    )
    _title(figure, _held_fixed(parameters, number))
    return figure


def rule_evidence(results: Results) -> Figure:
    """Our stock and cost for each simulated row of Table 4, against the printed ones."""
    rows = results.table("table4").dropna(subset="printed_cost").query("phases > 1")
    figure, panels = _two_panels(3.6, share_scale=False)
    for axes, name, words in zip(panels, ("on_hand", "cost"), ("mean stock", "cost"), strict=True):
        for rule, marker, color in zip(RULES.values(), "x.", ("red", "blue"), strict=True):
            part = under(rule, rows)
            percent = 100 * (part[f"{name}_at_printed_policy"] / part[f"printed_{name}"] - 1)
            points = (part["printed_reorder_point"] - part["printed_quantity"], percent)
            axes.plot(*points, marker, color=COLORS[color], label=rule.capitalize())
        axes.axhline(0, color=COLORS["grey"], lw=0.8)
        axes.set(title=words.capitalize(), xlabel="r − Q of the printed policy")
    band = (-SIMULATION_TOLERANCE, SIMULATION_TOLERANCE)
    panels[1].axhspan(*band, color=COLORS["grey"], alpha=0.15, lw=0, label="Tolerance")
    panels[0].set_ylabel("Ours above printed (%)")
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def savings(results: Results, lead_time: float) -> Figure:
    """Optimal cost as a share of an exponential life's, with a line for each cost setting."""
    optima = results.table("optima").query("lead_time == @lead_time")
    figure, panels = _two_panels(3.6)
    for axes, rule in zip(panels, RULES.values(), strict=True):
        costs = under(rule, optima).pivot(index="cv", columns=SETTING, values="cost")
        share = 100 * costs / costs.loc[1]
        axes.plot(share.index, share.to_numpy(), color=COLORS["sky"], lw=0.8)
        axes.plot(share.median(axis=1), color=COLORS["blue"], lw=2.4)
        axes.set(title=rule.capitalize(), xlabel="Coefficient of variation of life")
    panels[0].set_ylabel("Cost (exponential life = 100)")
    keys = [panels[0].lines[0], panels[0].lines[-1]]
    figure.legend(keys, ["One cost setting", "Median"], loc="outside lower center", ncols=2)
    return figure
