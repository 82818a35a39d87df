"""The paper's conclusions, each as a criterion that a table of optimal costs passes or fails.

Write c(s, cv) for the optimal cost in the cost setting s, when the lifetime has the coefficient of
variation cv. The *saving* is c(s, 1) − c(s, 0), from an exponential lifetime to the steadiest.

A criterion splits into cases, such as one for each cost setting. Each case is an inequality that is
linear in the optimal costs: Σ weight × cost > 0. We represent a case by its array of weights, so
that the error of the sum can be bounded by Σ abs(weight) × the margin of each cost.

`Curves.at` and `Curves.saving` therefore return weights, and not costs. Weights can be added and
scaled just as the costs would be. For example, ``curves.saving(s) - 0.05 * curves.at(s, 1)`` is the
case "the saving is over 5% of c(s, 1)".
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishlib._support.arrays import Floats
from perishlib.paper import comparison
from perishlib.paper.labels import FIXED, SETTING, lifetime_label
from perishlib.paper.parameters import StudyParameters

#: A tendency holds if it does in this share of the cases. A universal claim may fail in none.
TENDENCY = 3 / 4
#: Differences below this share of a cost are put down to numerical error.
RESOLUTION = 1e-6
#: Stands in place of a variant of the study, for the paper's own tables.
PRINTED = "printed"
#: The place of each cost in a cost setting.
K, C, B, W = range(4)
#: The two ends of the scale of variability, as coefficients of variation.
_EXPONENTIAL_CV = 1
_STEADIEST_CV = 0
#: Allowance for rounding error when a cv, computed as 1/√m, is compared with the end of a range.
_CV_ROUNDING = 1e-9

#: The costs (K, C, B, W).
CostSetting = tuple[float, ...]
#: A case: its name, and weights on the costs. It passes if the weighted sum is above zero.
Inequality = tuple[str, Floats]


class Curves:
    """Optimal cost against variability, for each cost setting.

    Attributes
    ----------
    settings, phases, cv
        What the rows and the columns stand for. Exponential lifetimes come first, so cv falls.
    costs, margins
        [setting, lifetime]: each optimal cost, and by how much it may be wrong. Every array of
        weights has this shape too.
    """

    def __init__(self, optima: pd.DataFrame) -> None:
        costs = optima.pivot(index=SETTING, columns="phases", values="cost")
        self.settings: list[CostSetting] = list(costs.index)
        self.phases: list[float] = list(costs.columns)
        self.cv = np.array(self.phases) ** -0.5
        self.costs = costs.to_numpy()
        self.margins = RESOLUTION * self.costs
        if "cost_high" in optima:
            high = optima.pivot(index=SETTING, columns="phases", values="cost_high").to_numpy()
            self.margins = self.margins + high - self.costs
        self._row_of = {setting: row for row, setting in enumerate(self.settings)}

    def at(self, setting: CostSetting, cv: float) -> Floats:
        """The weights whose `total` is c(setting, cv), interpolated linearly between lifetimes.

        There is no extrapolation, so a cv of 0 gives the cost of the steadiest lifetime solved.
        """
        weights = np.zeros_like(self.costs)
        row = self._row_of[setting]
        # To find a point's weight, interpolate a curve that is 1 there and 0 at the other points.
        for column, unit_curve in enumerate(np.eye(len(self.cv))):
            # Both are reversed because `np.interp` needs the cv to rise.
            weights[row, column] = np.interp(cv, self.cv[::-1], unit_curve[::-1])
        return weights

    def saving(
        self, setting: CostSetting, start: float = _EXPONENTIAL_CV, end: float = _STEADIEST_CV
    ) -> Floats:
        """The weights for the fall in cost from one coefficient of variation to another."""
        return self.at(setting, start) - self.at(setting, end)

    def pairs(self, cost: int) -> Iterator[tuple[CostSetting, CostSetting]]:
        """Settings that differ only in one of K, C, B and W: at its lowest, and at its highest."""
        values = {setting[cost] for setting in self.settings}
        if len(values) < 2:
            return
        for setting in self.settings:
            if setting[cost] == min(values):
                raised = list(setting)
                raised[cost] = max(values)
                yield setting, tuple(raised)

    def has_point(self, low: float, high: float) -> bool:
        """Whether an Erlang lifetime was computed with a coefficient of variation in this range."""
        return any(low - _CV_ROUNDING <= cv <= high + _CV_ROUNDING for cv in self.cv)

    def total(self, weights: Floats) -> float:
        """The weighted sum of the costs."""
        return float(np.sum(weights * self.costs))

    def outcome(self, weights: Floats) -> str:
        """Whether a case passes, fails, or is too close to call given the costs' uncertainty."""
        surplus = self.total(weights)
        worst_error = np.sum(np.abs(weights) * self.margins)
        if surplus > worst_error:
            return "passed"
        if surplus < -worst_error:
            return "failed"
        return "unclear"


