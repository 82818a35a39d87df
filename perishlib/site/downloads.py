"""Shape an executed notebook for plain JupyterLab."""

import base64
import copy
import io
import zipfile
from collections.abc import Mapping
from html import escape
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from perishlib._support import bundle
from perishlib._support.files import write_whole
from perishlib._version import __version__
from perishlib.display.saving import FILES_TYPE
from perishlib.site import chapters
from perishlib.site.contents import Page, tags
from perishlib.site.markup import Translator
from perishlib.site.repository import Repository

ARCHIVE = "perishlib-notebooks.zip"
#: The tags of the cells whose code is folded away, and of those whose outputs are too.
_CODE_FOLDED = {"hide-input", "hide-cell", "remove-cell", "solution", chapters.PASSAGE}
_OUTPUTS_FOLDED = {"hide-cell", "solution"}
#: The cell that installs perishlib on Colab, and does nothing elsewhere.
_COLAB = """\
import subprocess
import sys
from importlib.metadata import version

if "google.colab" in sys.modules:
    # Colab works only with the kernel that it comes with, so pip must leave that as it is.
    kept = [f"{{name}}=={{version(name)}}" for name in ("ipykernel", "ipython")]
    wanted = "perishlib[book] @ git+{url}"
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", wanted, *kept], check=True)"""

_KERNELSPEC = {"name": "python3", "display_name": "Python 3", "language": "python"}
#: The permissions rw-r--r--, in the bits where a zip file keeps them.
_READABLE_BY_ALL = 0o644 << 16


def _note(page: Page, site: str) -> NotebookNode:
    """The line at the top of a download, which says what it needs in order to run."""
    needs = f"This notebook needs perishlib {__version__}"
    text = f"{needs} or later, with its `book` extra."
    if page.is_chapter:
        text = f"{needs}, with its `book` extra. Click a folded cell to open it."
        if not site:
            text += f" Links lead to the other notebooks of `{ARCHIVE}`, in the same folder."
    return new_markdown_cell(f"*{text}*", id="needs")


def _show_plainly(cell: NotebookNode, translator: Translator) -> None:
    """Turn a cell's outputs into ones that JupyterLab shows, and drop the site's own data."""
    alt = cell.metadata.pop("mystnb", {}).get("image", {}).get("alt", "A figure")
    for data in (output.get("data", {}) for output in cell.outputs):
        data.pop(FILES_TYPE, None)
        if "text/markdown" in data:
            data["text/markdown"] = translator.to_markdown(data["text/markdown"])
        # JupyterLab shows no SVG output in a notebook that the reader has not run or trusted.
        if drawing := data.pop("image/svg+xml", ""):
            image = f"data:image/svg+xml;base64,{base64.b64encode(drawing.encode()).decode()}"
            data["text/html"] = f'<img alt="{escape(alt)}" src="{image}">'


def _digest(notebook: NotebookNode) -> str:
    """A digest of the cells' text, by which `refresh` tells whether a reader has changed it."""
    return bundle.fingerprint(*(cell.source for cell in notebook.cells if cell.source.strip()))


def _prompt_to_unfold(cell: NotebookNode) -> None:
    """JupyterLab shows a folded cell's first line, so make that say how to open it."""
    prompt = cell.metadata.get("mystnb", {}).get("code_prompt_show", "Show the solution")
    cell.source = f"# {prompt}: click the dots under this cell.\n{cell.source}"


def _shape_cells(notebook: NotebookNode, site: str) -> None:
    """Make the prose plain Markdown, and fold in JupyterLab what the site folds or hides."""
    translator = Translator(site)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = translator.to_markdown(cell.source)
            continue
        labels = set(tags(cell))
        outputs_folded = bool(labels & _OUTPUTS_FOLDED)
        if outputs_folded:
            _prompt_to_unfold(cell)
        _show_plainly(cell, translator)
        if chapters.OPENING in labels:
            cell.source = chapters.opening(notebook, site)
        if labels & _CODE_FOLDED and "parameters" not in labels:
            cell.metadata.jupyter = {"source_hidden": True, "outputs_hidden": outputs_folded}
    notebook.cells = [cell for cell in notebook.cells if cell.source]


def for_reader(page: Page, executed: NotebookNode, repository: Repository | None) -> NotebookNode:
    """The notebook that a reader downloads."""
    site = repository.site if repository else ""
    notebook = copy.deepcopy(executed)
    _shape_cells(notebook, site)
    if chapters.code(notebook):
        notebook.cells.insert(0, _note(page, site))
        if repository and site:
            hidden = {"jupyter": {"source_hidden": True}}
            install = new_code_cell(_COLAB.format(url=repository.url), id="colab", metadata=hidden)
            notebook.cells.insert(1, install)
    notebook.metadata.kernelspec = dict(_KERNELSPEC)
    notebook.metadata.perishlib = {"version": __version__, "digest": _digest(notebook)}
    return notebook


def all_of(
    executed: Mapping[Page, NotebookNode], repository: Repository | None = None
) -> dict[str, NotebookNode]:
    """Every download, by the name of its file."""
    return {
        f"{page.stem}.ipynb": for_reader(page, notebook, repository)
        for page, notebook in executed.items()
        if page.has_notebook
    }


def _bytes(notebook: NotebookNode) -> bytes:
    return f"{nbformat.writes(notebook)}\n".encode()


def write(folder: Path, notebooks: Mapping[str, NotebookNode]) -> None:
    """Write the notebooks into a new folder, each by itself and all in one archive."""
    folder.mkdir(parents=True, exist_ok=True)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, notebook in notebooks.items():
            contents = _bytes(notebook)
            (folder / name).write_bytes(contents)
            entry = zipfile.ZipInfo(f"{Path(ARCHIVE).stem}/{name}")
            entry.external_attr = _READABLE_BY_ALL
            archive.writestr(entry, contents, zipfile.ZIP_DEFLATED)
    (folder / ARCHIVE).write_bytes(packed.getvalue())


def refresh(path: Path, notebook: NotebookNode) -> bool:
    """Write a notebook, unless the file there has cells that the reader wrote or changed."""
    if path.exists():
        try:
            old = nbformat.read(path, as_version=4)
        except (ValueError, nbformat.ValidationError):
            return False
        if old.metadata.get("perishlib", {}).get("digest") != _digest(old):
            return False
    write_whole(path, _bytes(notebook))
    return True
