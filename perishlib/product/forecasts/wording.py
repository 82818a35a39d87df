"""What an order's reason says of the forecast."""

from perishlib.display.numbers import format_number
from perishlib.inputs.sales.days import date_of
from perishlib.product.forecasts.adjusting import AdjustedOrder, Change, Stretch
from perishlib.product.forecasts.outlook import Outlook


def explain_change(order: AdjustedOrder, outlook: Outlook, usual_size: int) -> list[str]:
    """What the forecast changed, in sentences. ``usual_size`` is the order without it."""
    if outlook.forecast.last_day is None:
        return ["The forecast has no row for it, and so changes nothing."]

    days = _days_in_words(outlook, order.stretch)
    if order.change is Change.NONE:
        sentences = [f"The forecast changes nothing {days}."]
    else:
        sentences = [_what_changed(order, outlook, days)]
        if usual_size == order.size:
            sentences.append("The order is the same without it.")
        else:
            sentences.append(f"Without it the order would be {usual_size:,}.")
    sentences += _about_shut_days(order, outlook)

    last_day_covered = outlook.day_before(order.stretch.end)
    if outlook.forecast.stops_before(last_day_covered):
        sentences.append(
            f"The forecast stops short: it ends on {date_of(outlook.forecast.last_day)}, and this "
            f"order covers up to {date_of(last_day_covered)}. Later days are as fitted."
        )
    return sentences


def _about_shut_days(order: AdjustedOrder, outlook: Outlook) -> list[str]:
    """Sentences on a delivery, or a next order, that falls on a day with no customers."""
    cover = order.cover
    if order.change is Change.NONE and not outlook.changes_a_day(0, cover.arrival + cover.gap):
        return []  # These are the days that are shut every week.
    sentences = []
    if order.size and outlook.is_shut(outlook.day_of(cover.arrival)):
        sentences.append("The order comes on a shut day, and is for the days after.")

    next_order_day = outlook.day_of(cover.next_order)
    next_delivery = cover.arrival + cover.gap
    next_has_customers = outlook.mean_demand(next_delivery, next_delivery + cover.gap).forecast > 0
    if outlook.is_shut(next_order_day) and next_has_customers:
        sentences.append(
            f"The next order falls on a shut day, {date_of(next_order_day)}, and is still needed. "
            "Work it out beforehand, with --date and the stock that you expect then."
        )
    return sentences


def _what_changed(order: AdjustedOrder, outlook: Outlook, days: str) -> str:
    if order.change is Change.NO_CUSTOMERS:
        return f"The forecast has no customers {days}, which is all that this order is for."
    usual, forecast = map(_customers, outlook.mean_demand(*order.stretch))
    against = "about as fitted" if usual == forecast else f"against {usual} fitted"
    seen = f"The forecast has {forecast} customers {days}, {against}"
    if order.change is Change.LEVELS_MOVED:
        return f"{seen}, and the levels above allow for that."
    if order.size:
        return (
            f"{seen}. Nothing keeps from one delivery to the next, so the order is for those "
            "customers alone, whatever the stored rule says."
        )
    return f"{seen}. Enough is due already, or no order pays for so few."


def _customers(mean: float) -> str:
    return f"{mean:,.0f}" if mean >= 10 or mean == 0 else format_number(mean, digits=2)


def _days_in_words(outlook: Outlook, stretch: Stretch) -> str:
    first = date_of(outlook.day_of(stretch.start))
    last = date_of(outlook.day_before(stretch.end))
    return f"on {first}" if last <= first else f"from {first} to {last}"