def _name(setting: CostSetting, *varied: int) -> str:
    """A case's name, such as "K = 10, C = 5, B = 20": the costs that it does not vary."""
    kept = [f"{'KCBW'[cost]} = {setting[cost]:g}" for cost in (K, C, B, W) if cost not in varied]
    return ", ".join(kept)


# The cases of each claim. `CLAIMS`, below, gives each criterion and its thresholds in words.


def _saving_is_large(curves: Curves) -> Iterator[Inequality]:
    for setting in curves.settings:
        yield _name(setting), curves.saving(setting) - 0.05 * curves.at(setting, _EXPONENTIAL_CV)


def _saving_comes_early(curves: Curves) -> Iterator[Inequality]:
    # With no lifetime near a cv of 0.5, we would only be testing the linear interpolation.
    if not curves.has_point(0.3, 0.75):
        return
    for setting in curves.settings:
        first_half = curves.saving(setting, end=0.5)
        second_half = curves.saving(setting, start=0.5)
        yield _name(setting), first_half - second_half


def _curve_flattens(curves: Curves) -> Iterator[Inequality]:
    # Likewise, this needs a lifetime near a cv of 0.1.
    if not curves.has_point(0.07, 0.15):
        return
    for setting in curves.settings:
        last_stretch = curves.saving(setting, start=0.1)
        yield _name(setting), 0.05 * curves.saving(setting) - last_stretch


def _outdating_cost_needs_variability(curves: Curves) -> Iterator[Inequality]:
    for low, high in curves.pairs(W):
        rise_if_variable = curves.at(high, _EXPONENTIAL_CV) - curves.at(low, _EXPONENTIAL_CV)
        rise_if_steady = curves.at(high, _STEADIEST_CV) - curves.at(low, _STEADIEST_CV)
        yield _name(low, W), rise_if_variable - 2 * rise_if_steady


def _lost_sale_cost_raises_saving(curves: Curves) -> Iterator[Inequality]:
    """Raising B adds more to c(s, 1) than to c(s, 0). Equivalently, it raises the saving."""
    for low, high in curves.pairs(B):
        yield _name(low, B), curves.saving(high) - curves.saving(low)


def _purchase_cost_strengthens_that(curves: Curves) -> Iterator[Inequality]:
    """What raising B adds to the saving is more at the highest C than at the lowest."""
    with_highest_b = dict(curves.pairs(B))

    def effect_of_b(setting: CostSetting) -> Floats:
        return curves.saving(with_highest_b[setting]) - curves.saving(setting)

    for cheap, expensive in curves.pairs(C):
        if cheap in with_highest_b:  # That is, if its B is the lowest.
            yield _name(cheap, C, B), effect_of_b(expensive) - effect_of_b(cheap)


def _highest_costs_save_most(curves: Curves) -> Iterator[Inequality]:
    """For each K, the setting with the highest C, B and W against the best of the others."""
    for _, same_k in itertools.groupby(sorted(curves.settings), key=lambda setting: setting[K]):
        *others, highest = same_k
        if others:
            next_largest_saving = max(map(curves.saving, others), key=curves.total)
            yield _name(highest, C, B, W), curves.saving(highest) - next_largest_saving


