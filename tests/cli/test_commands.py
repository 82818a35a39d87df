import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import yaml

import perishlib as pl
from perishlib.cli import COMMANDS, main
from perishlib.cli import book as book_command
from perishlib.fitting.samples import copy_samples
from tests.support import EVERY_OPTION, QUICK, ROOT, finish, flags, results, start, until

POLICY = ["--review-period=1", "--reorder-point=4", "--quantity=3"]
SYSTEM = {name: QUICK[name] for name in ("demand_rate", "mean_life", "life_cv", "lead_time")}
COSTED = {name: value for name, value in QUICK.items() if name != "review_periods"}


@pytest.fixture
def run(capsys):
    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.slow
@pytest.mark.parametrize("command", [None, *COMMANDS])
def test_the_examples_in_the_help_run(run, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    built = []
    # The site's own tests build it for real.
    monkeypatch.setattr(book_command, "build", lambda *given, pdf: built.append((*given, pdf)))
    status, text, _ = run(*filter(None, [command]), "--help")
    assert status == 0
    examples = text[text.rindex("\nexample") :].replace("\\\n", "")
    examples, _, forecast = examples.partition("A forecast has a row")
    for name, part in {"products.csv": examples, "forecast.csv": forecast}.items():
        Path(name).write_text("\n".join(re.findall(r"(?m)^  ([\w-]+,.*)", part)))
    lines = re.findall(r"(?m)^  perishlib (.*)", examples)
    assert lines
    if command in ("backtest", "order"):
        copy_samples(".")
        shutil.copy("sample-demand.csv", "sales.csv")
        Path("berries.yaml").write_text(yaml.safe_dump(QUICK | {"name": "lettuce"}))
        Path("products.csv").rename("stock.csv")
        assert run("batch", "berries.yaml", "--out", "results", "--no-reports")[0] == 0
    if command == "order":
        lines.append(lines[0] + " --forecast forecast.csv")
    for line in lines:
        status, _, errors = run(*shlex.split(line))
        assert status == 0, errors
    assert built[:1] == [(Path("site"), None, None, False)] * (command == "book")


@pytest.mark.slow
def test_optimize_with_every_option_agrees_with_the_library(run, tmp_path):
    system = pl.System(
        pl.NegativeBinomial(2, 5, [1, 1, 1, 1, 1, 2, 0]), pl.Weibull(3, 0.3), 1, True, 0.4
    )
    costs = pl.Costs(4, 5, 1, 5, 20)
    options = {"family": pl.MultipleQuantity, "case_size": 3, "fill_rate": 0.8, "seed": 7}
    best = pl.optimize(system, costs, [1], **options)
    path = tmp_path / "p.yaml"
    path.write_text(yaml.safe_dump(EVERY_OPTION))
    answer = strict_json(run("optimize", "--parameters", path, "--review-periods=1", "--json")[1])
    assert (answer["reorder_point"], answer["quantity"]) == (
        best.policy.reorder_point,
        best.policy.quantity,
    )
    assert (answer["cost_low"], answer["cost_high"]) == best.performance.cost_interval(costs)
    assert (answer["seed"], answer["exact"], answer["format_version"]) == (7, False, 3)

    status, text, _ = run("optimize", *flags(EVERY_OPTION | {"review_periods": 1}))
    assert status == 0
    assert f"{best.cost:.4f}" in text
    assert "95% interval" in text
    assert "seed 7" in " ".join(text.split())

    batch = ("batch", path, "--review-periods=1", "--no-reports", "--out", tmp_path / "out")
    assert run(*batch)[0] == 0
    (row,) = results(tmp_path / "out")
    assert (float(row["cost"]), float(row["cost_low"])) == (best.cost, answer["cost_low"])
    assert row["seed"] == "7"


def test_evaluate(run):
    system = pl.System(pl.Poisson(2), pl.Exponential(3), 1)
    expected = pl.evaluate(system, pl.FixedQuantity(1, 4, 3))
    answer = strict_json(run("evaluate", *flags(COSTED), *POLICY, "--json")[1])
    assert answer["cost"] == expected.cost(pl.Costs(4, 5, 1, 5, 20))
    assert answer["cost_low"] is answer["seed"] is None

    status, text, _ = run("evaluate", *flags(SYSTEM), *POLICY)
    assert (status, f"{expected.fill_rate:.2%}" in text, "Cost" in text) == (0, True, False)

    arguments = [*POLICY[:2], "--level=7", "--horizon=500", "--seed=3", "--json"]
    answer = strict_json(run("evaluate", *flags(SYSTEM), *arguments)[1])
    assert answer["on_hand"] == pl.simulate(system, pl.OrderUpTo(1, 4, 7), 500, 3).on_hand


def test_evaluate_refuses_a_weekly_plan_and_its_advice_works(run, tmp_path):
    path = tmp_path / "weekly.yaml"
    path.write_text(yaml.safe_dump(SYSTEM | {"policy_family": "weekly_plan"}))
    command = ["evaluate", "--parameters", path, *POLICY[:2], "--level=7", "--horizon=500"]
    status, text, errors = run(*command)
    assert (status, text) == (1, "")
    assert "Add --policy-family order_up_to" in " ".join(errors.split())
    status, text, _ = run(*command, "--policy-family=order_up_to", "--json")
    assert (status, strict_json(text)["policy_family"]) == (0, "order_up_to")


def test_optimize_says_when_not_to_stock(run):
    _, text, _ = run("optimize", *flags(QUICK | {"lost_sale_cost": 1}))
    assert text.startswith("Not worth stocking")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ([], 2, "usage"),
        (["optimise"], 2, "optimize"),
        (["optimize", "--demand-rat", "3"], 2, "Did you mean --demand-rate?"),
        (["optimize", "--demand-rate", "3"], 1, "Missing --mean-life, --life-cv"),
        (["optimize", *flags(QUICK), "--lead-time", "-1"], 1, "lead_time must be 0 or more"),
        (["optimize", *flags(EVERY_OPTION), "--method", "exact"], 1, "Poisson"),
        (["optimize", "--parameters", "nowhere.yaml"], 1, "nowhere.yaml"),
        (["evaluate", *flags(SYSTEM), *POLICY, "--order-cost=1"], 1, "Missing --purchase-cost"),
        (["evaluate", *flags(SYSTEM), *POLICY, "--policy-family=order_up_to"], 1, "needs --level"),
        (["batch", "nowhere.csv", "--out", "out"], 1, "nowhere.csv"),
        (["batch", "x.csv", "--out", "out", "--jobs=0"], 1, "--jobs must be 1 or more"),
        (["batch", "x.csv", "--out=o", "--notebook=study", "--life-cv=1"], 1, "no --life-cv"),
        (["book", "--parameters", "nowhere.yaml"], 1, "nowhere.yaml"),
    ],
)
def test_a_mistake_gets_a_message(run, arguments, status, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, text, errors = run(*arguments)
    assert (code, text) == (status, "")
    assert words in errors
    assert not list(tmp_path.iterdir())


def test_the_version_needs_none_of_the_heavy_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "perishlib", "--version"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True)
    assert done.stdout == f"perishlib {pl.__version__}\n"
    assert not re.search("numpy|scipy|numba", done.stderr)


