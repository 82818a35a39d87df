"""Shelf lives as trials record them. The right values come from SciPy."""

import shlex

import pandas as pd
import pytest
from scipy import stats

from perishlib.inputs import limits
from tests.support import CASES, fitted

EVENTS = pd.read_csv(CASES / "lives/time-and-event.csv").set_axis(["time", "event"], axis=1)
LOOKS, COUNTS = (pd.read_csv(CASES / f"lives/{name}.csv") for name in ("inspection-log", "counts"))
RIGHT = {
    "time-and-event.csv": (40, 7.590, 0.147),
    "counts.csv": (200, 7.955, 0.207),
    "inspection-log.csv": (12, 6.166, 0.149),
    "inspection-log.csv --life day": (12, 6.166, 0.149),
    "inf.csv": (10, 5.171, 0.344),
    "total-row.csv": (30, 4.733, 0.341),
    "time-zones.csv": (30, 1.183, 0.340),
    "year-first.csv --date-order ymd": (20, 4.500, 0.240),
    "year-first.csv": (20, 4.500, 0.240),
}


@pytest.fixture
def fit(tmp_path, capsys):
    def fit(data, *options, status=0):
        path = CASES / "lives" / data if isinstance(data, str) else tmp_path / "l.csv"
        if not isinstance(data, str):
            data.to_csv(path, index=False)
        return fitted(capsys, "--lifetimes", path, *options, status=status)

    return fit


def estimates(result):
    (life,) = result["lifetimes"]
    return pytest.approx((life["items"], life["mean"], life["cv"]), abs=6e-4)


@pytest.mark.parametrize("line", RIGHT)
def test_each_case(fit, line):
    assert estimates(fit(*line.split())) == RIGHT[line]


TIME = EVENTS[["time"]]
START = pd.Timestamp("2024-05-01")
WORDS = EVENTS.event.map({1: "Mouldy", 0: "still good"})
FORMS = [
    ("time-and-event.csv", TIME.assign(censored=EVENTS.event == 0)),
    ("time-and-event.csv", TIME.assign(Status=WORDS, batch=EVENTS.index % 2)),
    (
        "time-and-event.csv",
        EVENTS[["time"]].set_axis(["Shelf life (days)"], axis=1).assign(Befund=WORDS),
    ),
    (
        "time-and-event.csv",
        pd.DataFrame({"life": EVENTS.event.map({1: "", 0: ">"}) + TIME.time.astype(str)}),
    ),
    ("counts.csv", COUNTS.rename(columns={"count": "Number of items"})),
    ("counts.csv", pd.concat([COUNTS, pd.DataFrame({"last_good": ["Total"], "count": [200]})])),
    (
        "inspection-log.csv",
        LOOKS.sample(frac=1, random_state=0).rename(columns={"sample": "Beere"}),
    ),
    ("inspection-log.csv", LOOKS.assign(ok=1 - LOOKS.spoiled).drop(columns="spoiled")),
    (
        "inspection-log.csv",
        LOOKS.assign(received=START, date=START + pd.to_timedelta(LOOKS.day, "D")).drop(
            columns="day"
        ),
    ),
]


@pytest.mark.parametrize(("case", "frame"), FORMS)
def test_other_headings_and_spellings(fit, case, frame):
    assert estimates(fit(frame)) == RIGHT[case]


LIFE = EVENTS.set_axis(["life", "x"], axis=1)


@pytest.mark.parametrize(
    ("frame", "option", "case"),
    [
        (LIFE, "--event x", "time-and-event.csv"),
        (LIFE.rename(columns={"x": "cens"}), "--event cens", "time-and-event.csv"),
        (LIFE.assign(x=1 - LIFE.x), "--censored x", "time-and-event.csv"),
        (COUNTS.rename(columns={"count": "berries"}), "--item-count berries", "counts.csv"),
    ],
)
def test_an_unclear_column_stops_the_run_with_its_flag(fit, frame, option, case):
    assert option in fit(frame, status=1)
    assert estimates(fit(frame, *option.split())) == RIGHT[case]


