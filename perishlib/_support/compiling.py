"""Compile a kernel once, and again whenever anything that it may use has changed.

A kernel, here, is a function that Numba compiles. Keeping it on disk relies on private names of
Numba. If a later Numba renames them, kernels still run, but each process compiles its own.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

from perishlib._support.bundle import PACKAGE

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _source_stamp(folder: Path) -> str:
    """A short digest of the source that the kernels in a folder may use."""
    sources = [*sorted(folder.glob("*.py")), PACKAGE / "model" / "timing.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def compiled(**options: Any) -> Callable[[Function], Function]:
    """``numba.njit``, with a cache on disk and with the GIL released.

    Numba compiles constants and functions from other files into a kernel, but notices edits only to
    the kernel's own file. Its cache files are named after the function. So we append to the
    function's name a digest of every source file in its folder, and of `perishlib.model.timing`. An
    edit to any of those then gives a new name, and the kernel is compiled again.
    """

    def decorate(function: Function) -> Function:
        folder = Path(function.__code__.co_filename).parent
        function.__qualname__ += f"_{_source_stamp(folder)}"
        # A division by zero then gives infinity or NaN, as in NumPy, and needs no check.
        options.setdefault("error_model", "numpy")
        kernel: Any = njit(nogil=True, **options)(function)
        with suppress(ImportError):
            from perishlib._support.kernel_cache import cache_for

            kernel._cache = cache_for(function)
        return cast(Function, kernel)

    return decorate


def awaits_compiling(kernel: Any) -> bool:
    """Whether a `compiled` kernel has yet to be compiled, and can be cached on disk.

    If so, another process could compile it on our behalf.
    """
    with suppress(Exception):  # A kernel with no cache on disk has no index to load.
        if kernel.signatures:
            return False  # This process has its code already.
        return not kernel._cache._cache_file._load_index()
    return False
