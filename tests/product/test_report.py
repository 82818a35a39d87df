"""scenario.ipynb, through plain papermill and through a batch."""

import json
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import matplotlib as mpl
import nbformat
import numpy as np
import papermill
import pytest
import yaml

import perishlib as pl
from perishlib.cli import main
from perishlib.product.fields import FIELDS
from perishlib.product.product import Product
from perishlib.product.report import RECORD_TYPE, analysis, sections, showing
from tests.support import EVERY_OPTION, QUICK, ROOT, results, write_table

NOTEBOOK = ROOT / "notebooks/scenario.ipynb"
AWKWARD = "=\"';\nraise SystemExit # <script>alert(1)</script> **{x}** $a$ ../\\ 🥛"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def record_of(path):
    cells = nbformat.read(path, as_version=4).cells
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", ())]
    (record,) = [data[RECORD_TYPE] for data in outputs if RECORD_TYPE in data]
    return record


def run_papermill(tmp_path, *arguments):
    command = [sys.executable, "-m", "papermill", NOTEBOOK, tmp_path / "out.ipynb", *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)


def test_the_notebook_offers_every_field_and_holds_no_output():
    offered = papermill.inspect_notebook(NOTEBOOK)
    assert {name: about["default"].strip('"') for name, about in offered.items()} == {
        **{name: str(field.default) for name, field in FIELDS.items()},
        "format_version": "3",
    }
    assert not any(cell.get("outputs") for cell in nbformat.read(NOTEBOOK, as_version=4).cells)


@pytest.mark.kernel
def test_plain_papermill(tmp_path):
    path = tmp_path / "p.yaml"
    path.write_text(yaml.safe_dump({"format_version": 1, "demand_rate": "2e0", "life_cv": 0}))
    done = run_papermill(tmp_path, "-f", path, "-p", "review_periods", "[3,4]", "-p", "name", "12")
    assert done.returncode == 0, done.stderr
    record = record_of(tmp_path / "out.ipynb")
    best = pl.optimize(
        pl.System(pl.Poisson(2), pl.Deterministic(3), 1), pl.Costs(10, 5, 1, 5, 20), [3, 4]
    )
    assert record["result"]["cost"] == pytest.approx(best.cost, rel=1e-12)
    assert (record["parameters"]["seed"], record["parameters"]["name"]) == (0, "12")
    assert record["versions"]["perishlib"] == pl.__version__
    assert "were not given: mean_life = 3, lead_time" in (tmp_path / "out.ipynb").read_text()


@pytest.mark.kernel
def test_a_misspelled_name_stops_papermill(tmp_path):
    done = run_papermill(tmp_path, "-p", "demand_rat", "3")
    assert done.returncode != 0
    assert "Did you mean 'demand_rate'?" in done.stderr


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    """A batch's folder with one report, and the row that it had before there was a report."""
    folder = tmp_path_factory.mktemp("reported")
    product = EVERY_OPTION | {"name": AWKWARD, "review_periods": 1}
    command = ["batch", str(write_table(folder / "t.csv", [product])), "--out", str(folder / "out")]
    assert main([*command, "--no-reports"]) == 0
    (row,) = results(folder / "out")
    assert main(command) == 0
    return folder / "out", row


@pytest.mark.kernel
def test_the_report_has_the_numbers_of_its_row(reported):
    out, before = reported
    (row,) = results(out)
    assert row == before | {"folder": row["folder"]}
    record = record_of(out / row["folder"] / "notebook.ipynb")
    assert record["result"]["cost"] == float(row["cost"])
    assert record["parameters"]["name"] == AWKWARD
    text = Page(out / row["folder"] / "report.html").text
    assert f"T = 1, r = {row['reorder_point']}, lots of Q = {row['quantity']}" in text
    assert f"{float(row['fill_rate']):.2%}" in text
    assert "Example values" not in text


@pytest.mark.kernel
def test_pages_stand_alone_and_names_stay_text(reported):
    out, row = reported
    assert row["name"] == f"'{AWKWARD}"
    pages = list(out.rglob("*.html"))
    assert len(pages) == 2
    for path in pages:
        page = Page(path)
        assert AWKWARD in page.text
        assert not page.tags & {"script", "iframe"}
        assert all(
            a.startswith(("data:", "#")) or (path.parent / a).is_file() for a in page.addresses
        )


@pytest.mark.kernel
def test_a_removed_row_takes_its_report_with_it(reported, tmp_path):
    out = shutil.copytree(reported[0], tmp_path / "out")
    table = write_table(tmp_path / "t.csv", [QUICK])
    assert main(["batch", str(table), "--out", str(out), "--no-reports"]) == 0
    assert not list(out.glob("reports/*"))
    assert "reports/" not in (out / "index.html").read_text()


def test_the_surface_and_the_savings_agree_with_exact_values():
    product = Product.from_mapping(QUICK)
    best = product.optimize()
    grid = analysis.cost_surface(product, best)
    for i, j in [(0, 0), (0, -1), (-1, 0), (3, 5)]:
        policy = pl.FixedQuantity(best.policy.review_period, grid.reorder_points[j], grid.sizes[i])
        exact = pl.evaluate(product.system, policy, "exact").cost(product.costs)
        assert grid.costs[i, j] == pytest.approx(exact, rel=2 * grid.margin)
    today, *_, fixed = analysis.steadier_lifetimes(product, best)
    system = pl.System(pl.Poisson(2), pl.Deterministic(3), 1)
    assert fixed.extra_cost(today)[0] == pl.optimize(system, product.costs, [1, 2]).cost - best.cost


