"""A batch's output folder: what is done, and how to add to it safely.

A finished row has a record, ``.perishlib/rows/KEY.json``, where KEY is the row's cache key (see
`worklist.BatchRow`). The record holds the row's results and lists its files. It is written first,
and each file is written atomically, so a report is complete exactly when all its listed files
exist. Only listed files are ever deleted.

``perishlib order`` reads the folder without its lock, even while a run is writing to it.
"""

import base64
import json
import os
import re
import shutil
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

import filelock

from perishlib._support.files import replacing
from perishlib.execution.batch.task import Outcome
from perishlib.inputs.parameter_file import FORMAT_VERSION, check_format_version

RESULTS = "results.csv"
INDEX = "index.html"
#: The hidden folder that holds the batch's own records.
_STATE = ".perishlib"
PLANS = f"{_STATE}/plans.jsonl"
#: Marks a folder as a batch's, and gives the version of its format.
_MARKER = f"{_STATE}/batch.json"
#: Says which file the rows came from.
SOURCE = f"{_STATE}/source.json"
#: Exists from the start of a rerun until it has listed its rows in the file of plans.
RERUN_BEGUN = f"{_STATE}/rerun"
#: The only paths that a row's files may have. No record can then lead outside ``reports``.
_REPORT_FILE = re.compile(r"reports/[a-z0-9-]+/(figures/|tables/)?\w[\w.-]*", re.ASCII)
#: Everything at the top of the folder that a batch writes.
_OWN_NAME = re.compile(r"results(-\d+)?\.csv|index\.html|reports|\.perishlib", re.IGNORECASE)


class Folder:
    """An output folder. Only one that `claim` gives, whose lock we hold, may be written to."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._records = path / _STATE / "rows"
        self._drafts = path / _STATE / "partial"

    def _prepare(self) -> None:
        """Clear away the drafts of an earlier run, and mark the folder as a batch's."""
        shutil.rmtree(self._drafts, ignore_errors=True)
        self._drafts.mkdir()
        self._records.mkdir(exist_ok=True)
        with self.writing(self.path / _MARKER) as file:
            json.dump({"format_version": FORMAT_VERSION}, file)

    def writing(self, target: Path) -> AbstractContextManager[TextIO]:
        """A file to replace ``target``. The next run clears away a draft that a crash leaves."""
        target.parent.mkdir(parents=True, exist_ok=True)
        return replacing(target, self._drafts)

    def _read(self, key: str) -> dict[str, Any] | None:
        """A row's record as it was saved, or None if it is absent or damaged."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads((self._records / f"{key}.json").read_bytes())
            names_are_safe = all(map(_REPORT_FILE.fullmatch, record["files"]))
            if names_are_safe and isinstance(record["values"], dict):
                return record
        return None

    def record(self, key: str) -> dict[str, Any] | None:
        """A finished row's record, or None. Its list of ``files`` is emptied if any is missing."""
        record = self._read(key)
        if record and not all((self.path / name).is_file() for name in record["files"]):
            record["files"] = []
        return record

    def save(self, outcome: Outcome, report_folder: str) -> None:
        """Keep a finished row."""
        files = {f"reports/{report_folder}/{name}": data for name, data in outcome["files"].items()}
        if strays := [name for name in files if not _REPORT_FILE.fullmatch(name)]:
            raise ValueError(f"A report came back with a file called {strays[0]!r}.")
        with self.writing(self._records / f"{outcome['key']}.json") as file:
            record = {"values": outcome["values"], "files": list(files)}
            json.dump({"format_version": FORMAT_VERSION, **record}, file)
        for name, data in files.items():
            with self.writing(self.path / name) as file:
                file.buffer.write(base64.b64decode(data))

    def keep_only(self, keys: Collection[str]) -> None:
        """Delete the records and reports of all rows except those with these cache keys."""
        for path in self._records.glob("*.json"):
            if path.stem in keys:
                continue
            if record := self._read(path.stem):
                self._delete_report(record["files"])
            path.unlink()

    def _delete_report(self, names: list[str]) -> None:
        """Delete a row's files, and the folders that this leaves empty."""
        files = [self.path / name for name in names]
        for file in files:
            file.unlink(missing_ok=True)
        # In this order a folder comes after those inside it.
        for folder in sorted({file.parent for file in files}, reverse=True):
            with suppress(OSError):  # It stays if the user has put something in it.
                folder.rmdir()


def is_own_file(path: Path, target: Path) -> bool:
    """Whether ``target`` is where the batch in ``path`` keeps a file, by any name or link."""
    folder = path.resolve()
    own = [entry for entry in folder.iterdir() if _OWN_NAME.fullmatch(entry.name)]
    # The target may itself be a link, and then both it and what it leads to count.
    for spelling in (target.parent.resolve() / target.name, target.resolve()):
        for place in (spelling, *spelling.parents):
            if place.parent == folder and _OWN_NAME.fullmatch(place.name):
                return True
            if place.exists() and any(entry.exists() and place.samefile(entry) for entry in own):
                return True
    return False


def _check_ours(path: Path, source: Path) -> None:
    """Refuse a folder in which the batch would replace its own input, or a file of the user's."""
    if path.exists() and not path.is_dir():
        raise ValueError(f"{path} is a file. --out needs a folder.")
    marker = path / _MARKER
    for target in (path / RESULTS, path / INDEX):
        if target.exists() and target.samefile(source):
            raise ValueError(f"The results would replace {source} itself. Choose another --out.")
        if os.path.lexists(target) and not marker.exists():
            raise ValueError(
                f"{target} was not written by a batch, and would be replaced. "
                "Move it, or choose another --out."
            )
    if marker.exists():
        try:
            version = json.loads(marker.read_bytes())["format_version"]
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{marker} is damaged. Choose another --out.") from None
        try:
            check_format_version(version)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


@contextmanager
def claim(path: Path, source: Path) -> Iterator[Folder]:
    """Lock a folder for the batch in ``source``, unless that would harm what is in it."""
    _check_ours(path, source)
    (path / _STATE).mkdir(parents=True, exist_ok=True)
    # The operating system releases the lock when its holder dies, so it is never stale.
    lock = filelock.FileLock(path / _STATE / "lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(
            f"Another batch is writing to {path}. Wait for it to end, or choose another --out."
        ) from None
    except OSError as error:
        raise ValueError(
            f"{path} cannot be locked ({error.strerror}). Choose an --out on a local disk."
        ) from None
    try:
        folder = Folder(path)
        folder._prepare()
        yield folder
    finally:
        lock.release()


@contextmanager
def announcing_rerun(path: Path, source: Path) -> Iterator[None]:
    """Mark the plans of an earlier run as out of date, while this one checks its input.

    A run that is killed meanwhile leaves the mark. One that refuses its input has said so, and
    leaves the folder as it was.
    """
    mark = path / RERUN_BEGUN
    is_new_mark = (path / _MARKER).exists() and not mark.exists()
    if is_new_mark:
        with claim(path, source):
            mark.touch()
    try:
        yield
    except Exception:
        if is_new_mark:
            mark.unlink(missing_ok=True)
        raise
