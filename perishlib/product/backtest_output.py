"""A backtest as a table and as a picture."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from perishlib.display.numbers import format_number, with_margin

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Periods = list[dict[str, Any]]
_PANELS = {"cost": "Cost a day", "fill_rate": "Customers served", "outdate_rate": "Spoiled a day"}


def table(periods: Periods) -> list[Sequence[str]]:
    """Each measure as promised, and then as delivered."""
    rows: list[Sequence[str]] = [
        (
            "Month",
            "Days",
            "Cost: plan",
            "actual",
            "Served: plan",
            "actual",
            "Spoiled: plan",
            "actual",
        )
    ]
    for one in periods:
        cost, spoiled = (
            (
                format_number(one[f"promised_{name}"], digits),
                with_margin(one[name], one[f"{name}_margin"], digits),
            )
            for name, digits in (("cost", 4), ("outdate_rate", 2))
        )
        served = f"{one['fill_rate']:.1%} ± {100 * one['fill_rate_margin']:.1f}"
        rows.append(
            (
                one["period"],
                str(one["days"]),
                *cost,
                f"{one['promised_fill_rate']:.1%}",
                served,
                *spoiled,
            )
        )
    return rows


def picture(results: dict[str, Periods]) -> "Figure":
    """A column of three panels for each product."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    from perishlib.display.style import COLORS, WIDTH

    figure = Figure(figsize=(WIDTH * len(results), 5.6))
    panels = figure.subplots(len(_PANELS), len(results), sharex="col", squeeze=False)
    for column, (name, (*months, _)) in zip(panels.T, results.items(), strict=True):
        places = range(len(months))
        for axes, (measure, label) in zip(column, _PANELS.items(), strict=True):
            keys = f"promised_{measure}", measure, f"{measure}_margin"
            promised, actual, margins = ([month[key] for month in months] for key in keys)
            edges = [place - 0.5 for place in range(len(months) + 1)]
            axes.stairs(
                promised, edges, baseline=None, color=COLORS["grey"], linewidth=2, label="Promised"
            )
            axes.errorbar(places, actual, margins, fmt="o", color=COLORS["blue"], label="Delivered")
            axes.set_ylabel(label)
        column[1].yaxis.set_major_formatter(PercentFormatter(1))
        column[1].set_ylim(top=min(column[1].get_ylim()[1], 1.003))
        column[2].set_ylim(bottom=0)
        shown = places[:: len(months) // 7 + 1]
        column[2].set_xticks(shown, [months[at]["period"] for at in shown], rotation=30, ha="right")
        column[0].set_title(name[:60], parse_math=False)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure
