"""``perishlib order``: names, columns, reruns and the files that it must not replace."""

import csv
import json
import random
import shlex
import shutil
from datetime import date, timedelta

import pytest

from perishlib.cli import main
from perishlib.display.spreadsheet import cell_text, csv_cell
from perishlib.execution.batch import run as batch_run
from perishlib.execution.batch.task import perform
from perishlib.product import misspellings
from tests.support import CASES, QUICK, ROOT, flags, results, write_table

ORDER = CASES / "order"
DAILY = QUICK | {"review_periods": 1}
ODD_NAMES = ["+milk", "-5% rye", "=a", "@b", "'t Hoekje", "'+milk", "''=c", "d;=e", "d;'=e"]


@pytest.fixture(autouse=True)
def rows_run_here(monkeypatch, tmp_path):
    """Work in an empty folder, and spare each batch the start of its worker processes."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(batch_run, "run_locally", lambda tasks, *_: (perform(t) for t in tasks))


def batch(table, *options, status=0):
    assert main(["batch", str(table), "--out", "plans", "--no-reports", *options]) == status


def batch_of(tmp_path, *names, **changes):
    batch(write_table(tmp_path / "p.csv", [DAILY | {"name": name} | changes for name in names]))


@pytest.fixture
def order(capsys, tmp_path):
    """What ``order --json`` prints for a stock file or its text, or its message if it stops."""

    def order(stock, *options, day="2025-03-04"):
        if isinstance(stock, str):
            (tmp_path / "stock.csv").write_text(stock, encoding="utf-8")
            stock = "stock.csv"
        capsys.readouterr()
        status = main(["order", "plans", str(stock), "--date", day, "--json", *options])
        out, err = capsys.readouterr()
        if not out:
            assert status == 1
            return err
        document = json.loads(out)
        assert status == any(line["status"] == "check" for line in document["orders"])
        return document

    return order


def sizes(document):
    return {line["product"]: line["order"] for line in document["orders"]}


def empty_shelves(tmp_path, *names):
    rows = [{"product": name, "delivery_date": "", "count": 0} for name in names]
    return write_table(tmp_path / "empty.csv", rows)


def quantities(tmp_path):
    return [int(row["quantity"]) for row in results(tmp_path / "plans")]


@pytest.mark.slow
def test_the_time_unit_changes_nothing(order):
    batch(ORDER / "units.csv")
    lines = order(ORDER / "units-stock.csv")["orders"]
    assert [line["order"] for line in lines] == [0, 0, 26, 26, 0, 27, 27]
    assert [line["delivery_date"] for line in lines[2:4]] == ["2025-03-04"] * 2
    assert [line["delivery_date"] for line in lines[5:]] == ["2025-03-05"] * 2


@pytest.mark.slow
def test_fridays_order_bars_mondays(order):
    batch(ORDER / "single.csv")
    assert sizes(order(ORDER / "single-stock.csv", day="2025-03-03")) == {"singlecal": 0}


@pytest.mark.slow
def test_expiry_dates_are_used(order, tmp_path):
    batch(ORDER / "bakery.csv")
    level = sizes(order(empty_shelves(tmp_path, "rye"), day="2025-07-07"))["rye"]
    short_dated = ORDER / "bakery-short-dated.csv"
    assert sizes(order(short_dated, day="2025-07-07"))["rye"] == level
    without = order(short_dated, "--ignore", "expiry_date", day="2025-07-07")
    assert sizes(without)["rye"] == level - 30

    expected = order(
        "product,delivery_date,count\nrye,2025-07-05,9\ntart,2025-07-04,4", day="2025-07-07"
    )
    text = (ORDER / "bakery-expiry-only.csv").read_text()
    for heading in ("expiry_date", "Best before", "Use-by date", "Expires"):
        assert order(text.replace("expiry_date", heading), day="2025-07-07") == expected


def test_a_row_needs_a_date_and_cannot_expire_before_it_comes(order, tmp_path):
    batch_of(tmp_path, "a", "b", "c")
    text = "product,delivery_date,use by,count\na,,,1\nb,2025-03-04,2025-03-03,1\nc,2025-03-04,,1"
    a, b, c = order(text)["orders"]
    assert "Give the date" in a["reason"] and "before the delivery" in b["reason"]
    assert [line["status"] for line in (a, b, c)] == ["check", "check", "ok"]


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("on order", "5", "0"),
        ("Status", "damaged", "damaged"),
        ("unit", "case", "case"),
        ("quantity", "3", "4"),
        ("days left", "0", "0"),
        ("Shelf life", "2 days", "2 days"),
        ("Haltbar bis", "2025-03-05", "2025-03-09"),
        ("date", "2025-03-03", "2025-03-03"),
        ("Markt", "Nord", "Süd"),
        ("store", "1", "2"),
        ("store", "1", ""),
    ],
)
def test_a_column_that_may_matter_stops_the_run_until_its_flag_is_given(
    order, tmp_path, heading, first, second
):
    batch_of(tmp_path, "a")
    plain = order("product,delivery_date,count\na,2025-03-04,1\na,2025-03-03,1")
    text = f"product,delivery_date,count,{heading}\na,2025-03-04,1,{first}\na,2025-03-03,1,{second}"
    _, flag, advice = order(text).partition("--ignore")
    assert order(text, flag, *shlex.split(advice.rstrip(".\n"))) == plain


def test_columns_that_only_describe_the_stock_are_noted(order, tmp_path):
    batch_of(tmp_path, "a")
    others = "Notes,Category,Lot no,Unit price,EAN,Unit,Count date,Store,Colour,Damaged"
    cells = "top shelf,dairy,{},1.20,4001,pcs,2025-03-04,North,red,"
    text = f"product,delivery_date,count,{others}\n"
    text += f"a,2025-03-04,1,{cells.format(7)}\na,2025-03-03,1,{cells.format(8)}"
    document = order(text)
    assert document["orders"][0]["reason"].startswith("2 on the shelf")
    assert "ignoring the columns Notes" in document["notes"][0]


def test_two_columns_for_one_thing_are_settled_by_ignoring_one(order, tmp_path):
    batch_of(tmp_path, "a")
    text = "product,delivery_date,count,best before,use by\na,2025-03-03,1,2025-03-04,2025-03-09"
    assert "--ignore 'use by'" in order(text)
    assert "leaves out 1" in order(text, "--ignore", "use by")["orders"][0]["reason"]
    assert "cannot be ignored" in order(text, "--ignore", "count")
    assert "Did you mean use_by" in order(text, "--ignore", "use bye")


def fit(tmp_path, labels, *options):
    """Fit four weeks of sales for each set of labels. Each sells more than the one before."""
    rng = random.Random(0)
    rows = [
        {"date": date(2025, 2, 1) + timedelta(days=day), **label}
        | {"quantity": rng.randint(0, 3) + 2 * place + 1}
        for day in range(28)
        for place, label in enumerate(labels)
    ]
    given = {name: value for name, value in DAILY.items() if name != "demand_rate"}
    sales = write_table(tmp_path / "sales.csv", rows)
    command = ["fit", "--demand", str(sales), "--demand-family", "poisson", "--no-weekdays"]
    assert main([*command, *flags(given), *options]) == 0


@pytest.mark.parametrize(
    ("products", "group"),
    [(["rye", "bun"], "store"), (["rye", "bun"], "product store"), (["rye"], "store")],
)
def test_each_shop_has_its_own_line(order, tmp_path, products, group):
    labels = [{"store": shop, "product": product} for product in products for shop in "12"]
    fit(tmp_path, labels, "--out", "fitted.csv", *(f"--group={name}" for name in group.split()))
    batch("fitted.csv")
    first, second, *others = order(ORDER / "bakery-two-shops.csv", day="2025-07-07")["orders"]
    assert "1" in first["product"] and first["reason"].startswith("9 on the shelf")
    assert "2" in second["product"] and second["reason"].startswith("4 on the shelf")
    assert ["no count" in line["reason"] for line in others] == [True] * (len(labels) - 2)


def test_a_name_that_one_shop_lacks_puts_no_other_shop_in_doubt(order, tmp_path):
    batch_of(tmp_path, "store 1, sourdough", "store 2, ciabatta")
    text = "shop,product,delivery_date,count\nStore 1,sourdough,,0\nstore 2,ciabatta,,0\n"
    lines = order(text + "store 2,sourdough,2025-03-04,1")["orders"]
    assert [line["status"] for line in lines] == ["ok", "ok", "check"]
    first, second, _ = order(text + "store 2,ciabata,2025-03-04,1")["orders"]
    assert (first["status"], second["status"]) == ("ok", "check")


def test_names_that_differ_in_a_number_are_different_products(order, tmp_path):
    batch_of(tmp_path, "milk 1l", "milk 2l", "käse")

    def in_doubt(name):
        found = sizes(order(ORDER / name, day="2025-03-18"))
        return [product for product, size in found.items() if size is None]

    assert in_doubt("milk-other-size.csv") == ["milk 3l"]
    assert in_doubt("milk-misspelled.csv") == ["milk 1l", "milk 2l", "milk l"]


@pytest.mark.parametrize(
    ("known", "unknown", "is_alike"),
    [
        ("milk 1l", "milk1l", True),
        ("milk 1l", "milk, 1l", True),
        ("milk 1.5l", "milk 1,5l", True),
        ("käse", "kase", True),
        ("wild strawberries", "wilde strawberires", True),
        ("strawberries", "strawberr1es", True),
        ("0123456", "123456", True),
        ("40012345", "40012346", False),
        ("whole milk 1l", "whole milk 1.5l", False),
        ("free range eggs 6", "free range eggs 16", False),
        ("ham", "jam", False),
        ("north, sourdough loaf", "south, sourdough loaf", False),
        ("harbour, rye", "harbor, rye", True),
    ],
)
def test_what_counts_as_a_misspelling(known, unknown, is_alike):
    assert misspellings.SpellingIndex([known]).names_like(unknown) == [known] * is_alike


def test_an_unknown_name_is_compared_with_few_of_many_products(monkeypatch):
    rng = random.Random(0)
    names = [f"organic {''.join(rng.choices('abcdefghijklmnop', k=8))}" for _ in range(3000)]
    compared = []
    monkeypatch.setattr(misspellings, "_are_alike", lambda *pair: compared.append(pair) or True)
    index = misspellings.SpellingIndex(names)
    assert all(name in index.names_like(name[:-1]) for name in names[:300])
    assert len(compared) < 600


def test_a_repeated_row_is_added_with_a_note_and_json_has_every_note(order, tmp_path):
    batch_of(tmp_path, "milk 1l", "uncounted")
    document = order(ORDER / "milk-repeated.csv", day="2025-03-18")
    reason = document["orders"][0]["reason"]
    assert reason.startswith("16 on the shelf") and "Row 3 repeats" in reason
    repeat, last = document["notes"]
    assert "Row 3 repeats" in repeat and last == "No order was worked out for 3 of 4 products."


def test_a_rerun_under_way_orders_from_its_own_rows_alone(order, tmp_path, monkeypatch):
    batch_of(tmp_path, "first", "second", "same", "dropped")
    stock = empty_shelves(tmp_path, "first", "second", "same", "dropped")
    old = sizes(order(stock))
    seen = []

    def run_and_look(tasks, *_):
        # At each look the folder is as it would be left if the run were killed.
        for task in tasks:
            seen.append(sizes(order(stock)))
            yield perform(task)

    monkeypatch.setattr(batch_run, "run_locally", run_and_look)
    rows = [DAILY | {"name": name, "demand_rate": 6} for name in ("first", "second")]
    batch(write_table(tmp_path / "p.csv", [*rows, DAILY | {"name": "same"}]))
    new, *_ = quantities(tmp_path)
    assert new > old["first"]
    assert seen == [
        {"first": None, "second": None, "same": old["same"], "dropped": None},
        {"first": new, "second": None, "same": old["same"], "dropped": None},
    ]


def test_a_refused_rerun_keeps_the_plans_and_an_interrupted_one_does_not(
    order, tmp_path, monkeypatch
):
    batch_of(tmp_path, "a")
    stock = empty_shelves(tmp_path, "a")
    before = order(stock)
    batch("mistyped.csv", status=1)
    assert order(stock) == before

    table = tmp_path / "p.csv"
    text = table.read_text()
    table.write_text(text.replace("demand_rate", "demand_rat"))
    assert "p.csv has changed" in order(stock)["notes"][0]
    batch(table, status=1)
    assert order(stock)["orders"] == before["orders"]

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    table.write_text(text)
    with monkeypatch.context() as patch:
        patch.setattr("perishlib.cli.batch.read_worklist", interrupt)
        batch(table, status=130)
    (line,) = order(stock)["orders"]
    assert line["order"] is None and "out of date" in line["reason"]
    batch(table)
    assert order(stock) == before


def test_a_cell_gives_its_text_back_and_starts_no_formula():
    rng = random.Random(0)
    for _ in range(3000):
        text = "".join(rng.choices("''=+-@;\t a", k=rng.randint(1, 6)))
        cell = csv_cell(text)
        assert cell_text(cell) == text
        assert not any(
            part.startswith(tuple("=+-@")) for part in cell.replace("\t", ";").split(";")
        )


@pytest.mark.slow
def test_any_name_survives_fit_batch_and_order(order, tmp_path):
    fit(tmp_path, [{"product": name} for name in ODD_NAMES], "--out", "fitted.csv")
    batch("fitted.csv")
    document = order(empty_shelves(tmp_path, *ODD_NAMES), "--out", "orders.csv")
    assert sizes(document) == dict(zip(ODD_NAMES, quantities(tmp_path), strict=True))
    for path in ("fitted.csv", "plans/results.csv", "orders.csv"):
        with (tmp_path / path).open(newline="") as file:
            assert not any(row[0].startswith(tuple("=+-@")) for row in csv.reader(file))


@pytest.mark.parametrize("name", ODD_NAMES[:6])
def test_any_name_survives_in_yaml(order, tmp_path, name):
    fit(tmp_path, [{}], "--out", "fitted.yaml", f"--name={name}")
    batch("fitted.yaml")
    assert sizes(order(empty_shelves(tmp_path, name))) == {name: quantities(tmp_path)[0]}


def test_a_name_copied_with_its_apostrophe_is_the_same_product(order, tmp_path):
    batch_of(tmp_path, "+milk", "'=a")
    text = "product,delivery_date,count\n+milk,2025-03-04,1\n'+milk,2025-03-03,2\n=a,,0"
    milk, other = order(text)["orders"]
    assert milk["reason"].startswith("3 on the shelf")
    assert (other["product"], other["status"]) == ("'=a", "ok")


def test_an_old_batch_that_stored_the_apostrophe_orders(order, tmp_path):
    shutil.copytree(ROOT / "tests/release/inputs-0.2.0/batch", tmp_path / "plans")
    plans = tmp_path / "plans/.perishlib/plans.jsonl"
    plans.write_text(plans.read_text().replace("Invented milk", "'+milk"))
    assert sizes(order(empty_shelves(tmp_path, "+milk")))["+milk"] == 216


def test_out_never_replaces_the_batchs_table_or_files(order, tmp_path):
    batch_of(tmp_path, "a")
    stock = empty_shelves(tmp_path, "a")
    (tmp_path / "link.csv").symlink_to("p.csv")
    (tmp_path / "hard.html").hardlink_to("plans/index.html")
    (tmp_path / "state").symlink_to("plans/.perishlib")
    (tmp_path / "copy.txt").write_bytes((tmp_path / "p.csv").read_bytes())
    write_table(tmp_path / "moved and edited.csv", [DAILY | {"name": "b"}])
    (tmp_path / "sweep.yaml").write_text("demand_rate: [1, 2]")
    (tmp_path / "p.csv").write_text("half typed")
    files = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    new = ["plans/results-2.csv", "plans/reports/a/report.html", "plans/../state/rerun"]
    for target in [*files, *new]:
        assert "Choose another --out" in order(stock, "--out", str(target)), target
    assert files == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for target in ("plans/orders.csv", "plans/orders.csv", "results.csv"):
        assert sizes(order(stock, "--out", target))["a"]


def test_out_never_replaces_the_table_of_an_old_batch(order, tmp_path):
    shutil.copytree(ROOT / "tests/release/inputs-0.2.0/batch", tmp_path / "plans")
    shutil.copy(ROOT / "tests/release/inputs-0.2.0/products.csv", tmp_path)
    assert "batch's products" in order(empty_shelves(tmp_path, "a"), "--out", "products.csv")
