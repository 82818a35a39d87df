"""Exact evaluation, simulation and optimisation of ordering policies for perishable stock.

The model is that of Kouki and Jouini (2015), "On the effect of lifetime variability on the
performance of inventory systems", International Journal of Production Economics 167, 23-34.
"""

from perishlib._version import __version__ as __version__
from perishlib.model import (
    Costs,
    Demand,
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    FixedQuantity,
    Gamma,
    Imperishable,
    Lifetime,
    Lognormal,
    MultipleQuantity,
    NegativeBinomial,
    NoExactMethod,
    OrderUpTo,
    Performance,
    Poisson,
    Policy,
    ScipyLifetime,
    System,
    UnreachableTarget,
    Weibull,
    WorkTooLarge,
)
from perishlib.search import Alternative, Optimum, SearchWarning, evaluate, optimize, optimize_many
from perishlib.simulation import SamplePath, sample_path, simulate, simulate_many

__all__ = [
    "Alternative",
    "Costs",
    "Demand",
    "Deterministic",
    "Empirical",
    "Erlang",
    "Exponential",
    "FixedQuantity",
    "Gamma",
    "Imperishable",
    "Lifetime",
    "Lognormal",
    "MultipleQuantity",
    "NegativeBinomial",
    "NoExactMethod",
    "Optimum",
    "OrderUpTo",
    "Performance",
    "Poisson",
    "Policy",
    "SamplePath",
    "ScipyLifetime",
    "SearchWarning",
    "System",
    "UnreachableTarget",
    "Weibull",
    "WorkTooLarge",
    "evaluate",
    "optimize",
    "optimize_many",
    "sample_path",
    "simulate",
    "simulate_many",
]
