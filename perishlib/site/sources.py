"""What a site is built from."""

from collections.abc import Mapping

from perishlib._support import bundle
from perishlib.execution import study
from perishlib.site.repository import Repository

SOURCES = ("_config.yml", "_toc.yml", "book", "notebooks")


class BuildFailed(ValueError):
    """A chapter or Sphinx reported a problem."""


def fingerprint(changes: Mapping, repository: Repository | None = None) -> str:
    """A digest of all that a site is built from."""
    sources = map(bundle.path, SOURCES)
    return bundle.fingerprint(study.fingerprint(changes), bundle.PACKAGE, *sources, str(repository))