def test_looks_are_never_taken_for_items(fit):
    assert "--item-id sample" in fit(LOOKS.drop(columns="spoiled"), "--life", "day", status=1)
    trials = pd.concat([LOOKS.assign(fridge="a"), LOOKS.assign(fridge="b")])
    assert "--group for each trial" in fit(trials, status=1)
    assert [one["items"] for one in fit(trials, "--group", "fridge")["lifetimes"]] == [12, 12]


def test_hours_become_days_beside_daily_sales(fit):
    hours = pd.DataFrame({"Life (hours)": 24 * EVENTS.time, "event": EVENTS.event})
    result = fit(hours, "--demand", CASES / "sales/season-ends.csv")
    assert estimates(result) == RIGHT["time-and-event.csv"]


def test_products_are_fitted_apart_and_a_bad_one_stops_no_other(fit):
    result = fit(
        pd.concat([EVENTS.assign(product="fig"), EVENTS.assign(product="plum", event=2)]), status=1
    )
    assert estimates(result) == RIGHT["time-and-event.csv"]
    assert result["errors"][0].startswith("l.csv, plum: row ")


def test_marks_of_censoring_under_any_name(fit):
    right = RIGHT["time-and-event.csv"]
    assert "--event status=VALUE" in fit(TIME.assign(status=EVENTS.event + 1), status=1)
    assert estimates(fit(TIME.assign(status=EVENTS.event + 1), "--event", "status=2")) == right
    crosses = LIFE.assign(x=LIFE.x.map({0: "x", 1: ""}))
    assert "--censored x" in fit(crosses, status=1)
    assert estimates(fit(crosses, "--censored", "x")) == right
    assert "--censored x" in fit(
        LIFE.assign(x=LIFE.x.map({0: "end of trial", 1: "soft"})), status=1
    )
    assert "--life" in fit(EVENTS.rename(columns={"time": "t"}).assign(age=50), status=1)