NO_COSTS = {name: 0 for name in QUICK if name.endswith("_cost")}
IMPERISHABLE = {"life_family": "imperishable", "mean_life": None, "life_cv": None}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (IMPERISHABLE | {"policy_family": "order_up_to", "review_periods": 1}, "does not spoil"),
        ({"life_cv": 0, "review_periods": "3 9", "fill_rate_target": 0.6}, "Cannot reach"),
        ({"life_cv": 0, "lost_sale_cost": 1, "lead_time": 0}, "Not worth stocking"),
        (NO_COSTS | {"life_cv": 0, "review_periods": 3}, "has a fixed shelf life"),
        ({"life_cv": 0.01, "mean_life": 20, "review_periods": 2}, "no difference"),
        ({"life_cv": 0.1, "mean_life": 2, "review_periods": 3}, "A little spread is cheaper"),
    ],
)
def test_reports_on_unusual_products(shown, changes, words):
    product = Product.from_mapping(QUICK | changes)
    best = product.optimize()
    with mpl.rc_context({"figure.constrained_layout.use": True}):
        sections.headline(product, best, [])
        for name in ("costs", "neighbours", "sample_path", "steadier_storage", "record"):
            getattr(sections, name)(product, best)
    text = " ".join(
        item.get("text/html", "") if isinstance(item, dict) else item.data for item in shown
    )
    assert words in text
    assert "nan" not in text
    json.dumps(shown[-1], allow_nan=False)


def test_the_distance_from_the_best_possible_is_given_only_where_it_is_cheap_and_fair(capsys):
    example = {name: field.example for name, field in FIELDS.items()} | {"life_cv": 0}
    product = Product.from_mapping(example)
    sections.headline(product, best := product.optimize(), [])
    # A separate value iteration gives 73.596, and the best (T, r, Q) costs 74.101.
    assert (
        "costs 73.596 per time unit with T = 1. This one costs 0.69% more"
        in capsys.readouterr().out
    )
    for change in (
        {"mean_life": 9, "order_cost": 300},
        {"fill_rate_target": 0.9},
        {"delivery_cv": 0.2},
    ):
        assert analysis.least_cost(product.replace(**change), best) is None


@pytest.mark.slow
def test_the_report_prices_the_spread_between_deliveries(capsys):
    example = {name: field.example for name, field in FIELDS.items()}
    product = Product.from_mapping(
        example | {"life_cv": 0, "delivery_cv": 0.3, "review_periods": 1}
    )
    best = product.optimize()
    assert analysis.steadier_lifetimes(product, best, "delivery_cv")[-1].best.cost == pytest.approx(
        74.101, abs=0.001
    )
    sections.steadier_storage(product, best)
    assert (
        "Halving the spread of shelf lives between deliveries would save" in capsys.readouterr().out
    )


def test_the_best_possible_policy_may_review_when_the_winner_does():
    example = {name: field.example for name, field in FIELDS.items()}
    awkward = {"mean_life": 1.25, "life_cv": 0, "order_cost": 100, "review_periods": [1, 1.25]}
    product = Product.from_mapping(example | awkward)
    best = product.optimize()
    ideal = analysis.least_cost(product, best)
    assert ideal.policy.review_period == best.policy.review_period == 1.25
    assert ideal.cost == pytest.approx(best.cost)


@pytest.fixture
def shown(monkeypatch):
    """The outputs that the sections display."""
    outputs = []
    monkeypatch.setattr(showing, "display", lambda output, **_: outputs.append(output))
    return outputs


def test_a_report_leads_with_the_finding_that_a_product_is_not_worth_stocking(shown):
    product = Product.from_mapping(QUICK | {"lost_sale_cost": 1})
    sections.headline(product, product.optimize(), [])
    _, finding, rule, *others = (output["text/plain"] for output in shown)
    assert finding.startswith("Not worth stocking: losing every sale would cost only 2.0000")
    assert rule.startswith("The rest of this report applies only if you stock it anyway. Count")
    assert not any("Not worth stocking" in text for text in others)


def test_a_product_not_worth_stocking_is_not_set_against_the_best_possible(shown):
    product = Product.from_mapping(QUICK | {"lost_sale_cost": 1, "life_cv": 0, "review_periods": 1})
    best = product.optimize()
    assert analysis.least_cost(product, best) is not None
    sections.headline(product, best, [])
    assert not any("best possible" in output["text/plain"] for output in shown)


def test_the_surface_offers_no_policy_whose_exact_fill_rate_misses_the_target():
    product = Product.from_mapping(QUICK | {"review_periods": 1, "fill_rate_target": 0.9})
    grid = analysis.cost_surface(product, product.optimize())
    policies = [[pl.FixedQuantity(1, r, Q) for r in grid.reorder_points] for Q in grid.sizes]
    exact = np.array(
        [[pl.evaluate(product.system, one, "exact").fill_rate for one in row] for row in policies]
    )
    assert exact[grid.on_target].min() >= 0.9
    assert grid.on_target[exact > 0.91].all()


@pytest.mark.slow
def test_a_weekly_plan_is_not_offered_lower_levels_that_miss_the_target(shown):
    changes = {"policy_family": "weekly_plan", "life_cv": 0, "fill_rate_target": 0.95}
    product = Product.from_mapping(QUICK | changes | {"lost_sale_cost": None})
    sections.neighbours(product, product.optimize())
    _, table, note = shown
    columns = {column.heading: column.cells for column in table.text.columns}
    assert columns["Change"] == ("0", "1", "2")
    assert all(float(cell.partition("%")[0]) >= 95 for cell in columns["Served"])
    assert "by -2 or -1 is not offered" in note["text/plain"]
