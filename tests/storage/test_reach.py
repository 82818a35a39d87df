"""What code can reach, in a small library made for the purpose."""

import os
import time

import pytest

import perishlib
from perishlib._support import bundle
from perishlib.storage import reach

LIBRARY = {
    "__init__.py": "from importlib import import_module",
    "model/__init__.py": "from perishlib.model.costs import Costs",
    "model/costs.py": "class Costs: ...",
    "search/__init__.py": "from perishlib.search.racing import optimize",
    "search/racing.py": "def optimize():\n    from perishlib.model import Costs",
    "fitting/__init__.py": "from perishlib.fitting.fits import fit_demand",
    "fitting/fits.py": "if TYPE_CHECKING:\n    import perishlib.search\nfit_demand = 1",
    "fitting/table.csv": "1",
    "fitting/templates/page.html": "<p>",
    "fitting/samples/__init__.py": "",
    "fitting/samples/sample.csv": "2",
    "cli/__init__.py": "import importlib\nimportlib.import_module(name)",
}
MODEL = {"__init__.py", "model/__init__.py", "model/costs.py"}
SEARCH = MODEL | {"search/__init__.py", "search/racing.py"}
FITTING = {name for name in LIBRARY if name.startswith(("fitting", "__")) and "samples" not in name}


@pytest.fixture
def library(tmp_path, monkeypatch):
    for name, text in LIBRARY.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(bundle, "PACKAGE", tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("import numpy", set()),
        ("import perishlib; perishlib.__version__", {"__init__.py"}),
        ("from perishlib.model.costs import Costs", MODEL),
        ("from perishlib import search", SEARCH),
        ("import perishlib.search.racing as racing", SEARCH),
        ("import perishlib as pl; pl.Costs()", MODEL),
        ("import perishlib as pl; pl.optimize()", SEARCH),
        ("import perishlib.model; perishlib.optimize()", SEARCH),
        ("from perishlib import fit_demand", FITTING),
        ("import perishlib as pl; getattr(pl, name)", set(LIBRARY)),
        ("from perishlib import *", set(LIBRARY)),
        ("from . import costs", set(LIBRARY)),
        ("import perishlib.cli", set(LIBRARY)),
        ("import subprocess", set(LIBRARY)),
        ("from subprocess import run", set(LIBRARY)),
        ("from importlib import import_module as load", set(LIBRARY)),
        ("!perishlib optimize", set(LIBRARY)),
    ],
)
def test_what_code_reaches(library, code, expected):
    assert {file.relative_to(library).as_posix() for file in reach.files_reached(code)} == expected


@pytest.mark.parametrize(
    ("name", "text", "changes"),
    [
        ("fitting/fits.py", "fit_demand = 2", True),
        ("fitting/table.csv", "3", True),
        ("fitting/templates/page.html", "<b>", True),
        ("fitting/new.csv", "", True),
        ("__init__.py", "seed = 1", True),
        ("fitting/fits.py", f'"""Help."""\n{LIBRARY["fitting/fits.py"]}  # A comment.', False),
        ("fitting/fits.py~", "fit_demand = 2", False),
        ("fitting/unused.py", "x = 1", False),
        ("fitting/samples/sample.csv", "3", False),
        ("search/racing.py", "optimize = 2", False),
    ],
)
def test_an_edit_changes_the_digest_only_if_it_can_change_a_result(library, name, text, changes):
    def digest():
        return reach.digest(reach.files_reached("import perishlib.fitting"))

    before = digest()
    (library / name).write_text(text)
    assert (digest() != before) == changes


def test_another_version_of_a_package_changes_the_digest(monkeypatch):
    before = reach.digest([])
    monkeypatch.setattr(reach, "_installed_version", lambda package: "0")
    assert reach.digest([]) != before


def test_a_file_that_changed_after_the_import_is_noticed(library, monkeypatch):
    file = library / "model/costs.py"
    os.utime(file, (0, time.time() + 3600))  # As another machine's clock may date it.
    time.sleep(0.02)
    monkeypatch.setattr(perishlib, "_IMPORTED_AT", time.time())
    reach.check_unchanged([file])

    time.sleep(0.02)
    file.write_text("edited")
    os.utime(file, (0, 0))  # As a copy that keeps its date does.
    with pytest.raises(reach.CodeChanged, match=r"costs\.py has changed.*Restart the kernel"):
        reach.check_unchanged([file])
