"""The study's tables, laid out to be read. The tidy data behind them is in the results."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd
from IPython.display import HTML, Markdown, display

from perishlib.display.prose import listing
from perishlib.display.tables import ShownTable, download_link, myst_table, show_table
from perishlib.paper import published, verdicts
from perishlib.paper.comparison import (
    DESCRIPTIONS,
    MEASURES,
    PAPER_SEARCH,
    PRINTED_SEARCH,
    VARIANTS,
    WIDE_SEARCH,
    by_lifetime,
    like_printed,
    narrowed,
    shown_rows,
    tabled_search,
    variant_rows,
)
from perishlib.paper.conclusions import CLAIMS, PRINTED, Claim, tally
from perishlib.paper.labels import FIXED, POLICY, RULES, SETTING, lifetime_label, setting_label
from perishlib.paper.results import Results

COSTS_HEAD = "K, C, B, W"
POLICY_HEAD = "T, r, Q"
_MEASURE_HEADS = dict(zip(MEASURES, ["E(I)", "E(O)", "E(S)", "Cycle"], strict=True))
_COST_LETTERS = (
    "Costs are per time unit. K, C, B and W are those of an order, an item bought, a lost sale and "
    "an outdated item, and H that of holding an item. λ is the demand rate, and L the lead time."
)
_POLICY_LETTERS = "Every T time units, Q items are ordered if the inventory position is r or less."
_NOTATION = f"{_COST_LETTERS} {_POLICY_LETTERS}"
_PHASES = "Lifetimes are Erlang with m phases."
_OURS = "as computed by perishlib (not the paper's printed numbers)"
_TABLE1 = "Table 1. Earlier models, as Kouki and Jouini (2015) classify them."
_SHOWN_COLUMNS = (
    "the numbers of this chapter's table are in the last columns, such as shown_cost. The plain "
    "columns, such as cost, are always the wide search's, and those that begin paper_search_ keep "
    "to r ≤ Q. The paper's own numbers are in those that begin printed_."
)
#: What a reader who downloads a tidy table must know to find a chapter's numbers in it.
_DOWNLOAD_NOTES = {
    "table3": (
        "In table3.csv the numbers of this chapter's table are in the plain columns, such as cost. "
        "Those that begin paper_search_ keep to r ≤ Q, and those that begin printed_ are the "
        "paper's own."
    ),
    "table4": f"In table4.csv {_SHOWN_COLUMNS}",
    "table5": f"In table5.csv {_SHOWN_COLUMNS}",
    "optima": (
        "In optima.csv the plain columns, such as cost, are the wide search's, and those that "
        "begin paper_search_ keep to r ≤ Q."
    ),
}
#: The formats of the columns that show their sign, by heading.
_SIGNED = {"Diff.": "+.2f", "Diff. %": "+.2f"}
#: Table 4 gives its deepest tint to a cycle of this many mean lifetimes, or more.
_LONGEST_TINTED_CYCLE = 1.5
#: The opacity of the deepest tint, under which text still reads in either theme.
_DEEPEST_TINT = 0.6
#: A tint of no more than this share of the deepest is left out.
_FAINTEST_TINT = 0.01


def labels(rows: pd.DataFrame, columns: list[str], prefix: str = "") -> list[str | None]:
    """Each row's cost setting or policy as text, such as "1, 20, 12", or None where it has none.

    ``prefix`` goes before the name of each column, as ``"printed_"`` does for the paper's policy.
    """
    values = rows[[prefix + name for name in columns]].itertuples(index=False, name=None)
    return [None if pd.isna(row[0]) else setting_label(row).strip("()") for row in values]


def _cost_texts(rows: pd.DataFrame, brief: bool = False) -> list[str]:
    """Costs as text, each with its 95% interval if it was simulated.

    They have two decimals, or one if ``brief`` and all are exact. If the smallest positive cost is
    under 10, decimals are added until it has as many significant digits as a cost of 10 would.
    """
    decimals = 1 if brief and rows["exact"].all() else 2
    least = rows.loc[rows["cost"] > 0, "cost"].min()
    if least < 10:
        decimals += 1 - math.floor(math.log10(least))
    return [
        f"{cost:.{decimals}f}" if exact else f"{cost:.{decimals}f} ± {high - cost:.{decimals}f}"
        for cost, high, exact in zip(rows["cost"], rows["cost_high"], rows["exact"], strict=True)
    ]


def simulation_note(rows: pd.DataFrame) -> str:
    """A sentence on the simulated costs among these, or nothing if all are exact."""
    seeds = rows.loc[~rows["exact"], "seed"]
    if seeds.empty:
        return ""
    return f" Costs with ± are simulated (95% interval, seed {int(seeds.iloc[0])})."


def show(
    columns: Mapping[Any, Any],
    caption: str = "",
    rows: pd.DataFrame | None = None,
    **options: Any,
) -> ShownTable:
    """A table of those columns that are not empty, with a note if any of ``rows`` is simulated.

    ``columns`` maps each heading to its values. A heading may be a pair, of a group and a name.
    ``options`` are those of `show_table`.
    """
    frame = pd.DataFrame({head: list(values) for head, values in columns.items()})
    frame = frame.dropna(axis=1, how="all")
    formats = {}
    for head in frame.columns:
        name = head[-1] if isinstance(head, tuple) else head
        if name in _SIGNED:
            formats[head] = _SIGNED[name]
    note = "" if rows is None else simulation_note(rows)
    return show_table(frame, formats, caption=caption + note, **options)


def download(results: Results, name: str) -> HTML:
    """A link to one of the study's tidy tables, which has more than a page shows."""
    table = results.table(name)
    note = _DOWNLOAD_NOTES.get(name, "")
    return download_link(table, f"{name}.csv", f"Download the data, {name}.csv", note)


