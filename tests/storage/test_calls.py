"""Calls whose results are kept. A stand-in for a search records each time that it is made."""

import json
import math
import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest

import perishlib as pl
from perishlib.storage import calls, reach, store

SYSTEM = pl.System(pl.Poisson(2), pl.Erlang(3, 5), lead_time=1)


@pytest.fixture
def made(own_store):
    return []


@pytest.fixture
def run(made):
    def solve(value):
        made.append(value)
        time.sleep(0.01)
        if value == "fail":
            raise KeyboardInterrupt
        return [{"third": np.float64(1) / 3, "m": math.inf, "count": np.int64(2), "seed": None}]

    solve.__module__, solve.__qualname__ = "perishlib.model.costs", "solve"

    def run(*values, progress=lambda *_: None):
        return calls.results_of([calls.Call(solve, {"value": one}) for one in values], progress)

    return run


def test_a_result_comes_back_to_the_last_digit_and_is_made_once(run, made):
    expected = [[{"third": 1 / 3, "m": math.inf, "count": 2, "seed": None}]]
    assert run(SYSTEM) == expected
    assert run(SYSTEM) == expected
    assert made == [SYSTEM]


def test_arguments_that_differ_never_share_a_result(run, made):
    different = [
        SYSTEM,
        replace(SYSTEM, lead_time=math.nextafter(1, 2)),
        replace(SYSTEM, lifetime=pl.Gamma(3, 5**-0.5)),
        replace(SYSTEM, single_order=True),
        pl.Exponential(3),
        pl.Deterministic(3),
        pl.FixedQuantity(1, 2, 3),
        pl.MultipleQuantity(1, 2, 3),
        pl.FixedQuantity,
        {"a": 1, "b": 2},
        {"b": 2, "a": 1},
        1,
        True,
        "1",
    ]
    run(*different)
    assert len(made) == len(different)


def test_an_argument_whose_code_is_in_no_key_is_refused(run):
    @dataclass(frozen=True)
    class Mine(pl.Poisson):
        pass

    for value in (Mine(2), print, np.ones(2)):
        with pytest.raises(TypeError, match="cannot take"):
            run(value)


def test_a_function_whose_name_is_not_its_own_is_refused(own_store):
    functions = [lambda: [1], lambda: [2]]
    for function in functions:
        function.__module__ = "perishlib.model.costs"
    with pytest.raises(TypeError, match="several functions"):
        calls.results_of([calls.Call(function, {}) for function in functions], print)


def test_an_interrupted_run_goes_on_from_where_it_was(run, made):
    with pytest.raises(KeyboardInterrupt):
        run(1, 2, "fail", 3)
    lines = []
    run(1, 2, 3, 4, progress=lambda *line: lines.append(line))
    assert made == [1, 2, "fail", 3, 4]
    assert lines == [(2, 1, 2), (3, 2, 2)]


def test_callers_at_once_share_the_work(run, made):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: run(*range(12)), range(3)))
    assert sorted(made) == list(range(12))
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize(
    "text", ["", '{"format_version": 3, "resu', "[]", '{"format_version": 99}']
)
def test_a_damaged_or_newer_file_is_made_again(run, made, own_store, text):
    first = run(1)
    (file,) = own_store.glob("cases/*.json")
    assert json.loads(file.read_bytes())["format_version"] == store.FORMAT_VERSION
    file.write_text(text)
    assert (run(1), made) == (first, [1, 1])


def test_a_result_that_met_an_edit_is_not_kept(own_store, monkeypatch):
    def solve():
        monkeypatch.setattr(pl, "_IMPORTED_AT", 0)  # Every file has changed since then.
        return []

    solve.__module__, solve.__qualname__ = "perishlib.model.costs", "solve"
    with pytest.raises(reach.CodeChanged):
        calls.results_of([calls.Call(solve, {})], print)
    assert list(own_store.glob("cases/*.json")) == []


def test_only_our_own_unused_files_are_pruned(run, own_store):
    run(1, 2)
    (mine := own_store / "cases/notes.json").write_text("mine")
    for file in own_store.glob("cases/*"):
        os.utime(file, (0, time.time() - store.UNUSED_FOR - 60))
    run(2, 3)
    assert len(list(own_store.glob("cases/*.json"))) == 3
    assert mine.read_text() == "mine"


def test_a_store_that_the_user_names_must_work(run, tmp_path, monkeypatch):
    (tmp_path / "file").write_text("")
    monkeypatch.setenv(store.VARIABLE, str(tmp_path / "file"))
    with pytest.raises(OSError, match=r"cannot be kept in .*file.*PERISHLIB_STORE"):
        run(1)


def test_a_run_goes_on_if_the_usual_store_cannot_be_written(
    run, made, tmp_path, monkeypatch, capsys
):
    (tmp_path / "file").write_text("")
    monkeypatch.delenv(store.VARIABLE)
    monkeypatch.setattr(store, "root", lambda: tmp_path / "file")
    assert run(1) == run(1)
    assert made == [1, 1]
    assert "goes on without keeping them" in capsys.readouterr().err
