"""The site or the notebooks, from the book's sources."""

import os
from pathlib import Path

from perishlib._support import bundle, extras
from perishlib.site import publish, study
from perishlib.site.repository import Repository
from perishlib.site.sources import BuildFailed

#: Environment variables: a YAML file of parameters, and the address of the source repository.
PARAMETERS, REPOSITORY = "PERISHLIB_PARAMETERS", "PERISHLIB_REPOSITORY"


def settings(
    parameters: study.Changes = None, repository: str | None = None
) -> tuple[dict, Repository | None]:
    """The changes to the study's parameters and the repository, or else the environment's."""
    return (
        study.read_changes(parameters or os.environ.get(PARAMETERS) or None),
        Repository.read(repository or os.environ.get(REPOSITORY, "")),
    )


def build(
    out: str | os.PathLike, parameters: study.Changes = None, repository: str | None = None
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
    """
    extras.require("book", "Building the book")
    from jupyter_book.sphinx import build_sphinx

    out, root = Path(out), bundle.path()
    # Find the likeliest obstacles here, where they are plain errors.
    overrides = {
        "perishlib_settings": settings(parameters, repository),
        "external_toc_path": str(root / "_toc.yml"),
        "latex_individualpages": False,
    }
    publish.check_folder(out)
    config = root / "_config.yml"
    outcome = build_sphinx(
        root, out, noconfig=True, path_config=config, confoverrides=overrides, quiet=True
    )
    if isinstance(outcome, KeyboardInterrupt):
        raise outcome
    if outcome:
        raise BuildFailed(f"The build failed, as shown above. {out} is as it was.")
    return out / "index.html"


def write_notebooks(
    folder: str | os.PathLike, parameters: study.Changes = None, repository: str | None = None
) -> Path:
    """Write the executed chapters into a folder, and return the path of the first.

    A notebook there that the reader has changed is kept.
    """
    extras.require("book", "Writing the notebooks")
    from perishlib.site import downloads, execution

    folder, (changes, source) = Path(folder), settings(parameters, repository)
    folder.mkdir(parents=True, exist_ok=True)
    for name, notebook in downloads.all_of(execution.execute_all(changes), source).items():
        if not downloads.refresh(folder / name, notebook):
            execution.report(f"Kept your changes to {folder / name}. Delete it to get the book's.")
    return folder / "index.ipynb"
