"""What ``perishlib evaluate`` and ``perishlib optimize`` share: their input and their output."""

import argparse
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import perishlib as pl
from perishlib._version import versions
from perishlib.runs import terminal
from perishlib.runs.fields import FIELDS, FORMAT_VERSION, ParameterError, read_values
from perishlib.runs.flags import add_product_flags, product_flags
from perishlib.runs.parameter_file import read_parameters
from perishlib.runs.summary import (
    MEASURES,
    cost_parts,
    figure,
    instruction,
    notation,
    provenance,
)
from perishlib.search.evaluation import METHODS


def add_shared_arguments(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    """Add the options of both commands, and a flag for each of these names."""
    parser.usage = "%(prog)s [--parameters FILE] [flags]"
    parser.add_argument(
        "--parameters",
        type=Path,
        metavar="FILE",
        help="a YAML file of the product's values, as perishlib fit writes; flags win over it",
    )
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="auto",
        help="auto, the default, is exact where it can be and simulates elsewhere",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    add_product_flags(parser, names, description="Use one time unit and one currency throughout.")


def given_values(args: argparse.Namespace) -> dict[str, Any]:
    """The checked values of the file and the flags."""
    flags = product_flags(args)
    values = read_values(flags)
    if args.parameters is None:
        return values
    written = {k: v for k, v in read_parameters(args.parameters).items() if k not in flags}
    try:
        return read_values(written) | values
    except ParameterError as error:
        lists = any(isinstance(written[name], list) for name in error.problems)
        hint = " To sweep over values, use perishlib batch." if lists else ""
        raise ValueError(f"{args.parameters.name}: {error}{hint}") from None


def require_flags(names: list[str]) -> None:
    """Ask for the names that are missing, if any are."""
    if names:
        flags = ", ".join(FIELDS[name].flag for name in names)
        raise ValueError(f"Missing {flags}. Give each as a flag, or in a --parameters file.")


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
    name: str, policy: pl.Policy, performance: pl.Performance, costs: pl.Costs | None
) -> None:
    """Print a policy, its cost and its measures."""

    def show(title: str, rows: list[tuple[str, str, str]]) -> None:
        rows = [(title, "Value", "95% interval"), *rows]
        print("\n" + terminal.table([row[: 2 if performance.exact else 3] for row in rows]))

    print(terminal.paragraph(f"{name}: {notation(policy)}" if name else notation(policy)))
    print(terminal.paragraph(instruction(policy)))
    if costs:
        parts = [
            (label, figure(term), f"{figure(max(term - margin, 0))} to {figure(term + margin)}")
            for label, (term, margin) in cost_parts(performance, costs).items()
        ]
        interval = " to ".join(figure(end, 6) for end in performance.cost_interval(costs))
        total = ("Total", figure(performance.cost(costs), 6), interval)
        show("Cost per time unit", [*parts, total])
    rows = []
    for measure, label in MEASURES.items():
        text = "{:.2%}".format if measure == "fill_rate" else figure
        ends = " to ".join(map(text, performance.interval(measure)))
        rows.append((label, text(getattr(performance, measure)), ends))
    show("Measure", rows)
    print("\n" + terminal.paragraph(provenance(performance)))