@pytest.mark.slow
def test_a_closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    process = start("optimize", *flags(QUICK), stdout=writing)
    os.close(writing)
    assert finish(process) == (141, None, "")


@pytest.mark.slow
def test_ctrl_c():
    process = start("evaluate", *flags(SYSTEM), *POLICY, "--method=simulate", "--horizon=3e8")
    until(lambda: any("llvmlite" in m.path for m in psutil.Process(process.pid).memory_maps()))
    process.send_signal(signal.SIGINT)
    status, text, errors = finish(process)
    # Interrupted inside some imports, Python ends by the signal itself. A shell shows both as 130.
    assert status in (130, -signal.SIGINT)
    assert (text, errors) == ("", "perishlib: interrupted.\n")


@pytest.mark.kernel
def test_only_the_first_run_says_that_it_compiles(tmp_path):
    env = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path)}
    arguments = "optimize", *flags(QUICK | {"life_cv": 0.3}), "--json"
    first, second = (finish(start(*arguments, env=env)) for _ in range(2))
    assert first[2].count("compiling") == 1
    assert "compiling" not in second[2]
    assert first[:2] == second[:2]
    assert strict_json(first[1])["cost"] > 0


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_that_lands_in_a_callback_from_c_still_ends_the_command(number, status):
    code = f"""
import ctypes, signal, sys, time, types
from perishlib import cli

def work(args):
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal({number:d}))()
    for _ in range(2_000):
        time.sleep(0.01)

command = types.SimpleNamespace(add_arguments=lambda parser: None, run=work)
sys.modules["perishlib.cli.evaluate"] = command
sys.argv = ["perishlib", "evaluate"]
raise SystemExit(cli.main())
"""
    assert finish(start(program=[sys.executable, "-c", code]))[0] == status
