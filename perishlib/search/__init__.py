"""Choosing a method to evaluate a policy, and finding the best policy."""

from perishlib.search.evaluation import evaluate
from perishlib.search.optimizer import optimize, optimize_many
from perishlib.search.optimum import Alternative, Optimum, SearchWarning
