"""Put a finished site into a folder, touching only the files that an earlier build put there."""

import json
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from perishlib._support.files import write_whole

#: The file in a site's folder that lists what the last build wrote there.
RECORD = ".perishlib-book.json"
FORMAT_VERSION = 1
#: The new site waits in this folder until all of it is on the disk.
_INCOMING = ".perishlib-incoming"


def _stays_inside(name: object) -> bool:
    """Whether a name from the record is a path that cannot lead out of the site's folder."""
    if not isinstance(name, str) or "\\" in name or ":" in name:
        return False
    path = PurePosixPath(name)
    return not path.is_absolute() and ".." not in path.parts


def read_record(out: Path) -> dict[str, Any]:
    """The record of the last build in this folder.

    ``files`` lists what the build wrote. ``fingerprint`` is the digest of its sources and settings
    (see `sources.fingerprint`), or None if no build was completed.
    """
    path = out / RECORD
    if not path.is_file():
        return {"fingerprint": None, "files": []}
    is_newer = False
    with suppress(ValueError, KeyError, TypeError):
        record = json.loads(path.read_bytes())
        is_newer = record["format_version"] > FORMAT_VERSION
        if not is_newer and "fingerprint" in record and all(map(_stays_inside, record["files"])):
            return record
    if is_newer:
        raise ValueError(f"{out} was built by a newer perishlib. Upgrade, or use another folder.")
    raise ValueError(f"{path} is damaged. Use another folder, or delete the old site.")


def current_file(out: Path, name: str, fingerprint: str) -> bytes | None:
    """A file of the site in ``out``, provided that a build with this fingerprint wrote it."""
    record = read_record(out)
    if record["fingerprint"] == fingerprint and name in record["files"] and (out / name).is_file():
        return (out / name).read_bytes()
    return None


def _write_record(out: Path, fingerprint: str | None, files: set[str]) -> None:
    record = {"format_version": FORMAT_VERSION, "fingerprint": fingerprint, "files": sorted(files)}
    write_whole(out / RECORD, json.dumps(record, indent=1).encode())


def check_room(out: Path, names: set[str]) -> None:
    """Refuse a folder where writing these files would replace something of the user's."""
    if out.exists() and not out.is_dir():
        raise ValueError(f"{out} is a file. Give a folder for the site.")
    for name in sorted(names - set(read_record(out)["files"])):
        path = out / name
        folders = [out / parent for parent in PurePosixPath(name).parents]
        if path.exists() or path.is_symlink() or any(folder.is_file() for folder in folders):
            raise ValueError(
                f"The site needs the name {path}, but a file that perishlib did not write is in "
                "the way. Move it, or choose another folder."
            )


def check_folder(out: Path) -> None:
    """Make the folder for a site, or say why it will not do."""
    if (out / ".buildinfo").exists() and not (out / RECORD).exists():
        raise ValueError(
            f"{out} holds a site that Sphinx built without perishlib's record of its files. "
            "Delete that folder, or choose another."
        )
    check_room(out, {"index.html", "book/index.html"})
    out.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=out).close()  # This raises if the folder cannot be written in.


def _delete(out: Path, name: str) -> None:
    """Delete a file of the old site, and any folder inside ``out`` that this leaves empty."""
    (out / name).unlink(missing_ok=True)
    for parent in PurePosixPath(name).parents[:-1]:
        with suppress(OSError):
            (out / parent).rmdir()


def publish(site: Path, out: Path, fingerprint: str | None) -> None:
    """Replace the site in ``out``. Running out of disk space leaves the old one whole."""
    new = {path.relative_to(site).as_posix() for path in site.rglob("*") if path.is_file()}
    check_room(out, new)
    old = set(read_record(out)["files"])
    incoming = out / _INCOMING
    try:
        shutil.copytree(site, incoming, dirs_exist_ok=True)
        # Record both old and new files first. If the moves are interrupted, the next build then
        # recognises all of them as ours, and may replace them.
        _write_record(out, None, old | new)
        for name in new:
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            (incoming / name).replace(out / name)
        for name in old - new:
            _delete(out, name)
        _write_record(out, fingerprint, new)
    finally:
        shutil.rmtree(incoming, ignore_errors=True)
