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
#: The parts of `perishlib.notebook`, through which the two notebooks call those modules.
_NOTEBOOK_PARTS = ("study", "scenario")
#: ``module.function``, as Pygments highlights it.
_CALL = re.compile(
    r'<span class="n">(\w+)</span><span class="o">\.</span><span class="n">(\w+)</span>'
)


def _source(module: str) -> str:
    return (bundle.PACKAGE / MODULES[module]).read_text(encoding="utf-8")


@functools.cache
def _first_lines(module: str) -> dict[str, int]:
    """The line on which each of a module's functions is defined."""
    statements = ast.parse(_source(module)).body
    return {node.name: node.lineno for node in statements if isinstance(node, ast.FunctionDef)}


@functools.cache
def _passed_on(part: str) -> dict[str, tuple[str, str]]:
    """The names that `perishlib.notebook.study` or ``scenario`` re-exports from the `MODULES`.

    Each maps to the module that defines it, and to its original name there.
    """
    module_in = {file: module for module, file in MODULES.items()}
    source = (bundle.PACKAGE / "notebook" / f"{part}.py").read_text(encoding="utf-8")
    origins = {}
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom) and node.module:
            file = node.module.removeprefix("perishlib.").replace(".", "/") + ".py"
            if file in module_in:
                for alias in node.names:
                    origins[alias.asname or alias.name] = (module_in[file], alias.name)
    return origins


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
        module, function = call.groups()
        if module in _NOTEBOOK_PARTS and function in _passed_on(module):
            module, function = _passed_on(module)[function]
        if module not in MODULES or function not in _first_lines(module):
            return call[0]
        listing = path_to(f"code/{module}")
        line = _first_lines(module)[function]
        return f'<a class="listing" href="{listing}#line-{line}">{call[0]}</a>'

    return _CALL.sub(link, body)
