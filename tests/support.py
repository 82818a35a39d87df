"""Products and command lines for the tests of the command, batches and reports."""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests/cases"
COMMAND = [sys.executable, "-m", "perishlib"]
# Small, and solved by formula, so that it takes milliseconds.
QUICK = {
    "demand_rate": 2,
    "mean_life": 3,
    "life_cv": 1,
    "lead_time": 1,
    "order_cost": 4,
    "purchase_cost": 5,
    "holding_cost": 1,
    "outdate_cost": 5,
    "lost_sale_cost": 20,
    "review_periods": "1 2",
}
EVERY_OPTION = {
    **QUICK,
    "life_cv": 0.3,
    "life_family": "weibull",
    "demand_variance": 5,
    "weekday_pattern": "1 1 1 1 1 2 0",
    "lifo_share": 0.4,
    "single_order": True,
    "policy_family": "multiple_quantity",
    "case_size": 3,
    "fill_rate_target": 0.8,
    "seed": 7,
}


def program(*names):
    """The path of the first of these programs that is installed. In CI one must be."""
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"This test needs {' or '.join(names)} on PATH.")
    return path


def flags(values):
    """A product as command-line arguments."""
    return [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in values.items()
    ]


def products(count):
    """Different quick products. Every fourth one is simulated."""
    return [
        QUICK | {"name": f"p{i}", "demand_rate": 1 + i / 10, "lifo_share": 0.5 * (i % 4 == 3)}
        for i in range(count)
    ]


def write_table(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def results(out):
    with (out / "results.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def finished(out):
    """The record of each finished row, with the time when it was written."""
    return {path.name: path.stat().st_mtime_ns for path in out.glob(".perishlib/rows/*.json")}


def start(*arguments, program=COMMAND, **options):
    """The command, in a process group of its own as a shell would run it."""
    options = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "env": os.environ | {"PYTHONPATH": str(ROOT)},
    } | options
    command = [*program, *map(str, arguments)]
    return subprocess.Popen(command, text=True, start_new_session=True, **options)


def finish(process):
    """The status, output and errors of a command, which must never show a traceback."""
    try:
        out, err = process.communicate(timeout=600)
    finally:
        process.kill()
    assert "Traceback" not in err, err
    return process.returncode, out, err


def until(condition, seconds=300):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.01)
    return value


def under_way(run, out):
    """Wait until a running batch has finished two rows."""
    until(lambda: len(finished(out)) >= 2 or run.poll() is not None)
    assert run.poll() is None, finish(run)


def descendants(process, word):
    """The processes under this one whose command line has a word in it."""
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.Error):
            found += [child] * (word in " ".join(child.cmdline()))
    return found


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def fitted(capsys, *arguments, status=0):
    """What ``perishlib fit --json`` prints, or its message if it stops."""
    from perishlib.cli import main

    assert main(["fit", *map(str, arguments), "--json"]) == status, capsys.readouterr()
    out, err = capsys.readouterr()
    return json.loads(out) if out else " ".join(err.split())
