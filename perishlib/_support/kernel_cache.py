"""Numba's cache of compiled code, changed so that a fault in it never stops a computation.

The base classes are private to Numba, and a later version may drop them. If this module then fails
to import, `compiling` works without a cache.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, NullCache

from perishlib._support import waiting


class _ForgivingCache(FunctionCache):
    """Numba's cache, except that a damaged file or a full disk only costs another compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled code for one signature, or None to have Numba compile it."""
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()  # This empties the cache's index.
            found = None
        if found is None:
            waiting.announce(kept=True)
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _NoCache(NullCache):
    """For when no folder is writable, so that each process compiles for itself."""

    def load_overload(self, sig: Any, target_context: Any) -> None:
        waiting.announce(kept=False)


def cache_for(function: Callable[..., Any]) -> Any:
    """The cache in which to keep a function's compiled code."""
    try:
        return _ForgivingCache(function)
    except RuntimeError:  # Numba found no folder that it can write in.
        return _NoCache()
