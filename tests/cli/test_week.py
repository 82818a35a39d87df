"""A shop's week through the commands: advice, the backtest and today's order."""

import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from perishlib.cli import main
from perishlib.inputs.sales import Sales
from perishlib.product.backtest import BacktestSettings, backtest
from tests.support import CASES, QUICK, ROOT, flags, results, write_table

BUN = {"mean_life": 1, "life_cv": 0, "lead_time": 1, "order_cost": 0, "purchase_cost": 0.4}
BUN |= {"holding_cost": 0, "outdate_cost": 0, "price": 1.2, "review_periods": 1}


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main([*map(str, arguments)]) == status, capsys.readouterr().err
        out = capsys.readouterr().out
        return json.loads(out) if "--json" in arguments else " ".join(out.split())

    return run


@pytest.mark.slow
def test_a_constant_rule_comes_with_what_a_plan_would_save(run):
    result = run("optimize", "--parameters", CASES / "advice/busy-weekend.yaml", "--json")
    assert (result["quantity"], result["policy_family"]) == (38, "fixed_quantity")
    assert result["weekly_plan"]["cost"] == pytest.approx(18.73, abs=0.08)
    assert result["service_by_weekday"]["Sun"]["fill_rate"] == pytest.approx(38 / 80, abs=0.005)
    assert "would save" in result["advice"][0]


@pytest.mark.slow
def test_a_weekly_order_names_its_day_and_a_better_one(run):
    case = "--parameters", CASES / "advice/weekly-order.yaml"
    said = run("optimize", *case)
    assert (
        "Count the stock on Mondays." in said and "Ordering on Thursdays instead would save" in said
    )
    moved = run("optimize", *case, "--order-days", "thursday", "--json")
    assert (moved["order_days"], moved["cost"]) == (["Thu"], pytest.approx(31.21, abs=0.15))


def test_a_price_gives_profit_and_salvage_raises_the_order(run):
    from scipy import stats

    values = BUN | {"demand_rate": 40, "outdate_cost": -0.2, "time_unit": "day", "lead_time": 0}
    result = run("optimize", *flags(values), "--json")
    size = int(stats.poisson.ppf(0.8 / (0.8 + 0.2), 40))
    sold = stats.poisson.sf(np.arange(size), 40).sum()
    assert result["quantity"] == size
    assert result["profit"] == pytest.approx(1.2 * sold - 0.4 * size + 0.2 * (size - sold))
    said = run("optimize", *flags(values))
    assert "every day" in said and "Profit per day" in said and "time unit" not in said


@pytest.mark.slow
def test_a_backtest_never_looks_ahead():
    counts = np.random.default_rng(0).poisson(9, 140).astype(float)
    sales = Sales(counts, 738_000 + np.arange(140), True, *np.zeros((2, 140), bool))
    changed = replace(sales, counts=np.where(np.arange(140) < 112, counts, 3 * counts))
    settings = BacktestSettings(holdout=56, refit_every=14, window=28)
    values = QUICK | {"demand_rate": 500}
    before, after = (backtest(values, one, settings) for one in (sales, changed))
    # Day 28 is the first that differs, and so the plan that starts on it must not.
    same = [before.plans[day].policy == after.plans[day].policy for day in (0, 14, 28, 42)]
    assert same == [True, True, True, False]
    assert (before.delivered[:28] == after.delivered[:28]).all()
    assert before.promised[0, -1] == pytest.approx(counts[56:84].mean(), rel=1e-5)


def test_a_backtest_of_one_day_bread_by_hand(run, tmp_path):
    file, picture = CASES / "sales/season-ends.csv", tmp_path / "months.png"
    values = flags(BUN | {"lead_time": 0})
    (result,) = run(
        "backtest", "--demand", file, "--holdout", 30, *values, "--plot", picture, "--json"
    )["products"]
    size, sales = (
        result["plans"][0]["quantity"],
        np.loadtxt(file, delimiter=",", skiprows=1, usecols=1)[-30:],
    )
    assert [(one["period"], one["days"]) for one in result["periods"]] == [
        ("2025-09", 30),
        ("All", 30),
    ]
    whole = result["periods"][-1]
    assert whole["outdate_rate"] == pytest.approx(np.maximum(size - sales, 0).mean())
    assert whole["cost"] == pytest.approx(0.4 * size + 1.2 * np.maximum(sales - size, 0).mean())
    assert whole["promised_outdate_rate"] < whole["outdate_rate"] / 2
    assert "flatters" in result["warnings"][-1] and picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.kernel
