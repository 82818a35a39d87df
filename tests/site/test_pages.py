"""Every page of the built site."""

import re
import sys
import tempfile
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup

import perishlib as pl
from perishlib.runs import bundle, notebook
from perishlib.runs.book import chapters
from tests.site.inspection import WIDTHS, browser_problems, link_problems, visit

pytestmark = pytest.mark.site

CHAPTERS = sorted(bundle.path("book").glob("*.md"))
NOTEBOOKS = [path.stem for path in CHAPTERS if chapters.read(path) is not None]
PAGES = [f"book/{path.stem}.html" for path in CHAPTERS] + ["search.html"]


def parse(site, chapter):
    return BeautifulSoup((site / f"book/{chapter}.html").read_bytes(), "html.parser")


def download(site, chapter):
    link = parse(site, chapter).select_one(".dropdown-download-buttons a[href$='.ipynb']")
    return site / "book" / link["href"]


def test_these_are_all_the_pages(site):
    built = {path.relative_to(site).as_posix() for path in site.rglob("*.html")}
    assert {name for name in built if not name.startswith("_static")} == {*PAGES, "index.html"}


@pytest.mark.parametrize("screen", WIDTHS)
@pytest.mark.parametrize("name", PAGES)
def test_page_works_in_a_browser(browser, address, name, screen):
    assert browser_problems(browser, address, name, WIDTHS[screen]) == []


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(site, name):
    assert link_problems(site, name) == []


def test_search_finds_a_chapter(browser, address):
    with visit(browser, address, "search.html?q=lognormal") as (page, problems):
        page.wait_for_selector("#search-results a[href*='lifetime-shape']")
    assert problems == []


def test_the_menu_opens_on_a_phone(browser, address):
    with visit(browser, address, "book/index.html", WIDTHS["phone"]) as (page, _):
        page.locator("button.primary-toggle:visible").first.click()
        page.locator("nav.bd-links a[href='api.html']:visible").click(timeout=20_000)
        page.wait_for_url("**/api.html")
        assert "API" in page.title()


def test_nothing_names_a_folder_of_this_machine(site):
    folders = [bundle.path(), sys.prefix, Path.home(), Path(tempfile.gettempdir(), "perishlib")]
    named = re.compile("|".join(rf"(?<![\w.+/]){re.escape(str(path))}[/-]" for path in folders))
    files = [*site.glob("book/*.html"), *site.glob("_sources/book/*"), *site.glob("_images/*.svg")]
    assert [path.name for path in files if named.search(path.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize("chapter", NOTEBOOKS)
def test_chapter_downloads_as_a_notebook_with_all_its_code(site, chapter):
    def code(cells):
        return [cell.source for cell in cells if cell.cell_type == "code"]

    downloaded = nbformat.read(download(site, chapter), as_version=4)
    nbformat.validate(downloaded)
    assert code(downloaded.cells) == code(chapters.read(bundle.path(f"book/{chapter}.md")).cells)
    assert not any("{eval}" in cell.source for cell in downloaded.cells)
    assert not parse(site, chapter).select(".output.stderr, .output.traceback")


def test_a_downloaded_chapter_runs_elsewhere_and_draws_the_same_figures(site, tmp_path):
    def figures(chapter):
        outputs = [output for cell in chapter.cells for output in cell.get("outputs", [])]
        return [
            out.data["image/svg+xml"] for out in outputs if "image/svg+xml" in out.get("data", {})
        ]

    path = download(site, "lifetime-shape")
    rerun = notebook.execute(path, cwd=tmp_path)
    assert figures(rerun) == figures(nbformat.read(path, as_version=4)) != []


def test_the_api_reference_describes_everything_that_is_exported(site):
    page = parse(site, "api")
    entries = {name: page.find(id=f"perishlib.{name}") for name in pl.__all__}
    assert [name for name, entry in entries.items() if entry is None] == []
    assert [name for name, entry in entries.items() if not entry.find_next("dd").text.strip()] == []
