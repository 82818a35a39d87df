"""Lay out equalities for the book, in rows that are narrow enough for a phone.

A row is a line of LaTeX's ``aligned`` environment, in which the ``&`` of all rows stand one under
another. There are two layouts. The first is used if it fits:

    hanging             flush left
    left &= right       &left
         &= right       &= right

`printer.EquationPrinter` writes each side. All widths are in em.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import sympy as sp

from perishlib.paper.equations.printer import EquationPrinter
from perishlib.paper.equations.widths import width

#: The widest line, in em. It is the book's column on a phone 390 px wide, less room for an
#: equation's number and for the error of `width`.
_COLUMN = 20.5
#: The widest left side, in em, that a column of equals signs may hang from.
_WIDEST_LEFT = 7.0


def latex(expr: sp.Basic) -> str:
    r"""One expression in LaTeX.

    >>> from perishlib.paper.equations.notation import L, T, delta, i, j, lam, p
    >>> print(latex((lam + j * delta) * p(i, j, T - L)))
    (\lambda + j \delta) \,p_{i,j}(T - L)
    """
    return EquationPrinter().doprint(expr)


def _lines_if_they_fit(right: sp.Basic, room: float) -> list[str] | None:
    """A right side as lines that fit in this room with no product cut in two, or else None."""
    if right.is_Piecewise:
        cases = EquationPrinter().cases(right, room)
        # A case that had to be cut inside a product reads better with the whole column.
        was_cut = r"\times" in cases.text
        return [cases.text] if cases.fits and not was_cut else None
    lines = EquationPrinter().lines(right, room)
    # `width` would take all the rows of a matrix for one line.
    if right.is_Matrix or max(map(width, lines)) <= room:
        return lines
    return None


def _hanging(left: str, rights: Sequence[sp.Basic]) -> list[str] | None:
    """Rows whose equals signs stand in a column after the left side, or None if they do not fit."""
    room = _COLUMN - width(f"{left} =")
    rows = []
    for right in rights:
        lines = _lines_if_they_fit(right, room)
        if lines is None:
            return None
        rows.append(f"&= {lines[0]}")
        rows += [f"&{line}" for line in lines[1:]]
    if len(rows) > 1 and width(left) > _WIDEST_LEFT:
        return None
    return [f"{left} {rows[0]}", *rows[1:]]


def _flush_left(left: str, rights: Sequence[sp.Basic]) -> list[str]:
    """Rows that all start at the left, and so may use the whole column."""
    printer = EquationPrinter()
    if rights[0].is_Piecewise:
        return [f"&{left} =", f"&{printer.cases(rights[0], _COLUMN).text}"]
    rows = [left]
    for right in rights:
        first, *rest = printer.lines(right, _COLUMN, cut_products=True)
        if width(f"= {first}") > _COLUMN:
            # Break it again, leaving room for the equals sign.
            first, *rest = printer.lines(right, _COLUMN - width("="), cut_products=True)
        if len(rights) == 1 and width(f"{left} = {first}") <= _COLUMN:
            rows[0] += f" = {first}"
        else:
            rows.append(f"= {first}")
        rows += rest
    return [f"&{row}" for row in rows]


def _is_flush_left(rows: list[str]) -> bool:
    return rows[0].startswith("&")


def equality(left: str, *rights: sp.Basic, note: str = "") -> list[str]:
    """The rows of ``left = right = ...``, to be aligned, none of them wider than the column.

    The ``note`` follows in brackets, on the last row if there is room.
    """
    rows = _hanging(left, rights) or _flush_left(left, rights)
    if not note:
        return rows
    remark = rf"\qquad ({note})"
    last_row = rows[-1]
    if len(rows) > 1 and not _is_flush_left(rows):
        last_row = left + last_row  # A hanging row is indented by the width of the left side.
    if width(last_row + remark) <= _COLUMN:
        rows[-1] += f" {remark}"
    else:
        rows.append(f"&{remark}")
    return rows


def _aligned(rows: list[str]) -> str:
    return r"\begin{aligned}" + r" \\[4pt] ".join(rows) + r"\end{aligned}"


@dataclass(frozen=True)
class Maths:
    """Aligned rows of LaTeX that a notebook displays, with a tag at the margin if there is one."""

    rows: list[str]
    tag: str = ""

    def _repr_latex_(self) -> str:
        tag = rf"\tag{{{self.tag}}}" if self.tag else ""
        return rf"\[{_aligned(self.rows)}{tag}\]"

    def _repr_html_(self) -> str:
        """The same for a page. Where the number has no room beside the rows, it goes under them.

        MathJax's own tag never moves, and claims its width on both sides of the equation. The
        styles are inline because a notebook has no style sheet of ours.
        """
        rows = escape(rf"\[{_aligned(self.rows)}\]")
        # The theme's reversed flex box would open a wide equation at its right end.
        maths = f'<div class="math" style="display: block; flex: auto">{rows}</div>'
        if not self.tag:
            return maths
        number = f'<span class="equation-number" style="margin-left: auto">({self.tag})</span>'
        layout = "display: flex; flex-wrap: wrap; align-items: center; column-gap: 0.5em"
        return f'<div class="numbered-equation" style="{layout}">{maths}{number}</div>'


@dataclass(frozen=True)
class Identity:
    """Expressions that are all equal. The first may be given in LaTeX, if it is only to be shown.

    ``where`` substitutes for indices so that SymPy knows their order. The symbols s and n are
    positive integers, so {i: s + n, j: s} stands for 0 < j < i. ``note`` states the same condition
    for the reader, in LaTeX.
    """

    sides: tuple[Any, ...]
    where: Mapping[sp.Symbol, Any] = field(default_factory=dict)
    note: str = ""

    def rows(self) -> list[str]:
        """The identity, laid out by `equality`."""
        left, *rights = self.sides
        text = left if isinstance(left, str) else latex(left)
        return equality(text, *map(sp.sympify, rights), note=self.note)


def identity(*sides: Any, where: Mapping[sp.Symbol, Any] | None = None, note: str = "") -> Identity:
    """The `Identity` of these expressions."""
    return Identity(sides, where or {}, note)


def _share_a_column(blocks: list[list[str]]) -> bool:
    """Whether the equals signs of several equalities, each a block of rows, can be aligned."""
    if any(map(_is_flush_left, blocks)):
        return False
    halves = [row.partition("&") for block in blocks for row in block]
    widest_left = max(width(left) for left, _, _ in halves)
    widest_right = max(width(right) for _, _, right in halves)
    return widest_left + widest_right <= _COLUMN


def show(*equalities: Identity | tuple[Any, ...], tag: str = "") -> Maths:
    """Display equalities one under another. Each is an `Identity`, or just its sides."""
    identities = (one if isinstance(one, Identity) else identity(*one) for one in equalities)
    blocks = [one.rows() for one in identities]
    if len(blocks) > 1 and not _share_a_column(blocks):
        # Give each equality its own `aligned` environment, and set these flush left.
        blocks = [[rf"&{_aligned(block)}"] for block in blocks]
    return Maths([row for block in blocks for row in block], tag)
