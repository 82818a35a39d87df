"""Random customers and lifetimes, drawn a chunk of time at a time.

Each chunk has its own generator, seeded by the run's seed and the chunk's number. The measured
window starts at 0 and warm-ups reach back from there, so what a policy meets does not depend on
the other policies, on their warm-ups or on the number of threads.

The sizes here decide which random number goes where, so to change one changes every seed's result.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from perishlib._support.arrays import Bools, Floats
from perishlib.model import Demand, System, WorkTooLarge
from perishlib.model.demand import DailyDemand
from perishlib.model.lifetimes import GammaFamily, is_constant, is_superseded
from perishlib.model.system import shares_lifetimes
from perishlib.model.value import acts_as
from perishlib.simulation import draws
from perishlib.simulation.limits import COUNT_IN_CASES, MOST_IN_A_DAY

#: Customers in a full chunk: enough to hide Python's overhead, and few enough to stay in cache.
CHUNK = 16_384
#: Most warm-ups are short, so the chunk just before time 0 is this many times shorter.
WARM_UP_CHUNK_DIVISOR = 16
#: A block of random lifetimes or factors has at least this many, however few the customers.
SMALLEST_BLOCK = 256

# The first entry of a generator's ``spawn_key``, which makes the streams of one seed independent.
_MEASURED_CHUNK, _WARM_UP_CHUNK, _PLAIN_FACTORS = range(3)


class Chunk:
    """The random numbers of the times from ``start`` up to ``stop``.

    Chunks are numbered from 0 at time 0, and those of the warm-up from -1 backwards.

    ``times`` holds the customers' arrivals in order. They are drawn first, so systems with one
    demand distribution have the same arrivals whatever else is drawn. Each method draws afresh
    from the same generator, so the order of the calls matters.
    """

    def __init__(self, system: System, seed: int, number: int, start: float, stop: float) -> None:
        self.system = system
        self.start = start
        self.stop = stop
        stream = _WARM_UP_CHUNK if number < 0 else _MEASURED_CHUNK
        key = np.random.SeedSequence(seed, spawn_key=(stream, abs(number)))
        self._rng = np.random.Generator(np.random.SFC64(key))
        times = self._arrivals()
        self.times = times[: times.searchsorted(stop)]

    def _arrivals(self) -> Floats:
        """Draw arrival times. Daily demand comes in whole days, so those may run past ``stop``."""
        demand = self.system.demand
        length = self.stop - self.start
        if not isinstance(demand, DailyDemand):
            counts = self._rng.poisson(demand.mean * length, 1)
            return draws.uniform_times(self._rng, counts, self.start, length)
        counts = demand.sample_counts(self._rng, int(self.start), math.ceil(length))
        if counts.max() > MOST_IN_A_DAY:
            raise WorkTooLarge(
                f"demand gave {counts.max():,} customers in one time unit, and at most "
                f"{MOST_IN_A_DAY:,} can be simulated. {COUNT_IN_CASES}"
            )
        return draws.uniform_times(self._rng, counts, self.start, 1.0)

    def takes_newest(self) -> Bools:
        """Draw which customers reach for the newest item."""
        return self._rng.random(len(self.times)) < self.system.lifo_share

    def lifetimes(self, size: int) -> Floats:
        """Draw this many lifetimes."""
        lifetime = self.system.lifetime
        shape = getattr(lifetime, "shape", 0) if acts_as(lifetime, GammaFamily) else 0
        if shape > 1:
            return draws.gamma(self._rng, shape, lifetime.mean, size)
        if is_superseded(lifetime, "sample", by="survival"):
            raise ValueError(f"{type(lifetime).__name__} overrides survival but not sample.")
        return lifetime.sample(self._rng, size)

    def lifetime_blocks(self, per_customer: float) -> Iterator[Floats]:
        """Draw blocks of lifetimes without end. The first has about so many for each customer.

        Later blocks double in size, up to two full chunks. For a fixed lifetime each block has a
        single entry, which a kernel uses for every item.
        """
        if is_constant(self.system.lifetime):
            yield from itertools.repeat(self.lifetimes(1))
        largest = 2 * CHUNK
        size = SMALLEST_BLOCK + int(per_customer * min(len(self.times), largest))
        while True:
            yield self.lifetimes(size)
            size = min(2 * size, largest)

    def factor_blocks(self) -> Iterator[Floats]:
        """Draw blocks of deliveries' factors without end. They are empty if none is needed.

        A block has a factor for each customer, and some to spare: see `kernels.delivery_factor`.
        """
        size = len(self.times) + SMALLEST_BLOCK if shares_lifetimes(self.system) else 0
        while True:
            yield _delivery_factors(self.system, self._rng, size)


def chunks(system: System, seed: int, start: float, horizon: float) -> Iterator[Chunk]:
    """Chunks that cover the times from ``start``, which is 0 or less, up to ``horizon``."""
    full_length = _time_for(system.demand, CHUNK)
    short_length = _time_for(system.demand, CHUNK // WARM_UP_CHUNK_DIVISOR)

    def start_of(number: int) -> float:
        if number < 0:
            return (number + 1) * full_length - short_length
        # Always a float, or the kernel that takes it would be compiled again for a whole number.
        return min(number * full_length, float(horizon))

    number = 0
    if start < 0:
        full_chunks_of_warm_up = math.ceil((-start - short_length) / full_length)
        number = -1 - full_chunks_of_warm_up
    while start_of(number) < horizon:
        yield Chunk(system, seed, number, start_of(number), start_of(number + 1))
        number += 1


def _time_for(demand: Demand, customers: int) -> float:
    """The time in which about this many customers come, kept finite however small the demand."""
    if isinstance(demand, DailyDemand):
        # Whole days. Each day takes a draw even if nobody comes, so cap the number of days too.
        return float(math.ceil(min(customers / demand.mean, customers)))
    return min(customers / demand.mean, 1e300)


def _delivery_factors(system: System, rng: np.random.Generator, size: int) -> Floats:
    """What multiplies the lifetimes of each of so many deliveries."""
    if not shares_lifetimes(system):
        return np.ones(size)
    shape = system.delivery_cv**-2
    if shape > 1:
        return draws.gamma(rng, shape, 1.0, size)
    return rng.gamma(shape, 1 / shape, size)


@dataclass(frozen=True)
class Draws:
    """The random numbers of a plain `Simulation`, one at a time."""

    #: In order of arrival, each customer's time and whether they take the newest item.
    customers: Iterator[tuple[float, bool]]
    #: In order of delivery, each item's own lifetime.
    lifetimes: Iterator[float]
    #: For each delivery, what multiplies the lifetimes of its items.
    factors: Iterator[float] = field(default_factory=lambda: itertools.repeat(1.0))


def plain_draws(system: System, seed: int, start: float, horizon: float) -> Draws:
    """The customers that the kernels meet with this seed, and lifetimes and factors without end."""
    later_chunks = chunks(system, seed, start, horizon)
    first_chunk = next(later_chunks)

    def customers() -> Iterator[tuple[float, bool]]:
        for chunk in itertools.chain([first_chunk], later_chunks):
            choices = chunk.takes_newest().tolist()
            for time, takes_newest in zip(chunk.times.tolist(), choices, strict=True):
                if time >= start:
                    yield time, takes_newest

    def lifetimes() -> Iterator[float]:
        for block in first_chunk.lifetime_blocks(per_customer=1.0):
            yield from block.tolist()

    return Draws(customers(), lifetimes(), endless_factors(system, seed))


def endless_factors(system: System, seed: int) -> Iterator[float]:
    """The deliveries' factors one by one, from a generator of their own."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_PLAIN_FACTORS, 0)))
    while True:
        yield from _delivery_factors(system, rng, SMALLEST_BLOCK).tolist()
