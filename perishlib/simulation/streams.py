"""Random customers and lifetimes, drawn a chunk of time at a time.

Each chunk has its own generator, keyed by the seed and its place on the time axis. The measured
window starts at 0 and warm-ups reach back from there, so what a policy meets does not depend on
the other policies, on their warm-ups or on the number of threads.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from perishlib._support.arrays import Bools, Floats
from perishlib.model import Demand, System, WorkTooLarge
from perishlib.model.demand import DailyDemand
from perishlib.model.lifetimes import GammaFamily, is_superseded
from perishlib.model.value import acts_as
from perishlib.simulation import draws

#: Customers in a full chunk: enough to hide Python's overhead, and few enough to stay in cache.
CHUNK = 16_384
#: A day is drawn whole, so this bounds the memory that one chunk takes.
MOST_IN_A_DAY = 5_000_000


def delivery_factors(system: System, rng: np.random.Generator, size: int) -> Floats:
    """What multiplies the lifetimes of each of so many deliveries."""
    if not system.shares_lifetimes:
        return np.ones(size)
    shape = system.delivery_cv**-2
    return draws.gamma(rng, shape, 1.0, size) if shape > 1 else rng.gamma(shape, 1 / shape, size)


def endless_factors(system: System, seed: int) -> Iterator[float]:
    """`delivery_factors` one by one, from a generator of their own."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2, 0)))
    while True:
        yield from delivery_factors(system, rng, 256).tolist()


class Chunk:
    """The random numbers of the times from ``start`` up to ``stop``.

    ``times`` holds the customers' arrivals in order. They are drawn first, so systems with one
    demand distribution have the same arrivals whatever else is drawn.
    """

    def __init__(self, system: System, seed: int, number: int, start: float, stop: float) -> None:
        self.system, self.start, self.stop = system, start, stop
        key = np.random.SeedSequence(seed, spawn_key=(int(number < 0), abs(number)))
        self._rng = np.random.Generator(np.random.SFC64(key))
        times = self._arrivals()
        self.times = times[: times.searchsorted(stop)]

    def _arrivals(self) -> Floats:
        demand, length = self.system.demand, self.stop - self.start
        if not isinstance(demand, DailyDemand):
            counts = self._rng.poisson(demand.mean * length, 1)
            return draws.scatter(self._rng, counts, self.start, length)
        counts = demand.sample_counts(self._rng, int(self.start), math.ceil(length))
        if counts.max() > MOST_IN_A_DAY:
            raise WorkTooLarge(
                f"demand gave {counts.max():,} customers in one time unit, and at most "
                f"{MOST_IN_A_DAY:,} can be simulated. Count in cases instead of items."
            )
        return draws.scatter(self._rng, counts, self.start, 1.0)

    def takes_newest(self) -> Bools:
        """Draw which customers reach for the newest item."""
        return self._rng.random(len(self.times)) < self.system.lifo_share

    def lives(self, size: int) -> Floats:
        """Draw this many lifetimes."""
        lifetime = self.system.lifetime
        shape = getattr(lifetime, "shape", 0) if acts_as(lifetime, GammaFamily) else 0
        if shape > 1:
            return draws.gamma(self._rng, shape, lifetime.mean, size)
        if is_superseded(lifetime, "sample", by="survival"):
            raise ValueError(f"{type(lifetime).__name__} overrides survival but not sample.")
        return lifetime.sample(self._rng, size)

    def factor_blocks(self) -> Iterator[Floats]:
        """Draw deliveries' factors without end, if lifetimes are shared. See `take_factor`."""
        while True:
            size = (len(self.times) + 256) * self.system.shares_lifetimes
            yield delivery_factors(self.system, self._rng, size)

    def life_blocks(self, share: float) -> Iterator[Floats]:
        """Draw lifetimes without end, at first ``share`` of one for each customer.

        A fixed lifetime comes as blocks of one, which a kernel uses again and again.
        """
        if self.system.lifetime.is_constant:
            yield from itertools.repeat(self.lives(1))
        size = 256 + int(share * min(len(self.times), 2 * CHUNK))
        while True:
            yield self.lives(size)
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
        # Always a float, or the kernel that takes it would be compiled again for a whole number.
        return min(number * full, float(horizon)) if number >= 0 else (number + 1) * full - short

    number = -1 - math.ceil((-start - short) / full) if start < 0 else 0
    while edge(number) < horizon:
        yield Chunk(system, seed, number, edge(number), edge(number + 1))
        number += 1
