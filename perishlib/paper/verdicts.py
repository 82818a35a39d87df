"""What counts as agreement with the paper, and the verdict on each table, figure and conclusion.

``rows`` are always rows of a tidy table from `comparison`, whose opening describes the columns.
"""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from perishlib.paper import comparison, published
from perishlib.paper.comparison import (
    PAPER_SEARCH,
    SINGLE_ORDER,
    WIDE_SEARCH,
    by_lifetime,
    variant_rows,
)
from perishlib.paper.conclusions import CLAIMS, TENDENCY, tally
from perishlib.paper.labels import FIXED, SETTING, setting_label
from perishlib.paper.parameters import StudyParameters

REPRODUCED = "reproduced"
WITH_EXCEPTIONS = "reproduced with exceptions"
NOT_REPRODUCED = "not reproduced"
NOT_SEEN = "not seen"
NOT_TESTED = "not judged"

#: A number that the paper got from a formula must match to its last printed digit.
FORMULA_TOLERANCE = 0.01
#: A cost that the paper got from one simulation run must match to this many per cent.
SIMULATION_TOLERANCE = 1.1
#: Whole percentages in Table 3 must round to ours.
GAP_TOLERANCE = 0.5
#: The percentages in the text rest on simulated costs, and must match to this many points.
SAVING_TOLERANCE = 2.0
#: A simulated mean stock must match to this many per cent.
STOCK_TOLERANCE = 2.0


class Finding(NamedTuple):
    """A verdict, and the numbers behind it."""

    verdict: str
    evidence: str


_OTHER_CASES = Finding(NOT_TESTED, "The paper prints no case with these parameters.")


def decide(passes: pd.Series) -> str:
    """The verdict on a table or claim, from whether each of its parts passes.

    It is reproduced with exceptions if some parts fail, but no more than a quarter of them.
    """
    if passes.all():
        return REPRODUCED
    return WITH_EXCEPTIONS if passes.mean() >= TENDENCY else NOT_REPRODUCED


def tolerance(rows: pd.DataFrame, simulated: bool = True) -> pd.Series:
    """How far each printed cost may be from ours.

    ``simulated`` says whether the table is one for which the paper simulated. Even in those, it
    had formulas for exponential lifetimes.
    """
    was_simulated = (rows["phases"] > 1) & simulated
    if_simulated = rows["printed_cost"] * SIMULATION_TOLERANCE / 100
    return if_simulated.where(was_simulated, FORMULA_TOLERANCE)


def policies_agree(rows: pd.DataFrame, simulated: bool = True) -> pd.Series:
    """Whether each printed policy costs what is printed, and our optimum is no costlier."""
    allowed = tolerance(rows, simulated)
    at_policy = (rows["cost_at_printed_policy"] - rows["printed_cost"]).abs() <= allowed
    return at_policy & (rows["difference"] <= allowed)


def against_printed(rows: pd.DataFrame) -> pd.Series:
    """For each optimum: whether it ``agrees`` with the printed one, or is cheaper or costlier."""
    allowed = tolerance(rows)
    result = pd.Series("agrees", index=rows.index)
    result[rows["difference"] < -allowed] = "cheaper"
    result[rows["difference"] > allowed] = "costlier"
    return result


def stock_agrees(rows: pd.DataFrame) -> pd.Series:
    """Whether each printed policy of Table 4 has the printed mean stock."""
    error = rows["on_hand_at_printed_policy"] / rows["printed_on_hand"] - 1
    return 100 * error.abs() <= STOCK_TOLERANCE


def _count(passes: pd.Series) -> str:
    return f"{passes.sum()} of {len(passes)}"


def repeats_table4(rows: pd.DataFrame) -> pd.Series:
    """Whether each of Table 3's printed costs is Table 4's for the steadiest simulated lifetime."""
    table = published.table(4)
    steadiest = table[table["phases"] == table["phases"].max()].set_index(SETTING)["cost"]
    both = rows.join(steadiest.rename("table4_cost"), on=SETTING)
    return both["table4_cost"] == both["printed_cost"]


def _table3_costs(rows: pd.DataFrame) -> Finding:
    agree = policies_agree(rows, simulated=False)
    evidence = f"{_count(agree)} costs agree to a cent."
    repeats = (~agree & repeats_table4(rows)).sum()
    if repeats:
        evidence += f" Another {repeats} repeat a simulated cost of Table 4."
    return Finding(decide(agree), evidence)


