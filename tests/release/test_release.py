"""What users of each release wrote and stored still works.

Release 0.1.0 (b5d9050) read, wrote or shipped everything in ``inputs``, and release 0.2.0 (ad862c5)
everything in ``inputs-0.2.0``: never edit or regenerate those files. Each ``interface.json`` is
what ``interface.py`` printed under that release.
"""

import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from perishlib import cli
from perishlib._support import bundle
from perishlib.execution import notebook
from perishlib.inputs.parameter_file import read_parameters
from perishlib.paper.labels import SETTING
from perishlib.paper.results import Results
from perishlib.product.report import RECORD_TYPE
from tests.release import interface

RELEASES = {
    "0.1.0": Path(__file__).with_name("inputs"),
    "0.2.0": Path(__file__).with_name("inputs-0.2.0"),
}
INTERFACES = {
    release: json.loads((folder / "interface.json").read_bytes())
    for release, folder in RELEASES.items()
}
every_release = pytest.mark.parametrize("release", RELEASES)


def released(kind):
    """Each release with each of its ``names``, or each of its commands with ``flags``."""
    return [(release, name) for release in RELEASES for name in INTERFACES[release][kind]]


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """A copy of the release's inputs, as the working folder."""
    shutil.copytree(RELEASES[release], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def todays_names():
    return interface.names()


def accepts_the_same_calls(old, new):
    def positional(parameters):
        return [one for one in parameters if one[1] != "KEYWORD_ONLY"]

    # An argument that was required may gain a default.
    new = [
        [name, kind, None] if [name, kind, None] in old else [name, kind, default]
        for name, kind, default in new
    ]
    added = [one for one in new if one not in old]
    return (
        positional(new)[: len(positional(old))] == positional(old)
        and all(one in new for one in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_a_change_of_arguments_is_told_from_an_addition():
    a, b = (["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"])
    assert accepts_the_same_calls([a], [a, b])
    for changed in ([b, a], [b], [a, ["b", "KEYWORD_ONLY", None]]):
        assert not accepts_the_same_calls([a], changed)


@pytest.mark.parametrize(("release", "name"), released("names"))
def test_a_public_name_keeps_its_members_and_arguments(todays_names, release, name):
    today = todays_names[name]
    for member, parameters in INTERFACES[release]["names"][name].items():
        assert member in today
        assert parameters is None or accepts_the_same_calls(parameters, today[member]), member


@pytest.mark.parametrize(("release", "command"), released("flags"))
def test_a_command_keeps_its_flags(release, command):
    assert INTERFACES[release]["flags"][command].items() <= interface.flags()[command].items()


def test_the_samples_are_where_the_chapter_said():
    from perishlib.fitting import samples

    for name, column in (("lifetimes", "last_good"), ("demand", "strawberries")):
        assert column in pd.read_csv(samples.FOLDER / f"sample-{name}.csv", comment="#")


def rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.kernel
@every_release
def test_a_batch_folder_is_taken_up_again(release, stored):
    (stored / "batch/mine.txt").write_text("kept")
    assert cli.main(["batch", "products.csv", "--out", "batch", "--no-reports", "--jobs", "1"]) == 0
    assert (stored / "batch/mine.txt").read_text() == "kept"
    before, after = (rows(folder / "batch/results.csv") for folder in (RELEASES[release], stored))
    for old, new in zip(before, after, strict=True):
        assert list(new)[: len(old)] == list(old)
        assert (new["name"], new["status"]) == (old["name"], "ok")
        if old["exact"] == "true":
            assert float(new["cost"]) == pytest.approx(float(old["cost"]))
        else:
            assert float(new["cost_low"]) <= float(old["cost_high"])


@pytest.mark.parametrize("release", ["0.2.0"])
def test_a_batch_with_a_weekly_plan_gives_the_order_list_that_it_gave(release, stored):
    assert rows(stored / "batch/results.csv")[0]["policy_family"] == "weekly_plan"
    command = ["order", "batch", "stock.csv", "--date", "2025-03-05", "--out", "today.csv"]
    assert cli.main(command) == 0
    before, after = rows(stored / "orders.csv"), rows(stored / "today.csv")
    for old, new in zip(before, after, strict=True):
        assert list(new)[: len(old)] == list(old)
        for column in ("product", "order", "delivery_date", "status", "date"):
            assert new[column] == old[column]


@pytest.mark.kernel
@pytest.mark.parametrize("release", ["0.1.0"])
def test_the_files_that_fit_wrote_are_read(stored, capsys):
    assert cli.main(["optimize", "--parameters", "fitted.yaml", "--json"]) == 0
    read = json.loads(capsys.readouterr().out)["parameters"]
    assert (read["mean_life"], read["demand_variance"]) == (5.21631, 43.6482)
    assert cli.main(["batch", "fitted.csv", "--out", "out", "--no-reports", "--jobs", "1"]) == 0
    assert [row["status"] for row in rows(stored / "out/results.csv")] == ["ok", "ok"]


@pytest.mark.kernel
@every_release
def test_a_study_folder_opens_and_its_notebook_writes_it_again(release, stored):
    old = Results(RELEASES[release] / "study")
    parameters = read_parameters(stored / "study.yaml") | {"output_dir": "study"}
    notebook.execute(stored / "study.ipynb", parameters=parameters, cwd=stored)
    new = Results(stored / "study")
    assert (new.parameters, new.names) == (old.parameters, old.names)
    for name in old.names:
        assert set(old.table(name)) <= set(new.table(name)), name
    pd.testing.assert_series_equal(new.table("table5")["cost"], old.table("table5")["cost"])


@pytest.mark.kernel
@pytest.mark.parametrize("release", ["0.2.0"])
def test_todays_notebook_writes_every_file_and_row_that_the_release_wrote(release, stored):
    old = Results(RELEASES[release] / "study")
    parameters = read_parameters(stored / "study.yaml") | {"output_dir": "study"}
    notebook.execute(bundle.path("notebooks/study.ipynb"), parameters=parameters, cwd=stored)
    new = Results(stored / "study")
    assert new.names == old.names
    for name in old.names:
        before, after = old.table(name), new.table(name)
        assert list(after)[: before.shape[1]] == list(before), name
        if name == "explorer":
            # Its rows are the policies that a search finds can win, and it may find more of them.
            policy = ["phases", "review_period", "reorder_point", "quantity"]
            after = before[policy].merge(after)
        assert len(after) == len(before), name
        unchanged = {"phases", *SETTING, "cost", "least"} & set(before)
        if name == "ideal_rules":
            # These costs are simulated, for whichever rule the release's search finds.
            unchanged.remove("cost")
            assert (abs(after.cost - before.cost) <= before.margin).all()
        for column in unchanged:
            pd.testing.assert_series_equal(after[column], before[column], obj=name)


@pytest.mark.kernel
@every_release
def test_the_scenario_notebook_reports_on_a_fitted_product(release):
    parameters = read_parameters(RELEASES["0.1.0"] / "fitted.yaml")
    last = notebook.execute(RELEASES[release] / "scenario.ipynb", parameters=parameters).cells[-1]
    record = last.outputs[-1].data[RECORD_TYPE]
    assert record["parameters"]["name"] == "strawberries" and record["result"]["cost"] > 0
