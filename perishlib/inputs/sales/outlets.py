"""Which rows of a sales file were sold in the same place.

If a product has no record for a day on which its shop sold other things, it sold nothing. Sales in
another shop prove no such thing. So the rows are split into *outlets*, each with trading days of
its own. An outlet is a shop, or whatever else divides the rows of one product, such as a region.
"""

from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Ints
from perishlib.inputs.groups import group_codes, labels_of, varies_within
from perishlib.inputs.sales.rows import SalesRows


class Outlets(NamedTuple):
    """Each row's outlet, as a number from 0 up, and whether outlets can show a day of no sales."""

    codes: Ints
    #: False if products move between outlets from day to day, as with ``--where promo=false``.
    #: A product with no record in an outlet may then have been sold in another.
    gaps_can_be_zeros: bool


def find_outlets(rows: SalesRows) -> Outlets:
    """Split the rows by shop, and by each other label that varies among one product's rows.

    The labels are the columns that group or filter the rows. Those that name shops always define
    outlets. Among the others, first find the columns that identify the product. Each remaining
    column then defines outlets too, if one product has several values in it.
    """
    table = rows.table
    roles = rows.columns.roles
    usable = rows.masks.usable
    days = rows.timeline.row_offsets[usable]
    labels = dict.fromkeys([*rows.grouping.columns, *rows.columns.selection.label_columns(table)])
    shops = [column for column in labels if roles[column] == "shop"]
    others = [column for column in labels if roles[column] != "shop"]

    # Several products are sold on one day, so a column that identifies the product must vary within
    # a day. A column that is constant all day, such as the weather, describes the day instead.
    side_by_side = [column for column in others if _varies_within_a_day(rows, column)]
    headed_as_products = [column for column in side_by_side if roles[column] == "product"]
    product_columns = headed_as_products or side_by_side
    products = group_codes(table, product_columns)[usable]

    outlet_columns = list(shops)
    gaps_can_be_zeros = True
    for column in others:
        if column in product_columns:
            continue
        codes = labels_of(table, column).codes[usable]
        if not varies_within(codes, products):
            continue  # It describes the product, as a category does.
        outlet_columns.append(column)
        if column in side_by_side:
            _, product_days = np.unique(products * rows.timeline.length + days, return_inverse=True)
            # If no product is ever in two of these outlets on one day, products move between them.
            if not varies_within(codes, product_days):
                gaps_can_be_zeros = False
    return Outlets(group_codes(table, outlet_columns), gaps_can_be_zeros)


def _varies_within_a_day(rows: SalesRows, column: str) -> bool:
    if rows.timeline.dates_are_across:
        return True  # Every row has every day.
    usable = rows.masks.usable
    codes = labels_of(rows.table, column).codes
    return varies_within(codes[usable], rows.timeline.row_offsets[usable])
