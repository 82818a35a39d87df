"""The first ``perishlib optimize`` after installing, which compiles the kernels, and the second."""

import os
import subprocess
import sys
import tempfile

from benchmarks.harness import Measurement, main, seconds

FLAGS = """--demand-rate 10 --mean-life 3 --life-cv 0.2 --lead-time 1 --order-cost 10
    --purchase-cost 5 --holding-cost 1 --outdate-cost 5 --lost-sale-cost 20
    --review-periods 1 2 3 4"""


def run(unit_seconds: float) -> list[Measurement]:
    """Each is the real command, with an empty folder for compiled code at first."""
    command = [sys.executable, "-m", "perishlib", "optimize", *FLAGS.split()]
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"NUMBA_CACHE_DIR": folder}

        def time_command() -> float:
            return seconds(lambda: subprocess.check_output(command, env=env), repeats=1, warm=False)

        first = time_command()
        second = time_command()
    return [
        Measurement(
            "The first `perishlib optimize`", first / unit_seconds, 10, "SimPy runs", at_most=True
        ),
        Measurement("The second", second / unit_seconds, None, "SimPy runs"),
    ]


if __name__ == "__main__":
    raise SystemExit(main(run))
