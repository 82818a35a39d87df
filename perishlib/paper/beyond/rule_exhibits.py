"""The tables of the chapter on the spreadsheet rule, from the rows of its experiment."""

import pandas as pd
from IPython.display import HTML

from perishlib.display.prose import span
from perishlib.display.tables import show_table
from perishlib.paper.beyond.margins import with_margin, with_margins
from perishlib.paper.experiments.order_rule import CUSTOMERS, PHASES, scaled_costs
from perishlib.paper.labels import SETTING, lifetime_label
from perishlib.paper.parameters import StudyParameters
from perishlib.paper.theory import large_demand

_GROUPS = ["demand_rate", "phases"]


def approach(measured: pd.DataFrame, parameters: StudyParameters) -> pd.DataFrame:
    """How the optimal cost approaches the limiting cost as demand grows.

    ``measured`` is the table of the experiment ``order_rule``. Only its rows whose K is scaled with
    demand are kept. ``limit`` is the least limiting cost (see `large_demand`) over the review
    periods, and ``excess`` is the share by which the optimal cost exceeds that limit.
    """
    rows = []
    for _, case in measured.iterrows():
        costs = parameters.costs(case[SETTING].tolist())
        if costs == scaled_costs(parameters, case.demand_rate):
            lifetime = parameters.system(case.phases).lifetime
            limit = min(
                large_demand.cycle(lifetime, case.demand_rate, costs, length).cost
                for length in parameters.review_periods
            )
            rows.append({**case, "limit": limit, "excess": case.cost / limit - 1})
    return pd.DataFrame(rows).sort_values(["phases", "demand_rate"])


def approach_table(cases: pd.DataFrame, parameters: StudyParameters) -> HTML:
    """`approach`, for the page."""
    table = {
        "Lifetime": cases.phases.map(lifetime_label),
        "λ": cases.demand_rate,
        "Limit F/λ": cases.limit / cases.demand_rate,
        "Optimum/λ": with_margins(
            cases.cost / cases.demand_rate, cases.margin / cases.demand_rate, ".3f"
        ),
        "Excess": cases.excess,
        "Excess × √λ": cases.excess * cases.demand_rate**0.5,
    }
    costs = scaled_costs(parameters, 1)
    caption = (
        "The cost per customer of the best (T, r, Q), by the wide search (any r), against the "
        f"limiting cost. Here K = {costs.order:g}λ, C = {costs.purchase:g}, "
        f"B = {costs.lost_sale:g} and W = {costs.outdate:g}."
    )
    if not cases.exact.all():
        caption += f" ± marks the 95% interval of a simulated cost, with seed {parameters.seed}."
    formats = {"λ": ",.0f", "Limit F/λ": ".3f", "Excess": ".1%"}
    return show_table(pd.DataFrame(table), formats, caption=caption)


def errors(measured: pd.DataFrame, parameters: StudyParameters) -> pd.DataFrame:
    """The rule's errors, in the study's cost settings that are worth stocking and where it applies.

    ``measured`` is the table of the experiment ``order_rule``. Four columns are added, each as a
    share of the optimal cost:

    - ``extra``: the simulated cost of the rule's order, less the optimal cost.
    - ``extra_margin``: the 95% margin of ``extra``.
    - ``error``: the cost that the rule predicts, less the optimal cost.
    - ``plain_error``: the same for the prediction without the safety term.
    """
    in_study = measured[SETTING].apply(tuple, axis=1).isin(parameters.settings)
    cases = measured[in_study & measured.worth_stocking].dropna(subset="predicted")
    return cases.assign(
        extra=cases.rule_cost / cases.cost - 1,
        extra_margin=(cases.rule_margin + cases.margin) / cases.cost,
        error=cases.predicted / cases.cost - 1,
        plain_error=cases.predicted_without_safety / cases.cost - 1,
    )


def _group_names(cases: pd.DataFrame) -> dict[str, object]:
    """The first two columns of a table that has a row for each demand rate and lifetime."""
    groups = cases[_GROUPS].drop_duplicates().sort_values(_GROUPS)
    return {
        "λ": [f"{rate:,.0f}" for rate in groups.demand_rate],
        "Lifetime": list(groups.phases.map(lifetime_label)),
    }


def _range(shares: pd.Series) -> str:
    return span(100 * shares, "+z.1f", "%")


def extra_cost_table(cases: pd.DataFrame, parameters: StudyParameters) -> HTML:
    """What following the rule costs above the best (T, r, Q)."""
    medians: list[str] = []
    worst: list[str] = []
    for _, group in cases.groupby(_GROUPS):
        ranked = group.sort_values("extra")
        for column, case in ((medians, ranked.iloc[len(ranked) // 2]), (worst, ranked.iloc[-1])):
            column.append(with_margin(case.extra, case.extra_margin, "+.1%"))
    settings = list(cases.groupby(_GROUPS).size())
    table = _group_names(cases) | {"Worst": worst, "Median": medians, "Settings": settings}
    caption = (
        "The extra cost of the rule's standing order over the best (T, r, Q). Each order was "
        f"simulated for {CUSTOMERS:,.0f} customers with seed {parameters.seed}. ± marks a 95% "
        "margin, which includes that of the optimum where it was simulated too."
    )
    return show_table(pd.DataFrame(table), caption=caption)


def prediction_table(cases: pd.DataFrame) -> HTML:
    """How far the rule's predicted cost is from the optimal cost."""
    groups = cases.groupby(_GROUPS)
    table = _group_names(cases) | {
        "With the safety term": list(groups.error.apply(_range)),
        "Without it": list(groups.plain_error.apply(_range)),
    }
    caption = "The range, over the same settings, of the error in the rule's predicted cost."
    if not cases.exact.all():
        widest = (cases.margin / cases.cost).max()
        caption += f" Some of the optimal costs are simulated, to within {widest:.1%} (95%)."
    return show_table(pd.DataFrame(table), caption=caption)


def saving_errors(cases: pd.DataFrame) -> pd.DataFrame:
    """How well the rule predicts the saving from the variable lifetime to the steady one.

    ``true`` is the fall in the optimal cost, as a share of the cost with the variable lifetime.
    ``error`` is the relative error of the fall that the rule predicts.
    """
    variable, steady = PHASES
    both = cases.pivot(index=["demand_rate", *SETTING], columns="phases").dropna(
        subset=[("cost", variable), ("cost", steady)]
    )
    true = both["cost"][variable] - both["cost"][steady]
    predicted = both["predicted"][variable] - both["predicted"][steady]
    shares = {"true": true / both["cost"][variable], "error": predicted / true - 1}
    return pd.DataFrame(shares).reset_index()


def saving_table(cases: pd.DataFrame) -> HTML:
    """`saving_errors`, for the page."""
    groups = saving_errors(cases).groupby("demand_rate")
    table = {
        "λ": [f"{rate:,.0f}" for rate in groups.groups],
        "Settings": list(groups.size()),
        "True saving": [span(100 * shares, ".0f", "%") for _, shares in groups["true"]],
        "Error of the rule": list(groups.error.apply(_range)),
    }
    caption = (
        f"The saving from an exponential lifetime to one with {lifetime_label(PHASES[-1])}. The "
        "true saving is a share of the optimal cost with exponential lifetimes. The error of the "
        "rule's prediction is a share of that saving."
    )
    return show_table(pd.DataFrame(table), caption=caption)
