"""The paper's system as one would write it in SimPy: the unit of every speed comparison.

It is meant to be fair. There is one process for the customers, one for the reviews and one for each
delivery. An item's expiry is a bare timeout with a callback, which is cheaper than a process.
"""

import random
from collections import OrderedDict
from collections.abc import Generator

import simpy

from perishlib.model import Erlang, FixedQuantity, Poisson, System
from perishlib.model.lifetimes import GammaFamily

SYSTEM = System(Poisson(rate=10), Erlang(mean=3, phases=50), lead_time=1)
POLICY = FixedQuantity(review_period=1, reorder_point=18, quantity=22)
HORIZON = 20_000

Process = Generator[simpy.Event, None, None]


class Shop:
    """Poisson demand, gamma lifetimes and FIFO, under a (T, r, Q) policy."""

    def __init__(
        self, env: simpy.Environment, system: System, policy: FixedQuantity, seed: int
    ) -> None:
        """Open with an empty shelf, and start the customers and the reviews."""
        lifetime = system.lifetime
        if (
            not isinstance(system.demand, Poisson)
            or not isinstance(lifetime, GammaFamily)
            or system.single_order
            or system.lifo_share != 0
        ):
            raise ValueError("system must be the paper's: Poisson demand, Erlang lifetimes, FIFO.")
        self.env = env
        self.system = system
        self.policy = policy
        self.shape = lifetime.shape
        self.scale = lifetime.mean / lifetime.shape
        self.random = random.Random(seed)
        # Each item is the event of its own expiry. The oldest comes first.
        self.shelf: OrderedDict[simpy.Event, None] = OrderedDict()
        self.on_order = self.orders = self.outdated = self.lost = 0
        self.stock_time = self.last_change = 0.0
        env.process(self.customers())
        env.process(self.reviews())

    def record_stock(self) -> None:
        """Before the stock changes, add to its integral over time."""
        now = self.env.now
        self.stock_time += len(self.shelf) * (now - self.last_change)
        self.last_change = now

    def customers(self) -> Process:
        rate = self.system.demand.mean
        while True:
            yield self.env.timeout(self.random.expovariate(rate))
            if self.shelf:
                self.record_stock()
                self.shelf.popitem(last=False)
            else:
                self.lost += 1

    def reviews(self) -> Process:
        while True:
            if len(self.shelf) + self.on_order <= self.policy.reorder_point:
                self.orders += 1
                self.on_order += self.policy.quantity
                self.env.process(self.delivery())
            yield self.env.timeout(self.policy.review_period)

    def delivery(self) -> Process:
        yield self.env.timeout(self.system.lead_time)
        self.record_stock()
        self.on_order -= self.policy.quantity
        for _ in range(self.policy.quantity):
            expiry = self.env.timeout(self.random.gammavariate(self.shape, self.scale))
            expiry.callbacks.append(self.expire)
            self.shelf[expiry] = None

    def expire(self, item: simpy.Event) -> None:
        if item in self.shelf:
            self.record_stock()
            del self.shelf[item]
            self.outdated += 1


def run_simpy(
    system: System = SYSTEM, policy: FixedQuantity = POLICY, horizon: float = HORIZON, seed: int = 0
) -> dict[str, float]:
    """One run from an empty shelf, and its rates under the names that `Performance` uses."""
    env = simpy.Environment()
    shop = Shop(env, system, policy, seed)
    env.run(until=horizon)
    shop.record_stock()
    return {
        "order_rate": shop.orders / horizon,
        "purchase_rate": shop.orders * policy.quantity / horizon,
        "on_hand": shop.stock_time / horizon,
        "outdate_rate": shop.outdated / horizon,
        "lost_sales_rate": shop.lost / horizon,
    }
