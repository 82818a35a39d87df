"""Which files of perishlib a piece of code can reach, and a digest of what they do.

Code reaches the modules that it imports, at its top or inside a function, and all that those
import in turn. A module also reaches the packages that hold it, and the data files beside it. This
is found by reading the code, without running it, so it errs on the side of too much: code that
starts a process, or imports a module by a computed name, is taken to reach the whole library.
"""

import ast
import functools
import platform
import sys
import time
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path

import perishlib
from perishlib._support import bundle
from perishlib.storage import digests

#: Other people's packages whose version may change a number, a table or a figure.
PACKAGES = ("cmaes", "llvmlite", "numba", "numpy", "pandas", "scipy")
DISPLAY_PACKAGES = ("ipython", "matplotlib", "mpmath", "sympy")

#: Stands among the names of modules for all of them.
_EVERYTHING = "*"
#: Code that uses one of these names may run modules that none of its imports mention.
_INDIRECT = {"subprocess", "import_module", "__import__", "runpy"}
#: These two import by name only for those who ask them: see `_public_names` and `_released`.
_IMPORT_FOR_OTHERS = ("perishlib", "perishlib._released")


class CodeChanged(ValueError):
    """A file of the library has changed since this process imported the library."""


def _file(module: str) -> Path | None:
    """The source of one of our modules or packages, or None if there is no such module."""
    path = bundle.PACKAGE.joinpath(*module.split(".")[1:])
    for candidate in (path / "__init__.py", path.with_name(f"{path.name}.py")):
        if candidate.is_file():
            return candidate
    return None


def _nodes_that_run(node: ast.AST) -> Iterator[ast.AST]:
    """All the nodes of a syntax tree, except those under ``if TYPE_CHECKING``."""
    waiting = [node]
    while waiting:
        node = waiting.pop()
        yield node
        if isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
            waiting += node.orelse
        else:
            waiting += ast.iter_child_nodes(node)


def _public_names(nodes: list[ast.AST]) -> set[str]:
    """What is taken from ``perishlib`` itself, as in ``pl.optimize``, by dotted name."""
    aliases = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                if alias.name == "perishlib" or not alias.asname:
                    aliases.add((alias.name.partition(".")[0], alias.asname))
    ours = {asname or name for name, asname in aliases if name == "perishlib"}
    uses = [node for node in nodes if isinstance(node, ast.Name) and node.id in ours]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute) and node.value in uses]
    if len(attributes) < len(uses):
        return {_EVERYTHING}  # The package is handed on, as in getattr(pl, name).
    return {f"perishlib.{node.attr}" for node in attributes}


@functools.lru_cache(maxsize=2048)
def _imported_names(source: str) -> frozenset[str]:
    """The dotted names, of modules or of things in them, that some code takes from perishlib."""
    try:
        nodes = list(_nodes_that_run(ast.parse(source)))
    except SyntaxError:
        return frozenset([_EVERYTHING])  # A notebook's magics and shell commands end up here.
    names = _public_names(nodes)
    for node in nodes:
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            if node.level or (node.module, node.names[0].name) == ("perishlib", "*"):
                names.add(_EVERYTHING)
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Name):
            names |= {node.id} & _INDIRECT
        elif isinstance(node, ast.Attribute):
            names |= {node.attr} & _INDIRECT
    if any(_INDIRECT.intersection(name.split(".")) for name in names):
        names.add(_EVERYTHING)
    ours = (name for name in names if name.partition(".")[0] in ("perishlib", _EVERYTHING))
    return frozenset(ours)


def _read(file: Path) -> str:
    return file.read_text(encoding="utf-8", errors="backslashreplace")


def _modules_behind(name: str) -> Iterator[str]:
    """The modules that Python runs in order to give a dotted name."""
    parts = name.split(".")
    for length in range(1, len(parts) + 1):
        yield ".".join(parts[:length])
    if len(parts) == 2 and _file(name) is None:
        # A public name, which `perishlib` fetches from one of its packages on first use.
        for package in perishlib._PUBLIC_PACKAGES:
            file = _file(f"perishlib.{package}")
            if file and any(one.endswith(f".{parts[1]}") for one in _imported_names(_read(file))):
                yield f"perishlib.{package}"


def _data_in(folder: Path) -> Iterator[Path]:
    """A package's files that are not code, with those in its folders that are not packages."""
    for entry in bundle.entries(folder):
        if not (entry / "__init__.py").is_file():
            yield from (file for file in bundle.files(entry) if file.suffix != ".py")


def files_reached(source: str) -> list[Path]:
    """The files of the library that some code can reach, in a fixed order.

    >>> names = [file.name for file in files_reached("from perishlib.exact import solve")]
    >>> "chain.py" in names, "racing.py" in names
    (True, False)
    """
    names = set(_imported_names(source))
    waiting = list(names)
    modules: set[str] = set()
    files: set[Path] = set()
    while waiting:
        name = waiting.pop()
        if name == _EVERYTHING:
            return sorted(bundle.files(bundle.PACKAGE))
        for module in set(_modules_behind(name)) - modules:
            modules.add(module)
            if file := _file(module):
                files.add(file)
                imported = _imported_names(_read(file))
                if module in _IMPORT_FOR_OTHERS:
                    imported -= {_EVERYTHING}
                waiting += imported - names
                names |= imported
    for folder in {file.parent for file in files}:
        files.update(_data_in(folder))
    return sorted(files)


@functools.lru_cache(maxsize=2048)
def _behaviour_digest(source: str) -> str:
    return bundle.fingerprint(digests.behaviour(source))


def digest(files: Iterable[Path], packages: Iterable[str] = PACKAGES) -> str:
    """A digest of what these files do, and of the versions of Python and these packages."""
    parts = [platform.python_version(), *map(_installed_version, packages)]
    for file in files:
        text = _read(file)
        parts.append(file.relative_to(bundle.PACKAGE).as_posix())
        parts.append(_behaviour_digest(text) if file.suffix == ".py" else text)
    return bundle.fingerprint(*parts)


@functools.cache
def _installed_version(package: str) -> str:
    """The version that this process runs. An upgrade reaches the disk, but not a loaded module."""
    loaded = sys.modules.get(package)
    return getattr(loaded, "__version__", None) or version(package)


def check_unchanged(files: Iterable[Path]) -> None:
    """Raise `CodeChanged` if this process may be running other code than these files now hold.

    Python does not reload a module when its file is edited. A result of the old code would then be
    filed under the key of the new, and be taken for up to date ever after.
    """
    for file in files:
        try:
            status = file.stat()
            stamps = (status.st_mtime, status.st_ctime)
            # A date in the future comes from another machine's clock, and tells us nothing.
            changed = any(perishlib._IMPORTED_AT < stamp <= time.time() for stamp in stamps)
        except FileNotFoundError:
            changed = True
        if changed:
            raise CodeChanged(
                f"{file} has changed since this process imported perishlib. Restart the kernel, or "
                "run the command again. The results that were finished are kept."
            )
