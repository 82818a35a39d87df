"""Stage 1: propose the policies that enter the race.

Each generator of `GENERATORS` gives some keys, and the candidates are all of them together.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from perishlib._support.arrays import Ints
from perishlib.search.pace import Pace
from perishlib.search.problem import Problem
from perishlib.search.region import Extent, Region, within_limits
from perishlib.search.space import MAX_COORDINATE


@dataclass(frozen=True)
class Candidates:
    """The sorted keys that enter a race. It is ``complete`` if they include the whole region.

    ``slow_to_judge`` are those of them that enter again if an early round eliminates them.
    """

    region: Region
    pace: Pace
    keys: Ints
    complete: bool
    slow_to_judge: Ints


def _grid_spacing(problem: Problem, region: Region, room: int) -> int:
    return region.spacing(max(room, problem.budget.smallest_grid * len(region.extents)))


def grid_over_range(problem: Problem, region: Region, room: int) -> Ints:
    """Every policy of the region or, if there is not ``room`` for so many, an even grid over it."""
    keys = region.grid(problem, _grid_spacing(problem, region, room))
    return keys[problem.space.allows(keys)]


def sample_beyond_range(problem: Problem, region: Region, room: int) -> Ints:
    """A grid that grows ever coarser, and reaches far past the edges of the region.

    The region is only a guess. If lifetimes are short beside the lead time, or a high target can be
    met only by wasting much, the best policy may be many times as large.
    """
    side = _outside_side(problem, room)
    found = []
    for period, extent in region.extents.items():
        sizes = np.geomspace(1, problem.budget.outside_sizes * extent.cases, side)
        for cases in np.unique(sizes.round().astype(np.int64)):
            highest = _point_that_always_orders(problem, period, cases, extent.point)
            # Low reorder points are left to the other grid. The 1 keeps the logarithm finite.
            lowest = 1 + problem.budget.outside_lowest_point * extent.point
            points = np.geomspace(lowest, highest, side).round() - 1
            found.append(problem.space.grid(period, cases[None], np.append(0, points)))
    return within_limits(problem, np.concatenate(found))


def one_lot_each_period(problem: Problem, region: Region, room: int) -> Ints:
    """For a fixed quantity: lots of about one period's demand, ordered at nearly every review.

    Such a policy holds very little stock, and so is often the best at large demand. But its valley
    is only a few percent wide in Q, and a coarse grid steps over it.
    """
    budget = problem.budget
    space = problem.space
    found = [np.zeros(0, np.int64)]
    is_fixed_quantity = space.family.step(1) == 0
    if not is_fixed_quantity or _grid_spacing(problem, region, room) == 1:
        return found[0]

    # Buying just the share of demand that a target asks for is one way to reach it.
    shares = np.outer([1, problem.fill_rate or 1], budget.steady_lots).ravel()
    for period in region.extents:
        cycle = problem.shortest_cycle(period)
        lot = problem.system.demand.mean * cycle
        cases = np.ceil(lot * shares / space.case_size).clip(1, MAX_COORDINATE)
        points = lot * (problem.system.lead_time / cycle + np.array(budget.steady_points))
        points = points.clip(0, MAX_COORDINATE).round()
        found.append(space.grid(period, cases.astype(np.int64), points))
    return within_limits(problem, np.concatenate(found))


def around_small_range(problem: Problem, region: Region, room: int) -> Ints:
    """If the region is small, every policy of one that is twice as long and twice as wide.

    With so few policies, one item or one case is a large step, and cost and fill rate jump from one
    policy to the next. A coarse sample then says little of the policies between its points.
    """
    size = sum(extent.cases * (extent.point + 1) for extent in region.extents.values())
    if size > problem.budget.small_range or 4 * size > room:
        return np.zeros(0, np.int64)
    doubled = {
        period: Extent(2 * extent.cases, 2 * extent.point)
        for period, extent in region.extents.items()
    }
    return within_limits(problem, Region(doubled).grid(problem))


def just_below_whole_lots(problem: Problem, region: Region, room: int) -> Ints:
    """For small lots that mostly spoil: reorder points a few sales short of a whole number of lots.

    Such a lot stays nearly whole until it expires, so the inventory position is always close to a
    multiple of it. Only these reorder points let a sale trigger the next order before the expiry.
    They are narrow windows, which a coarse grid would miss.
    """
    budget = problem.budget
    space = problem.space
    sold_per_lot = problem.system.demand.mean * problem.system.lifetime.mean
    side = _outside_side(problem, room)
    found = [np.zeros(0, np.int64)]
    for period, extent in region.extents.items():
        for cases in range(1, budget.fewest_sizes + 1):
            lot = cases * space.case_size
            if lot <= budget.wasteful_case * sold_per_lot:
                continue
            highest = _point_that_always_orders(problem, period, cases, extent.point)
            whole_lots = lot * np.unique(np.geomspace(1, highest / lot, side).round())
            sales = np.ceil(sold_per_lot * np.array(budget.sales_before_reorder))
            points = (whole_lots[:, None] - sales).ravel().clip(0, MAX_COORDINATE)
            found.append(space.grid(period, np.array([cases]), points))
    return within_limits(problem, np.concatenate(found))


def _outside_side(problem: Problem, room: int) -> int:
    """How many lots, and how many reorder points of each, to try outside the region."""
    fewest, most = problem.budget.outside_side
    return min(max(math.isqrt(int(room * problem.budget.outside_share)), fewest), most)


def _point_that_always_orders(problem: Problem, period: float, cases: int, range_top: int) -> float:
    """A reorder point well past the range, and so high that this lot is ordered at every review.

    A lot counts in the inventory position from its order until it is sold or has spoiled. So r must
    hold one lot for each review in that time, and two more for good measure.
    """
    system = problem.system
    headroom = problem.budget.outside_points
    lot = cases * problem.space.case_size
    time_on_shelf = min(system.lifetime.mean, headroom * (range_top + lot) / system.demand.mean)
    lots_at_once = 2 + (system.lead_time + time_on_shelf) / period
    return min(max(headroom * range_top, lot * lots_at_once), MAX_COORDINATE)


#: Each takes the problem, the region, and the number of policies that the first round can afford.
GENERATORS: tuple[Callable[[Problem, Region, int], Ints], ...] = (
    grid_over_range,
    sample_beyond_range,
    one_lot_each_period,
    around_small_range,
    just_below_whole_lots,
)


def propose(problem: Problem, region: Region) -> Candidates:
    """As many policies, in and around the region, as the first round of a race can afford."""
    pace = Pace.of(problem, region)
    room = pace.room(0, problem.budget.grid_work)
    keys = np.unique(np.concatenate([generate(problem, region, room) for generate in GENERATORS]))
    complete = _grid_spacing(problem, region, room) == 1
    return Candidates(region, pace, keys, complete, one_lot_each_period(problem, region, room))


def around_leader(problem: Problem, region: Region, leader: int, room: int) -> Ints:
    """For a leader outside the region: a fine grid up to twice its size, if there is ``room``.

    The region has proved a poor guess. That is usual for a slow seller with a high target, where
    most of each lot spoils. Its costs have many narrow valleys, and a local search sees few.
    """
    space = problem.space
    _, point, lot = space.columns(leader)
    cases = int(lot) // space.case_size
    extent = Extent(min(2 * cases, MAX_COORDINATE), min(2 * int(point), MAX_COORDINATE))
    wider = Region(dict.fromkeys(region.extents, extent))
    spacing = wider.spacing(max(room, problem.budget.smallest_grid * len(region.extents)))
    if spacing > problem.budget.coarsest_second_grid:
        return np.zeros(0, np.int64)
    return within_limits(problem, wider.grid(problem, spacing))
