"""A supermarket's till log: the time and memory that ``perishlib fit`` takes over it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Measurement, gigabytes, main

LINES = 5_000_000
PRODUCTS = 2_000
DAYS = 364


def write_log(path: Path, lines: int) -> None:
    """An invented year of sales, with times to the second, receipts, prices and refunds."""
    rng = np.random.default_rng(2015)
    popularity = rng.lognormal(0, 1, PRODUCTS)
    names = np.array([f"product {number}" for number in range(PRODUCTS)], dtype=object)
    with path.open("w") as file:
        for day in range(DAYS):
            count = lines // DAYS
            if day < lines % DAYS:
                count += 1  # The first days share out the remainder.
            seconds = 86_400 * day + np.sort(rng.integers(8 * 3600, 20 * 3600, count))
            item = rng.choice(PRODUCTS, count, p=popularity / popularity.sum())
            columns = {
                "timestamp": np.datetime64("2025-01-06") + seconds.astype("timedelta64[s]"),
                "receipt_no": 10**6 * day + np.arange(count) // 8,
                "sku": 40_000 + item,
                "description": names[item],
                "quantity": rng.choice([1, 2, 3, -1], count, p=[0.8, 0.15, 0.045, 0.005]),
                "unit_price": (99 + item % 700) / 100,
            }
            pd.DataFrame(columns).to_csv(file, header=day == 0, index=False)


def measure(lines: int) -> tuple[float, float]:
    """The seconds and the peak GB of fitting every product of a log of this length."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "till.csv")
        result = Path(folder, "fits.json")
        write_log(log, lines)
        start = time.perf_counter()
        with result.open("w") as out:
            command = [sys.executable, "-m", "perishlib", "fit", "--demand", log, "--json"]
            process = subprocess.Popen(command, stdout=out)
            _pid, _status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        found = json.loads(result.read_text())
        if len(found["demand"]) + len(found["errors"]) != PRODUCTS:
            raise RuntimeError(f"The log was misread: {found['read']}")
    return seconds, gigabytes(usage)


def run(unit_seconds: float) -> list[Measurement]:
    """A whole log, and half of one."""
    half, _ = measure(LINES // 2)
    seconds, peak = measure(LINES)
    title = f"Fitting {PRODUCTS:,} products to {LINES:,} till lines"
    return [
        Measurement(title, seconds / unit_seconds, None, "SimPy runs"),
        Measurement(
            f"{title}: against half as many", seconds / half, 2.2, "× the time", at_most=True
        ),
        Measurement(f"{title}: peak memory", peak, 2, "GB", at_most=True),
    ]


if __name__ == "__main__":
    raise SystemExit(main(run))
