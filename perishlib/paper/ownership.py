"""Which files of a study's folder are ours to replace, and which are the user's.

A hidden file in the folder, `LIST`, records a digest (a hash of the contents) of each file that a
study wrote there. A file that does not match is the user's. The new digests are added before any
file is replaced, and the old ones are dropped afterwards, so the list stays true if a run is
interrupted.
"""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from perishlib._support import bundle
from perishlib._support.files import write_whole

LIST = ".study-files.json"
FORMAT_VERSION = 3

#: For the name of each file, the digests that it may have if it is as we wrote it.
Digests = dict[str, list[str]]


def read(folder: Path) -> Digests:
    """The folder's list. If it is absent or damaged, no file is known to be ours."""
    try:
        files = json.loads((folder / LIST).read_bytes())["files"]
        return {name: list(digests) for name, digests in files.items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def write(folder: Path, files: Mapping[str, Iterable[str]]) -> None:
    """Replace the folder's list."""
    listed = {name: sorted(set(digests)) for name, digests in files.items()}
    record = {"format_version": FORMAT_VERSION, "files": listed}
    write_whole(folder / LIST, json.dumps(record, indent=1).encode())


def is_untouched(folder: Path, name: str, known: Digests) -> bool:
    """Whether a file is there, just as a study wrote it."""
    path = folder / name
    return path.is_file() and bundle.fingerprint(path) in known.get(name, ())


def check_room(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder in which these files would replace one that a user wrote or has edited."""
    known = read(folder)
    in_the_way = []
    for name in names:
        path = folder / name
        if path.parent.is_file():
            in_the_way.append(path.parent.name)
        elif os.path.lexists(path) and not is_untouched(folder, name, known):
            in_the_way.append(name)
    if in_the_way:
        raise ValueError(
            f"output_dir: the study would replace {', '.join(dict.fromkeys(in_the_way))} in "
            f"{folder}. By its list there, {LIST}, no study wrote that, or it has been edited "
            "since. Move or delete what is in the way, or choose another folder."
        )
