"""What counts as agreement with the paper, and the verdict on each table, figure and conclusion."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from perishlib.paper import comparison, published
from perishlib.paper.comparison import AS_STATED, CASE, INFERRED, under
from perishlib.paper.conclusions import CLAIMS, SECTION_5, tally
from perishlib.paper.parameters import FIXED, SETTING, StudyParameters

REPRODUCED = "reproduced"
UNDER_READING = "reproduced under a stated reading"
NOT_REPRODUCED = "not reproduced"
NOTHING = "nothing published to compare with"
VERDICTS = (REPRODUCED, UNDER_READING, NOT_REPRODUCED, NOTHING)

#: A number that the paper got from a formula must match to its last printed digit.
FORMULA_TOLERANCE = 0.01
#: A cost that the paper got from one simulation run must match to this many per cent.
SIMULATION_TOLERANCE = 1.1
#: Whole percentages in Table 3 must round to ours. Those in the text rest on simulated costs.
GAP_TOLERANCE, SAVING_TOLERANCE = 0.5, 2.0


class Finding(NamedTuple):
    """A verdict, and the numbers behind it."""

    verdict: str
    evidence: str


_OTHER_CASES = Finding(NOTHING, "The paper prints no case with these parameters.")


def decide(as_stated: bool, under_reading: bool) -> str:
    """The verdict, given whether there is agreement as the paper stands and under a reading."""
    return REPRODUCED if as_stated else UNDER_READING if under_reading else NOT_REPRODUCED


def tolerance(rows: pd.DataFrame, simulated: bool = True) -> pd.Series:
    """How far each printed cost may be from ours. Exponential lives were never simulated."""
    loose = rows["printed_cost"] * SIMULATION_TOLERANCE / 100
    return loose.where((rows["phases"] > 1) & simulated, FORMULA_TOLERANCE)


def policies_agree(rows: pd.DataFrame, simulated: bool = True) -> pd.Series:
    """Whether each printed policy costs what is printed, and our optimum is no dearer."""
    allowed = tolerance(rows, simulated)
    at_policy = (rows["cost_at_printed_policy"] - rows["printed_cost"]).abs() <= allowed
    return at_policy & (rows["difference"] <= allowed)


def standing(rows: pd.DataFrame) -> pd.Series:
    """For each optimum: whether it ``agrees`` with the printed one, or is cheaper or dearer."""
    allowed, result = tolerance(rows), pd.Series("agrees", index=rows.index)
    result[rows["difference"] < -allowed] = "cheaper"
    result[rows["difference"] > allowed] = "dearer"
    return result


def _count(passes: pd.Series) -> str:
    return f"{passes.sum()} of {len(passes)}"


def _printed_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table.dropna(subset="printed_cost")


def repeats_table4(rows: pd.DataFrame) -> pd.Series:
    """Whether each of Table 3's printed costs is Table 4's for the steadiest simulated life."""
    table = published.table(4)
    steadiest = table[table["phases"] == table["phases"].max()].set_index(SETTING)["cost"]
    return rows.join(steadiest.rename("other"), on=SETTING)["other"] == rows["printed_cost"]


def _table3_costs(rows: pd.DataFrame) -> Finding:
    if rows.empty:
        return _OTHER_CASES
    agree = policies_agree(rows, simulated=False)
    borrowed = ~agree & repeats_table4(rows) & policies_agree(rows)
    evidence = f"{_count(agree)} costs agree."
    if borrowed.any():
        evidence += f" Another {borrowed.sum()} agree if read as Table 4's simulated values."
    return Finding(decide(agree.all(), (agree | borrowed).all()), evidence)


def _table3_gaps(rows: pd.DataFrame) -> Finding:
    if rows.empty:
        return _OTHER_CASES
    costs = rows.pivot(index=SETTING, columns="phases", values="printed_cost")
    gaps = rows.groupby(SETTING)["printed_gap_percent"].first()
    headed, other = (
        (100 * (costs[1] - costs[FIXED]) / costs[base] - gaps).abs() <= GAP_TOLERANCE
        for base in (FIXED, 1)
    )
    return Finding(
        decide(headed.all(), other.all()),
        f"{_count(headed)} follow from the printed costs as headed, and {_count(other)} as a "
        "share of the exponential cost.",
    )


def _table4_formulas(rows: pd.DataFrame) -> Finding:
    if rows.empty:
        return _OTHER_CASES
    agree = policies_agree(rows)
    for name in comparison.MEASURES:
        error = rows[f"{name}_at_printed_policy"] - rows[f"printed_{name}"]
        agree &= error.abs() <= FORMULA_TOLERANCE
    return Finding(decide(agree.all(), False), f"{_count(agree)} rows agree in every measure.")


def _table4_simulated(rows: pd.DataFrame) -> Finding:
    if rows.empty:
        return _OTHER_CASES
    stated, inferred = (policies_agree(under(reading, rows)) for reading in (AS_STATED, INFERRED))
    return Finding(
        decide(stated.all(), inferred.all()),
        f"{_count(stated)} costs agree as stated, and {_count(inferred)} under the single-order "
        "rule.",
    )


def _optima(rows: pd.DataFrame, same_model: Mapping[str, bool]) -> Finding:
    """Cheaper optima count as agreement only if Table 4 shows that the model is the paper's."""
    if rows.empty:
        return _OTHER_CASES
    passes, sentences = [], []
    for reading, label in ((AS_STATED, "As stated"), (INFERRED, "Under the inferred reading")):
        found = standing(under(reading, rows))
        passes.append(
            found.isin(["agrees", "cheaper"] if same_model[reading] else ["agrees"]).all()
        )
        others = [f"{n} {kind}" for kind in ("cheaper", "dearer") if (n := (found == kind).sum())]
        ours = f" (ours: {', '.join(others)})" if others else ""
        sentences.append(f"{label} {_count(found == 'agrees')} agree{ours}.")
    return Finding(decide(*passes), " ".join(sentences))


