"""Run the cells of the chapters that derive the paper's equations in SymPy.

Those cells are the only copy of the derivation. Other pages and the tests call `derived` to get it.
"""

import functools
import re
from typing import Any

from sympy import srepr

from perishlib._support import bundle, checks
from perishlib.paper.equations.derivation import Derivation

CHAPTERS = ("exponential-transitions", "exponential-costs", "fixed-lives")
# Jupytext could read the cells, but importing it takes as long as the derivation.
# A cell's options are lines that start with a colon, or a block between two "---", or absent.
_CELL = re.compile(
    r"^```\{code-cell\}.*\n(?P<options>(?::.*\n)+|---\n(?s:.*?)^---\n|)(?P<code>(?s:.*?))\n```$",
    re.MULTILINE,
)
_LEFT_OUT = re.compile(r"^:?tags: \[.*\b(check|solution)\b", re.MULTILINE)


def steps(chapter: str) -> list[str]:
    """The code of a chapter's derivation: its cells but those tagged ``check`` or ``solution``."""
    cells = _CELL.finditer(bundle.path(f"book/{chapter}.md").read_text(encoding="utf-8"))
    return [cell["code"] for cell in cells if not _LEFT_OUT.search(cell["options"])]


@functools.cache
def _run(chapter: str) -> Derivation:
    """Run a chapter's steps, and return the derivation that they build, which they call ``eq``."""
    namespace: dict[str, Any] = {}
    for number, source in enumerate(steps(chapter), 1):
        exec(compile(source, f"{chapter}, step {number}", "exec"), namespace)
    return namespace["eq"]


def derived(*chapters: str) -> Derivation:
    """What these chapters derive, or all three, with their proofs run again.

    The result is a new object, so the caller may add to it.
    """
    whole = Derivation()
    for chapter in chapters or CHAPTERS:
        part = _run(checks.one_of("chapter", chapter, CHAPTERS))
        whole.equations |= part.equations
        whole.proofs += [proof for proof in part.proofs if proof not in whole.proofs]
        whole.defined |= part.defined
    return whole


def digest(*chapters: str) -> str:
    """A digest of the equations that `derived` gives, for the cache key of a page that uses them.

    If the derivation raises an error, its code is hashed instead. The error is then reported when
    the page runs.
    """
    try:
        whole = derived(*chapters)
    except Exception:
        return bundle.fingerprint(*(step for name in chapters or CHAPTERS for step in steps(name)))
    sides = [
        (number, [(part.left, part.right) for part in parts])
        for number, parts in whole.equations.items()
    ]
    defined = sorted(map(str, whole.defined))
    return bundle.fingerprint(srepr(sides), repr(whole.proofs), repr(defined))
