"""The printed edition's answers to the events of Sphinx's LaTeX builder."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import nbformat
from docutils import nodes
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform

from perishlib._version import __version__
from perishlib.site.contents import Page
from perishlib.site.pdf import cells, outline
from perishlib.site.pdf.tables import escape
from perishlib.site.pdf.typesetting import TEX
from perishlib.site.pdf.writer import Writer
from perishlib.site.repository import Repository

_STYLE = Path(__file__).with_name("perishlib.sty")
#: Fonts for code, and for signs that the text's font lacks. Matplotlib brings them along.
_FONTS = "DejaVuSansMono*.ttf", "DejaVuSerif.ttf", "DejaVuSans.ttf"
#: Characters before this code point are Latin, and every font of the book has them. Later ones are
#: called "signs", and each is declared to ``perishlib.sty``, which finds a font for it.
_FIRST_SIGN = "\u0180"


class _KeepBibliography(SphinxPostTransform):
    default_priority = 700  # Sphinx moves the entries at 750.

    def run(self, **_options: Any) -> None:
        outline.keep_bibliography(self.document)


@dataclass(frozen=True)
class Edition:
    """The executed pages, and the settings that they were executed with."""

    executed: Mapping[Page, NotebookNode]
    changes: Mapping[str, Any]
    repository: Repository | None

    @property
    def _site(self) -> str:
        return self.repository.site if self.repository else ""

    def connect(self, app: Sphinx) -> None:
        app.set_translator("latex", Writer, override=True)
        app.add_post_transform(_KeepBibliography)
        app.connect("source-read", self._read)
        app.connect("doctree-resolved", self._arrange)
        app.connect("build-finished", self._add_files)

    def _read(self, app: Sphinx, name: str, source: list[str]) -> None:
        page = Page(name)
        if name in app.config.perishlib_site_only:
            notebook = cells.prose_only(self.executed[page])
        else:
            notebook = cells.for_print(page, self.executed[page])
        source[0] = nbformat.writes(notebook)

    def _title_page(self, app: Sphinx, title: str) -> str:
        """The title, and what this copy was built from and leaves out."""
        if self.changes:
            values = ", ".join(f"{name} = {value}" for name, value in self.changes.items())
            parameters = f"parameters that differ from the paper’s: {values}"
        else:
            parameters = "the paper’s parameters"
        notes = [f"Computed by perishlib {__version__}, with {parameters}."]
        names = [name for name in app.config.perishlib_site_only if name in app.env.titles]
        if names:
            titles = ", ".join(f"“{app.env.titles[name].astext()}”" for name in names)
            notes.append(f"These pages are only on the book’s website: {titles}.")
        notes.append("The website also has the code behind every number, table and figure.")
        paragraphs = [escape(" ".join(notes))]
        if self._site:
            paragraphs.append(f"Website: \\url{{{self._site}}}")
        if self.repository:
            paragraphs.append(f"Source: \\url{{{self.repository.url}}}")
        small_print = r"\par ".join(paragraphs)
        return f"\\perishlibtitlepage{{{escape(title)}}}{{{small_print}}}"

    def _arrange(self, app: Sphinx, book: nodes.document, front_page: str) -> None:
        title = app.env.titles[front_page].astext()
        builder: Any = app.builder
        builder.context["maketitle"] = self._title_page(app, title)
        outline.arrange(book, app.config.perishlib_site_only)
        outline.redirect_links(book, app.config.perishlib_site_only, self._site)

    def _add_files(self, app: Sphinx, error: Exception | None) -> None:
        """Put the style beside the LaTeX source, with the fonts and the list of signs it reads."""
        if error:
            return
        folder = Path(app.outdir)
        shutil.copy(_STYLE, folder)
        for pattern in _FONTS:
            for font in Path(mpl.get_data_path(), "fonts/ttf").glob(pattern):
                shutil.copy(font, folder)
        characters = sorted(set((folder / TEX).read_text(encoding="utf-8")))
        signs = [
            f"\\perishlibdeclaresign{{{sign}}}\n" for sign in characters if sign >= _FIRST_SIGN
        ]
        (folder / "perishlib-signs.tex").write_text("".join(signs), encoding="utf-8")
