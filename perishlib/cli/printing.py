"""Print one policy's result, as tables or as JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any

import perishlib as pl
from perishlib._version import versions
from perishlib.display import terminal
from perishlib.display.numbers import format_number
from perishlib.inputs.parameter_file import FORMAT_VERSION
from perishlib.model.weekly import plan_table
from perishlib.product.product import system_from, time_unit
from perishlib.product.summary import (
    MEASURES,
    basis,
    cost_parts,
    instruction,
    notation,
    profit,
    provenance,
    worded,
)


def _without_infinities(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_infinities(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(
    result: Mapping[str, Any],
    performance: pl.Performance,
    costs: pl.Costs | None,
    parameters: Mapping[str, Any],
) -> None:
    """Print a result, with what is needed to get it again."""
    document = {
        "format_version": FORMAT_VERSION,
        **result,
        "cycle_length": performance.cycle_length,
        "cost_breakdown": performance.cost_breakdown(costs) if costs else None,
        "horizon": performance.horizon,
        "error_estimate": performance.error,
        "note": performance.note,
        "parameters": dict(parameters),
        "versions": versions(),
    }
    print(json.dumps(_without_infinities(document), indent=2, allow_nan=False))


def print_tables(
    values: Mapping[str, Any],
    policy: pl.Policy,
    performance: pl.Performance,
    costs: pl.Costs | None,
) -> None:
    """Print a policy, its cost and its measures."""
    name, unit = values.get("name", ""), time_unit(values)

    def show(title: str, rows: list[tuple[str, str, str]]) -> None:
        rows = [(title, "Value", "95% interval"), *rows]
        rows = [(worded(label, unit), value, ends) for label, value, ends in rows]
        print("\n" + terminal.table([row[: 2 if performance.exact else 3] for row in rows]))

    title = "a weekly plan" if isinstance(policy, pl.WeeklyPlan) else notation(policy)
    print(terminal.paragraph(f"{name}: {title}" if name else title[0].upper() + title[1:]))
    print(terminal.paragraph(worded(instruction(policy, system_from(values)), unit)))
    if isinstance(policy, pl.WeeklyPlan):
        print("\n" + terminal.table(plan_table(policy)))
    if costs:
        parts = [
            (
                label,
                format_number(term),
                " to ".join(
                    format_number(end if term < 0 else max(end, 0))
                    for end in (term - margin, term + margin)
                ),
            )
            for label, (term, margin) in cost_parts(performance, costs).items()
        ]
        interval = " to ".join(format_number(end, 6) for end in performance.cost_interval(costs))
        total = ("Total", format_number(performance.cost(costs), 6), interval)
        show("Cost per time unit", [*parts, total])
    rows = []
    for measure, label in MEASURES.items():
        text = "{:.2%}".format if measure == "fill_rate" else format_number
        ends = " to ".join(map(text, performance.interval(measure)))
        rows.append((label, text(getattr(performance, measure)), ends))
    if earned := profit(performance, costs, values.get("price")):
        ends = " to ".join(format_number(earned[0] + side * earned[1]) for side in (-1, 1))
        rows.append(("Profit per time unit", format_number(earned[0]), ends))
    show("Measure", rows)
    print("\n" + terminal.paragraph(worded(provenance(performance), unit)))


def print_notes(parameters: Mapping[str, Any], cautions: list[str]) -> None:
    """Print how much data a result rests on, and what to know before trusting it."""
    for text in filter(None, [basis(parameters), *(f"Note: {one}" for one in cautions)]):
        print("\n" + terminal.paragraph(text))
