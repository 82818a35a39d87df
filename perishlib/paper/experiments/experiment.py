"""What an experiment is."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: Each line that reports a solved case begins with this.
PROGRESS = "Solved case"
#: One row of a table, by the names of its columns.
ResultRow = dict[str, Any]


@dataclass(frozen=True)
class Case:
    """The smallest piece of an experiment that is solved and stored by itself.

    Attributes
    ----------
    title
        What a line of progress calls it.
    inputs
        The keyword arguments of the experiment's ``solve``: plain values, and those of
        `perishlib.model`.
    labels
        Columns to put in front of each of its rows, to say which case they came from.
    """

    title: str
    inputs: Mapping[str, object]
    labels: ResultRow = field(default_factory=dict)


@dataclass(frozen=True)
class Experiment:
    """A set of cases whose rows make up a table, or a part of one.

    Attributes
    ----------
    table
        The table's name, which is also that of its CSV file.
    cases
        Lists the cases for the study's parameters. It runs every time, so it should be quick.
    solve
        Gives the rows of one case, from its inputs alone.
    columns
        The table's columns, which it needs only if it may have no rows.
    """

    table: str
    cases: Callable[[StudyParameters], Iterable[Case]]
    solve: Callable[..., list[ResultRow]]
    columns: tuple[str, ...] = ()
