"""The files that each table and figure of the site offers."""

import csv
import re
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

from perishlib.site import contents, exhibits
from tests.latex import compile_tables

pytestmark = pytest.mark.site


def article(site, name):
    return BeautifulSoup((site / f"{name}.html").read_bytes(), "html.parser").article


@pytest.mark.parametrize("page", contents.pages(), ids=lambda page: page.stem)
def test_each_table_and_figure_is_followed_by_its_own_files(site, page):
    text = article(site, page.name)
    # These show one value, lead to other pages, or change with the explorer's sliders.
    for other in text.select("table.perishlib-value, .navigation, #explorer"):
        other.decompose()
    parts = text.select("table, img, .exhibit-files")
    for shown, links in zip(parts[::2], parts[1::2], strict=True):
        files = [site / page.name.partition("/")[0] / link["href"] for link in links.select("a")]
        if shown.name == "img":
            assert [file.suffix for file in files] == [".pdf", ".png"]
            assert b"/FontFile2" in files[0].read_bytes()
            assert b"/Type3" not in files[0].read_bytes()
        else:
            assert [file.suffix for file in files] == [".tex", ".csv"]
            with files[1].open(encoding="utf-8-sig", newline="") as file:
                assert len(list(csv.reader(file))) == 1 + len(shown.select("tbody tr"))


def test_every_table_compiles_and_fits_the_page(site, tmp_path):
    files = sorted((site / exhibits.FOLDER).glob("*/*.tex"))
    assert len(files) > 50
    assert re.search(r"10, 5, 20, 5 +104\.5 +87\.8 +82\.5 ", compile_tables(files, tmp_path))


@pytest.mark.study
def test_the_sites_files_are_those_of_a_studys_folder(site, results):
    for page, name in [
        ("optimal-policies", "tables/table3.tex"),
        ("optimal-policies", "tables/table4.tex"),
        ("variability", "tables/table5.tex"),
        ("model", "figures/figure1.png"),
        *(("variability", f"figures/figure{number}.png") for number in range(2, 10)),
    ]:
        offered = site / exhibits.FOLDER / page / Path(name).name
        assert offered.read_bytes() == (results.folder / name).read_bytes(), name
