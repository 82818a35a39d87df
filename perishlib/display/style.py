"""How figures look, in the book and in reports."""

import textwrap
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
import numpy as np
from IPython.core.getipython import get_ipython
from matplotlib.figure import Figure

#: Okabe and Ito's palette, which colour-blind readers can tell apart, in the order of the cycle.
COLORS = {
    "blue": "#0072B2",
    "red": "#D55E00",
    "green": "#009E73",
    "orange": "#E69F00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "black": "#222222",
    "grey": "#808080",
}
#: Keywords for ``plot``: published values are open markers, and ours are lines.
PUBLISHED: dict[str, Any] = {"linestyle": "none", "marker": "o", "markerfacecolor": "none"}


#: The width of the book's figures, in inches. Their text can then be read on a phone.
WIDTH = 5.2
#: The characters of small print that fit in that width.
_NOTE_LENGTH = 84

_STYLE: dict[Any, Any] = {
    "figure.figsize": (WIDTH, 3.4),
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",
    "font.size": 10.5,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=list(COLORS.values())),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.8,
    "lines.markersize": 5,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "svg.hashsalt": "perishlib",
    # TrueType. Many publishers refuse the usual Type 3 fonts.
    "pdf.fonttype": 42,
}


def use_style() -> None:
    """Apply the one Matplotlib style. Figures are drawn on white; the dark theme inverts them."""
    if get_ipython() is not None:
        import matplotlib.pyplot as plt
        from matplotlib_inline.backend_inline import set_matplotlib_formats

        # The inline backend sets its own defaults when it loads, so load it first.
        plt.switch_backend("module://matplotlib_inline.backend_inline")
        plt.ion()
        set_matplotlib_formats("svg", metadata={"Date": None})
    mpl.rcParams.update(_STYLE)


def styled() -> AbstractContextManager[None]:
    """The same style for the length of a ``with`` block, after which the caller's is back."""
    return mpl.rc_context(_STYLE)


def new_figure(
    height: float = 3.4, rows: int = 1, width: float = WIDTH, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes. Panels go one under another.

    It is made without pyplot, so a notebook shows it once, where it is asked for.
    """
    figure = Figure(figsize=(width, height))
    return figure, figure.subplots(rows, **options)


def headnote(figure: Figure, text: str) -> None:
    """Write small print above a figure, so that a saved copy still says what it shows."""
    lines = [line for part in text.splitlines() for line in textwrap.wrap(part, _NOTE_LENGTH)]
    figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=8, color="#555555")


def measure(axes: Any, start: tuple[float, float], end: tuple[float, float], label: str) -> None:
    """Mark a horizontal or vertical length with a double arrow, labelled above or to the left."""
    arrow = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0, "color": COLORS["black"]}
    axes.annotate("", start, end, arrowprops=arrow)
    is_level = start[1] == end[1]
    if is_level:
        offset = (0, 2)
        alignment = {"ha": "center", "va": "bottom"}
    else:
        offset = (-3, 0)
        alignment = {"ha": "right", "va": "center"}
    middle = np.mean([start, end], axis=0)
    axes.annotate(label, middle, offset, textcoords="offset points", **alignment)
