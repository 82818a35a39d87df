"""Reset a build's Jupyter kernel before each page. Start at `prepare`.

A kernel runs one page after another, because loading the libraries takes longer than most chapters
do. Its variables are cleared between pages, and `prepare` restores the settings that a page may
change. Imported modules are not reloaded, so a page must not modify them.
"""

import dataclasses
import functools
import gc
import warnings
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.core.getipython import get_ipython
from matplotlib.figure import Figure

from perishlib._support import bundle
from perishlib._support.extras import tune_own_process
from perishlib.display.saving import FILES_TYPE, figure_files, files_output, table_files
from perishlib.display.style import use_style
from perishlib.display.tables import ShownTable, show_table
from perishlib.site.running import KEPT
from perishlib.storage import reach, store

_SVG = "image/svg+xml"


def _draw_once(figure: Figure) -> str:
    """Draw a figure as SVG, and have IPython reuse that drawing when it displays the figure.

    Drawing it again would take as long. Each drawing also adjusts the layout a little, so the
    figure would differ from the one in a reader's rerun, which is drawn once.
    """
    shell: Any = get_ipython()
    formatter = shell.display_formatter.formatters[_SVG]
    draw = formatter.lookup_by_type(Figure)
    drawing = draw(figure)

    def next_request(asked: Figure) -> str:
        """Answer IPython's next request for SVG, and restore its usual drawing function."""
        formatter.for_type(Figure, draw)
        return drawing if asked is figure else draw(asked)

    formatter.for_type(Figure, next_request)
    return drawing


def _figure_output(figure: Figure) -> dict[str, Any]:
    """A notebook output that carries a figure's PDF and PNG files, for the download links.

    The files are cached under a digest of the SVG drawing, so an unchanged figure is saved only
    once.
    """
    drawing = _draw_once(figure)
    name = str(figure.get_label())
    key = bundle.fingerprint(drawing, name, _saving_code())
    file = store.folder(KEPT) / f"{key}.json"
    files = store.load(file)
    if files is None:
        files = files_output(figure_files(figure), name)
        store.save(file, files)
    return files


@functools.cache
def _saving_code() -> str:
    """A digest of the code that turns a figure into files."""
    files = reach.files_reached("import perishlib.display.saving")
    digest = reach.digest(files, reach.DISPLAY_PACKAGES)
    reach.check_unchanged(files)
    return digest


def _table_output(table: ShownTable) -> dict[str, Any]:
    """A table's files, and its cells, which the PDF lays out for its own page."""
    output = files_output(table_files(table.text, table.name), table.name)
    output[FILES_TYPE]["table"] = dataclasses.asdict(table.text)
    return output


def _frame_output(frame: pd.DataFrame) -> dict[str, Any]:
    """A plain DataFrame as one of the book's tables, for a page that uses only public names."""
    table = show_table(frame)
    forms = {"text/html": table.data, "text/latex": table.latex(), "text/plain": repr(table)}
    return forms | _table_output(table)


@functools.cache
def _first_warning_filters() -> tuple:
    """The warning filters that the kernel had before its first page ran."""
    return tuple(warnings.filters)


def prepare() -> None:
    """Restore the usual settings, and attach downloadable files to each table and figure shown."""
    tune_own_process()
    # Clearing the last page's variables ran the garbage collector, so the objects that remain are
    # the libraries and their caches. Exempt those from later collections, since scanning them after
    # every page would take longer than some pages do.
    gc.freeze()
    filters = _first_warning_filters()
    warnings.resetwarnings()
    warnings.filters.extend(filters)  # type: ignore[attr-defined]
    plt.close("all")
    plt.rcdefaults()
    use_style()
    shell: Any = get_ipython()
    shell.display_formatter.mimebundle_formatter.for_type(Figure, _figure_output)
    shell.display_formatter.mimebundle_formatter.for_type(ShownTable, _table_output)
    shell.display_formatter.mimebundle_formatter.for_type(pd.DataFrame, _frame_output)
