"""A sketch of why r ≤ Q is costly when the lead time equals the mean lifetime."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from perishlib.display.style import COLORS, new_figure

#: The lead time and the mean lifetime, which are equal, in review periods.
_LEAD = 3
#: How long the last item of a batch outlasts the mean, in the drawing.
_OVERHANG = 0.2
#: Where the two rows of bars stand on the y axis, and how thick a bar is.
_SHELF = 1.0
_TRANSIT = 0.0
_BAR = 0.55


def _panel(axes: Axes, title: str, orders: list[int], overhang: float) -> None:
    """Batches that are ordered at these reviews, on their way and then on the shelf."""
    for ordered, color in zip(orders, ("blue", "green", "orange"), strict=True):
        delivered = ordered + _LEAD
        axes.barh(_TRANSIT, _LEAD, _BAR, ordered, color="none", edgecolor=COLORS[color], hatch="//")
        axes.barh(_SHELF, _LEAD + overhang, _BAR, delivered, color=COLORS[color], alpha=0.6)
    axes.set_yticks([_TRANSIT, _SHELF], ["In transit", "On the shelf"])
    axes.set(title=title, xlim=(-0.1, 9), ylim=(-0.5, 2.1))
    axes.grid(False, axis="y")


def delayed_order() -> Figure:
    """Three batches with a fixed lifetime, and three with a nearly fixed one."""
    figure, (fixed, varying) = new_figure(3.6, rows=2, sharex=True)
    _panel(fixed, "A fixed lifetime", [-_LEAD, 0, _LEAD], overhang=0)
    _panel(varying, "A nearly fixed lifetime", [-_LEAD, 0, _LEAD + 1], _OVERHANG)
    arrow = {"arrowstyle": "->", "color": COLORS["black"]}
    notes = [
        (fixed, "no old item left: order", _LEAD, _LEAD),
        (varying, "old item left: wait", _LEAD + _OVERHANG / 2, _LEAD),
        (varying, "empty shelf", 2 * _LEAD + (1 + _OVERHANG) / 2, 2 * _LEAD + 1),
    ]
    for axes, text, time, label_at in notes:
        axes.annotate(
            text, (time, 1.2), (label_at, 1.75), ha="center", fontsize="small", arrowprops=arrow
        )
    varying.set(xlabel="Time, with a review at each whole number", xticks=range(10))
    return figure