def _product_sentence(results: Results, lead_time: float | None = None) -> str:
    """A caption's sentence that gives λ, the mean lifetime, L and H, so a table can stand alone."""
    return f"Here {results.parameters.describe(lead_time)}."


def survey(number: int) -> ShownTable:
    """Table 1 or Table 2, which hold no results."""
    table = published.table(number).drop(columns="keys", errors="ignore")
    captions = {1: _TABLE1, 2: "Table 2. The paper's notation, and our names for it."}
    heads = {name: name.replace("_", " ").capitalize() for name in table} | {"name": "In perishlib"}
    return show_table(table.rename(columns=heads), caption=captions[number], name=f"table{number}")


def cited_survey() -> Markdown:
    """Table 1 in MyST, with a citation for each article."""
    table = published.table(1)
    table["article"] = [
        "; ".join(f"{{cite:t}}`{key}`" for key in keys.split()) for keys in table.pop("keys")
    ]
    heads = [name.replace("_", " ").capitalize() for name in table]
    return Markdown(myst_table(heads, table.to_numpy(), caption=_TABLE1))


def _table3_search(results: Results) -> str:
    """How the optima of Table 3 were found, in words for a caption."""
    periods = listing(results.parameters.long_periods, "or")
    reason = "so that T is at least the mean lifetime"
    return f"by {DESCRIPTIONS[WIDE_SEARCH]}, with T = {periods} {reason}"


def whole_table3(results: Results) -> ShownTable:
    """Table 3: our policies and costs for a fixed and an exponential lifetime, side by side."""
    rows = results.table("table3")
    fixed = rows[rows["phases"] == FIXED]
    exponential = rows[rows["phases"] == 1]
    columns: dict[tuple[str, str], Any] = {("", COSTS_HEAD): labels(fixed, SETTING)}
    for head, part in (("Fixed lifetime", fixed), ("Exponential lifetime", exponential)):
        columns[head, POLICY_HEAD] = labels(part, POLICY)
        columns[head, "Cost"] = _cost_texts(part)
    columns["", "Saving (%)"] = fixed["gap_percent_of_exponential"]
    caption = (
        f"Table 3. Optimal policies and costs {_OURS}, {_table3_search(results)}. The saving is "
        f"that of the fixed lifetime, as a share of the exponential cost. "
        f"{_product_sentence(results)}"
    )
    return show(columns, caption, rows, notation=_NOTATION, name="table3")


def table3(results: Results, phases: float) -> ShownTable:
    """The half of Table 3 for a fixed or an exponential lifetime, beside the printed half."""
    rows = results.table("table3").query("phases == @phases")
    columns = {
        ("", COSTS_HEAD): labels(rows, SETTING),
        ("Optimal cost", "Printed"): rows["printed_cost"],
        ("Optimal cost", "Ours"): _cost_texts(rows),
        ("Optimal cost", "Diff."): rows["difference"],
        (f"Policy {POLICY_HEAD}", "Printed"): labels(rows, POLICY, "printed_"),
        (f"Policy {POLICY_HEAD}", "Ours"): labels(rows, POLICY),
    }
    lifetime = "fixed" if phases == FIXED else "exponential"
    caption = (
        f"Table 3, {lifetime} lifetimes: the paper's printed optima beside ours, which are "
        f"{_table3_search(results)}. The difference is our cost less the printed one."
    )
    return show(columns, caption, rows, name=f"table3-{lifetime}")


