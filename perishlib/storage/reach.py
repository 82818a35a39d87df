"""Which files of perishlib a piece of code can reach, and a digest of them for a cache key.

Code "reaches" the modules that it imports, at its top or inside a function, and all that those
import in turn. A module also reaches its parent packages, and the data files beside it. The imports
are found by parsing the code, without running it. In doubt we include too many files: code that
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

#: A sentinel in a set of imported names, which means "every module of the library".
_EVERYTHING = "*"
#: Code that uses one of these names may run modules that none of its imports mention.
_INDIRECT = {"subprocess", "import_module", "__import__", "runpy"}
#: These two modules import by computed names, yet do not count as reaching the whole library.
#: `perishlib` imports a public name only when other code uses it, which `_modules_behind` follows.
#: `_released` serves only old copies of the notebooks.
_IMPORT_FOR_OTHERS = ("perishlib", "perishlib._released")
#: How many source texts have their parsed results cached: several times the number of our files.
_REMEMBERED_SOURCES = 2048


class CodeChanged(ValueError):
    """A file of the library has changed since this process imported the library."""


def _file(module: str) -> Path | None:
    """The source of one of our modules or packages, or None if there is no such module."""
    path = bundle.PACKAGE.joinpath(*module.split(".")[1:])
    for candidate in (path / "__init__.py", path.with_name(f"{path.name}.py")):
        if candidate.is_file():
            return candidate
    return None


def _nodes_that_run(tree: ast.AST) -> Iterator[ast.AST]:
    """All the nodes of a syntax tree, except those under ``if TYPE_CHECKING``."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        yield node
        if isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
            waiting += node.orelse
        else:
            waiting += ast.iter_child_nodes(node)


def _names_for_perishlib(nodes: list[ast.AST]) -> set[str]:
    """The variables that hold the package itself: ``pl``, after ``import perishlib as pl``."""
    variables = set()
    for node in nodes:
        if not isinstance(node, ast.Import):
            continue
        for alias in node.names:
            if alias.name == "perishlib":
                variables.add(alias.asname or "perishlib")
            elif alias.name.startswith("perishlib.") and not alias.asname:
                variables.add("perishlib")  # As `import perishlib.model` does.
    return variables


def _taken_as_attributes(nodes: list[ast.AST]) -> set[str]:
    """The attributes of the package that code uses: ``pl.optimize`` gives "perishlib.optimize"."""
    variables = _names_for_perishlib(nodes)
    uses = [node for node in nodes if isinstance(node, ast.Name) and node.id in variables]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute) and node.value in uses]
    if len(attributes) < len(uses):
        return {_EVERYTHING}  # Some use has no dot after it, as in getattr(pl, name).
    return {f"perishlib.{node.attr}" for node in attributes}


def _taken_by_imports(nodes: list[ast.AST]) -> set[str]:
    """What is imported from any package: ``from a.b import c`` gives "a.b.c"."""
    names = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
            is_relative = node.level > 0
            takes_every_public_name = node.module == "perishlib" and node.names[0].name == "*"
            if is_relative or takes_every_public_name:
                names.add(_EVERYTHING)
    return names


def _may_run_anything(nodes: list[ast.AST], dotted_names: set[str]) -> bool:
    """Whether code has an `_INDIRECT` name in its imports, as a variable or after a dot."""
    mentioned = {part for name in dotted_names for part in name.split(".")}
    mentioned |= {node.id for node in nodes if isinstance(node, ast.Name)}
    mentioned |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    return not _INDIRECT.isdisjoint(mentioned)


@functools.lru_cache(maxsize=_REMEMBERED_SOURCES)
def _imported_names(source: str) -> frozenset[str]:
    """The dotted names, of modules or of things in them, that some code takes from perishlib.

    `_EVERYTHING` is among them if reading the code cannot tell what it takes.
    """
    try:
        nodes = list(_nodes_that_run(ast.parse(source)))
    except SyntaxError:
        return frozenset([_EVERYTHING])  # A notebook's magics and shell commands end up here.
    names = _taken_as_attributes(nodes) | _taken_by_imports(nodes)
    if _may_run_anything(nodes, names):
        names.add(_EVERYTHING)
    return frozenset(name for name in names if name.partition(".")[0] in ("perishlib", _EVERYTHING))


def _read(file: Path) -> str:
    return file.read_text(encoding="utf-8", errors="backslashreplace")


