"""The names that the two notebooks take from the library, today and in each release.

``test_release.py`` runs the released notebooks, but a run skips some of their branches. So here
their code is read, and every name and call in it is checked.
"""

import ast
import inspect
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import nbformat
import pytest

from perishlib._support import bundle
from perishlib.execution.batch.task import software_versions
from perishlib.site import keys

#: What `perishlib.notebook` has promised to keep. Add to these lists, and never take from them.
PROMISED = {
    "scenario": """costs headline neighbours read_product record sample_path steadier_storage
        use_style""",
    "study": """FIXED agreement beyond_tables cautions claim criteria exactness figure1
        figure_caption notice optima read_inputs say show_figure survey table3 table3_gaps table4
        table5 tabulate use_style versions_table whole_table3 write_study""",
}
FOLDERS = {
    "0.1.0": Path(__file__).with_name("inputs"),
    "0.2.0": Path(__file__).with_name("inputs-0.2.0"),
    "today": bundle.path("notebooks"),
}
both_notebooks = pytest.mark.parametrize("name", PROMISED)


def read(release, name):
    return nbformat.read(FOLDERS[release] / f"{name}.ipynb", as_version=4)


def code_of(release, name):
    cells = read(release, name).cells
    return "\n".join(cell.source for cell in cells if cell.cell_type == "code")


def library_imports(code):
    nodes = ast.walk(ast.parse(code))
    imports = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    return [ast.unparse(node) for node in imports if "perishlib" in ast.unparse(node)]


def check_uses(code):
    """Raise unless all that the code takes from the library exists, and accepts its calls."""
    imported = {}
    exec("\n".join(library_imports(code)), {}, imported)

    def is_ours(node):
        if isinstance(node, ast.Attribute):
            return is_ours(node.value)
        return isinstance(node, ast.Name) and node.id in imported

    for node in ast.walk(ast.parse(code)):
        if is_ours(node):
            eval(ast.unparse(node), {}, imported)
        elif isinstance(node, ast.Call) and is_ours(node.func):
            function = eval(ast.unparse(node.func), {}, imported)
            keywords = {keyword.arg: keyword.value for keyword in node.keywords}
            inspect.signature(function).bind(*node.args, **keywords)


@both_notebooks
@pytest.mark.parametrize("release", FOLDERS)
def test_every_name_and_call_in_a_notebook_still_works(release, name):
    check_uses(code_of(release, name))


def test_a_move_is_noticed_even_in_a_branch_that_seldom_runs(monkeypatch):
    code = code_of("0.1.0", "study")
    monkeypatch.setattr("perishlib.paper.tables.agreement", lambda results: None)
    with pytest.raises(TypeError, match="too many"):
        check_uses(code)
    monkeypatch.delattr("perishlib.paper.tables.agreement")
    with pytest.raises(AttributeError, match="agreement"):
        check_uses(code)


@both_notebooks
def test_todays_notebook_uses_only_the_promised_names(name):
    code = code_of("today", name)
    assert library_imports(code) == [f"from perishlib.notebook import {name}"]
    attributes = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Attribute)]
    used = {node.attr for node in attributes if ast.unparse(node.value) == name}
    assert used and used <= set(PROMISED[name].split())


@both_notebooks
def test_the_stable_module_has_just_what_it_promised(name):
    part = import_module(f"perishlib.notebook.{name}")
    assert sorted(part.__all__) == sorted(PROMISED[name].split())
    assert set(part.__all__) <= set(vars(part))


@pytest.mark.slow
def test_the_scenario_notebook_does_not_load_the_paper():
    code = "import sys; from perishlib.notebook import scenario; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "perishlib.product.report.sections" in loaded
    assert "perishlib.paper" not in loaded


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "pages"),
    [
        ("notebook/scenario.py", {"scenario"}),
        ("product/report/sections.py", {"scenario"}),
        ("notebook/study.py", {"study"}),
        ("paper/tables.py", {"study"}),
        ("model/costs.py", {"scenario", "study"}),
    ],
)
def test_an_edit_behind_the_stable_module_changes_the_keys(tmp_path, monkeypatch, file, pages):
    package = tmp_path / "perishlib"
    shutil.copytree(bundle.PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(bundle.path("notebooks"), tmp_path / "notebooks")
    monkeypatch.setattr(bundle, "PACKAGE", package)

    def page_keys():
        return {(name, keys.key_of(read("today", name), {}).digest) for name in PROMISED}

    def batch_keys():
        return {software_versions.__wrapped__(name)["source digest"] for name in PROMISED}

    pages_before = page_keys()
    batches_before = batch_keys()
    with (package / file).open("a") as edited:
        edited.write("\nedited = True\n")
    assert {name for name, _ in page_keys() - pages_before} == pages
    assert batch_keys().isdisjoint(batches_before)
