"""Put a report's text, tables and figures into the output of a notebook's cell."""

import io
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd
from IPython.core.getipython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from perishlib.display.style import COLORS
from perishlib.display.tables import show_table
from perishlib.product.report import RECORD_TYPE

# Styles are inline, so that a notebook looks the same in Jupyter as its page does.
_BOX = "border-left:4px solid {};background:#8881;padding:.7em 1em;margin:.8em 0"
_CARD = "flex:1 1 auto;border:1px solid #8885;border-radius:6px;padding:.5em .8em"
# The styles that set a paragraph apart.
INSTRUCTION = _BOX.format(COLORS["blue"]) + ";font-size:1.15em"
FINDING = _BOX.format(COLORS["red"]) + ";font-size:1.15em"
CAUTION = _BOX.format(COLORS["orange"])
ADVICE = _BOX.format(COLORS["green"])


def _show(html: str, text: str) -> None:
    # A name with dollar signs in it is not mathematics.
    html = f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
    display({"text/html": html, "text/plain": text}, raw=True)


def title(text: str) -> None:
    _show(f"<h1>{escape(text)}</h1>", text)


def paragraph(text: str, style: str = "") -> None:
    """Show plain text, in the CSS ``style``."""
    _show(f'<p style="{style}">{escape(text)}</p>', text)


def cards(values: Mapping[str, str]) -> None:
    """Show a row of boxes, each with a label above its value. Neither is escaped."""
    boxes = "".join(
        f'<div style="{_CARD}"><small>{label}</small><br><b>{value}</b></div>'
        for label, value in values.items()
    )
    text = "; ".join(f"{label}: {value}" for label, value in values.items())
    _show(f'<div style="display:flex;flex-wrap:wrap;gap:.6em">{boxes}</div>', text)


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], caption: str = "") -> None:
    shown = show_table(pd.DataFrame(rows, columns=headings), caption=caption)
    # In a narrow cell, a margin goes to the next line together with its sign.
    shown.data = shown.data.replace(" ± ", " ±\N{NO-BREAK SPACE}")
    display(shown)


def figure(drawing: Figure, alt: str) -> None:
    """Show a figure as SVG. ``alt`` describes it to a reader who cannot see it."""
    svg = io.StringIO()
    drawing.savefig(svg, format="svg", dpi=150, metadata={"Date": None})
    forms = {"image/svg+xml": svg.getvalue(), "text/plain": alt}
    shell: Any = get_ipython()
    if shell:
        # While the book is built, the kernel has a formatter that adds the figure's PDF and PNG
        # files to the output. In any other kernel ``added`` is empty.
        added, _ = shell.display_formatter.mimebundle_formatter(drawing)
        forms = added | forms
    display(forms, metadata={"alt": alt}, raw=True)


def record(text: str, data: dict[str, Any]) -> None:
    """Show a line of text, in an output that also carries ``data`` for programs to read."""
    forms = {"text/html": f"<p>{escape(text)}</p>", "text/plain": text, RECORD_TYPE: data}
    display(forms, raw=True)
