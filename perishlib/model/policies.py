"""Periodic-review ordering policies, and the families of them that can be searched.

The inventory position is the stock on hand plus the stock on order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from perishlib._support import checks
from perishlib.model.stock import Stock
from perishlib.model.value import Value, acts_as


@dataclass(frozen=True)
class Policy(Value):
    """The base class of ordering policies, which review the stock at the times 0, T, 2T, ...

    Most policies go by the *inventory position*, which is the stock on hand plus the stock on
    order. They order when it is at or below the reorder point.

    For a rule of your own, subclass this and override one method: `order_size` if the inventory
    position is all that the rule needs, or `decide` if it looks at ages, deliveries or the weekday.
    To give the rule parameters of its own, make the subclass a frozen dataclass, as below. The
    method must keep no memory between calls. Its answer is always the order that is placed, so the
    reorder point means only what your rule makes of it.

    `evaluate` and `simulate` run such a policy in plain Python, some 200 times more slowly than the
    built-in ones. `optimize` cannot search for one, so compare your candidates with
    `simulate_many`.

    Parameters
    ----------
    review_period
        T, the time between two reviews.
    reorder_point
        r, a whole number of items.

    Examples
    --------
    A rule that orders up to a ``level``, and counts only the items younger than ``max_age``. Here
    it counts 12 of the 17 items on the shelf, and the 3 on order:

    .. code-block:: pycon

        >>> from dataclasses import dataclass
        >>> import perishlib as pl
        >>> @dataclass(frozen=True)
        ... class FreshOnly(pl.Policy):
        ...     level: int
        ...     max_age: float
        ...
        ...     def decide(self, stock):
        ...         counted = sum(stock.due.values())
        ...         for age, items in stock.ages.items():
        ...             if age < self.max_age:
        ...                 counted += items
        ...         if counted > self.reorder_point:
        ...             return 0
        ...         return self.level - counted

        >>> rule = FreshOnly(1, reorder_point=20, level=25, max_age=2)
        >>> rule.decide(pl.Stock(ages={0: 12, 2: 5}, due={1: 3}))
        10
        >>> lifetime = pl.Deterministic(3)
        >>> system = pl.System(pl.Poisson(10), lifetime, lead_time=1)
        >>> pl.simulate(system, rule, horizon=1_000).fill_rate > 0.9
        True
    """

    review_period: float
    reorder_point: int

    def __post_init__(self) -> None:
        self._check("review_period", checks.positive)
        self._check("reorder_point", checks.whole)
        if acts_as(self, Policy):
            raise TypeError(f"{type(self).__name__} must override order_size or decide.")

    def order_size(self, position: int) -> int:
        """How many items a review orders at this inventory position. Zero is no order."""
        raise ValueError(
            f"{type(self).__name__} needs more than the inventory position: call decide."
        )

    def decide(self, stock: Stock) -> int:
        """How many items a review orders on seeing this `Stock`. Zero is no order.

        By default it is the `order_size` at the stock's inventory position.
        """
        checks.instance("stock", stock, Stock, "Stock(ages={0: 12, 1: 5}, due={1: 10})")
        return self.order_size(stock.position)


@dataclass(frozen=True)
class QuantityPolicy(Policy):
    """The policies that order in lots of ``quantity``."""

    quantity: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("quantity", checks.whole, 1)


@dataclass(frozen=True)
class FixedQuantity(QuantityPolicy):
    """The paper's (T, r, Q) policy: order Q items if the inventory position is r or less.

    T is the ``review_period``, r the ``reorder_point`` and Q the ``quantity``.

    Examples
    --------
    >>> import perishlib as pl
    >>> policy = pl.FixedQuantity(1, reorder_point=20, quantity=12)
    >>> [policy.order_size(position) for position in (3, 20, 21)]
    [12, 12, 0]
    """

    def order_size(self, position: int) -> int:
        return self.quantity if position <= self.reorder_point else 0


@dataclass(frozen=True)
class MultipleQuantity(QuantityPolicy):
    """Order the fewest lots of Q items that raise the inventory position above r.

    The lots make one order, so the order cost is paid once. This is often called an (r, nQ) policy.

    Examples
    --------
    From an inventory position of 8, it takes three lots of 6 to get above 20:

    >>> import perishlib as pl
    >>> policy = pl.MultipleQuantity(1, reorder_point=20, quantity=6)
    >>> policy.order_size(8)
    18
    """

    def order_size(self, position: int) -> int:
        lots = (self.reorder_point - position) // self.quantity + 1
        return max(lots, 0) * self.quantity


@dataclass(frozen=True)
class OrderUpTo(Policy):
    """If the inventory position is r or less, order enough to raise it to ``level``.

    This is often called an (s, S) policy, with s the reorder point and S the level.

    Examples
    --------
    >>> import perishlib as pl
    >>> policy = pl.OrderUpTo(1, reorder_point=17, level=23)
    >>> policy.order_size(15), policy.order_size(18)
    (8, 0)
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


