"""Compile a kernel once, and again whenever anything that it may use has changed."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

from perishlib._support.bundle import PACKAGE

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _stamp(folder: Path) -> str:
    sources = [*sorted(folder.glob("*.py")), PACKAGE / "model" / "timing.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def compiled(**options: Any) -> Callable[[Function], Function]:
    """``numba.njit``, cached on disk and free of the GIL.

    Numba builds constants and callees from other files into a kernel, yet its cache watches only
    the kernel's own file. The cache is filed by name, so the name gets a stamp of all the source
    beside the kernel, and of `perishlib.model.timing`.
    """

    def decorate(function: Function) -> Function:
        function.__qualname__ += f"_{_stamp(Path(function.__code__.co_filename).parent)}"
        options.setdefault("error_model", "numpy")
        return cast(Function, njit(cache=True, nogil=True, **options)(function))

    return decorate
