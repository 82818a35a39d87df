"""Compile LaTeX tables as a user would."""

import re
import subprocess

from tests.support import program


def compile_tables(files, folder):
    """The text of an article that inputs these files, with just the packages that they ask for.

    Nothing may stick out of the text, at its side or at its foot.
    """
    needs = {re.search(r"\\usepackage\{.*\}", file.read_text("utf-8"))[0] for file in files}
    inputs = [f"\\input{{{file.as_posix()}}}\\clearpage" for file in files]
    lines = [r"\documentclass{article}", *needs, r"\begin{document}", *inputs, r"\end{document}"]
    (folder / "paper.tex").write_text("\n".join(lines), encoding="utf-8")
    command = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-3000:]
    sticking_out = re.findall(r"(?:Overfull \\[hv]box|Float too large).*\n.*", done.stdout)
    assert not sticking_out, sticking_out
    command = [program("pdftotext"), "-layout", "paper.pdf", "-"]
    return subprocess.check_output(command, cwd=folder, text=True, encoding="utf-8")