def test_todays_order(run, tmp_path):
    bun = BUN | {"demand_rate": 40, "policy_family": "weekly_plan", "order_days": "Mon-Sat"}
    rows = [{"name": "=bun"} | bun, {"name": "failed"} | bun | {"fill_rate_target": 2}]
    rows += [
        {"name": name} | QUICK | {"life_cv": 0}
        for name in ("milk", "full", "uncounted", "old", "late")
    ]
    out = tmp_path / "out"
    run("batch", write_table(tmp_path / "p.csv", rows), "--out", out, "--no-reports", status=1)
    assert "Order on Mon, Comes on Tue, Fill up to 43" in results(out)[0]["plan"]
    (stock := tmp_path / "stock.csv").write_text(
        "Product,Delivery date,Count\n=BUN,2025-03-03,43\nmilk,,0\n"
        "full,2025-03-02,1\nfull,2025-03-04,90\n"
        "old,2025-02-03,1\nlate,2025-04-03,1\nfailed,,0\nnew,2025-03-03,1\n"
    )
    run("order", out, stock, "--date", "2025-03-03", "--out", tmp_path / "o.csv", status=1)
    with (tmp_path / "o.csv").open() as file:
        lines = {line["product"]: line for line in csv.DictReader(file)}
    milk = results(out)[2]["quantity"]
    assert {name: line["order"] for name, line in lines.items() if line["status"] == "ok"} == {
        "'=bun": "43",
        "milk": milk,
        "full": "0",
    }
    assert (
        lines["'=bun"]["reason"] == "43 on the shelf and 0 on order count as 0. Mon's level is 43."
    )
    reasons = {
        "failed": "no policy",
        "uncounted": "no count",
        "old": "past its shelf life",
        "late": "further off",
        "new": "no product",
    }
    assert all(
        words in lines[name]["reason"] and not lines[name]["order"]
        for name, words in reasons.items()
    )
    stock.write_text("product,delivery_date,count\n=bun,,0\nmilk,,0\nmilk.,2025-03-09,9\n")
    sunday, _, slip, *_ = run("order", out, stock, "--date", "2025-03-09", "--json", status=1)[
        "orders"
    ]
    assert slip["order"] is None and "misspelled" in slip["reason"]
    assert (sunday["order"], sunday["status"]) == (0, "ok")


def test_an_order_from_a_batch_of_the_first_release(run, tmp_path):
    out = shutil.copytree(ROOT / "tests/release/inputs/batch", tmp_path / "out")
    rows = results(out)
    stock = write_table(
        tmp_path / "s.csv", [{"item": row["name"], "delivered": "", "qty": 0} for row in rows]
    )
    assert run("order", out, stock, "--json")["orders"][0]["order"] == int(rows[0]["quantity"])


@pytest.mark.kernel
def test_an_order_keeps_to_the_review_period_and_the_time_unit(run, tmp_path):
    rows = [
        {"name": "slow"} | QUICK | {"review_periods": 3},
        {"name": "wk", "time_unit": "week"} | QUICK,
    ]
    run("batch", write_table(tmp_path / "p.csv", rows), "--out", tmp_path / "out", "--no-reports")

    def orders(text, status, heading="product,delivery_date,count"):
        (tmp_path / "s.csv").write_text(f"{heading}\n{text}")
        return run(
            "order", tmp_path / "out", tmp_path / "s.csv", "--date", "2025-03-10", status=status
        )

    assert "slow 0 It is counted every 3" in orders("slow,2025-03-10,1\nwk,2025-03-16,1", 0)
    said = orders("slow,2025-03-08,1\nwk,2025-04-16,1", 1)
    assert "slow 0" not in said and "further off" in said
    for heading in ("product,date,count,note", "product,delivery_date,count,on_order"):
        assert not orders("slow,2025-03-08,1,5\nwk,,0,0", 1, heading)


def test_daily_sales_never_turn_weeks_into_days(run, capsys):
    file, values = CASES / "sales/season-ends.csv", flags(BUN | {"time_unit": "week"})
    for command in ("fit", "backtest"):
        assert main([command, "--demand", str(file), *values]) == 1
        assert "time_unit is week" in capsys.readouterr().err
