"""Run the cells of the derivation chapters, which hold the only copy of the derivation."""

import functools
from typing import Any

import jupytext

from perishlib.model import checks
from perishlib.paper.equations.derivation import Derivation
from perishlib.runs import bundle

CHAPTERS = ("exponential-transitions", "exponential-costs", "fixed-lives")


def steps(chapter: str) -> list[str]:
    """The code of a chapter's derivation: its cells but those tagged ``check`` or ``solution``."""
    cells = jupytext.read(bundle.path(f"book/{chapter}.md")).cells
    return [
        cell.source
        for cell in cells
        if cell.cell_type == "code" and not {"check", "solution"} & {*cell.metadata.get("tags", [])}
    ]


@functools.cache
def _run(chapter: str) -> Derivation:
    namespace: dict[str, Any] = {}
    for number, source in enumerate(steps(chapter), 1):
        exec(compile(source, f"{chapter}, step {number}", "exec"), namespace)
    return namespace["eq"]


def derived(*chapters: str) -> Derivation:
    """What these chapters derive, or all three, with their proofs run again.

    The result is the caller's to extend.
    """
    whole = Derivation()
    for chapter in chapters or CHAPTERS:
        part = _run(checks.one_of("chapter", chapter, CHAPTERS))
        whole.equations |= part.equations
        whole.proofs += [claim for claim in part.proofs if claim not in whole.proofs]
    return whole
