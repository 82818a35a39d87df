"""Shape an executed notebook for the site. Start at `for_site`.

The code cells that `chapters` made from computed prose become Markdown again. Other code may be
folded: hidden until the reader clicks on it.
"""

import copy
import re

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from perishlib.display.saving import take_files
from perishlib.product.report import RECORD_TYPE
from perishlib.site.chapters import CAPTION, PASSAGE, code
from perishlib.site.contents import Page, tags
from perishlib.site.exhibits import Exhibits

_TABLE_ROW = re.compile(r"^\|", re.MULTILINE)


def prose(cell: NotebookNode) -> str | None:
    """A cell's text if it is prose, and otherwise None.

    Prose is a Markdown cell, or a cell with hidden code whose outputs are all Markdown with no
    table.
    """
    if cell.cell_type == "markdown":
        return cell.source
    if "hide-input" not in tags(cell) and PASSAGE not in tags(cell):
        return None
    texts = [output.get("data", {}).get("text/markdown") for output in cell.outputs]
    if not texts or None in texts:
        return None
    text = "\n\n".join(texts)
    if _TABLE_ROW.search(text):
        return None  # A table stays in its cell, with the code that made it.
    return text


def _folded(cell: NotebookNode) -> list[NotebookNode]:
    """Split a folded cell in two, so that its output and its code can be opened separately."""
    code_alone = new_code_cell(cell.source, id=f"{cell.id}-code", metadata={"tags": ["hide-input"]})
    if "solution" in tags(cell):
        cell.metadata.mystnb = {
            "code_prompt_show": "Show the solution",
            "code_prompt_hide": "Hide the solution",
        }
    cell.metadata.tags = ["remove-input", "hide-output"]
    return [cell, code_alone]


def _link_files(page: Page, cell: NotebookNode, exhibits: Exhibits) -> None:
    """Move the files of a cell's tables and figures to ``exhibits``, and add download links."""
    figure = cell.metadata.get("mystnb", {}).get("figure")
    outputs = []
    for output in cell.outputs:
        outputs.append(output)
        if carried := take_files(output.get("data", {})):
            files, name = carried
            links = exhibits.add(page, files, name)
            if figure is None:
                outputs.append(new_output("display_data", {"text/html": links}))
            else:
                # MyST-NB makes each output of a captioned cell into a figure, so the links cannot
                # be an output. They go in the caption, and `_add_caption` puts its text first.
                figure.caption = links
    cell.outputs = outputs


def _add_caption(cells: list[NotebookNode], caption: NotebookNode) -> None:
    """Give the last cell's figure its caption. If no figure was drawn, the caption stands alone."""
    if cells[-1].outputs:
        figure = cells[-1].metadata.mystnb.figure
        figure.caption = f"{prose(caption)} {figure.get('caption', '')}".rstrip()
    else:
        cells[-1] = new_markdown_cell(prose(caption), id=caption.id)


def _shape_notebook_cell(cell: NotebookNode) -> None:
    """On the page of ``study.ipynb`` or ``scenario.ipynb``, fold all code but the parameters."""
    folded = cell.cell_type == "code" and "parameters" not in tags(cell)
    cell.metadata.tags = ["hide-input"] if folded else []
    for output in cell.get("outputs", []):
        output.get("data", {}).pop(RECORD_TYPE, None)  # Data for a batch, not for display.


def _chapter_cells(executed: list[NotebookNode]) -> list[NotebookNode]:
    """A chapter's cells, with computed prose as Markdown and each caption back on its figure."""
    cells: list[NotebookNode] = []
    for cell in executed:
        labels = tags(cell)
        text = prose(cell)
        if CAPTION in labels:
            _add_caption(cells, cell)
        elif text is not None:
            cells.append(new_markdown_cell(text, id=cell.id))
        elif "solution" in labels or "hide-cell" in labels:
            cells += _folded(cell)
        else:
            cells.append(cell)
    return cells


def for_site(page: Page, executed: NotebookNode, exhibits: Exhibits) -> NotebookNode:
    """The notebook that Sphinx reads. The files of its tables and figures go to ``exhibits``."""
    notebook = copy.deepcopy(executed)
    for cell in code(notebook):
        _link_files(page, cell, exhibits)
    if page.is_chapter:
        notebook.cells = _chapter_cells(notebook.cells)
    else:
        for cell in notebook.cells:
            _shape_notebook_cell(cell)
    return notebook
