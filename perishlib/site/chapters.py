"""Turn a chapter's MyST source into a notebook that is ready to run. Start at `runnable`.

A paragraph or caption with an ``{eval}`` role, which inserts a computed value, is called a passage.
It becomes a code cell that displays the finished text. The build and a reader's downloaded notebook
therefore run the same cells, and in both the numbers in the prose follow the code.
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

#: How a chapter's source asks for the study's parameters. `_chapter_cells` gives this call the
#: argument ``inputs``, which the `opening` cell sets to the values of the parameters cell.
STUDY_CALL = "study_parameters()"
#: The tag of the cell that checks the version and the parameters: see `opening`.
OPENING = "opening"
#: The tag of a cell of code that stands for prose with computed values in it.
PASSAGE = "passage"
#: The tag of a cell that holds the caption of the figure before it.
CAPTION = "caption"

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
    """A notebook's cells of code."""
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def needs_study(notebook: NotebookNode) -> bool:
    return any("study_parameters(" in cell.source for cell in code(notebook))


def assignments(values: Mapping[str, Any]) -> str:
    """Python code that gives each name its value."""
    return "\n".join(f"{name} = {value!r}" for name, value in values.items())


def opening(notebook: NotebookNode, site: str = "") -> str:
    """The code that checks the version and the parameters, before anything else runs."""
    inputs = "\n".join(cell.source for cell in code(notebook) if "parameters" in tags(cell))
    names = re.findall(r"^(\w+) =", inputs, re.MULTILINE)
    site_argument = f", {site!r}" if site else ""
    return _OPENING.format(version=__version__, names=names, site=site_argument)


def _prose_cell(text: str, *labels: str) -> NotebookNode:
    """Prose as a Markdown cell, or as a call of `running.fill` if it has values to compute."""
    expressions = [" ".join(found.splitlines()) for found in _EVAL.findall(text)]
    if not expressions:
        return new_markdown_cell(text, metadata={"tags": list(labels)})
    with_blanks = _EVAL.sub(BLANK, text)
    arguments = [f'r"""{with_blanks}\n"""', *expressions]
    source = "running.fill(\n    " + ",\n    ".join(arguments) + ",\n)"
    return new_code_cell(source, metadata={"tags": [PASSAGE, *labels]})


def _blocks(text: str) -> list[str]:
    """Markdown cut into its outermost blocks: paragraphs, headings, whole lists and so on."""
    lines = text.splitlines()
    starts = {0}
    for token in _PARSER.parse(text):
        if token.map and token.level == 0:
            starts.add(token.map[0])  # The map is the range of its lines.
    bounds = [*sorted(starts), len(lines)]
    return ["\n".join(lines[start:end]) for start, end in itertools.pairwise(bounds)]


def _prose_cells(text: str) -> Iterator[NotebookNode]:
    """Cells for some prose: one for each run of Markdown blocks with, or without, ``{eval}``."""

    def is_computed(block: str) -> bool:
        return bool(_EVAL.search(block))

    for _, blocks in itertools.groupby(_blocks(text), key=is_computed):
        yield _prose_cell("\n".join(blocks).strip())


def _chapter_cells(source: NotebookNode, beyond_paper: bool) -> Iterator[NotebookNode]:
    """A chapter's cells, with its computed prose and its captions in cells of their own.

    If ``beyond_paper`` is false, a notice replaces all from the first cell tagged ``beyond-paper``.
    """
    for cell in source.cells:
        if "beyond-paper" in tags(cell) and not beyond_paper:
            yield _prose_cell("**This chapter was not computed**, because `beyond_paper` is false.")
            return
        if cell.cell_type == "markdown":
            yield from _prose_cells(cell.source)
            continue
        cell.source = cell.source.replace(STUDY_CALL, "study_parameters(inputs)")
        yield cell
        figure_options = cell.metadata.get("mystnb", {}).get("figure", {})
        if caption := figure_options.pop("caption", ""):
            yield _prose_cell(caption.strip(), CAPTION)


def _insert_opening(notebook: NotebookNode) -> None:
    """Put the `opening` after the cell of parameters, or else after the title.

    papermill puts its values straight after the parameters, and so before the opening.
    """
    place = 1
    for index, cell in enumerate(notebook.cells):
        if "parameters" in tags(cell):
            place = index + 1
            break
    metadata = {"tags": [OPENING, "remove-cell"]}
    notebook.cells.insert(place, new_code_cell(opening(notebook), metadata=metadata))


def runnable(page: Page, changes: Mapping[str, Any]) -> NotebookNode:
    """A page as a notebook that is ready to run, with these changes to the study's parameters."""
    notebook = page.read()
    if not page.is_chapter or not code(notebook):
        return notebook
    values = study.values(changes)
    notebook.cells = list(_chapter_cells(notebook, values["beyond_paper"]))
    if any("beyond-paper" in tags(cell) for cell in notebook.cells):
        # This chapter can run only with beyond_paper true, which is the default. Leave the name out
        # of its parameters cell, so that a reader is not offered a switch that would break it.
        del values["beyond_paper"]
    if needs_study(notebook):
        labels = {"tags": ["parameters", "remove-cell"]}
        notebook.cells.insert(1, new_code_cell(assignments(values), metadata=labels))
    _insert_opening(notebook)
    # In place of random ids, so that the same sources give the same files.
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
    notebook.metadata.pop("jupytext", None)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    return notebook
