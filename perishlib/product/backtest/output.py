"""A backtest as a table and as a picture."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from perishlib.display.numbers import format_number, with_margin

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: What `Backtest.periods` gives: a summary of each month, and last one of them all.
Periods = list[dict[str, Any]]

_HEADINGS = (
    "Month",
    "Days",
    "Cost: model",
    "actual",
    "Served: model",
    "actual",
    "Spoiled: model",
    "actual",
)
#: The measure of each panel, from the top, and the label of its axis.
_PANELS = {"cost": "Cost a day", "fill_rate": "Customers served", "outdate_rate": "Spoiled a day"}
#: Just above 100%, so that a month with every customer served is not drawn on the frame.
_TOP_OF_FILL_RATE = 1.003
_MOST_MONTH_LABELS = 7
_LONGEST_TITLE = 60


def _row(period: dict[str, Any]) -> Sequence[str]:
    served = f"{period['fill_rate']:.1%} ± {100 * period['fill_rate_margin']:.1f}"
    if period["fill_rate_margin"] >= 1:  # There were too few customers to tell, or none.
        served = "-"
    return (
        period["period"],
        str(period["days"]),
        format_number(period["promised_cost"], digits=4),
        with_margin(period["cost"], period["cost_margin"], digits=4),
        f"{period['promised_fill_rate']:.1%}",
        served,
        format_number(period["promised_outdate_rate"], digits=2),
        with_margin(period["outdate_rate"], period["outdate_rate_margin"], digits=2),
    )


def table(periods: Periods) -> list[Sequence[str]]:
    """Headings, and a row for each period with each measure as promised and as delivered."""
    return [_HEADINGS, *map(_row, periods)]


def _draw_measure(axes: "Axes", months: Periods, measure: str) -> None:
    """One measure by month: the promise as steps, and what was delivered as points with bars."""
    from perishlib.display.style import COLORS

    promised = [month[f"promised_{measure}"] for month in months]
    delivered = [month[measure] for month in months]
    margins = [month[f"{measure}_margin"] for month in months]
    places = range(len(months))
    edges = [place - 0.5 for place in range(len(months) + 1)]
    axes.stairs(promised, edges, baseline=None, color=COLORS["grey"], linewidth=2, label="Promised")
    axes.errorbar(places, delivered, margins, fmt="o", color=COLORS["blue"], label="Delivered")
    axes.set_ylabel(_PANELS[measure])


def _draw_product(panels: Sequence["Axes"], name: str, months: Periods) -> None:
    """One product's column of `_PANELS`, with its name above and the months' labels below."""
    from matplotlib.ticker import PercentFormatter

    for axes, measure in zip(panels, _PANELS, strict=True):
        _draw_measure(axes, months, measure)
    cost_axes, served_axes, spoiled_axes = panels

    served_axes.yaxis.set_major_formatter(PercentFormatter(1))
    _, top = served_axes.get_ylim()
    served_axes.set_ylim(top=min(top, _TOP_OF_FILL_RATE))
    spoiled_axes.set_ylim(bottom=0)

    labelled = range(0, len(months), len(months) // _MOST_MONTH_LABELS + 1)
    labels = [months[place]["period"] for place in labelled]
    spoiled_axes.set_xticks(labelled, labels, rotation=30, ha="right")
    cost_axes.set_title(name[:_LONGEST_TITLE], parse_math=False)


def picture(results: dict[str, Periods]) -> "Figure":
    """A column of three panels for each product. ``results`` has its periods under its name."""
    from matplotlib.figure import Figure

    from perishlib.display.style import WIDTH

    figure = Figure(figsize=(WIDTH * len(results), 5.6))
    panels = figure.subplots(len(_PANELS), len(results), sharex="col", squeeze=False)
    for column, (name, periods) in zip(panels.T, results.items(), strict=True):
        _draw_product(column, name, months=periods[:-1])
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure
