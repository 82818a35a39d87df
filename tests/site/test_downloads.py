"""The notebooks that the site offers, as JupyterLab shows them and as papermill reruns them."""

import re
import zipfile
from urllib.parse import unquote

import nbformat
import pytest
from bs4 import BeautifulSoup

import perishlib as pl
from perishlib.execution import notebook
from perishlib.site import chapters, contents, downloads
from perishlib.site.repository import DOWNLOADS

pytestmark = pytest.mark.site

OFFERED = [page for page in contents.pages() if page.has_notebook]
RAW_MYST = re.compile(r"\{[\w:]+\}`|^\([\w-]+\)=|^(```|:::)\{|^:::|«»", re.MULTILINE)


def read(site, stem):
    return nbformat.read(site / DOWNLOADS / f"{stem}.ipynb", as_version=4)


def prose(book):
    texts = []
    for cell in book.cells:
        shown = [out.get("data", {}).get("text/markdown", "") for out in cell.get("outputs", [])]
        texts += [cell.source] if cell.cell_type == "markdown" else filter(None, shown)
    return "\n\n".join(texts)


@pytest.mark.parametrize("page", OFFERED, ids=lambda page: page.stem)
def test_a_download_has_all_its_code_plain_prose_and_working_links(site, page):
    html = BeautifulSoup((site / f"{page.name}.html").read_bytes(), "html.parser")
    link = html.select_one(".dropdown-download-buttons a[href$='.ipynb']")["href"]
    assert link == f"../{DOWNLOADS}/{page.stem}.ipynb"
    download = read(site, page.stem)
    nbformat.validate(download)
    code = "\n".join(cell.source for cell in chapters.code(download)).replace("(inputs)", "()")
    assert all(cell.source in code for cell in chapters.code(page.read()))
    assert all(cell.execution_count for cell in chapters.code(download))

    assert not RAW_MYST.search(prose(download))
    for target in re.findall(r"\]\((?!https://)([^)]+)\)", prose(download)):
        file, _, anchor = target.partition("#")
        headings = re.findall(r"^#+ (.+)", prose(read(site, file.removesuffix(".ipynb"))), re.M)
        assert not anchor or unquote(anchor) in [text.replace(" ", "-") for text in headings]


def test_the_archive_holds_every_download(site):
    with zipfile.ZipFile(site / DOWNLOADS / downloads.ARCHIVE) as archive:
        packed = {name.partition("/")[2]: archive.read(name) for name in archive.namelist()}
    assert packed == {path.name: path.read_bytes() for path in (site / DOWNLOADS).glob("*.ipynb")}


@pytest.mark.parametrize("stem", ["model", "optimal-policies", "lifetime-shape"])
def test_a_rerun_says_and_draws_the_same(site, tmp_path, stem):
    download = read(site, stem)
    rerun = notebook.execute(download, cwd=tmp_path)
    assert prose(rerun) == prose(download)
    for cell, before in zip(chapters.code(rerun), chapters.code(download), strict=True):
        downloads._show_plainly(cell, downloads.Translator())
        drawn = (
            re.findall(r'src=\\?"(data:image[^"]+)', str(one.outputs)) for one in (cell, before)
        )
        assert next(drawn) == next(drawn)


def test_sentences_follow_the_parameters(site):
    download = read(site, "getting-started")
    rerun = notebook.execute(download, parameters={"demand_rate": 25, "review_periods": "1 2"})
    [before], [after] = (re.findall(r"That costs (\S+)", prose(one)) for one in (download, rerun))
    system = pl.System(pl.Poisson(25), pl.Gamma(3, 0.15), lead_time=1)
    assert before != after == f"{pl.optimize(system, pl.Costs(50, 5, 1, 5, 20), [1, 2]).cost:.2f}"


@pytest.mark.parametrize(
    ("stem", "parameters", "message"),
    [
        ("getting-started", {"demand_rat": 25}, "Did you mean 'demand_rate'"),
        ("getting-started", {"demand_rate": "many"}, "demand_rate must be a number"),
        ("verdict", {"phases": [0]}, "phases must be"),
    ],
)
def test_a_bad_parameter_stops_the_run(site, stem, parameters, message):
    with pytest.raises(ValueError, match=message):
        notebook.execute(read(site, stem), parameters=parameters)


def test_another_version_stops_the_run(site):
    download = read(site, "fixed-lives")
    assert "needs perishlib" in download.cells[0].source
    other = nbformat.v4.new_code_cell("import perishlib; perishlib.__version__ = '9.9'")
    download.cells.insert(0, other)
    with pytest.raises(ValueError, match=r"needs perishlib [\d.]+, and this is 9\.9"):
        notebook.execute(download)
