"""Arrange the pages as a printed book: the front page, and then each part with its chapters."""

from collections.abc import Collection

from docutils import nodes
from sphinx import addnodes

from perishlib.site import contents
from perishlib.site.pdf.tables import escape


def _raw(latex: str) -> nodes.raw:
    return nodes.raw("", latex, format="latex")


def _marked(page: str) -> nodes.raw:
    """A line for LaTeX's log, by which an error can be traced to its page."""
    return _raw(f"\\perishlibsource{{{contents.Page(page).file}}}")


def arrange(book: nodes.document, site_only: Collection[str]) -> None:
    """Move the chapters to follow the front page, under the headings of their parts.

    Sphinx nests them inside the front page's last section. Pages in ``site_only`` are left out.
    """
    chapters = {file["docname"]: file for file in book.findall(addnodes.start_of_file)}
    for wrapper in list(book.findall(nodes.compound)):
        if "toctree-wrapper" in wrapper["classes"]:
            wrapper.parent.remove(wrapper)
    book.insert(0, _marked(book["docname"]))
    book += _raw(r"\perishlibmainmatter")
    for caption, pages in contents.parts():
        printed = [page.name for page in pages if page.name not in site_only]
        if printed and caption:
            book += _raw(f"\\part{{{escape(caption)}}}")
        for name in printed:
            book += [_marked(name), chapters[name]]


def redirect_links(book: nodes.document, site_only: Collection[str], site: str) -> None:
    """Links to pages that are not printed lead to the site, or are plain text if it has no address.

    The text says where to look, unless the link is just the name of a function or a class.
    """
    for link in list(book.findall(nodes.reference)):
        # The LaTeX builder writes an internal address as "%page#label".
        address = link.get("refuri", "")
        page, mark, label = address.removeprefix("%").partition("#")
        if not address.startswith("%") or page not in site_only:
            continue
        shown: list[nodes.Node] = list(link.children)
        if site:
            shown = [nodes.reference("", "", *shown, refuri=f"{site}{page}.html{mark}{label}")]
        if not label.startswith("perishlib."):
            shown.append(nodes.Text(" (on the website)"))
        link.parent.replace(link, shown)


def keep_bibliography(book: nodes.document) -> None:
    """Leave the entries on their own page. Sphinx would move them to a chapter at the very end."""
    for citation in list(book.findall(nodes.citation)):
        # This is the name to which sphinxcontrib-bibtex links a citation.
        anchor = f"cite.{citation['docname']}:{citation['ids'][0]}"
        _label, entry = citation.children
        entry.insert(0, _raw(f"\\perishlibreference{{{anchor}}}"))
        citation.parent.replace(citation, entry)
