"""The model's values: lifetimes, demand, policies, costs and performance."""

from perishlib.model.costs import Costs
from perishlib.model.demand import Demand, Empirical, NegativeBinomial, Poisson
from perishlib.model.errors import NoExactMethod, UnreachableTarget, WorkTooLarge
from perishlib.model.lifetimes import (
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    Imperishable,
    Lifetime,
    Lognormal,
    ScipyLifetime,
    Weibull,
)
from perishlib.model.performance import Performance
from perishlib.model.policies import FixedQuantity, MultipleQuantity, OrderUpTo, Policy
from perishlib.model.system import System

__all__ = [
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
    "OrderUpTo",
    "Performance",
    "Poisson",
    "Policy",
    "ScipyLifetime",
    "System",
    "UnreachableTarget",
    "Weibull",
    "WorkTooLarge",
]
