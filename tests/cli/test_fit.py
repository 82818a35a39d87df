import csv
import json
import shlex
from datetime import date, timedelta
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import yaml

import perishlib as pl
from perishlib._support import bundle
from perishlib.cli import main
from perishlib.execution import notebook
from perishlib.execution.batch.notebooks import Scenario
from perishlib.execution.batch.rows import read_worklist
from perishlib.fitting import samples
from perishlib.product.product import Product

pytestmark = pytest.mark.filterwarnings("ignore::perishlib.FitWarning")
LIVES, SALES = "--lifetimes sample-lifetimes.csv", "--demand sample-demand.csv"
ONE = f"{LIVES} --where storage=current {SALES}"
COSTS = (
    "--lead-time 1 --review-periods 2 --order-cost 8 --purchase-cost 1.5 --holding-cost 0.02 "
    "--outdate-cost 0.1 --lost-sale-cost 4 --case-size 6"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples.copy_samples(".")


@pytest.fixture
def run(capsys):
    def run(line, status=0):
        assert main(shlex.split(line)) == status, capsys.readouterr().err
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in line else " ".join((out + err).split())

    return run


@pytest.fixture
def lives():
    return pd.read_csv("sample-lifetimes.csv", comment="#")


@pytest.fixture
def sales():
    return pd.read_csv("sample-demand.csv", comment="#", parse_dates=["date"])


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_file_holds_the_librarys_fits(run, lives, sales):
    result = run(f"fit {ONE} {COSTS} --out p.yaml --json")
    written = yaml.safe_load(Path("p.yaml").read_text())
    assert written == result["products"][0] | {"format_version": 3}
    system = Product.from_mapping(written).system
    current = lives[lives.storage == "current"]
    life = pl.fit_lifetime(current.last_good, current.first_spoiled)
    demand = pl.fit_demand(
        sales.strawberries, dates=sales.date, closed=sales.closed, sold_out=sales.sold_out
    )
    assert (system.lifetime.mean, system.lifetime.cv) == pytest.approx((life.mean, life.cv), 1e-5)
    assert system.demand.variance == pytest.approx(demand.variance, 1e-5)
    assert system.demand.weekday_pattern == pytest.approx(demand.weekday_pattern, 1e-5)
    sold = sales.strawberries[sales.closed == 0]
    plain = run(f"fit {SALES} --ignore sold_out --json")["demand"][0]
    assert plain["dispersion"] == pytest.approx(sold.var() / sold.mean())
    assert "understate demand" in result["demand"][0]["warnings"][0]


@pytest.mark.kernel
def test_optimize_batch_and_the_notebook_take_the_file_as_it_is(run):
    run(f"fit {ONE} {COSTS} --out p.yaml")
    run(f"fit {LIVES} --group storage {SALES} {COSTS} --out p.csv")
    best = run("optimize --parameters p.yaml --json")
    for source in ("p.yaml", "p.csv"):
        run(f"batch {source} --out out-{source} --no-reports --jobs 1")
        first = rows(f"out-{source}/results.csv")[0]
        assert float(first["cost"]) == best["cost"]
        assert (first["warnings"], first["fit_data"]) == (best["warnings"][0], best["fit_data"])
    assert best["warnings"][0].startswith("Demand: The product sold out")
    assert best["fit_data"] == "the shelf lives of 80 items and 179 days of sales"
    assert best["warnings"][0] in run("optimize --parameters p.yaml")
    parameters = yaml.safe_load(Path("p.yaml").read_text())
    report = notebook.execute(bundle.path("notebooks/scenario.ipynb"), None, parameters)
    assert f"{best['reorder_point']} or fewer, order {best['quantity']}" in nbformat.writes(report)
    top = str(next(cell for cell in report.cells if "headline" in cell.source).outputs)
    assert best["warnings"][0] in top and best["fit_data"] in top


def test_costs_are_never_made_up(run):
    assert "still lacks lead_time, order_cost" in run(f"fit {ONE} --out p.yaml")
    assert not any("cost" in name for name in yaml.safe_load(Path("p.yaml").read_text()))
    assert "--order-cost" in run("optimize --parameters p.yaml", status=1)
    run(f"fit {ONE} --out p.csv")
    assert rows("p.csv")[0]["order_cost"] == ""
    run("batch p.csv --out out --no-reports", status=1)


def test_the_example_in_the_help_runs(run, capsys):
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    example = capsys.readouterr().out.partition("\nexample:\n")[2]
    *fits, _optimize = example.replace("\\\n", "").splitlines()
    for line in fits:
        run(line.strip().removeprefix("perishlib"))
    assert Product.from_mapping(yaml.safe_load(Path("strawberries.yaml").read_text())).name


def test_one_file_and_flags_for_the_rest(run):
    (product,) = run(f"fit {SALES} --mean-life 4 --life-cv 0 {COSTS} --json")["products"]
    assert Product.from_mapping(product).system.lifetime == pl.Deterministic(4)
    line = f"fit {SALES} --demand-family empirical --life-family imperishable {COSTS} --out p.csv"
    run(line)
    assert type(Product.from_mapping(rows("p.csv")[0]).system.demand) is pl.Empirical


def test_one_workbook_and_european_files_give_the_same_product(run, lives, sales):
    expected = run(f"fit {ONE} --json")["products"]
    with pd.ExcelWriter("shop.xlsx") as book:
        lives.to_excel(book, sheet_name="Trial", startrow=2)
        sales.to_excel(book, sheet_name="Till", index=False)
    both = "--lifetimes shop.xlsx --demand shop.xlsx --where Storage=CURRENT --demand-sheet till"
    assert run(f"fit {both} --json")["products"] == expected
    european = {"sep": ";", "decimal": ",", "encoding": "utf-16", "index": False}
    lives.set_axis(["Nr", "Lager", "Gut", "Schlecht"], axis=1).to_csv("l.csv", **european)
    sales.rename(columns={"date": "Tag", "closed": "Zu"}).to_csv(
        "d.csv", date_format="%d.%m.%Y", **european
    )
    line = "--lifetimes l.csv --last-good gut --first-spoiled schlecht --where lager=current"
    assert run(f"fit {line} --demand d.csv --closed zu --json")["products"] == expected


def test_inspections_as_dates_or_exact_lives(run, lives):
    expected = run(f"fit {LIVES} --json")
    assert "--group storage" in expected["lifetimes"][0]["warnings"][0]
    lives["received"] = pd.Timestamp("2024-03-10") + pd.to_timedelta(lives.punnet, "D")
    for column in ("last_good", "first_spoiled"):
        lives[column] = lives.received + pd.to_timedelta(lives[column], "D")
    lives.to_csv("l.csv", date_format="%d/%m/%Y", index=False)
    assert run("fit --lifetimes l.csv --json")["lifetimes"] == expected["lifetimes"]
    lives.drop(columns="received").to_csv("l.csv")
    assert "--received" in run("fit --lifetimes l.csv", status=1)
    Path("l.csv").write_text("Shelf life\n1\n2\n3\n4\n5\n9\n")
    assert run("fit --lifetimes l.csv --json")["products"][0]["mean_life"] == 4


def test_asks_about_day_and_month(run):
    days = [date(2024, 3, 1) + timedelta(days=n) for n in range(12)]
    Path("d.csv").write_text("date,sales\n" + "".join(f"{d:%d/%m/%Y},{d.day % 5}\n" for d in days))
    assert "--date-order" in run("fit --demand d.csv", status=1)
    assert run("fit --demand d.csv --date-order dmy --json")["demand"][0]["open_days"] == 12


def test_groups_are_paired_by_name_in_wide_and_long_files(run, lives, sales):
    lives.assign(fruit=lives.storage.map({"current": "Fig", "steady": "Plum"})).to_csv("l.csv")
    wide = pd.DataFrame(
        {"date": sales.date, "plum": sales.strawberries + 9, "fig": sales.strawberries}
    )
    wide.to_csv("wide.csv")
    wide.melt("date", var_name="fruit", value_name="sales").to_csv("long.csv")
    line = "fit --lifetimes l.csv --group fruit --json --demand"
    plum, fig = products = run(f"{line} wide.csv")["products"]
    assert products == run(f"{line} long.csv")["products"]
    assert plum["name"] == "plum" and plum["life_cv"] < 0.2 < fig["life_cv"]
    assert plum["demand_rate"] == pytest.approx(fig["demand_rate"] + 9)
    assert "--group fruit" in run("fit --demand long.csv", status=1)
    assert "Did you mean fruit" in run("fit --demand long.csv --group friut", status=1)


def test_a_group_that_fails_is_reported_and_never_borrows_anothers_fit(run, lives, sales):
    lives.iloc[77:].to_csv("l.csv")
    said = run("fit --lifetimes l.csv --group storage --out p.csv", status=1)
    assert "l.csv, current: Too little data" in said
    assert [row["name"] for row in rows("p.csv")] == ["steady"]
    sales.rename(columns={"strawberries": "current"}).to_csv("d.csv")
    assert run("fit --lifetimes l.csv --group storage --demand d.csv --json", 1)["products"] == []


def test_days_in_a_row_need_no_dates(run):
    week = "2\n3\n2\n4\n9\n20\nNA\n"
    Path("d.csv").write_text("sales\n" + week * 4)
    (product,) = run("fit --demand d.csv --first-weekday tuesday --json")["products"]
    assert product["weekday_pattern"] == pytest.approx([n * 7 / 40 for n in (0, 2, 3, 2, 4, 9, 20)])
    Path("d.csv").write_text("sales\n" + week.replace("NA", "") * 4)
    assert "row 8: with --first" in run("fit --demand d.csv --first-weekday tuesday", status=1)


def test_a_totals_row_is_not_a_day(run):
    Path("d.csv").write_text("day,sales\n" + "Mon,3\nTue,5\n" * 10 + "Total,80\n")
    result = run("fit --demand d.csv --json")
    assert result["demand"][0]["mean"] == 4 and "row 22" in result["notes"][0]


@pytest.mark.parametrize("name", ["=1+1", "007", "a: b\nseed: 3 # \x1b[2J\x85 $x^$ é"])
def test_a_name_stays_text(run, sales, name):
    sales.assign(shop=name).to_csv("d.csv", index=False)
    assert "\x1b" not in run("fit --demand d.csv --group shop --out p.yaml --plot p.png")
    written = yaml.safe_load(Path("p.yaml").read_text(encoding="utf-8"))
    assert written["name"] == f"strawberries, {name}" and "seed" not in written
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    run(f"fit {SALES} --name={shlex.quote(name)} --out p.csv")
    assert rows("p.csv")[0]["name"] == ("'=1+1" if name == "=1+1" else name)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "Give --lifetimes FILE"),
        ("sample-demand.csv", "Say what sample-demand.csv holds"),
        ("--demand none.csv", "does not exist"),
        ("--lifetimes sample-demand.csv", "no columns last_good and first_spoiled"),
        ("--demand sample-lifetimes.csv", "looks like a file of shelf lives"),
        (f"{SALES} --count strawbery", "Did you mean strawberries"),
        (f"{SALES} --out sample-demand.csv", "holds your data"),
        (f"{SALES} --out p.json", "must end in"),
        (f"{SALES} --last-good x", "needs --lifetimes"),
        (f"{SALES} --order-cost -1", "order_cost must be 0 or more"),
        (f"{SALES} --demand-rate 3", "is fitted from --demand"),
        (f"{SALES} --group shop", "no column shop"),
        (f"{LIVES} --where storage=warm", "values include: current, steady"),
        (f"{LIVES} --where warm", "must be like"),
        (f"{LIVES} --group storage --out p.yaml", "a YAML file holds one"),
    ],
)
def test_mistakes_in_the_command(run, line, message):
    assert message in run(f"fit {line}", status=1)
    assert len(list(Path().iterdir())) == len(samples.GENERATORS)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("lifetimes", "last_good,first_spoiled\n1,2\n5,4", "row 3, column first_spoiled: spoiled"),
        ("lifetimes", "last_good,first_spoiled\n-1,2", "row 2, column last_good: the age, -1"),
        ("lifetimes", "last_good,first_spoiled\n,2", "Give 0"),
        ("lifetimes", "last_good,first_spoiled\n" + "4,\n" * 9, "No item was seen to spoil"),
        ("demand", "sales\n3\n2.5", "Too little data"),
        ("demand", "date,sales\n2024-03-04,x\n2024-03-05,y", 'row 2, column sales: "x" is not a'),
        ("demand", "sales\n" + "0\n" * 30, "Every count is 0"),
    ],
)
def test_bad_data_leaves_the_old_file_alone(run, kind, text, message):
    Path("data.csv").write_text(text)
    Path("p.yaml").write_text("old")
    assert message in run(f"fit --{kind} data.csv --out p.yaml", status=1)
    assert Path("p.yaml").read_text() == "old"


def test_no_message_names_a_flag_that_the_command_lacks(run):
    Path("p.yaml").write_bytes("name: молоко".encode("cp1251"))
    for command in ("optimize --parameters p.yaml", "batch p.yaml --out out"):
        assert run(command, status=1).endswith("Save it as UTF-8.")


@pytest.mark.parametrize(
    "stand_ins",
    [
        "--policy-family weekly_plan --lead-time 1 --lost-sale-cost 4",
        "--order-days Mon Thu --lead-time 1 --price 4",
        "--lead-times 1 1 1 1 3 2 1 --fill-rate-target 0.9",
    ],
)
@pytest.mark.parametrize("life", ["--mean-life 3 --life-cv 0", "--life-family imperishable"])
def test_batch_takes_a_table_in_which_one_parameter_stands_in_for_another(run, stand_ins, life):
    costs = "--order-cost 8 --purchase-cost 1.5 --holding-cost 0.02 --outdate-cost 0.1"
    run(f"fit {SALES} {costs} {life} {stand_ins} --out p.csv")
    (row,) = read_worklist(Path("p.csv"), Scenario(), {}).rows
    assert row.key and not row.error