def _table3_gaps(rows: pd.DataFrame) -> Finding:
    """Whether the percentages in Table 3's last column follow from the costs printed beside them.

    The column's heading divides the gap between the two costs by the fixed-lifetime cost. If the
    numbers all divide it by the exponential cost instead, only the heading is wrong.
    """
    costs = by_lifetime(rows, "printed_cost")
    printed_percent = by_lifetime(rows, "printed_gap_percent")[1]

    def agree_as_share_of(base: pd.Series) -> pd.Series:
        percent = 100 * (costs[1] - costs[FIXED]) / base
        return (percent - printed_percent).abs() <= GAP_TOLERANCE

    of_fixed = agree_as_share_of(costs[FIXED])
    of_exponential = agree_as_share_of(costs[1])
    only_heading_is_wrong = of_exponential.all() and not of_fixed.all()
    return Finding(
        WITH_EXCEPTIONS if only_heading_is_wrong else decide(of_fixed),
        f"{_count(of_exponential)} are shares of the exponential cost. By the heading, which "
        f"divides by the fixed-lifetime cost, {of_fixed.sum()} agree.",
    )


def _table4_formulas(rows: pd.DataFrame) -> Finding:
    """The rows of Table 4 that the paper got from formulas must agree in every measure."""
    agree = policies_agree(rows)
    for name in comparison.MEASURES:
        error = rows[f"{name}_at_printed_policy"] - rows[f"printed_{name}"]
        agree &= error.abs() <= FORMULA_TOLERANCE
    return Finding(decide(agree), f"{_count(agree)} rows agree in every measure.")


def _table4_simulated(rows: pd.DataFrame) -> Finding:
    """The simulated rows of Table 4. The verdict is on the stated rule, by the paper's search."""

    def agree_under(variant: str) -> pd.Series:
        ours = variant_rows(variant, rows)
        return policies_agree(ours) & stock_agrees(ours)

    stated = agree_under(PAPER_SEARCH)
    single_order = agree_under(SINGLE_ORDER)
    return Finding(
        decide(stated),
        f"{_count(stated)} rows agree in cost and mean stock. Under the single-order rule, "
        f"{single_order.sum()} do.",
    )


def _table5(rows: pd.DataFrame) -> Finding:
    found = against_printed(rows)
    evidence = f"{_count(found == 'agrees')} costs agree."
    for kind in ("cheaper", "costlier"):
        count = (found == kind).sum()
        if count:
            evidence += f" In another {count}, ours is {kind} by more than the tolerance."
    return Finding(decide(found == "agrees"), evidence)


def _tables(tables: Mapping[str, pd.DataFrame]) -> dict[str, Finding]:
    """The finding on each part of Tables 3 to 5, over the cases that the paper prints too."""
    table3, table4, table5 = (tables[f"table{n}"].dropna(subset="printed_cost") for n in (3, 4, 5))
    # Each part's test, and its rows.
    parts = {
        "Table 3, exponential": (_table3_costs, table3.query("phases == 1")),
        "Table 3, fixed": (_table3_costs, table3[table3["phases"] == FIXED]),
        "Table 3, last column": (_table3_gaps, table3),
        "Table 4, m = 1": (
            _table4_formulas,
            variant_rows(WIDE_SEARCH, table4.query("phases == 1")),
        ),
        "Table 4, m > 1": (_table4_simulated, table4.query("phases > 1")),
        "Table 5, m = 1": (_table5, variant_rows(WIDE_SEARCH, table5.query("phases == 1"))),
        "Table 5, m > 1": (_table5, variant_rows(PAPER_SEARCH, table5.query("phases > 1"))),
    }
    return {item: test(rows) if len(rows) else _OTHER_CASES for item, (test, rows) in parts.items()}


_FIGURES = {
    "Figure 1": Finding(NOT_SEEN, "An illustration. We draw our own."),
    "Figures 2 to 7": Finding(NOT_SEEN, "By their captions they plot Table 5, so add no test."),
    "Figures 8 and 9": Finding(NOT_SEEN, "No table gives their numbers."),
}


