"""Execute a chapter, and write the numbers that it computed into its prose.

MyST-NB can fill in ``{eval}`` roles only while Sphinx itself runs the kernel, one chapter after
another. Filling them in here lets chapters run side by side, and puts the numbers into the
notebook that a reader downloads.
"""

import re
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jupytext
import nbformat
from nbformat import NotebookNode

from perishlib.runs import notebook

STUDY_CALL = "study_results()"
_EVAL = re.compile(r"\{eval\}`([^`]+)`")
_MARKUP = re.compile(r"[\\`*_\[\]<>$|{}&#]")
_BLOCK = re.compile(r"\d+[.)](\s|$)|[-+=~:%]")
_PROBE = "eval-probe"


def read(path: Path) -> NotebookNode | None:
    """A chapter as a notebook, or None if it is plain Markdown."""
    chapter = jupytext.read(path) if path.read_text(encoding="utf-8").startswith("---") else None
    return chapter if chapter is not None and "kernelspec" in chapter.metadata else None


def needs_study(chapter: NotebookNode) -> bool:
    return any(cell.cell_type == "code" and STUDY_CALL in cell.source for cell in chapter.cells)


def set_parameters(chapter: NotebookNode, parameters: Mapping[str, Any]) -> None:
    """Write the study's parameters into the code, so that a download computes the same page."""
    for cell in chapter.cells:
        if cell.cell_type == "code" and parameters:
            cell.source = cell.source.replace(STUDY_CALL, f"study_results({dict(parameters)!r})")


def cut_short(chapter: NotebookNode) -> None:
    """End a chapter at its cell tagged ``beyond-paper``, if any: the study skipped its numbers."""
    for index, cell in enumerate(chapter.cells):
        if "beyond-paper" in cell.metadata.get("tags", []):
            note = "**This chapter was not computed**, because `beyond_paper` is false."
            chapter.cells[index:] = [nbformat.v4.new_markdown_cell(note)]
            return


def _prose(cell: NotebookNode) -> tuple[dict, str]:
    """Where a cell keeps its prose: its source, or the caption of its figure."""
    if cell.cell_type == "markdown":
        return cell, "source"
    return cell.metadata.get("mystnb", {}).get("figure", {}), "caption"


def add_probes(chapter: NotebookNode) -> None:
    """After each cell whose prose has ``{eval}`` roles, add a cell that evaluates them."""
    cells = []
    for cell in chapter.cells:
        cells.append(cell)
        holder, key = _prose(cell)
        if expressions := _EVAL.findall(holder.get(key, "")):
            texts = "".join(
                f"    format(({' '.join(text.splitlines())})),\n" for text in expressions
            )
            code = f"display({{'application/json': {{'texts': [\n{texts}]}}}}, raw=True)"
            cells.append(nbformat.v4.new_code_cell(code, metadata={"tags": [_PROBE]}))
    chapter.cells = cells


def _literal(text: str, role: re.Match) -> str:
    """Markdown that shows this text in the place of a role."""
    text = _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))
    opens_line = not role.string[: role.start()].rpartition("\n")[2].strip(" >*+-")
    # There "1." or "- " would begin a list, which a character reference cannot.
    if opens_line and _BLOCK.match(text + role.string[role.end() :]):
        return f"&#{ord(text[0])};{text[1:]}" if text else text
    return text


def _fill_in(cell: NotebookNode, texts: list[str]) -> None:
    holder, key = _prose(cell)
    values = iter(texts)
    holder[key] = _EVAL.sub(lambda role: _literal(next(values), role), holder[key])


def _tidy(chapter: NotebookNode) -> str:
    """Use up the probes and drop the traces of the run. Returns what went to standard error."""
    cells: list[NotebookNode] = []
    noise = []
    for cell in chapter.cells:
        cell.metadata.pop("papermill", None)
        if cell.cell_type == "code":
            noise += [output.text for output in cell.outputs if output.get("name") == "stderr"]
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        if _PROBE in cell.metadata.get("tags", []):
            _fill_in(cells[-1], cell.outputs[-1].data["application/json"]["texts"])
        else:
            cells.append(cell)
    chapter.cells = cells
    for key in ("papermill", "jupytext"):
        chapter.metadata.pop(key, None)
    return "".join(noise)


def execute(chapter: NotebookNode, target: Path, stop: threading.Event | None = None) -> str:
    """Run a chapter in a fresh kernel and an empty folder, and save it as a notebook.

    Returns what it wrote to standard error. That is kept off the page, since warnings name paths.
    """
    add_probes(chapter)
    executed = notebook.execute(chapter, name=f"The chapter {target.stem}", stop=stop)
    noise = _tidy(executed)
    nbformat.write(executed, target)
    return noise
