"""``perishlib batch`` on a shop's range: its speed, its memory, and many reports at once.

Each batch is the real command in a new process, so starting up and writing files are included.
"""

import csv
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import Measurement, main

#: SimPy runs allowed for each product: 600 for 1,000.
RUNS_A_PRODUCT = 0.6
#: More kernels than cores, so that their starts overlap.
KERNELS_AT_ONCE = 4


def products(count: int) -> Iterator[dict[str, object]]:
    """Invented fresh foods, all different, in days. A shorter range is the start of a longer one.

    They sell 1 to 60 a day and keep for 2 to 14 days. A fifth have a fixed lifetime, a tenth an
    exponential one, and the rest a gamma one.
    """
    rng = np.random.default_rng(2015)

    def log_uniform(low: float, high: float) -> float:
        """A draw whose logarithm is uniform, rounded to three significant figures."""
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    for number in range(count):
        price = log_uniform(0.5, 15)
        yield {
            "name": f"product {number}",
            "demand_rate": log_uniform(1, 60),
            "mean_life": log_uniform(2, 14),
            "life_cv": rng.choice([0, 1, log_uniform(0.05, 0.6)], p=[0.2, 0.1, 0.7]),
            "lead_time": rng.choice([0.5, 1, 2], p=[0.2, 0.6, 0.2]),
            "order_cost": log_uniform(2, 40),
            "purchase_cost": price,
            "holding_cost": round(price * log_uniform(0.005, 0.1), 4),
            "outdate_cost": round(price * log_uniform(0.05, 1), 3),
            "lost_sale_cost": round(price * log_uniform(1.5, 5), 2),
            "review_periods": rng.choice(["1 2 3 4", "1 2 3", "1 2 7"]),
        }


@dataclass(frozen=True)
class BatchRun:
    """One batch. ``megabytes`` is the peak of all its processes together."""

    seconds: float
    megabytes: float
    failed: int
    kernels: int


def measure(count: int, *options: str) -> BatchRun:
    """Run a batch of the first ``count`` products in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "range.csv")
        out = Path(folder, "out")
        rows = list(products(count))
        with table.open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        command = [sys.executable, "-m", "perishlib", "batch", table, "--out", out, *options]
        peak = 0
        kernels = set()  # The process ids of all that were ever seen.
        start = time.perf_counter()
        batch = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while batch.poll() is None:
            with suppress(psutil.Error):
                family = [batch, *batch.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
                kernels |= {p.pid for p in family if "ipykernel_launcher" in p.cmdline()}
            time.sleep(0.2)
        seconds = time.perf_counter() - start
        with (out / "results.csv").open(newline="", encoding="utf-8") as file:
            failed = sum(row["status"] != "ok" for row in csv.DictReader(file))
    return BatchRun(seconds, peak / 1e6, failed, len(kernels))


def run(unit_seconds: float, count: int = 1_000, reports: int = 50) -> list[Measurement]:
    """The rows for batches. A first, untimed batch does any compiling."""
    few = count // 10
    measure(min(few, 10), "--no-reports")
    small = measure(few, "--no-reports")
    large = measure(count, "--no-reports")
    reported = measure(reports, "--jobs", str(KERNELS_AT_ONCE))
    # A batch tries again when a kernel fails to start, which would hide a clash of ports.
    mishaps = reported.failed + max(reported.kernels - KERNELS_AT_ONCE, 0)
    title = f"Batch of {count:,} products"
    return [
        Measurement(
            title, large.seconds / unit_seconds, RUNS_A_PRODUCT * count, "SimPy runs", at_most=True
        ),
        Measurement(f"{title}: failures", large.failed, 0, "rows", at_most=True),
        Measurement(f"Batch of {few:,} products: peak memory", small.megabytes, None, "MB"),
        Measurement(
            f"{title}: peak memory", large.megabytes, 1.25 * small.megabytes, "MB", at_most=True
        ),
        Measurement(
            f"{reports} reports: failures and restarts", mishaps, 0, "kernels", at_most=True
        ),
        Measurement(
            "One report", reported.seconds / reports / unit_seconds, 1.8, "SimPy runs", at_most=True
        ),
    ]


if __name__ == "__main__":
    raise SystemExit(main(run))
