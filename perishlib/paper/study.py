"""The whole study: every experiment, and a folder with its tables and figures.

``study.ipynb`` runs these steps a cell at a time. `run_study` runs them with no kernel.
"""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from perishlib.display.saving import figure_files
from perishlib.display.style import styled
from perishlib.paper import derived, figures, tables
from perishlib.paper.experiments import runner
from perishlib.paper.experiments.bound_batch import BOUND_BATCH
from perishlib.paper.experiments.bound_calendar import BOUND_CALENDAR
from perishlib.paper.experiments.bound_example import BOUND_EXAMPLE
from perishlib.paper.experiments.bound_map import BOUND_MAP
from perishlib.paper.experiments.bound_orders import BOUND_ORDERS
from perishlib.paper.experiments.bound_short import BOUND_SHORT
from perishlib.paper.experiments.explorer import EXPLORER
from perishlib.paper.experiments.extremes import EXTREMES, LONG_LEAD_EXTREMES
from perishlib.paper.experiments.ideal import IDEAL
from perishlib.paper.experiments.ideal_orders import IDEAL_ORDERS
from perishlib.paper.experiments.ideal_published import IDEAL_PUBLISHED
from perishlib.paper.experiments.ideal_rules import IDEAL_RULES
from perishlib.paper.experiments.optima import (
    LONG_LEAD_OPTIMA,
    LONG_LEAD_SINGLE_ORDER_OPTIMA,
    OPTIMA,
    SINGLE_ORDER_OPTIMA,
)
from perishlib.paper.experiments.printed_policies import PRINTED_POLICIES
from perishlib.paper.experiments.shape import SHAPE
from perishlib.paper.experiments.shared import SHARED
from perishlib.paper.experiments.shared_example import SHARED_EXAMPLE
from perishlib.paper.parameters import StudyParameters
from perishlib.paper.results import Results, check_room, prepare, write_results

#: The tables that `tabulate` may give.
REPLICATION_TABLES = (OPTIMA.table, EXTREMES.table, PRINTED_POLICIES.table, *derived.SOURCES)
#: The experiments that go beyond the paper.
BEYOND_PAPER = (
    BOUND_EXAMPLE,
    BOUND_CALENDAR,
    BOUND_BATCH,
    BOUND_MAP,
    BOUND_SHORT,
    BOUND_ORDERS,
    SHARED,
    SHARED_EXAMPLE,
    IDEAL,
    IDEAL_ORDERS,
    IDEAL_RULES,
    IDEAL_PUBLISHED,
    SHAPE,
    EXPLORER,
)


def output_folder(output_dir: str | Path | None, parameters: StudyParameters) -> Path | None:
    """Make sure that a whole study can go in this folder, if there is one, before it is run."""
    if output_dir is None:
        return None
    folder = prepare(output_dir)
    names = list(REPLICATION_TABLES)
    if parameters.beyond_paper:
        names += [experiment.table for experiment in BEYOND_PAPER]
    check_room(folder, names)
    return folder


def optima(
    parameters: StudyParameters, progress: bool = False, every_case: bool = True
) -> pd.DataFrame:
    """The best policy for each lead time, ordering rule, lifetime and cost setting.

    The plain columns are the wide search's. Those that begin ``paper_search_`` keep to r ≤ Q.
    Without ``every_case``, the single-order rule is left out at the long lead time.
    """
    parts = [OPTIMA, SINGLE_ORDER_OPTIMA, LONG_LEAD_OPTIMA]
    if every_case:
        parts.append(LONG_LEAD_SINGLE_ORDER_OPTIMA)
    return runner.run(parts, parameters, progress)["optima"]


def tabulate(parameters: StudyParameters, best: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """All the tables of the replication, given the result of `optima`."""
    found = runner.run([EXTREMES, PRINTED_POLICIES, LONG_LEAD_EXTREMES], parameters)
    return derived.with_derived(parameters, {"optima": best} | found)


def beyond_tables(parameters: StudyParameters, progress: bool = False) -> dict[str, pd.DataFrame]:
    """The tables of the chapters that go beyond the paper, unless they are switched off."""
    return runner.run(BEYOND_PAPER, parameters, progress) if parameters.beyond_paper else {}


def _exhibits(results: Results) -> dict[str, bytes]:
    """Figures 1 to 9 as PDF and PNG, and Tables 3 to 5 as LaTeX, by the names of their files."""
    files = {}
    with styled():
        for number in range(1, 10):
            for kind, contents in figure_files(figures.numbered(results, number)).items():
                files[f"figures/figure{number}.{kind}"] = contents
    for table in (tables.whole_table3(results), tables.table4(results), tables.table5(results)):
        files[f"tables/{table.name}.tex"] = table.latex().encode()
    return files


def write_study(
    folder: Path | None, parameters: StudyParameters, computed: Mapping[str, pd.DataFrame]
) -> Results:
    """Write the tables as CSV, with the figures and the LaTeX tables that show them.

    With no folder, nothing is written and the results are only returned.
    """
    results = Results.unsaved(parameters, computed)
    if folder is None:
        return results
    return write_results(folder, parameters, computed, _exhibits(results))


def run_study(
    parameters: StudyParameters, output_dir: str | Path, progress: bool = False
) -> Results:
    """Write the same files as ``study.ipynb`` does, with no kernel."""
    folder = output_folder(output_dir, parameters)
    computed = tabulate(parameters, optima(parameters, progress))
    computed |= beyond_tables(parameters, progress)
    return write_study(folder, parameters, computed)
