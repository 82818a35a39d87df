"""Run LaTeX on the book, and turn what goes wrong into an error that names its cause."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from perishlib.site.sources import BuildFailed

#: The book's LaTeX source, as ``_config.yml`` names it.
TEX = "perishlib.tex"
#: The PDF, at the top of the site.
PDF = "perishlib.pdf"
#: All that Debian and Ubuntu need, even without the packages that these only recommend.
DEBIAN_PACKAGES = ("texlive-xetex", "texlive-fonts-recommended", "fonts-texgyre", "latexmk")

_PROGRAMS = ("xelatex", "latexmk", "kpsewhich")
#: A file from each collection of TeX Live that the book draws on.
_FILES = ("fontspec.sty", "tabulary.sty", "pict2e.sty", "fplmr.pfb", "texgyrepagella-regular.otf")
#: ``perishlib.sty`` writes this to the log as each page begins.
_SOURCE = re.compile(r"^perishlib is setting (\S+)$", re.MULTILINE)
#: An error, with the lines down to the two on which TeX shows how far it had read.
_ERROR = re.compile(r"^! .*(?:(?:\n.*){0,20}?\nl\.\d+ .*\n.*)?", re.MULTILINE)
#: LaTeX only warns of these, and prints a gap or "??".
_FLAW = re.compile(
    r"^(?:Missing character: .*|LaTeX Warning: (?:Hyper r|R)eference .* undefined.*)", re.MULTILINE
)


def _missing() -> list[str]:
    """The programs that are not installed, or else the files that TeX cannot find."""
    if programs := [name for name in _PROGRAMS if not shutil.which(name)]:
        return programs
    found = subprocess.run(["kpsewhich", *_FILES], capture_output=True, text=True).stdout
    return [name for name in _FILES if name not in found]


def require_latex() -> None:
    """Say what to install, unless LaTeX is there with all that the book needs."""
    if missing := _missing():
        raise BuildFailed(
            f"The PDF needs XeLaTeX, latexmk and some of TeX Live's packages and fonts (missing: "
            f"{', '.join(missing)}). On Debian or Ubuntu, run\n\n"
            f"    sudo apt-get install --no-install-recommends {' '.join(DEBIAN_PACKAGES)}\n\n"
            "Elsewhere, install the whole of TeX Live or MacTeX. The site alone needs no LaTeX."
        )


def _located(problem: re.Match) -> str:
    """A problem in the log, after the name of the page in which it arose."""
    pages = _SOURCE.findall(problem.string, 0, problem.start())
    return f"In {pages[-1] if pages else 'the preamble'}:\n{problem[0].strip()}"


def compile_pdf(folder: Path) -> Path:
    """Typeset the LaTeX source in a folder, and return the path of the PDF.

    An error fails the build. So does a character that no font has, or a reference to nothing.
    """
    command = ["latexmk", "-norc", "-xelatex", "-interaction=nonstopmode", "-halt-on-error", TEX]
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"max_print_line": "10000"},  # Or TeX breaks the lines of its log.
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    log_file = (folder / TEX).with_suffix(".log")
    log = log_file.read_text(encoding="utf-8", errors="replace") if log_file.exists() else ""
    if done.returncode:
        error = _ERROR.search(log)
        last_words = (done.stdout + done.stderr)[-2000:]
        problems = [_located(error) if error else last_words]
    else:
        # Each flaw once, in the order of the log.
        problems = list(dict.fromkeys(map(_located, _FLAW.finditer(log))))
    if problems:
        advice = "For the LaTeX source, run jupyter-book build . --builder latex"
        raise BuildFailed("\n\n".join(["LaTeX could not set the PDF.", *problems, advice]))
    return folder / PDF
