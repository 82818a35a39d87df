"""The cache key of a page's outputs: a digest of all that they can depend on."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from perishlib._support import bundle
from perishlib.site import chapters, derivations
from perishlib.site.contents import Page
from perishlib.storage import digests, reach


@dataclass(frozen=True)
class Key:
    """A page's cache key, ``digest``, and the ``files`` that it was computed from.

    If one of those files is edited during the build, the page's outputs are not cached.
    """

    digest: str
    files: tuple[Path, ...]


def _derivations_used(code: str) -> list[list[str]]:
    """For each call of `derivations.derived` in the code, the chapters that it names.

    A call that names none gives an empty list, and uses all the derivation chapters.
    """
    calls = re.findall(r"\bderived\(([^)]*)", code)
    return [[chapter for chapter in derivations.CHAPTERS if chapter in call] for call in calls]


def key_of(runnable: NotebookNode, parameters: Mapping[str, Any]) -> Key:
    """The key of a notebook that is run with these parameters.

    It covers the notebook's code, the library's code that this can reach, the sample files, and
    the equations that it takes from other chapters. The study's experiments are library code, and
    their parameters are in the chapter's own code.
    """
    cells = [cell.source for cell in chapters.code(runnable)]
    code = "\n".join(cells)
    library = reach.files_reached(code)
    samples = [file for file in bundle.files(bundle.path("notebooks")) if file.suffix != ".ipynb"]
    parts = [
        *map(digests.cell, cells),
        json.dumps(parameters, sort_keys=True),
        reach.digest(library, reach.PACKAGES + reach.DISPLAY_PACKAGES),
    ]
    files = [*library, *samples]
    for named in _derivations_used(code):
        parts.append(derivations.digest(*named))
        files += [Page(f"book/{chapter}").path for chapter in derivations.CHAPTERS]
    return Key(bundle.fingerprint(*parts, *samples), tuple(files))