def table3_gaps(results: Results) -> ShownTable:
    """The last column of Table 3, with either cost as its base."""
    rows = results.table("table3").query("phases == 1")
    columns = {
        COSTS_HEAD: labels(rows, SETTING),
        "Printed": rows["printed_gap_percent"].astype("Int64"),
        "% of exponential": rows["gap_percent_of_exponential"],
        "% of fixed": rows["gap_percent_of_fixed"],
    }
    caption = (
        "Table 3, last column: the exponential cost less the fixed-lifetime cost, as printed and "
        f"as a percentage of each of our two costs. Our optima are {_table3_search(results)}."
    )
    return show(columns, caption, name="table3-last-column")


def _tabled_search(results: Results) -> str:
    """How the optima of Tables 4 and 5 were found, in words for a caption."""
    periods = listing(results.parameters.review_periods, "or")
    return f"by {tabled_search(results.parameters)}, with T = {periods}"


def table4(results: Results) -> ShownTable:
    """Table 4 at a glance: our policy and cost for each setting, the lifetimes side by side."""
    rows = shown_rows(results.parameters, results.table("table4"))
    columns = {("", COSTS_HEAD): labels(rows.drop_duplicates(SETTING), SETTING)}
    styles = {}
    for phases, part in rows.assign(text=_cost_texts(rows, brief=True)).groupby("phases"):
        head = lifetime_label(phases)
        columns[head, POLICY_HEAD] = labels(part, POLICY)
        columns[head, "Cost"] = part["text"]
        cycles = part["cycle_length"] / results.parameters.mean_life
        depths = cycles.clip(upper=_LONGEST_TINTED_CYCLE) / _LONGEST_TINTED_CYCLE
        styles[head, POLICY_HEAD] = list(map(_tint, depths))
    caption = (
        f"Table 4. Optimal policies and costs {_OURS}, {_tabled_search(results)}. "
        f"{_product_sentence(results)}"
    )
    key = "The bluer a policy, the less often it orders."
    return show(
        columns,
        caption,
        rows,
        styles=styles,
        style_key=key,
        notation=f"{_NOTATION} {_PHASES}",
        name="table4",
    )


def _table4_lines(rows: pd.DataFrame, source: str) -> pd.DataFrame:
    """A line of Table 4 for each cost setting, with an index that counts the settings from 0.

    ``source`` is `PRINTED` for the paper's numbers, or one of the `VARIANTS` for ours.
    """
    if source == PRINTED:
        # Every variant's rows carry the printed columns.
        part = variant_rows(WIDE_SEARCH, rows).reset_index(drop=True)
        prefix = "printed_"
        costs = part["printed_cost"]
    else:
        part = variant_rows(source, rows).reset_index(drop=True)
        prefix = ""
        costs = _cost_texts(part)
    columns = {
        COSTS_HEAD: labels(part, SETTING),
        "Source": source,
        POLICY_HEAD: labels(part, POLICY, prefix),
        **{head: part[prefix + name] for name, head in _MEASURE_HEADS.items()},
        "Cost": costs,
    }
    return pd.DataFrame(columns).dropna(subset="Cost")


def policies_by_rule(results: Results, phases: float) -> ShownTable:
    """One lifetime's block of Table 4 in full: the printed line, and ours for each variant."""
    rows = results.table("table4").query("phases == @phases")
    by_source = [_table4_lines(rows, source) for source in (PRINTED, *VARIANTS)]
    # Bring the lines of each cost setting together, and name the setting on the first alone.
    table = pd.concat([lines for lines in by_source if len(lines)]).sort_index(kind="stable")
    table.loc[table.index.duplicated(), COSTS_HEAD] = ""
    caption = (
        f"Table 4, {lifetime_label(phases)}: policies and their measures. A row marked {PRINTED} "
        "is the paper's, and the others are ours. Cycle is the mean time between orders."
    )
    name = f"table4-m{phases:.0f}"
    return show(dict(table), caption, pd.concat([rows, narrowed(rows)]), name=name)


