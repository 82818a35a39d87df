"""Columns that say which of a tidy table's numbers a page shows.

The plain columns of Tables 4 and 5 hold the wide search, under both ordering rules. The table on a
page may show the paper's search instead, so its numbers are repeated under names of their own.
"""

import pandas as pd

from perishlib.paper.comparison import shown_rows
from perishlib.paper.labels import POLICY
from perishlib.paper.parameters import StudyParameters

_REPEATED = [*POLICY, "cost", "cost_low", "cost_high"]


def with_shown(parameters: StudyParameters, table: pd.DataFrame) -> pd.DataFrame:
    """The tidy Table 4 or 5, followed by columns that begin ``shown_``.

    They are empty in the rows of the single-order rule, which the table on a page leaves out.
    """
    shown = shown_rows(parameters, table)
    return table.assign(**{f"shown_{name}": shown[name] for name in _REPEATED})