def _fixed_beats_exponential(curves: Curves) -> Iterator[Inequality]:
    for setting in curves.settings:
        yield _name(setting), curves.saving(setting)


def _inner_points(curves: Curves) -> Iterator[tuple[str, CostSetting, float]]:
    """The name, cost setting and cv of each point that lies between the two ends of its curve."""
    for setting in curves.settings:
        for phases, cv in zip(curves.phases[1:-1], curves.cv[1:-1], strict=True):
            yield f"{_name(setting)}, {lifetime_label(phases)}", setting, cv


def _exponential_is_costliest(curves: Curves) -> Iterator[Inequality]:
    for name, setting, cv in _inner_points(curves):
        yield name, curves.at(setting, _EXPONENTIAL_CV) - curves.at(setting, cv)


def _fixed_is_cheapest(curves: Curves) -> Iterator[Inequality]:
    for name, setting, cv in _inner_points(curves):
        yield name, curves.at(setting, cv) - curves.at(setting, _STEADIEST_CV)


@dataclass(frozen=True)
class Claim:
    """One of the paper's statements, in our words and in its own, with the test we put it to.

    A ``universal`` claim is about every case, so one failure refutes it. Any other is a tendency.
    """

    statement: str
    quotation: str
    criterion: str
    cases: Callable[[Curves], Iterator[Inequality]]
    universal: bool = False

    def holds(self, outcomes: Counter[str]) -> bool:
        """Whether these counts of outcomes bear the claim out."""
        if outcomes["passed"] == 0:
            return False
        if self.universal:
            return outcomes["failed"] == 0
        return outcomes["passed"] >= TENDENCY * outcomes.total()


_CONJECTURE = (
    "we conjecture that the extreme cases of deterministic and exponential lifetimes are lower and "
    "upper bounds of the total cost, respectively"
)
CLAIMS = {
    "importance": Claim(
        "Variability matters",
        "the lifetime variability have an important effect on the total cost",
        "The saving is over 5% of the cost with exponential lifetimes.",
        _saving_is_large,
    ),
    "early": Claim(
        "Most of the saving comes at high variability",
        "most of the improvement in the total optimal cost takes place when moving from cases with "
        "high variability",
        "Over half of the saving is made by the time the cv is down to 0.5, reading the cost there "
        "from a straight line between the nearest lifetimes that were solved.",
        _saving_comes_early,
    ),
    "flattening": Claim(
        "Little is left to save below a cv of 0.1",
        "an investment on reducing the item lifetime variability … would be justified only for "
        "items with already non-negligible variability (larger than 0.1)",
        "Going from a cv of 0.1 to the steadiest lifetime brings under 5% of the saving, which is "
        "about half of what even returns would give.",
        _curve_flattens,
    ),
    "outdate": Claim(
        "W matters only at high variability",
        "increasing the outdated cost significantly increases the total cost for only the cases "
        "with high lifetime variability",
        "Raising W from its lowest value to its highest adds over twice as much to the cost with "
        "exponential lifetimes as with the steadiest.",
        _outdating_cost_needs_variability,
    ),
    "lost_sale": Claim(
        "B matters more at high variability",
        "the total cost more sensitive to the lost sale cost parameter B in the case of high "
        "variability",
        "Raising B from its lowest value to its highest adds more to the cost with exponential "
        "lifetimes than with the steadiest.",
        _lost_sale_cost_raises_saving,
    ),
    "lost_sale_and_purchase": Claim(
        "A high C strengthens the effect of B",
        "this sensitivity is further apparent in the case with high purchasing cost parameter C",
        "The amount by which raising B adds more with exponential lifetimes than with the "
        "steadiest is larger at the highest C than at the lowest.",
        _purchase_cost_strengthens_that,
    ),
    "all_high": Claim(
        "The saving, in money, is largest when W, B and C are all high",
        "This is more apparent for cases with large outdate, lost sale, and purchasing cost "
        "parameters",
        "For each K, no setting saves more per time unit than the one with all three highest.",
        _highest_costs_save_most,
    ),
    "extremes": Claim(
        "In Table 3 fixed lifetimes always cost less",
        "the total cost with deterministic lifetimes is always lower than that with exponential "
        "lifetimes",
        "With T at least the mean lifetime, no fixed lifetime costs more than the exponential one.",
        _fixed_beats_exponential,
        universal=True,
    ),
    "upper_bound": Claim(
        "Exponential lifetimes bound the cost from above",
        _CONJECTURE,
        "No Erlang lifetime costs more than an exponential one.",
        _exponential_is_costliest,
        universal=True,
    ),
    "lower_bound": Claim(
        "Fixed lifetimes bound the cost from below",
        _CONJECTURE,
        "No Erlang lifetime costs less than a fixed one.",
        _fixed_is_cheapest,
        universal=True,
    ),
}


