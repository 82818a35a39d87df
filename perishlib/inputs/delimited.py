"""From the text of a CSV file to its cells."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

from tqdm import tqdm

from perishlib.inputs import limits
from perishlib.inputs.grid import Grid, NumberedRow, trim
from perishlib.inputs.header import HEADER_WITHIN, count_expected, find_header
from perishlib.inputs.numbers import readings
from perishlib.inputs.text import blocks

DELIMITERS = ",;\t|"
#: A sentinel line that is appended to every file. If it does not come back as a row of its own, a
#: quotation mark was left open.
_END_OF_FILE = "\0"


class _DelimiterScore(NamedTuple):
    """How well a delimiter splits a file. Each field only breaks ties in those before it."""

    expected_names: int
    header_has_no_numbers: bool = False
    splits_most_rows: bool = False
    share_as_wide_as_header: float = 0
    columns: int = 0


def read_delimited(
    data: bytes, encoding: str, source: str, expected: Collection[str]
) -> tuple[Iterator[NumberedRow], str]:
    """The rows as they are read, and the delimiter: the one declared, or the one that fits best."""
    line_count = max(data.count(b"\n"), data.count(b"\r"))
    limits.check_size(source, line_count, limits.MAX_LINES, "lines")
    texts = blocks(data, encoding, source)
    first = next(texts)
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', first, re.IGNORECASE):
        delimiter = declared[1]
        first = first[declared.end() + 1 :]  # Excel hides this line, so the next one is row 1.
    else:
        delimiter = max(DELIMITERS, key=lambda candidate: _score(first, candidate, expected))
    limits.check_size(source, data.count(delimiter.encode()), limits.MAX_CELLS, "cells")
    return _rows(_with_progress(chain([first], texts), line_count), delimiter, source), delimiter


def _with_progress(texts: Iterable[str], line_count: int) -> Iterator[str]:
    """The same blocks of text, with a progress bar if they take over two seconds."""
    options: dict = {"unit": " lines", "unit_scale": True, "delay": 2, "mininterval": 1}
    with tqdm(desc="Reading", total=line_count, leave=False, **options) as bar:
        for text in texts:
            yield text
            bar.update(text.count("\n"))


def _score(text: str, delimiter: str, expected: Collection[str]) -> _DelimiterScore:
    """Split the first rows with this delimiter, and judge how much they look like a table."""
    sample: Grid = []
    try:
        for row in islice(_rows([text], delimiter, source=""), 2 * HEADER_WITHIN):
            sample.append(row)
    except ValueError:
        pass  # Judge by the rows so far. If this delimiter wins, the full reading reports it.
    if not sample:
        return _DelimiterScore(expected_names=-1)  # Below any delimiter that gives a row.
    header_index = find_header(sample, expected)
    _, header = sample[header_index]
    widths = [len(cells) for _, cells in sample[header_index:]]
    split_rows = sum(width > 1 for width in widths)
    return _DelimiterScore(
        expected_names=count_expected(header, expected),
        header_has_no_numbers=not any(readings(trim(str(cell))) for cell in header),
        splits_most_rows=len(header) > 1 and split_rows > len(widths) / 2,
        share_as_wide_as_header=widths.count(len(header)) / len(widths),
        columns=len(header),
    )


def _rows(texts: Iterable[str], delimiter: str, source: str) -> Iterator[tuple[int, list[Any]]]:
    """The rows that are not empty, from blocks of whole lines.

    Rows are numbered as a spreadsheet shows them: a quoted line break starts no new row. A stray
    quotation mark would silently swallow the rows after it, so that raises `ValueError`.
    """
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_LENGTH))
    lines = chain.from_iterable(map(io.StringIO, chain(texts, [f"\n{_END_OF_FILE}"])))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    last_sound_row = 0
    quoted_breaks = 0
    with suppress(csv.Error):
        for number, fields in enumerate(reader, 1):
            if reader.line_num != number + quoted_breaks:  # This row took several lines.
                quoted_breaks = reader.line_num - number
                if any(_swallows_rows(field, delimiter, len(fields)) for field in fields):
                    break
            last_sound_row = number
            contents = "".join(fields)
            if contents == _END_OF_FILE:
                return
            if contents.strip():
                yield number, fields
    raise ValueError(
        f'{source}, row {last_sound_row + 1}: a quotation mark (") is not closed, '
        "or a cell is too long."
    )


def _swallows_rows(field: str, delimiter: str, width: int) -> bool:
    """Whether a cell ran to the end of the file, or holds whole rows between two stray quotes.

    ``width`` is the number of cells in the row. A cell that has swallowed whole rows contains
    ``width - 1`` delimiters for each of its line breaks.
    """
    if "\n" not in field:
        return False
    if _END_OF_FILE in field:
        return True
    line_breaks = len(re.findall(r"\n+", field))
    return width > 1 and field.count(delimiter) == line_breaks * (width - 1)
