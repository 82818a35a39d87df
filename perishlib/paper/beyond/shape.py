"""The tables and figures of the chapter on the shape of the lifetime's distribution."""

import numpy as np
import pandas as pd
from IPython.display import HTML
from matplotlib.figure import Figure

from perishlib.display.style import COLORS, new_figure
from perishlib.display.tables import show_table
from perishlib.paper.beyond.margins import curve, note_search, with_margins
from perishlib.paper.comparison import rows_where
from perishlib.paper.experiments.shape import DISTRIBUTIONS
from perishlib.paper.labels import SETTING, setting_label
from perishlib.paper.results import Results

_STYLES = {
    "gamma": {"color": COLORS["blue"], "linestyle": "-"},
    "Weibull": {"color": COLORS["red"], "linestyle": "--"},
    "lognormal": {"color": COLORS["green"], "linestyle": "-."},
}


def against_gamma(table: pd.DataFrame) -> pd.DataFrame:
    """The Weibull and lognormal rows of the table ``shape``, with four shares and their margins.

    Each row is compared with the gamma lifetime that has the same mean and cv. The *gamma policy*
    is the best policy for that gamma lifetime. The four relative differences are:

    - ``gap``: the row's optimal cost, against the optimal cost with the gamma lifetime.
    - ``regret``: the gamma policy's cost with the row's lifetime, against the row's optimal cost.
    - ``cv_error``: the error if that cost of the gamma policy is predicted with the gamma lifetime.
    - ``matched_error``: the error if it is predicted with `experiments.shape.matching_gamma`, the
      gamma lifetime under which as many items spoil early.
    """
    is_gamma = table.law == "gamma"
    gammas = table.loc[is_gamma, ["cv", *SETTING, "cost", "margin"]]
    pairs = table[~is_gamma].merge(
        gammas.rename(columns={"cost": "gamma_cost", "margin": "gamma_margin"})
    )
    # Each new column's name, and the column prefixes of the two costs whose ratio it measures.
    for name, compared, against in [
        ("gap", "", "gamma_"),
        ("regret", "gamma_policy_", ""),
        ("cv_error", "gamma_", "gamma_policy_"),
        ("matched_error", "matched_", "gamma_policy_"),
    ]:
        base = pairs[f"{against}cost"]
        pairs[name] = pairs[f"{compared}cost"] / base - 1
        pairs[f"{name}_margin"] = (pairs[f"{compared}margin"] + pairs[f"{against}margin"]) / base
    return pairs


def distributions_figure(mean: float, cv: float) -> Figure:
    """The share of items spoiled by each age, for each distribution: all ages, and the young."""
    figure, (whole, young) = new_figure(4.4, rows=2)
    ages = np.linspace(0, 2.5 * mean, 400)
    for name, distribution in DISTRIBUTIONS.items():
        percent_spoiled = 100 * (1 - distribution(mean, cv).survival(ages))
        for axes in (whole, young):
            axes.plot(ages, percent_spoiled, label=name, **_STYLES[name])
    whole.set(ylabel="Items spoiled (%)", title="All ages")
    young.set(xlabel="Age (time units)", title="The young, on a log scale", yscale="log")
    young.set(ylabel="Items spoiled (%)", xlim=(0, mean), ylim=(0.01, 100))
    young.yaxis.set_major_formatter("{x:g}")
    whole.legend()
    return figure


def shape_figure(results: Results) -> Figure:
    """The optimal cost against variability, in the setting where the distributions differ most."""
    optima = results.table("shape")
    setting = against_gamma(optima).sort_values("gap", key=abs)[SETTING].iloc[-1]
    cases = rows_where(optima, dict(setting))
    figure, axes = new_figure(3.4)
    note_search(figure)
    for name, style in _STYLES.items():
        rows = cases[cases.law == name]
        curve(axes, rows.cv, rows.cost, rows.margin, label=name, marker=".", **style)
    axes.set(title=f"(K, C, B, W) = {setting_label(tuple(setting))}", xlim=(0, 1.02))
    axes.set(xlabel="Coefficient of variation of lifetime", ylabel="Optimal cost per time unit")
    axes.legend()
    return figure


def shape_table(results: Results, measures: dict[str, str], caption: str) -> HTML:
    """Measures of `against_gamma` under their headings, each at its worst cost setting."""
    pairs = against_gamma(results.table("shape"))
    table = {("", "cv"): sorted(set(pairs.cv))}
    for column, heading in measures.items():
        for name, rows in pairs.groupby("law"):
            worst = rows.sort_values(column, key=abs).groupby("cv").last()
            table[heading, name] = with_margins(worst[column], worst[f"{column}_margin"], "+.1%")
    return show_table(pd.DataFrame(table), caption=caption)
