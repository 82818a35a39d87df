"""The figures of a product's report."""

import numpy as np
from matplotlib import colormaps, colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from perishlib._support.arrays import Floats, Ints
from perishlib.display.numbers import with_margin
from perishlib.display.style import COLORS, new_figure
from perishlib.model.policies import has_family, lot_of
from perishlib.product.product import Product
from perishlib.product.report.analysis import Option, Surface
from perishlib.product.summary import cost_parts
from perishlib.search.optimum import Optimum
from perishlib.simulation import SamplePath

#: Where the cost surface changes colour, in per cent above the best policy's cost.
_BANDS = (1, 2, 5, 10, 20, 50)
#: The colour of a policy that could miss the target fill rate.
_MISSED = "#dddddd"
#: The marks of one kind that can be told apart along a whole sample path.
_MOST_MARKS = 300
#: The axis of costs is this many times the longest bar, since a label may be as long as that bar.
_ROOM_FOR_LABEL = 2.3


def breakdown(product: Product, best: Optimum) -> Figure:
    """The five terms of the cost, as bars."""
    parts = cost_parts(best.performance, product.costs)
    terms = [term for term, _ in parts.values()]
    drawing, axes = new_figure(2.2)
    bars = axes.barh(list(parts), terms, height=0.65)
    labels = [
        f"{with_margin(term, margin, 4)} ({term / (best.cost or 1):.0%})"
        for term, margin in parts.values()
    ]
    for bar, label in zip(bars, labels, strict=True):
        right_end = max(bar.get_width(), 0)  # A negative bar's right end is at 0.
        mid_height = bar.get_center()[1]
        axes.annotate(
            label, (right_end, mid_height), (4, 0), textcoords="offset points", va="center"
        )
    left = 1.1 * min(*terms, 0)  # Salvage makes a term negative.
    # If the largest term is 0, end the axis at 1.
    right = (_ROOM_FOR_LABEL * max(terms)) or 1
    axes.set(xlabel=f"Cost per {product.unit}", xlim=(left, right))
    axes.invert_yaxis()
    axes.grid(False)
    return drawing


def surface(product: Product, best: Optimum, grid: Surface) -> Figure:
    """How much more than the best policy its neighbours cost."""
    point = best.policy.reorder_point
    size = lot_of(best.policy)
    best_cell = (grid.sizes == size, grid.reorder_points == point)
    best_cost = grid.costs[best_cell].item()
    percent_above = 100 * (grid.costs - best_cost) / (best_cost or 1)
    missed = ~grid.on_target
    # Never mark the best policy as missing the target: the search measured its fill rate more
    # accurately than the grid's short simulation does.
    missed[best_cell] = False

    drawing, axes = new_figure(3.9)
    shades = colormaps["viridis_r"].with_extremes(bad=_MISSED)
    mesh = axes.pcolormesh(
        grid.reorder_points,
        grid.sizes,
        np.ma.masked_where(missed, percent_above),
        cmap=shades,
        norm=colors.BoundaryNorm(_BANDS, shades.N, extend="both"),
        shading="nearest",
        rasterized=True,
    )
    drawing.colorbar(mesh, label="Cost above the best policy's", format="%g%%")
    style: dict = {"marker": "*", "markersize": 15, "markerfacecolor": "white", "linestyle": "none"}
    handles: list = axes.plot(
        point, size, color="black", label="Best policy", clip_on=False, **style
    )
    if missed.any():
        handles.append(Patch(color=_MISSED, label="Could miss the target fill rate"))
    drawing.legend(handles=handles, loc="outside upper left", ncols=2)
    axes.set(xlabel="Reorder point r (items)", ylabel=f"{product.family.lot_label} (items)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(ticker.MaxNLocator(8, integer=True))
    axes.grid(False)
    return drawing


def _draw_level(
    axes: Axes, times: Floats, levels: Ints, label: str, colour: str, width: float
) -> None:
    """A level as steps, from an empty shelf. ``times`` has 0, each event's time and the end."""
    steps = np.concatenate(([0], levels, levels[-1:]))
    axes.step(times, steps, where="post", label=label, color=COLORS[colour], linewidth=width)


def _events_to_mark(run: SamplePath, event: str, start: float, horizon: float) -> tuple[Ints, int]:
    """The indices of the events of one kind to draw, and how many there are from ``start`` on.

    Of those that are too close to tell apart, only the first is drawn.
    """
    found = np.flatnonzero((np.asarray(run.events) == event) & (run.times >= start))
    time_bins = np.round(run.times[found] / horizon * _MOST_MARKS)
    _, first_in_bin = np.unique(time_bins, return_index=True)
    return found[first_in_bin], len(found)


def path(best: Optimum, run: SamplePath, start: float, horizon: float, unit: str) -> Figure:
    """The stock from the time ``start`` to the run's end, with its spoiled items and lost sales."""
    drawing, axes = new_figure(3.4)
    times = np.concatenate(([0], run.times, [horizon]))
    _draw_level(axes, times, run.position, "Inventory position", "black", width=1.0)
    _draw_level(axes, times, run.on_hand, "Stock on hand", "blue", width=1.8)
    if has_family(best.policy):
        point = best.policy.reorder_point
        axes.axhline(
            point, color=COLORS["green"], linestyle="--", linewidth=1.6, label="Reorder point"
        )
    for event, label, marker, colour in (
        ("outdate", "Spoiled", "x", "red"),
        ("lost", "Sale lost", "|", "purple"),
    ):
        shown, count = _events_to_mark(run, event, start, horizon)
        axes.plot(
            run.times[shown],
            run.on_hand[shown],
            marker,
            color=COLORS[colour],
            label=f"{label} ({count:,})",
            markersize=6,
            markeredgewidth=1.4,
        )
    axes.set(xlabel=f"{unit.capitalize()}s", ylabel="Items", xlim=(start, horizon))
    axes.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    drawing.legend(loc="outside upper left", ncols=3)
    return drawing


def steadiness(options: list[Option], unit: str) -> Figure:
    """The best cost against the variability of the lifetime."""
    points = [(option.value, option.best.cost, option.margin) for option in options if option.best]
    spreads, costs, margins = zip(*points, strict=True)
    drawing, axes = new_figure(2.8)
    axes.errorbar(spreads, costs, margins if any(margins) else None, marker="o", capsize=3)
    axes.annotate("today", (spreads[0], costs[0]), (-8, 3), textcoords="offset points", ha="right")
    axes.set(xlabel="Coefficient of variation of the shelf life", ylabel=f"Best cost per {unit}")
    axes.margins(y=0.15)
    axes.ticklabel_format(useOffset=False)
    return drawing
