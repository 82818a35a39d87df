"""Exact long-run rates: the paper's formulas, and the batch chain where they do not apply.

`methods` chooses between them, and is the place to start.

- The formulas are in `deterministic` and `exponential`. `renewal` is a faster route to the latter.
- The batch chain is driven by `chain`. Read `states` for its terms, and then `sweep` for one order
  cycle. `timetable` and `quadrature` prepare a period, `links` adds states, and `fixed_point` finds
  the stationary distribution.
"""

from perishlib.exact.chain import MAX_STATES
from perishlib.exact.methods import formula_grid, has_formulas, obstacle, solve
