"""What a kernel of the build runs before each page.

A kernel serves one page after another, because loading the libraries takes longer than most
chapters do. Each page finds its names cleared, and `prepare` puts back the settings that a page may
change. A page must leave the modules that it imports as they are.
"""

import dataclasses
import functools
import gc
import warnings
from typing import Any

import matplotlib.pyplot as plt
from IPython.core.getipython import get_ipython
from matplotlib.figure import Figure

from perishlib._support import bundle
from perishlib._support.extras import tune_own_process
from perishlib.display.saving import FILES_TYPE, figure_files, files_output, table_files
from perishlib.display.style import use_style
from perishlib.display.tables import ShownTable
from perishlib.site.running import KEPT
from perishlib.storage import reach, store

_SVG = "image/svg+xml"


def _draw_once(figure: Figure) -> str:
    """A figure as SVG. The kernel is about to ask for it too, and is then handed this drawing.

    A second drawing would take as long, and would refine the layout past that of a reader's rerun.
    """
    shell: Any = get_ipython()
    formatter = shell.display_formatter.formatters[_SVG]
    draw = formatter.lookup_by_type(Figure)
    drawing = draw(figure)

    def next_request(asked: Figure) -> str:
        """Stand in for the formatter's own function, just once."""
        formatter.for_type(Figure, draw)
        return drawing if asked is figure else draw(asked)

    formatter.for_type(Figure, next_request)
    return drawing


def _figure_output(figure: Figure) -> dict[str, Any]:
    """An output with a figure's PDF and PNG. They are stored, for whoever draws the same again."""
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


@functools.cache
def _first_warning_filters() -> tuple:
    """The warning filters that the kernel had before its first page ran."""
    return tuple(warnings.filters)


def prepare() -> None:
    """Start a page with the usual settings, and have its tables and figures bring their files."""
    tune_own_process()
    # Clearing a page's names collects garbage. What has outlived that is the libraries and their
    # caches, and searching those again after every page would take longer than some pages do.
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
