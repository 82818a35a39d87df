import base64
import io

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from perishlib.display.tables import show_table


def parse(*arguments, **options):
    return BeautifulSoup(show_table(*arguments, **options).data, "html.parser")


def texts(table, selector):
    return [cell.text for cell in table.select(selector)]


def test_text_stays_text():
    text = '<b>"fish" & chips</b>'
    table = parse(pd.DataFrame({text: [text]}, index=["hidden"]), caption=text)
    assert texts(table, "p, th, td") == [text] * 3
    assert "mathjax_ignore" in table.div["class"]


def test_numbers_are_formatted_by_column():
    frame = pd.DataFrame(
        {"n": [1, 20], "x": [-1.234, np.nan], "gap": [0.5, -1e-9], "ok": [True, False]}
    )
    cells = texts(parse(frame, {"gap": "+.1%"}), "td")
    assert cells == ["1", "−1.23", "+50.0%", "yes", "20", "–", "0.0%", "no"]


def test_a_format_for_a_missing_column_is_a_mistake():
    with pytest.raises(ValueError, match="cots"):
        show_table(pd.DataFrame({"cost": [1.0]}), {"cots": ".1f"})


def test_headings_are_grouped_and_the_download_is_unrounded():
    frame = pd.DataFrame({("", "K"): [10], ("Cost", "ours"): [1 / 3], ("Cost", "printed"): [0.33]})
    table = parse(frame, download="table.csv")
    assert [(cell.text, cell["colspan"]) for cell in table.select("th.group")] == [("Cost", "2")]
    saved = pd.read_csv(io.BytesIO(base64.b64decode(table.a["href"].partition(",")[2])))
    assert saved.to_dict("list") == {"K": [10], "Cost ours": [1 / 3], "Cost printed": [0.33]}
