"""The study's tables that follow from its experiments' with no further search."""

from collections.abc import Mapping

import pandas as pd

from perishlib.paper import comparison, conclusions, verdicts
from perishlib.paper.parameters import StudyParameters
from perishlib.paper.shown import with_shown

#: The tables that `with_derived` may add, each with those from which it follows.
SOURCES = {
    "table3": ("extremes", "printed_policies"),
    "table4": ("optima", "printed_policies"),
    "table5": ("optima",),
    "conclusions": ("optima", "extremes", "long_lead_extremes"),
    "verdicts": ("table3", "table4", "table5", "conclusions"),
}


def with_derived(
    parameters: StudyParameters, found: Mapping[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """The experiments' tables, and every table of the replication whose sources are among them."""
    tables = dict(found)

    def can_derive(name: str) -> bool:
        return all(source in tables for source in SOURCES[name])

    if can_derive("table3"):
        tables["table3"] = comparison.table3(
            parameters, found["extremes"], found["printed_policies"]
        )
    if can_derive("table4"):
        table4 = comparison.table4(parameters, found["optima"], found["printed_policies"])
        tables["table4"] = with_shown(parameters, table4)
    if can_derive("table5"):
        tables["table5"] = with_shown(parameters, comparison.table5(parameters, found["optima"]))
    if can_derive("conclusions"):
        tables["conclusions"] = conclusions.assess(
            parameters, found["optima"], found["extremes"], found["long_lead_extremes"]
        )
        del tables["long_lead_extremes"]  # It has no other use, and so gets no file.
    if can_derive("verdicts"):
        tables["verdicts"] = verdicts.judge(parameters, tables)
    # The paper prints no policy for a user's own system.
    if "printed_policies" in tables and tables["printed_policies"].empty:
        del tables["printed_policies"]
    return tables
