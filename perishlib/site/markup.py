"""Translate the book's MyST into the plain Markdown that JupyterLab shows."""

import functools
import re
from dataclasses import dataclass
from urllib.parse import quote

from perishlib.site import bibliography, contents
from perishlib.site.contents import Page

#: "(name)=" on a line of its own labels what follows.
_LABEL = re.compile(r"^\(([\w-]+)\)=\n?", re.MULTILINE)
#: A role, such as {doc}`model`: its kind and its content.
_ROLE = re.compile(r"\{([\w:]+)\}`([^`]+)`")
#: "[text](#label)".
_LINK = re.compile(r"\[([^\]]+)\]\(#([\w-]+)\)")
#: The fence that opens a directive, with its name and title, or the one that closes it.
_FOLD = re.compile(r"^:::(?:\{(\w+)\} *(.*))?$", re.MULTILINE)
#: The entries of a glossary. In them, a term is a line that is not indented.
_GLOSSARY = re.compile(r"^:::\{glossary\}\n(.*?)^:::$", re.MULTILINE | re.DOTALL)
_HEADWORD = re.compile(r"^\S.*", re.MULTILINE)
_BIBLIOGRAPHY = re.compile(r"^```\{bibliography\}.*?^```", re.MULTILINE | re.DOTALL)
#: A fenced block, in which a # begins no heading.
_FENCED = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)
#: A label and a heading, either of which may be absent.
_LANDMARK = re.compile(r"^(?:\(([\w-]+)\)=\n)?(?:#+ (.+))?", re.MULTILINE)


@dataclass(frozen=True)
class _Target:
    """Where a link leads: a page, the heading that it lies under, and its label if it has one."""

    page: Page
    heading: str
    label: str = ""


def _targets_in(page: Page) -> dict[str, _Target]:
    """The link targets in a page: its first heading by the page's stem, and labels by "#name"."""
    targets: dict[str, _Target] = {}
    heading = ""  # The latest that has been passed.
    for cell in page.read().cells:
        if cell.cell_type != "markdown":
            if name := cell.metadata.get("mystnb", {}).get("figure", {}).get("name"):
                targets[f"#{name}"] = _Target(page, heading, name)
            continue
        prose = _FENCED.sub("", cell.source) + "\n"
        for label, title in _LANDMARK.findall(prose):
            if title:
                heading = title
                targets.setdefault(page.stem, _Target(page, heading))
            if label:
                targets[f"#{label}"] = _Target(page, heading, label)
    return targets


@functools.cache
def _targets() -> dict[str, _Target]:
    """All link targets: pages by their stem, such as "model", and labels by "#name"."""
    targets: dict[str, _Target] = {}
    for page in contents.pages():
        targets |= _targets_in(page)
    return targets


@functools.cache
def _terms() -> frozenset[str]:
    """The terms that the glossary defines, in lower case."""
    text = "\n".join(cell.source for cell in _targets()["glossary"].page.read().cells)
    entries = "\n".join(_GLOSSARY.findall(text))
    return frozenset(term.lower() for term in _HEADWORD.findall(entries))


def _definitions(glossary: re.Match) -> str:
    """A glossary as paragraphs, each of which opens with its term in bold."""
    entries = _HEADWORD.sub(r"**\g<0>.**", glossary[1])
    return entries.replace("\n  ", "\n")


def _title(fence: re.Match) -> str:
    """Replace a directive's fence: by its title in bold for a fold or a box, or else by nothing."""
    directive, title = fence.groups()
    return f"**{title}**\n" if directive in ("dropdown", "admonition") else ""


@dataclass(frozen=True)
class Translator:
    """Links lead to the book at the address ``site``, or else to notebooks in the same folder."""

    site: str = ""

    def _link(self, text: str, name: str) -> str:
        """A link to one of the `_targets`. With no text, it shows the target's heading."""
        if name not in _targets():
            raise ValueError(f"The book has no page or label called {name!r}.")
        target = _targets()[name]
        page = target.page
        text = text or target.heading
        if self.site:
            anchor = name if target.label else ""
            return f"[{text}]({self.site}{page.name}.html{anchor})"
        if not page.has_notebook:
            return text
        # JupyterLab has anchors for headings only.
        anchor = "#" + quote(target.heading.replace(" ", "-")) if target.label else ""
        return f"[{text}]({page.stem}.ipynb{anchor})"

    def _api_link(self, name: str) -> str:
        """A function, class or method. As in Sphinx, "~a.b" is shown as just "b"."""
        shown = name.rpartition(".")[2] if name.startswith("~") else name
        if not self.site:
            return f"`{shown}`"
        return f"[`{shown}`]({self.site}book/api.html#{name.lstrip('~')})"

    def _role(self, role: re.Match) -> str:
        """Plain Markdown for one role."""
        kind = role[1]
        content = " ".join(role[2].split())
        # The content is "text <name>", or a name alone.
        text, _, name = content.removesuffix(">").rpartition(" <")
        if kind == "doc":
            return self._link(text, name.rpartition("/")[2])
        if kind == "ref":
            return self._link(text, f"#{name}")
        if kind == "term":
            if name.lower() not in _terms():
                raise ValueError(f"The glossary has no term called {name!r}.")
            return self._link(text or name, "glossary")
        if kind == "cite:t":
            authors, year = bibliography.authors_and_year(name)
            return self._link(f"{authors} ({year})", "references")
        if kind in ("func", "class", "meth"):
            return self._api_link(name)
        raise ValueError(f"A notebook cannot show the role {role[0]}.")

    def to_markdown(self, text: str) -> str:
        """The same text with no roles, labels or directives.

        >>> Translator().to_markdown("(here)=\\nSee {doc}`model` and {func}`~perishlib.evaluate`.")
        'See [The model](model.ipynb) and `evaluate`.'
        """
        text = _LABEL.sub("", text)
        text = _BIBLIOGRAPHY.sub(lambda _: bibliography.listing(), text)
        text = _GLOSSARY.sub(_definitions, text)
        text = _FOLD.sub(_title, text)
        text = _LINK.sub(lambda link: self._link(link[1], f"#{link[2]}"), text)
        return _ROLE.sub(self._role, text).strip()
