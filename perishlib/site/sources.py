"""What a site is built from."""

import json
from collections.abc import Mapping

from perishlib._support import bundle
from perishlib.site.repository import Repository
from perishlib.storage import reach

SOURCES = ("_config.yml", "_toc.yml", "book", "notebooks")


class BuildFailed(ValueError):
    """A chapter or Sphinx reported a problem."""


def fingerprint(changes: Mapping, repository: Repository | None = None) -> str:
    """A digest of all that a site is built from."""
    sources = map(bundle.path, SOURCES)
    versions = reach.digest([], reach.PACKAGES + reach.DISPLAY_PACKAGES)
    parameters = json.dumps(changes, sort_keys=True)
    return bundle.fingerprint(bundle.PACKAGE, *sources, versions, parameters, str(repository))
