"""When the study is rerun. A stand-in for papermill counts the runs."""

import json
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from filelock import FileLock

from perishlib._support import bundle
from perishlib.execution import notebook, store, study


def cell(kind, source):
    cells = [{"cell_type": "code", "source": ""}] * (kind != "code")
    return json.dumps({"cells": [*cells, {"cell_type": kind, "source": source}]})


@pytest.fixture
def tree(tmp_path, monkeypatch):
    paper = bundle.path("notebooks/paper.yaml").read_bytes()
    for folder in ("perishlib/product", "perishlib/cli", "notebooks"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "perishlib/model.py").write_text("")
    (tmp_path / "notebooks/study.ipynb").write_text(cell("code", ""))
    (tmp_path / "notebooks/paper.yaml").write_bytes(paper)
    monkeypatch.setattr(bundle, "PACKAGE", tmp_path / "perishlib")
    return tmp_path


@pytest.fixture
def runs(tree, monkeypatch):
    runs = []

    def execute(source, target, parameters, **_):
        runs.append(parameters)
        time.sleep(0.2)
        (parameters["output_dir"] / "rate").write_text(f"{parameters['demand_rate']:g}")

    monkeypatch.setattr(notebook, "execute", execute)
    return runs


def test_callers_at_once_share_one_run(runs):
    with ThreadPoolExecutor(3) as pool:
        folders = set(pool.map(study.results_folder, [{}] * 3))
    assert len(runs) == 1
    assert [(folder / "rate").read_text() for folder in folders] == ["10"]


def test_a_caller_that_waits_can_be_stopped(runs):
    stop = threading.Event()
    stop.set()
    lock = FileLock(store.folder("study") / f"{study.fingerprint({})}.lock")
    with lock, pytest.raises(InterruptedError):
        study.results_folder({}, stop)
    assert runs == []


def test_other_parameters_have_their_own_results(runs):
    for changes, rate in [({}, "10"), ({"demand_rate": 4}, "4"), ({}, "10")]:
        assert (study.results_folder(changes) / "rate").read_text() == rate
    assert len(runs) == 2


@pytest.mark.parametrize(
    ("name", "text", "reruns"),
    [
        ("perishlib/model.py", "seed = 1", True),
        ("perishlib/table.csv", "1", True),
        ("notebooks/study.ipynb", cell("code", "seed = 1"), True),
        ("notebooks/study.ipynb", cell("code", "'Shown.'"), True),
        ("notebooks/paper.yaml", "seed: 1", True),
        ("perishlib/model.py~", "seed = 1", False),
        ("perishlib/model.py", '"""Help."""  # And a comment.', False),
        ("perishlib/cli/fit.py", "HELP = 'Other words.'", False),
        ("perishlib/product/fields.py", "HELP = 'Other words.'", False),
        ("notebooks/study.ipynb", cell("markdown", "Other words."), False),
    ],
)
def test_an_edit_reruns_the_study_unless_it_is_to_help_text(tree, runs, name, text, reruns):
    first = study.results_folder({})
    (tree / name).write_text(text)
    assert (study.results_folder({}) != first) == reruns
    assert len(runs) == 1 + reruns


def test_the_study_imports_nothing_that_its_fingerprint_leaves_out():
    cells = json.loads(bundle.path("notebooks/study.ipynb").read_bytes())["cells"]
    lines = [line for cell in cells for line in cell["source"] if line.startswith("from perishlib")]
    code = "\n".join([*lines, "import perishlib.paper.beyond, sys; print(*sys.modules)"])
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    unused = tuple(
        f"perishlib.{name.removesuffix('.py').replace('/', '.')}" for name in study.UNUSED
    )
    assert "perishlib.paper.study" in loaded
    assert [name for name in loaded if name.startswith(unused)] == []


def test_a_failed_run_leaves_nothing(tree, monkeypatch):
    def execute(source, target, parameters, **_):
        (parameters["output_dir"] / "half.csv").write_text("")
        raise notebook.NotebookFailed("study.ipynb", "broken")

    monkeypatch.setattr(notebook, "execute", execute)
    with pytest.raises(ValueError, match="broken"):
        study.results_folder({})
    assert list(store.folder("study").glob("*/")) == []


def test_a_run_that_met_an_edit_is_not_used_again(tree, monkeypatch):
    model = tree / "perishlib/model.py"
    monkeypatch.setattr(notebook, "execute", lambda *_, **__: model.write_text("edited"))
    first = study.results_folder({})
    model.write_text("")
    assert study.results_folder({}) != first


def test_only_differences_from_the_paper_are_changes(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("demand_rate: 10\nphases: [1, 5]\n", encoding="utf-16")
    assert study.read_changes(path) == study.read_changes({"phases": (1, 5)}) == {"phases": [1, 5]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("demand_rat: 3", "demand_rate"),
        ("mean_life: -1", "mean_life"),
        ("phases: [1", "not valid YAML"),
        ("- 1", "holds no parameters"),
    ],
)
def test_bad_parameters_are_refused_before_any_work(tmp_path, runs, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(ValueError, match=message):
        study.study_results(tmp_path / "mine.yaml")
    assert runs == []
