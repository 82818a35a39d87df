"""Build the book: run the study, execute the chapters, write the pages, and publish them."""

import os
import tempfile
from pathlib import Path

from filelock import FileLock

from perishlib.runs import bundle, extras, study
from perishlib.runs.book import publish

SOURCES = ("_config.yml", "_toc.yml", "book")


def _fingerprint(changes: dict) -> str:
    return bundle.fingerprint(study.fingerprint(changes), *map(bundle.path, SOURCES))


def is_current(out: Path, parameters: study.Changes = None) -> bool:
    """Whether ``out`` holds a whole site, built from today's library, pages and parameters."""
    record = publish.read_record(out)
    return record["fingerprint"] == _fingerprint(study.read_changes(parameters)) and all(
        (out / name).is_file() for name in record["files"]
    )


def build(out: str | os.PathLike, parameters: study.Changes = None) -> Path:
    """Build the site into a folder, and return the path of its front page.

    Every chapter is executed afresh, and any error or Sphinx warning fails the build. ``out``
    changes only once all has gone well, and files in it that no build wrote are left alone.

    Parameters
    ----------
    out
        The folder for the site.
    parameters
        Values to use in place of those in ``notebooks/paper.yaml``: a mapping, or a YAML file.
    """
    extras.require("book", "Building the book")
    from perishlib.runs.book import render

    out = Path(out)
    changes = study.read_changes(parameters)
    fingerprint = _fingerprint(changes)
    # Find the likeliest obstacles now, not after minutes of work.
    publish.check_room(out, {"index.html", "book/index.html"})
    out.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=out).close()
    with tempfile.TemporaryDirectory(prefix="perishlib-book-") as folder:
        staging = Path(folder).resolve()
        render.stage([bundle.path(name) for name in SOURCES], staging)
        render.execute_chapters(staging, changes)
        site = render.write_pages(staging)
        with FileLock(out / ".perishlib-book.lock"):
            publish.publish(site, out, fingerprint)
    return out / "index.html"
