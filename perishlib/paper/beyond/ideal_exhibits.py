"""The tables and figures of the chapter on the best possible policy."""

from collections import Counter

import numpy as np
import pandas as pd
from IPython.display import HTML
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from perishlib.display.style import COLORS, new_figure
from perishlib.display.tables import show_table
from perishlib.paper.beyond.margins import note_search, with_margin
from perishlib.paper.comparison import WIDE_SEARCH, optima_at, rows_where
from perishlib.paper.conclusions import CLAIMS, TENDENCY, Claim, Curves
from perishlib.paper.experiments.ideal import STEADY, main_phases
from perishlib.paper.experiments.ideal_published import DAYS
from perishlib.paper.labels import POLICY, SETTING, lifetime_label, setting_label
from perishlib.paper.parameters import StudyParameters
from perishlib.paper.results import Results

_CASE = ["phases", *SETTING]
_OUTCOMES = {"passed": "pass", "unclear": "tie", "failed": "fail"}
_RULE_NAMES = {"order_up_to": "OrderUpTo", "weekly_plan": "WeeklyPlan"}


def gaps(results: Results) -> pd.DataFrame:
    """For each lifetime and cost setting, the best possible policy beside the best (T, r, Q).

    ``least`` is the cost of the best possible policy, and ``cost`` that of the best (T, r, Q).
    ``gap`` is their difference, as a share of ``least``. ``paper_search_gap`` is the same for the
    best (T, r, Q) with r ≤ Q. Cases that were too large for `best_possible` are left out.
    """
    best = optima_at(results.parameters.lead_time, WIDE_SEARCH, results.table("optima"))
    both = results.table("ideal").dropna().merge(best, on=_CASE)
    return both.assign(
        gap=both.cost / both.least - 1, paper_search_gap=both.paper_search_cost / both.least - 1
    )


def gap_figure(results: Results) -> Figure:
    """The gap in each cost setting that is worth stocking, by order cost and lifetime."""
    cases = gaps(results).query("worth_stocking")
    order_costs = results.parameters.order_costs
    figure, axes = new_figure(3.2)
    note_search(figure)
    for place, (phases, marker) in enumerate(
        zip(main_phases(results.parameters), "os^", strict=True)
    ):
        rows = cases[cases.phases == phases]
        # The three lifetimes stand side by side at each order cost.
        across = np.searchsorted(order_costs, rows.order_cost) + 0.2 * (place - 1)
        label = "exponential" if phases == 1 else lifetime_label(phases)
        axes.plot(across, 100 * rows.gap, marker, alpha=0.7, label=label)
    axes.set_xticks(range(len(order_costs)), [f"{K:g}" for K in order_costs])
    axes.set(xlabel="Order cost K", ylabel="Extra cost of (T, r, Q) (%)")
    axes.grid(False, axis="x")
    axes.legend(title="Lifetime")
    return figure


def _draw_best_simple_policy(axes: Axes, case: pd.Series, reviews: pd.DataFrame) -> None:
    """Draw the order of a case's best (T, r, Q) as a step, over the range of these reviews."""
    _, r, Q = case[POLICY]
    last_position = max(reviews.position.max(), r) + 1
    label = f"(T, r, Q) = {setting_label(case[POLICY])}"
    axes.plot([0, r + 0.5, r + 0.5, last_position], [Q, Q, 0, 0], color=COLORS["red"], label=label)
    axes.set(title=f"(K, C, B, W) = {setting_label(case[SETTING])}", ylabel="Items ordered")
    axes.set_ylim(top=1.3 * max(reviews.order.max(), Q))
    axes.legend(loc="upper right")


def orders_figure(results: Results) -> Figure:
    """The orders of one run against the inventory position, beside those of the best (T, r, Q).

    A dot's size says how often it occurred, and its colour how old the stock then was.
    """
    seen = results.table("ideal_orders")
    cases = gaps(results)
    by_setting = seen.groupby(SETTING, sort=False)
    panel_count = max(len(by_setting), 1)
    figure, panels = new_figure(2.5 * panel_count, panel_count, squeeze=False)
    note_search(figure)
    shade = Normalize(0, seen.mean_age.max() if len(seen) else 1)
    for (_, dots), [axes] in zip(by_setting, panels, strict=False):
        size = 6 + 70 * dots.reviews / dots.reviews.max()
        marks = axes.scatter(dots.position, dots.order, size, dots.mean_age, norm=shade, zorder=3)
        case = rows_where(cases, dict(dots[_CASE].iloc[0])).iloc[0]
        _draw_best_simple_policy(axes, case, dots)
    panels[-1, 0].set(xlabel="Inventory position at the review")
    if len(seen):
        figure.colorbar(marks, ax=panels, label="Mean age of the stock (time units)", aspect=35)
    return figure


def _extra_cost_text(cost: float, margin: float, least: float) -> str:
    return "–" if np.isnan(cost) else with_margin(cost / least - 1, margin / least, "+.1%")


