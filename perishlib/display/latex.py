"""A table as LaTeX in the booktabs style, to ``\\input`` into a paper.

It is laid out to fit the text of LaTeX's ``article`` class, since LaTeX lets whatever does not fit
run off the page. A table that is too wide is cut into blocks of columns, one under another, and one
that is too long for a page becomes a ``longtable``. The book's PDF lays its tables out in the same
way, for its own wider page.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from perishlib.display.text_table import TextColumn, TextTable

#: The width of the text of ``article``, in points.
LINE_WIDTH = 345
#: The share of a line that a table may fill. The rest allows for the error in our estimate of a
#: text's width.
FILLED = 0.98
#: The width of a digit in a table's small type, in points.
DIGIT_WIDTH = 4.25
#: The least gap between two columns, in points.
COLUMN_GAP = 6
#: LaTeX's usual gap between two columns, in points.
USUAL_GAP = 12
#: The least width of a column of prose, in points.
NARROWEST_PROSE = 80
#: The most lines of small type that fit on a page of ``article``, under a caption.
MOST_LINES = 46

_SPECIAL = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    # At the start of a row, these two would be read as options of the rule or line break before.
    "[": "{[}",
    "*": "{*}",
    **{character: f"\\{character}" for character in "&%$#_{}"},
}
_SYMBOLS = {
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "√": r"$\surd$",
    "✓": r"$\surd$",
    "✗": r"$\times$",
    "–": "--",
    "—": "---",
    "“": "``",
    "”": "''",
    "’": "'",
    "…": r"\dots{}",
    # LaTeX calls a Greek letter as Unicode does, except that Unicode writes "lamda".
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
}
_SUBSCRIPTS = {
    letter: f"$_{unicodedata.normalize('NFKD', letter)}$" for letter in "₀₁₂₃₄₅₆₇₈₉ᵢⱼₖₘₙₜ"
}
#: How characters are written for pdfLaTeX, and for an engine that reads Unicode, such as XeLaTeX.
FOR_PDFLATEX = str.maketrans(_SPECIAL | _SYMBOLS | _SUBSCRIPTS)
FOR_UNICODE = str.maketrans(_SPECIAL)
_FORMULA = re.compile(r"(\\\(.*?\\\))", re.DOTALL)
# LaTeX numbers its tables itself.
_OWN_NUMBER = re.compile(r"^Table \d+\. ")
_NARROW_CHARACTERS = " .,:;()[]'ijlft"
_WIDE_CHARACTERS = "%±−+=≤≥✓✗mw"
# About how wide those are, if a digit is 1. Capitals count as wide.
_NARROW_WIDTH = 0.7
_WIDE_WIDTH = 1.6
#: A cell that is broken into lines loses some room at the end of each, and so needs more of them.
_RAGGED_FACTOR = 1.2
#: The lines that a table's headings and rules take, without a row of shared headings.
_HEAD_LINES = 3


@dataclass(frozen=True)
class Block:
    """Columns of a table that fit side by side, as the parts of a ``tabular`` or ``longtable``."""

    column_types: str
    head: list[str]
    body: list[str]
    #: The gap between two columns, in points.
    gap: int
    #: About how many lines it takes, with its headings and rules.
    line_count: int


def escape(text: str) -> str:
    r"""LaTeX that shows this text as it is. Other scripts are left for XeLaTeX or LuaLaTeX.

    >>> print(escape("5% of r ≤ Q & λ_1"))
    5\% of r $\le$ Q \& $\lambda$\_1
    """
    return " ".join(text.split()).translate(FOR_PDFLATEX)


def typeset(text: str, math: bool, characters: dict[int, str] = FOR_PDFLATEX) -> str:
    """A table's text as LaTeX. With ``math``, its formulas are left as they are."""
    text = " ".join(text.split())
    if not math:
        return text.translate(characters)
    # Splitting puts the formulas at the odd places, and the text around them at the even ones.
    parts = _FORMULA.split(text)
    parts[::2] = [part.translate(characters) for part in parts[::2]]
    return "".join(parts)


