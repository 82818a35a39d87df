"""From the text of a CSV file to its cells."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice

from perishlib.inputs import limits
from perishlib.inputs.grid import HEADER_WITHIN, Cell, Grid, find_header, matches, trim
from perishlib.inputs.numbers import readings

DELIMITERS = ",;\t|"
_SAMPLE_CHARACTERS = 1_000_000


def _swallows_rows(field: str, delimiter: str, width: int) -> bool:
    """Whether a cell ran to the end of the file, or holds whole rows between two stray quotes."""
    if "\n" not in field:
        return False
    breaks = len(re.findall(r"\n+", field))
    return "\0" in field or field.count(delimiter) == breaks * (width - 1) > 0


def _rows(text: str, delimiter: str, source: str) -> Iterator[tuple[int, list[Cell]]]:
    """Rows are numbered as a spreadsheet shows them: a quoted line break starts no new row."""
    # The last line is a sentinel, which only a quotation that was never closed can swallow.
    lines = io.StringIO(f"{text}\n\0")
    number = 0
    try:
        for number, fields in enumerate(
            csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
        ):
            if fields == ["\0"]:
                return
            if any(_swallows_rows(field, delimiter, len(fields)) for field in fields):
                number -= 1
                break
            cells: list[Cell] = [trim(field) for field in fields]
            if any(cells):
                yield number, cells
    except csv.Error:
        pass
    raise ValueError(
        f'{source}, row {number + 1}: a quotation mark (") is not closed, or a cell is too long.'
    )


def _plausibility(text: str, delimiter: str, expected: Collection[str]) -> tuple[float, ...]:
    sample: Grid = []
    try:
        for row in islice(_rows(text[:_SAMPLE_CHARACTERS], delimiter, ""), 2 * HEADER_WITHIN):
            sample.append(row)
    except ValueError:
        pass  # Judge by the rows so far. If this delimiter wins, the full reading reports it.
    if not sample:
        return (-1,)
    start = find_header(sample, expected)
    header, widths = sample[start][1], [len(cells) for _, cells in sample[start:]]
    regular = widths.count(len(header)) / len(widths)
    splits = len(header) > 1 and sum(width > 1 for width in widths) > len(widths) / 2
    worded = not any(readings(str(cell)) for cell in header)
    return matches(header, expected), worded, splits, regular, len(header)


def read_delimited(text: str, source: str, expected: Collection[str]) -> tuple[Grid, str]:
    """The cells, and the delimiter: the one declared, or else the one that makes the best table."""
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE):
        # Excel hides this line, so the next one is row 1.
        delimiter, text = declared[1], text[declared.end() + 1 :]
    else:
        delimiter = max(DELIMITERS, key=lambda mark: _plausibility(text, mark, expected))
    limits.check_size(source, text.count(delimiter), limits.MAX_CELLS, "cells")
    limits.check_size(source, text.count("\n"), limits.MAX_CELLS, "lines")
    filled = re.finditer(r"\w.*", text)
    count = sum(1 for _ in islice(filled, limits.MAX_ROWS + 1))
    limits.check_size(source, count, limits.MAX_ROWS, "rows")
    return list(_rows(text, delimiter, source)), delimiter
