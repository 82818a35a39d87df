"""The study's tables, laid out to be read. The tidy data behind them is in the results."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from IPython.display import HTML

from perishlib.paper import published, verdicts
from perishlib.paper.comparison import (
    AS_STATED,
    CASE,
    INFERRED,
    MEASURES,
    RULES,
    life_label,
    setting_label,
    under,
)
from perishlib.paper.conclusions import CLAIMS, PRINTED, tally
from perishlib.paper.parameters import FIXED, POLICY, SETTING
from perishlib.paper.results import Results
from perishlib.paper.style import download_link, show_table

COSTS_HEAD, POLICY_HEAD = "K, C, B, W", "T, r, Q"
_MEASURE_HEADS = dict(zip(MEASURES, ["E(I)", "E(O)", "E(S)", "Cycle"], strict=True))
_SIGNED = {"Diff.": "+.2f", "Diff. %": "+.2f"}


def labels(rows: pd.DataFrame, columns: list[str], prefix: str = "") -> list[str | None]:
    """Each row's cost setting or policy, as text."""
    values = rows[[prefix + name for name in columns]].itertuples(index=False, name=None)
    return [None if pd.isna(row[0]) else setting_label(row)[1:-1] for row in values]


def _costs(rows: pd.DataFrame) -> list[Any]:
    """Costs as numbers, or as text with their 95% intervals if any was simulated."""
    if rows["exact"].all():
        return list(rows["cost"])
    return [
        f"{cost:.2f}" if exact else f"{cost:.2f} ± {high - cost:.2f}"
        for cost, high, exact in zip(rows["cost"], rows["cost_high"], rows["exact"], strict=True)
    ]


def simulation_note(rows: pd.DataFrame) -> str:
    """A sentence on the simulated costs among these, or nothing if all are exact."""
    seeds = rows.loc[~rows["exact"], "seed"]
    if seeds.empty:
        return ""
    return f" Costs with ± are simulated (95% interval, seed {int(seeds.iloc[0])})."


def show(columns: Mapping[Any, Any], caption: str = "", rows: pd.DataFrame | None = None) -> HTML:
    """A table of those columns that are not empty, with a note if any of ``rows`` is simulated."""
    frame = pd.DataFrame({head: list(values) for head, values in columns.items()})
    frame = frame.dropna(axis=1, how="all")
    last = {head: head[-1] if isinstance(head, tuple) else head for head in frame.columns}
    formats = {head: _SIGNED[name] for head, name in last.items() if name in _SIGNED}
    note = "" if rows is None else simulation_note(rows)
    return show_table(frame, formats, caption=caption + note)


def _join(*parts: HTML) -> HTML:
    return type(parts[0])("".join(part.data for part in parts))


def download(results: Results, name: str) -> HTML:
    """A link to one of the study's CSV files."""
    return download_link(results.table(name), f"{name}.csv")


def survey(number: int) -> HTML:
    """Table 1 or Table 2, which hold no results."""
    table = published.table(number)
    captions = {
        1: "Table 1. Earlier models, as the paper classifies them.",
        2: "Table 2. Notation.",
    }
    heads = {name: name.replace("_", " ").capitalize() for name in table} | {"name": "In perishlib"}
    return show_table(table.rename(columns=heads), caption=captions[number])


def table3(results: Results, phases: float) -> HTML:
    """The half of Table 3 for fixed lives, or for exponential ones."""
    rows = results.table("table3").query("phases == @phases")
    columns = {
        ("", COSTS_HEAD): labels(rows, SETTING),
        ("Optimal cost", "Printed"): rows["printed_cost"],
        ("Optimal cost", "Ours"): _costs(rows),
        ("Optimal cost", "Diff."): rows["difference"],
        (f"Policy {POLICY_HEAD}", "Printed"): labels(rows, POLICY, "printed_"),
        (f"Policy {POLICY_HEAD}", "Ours"): labels(rows, POLICY),
    }
    return show(columns, f"Table 3, {'fixed' if phases == FIXED else 'exponential'} lives.", rows)


def table3_gaps(results: Results) -> HTML:
    """The last column of Table 3, with either cost as its base."""
    rows = results.table("table3").query("phases == 1")
    columns = {
        COSTS_HEAD: labels(rows, SETTING),
        "Printed": rows["printed_gap_percent"].astype("Int64"),
        "% of exponential": rows["gap_percent_of_exponential"],
        "% of fixed": rows["gap_percent_of_fixed"],
    }
    return show(columns, "Table 3, last column: the exponential cost less the fixed-life cost.")


def costs_by_rule(results: Results, number: int, phases: float) -> HTML:
    """One lifetime's optimal costs in Table 4 or 5: printed, and ours under each rule."""
    rows = results.table(f"table{number}").query("phases == @phases")
    stated = under(AS_STATED, rows)
    columns = {("", COSTS_HEAD): labels(stated, SETTING), ("", "Printed"): stated["printed_cost"]}
    for rule in RULES.values():
        ours, head = under(rule, rows), rule.capitalize()
        columns[head, "Ours"] = _costs(ours)
        columns[head, "Diff. %"] = ours["difference_percent"]
    return show(columns, f"Table {number}, {life_label(phases)}: optimal costs.", rows)


