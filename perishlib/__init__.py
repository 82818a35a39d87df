"""Exact evaluation, simulation and optimisation of ordering policies for perishable stock.

The model is that of Kouki and Jouini (2015), "On the effect of lifetime variability on the
performance of inventory systems", International Journal of Production Economics 167, 23-34.
"""

import time
from importlib import import_module
from typing import TYPE_CHECKING

from perishlib import _released  # Importing it makes the old notebooks' imports work.
from perishlib._version import __version__ as __version__

if TYPE_CHECKING:
    from perishlib.control import *
    from perishlib.fitting import *
    from perishlib.model import *
    from perishlib.search import *
    from perishlib.simulation import *

__all__ = [
    "Alternative",
    "Calendar",
    "Costs",
    "Demand",
    "DemandFit",
    "Deterministic",
    "Empirical",
    "Erlang",
    "Exponential",
    "FitWarning",
    "FixedQuantity",
    "Gamma",
    "Imperishable",
    "Lifetime",
    "LifetimeFit",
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
    "Stock",
    "System",
    "UnreachableTarget",
    "WeeklyPlan",
    "Weibull",
    "WorkTooLarge",
    "analyse_demand",
    "analyse_lifetime",
    "best_possible",
    "evaluate",
    "fit_demand",
    "fit_lifetime",
    "optimize",
    "optimize_many",
    "replay",
    "sample_path",
    "simulate",
    "simulate_many",
]

# `storage.reach` reads these two as well. The underscores keep them out of the public names.
#: The packages that the public names come from.
_PUBLIC_PACKAGES = ("model", "simulation", "search", "control", "fitting")
#: A file that has changed since this moment may differ from the code that this process runs.
_IMPORTED_AT = time.time()


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Names load on first use, so that the command starts without waiting for Numba and SciPy.
        if name in __all__:
            for package in _PUBLIC_PACKAGES:
                module = import_module(f"perishlib.{package}")
                if hasattr(module, name):
                    value = getattr(module, name)
                    globals()[name] = value  # The next use then finds it without this search.
                    return value
        raise AttributeError(f"module 'perishlib' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, "__version__"})
