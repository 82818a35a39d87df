"""The explorer as one piece of HTML, which needs no kernel and no network."""

import json
from importlib.resources import files
from typing import NamedTuple

import pandas as pd
from IPython.display import HTML

from perishlib.paper.experiments.explorer import sliders
from perishlib.paper.experiments.explorer_paper_search import EXPLORER_PAPER_SEARCH
from perishlib.paper.labels import POLICY, lifetime_label
from perishlib.paper.parameters import StudyParameters
from perishlib.paper.results import Results
from perishlib.search.budget import TIE


class _CostLabels(NamedTuple):
    """A unit cost's letter, its name, the name of its part of the total, and the rate it prices."""

    letter: str
    label: str
    part: str
    rate: str


#: By their names in `Costs`, in the order of the tables, (K, C, B, W), with the holding cost last.
_COSTS = {
    "order": _CostLabels("K", "Order", "Ordering", "order_rate"),
    "purchase": _CostLabels("C", "Purchase", "Purchases", "purchase_rate"),
    "lost_sale": _CostLabels("B", "Lost sale", "Lost sales", "lost_sales_rate"),
    "outdate": _CostLabels("W", "Outdating", "Outdating", "outdate_rate"),
    "holding": _CostLabels("H", "Holding", "Holding", "on_hand"),
}


def _sliders(parameters: StudyParameters) -> list[dict]:
    """Each unit cost's slider: its labels, the values that it can take, and their spacing."""
    stops_of = sliders(parameters)
    described = []
    for name, cost in _COSTS.items():
        stops = stops_of[name].tolist()
        # Nine digits drop the rounding error of the subtraction.
        step = float(f"{stops[1] - stops[0]:.9g}") if len(stops) > 1 else 1
        words = {"name": name, "letter": cost.letter, "label": cost.label, "part": cost.part}
        described.append(words | {"stops": stops, "step": step})
    return described


def _policies(rows: pd.DataFrame) -> dict:
    """Some policies, with their rates in the order of the sliders, and any margins of those."""
    rates = [cost.rate for cost in _COSTS.values()]
    margins = rows[[f"{rate}_margin" for rate in rates]]
    return {
        "policies": rows[POLICY].to_numpy().tolist(),
        "rates": rows[rates].to_numpy().tolist(),
        "margins": None if rows.exact.all() else margins.to_numpy().tolist(),
    }


def _lifetimes(results: Results) -> list[dict]:
    """Each lifetime, steadiest first, with the policies of each search that applies to it."""
    within_range = results.table(EXPLORER_PAPER_SEARCH.table)
    lifetimes = []
    for (cv, phases), rows in results.table("explorer").groupby(["cv", "phases"]):
        searches = {"wide": _policies(rows)}
        if phases != 1:
            searches["paper"] = _policies(within_range[within_range["phases"] == phases])
        label = lifetime_label(phases)
        key = label.removeprefix("m = ")
        lifetimes.append({"key": key, "label": label, "cv": cv, "searches": searches})
    return lifetimes


def _data(results: Results) -> dict:
    """The data for ``widget.js``. The controls start at the first row of Table 5 and its search."""
    parameters = results.parameters
    lifetimes = _lifetimes(results)
    first_row = parameters.costs(parameters.settings[0])
    opening = {cost.letter: getattr(first_row, name) for name, cost in _COSTS.items()}
    opening["search"] = "paper" if parameters.shows_paper_search else "wide"
    opening["m"] = lifetimes[len(lifetimes) // 2]["key"]
    return {
        "demand": parameters.demand_rate,
        "seed": parameters.seed,
        "tie": TIE,
        "sliders": _sliders(parameters),
        "lives": lifetimes,
        "opening": opening,
    }


def explorer(results: Results) -> HTML:
    """Controls for the unit costs and the search, with the best policies and costs that follow."""
    style, markup, script = (
        (files(__package__) / f"widget.{kind}").read_text(encoding="utf-8")
        for kind in ("css", "html", "js")
    )
    data = json.dumps(_data(results), separators=(",", ":"))
    return HTML(f"<style>{style}</style>{markup}<script>{{{script}\nstart({data});}}</script>")
