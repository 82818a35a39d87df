"""Real signals, real dead processes and a really full disk."""

import errno
import os
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from perishlib.cli import main
from perishlib.execution.batch.pool import ATTEMPTS
from tests.support import (
    QUICK,
    ROOT,
    descendants,
    finish,
    finished,
    is_gone,
    results,
    start,
    under_way,
    until,
    write_table,
)

pytestmark = pytest.mark.kernel


def begin(unbroken, out, jobs=1, **options):
    return start("batch", unbroken.table, "--out", out, "--no-reports", "--jobs", jobs, **options)


def assert_resumes(unbroken, out, capsys):
    before = finished(out)
    assert 0 < len(before) < unbroken.count
    assert main(["batch", str(unbroken.table), "--out", str(out), "--no-reports"]) == 0
    assert f" {unbroken.count - len(before)} computed" in capsys.readouterr().out
    assert before.items() <= finished(out).items()
    assert (out / "results.csv").read_bytes() == unbroken.csv


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_stopped_run_leaves_nothing_behind_and_resumes(
    unbroken, tmp_path, capsys, number, status
):
    out, scratch = tmp_path / "out", tmp_path / "tmp"
    scratch.mkdir()
    env = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(scratch)}
    run = begin(unbroken, out, env=env)
    under_way(run, out)
    (worker,) = descendants(run, "worker.py")
    os.killpg(run.pid, number)
    assert finish(run)[0] == status
    until(lambda: is_gone(worker), 20)
    assert not list(scratch.iterdir())
    if number == signal.SIGKILL:
        assert not (out / "results.csv").exists()
    else:
        assert {row["status"] for row in results(out)} == {"ok", "pending"}
    assert_resumes(unbroken, out, capsys)


def test_a_killed_rerun_shows_no_old_rule(tmp_path):
    rows = [QUICK | {"name": "kept"}, QUICK | {"name": "changed"}]
    table = write_table(tmp_path / "t.csv", rows)
    out = tmp_path / "out"
    command = ["batch", str(table), "--out", str(out), "--no-reports", "--jobs", "1"]
    assert main(command) == 0
    kept, _ = results(out)
    write_table(table, [rows[0], rows[1] | {"demand_rate": 9}])
    run = start(*command)
    until(lambda: descendants(run, "worker.py"))
    os.killpg(run.pid, signal.SIGKILL)
    finish(run)
    same, changed = results(out)
    assert same == kept
    assert (changed["status"], changed["quantity"]) == ("pending", "")
    index = (out / "index.html").read_text()
    assert "1 ok, 1 pending." in " ".join(index.split())
    assert index.count("Count the stock") == 1


def test_a_killed_worker_costs_no_row_and_no_core_is_shared(unbroken, tmp_path):
    env = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_NUM_THREADS": "2", "OMP_NUM_THREADS": "8"}
    run = begin(unbroken, tmp_path, jobs=2, env=env)
    under_way(run, tmp_path)
    first, second = descendants(run, "worker.py")
    settings = second.environ()
    first.kill()
    assert finish(run)[0] == 0
    assert (tmp_path / "results.csv").read_bytes() == unbroken.csv
    assert {settings[f"{name}_NUM_THREADS"] for name in ("NUMBA", "OMP", "OPENBLAS")} == {"1"}


def test_a_row_that_keeps_losing_its_worker_fails_alone(tmp_path):
    table = write_table(tmp_path / "t.csv", [QUICK | {"name": name} for name in "ab"])
    run = start("batch", table, "--out", tmp_path / "out", "--no-reports", "--jobs", 1)
    for _ in range(ATTEMPTS):
        (worker,) = until(lambda: descendants(run, "worker.py"))
        worker.kill()
        until(lambda worker=worker: is_gone(worker))
    assert finish(run)[0] == 1
    first, second = results(tmp_path / "out")
    assert (first["status"], second["status"]) == ("failed", "ok")
    assert "t.csv, row 2: Its worker process was killed by signal 9" in first["error"]