def _text_width(text: str) -> float:
    """About how many points some text takes."""
    digits = 0.0
    for character in text:
        if character in _NARROW_CHARACTERS:
            digits += _NARROW_WIDTH
        elif character in _WIDE_CHARACTERS or character.isupper():
            digits += _WIDE_WIDTH
        else:
            digits += 1
    return digits * DIGIT_WIDTH


def _natural_width(column: TextColumn) -> float:
    """The width of a column if no cell is broken into lines."""
    return max(map(_text_width, [column.heading, *column.cells]))


def _narrowest(column: TextColumn) -> float:
    """The least width of a column. Prose can be broken into lines, but not inside a word."""
    if column.kind != "prose":
        return _natural_width(column)
    words = " ".join([column.heading, *column.cells]).split()
    return max([NARROWEST_PROSE, *map(_text_width, words)])


def _least_width(table: TextTable) -> float:
    """The width of a table, in points, with every prose column at its least width."""
    total = 0.0
    for group, columns in table.groups:
        widths = [_narrowest(column) for column in columns]
        side_by_side = sum(widths) + COLUMN_GAP * (len(columns) - 1)
        total += max(side_by_side, _text_width(group)) + COLUMN_GAP
    return total - COLUMN_GAP  # No gap follows the last column.


def _spare_width(block: TextTable, line_width: float) -> float:
    """The room that is left on the line when a block is as narrow as it may be."""
    return max(line_width * FILLED - _least_width(block), 0)


def _blocks(table: TextTable, line_width: float) -> list[TextTable]:
    """The table cut into blocks of columns that each fit the line, filled from left to right.

    Every block begins with the first column, which labels the rows, and takes at least one more.
    """
    first, *others = table.columns

    def with_first(columns: Sequence[TextColumn]) -> TextTable:
        return replace(table, columns=(first, *columns))

    def fits(columns: Sequence[TextColumn]) -> bool:
        return _least_width(with_first(columns)) <= line_width * FILLED

    # A piece is a run of columns that must stay in the same block. The columns under a shared
    # heading make one piece if they fit in a block. Every other column is a piece by itself.
    pieces: list[list[TextColumn]] = []
    for group, columns in replace(table, columns=tuple(others)).groups:
        if group and fits(columns):
            pieces.append(columns)
        else:
            pieces += [[column] for column in columns]

    blocks = []
    current: list[TextColumn] = []
    for piece in pieces:
        if current and not fits(current + piece):
            blocks.append(with_first(current))
            current = []
        current += piece
    return [*blocks, with_first(current)]


def _widths(block: TextTable, line_width: float) -> list[float]:
    """Each column's width. Columns of prose share the spare room, by how much each could use."""
    wanted = [
        max(_natural_width(column) - _narrowest(column), 1) if column.kind == "prose" else 0
        for column in block.columns
    ]
    spare = min(_spare_width(block, line_width), sum(wanted))
    return [
        _narrowest(column) + spare * extra / (sum(wanted) or 1)
        for column, extra in zip(block.columns, wanted, strict=True)
    ]


def _gap(block: TextTable, line_width: float) -> int:
    """The gap between a block's columns: the usual one, or as near to that as there is room for."""
    if any(column.kind == "prose" for column in block.columns):
        return COLUMN_GAP
    spare = _spare_width(block, line_width)
    return min(COLUMN_GAP + int(spare / len(block.columns)), USUAL_GAP)


def _line_count(block: TextTable, line_width: float) -> int:
    """About how many lines a block takes, with its headings and rules."""
    widths = _widths(block, line_width)
    count = _HEAD_LINES
    if block.has_groups:
        count += 1
    for row in block.rows:
        # A cell needs (text width / column width) lines, and a row is as tall as its tallest cell.
        lines = max(
            _text_width(text) / (width or 1) for text, width in zip(row, widths, strict=True)
        )
        count += 1 if lines <= 1 else math.ceil(_RAGGED_FACTOR * lines)
    return count


def _column_types(block: TextTable, line_width: float) -> str:
    """The argument of ``tabular`` that aligns each column, with no space outside the outer two."""
    types = []
    for column, width in zip(block.columns, _widths(block, line_width), strict=True):
        paragraph = f"p{{{width / line_width:.3f}\\linewidth}}"
        types.append({"number": "r", "label": "l", "prose": paragraph}[column.kind])
    return "{@{}" + "".join(types) + "@{}}"


