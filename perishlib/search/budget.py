"""The numbers that tune a search: how much work it does, and how sure it must be.

Only the shapes of its moves are elsewhere, beside the code that makes them: the directions in which
a policy's neighbours lie, in `space`, and a weekly plan's bands of ages and first guesses.

Work is counted in *events*, which are customers plus reviews, and never in seconds. So one seed
gives one answer on any machine. The numbers are judgements, and not derived. After changing one,
run ``python -m benchmarks.audit`` on new seeds.
"""

from dataclasses import dataclass, field

#: Costs that differ by less than this share of the lower one are tied. It is a promise to users,
#: and not a matter of tuning.
TIE = 1e-9


@dataclass(frozen=True, kw_only=True)
class WeeklyBudget:
    """The part of a `Budget` that only the search for a weekly plan uses.

    A *spread* is the standard deviation of the demand that one order must cover. It is the natural
    unit for a change in an order-up-to level.
    """

    # The lengths of runs, in events.

    #: One generation of the evolution. It can be short, as errors average out over generations.
    generation_events: float = 12_000
    #: Choosing which starting plans to evolve.
    start_events: float = 62_500
    #: Trying single changes to the evolved plan.
    polish_events: float = 125_000
    #: Choosing which evolution to continue.
    trial_events: float = 250_000
    #: Ranking the finalists, and again to estimate the winner.
    final_events: float = 1_500_000
    #: A day costs the kernel as much as this many customers.
    events_per_review: float = 3
    #: A generation's run holds at least this many order cycles, however few events that leaves.
    fewest_cycles: float = 8
    #: The segments of any run whose standard errors are needed.
    segments: int = 16

    # Starting plans.

    #: The best constant rule is only a start, so its race gets this share of the usual work.
    constant_rule_effort: float = 0.2
    #: How many sets of order days go forward, each with newsvendor levels.
    day_sets: int = 6
    #: The weeks of demand from which newsvendor quantiles are read, and the highest quantile that
    #: so many weeks can show.
    quantile_weeks: int = 30_000
    highest_quantile: float = 0.995
    #: A spread is at least this share of one order. With large orders, a finer step is lost.
    least_spread: float = 0.1
    #: A rule that orders less often than once in this many days is taken to order that often.
    longest_cycle: float = 1_000

    # The evolution, by CMA-ES.

    #: Each starting plan gets the trial generations, and the best gets the rest.
    generations: int = 130
    trial_generations: int = 30
    population: int = 20
    #: CMA-ES's first standard deviation, in steps.
    first_deviation: float = 0.6
    #: A step in a level is this many spreads, but no fewer items than it takes to survive rounding.
    level_step: float = 0.6
    least_level_step: float = 0.8
    #: A step in how much an age of stock counts, in percentage points.
    weight_step: float = 20
    #: The result is the average of this last share of the generations, which damps their noise.
    averaged_share: float = 0.25
    #: A faint penalty on the distance from the start, as a share of the cost, keeps a number that
    #: has no effect from wandering off.
    pull_to_start: float = 1e-5
    #: With a target fill rate, a lost sale is first priced at this many times the costs of an item.
    #: Each generation then changes that price by at most about the share `price_step`.
    first_price: float = 2
    price_step: float = 0.15

    # The polish.

    #: The evolution has done most of the work, so a few rounds of single changes are enough.
    polish_rounds: int = 3
    #: A change to a level is this many spreads.
    polish_step: float = 0.2
    #: A change must save this many standard errors, since some dozens are tried at once.
    polish_errors: float = 2.5
    #: The most changes that are combined in one round.
    polish_changes: int = 6
    #: A simpler plan is preferred if it costs at most this share more: for one simplification, for
    #: all of them together, and among the finalists.
    harmless_alone: float = 1e-4
    harmless_together: float = 3e-4
    harmless_finalist: float = 5e-4
    #: To meet a target, all levels are shifted together. These are the shifts, in spreads, of three
    #: ever finer and longer trials, each centred on the best of the one before.
    coarse_shifts: tuple[float, ...] = (-2, -1, -0.5, -0.25, 0, 0.25, 0.5, 1, 2, 4, 8, 16, 40)
    medium_shifts: tuple[float, ...] = tuple(sixteenths / 16 for sixteenths in range(-6, 4))
    fine_shifts: tuple[float, ...] = tuple(fortieths / 40 for fortieths in range(-3, 4))
    #: The shifts of the plans that are held in reserve, in case the best misses the target.
    reserve_shifts: tuple[float, ...] = (0.1, 0.5)
    #: A shift's spread is at least this many items, or a slow seller's levels would not move.
    least_shift_spread: float = 2

    # Limits that keep a run finite. No level is tried that is over `most_cover` times the sum of a
    # case, `least_cover` items, and the demand of a week, a lead time and a lifetime. There a
    # lifetime counts for at most `longest_lifetime` days.
    most_cover: float = 30
    least_cover: float = 5
    longest_lifetime: float = 400
    highest_level: float = 2e6


