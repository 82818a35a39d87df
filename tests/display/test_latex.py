"""The LaTeX, plain-text and CSV forms of a table."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter

from perishlib.display.tables import show_table
from tests.latex import compile_tables

GROUPED = pd.DataFrame({("", "K"): [10, 50], ("Cost", "ours"): [1 / 3, -2], ("Cost", "%"): [1, 2]})


def compiled(tmp_path, *tables):
    files = [tmp_path / f"table{number}.tex" for number in range(len(tables))]
    for file, table in zip(files, tables, strict=True):
        file.write_text(table.latex(), encoding="utf-8")
    return compile_tables(files, tmp_path)


def test_a_notebook_gets_html_latex_and_plain_text():
    table = show_table(
        GROUPED, caption="Table 9. Costs.", style_key="Blue costs more.", name="table9"
    )
    forms, _ = DisplayFormatter().format(table)
    assert "Table 9. Costs. Blue costs more." in forms["text/html"]
    assert forms["text/plain"].splitlines() == [
        "Table 9. Costs.",
        "     Cost",
        " K   ours  %",
        "--  -----  -",
        "10   0.33  1",
        "50  −2.00  2",
    ]
    for part in (r"\caption{Costs.}\label{tab:table9}", r"\cmidrule(lr){2-3}", r"50 & $-$2.00 & 2"):
        assert part in forms["text/latex"]


def test_only_the_forms_that_are_taken_away_explain_the_letters():
    table = show_table(GROUPED, caption="Costs.", notation="K is per order.")
    assert "Costs. K is per order." in table.latex() and "per order" not in table.data


def test_written_numbers_are_set_to_the_right_with_the_usual_gap_where_there_is_room():
    frame = pd.DataFrame({"Policy": ["1, 2, 3", "1, 20, 3"], "Cost": ["9.5", "−1,010.2 ± 0.1"]})
    assert "{@{}lr@{}}" in show_table(frame).latex()
    assert r"\tabcolsep}{6pt}" in show_table(frame).latex()
    crowded = show_table(pd.DataFrame(np.full((1, 30), 100.0))).latex()
    assert float(re.search(r"tabcolsep\}\{([\d.]+)pt", crowded)[1]) < 6


def test_text_stays_text_in_latex(tmp_path):
    texts = [r"\input{absent}", "[1] 5% & #2", "*a* $x^2$ <b>", r"\(y\)", "crème\n\nbrûlée"]
    table = show_table(pd.DataFrame({"[name]": texts}), caption=r"100% \end{table}")
    text = compiled(tmp_path, table)
    for expected in (*texts[:2], "*a* $x", "2$ <b>", texts[3], r"100% \end{table}"):
        assert expected in text


def test_formulas_are_typeset_only_if_they_are_asked_for(tmp_path):
    table = show_table(pd.DataFrame({"Form": [r"\(\tfrac{a_1}{2}\) is 5%"]}), math=True)
    assert r"\(\tfrac{a_1}{2}\) is 5\%" in table.latex()
    assert "tfrac" not in compiled(tmp_path, table)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_table_of_any_size_fits_its_pages_and_loses_no_number(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows, groups = rng.choice([1, 30, 44, 150]), rng.choice([1, 5, 25])
    numbers = rng.permutation(np.arange(10_000, 100_000))[: rows * groups * 2].reshape(-1, rows)
    columns = {("", "K, C, B, W"): [f"{row}, 15, 40, 15" for row in range(rows)]}
    for place, values in enumerate(numbers):
        columns[f"m = {place // 2}", f"Cost {place % 2}"] = [f"{x} ± 0.25" for x in values]
    if seed % 2:
        columns["", "Evidence"] = ["Some words of prose. " * rng.integers(1, 9)] * rows
    text = compiled(tmp_path, show_table(pd.DataFrame(columns), caption="Costs."))
    assert sorted(map(int, re.findall(r"\b\d{5}\b", text))) == sorted(numbers.flat)
    assert set(re.findall(r"Table (\d+)", text)) == {"1"}


def test_a_spreadsheet_reads_the_numbers_and_runs_no_text():
    table = show_table(pd.DataFrame(dict(GROUPED) | {("", "name"): ["=1+1", "-cmd"]}))
    assert list(csv.reader(io.StringIO(table.text.csv()))) == [
        ["K", "Cost ours", "Cost %", "name"],
        ["10", "0.33", "1", "'=1+1"],
        ["50", "-2.00", "2", "'-cmd"],
    ]
