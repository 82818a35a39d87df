"""Write a file whole, or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO


@contextmanager
def replacing(path: Path, drafts: Path | None = None) -> Iterator[TextIO]:
    """A file that takes the place of ``path`` once it is complete and on the disk.

    Until then it lies beside ``path``, or in the folder ``drafts`` on the same file system.
    """
    draft = (drafts or path.parent) / f".perishlib-{uuid.uuid4().hex}"
    try:
        with draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        # Name the file that the user knows, and not the draft.
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_whole(path: Path, contents: bytes, drafts: Path | None = None) -> None:
    """`replacing`, for contents that are already at hand."""
    with replacing(path, drafts) as file:
        file.buffer.write(contents)