def _row(texts: Sequence[str], block: TextTable, write: Callable[[str], str]) -> str:
    cells = [
        (r"\raggedright " if column.kind == "prose" else "") + write(text)
        for column, text in zip(block.columns, texts, strict=True)
    ]
    # After \raggedright, \\ would break a line inside the cell, and not end the row.
    ending = r"\tabularnewline" if block.columns[-1].kind == "prose" else r"\\"
    return f"{' & '.join(cells)} {ending}"


def _shared_headings(block: TextTable, write: Callable[[str], str]) -> list[str]:
    """The row of headings that columns share, and a line with a short rule under each."""
    headings = []
    rules = []
    first = 1  # LaTeX numbers columns from 1.
    for group, columns in block.groups:
        last = first + len(columns) - 1
        headings.append(f"\\multicolumn{{{len(columns)}}}{{c}}{{{write(group)}}}")
        if group:
            rules.append(f"\\cmidrule(lr){{{first}-{last}}}")
        first = last + 1
    return [" & ".join(headings) + r" \\", " ".join(rules)]


def _head(block: TextTable, write: Callable[[str], str]) -> list[str]:
    shared = _shared_headings(block, write) if block.has_groups else []
    headings = _row([column.heading for column in block.columns], block, write)
    return [r"\toprule", *shared, headings, r"\midrule"]


def lay_out(table: TextTable, line_width: float, write: Callable[[str], str]) -> list[Block]:
    """A table's blocks, for ``line_width`` in points. ``write`` turns a cell's text into LaTeX."""
    if not table.columns:
        return []
    return [
        Block(
            column_types=_column_types(block, line_width),
            head=_head(block, write),
            body=[*(_row(row, block, write) for row in block.rows), r"\bottomrule"],
            gap=_gap(block, line_width),
            line_count=_line_count(block, line_width),
        )
        for block in _blocks(table, line_width)
    ]


def _small_type(block: Block) -> str:
    """The commands that set the size of type and the gap, half of which pads each column's side."""
    return f"\\footnotesize\\setlength{{\\tabcolsep}}{{{block.gap / 2:g}pt}}"


def _floating_table(block: Block, caption: str) -> list[str]:
    return [
        r"\begin{table}[htbp]",
        r"\centering",
        caption,
        r"\smallskip",
        _small_type(block),
        r"\begin{tabular}" + block.column_types,
        *block.head,
        *block.body,
        r"\end{tabular}",
        r"\end{table}",
    ]


def _long_table(block: Block, caption: str) -> list[str]:
    """A block that may run over pages. Each page repeats its headings, but not its caption."""
    lines = ["{" + _small_type(block), r"\begin{longtable}" + block.column_types]
    if caption:
        lines += [caption + r" \\", *block.head, r"\endfirsthead"]
    return [*lines, *block.head, r"\endhead", *block.body, r"\end{longtable}}"]


def _caption(table: TextTable, label: str) -> str:
    """The commands that give a table its caption and its label, or none if it has no caption."""
    if not table.caption:
        return ""
    text = typeset(_OWN_NUMBER.sub("", table.caption), table.math)
    caption = f"\\caption{{{text}}}"
    if label:
        caption += f"\\label{{tab:{label}}}"
    return caption


def to_latex(table: TextTable, label: str = "") -> str:
    """The table, with a comment that names the packages it needs. ``label`` is for ``\\ref``."""
    blocks = lay_out(table, LINE_WIDTH, lambda text: typeset(text, table.math))
    is_long = any(block.line_count > MOST_LINES for block in blocks)
    packages = ["booktabs"]
    if is_long:
        packages.append("longtable")
    if table.math:
        packages.append("amsmath")
    lines = [f"% Made by perishlib. It needs \\usepackage{{{','.join(packages)}}}."]

    environment = _long_table if is_long else _floating_table
    caption = _caption(table, label)
    for place, block in enumerate(blocks):
        if place > 0 and caption:
            # Step LaTeX's counter back, so that a later block keeps the first block's table number.
            lines.append(r"\addtocounter{table}{-1}")
            caption = r"\caption[]{Continued.}"
        lines += environment(block, caption)
    return "".join(f"{line}\n" for line in lines if line)
