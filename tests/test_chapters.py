"""The chapters' sources."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from pybtex.database import parse_file

import perishlib
from perishlib.paper import published
from perishlib.paper.parameters import StudyParameters
from perishlib.product.fields import FIELDS
from perishlib.site import bibliography, chapters, contents

ROOT = Path(__file__).parents[1]


def test_the_chapters_code_passes_ruff(tmp_path):
    # Ruff does not read MyST files, so it is given each chapter as a notebook.
    for page in contents.pages():
        if page.is_chapter and chapters.code(chapter := chapters.runnable(page, {})):
            nbformat.write(chapter, tmp_path / f"{page.stem}.ipynb")
    assert len(list(tmp_path.iterdir())) > 20
    # Cells are laid out for the page, and may repeat an import that a hidden cell made.
    # The check of the version comes before the imports that need it.
    layout = ["--ignore", "E501,I001,F811,E402", "--config", "builtins=['display']"]
    command = [sys.executable, "-m", "ruff", "check", "--config", ROOT / "pyproject.toml", *layout]
    result = subprocess.run([*command, tmp_path], capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr


def cells(stem, tag):
    page = contents.Page(f"book/{stem}")
    return [cell for cell in chapters.runnable(page, {}).cells if tag in contents.tags(cell)]


def test_the_practitioners_chapter_needs_only_public_names():
    text = (ROOT / "book/own-data.md").read_text("utf-8")
    assert re.findall(r"^ *(?:from|import) perishlib.*", text, re.M) == ["import perishlib as pl"]
    assert set(re.findall(r"\bpl\.(\w+)", text)) <= set(perishlib.__all__)


def test_every_chapter_is_in_the_contents():
    listed = {page.path for page in contents.pages() if page.is_chapter}
    assert listed == set((ROOT / "book").glob("*.md"))


def test_every_chapter_asks_for_the_study_in_the_way_that_a_build_rewrites():
    for page in contents.pages():
        code = "\n".join(cell.source for cell in chapters.code(page.read()))
        assert code.count("study_results(") == code.count("study_parameters(")
        assert code.count("study_parameters(") == code.count(chapters.STUDY_CALL), page


@pytest.mark.parametrize("stem", ["getting-started", "optimiser", "own-data", "verdict", "bounds"])
def test_a_chapters_inputs_have_the_flat_names(stem):
    (cell,) = cells(stem, "parameters")
    values = {}
    exec(cell.source, {}, values)
    assert "lead_time" in values
    # The bounds cannot be rerun without the study's tables that go beyond the paper.
    study = [name for name in StudyParameters.names() if (stem, name) != ("bounds", "beyond_paper")]
    assert values.keys() <= FIELDS.keys() or list(values) == study


@pytest.mark.parametrize(
    "stem",
    [
        "exponential-transitions",
        "exponential-costs",
        "fixed-lives",
        "any-lifetime",
        "exact-method",
        "optimiser",
    ],
)
def test_each_exercise_has_a_solution(stem):
    exercises = (ROOT / f"book/{stem}.md").read_text("utf-8").partition("## Exercises")[2]
    assert len(re.findall(r"^\*\*\d\.\*\*", exercises, re.M)) == len(cells(stem, "solution")) >= 2


def test_every_reference_is_cited_and_table_1_cites_the_articles_that_it_names():
    text = "".join(path.read_text("utf-8") for path in (ROOT / "book").glob("*.md"))
    cited = set(re.findall(r"\{cite:t\}+`(\w+)`", text))
    for article, keys in published.table(1)[["article", "keys"]].to_numpy():
        names, years = zip(*map(bibliography.authors_and_year, keys.split()), strict=True)
        assert article == f"{names[0]} ({', '.join(years)})"
        cited.update(keys.split())
    assert cited == set(parse_file(ROOT / "book/references.bib").entries.keys())
