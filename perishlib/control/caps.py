"""Choose the caps on the state, and estimate what they leave out.

The first cap bars any order that would raise the inventory position above it. That only takes
policies away, so it can only raise the least cost.

Each later cap limits the items of its slot and older: any more are taken to be a period younger
than they are. That changes the model, and can move the cost either way. Such items last too long
if the rate of spoiling rises with age, and not long enough if it falls.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from perishlib._support.arrays import Floats
from perishlib.control import shelf
from perishlib.control.process import Chance, Decision, Process
from perishlib.control.schedule import MOST_SLOTS, Deliver, Order, Schedule, Sell
from perishlib.control.states import Caps, level_sizes
from perishlib.model import Costs, WorkTooLarge

#: The highest cap on the inventory position.
MOST_ITEMS = 3_000


@dataclass(frozen=True)
class Usage:
    """What a policy needs of the caps within which it was found.

    These are the distributions of its inventory position after ordering, and of the items in each
    slot and all later ones as they move up.
    """

    caps: Caps
    position: Floats
    arrivals: list[Floats]

    def highest(self, tolerance: float) -> int:
        """The inventory position that only this share of reviews exceed."""
        return int(np.count_nonzero(_tail(self.position) > tolerance)) - 1


def _tail(law: Floats) -> Floats:
    return np.cumsum(law[::-1])[::-1]


def check_position(items: float) -> None:
    if not items <= MOST_ITEMS:
        raise WorkTooLarge(
            f"best_possible would follow {items:,.6g} items, and stops at {MOST_ITEMS:,}. "
            "Count in cases instead of items."
        )


def valley_width(schedule: Schedule, costs: Costs) -> int:
    """How far above a policy's inventory position there may be a better one, past costlier ones.

    An order cost makes a local minimum, or valley, for each number of periods that a lot lasts, and
    for each number of busy days that it covers.
    """
    demand, width = schedule.system.demand, 0.0
    if costs.order:
        busiest = max(getattr(demand, "weekday_pattern", None) or [1])
        lump = busiest * max(getattr(demand, "counts", [0]))
        width = max(demand.mean * min(schedule.gap, schedule.system.lifetime.mean), lump)
    return math.ceil(width + 2 * max(demand.variance / demand.mean, 1))


def guessed_usage(schedule: Schedule, costs: Costs) -> Usage:
    """A generous first guess, from the lot that would be cheapest if demand were steady.

    To serve customers for the time τ takes the integral of λ / S over the ages up to τ.
    """
    demand, life = schedule.system.demand, schedule.system.lifetime
    lead = max(schedule.system.lead_times.values())
    check_position(demand.mean * min(schedule.period, life.mean))
    scales = min(schedule.period, life.mean, 1 / demand.mean), max(MOST_ITEMS / demand.mean, 1.0)
    ages = np.geomspace(1e-3 * scales[0], 10 * scales[1], 2_000)
    widths, good = np.diff(ages, prepend=0), life.survival(ages).clip(1e-100)
    lots = np.cumsum(demand.mean / good * widths)
    held = lots * np.cumsum(good * widths) - np.cumsum(good * lots * widths)
    bought = (costs.purchase + costs.outdate) * lots - costs.outdate * demand.mean * ages
    excess = costs.order + bought + costs.holding * held - costs.lost_sale * demand.mean * ages
    # A lot that is not worth buying gets room too, since it may only just not be.
    cycle = np.maximum(ages, schedule.gap) if excess.min() < 0 else ages
    best = np.argmin(excess / cycle)
    spread = math.sqrt(demand.variance * ages[best])
    in_transit = demand.mean * lead * min(life.mean / schedule.period, 1)
    check_position(position := lots[best] + 2 * spread + 1 + in_transit)
    shelved, ordered = np.zeros((2, math.ceil(position) + 1))
    shelved[math.ceil(lots[best] + spread)] = ordered[-1] = 1
    return Usage((len(ordered),), ordered, [_after_period(schedule, shelved, 0)])


def measured_usage(process: Process, laws: list[Floats]) -> Usage:
    """The usage of a solved process, whose policy has these distributions before its steps."""
    shelves, size = process.shelves, process.caps[0] + 1
    position, arrivals = np.zeros(size), np.zeros((len(process.caps), size))
    for step, law in zip(process.steps, laws, strict=True):
        if isinstance(step, Decision):
            likely = np.flatnonzero(law)
            rows, cells = step.layout.places(likely)
            held = shelves.totals[rows] + step.layout.pipelines.totals[cells]
            position += np.bincount(held + step.orders[likely], law[likely], size)
            position[step.orders[0]] += 1  # Every run starts with nothing.
        elif isinstance(step, Chance) and step.ages:
            shares = np.add.reduceat(law, step.layout.starts[:-1])
            arrivals += [np.bincount(sums, shares, size) for sums in shelves.sums.T]
    return Usage(process.caps, position, list(arrivals / process.schedule.reviews))


def _after_period(schedule: Schedule, law: Floats, slot: int) -> Floats:
    """About the distribution of the items of this slot and older, a period later."""
    demand, T, most = schedule.system.demand, schedule.period, len(law) - 1
    customers = np.ones(1)
    for _ in range(round(T) if schedule.daily else 1):
        day = shelf.count_law(demand, 1 if schedule.daily else T, 1, most + 1)[: most + 1]
        customers = np.convolve(customers, day)[: most + 1]
    left = np.convolve(law[::-1], customers)[most::-1]
    return left @ shelf.binomials(most, 1 - shelf.spoiling(schedule, 0, T, slot + 1)[-1])


def _misjudged(schedule: Schedule, slot: int, most: int) -> Floats:
    """[rank]: about the probability that holding an item back from this slot changes its fate.

    The item with this rank waits for as many customers. Until then its true survival parts from
    that of an item which stays in the slot before.
    """
    demand, T = schedule.system.demand, schedule.period
    pattern = getattr(demand, "weekday_pattern", None) or [1]
    scale = max(demand.variance / demand.mean, 1) + demand.mean * float(np.var(pattern))
    times = np.geomspace(T / 16, T + (2 * most + 30 * scale) / demand.mean, 100)
    good = schedule.survival(T * slot + np.append(0, times))
    if good[0] < shelf.RARE:
        return np.zeros(most + 1)
    kept = 1 - shelf.spoiling(schedule, 0, T, slot)[-1]
    parted = np.maximum.accumulate(np.abs(good[1:] / good[0] - kept ** (times / T)))
    if schedule.system.lifo_share:
        return np.full(most + 1, float(not schedule.system.lifetime.is_memoryless))
    served = special.gammainc(np.arange(1, most + 1)[:, None] / scale, times * demand.mean / scale)
    return np.append(0, np.diff(served, prepend=0) @ parted)


def misjudged_items(schedule: Schedule, slot: int, law: Floats) -> Floats:
    """[cap]: about the items a period whose fate a cap on this slot would change."""
    return np.append(_tail(_tail(law) * _misjudged(schedule, slot, len(law) - 1))[1:], 0)


def wanted_caps(schedule: Schedule, usage: Usage, tolerance: float, margin: int) -> Caps:
    """Caps that each misjudge at most this share of the demand, with room for larger orders."""
    caps, guess = [usage.highest(tolerance) + margin], None
    allowed = tolerance * schedule.system.demand.mean * schedule.period
    check_position(caps[0])
    for slot in range(1, MOST_SLOTS + 1):
        laws = usage.arrivals[slot - 1 : slot]
        if guess is not None:
            laws.append(guess := _after_period(schedule, guess, slot - 1))
        errors = np.max([misjudged_items(schedule, slot, law) for law in laws], axis=0)
        if not (cap := int(np.argmax(errors <= allowed))):
            return widest(tuple(caps))
        # A cap that is too low has kept items from the later slots, so their distributions must be
        # guessed.
        if guess is None and cap > [*usage.caps, 0][slot]:
            guess = laws[0]
        caps.append(cap)
    raise WorkTooLarge(
        f"best_possible would tell over {MOST_SLOTS} ages apart. Use a longer review_period."
    )


def widest(*several: Caps) -> Caps:
    """The smallest caps that hold all of these, and that never rise from one slot to the next."""
    slots = max(map(len, several))
    caps = np.max([np.pad(one, (0, slots - len(one))) for one in several], axis=0)
    return tuple(np.maximum.accumulate(caps[::-1])[::-1].tolist())


@np.errstate(over="ignore", invalid="ignore")
def size(schedule: Schedule, caps: Caps) -> tuple[float, float]:
    """About the bytes that a process takes, and the products that one backup adds up."""
    rows, items = level_sizes(caps), np.arange(1, caps[0] + 2)
    mixed = 0 < schedule.system.lifo_share < 1
    moves = items * (1 + items / 4 * mixed if schedule.stepwise else 2)
    orders, space, work = len(schedule.outstanding), 40 * rows.sum() * len(caps), 0.0
    for event in schedule.events:
        widths = np.cumsum(level_sizes(caps[:1] * orders))
        widths = np.pad(widths, (0, len(rows) - len(widths)), "edge")[::-1]
        entries, arrays = rows, 18 if isinstance(event, Order) else 2
        if isinstance(event, Sell):
            thinned = np.count_nonzero(shelf.spoiling(schedule, event.age, event.length, len(caps)))
            entries, arrays = rows * (moves + thinned), arrays + int(thinned)
        space += 16 * entries.sum() + 8 * arrays * float(rows @ widths)
        work += float(entries @ (widths + 4))
        orders += isinstance(event, Order) - isinstance(event, Deliver)
    return space, work
