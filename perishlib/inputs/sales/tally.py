"""Add up the cells of a sales file by product and day."""

import re
from dataclasses import dataclass, replace

import numpy as np

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.inputs import headings
from perishlib.inputs.groups import Group, labels_of, split_rows
from perishlib.inputs.sales.cells import (
    NO_COLUMN,
    CellKind,
    CountCells,
    one_item_a_row,
    read_count_cells,
)
from perishlib.inputs.sales.count_columns import COUNT_ROLES, CountColumns
from perishlib.inputs.sales.file import HEADING
from perishlib.inputs.sales.marks import RowMarks
from perishlib.inputs.sales.outlets import find_outlets
from perishlib.inputs.sales.refunds import REFUND
from perishlib.inputs.sales.rows import SalesRows

#: An outlet that sells this many items on its median day hardly ever sells none while it is open.
_BUSY_OUTLET = 10


@dataclass(frozen=True)
class OutletDays:
    """What a file shows of a product's outlet. Each array has an entry for each day.

    Attributes
    ----------
    sales
        The items of all products that it sold.
    is_in_file
        Whether the file has any record of the day, in whichever outlet.
    has_several_products
        Whether the file has named more than one product by that day.
    gaps_can_be_zeros
        As in `outlets.Outlets`.
    """

    sales: Floats
    is_in_file: Bools
    has_several_products: Bools
    gaps_can_be_zeros: bool

    @property
    def trading(self) -> Bools:
        """Whether it sold something, so that a product with no record may have had no sales."""
        return (self.sales > 0) & self.gaps_can_be_zeros

    @property
    def has_idle_till(self) -> Bools:
        """The days with no sale at all in an outlet that usually sells much."""
        sold_something = self.sales > 0
        # One product's log cannot tell a closed shop from a day on which nobody wanted it.
        can_tell = self.has_several_products.any() and sold_something.any()
        if can_tell and np.median(self.sales[sold_something]) >= _BUSY_OUTLET:
            return ~sold_something
        return np.zeros_like(sold_something)

    def first_days(self, length: int) -> "OutletDays":
        return replace(
            self,
            sales=self.sales[:length],
            is_in_file=self.is_in_file[:length],
            has_several_products=self.has_several_products[:length],
        )


@dataclass(frozen=True)
class ProductTally:
    """One product's records. The last axis of each array is the day of the file's timeline.

    Attributes
    ----------
    totals
        The sum of its cells, less refunds.
    cells_by_kind
        How many cells it has of each `CellKind`, which is the first axis.
    closed, sold_out
        Whether the shop is marked as closed, and whether the product ran out.
    outlet
        What the file shows of the place where it is sold.
    has_weight_unit
        Whether its heading, or a column of units, says that it is sold by weight.
    first_unreadable
        The place and the fault of its earliest cell that cannot be read, or empty text.
    """

    totals: Floats
    cells_by_kind: Ints
    closed: Bools
    sold_out: Bools
    outlet: OutletDays
    has_weight_unit: bool
    first_unreadable: str

    @property
    def cells(self) -> Ints:
        """How many cells it has on each day."""
        return self.cells_by_kind.sum(axis=0)

    @property
    def has_number(self) -> Bools:
        """Whether it has a count or a weight on each day."""
        return self.has(CellKind.NUMBER) | self.has(CellKind.WEIGHT)

    def has(self, kind: CellKind) -> Bools:
        """Whether it has a cell of this kind on each day."""
        return self.cells_by_kind[kind] > 0

    def before(self, offset: int) -> "ProductTally":
        """The tally that the file would give without the day at this offset and all later ones."""
        earlier_days = np.flatnonzero(self.outlet.is_in_file[: max(offset, 0)])
        length = earlier_days[-1] + 1 if len(earlier_days) else 0
        return replace(
            self,
            totals=self.totals[:length],
            cells_by_kind=self.cells_by_kind[:, :length],
            closed=self.closed[:length],
            sold_out=self.sold_out[:length],
            outlet=self.outlet.first_days(length),
        )


