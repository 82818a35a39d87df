"""The book's Sphinx extension."""

from typing import Any

from sphinx.application import Sphinx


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


def setup(app: Sphinx) -> dict[str, bool]:
    _drop_thebe(app)
    app.connect("html-page-context", _load_mathjax, priority=100)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
