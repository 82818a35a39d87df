"""Which policies may be offered in place of the best one, to a user with a target fill rate."""

import perishlib as pl
from perishlib.product.allowance import OptimumWithAllowance
from perishlib.product.product import Product
from perishlib.search.optimum import Optimum


def meets_target(product: Product, found: Optimum) -> bool:
    """Whether the winner of a search meets the target, with the error of any fit allowed for."""
    if isinstance(found, OptimumWithAllowance):
        return found.expected_fill_rate >= product.parameters["fill_rate_target"]
    return True  # Any other search raises an error rather than miss its target.


def least_fill_rate(product: Product, best: Optimum) -> float:
    """What a neighbour of the best policy must serve under the model. It is 0 with no target.

    If the search allowed for the error of a fit, only the best policy is known to meet the target
    on new data, and the aim alone may not suffice. A neighbour may then lose more sales than the
    best policy only by the factor that this one has to spare.
    """
    target = product.parameters.get("fill_rate_target", 0.0)
    if not isinstance(best, OptimumWithAllowance):
        return target
    loss = 1 - best.performance.fill_rate
    if target < best.expected_fill_rate < 1:
        loss *= (1 - target) / (1 - best.expected_fill_rate)
    return max(best.aim, 1 - loss)


def keeps_target(product: Product, best: Optimum, neighbour: pl.Performance) -> bool:
    """Whether a policy that no search has checked clearly serves the `least_fill_rate`.

    The whole 95% interval of its fill rate must. Of many short simulations near the target, some
    pass it by luck, and those are the cheapest, which a reader would choose.
    """
    least = least_fill_rate(product, best)
    lowest, _ = neighbour.interval("fill_rate")
    return least == 0 or lowest >= least
