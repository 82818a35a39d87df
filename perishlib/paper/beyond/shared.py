"""Deliveries that spoil whole: what their variability costs, and where it does not."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from perishlib.exact.deterministic import cycle_outdating, cycle_stock
from perishlib.model import Costs
from perishlib.paper.comparison import rows_where
from perishlib.paper.labels import SETTING
from perishlib.paper.results import Results


def against_independent(results: Results) -> pd.DataFrame:
    """For each cost setting and cv, the relative rise in the optimal cost over a fixed lifetime.

    In the column ``shared`` a whole delivery has one lifetime. In ``independent`` each item has a
    gamma lifetime of its own.
    """
    studied = {"mean_life": results.parameters.mean_life, "lead_time": results.parameters.lead_time}
    shared = rows_where(results.table("shared"), studied)
    independent = results.table("shape").query("law == 'gamma'")
    pairs = shared.merge(independent, on=[*SETTING, "cv"], suffixes=("", "_independent"))
    pairs = pairs.merge(shared[shared.cv == 0], on=SETTING, suffixes=("", "_fixed"))
    return pairs[[*SETTING, "cv"]].assign(
        shared=pairs.cost / pairs.cost_fixed - 1,
        shared_margin=pairs.margin / pairs.cost_fixed,
        independent=pairs.cost_independent / pairs.cost_fixed - 1,
        independent_margin=pairs.margin_independent / pairs.cost_fixed,
    )


def lone_batch_cost(lifetimes: Sequence[float], rate: float, period: float, costs: Costs) -> float:
    """The least expected cost of one review period, over all order quantities.

    Each delivery draws one of ``lifetimes``, with equal probabilities, for all of its items. None
    may exceed ``period``, so that a batch is gone before the next arrives. ``rate`` is λ.

    >>> round(lone_batch_cost([3], 10, 3, Costs(0, 5, 0, 5, 20)), 2)
    203.18
    """
    # Every order size is tried, up to far more than a period's demand.
    Q = np.arange(round(3 * rate * period) + 10)
    spoiled = np.mean([cycle_outdating(Q, rate, lifetime) for lifetime in lifetimes], axis=0)
    held = np.mean([cycle_stock(Q, rate, lifetime) for lifetime in lifetimes], axis=0)
    lost = rate * period - Q + spoiled
    ordering = np.where(Q > 0, costs.order, 0)
    totals = ordering + costs.purchase * Q + costs.holding * held
    return float(np.min(totals + costs.outdate * spoiled + costs.lost_sale * lost))
