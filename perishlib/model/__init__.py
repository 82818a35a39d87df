"""The model's values: lifetimes, demand, policies, costs and performance."""

from perishlib._support.errors import NoExactMethod, UnreachableTarget, WorkTooLarge
from perishlib.model.calendar import Calendar
from perishlib.model.costs import Costs
from perishlib.model.demand import Demand, Empirical, NegativeBinomial, Poisson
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
from perishlib.model.stock import Stock
from perishlib.model.system import System
from perishlib.model.weekly import WeeklyPlan
