"""What the best possible policy orders at each inventory position, in one simulated run."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from perishlib.control.solver import if_cheap
from perishlib.model import Costs, Policy, Stock, System
from perishlib.paper.experiments.experiment import Case, Experiment, ResultRow
from perishlib.paper.experiments.ideal import MOST_WORK
from perishlib.paper.experiments.rows import setting_of
from perishlib.paper.labels import SETTING, setting_label
from perishlib.simulation import sample_path

if TYPE_CHECKING:
    from perishlib.paper.parameters import StudyParameters

#: The reviews in the run.
REVIEWS = 3_000


@dataclass(frozen=True)
class _RecordingPolicy(Policy):
    """A wrapper that orders as ``policy`` does, and records each review.

    An entry of ``seen`` is the inventory position, the order, and the mean age of the stock.
    """

    policy: Policy
    seen: list[tuple[int, int, float]] = field(default_factory=list)

    def decide(self, stock: Stock) -> int:
        order = self.policy.decide(stock)
        total_age = sum(age * count for age, count in stock.ages.items())
        self.seen.append((stock.position, order, total_age / max(stock.on_hand, 1)))
        return order


def _cases(parameters: StudyParameters) -> Iterator[Case]:
    """Two cost settings: cheap orders with harsh penalties, and expensive ones with mild."""
    phases = parameters.middle_phases
    corners = parameters.corner_settings
    for setting in (corners[-1], corners[0]):
        costs = parameters.costs(setting)
        inputs = {
            "system": parameters.system(phases),
            "costs": costs,
            "period": parameters.review_periods[0],
            "seed": parameters.seed,
        }
        labels = {"phases": float(phases), **setting_of(costs)}
        yield Case(f"costs {setting_label(setting)}", inputs, labels)


def _solve(system: System, costs: Costs, period: float, seed: int) -> list[ResultRow]:
    """A row for each inventory position and order that occurred, unless it is too much work."""
    best = if_cheap(system, costs, period, MOST_WORK)
    if best is None:
        return []
    recorder = _RecordingPolicy(review_period=period, reorder_point=0, policy=best.policy)
    sample_path(system, recorder, REVIEWS * period, seed)
    seen = pd.DataFrame(recorder.seen, columns=["position", "order", "age"])
    tallied = seen.groupby(["position", "order"]).age.agg(reviews="size", mean_age="mean")
    return tallied.reset_index().to_dict("records")


_COLUMNS = ("phases", *SETTING, "position", "order", "reviews", "mean_age")
IDEAL_ORDERS = Experiment("ideal_orders", _cases, _solve, _COLUMNS)
