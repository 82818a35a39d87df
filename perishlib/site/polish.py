"""Small repairs to what Jupyter Book and its theme write."""

import re
from dataclasses import dataclass, field
from typing import Any

from sphinx.application import Sphinx
from sphinxcontrib.bibtex.plugin import register_plugin
from sphinxcontrib.bibtex.style.referencing import BracketStyle
from sphinxcontrib.bibtex.style.referencing.author_year import AuthorYearReferenceStyle

from perishlib.site import numbered

_PROGRESS_LABEL = re.compile(r'<span class="c1"># papermill_description=\w+</span>\n')
_MATHS_AND_STOP = re.compile(r'<span class="math [^"]*">[^<]*</span>[.,;:)?]+')


@dataclass
class _RoundBrackets(AuthorYearReferenceStyle):
    """Citations as the paper writes them: Weiss (1980)."""

    bracket_textual: BracketStyle = field(default_factory=lambda: BracketStyle("(", ")"))


def _drop_thebe(app: Sphinx) -> None:
    """Jupyter Book always loads Thebe, which names an outside host and breaks a page's scripts."""
    for listeners in app.events.listeners.values():
        for listener in list(listeners):
            if listener.handler.__module__.startswith("sphinx_thebe"):
                app.disconnect(listener.id)
    app.registry.css_files[:] = [file for file in app.registry.css_files if "thebe" not in file[0]]


def _load_mathjax(app: Sphinx, page: str, _template: str, context: dict, _tree: Any) -> None:
    """Sphinx loads MathJax only for the maths that it sees, and it does not look into tables."""
    if 'perishlib-table mathjax_process"' in context.get("body", ""):
        app.env.domaindata["math"]["has_equations"][page] = True


def _keep_punctuation_with_formula(
    _app: Sphinx, _page: str, _template: str, context: dict, _tree: Any
) -> None:
    """A browser would otherwise break a line between a formula and its full stop."""
    if "body" in context:
        together = r'<span style="white-space: nowrap">\g<0></span>'
        context["body"] = _MATHS_AND_STOP.sub(together, context["body"])


def _drop_progress_labels(
    _app: Sphinx, _page: str, _template: str, context: dict, _tree: Any
) -> None:
    """These comments name the steps of papermill's progress bar, and mean nothing on a page."""
    if "body" in context:
        context["body"] = _PROGRESS_LABEL.sub("", context["body"])


def connect(app: Sphinx) -> None:
    _drop_thebe(app)
    register_plugin("sphinxcontrib.bibtex.style.referencing", "round_brackets", _RoundBrackets)
    # A priority below the default of 500 runs this before Sphinx decides whether to load MathJax.
    app.connect("html-page-context", _load_mathjax, priority=100)
    app.connect("html-page-context", _keep_punctuation_with_formula)
    app.connect("html-page-context", _drop_progress_labels)
    app.add_js_file("book.js", loading_method="defer")
    numbered.connect(app)