class _CostSource(NamedTuple):
    """Optimal costs on which the claims are tested: a variant of the study, or the `PRINTED` ones.

    ``extremes`` has the cases of Table 3, and ``optima`` those of Table 5.
    """

    variant: str
    long_lead: bool
    extremes: pd.DataFrame
    optima: pd.DataFrame


def _costs_for(key: str, source: _CostSource, steadiest: float) -> pd.DataFrame:
    """The optimal costs on which ``CLAIMS[key]`` is tested. ``steadiest`` is a number of phases."""
    costs = source.extremes if key == "extremes" else source.optima
    if CLAIMS[key].universal:
        return costs
    # A tendency is measured from m = 1 to the study's steadiest lifetime, which may be Erlang.
    return costs[costs["phases"] <= steadiest]


def _tested(key: str, source: _CostSource, steadiest: float) -> Iterator[dict]:
    """The rows of `assess` for one claim and one source of costs."""
    if key == "lower_bound" and source.variant == PRINTED:
        return  # The printed Table 5 has no fixed lifetime.
    costs = _costs_for(key, source, steadiest)
    if costs.empty:
        return
    curves = Curves(costs)
    for name, weights in CLAIMS[key].cases(curves):
        yield {
            "claim": key,
            "long_lead_time": source.long_lead,
            "reading": source.variant,
            "case": name,
            "surplus": curves.total(weights),
            "outcome": curves.outcome(weights),
        }


def assess(
    parameters: StudyParameters,
    optima: pd.DataFrame,
    extremes: pd.DataFrame,
    extremes_at_long_lead: pd.DataFrame,
) -> pd.DataFrame:
    """A row for each case of each claim, at both lead times. ``reading`` names the variant.

    ``surplus`` is by how much the case's inequality holds, in cost per time unit. The paper's own
    tables are put to the same tests where they apply.
    """
    optima = optima[optima["phases"].isin([1, *parameters.phases, FIXED])]
    sources = []
    for long_lead in (False, True):
        lead_time = parameters.long_lead_time if long_lead else parameters.lead_time
        its_extremes = extremes_at_long_lead if long_lead else extremes
        sources += [
            _CostSource(
                variant,
                long_lead,
                extremes=comparison.variant_rows(variant, its_extremes),
                optima=comparison.optima_at(lead_time, variant, optima),
            )
            for variant in comparison.VARIANTS
        ]
    if parameters.is_paper:
        sources.append(
            _CostSource(
                PRINTED,
                long_lead=False,
                extremes=comparison.printed(3, parameters),
                optima=comparison.printed(5, parameters),
            )
        )

    rows: list[dict] = []
    for key, source in itertools.product(CLAIMS, sources):
        rows += _tested(key, source, parameters.steadiest)
    return pd.DataFrame(rows)


def tally(cases: pd.DataFrame, key: str, variant: str, long_lead: bool = False) -> Counter[str]:
    """How many cases of one claim had each outcome, from the table that `assess` gives."""
    chosen = (cases["claim"] == key) & (cases["reading"] == variant)
    return Counter(cases.loc[chosen & (cases["long_lead_time"] == long_lead), "outcome"])
