"""Sales in the forms that other programs save them in, through ``perishlib fit``.

The right values come from pandas, or from the same sales in a plain file.
"""

import gzip
import io
import lzma
import time
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from perishlib.cli import main
from perishlib.inputs import limits
from perishlib.inputs.reader import read_table
from perishlib.inputs.table import CellError
from tests.support import CASES, QUICK, fitted, results, write_table

SALES = CASES / "sales"
RNG = np.random.default_rng(3)
DAYS = pd.date_range("2024-01-01", periods=42)
DAILY = pd.DataFrame({"date": DAYS, "sales": RNG.poisson(9, len(DAYS))})
TIMES = pd.Series(DAYS.repeat(DAILY.sales))
TIMES += pd.to_timedelta(RNG.integers(0, 86_400, len(TIMES)), "s")


@pytest.fixture
def fit(tmp_path, capsys):
    def fit(data, *options, status=0):
        path = data
        if isinstance(data, pd.DataFrame):
            data.to_csv(path := tmp_path / "s.csv", index=False)
        return fitted(capsys, "--demand", path, *options, status=status)

    return fit


def till(times, heading="time"):
    return pd.DataFrame({heading: times, "item": "milk", "qty": 1})


def workbook(path, table, number_format):
    """The table as a workbook, with a format for its last column."""
    book = openpyxl.Workbook()
    book.active.append(list(table.columns))
    for number, row in enumerate(table.itertuples(index=False), 2):
        book.active.append(row)
        book.active.cell(number, len(row)).number_format = number_format
    book.save(path)
    return path


