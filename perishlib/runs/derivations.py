"""Run the cells of the derivation chapters, which hold the only copy of the derivation."""

import functools
from typing import Any

import jupytext

from perishlib.model import checks
from perishlib.paper.equations.derivation import Derivation
from perishlib.runs import bundle

CHAPTERS = ("exponential-transitions", "exponential-costs", "fixed-lives")


@functools.cache
def _run(chapter: str) -> Derivation:
    namespace: dict[str, Any] = {}
    notebook = jupytext.read(bundle.path(f"book/{chapter}.md"))
    for number, cell in enumerate(notebook.cells, 1):
        if cell.cell_type == "code" and "check" not in cell.metadata.get("tags", []):
            exec(compile(cell.source, f"{chapter}, cell {number}", "exec"), namespace)
    return namespace["eq"]


def derived(*chapters: str) -> Derivation:
    """What these chapters derive, or all three, with their proofs run again.

    Cells tagged ``check`` hold numerical checks and pictures, and are left out. The result is the
    caller's to extend.
    """
    whole = Derivation()
    for chapter in chapters or CHAPTERS:
        part = _run(checks.one_of("chapter", chapter, CHAPTERS))
        whole.equations |= part.equations
        whole.proofs += [claim for claim in part.proofs if claim not in whole.proofs]
    return whole
