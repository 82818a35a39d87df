"""The Sphinx extension that executes the book, whichever command starts the build.

Sphinx writes into an empty temporary folder, so it keeps nothing from an earlier build. The site is
published from there only if there was no error and no warning. With the LaTeX builder, the PDF's
LaTeX sources are copied out on the same condition.
"""

import shutil
import tempfile
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

import nbformat
from filelock import FileLock
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import SphinxError
from sphinx.util import logging

from perishlib._support import bundle
from perishlib.site import (
    build,
    chapters,
    contents,
    downloads,
    execution,
    listings,
    pages,
    polish,
    publish,
    sources,
)
from perishlib.site.contents import Page
from perishlib.site.exhibits import Exhibits
from perishlib.site.pdf import typesetting
from perishlib.site.pdf.edition import Edition
from perishlib.site.repository import DOWNLOADS, Repository

#: What is left at the old address of a page that has moved.
_MOVED = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>This page has moved</title>
<meta http-equiv="refresh" content="0; url={0}"><link rel="canonical" href="{0}">
<p>This page has <a href="{0}">moved</a>.</p></html>
"""
_PDF_NOTICE = '<p class="pdf-notice">This book is also available <a href="{0}">as one PDF</a>.</p>'
#: Sphinx calls an event's handlers in rising order of priority, and the default is 500.
_AFTER_THE_THEME = 900
_LAST = 999


class Refused(SphinxError):
    """Sphinx prints this kind of error as a plain message."""

    category = "perishlib"


def _check_sources(root: Path) -> None:
    """Raise unless the folder being built has the same sources as the imported perishlib.

    The chapters run with the imported library, so edits to another copy would be silently ignored.
    """
    if root.resolve() == bundle.path().resolve():
        return
    installed = {name: bundle.path(name) for name in sources.SOURCES}
    installed["perishlib"] = bundle.PACKAGE
    for name, path in installed.items():
        given = root / name
        if not given.exists() or bundle.fingerprint(given) != bundle.fingerprint(path):
            raise ValueError(
                f"{given} is not that of the perishlib installed in {bundle.PACKAGE}. "
                'Install this folder with pip install -e ".[book]", or use make book.'
            )


def _menu(label: str, icon: str, tooltip: str, links: dict[str, str]) -> dict[str, Any]:
    """A menu of links in a page's header, as the theme describes one."""
    buttons = [
        {"type": "link", "text": text, "tooltip": text, "url": url, "icon": icon}
        for text, url in links.items()
        if url
    ]
    return {"type": "group", "label": label, "icon": icon, "tooltip": tooltip, "buttons": buttons}


