"""Tables and downloads for a page or a notebook."""

import base64
import numbers
from collections.abc import Callable, Iterable, Mapping
from html import escape
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import HTML

Format = str | Callable[[Any], str]


class _Markup(HTML):
    """HTML whose plain-text form is not an address in memory."""

    def __repr__(self) -> str:
        return "<shown as HTML>"


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _cell_text(value: Any, form: Format | None, decimals: int) -> str:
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
    if not any(digit in text for digit in "123456789") and np.isfinite(value):
        text = text.lstrip("+-")
    return text.replace("-", "−")


def _header(columns: pd.Index, kinds: list[str]) -> str:
    rows = []
    for level in range(columns.nlevels - 1):
        groups: list[list[Any]] = []
        for column in columns:
            if groups and groups[-1][0] == column[: level + 1]:
                groups[-1][1] += 1
            else:
                groups.append([column[: level + 1], 1])
        rows.append(
            "".join(
                f'<th class="group" colspan="{span}">{escape(str(key[-1]))}</th>'
                if key[-1] != ""
                else f'<td colspan="{span}"></td>'
                for key, span in groups
            )
        )
    rows.append(
        "".join(
            f'<th scope="col" class="{kind}">{escape(str(label))}</th>'
            for label, kind in zip(columns.get_level_values(-1), kinds, strict=True)
        )
    )
    return "".join(f"<tr>{row}</tr>" for row in rows)


def _kind(column: pd.Series, texts: list[str]) -> str:
    if all(map(_is_number, column.dropna())):
        return "number"
    return "prose" if max(map(len, texts), default=0) > 24 else "label"


def show_table(
    frame: pd.DataFrame,
    formats: Mapping[Any, Format] | None = None,
    *,
    decimals: int = 2,
    caption: str = "",
    download: str = "",
    math: bool = False,
    styles: Mapping[Any, Iterable[str]] | None = None,
) -> HTML:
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
    """
    formats = formats or {}
    if unknown := [name for name in formats if name not in list(frame.columns)]:
        raise ValueError(f"formats names columns that the table lacks: {unknown}.")
    columns = [frame.iloc[:, index] for index in range(frame.shape[1])]
    texts = [
        [_cell_text(value, formats.get(column.name), decimals) for value in column]
        for column in columns
    ]
    kinds = list(map(_kind, columns, texts))
    cells = [
        [
            f'<td class="{kind}"'
            + (style and f' style="{escape(style)}"')
            + f">{escape(text)}</td>"
            for text, style in zip(part, (styles or {}).get(column.name, repeat("")), strict=False)
        ]
        for column, part, kind in zip(columns, texts, kinds, strict=True)
    ]
    body = "".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))
    typeset = "mathjax_process" if math else "mathjax_ignore tex2jax_ignore"
    return _Markup(
        f'<div class="perishlib-table {typeset}">'
        + (f'<p class="table-caption">{escape(caption)}</p>' if caption else "")
        + '<div class="table-scroll" style="overflow-x:auto" tabindex="0">'
        + f"<table><thead>{_header(frame.columns, kinds)}</thead><tbody>{body}</tbody></table>"
        + "</div>"
        + (download_link(frame, download).data if download else "")
        + "</div>"
    )


def download_link(frame: pd.DataFrame, name: str, label: str = "") -> HTML:
    """A link that saves a DataFrame as CSV. The link holds the data, so it works in a notebook."""
    if frame.columns.nlevels > 1:
        frame = frame.set_axis([" ".join(map(str, key)).strip() for key in frame.columns], axis=1)
    data = base64.b64encode(frame.to_csv(index=False, lineterminator="\n").encode()).decode()
    return _Markup(
        f'<p class="perishlib-download"><a download="{escape(name)}" '
        f'href="data:text/csv;charset=utf-8;base64,{data}">'
        f"{escape(label or f'Download {name}')}</a></p>"
    )


def myst_table(heads: list[str], rows: Iterable[Iterable[str]], right: Iterable[int] = ()) -> str:
    """A table in MyST, whose cells may hold roles. ``right`` lists the columns of numbers."""
    rule = ["---:" if place in right else "---" for place in range(len(heads))]
    lines = [f"| {' | '.join(row)} |" for row in (heads, rule, *rows)]
    return "\n".join([":::{container} perishlib-table", *lines, ":::"])
