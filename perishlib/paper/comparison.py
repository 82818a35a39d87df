"""Tables 3 to 5 as tidy data: the printed value, ours and the difference.

A row is one lifetime and cost setting, under one ordering rule. Its columns come in groups:

- ``cost``, ``difference`` and so on: the wide search's optimum, and its cost less the printed one.
- ``paper_search_cost``: the same for the paper's search, which keeps to r ≤ Q.
- ``printed_cost``: what the paper prints.
- ``cost_at_printed_policy``: our value for the policy that the paper prints.

Printed columns are empty wherever the paper has no case that poses the same problem.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from perishlib.paper import published
from perishlib.paper.labels import FIXED, NARROW, POLICY, RULES, SETTING

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

PAPER_SEARCH = "paper's search"
WIDE_SEARCH = "wide search"
SINGLE_ORDER = RULES[True]
#: The study's three variants. The paper's search keeps r ≤ Q, and the other two allow any r.
VARIANTS = (PAPER_SEARCH, WIDE_SEARCH, SINGLE_ORDER)
#: How a caption names each variant.
DESCRIPTIONS = {
    PAPER_SEARCH: "the paper's search (r ≤ Q)",
    WIDE_SEARCH: "the wide search (any r)",
    SINGLE_ORDER: "the wide search (any r) under the single-order rule",
}
#: How a caption names the mixture of the two searches that `like_printed` returns.
PRINTED_SEARCH = "the search as printed (r ≤ Q, but any r for m = 1)"
#: The figures that take the long lead time, and have no table.
LONG_LEAD_FIGURES = (8, 9)
#: The columns that name one of the paper's cases: a lifetime and a cost setting.
CASE = ["phases", *SETTING]
#: What Table 4 gives besides the cost.
MEASURES = ["on_hand", "outdate_rate", "lost_sales_rate", "cycle_length"]
#: A cost, and how it was found.
_COST = ["cost", "cost_low", "cost_high", "exact", "seed"]


def printed(number: int, parameters: StudyParameters) -> pd.DataFrame:
    """The rows of Table 3, 4 or 5 that are among the cases of this study."""
    table = published.table(number).astype(dict.fromkeys(CASE, float))
    keep = table[SETTING].apply(tuple, axis=1).isin(parameters.settings)
    if number != 3:  # The two lifetimes of Table 3 are solved whatever the parameters.
        keep &= table["phases"].isin(parameters.phases)
    return table[keep & parameters.has_paper_system]


def narrowed(frame: pd.DataFrame) -> pd.DataFrame:
    """The same rows, with the results of the paper's search in place of the wide one's."""
    narrow_columns = [name for name in frame if name.startswith(NARROW)]
    return frame.assign(**{name.removeprefix(NARROW): frame[name] for name in narrow_columns})


def variant_rows(variant: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The rows and results of one of the `VARIANTS`."""
    single_order = variant == SINGLE_ORDER
    rows = frame[frame["single_order"] == single_order]
    return narrowed(rows) if variant == PAPER_SEARCH else rows


def optima_at(lead_time: float, variant: str, optima: pd.DataFrame) -> pd.DataFrame:
    """The rows and results of one of the `VARIANTS`, at one lead time."""
    return variant_rows(variant, optima[optima["lead_time"] == lead_time])


def like_printed(frame: pd.DataFrame) -> pd.DataFrame:
    """The results to set beside Tables 4 and 5: the paper's search, but the wide one at m = 1.

    The paper's policies for exponential lifetimes show that it did not keep to r ≤ Q there.
    """
    exponential = variant_rows(WIDE_SEARCH, frame).query("phases == 1")
    others = variant_rows(PAPER_SEARCH, frame).query("phases > 1")
    return pd.concat([exponential, others])


def main_variant(parameters: StudyParameters) -> str:
    """The one of the `VARIANTS` that the study's tables and figures show."""
    return PAPER_SEARCH if parameters.shows_paper_search else WIDE_SEARCH


def shown_rows(parameters: StudyParameters, frame: pd.DataFrame) -> pd.DataFrame:
    """The results that Tables 4 and 5 and Figures 2 to 7 show."""
    if parameters.shows_paper_search:
        return like_printed(frame)
    return variant_rows(WIDE_SEARCH, frame)


def tabled_search(parameters: StudyParameters) -> str:
    """The search behind Tables 4 and 5, in words that follow "by"."""
    if parameters.shows_paper_search and 1 in parameters.phases:
        return PRINTED_SEARCH
    return DESCRIPTIONS[main_variant(parameters)]


def by_lifetime(rows: pd.DataFrame, values: str = "cost") -> pd.DataFrame:
    """One column as a grid, with a row for each cost setting and a column for each lifetime."""
    order = pd.MultiIndex.from_frame(rows[SETTING].drop_duplicates())
    return rows.pivot(index=SETTING, columns="phases", values=values).loc[order]


def _for_both_searches(names: list[str]) -> list[str]:
    """These column names, and then each with the prefix that marks the paper's search."""
    return [*names, *(NARROW + name for name in names)]


