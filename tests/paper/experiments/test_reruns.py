"""Which cases of the real study are solved again, and when."""

import shutil
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

from perishlib._support import bundle
from perishlib.paper import study
from perishlib.paper.chapter import study_results
from perishlib.paper.experiments.experiment import PROGRESS
from perishlib.paper.parameters import StudyParameters
from perishlib.site import chapters, contents, keys
from perishlib.storage import reach, store
from tests.support import start, until

SMALL = StudyParameters(
    demand_rate=1,
    mean_life=2,
    long_lead_time=2,
    order_costs=(4,),
    purchase_costs=(1,),
    lost_sale_costs=(9,),
    outdate_costs=(1,),
    phases=(1, 5),
    review_periods=(1, 2),
    beyond_paper=False,
)
EXPERIMENTS = [study.OPTIMA, study.EXTREMES, study.PRINTED_POLICIES, *study.BEYOND_PAPER]
TABLES = {experiment.table for experiment in EXPERIMENTS}


def solved(capsys):
    """What the lines of progress since the last look call their cases."""
    lines = capsys.readouterr().err.splitlines()
    return [line.partition(": ")[2] for line in lines if line.startswith(PROGRESS)]


@pytest.mark.slow
def test_one_more_life_solves_only_that_life(own_store, capsys):
    before = study.optima(SMALL, progress=True)
    assert len(solved(capsys)) == 16
    after = study.optima(replace(SMALL, phases=(1, 5, 7), search="paper"), progress=True)
    assert [title.rpartition(", ")[2] for title in solved(capsys)] == ["m = 7"] * 4
    pd.testing.assert_frame_equal(after.query("phases != 7").reset_index(drop=True), before)

    # A chapter finds what the study has stored, and asks for nothing that it does not name.
    chapter = study_results(SMALL, study.OPTIMA)
    assert (solved(capsys), chapter.names) == ([], ("optima", "table5"))
    assert set(chapter.table("optima")["lead_time"]) == {1}
    with pytest.raises(ValueError, match="no table 'table4'"):
        chapter.table("table4")

    study_results(replace(SMALL, seed=1), study.OPTIMA)
    assert len(solved(capsys)) == 4


@pytest.mark.slow
def test_the_books_run_leaves_out_the_cases_that_it_does_not_show(own_store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    optima = study.optima(SMALL, every_case=False)
    parts = set(zip(optima["lead_time"], optima["single_order"], strict=True))
    assert parts == {(1, False), (1, True), (2, False)}
    folder = study.output_folder(None, SMALL)
    results = study.write_study(folder, SMALL, study.tabulate(SMALL, optima))
    assert len(results.table("table5")) == 4
    assert list(tmp_path.iterdir()) == []


@pytest.mark.kernel
def test_a_study_that_is_killed_resumes_and_ends_with_the_same_rows(
    own_store, tmp_path, monkeypatch, capsys
):
    code = f"from perishlib.paper.study import *; optima({SMALL!r})"
    with start(program=[sys.executable, "-c", code]) as process:
        until(lambda: len(list(own_store.glob("cases/*.json"))) >= 3)
        process.kill()
    kept = len(list(own_store.glob("cases/*.json")))
    resumed = study.optima(SMALL, progress=True)
    assert 0 < len(solved(capsys)) == 16 - kept

    monkeypatch.setenv(store.VARIABLE, str(tmp_path / "another"))
    pd.testing.assert_frame_equal(resumed, study.optima(SMALL), check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("module", sorted({one.solve.__module__ for one in EXPERIMENTS}))
def test_python_loads_nothing_for_an_experiment_that_its_key_leaves_out(module):
    code = f"""
import sys, {module}
print(*(m.__file__ for name, m in sys.modules.items() if name.startswith("perishlib")), sep="\\n")
"""
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert len(loaded) > 20
    assert set(loaded) <= set(map(str, reach.files_reached(f"import {module}")))


@pytest.fixture(scope="module")
def pages():
    runnable = {page.stem: chapters.runnable(page, {}) for page in contents.pages()}
    return {stem: notebook for stem, notebook in runnable.items() if chapters.code(notebook)}


# These chapters start a process, and so could run anything.
ANYTHING = {"reruns", "own-data", "advice-checks"}
# These import every experiment: one to run them, and one with the batch whose files it lists.
WHOLE_STUDY = {*ANYTHING, "study", "formats"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "experiments", "stems"),
    [
        ("inputs/stock.py", set(), {*ANYTHING, "formats"}),
        ("cli/order.py", set(), ANYTHING),
        ("inputs/table.py", set(), {*ANYTHING, "formats"}),
        ("fitting/censored.py", set(), {*ANYTHING, "formats", "scenario"}),
        ("paper/beyond/widget.js", set(), None),
        ("inputs/numbers.py", set(), None),
        ("paper/tables.py", set(), None),
        ("paper/experiments/explorer.py", {"explorer"}, {*WHOLE_STUDY, "explorer"}),
        ("paper/experiments/bound_batch.py", {"bound_batch"}, {*WHOLE_STUDY, "bounds"}),
        ("paper/literature.py", {"ideal_published"}, None),
        ("paper/published/table4.csv", {"printed_policies"}, None),
        ("control/caps.py", {"ideal", "ideal_orders", "ideal_published", "shared_example"}, None),
        ("model/costs.py", TABLES, None),
        ("exact/sweep.py", TABLES, None),
    ],
)
def test_an_edit_reruns_only_what_can_reach_it(
    pages, tmp_path, monkeypatch, file, experiments, stems
):
    package = tmp_path / "perishlib"
    shutil.copytree(bundle.PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in ("notebooks", "book"):
        (tmp_path / folder).symlink_to(bundle.path(folder))
    monkeypatch.setattr(bundle, "PACKAGE", package)

    def case_digests():
        reached = {
            one.table: reach.files_reached(f"import {one.solve.__module__}") for one in EXPERIMENTS
        }
        return {(table, reach.digest(files)) for table, files in reached.items()}

    def page_digests():
        return {(stem, keys.key_of(page, {}).digest) for stem, page in pages.items() if stems}

    cases_before, pages_before = case_digests(), page_digests()
    with (package / file).open("a") as edited:
        edited.write("\nedited = True\n")
    assert {table for table, _ in case_digests() - cases_before} == experiments
    assert {stem for stem, _ in page_digests() - pages_before} == (stems or set())
