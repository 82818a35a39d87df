"""A product's sales as they would have been read on an earlier day.

What a blank or a gap means is judged from the product's other days. A backtest must not let later
days into that judgement, so the sales keep the tally from which they were counted.

The file's *layout* is settled once, from all its rows: what each column holds, how dates and
numbers are written, whether it is a till log, what its outlets are, and which products are weighed.
"""

from dataclasses import dataclass, field

import numpy as np

from perishlib.inputs.sales.counts import CountingRules, count_days, count_held_out_days
from perishlib.inputs.sales.file import Sales
from perishlib.inputs.sales.tally import ProductTally


@dataclass(frozen=True, kw_only=True)
class TalliedSales(Sales):
    """`Sales` that were read from a file, and can be counted again from fewer of its days."""

    tally: ProductTally = field(repr=False)
    rules: CountingRules = field(repr=False)

    @property
    def last_day(self) -> int:
        is_active = (self.tally.cells > 0) | (self.tally.outlet.sales > 0)
        return self.rules.first_day + int(np.flatnonzero(is_active)[-1])

    def before(self, day_number: int) -> Sales:
        earlier = self.tally.before(day_number - self.rules.first_day)
        return count_days(earlier, self.rules).sales

    def held_out(self, first_day: int) -> Sales:
        return count_held_out_days(self.tally, self.rules, range(first_day, self.last_day + 1))
