"""Files of lives that name each item's delivery. The right values come from the library."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

from perishlib.cli import main
from tests.fitting.test_deliveries import fit_of, trial
from tests.support import fitted

LOW, HIGH, LABELS = DATA = trial(10, 6, 0.15, 0.25)
AGES = pd.DataFrame({"last_good": LOW, "first_spoiled": HIGH})
DAYS = pd.Timestamp("2025-03-03") + pd.to_timedelta(3 * LABELS, "D")
MINUTES = pd.to_timedelta(np.arange(60), "min")
NAMED = AGES.assign(delivery=LABELS)
LOOKS = pd.DataFrame(
    (label, item % 6, day, int(day >= HIGH[item]))
    for item, label in enumerate(LABELS)
    for day in range(1, 13)
).set_axis(["batch", "sample", "day", "spoiled"], axis=1)


@pytest.fixture(scope="module")
def right():
    return fit_of(DATA).delivery_cv


@pytest.fixture
def fit(tmp_path, capsys):
    def fit(frame, *options, status=0):
        frame.to_csv(tmp_path / "l.csv", index=False)
        return fitted(capsys, "--lifetimes", tmp_path / "l.csv", *options, status=status)

    return fit


@pytest.mark.parametrize(
    ("frame", "options", "column"),
    [
        (AGES.assign(**{"Lot No.": [f"L{n}" for n in LABELS]}), "", "lot_no"),
        (AGES.assign(lot=LABELS // 2, DeliveryID=LABELS, received=DAYS), "", "delivery"),
        (AGES.assign(**{"Delivery date": DAYS + MINUTES}), "", "delivery_date"),
        (AGES.apply(lambda age: DAYS + pd.to_timedelta(age, "D")).assign(received=DAYS), "", "rec"),
        (AGES.assign(lorry=LABELS, batch="a"), "--delivery-id lorry", "lorry"),
        (NAMED.value_counts().reset_index(), "", "delivery"),
        (LOOKS, "--item-id batch sample", "batch"),
        (LOOKS.assign(sample=LOOKS.index // 12), "", "batch"),
    ],
)
def test_the_column_is_found_and_named(fit, right, frame, options, column):
    result = fit(frame, *options.split())
    assert result["products"][0]["delivery_cv"] == pytest.approx(right, rel=2e-3)
    assert f"the same {column}" in result["read"][0] and not result["lifetimes"][0]["warnings"]


def test_doing_without_deliveries(fit):
    pooled = fit(AGES)["products"]
    assert "delivery_cv" not in pooled[0]
    assert fit(NAMED, "--no-deliveries")["products"] == pooled
    assert fit(NAMED, "--ignore", "delivery")["products"] == pooled
    unshared = AGES.assign(received=pd.date_range("2025-01-01", periods=60))
    assert fit(unshared)["products"] == pooled
    assert "Give only one" in fit(NAMED, "--delivery-cv", "0.2", status=1)


def test_a_batch_is_an_item_only_if_its_rows_are_looks(fit):
    lives, _, labels = trial(10, 6, 0.15, 0.25, looks=False)
    (life,) = fit(pd.DataFrame({"batch": labels, "life": lives, "event": 1}))["lifetimes"]
    assert (life["items"], life["deliveries"]) == (60, 10)
    (life,) = fit(LOOKS[LOOKS["sample"] == 0].drop(columns="sample"))["lifetimes"]
    assert (life["items"], life["delivery_cv_interval"]) == (10, None)


def test_labels_on_the_first_row_alone_are_not_taken_in_silence(fit):
    (product,) = fit(NAMED.assign(delivery=NAMED.delivery.drop_duplicates()))["products"]
    assert "named for 50 of the items" in product["fit_warnings"] and "delivery_cv" not in product


@pytest.mark.slow
def test_the_file_carries_it_to_a_backtest_and_a_refit_leaves_none(fit, right, tmp_path, capsys):
    def outdated(*flags):
        rest = "--lead-time 1 --review-periods 1 --order-cost 1 --purchase-cost 1 --json "
        rest += "--holding-cost 0.1 --outdate-cost 1 --lost-sale-cost 9"
        files = ["--parameters", str(out), "--demand", str(tmp_path / "s.csv")]
        assert main(["backtest", *files, *rest.split(), *flags]) == 0
        (product,) = json.loads(capsys.readouterr().out)["products"]
        return product["periods"][-1]["promised_outdate_rate"]

    sales = {"date": pd.date_range("2025-01-06", periods=60)}
    sales["sales"] = np.random.default_rng(0).poisson(1.5, 60)
    pd.DataFrame(sales).to_csv(tmp_path / "s.csv", index=False)
    fit(NAMED, "--out", out := tmp_path / "p.yaml")
    assert yaml.safe_load(out.read_text())["delivery_cv"] == pytest.approx(right, rel=2e-3)
    assert outdated() != outdated("--delivery-cv", "0")
    fit(NAMED[:18], "--out", out)
    written = yaml.safe_load(out.read_text())
    assert "delivery_cv" not in written and "too few deliveries" in written["fit_warnings"]
