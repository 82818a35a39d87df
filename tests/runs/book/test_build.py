"""Builds of a book of one chapter, with the real settings."""

import shutil

import nbformat
import pytest
from bs4 import BeautifulSoup

from perishlib.runs import book, bundle, study
from perishlib.runs.book import chapters

HEAD = """---
jupytext: {text_representation: {extension: .md, format_name: myst}}
kernelspec: {name: python3, display_name: Python 3}
---
# Title

"""
CHAPTER = """
```{code-cell}
import warnings
from IPython.display import Markdown
warnings.warn("careful")
cost, name = 1 / 3, "*a* <b>_c_</b> $d$ [e](f)"
Markdown("| x |\\n| - |\\n| $y$ |")
```

Cost {eval}`f"{cost:.2f}"` for {eval}`name`.

```{code-cell}
cost = 7
```

Later
{eval}`cost - 6`. Not a list.
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    root, real = tmp_path / "source", bundle.path
    shutil.copytree(real("book/_static"), root / "book/_static")
    shutil.copy(real("_config.yml"), root)
    (root / "_toc.yml").write_text("format: jb-book\nroot: book/index\n")
    monkeypatch.setattr(
        bundle, "path", lambda name="": root / name if name in book.SOURCES else real(name)
    )
    monkeypatch.setattr(study, "fingerprint", repr)
    return lambda text: (root / "book/index.md").write_text(text)


def test_a_build_fills_in_numbers_and_a_failed_one_keeps_the_site(write, tmp_path, capsys):
    out = tmp_path / "out"
    write(HEAD + CHAPTER)
    assert book.build(out).is_file()
    page = (out / "book/index.html").read_text(encoding="utf-8")
    article = BeautifulSoup(page, "html.parser").article
    assert "Cost 0.33 for *a* <b>_c_</b> $d$ [e](f)." in article.text
    assert "Later\n1. Not a list." in article.text
    assert article.select_one("table .math")
    assert "UserWarning" not in page
    assert "UserWarning: careful" in capsys.readouterr().err
    assert book.is_current(out)
    assert not book.is_current(out, {"seed": 1})

    for text, message in [
        (HEAD + "{eval}`absent`", "chapter index failed: NameError"),
        ("# Title\n\n{doc}`absent`", "(?s)Sphinx.*unknown document: 'absent'"),
    ]:
        write(text)
        assert not book.is_current(out)
        with pytest.raises(ValueError, match=message):
            book.build(out)
        assert (out / "book/index.html").read_text(encoding="utf-8") == page


def test_a_users_front_page_is_noticed_before_any_work(write, tmp_path):
    write(HEAD + "{eval}`absent`")
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(ValueError, match="did not write"):
        book.build(tmp_path)


def test_other_parameters_are_written_into_the_chapter():
    chapter = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("x = study_results()")])
    chapters.set_parameters(chapter, {"phases": [1, 5]})
    assert chapter.cells[0].source == "x = study_results({'phases': [1, 5]})"


def test_every_chapter_asks_for_the_study_in_the_way_that_a_build_rewrites():
    for path in bundle.path("book").glob("*.md"):
        chapter = chapters.read(path)
        cells = chapter.cells if chapter else []
        code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
        assert code.count("study_results(") == code.count(chapters.STUDY_CALL), path.name


def test_a_chapter_whose_numbers_were_skipped_keeps_only_its_opening():
    chapter = chapters.read(bundle.path("book/bounds.md"))
    chapters.cut_short(chapter)
    assert [cell.cell_type for cell in chapter.cells] == ["markdown", "markdown"]
    assert "not computed" in chapter.cells[-1].source
