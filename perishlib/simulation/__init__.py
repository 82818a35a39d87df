"""Simulation: a policy's measures from random customers and lifetimes.

There are three simulators, which the tests hold to one another:

- `item_kernel`, compiled, for a constant rule when the oldest item is sold first;
- `event_kernel`, compiled, for customers who take the newest, calendars and weekly plans;
- `stepping`, in plain Python on a `shelf`, for sample paths, replays and users' own rules. It is
  the one to read first.

A call of `simulate` goes from `estimates` to `planning`, which chooses the warm-up, and then to
`engine`, which takes the `runs` through the random `streams` in a kernel. `tallies` turns what the
kernel booked into batch means, and `drift` checks that those have settled.
"""

from perishlib.simulation.estimates import service_by_weekday, simulate, simulate_many
from perishlib.simulation.path import SamplePath, sample_path
from perishlib.simulation.replaying import replay
from perishlib.simulation.screening import (
    horizon_is_long_enough,
    orders_may_lock,
    screen_policies,
    screen_weekly_plans,
    time_to_spread_orders,
)
