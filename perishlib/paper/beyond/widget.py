"""The explorer as one piece of HTML, which needs no kernel and no network."""

import json
from importlib.resources import files

import numpy as np
from IPython.display import HTML

from perishlib.model.performance import RATES
from perishlib.paper.experiments.explorer import sliders
from perishlib.paper.labels import POLICY, life_label
from perishlib.paper.results import Results
from perishlib.search.problem import TIE

#: Each unit cost's letter, its name, and the name of its part of the total.
_WORDS = {
    "order": ("K", "Order", "Ordering"),
    "purchase": ("C", "Purchase", "Purchases"),
    "holding": ("H", "Holding", "Holding"),
    "outdate": ("W", "Outdating", "Outdating"),
    "lost_sale": ("B", "Lost sale", "Lost sales"),
}


def _data(results: Results) -> dict:
    parameters = results.parameters
    start = parameters.costs(parameters.settings[0])
    margins = [f"{name}_margin" for name in RATES]
    return {
        "demand": parameters.demand_rate,
        "seed": parameters.seed,
        "tie": TIE,
        "sliders": [
            {
                "name": name,
                **dict(zip(("letter", "label", "part"), _WORDS[name], strict=True)),
                "min": stops[0],
                "max": stops[-1],
                "step": float(f"{stops[1] - stops[0]:.9g}") if len(stops) > 1 else 1,
                "value": stops[np.abs(stops - getattr(start, name)).argmin()],
            }
            for name, stops in sliders(parameters).items()
        ],
        "lives": [
            {
                "label": life_label(phases),
                "cv": cv,
                "policies": rows[POLICY].to_numpy().tolist(),
                "rates": rows[list(RATES)].to_numpy().tolist(),
                "margins": None if rows.exact.all() else rows[margins].to_numpy().tolist(),
            }
            for (cv, phases), rows in results.table("explorer").groupby(["cv", "phases"])
        ],
    }


def explorer(results: Results) -> HTML:
    """Sliders for the unit costs, with the optimal cost, policy and breakdown that they imply."""
    style, markup, script = (
        (files(__package__) / f"widget.{kind}").read_text(encoding="utf-8")
        for kind in ("css", "html", "js")
    )
    data = json.dumps(_data(results), separators=(",", ":"))
    return HTML(f"<style>{style}</style>{markup}<script>{{{script}\nstart({data});}}</script>")
