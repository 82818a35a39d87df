"""The package's public face, and the files that must agree with one another."""

import ast
import functools
import graphlib
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import perishlib as pl
from perishlib.site.pdf.typesetting import DEBIAN_PACKAGES
from perishlib.site.repository import DOWNLOADS, Repository

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
ORDER = """_support; model storage; exact simulation fitting; search control; inputs display;
    product paper; notebook; execution; site; cli"""
LAYERS = {name: rank for rank, names in enumerate(ORDER.split(";")) for name in names.split()}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("perishlib/**/*.py")
}


@functools.cache
def imports(module):
    """What a module imports, anywhere in it. A name counts as the module that it is taken from."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in names}
    return found


@pytest.mark.slow
def test_import_loads_nothing_heavy():
    code = "import sys; from perishlib import *; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"sympy", "matplotlib", "pandas", "IPython", "jupyter_client", "papermill", "nbformat"}
    assert "perishlib.search" in loaded.stdout.split()
    assert not heavy & set(loaded.stdout.split())


def test_every_package_has_its_layer():
    assert {path.parent.name for path in ROOT.glob("perishlib/*/*.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    below = {other for other, rank in LAYERS.items() if rank < LAYERS[layer]}
    for module in (name for name in MODULES if f"{name}.".startswith(f"perishlib.{layer}.")):
        ours = {name.split(".")[1] for name in imports(module) if name.startswith("perishlib.")}
        assert ours - {layer, "_version"} <= below, module
        assert layer == "cli" or "argparse" not in imports(module), module


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: imports(module) & MODULES.keys() for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)


def test_what_the_numerical_packages_import_is_declared():
    packages = ("perishlib.model", "perishlib.exact", "perishlib.simulation", "perishlib.control")
    modules = [module for module in MODULES if module.startswith(packages)]
    imported = {name.split(".")[0] for module in modules for name in imports(module)}
    declared = {canonicalize_name(Requirement(line).name) for line in PROJECT["dependencies"]}
    providers = packages_distributions()
    for name in imported - sys.stdlib_module_names - {"perishlib"}:
        assert declared & set(map(canonicalize_name, providers[name])), f"{name} is not declared"


def test_pins_satisfy_every_declared_dependency():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if line and not line.startswith(("#", " "))]
    declared = PROJECT["dependencies"] + [
        line for extra in PROJECT["optional-dependencies"].values() for line in extra
    ]
    for wanted in map(Requirement, declared):
        name = canonicalize_name(wanted.name)
        versions = [pin.specifier for pin in pins if canonicalize_name(pin.name) == name]
        assert versions, f"{name} is not pinned"
        assert all(str(version).removeprefix("==") in wanted.specifier for version in versions)


def test_conda_environment_agrees_with_the_project():
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python.removeprefix("python=") == PROJECT["requires-python"].removeprefix(">=")
    assert pip == {"pip": ["-r requirements.txt", "-e ."]}


def test_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == pl.__version__


def test_the_readme_example_prints_what_it_says(capsys):
    code = (ROOT / "README.md").read_text().split("```python\n")[1].split("```")[0]
    exec(code)
    said = [line.split("  # ")[1] for line in code.splitlines() if line.startswith("print")]
    assert capsys.readouterr().out.splitlines() == said


@pytest.mark.slow
def test_the_pages_workflow_fits_its_schema(tmp_path):
    def check(path):
        command = ["check_jsonschema", "--builtin-schema", "vendor.github-workflows", path]
        return subprocess.run([sys.executable, "-m", *command], capture_output=True).returncode

    workflow, spoilt = ROOT / ".github/workflows/pages.yml", tmp_path / "pages.yml"
    spoilt.write_text(workflow.read_text().replace("runs-on", "run-on"))
    assert (check(workflow), check(spoilt)) == (0, 1)


@pytest.mark.parametrize("file", [".ci/run", ".github/workflows/pages.yml", "book/reruns.md"])
def test_whatever_builds_the_pdf_names_the_same_latex(file):
    text = (ROOT / file).read_text(encoding="utf-8").replace("\\\n", " ")
    assert " ".join(DEBIAN_PACKAGES) in " ".join(text.split())
    assert "make pdf" in text


def test_the_workflow_pushes_the_notebooks_to_where_colab_looks():
    workflow = (ROOT / ".github/workflows/pages.yml").read_text()
    assert f"--prefix {DOWNLOADS} _build/html/{DOWNLOADS}" in workflow
    assert f"/gh-pages/{DOWNLOADS}/" in Repository("github.com", "owner/name").colab("a.ipynb")


def test_the_book_accepts_the_kernel_that_colab_pins():
    needs = map(Requirement, PROJECT["optional-dependencies"]["book"])
    (kernel,) = (need for need in needs if need.name == "ipykernel")
    assert "6.17.1" in kernel.specifier
