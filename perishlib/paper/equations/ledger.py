"""The tables of all twenty-five equations: how each is obtained, and how its checks came out.

They are in MyST Markdown, so that their links are checked by the build.
"""

import pandas as pd

from perishlib.display.tables import myst_table
from perishlib.paper.equations.checks import Report, one_digit, summarise
from perishlib.paper.equations.derivation import Derivation, Label
from perishlib.paper.equations.errata import TOTALS
from perishlib.paper.equations.settings import DRAINS, EMPTY, Setting

#: What each equation gives, and how the chapters reach it.
METHODS = {
    1: "Cost per unit of time: each rate times its unit cost",
    2: "Forward equations: the flow into and out of each level",
    3: "Laplace transform of (2)",
    4: "Solution of (3), by induction on the level",
    5: "Residues of (4)",
    6: "Transition probabilities: (5) summed, and confirmed in (2)",
    7: "Review to delivery: the stock runs down, then any order arrives",
    8: "A whole period: condition on the stock at the review",
    9: "Matrices whose product is (8)",
    10: "Rows of (7) that order",
    11: "Rows of (7) that do not order",
    12: "Mean stock: the time average of the level $j$",
    13: r"Outdating rate: the time average of $j\delta$",
    14: "Time out of stock: integration by parts, with (2)",
    15: r"Lost sales rate: $\lambda$ while the shelf is empty",
    16: "(14) put into (15)",
    17: "(12), (13) and (16) put into (1)",
    18: "Stock held in a cycle: the level, integrated up to expiry",
    19: "(18) in closed form: each integral is found by a telescoping sum",
    20: "Outdating in a cycle: what is left at expiry",
    21: r"Lost sales in a cycle: $\lambda$ times the time out of stock",
    22: "(21) integrated, and balanced against (20) by induction on $Q$",
    23: "Cost per unit of time: the renewal-reward theorem",
    24: "Mean cycle length: $T$, or $2T$ if a review does not order",
    25: "Lost sales in a cycle: (22) with the mean length (24)",
}
#: Unnumbered results, and the equation whose row reports their checks.
FILED_UNDER: dict[Label, int] = {"small chain": 9, "time": 12, "renewal cost": 23}


def _filed_under(label: Label) -> int:
    """The number of the equation whose row reports a check."""
    return label if isinstance(label, int) else FILED_UNDER[label]


def _link(number: int) -> str:
    return f"{{ref}}`({number}) <eq{number}>`"


def origins(derivation: Derivation, misprinted: list[int]) -> str:
    """Whether each equation is defined or derived, how, and whether the printed one agrees."""
    lines = []
    for number, method in METHODS.items():
        kind = "defined" if number in derivation.defined else "derived"
        if number in misprinted:
            in_print = f"{{ref}}`differs <erratum-{number}>`"
        elif number in TOTALS:
            in_print = "{ref}`total <erratum-totals>`"
        else:
            in_print = "same"
        lines.append([_link(number), kind, method, in_print])
    return myst_table(["Eq.", "Kind", "How it is obtained", "In print"], lines)


def results(report: Report) -> str:
    """Each equation's worst comparison with the library and with simulation, and its resolution."""
    lines = []
    for number in METHODS:
        rows = [row for row in report.rows if _filed_under(row.label) == number]
        summary = summarise(rows)
        resolution = max(report.resolution(label) for label in {row.label for row in rows})
        status = "pass" if summary.agrees else "**FAIL**"
        lines.append(
            [
                _link(number),
                one_digit(summary.library_error),
                f"{summary.interval_used:.0%}",
                f"{resolution:.2%}",
                status,
            ]
        )
    heads = ["Eq.", "Library error", "Interval used", "Sure to notice", "Status"]
    return myst_table(heads, lines, right=(1, 2, 3))


def _spans(numbers: set[int]) -> str:
    """Numbers with runs shortened, such as "1, 7–17"."""
    starts = sorted(number for number in numbers if number - 1 not in numbers)
    ends = sorted(number for number in numbers if number + 1 not in numbers)
    return ", ".join(str(a) if a == b else f"{a}–{b}" for a, b in zip(starts, ends, strict=True))


def systems(report: Report) -> pd.DataFrame:
    """Each setting that was used, and the equations checked in it."""
    used: dict[Setting, set[int]] = {}
    for row in report.rows:
        used.setdefault(row.setting, set()).add(_filed_under(row.label))
    lines = []
    for setting, numbers in sorted(used.items(), key=lambda pair: pair[0].fixed):
        # A shelf that only runs down makes no use of L, T or r.
        orders = setting not in (*DRAINS, EMPTY)
        lines.append(
            {
                "Lifetime": "Fixed" if setting.fixed else "Exponential",
                "λ": setting.demand_rate,
                "1/δ": setting.mean_life,
                "L": setting.lead_time if orders else None,
                "T": setting.review_period if orders else None,
                "r": setting.reorder_point if orders else None,
                "Q": setting.quantity,
                "Equations": _spans(numbers),
            }
        )
    return pd.DataFrame(lines)
