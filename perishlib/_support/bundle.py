"""Find the book's own files, in a checkout or in an installed wheel."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# The wheel carries a copy of the book's sources here: see pyproject.toml.
_PACKED = PACKAGE / "_bundle"


def in_checkout() -> bool:
    """Whether the library is being run from its source tree."""
    return not _PACKED.is_dir()


def path(name: str = "") -> Path:
    """The file or folder that has this name at the top of the source tree.

    >>> path("_toc.yml").is_file()
    True
    """
    top = PACKAGE.parent if in_checkout() else _PACKED
    found = top / name
    if not found.exists():
        raise FileNotFoundError(f"{found} is missing. Install perishlib again.")
    return found


def entries(folder: Path) -> Iterator[Path]:
    """What a folder holds, in a fixed order, without caches, backups and hidden files."""
    for child in sorted(folder.iterdir()):
        hidden = child.name.startswith(".") or child.name.endswith("~")
        if child.name not in ("__pycache__", _PACKED.name) and not hidden:
            yield child


def files(root: Path) -> Iterator[Path]:
    """The files at or under a path, as `entries` finds them."""
    if root.is_file():
        yield root
        return
    for child in entries(root):
        yield from files(child)


def fingerprint(*parts: Path | str) -> str:
    """A digest (20 hexadecimal digits) of texts, and of the contents of files and folders.

    The names of files within a folder count, but the folder's own location does not. Windows line
    endings count as Unix ones, so every checkout gives the same digest.
    """
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, str):
            pieces = [part.encode()]
        else:
            pieces = []
            for file in files(part):
                contents = file.read_bytes().replace(b"\r\n", b"\n")
                pieces += [file.relative_to(part).as_posix().encode(), contents]
        # Each piece is hashed by itself, so that "ab", "c" differs from "a", "bc".
        for piece in pieces:
            digest.update(hashlib.sha256(piece).digest())
    return digest.hexdigest()[:20]