def savings_to_five_phases(rows: pd.DataFrame, column: str = "cost") -> pd.Series:
    """For each cost setting, the fall in cost from m = 1 to m = 5, in per cent of the latter."""
    costs = by_lifetime(rows, column)
    return 100 * (costs[1] - costs[5]) / costs[5]


def _stated_savings(table5: pd.DataFrame) -> dict[str, Finding]:
    """The finding on each saving from m = 1 to m = 5 that the paper's section 5 quotes."""
    rows = comparison.like_printed(table5)
    our_savings = savings_to_five_phases(rows, "cost")
    printed_savings = savings_to_five_phases(rows, "printed_cost")
    findings = {}
    for setting, stated in published.STATED_SAVINGS.items():
        ours = our_savings[setting]
        share_of_exponential = ours / (100 + ours)
        findings[f"Five phases save {stated}% at {setting_label(setting)}"] = Finding(
            REPRODUCED if abs(ours - stated) <= SAVING_TOLERANCE else NOT_REPRODUCED,
            f"As a share of the cost at m = 5 we find {ours:.1f}%, and the printed "
            f"Table 5 gives {printed_savings[setting]:.1f}%. Ours is "
            f"{share_of_exponential:.1%} of the cost at m = 1.",
        )
    return findings


def _claim(cases: pd.DataFrame, key: str) -> Finding:
    """The finding on one of the `CLAIMS`, by the paper's search at the usual lead time."""
    claim = CLAIMS[key]
    outcomes = tally(cases, key, PAPER_SEARCH)
    if not outcomes:
        return Finding(NOT_TESTED, "These parameters give no case to test.")
    if claim.universal:
        evidence = f"Fails in {outcomes['failed'] or 'none'} of {outcomes.total()} cases."
    else:
        evidence = f"Holds in {outcomes['passed']} of {outcomes.total()} cases."
    return Finding(REPRODUCED if claim.holds(outcomes) else NOT_REPRODUCED, evidence)


def _long_lead(cases: pd.DataFrame) -> Finding:
    """Whether the `CLAIMS` that have cases at the long lead time hold there too."""
    by_statement = {}
    for key, claim in CLAIMS.items():
        outcomes = tally(cases, key, PAPER_SEARCH, long_lead=True)
        if outcomes:
            by_statement[claim.statement] = claim.holds(outcomes)
    holds = pd.Series(by_statement)
    failing = "".join(f" “{statement}” does not." for statement in holds.index[~holds])
    return Finding(decide(holds), f"{_count(holds)} hold.{failing}")


def _empty_shelf_orders(table3: pd.DataFrame) -> Finding:
    """Whether our optima for exponential lifetimes have r = 0 exactly where Table 3 prints it."""
    rows = table3[table3["phases"] == 1]
    ours = rows["reorder_point"] == 0
    theirs = rows["printed_reorder_point"] == 0
    return Finding(
        decide(ours == theirs),
        f"Table 3 has r = 0 in {theirs.sum()} exponential rows. We find it in "
        f"{(ours & theirs).sum()} of those, and in {(ours & ~theirs).sum() or 'no'} others.",
    )


def _conclusions(
    parameters: StudyParameters, tables: Mapping[str, pd.DataFrame]
) -> dict[str, Finding]:
    """The finding on each of the paper's conclusions, by our statement of it."""
    cases = tables["conclusions"]
    findings = {claim.statement: _claim(cases, key) for key, claim in CLAIMS.items()}
    findings["These carry over to a long lead time"] = _long_lead(cases)
    if not parameters.is_paper:
        # The paper draws its conclusions for its own parameters, so no others can overturn them.
        return {item: Finding(NOT_TESTED, evidence) for item, (_, evidence) in findings.items()}
    findings["It can be best to reorder only at 0"] = _empty_shelf_orders(tables["table3"])
    return findings | _stated_savings(tables["table5"])


def judge(parameters: StudyParameters, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The verdicts, from the tables ``table3``, ``table4``, ``table5`` and ``conclusions``."""
    kinds = {
        "table": _tables(tables),
        "figure": _FIGURES,
        "conclusion": _conclusions(parameters, tables),
    }
    return pd.DataFrame(
        [(kind, item, *found) for kind, items in kinds.items() for item, found in items.items()],
        columns=["kind", "item", "verdict", "evidence"],
    )
