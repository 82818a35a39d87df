import json
import shutil

import pytest
import yaml

import perishlib as pl
from perishlib._support import extras
from perishlib.cli import main
from perishlib.execution.batch.folder import claim
from perishlib.paper.results import EXHIBITS, Results
from tests.support import QUICK, finished, products, results, write_table

pytestmark = pytest.mark.kernel


def batch(table, out, *options):
    return main(["batch", str(table), "--out", str(out), "--no-reports", *options])


def test_results_are_the_librarys(unbroken):
    rows = results(unbroken.table.parent / "out")
    assert [row["name"] for row in rows] == [f"p{i}" for i in range(unbroken.count)]
    costs = pl.Costs(4, 5, 1, 5, 20)
    for row, rate, lifo_share in ((rows[0], 1, 0), (rows[3], 1.3, 0.5)):
        system = pl.System(pl.Poisson(rate), pl.Exponential(3), 1, lifo_share=lifo_share)
        best = pl.optimize(system, costs, [1, 2])
        for name in ("review_period", "reorder_point", "quantity"):
            assert float(row[name]) == getattr(best.policy, name)
        for name in ("order_rate", "purchase_rate", "on_hand", "outdate_rate", "lost_sales_rate"):
            assert float(row[name]) == pytest.approx(getattr(best.performance, name), rel=1e-12)
        assert float(row["cost"]) == pytest.approx(best.cost, rel=1e-12)
        assert (row["method"], row["status"], row["error"]) == (best.performance.method, "ok", "")
    assert (rows[0]["cost_low"], rows[0]["seed"], rows[3]["seed"]) == ("", "", "0")
    assert float(rows[3]["cost_low"]) < float(rows[3]["cost"]) < float(rows[3]["cost_high"])


def test_a_row_depends_on_no_other_and_bad_rows_sink_none(unbroken, tmp_path, capsys):
    bad = QUICK | {"name": "=1+1", "mean_life": "\x1b[2J"}
    hopeless = QUICK | {"name": "<b>", "life_cv": 0, "review_periods": 6, "fill_rate_target": 0.9}
    chosen = products(8)[::-4]
    table = write_table(tmp_path / "t.csv", [bad, *chosen, hopeless, chosen[0]])
    assert batch(table, tmp_path / "out", "--jobs=1") == 1
    invalid, p7, p3, failed, again = results(tmp_path / "out")
    expected = results(unbroken.table.parent / "out")
    assert [p7, p3, again] == [expected[7], expected[3], expected[7]]
    assert (invalid["name"], invalid["status"], invalid["cost"]) == ("'=1+1", "invalid", "")
    assert failed["status"] == "failed"
    assert failed["error"].startswith("t.csv, row 5, column fill_rate_target: No policy that")
    errors = capsys.readouterr().err
    # Bad rows are reported before the progress bar appears.
    assert errors.index("t.csv, row 2, column mean_life") < errors.index("0/3")
    assert "\x1b" not in errors
    assert "&lt;b&gt;" in (tmp_path / "out/index.html").read_text()


def test_only_what_is_changed_missing_or_damaged_is_redone(unbroken, tmp_path, capsys):
    out = shutil.copytree(unbroken.table.parent / "out", tmp_path / "out")
    before = finished(out)
    assert batch(unbroken.table, out) == 0
    assert (finished(out), (out / "results.csv").read_bytes()) == (before, unbroken.csv)

    # A run in which nothing is valid must not cost the results of the last.
    assert batch(write_table(tmp_path / "t.csv", [QUICK | {"lead_time": -1}]), out) == 1
    assert finished(out) == before

    rows = products(3)
    assert batch(write_table(tmp_path / "t.csv", rows), out) == 0
    assert len(finished(out)) == 3
    capsys.readouterr()
    for record in out.glob(".perishlib/rows/*"):
        if json.loads(record.read_text())["values"]["cost"] == float(results(out)[0]["cost"]):
            record.write_text('{"values":')
    rows[1]["order_cost"] = 9
    assert batch(write_table(tmp_path / "t.csv", rows), out, "--jobs=1") == 0
    assert "3 ok. 2 computed" in capsys.readouterr().out


def test_other_files_are_never_replaced(tmp_path, capsys):
    table = write_table(tmp_path / "results.csv", [QUICK])
    other = write_table(tmp_path / "other.csv", [QUICK])
    (tmp_path / "new/.perishlib").mkdir(parents=True)
    (tmp_path / "new/.perishlib/batch.json").write_text('{"format_version": 4}')
    for source, out, words in [
        (table, tmp_path, "results.csv itself"),
        (other, tmp_path, "was not written by a batch"),
        (other, table, "is a file"),
        (other, tmp_path / "new", "Upgrade perishlib"),
    ]:
        assert batch(source, out) == 1
        assert words in capsys.readouterr().err
    assert table.read_bytes() == other.read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new", "other.csv", "results.csv"]


def test_only_our_own_files_are_written_or_deleted(tmp_path):
    outcome = {"key": "k", "values": {}, "files": {"a.html": "", "b.ipynb": ""}}
    with claim(tmp_path, tmp_path / "t.csv") as folder:
        with pytest.raises(ValueError, match="came back with a file"):
            folder.save(outcome | {"files": {"../../a": ""}}, "x")
        folder.save(outcome, "x")
        assert len(folder.record("k")["files"]) == 2
        (tmp_path / "reports/x/a.html").rename(tmp_path / "reports/x/mine.html")
        assert folder.record("k")["files"] == []
        folder.keep_only([])
    assert [path.name for path in tmp_path.glob("reports/*/*")] == ["mine.html"]


def test_missing_extras_are_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    for options, extra in (([], "book"), (["--scheduler=unused"], "cluster")):
        assert main(["batch", "t.csv", "--out", str(tmp_path), *options]) == 1
        assert f"perishlib[{extra}]" in capsys.readouterr().err


def test_the_study_with_and_without_a_kernel(tmp_path, own_store):
    values = {"demand_rate": [2], "phases": [1], "review_periods": [3], "beyond_paper": False}
    values["search"] = "paper"
    values |= {f"{name}_costs": [9] for name in ("order", "purchase", "outdate")}
    sweep, out = tmp_path / "s.yaml", tmp_path / "out"
    sweep.write_text(yaml.safe_dump(values))
    assert batch(sweep, out, "--notebook=study") == 0
    (row,) = results(out)
    system = pl.System(pl.Poisson(2), pl.Exponential(3), 1)
    assert float(row["cost"]) == pytest.approx(
        pl.optimize(system, pl.Costs(9, 9, 1, 9, 20), [3]).cost
    )
    assert (row["name"], row["swept_demand_rate"]) == ("demand_rate=2", "2")
    folder = out / row["folder"]
    assert Results(folder).parameters.demand_rate == 2
    numbers = (folder / "optima.csv").read_bytes()
    assert all((folder / name).is_file() for name in EXHIBITS)
    assert "the search as printed" in (folder / "tables/table5.tex").read_text()
    shutil.rmtree(own_store)

    assert main(["batch", str(sweep), "--out", str(out), "--notebook=study"]) == 0
    assert (results(out), (folder / "optima.csv").read_bytes()) == ([row], numbers)
    report = (folder / "report.html").read_text()
    assert "Table 5" in report and 'href="figures/figure9.pdf"' in report

    sweep.write_text(yaml.safe_dump(values | {"search": "wide"}))
    assert batch(sweep, out, "--notebook=study") == 0
    assert not folder.exists()
