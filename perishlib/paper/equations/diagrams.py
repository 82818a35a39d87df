"""Drawings of the ideas behind the equations. They hold no results."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from perishlib.display.style import COLORS, measure, new_figure


def _canvas(
    height: float, across: tuple[float, float], up: tuple[float, float]
) -> tuple[Figure, Axes]:
    """A figure with no visible axes, and with these limits of x and of y."""
    figure, axes = new_figure(height)
    axes.set(xlim=across, ylim=up)
    axes.set_axis_off()
    return figure, axes


def death_chain() -> Figure:
    """The stock levels between two deliveries, and the rate of each step down."""
    figure, axes = _canvas(1.25, (-0.4, 6.4), (-0.55, 1.0))
    levels = {0: "$i$", 1.2: "$j+1$", 2.5: "$j$", 3.8: "$j-1$", 5: "$1$", 6: "$0$"}
    rates = [None, r"$\lambda+(j+1)\delta$", r"$\lambda+j\delta$", None, r"$\lambda+\delta$"]
    for x, name in levels.items():
        fill = "#d9d9d9" if x == 6 else "#cfe8f8"
        axes.plot(x, 0, "o", ms=33, mfc=fill, mec=COLORS["blue"], clip_on=False)
        axes.text(x, 0, name, ha="center", va="center")
    for (start, end), rate in zip(pairwise(levels), rates, strict=True):
        if rate is None:
            axes.text((start + end) / 2, 0, r"$\cdots$", ha="center", va="center")
            continue
        style: dict = {"shrinkA": 17, "shrinkB": 17, "mutation_scale": 12, "color": COLORS["black"]}
        axes.add_patch(
            FancyArrowPatch(
                (start, 0), (end, 0), arrowstyle="-|>", connectionstyle="arc3,rad=-0.6", **style
            )
        )
        axes.text((start + end) / 2, 0.6, rate, ha="center")
    return figure


def _timeline(axes: Axes, moments: dict[float, str]) -> None:
    """Label these moments on the time axis of a sketch of the stock."""
    axes.set_xticks(list(moments), list(moments.values()))
    axes.set_yticks([])
    axes.grid(axis="x", color="#bbbbbb", ls=":")
    axes.set_ylabel("Items on the shelf")


def one_period() -> Figure:
    """From one delivery time to the next, with the review between them."""
    figure, axes = new_figure(2.9)
    times = [0, 0.5, 1.1, 1.5, 2.4, 3.3, 4.6, 5.4, 6, 6.5]
    axes.step(times, [9, 8, 7, 6, 5, 4, 3, 2, 8, 8], where="post")
    axes.axhline(5, color=COLORS["grey"], ls="--", lw=1)
    axes.text(-0.3, 5.1, "$r$", va="bottom")
    for x, y, name in ((0, 9, "$i$"), (4, 4, "$k$"), (6, 8, "$j$")):
        axes.plot(x, y, "o", color=COLORS["black"])
        axes.annotate(name, (x, y), (-11, -12 if x == 4 else 2), textcoords="offset points")
    measure(axes, (0, 10.5), (4, 10.5), "$T-L$: matrix $U$")
    measure(axes, (4, 10.5), (6, 10.5), "$L$: matrix $V$")
    measure(axes, (6.45, 2), (6.45, 8), "$Q$")
    _timeline(axes, {0: "$nT+L$\ndelivery", 4: "$(n+1)T$\nreview", 6: "$(n+1)T+L$\ndelivery"})
    axes.set(xlim=(-0.45, 6.8), ylim=(0, 12.2))
    return figure


def fixed_life_cycles() -> Figure:
    """One batch with a fixed lifetime, when the review comes after its expiry and when before."""
    figure, panels = new_figure(4.2, rows=2, gridspec_kw={"hspace": 0.1})
    cases = [
        ("The review finds the shelf empty, and orders", 4.4, {3.4: "review"}),
        ("The review finds more than $r$, and orders nothing", 3.2, {2.2: "review", 5.4: "review"}),
    ]
    for axes, (title, period, reviews) in zip(panels, cases, strict=True):
        end = period * len(reviews)
        times = [0, 0.4, 0.9, 1.3, 1.9, 2.6, 2.9, end, end + 0.3]
        axes.step(times, [9, 8, 7, 6, 5, 4, 0, 9, 9], where="post")
        axes.plot([2.9, 2.9], [0, 4], color=COLORS["red"], lw=3)
        axes.text(3, 2.6, "outdated", color=COLORS["red"])
        axes.axhline(2, color=COLORS["grey"], ls="--", lw=1)
        axes.text(-0.25, 2.2, "$r$")
        measure(axes, (0, 10.3), (end, 10.3), "cycle: $T$" if len(reviews) == 1 else "cycle: $2T$")
        measure(axes, (0, 0.4), (2.85, 0.4), "")
        axes.text(1.45, 0.65, r"lifetime $1/\delta$", ha="center", fontsize="small")
        measure(axes, (max(reviews), 5), (end, 5), "$L$")
        _timeline(axes, {0: "delivery", **reviews, end: "delivery"})
        axes.set(title=title, xlim=(-0.35, 6.8), ylim=(-0.3, 12.6))
    return figure


def batch_state() -> Figure:
    """A state of the batch chain, and the order in which customers examine its items."""
    figure, axes = _canvas(2.5, (0, 10), (-1.75, 3.3))
    batches = [
        (6, "in transit", "$-L$"),
        (6, "", "$T-L$"),
        (4, "", "$2T-L$"),
        (1, "oldest", "$3T-L$"),
    ]
    for age, (count, remark, name) in enumerate(batches):
        left = 0.15 + 2.1 * age
        box = FancyBboxPatch(
            (left + 0.1, 0.1), 1.65, 1.6, "round,pad=0.1", fc="none", ec=COLORS["grey"]
        )
        box.set_linestyle("--" if age == 0 else "-")
        axes.add_patch(box)
        for item, (row, column) in enumerate(np.ndindex(2, 3)):
            fill = COLORS["blue"] if item < count else "none"
            axes.plot(
                left + 0.4 + 0.53 * column,
                1.3 - 0.8 * row,
                "o",
                ms=10,
                mfc=fill,
                mec=COLORS["grey"],
                mew=0.6,
            )
        axes.text(left + 0.93, 2.05, f"$x_{age}={count}$", ha="center")
        axes.text(left + 0.93, 2.7, remark, ha="center", color=COLORS["grey"])
        axes.text(left + 0.93, -0.55, f"age {name}", ha="center")
    arrow = {"arrowstyle": "-|>", "color": COLORS["black"]}
    axes.annotate("", (8.45, 0.9), (9.9, 0.9), arrowprops=arrow)
    axes.text(9.25, 1.2, "customers", ha="center", fontsize="small")
    axes.annotate("", (8.2, -1.0), (0.3, -1.0), arrowprops=arrow)
    axes.text(4.25, -1.6, "each review moves the batches one place on", ha="center")
    return figure
