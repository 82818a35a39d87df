"""The store: the folder in which results are kept from one run to the next."""

import json
import os
import re
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from perishlib._support import bundle
from perishlib._support.files import write_whole

#: The environment variable by which a user chooses the store's folder.
VARIABLE = "PERISHLIB_STORE"
#: The version of the stored files' format. A result in any other version is computed again.
FORMAT_VERSION = 3
#: A result that no run has used for this many seconds, 30 days, is deleted.
UNUSED_FOR = 30 * 24 * 3600

# The store may be a folder that holds a user's own files too, and those must never be deleted.
_OUR_FILE = re.compile(r"[0-9a-f]{20}\.(json|lock)")


class Unwritable(OSError):
    """The store's folder cannot be made, or cannot be written in."""


def is_moved() -> bool:
    """Whether the user has said where the store is."""
    return bool(os.environ.get(VARIABLE))


def root() -> Path:
    """The user's choice of folder, or ``_build`` in a checkout, or else the user's cache."""
    if is_moved():
        return Path(os.environ[VARIABLE]).expanduser().absolute()
    if bundle.in_checkout():
        return bundle.path() / "_build"
    from platformdirs import user_cache_path

    return user_cache_path("perishlib")


def folder(kind: str) -> Path:
    """The store's folder for one kind of result, which is made if need be."""
    path = root() / kind
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise Unwritable(
            f"Results cannot be kept in {root()}: {error.strerror}. "
            f"Set the environment variable {VARIABLE} to a folder that you can write in."
        ) from None
    return path


def load(file: Path) -> Any:
    """The result that `save` put in a file, or None if the file is absent or damaged."""
    try:
        record = json.loads(file.read_bytes())
        if record["format_version"] != FORMAT_VERSION:
            return None
        result = record["result"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    # Touch the file, since `prune` takes its date for its last use. In a shared store this may
    # fail, because the file belongs to another user.
    with suppress(OSError):
        os.utime(file)
    return result


def save(file: Path, result: Any) -> None:
    """Keep a result that JSON can hold. The file appears whole, or not at all."""
    record = {"format_version": FORMAT_VERSION, "result": result}
    write_whole(file, json.dumps(record).encode())


def prune(kind: str) -> None:
    """Delete the results of one kind that have not been used for `UNUSED_FOR` seconds."""
    for path in folder(kind).iterdir():
        # Another process may be pruning too.
        with suppress(OSError):
            if _OUR_FILE.fullmatch(path.name) and time.time() - path.stat().st_mtime > UNUSED_FOR:
                path.unlink()
