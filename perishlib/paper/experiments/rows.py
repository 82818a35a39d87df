"""The columns in which experiments report a cost setting, a cost and an optimum."""

from dataclasses import asdict

from perishlib.model import Costs, Performance
from perishlib.model.performance import RATES
from perishlib.paper.experiments.experiment import ResultRow
from perishlib.paper.labels import SETTING
from perishlib.search import Optimum

_MEASURES = (*RATES, "fill_rate", "cycle_length", "exact", "method", "error", "horizon", "seed")


def setting_of(costs: Costs) -> ResultRow:
    """The cost setting (K, C, B, W) of some unit costs."""
    values = (costs.order, costs.purchase, costs.lost_sale, costs.outdate)
    return dict(zip(SETTING, values, strict=True))


def priced(performance: Performance, costs: Costs) -> ResultRow:
    """A cost and its ``margin``: half its 95% interval, which is zero if it is exact."""
    low, high = performance.cost_interval(costs)
    return {"cost": performance.cost(costs), "margin": (high - low) / 2, "exact": performance.exact}


def measured(performance: Performance, costs: Costs) -> ResultRow:
    """A cost with its 95% interval, every long-run measure, and how they were found."""
    low, high = performance.cost_interval(costs)
    cost = {"cost": performance.cost(costs), "cost_low": low, "cost_high": high}
    return cost | {name: getattr(performance, name) for name in _MEASURES}


def optimum_row(costs: Costs, best: Optimum) -> ResultRow:
    """A cost setting, with its best policy and that policy's cost and rates."""
    return {
        **setting_of(costs),
        **asdict(best.policy),
        **priced(best.performance, costs),
        **{name: getattr(best.performance, name) for name in RATES},
        "worth_stocking": best.worth_stocking,
        "exhaustive": best.exhaustive,
    }
