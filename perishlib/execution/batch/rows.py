"""Read a batch's rows from its file: a table, or a YAML sweep over some parameters' values."""

import itertools
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from perishlib.display.spreadsheet import cell_text
from perishlib.execution.batch.columns import (
    check_misnamed_columns,
    check_units,
    share_or_number,
    unit_from_headings,
)
from perishlib.execution.batch.notebooks import Notebook
from perishlib.execution.batch.worklist import WHOLE_ROW, BatchRow, Worklist
from perishlib.inputs import reader
from perishlib.inputs.names import check_names
from perishlib.inputs.parameter_file import check_format_version, read_parameters
from perishlib.inputs.table import CellError, Row, Table
from perishlib.inputs.totals import total_rows
from perishlib.product.fields import FIELDS, LISTS, WEEKLY_PLAN, Kind

MAX_ROWS = 100_000
#: A sweep repeats its lists in every row, so the numbers in all its rows are limited too.
MAX_SWEEP_VALUES = 5_000_000
SWEEP_SUFFIXES = (".yaml", ".yml")

#: Long text counts towards `MAX_SWEEP_VALUES` as at least one value per this many characters.
_LETTERS_PER_VALUE = 20
#: A swept value is cut to this length in a row's name, since it may be a long list.
_LONGEST_LABEL = 40
#: Imperishable goods need no column for the lifetime, and weekly plans none for the review periods.
_LEAST_DEMANDING = {"life_family": "imperishable", "policy_family": WEEKLY_PLAN}


def read_worklist(
    path: Path, notebook: Notebook, flags: Mapping[str, object], **options: Any
) -> Worklist:
    """Every row of a file, checked. ``flags`` are values for all rows, and win over the file's.

    A fault in a row is kept with the row. A fault in the whole file raises `ValueError`.
    ``options`` say how to read a table, as for `reader.read_table`.
    """
    if path.suffix.lower() in SWEEP_SUFFIXES:
        return _read_sweep(path, notebook, dict(flags), options.get("encoding"))
    return _read_table(path, notebook, dict(flags), options)


def _read_table(path: Path, notebook: Notebook, flags: dict, options: dict[str, Any]) -> Worklist:
    """The rows of a table that has a column for each parameter. Rows of totals are left out."""
    # Any table may name its rows, whether or not the name is a parameter of its notebook.
    kinds = {name: kind for name, kind in notebook.kinds.items() if name != "name"}
    known = ["name", *kinds, "format_version"]
    texts = ["name", *(name for name, kind in kinds.items() if kind in (*LISTS, "text"))]
    table = reader.read_table(path, expected=known, text_columns=texts, **options)
    if len(table) > MAX_ROWS:
        raise ValueError(f"{table.source} has {len(table):,} rows, and the limit is {MAX_ROWS:,}.")
    label_column = "name" if "name" in table.columns else table.columns[0]
    is_total = total_rows(table, [label_column])
    table.note_ignored(check_misnamed_columns(table, known))

    worklist = Worklist(table.source, notebook, is_sweep=False, notes=list(table.notes))
    columns = _columns_to_read(table, kinds, flags, worklist)
    numeric = [column for column in columns if kinds.get(column) in ("number", "list")]
    unit = check_units(table, numeric)
    for cells in itertools.compress(table, ~is_total):
        values, problems = _read_cells(cells, columns, kinds)
        given = flags | values
        if unit and "time_unit" in kinds:
            try:
                given |= unit_from_headings(given, unit)
            except ValueError as error:
                problems["time_unit"] = str(error)
        name = given.pop("name", "")
        worklist.add(BatchRow(cells.line, name), given, problems)
    return worklist


def _columns_to_read(
    table: Table, kinds: Mapping[str, Kind], flags: dict, worklist: Worklist
) -> list[str]:
    """The columns that no flag overrides. Raises if the headings and flags cannot make a row."""
    if not kinds.keys() & table.columns:
        raise ValueError(f"{table.source} has none of the columns {', '.join(kinds)}.")
    if "name" not in table.columns:
        worklist.notes.append(f"{table.source} has no column called name, so its rows have none.")
    # Check the headings alone, by giving every column the value that asks least of the others.
    dummies = {column: _LEAST_DEMANDING.get(column, "any") for column in table.columns}
    worklist.require(dummies | flags)
    return [name for name in ("name", *kinds) if name in table.columns and name not in flags]


