"""Shape an executed notebook for the site: computed prose is prose again, and code is folded."""

import copy
import re

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from perishlib.display.saving import take_files
from perishlib.product.report import RECORD_TYPE
from perishlib.site.chapters import CAPTION
from perishlib.site.contents import Page, tags
from perishlib.site.exhibits import Exhibits

_TABLE_ROW = re.compile(r"^\|", re.MULTILINE)


def prose(cell: NotebookNode) -> str | None:
    """The text of a Markdown cell, or of a folded cell that shows nothing but sentences."""
    if cell.cell_type == "markdown":
        return cell.source
    texts = [output.get("data", {}).get("text/markdown") for output in cell.outputs]
    if not texts or None in texts or not {"hide-input", "passage"} & set(tags(cell)):
        return None
    text = "\n\n".join(texts)
    return None if _TABLE_ROW.search(text) else text


def _folded(cell: NotebookNode) -> list[NotebookNode]:
    """A cell that is folded away, as two: its result in one fold and its code in another."""
    code = new_code_cell(cell.source, id=f"{cell.id}-code", metadata={"tags": ["hide-input"]})
    if "solution" in tags(cell):
        prompts = {
            f"code_prompt_{verb}": f"{verb.title()} the solution" for verb in ("show", "hide")
        }
        cell.metadata.mystnb = prompts
    cell.metadata.tags = ["remove-input", "hide-output"]
    return [cell, code]


def _link_files(page: Page, cell: NotebookNode, exhibits: Exhibits) -> None:
    """Hand over the files of a cell's tables and figures, and link to them under each."""
    figure = cell.metadata.get("mystnb", {}).get("figure")
    outputs = []
    for output in cell.outputs:
        outputs.append(output)
        if carried := take_files(output.get("data", {})):
            links = exhibits.add(page, *carried)
            if figure is None:
                outputs.append(new_output("display_data", {"text/html": links}))
            else:
                # Every output of such a cell would become a figure, with the same caption.
                figure.caption = links
    cell.outputs = outputs


def _add_caption(cells: list[NotebookNode], caption: NotebookNode) -> None:
    """Give the last cell's figure its caption. If no figure was drawn, the caption stands alone."""
    if cells[-1].outputs:
        figure = cells[-1].metadata.mystnb.figure
        figure.caption = f"{prose(caption)} {figure.get('caption', '')}".rstrip()
    else:
        cells[-1] = new_markdown_cell(prose(caption), id=caption.id)


def for_site(page: Page, executed: NotebookNode, exhibits: Exhibits) -> NotebookNode:
    """The notebook that Sphinx reads. The files of its tables and figures go to ``exhibits``."""
    notebook = copy.deepcopy(executed)
    cells: list[NotebookNode] = []
    for cell in notebook.cells:
        labels = tags(cell)
        if cell.cell_type == "code":
            _link_files(page, cell, exhibits)
        if not page.is_chapter:
            folded = cell.cell_type == "code" and "parameters" not in labels
            cell.metadata.tags = ["hide-input"] if folded else []
            for output in cell.get("outputs", []):
                output.get("data", {}).pop(RECORD_TYPE, None)
            cells.append(cell)
        elif CAPTION in labels:
            _add_caption(cells, cell)
        elif (text := prose(cell)) is not None:
            cells.append(new_markdown_cell(text, id=cell.id))
        elif "solution" in labels or "hide-cell" in labels:
            cells += _folded(cell)
        else:
            cells.append(cell)
    notebook.cells = cells
    return notebook