def test_a_second_run_on_one_folder_is_turned_away(unbroken, tmp_path, capsys):
    run = begin(unbroken, tmp_path)
    under_way(run, tmp_path)
    run.send_signal(signal.SIGSTOP)
    try:
        assert main(["batch", str(unbroken.table), "--out", str(tmp_path), "--no-reports"]) == 1
    finally:
        run.send_signal(signal.SIGCONT)
    assert "Another batch is writing" in capsys.readouterr().err
    assert finish(run)[0] == 0
    assert (tmp_path / "results.csv").read_bytes() == unbroken.csv


def test_a_full_disk(unbroken, tmp_path, capsys):
    def mount(options):
        command = ["mount", "-t", "tmpfs", "-o", options, "tmpfs", tmp_path]
        return subprocess.run(command, capture_output=True, check=False).returncode

    if not shutil.which("mount") or mount("size=32k"):
        pytest.skip("Mounting is not allowed here. The test of a file size limit stands in.")
    try:
        status, _, errors = finish(begin(unbroken, tmp_path))
        assert (status, "No space left on device" in errors) == (1, True)
        assert not (tmp_path / "results.csv").exists()
        assert mount("remount,size=4m") == 0
        assert_resumes(unbroken, tmp_path, capsys)
    finally:
        subprocess.run(["umount", tmp_path], check=True)


def test_a_write_that_fails_halfway_leaves_the_old_results_whole(unbroken, tmp_path):
    shutil.copytree(unbroken.table.parent / "out", tmp_path, dirs_exist_ok=True)
    half = len(unbroken.csv) // 2
    run = begin(
        unbroken,
        tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (half,) * 2),
    )
    status, _, errors = finish(run)
    assert (status, ": File too large" in errors) == (1, True)
    assert (tmp_path / "results.csv").read_bytes() == unbroken.csv
    assert not list(tmp_path.glob(".perishlib/partial/*"))


def kernel_of(run):
    """The batch's kernel, once it has got as far as running cells."""
    (kernel,) = until(lambda: descendants(run, "ipykernel_launcher"))
    until(lambda: any("numpy" in part.path for part in kernel.memory_maps()))
    return kernel


def test_ctrl_c_stops_a_kernel(tmp_path):
    run = start("batch", write_table(tmp_path / "t.csv", [QUICK]), "--out", tmp_path / "out")
    kernel = kernel_of(run)
    os.killpg(run.pid, signal.SIGINT)
    assert finish(run)[0] == 130
    until(lambda: is_gone(kernel), 20)


def test_dead_kernels_fail_the_row_and_kill_9_leaves_no_kernel(tmp_path):
    table = write_table(tmp_path / "t.csv", [QUICK | {"name": name} for name in "ab"])
    run = start("batch", table, "--out", tmp_path / "out", "--jobs", 1)
    for _ in range(ATTEMPTS):
        kernel = kernel_of(run)
        kernel.kill()
        until(lambda kernel=kernel: is_gone(kernel))
    kernel_of(run)
    family = descendants(run, "")
    run.kill()
    assert "t.csv, row 2: scenario.ipynb failed: its kernel stopped" in finish(run)[2]
    until(lambda: all(map(is_gone, family)), 20)
    assert not (tmp_path / "out/reports").exists()


def test_results_that_are_open_elsewhere_go_beside_them(tmp_path, monkeypatch, capsys):
    table, out = write_table(tmp_path / "one.csv", [QUICK]), tmp_path / "out"
    command = ["batch", str(table), "--out", str(out), "--no-reports"]
    assert main(command) == 0
    (out / "results-2.csv").write_text("The user's own.")
    replace = Path.replace

    def as_windows_does(draft, target):
        if target.name == "results.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", as_windows_does)
    assert main(command) == 1
    assert "results.csv is out of date" in capsys.readouterr().err
    assert (out / "results-3.csv").read_bytes() == (out / "results.csv").read_bytes()
    assert (out / "results-2.csv").read_text() == "The user's own."


def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch, capsys):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    table = write_table(tmp_path / "one.csv", [QUICK])
    assert main(["batch", str(table), "--out", str(tmp_path / "out"), "--no-reports"]) == 1
    assert "cannot be locked (No locks available)" in capsys.readouterr().err