def agreement(results: Results, number: int) -> ShownTable:
    """How many simulated costs of Table 4 or 5 agree with ours, by search and ordering rule."""
    rows = results.table(f"table{number}").dropna(subset="printed_cost").query("phases > 1")
    columns = {"Search": ["Paper's search, r ≤ Q", "Wide search, any r"]}
    for single_order, rule in RULES.items():
        part = rows[rows["single_order"] == single_order]
        agree = (verdicts.against_printed(found) == "agrees" for found in (narrowed(part), part))
        columns[rule.capitalize()] = [f"{cells.sum()} of {len(cells)}" for cells in agree]
    within = f"within {verdicts.SIMULATION_TOLERANCE}% of ours"
    return show(columns, f"How many of the paper's simulated costs in Table {number} are {within}.")


def _tint(depth: float) -> str:
    """The CSS for a blue background, from none at a depth of 0 to the deepest at 1."""
    if depth > _FAINTEST_TINT:
        return f"background-color:rgba(86,180,233,{_DEEPEST_TINT * depth:.2f})"
    return ""


def _tinted_grid(
    values: pd.DataFrame, depths: pd.DataFrame, caption: str, **options: Any
) -> ShownTable:
    """Tinted numbers, with a row for each cost setting and a column for each lifetime.

    ``values`` are laid out as by `by_lifetime`, and ``depths`` has the `_tint` of each.
    """
    heads = {m: ("Phases m", lifetime_label(m).removeprefix("m = ")) for m in values}
    columns = {("", COSTS_HEAD): labels(values.index.to_frame(), SETTING)}
    columns |= {head: values[m] for m, head in heads.items()}
    styles = {head: list(map(_tint, depths[m])) for m, head in heads.items()}
    return show(columns, caption, styles=styles, **options)


def grid(rows: pd.DataFrame, caption: str, column: str = "cost", name: str = "") -> ShownTable:
    """Costs by setting and lifetime, tinted by how far each is above the least in its row.

    ``column`` is ``"cost"`` for our costs, or ``"printed_cost"`` for the paper's.
    """
    costs = by_lifetime(rows, column)
    excess = costs.div(costs.min(axis=1), axis=0).fillna(1) - 1
    largest_excess = excess.max(axis=None) or 1
    # The square root lets small excesses show beside the largest.
    depths = (excess / largest_excess) ** 0.5
    are_ours = column == "cost"
    if are_ours:
        costs = by_lifetime(rows.assign(text=_cost_texts(rows, brief=True)), "text")
    key = "The bluer a cell, the further its cost is above the lowest in its row."
    return _tinted_grid(
        costs,
        depths,
        caption,
        rows=rows if are_ours else None,
        style_key=key,
        notation=f"{_COST_LETTERS} {_PHASES}",
        decimals=1,
        name=name,
    )


def table5(results: Results, column: str = "cost") -> ShownTable:
    """Table 5 as we find it or, for the column ``printed_cost``, as it is printed."""
    rows = results.table("table5")
    if column != "cost":
        caption = "Table 5, as printed by Kouki and Jouini (2015)."
        return grid(like_printed(rows), caption, column, name="table5-printed")
    caption = (
        f"Table 5. Optimal costs {_OURS}, {_tabled_search(results)}. {_product_sentence(results)}"
    )
    return grid(shown_rows(results.parameters, rows), caption, name="table5")


def table5_differences(results: Results) -> ShownTable:
    """Our Table 5 against the printed one, with the search that the paper used."""
    percent = by_lifetime(like_printed(results.table("table5")), "difference_percent")
    beyond = percent.abs() > verdicts.SIMULATION_TOLERANCE
    caption = f"How far our cost is above the printed one, in per cent, by {PRINTED_SEARCH}."
    key = f"Tinted cells differ by more than {verdicts.SIMULATION_TOLERANCE}%."
    return _tinted_grid(
        percent, beyond.astype(float), caption, style_key=key, name="table5-differences"
    )


def wider_gains(results: Results, least: float = 0.5) -> ShownTable:
    """The per cent that the wide search (any r) saves over the paper's search (r ≤ Q).

    A cost setting is shown only if the saving reaches ``least`` per cent for some lifetime.
    """
    rows = results.table("table5")
    narrow = by_lifetime(variant_rows(PAPER_SEARCH, rows))
    wide = by_lifetime(variant_rows(WIDE_SEARCH, rows))
    gain = 100 * (1 - wide / narrow)
    gain = gain[gain.max(axis=1) >= least]
    caption = (
        "What the wide search saves on the paper's search, in per cent. Both costs are ours. "
        f"In the settings left out it is under {least:g}%."
    )
    return _tinted_grid(gain, gain / gain.max(axis=None), caption, decimals=1)