def _exhibits(
    parameters: StudyParameters, tables: Mapping[str, pd.DataFrame]
) -> Iterator[tuple[str, str, Finding]]:
    third, fourth, fifth = (_printed_rows(tables[f"table{number}"]) for number in (3, 4, 5))
    simulated = fourth[fourth["phases"] > 1]
    same_model = {
        reading: len(simulated) > 0 and policies_agree(under(reading, simulated)).all()
        for reading in (AS_STATED, INFERRED)
    }
    yield "table", "Table 1", Finding(NOTHING, "A survey of earlier models, with no result.")
    yield "table", "Table 2", Finding(NOTHING, "Notation, with no result.")
    yield "table", "Table 3, exponential", _table3_costs(third[third["phases"] == 1])
    yield "table", "Table 3, fixed", _table3_costs(third[third["phases"] == FIXED])
    yield "table", "Table 3, last column", _table3_gaps(third)
    formulas = under(AS_STATED, fourth[fourth["phases"] == 1])
    yield "table", "Table 4, m = 1", _table4_formulas(formulas)
    yield "table", "Table 4, m > 1", _table4_simulated(simulated)
    yield "table", "Table 5", _optima(fifth, same_model)
    yield "figure", "Figure 1", Finding(NOTHING, "An illustration, with no result.")
    for number, (lead_time, held) in comparison.figure_cases(parameters).items():
        finding = Finding(NOTHING, "The paper tabulates nothing for the long lead time.")
        if lead_time == parameters.lead_time:
            finding = _optima(comparison.holding(fifth, held), same_model)
        yield "figure", f"Figure {number}", finding


def savings_to_five_phases(rows: pd.DataFrame, column: str = "cost") -> pd.Series:
    """For each cost setting, the fall in cost from m = 1 to m = 5, in per cent of the latter."""
    costs = rows.pivot(index=SETTING, columns="phases", values=column)
    return 100 * (costs[1] - costs[5]) / costs[5]


def _stated_savings(table5: pd.DataFrame) -> Finding:
    least, most = published.STATED_SAVINGS
    passes, ranges = [], []
    for reading in (AS_STATED, INFERRED):
        savings = savings_to_five_phases(under(reading, table5[[*CASE, "single_order", "cost"]]))
        passes.append(
            max(abs(savings.min() - least), abs(savings.max() - most)) <= SAVING_TOLERANCE
        )
        ranges.append(f"{savings.min():.1f}% to {savings.max():.1f}%")
    return Finding(
        decide(*passes), f"{ranges[0]} as stated, and {ranges[1]} under the inferred reading."
    )


def _claim(cases: pd.DataFrame, key: str) -> Finding:
    claim = CLAIMS[key]
    stated, inferred = (tally(cases, key, reading) for reading in (AS_STATED, INFERRED))
    if not stated:
        return Finding(NOTHING, "These parameters give no case to test.")
    word, outcome = ("Fails", "failed") if claim.universal else ("Holds", "passed")
    evidence = f"{word} in {stated[outcome]} of {stated.total()} cases"
    if inferred:
        evidence += f" as stated, and in {inferred[outcome]} under the inferred reading"
    return Finding(decide(claim.holds(stated), claim.holds(inferred)), evidence + ".")


def _long_lead(cases: pd.DataFrame) -> Finding:
    tested = [key for key in SECTION_5 if tally(cases, key, AS_STATED, long_lead=True)]
    stated, inferred = (
        sum(CLAIMS[key].holds(tally(cases, key, reading, long_lead=True)) for key in tested)
        for reading in (AS_STATED, INFERRED)
    )
    return Finding(
        decide(stated == len(tested), inferred == len(tested)),
        f"{stated} of {len(tested)} hold as stated, and {inferred} under the inferred reading.",
    )


def _conclusions(
    parameters: StudyParameters, tables: Mapping[str, pd.DataFrame]
) -> Iterator[tuple[str, str, Finding]]:
    cases = tables["conclusions"]
    findings = {claim.statement: _claim(cases, key) for key, claim in CLAIMS.items()}
    findings["The conclusions carry over to a long lead time"] = _long_lead(cases)
    if parameters.is_paper:
        statement = "Five phases save {}% to {}%".format(*published.STATED_SAVINGS)
        findings[statement] = _stated_savings(tables["table5"])
    for statement, finding in findings.items():
        # The paper draws its conclusions for its own parameters, so no others can overturn them.
        verdict = finding.verdict if parameters.is_paper else NOTHING
        yield "conclusion", statement, Finding(verdict, finding.evidence)


def judge(parameters: StudyParameters, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The verdicts, from the tables ``table3``, ``table4``, ``table5`` and ``conclusions``."""
    found = [*_exhibits(parameters, tables), *_conclusions(parameters, tables)]
    return pd.DataFrame(
        [(kind, item, *finding) for kind, item, finding in found],
        columns=["kind", "item", "verdict", "evidence"],
    )
