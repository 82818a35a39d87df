"""A study's folder: tidy CSV files, figures, LaTeX tables, and a record of how they were made.

The record, ``study.json``, is put in place last. A folder without it holds no results.
"""

import io
import json
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import pandas as pd
from filelock import FileLock

from perishlib._support.files import write_whole
from perishlib._version import versions
from perishlib.paper.parameters import StudyParameters

#: Version 3 added the parameter ``search``, and the list of exhibits. No study folder has a 2.
FORMAT_VERSION = 3
RECORD = "study.json"
#: The files that a folder may hold besides its CSV files: the figures and the LaTeX tables.
EXHIBITS = (
    *(f"figures/figure{number}.{kind}" for number in range(1, 10) for kind in ("pdf", "png")),
    *(f"tables/table{number}.tex" for number in (3, 4, 5)),
)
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
            exhibits = [name for name in EXHIBITS if name in record.get("exhibits", ())]
            kept = {key: record[key] for key in ("parameters", "versions", "tables")}
            return kept | {"exhibits": exhibits}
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


def check_room_for_exhibits(folder: Path) -> None:
    """Refuse a folder in which our figures or LaTeX tables would replace a file of the user's."""
    ours = _read_record(folder)["exhibits"] if (folder / RECORD).exists() else []
    for name in EXHIBITS:
        path = folder / name
        if path.parent.is_file():
            path = path.parent
        elif name in ours or not os.path.lexists(path):
            continue
        raise ValueError(
            f"output_dir: the study needs the name {path}, but a file that it did not write is in "
            "the way. Move that file, or choose another folder."
        )


class Results:
    """The results of one run of the study, read from its ``output_dir``.

    Attributes
    ----------
    folder, parameters, versions
        Where they are, and the parameters and software that made them.
    names
        The tables that there are.
    """

    folder: Path | None

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        record = _read_record(self.folder)
        self.parameters = StudyParameters.from_mapping(record["parameters"])
        self.versions: dict[str, str] = record["versions"]
        self.names: tuple[str, ...] = tuple(record["tables"])
        self._texts: dict[str, str] = {}

    @classmethod
    def unsaved(cls, parameters: StudyParameters, tables: Mapping[str, pd.DataFrame]) -> Self:
        """Results that have no folder. Their tables come back just as a folder's would."""
        results = cls.__new__(cls)
        results.folder = None
        results.parameters = parameters
        results.versions = versions("pandas")
        results.names = tuple(tables)
        results._texts = {name: _csv_text(frame) for name, frame in tables.items()}
        return results

    def table(self, name: str) -> pd.DataFrame:
        """One table, by its file's name without ``.csv``."""
        if name not in self.names:
            raise ValueError(
                f"{self.folder or 'This part of the study'} has no table {name!r}. "
                f"It has {', '.join(self.names) or 'none'}."
            )
        source = self.folder / f"{name}.csv" if self.folder else io.StringIO(self._texts[name])
        return pd.read_csv(source, **_EXACT_FLOATS)

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})" if self.folder else f"<Results {self.names}>"


def _remove_earlier(folder: Path) -> None:
    """Delete the files that the folder's record lists, the record first."""
    if not (folder / RECORD).exists():
        return
    earlier = _read_record(folder)
    (folder / RECORD).unlink()
    for path in folder.glob("*.csv"):
        if path.stem in earlier["tables"]:
            path.unlink()
    for name in earlier["exhibits"]:
        (folder / name).unlink(missing_ok=True)


def write_results(
    folder: str | Path,
    parameters: StudyParameters,
    tables: Mapping[str, pd.DataFrame],
    exhibits: Mapping[str, bytes] | None = None,
) -> Results:
    """Store a study. Earlier results stay whole until all the new files have been written.

    ``exhibits`` are the contents of the `EXHIBITS`, by name. Without them, those of an earlier
    study in the folder are removed, since they would show other results than the tables do.
    """
    folder = prepare(folder)
    record = {
        "format_version": FORMAT_VERSION,
        "parameters": parameters.to_mapping(),
        "versions": versions("pandas"),
        "tables": list(tables),
        "exhibits": list(exhibits or ()),
    }
    files = {f"{name}.csv": _csv_text(frame).encode() for name, frame in tables.items()}
    files |= exhibits or {}
    files[RECORD] = f"{json.dumps(record, indent=2)}\n".encode()
    with (
        FileLock(folder / ".study.lock"),
        tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as staging,
    ):
        if exhibits:
            check_room_for_exhibits(folder)
        for name, contents in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            write_whole(Path(staging, Path(name).name), contents)
        _remove_earlier(folder)
        for name in files:
            Path(staging, Path(name).name).replace(folder / name)
        return Results(folder)
