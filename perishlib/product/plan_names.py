"""Which of a batch's plans a file's rows are for, going by their product and their shop.

``perishlib fit --group store`` joins a product's labels with commas, as in "north, rye". A file may
give that whole name, or the shop and the product in columns of their own.
"""

import shlex
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from perishlib.display.spreadsheet import cell_text
from perishlib.inputs.groups import label_key
from perishlib.inputs.stock import ProductLabel
from perishlib.product.misspellings import SpellingIndex


@dataclass(frozen=True)
class NameMatches:
    """How a file's labels go with a batch's plans. A plan is known by its name's `label_key`."""

    #: The plan of each label that has one. Several labels may have the same.
    plans: dict[ProductLabel, str]
    #: The labels that have none, in the order of the file.
    unknown: list[ProductLabel]
    #: For each plan that an unknown label may be a misspelling of, that label.
    misspellings: dict[str, ProductLabel]


def match_names(
    plan_names: Iterable[str], labels: Collection[ProductLabel], shop_heading: str = "store"
) -> NameMatches:
    """Find the plan of each label. Case, spacing and a spreadsheet's apostrophe do not matter.

    It raises `ValueError` if the labels have several shops, and a product's plan names none of
    them. ``shop_heading`` is what that message calls the column of shops.

    >>> rye, bun = ProductLabel("Rye", shop="2"), ProductLabel("bun", shop="2")
    >>> matches = match_names(["1, rye", "2, rye"], [rye, bun])
    >>> matches.plans[rye], matches.unknown == [bun]
    ('2, rye', True)
    """
    keys = _keys_by_spelling(plan_names)
    has_several_shops = len({label_key(label.shop) for label in labels}) > 1
    has_one_product = len({label_key(label.product) for label in labels}) == 1

    plans = {}
    unknown = []
    for label in labels:
        key = _find(keys, _names_with_shop(label))
        if key is None:
            key = _find(keys, [label.product, cell_text(label.product)])
            if key is not None and has_several_shops:
                raise ValueError(
                    f"The column {shop_heading} has several shops, but the batch's plan for "
                    f'"{label.product}" names no shop. Make a plan for each with perishlib fit '
                    f"--group, or add up their rows with --ignore {shlex.quote(shop_heading)}."
                )
        # If the sales are of one product, ``fit`` names each plan after its shop alone.
        if key is None and label.shop and has_one_product:
            key = _find(keys, [label.shop])
        if key is None:
            unknown.append(label)
        else:
            plans[label] = key
    return NameMatches(plans, unknown, _misspellings(set(keys.values()), unknown))


def _keys_by_spelling(plan_names: Iterable[str]) -> dict[str, str]:
    """Each plan's key under itself, and also without a spreadsheet's apostrophe if that is free."""
    keys = {key: key for key in map(label_key, plan_names)}
    for key in list(keys):
        keys.setdefault(cell_text(key), key)
    return keys


def _find(keys: dict[str, str], names: Iterable[str]) -> str | None:
    """The key of the plan that has the first of these names that any plan has."""
    return next((keys[name] for name in map(label_key, names) if name in keys), None)


def _names_with_shop(label: ProductLabel) -> list[str]:
    """The names that ``fit`` may have given to a product in a shop. Empty if there is no shop."""
    if not label.shop:
        return []
    as_written = (label.shop, label.product)
    unguarded = (cell_text(label.shop), cell_text(label.product))
    names = []
    for shop, product in (as_written, unguarded):
        names += [f"{shop}, {product}", f"{product}, {shop}"]
    return names


def _misspellings(keys: Collection[str], unknown: list[ProductLabel]) -> dict[str, ProductLabel]:
    if not unknown:
        return {}
    index = SpellingIndex(keys)
    found: dict[str, ProductLabel] = {}
    for label in unknown:
        for name in {label.product, *_names_with_shop(label)}:
            for key in index.names_like(label_key(name)):
                found.setdefault(key, label)
    return found
