"""From the text of a CSV file to its cells."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any

from tqdm import tqdm

from perishlib.inputs import limits
from perishlib.inputs.grid import HEADER_WITHIN, Cell, Grid, find_header, matches, trim
from perishlib.inputs.numbers import readings
from perishlib.inputs.text import blocks

DELIMITERS = ",;\t|"


def _swallows_rows(field: str, delimiter: str, width: int) -> bool:
    """Whether a cell ran to the end of the file, or holds whole rows between two stray quotes."""
    if "\n" not in field:
        return False
    breaks = len(re.findall(r"\n+", field))
    return "\0" in field or field.count(delimiter) == breaks * (width - 1) > 0


def _rows(texts: Iterable[str], delimiter: str, source: str) -> Iterator[tuple[int, list[Any]]]:
    """Rows are numbered as a spreadsheet shows them: a quoted line break starts no new row."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_LENGTH))
    # The last line is a sentinel, which only a quotation that was never closed can swallow.
    lines = chain.from_iterable(map(io.StringIO, chain(texts, ["\n\0"])))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = breaks = 0
    with suppress(csv.Error):
        for number, fields in enumerate(reader, 1):
            if reader.line_num != number + breaks:
                breaks = reader.line_num - number
                if any(_swallows_rows(field, delimiter, len(fields)) for field in fields):
                    number -= 1
                    break
            if (whole := "".join(fields)) == "\0":
                return
            if whole.strip():
                yield number, fields
    raise ValueError(
        f'{source}, row {number + 1}: a quotation mark (") is not closed, or a cell is too long.'
    )


def _plausibility(text: str, delimiter: str, expected: Collection[str]) -> tuple[float, ...]:
    sample: Grid = []
    try:
        for row in islice(_rows([text], delimiter, ""), 2 * HEADER_WITHIN):
            sample.append(row)
    except ValueError:
        pass  # Judge by the rows so far. If this delimiter wins, the full reading reports it.
    if not sample:
        return (-1,)
    start = find_header(sample, expected)
    header, widths = sample[start][1], [len(cells) for _, cells in sample[start:]]
    regular = widths.count(len(header)) / len(widths)
    splits = len(header) > 1 and sum(width > 1 for width in widths) > len(widths) / 2
    worded = not any(readings(trim(str(cell))) for cell in header)
    return matches(header, expected), worded, splits, regular, len(header)


def read_delimited(
    data: bytes, encoding: str, source: str, expected: Collection[str]
) -> tuple[Iterator[tuple[int, list[Cell]]], str]:
    """The rows as they are read, and the delimiter: the one declared, or the one that fits best."""
    ends = max(data.count(b"\n"), data.count(b"\r"))
    limits.check_size(source, ends, limits.MAX_LINES, "lines")
    texts = blocks(data, encoding, source)
    first = next(texts)
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', first, re.IGNORECASE):
        # Excel hides this line, so the next one is row 1.
        delimiter, first = declared[1], first[declared.end() + 1 :]
    else:
        delimiter = max(DELIMITERS, key=lambda mark: _plausibility(first, mark, expected))
    limits.check_size(source, data.count(delimiter.encode()), limits.MAX_CELLS, "cells")

    def with_progress() -> Iterator[str]:
        options: dict = {"unit": " lines", "unit_scale": True, "delay": 2, "mininterval": 1}
        with tqdm(desc="Reading", total=ends, leave=False, **options) as bar:
            for text in chain([first], texts):
                yield text
                bar.update(text.count("\n"))

    return _rows(with_progress(), delimiter, source), delimiter
