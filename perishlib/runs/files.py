"""Write a file whole, or not at all."""

import os
import threading
from pathlib import Path


def write_whole(path: Path, contents: bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one whole."""
    draft = path.with_name(f".perishlib-{os.getpid()}-{threading.get_ident()}")
    try:
        draft.write_bytes(contents)
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
