"""A study's folder: tidy CSV files, and a record of how they were made.

The record, ``study.json``, is put in place last. A folder without it holds no results.
"""

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from perishlib._support.files import write_whole
from perishlib._version import versions
from perishlib.paper.parameters import StudyParameters

FORMAT_VERSION = 1
RECORD = "study.json"
# Before version 3.1, pandas may misread a float's last digit unless it is told to take care.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def _csv_text(frame: pd.DataFrame) -> str:
    # Every digit is kept, so that a stored parameter such as 1/3 still equals the one given.
    return frame.to_csv(
        index=False, float_format=lambda x: repr(float(x)).removesuffix(".0"), lineterminator="\n"
    )


def _read_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD
    if not path.is_file():
        raise FileNotFoundError(
            f"{folder} holds no finished study: {RECORD} is missing. "
            "Run study.ipynb with this folder as output_dir."
        )
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        newer = record["format_version"] > FORMAT_VERSION
        if not newer:
            return {key: record[key] for key in ("parameters", "versions", "tables")}
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is not a study's record. Remove it and run again.") from None
    raise ValueError(
        f"{path} has format version {record['format_version']}, and this perishlib reads up to "
        f"{FORMAT_VERSION}. Upgrade perishlib."
    )


def prepare(folder: str | Path) -> Path:
    """Make sure that results can go in this folder, before the time is spent on them."""
    if not isinstance(folder, str | Path) or folder == "":
        raise ValueError(
            f"output_dir must be a folder's name, not {folder!r}. "
            "If the name looks like a number, pass it with papermill's -r and not -p."
        )
    folder = Path(folder).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(f"output_dir: cannot write in {folder}: {error.strerror}.") from None
    if (folder / RECORD).exists():
        _read_record(folder)
    return folder


class Results:
    """The results of one run of the study, read from its ``output_dir``.

    Attributes
    ----------
    folder, parameters, versions
        Where they are, and the parameters and software that made them.
    names
        The tables that there are.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        record = _read_record(self.folder)
        self.parameters = StudyParameters.from_mapping(record["parameters"])
        self.versions: dict[str, str] = record["versions"]
        self.names: tuple[str, ...] = tuple(record["tables"])

    def table(self, name: str) -> pd.DataFrame:
        """One table, by its file's name without ``.csv``."""
        if name not in self.names:
            raise ValueError(
                f"{self.folder} has no table {name!r}. It has {', '.join(self.names)}."
            )
        return pd.read_csv(self.folder / f"{name}.csv", **_EXACT_FLOATS)

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"


def write_results(
    folder: str | Path, parameters: StudyParameters, tables: Mapping[str, pd.DataFrame]
) -> Results:
    """Store a study. Earlier results stay whole until all the new files have been written."""
    folder = prepare(folder)
    record = {
        "format_version": FORMAT_VERSION,
        "parameters": parameters.to_mapping(),
        "versions": versions("pandas"),
        "tables": list(tables),
    }
    files = {f"{name}.csv": _csv_text(frame) for name, frame in tables.items()}
    files[RECORD] = json.dumps(record, indent=2) + "\n"
    with (
        FileLock(folder / ".study.lock"),
        tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as staging,
    ):
        for name, text in files.items():
            write_whole(Path(staging, name), text.encode())
        earlier = _read_record(folder)["tables"] if (folder / RECORD).exists() else []
        (folder / RECORD).unlink(missing_ok=True)
        for path in folder.glob("*.csv"):
            if path.stem in earlier:
                path.unlink()
        for name in files:
            Path(staging, name).replace(folder / name)
        return Results(folder)
