"""What the benchmarks share. Each of them has ``run(unit_seconds) -> list[Measurement]``."""

import resource
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from benchmarks.baseline import run_simpy

Clock = Callable[[], float]


@dataclass(frozen=True)
class Measurement:
    """One measured ratio and its target, which is a floor unless ``at_most`` is true."""

    name: str
    measured: float
    target: float | None
    unit: str = "× SimPy's speed"
    at_most: bool = False

    @property
    def met(self) -> bool:
        """Whether the target is met. One with no target is for information, and passes."""
        if self.target is None:
            return True
        return self.measured <= self.target if self.at_most else self.measured >= self.target


def seconds(
    work: Callable[[], object],
    repeats: int = 5,
    warm: bool = True,
    clock: Clock = time.perf_counter,
) -> float:
    """The shortest of several timings. With ``warm``, one untimed call compiles and loads first."""
    if warm:
        work()
    timings = []
    for _ in range(repeats):
        start = clock()
        work()
        timings.append(clock() - start)
    return min(timings)


def gigabytes(usage: resource.struct_rusage) -> float:
    """A process's peak memory. macOS gives it in bytes, and Linux in kilobytes."""
    return usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    return gigabytes(resource.getrusage(resource.RUSAGE_SELF))


def simpy_seconds(repeats: int = 7, clock: Clock = time.perf_counter) -> float:
    """The unit: SimPy's time for 20,000 time units, Erlang-50 lifetimes and policy (1, 18, 22)."""
    return seconds(run_simpy, repeats, warm=False, clock=clock)


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def table(rows: Iterable[Measurement]) -> str:
    """The rows as a Markdown table."""
    lines = ["| Benchmark | Measured | Target | Met |", "| --- | --- | --- | --- |"]
    for row in rows:
        target = verdict = ""
        if row.target is not None:
            target = f"{'at most' if row.at_most else 'at least'} {_number(row.target)}"
            verdict = "yes" if row.met else "NO"
        lines.append(f"| {row.name} | {_number(row.measured)} {row.unit} | {target} | {verdict} |")
    return "\n".join(lines)


def main(run: Callable[[float], list[Measurement]]) -> int:
    """Time the unit, print one module's rows, and return 1 if a target is missed."""
    unit = simpy_seconds()
    rows = run(unit)
    print(f"One SimPy run takes {unit:.2f} s.\n\n{table(rows)}\n", flush=True)
    return int(not all(row.met for row in rows))
