"""Say what to install when an optional part of the package is missing."""

import gc
import sys
from importlib.util import find_spec

#: The modules that each extra of pyproject.toml provides.
MODULES = {
    "book": (
        "bs4",
        "ipykernel",
        "jupyter_book",
        "jupytext",
        "matplotlib",
        "nbconvert",
        "pandas",
        "papermill",
        "platformdirs",
        "sphinx-mathjax-offline",
        "sympy",
    ),
    "cluster": ("dask", "distributed"),
}
#: Python looks for garbage after this many new objects, in place of its usual 700 to 2,000.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class MissingExtra(ValueError):
    """An optional dependency is not installed."""


def require(extra: str, purpose: str = "This") -> None:
    """Raise `MissingExtra` unless the extra is installed. Nothing is imported."""
    missing = [name for name in MODULES[extra] if find_spec(name) is None]
    if missing:
        raise MissingExtra(
            f'{purpose} needs the "{extra}" extra, perishlib[{extra}] '
            f"(missing: {', '.join(missing)}). In a clone of perishlib, run "
            f'pip install ".[{extra}]", or add [{extra}] to the wheel or URL that you installed.'
        )


def skip_unused_imports() -> None:
    """Block the import of ``rfc3987_syntax``, which is slower than all our other imports together.

    jsonschema loads that parser if JupyterLab is installed, for a format that notebooks do not use.
    This affects the whole process, so call it only in a process that perishlib owns.
    """
    # With None in its place, importing a module raises ImportError, which jsonschema allows for.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


def tune_own_process() -> None:
    """Speed up a process that perishlib owns: skip a slow import, and collect garbage less often.

    Imports and Numba create many objects, of which few become garbage.
    """
    skip_unused_imports()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
