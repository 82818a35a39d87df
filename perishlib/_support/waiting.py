"""Tell the user of a command why it is slow to start. A library call stays silent."""

import sys
from threading import Event

_wanted = Event()


def explain_compiling() -> None:
    """Have the next call of `announce` print its message. The command line calls this."""
    _wanted.set()


def announce(kept: bool) -> None:
    """Say that compiling is starting, if asked to. ``kept`` is whether the code will be cached."""
    if _wanted.is_set():
        _wanted.clear()
        later = "Later runs reuse it" if kept else "To keep it, name a folder in NUMBA_CACHE_DIR"
        print(f"perishlib: compiling code for this task. {later}.", file=sys.stderr, flush=True)