@dataclass(frozen=True, kw_only=True)
class Budget:
    """The tuning numbers of a search, in the order of its stages."""

    # The range of r and Q. It is generous, so that it seldom needs widening.

    #: The range covers the demand of a lead time and a cycle, plus this many standard deviations,
    #: plus some items that matter only for slow sellers.
    range_deviations: float = 4
    range_extra_items: int = 2
    #: With a weekday pattern, up to this many days of that time are taken to be the busiest.
    range_busy_days: float = 2
    #: An order need not last much longer than the economic order quantity does, nor past the age
    #: that only the share `range_survival` of its items reach.
    range_headroom: float = 1.25
    range_survival: float = 0.3
    #: The range has at least this many order sizes, however large a supplier's case is.
    fewest_sizes: int = 3
    #: A case *mostly spoils* if it holds over this many times the demand of one mean lifetime.
    wasteful_case: float = 2
    #: A policy that is this far along an axis of the range is on its edge: a better one may be
    #: outside.
    edge: float = 0.9
    #: No policy is tried that buys over `most_bought` * (λT + 1) items and two cases in a review
    #: period, or whose inventory position can exceed `most_held`. Those are very slow to simulate.
    most_bought: float = 150
    most_held: float = 8e6
    #: A winner that uses over this share of either limit gets a warning.
    near_limit: float = 0.7
    #: So does one that is this many times as far along an axis as the range goes, since policies
    #: are sampled very thinly out there.
    far_outside: float = 4

    # Costing a whole range by formula. Past these limits, a race is quicker.

    most_formula_policies: int = 1_000_000
    #: With exponential lifetimes each policy needs a stationary distribution, so the work of one
    #: review period goes as Q r³, and its memory as (r + Q)². This takes under a second.
    most_formula_work: float = 3e9
    most_formula_position: int = 2_000
    #: How many times the range may be doubled because its best policy is on the edge.
    most_widenings: int = 5

    # 1. Propose.

    #: The events of the whole first round. They set how fine its grid is.
    grid_work: float = 8e7
    #: However long the first round is, the grid has about this many policies for each review
    #: period, and at least this many values on each axis.
    smallest_grid: int = 80
    fewest_axis_values: int = 6
    #: Policies outside the range add this share to the grid, for each review period. They lie on a
    #: square grid of their own, whose side is between these two.
    outside_share: float = 0.05
    outside_side: tuple[int, int] = (4, 20)
    #: They reach this many times the range's largest order, and at least this many times its
    #: highest reorder point.
    outside_sizes: float = 6
    outside_points: float = 3
    #: Apart from 0, their reorder points begin at this share of the range's highest.
    outside_lowest_point: float = 0.25
    #: A range of at most this many policies is so cheap to try that all of one twice as long and
    #: twice as wide is tried.
    small_range: int = 150
    #: If the first round's leader is outside the range, a grid is laid over a range that has it in
    #: the middle, unless its points would have to be further apart than this.
    coarsest_second_grid: int = 4
    #: Lots of these multiples of the demand from one possible order to the next are tried, with
    #: reorder points that exceed the demand of a lead time by these shares of a lot.
    steady_lots: tuple[float, ...] = (1.004, 1.02, 1.06, 1.15)
    steady_points: tuple[float, ...] = (0.7, 1.2, 2.2)
    #: Their stock drifts so slowly that short runs misjudge them, so they enter this many rounds.
    steady_rounds: int = 3
    #: A lot that mostly spoils is tried with a reorder after these shares of what it would sell.
    sales_before_reorder: tuple[float, ...] = (0.2, 0.7, 1.3, 2)

    # 2. Race.

    #: The first round has at least so many events, customers, and lost sales at the target.
    first_events: float = 1_200
    first_customers: float = 200
    first_lost_sales: float = 40
    #: It also has two order cycles in each segment. A cycle with very many customers is so like the
    #: next that fewer will do: the cycles are cut, down to the fewest, to fit `first_cycle_work`.
    first_cycles: tuple[float, float] = (8, 32)
    first_cycle_work: float = 3e5
    #: A search whose first round would be longer than this is refused.
    most_first_events: float = 7e6
    #: Each round is this many times as long as the one before, which halves its standard errors.
    growth: int = 4
    #: A run is cut into this many segments for its batch means. The first two rounds are short and
    #: have very many policies, so they have fewer.
    early_segments: int = 16
    segments: int = 32
    #: Unless it is called off, a race has at least two rounds, and goes on until one has this many
    #: events. By then, solving a policy exactly costs about as much as simulating it further.
    screening_events: float = 200_000
    #: The events of one later round, for one cost setting. They set how many policies it can keep.
    round_work: float = 1.5e8
    #: A round has room for this many policies, however long it is.
    fewest_policies: int = 12
    #: A further round that could settle a doubt may use this many events.
    doubt_work: float = 5e8
    #: An event takes about this many times as long in the event kernel, which a calendar or
    #: customers who take the newest item need. Buying an item takes about as long as an event, so
    #: a policy that buys more items than there are events is charged for its purchases instead.
    event_kernel_slowdown: float = 5

    #: The probability that one comparison in one round eliminates a policy that is no worse.
    risk: float = 1e-4
    #: A run may by luck miss this many lost or spoiled items, which its variance would not show.
    #: For the fill rate, they count as this many standard errors.
    unseen_items: float = 5
    unseen_errors: float = 4
    #: A run's start from an empty shelf may bias its cost by this share in the first round, and by
    #: less in proportion as rounds lengthen.
    start_bias: float = 0.02
    #: A round that was too short for the stock to settle may rank the policies very wrongly. Its
    #: best then stay in the race whatever their costs: as many as this work allows in the next.
    unsettled_work: float = 1e7
    #: A simulated winner must reach the target fill rate by this many standard errors, and a rival
    #: must be ruled out by as many.
    caution: float = 2
    #: A rival that could save no more than this share of the cost is not worth a further round.
    indifference: float = 0.01
    #: A race is called off if every policy clearly costs this share more than one that is known.
    outclassed: float = 0.2
    #: It is also called off if every policy clearly loses this share of the customers more than the
    #: target allows.
    hopeless: float = 0.1
    #: The first round may mislead if a policy's first orders take this many times as long to spread
    #: out evenly.
    misleading_start: float = 3

    # The local search, which fills the gaps in a race, and also refines its result.

    #: The first step of a local search, as a share of the policy's size, in the first round and in
    #: the second. It shrinks with each later round, but not while runs are unsettled.
    first_step: float = 0.2
    second_step: float = 0.05
    shrink_each_round: float = 0.5
    #: The step is multiplied by these when the best policy has changed, and when it has not.
    shrink_after_move: float = 0.9
    shrink_when_stuck: float = 0.5
    #: If the best policy has changed this many times in a row, the search is on a long slope. The
    #: step then grows by this factor, up to `first_step`.
    moves_before_growth: int = 4
    growth_on_a_slope: float = 2
    #: While no policy reaches the target, the nearest one also tries a step of this size.
    far_step: float = 0.5
    #: A local search ends after this many steps at most, even if it is still creeping along.
    most_steps: int = 40
    #: A local search in a race also ends after this much work, and the next round's goes on from
    #: there. One that has yet to reach its target ends so only if its last step gained nothing,
    #: and it still misses the target by at least this share of demand.
    local_work: float = 3e8
    out_of_reach: float = 0.03
    #: A local search tries about this many policies from each centre. It follows as many valleys as
    #: the round has room for, within these bounds for the first round and for later ones.
    trials_per_centre: int = 100
    first_valleys: tuple[int, int] = (3, 17)
    later_valleys: tuple[int, int] = (0, 3)
    #: A centre is given up once it costs more than the best by this share, plus this many times the
    #: step, which is about what its further steps could gain.
    centre_margin: float = 0.03
    centre_margin_per_step: float = 3
    #: Where the whole range was tried, a centre outside it must be within this share of the best.
    outside_margin: float = 0.1
    #: Policies on both sides of a target are compared by guessing that serving 1% more of the
    #: customers adds this many percent to the cost, besides the purchase of what they take.
    service_elasticity: float = 5

    # 3. Refine.

    #: The most survivors of one cost setting that are solved exactly, while r + Q is at most
    #: `small_policy`. Beyond that the number falls as the square, as a solve's work grows so.
    most_solves: int = 60
    small_policy: int = 300
    #: The states that one solve may use. It is less than `evaluate` allows, as a search makes many.
    most_states: int = 50_000
    #: A leader that is too large for a search on exact costs gets a further round, if its exact
    #: cost is this share above its simulated one.
    flattery: float = 0.003

    # 4. Confirm.

    #: The final run has at least this many events, for narrow confidence intervals.
    final_events: float = 800_000
    #: It takes as many of the best survivors as this work allows: no more than `shortlist`, and no
    #: fewer than `fewest_finalists` if there are so many.
    final_work: float = 3e8
    fewest_finalists: int = 3
    #: A result lists this many policies, the winner included, if they cost at most a share `near`
    #: more than it does.
    shortlist: int = 11
    near: float = 0.01
    #: Where review periods were searched separately, a doubt about one search is passed on only if
    #: its winner is within this share of the best.
    doubt_matters: float = 0.1

    weekly: WeeklyBudget = field(default_factory=WeeklyBudget)


#: What `optimize` uses.
BUDGET = Budget()
