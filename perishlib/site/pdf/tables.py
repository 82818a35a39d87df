"""Tables as the PDF sets them: where the text has them, and numbered only by their own captions.

LaTeX would float them and number them in turn, but Tables 1 to 5 keep the paper's numbers.

A table that is too wide for the page is cut into blocks of columns, which are set one below
another.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

from bs4 import Tag

from perishlib.display import latex
from perishlib.display.text_table import TextColumn, TextTable

#: The width of the text in ``perishlib.sty`` is 444 points. Its tables' type is 6% wider than the
#: type that `latex.lay_out` measures, so the line holds as much as one of 418 points.
LINE_WIDTH = 418
#: A table may be scaled down to this share of its size, if that saves cutting it into blocks.
SMALLEST_SCALE = 0.85
#: A table of more lines than this may be broken across pages. Otherwise it would leave a long gap.
MOST_UNBROKEN_LINES = 34
#: A table of at most FEW_COLUMNS columns has room for gaps of ROOMY_GAP points between them.
#: Columns of prose are hard to tell apart with less.
FEW_COLUMNS = 4
ROOMY_GAP = 9

# The braces keep TeX from joining the two hyphens of a flag into a dash.
_CHARACTERS = latex.FOR_UNICODE | {ord("-"): "-{}"}
_OWN_NUMBER = re.compile(r"^Table \d+\.")


def escape(text: str, math: bool = False) -> str:
    """LaTeX that shows this text as it is. With ``math``, its formulas are typeset."""
    return latex.typeset(text, math, _CHARACTERS)


def from_fields(fields: Mapping[str, Any]) -> TextTable:
    """The table that an output carries as plain data."""
    # JSON has turned the tuples into lists.
    columns = (
        TextColumn(**{**column, "cells": tuple(column["cells"])}) for column in fields["columns"]
    )
    return TextTable(**{**fields, "columns": tuple(columns)})


def from_html(table: Tag) -> TextTable:
    """The small table in which one of the library's values shows itself."""
    rows = [[cell.get_text() for cell in row.select("th, td")] for row in table.select("tr")]
    head, *body = rows
    # The first row may be one title across several columns.
    head += [""] * (max(map(len, rows)) - len(head))
    columns = [
        TextColumn(heading, tuple(cells)) for heading, *cells in zip(head, *body, strict=True)
    ]
    return TextTable(tuple(columns))


def _block(block: latex.Block, caption: str, least_gap: int) -> list[str]:
    """One block of columns, in the environments of ``perishlib.sty``."""
    padding = max(block.gap, least_gap) / 2  # On each side of a column.
    arguments = f"{{{padding:g}pt}}{{{caption}}}{block.column_types}"
    body = block.body
    if block.line_count > len(block.head) + len(block.body):
        # Cells are broken into lines, so a space shows where each row ends.
        *leading, last, rule = block.body
        body = [*(f"{row}\\addlinespace[2.5pt]" for row in leading), last, rule]
    if block.line_count > MOST_UNBROKEN_LINES:
        environment = "perishliblongtable"
        rows = [*block.head, r"\endhead", *body]
    else:
        environment = "perishlibtable"
        rows = [*block.head, *body]
    return [f"\\begin{{{environment}}}{arguments}", *rows, f"\\end{{{environment}}}"]


def _blocks(table: TextTable, write: Callable[[str], str]) -> list[latex.Block]:
    """The table's blocks at full size, or its one block if LaTeX can scale that to fit."""
    blocks = latex.lay_out(table, LINE_WIDTH, write)
    if len(blocks) > 1:
        scaled, *others = latex.lay_out(table, LINE_WIDTH / SMALLEST_SCALE, write)
        if not others and scaled.line_count <= MOST_UNBROKEN_LINES:
            return [scaled]
    return blocks


def set_table(table: TextTable, write: Callable[[str], str]) -> str:
    """A table as LaTeX. ``write`` turns its caption and each of its cells into LaTeX."""
    caption = _OWN_NUMBER.sub(r"\\textbf{\g<0>}", write(table.caption))
    least_gap = ROOMY_GAP if len(table.columns) <= FEW_COLUMNS else 0
    lines = []
    for block in _blocks(table, write):
        lines += _block(block, caption, least_gap)
        caption = r"\emph{The same rows, continued.}"
    return "\n".join(lines)


def plain_table(table: TextTable) -> str:
    """A table whose cells are plain text, or text with formulas."""
    return set_table(table, lambda text: escape(text, table.math))