def test_a_remark_of_censoring_is_never_made_of_two_cells(fit):
    # Joined in either order, these two labels would read as the remark "still ...".
    drinks = LIFE.assign(x=["lemon still", "lime still"] * (len(LIFE) // 2))
    [found] = fit(drinks)["lifetimes"]
    assert (found["items"], found["censored"]) == (len(LIFE), 0)
    assert "--group x" in found["warnings"][0]


def test_items_that_take_two_columns_to_name(fit):
    split = LOOKS.assign(tray=LOOKS["sample"] // 4, rep=LOOKS["sample"] % 4).drop(columns="sample")
    assert "--one-look" in fit(split, status=1)
    assert estimates(fit(split, "--item-id", "tray", "rep")) == RIGHT["inspection-log.csv"]
    once = pd.DataFrame(
        {
            "last_good": split.day * (1 - split.spoiled),
            "first_spoiled": split.day.where(split.spoiled == 1),
        }
    )
    assert fit(split, "--one-look")["lifetimes"] == fit(once)["lifetimes"]


@pytest.mark.parametrize("name", ["trial.csv", "trial, May.csv"])
def test_the_fault_of_a_group_names_its_file_once(tmp_path, capsys, name):
    path = tmp_path / name
    path.write_text("storage,last_good,first_spoiled\ncold,-1,2\n")
    result = fitted(capsys, "--lifetimes", path, "--group", "storage", status=1)
    fault = "row 2, column last_good: the age, -1, is negative."
    assert result["errors"] == [f"{name}, cold: {fault}"]


LATE = pd.read_csv(CASES / "lives/late-entry.csv")


def _as_dates(ages):
    return START + pd.to_timedelta(ages.round(), "D")


@pytest.mark.parametrize(
    ("data", "column"),
    [
        (LATE, "entry"),
        (LATE.rename(columns={"entry": "Age at entry (days)"}), "age_at_entry_(days)"),
        (LATE.rename(columns={"entry": "tstart"}), "tstart"),
        (LATE.rename(columns={"entry": "first_observed"}), "first_observed"),
        (LATE.rename(columns={"entry": "age_when_first_seen"}), "age_when_first_seen"),
        (LATE.assign(entry=LATE.entry.where(LATE.index % 9 == 0, 0)), "entry"),
        (
            pd.DataFrame(
                {
                    "received": START,
                    "start_date": _as_dates(LATE.entry),
                    "last_good": _as_dates(LATE.time),
                    "first_spoiled": _as_dates(LATE.time + 1),
                }
            ),
            "start_date",
        ),
    ],
)
def test_delayed_entry_stops_the_run_until_it_is_ignored(fit, data, column):
    message = fit(data, status=1)
    assert "would come out too long" in message
    assert f"--ignore {shlex.quote(column)}" in message
    assert "does not correct the fit" in message
    assert fit(data, "--ignore", column)["lifetimes"][0]["items"] == len(data)


def test_the_items_watched_from_delivery_can_be_fitted_alone(fit):
    watched = LATE.assign(entry=0, time=stats.gamma(4, scale=1.5).rvs(len(LATE), random_state=1))
    both = pd.concat([LATE, watched])
    assert "--where entry=0.0. " in fit(both, status=1)
    # The estimate of a gamma distribution's mean is the mean of the sample.
    mean = fit(both, "--where", "entry=0.0")["lifetimes"][0]["mean"]
    assert mean == pytest.approx(both.time[both.entry == 0].mean(), abs=6e-4)


@pytest.mark.parametrize("cells", [0, range(1, len(LATE) + 1), "Ann", "2024-05-01"])
def test_a_column_of_entries_that_are_not_late_is_no_obstacle(fit, cells):
    mean = fit(LATE.assign(entry=cells))["lifetimes"][0]["mean"]
    assert mean == pytest.approx(LATE.time.mean(), abs=6e-4)


def _contradicted(log):
    """The log with one more row, which reverses the verdict of its first."""
    verdict = log.columns[-1]
    other = log[verdict][log[verdict] != log[verdict][0]].iloc[0]
    return pd.concat([log, log[:1].assign(**{verdict: other})])


@pytest.mark.parametrize(
    ("name", "faulty", "options", "fault"),
    [
        ("inspection-log.csv", _contradicted(LOOKS), ["--item-id", LOOKS.columns[0]], "both good"),
        ("inspection-log.csv", _contradicted(LOOKS), [], "has several rows"),
        ("counts.csv", COUNTS.assign(count=0), [], "no item to fit"),
    ],
)
def test_a_fault_in_one_group_leaves_the_others_fitted(fit, name, faulty, options, fault):
    sound = pd.read_csv(CASES / "lives" / name)
    both = pd.concat([faulty.assign(trial="A"), sound.assign(trial="B")])
    result = fit(both, "--group", "trial", *options, status=1)
    assert estimates(result) == RIGHT[name]
    (error,) = result["errors"]
    assert error.startswith("l.csv, A: ")
    assert fault in error
    is_warned = "rows of A may be repeated" in " ".join(result["lifetimes"][0]["warnings"])
    assert is_warned == (fault == "has several rows")


def test_the_limit_on_items_is_for_all_groups_together(fit, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ITEMS", 300)
    both = pd.concat([COUNTS.assign(trial="A"), COUNTS.assign(trial="B")])
    assert "more than 300 items" in fit(both, "--group", "trial", status=1)


def test_two_products_that_are_chosen_together_are_fitted_apart(fit):
    means = {"pear": 4, "plum": 9, "fig": 2}
    lives = {name: stats.gamma(9, scale=mean / 9).rvs(30, mean) for name, mean in means.items()}
    data = pd.DataFrame(lives).melt(var_name="product", value_name="life")
    fits = fit(data, "--where", "product=pear", "--where", "product=plum")["lifetimes"]
    expected = [lives["pear"].mean(), lives["plum"].mean()]
    assert [one["mean"] for one in fits] == pytest.approx(expected, abs=1e-3)
