"""From the cells that concern one product to its count on each day."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.fitting.common import plural
from perishlib.inputs import headings
from perishlib.inputs.numbers import quoted
from perishlib.inputs.sales.file import Sales, SalesFile
from perishlib.inputs.table import CellError, Row, Table

#: What a cell of counts can hold.
NUMBER, WEIGHT, BLANK, DASH, MISSING, CLOSED, BAD = KINDS = range(7)
#: Past this share of its days, cells that cannot be read or are not whole fail a product.
TOLERATED = 0.2
LARGEST = 1e12


def _read(row: Row, column: str) -> tuple[float, int]:
    text = row.text(column)
    if row.missing(column):
        return 0, BLANK if not text else DASH if len(text) == 1 else MISSING
    if re.fullmatch(headings.SALES["closed"], headings.words(text)):
        return 0, CLOSED
    if row.is_money(column) or row.is_percent(column):
        raise row.error(column, f"{quoted(text)} is not a count of items.")
    # Accounts write a refund as (1) or as 1-.
    refund = re.fullmatch(r"\((.+)\)|(.+)-", text)
    weight = re.fullmatch(r"(.*\d) ?(?:kg|lbs?|l)", text, re.IGNORECASE)
    if found := refund or weight:
        row = replace(row, cells={column: found[found.lastindex or 0]})
    if abs(number := row.number(column)) > LARGEST:
        raise row.error(column, f"{quoted(text)} is too large for a count.")
    return -number if refund else number, WEIGHT if weight else NUMBER


@dataclass(frozen=True)
class Cells:
    """Cells of counts: each one's value and kind, and the index of its reason if it is bad."""

    values: Floats
    kinds: Ints
    codes: Ints
    reasons: list[str]

    @classmethod
    def of(cls, table: Table, columns: list[str]) -> Self:
        """The cells of these columns, one column after another. With none, each row counts 1."""
        found: list[tuple[float, int]] = [(1, NUMBER)]
        reasons, parts = [""], [] if columns else [np.zeros(len(table), np.int64)]
        for column in columns:
            read, codes = table.each(column, _read)
            units = (
                re.search(r"\d ?(kg|lb|l)s?$", str(c).lower()) for c in table.distinct(column)[0]
            )
            if len({unit[1] for unit in units if unit}) > 1:
                raise ValueError(f"{table.source}: {column} mixes units of weight. Convert to one.")
            parts.append(codes + len(found))
            found += [(0, BAD) if isinstance(one, CellError) else one for one in read]
            reasons += [f"column {column}: {getattr(one, 'reason', '')}" for one in read]
        codes, (values, kinds) = np.concatenate(parts), np.array(found, dtype=float).T
        return cls(values[codes], kinds.astype(np.int8)[codes], codes, reasons)