@dataclass(frozen=True, kw_only=True)
class Family:
    """All that the kernels, the search, the command and the reports know of a class of policy.

    A member of a family is ``policy(T, r, size)``. Its *lot* is what it orders at the inventory
    position r. Further down, it adds one *step* for each whole step's worth of items below r:

        order = lot + step × ((r − inventory position) // step),

    or just the lot if the step is 0. The kernels know only this rule, and it covers:

    ================  =======  ====
    Policy            Size     Step
    ================  =======  ====
    FixedQuantity     lot      0
    MultipleQuantity  lot      lot
    OrderUpTo         r + lot  1
    ================  =======  ====

    In a search, a member's neighbours differ from it by one in r, or by a case in the lot.
    """

    #: The family's name as a ``policy_family``, and the class of its members.
    name: str
    policy: type[Any]
    #: The size that goes with a reorder point and a lot, and the step that goes with a lot. Both
    #: must accept arrays too.
    size_at: Callable[[Any, Any], Any] = lambda point, lot: lot
    step: Callable[[Any], Any]
    #: Whether a lot of whole cases makes every order a whole number of cases.
    takes_cases: bool = True
    #: What to do at or below r, in words. It is a template with the fields ``size`` and ``point``.
    action: str
    #: The size as a field of the policy, as a symbol, and in the command's help.
    size_name: str = "quantity"
    size_symbol: str = "Q"
    size_help: str = "The size of an order, or a lot."
    #: The lot as a symbol, and as the label of an axis.
    lot_symbol: str = "Q"
    lot_label: str = "Order quantity Q"
    #: What stands before the size in a table.
    size_prefix: str = ""

    def __post_init__(self) -> None:
        if self.policy.decide is not Policy.decide or not self._follows_kernel_rule():
            raise TypeError(f"The kernels would not order what {self.policy.__name__} does.")

    def _follows_kernel_rule(self) -> bool:
        """Whether one sample member orders by the rule above, at each inventory position."""
        reorder_point = 30
        lot = 4
        member = self.with_lot(1, reorder_point, lot)
        step = self.step(lot)
        for inventory_position in range(reorder_point + 1):
            steps = (reorder_point - inventory_position) // step if step else 0
            if member.order_size(inventory_position) != lot + steps * step:
                return False
        return member.order_size(reorder_point + 1) == 0

    def size(self, policy: Policy) -> int:
        """A member's quantity or level."""
        return getattr(policy, self.size_name)

    def with_lot(self, review_period: float, reorder_point: int, lot: int) -> Policy:
        """The member that orders ``lot`` items at its reorder point."""
        return self.policy(review_period, reorder_point, self.size_at(reorder_point, lot))


_FAMILIES = (
    Family(name="fixed_quantity", policy=FixedQuantity, step=lambda _: 0, action="order {size:,}"),
    Family(
        name="multiple_quantity",
        policy=MultipleQuantity,
        step=lambda lot: lot,
        action="order the fewest lots of {size:,} that lift it above {point:,}",
        size_prefix="lots of ",
    ),
    Family(
        name="order_up_to",
        policy=OrderUpTo,
        size_at=lambda point, lot: point + lot,
        step=lambda _: 1,
        takes_cases=False,
        action="order enough to bring it up to {size:,}",
        size_name="level",
        size_symbol="level",
        size_help="What to order up to.",
        lot_symbol="level - r",
        lot_label="Level less r",
        size_prefix="up to ",
    ),
)
FAMILIES = {family.name: family for family in _FAMILIES}


def has_family(policy: Policy) -> bool:
    """Whether a policy follows the rule of one of the `FAMILIES`, and not a rule of its own."""
    return any(acts_as(policy, family.policy) for family in _FAMILIES)


def family_of(policy: Policy) -> Family:
    """The family of a policy that `has_family`."""
    return next(family for family in _FAMILIES if acts_as(policy, family.policy))


def lot_of(policy: Policy) -> int:
    """What a policy that `has_family` orders at its reorder point."""
    return policy.order_size(policy.reorder_point)


def check_policy(policy: object, name: str = "policy") -> None:
    """Require a policy."""
    example = "FixedQuantity(review_period=1, reorder_point=20, quantity=12)"
    checks.instance(name, policy, Policy, example)
