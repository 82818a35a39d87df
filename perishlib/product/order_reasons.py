"""The words of an order list: why a line orders what it does, and on what that depends."""

from dataclasses import dataclass
from datetime import date, timedelta

import perishlib as pl
from perishlib.model.calendar import DAYS
from perishlib.model.policies import family_of
from perishlib.model.weekly import counted_stock, reorder_point_on
from perishlib.product.dated_reviews import Obstacle, Timing
from perishlib.product.dated_stock import Situation
from perishlib.product.product import Product
from perishlib.product.summary import order_days


def explain_order(policy: pl.Policy, situation: Situation, size: int) -> list[str]:
    """Why a policy orders ``size`` items in this situation, in sentences."""
    seen = _items_seen(situation)
    if isinstance(policy, pl.WeeklyPlan):
        explanation = _explain_weekly_plan(policy, situation.stock, seen, size)
    else:
        explanation = _explain_constant_rule(policy, seen, size)
    return [explanation, *_about_expiry_dates(situation)]


def describe_stock(situation: Situation) -> list[str]:
    """The stock in sentences, for an order that no policy's levels explain."""
    return [f"{_items_seen(situation)}.", *_about_expiry_dates(situation)]


def _items_seen(situation: Situation) -> str:
    return f"{situation.on_shelf:,} on the shelf and {situation.on_order:,} on order"


def _about_expiry_dates(situation: Situation) -> list[str]:
    sentences = []
    if situation.expired:
        sentences.append(f"That leaves out {situation.expired:,} at or past the expiry date.")
    if situation.expiring_early:
        sentences.append(
            f"It includes {situation.expiring_early:,} with a short date, which will have expired "
            "by the delivery day of today's order, so more may be needed."
        )
    return sentences


def _explain_constant_rule(policy: pl.Policy, seen: str, size: int) -> str:
    """Why a rule with one reorder point, such as (T, r, Q), orders ``size`` items."""
    reorder_point = policy.reorder_point
    family = family_of(policy)
    if not size:
        return f"{seen}: above the reorder point, {reorder_point:,}."
    action = family.action.format(size=family.size(policy), point=reorder_point)
    return f"{seen}: at or below {reorder_point:,}, so {action}."


def _explain_weekly_plan(plan: pl.WeeklyPlan, stock: pl.Stock, seen: str, size: int) -> str:
    """Why a weekly plan orders ``size`` items.

    The plan compares its level for the day with `counted_stock`, in which an old item may count as
    only a fraction of an item.
    """
    weekday = stock.weekday
    if weekday is None or weekday not in plan.levels:
        return f"{seen}, but the plan has no level for {weekday}."
    count = counted_stock(plan, stock, weekday)
    seen = f"{seen} count as {count:,}"
    if not size:
        return f"{seen}: above {weekday}'s reorder point, {reorder_point_on(plan, weekday):,}."

    level = plan.levels[weekday]
    if size < level - count:
        adjustment = f", at most {size:,}"  # The day's limit has cut the order.
    elif plan.case_size > 1:
        adjustment = f", in cases of {plan.case_size}"
    else:
        adjustment = ""
    return f"{seen}. {weekday}'s level is {level:,}{adjustment}."


@dataclass(frozen=True)
class Reasons:
    """What to say of today's review, given all the ``situations`` that the count leaves open."""

    policy: pl.Policy
    product: Product | None
    today: date
    situations: list[Situation]

    def delivery_date(self, situation: Situation) -> date | None:
        """When an order placed in this situation comes, if the lead time is known."""
        days = situation.day.delivery
        return None if days is None else self._date(days)

    def reason_to_wait(self) -> str | None:
        """Why no order may be placed today, however low the stock is. None if one may."""
        if self.product is None:
            return None
        # This also covers the days on which a weekly plan has no level.
        allowed_days = order_days(self.policy, self.product.system)
        if DAYS[self.today.weekday()] not in allowed_days:
            return f"It is ordered only on {', '.join(allowed_days)}."

        if None in self._obstacles:
            return None
        if Obstacle.ORDER_OUTSTANDING in self._obstacles:
            reason = "Only one order may be outstanding, today's delivery included."
            return " ".join([reason, *self._first_review_only()])
        if Obstacle.ALREADY_ORDERED in self._obstacles:
            return f"It is counted {self._how_often}, and the count shows an order placed today."
        return self._why_no_review()

    def conditions(self, allowed: list[Situation], sizes: list[int]) -> list[str]:
        """On what the order of the first ``allowed`` situation depends, in sentences.

        ``sizes`` are the policy's orders in each of those situations.
        """
        size = sizes[0]
        sentences = self._first_review_only()
        if other_sizes := sorted(set(sizes) - {size}):
            others = " or ".join(f"{other:,}" for other in other_sizes)
            sentences.append(
                "The dates do not show at what time of day the stock came. "
                f"By that, the order may be {others} instead."
            )
        if not size:
            return sentences

        if self._may_have_no_review():
            sentences.append(
                f"This holds on a counting day, which is {self._how_often}. "
                "The count does not show whether today is one."
            )
        if Obstacle.ORDER_OUTSTANDING in self._obstacles:
            sentences.append("This holds if the latest delivery came before today's review.")
        if allowed[0].day.last_order == 0 or Obstacle.ALREADY_ORDERED in self._obstacles:
            sentences.append(
                "This holds unless today's order has been placed, as the count's dates suggest."
            )
        if len({situation.day.delivery for situation in allowed}) > 1:
            sentences.append("If it is placed late in the day, it comes a day later.")
        return sentences

    @property
    def _obstacles(self) -> set[Obstacle | None]:
        return {situation.day.obstacle for situation in self.situations}

    @property
    def _how_often(self) -> str:
        period = self.policy.review_period
        unit = self.product.unit if self.product else "time unit"
        return f"every {unit}" if period == 1 else f"every {period:g} {unit}s"

    def _date(self, days_from_today: int) -> date:
        try:
            return self.today + timedelta(days=days_from_today)
        except OverflowError:
            raise ValueError("Its lead time or review period leads past all dates.") from None

    def _may_have_no_review(self) -> bool:
        if self.product is None:
            return self.policy.review_period > 1
        return Obstacle.NO_REVIEW in self._obstacles

    def _first_review_only(self) -> list[str]:
        """A sentence if a day may have several reviews, and otherwise none."""
        if self.product is None:
            days_between_reviews = self.policy.review_period
        else:
            days_between_reviews = float(Timing.of(self.product, self.policy).review_period)
        if days_between_reviews >= 1:
            return []
        return [f"This holds for the day's first count, and it is counted {self._how_often}."]

    def _why_no_review(self) -> str:
        soonest = min(self.situations, key=lambda situation: situation.day.next_review)
        day = soonest.day
        if day.last_order is None:
            return f"It is counted {self._how_often} from a Monday, so never on a {self.today:%A}."

        reason = (
            f"It is counted {self._how_often}. The count shows an order placed on "
            f"{self._date(day.last_order)}, so the next counting day is "
            f"{self._date(day.next_review)}"
        )
        is_sure = all(other.day.next_review == day.next_review for other in self.situations)
        reason += "." if is_sure else " at the earliest."
        # A review that ordered nothing leaves no trace, so it looks like one that was missed.
        size = self.policy.decide(soonest.stock)
        if size and day.previous_review > day.last_order:
            missed = self._date(day.previous_review)
            reason += f" If the count of {missed} was missed, order {size:,} today."
        return reason
