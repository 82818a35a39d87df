"""Pages that stand alone: no script, and no request to anywhere."""

import base64
import functools
from collections.abc import Sequence
from typing import Any

import jinja2

from perishlib.display.numbers import with_margin


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["with_margin"] = with_margin
    return environment


def template(name: str) -> jinja2.Template:
    """One of our templates. Every value put in it is escaped."""
    return _environment().get_template(name)


def _block(data: dict[str, Any]) -> dict[str, str]:
    """The richest form of an output that a page can show."""
    from nbconvert.filters import markdown2html_mistune

    if "text/html" in data:
        return {"html": data["text/html"]}
    if "text/markdown" in data:
        return {"html": markdown2html_mistune(data["text/markdown"])}
    if "image/svg+xml" in data:
        encoded = base64.b64encode(data["image/svg+xml"].encode()).decode()
        return {"image": f"data:image/svg+xml;base64,{encoded}"}
    if "image/png" in data:  # A notebook holds it in base 64 already.
        return {"image": f"data:image/png;base64,{data['image/png']}"}
    return {"text": data.get("text/plain", "")}


def _has_colour_scale(cell: Any) -> bool:
    """Whether a cell's figure must keep its colours in a dark theme, as the book is told too."""
    image = cell.metadata.get("mystnb", {}).get("image", {})
    return "dark-light" in image.get("classes", "")


def notebook_page(notebook: Any, title: str, downloads: Sequence[str] = ()) -> str:
    """An executed notebook's text and outputs, without its code or cells tagged remove-cell."""
    blocks = []
    for cell in notebook.cells:
        if "remove-cell" in cell.metadata.get("tags", ()):
            continue
        if cell.cell_type == "markdown":
            blocks.append(_block({"text/markdown": cell.source}))
        for output in cell.get("outputs", ()):
            if "data" in output:
                alt = output.metadata.get("alt", "A figure")
                kind = "colour-scale" if _has_colour_scale(cell) else "drawing"
                blocks.append(_block(output.data) | {"alt": alt, "kind": kind})
            elif output.get("name") == "stdout":
                blocks.append({"text": output.text})
    return template("report.html").render(title=title, blocks=blocks, downloads=downloads)