def rules_table(results: Results) -> HTML:
    """How much more than the best possible each simple rule costs."""
    cases = gaps(results)
    rows = []
    for case, rules in results.table("ideal_rules").groupby(_CASE, sort=False):
        # One row, or none if the case was too much work for `best_possible`.
        solved = rows_where(cases, dict(zip(_CASE, case, strict=True)))
        for _, own in solved.iterrows():
            row = {"(K, C, B, W)": setting_label(own[SETTING]), "Least cost": own.least}
            row["(T, r, Q)"] = _extra_cost_text(own.cost, own.cost_high - own.cost, own.least)
            for rule, cost, margin in rules[["rule", "cost", "margin"]].to_numpy():
                row[_RULE_NAMES[rule]] = _extra_cost_text(cost, margin, own.least)
            rows.append(row)
    phases = lifetime_label(results.parameters.middle_phases)
    seed = results.parameters.seed
    caption = (
        f"The extra cost of each rule over the best possible policy, for lifetimes with {phases}. "
        "(T, r, Q) is by the wide search (any r). "
        f"± marks a 95% interval, simulated with seed {seed}."
    )
    return show_table(pd.DataFrame(rows), caption=caption)


def published_table(results: Results) -> HTML:
    """How much more than the best possible each simple rule costs, in De Moor's cases."""
    rows = results.table("ideal_published").dropna()
    names = rows.case.str.replace(", W = 7", "").str.replace("life ", "Lifetime ")
    table = {"Case": names, "Least cost": rows.least}
    for rule, name in _RULE_NAMES.items():
        table[name] = list(map(_extra_cost_text, rows[rule], rows[f"{rule}_margin"], rows.least))
    caption = (
        "The extra cost of each rule over the best possible policy, in De Moor's cases. "
        f"Each rule was simulated for {DAYS:,.0f} days with "
        f"seed {results.parameters.seed}, and ± marks a 95% interval."
    )
    return show_table(pd.DataFrame(table), {"Least cost": ".3f"}, caption=caption)


def _cases_to_test(key: str, cases: pd.DataFrame, parameters: StudyParameters) -> pd.DataFrame:
    """The rows of `gaps` on which the claim ``CLAIMS[key]`` can be tested. There may be none.

    A cost setting can be used only if the best possible policy was found in it for every lifetime
    that the claim needs: the `main_phases` and, for a claim in `STEADY`, a nearly fixed lifetime.
    """
    none = cases.head(0)
    if key == "extremes":
        return none  # It is about the long review periods of Table 3.
    needed = set(main_phases(parameters))
    if key in STEADY:
        needed.add(STEADY[key])
    relevant = cases[cases.phases.isin(needed)]
    lifetimes_solved = relevant.groupby(SETTING).phases.transform("size")
    complete = relevant[lifetimes_solved == len(needed)]
    # A claim in STEADY is tested in whichever settings are complete. Any other claim is tested
    # only if every cost setting of the study is complete.
    has_every_setting = len(complete) == len(needed) * len(parameters.settings)
    return complete if key in STEADY or has_every_setting else none


def _outcomes(claim: Claim, costs: pd.DataFrame) -> Counter[str]:
    """How many of a claim's cases have each outcome, with these optimal costs."""
    curves = Curves(costs)
    return Counter(curves.outcome(weights) for _, weights in claim.cases(curves))


def _in_words(outcomes: Counter[str]) -> str:
    """Such as "20 pass, 4 fail"."""
    counts = [f"{outcomes[name]} {word}" for name, word in _OUTCOMES.items() if outcomes[name]]
    return ", ".join(counts)


def conclusions(results: Results) -> pd.DataFrame:
    """How many cases pass each of the paper's conclusions, under two kinds of policy.

    The column ``simple`` is for the best (T, r, Q), and ``best`` for the best possible policy.
    """
    solved = gaps(results)
    rows = []
    for key, claim in CLAIMS.items():
        cases = _cases_to_test(key, solved, results.parameters)
        if cases.empty:
            continue
        least_costs = cases.assign(cost=cases.least, cost_high=cases.least_high + cases.cap_error)
        simple = _outcomes(claim, cases)
        best = _outcomes(claim, least_costs)
        if best:
            rows.append(
                {
                    "claim": claim.statement,
                    "simple": _in_words(simple),
                    "simple_holds": claim.holds(simple),
                    "best": _in_words(best),
                    "best_holds": claim.holds(best),
                }
            )
    return pd.DataFrame(rows, columns=["claim", "simple", "simple_holds", "best", "best_holds"])


def conclusions_table(results: Results) -> HTML:
    """`conclusions`, for the page."""
    rows = conclusions(results)
    table = {"The paper's conclusion": rows.claim}
    for name, heading in (("simple", "(T, r, Q)"), ("best", "Best possible")):
        marks = ["✓" if holds else "✗" for holds in rows[f"{name}_holds"]]
        table[heading] = [f"{mark} {count}" for mark, count in zip(marks, rows[name], strict=True)]
    caption = (
        "The cases that pass each test, tie or fail. A tendency holds (✓) if at least "
        f"{TENDENCY:.0%} of its cases pass, and a bound holds if none fails. "
        "(T, r, Q) is by the wide search (any r)."
    )
    return show_table(pd.DataFrame(table), caption=caption)