def _packages_offering(public_name: str) -> Iterator[str]:
    """The subpackages that may define a public name of ``perishlib``, such as "optimize".

    ``perishlib`` loads its public names lazily, so its own imports do not show where they come
    from. A subpackage counts if its ``__init__.py`` imports something with that name.
    """
    for package in perishlib._PUBLIC_PACKAGES:
        file = _file(f"perishlib.{package}")
        if file is None:
            continue
        if any(name.endswith(f".{public_name}") for name in _imported_names(_read(file))):
            yield f"perishlib.{package}"


def _modules_behind(name: str) -> Iterator[str]:
    """The modules that Python may run in order to give a dotted name.

    For "perishlib.exact.solve" they are "perishlib", "perishlib.exact" and the name itself, though
    that may turn out to be a function and have no file. For a public name, such as
    "perishlib.optimize", they include the subpackage that defines it.
    """
    parts = name.split(".")
    for length in range(1, len(parts) + 1):
        yield ".".join(parts[:length])
    is_public_name = len(parts) == 2 and _file(name) is None
    if is_public_name:
        yield from _packages_offering(parts[1])


def _data_in(folder: Path) -> Iterator[Path]:
    """The data files of the package in this folder, leaving out those of its subpackages."""
    for entry in bundle.entries(folder):
        if not (entry / "__init__.py").is_file():
            yield from (file for file in bundle.files(entry) if file.suffix != ".py")


def files_reached(source: str) -> list[Path]:
    """The files of the library that some code can reach, in a fixed order.

    >>> names = [file.name for file in files_reached("from perishlib.exact import solve")]
    >>> "chain.py" in names, "race.py" in names
    (True, False)
    """
    # Traverse the import graph. Each dotted name leads to the modules that Python runs to import
    # it, and each module leads to the dotted names that it imports.
    seen_names = set(_imported_names(source))
    waiting = list(seen_names)
    seen_modules: set[str] = set()
    files: set[Path] = set()
    while waiting:
        name = waiting.pop()
        if name == _EVERYTHING:
            return sorted(bundle.files(bundle.PACKAGE))
        for module in set(_modules_behind(name)) - seen_modules:
            seen_modules.add(module)
            file = _file(module)
            if file is None:
                continue
            files.add(file)
            new_names = _imported_names(_read(file)) - seen_names
            if module in _IMPORT_FOR_OTHERS:
                new_names -= {_EVERYTHING}
            seen_names |= new_names
            waiting += new_names
    for folder in {file.parent for file in files}:
        files.update(_data_in(folder))
    return sorted(files)


@functools.lru_cache(maxsize=_REMEMBERED_SOURCES)
def _behaviour_digest(source: str) -> str:
    return bundle.fingerprint(digests.behaviour(source))


def digest(files: Iterable[Path], packages: Iterable[str] = PACKAGES) -> str:
    """A digest of these files, ignoring comments, and of the versions of Python and packages."""
    parts = [platform.python_version(), *map(_installed_version, packages)]
    for file in files:
        text = _read(file)
        parts.append(file.relative_to(bundle.PACKAGE).as_posix())
        parts.append(_behaviour_digest(text) if file.suffix == ".py" else text)
    return bundle.fingerprint(*parts)


@functools.cache
def _installed_version(package: str) -> str:
    """A package's version. If it is loaded, that is the version in memory and not on the disk."""
    loaded = sys.modules.get(package)
    return getattr(loaded, "__version__", None) or version(package)


def _changed_since_import(file: Path) -> bool:
    try:
        status = file.stat()
    except FileNotFoundError:
        return True
    # A file that is copied in can keep an old st_mtime, but its st_ctime is the time of the copy.
    dates = (status.st_mtime, status.st_ctime)
    # A date in the future comes from another machine's clock, and tells us nothing.
    return any(perishlib._IMPORTED_AT < date <= time.time() for date in dates)


def check_unchanged(files: Iterable[Path]) -> None:
    """Raise `CodeChanged` if any of these files has changed since perishlib was imported.

    Python does not reload a module when its file is edited, but a cache key is computed from the
    file. A result of the old code would be saved under the new code's key, and pass for up to date.
    """
    for file in files:
        if _changed_since_import(file):
            raise CodeChanged(
                f"{file} has changed since this process imported perishlib. Restart the kernel, or "
                "run the command again. The results that were finished are kept."
            )
