"""Random customers and lives, drawn a chunk of time at a time.

Each chunk has its own generators, keyed by the seed and its place on the time axis. The measured
window starts at 0 and warm-ups reach back from there, so what a policy meets does not depend on
the other policies, on their warm-ups or on the number of threads.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from perishlib.model import Demand, System, WorkTooLarge
from perishlib.model.arrays import Bools, Floats
from perishlib.model.demand import DailyDemand
from perishlib.model.lifetimes import Constant

#: Customers in a full chunk: enough to hide Python's overhead, and few enough to stay in cache.
CHUNK = 16_384
#: A day is drawn whole, so this bounds the memory that one chunk takes.
MOST_IN_A_DAY = 5_000_000

_ARRIVALS, _CHOICES, _FIRST_LIVES, _LIVES = range(4)


@dataclass(frozen=True)
class Chunk:
    """The random numbers of the times from ``start`` up to ``stop``."""

    system: System
    seed: int
    number: int
    start: float
    stop: float

    def _generator(self, purpose: int) -> np.random.Generator:
        key = (purpose, int(self.number < 0), abs(self.number))
        return np.random.Generator(
            np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key))
        )

    def arrivals(self) -> Floats:
        """When customers come, in order."""
        rng, demand = self._generator(_ARRIVALS), self.system.demand
        length = self.stop - self.start
        if isinstance(demand, DailyDemand):
            counts = demand.sample_counts(rng, int(self.start), math.ceil(length))
            if counts.max() > MOST_IN_A_DAY:
                raise WorkTooLarge(
                    f"demand gave {counts.max():,} customers in one time unit, and at most "
                    f"{MOST_IN_A_DAY:,} can be simulated. Count in cases instead of items."
                )
            times = np.repeat(self.start + np.arange(len(counts)), counts)
            times += rng.random(len(times))
            times.sort()
        else:
            # Given their number, Poisson arrivals are spaced like rescaled exponential gaps.
            sums = rng.standard_exponential(rng.poisson(demand.mean * length) + 1).cumsum()
            times = self.start + sums[:-1] * (length / sums[-1])
        return times[: times.searchsorted(self.stop)]

    def takes_newest(self, customers: int) -> Bools:
        """Which customers reach for the newest item."""
        return self._generator(_CHOICES).random(customers) < self.system.lifo_share

    def first_lives(self, customers: int) -> Floats:
        """For each customer, the life of the first item that the customer reaches for."""
        return self.system.lifetime.sample(self._generator(_FIRST_LIVES), customers)

    def lives(self, share: float) -> Iterator[Floats]:
        """Further lives without end, in blocks: at first ``share`` of a life for each customer."""
        lifetime = self.system.lifetime
        if isinstance(lifetime, Constant):
            yield from itertools.repeat(np.array([lifetime.mean]))
        rng = self._generator(_LIVES)
        size = 256 + int(share * min(self.system.demand.mean * (self.stop - self.start), CHUNK))
        while True:
            yield lifetime.sample(rng, size)
            size = min(2 * size, 2 * CHUNK)


def _length(demand: Demand, customers: int) -> float:
    """The time in which about this many customers come."""
    if isinstance(demand, DailyDemand):
        return float(math.ceil(min(customers / demand.mean, customers)))
    return min(customers / demand.mean, 1e300)


def chunks(system: System, seed: int, start: float, horizon: float) -> Iterator[Chunk]:
    """Chunks that cover the times from ``start``, which is 0 or less, up to ``horizon``."""
    # Most warm-ups are short, so the chunk just before time 0 is short too.
    short, full = _length(system.demand, CHUNK // 16), _length(system.demand, CHUNK)

    def edge(number: int) -> float:
        return min(number * full, horizon) if number >= 0 else (number + 1) * full - short

    number = -1 - math.ceil((-start - short) / full) if start < 0 else 0
    while edge(number) < horizon:
        yield Chunk(system, seed, number, edge(number), edge(number + 1))
        number += 1