def _beside_printed(ours: pd.DataFrame, number: int, parameters: StudyParameters) -> pd.DataFrame:
    """Our rows, with the columns of a printed table and each search's difference from its cost."""
    theirs = printed(number, parameters).set_index(CASE).add_prefix("printed_").reset_index()
    both = ours.astype(dict.fromkeys(CASE, float)).merge(theirs, on=CASE, how="left")
    for prefix in ("", NARROW):
        difference = both[f"{prefix}cost"] - both["printed_cost"]
        both[f"{prefix}difference"] = difference
        both[f"{prefix}difference_percent"] = 100 * difference / both["printed_cost"]
    return both


def _with_printed_policy(
    table: pd.DataFrame, number: int, at_printed: pd.DataFrame, measures: list[str]
) -> pd.DataFrame:
    """A tidy table, with our values of these measures for the policy that the paper prints.

    ``at_printed`` is the table of the experiment ``printed_policies``.
    """
    names = {name: f"{name}_at_printed_policy" for name in measures}
    if at_printed.empty:
        return table.assign(**dict.fromkeys(names.values(), float("nan")))
    key = ["single_order", *CASE]
    rows = at_printed.loc[at_printed["table"] == number, [*key, *measures]]
    return table.merge(rows.rename(columns=names), on=key, how="left")


def table3(
    parameters: StudyParameters, extremes: pd.DataFrame, at_printed: pd.DataFrame
) -> pd.DataFrame:
    """A row for each cost setting with a fixed lifetime, then for each with an exponential one."""
    ours = extremes[["single_order", *CASE, *_for_both_searches([*POLICY, *_COST])]]
    table = _beside_printed(ours, 3, parameters)
    table = _with_printed_policy(table, 3, at_printed, ["cost"])
    costs = table.pivot(index=SETTING, columns="phases", values="cost")
    gap = 100 * (costs[1] - costs[FIXED])
    gaps = {
        "gap_percent_of_exponential": gap / costs[1],
        "gap_percent_of_fixed": gap / costs[FIXED],
    }
    return table.join(pd.DataFrame(gaps), on=SETTING)


def _at_usual_lead_time(
    parameters: StudyParameters, optima: pd.DataFrame, phases: tuple
) -> pd.DataFrame:
    return optima[(optima["lead_time"] == parameters.lead_time) & optima["phases"].isin(phases)]


def table4(
    parameters: StudyParameters, optima: pd.DataFrame, at_printed: pd.DataFrame
) -> pd.DataFrame:
    """A row for each ordering rule, cost setting and lifetime of Table 4, with its measures."""
    ours = _at_usual_lead_time(parameters, optima, parameters.detailed_phases)
    ours = ours[["single_order", *CASE, *_for_both_searches([*POLICY, *MEASURES, *_COST])]]
    table = _beside_printed(ours, 4, parameters)
    return _with_printed_policy(table, 4, at_printed, [*MEASURES, "cost"])


def table5(parameters: StudyParameters, optima: pd.DataFrame) -> pd.DataFrame:
    """A row for each ordering rule, lifetime and cost setting."""
    ours = _at_usual_lead_time(parameters, optima, parameters.phases)
    ours = ours[
        ["single_order", *CASE, "cv", *_for_both_searches([*POLICY, *_COST, "worth_stocking"])]
    ]
    return _beside_printed(ours, 5, parameters)


class FigureScope(NamedTuple):
    """What one of Figures 2 to 9 holds fixed: the lead time, and two costs, by their columns."""

    lead_time: float
    held_costs: dict[str, float]


def figure_scope(parameters: StudyParameters, number: int) -> FigureScope:
    """The lead time and the two costs that one of Figures 2 to 9 holds fixed.

    As in the paper's captions, each cost is held at its lowest or its highest value.
    """
    K, C, B, W = SETTING
    held = {
        2: {C: min, B: min},
        3: {C: min, B: max},
        4: {C: max, B: min},
        5: {C: max, B: max},
        6: {W: min, K: min},
        7: {W: max, K: max},
        8: {C: min, B: min},
        9: {W: min, C: min},
    }[number]
    lead_time = parameters.long_lead_time if number in LONG_LEAD_FIGURES else parameters.lead_time
    costs = {name: extreme(parameters.levels(name)) for name, extreme in held.items()}
    return FigureScope(lead_time, costs)


def _settings_drawn(parameters: StudyParameters, number: int) -> list[tuple[float, ...]]:
    """The cost settings that agree with what one of Figures 2 to 9 holds fixed."""
    held = figure_scope(parameters, number).held_costs
    return [
        setting
        for setting in parameters.settings
        if all(setting[SETTING.index(name)] == value for name, value in held.items())
    ]


def repeated_figure(parameters: StudyParameters, number: int) -> int | None:
    """The earlier figure that one of Figures 2 to 9 repeats, if there is one.

    With a single purchase cost, say, the lowest C is also the highest, and Figure 4 is Figure 2.
    """
    drawn = _settings_drawn(parameters, number)
    for earlier in range(2, number):
        same_kind = (earlier in LONG_LEAD_FIGURES) == (number in LONG_LEAD_FIGURES)
        if same_kind and _settings_drawn(parameters, earlier) == drawn:
            return earlier
    return None


def rows_where(frame: pd.DataFrame, values: dict[str, float]) -> pd.DataFrame:
    """The rows in which these columns have these values."""
    return frame[(frame[list(values)] == pd.Series(values)).all(axis=1)]
