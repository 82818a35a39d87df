"""The five unit costs of equation (1)."""

from dataclasses import dataclass, fields

import numpy as np

from perishlib._support import checks
from perishlib._support.arrays import Floats
from perishlib.model.value import Value


@dataclass(frozen=True)
class Costs(Value):
    """The five unit costs, all in one currency. The letters are the paper's.

    Parameters
    ----------
    order
        K, for each order placed.
    purchase
        C, for each item bought.
    holding
        H, for each item on the shelf, per time unit.
    outdate
        W, for each item that spoils, on top of what it cost to buy. If a spoiled item has a salvage
        value, W is minus that value, which must be less than the purchase cost.
    lost_sale
        B, for each customer who finds the shelf empty. The model has no revenue, so B must include
        the selling price.

    Examples
    --------
    The arguments come in the order K, C, H, W, B:

    >>> import perishlib as pl
    >>> costs = pl.Costs(10, 5, 1, 5, 20)
    >>> costs.holding, costs.lost_sale
    (1.0, 20.0)
    """

    order: float
    purchase: float
    holding: float
    outdate: float
    lost_sale: float

    def __post_init__(self) -> None:
        for field in fields(self):
            may_be_negative = field.name == "outdate"
            self._check(field.name, checks.finite if may_be_negative else checks.non_negative)
        if self.outdate < 0 and self.outdate <= -self.purchase:
            raise ValueError(
                f"outdate must be 0 or more, or a salvage value below the purchase cost, not "
                f"{self.outdate:g}. Otherwise it would pay to buy stock and let it spoil."
            )


def weights(costs: Costs, name: str = "costs") -> Floats:
    """The unit costs as a vector, in the order of the `RATES` that they multiply.

    ``name`` is what an error calls the argument, if it is not a `Costs`.
    """
    example = "Costs(order=10, purchase=5, holding=1, outdate=5, lost_sale=20)"
    checks.instance(name, costs, Costs, example)
    return np.array([costs.order, costs.purchase, costs.holding, costs.outdate, costs.lost_sale])
