"""Where results are kept from one build to the next."""

import shutil
import time
from contextlib import suppress
from pathlib import Path

from perishlib._support import bundle

_UNUSED_FOR = 30 * 24 * 3600


def folder(name: str) -> Path:
    """A folder under ``_build`` in a checkout, or else in the user's cache."""
    if bundle.in_checkout():
        root = bundle.path() / "_build"
    else:
        from platformdirs import user_cache_path

        root = user_cache_path("perishlib")
    (root / name).mkdir(parents=True, exist_ok=True)
    return root / name


def prune(name: str) -> None:
    """Delete the results in that folder that have not been used for a month."""
    for path in folder(name).iterdir():
        # Another process may be pruning too, or holding a lock.
        with suppress(OSError):
            if path.suffix != ".lock" and time.time() - path.stat().st_mtime > _UNUSED_FOR:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
