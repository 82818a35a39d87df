"""Import paths that the notebooks of release 0.1.0 use, and that have since moved.

Users keep copies of those notebooks. `perishlib.paper.prose.say` is one more such name.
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
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave that to Python."""

    def exec_module(self, module: ModuleType) -> None:
        for name, home in MOVED[module.__name__].items():
            setattr(module, name, getattr(__import__(f"perishlib.{home}", fromlist=[name]), name))


sys.meta_path.append(_Importer())
