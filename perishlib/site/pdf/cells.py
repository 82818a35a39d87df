"""Shape an executed notebook for print: folded results are opened, and folded code is left out."""

import base64
import copy
from collections.abc import Iterator

from bs4 import BeautifulSoup, Tag
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from perishlib.display.prose import listing
from perishlib.display.saving import FILES_TYPE, take_files
from perishlib.site import pages
from perishlib.site.chapters import CAPTION
from perishlib.site.contents import Page, tags
from perishlib.site.pdf import tables
from perishlib.site.sources import BuildFailed

#: The tags of the cells whose outputs the site folds away, and of those whose code it does.
_FOLDED_RESULT = {"hide-cell", "solution"}
_HIDDEN_CODE = {"hide-input", "remove-input", "passage", *_FOLDED_RESULT}


def _raw(latex: str) -> NotebookNode:
    """A cell that passes this LaTeX through as it is."""
    return new_markdown_cell(f"````{{raw}} latex\n{latex}\n````")


def _output_cell(output: NotebookNode, options: dict | None = None) -> NotebookNode:
    """A cell that shows one output, and no code."""
    metadata = {"tags": ["remove-input"], "mystnb": options or {}}
    # MyST-NB would skip a cell with no source at all.
    return new_code_cell("pass", outputs=[output], metadata=metadata)


def _figure(cell: NotebookNode, drawing: bytes) -> NotebookNode:
    """A cell's figure as vector graphics, with its label."""
    options = copy.deepcopy(cell.metadata.get("mystnb", {}))
    options.setdefault("figure", {"align": "center"})
    data = {"application/pdf": base64.b64encode(drawing).decode()}
    return _output_cell(new_output("display_data", data), options)


def _equation(latex: str) -> NotebookNode:
    """An output in LaTeX as a displayed formula, without the delimiters that it came in."""
    body = latex.strip().strip("$").removeprefix(r"\[").removesuffix(r"\]")
    return new_markdown_cell(f"```{{math}}\n{body}\n```")


def _html_only(html: BeautifulSoup, page: Page) -> Iterator[NotebookNode]:
    """LaTeX for an output that exists only as HTML. Only tables and paragraphs are accepted."""
    for element in html.children:
        if isinstance(element, Tag) and element.name == "table":
            yield _raw(tables.plain_table(tables.from_html(element)))
        elif isinstance(element, Tag) and element.name == "p" and element.get_text():
            yield _raw(f"\n{tables.escape(element.get_text())}\n")
        elif str(element).strip():
            raise BuildFailed(
                f"{page.file} has an output that exists only as HTML, which the PDF cannot show: "
                f"{str(element)[:80]}... Show it as a table, a figure or Markdown, or add the page "
                "to perishlib_site_only in _config.yml."
            )


def _results(cell: NotebookNode, page: Page) -> Iterator[NotebookNode]:
    """Printable cells, one for each output of a code cell.

    Download links cannot be printed, so one closing sentence names their files instead.
    """
    downloads: list[str] = []
    for output in cell.outputs:
        data = output.get("data", {})
        if "table" in data.get(FILES_TYPE, {}):
            table = tables.from_fields(data[FILES_TYPE]["table"])
            yield _raw(tables.plain_table(table))
        elif carried := take_files(data):
            files, _ = carried
            yield _figure(cell, files["pdf"])
        elif "text/markdown" in data:
            yield new_markdown_cell(data["text/markdown"])
        elif "text/latex" in data:
            yield _equation(data["text/latex"])
        elif "text/html" in data:
            html = BeautifulSoup(data["text/html"], "html.parser")
            for link in html.select("a[download]"):
                downloads.append(f"`{link['download']}`")
                link.extract()
            if html.get_text().strip() or html.select(":not(p)"):  # More than links was there.
                yield from _html_only(html, page)
        else:
            yield _output_cell(output)
    if downloads:
        yield new_markdown_cell(f"*The website offers the data as {listing(downloads)}.*")


def _fold_heading(cell: NotebookNode) -> NotebookNode:
    """What stands for a fold's prompt: "Show Table 4 in full" gives "Table 4 in full"."""
    title = "Solution"
    if "solution" not in tags(cell):
        prompt = cell.metadata.get("mystnb", {}).get("code_prompt_show", "Details")
        title = prompt.removeprefix("Show ")
    title = title[:1].upper() + title[1:]
    return _raw(f"\\perishlibfold{{{tables.escape(title)}}}")


def _add_caption(cells: list[NotebookNode], caption: str) -> None:
    """Give the last figure its caption. If no figure was drawn, the caption stands alone."""
    figure = cells[-1].metadata.get("mystnb", {}).get("figure")
    if figure is None or "caption" in figure:
        cells.append(new_markdown_cell(caption))
    else:
        figure["caption"] = caption


def for_print(page: Page, executed: NotebookNode) -> NotebookNode:
    """The notebook that the LaTeX builder reads."""
    notebook = copy.deepcopy(executed)
    cells: list[NotebookNode] = []
    for cell in notebook.cells:
        labels = set(tags(cell))
        if CAPTION in labels:
            _add_caption(cells, pages.prose(cell) or "")
        elif cell.cell_type != "code":
            cells.append(cell)
        elif "remove-cell" not in labels:
            if not labels & _HIDDEN_CODE:
                cells.append(new_code_cell(cell.source))
            if labels & _FOLDED_RESULT and cell.outputs:
                cells.append(_fold_heading(cell))
            cells += _results(cell, page)
    notebook.cells = cells
    return notebook


def prose_only(executed: NotebookNode) -> NotebookNode:
    """Only the prose of a page that is not printed, so that links to its labels still resolve."""
    notebook = copy.deepcopy(executed)
    notebook.cells = [new_markdown_cell(text) for text in map(pages.prose, notebook.cells) if text]
    return notebook
