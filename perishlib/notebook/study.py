"""What ``study.ipynb`` uses: its inputs, the steps of the study, and its tables and figures.

The notebook also uses ``names`` and ``table`` of the results that `write_study` returns, which are
as stable as these names.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from perishlib._version import versions
from perishlib.display.prose import say
from perishlib.display.style import use_style
from perishlib.display.tables import ShownTable, show_table
from perishlib.inputs.names import notebook_parameters
from perishlib.inputs.typed import flag_from
from perishlib.paper.figures import caption as figure_caption
from perishlib.paper.figures import figure1
from perishlib.paper.figures import show as show_figure
from perishlib.paper.labels import FIXED
from perishlib.paper.parameters import StudyParameters
from perishlib.paper.prose import notice
from perishlib.paper.results import FORMAT_VERSION
from perishlib.paper.study import beyond_tables, optima, output_folder, tabulate, write_study
from perishlib.paper.tables import (
    agreement,
    cautions,
    claim,
    criteria,
    exactness,
    survey,
    table3,
    table3_gaps,
    table4,
    table5,
    whole_table3,
)

__all__ = [
    "FIXED",
    "agreement",
    "beyond_tables",
    "cautions",
    "claim",
    "criteria",
    "exactness",
    "figure1",
    "figure_caption",
    "notice",
    "optima",
    "read_inputs",
    "say",
    "show_figure",
    "survey",
    "table3",
    "table3_gaps",
    "table4",
    "table5",
    "tabulate",
    "use_style",
    "versions_table",
    "whole_table3",
    "write_study",
]


@dataclass(frozen=True)
class StudyInputs:
    """The notebook's parameters, once they have been checked."""

    parameters: StudyParameters
    #: Whether to solve the cases that appear only in the CSV files, too.
    every_case: bool
    #: Where the files go, or None to write none.
    folder: Path | None


def read_inputs(namespace: Mapping[str, Any]) -> StudyInputs:
    """Check the notebook's parameters and make its output folder. Call it with ``globals()``."""
    values = notebook_parameters(namespace, [*StudyParameters.names(), "every_case", "output_dir"])
    output_dir = values.pop("output_dir")
    every_case = bool(flag_from("every_case", values.pop("every_case")))
    parameters = StudyParameters.from_mapping(values)
    return StudyInputs(parameters, every_case, output_folder(output_dir, parameters))


def versions_table() -> ShownTable:
    """The versions of the study's file format and of the software that is running it."""
    record = {"format_version": FORMAT_VERSION, **versions("pandas")}
    return show_table(pd.DataFrame([record]))
