"""Choosing a method to evaluate a policy, and finding the best policy.

Read `optimizer` for what a user calls, and then `stages`, which runs a search in four steps:
`propose`, `race`, `refine` and `confirm`. Every tuning number is in `budget`.
"""

from perishlib.search.evaluation import evaluate
from perishlib.search.optimizer import optimize, optimize_many
from perishlib.search.optimum import Alternative, Optimum, SearchWarning
