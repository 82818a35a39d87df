"""Import paths that the notebooks of release 0.1.0 use, and that have since moved.

Users keep copies of ``study.ipynb`` and ``scenario.ipynb``, and those must go on running. The
copies from releases 0.1.0 and 0.2.0 import from the library's internal modules. This file makes
the modules that no longer exist importable again, with just the names that the copies need.

A new release adds nothing here, because its notebooks import only from `perishlib.notebook`, whose
names never move. Any name that the old copies import and that is not in `MOVED` must stay at its
old import path, even if nothing else needs it there. One example is `perishlib.paper.prose.say`.
``tests/release`` fails if such a name is moved.
"""

import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

#: For each old module, its names and the modules that hold them now.
MOVED: dict[str, dict[str, str]] = {
    "perishlib.paper.names": {"notebook_parameters": "inputs.names"},
    "perishlib.paper.style": {"use_style": "display.style", "show_table": "display.tables"},
    "perishlib.runs": {},
    "perishlib.runs.fields": {"FIELDS": "product.fields"},
    "perishlib.runs.report": {"sections": "product.report"},
}


class _Importer:
    """An import hook for the modules in `MOVED`. Python tries it last, if it finds no file."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Returning None asks Python for an ordinary empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Fill an old module, as ``from perishlib.<home> import <name>`` would."""
        for name, home in MOVED[module.__name__].items():
            # With `fromlist`, the name is imported even if it is itself a module.
            source = __import__(f"perishlib.{home}", fromlist=[name])
            setattr(module, name, getattr(source, name))


sys.meta_path.append(_Importer())
