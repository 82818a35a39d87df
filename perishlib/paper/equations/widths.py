"""Estimate how wide a line of LaTeX will be, so that `typeset` can break it to fit a phone.

Widths are in em, the size of the font, and follow TeX's Computer Modern in display style. They are
good to a few percent for what our printer writes. The site's tests measure the real ones.
"""

import re
from collections import deque

#: A command such as \delta, an escape such as \, or any one character but a space.
_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|\S")
#: The width of any token that is not listed below.
_LETTER = 0.55
#: The size of a subscript or superscript, as a share of the full size.
_SCRIPT_SCALE = 0.71
_FRACTION_MARGIN = 0.45
_SIGN = 0.78
#: Operators and relations are spaced out, except in a subscript or superscript.
_SIGN_SPACE = 0.5
_SIGNS = ("+", "-", "=", "<", r"\le", r"\ge", r"\times", r"\to")
#: Operators whose limits go above and below them. The width is that of the operator or of its
#: limits, whichever is greater.
_STACKED = {r"\sum": 1.6, r"\prod": 1.45, r"\lim": 1.55}
_WIDTHS = {
    **dict.fromkeys(("&", r"\displaystyle", r"\mathrm", r"\text", r"\tilde", r"\bar"), 0.0),
    **dict.fromkeys(("(", ")", "[", "]", "i", "j", "t", ",", "!", r"\ell"), 0.38),
    **dict.fromkeys("BCEHKLOPQRTUV", 0.75),
    **dict.fromkeys((r"\left", r"\right", r"\Biggl", r"\Biggr"), 0.42),
    **dict.fromkeys((r"\bigl", r"\bigr"), 0.05),
    "W": 1.05,
    r"\delta": 0.45,
    r"\int": 0.85,
    r"\,": 0.17,
    r"\quad": 1.0,
    r"\qquad": 2.0,
}


def _take_scripts(tokens: deque[str]) -> float:
    """Take off any subscript and superscript that come next, and give the width of the wider."""
    widest = 0.0
    while tokens and tokens[0] in ("_", "^"):
        tokens.popleft()
        widest = max(widest, _SCRIPT_SCALE * _take_symbol(tokens, in_script=True))
    return widest


def _take_symbol(tokens: deque[str], in_script: bool) -> float:
    """Take one symbol or braced group off the tokens, and give its width."""
    token = tokens.popleft()
    if token == "{":
        total = 0.0
        while tokens[0] != "}":
            total += _take_symbol(tokens, in_script) + _take_scripts(tokens)
        tokens.popleft()
        return total
    if token in (r"\frac", r"\binom"):
        return (
            max(_take_symbol(tokens, in_script), _take_symbol(tokens, in_script)) + _FRACTION_MARGIN
        )
    if token in _STACKED:
        return max(_STACKED[token], _take_scripts(tokens))
    if token in _SIGNS:
        return _SIGN if in_script else _SIGN + _SIGN_SPACE
    return _WIDTHS.get(token, _LETTER)


def width(line: str) -> float:
    r"""The width of one line of LaTeX, in em.

    >>> width(r"\frac{x}{xx}") == width(r"\frac{xx}{xx}") < width("xx + xx")
    True
    """
    return _take_symbol(deque(_TOKEN.findall(f"{{{line}}}")), in_script=False)
