"""Compare the three routes to each equation, and stop the build if they disagree.

The *routes* are three independent ways to get the same numbers: evaluating the derived formula,
calling the library's exact methods, and simulating. `probes` computes them. A `Setting` is a system
and a policy at which they are compared, and not a cost setting.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Floats
from perishlib.paper.equations import estimates
from perishlib.paper.equations.derivation import CheckFailed, Derivation, Label
from perishlib.paper.equations.precise import Evaluator
from perishlib.paper.equations.probes import PROBES
from perishlib.paper.equations.settings import Setting

#: The most by which the library may differ from a derived value.
TOLERANCE = 1e-9


def one_digit(error: float) -> str:
    """A tiny error to one digit."""
    return f"{error:.0e}".replace("-", "−") if error else "0"


@dataclass(frozen=True, eq=False)
class Comparison:
    """Some numbers from one equation in one setting, by each route.

    The arrays have an entry for each number. ``low`` and ``high`` are the ends of the confidence
    intervals of the ``simulated`` estimates.
    """

    label: Label
    quantity: str
    setting: Setting
    derived: Floats
    library: Floats
    simulated: Floats
    low: Floats
    high: Floats

    @property
    def library_error(self) -> float:
        """The largest difference between the library and the derivation."""
        return float(np.max(np.abs(self.derived - self.library)))

    @property
    def interval_used(self) -> float:
        """How far the derived values go from the estimates towards the ends of their intervals.

        This is the largest such fraction: 0 at the estimate, 1 at the end of the interval, and
        above 1 outside it. Each interval is widened by `TOLERANCE`, since a quantity that never
        varies has an interval of zero width.
        """
        miss = self.derived - self.simulated
        room = np.where(miss > 0, self.high - self.simulated, self.simulated - self.low)
        return float(np.max(np.abs(miss) / (room + TOLERANCE)))

    @property
    def resolution(self) -> float:
        """The least relative error that is sure to be noticed, if it is in all of these values.

        If a confidence interval contains the true value, then a value that is wrong by more than
        the interval's width lies outside it. So this is the smallest ratio of width to value.
        Values of 0 and 1 are left out: a certain event has a very narrow interval, which would
        make the check look more sensitive than it is.
        """
        size = np.abs(self.derived)
        uncertain = (size > TOLERANCE) & (np.abs(size - 1) > TOLERANCE)
        widths = self.high - self.low
        return float(np.min(widths[uncertain] / size[uncertain], initial=np.inf))

    @property
    def faults(self) -> list[str]:
        """The routes that disagree with the derivation. NaN agrees with nothing."""
        agrees = {
            "the library": self.library_error <= TOLERANCE,
            "simulation": self.interval_used <= 1,
        }
        return [route for route, good in agrees.items() if not good]


class CheckSummary(NamedTuple):
    """How many numbers were compared, the worst of each measure, and whether all agree."""

    numbers: int
    library_error: float
    interval_used: float
    agrees: bool


def summarise(rows: Iterable[Comparison]) -> CheckSummary:
    """What some comparisons come to, taken together."""
    rows = list(rows)
    return CheckSummary(
        numbers=sum(len(row.derived) for row in rows),
        library_error=max(row.library_error for row in rows),
        interval_used=max(row.interval_used for row in rows),
        agrees=not any(row.faults for row in rows),
    )


@dataclass(frozen=True)
class Report:
    """Comparisons, which a notebook sums up in a sentence."""

    rows: tuple[Comparison, ...]

    def of(self, label: Label, quantity: str | None = None) -> list[Comparison]:
        """The comparisons of one equation: all of them, or those of one quantity."""
        return [row for row in self.rows if row.label == label and quantity in (None, row.quantity)]

    def resolution(self, label: Label) -> float:
        """The least relative error in an equation's values that simulation is sure to notice.

        One failed comparison exposes an error, so each quantity takes the smallest resolution of
        its comparisons. If the equation gives several quantities, the largest of these is returned.
        """
        quantities = {row.quantity for row in self.of(label)}
        return max(min(row.resolution for row in self.of(label, name)) for name in quantities)

    def _repr_markdown_(self) -> str:
        summary = summarise(self.rows)
        if not summary.agrees:
            return "**Some of these values disagree.**"
        return (
            f"All {summary.numbers} values agree. The library is within "
            f"{one_digit(summary.library_error)} of each, and each lies "
            f"in the {estimates.LEVEL:.3%} confidence interval from simulation "
            f"(seed {estimates.SEED})."
        )


def _compared(label: Label, evaluator: Evaluator) -> Iterator[Comparison]:
    """One equation's comparisons, in the evaluator's setting."""
    setting = evaluator.setting
    for routes in PROBES[label].routes(label, evaluator, setting):
        estimate, low, high = routes.simulated.T
        yield Comparison(
            label,
            routes.quantity,
            setting,
            derived=np.array(routes.derived, dtype=float, ndmin=1),
            library=np.array(routes.library, dtype=float, ndmin=1),
            simulated=estimate,
            low=low,
            high=high,
        )


def comparisons(
    derivation: Derivation, label: Label, settings: Iterable[Setting]
) -> Iterator[Comparison]:
    """One equation's comparisons in these settings, each worked out only when it is asked for."""
    for setting in settings:
        yield from _compared(label, Evaluator(derivation, setting))


def compare(derivation: Derivation, *labels: Label) -> Report:
    """Work out these equations, or all that have a check, by each of the three routes."""
    evaluators: dict[Setting, Evaluator] = {}
    rows: list[Comparison] = []
    for label in labels or PROBES:
        if label not in PROBES or label not in derivation.equations:
            raise ValueError(f"Equation {label!r} has no check, or has not been derived yet.")
        for setting in PROBES[label].settings:
            # Equations share a setting's evaluator, so that nothing is worked out twice.
            if setting not in evaluators:
                evaluators[setting] = Evaluator(derivation, setting)
            rows += _compared(label, evaluators[setting])
    return Report(tuple(rows))


def verify(derivation: Derivation, *labels: Label) -> Report:
    """As `compare`, but raise `CheckFailed` if any route disagrees."""
    report = compare(derivation, *labels)
    for row in report.rows:
        if row.faults:
            raise CheckFailed(
                f"Equation {row.label} disagrees with {' and '.join(row.faults)} at {row.setting}."
                f" {row.quantity}: derived {row.derived}, library {row.library},"
                f" simulated from {row.low} to {row.high}."
            )
    return report
