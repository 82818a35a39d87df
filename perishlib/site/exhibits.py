"""The files that a reader can take away: a figure as PDF and PNG, a table as LaTeX and CSV."""

from html import escape
from pathlib import Path

from docutils import nodes

from perishlib.display.saving import table_files
from perishlib.display.text_table import TextColumn, TextTable
from perishlib.site.contents import Page

#: The folder of the site that holds them, in a folder for each page.
FOLDER = "_downloads"
_FORMATS = {"pdf": "PDF", "png": "PNG", "tex": "LaTeX", "csv": "CSV"}


class Exhibits:
    """The files of a whole site, which are gathered as its pages are read."""

    def __init__(self) -> None:
        self._files: dict[str, bytes] = {}

    def _free_name(self, page: Page, kind: str, ending: str) -> str:
        """A name for a table or figure that has none: the page's, with its place on the page."""
        number = 1
        while f"{page.stem}/{page.stem}-{kind}-{number}.{ending}" in self._files:
            number += 1
        return f"{page.stem}-{kind}-{number}"

    def add(self, page: Page, files: dict[str, bytes], name: str = "") -> str:
        """Keep the files of one table or figure, by extension, and return HTML links to them."""
        kind = "figure" if "pdf" in files else "table"
        first_ending = next(iter(files))
        name_is_taken = f"{page.stem}/{name}.{first_ending}" in self._files
        if not name or name_is_taken:
            name = self._free_name(page, kind, first_ending)
        links = []
        for ending, contents in files.items():
            path = f"{page.stem}/{name}.{ending}"
            self._files[path] = contents
            label = f"Download this {kind} as {_FORMATS[ending]}"
            # The suffix "-as-shown" avoids a clash with the study's own files, such as table5.csv,
            # which holds the results of every search.
            saved_as = f"{name}-as-shown.csv" if ending == "csv" else f"{name}.{ending}"
            links.append(
                f'<a href="../{FOLDER}/{escape(path)}" download="{escape(saved_as)}" '
                f'aria-label="{label}">{_FORMATS[ending]}</a>'
            )
        return f'<span class="exhibit-files">Download: {" · ".join(links)}</span>'

    def add_written_tables(self, page: Page, tree: nodes.document) -> None:
        """Add download links under each table written in Markdown, except navigation tables."""
        for table in list(tree.findall(nodes.table)):
            if "navigation" not in table.parent["classes"]:
                links = self.add(page, table_files(_text_table(table)))
                place = table.parent.index(table) + 1
                table.parent.insert(place, nodes.raw("", f"<p>{links}</p>", format="html"))

    def write(self, site: Path) -> None:
        """Write them all into a site's folder."""
        for name, contents in self._files.items():
            path = site / FOLDER / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(contents)


def _cell_text(entry: nodes.Element) -> str:
    """A cell's text without its markup, and with its formulas between ``\\(`` and ``\\)``."""
    return "".join(
        f"\\({text.astext()}\\)" if isinstance(text.parent, nodes.math) else text.astext()
        for text in entry.findall(nodes.Text)
    )


def _text_table(table: nodes.table) -> TextTable:
    rows = [list(row.findall(nodes.entry)) for row in table.findall(nodes.row)]
    columns = [
        TextColumn(_cell_text(head), tuple(map(_cell_text, cells)), "text-right" in head["classes"])
        for head, *cells in zip(*rows, strict=True)
    ]
    return TextTable(tuple(columns), math=table.next_node(nodes.math) is not None)
