"""Values for a CSV file that a spreadsheet will open."""

import re

# Where a spreadsheet would start a formula, also if it splits the line at semicolons or tabs.
_FORMULA_START = re.compile(
    r"""
    ^ (?= \s* [=+\-@＝＋－＠] | [\t\r] )  # The start of a cell, before a sign, a tab or a return.
    | (?<= [;\t] ) (?= [=+\-@] )  # Between a separator and a sign.
    """,
    re.VERBOSE,
)


def csv_cell(value: object) -> str:
    """A value as a cell. An apostrophe keeps text from being a formula.

    >>> csv_cell("=1+1"), csv_cell(True), csv_cell(2.0), csv_cell(None)
    ("'=1+1", 'true', '2', '')
    """
    if isinstance(value, list):
        value = " ".join(value)
    if isinstance(value, str):
        return _FORMULA_START.sub("'", value)
    if value is None:
        return ""
    return repr(value).lower().removesuffix(".0")