def spreadsheet(path, rows, settings=""):
    """An ods file. Each row is XML, as LibreOffice writes it."""
    prefixes = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    calcext = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
    with zipfile.ZipFile(SALES / "open.ods") as model, zipfile.ZipFile(path, "w") as archive:
        for name in set(model.namelist()) - {"content.xml"}:
            archive.writestr(name, model.read(name))
        archive.writestr(
            "content.xml",
            f'<office:document-content {prefixes} xmlns:calcext="{calcext}"><office:body>'
            f'<office:spreadsheet>{settings}<table:table table:name="S">{"".join(rows)}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return path


def ods_row(*cells, repeats=1):
    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    return f"{start}{''.join(cells)}</table:table-row>"


def ods_cell(shown, attributes='office:value-type="string"'):
    return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"


def ods_number(value, shown=None, kind="float"):
    return ods_cell(shown or value, f'office:value-type="{kind}" office:value="{value}"')


def ods_sales(path, cells):
    header = ods_row(ods_cell("date"), ods_cell("sales"))
    rows = (ods_row(ods_cell(day.date()), cell) for day, cell in zip(DAYS, cells, strict=True))
    return spreadsheet(path, [header, *rows])


@pytest.mark.parametrize(
    "number_format",
    ['0\\ "kr"', '"kr."\\ 0', "0\\ [$zł-415]", "[$CHF]\\ 0", "0\\ \\K\\č", '"₩"0', '0" HUF"', "$0"],
)
def test_takings_in_any_currency_are_not_items(fit, tmp_path, number_format):
    path = workbook(tmp_path / "s.xlsx", DAILY, number_format)
    assert "sales seems to be money" in fit(path, status=1)


@pytest.mark.parametrize(
    "number_format", ['0" pcs"', '0\\ "Stk."', '0" KGS"', "[$-409]0", "0_€", "[Red]0", "General"]
)
def test_other_formats_leave_a_count_a_count(fit, tmp_path, number_format):
    path = workbook(tmp_path / "s.xlsx", DAILY, number_format)
    assert fit(path)["demand"][0]["mean"] == pytest.approx(DAILY.sales.mean())


def test_takings_are_seen_in_text_in_headings_and_in_ods(fit, tmp_path):
    forms = [
        SALES / "kroner.xlsx",
        DAILY.assign(sales=DAILY.sales.astype(str) + " kr"),
        DAILY.rename(columns={"sales": "Sales (kr)"}),
        DAILY.rename(columns={"sales": "sales_in_NOK"}),
        ods_sales(tmp_path / "a.ods", [ods_number(n, kind="currency") for n in DAILY.sales]),
        ods_sales(tmp_path / "b.ods", [ods_number(n, f"{n} kr") for n in DAILY.sales]),
    ]
    for form in forms:
        assert "seems to be money" in fit(form, status=1)
    assert fit(DAILY.rename(columns={"sales": "Brie (FR)"}))["demand"]


def test_the_error_cells_of_an_xls_file_are_days_left_out(fit):
    table = pd.read_excel(SALES / "error-cells.xls", engine="calamine")
    assert table.milk.isna().sum() == 17
    means = {one["name"]: one["mean"] for one in fit(SALES / "error-cells.xls")["demand"]}
    assert means == pytest.approx({"milk": 13.13, "bread": table.bread.mean()}, abs=0.005)


ODS_ERRORS = [
    ods_cell(
        "#N/A", 'office:value-type="string" office:string-value="" calcext:value-type="error"'
    ),
    ods_cell("#DIV/0!", 'table:formula="of:=1/0" office:value-type="float" office:value="0"'),
    ods_cell("Err:502", 'table:formula="of:=A1" office:value-type="float" office:value="0"'),
    ods_cell("#N/A", 'table:formula="of:=NA()" office:value-type="error"'),
]


@pytest.mark.parametrize("error", [*ODS_ERRORS, "xlsx", "csv"])
def test_error_cells_are_days_left_out_in_other_formats_too(fit, tmp_path, error):
    in_two_whole_weeks = DAILY.index // 7 % 3 == 1
    marked = DAILY.assign(sales=DAILY.sales.astype(object).mask(in_two_whole_weeks, "#N/A"))
    if error == "csv":
        path = marked
    elif error == "xlsx":
        path = workbook(tmp_path / "s.xlsx", marked, "General")
    else:
        cells = [error if n == "#N/A" else ods_number(n) for n in marked.sales]
        path = ods_sales(tmp_path / "s.ods", cells)
    (found,) = fit(path)["demand"]
    assert found["mean"] == pytest.approx(DAILY.sales[marked.sales != "#N/A"].mean())
    assert "Left out 14 days with a spreadsheet's error" in " ".join(found["warnings"])


def test_marks_in_ods_keep_their_place_after_repeated_rows_and_cells(tmp_path):
    two_empty = '<table:table-cell table:number-columns-repeated="2"/>'
    rows = [
        ods_row(two_empty, repeats=3),
        ods_row(*map(ods_cell, "abc")),
        ods_row(two_empty, ODS_ERRORS[0], repeats=2),
        ods_row(ods_number(43830), ods_number(0.95, "95%", "percentage")),
        ods_row(two_empty, repeats=1_000_000),
    ]
    epoch = '<table:null-date table:date-value="1904-01-01"/>'
    settings = f"<table:calculation-settings>{epoch}</table:calculation-settings>"
    *errors, last = read_table(spreadsheet(tmp_path / "t.ods", rows, settings), expected=["a"])
    assert [row.line for row in errors] == [5, 6]
    with pytest.raises(CellError, match="row 6, column c: the cell holds the error #N/A"):
        errors[1].text("c")
    assert (last.date("a"), last.is_percent("b")) == (datetime(2024, 1, 1), True)
    with pytest.raises(ValueError, match="rows, the limit"):
        read_table(spreadsheet(tmp_path / "t.ods", [ods_row(ODS_ERRORS[0], repeats=10**6)]))


def test_the_cells_of_an_xls_file_keep_their_kinds():
    _, row = read_table(SALES / "formats-1904.xls", expected=["date"])
    assert row.date("date") == datetime(2024, 1, 2, 14, 30)
    assert row.date("serial") == datetime(2024, 1, 2)
    assert (row.text("shop"), row.flag("open")) == ("Mill", True)
    assert (row.is_money("takings"), row.is_percent("share")) == (True, True)
    for column, reason in {"broken": "the error #DIV/0!", "clock": "the time 14:30:00"}.items():
        with pytest.raises(CellError, match=reason):
            row.number(column)


def test_plain_numbers_count_days_from_1904_if_the_workbook_says_so(fit):
    result = fit(SALES / "epoch-1904.xlsx")
    assert "from 2024-01-01 to 2024-03-10" in result["read"][0]
    assert np.argmax(result["demand"][0]["weekday_pattern"]) == 5  # Saturday.


def test_a_strict_workbook_is_read_as_the_usual_kind_is(fit, tmp_path):
    book = openpyxl.Workbook(iso_dates=True)  # The strict kind stores its dates as text.
    book.active.append(["Read me"])
    sheet = book.create_sheet("Sales")
    sheet.append(["date", "item", "sales"])
    for day, count in DAILY.itertuples(index=False):
        sheet.append([day, "milk", count])
    sheet.merge_cells(f"B2:B{len(DAILY) + 1}")
    book.save(usual := io.BytesIO())
    path = tmp_path / "s.xlsx"
    with zipfile.ZipFile(usual) as archive, zipfile.ZipFile(path, "w") as strict:
        for name in archive.namelist():
            xml = archive.read(name).replace(b"<workbook ", b'<workbook conformance="strict" ')
            for part in (b"spreadsheetml", b"officeDocument", b"drawingml"):
                old = b"schemas.openxmlformats.org/%s/2006" % part
                xml = xml.replace(old, b"purl.oclc.org/ooxml/%s" % part)
            strict.writestr(name, xml)
    (found,) = fit(path, "--group", "item")["demand"]
    assert (found["name"], found["mean"]) == ("milk", pytest.approx(DAILY.sales.mean()))


def test_one_sale_at_midnight_does_not_hide_that_times_are_in_utc(fit, tmp_path):
    path = SALES / "utc-midnight.xlsx"
    assert "--timezone" in fit(path, status=1)
    times = pd.read_excel(path, engine="calamine")["Time (UTC)"].dt.round("s")
    local = times.dt.tz_localize("UTC").dt.tz_convert("America/Los_Angeles").dt.tz_localize(None)
    expected = fit(till(local))["demand"]
    serials = (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    for form in (path, till(serials, "Date (UTC)")):
        assert fit(form, "--timezone", "America/Los_Angeles")["demand"] == expected

    one_bare_date = TIMES.dt.strftime("%Y-%m-%dT%H:%M:%SZ").mask(TIMES.index == 0, "2024-01-01")
    assert "--timezone" in fit(till(one_bare_date), status=1)


def test_bare_dates_under_a_heading_that_says_utc_stay_as_they_are(fit, tmp_path):
    path = workbook(tmp_path / "s.xlsx", DAILY.rename(columns={"date": "Date (UTC)"}), "0")
    assert "from 2024-01-01" in fit(path, "--timezone", "America/Los_Angeles")["read"][0]


@pytest.fixture(params=["UTC", "America/New_York", "America/Chicago", "Asia/Shanghai"])
def any_machine(request):
    """Set the machine's own time zone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", request.param)
        time.tzset()
        yield
    time.tzset()


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="The machine's zone cannot be set.")
def test_a_zones_letters_mean_the_same_on_every_machine(fit, any_machine):
    path = SALES / "zone-letters.csv"
    written = pd.to_datetime(pd.read_csv(path).time.str.removesuffix(" EST"))
    as_written = fit(till(written))["demand"]
    moved = written.dt.tz_localize("Etc/GMT+5").dt.tz_convert("America/Los_Angeles")
    in_los_angeles = fit(till(moved.dt.tz_localize(None)))["demand"]
    assert as_written != in_los_angeles
    assert fit(path)["demand"] == as_written
    assert fit(path, "--timezone", "America/Los_Angeles")["demand"] == in_los_angeles

    in_winter = written[written < "2024-03-01"]
    as_written = fit(till(in_winter))["demand"]
    central_or_china = till(in_winter.astype(str) + " CST")
    for options in ([], ["--timezone", "America/Chicago"], ["--timezone", "Asia/Shanghai"]):
        assert fit(central_or_china, *options)["demand"] == as_written
    assert "leave out --timezone" in fit(central_or_china, "--timezone", "Asia/Tokyo", status=1)


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Berlin", "America/New_York"])
def test_letters_that_change_with_summer_time(fit, zone):
    local = (TIMES + pd.Timedelta(days=60)).dt.tz_localize("UTC").dt.tz_convert(zone)
    lettered = till(local.dt.strftime("%d %b %Y %H:%M %Z"))
    expected = fit(till(local.dt.tz_localize(None)))["demand"]
    assert fit(lettered)["demand"] == fit(lettered, "--timezone", zone)["demand"] == expected


@pytest.mark.parametrize(
    "form",
    [
        "%d.%m.%Y %H.%M",
        "%a %d.%m.%y, %H.%M.%S",
        "%Y-%m-%d %H.%M",
        "%d.%m.%Y klo %H.%M",
        "%d %B %Y %I.%M %p",
        "%d/%m/%Y %Hh%M",
    ],
)
def test_times_with_points(fit, tmp_path, form):
    assert fit(till(TIMES.dt.strftime(form)))["demand"] == fit(till(TIMES))["demand"]
    path = tmp_path / "t.csv"
    path.write_text(f"seen;n\n{datetime(2024, 3, 31, 14, 30):{form}};1\n")
    (row,) = read_table(path, expected=["seen"], date_order="dmy")
    assert row.date("seen") == datetime(2024, 3, 31, 14, 30)


def test_a_compressed_file_is_read_within_the_limits(fit, tmp_path, monkeypatch):
    text = DAILY.to_csv(index=False).encode("utf-16")
    path = tmp_path / "s.csv.gz"
    path.write_bytes(gzip.compress(text))
    assert fit(path)["demand"][0]["mean"] == pytest.approx(DAILY.sales.mean())
    with monkeypatch.context() as patch:
        patch.setattr(limits, "MAX_BYTES", len(text) - 1)
        assert "bytes when unpacked, the limit" in fit(path, status=1)
    path.write_bytes(gzip.compress(text)[:-20])
    assert "cut short" in fit(path, status=1)
    path.write_bytes(lzma.compress(text))
    assert "compressed with xz" in fit(path, status=1)


@pytest.mark.slow
def test_batch_and_order_read_compressed_tables(tmp_path, capsys):
    def compressed(name, rows):
        path = tmp_path / f"{name}.csv.gz"
        path.write_bytes(gzip.compress(write_table(tmp_path / f"{name}.csv", rows).read_bytes()))
        return str(path)

    out = tmp_path / "out"
    products = compressed("products", [QUICK | {"name": "milk"}])
    assert main(["batch", products, "--out", str(out), "--no-reports", "--jobs=1"]) == 0
    assert [row["status"] for row in results(out)] == ["ok"]
    stock = compressed("stock", [{"product": "milk", "delivery_date": "2024-01-01", "count": 0}])
    capsys.readouterr()
    assert main(["order", str(out), stock, "--date", "2024-01-01"]) == 0
    assert "milk" in capsys.readouterr().out
