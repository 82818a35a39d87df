"""The package as users install it, away from the checkout.

Each environment links to this one's copies of just those dependencies that the installed package
declares. That needs no network, and a dependency that is not declared is missing.
"""

import ast
import csv
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from perishlib._support import bundle
from perishlib.site import chapters, contents
from perishlib.storage import store

pytestmark = [
    pytest.mark.wheel,
    pytest.mark.skipif(os.name != "posix", reason="links files into a POSIX environment"),
]

PRODUCTS = (
    "name,demand_rate,mean_life,life_cv,lead_time,review_periods,order_cost,purchase_cost,"
    "holding_cost,outdate_cost,lost_sale_cost\nmilk,3,2,0.2,1,1,5,2,0.5,1,12\n"
)
SMALL_STUDY = """
demand_rate: 3
mean_life: 2
long_lead_time: 2
order_costs: [5]
purchase_costs: [2]
lost_sale_costs: [12, 20]
outdate_costs: [1]
phases: [1, 10]
review_periods: [1, 2]
"""


def run(*command, cwd=None, env=None, succeeds=True):
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=3000)
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done.stdout + done.stderr


class Environment:
    def __init__(self, folder):
        self.folder, self.prefix = folder, folder / "env"
        venv.create(self.prefix, symlinks=True)
        self.packages = Path(sysconfig.get_path("purelib", "venv", {"base": self.prefix}))
        self.linked = set()
        (folder / "products.csv").write_text(PRODUCTS)

    def link(self, lines, extras=()):
        for wanted in map(Requirement, lines):
            key = wanted.name, frozenset(wanted.extras)
            applies = not wanted.marker or any(
                wanted.marker.evaluate({"extra": extra}) for extra in ("", *extras)
            )
            if applies and key not in self.linked:
                self.linked.add(key)
                package = metadata.distribution(wanted.name)
                for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
                    if not (self.packages / top).exists():
                        (self.packages / top).symlink_to(package.locate_file(top))
                self.link(package.requires or [], wanted.extras)
        # Templates for reports lie outside site-packages.
        templates = Path("share/jupyter/nbconvert")
        if (self.packages / "nbconvert").exists() and not (self.prefix / templates).exists():
            shutil.copytree(sys.prefix / templates, self.prefix / templates)

    def install(self, source, *extras):
        pip = [sys.executable, "-m", "pip", "--python", self.prefix / "bin/python"]
        run(*pip, "install", "--no-deps", "--no-index", "--no-build-isolation", source)
        (record,) = self.packages.glob("perishlib-*.dist-info")
        self.link(metadata.Distribution.at(record).requires, extras)
        return self

    def take_compiled_code(self):
        """Spare compiling again. Numba uses a cached kernel only if its source is the same."""
        for file in bundle.PACKAGE.rglob("*.nb?"):
            copy = self.packages / "perishlib" / file.relative_to(bundle.PACKAGE)
            copy.parent.mkdir(exist_ok=True)
            shutil.copy(file, copy)
        return self

    def _run(self, program, *arguments, succeeds=True):
        env = os.environ | {"PYTHONPATH": "", "XDG_CACHE_HOME": str(self.folder / "cache")}
        command = self.prefix / "bin" / program
        return run(command, *arguments, cwd=self.folder, env=env, succeeds=succeeds)

    def python(self, *arguments):
        return self._run("python", *arguments)

    def perishlib(self, *arguments, succeeds=True):
        return self._run("perishlib", *arguments, succeeds=succeeds)

    def batch(self, *options):
        self.perishlib("batch", "products.csv", "--out", "out", *options)
        with (self.folder / "out/results.csv").open(encoding="utf-8-sig") as file:
            (row,) = csv.DictReader(file)
        assert float(row["cost"]) > 0
        return list((self.folder / "out").glob("reports/milk*/report.html"))

    def contents(self):
        package = self.packages / "perishlib"
        return bundle.fingerprint(package, package / "_bundle")


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the working tree, edits and all."""
    folder = tmp_path_factory.mktemp("repository") / "perishlib"
    unwanted = shutil.ignore_patterns(".venv", ".git", "_build", "_lab", "__pycache__", ".*_cache")
    shutil.copytree(bundle.path(), folder, ignore=unwanted)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "-m", "All"]):
        run(*git, *step, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """Built from the source distribution, so that this is checked too."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, repository)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def from_wheel(wheel, site, tmp_path_factory):
    return Environment(tmp_path_factory.mktemp("wheel")).install(wheel, "book").take_compiled_code()


def test_the_wheel_builds_the_book_for_other_parameters(from_wheel):
    # Chapters that do not read the study have run in the checkout. All that the wheel could change
    # is whether their imports are there.
    shutil.copytree(store.folder("chapters"), from_wheel.folder / "cache/perishlib/chapters")
    code = "\n".join(
        cell.source for page in contents.pages() for cell in chapters.code(page.read())
    )
    imports = (n for n in ast.walk(ast.parse(code)) if isinstance(n, ast.Import | ast.ImportFrom))
    from_wheel.python("-c", "\n".join(map(ast.unparse, imports)))

    (from_wheel.folder / "small.yaml").write_text(SMALL_STUDY)
    from_wheel.perishlib("book", "--out", "site", "--parameters", "small.yaml")
    site = from_wheel.folder / "site"
    pages = {path.stem for path in site.glob("book/*.html")}
    assert pages >= {path.stem for path in bundle.path("book").glob("*.md")}
    downloads = site / "_sources/book"
    assert "demand_rate = 3" in (downloads / "explorer.ipynb").read_text(encoding="utf-8")

    # The downloads run with nothing of the checkout in reach.
    for name, options, said in [
        ("getting-started", ["-p", "demand_rate", "25"], "That costs 19"),
        ("conclusions", [], "The demand rate is 3"),
        ("fixed-lives", [], "the optimiser finds 32"),
        ("scenario", ["-p", "name", "milk"], "<h1>milk</h1>"),
    ]:
        from_wheel.python("-m", "papermill", downloads / f"{name}.ipynb", "out.ipynb", *options)
        assert said in (from_wheel.folder / "out.ipynb").read_text(encoding="utf-8")


def test_the_wheel_writes_reports(from_wheel):
    assert len(from_wheel.batch()) == 1


def test_a_git_url_installs_the_same_files(repository, from_wheel, tmp_path):
    from_git = Environment(tmp_path)
    from_git.link(["hatchling"])
    from_git.install(f"git+{repository.as_uri()}", "book").take_compiled_code()
    # The same bytes build the same book, which saves building it twice.
    assert from_git.contents() == from_wheel.contents()
    assert len(from_git.batch()) == 1


def test_without_the_extra_numbers_work_and_the_rest_says_what_to_install(wheel, tmp_path):
    bare = Environment(tmp_path).install(wheel)
    for command in (["book"], ["batch", "products.csv"]):
        message = bare.perishlib(*command, "--out", "refused", succeeds=False)
        assert 'pip install ".[book]"' in message
        assert "Traceback" not in message
    assert bare.batch("--no-reports") == []