class SalesAdder:
    """Adds up a file's counts, for each outlet as a whole and then for each product.

    A product is a group of rows in one column of counts. With dates across the top it is a group
    of rows alone, and all the dated columns are laid end to end as one, under `NO_COLUMN`. So a
    row then has several cells, where otherwise it has one in each column of counts.

    Attributes
    ----------
    outlet_sales
        The items of all products that were sold, by outlet and day.
    """

    def __init__(self, rows: SalesRows, counts: CountColumns, signs: Ints, marks: RowMarks) -> None:
        """Read the cells of counts, and add up each outlet's. `products` does the rest."""
        self._rows = rows
        self._signs = signs
        self._marks = marks
        self._fitted_columns = counts.fitted or [NO_COLUMN]
        all_columns = counts.all_products or [NO_COLUMN]
        self._groups = split_rows(rows.table, rows.grouping.columns, rows.masks.fitted)
        self._outlets = find_outlets(rows)
        rows.check_size(len(self._groups) * len(self._fitted_columns))
        rows.check_size(self._outlets.codes.max() + 1)

        self._cells = {column: self._read_cells(column) for column in all_columns}
        timeline = rows.timeline
        if timeline.dates_are_across:
            self._cells_per_row = len(timeline.column_offsets)
            self._cell_days = np.repeat(list(timeline.column_offsets.values()), len(rows.table))
        else:
            self._cells_per_row = 1
            self._cell_days = timeline.row_offsets
        self.outlet_sales = self._add_up_outlets()

        self._units = [labels_of(rows.table, column) for column in rows.columns.unused.take("unit")]

    def _read_cells(self, column: str) -> CountCells:
        table = self._rows.table
        if self._rows.timeline.dates_are_across:
            return read_count_cells(table, list(self._rows.timeline.column_offsets))
        if column == NO_COLUMN:
            return one_item_a_row(table)
        return read_count_cells(table, [column])

    def _add_up_outlets(self) -> Floats:
        """The items sold by outlet and day, in all usable rows. Negative counts are skipped."""
        outlets = self._outlets.codes
        sales = np.zeros((outlets.max() + 1, self._rows.timeline.length))
        cell_outlets = np.tile(outlets, self._cells_per_row)
        is_counted = np.tile(self._rows.masks.usable & ~self._marks.closed, self._cells_per_row)
        for cells in self._cells.values():
            sold = np.where(is_counted, cells.values.clip(0), 0)
            np.add.at(sales, (cell_outlets, self._cell_days), sold)
        return sales

    def products(self) -> list[Group[ProductTally]]:
        """The tally of each product, in the order of the file."""
        is_in_file = self._days_in_file()
        has_several_products = self._days_with_several_products()
        tallies = []
        for group in self._groups:
            own_outlets = np.unique(self._outlets.codes[group.data])
            outlet = OutletDays(
                sales=self.outlet_sales[own_outlets].sum(axis=0),
                is_in_file=is_in_file,
                has_several_products=has_several_products,
                gaps_can_be_zeros=self._outlets.gaps_can_be_zeros,
            )
            for column in self._fitted_columns:
                labels = self._heading_label(column) | group.labels
                tallies.append(Group(group.source, labels, self._tally(group.data, column, outlet)))
        return tallies

    def _days_in_file(self) -> Bools:
        """Whether any usable row has a cell for each day."""
        is_usable = np.tile(self._rows.masks.usable, self._cells_per_row)
        return np.bincount(self._cell_days[is_usable], minlength=self._rows.timeline.length) > 0

    def _days_with_several_products(self) -> Bools:
        """Whether a second product has had a record by each day."""
        timeline = self._rows.timeline
        first_days = [timeline.row_offsets[group.data].min() for group in self._groups]
        new_groups = np.bincount(first_days, minlength=timeline.length)
        return new_groups.cumsum() * len(self._cells) > 1

    def _tally(self, rows: Ints, column: str, outlet: OutletDays) -> ProductTally:
        """Add up, day by day, the cells that the rows with these indices have in one column."""
        length = self._rows.timeline.length
        cells = self._cells[column]
        # ``cells`` holds whole columns end to end, so row i of column j is at j * len(table) + i.
        # ``places`` lists those indices for this product, and the arrays after it match ``places``.
        column_starts = len(self._rows.table) * np.arange(self._cells_per_row)
        places = np.add.outer(column_starts, rows).ravel()
        cell_rows = np.tile(rows, self._cells_per_row)
        days = self._cell_days[places]
        values = cells.values[places]
        kinds = cells.kinds[places].astype(np.int64)
        signs = self._signs[cell_rows]

        def sum_by_day(weights: Floats | Bools) -> Floats:
            return np.bincount(days, weights, minlength=length).astype(float)

        # A refund is subtracted, whether or not its count is written with a minus.
        net_values = np.where(signs == REFUND, -abs(values), signs * values)
        # Count the cells of each kind on each day, by encoding (kind, day) as one integer.
        cells_by_kind = np.bincount(kinds * length + days, minlength=len(CellKind) * length)
        return ProductTally(
            totals=sum_by_day(net_values),
            cells_by_kind=cells_by_kind.reshape(len(CellKind), length),
            closed=sum_by_day(self._marks.closed[cell_rows]) > 0,
            sold_out=sum_by_day(self._marks.sold_out[column][cell_rows]) > 0,
            outlet=outlet,
            has_weight_unit=self._has_weight_unit(rows[0], column),
            first_unreadable=self._describe_first(cells, places[kinds == CellKind.UNREADABLE]),
        )

    def _has_weight_unit(self, row: int, column: str) -> bool:
        """Whether the column's heading, or this row's unit of measure, is one of weight."""
        if headings.is_weight(self._rows.table.headings.get(column, "")):
            return True
        unit = "|".join(headings.words(names[codes[row]]) for names, codes in self._units)
        return bool(re.fullmatch(headings.WEIGHTS, unit))

    def _describe_first(self, cells: CountCells, unreadable: Ints) -> str:
        """The row, the column and the fault of the earliest of these cells, if there are any."""
        if not len(unreadable):
            return ""
        table = self._rows.table
        place = unreadable[self._cell_days[unreadable].argmin()]
        return f"row {table.lines[place % len(table)]}, {cells.reasons[cells.codes[place]]}"

    def _heading_label(self, column: str) -> dict[str, str]:
        """The column's heading as a label, if it names a product and is not like "quantity"."""
        columns = self._rows.columns
        is_only_column = len(self._fitted_columns) == 1
        if is_only_column and (
            column == NO_COLUMN
            or columns.roles[column] in COUNT_ROLES
            or columns.products_are_in_rows
        ):
            return {}
        return {HEADING: columns.table.headings[column]}
