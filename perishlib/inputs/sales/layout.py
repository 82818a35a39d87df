"""What each column of a sales file is for."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from perishlib._support.arrays import Bools, Ints
from perishlib.inputs import headings
from perishlib.inputs.dates import could_be_date
from perishlib.inputs.grid import DATES_ACROSS
from perishlib.inputs.groups import Selection, label_key, labels_of, varies
from perishlib.inputs.sales.file import SalesFile
from perishlib.inputs.table import CellError, Row, Table

_SIGNS = {
    **dict.fromkeys(["", "sale", "sales", "sold", "payment", "completed", "paid", "verkauf"], 1),
    **dict.fromkeys(["refund", "refunded", "return", "returned", "retoure"], -1),
    **dict.fromkeys(["void", "voided", "cancelled", "canceled", "storno"], 0),
}


def share(table: Table, column: str, test: Callable[[Row, str], bool]) -> float:
    """The share of the column's first filled cells that pass a test."""
    rows, passed = table.sample(column), 0
    for row in rows:
        try:
            passed += test(row, column)
        except CellError:
            passed += 1  # A broken cell may well be of this kind, and is reported when read.
    return passed / max(len(rows), 1)


def is_numeric(table: Table, column: str) -> bool:
    """Whether most of a column's cells are numbers."""
    return share(table, column, lambda row, c: row.missing(c) or row.could_be(c, Row.number)) > 0.5


def _is_worded(row: Row, column: str) -> bool:
    return row.text(column)[:2].isalpha() and not re.search(
        r"\d[.,]\d|^n/?a", row.text(column).lower()
    )


def _has_cents(row: Row, column: str) -> bool:
    return bool(re.search(r"\d[.,]\d\d$", str(row.cells[column])))


def _is_few(row: Row, column: str) -> bool:
    return row.missing(column) or abs(row.number(column)) <= 2


def _marked(row: Row, column: str) -> bool:
    words = rf"{headings.SOLD_OUT}|{headings.SALES['closed']}"
    said = re.fullmatch(words, headings.words(row.text(column)))
    return not row.missing(column) and bool(said or ":" in row.text(column) or row.flag(column))