def _read_cells(
    cells: Row, columns: list[str], kinds: Mapping[str, Kind]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The values of the cells that can be read, and the reason why each of the others cannot."""
    values: dict[str, Any] = {}
    problems = {}
    for column in columns:
        try:
            if column == "name":
                values[column] = _text(cells, column)
            else:
                values[column] = _cell_value(cells, column, kinds[column])
        except CellError as error:
            problems[error.column or WHOLE_ROW] = error.reason
    try:
        check_format_version(_cell_value(cells, "format_version", "number"))
    except CellError as error:
        problems[error.column or WHOLE_ROW] = error.reason
    except ValueError as error:
        # A format that this version does not know stops the whole batch.
        raise cells.error(None, str(error)) from None
    return values, problems


def _cell_value(cells: Row, column: str, kind: Kind) -> object:
    """A cell as a number, a list, a flag or text, or None if it is empty."""
    if cells.missing(column):
        return None
    if kind == "number":
        if column == "seed" and cells.text(column).isdecimal():
            return cells.text(column)  # A float would round a long seed.
        return share_or_number(cells, column)
    if kind == "list":
        return cells.numbers(column)
    if kind == "flag":
        return cells.flag(column)
    return _text(cells, column)


def _text(cells: Row, column: str) -> str:
    """A cell's text. If perishlib wrote the table, it is less the guards against formulas."""
    is_ours = "format_version" in cells.table.columns
    return cell_text(cells.text(column)) if is_ours else cells.text(column)


def _read_sweep(path: Path, notebook: Notebook, flags: dict, encoding: str | None) -> Worklist:
    """A row for each combination of the values that a YAML file lists for its parameters."""
    values = read_parameters(path, encoding) | flags
    common_name = values.pop("name", None) or ""
    try:
        check_names(values, ["name", *notebook.kinds])
        common_name = FIELDS["name"].read(common_name)
    except ValueError as error:
        other = "study" if notebook.name == "scenario" else "scenario"
        hint = f" For {other}.ipynb add --notebook {other}." if "phases" in values else ""
        raise ValueError(f"{path.name}: {error}{hint}") from None

    swept = {
        name: value for name, value in values.items() if _is_swept(value, notebook.kinds[name])
    }
    fixed = {name: value for name, value in values.items() if name not in swept}
    worklist = Worklist(path.name, notebook, is_sweep=True, swept=tuple(swept))
    worklist.require(values)
    _check_sweep_size(path.name, fixed, swept)
    for number, combination in enumerate(itertools.product(*swept.values()), start=1):
        chosen = dict(zip(swept, combination, strict=True))
        labels = {name: _as_text(value)[:_LONGEST_LABEL] for name, value in chosen.items()}
        row = BatchRow(number, _combination_name(common_name, labels), tuple(labels.values()))
        worklist.add(row, fixed | chosen, {})
    return worklist


def _is_swept(value: object, kind: Kind) -> bool:
    """Whether a YAML value lists alternatives to sweep over.

    Some parameters, such as ``review_periods``, are lists themselves. Those are swept only if the
    list holds another list.
    """
    if not isinstance(value, list):
        return False
    if kind in LISTS:
        return any(isinstance(item, list) for item in value)
    return True


def _combination_name(common_name: str, labels: Mapping[str, str]) -> str:
    """Such as "milk (life_cv=0.1, lead_time=2)"."""
    choices = ", ".join(f"{name}={text}" for name, text in labels.items())
    if common_name and choices:
        return f"{common_name} ({choices})"
    return common_name or choices


def _as_text(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(_as_text, value))
    return str(value or "")


def _count_values(value: object) -> int:
    """About how many numbers a value holds, whether it is a list or text such as "1; 2; 3"."""
    text = _as_text(value)
    items = re.findall(r"[^\s,;]+", text)
    return max(len(items), len(text) // _LETTERS_PER_VALUE)


def _check_sweep_size(source: str, fixed: dict, swept: dict[str, list]) -> None:
    """Refuse a sweep that has no rows or is too large, before any row is made."""
    for name, alternatives in swept.items():
        if not alternatives:
            raise ValueError(f"{source}: {name} is an empty list, so there is nothing to sweep.")
    rows = math.prod(map(len, swept.values()))
    if rows > MAX_ROWS:
        raise ValueError(f"{source} has {rows:,} combinations, and the limit is {MAX_ROWS:,}.")

    size = rows * sum(map(_count_values, fixed.values()))
    for alternatives in swept.values():
        rows_with_each = rows // len(alternatives)
        size += rows_with_each * _count_values(alternatives)
    if size > MAX_SWEEP_VALUES:
        raise ValueError(
            f"{source}'s combinations hold {size:,} values, and the limit is {MAX_SWEEP_VALUES:,}."
        )
