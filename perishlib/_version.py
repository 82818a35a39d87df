"""Our version, and those that a result depends on."""

import platform
from contextlib import suppress

__version__ = "0.3.0"


def versions(*others: str) -> dict[str, str]:
    """The versions that a result depends on, and those of any other packages that are installed."""
    from importlib import metadata

    found = {"perishlib": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "numba", *others):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