def grids(results: Results, lead_time: float) -> None:
    """Show every optimal cost at one lead time, in a table for each variant that was solved."""
    rows = results.table("optima").query("lead_time == @lead_time")
    for variant in VARIANTS:
        solved = variant_rows(variant, rows)
        if len(solved):
            product = _product_sentence(results, lead_time)
            caption = f"Our optimal costs, by {DESCRIPTIONS[variant]}. {product}"
            display(grid(solved, caption))


def _score(claim: Claim, outcomes: Counter[str]) -> str | None:
    """A cell such as "✓ 22 of 24" or "✗ fails in 3", or None if the claim had no case."""
    if not outcomes:
        return None
    mark = "✓" if claim.holds(outcomes) else "✗"
    if claim.universal:
        return f"{mark} fails in {outcomes['failed'] or 'none'}"
    return f"{mark} {outcomes['passed']} of {outcomes.total()}"


def claim(results: Results, long_lead: bool = False) -> ShownTable:
    """The cases that pass each claim's test, for each variant and for the printed tables."""
    cases = results.table("conclusions")
    columns: dict[str, list[Any]] = {"Claim": [claim.statement for claim in CLAIMS.values()]}
    for variant in (PRINTED, *VARIANTS):
        columns[variant.capitalize()] = [
            _score(claim, tally(cases, key, variant, long_lead)) for key, claim in CLAIMS.items()
        ]
    lead_time = results.parameters.long_lead_time if long_lead else results.parameters.lead_time
    caption = (
        f"The paper's claims, tested with L = {lead_time:g}. A cell counts the cases that pass or, "
        "for a bound, those that fail. A tick means that the claim holds."
    )
    return show(columns, caption)


def criteria() -> ShownTable:
    """Each claim, and the test that it is put to."""
    rows = [(claim.statement, claim.criterion) for claim in CLAIMS.values()]
    return show_table(pd.DataFrame(rows, columns=["Claim", "Criterion"]))


def cautions(results: Results) -> ShownTable:
    """What the searches warned of, and how often."""
    optima = results.table("optima")
    counts = dict(optima["warnings"].value_counts())
    counts["Never stocking the product is cheaper."] = (~optima["worth_stocking"]).sum()
    frame = pd.DataFrame({"Caution": list(counts), "Optima": list(counts.values())})
    return show_table(
        frame, caption=f"Cautions, among the {len(optima):,} optima of the wide search."
    )


def verdict(results: Results, kind: str) -> ShownTable:
    """The verdicts on the tables, the figures or the conclusions."""
    rows = results.table("verdicts").query("kind == @kind")
    heads = {"item": kind.capitalize(), "verdict": "Verdict", "evidence": "Evidence"}
    captions = {
        "table": f"The printed tables against ours, by {PRINTED_SEARCH}. Table 3 allows any r.",
        "conclusion": f"The paper's conclusions, tested with {DESCRIPTIONS[PAPER_SEARCH]}.",
    }
    return show_table(rows[list(heads)].rename(columns=heads), caption=captions.get(kind, ""))


def exactness(results: Results) -> ShownTable:
    """How many of the optima have exact costs, and how precise the costs are."""
    optima = results.table("optima").astype({"error": float})
    optima["margin"] = (optima["cost_high"] - optima["cost"]).where(~optima["exact"])
    groups = optima.groupby(["lead_time", "single_order"])
    frame = pd.DataFrame(
        {
            "L": [f"{lead_time:g}" for lead_time, _ in groups.groups],
            "Rule": [RULES[single_order] for _, single_order in groups.groups],
            "Exact": list(groups["exact"].sum()),
            "Largest error": list(groups["error"].max()),
            "Simulated": list(groups.size() - groups["exact"].sum()),
            "Widest ±": list(groups["margin"].max()),
        }
    )
    frame = frame.dropna(axis=1, how="all")
    frame = frame.map(lambda x: f"{x:.2g}" if isinstance(x, float) else x, na_action="ignore")
    caption = (
        "How many of our optima by the wide search have exact costs, for each lead time L and "
        "ordering rule. The error is the solver's own estimate, for any one long-run rate."
    )
    return show(dict(frame), caption, optima)