class _Build:
    """One build's settings and notebooks, and its answers to Sphinx's events."""

    def __init__(self, app: Sphinx) -> None:
        """Check the settings, execute every page, and point Sphinx at an empty temporary folder."""
        _check_sources(Path(app.srcdir))
        changes, repository = app.config.perishlib_settings or build.settings()
        self.changes: dict[str, Any] = changes
        self.repository: Repository | None = repository
        self.fingerprint = sources.fingerprint(self.changes, self.repository)
        self.out = Path(app.outdir)
        publish.check_folder(self.out)
        self.pdf = self._current_pdf(app.config.perishlib_pdf)
        self.executed: dict[Page, NotebookNode] = execution.execute_all(self.changes)
        self.exhibits = Exhibits()
        self.staging = tempfile.TemporaryDirectory(prefix="perishlib-book-")
        sphinx_path = type(app.outdir)  # Its own class of path, which also behaves as text.
        app.outdir = sphinx_path(self.staging.name, "html")
        app.doctreedir = sphinx_path(self.staging.name, "doctrees")
        app.outdir.mkdir()

    def _current_pdf(self, just_built: tuple[str, str] | None) -> bytes | None:
        """The contents of a PDF that was built from the current sources and settings, or None.

        ``just_built`` is the path and `sources.fingerprint` of a PDF that this same command has
        typeset. Without one, the old site's PDF is reused if its fingerprint still matches.
        """
        if just_built:
            path, fingerprint = just_built
            if fingerprint != self.fingerprint:
                raise ValueError("The sources were edited while the PDF was built. Build again.")
            return Path(path).read_bytes()
        return publish.current_file(self.out, typesetting.PDF, self.fingerprint)

    def connect(self, app: Sphinx) -> None:
        """Answer the events of the builder that Sphinx has chosen."""
        if app.builder.name == "latex":
            execution.report("Writing the pages as LaTeX.")
            Edition(self.executed, self.changes, self.repository).connect(app)
            return
        execution.report("Writing the pages.")
        app.connect("source-read", self.read)
        app.connect("doctree-resolved", self.offer_tables)
        app.connect("html-collect-pages", lambda _: listings.pages())
        app.connect("html-page-context", self.decorate, priority=_AFTER_THE_THEME)

    def read(self, _app: Sphinx, name: str, source: list[str]) -> None:
        """Hand Sphinx the executed notebook, in place of the text that it read from the file."""
        page = Page(name)
        source[0] = nbformat.writes(pages.for_site(page, self.executed[page], self.exhibits))

    def offer_tables(self, _app: Sphinx, tree: Any, name: str) -> None:
        self.exhibits.add_written_tables(Page(name), tree)

    def decorate(self, _app: Sphinx, name: str, _template: str, context: dict, _tree: Any) -> None:
        """Add to a page its links to the source listings, and the menus of its header."""
        page = Page(name)
        if page not in self.executed:
            return  # Such as the search page, or a listing.
        path_to = context["pathto"]
        context["body"] = listings.link_calls(context["body"], path_to)
        if self.repository:
            context["header_buttons"].append(self._launch_menu(page, self.repository))

        def address_of(file: str) -> str:
            """A file's URL relative to this page. The 1 tells Sphinx that it is not a page."""
            return path_to(file, 1)

        context["header_buttons"].append(self._download_menu(page, address_of))
        if self.pdf and page == contents.pages()[0]:
            notice = _PDF_NOTICE.format(escape(address_of(typesetting.PDF)))
            context["body"] = context["body"].replace("</h1>", f"</h1>{notice}", 1)

    def _launch_menu(self, page: Page, repository: Repository) -> dict[str, Any]:
        links = {"Source of this page": repository.source(page.file)}
        if chapters.code(self.executed[page]):
            links["Run on Binder"] = repository.binder(f"{page.stem}.ipynb")
            links["Run on Colab"] = repository.colab(f"{page.stem}.ipynb")
        return _menu("launch-buttons", "fas fa-rocket", "Source, and run online", links)

    def _download_menu(self, page: Page, address_of: Callable[[str], str]) -> dict[str, Any]:
        links = {}
        if page.has_notebook:
            links["This notebook"] = address_of(f"{DOWNLOADS}/{page.stem}.ipynb")
        links["All notebooks"] = address_of(f"{DOWNLOADS}/{downloads.ARCHIVE}")
        if self.pdf:
            links["The book as a PDF"] = address_of(typesetting.PDF)
        return _menu("download-buttons", "fas fa-download", "Download", links)

    def finish(self, app: Sphinx, error: Exception | None) -> None:
        """Publish what Sphinx wrote, if it had no error or warning. Delete the temporary folder."""
        with self.staging:
            written = Path(app.outdir)
            app.builder.epilog = ""  # It would name the temporary folder.
            if error:
                return
            if app._warncount or app.statuscode:
                app.statuscode = 1
                logging.getLogger(__name__).warning("No site was written, because of the warnings.")
            elif app.builder.name != "html":
                shutil.copytree(written, self.out, dirs_exist_ok=True)
            else:
                self._add_own_files(written, moved=app.config.perishlib_moved)
                with FileLock(self.out / ".perishlib-book.lock"):
                    publish.publish(written, self.out, self.fingerprint)

    def _add_own_files(self, site: Path, moved: dict[str, str]) -> None:
        """Write what Sphinx does not: the downloads, the PDF, and the pages that redirect."""
        downloads.write(site / DOWNLOADS, downloads.all_of(self.executed, self.repository))
        self.exhibits.write(site)
        if self.pdf:
            (site / typesetting.PDF).write_bytes(self.pdf)
        for old, new in moved.items():
            (site / f"{old}.html").write_text(_MOVED.format(escape(new)), encoding="utf-8")


def _start(app: Sphinx, _config: Config) -> None:
    try:
        this_build = _Build(app)
    except (ValueError, OSError) as error:
        raise Refused(str(error)) from None
    app.connect("builder-inited", this_build.connect)
    app.connect("build-finished", this_build.finish, priority=_LAST)


def setup(app: Sphinx) -> dict[str, bool]:
    """Sphinx calls this. `build.build` gives the first two settings, and _config.yml the rest."""
    app.add_config_value("perishlib_settings", (), "")
    app.add_config_value("perishlib_pdf", (), "")
    app.add_config_value("perishlib_site_only", [], "")
    app.add_config_value("perishlib_moved", {}, "html")
    app.connect("config-inited", _start, priority=_LAST)
    polish.connect(app)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
