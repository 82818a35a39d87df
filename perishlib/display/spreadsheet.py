"""Values for a CSV file that a spreadsheet will open."""

import re

# Where a spreadsheet would start a formula, also if it splits the line at semicolons or tabs.
# Text that has apostrophes there already gets one more, so that `cell_text` can undo it exactly.
_FORMULA_START = r"""
    ^ {guard} (?= [\s']* [=+\-@＝＋－＠] | '* [\t\r] )  # At the start of a cell.
    | (?<= [;\t] ) {guard} (?= '* [=+\-@] )  # Between a separator and a sign.
"""
_NEEDS_GUARD = re.compile(_FORMULA_START.format(guard=""), re.VERBOSE)
_GUARD = re.compile(_FORMULA_START.format(guard="'"), re.VERBOSE)


def csv_cell(value: object) -> str:
    """A value as a cell. An apostrophe keeps text from being a formula.

    >>> csv_cell("=1+1"), csv_cell(True), csv_cell(2.0), csv_cell(None)
    ("'=1+1", 'true', '2', '')
    """
    if isinstance(value, list):
        value = " ".join(value)
    if isinstance(value, str):
        return _NEEDS_GUARD.sub("'", value)
    if value is None:
        return ""
    return repr(value).lower().removesuffix(".0")


def cell_text(cell: str) -> str:
    """The text of which `csv_cell` made this cell. An apostrophe that guards nothing stays.

    >>> cell_text("'+milk"), cell_text("'t Hoekje"), cell_text(csv_cell("'+milk"))
    ('+milk', "'t Hoekje", "'+milk")
    """
    return _GUARD.sub("", cell)
