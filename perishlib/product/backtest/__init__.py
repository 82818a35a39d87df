"""Fit on the earlier days of a sales record, and run the plan on the later ones.

The later days are *held out*. Each plan *promises* its long-run measures under the demand that was
fitted, and *delivers* what comes of following it on the real sales.

Days are numbered in two ways. A *day number* is one of `Sales.numbers`: the date's ordinal less
one, so that multiples of 7 are Mondays. An *offset* counts the days since the first held-out day.

`running` makes the plans and follows them, and the plain rule of `baseline` too. `results` sums up
the days. `comparison` says whether the plan won, and `targets` what target would have delivered.
"""

from perishlib.product.backtest.results import Backtest
from perishlib.product.backtest.running import BacktestSettings, backtest

__all__ = ["Backtest", "BacktestSettings", "backtest"]
