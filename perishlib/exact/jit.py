"""How the batch chain's functions are compiled. Each has one of these decorators."""

from typing import Any

import numpy as np
from numba import njit

from perishlib._support.compiling import compiled

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Sums may be reordered, so that they can be vectorised. Infinities keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
}
_NO_ALLOCATION: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}

#: For a function that Python calls. It is cached on disk, with all that it calls.
entry_point: Any = compiled(**_OPTIONS)
#: For a function that only compiled code calls, and that makes no array. It gets no wrapper for
#: Python, which is slow to compile. Nor does it count references to its arrays, which would cost
#: more than its own work.
no_allocation: Any = njit(**_NO_ALLOCATION)
#: For a small helper of a `no_allocation` function. It is compiled alone, and its machine code is
#: put in place of each call. A real call copies every field of every array in a `StateSpace`, which
#: is too slow to do for each fibre or cell.
inlined: Any = njit(forceinline=True, **_NO_ALLOCATION)
#: For a helper whose source is pasted into its caller before compiling, and so takes the caller's
#: options. It suits a helper that calls many others. If such a helper were compiled alone, all that
#: it calls would be optimised one more time, which slows a first run.
pasted: Any = njit(inline="always", **_NO_ALLOCATION)

#: The start of a counter. With a literal 0, Numba would compile each function that is given the
#: counter twice: once for that literal, and once for any integer.
ZERO: Any = np.int64(0)
