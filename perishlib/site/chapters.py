"""Make a chapter into a notebook that computes its own sentences.

A paragraph or caption with an ``{eval}`` role becomes a code cell that shows it. The build and a
reader's download so run the same cells, and the numbers in the prose follow the code in both.
"""

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.colon_fence import colon_fence_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from perishlib._version import __version__
from perishlib.site import study
from perishlib.site.contents import Page, tags
from perishlib.site.running import BLANK

#: How a chapter asks for the study's parameters. The build puts the chapter's inputs in the call.
STUDY_CALL = "study_parameters()"
#: Tags for the cells made here: the one that opens a run, a passage, and a figure's caption.
OPENING, PASSAGE, CAPTION = "opening", "passage", "caption"

_EVAL = re.compile(r"\{eval\}`([^`]+)`")
_PARSER = MarkdownIt().enable("table").use(colon_fence_plugin).use(dollarmath_plugin)
_OPENING = """\
# Check the version and the parameters.
import perishlib

if perishlib.__version__ != "{version}":
    raise RuntimeError(
        f"This notebook needs perishlib {version}, and this is {{perishlib.__version__}}. "
        "Install that version, or take the notebook from the book that yours builds."
    )
from perishlib.site import running

inputs = running.begin(globals(), {names}{site})"""


def code(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def needs_study(notebook: NotebookNode) -> bool:
    return any("study_parameters(" in cell.source for cell in code(notebook))


def assignments(values: Mapping[str, Any]) -> str:
    return "\n".join(f"{name} = {value!r}" for name, value in values.items())


def opening(notebook: NotebookNode, site: str = "") -> str:
    """The code that checks the version and the parameters, before anything else runs."""
    inputs = "\n".join(cell.source for cell in code(notebook) if "parameters" in tags(cell))
    names = re.findall(r"^(\w+) =", inputs, re.MULTILINE)
    return _OPENING.format(version=__version__, names=names, site=f", {site!r}" if site else "")


def _cell(text: str, *labels: str) -> NotebookNode:
    """Prose as a Markdown cell, or as code if it has values to compute."""
    expressions = [" ".join(found.splitlines()) for found in _EVAL.findall(text)]
    if not expressions:
        return new_markdown_cell(text, metadata={"tags": list(labels)})
    lines = [f'r"""{_EVAL.sub(BLANK, text)}\n"""', *expressions]
    source = "running.fill(\n    " + ",\n    ".join(lines) + ",\n)"
    return new_code_cell(source, metadata={"tags": [PASSAGE, *labels]})


def _split(text: str) -> Iterator[NotebookNode]:
    """Cells for a stretch of prose, cut where it turns from fixed blocks to computed ones."""
    lines = text.splitlines()
    starts = sorted({0, *(t.map[0] for t in _PARSER.parse(text) if t.map and t.level == 0)})
    blocks = ["\n".join(lines[a:b]) for a, b in itertools.pairwise([*starts, len(lines)])]
    for _, alike in itertools.groupby(blocks, key=lambda block: bool(_EVAL.search(block))):
        yield _cell("\n".join(alike).strip())


def _cells(source: NotebookNode, beyond_paper: bool) -> Iterator[NotebookNode]:
    for cell in source.cells:
        if "beyond-paper" in tags(cell) and not beyond_paper:
            yield _cell("**This chapter was not computed**, because `beyond_paper` is false.")
            return
        if cell.cell_type == "markdown":
            yield from _split(cell.source)
            continue
        cell.source = cell.source.replace(STUDY_CALL, "study_parameters(inputs)")
        yield cell
        if caption := cell.metadata.get("mystnb", {}).get("figure", {}).pop("caption", ""):
            yield _cell(caption.strip(), CAPTION)


def runnable(page: Page, changes: Mapping[str, Any]) -> NotebookNode:
    """A page as a notebook that is ready to run, with these changes to the study's parameters."""
    notebook = page.read()
    if not page.is_chapter or not code(notebook):
        return notebook
    values = study.values(changes)
    notebook.cells = list(_cells(notebook, values["beyond_paper"]))
    if any("beyond-paper" in tags(cell) for cell in notebook.cells):
        del values["beyond_paper"]  # A reader cannot rerun this chapter without it.
    if needs_study(notebook):
        labels = {"tags": ["parameters", "remove-cell"]}
        notebook.cells.insert(1, new_code_cell(assignments(values), metadata=labels))
    # papermill puts its values straight after the parameters, and so before this cell.
    before = [index for index, cell in enumerate(notebook.cells) if "parameters" in tags(cell)]
    first = new_code_cell(opening(notebook), metadata={"tags": [OPENING, "remove-cell"]})
    notebook.cells.insert(before[0] + 1 if before else 1, first)
    # The same sources then give the same files.
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
    notebook.metadata.pop("jupytext", None)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    return notebook
