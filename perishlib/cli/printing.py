"""Print one policy's result, as tables or as JSON."""

import json
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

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


class _MeasureRow(NamedTuple):
    """A line of a printed table, as text."""

    label: str
    value: str
    interval: str


def _without_infinities(value: Any) -> Any:
    """The value, with None for each infinity or NaN in it or its dictionaries. JSON has neither."""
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


def _row(
    label: str, value: float, low: float, high: float, write: Callable[[float], str] = format_number
) -> _MeasureRow:
    return _MeasureRow(label, write(value), f"{write(low)} to {write(high)}")


def _cost_rows(performance: pl.Performance, costs: pl.Costs) -> list[_MeasureRow]:
    """Each term of the cost, and then the total."""
    rows = []
    for label, (term, margin) in cost_parts(performance, costs).items():
        low = term - margin
        if term >= 0:  # Only salvage makes a term negative, so the others' intervals stop at 0.
            low = max(low, 0)
        rows.append(_row(label, term, low, term + margin))
    low, high = performance.cost_interval(costs)
    rows.append(_row("Total", performance.cost(costs), low, high, partial(format_number, digits=6)))
    return rows


def _measure_rows(
    performance: pl.Performance, costs: pl.Costs | None, price: float | None
) -> list[_MeasureRow]:
    """Each of the `MEASURES`, and then the profit if there is a price."""
    rows = []
    for measure, label in MEASURES.items():
        write = "{:.2%}".format if measure == "fill_rate" else format_number
        low, high = performance.interval(measure)
        rows.append(_row(label, getattr(performance, measure), low, high, write))
    if earned := profit(performance, costs, price):
        value, margin = earned
        rows.append(_row("Profit per time unit", value, value - margin, value + margin))
    return rows


def _print_table(title: str, rows: list[_MeasureRow], unit: str, *, exact: bool) -> None:
    """Print rows under a title. An exact result has no column of intervals."""
    lines = []
    for row in [_MeasureRow(title, "Value", "95% interval"), *rows]:
        cells = [worded(row.label, unit), row.value]
        if not exact:
            cells.append(row.interval)
        lines.append(cells)
    print("\n" + terminal.table(lines))


def _heading(name: str, policy: pl.Policy) -> str:
    title = "a weekly plan" if isinstance(policy, pl.WeeklyPlan) else notation(policy)
    return f"{name}: {title}" if name else title[0].upper() + title[1:]


def print_tables(
    values: Mapping[str, Any],
    policy: pl.Policy,
    performance: pl.Performance,
    costs: pl.Costs | None,
) -> None:
    """Print a policy, its cost and its measures. ``values`` are the product's parameters."""
    unit = time_unit(values)
    print(terminal.paragraph(_heading(values.get("name", ""), policy)))
    print(terminal.paragraph(worded(instruction(policy, system_from(values)), unit)))
    if isinstance(policy, pl.WeeklyPlan):
        print("\n" + terminal.table(plan_table(policy)))
    if costs:
        cost_rows = _cost_rows(performance, costs)
        _print_table("Cost per time unit", cost_rows, unit, exact=performance.exact)
    measure_rows = _measure_rows(performance, costs, values.get("price"))
    _print_table("Measure", measure_rows, unit, exact=performance.exact)
    print("\n" + terminal.paragraph(worded(provenance(performance), unit)))


def print_notes(parameters: Mapping[str, Any], cautions: list[str]) -> None:
    """Print how much data a result rests on, and what to know before trusting it."""
    if data_behind := basis(parameters):
        print("\n" + terminal.paragraph(data_behind))
    for caution in cautions:
        print("\n" + terminal.paragraph(f"Note: {caution}"))
