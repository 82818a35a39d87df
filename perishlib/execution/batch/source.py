"""The file that a batch's rows came from, so that it can be known again."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from perishlib.execution.batch.folder import SOURCE, Folder
from perishlib.execution.batch.rows import SWEEP_SUFFIXES
from perishlib.inputs.parameter_file import FORMAT_VERSION, read_parameters
from perishlib.inputs.reader import read_table
from perishlib.product.fields import FIELDS

#: A product's parameters, but for those that other tables have too.
_PARAMETERS = FIELDS.keys() - {"name", "price"}


class _Source(NamedTuple):
    path: Path
    digest: str


def _digest(path: Path) -> str:
    """A digest of a file's contents. It is empty for a pipe, or a file that is not there."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def record_source(folder: Folder, source: Path) -> None:
    """Keep the input's digest, and its path from the folder, since the two often move together."""
    path = str(source.resolve())
    with suppress(ValueError):  # On Windows, no relative path leads to another drive.
        path = os.path.relpath(path, folder.path.resolve())
    with folder.writing(folder.path / SOURCE) as file:
        json.dump({"format_version": FORMAT_VERSION, "path": path, "digest": _digest(source)}, file)


def _recorded_source(folder: Path) -> _Source | None:
    """What `record_source` kept. Folders of formats 1 and 2 have nothing."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / SOURCE).read_bytes())
        return _Source(folder / record["path"], record["digest"])
    return None


def changed_source(folder: Path) -> Path | None:
    """The batch's input, if it is still in its place and has changed since the latest run."""
    source = _recorded_source(folder)
    with suppress(OSError):
        if source and source.path.is_file() and _digest(source.path) != source.digest:
            return source.path
    return None


def is_batch_input(folder: Path, path: Path) -> bool:
    """Whether a file is this batch's input, even if it has moved, or else holds products."""
    if not path.is_file():
        return False
    if source := _recorded_source(folder):
        is_in_its_place = source.path.exists() and path.samefile(source.path)
        if is_in_its_place or _digest(path) == source.digest:
            return True
    return _names_parameters(path)


def _names_parameters(path: Path) -> bool:
    """Whether a file is a table or a sweep that gives some of a product's parameters."""
    try:
        if path.suffix.lower() in SWEEP_SUFFIXES:
            return not _PARAMETERS.isdisjoint(read_parameters(path))
        return not _PARAMETERS.isdisjoint(read_table(path, expected=list(FIELDS)).columns)
    except ValueError:
        return False
