"""The columns of a table that a reader has yet to find a use for."""


class UnusedColumns(dict[str, str | None]):
    """Each unused column's role, or None if its heading suggests none. See `headings.role`.

    A reader starts with every column that the user has not named, and removes each one as it puts
    it to use. Those that remain at the end are reported as ignored.
    """

    def having(self, *roles: str | None) -> list[str]:
        """The unused columns with one of these roles, from left to right."""
        return [column for column, role in self.items() if role in roles]

    def take(self, *roles: str | None) -> list[str]:
        """The columns that `having` gives, which then count as used."""
        columns = self.having(*roles)
        self.use(*columns)
        return columns

    def use(self, *columns: str | None) -> None:
        """Count these columns as used. None, and a column that is used already, are skipped."""
        for column in columns:
            if column is not None:
                self.pop(column, None)
