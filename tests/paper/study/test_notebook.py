"""study.ipynb under plain papermill, as a user runs it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from perishlib._support import bundle
from perishlib.paper.parameters import StudyParameters
from perishlib.paper.results import EXHIBITS, Results
from perishlib.paper.study import run_study
from perishlib.paper.verdicts import NOT_SEEN, NOT_TESTED

pytestmark = pytest.mark.kernel


def papermill(folder, *options):
    command = [sys.executable, "-m", "papermill", bundle.path("notebooks/study.ipynb"), "out.ipynb"]
    env = os.environ | {
        "PYTHONPATH": str(bundle.path()),
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    }
    return subprocess.run(
        [*command, *options], cwd=folder, env=env, capture_output=True, text=True, timeout=900
    )


def test_another_product(tmp_path, monkeypatch):
    monkeypatch.setenv("PERISHLIB_STORE", "kept")
    (tmp_path / "mine.yaml").write_text(
        "demand_rate: 4\nmean_life: 15e-1\nlead_time: 0.25\nlong_lead_time: 0.75\n"
        "order_costs: 2\npurchase_costs: [1]\nlost_sale_costs: 8\noutdate_costs: 0\n"
    )
    given = {"phases": "[4,9]", "review_periods": "0.5 1", "beyond_paper": "false", "seed": "3"}
    flags = [word for pair in given.items() for word in ("-p", *pair)]
    run = papermill(tmp_path, "-f", "mine.yaml", *flags, "--log-output")
    assert run.returncode == 0, run.stderr
    assert "20 of 20" in run.stderr

    results = Results(tmp_path / "study-results")
    assert results.parameters == StudyParameters(
        4, 1.5, 0.25, 0.75, 1, (2,), (1,), (8,), (0,), (4, 9), (0.5, 1), seed=3, beyond_paper=False
    )
    assert set(results.table("verdicts")["verdict"]) == {NOT_SEEN, NOT_TESTED}
    assert all((results.folder / name).stat().st_size for name in EXHIBITS)

    # One more life, in the same store, which a relative path names.
    flags[2] = "4 9 16"
    again = papermill(
        tmp_path, "-f", "mine.yaml", *flags, "-p", "output_dir", "more", "--log-output"
    )
    assert re.findall(r"Solved case \d+ of (\d+)", again.stderr) == ["4"] * 4

    monkeypatch.setenv("PERISHLIB_STORE", str(tmp_path / "empty"))
    kernel_free = run_study(results.parameters, tmp_path / "again")
    assert kernel_free.names == results.names
    for name in results.names:
        pd.testing.assert_frame_equal(kernel_free.table(name), results.table(name))

    cells = nbformat.read(tmp_path / "out.ipynb", as_version=4).cells
    shown = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    # With one value of each cost, only Figures 1, 2 and 8 repeat no other.
    assert sum("image/svg+xml" in data for data in shown) == 3
    assert sum("would repeat" in data.get("text/markdown", "") for data in shown) == 6
    tables = [data for data in shown if "perishlib-table" in data.get("text/html", "")]
    assert all(r"\toprule" in data["text/latex"] and "--" in data["text/plain"] for data in tables)
    html = "".join(data.get("text/html", "") for data in shown)
    assert "Table 3" in html and "Table 4" in html and "m = 9" in html and "format_version" in html
    assert "Printed" not in html


def test_a_misspelled_parameter_stops_the_run(tmp_path):
    run = papermill(tmp_path, "-p", "demand_rat", "4")
    assert run.returncode != 0
    assert "Did you mean 'demand_rate'?" in run.stderr
    assert not (tmp_path / "study-results").exists()
