"""Shape an executed notebook for the site: computed prose is prose again, and code is folded."""

import copy
import re

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from perishlib.product.report import RECORD_TYPE
from perishlib.site.chapters import CAPTION
from perishlib.site.contents import Page, tags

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


def for_site(page: Page, executed: NotebookNode) -> NotebookNode:
    """The notebook that Sphinx reads."""
    notebook = copy.deepcopy(executed)
    cells: list[NotebookNode] = []
    for cell in notebook.cells:
        labels = tags(cell)
        if not page.is_chapter:
            folded = cell.cell_type == "code" and "parameters" not in labels
            cell.metadata.tags = ["hide-input"] if folded else []
            for output in cell.get("outputs", []):
                output.get("data", {}).pop(RECORD_TYPE, None)
            cells.append(cell)
        elif CAPTION in labels:
            cells[-1].metadata.mystnb.figure.caption = prose(cell)
        elif (text := prose(cell)) is not None:
            cells.append(new_markdown_cell(text, id=cell.id))
        elif "solution" in labels or "hide-cell" in labels:
            cells += _folded(cell)
        else:
            cells.append(cell)
    notebook.cells = cells
    return notebook
