"""The systems on which the equations are checked.

They do not depend on the study's parameters. Each is chosen to test a particular edge case.
"""

from dataclasses import dataclass, replace

from perishlib.model import Costs, Deterministic, Exponential, FixedQuantity, Poisson, System

COSTS = Costs(order=10, purchase=15, holding=1, outdate=5, lost_sale=20)


@dataclass(frozen=True)
class Setting:
    """A system and a policy, with exponential lifetimes unless they are ``fixed``."""

    demand_rate: float
    mean_life: float
    lead_time: float
    review_period: float
    reorder_point: int
    quantity: int
    fixed: bool = False

    @property
    def system(self) -> System:
        lifetime = Deterministic if self.fixed else Exponential
        return System(Poisson(self.demand_rate), lifetime(self.mean_life), self.lead_time)

    @property
    def policy(self) -> FixedQuantity:
        return FixedQuantity(self.review_period, self.reorder_point, self.quantity)

    @property
    def levels(self) -> range:
        """Every stock level that can occur: 0 to r + Q."""
        return range(self.reorder_point + self.quantity + 1)

    @property
    def system_text(self) -> str:
        return f"λ = {self.demand_rate:g}, 1/δ = {self.mean_life:g}, L = {self.lead_time:g}"

    @property
    def policy_text(self) -> str:
        return f"({self.review_period:g}, {self.reorder_point}, {self.quantity})"

    def __str__(self) -> str:
        return f"{self.system_text}, policy {self.policy_text}"


# Each setting below is (λ, 1/δ, L, T, r, Q), followed by True if the lifetime is fixed.

#: Shelves that run down from Q items with no delivery, so that L, T and r play no part.
DRAINS = (Setting(2, 3, 0, 1, 0, 7), Setting(10, 0.4, 0, 0.25, 0, 4))
#: A shelf that starts empty, which is a separate case in equations (3) and (4).
EMPTY = Setting(2, 3, 0, 1, 0, 0)

SHOP = Setting(1.5, 4, 1, 1.5, 2, 4)
NO_LEAD_TIME = Setting(1.5, 2.5, 0, 1.25, 0, 3)
#: r = Q = 1. The second starts more of its periods empty, so that P(0) is well measured.
SMALLEST = (Setting(1, 4, 0.75, 1, 1, 1), Setting(1, 4, 1, 1, 1, 1))
#: Most of its reviews find more than r items, so that the rows of (11) are well measured.
SLOW_SELLER = Setting(0.5, 6, 0.5, 1, 1, 3)
#: The paper's optimum for `COSTS` and m = 1. It has L = T and r > Q.
TABLE_4 = Setting(10, 3, 1, 1, 10, 6)
#: The settings in which the transition matrices are checked entry by entry.
CHAINS = (SHOP, NO_LEAD_TIME, Setting(1, 2, 1, 1, 2, 2), SLOW_SELLER)
#: The settings in which the long-run measures of exponential lifetimes are checked.
EXPONENTIAL = (SHOP, TABLE_4, NO_LEAD_TIME)

#: The batch has expired by the review, so every review orders. In the first, T = 1/δ + L exactly.
ALWAYS_ORDERS = (Setting(10, 3, 1, 4, 24, 30, True), Setting(1.5, 2, 0.25, 2.75, 1, 4, True))
#: The review comes before expiry, so it may *pass*, that is, order nothing. The first two are
#: policies of Table 3. The last has r > Q, and so never passes.
MAY_PASS = (
    Setting(10, 3, 1, 3, 0, 25, True),
    Setting(10, 3, 1, 3, 24, 30, True),
    Setting(1.5, 2, 1.25, 2.5, 1, 5, True),
    Setting(1.5, 2, 2.5, 2.5, 4, 3, True),
)
FIXED_LIVES = (*MAY_PASS, *ALWAYS_ORDERS)
#: One system on both sides of T = 1/δ + L.
REVIEWS = tuple(
    replace(Setting(2, 3, 1, 3, 1, 7, True), review_period=period)
    for period in (3, 3.3, 3.6, 3.9, 4, 4.5)
)
