"""A batch's rows, each checked and given the cache key under which its results are saved."""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from perishlib._support import bundle
from perishlib.execution.batch.notebooks import Notebook
from perishlib.execution.batch.task import software_versions
from perishlib.inputs.names import ParameterError
from perishlib.product.fields import FIELDS

#: What is wrong with a row: a reason for each column at fault.
Problems = Mapping[str, str]
#: Used in `Problems` in place of a column's name, when no single column is at fault.
WHOLE_ROW = ""

# A report's folder is named after its row's name and key. Both are cut, to keep its path short.
_NAME_LENGTH_IN_FOLDER = 40
_KEY_LENGTH = 16
#: An invalid name is cut to this many characters in the results.
_SHOWN_OF_BAD_NAME = 50


@dataclass(slots=True)
class BatchRow:
    """One run of the notebook: a row of a table, or a combination of a sweep's values.

    Once `Worklist.add` has checked it, it has either a ``key`` or an ``error``.
    """

    #: The row's line in the table, or the combination's place in the sweep.
    number: int
    name: str
    #: In a sweep, its value of each parameter that varies, as text.
    swept: tuple[str, ...] = ()
    #: Its cache key: a digest of its name, its parameters and the software's versions.
    key: str = ""
    #: The checked parameters as JSON, which takes less memory than a dict in a long batch.
    parameters: str = ""
    error: str = ""

    @property
    def folder(self) -> str:
        """The name of its report's folder, which is unique and valid on any file system."""
        letters = unicodedata.normalize("NFKD", self.name).encode("ascii", "ignore").decode()
        words = re.findall("[a-z0-9]+", letters.lower())
        label = "-".join(words)[:_NAME_LENGTH_IN_FOLDER].strip("-")
        return f"{label or 'row'}-{self.key}"


@dataclass
class Worklist:
    """The rows of one file, valid or not, in the file's order."""

    #: The file, as messages name it.
    source: str
    notebook: Notebook
    is_sweep: bool
    rows: list[BatchRow] = field(default_factory=list)
    #: The names of the parameters that a sweep varies.
    swept: tuple[str, ...] = ()
    #: Remarks on the whole file, such as the columns that were ignored.
    notes: list[str] = field(default_factory=list)

    def message(self, row: BatchRow, problems: Problems) -> str:
        """Say where each problem is, and what. Columns that share a reason share a sentence."""
        columns_by_reason: dict[str, list[str]] = defaultdict(list)
        for column, reason in problems.items():
            columns = columns_by_reason[reason]
            if column != WHOLE_ROW:
                columns.append(column)
        return " ".join(
            f"{self._place(row, columns)}: {reason}"
            for reason, columns in columns_by_reason.items()
        )

    def _place(self, row: BatchRow, columns: list[str]) -> str:
        """Such as "products.csv, row 7, column mean_life"."""
        row_word = "combination" if self.is_sweep else "row"
        column_word = "key" if self.is_sweep else "column"
        if len(columns) > 1:
            column_word += "s"
        place = f"{self.source}, {row_word} {row.number}"
        if columns:
            place += f", {column_word} {', '.join(columns)}"
        return place

    def add(self, row: BatchRow, given: dict[str, Any], problems: dict[str, str]) -> None:
        """Check a row's ``given`` values, set its key or its error, and add it to the list.

        ``problems`` are those that were found while its cells were read.
        """
        self.rows.append(row)
        try:
            FIELDS["name"].read(row.name)
        except ValueError as error:
            problems["name"] = str(error)
            row.name = ascii(row.name[:_SHOWN_OF_BAD_NAME])
        if "name" in self.notebook.kinds:
            given["name"] = row.name

        try:
            row.parameters = json.dumps(self.notebook.check(given), separators=(",", ":"))
        except ParameterError as error:
            # An unreadable cell is absent from `given`, so the check reports it again as missing.
            # Keep the reason that was found while reading.
            if WHOLE_ROW not in problems:
                for column, reason in error.problems.items():
                    problems.setdefault(column, reason)

        if problems:
            row.error = self.message(row, problems)
        else:
            software = json.dumps(software_versions(self.notebook.name))
            row.key = bundle.fingerprint(software, row.name, row.parameters)[:_KEY_LENGTH]

    def require(self, given: Mapping[str, object]) -> None:
        """Raise if a required parameter is not among those ``given`` by the file and the flags."""
        if absent := self.notebook.missing(given):
            raise ValueError(
                f"{self.source} has no {', '.join(absent)}. Add what is missing to the file, "
                f"or give one value for all rows with a flag such as {FIELDS[absent[0]].flag}."
            )
