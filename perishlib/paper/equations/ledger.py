"""One table of all twenty-five equations."""

from dataclasses import astuple

import pandas as pd

from perishlib.display.tables import myst_table
from perishlib.paper.equations.checks import Report, small, summarise
from perishlib.paper.equations.derivation import Label
from perishlib.paper.equations.errata import TOTALS
from perishlib.paper.equations.settings import Setting

#: How the chapters reach each equation.
METHODS = {
    1: "Cost: (17), with its sums named",
    2: "Forward equations: from the generator",
    3: "Laplace transform of (2)",
    4: "(3) unrolled; proved by induction",
    5: "Residues of (4)",
    6: "Residues summed; proved by putting it into (2)",
    7: "Lead time: (6), then the delivery",
    8: "Whole period: (6), then (7)",
    9: "Matrices: the factors of (8)",
    10: "Rows of (7) that order",
    11: "Rows of (7) that do not",
    12: "Stock: the time average of $j$",
    13: r"Outdating: the time average of $j\delta$",
    14: "Stock-out time: by parts, with (2)",
    15: r"Lost sales: $\lambda$ while empty",
    16: "(14) put into (15)",
    17: "Cost: each average, priced",
    18: "Stock: (6) with no spoilage, integrated",
    19: "(18) in closed form; proved by induction",
    20: "Outdating: what is left at expiry",
    21: "Lost sales: the time empty, with (2)",
    22: "(21) integrated; balances (20), by induction",
    23: "Cost: renewal-reward",
    24: "Cycle length: $T$ or $2T$",
    25: "(22) at the mean length (24)",
}
#: Unnumbered results, and the equation whose row reports their checks.
FILED_UNDER: dict[Label, int] = {"small law": 9, "time": 12, "renewal cost": 23}


def ledger(report: Report, misprinted: list[int]) -> str:
    """The table in MyST Markdown, so that its links are checked by the build."""
    heads = ["Eq.", "How it was derived", "Library error", "Interval used", "Status", "In print"]
    lines = []
    for number, method in METHODS.items():
        rows = [row for row in report.rows if FILED_UNDER.get(row.label, row.label) == number]
        _, gap, reach, agrees = summarise(rows)
        if number in misprinted:
            in_print = f"{{ref}}`differs <erratum-{number}>`"
        else:
            in_print = "{ref}`total <erratum-totals>`" if number in TOTALS else "same"
        cells = [f"{{ref}}`({number}) <eq{number}>`", method, small(gap), f"{reach:.0%}"]
        lines.append([*cells, "pass" if agrees else "**FAIL**", in_print])
    return myst_table(heads, lines, right=(2, 3))


def _spans(numbers: set[int]) -> str:
    """Numbers with runs shortened, such as "1, 7–17"."""
    starts = sorted(number for number in numbers if number - 1 not in numbers)
    ends = sorted(number for number in numbers if number + 1 not in numbers)
    return ", ".join(str(a) if a == b else f"{a}–{b}" for a, b in zip(starts, ends, strict=True))


def systems(report: Report) -> pd.DataFrame:
    """Each setting that was used, and the equations checked in it."""
    used: dict[Setting, set[int]] = {}
    for row in report.rows:
        used.setdefault(row.setting, set()).add(int(FILED_UNDER.get(row.label, row.label)))
    lines = [
        ("Fixed" if setting.fixed else "Exponential", *astuple(setting)[:-1], _spans(numbers))
        for setting, numbers in sorted(used.items(), key=lambda pair: pair[0].fixed)
    ]
    return pd.DataFrame(lines, columns=["Life", "λ", "1/δ", "L", "T", "r", "Q", "Equations"])
