"""A study's folder: tidy CSV files, figures, LaTeX tables, and a record of how they were made.

The record, ``study.json``, is put in place last. A folder without it holds no results.
"""

import io
import json
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import pandas as pd
from filelock import FileLock

from perishlib._support import bundle
from perishlib._support.files import write_whole
from perishlib._version import versions
from perishlib.paper import ownership
from perishlib.paper.parameters import StudyParameters

#: The version of the format of ``study.json``. Version 3 added the parameter ``search`` and the
#: list of exhibits. Version 2 was never used for a study folder.
FORMAT_VERSION = 3
RECORD = "study.json"
#: The files that a folder may hold besides its CSV files: the figures and the LaTeX tables.
EXHIBITS = (
    *(f"figures/figure{number}.{kind}" for number in range(1, 10) for kind in ("pdf", "png")),
    *(f"tables/table{number}.tex" for number in (3, 4, 5)),
)
#: The prefix of the staging folder's name. New files, or *drafts*, are written in that folder and
#: moved into place only when all of them are complete.
_DRAFTS = ".perishlib-writing-"
# Before version 3.1, pandas may misread a float's last digit unless it is given this option.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def _csv_text(frame: pd.DataFrame) -> str:
    # Every digit is kept, so that a stored parameter such as 1/3 still equals the one given.
    return frame.to_csv(
        index=False, float_format=lambda x: repr(float(x)).removesuffix(".0"), lineterminator="\n"
    )


def _read_record(folder: Path) -> dict[str, Any]:
    """The parameters, versions and table names in a folder's record. Raises if it is unusable."""
    path = folder / RECORD
    if not path.is_file():
        raise FileNotFoundError(
            f"{folder} holds no finished study: {RECORD} is missing. "
            "Run study.ipynb with this folder as output_dir."
        )
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        is_from_later_release = record["format_version"] > FORMAT_VERSION
        if not is_from_later_release:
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


def _tables_in(folder: Path) -> list[str]:
    """The CSV files that the folder's record lists, if it has one."""
    listed = _read_record(folder)["tables"] if (folder / RECORD).exists() else []
    return [path.name for path in folder.glob("*.csv") if path.stem in listed]


def check_room(folder: Path, tables: Iterable[str]) -> None:
    """Refuse a folder in which these tables, or the `EXHIBITS`, would replace a user's file."""
    earlier = _tables_in(folder)
    names = [*(f"{table}.csv" for table in tables), *EXHIBITS]
    ownership.check_room(folder, [name for name in names if name not in earlier])


class Results:
    """The results of one run of the study, read from its ``output_dir``.

    Attributes
    ----------
    folder, parameters, versions
        The folder that holds the results, and the parameters and software versions that made them.
    names
        The names of the tables, any of which can be passed to `table`.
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
        if self.folder is None:
            return pd.read_csv(io.StringIO(self._texts[name]), **_EXACT_FLOATS)
        return pd.read_csv(self.folder / f"{name}.csv", **_EXACT_FLOATS)

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})" if self.folder else f"<Results {self.names}>"


def _digests_of_earlier_files(folder: Path) -> ownership.Digests:
    """The digests (hashes of the contents) of the files that an earlier study wrote in this folder.

    A CSV file that ``study.json`` lists is given the digest of its present contents. It therefore
    counts as the study's, and may be replaced, even if it has been edited.
    """
    digests = ownership.read(folder)
    for name in _tables_in(folder):
        digests[name] = [bundle.fingerprint(folder / name)]
    return digests


def _move_in(draft: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    try:
        draft.replace(target)
    except OSError as error:
        raise OSError(
            f"output_dir: cannot replace {target}: {error.strerror}. Close any program "
            "that has it open, and run the study again. Its cases are kept."
        ) from None


def _replace_study(folder: Path, drafts: Mapping[str, Path]) -> None:
    """Replace an earlier study's files by the new files in the staging folder.

    ``drafts`` maps each file's final name to its path in the staging folder. Its last entry is the
    record, ``study.json``.

    The process can safely be killed at any point. The record is removed first and put in place
    last, so a mixture of two studies is never taken for a finished one. The `ownership` list stays
    true throughout, so the next run can still tell a study's files from the user's.
    """
    # While files are being moved, each may have its old contents or its new. List both digests.
    earlier = _digests_of_earlier_files(folder)
    new = {name: [bundle.fingerprint(draft)] for name, draft in drafts.items()}
    either = {name: earlier.get(name, []) + new.get(name, []) for name in earlier | new}
    ownership.write(folder, either)

    (folder / RECORD).unlink(missing_ok=True)
    # Remove old files that the new study does not replace, except those that are the user's.
    csv_files = [path.name for path in folder.glob("*.csv")]
    for name in [*csv_files, *EXHIBITS]:
        if name not in drafts and ownership.is_untouched(folder, name, earlier):
            (folder / name).unlink()
    for name, draft in drafts.items():
        _move_in(draft, folder / name)
    ownership.write(folder, new)


def write_results(
    folder: str | Path,
    parameters: StudyParameters,
    tables: Mapping[str, pd.DataFrame],
    exhibits: Mapping[str, bytes] | None = None,
) -> Results:
    """Store a study. Earlier results stay whole until all the new files have been written.

    ``exhibits`` maps the file name of each figure and LaTeX table (see `EXHIBITS`) to its contents.
    The notebooks of earlier releases do not pass it. Any exhibits left by an earlier study would
    then disagree with the new CSV files, so they are removed, unless the user has edited them.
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
    with FileLock(folder / ".study.lock"):
        if exhibits:
            check_room(folder, tables)
        # A run that was killed while it wrote leaves its drafts behind.
        for abandoned in folder.glob(f"{_DRAFTS}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=_DRAFTS) as staging:
            drafts = {name: Path(staging, Path(name).name) for name in files}
            for name, contents in files.items():
                write_whole(drafts[name], contents)
            _replace_study(folder, drafts)
        return Results(folder)
