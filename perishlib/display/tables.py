"""Tables and downloads for a page or a notebook."""

import base64
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import HTML

from perishlib.display.latex import to_latex
from perishlib.display.text_table import TextColumn, TextTable

# A number that is already text, perhaps with its margin. The dash stands for no number.
_NUMERAL = r"[+−-]?[\d,]*\.?\d+%?"
_WRITTEN_NUMBER = re.compile(rf"{_NUMERAL}( ± {_NUMERAL})?|–")

Format = str | Callable[[Any], str]


class _Link(HTML):
    """A link to a download, which in plain text is just its label."""

    def __init__(self, html: str, label: str) -> None:
        super().__init__(html)
        self.label = label

    def __repr__(self) -> str:
        return self.label


class ShownTable(HTML):
    """A table that a notebook shows as HTML, and that also has a LaTeX and a plain-text form.

    ``name`` is what its files are called, without their endings. It may be empty.
    """

    def __init__(self, html: str, text: TextTable, name: str = "") -> None:
        super().__init__(html)
        self.text = text
        self.name = name

    def _repr_latex_(self) -> str:
        return self.latex()

    def latex(self) -> str:
        """The table in the booktabs style."""
        return to_latex(self.text, self.name)

    def __repr__(self) -> str:
        return self.text.plain()


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _cell_text(value: Any, form: Format | None, decimals: int) -> str:
    """A value as its cell shows it, with a true minus sign, and a dash if it is missing."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if callable(form):
        return form(value)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not _is_number(value):
        return str(value)
    if form is None:
        form = "d" if isinstance(value, numbers.Integral) else f".{decimals}f"
    text = form.format(value) if "{" in form else format(value, form)
    rounds_to_zero = np.isfinite(value) and not any(digit in text for digit in "123456789")
    if rounds_to_zero:
        text = text.lstrip("+-")
    return text.replace("-", "−")


def _column(values: pd.Series, form: Format | None, decimals: int) -> TextColumn:
    group, heading = values.name if isinstance(values.name, tuple) else ("", values.name)
    cells = tuple(_cell_text(value, form, decimals) for value in values)
    is_numeric = all(map(_is_number, values.dropna())) or all(map(_WRITTEN_NUMBER.fullmatch, cells))
    return TextColumn(str(heading), cells, is_numeric, str(group))


def _html_group_heading(group: str, column_count: int) -> str:
    if not group:
        return f'<td colspan="{column_count}"></td>'
    return f'<th class="group" colspan="{column_count}"><span>{escape(group)}</span></th>'


def _html_head(table: TextTable) -> str:
    """The row of the columns' headings, under a row of shared headings if there are any."""
    rows = []
    if table.has_groups:
        rows.append([_html_group_heading(group, len(columns)) for group, columns in table.groups])
    rows.append(
        [
            f'<th scope="col" class="{column.kind}">{escape(column.heading)}</th>'
            for column in table.columns
        ]
    )
    return "".join(f"<tr>{''.join(row)}</tr>" for row in rows)


def _html_cells(column: TextColumn, styles: Iterable[str] | None) -> list[str]:
    kind = column.kind
    cells = []
    for text, style in zip(column.cells, styles or [""] * len(column.cells), strict=True):
        attribute = f' style="{escape(style)}"' if style else ""
        cells.append(f'<td class="{kind}"{attribute}>{escape(text)}</td>')
    return cells


def show_table(
    frame: pd.DataFrame,
    formats: Mapping[Any, Format] | None = None,
    *,
    decimals: int = 2,
    caption: str = "",
    download: str = "",
    math: bool = False,
    styles: Mapping[Any, Iterable[str]] | None = None,
    style_key: str = "",
    notation: str = "",
    name: str = "",
) -> ShownTable:
    """A DataFrame as a table: escaped, without its index, and scrolling if it is too wide.

    Parameters
    ----------
    frame
        The rows to show. Columns with two levels give grouped headings.
    formats
        For any column, a format such as ``".1%"`` or ``"{:+.2f}"``, or a function that gives text.
    decimals
        For the other columns of floats.
    caption
        Plain text, shown above the table.
    download
        A file name, such as ``"table3.csv"``, to offer the rows unrounded under the table.
    math
        Typeset what stands between ``\\(`` and ``\\)``. Leave it off for text from users.
    styles
        For any column, the CSS of each of its cells.
    style_key
        A sentence on what the ``styles`` mean. Added to the HTML caption only, since the other
        forms have no styles.
    notation
        What the table's symbols mean. Added to the LaTeX and plain-text captions, but not to the
        HTML one, since the page around the table defines the symbols.
    name
        What the table's files and its LaTeX label are called, such as ``"table5"``.
    """
    formats = formats or {}
    if unknown := [heading for heading in formats if heading not in list(frame.columns)]:
        raise ValueError(f"formats names columns that the table lacks: {unknown}.")
    columns = [_column(values, formats.get(key), decimals) for key, values in frame.items()]
    table = TextTable(tuple(columns), f"{caption} {notation}".strip(), math)

    styles = styles or {}
    cells = [
        _html_cells(column, styles.get(key))
        for key, column in zip(frame.columns, columns, strict=True)
    ]
    body = "".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))
    typeset = "mathjax_process" if math else "mathjax_ignore tex2jax_ignore"
    parts = [f'<div class="perishlib-table {typeset}">']
    if full_caption := f"{caption} {style_key}".strip():
        parts.append(f'<p class="table-caption">{escape(full_caption)}</p>')
    parts.append('<div class="table-scroll" style="overflow-x:auto" tabindex="0">')
    parts.append(f"<table><thead>{_html_head(table)}</thead><tbody>{body}</tbody></table></div>")
    if download:
        parts.append(download_link(frame, download).data)
    return ShownTable("".join([*parts, "</div>"]), table, name)


def download_link(frame: pd.DataFrame, name: str, label: str = "", note: str = "") -> HTML:
    """A link that saves a DataFrame as CSV. The link holds the data, so it works in a notebook.

    ``note`` is plain text to put under the link, such as what the file's columns mean.
    """
    if frame.columns.nlevels > 1:
        frame = frame.set_axis([" ".join(map(str, key)).strip() for key in frame.columns], axis=1)
    data = base64.b64encode(frame.to_csv(index=False, lineterminator="\n").encode()).decode()
    label = label or f"Download {name}"
    after = f"<br>{escape(note)}" if note else ""
    html = (
        f'<p class="perishlib-download"><a download="{escape(name)}" '
        f'href="data:text/csv;charset=utf-8;base64,{data}">{escape(label)}</a>{after}</p>'
    )
    return _Link(html, label)


def myst_table(
    heads: list[str], rows: Iterable[Iterable[str]], right: Iterable[int] = (), caption: str = ""
) -> str:
    """A table in MyST, whose cells may hold roles. ``right`` lists the columns of numbers."""
    rule = ["---:" if place in right else "---" for place in range(len(heads))]
    lines = [f"| {' | '.join(row)} |" for row in (heads, rule, *rows)]
    if caption:
        lines = [caption, "", *lines]
    return "\n".join([":::{container} perishlib-table", *lines, ":::"])
