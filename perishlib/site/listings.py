"""Pages of the library's source, so that a call that draws a table or figure leads to its code."""

import ast
import functools
import re
from collections.abc import Callable, Iterator
from html import escape

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from perishlib._support import bundle

#: The modules that lay out tables and figures, by the names that the chapters give them.
MODULES = {
    "figures": "paper/figures.py",
    "tables": "paper/tables.py",
    "exhibits": "paper/beyond/exhibits.py",
    "shape": "paper/beyond/shape.py",
    "widget": "paper/beyond/widget.py",
    "pictures": "paper/equations/pictures.py",
    "diagrams": "paper/equations/diagrams.py",
    "checks": "paper/equations/checks.py",
    "ledger": "paper/equations/ledger.py",
    "sections": "product/report/sections.py",
}
_CALL = re.compile(
    r'<span class="n">(\w+)</span><span class="o">\.</span><span class="n">(\w+)</span>'
)


def _source(module: str) -> str:
    return (bundle.PACKAGE / MODULES[module]).read_text(encoding="utf-8")


@functools.cache
def _first_lines(module: str) -> dict[str, int]:
    statements = ast.parse(_source(module)).body
    return {node.name: node.lineno for node in statements if isinstance(node, ast.FunctionDef)}


def pages() -> Iterator[tuple[str, dict[str, str], str]]:
    """The name, contents and template of each listing, as Sphinx collects pages."""
    for module, file in MODULES.items():
        title = escape(f"perishlib/{file}")
        listing = highlight(_source(module), PythonLexer(), HtmlFormatter(lineanchors="line"))
        body = f"<h1>{module}</h1><p><code>{title}</code></p>{listing}"
        yield f"code/{module}", {"title": title, "body": body}, "page.html"


def link_calls(body: str, path_to: Callable[[str], str]) -> str:
    """Highlighted code, with each function of the `MODULES` linked to its listing."""

    def link(call: re.Match) -> str:
        if call[1] not in MODULES or call[2] not in _first_lines(call[1]):
            return call[0]
        address = f"{path_to(f'code/{call[1]}')}#line-{_first_lines(call[1])[call[2]]}"
        return f'<a class="listing" href="{address}">{call[0]}</a>'

    return _CALL.sub(link, body)
