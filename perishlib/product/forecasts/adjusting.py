"""One review's order under a forecast, from a policy that was found for the fitted demand."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import perishlib as pl
from perishlib.model.lifetimes import is_fixed
from perishlib.model.system import item_lifetime
from perishlib.model.timing import at_or_before
from perishlib.product.forecasts.cover import Cover, cover_of
from perishlib.product.forecasts.levels import counted_share, with_levels_moved
from perishlib.product.forecasts.newsvendor import distribution_with_mean, newsvendor_order
from perishlib.product.forecasts.outlook import Outlook
from perishlib.product.product import Product


class Change(Enum):
    """What a forecast does to an order. The first of these that applies is the one."""

    #: It says that no customer will come before the next delivery could, so nothing is ordered.
    NO_CUSTOMERS = auto()
    #: No item is carried over from one delivery to the next, so the order is the newsvendor's.
    NEWSVENDOR = auto()
    #: It has the fitted demand up to the end of the order's cover, and the policy orders as usual.
    NONE = auto()
    #: The policy orders with its levels moved.
    LEVELS_MOVED = auto()


class Stretch(NamedTuple):
    """Two times, counted from the review."""

    start: float
    end: float


@dataclass(frozen=True)
class AdjustedOrder:
    """An order of ``size`` items, and how the forecast led to it.

    Attributes
    ----------
    policy
        The policy that gave the order, with its levels moved or not. None if no policy did.
    stretch
        The time whose demand the order depends on.
    """

    size: int
    change: Change
    policy: pl.Policy | None
    cover: Cover
    stretch: Stretch


def adjusted_order(
    product: Product, policy: pl.Policy, fill_rate: float, stock: pl.Stock, outlook: Outlook
) -> AdjustedOrder:
    """The order of a review at which the system allows one.

    ``fill_rate`` is the share of customers that the policy serves under the fitted demand. If the
    product has a target, a newsvendor's order serves that share too.
    """
    system = product.system
    cover = cover_of(system, policy, outlook)
    own_time = Stretch(cover.arrival, cover.relief)
    # Demand before the delivery matters only through the stock that the policy counts.
    counts_stock = counted_share(policy, stock, cover.arrival) > 0
    whole_time = Stretch(0.0 if counts_stock else cover.arrival, cover.end)

    customers = outlook.mean_demand(*own_time).forecast
    if customers == 0 and outlook.names_a_day(*own_time):
        return AdjustedOrder(0, Change.NO_CUSTOMERS, None, cover, own_time)

    is_changed = outlook.changes_a_day(*whole_time)
    # A constant rule may be far from the newsvendor's order even at the fitted demand, since it
    # knows no weekdays and counts stock that will have spoiled. A weekly plan can be trusted.
    is_restated = outlook.names_a_day(*own_time) and not isinstance(policy, pl.WeeklyPlan)
    if (is_changed or is_restated) and _is_alone_on_the_shelf(system, policy, stock, cover):
        still_to_order = _newsvendor_size(product, customers, fill_rate)
        still_to_order -= _due_with_it(stock, cover)
        case_size = product.parameters["case_size"]
        size = case_size * max(round(still_to_order / case_size), 0)
        return AdjustedOrder(size, Change.NEWSVENDOR, None, cover, own_time)

    if not is_changed:
        return AdjustedOrder(policy.decide(stock), Change.NONE, policy, cover, whole_time)

    moved = with_levels_moved(product, policy, stock, outlook, cover)
    return AdjustedOrder(moved.decide(stock), Change.LEVELS_MOVED, moved, cover, whole_time)


def _is_alone_on_the_shelf(
    system: pl.System, policy: pl.Policy, stock: pl.Stock, cover: Cover
) -> bool:
    """Whether all earlier stock spoils before this delivery, and it before the next one comes."""
    lifetime = item_lifetime(system)
    if not is_fixed(lifetime):
        return False
    period = policy.review_period
    deliveries = [-age for age in stock.ages]
    deliveries += [time for time in stock.due if not math.isclose(time, cover.arrival)]
    others_spoil_first = all(
        at_or_before(delivery + lifetime.mean, cover.arrival, period) for delivery in deliveries
    )
    return others_spoil_first and at_or_before(lifetime.mean, cover.gap, period)


def _due_with_it(stock: pl.Stock, cover: Cover) -> int:
    """The items of earlier orders that come at the same time as this one."""
    return sum(items for time, items in stock.due.items() if math.isclose(time, cover.arrival))


def _newsvendor_size(product: Product, customers: float, fill_rate: float) -> int:
    if customers == 0:
        return 0
    lifetime = product.system.lifetime.mean
    demand = distribution_with_mean(product.system.demand, customers, lifetime)
    to_serve = fill_rate if "fill_rate_target" in product.parameters else 0.0
    case_size = product.parameters["case_size"]
    return newsvendor_order(demand, product.costs, lifetime, case_size, to_serve)
