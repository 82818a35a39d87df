"""A batch's output folder: what is done, and how to add to it safely.

``.perishlib/rows/KEY.json`` records a finished row and lists its files. The record is written
first and each file appears whole, so a row is done exactly when all that it lists exists. Only
listed files are ever deleted.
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

RESULTS, INDEX = "results.csv", "index.html"
_STATE = ".perishlib"
PLANS = f"{_STATE}/plans.jsonl"
_REPORT_FILE = re.compile(r"reports/[a-z0-9-]+/(figures/|tables/)?\w[\w.-]*", re.ASCII)


class Folder:
    """An output folder whose lock we hold. `claim` gives one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._rows, self._partial = path / _STATE / "rows", path / _STATE / "partial"

    def _prepare(self) -> None:
        shutil.rmtree(self._partial, ignore_errors=True)
        self._partial.mkdir()
        self._rows.mkdir(exist_ok=True)
        with self.writing(self.path / _STATE / "batch.json") as file:
            json.dump({"format_version": FORMAT_VERSION}, file)

    def writing(self, target: Path) -> AbstractContextManager[TextIO]:
        """A file to replace ``target``. The next run clears away a draft that a crash leaves."""
        target.parent.mkdir(parents=True, exist_ok=True)
        return replacing(target, self._partial)

    def _read(self, key: str) -> dict[str, Any] | None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads((self._rows / f"{key}.json").read_bytes())
            if isinstance(record["values"], dict) and all(
                map(_REPORT_FILE.fullmatch, record["files"])
            ):
                return record
        return None

    def record(self, key: str) -> dict[str, Any] | None:
        """A finished row's ``values``, and its ``files``: all of them, or none if one is gone."""
        record = self._read(key)
        if record and not all((self.path / name).is_file() for name in record["files"]):
            record["files"] = []
        return record

    def save(self, outcome: Outcome, report_folder: str) -> None:
        """Keep a finished row."""
        files = {f"reports/{report_folder}/{name}": data for name, data in outcome["files"].items()}
        if strays := [name for name in files if not _REPORT_FILE.fullmatch(name)]:
            raise ValueError(f"A report came back with a file called {strays[0]!r}.")
        with self.writing(self._rows / f"{outcome['key']}.json") as file:
            record = {"values": outcome["values"], "files": list(files)}
            json.dump({"format_version": FORMAT_VERSION, **record}, file)
        for name, data in files.items():
            with self.writing(self.path / name) as file:
                file.buffer.write(base64.b64decode(data))

    def keep_only(self, keys: Collection[str]) -> None:
        """Delete the records and reports of every other row."""
        for path in self._rows.glob("*.json"):
            if path.stem not in keys:
                files = [
                    self.path / name for name in (self._read(path.stem) or {}).get("files", ())
                ]
                for file in files:
                    file.unlink(missing_ok=True)
                # In this order a folder comes after those inside it.
                for folder in sorted({file.parent for file in files}, reverse=True):
                    with suppress(OSError):  # It stays if the user has put something in it.
                        folder.rmdir()
                path.unlink()


def _check_ours(path: Path, source: Path) -> None:
    if path.exists() and not path.is_dir():
        raise ValueError(f"{path} is a file. --out needs a folder.")
    marker = path / _STATE / "batch.json"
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
    # The system releases the lock when its holder dies, so it is never stale.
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