@dataclass
class Tally:
    """One product's records, summed for each day of the file.

    ``kinds`` counts its cells of each kind, and ``trading`` marks the days that have a 0 if they
    have no record. ``first_bad`` describes the first cell that could not be read.
    """

    totals: Floats
    kinds: Ints
    closed: Bools
    sold_out: Bools
    trading: Bools
    weighed: bool
    first_bad: str

    def __post_init__(self) -> None:
        self.doubts: list[str] = []
        self.zeros = 0
        self._numbers = self.kinds[NUMBER] + self.kinds[WEIGHT] > 0
        self._broken = np.abs(self.totals - self.totals.round()) > 1e-6
        self.weighed |= bool(self.kinds[WEIGHT].any())
        self.weighed |= self._broken.sum() > max(TOLERATED * (self.totals != 0).sum(), 1)

    def _doubt(self, days: Bools, text: str) -> None:
        if days.any():
            self.doubts.append(text.format(days=plural(int(days.sum()), "day"), bad=self.first_bad))

    def _zeros(self, counts: Floats, file: SalesFile, is_log: bool) -> Bools:
        """The days without a number on which nothing was sold."""
        absent, known = self.kinds.sum(axis=0) == 0, counts[self._numbers]
        if file.zeros:
            empty = absent | (self.kinds[BLANK] + self.kinds[DASH] > 0)
            if file.zeros != "trading":
                return empty & ~self._numbers & (file.zeros == "all")
        # A file that writes its zeros means something else by a gap. So does one of a product that
        # never comes near zero, unless the gaps are many.
        gaps = absent & self.trading
        if not is_log:
            gaps |= (self.kinds[DASH] > 0) | ((self.kinds[BLANK] > 0) & self.trading)
            rare = len(known) and known.min() > 5 and gaps.sum() < TOLERATED * len(known)
            gaps &= bool(file.zeros or not ((known == 0).any() or rare))
        return gaps & ~self._numbers & ~self.closed

    def _unlisted(self, counts: Floats, zeros: Bools) -> Iterator[Bools]:
        """Runs of filled zeros at either end that are far too long to be chance."""
        if len(sold := np.flatnonzero(counts > 0)) >= 7:
            days, inner = np.arange(len(counts)), slice(sold[0], sold[-1] + 1)
            chance = (zeros[inner].sum() + 1) / (zeros[inner].sum() + len(sold) + 2)
            for run in (zeros & (days < sold[0]), zeros & (days > sold[-1])):
                if run.sum() >= 7 and run.sum() * math.log(chance) < math.log(1e-6):
                    yield run

    def sales(self, file: SalesFile, is_log: bool, first: int, dated: bool) -> Sales:
        """The product's days. It raises `ValueError` if they cannot be trusted."""
        counts, cells = self.totals.copy(), self.kinds.sum(axis=0)
        closed = self.closed | (self.kinds[CLOSED] > 0)
        bad = ~closed & (self.kinds[BAD] > 0)
        if bad.sum() > max(TOLERATED * (cells > 0).sum(), 1):
            raise ValueError(f"{self.first_bad} Choose the columns of counts with --count.")
        if self.weighed and not file.portion:
            raise ValueError(
                "the sales are not whole items. For weights, say what one customer takes, as in "
                "--portion 0.25. If they are money, choose a column of items with --count."
            )
        if self.weighed:
            counts = (counts / (file.portion or 1)).round()
        else:
            counts = np.where(self._broken, counts, counts.round())
            self._doubt(self._broken, "On {days} the count is not whole. It was kept as it is.")
        self._doubt(bad, "Left out {days} with a cell that cannot be read, first at {bad}")
        if is_log:
            self._doubt(counts < 0, "On {days} more was refunded than sold, which counts as 0.")
            unsure = ~closed & ~bad & (self.kinds[BLANK] + self.kinds[MISSING] > 0) & self._numbers
            self._doubt(unsure, "On {days} a line has no count, and was taken as 0.")
        else:
            self._doubt(counts < 0, "Left out {days} with a negative count.")
            self._doubt(
                cells > 1, "Left out {days} with more than one row. To add up, use --till-log."
            )
            bad |= (counts < 0) | (cells > 1)
        zeros = self._zeros(counts, file, is_log) & ~bad & ~closed
        gone = np.zeros_like(zeros)
        for run in self._unlisted(counts, zeros) if file.zeros != "all" else ():
            when = (
                "before its first sale" if run[: (counts > 0).argmax()].any() else "after its last"
            )
            self._doubt(
                run, f"Left out {{days}} {when}, as the product seems not to be on offer then."
            )
            gone |= run
        zeros &= ~gone
        self.zeros = int(zeros.sum())
        counts = np.where((self._numbers | zeros) & ~bad, np.maximum(counts, 0), np.nan)
        kept = np.flatnonzero(((cells > 0) | zeros | closed) & ~gone)
        return Sales(counts[kept], first + kept, dated, (closed | bad)[kept], self.sold_out[kept])
