import subprocess
import sys

KERNEL = """
from constants import STEP
from perishlib._support.compiling import compiled

@compiled()
def advance(x):
    return x + STEP
"""


def test_a_constant_changed_in_another_file_is_not_served_from_the_cache(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)

    def run(step):
        (tmp_path / "constants.py").write_text(f"STEP = {step}\n")
        code = "from kernel import advance; print(advance(1), len(advance.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-Bc", code], cwd=tmp_path).split()

    assert [run(1), run(1), run(5)] == [[b"2", b"0"], [b"2", b"1"], [b"6", b"0"]]
