import os
import subprocess
import sys

import pytest

from perishlib._support import bundle

KERNEL = """
from constants import STEP
from perishlib._support.compiling import compiled
from perishlib._support.waiting import explain_compiling

explain_compiling()

@compiled()
def advance(x):
    return x + STEP
"""


def run(folder, step=1, **settings):
    """The kernel's result, and whether it came from the cache."""
    if not (folder / "kernel.py").exists():
        (folder / "kernel.py").write_text(KERNEL)
    (folder / "constants.py").write_text(f"STEP = {step}\n")
    code = "from kernel import advance; print(advance(1), len(advance.stats.cache_hits))"
    env = os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONPATH": str(bundle.path())} | settings
    output = subprocess.check_output([sys.executable, "-Bc", code], cwd=folder, env=env)
    return tuple(map(int, output.split()))


@pytest.mark.slow
def test_the_cache_is_never_stale_and_mends_itself(tmp_path):
    assert [run(tmp_path), run(tmp_path)] == [(2, 0), (2, 1)]
    for file in tmp_path.glob("__pycache__/*.nbi"):
        file.write_bytes(file.read_bytes()[:40])
    assert [run(tmp_path), run(tmp_path)] == [(2, 0), (2, 1)]
    for file in tmp_path.glob("__pycache__/*.nbc"):
        file.write_bytes(b"")
    assert [run(tmp_path), run(tmp_path, step=5)] == [(2, 0), (6, 0)]


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows names its cache folder otherwise")
def test_it_compiles_where_nothing_can_be_written(tmp_path, capfd):
    # A file in a folder's place stops even root.
    (blocked := tmp_path / "__pycache__").touch()
    assert run(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == (2, 0)
    assert "name a folder in NUMBA_CACHE_DIR" in capfd.readouterr().err


@pytest.mark.slow
def test_a_numba_that_renames_its_cache_costs_only_the_cache(tmp_path):
    # Numba's own modules need the class too, so a first compilation loads them before it goes.
    renamed = "import numba; numba.njit(lambda: 0)(); del numba.core.caching.FunctionCache\n"
    (tmp_path / "kernel.py").write_text(renamed + KERNEL)
    assert [run(tmp_path), run(tmp_path)] == [(2, 0), (2, 0)]
