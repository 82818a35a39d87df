"""Which of a file's forecasts go with which product."""

import difflib
from collections.abc import Collection
from typing import NamedTuple

from perishlib.inputs.forecast import EVERY_PRODUCT, Forecast, ForecastFile
from perishlib.inputs.groups import label_key
from perishlib.inputs.stock import ProductLabel
from perishlib.product.plan_names import match_names


class MatchedForecasts(NamedTuple):
    """Each product's forecast, by the `label_key` of its name, and the labels that fit none."""

    forecasts: dict[str, Forecast]
    unknown: list[ProductLabel]


def match_forecasts(file: ForecastFile, names: Collection[str]) -> MatchedForecasts:
    """The forecast of each of these products. It is empty if the file says nothing of one.

    Rows for every product come first, then those for all of a shop, and then the product's own.
    """
    for_all = file.forecasts.get(EVERY_PRODUCT, Forecast())
    forecasts = dict.fromkeys(map(label_key, names), for_all)
    unknown = []

    def apply(label: ProductLabel, keys: list[str]) -> None:
        if not keys:
            unknown.append(label)
        if len(keys) > 1 and file.forecasts[label].demands:
            raise ValueError(
                f'{file.source}, row {file.first_lines[label]}: "{label.product or label.shop}" '
                f"has {len(keys):,} plans, and this demand may be for each or for all together. "
                "Name both the store and the product, or give a factor."
            )
        for key in keys:
            forecasts[key] = forecasts[key].combined_with(file.forecasts[label])

    shops = [label for label in file.forecasts if label.shop and not label.product]
    for label in shops:
        apply(label, _with_part(forecasts, label.shop))

    products = [label for label in file.forecasts if label.product]
    own_plans = match_names(names, products).plans
    for label in products:
        if label not in own_plans:
            # With no shop, the label stands for that product in every shop.
            apply(label, [] if label.shop else _with_part(forecasts, label.product))
    for label, key in own_plans.items():
        apply(label, [key])
    return MatchedForecasts(forecasts, unknown)


def _with_part(keys: Collection[str], part: str) -> list[str]:
    """The names that have this shop or product as a label. ``fit`` joins labels with commas."""
    wanted = label_key(part)
    return [key for key in keys if wanted in key.split(", ")]


def unknown_product(file: ForecastFile, label: ProductLabel, names: Collection[str]) -> ValueError:
    """The error, to raise, for a label that fits none of these products."""
    written = label.name if label.product else label.shop
    what = "product" if label.product else "shop"
    nearest = difflib.get_close_matches(written, names, n=1)
    cure = f'Did you mean "{nearest[0]}"?' if nearest else "Correct it, or leave out its rows."
    place = f"{file.source}, row {file.first_lines[label]}"
    return ValueError(f'{place}: there is no {what} "{written}". {cure}')
