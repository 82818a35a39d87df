"""Lifetime and demand distributions fitted to a user's own records.

Demand begins in `demand`. The counts are checked in `days`, and fitted in `moments`, or in
`censored` if some days sold out. `demand_families` makes a distribution of the estimates, and
`demand_diagnostics` looks for reasons to doubt it.

Lifetimes begin in `lifetime`. The records are checked in `inspections`, and fitted in `likelihood`.
If the items' deliveries are named, they are grouped in `deliveries`, and fitted in `shared` with
the integral in `factor`. `lifetime_families` compares the families, and `lifetime_diagnostics`
holds the fit against the estimate in `turnbull`, which assumes no family.
"""

from perishlib.fitting.common import FitWarning
from perishlib.fitting.demand import DemandFit, analyse_demand, fit_demand
from perishlib.fitting.lifetime import LifetimeFit, analyse_lifetime, fit_lifetime
