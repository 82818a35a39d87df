"""The bibliography in plain Markdown, for notebooks, which have no Sphinx to set it."""

import functools

from pybtex.database import BibliographyData, parse_file
from pybtex.richtext import Text
from pybtex.style.formatting.plain import Style

from perishlib._support import bundle


@functools.cache
def _entries() -> BibliographyData:
    return parse_file(bundle.path("book/references.bib"), encoding="utf-8")


def authors_and_year(key: str) -> tuple[str, str]:
    """How the text names a work.

    >>> authors_and_year("tekin2001")
    ('Tekin et al.', '2001')
    """
    entry = _entries().entries[key]
    names = [
        str(Text.from_latex(" ".join(person.prelast_names + person.last_names)))
        for person in entry.persons["author"]
    ]
    authors = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
    return authors, entry.fields["year"]


def listing() -> str:
    """Every entry, in the order of the site."""
    entries = Style().format_bibliography(_entries())
    return "\n".join(f"- {entry.text.render_as('text')}" for entry in entries)
