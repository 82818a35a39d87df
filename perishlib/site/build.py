"""The site, its PDF or the notebooks, from the book's sources."""

import os
import tempfile
from pathlib import Path
from typing import Any

from perishlib._support import bundle, extras
from perishlib.site import publish, sources, study
from perishlib.site.pdf import typesetting
from perishlib.site.repository import Repository
from perishlib.site.sources import BuildFailed

#: The environment variable that names a YAML file of parameters.
PARAMETERS = "PERISHLIB_PARAMETERS"
#: The environment variable that gives the address of the source repository.
REPOSITORY = "PERISHLIB_REPOSITORY"


def settings(
    parameters: study.Changes = None, repository: str | None = None
) -> tuple[dict, Repository | None]:
    """The changes to the study's parameters, and the source repository.

    An argument that is not given is read from the environment variable `PARAMETERS` or
    `REPOSITORY`.
    """
    return (
        study.read_changes(parameters or os.environ.get(PARAMETERS) or None),
        Repository.read(repository or os.environ.get(REPOSITORY, "")),
    )


def _run_sphinx(builder: str, out: Path, **overrides: Any) -> bool:
    """Run one of Jupyter Book's builders, and say whether it succeeded."""
    from jupyter_book.sphinx import build_sphinx

    root = bundle.path()
    overrides |= {"external_toc_path": str(root / "_toc.yml"), "latex_individualpages": False}
    outcome = build_sphinx(
        root,
        out,
        builder=builder,
        noconfig=True,
        path_config=root / "_config.yml",
        confoverrides=overrides,
        quiet=True,
    )
    if isinstance(outcome, KeyboardInterrupt):
        raise outcome
    return not outcome  # It is Sphinx's exit status, or the exception that stopped it.


def build(
    out: str | os.PathLike,
    parameters: study.Changes = None,
    repository: str | None = None,
    *,
    pdf: bool = False,
) -> Path:
    """Build the site into a folder, and return the path of its front page.

    Any error or Sphinx warning fails the build. ``out`` changes only once all has gone well, and
    files in it that no build wrote are left alone. Sphinx changes global state, so give this a
    process of its own.

    Parameters
    ----------
    out
        The folder for the site.
    parameters
        Values to use in place of those in ``notebooks/paper.yaml``: a mapping, or a YAML file.
    repository
        Where the source is published, for links to it and to Binder and Colab.
    pdf
        Also typeset the book as ``perishlib.pdf`` in that folder, which needs LaTeX. Without this,
        the site keeps the PDF that it has only if the sources and settings are still the same.
    """
    extras.require("book", "Building the book")
    from perishlib.site.execution import report

    out = Path(out)
    # Check for the likeliest problems before Sphinx starts, so that they raise ordinary errors.
    chosen = settings(parameters, repository)
    if pdf:
        typesetting.require_latex()
    publish.check_folder(out)
    failure = BuildFailed(f"The build failed, as shown above. {out} is as it was.")
    with tempfile.TemporaryDirectory(prefix="perishlib-pdf-") as scratch:
        # The site's build is told the new PDF's path, and the fingerprint of its sources.
        typeset: tuple[str, ...] = ()
        if pdf:
            publish.check_room(out, {typesetting.PDF})
            fingerprint = sources.fingerprint(*chosen)
            folder = Path(scratch, "latex")
            if not _run_sphinx("latex", folder, perishlib_settings=chosen):
                raise failure
            report("Typesetting the PDF.")
            typeset = (str(typesetting.compile_pdf(folder)), fingerprint)
        if not _run_sphinx("html", out, perishlib_settings=chosen, perishlib_pdf=typeset):
            raise failure
    return out / "index.html"


def write_notebooks(
    folder: str | os.PathLike, parameters: study.Changes = None, repository: str | None = None
) -> Path:
    """Write the executed chapters into a folder, and return the path of the first.

    A notebook there that the reader has changed is kept.
    """
    extras.require("book", "Writing the notebooks")
    from perishlib.site import downloads, execution

    folder = Path(folder)
    changes, source = settings(parameters, repository)
    folder.mkdir(parents=True, exist_ok=True)
    executed = execution.execute_all(changes)
    for name, notebook in downloads.all_of(executed, source).items():
        if not downloads.refresh(folder / name, notebook):
            execution.report(f"Kept your changes to {folder / name}. Delete it to get the book's.")
    return folder / "index.ipynb"
