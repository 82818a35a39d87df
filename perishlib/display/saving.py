"""Figures and tables as files that a publisher accepts."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from perishlib.display.latex import to_latex
from perishlib.display.text_table import TextTable

#: The media type under which an output of a notebook carries its files to the site.
FILES_TYPE = "application/vnd.perishlib.files+json"
#: Dots per inch of a PNG file. Publishers commonly ask for at least this.
PRINT_RESOLUTION = 300


def figure_files(figure: Figure) -> dict[str, bytes]:
    """The figure as ``pdf`` and as ``png``. The same figure always gives the same bytes.

    The PDF embeds TrueType fonts, since many publishers refuse Matplotlib's usual Type 3 fonts.
    """
    pdf = io.BytesIO()
    png = io.BytesIO()
    engine = figure.get_layout_engine()
    with mpl.rc_context({"pdf.fonttype": 42}):
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    # Laying a figure out takes as long as drawing it, so the PNG keeps the layout of the PDF.
    try:
        with mpl.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
            figure.savefig(png, format="png", dpi=PRINT_RESOLUTION)
    finally:
        figure.set_layout_engine(engine)
    return {"pdf": pdf.getvalue(), "png": png.getvalue()}


def table_files(table: TextTable, name: str = "") -> dict[str, bytes]:
    """The table as ``tex`` and as ``csv``. The CSV's byte-order mark tells Excel it is UTF-8."""
    return {"tex": to_latex(table, name).encode(), "csv": table.csv().encode("utf-8-sig")}


def files_output(files: Mapping[str, bytes], name: str = "") -> dict[str, Any]:
    """The files of a table or figure, as a part of its output in a notebook."""
    encoded = [[ending, base64.b64encode(data).decode()] for ending, data in files.items()]
    return {FILES_TYPE: {"name": name, "files": encoded}}


def take_files(data: dict[str, Any]) -> tuple[dict[str, bytes], str] | None:
    """Remove the files from an output's data, and give them and their name, if it has any."""
    carried = data.pop(FILES_TYPE, None)
    if carried is None:
        return None
    files = {ending: base64.b64decode(encoded) for ending, encoded in carried["files"]}
    return files, carried["name"]
