"""What each column of a sales file may be for, and which have been put to use."""

from perishlib.inputs import headings
from perishlib.inputs.groups import Selection
from perishlib.inputs.sales.file import SalesFile
from perishlib.inputs.sales.sampling import holds_words, share_passing
from perishlib.inputs.table import Table
from perishlib.inputs.unused import UnusedColumns

#: A column with a greater share of words holds no amounts, whatever its heading says.
_NEARLY_ALL_WORDS = 0.9


class SalesColumns:
    """A table of sales and the user's options, with a record of which columns are still unused.

    Attributes
    ----------
    roles
        Every column's role, from `headings.SALES`, or None if it has none. These never change.
    unused
        The columns that neither an option nor a step of the reading has claimed so far. A step
        may also change a role here, as when the cells of a supposed count prove to be money.
        A column with no role, of which ``--where`` keeps several values, has the role "label".
        Its rows are taken together, as the user has chosen them.
    """

    def __init__(self, table: Table, file: SalesFile, selection: Selection) -> None:
        self.table = table
        self.file = file
        self.selection = selection
        named = [table.column(name) for name in file.named_columns]
        self.roles = {column: _role(table, column) for column in table.columns}
        self.unused = UnusedColumns(
            (column, self.roles[column]) for column in selection.other_columns(table)
        )
        for column in selection.mixed_columns(table):
            role = self.roles[column]
            self.unused[column] = "label" if role in (None, "unit") else role
        self.unused.use(*named)

    @property
    def products_are_in_rows(self) -> bool:
        """Whether a column names each row's product, so that the headings name no products.

        A column with a heading such as "product" does not count if `grouping.group_rows` chose not
        to group by it. That function then changes its role in ``unused`` to "other".
        """
        return any(
            role == "product" and self.unused.get(column) != "other"
            for column, role in self.roles.items()
        )


def _role(table: Table, column: str) -> str | None:
    """The role that a column's heading suggests, checked against its cells.

    A column that is headed as money or a quantity, but holds words, loses that role. If its name
    is "items", the words are taken for the names of products.
    """
    role = headings.role(table.headings[column], headings.SALES)
    promises_amounts = role in ("money", "quantity")
    if promises_amounts and share_passing(table, column, holds_words) > _NEARLY_ALL_WORDS:
        return "product" if column == "items" else None
    return role