def policies_by_rule(results: Results, phases: float) -> HTML:
    """One lifetime's block of Table 4 in full: three lines for each cost setting."""
    rows = results.table("table4").query("phases == @phases")
    lines = []
    for source, prefix in ((PRINTED, "printed_"), *((rule, "") for rule in RULES.values())):
        part = under(AS_STATED if prefix else source, rows).reset_index(drop=True)
        columns = {
            COSTS_HEAD: labels(part, SETTING),
            "Source": source,
            POLICY_HEAD: labels(part, POLICY, prefix),
            **{head: part[prefix + name] for name, head in _MEASURE_HEADS.items()},
            "Cost": part["printed_cost"] if prefix else _costs(part),
        }
        lines.append(pd.DataFrame(columns).dropna(subset="Cost"))
    table = pd.concat([part for part in lines if len(part)]).sort_index(kind="stable")
    table.loc[table.index.duplicated(), COSTS_HEAD] = ""
    return show(dict(table), f"Table 4, {life_label(phases)}: policies and measures.", rows)


def agreement(results: Results, number: int) -> HTML:
    """Table 4 or 5 in brief: for each lifetime and rule, the range of ours less printed."""
    rows = results.table(f"table{number}").dropna(subset="printed_cost")
    if number == 4:
        percent = 100 * (rows["cost_at_printed_policy"] / rows["printed_cost"] - 1)
        rows = rows.assign(percent=percent, agrees=verdicts.policies_agree(rows))
        what = "our cost of each printed policy"
    else:
        agrees = verdicts.standing(rows) == "agrees"
        rows = rows.assign(percent=rows["difference_percent"], agrees=agrees)
        what = "our optimal cost"
    columns: dict[Any, Any] = {("", "m"): sorted(set(rows["phases"].astype(int)))}
    for rule in RULES.values():
        groups, head = under(rule, rows).groupby("phases"), rule.capitalize()
        columns[head, "Lowest"] = groups["percent"].min()
        columns[head, "Highest"] = groups["percent"].max()
        columns[head, "Agree"] = [f"{part.sum()} of {len(part)}" for _, part in groups["agrees"]]
    frame = pd.DataFrame({head: list(values) for head, values in columns.items()})
    return show_table(
        frame,
        {head: "{:+.2f}%" for head in columns if head[1] in ("Lowest", "Highest")},
        caption=f"Table {number} in brief: {what}, above (+) or below (−) the printed cost.",
    )


def grid(rows: pd.DataFrame, caption: str) -> HTML:
    """Optimal costs, with a row for each cost setting and a column for each lifetime."""
    lives = rows.groupby("phases")
    columns = {COSTS_HEAD: labels(next(iter(lives))[1], SETTING)}
    columns |= {life_label(phases): _costs(part) for phases, part in lives}
    return show(columns, caption, rows)


def grids(results: Results, lead_time: float) -> HTML:
    """Every optimal cost at one lead time, under each rule."""
    rows = results.table("optima").query("lead_time == @lead_time")
    captions = {rule: f"Optimal costs for L = {lead_time:g}, {rule}." for rule in RULES.values()}
    return _join(*(grid(under(rule, rows), caption) for rule, caption in captions.items()))


def claim(results: Results, *keys: str, long_lead: bool = False) -> HTML:
    """The cases that pass the criteria of these claims, or of all, under each reading."""
    cases, keys = results.table("conclusions"), keys or tuple(CLAIMS)
    columns: dict[str, list[Any]] = {"Claim": [CLAIMS[key].statement for key in keys]}
    for reading in (*RULES.values(), *([] if long_lead else [INFERRED, PRINTED])):
        counts = {key: tally(cases, key, reading, long_lead) for key in keys}
        columns[reading.capitalize()] = [
            f"{'✓' if CLAIMS[key].holds(n) else '✗'} {n['passed']}/{n.total()}" if n else None
            for key, n in counts.items()
        ]
    lead_time = results.parameters.long_lead_time if long_lead else results.parameters.lead_time
    return show(columns, f"Cases passed, out of those tested, with L = {lead_time:g}.")


def criteria() -> HTML:
    """Each claim, and the test that it is put to."""
    rows = [(claim.statement, claim.criterion) for claim in CLAIMS.values()]
    return show_table(pd.DataFrame(rows, columns=["Claim", "Criterion"]))


def cautions(results: Results) -> HTML:
    """What the searches warned of, and how often."""
    optima = results.table("optima")
    counts = dict(optima["warnings"].value_counts())
    counts["Never stocking the product is cheaper."] = (~optima["worth_stocking"]).sum()
    frame = pd.DataFrame({"Caution": list(counts), "Optima": list(counts.values())})
    return show_table(frame, caption=f"Cautions, among {len(optima):,} optima.")


def verdict(results: Results, kind: str) -> HTML:
    """The verdicts on the tables, the figures or the conclusions."""
    rows = results.table("verdicts").query("kind == @kind")
    heads = {"item": kind.capitalize(), "verdict": "Verdict", "evidence": "Evidence"}
    return show_table(rows[list(heads)].rename(columns=heads))


def exactness(results: Results) -> HTML:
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
    caption = "Optima by method. The error is the solver's own estimate, for any one rate."
    return show(dict(frame), caption, optima)


def given_away(results: Results) -> pd.DataFrame:
    """Table 4's rows with ``excess``: the printed policy's cost over the optimum, in per cent."""
    rows = results.table("table4").dropna(subset="printed_cost")
    excess = 100 * (rows["cost_at_printed_policy"] / rows["cost"] - 1)
    return rows.assign(excess=excess).sort_values(["excess", *CASE], ascending=False)


def largest(rows: pd.DataFrame, caption: str, other: Mapping[str, Any]) -> HTML:
    """A few optima, after some ``other`` columns to set them against."""
    columns = {
        "m": rows["phases"].map(life_label).str.removeprefix("m = "),
        COSTS_HEAD: labels(rows, SETTING),
        **other,
        f"Best {POLICY_HEAD}": labels(rows, POLICY),
        "Best cost": _costs(rows),
    }
    return show(columns, caption, rows)
