"""Derived values as lines, with the simulated ones that they were checked against."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from perishlib.display.style import COLORS, new_figure
from perishlib.paper.equations import estimates
from perishlib.paper.equations.checks import Comparison
from perishlib.paper.equations.derivation import Derivation
from perishlib.paper.equations.precise import Evaluator

BARS = (
    f"Each dot has its {estimates.LEVEL:.3%} confidence interval (seed {estimates.SEED}), "
    "which is mostly narrower than the dot."
)


def _simulated(axes: Axes, at: ArrayLike, rows: list[Comparison], label: str | None) -> None:
    """Draw the simulated values of these comparisons as dots, with their intervals as bars."""
    middle, low, high = np.hstack([(row.simulated, row.low, row.high) for row in rows])
    spread = np.abs([middle - low, high - middle])
    axes.errorbar(
        at, middle, spread, fmt=".", color=COLORS["black"], lw=1, capsize=2.5, label=label, zorder=3
    )


def transitions(rows: list[Comparison]) -> Figure:
    """Equation (6) at each of the times that were checked, for one setting."""
    figure, axes = new_figure()
    levels = rows[0].setting.levels
    for row, time in zip(rows, estimates.drain_times(rows[0].setting), strict=True):
        axes.plot(levels, row.derived, label=f"(6) at $t$ = {time:g}")
        _simulated(axes, levels, [row], "Simulated" if row is rows[-1] else None)
    axes.set(xlabel="Items left, $j$", ylabel=f"Probability $p_{{{levels[-1]},j}}(t)$")
    axes.legend(ncols=2)
    return figure


def stationary_distributions(rows: list[Comparison]) -> Figure:
    """A panel for each setting."""
    figure, panels = new_figure(2.2 * len(rows), rows=len(rows), gridspec_kw={"hspace": 0.08})
    for axes, row in zip(panels, rows, strict=True):
        setting = row.setting
        axes.bar(setting.levels, row.derived, color=COLORS["sky"], label="From (9)")
        _simulated(axes, setting.levels, [row], "Simulated")
        axes.set_ylabel("Probability $P(i)$")
        axes.set_title(f"{setting.system_text}, policy {setting.policy_text}")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    panels[-1].set_xlabel("Items on the shelf, $i$")
    panels[-1].legend()
    return figure


def cycle_lengths(derivation: Derivation, rows: list[Comparison]) -> Figure:
    """Equation (24) against T, for settings that differ in T alone and span both cases."""
    figure, axes = new_figure(3.2)
    setting = rows[0].setting
    periods = [row.setting.review_period for row in rows]
    boundary = setting.mean_life + setting.lead_time
    # The length jumps at the boundary, so each side of it is a line of its own.
    for start, end, label in (
        (min(periods), boundary - 1e-6, "Equation (24)"),
        (boundary, max(periods), None),
    ):
        grid = np.linspace(start, end, 25)
        lengths = [Evaluator(derivation, replace(setting, review_period=T))(24) for T in grid]
        axes.plot(grid, np.array(lengths, dtype=float), color=COLORS["blue"], label=label)
    axes.axvline(boundary, color=COLORS["grey"], lw=1, ls=":", label=r"$T = 1/\delta + L$")
    _simulated(axes, periods, rows, "Simulated")
    axes.set(xlabel="Review period $T$ (time units)", ylabel="Mean cycle length (time units)")
    axes.legend(loc="lower left")
    return figure
