import json

import numpy as np
import pandas as pd
import pytest

from perishlib.paper.labels import FIXED
from perishlib.paper.parameters import StudyParameters
from perishlib.paper.results import Results, prepare, write_results

FRAME = pd.DataFrame({"phases": [1, FIXED], "cost": [1 / 3, 2.0], "exact": [True, False]})


def test_results_come_back_with_their_record(tmp_path):
    parameters = StudyParameters(demand_rate=2.5, seed=7)
    write_results(tmp_path / "new" / "folder", parameters, {"optima": FRAME})
    results = Results(tmp_path / "new" / "folder")
    assert results.parameters == parameters
    assert {"perishlib", "numpy", "numba"} <= set(results.versions)
    pd.testing.assert_frame_equal(results.table("optima"), FRAME, check_exact=True)
    with pytest.raises(ValueError, match="It has optima"):
        results.table("optimum")


def test_every_digit_is_kept(tmp_path):
    frame = pd.DataFrame({"lead_time": np.random.default_rng(0).lognormal(0, 5, 2000)})
    stored = write_results(tmp_path, StudyParameters(), {"a": frame}).table("a")
    assert stored.equals(frame)


def test_a_rerun_removes_its_own_old_tables_and_no_other_file(tmp_path):
    write_results(tmp_path, StudyParameters(), {"a": FRAME, "b": FRAME})
    (tmp_path / "mine.csv").write_text("kept")
    write_results(tmp_path, StudyParameters(), {"a": FRAME})
    assert {path.name for path in tmp_path.glob("*.csv")} == {"a.csv", "mine.csv"}


def test_a_full_disk_leaves_the_earlier_results_whole(tmp_path, monkeypatch):
    write_results(tmp_path, StudyParameters(seed=1), {"a": FRAME, "b": FRAME})
    syncs = iter([None])

    def fill_up(_descriptor):
        if next(syncs, "full"):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fill_up)
    with pytest.raises(OSError, match="No space"):
        write_results(tmp_path, StudyParameters(seed=2), {"a": FRAME[:1], "b": FRAME[:1]})
    results = Results(tmp_path)
    assert (results.parameters.seed, len(results.table("a"))) == (1, 2)
    assert not list(tmp_path.glob(".perishlib-writing-*"))


def test_the_drafts_of_a_run_that_was_killed_are_cleared(tmp_path):
    (tmp_path / ".perishlib-writing-abc").mkdir()
    (tmp_path / ".perishlib-writing-abc/a.csv").write_text("half")
    write_results(tmp_path, StudyParameters(), {"a": FRAME})
    assert not list(tmp_path.glob(".perishlib-writing-*"))


def test_a_file_that_appears_during_the_run_is_not_replaced(tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(ValueError, match=r"would replace a\.csv"):
        write_results(tmp_path, StudyParameters(), {"a": FRAME}, {"tables/table5.tex": b""})
    assert (tmp_path / "a.csv").read_text() == "mine"


def test_a_newer_format_is_neither_read_nor_overwritten(tmp_path):
    (tmp_path / "study.json").write_text(json.dumps({"format_version": 4}))
    for use in (Results, prepare):
        with pytest.raises(ValueError, match=r"format version 4.*Upgrade"):
            use(tmp_path)


def test_folders_that_will_not_do(tmp_path):
    with pytest.raises(FileNotFoundError, match="no finished study"):
        Results(tmp_path)
    (tmp_path / "study.json").write_text("[]")
    with pytest.raises(ValueError, match="not a study's record"):
        Results(tmp_path)
    with pytest.raises(OSError, match="output_dir"):
        prepare(tmp_path / "study.json" / "below")
    with pytest.raises(ValueError, match="output_dir"):
        prepare(7)