@dataclass
class Layout:
    """A table, and the role of each column that has not yet been put to use."""

    table: Table
    file: SalesFile
    selection: Selection
    free: dict[str, str | None] = field(init=False)

    def __post_init__(self) -> None:
        table, file = self.table, self.file
        chosen = (file.date, file.closed, file.sold_out, file.stock_left, *(file.count or ()))
        taken = {table.column(name) for name in chosen if name}
        self.roles = {c: headings.role(table.headings[c], headings.SALES) for c in table.columns}
        for column, role in self.roles.items():
            if role in ("money", "pieces") and share(table, column, _is_worded) > 0.9:
                self.roles[column] = "product" if column == "items" else None
        self.free = {c: self.roles[c] for c in self.selection.free(table) if c not in taken}

    @property
    def is_long(self) -> bool:
        """Whether a column names the products, so that the headings do not."""
        return any(r == "product" and self.free.get(c) != "other" for c, r in self.roles.items())

    def having(self, *roles: str | None) -> list[str]:
        """The unused columns with one of these roles."""
        return [column for column, role in self.free.items() if role in roles]

    def take(self, *roles: str | None) -> list[str]:
        """The same, and they then count as used."""
        found = self.having(*roles)
        self.free = {column: role for column, role in self.free.items() if column not in found}
        return found

    def stop(self, reason: str) -> ValueError:
        """An error, to raise, about the whole file."""
        return ValueError(f"{self.table.source}: {reason}")

    def dates_across(self) -> list[str]:
        """The columns whose headings are dates, if there are several."""
        dated = [c for c in self.having(None) if could_be_date(self.table.headings[c])]
        return dated if len(dated) >= DATES_ACROSS and not self.file.count else []

    def flags(self, column: str, read: Callable[[Row, str], bool] = _marked) -> Bools:
        """A column of yes or no. A cell that is neither stops the run."""
        found, codes = self.table.each(column, read)
        for code, one in enumerate(found):
            if isinstance(one, CellError) and (self.sound & (codes == code)).any():
                raise ValueError(f"{one} To do without the column, add --ignore {column}.")
        return np.array([one is True for one in found])[codes]

    #: The rows that are neither broken nor totals. The reader sets it once it knows the dates.
    sound: Bools = field(init=False)

    def closed(self) -> Bools:
        """Whether each row says that the shop was closed."""
        named = [self.table.column(self.file.closed)] if self.file.closed else self.take("closed")
        marks = [self.flags(column) for column in named]
        marks += [
            self.flags(column, lambda row, c: not (row.missing(c) or row.flag(c)))
            for column in ([] if named else self.take("open"))
        ]
        return np.any([np.zeros(len(self.table), bool), *marks], axis=0)

    def sold_out(self, counts: list[str]) -> dict[str, Bools]:
        """For each column of counts, whether each row says that the product ran out."""
        table, file, own, general = self.table, self.file, {}, []
        products = {headings.words(table.headings[column]): column for column in table.columns}
        for column in self.take("sold_out"):
            rest = re.sub(f" ?{headings.SOLD_OUT}$", "", headings.words(table.headings[column]))
            if rest in products:
                own[products[rest]] = self.flags(column)
            elif not file.sold_out:
                general.append(column)
        left = [table.column(file.stock_left)] if file.stock_left else self.take("left")
        if len(counts) > 1 and (unsaid := general + left * (not file.stock_left)):
            raise self.stop(
                f"the column {unsaid[0]} does not say which product ran out. Choose one with "
                f"--count, give each a column such as {counts[0]}_sold_out, or add "
                f"--ignore {unsaid[0]}."
            )
        general += [table.column(file.sold_out)] if file.sold_out else []
        marks = [np.zeros(len(table), bool), *map(self.flags, general)]
        marks += [self.flags(c, lambda r, c: not r.missing(c) and r.number(c) <= 0) for c in left]
        if not (own or marks[1:]) and (stock := self.having("stock")):
            raise self.stop(
                f"the column {stock[0]} may show days that sold out. If it is what was left at "
                f"closing, add --stock-left {stock[0]}. If not, mark those days in a column "
                f"sold_out, or add --ignore {stock[0]}."
            )
        shared: Bools = np.any(marks, axis=0)
        return {column: own.get(column, shared) for column in counts}

    def signs(self) -> Ints:
        """For each row, 1 for a sale, -1 for a refund and 0 for a line that was cancelled."""
        signs = np.ones(len(self.table), np.int64)
        for role, sign in (("refund", -1), ("void", 0)):
            for column in self.take(role):
                if re.search(r"(s|qty|quantity)$", column):
                    raise self.stop(
                        f"the column {column} may hold refunds. If so, subtract it from the "
                        f"counts. Then, or if it holds unsold stock, add --ignore {column}."
                    )
                signs = np.where(self.flags(column), np.minimum(signs * sign, sign), signs)
        for column in self.having(None):
            if all(
                label_key(str(row.cells[column])) in _SIGNS for row in self.table.sample(column)
            ):
                names, codes = labels_of(self.table, column)
                if any(names) and all(label_key(name) in _SIGNS for name in names):
                    said = np.array([_SIGNS[label_key(name)] for name in names])[codes]
                    signs = np.where(signs * said == 0, 0, np.minimum(signs, said))
                    del self.free[column]
        return signs

    def products(self, groups: Ints, keep: Bools, repeats: bool) -> list[str]:
        """The column that tells products apart, unless these groups do so already.

        A name or a description may as well be a person's or a day's, so it needs a day to have
        several rows, and it yields to any other column that tells products apart.
        """
        table, named = self.table, self.having("product")
        self.free |= dict.fromkeys(named, "other")
        chosen = [self.roles[column] for column in self.selection.grouping(table)]
        codes = {column: labels_of(table, column)[1][keep] for column in named}
        mixed = [column for column in named if varies(codes[column], groups[keep])]
        sure = [column for column in mixed if column not in ("name", "description")]
        if "product" in chosen or not (sure or (mixed and repeats and None not in chosen)):
            return []
        finest = max(sure or mixed, key=lambda column: len(labels_of(table, column)[0]))
        if crossing := [column for column in sure or mixed if varies(codes[column], codes[finest])]:
            raise self.stop(f"{finest} or {crossing[0]} could be the product. Choose with --group.")
        # Of a code and a name that tell the same, the name reads better.
        same = [
            c
            for c in mixed
            if not varies(codes[c], codes[finest]) and not varies(codes[finest], codes[c])
        ]
        column = max(same, key=lambda column: share(table, column, _is_worded))
        del self.free[column]
        return [column]

    def check_counts(self, columns: list[str], is_log: bool) -> None:
        """Stop at a column that was taken for counts unasked, and looks like something else."""
        title = headings.words(f"{self.table.title} {self.table.headings[self.table.columns[0]]}")
        if (pivot := re.match(r"(sum of|summe von) (\w+)", title)) and (
            headings.role(pivot[2], headings.SALES) in ("money", "vague")
            or headings.role(self.table.title, headings.SALES) == "money"
        ):
            raise self.stop("its title says that it sums money. If not, take the title out.")
        for column in [] if self.file.count or self.file.portion else columns:
            sure = self.roles[column] == "pieces" or headings.is_weight(self.table.headings[column])
            if is_log and not sure and share(self.table, column, _is_few) < 0.5:
                raise self.stop(
                    f"the column {column} may hold money or codes. Add --count {column} if it "
                    f"counts items, and --ignore {column} if not."
                )

    def counts(self) -> tuple[list[str], list[str]]:
        """The columns of counts to fit, and all that show whether the shop traded."""
        table = self.table
        for column in self.having("pieces", "count", "vague", None):
            lone = self.free[column] != "pieces" and (
                self.free[column] or len(self.having(None)) < 2
            )
            weighed = self.file.portion or headings.is_weight(table.headings[column])
            if share(table, column, Row.is_money) > 0.2 or (
                lone and not weighed and share(table, column, _has_cents) > 0.95
            ):
                self.free[column] = "money"
        chosen = list(dict.fromkeys(map(table.column, self.file.count or ())))
        for column in chosen:
            if share(table, column, Row.is_money) > 0.2:
                raise self.stop(f"the column {column} holds money. Choose items with --count.")
        named = self.having("pieces", "count")
        plain = [column for column in self.having(None) if is_numeric(table, column)]
        long = self.is_long
        if chosen:
            usual = long or named or any(self.roles[c] in ("pieces", "count") for c in chosen)
            found, others = chosen, [] if usual else plain
        else:
            vague = (
                []
                if long or self.having("money")
                else [c for c in self.having("vague") if is_numeric(table, c)]
            )
            found, others = named or self._without_total(plain) or vague, []
            # A column that has the same number in every row counts nothing, if another does not.
            found = [c for c in found if len(table.distinct(c)[0]) > 1 or not named] or found
            if len(found) > 1 and (long or len({self.free[c] for c in found}) > 1):
                raise self.stop(
                    f"{' or '.join(found[:9])} could be the count. Choose with --count."
                )
        for column in (*found, *others):
            self.free.pop(column, None)
        return found, found + others

    def _without_total(self, columns: list[str]) -> list[str]:
        """Leave out a first or last column that is the sum of the others, whatever its heading."""
        if len(columns) < 3:
            return columns
        values = np.zeros((len(columns), min(len(self.table), 200)))
        for row, column in zip(values, columns, strict=True):
            found, codes = self.table.each(column, Row.number)
            row[:] = np.array([one if isinstance(one, float) else 0 for one in found])[codes[:200]]
        for end in (0, -1):
            if np.allclose(2 * values[end], values.sum(axis=0)) and values.any(axis=1).sum() > 2:
                self.free[columns[end]] = "other"
                return [column for column in columns if column != columns[end]]
        return columns

    def refuse_mixtures(self, rows: Ints, groups: Ints, cells: Ints) -> None:
        """Stop at an unused column that tells apart rows which would be fitted or added together.

        ``groups`` numbers the products of these rows, and ``cells`` each product's days.
        """
        table, mixed = self.table, []
        repeats = np.bincount(cells).max() > 1
        for column in self.having("shop", "unit", None) if repeats else self.having("shop", "unit"):
            first = [str(row.cells[column]) for row in table.sample(column, 2000)]
            figures = all(re.search(r"\d", text) for text in first)
            if self.free[column] is None and figures and len({*first}) > max(len(first) / 10, 20):
                continue  # Serial numbers, or measurements.
            if varies(labels_of(table, column)[1][rows], groups if self.free[column] else cells):
                mixed.append(column)
        if mixed:
            names = labels_of(table, mixed[0])[0]
            raise self.stop(
                f"rows that differ in {' and '.join(mixed)} would be taken together. Fit them "
                f"apart with --group {mixed[0]}, choose some with --where {mixed[0]}="
                f"{names[0][:30]}, or allow it with --ignore {' '.join(mixed)}."
            )
