"""Periodic-review ordering policies.

The inventory position is the stock on hand plus the stock on order. A review orders when the
position is at or below the reorder point. The policies differ in how much.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from perishlib.model import checks
from perishlib.model.value import Value


@dataclass(frozen=True)
class Policy(Value, ABC):
    """Base of the policies: reviews at 0, T, 2T, ... and a reorder point r."""

    review_period: float
    reorder_point: int

    def __post_init__(self) -> None:
        self._check("review_period", checks.positive)
        self._check("reorder_point", checks.whole)

    @abstractmethod
    def order_size(self, position: int) -> int:
        """How many items a review orders at this inventory position. Zero is no order."""


@dataclass(frozen=True)
class QuantityPolicy(Policy):
    """The policies that order in lots of ``quantity``."""

    quantity: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("quantity", checks.whole, 1)


@dataclass(frozen=True)
class FixedQuantity(QuantityPolicy):
    """The paper's (T, r, Q) policy: order one lot of Q.

    >>> policy = FixedQuantity(review_period=1, reorder_point=20, quantity=12)
    >>> policy.order_size(3), policy.order_size(20), policy.order_size(21)
    (12, 12, 0)
    """

    def order_size(self, position: int) -> int:
        return self.quantity if position <= self.reorder_point else 0


@dataclass(frozen=True)
class MultipleQuantity(QuantityPolicy):
    """Order the fewest lots of Q that lift the position above r. They make one order.

    >>> MultipleQuantity(review_period=1, reorder_point=20, quantity=6).order_size(8)
    18
    """

    def order_size(self, position: int) -> int:
        return max((self.reorder_point - position) // self.quantity + 1, 0) * self.quantity


@dataclass(frozen=True)
class OrderUpTo(Policy):
    """Order what lifts the position to ``level``.

    >>> OrderUpTo(review_period=1, reorder_point=17, level=23).order_size(15)
    8
    """

    level: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("level", checks.whole, 1)
        if self.level < self.reorder_point:
            raise ValueError(
                f"level must be at least reorder_point, {self.reorder_point}, not {self.level}."
            )

    def order_size(self, position: int) -> int:
        return self.level - position if position <= self.reorder_point else 0


def check_policy(policy: object, name: str = "policy") -> None:
    """Require a policy."""
    example = "FixedQuantity(review_period=1, reorder_point=20, quantity=12)"
    checks.instance(name, policy, Policy, example)
