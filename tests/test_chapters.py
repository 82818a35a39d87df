"""Ruff does not read MyST files, so it is given each chapter as a notebook."""

import subprocess
import sys
from pathlib import Path

import nbformat

from perishlib.runs.book import chapters

ROOT = Path(__file__).parents[1]


def test_the_chapters_code_passes_ruff(tmp_path):
    for path in (ROOT / "book").glob("*.md"):
        if chapter := chapters.read(path):
            chapters.add_probes(chapter)
            nbformat.write(chapter, tmp_path / f"{path.stem}.ipynb")
    assert len(list(tmp_path.iterdir())) > 20
    # Cells are laid out for the page, and may repeat an import that a hidden cell made.
    # The probes put each expression of the prose in brackets of its own.
    layout = ["--ignore", "E501,I001,F811,UP034", "--config", "builtins=['display']"]
    command = [sys.executable, "-m", "ruff", "check", "--config", ROOT / "pyproject.toml", *layout]
    result = subprocess.run([*command, tmp_path], capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
