"""``perishlib optimize``."""

import argparse
from dataclasses import replace

from perishlib.cli import first_run, flags, printing
from perishlib.display import terminal
from perishlib.display.numbers import with_margin
from perishlib.product.advice import week_advice
from perishlib.product.allowance import OptimumWithAllowance
from perishlib.product.fields import FIELDS
from perishlib.product.offers import least_fill_rate
from perishlib.product.product import Product, missing
from perishlib.product.summary import (
    all_warnings,
    cost_margin,
    not_worth_stocking,
    notation,
    optimum_values,
    result_values,
)
from perishlib.search.optimum import Optimum

_EXAMPLE = """\
example:
  perishlib optimize --demand-rate 10 --mean-life 3 --life-cv 0.2 --lead-time 1 \\
      --order-cost 10 --purchase-cost 5 --holding-cost 1 --outdate-cost 5 \\
      --fill-rate-target 0.95 --case-size 6 --review-periods 1 2 3"""
_ALTERNATIVES_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.epilog = _EXAMPLE
    flags.add_shared_arguments(parser, FIELDS)


def _print_json(product: Product, best: Optimum) -> None:
    """Print the best policy, the advice on its week and every alternative, as one document."""
    advice = week_advice(product, best)
    result = optimum_values(best, product) | {
        "service_by_weekday": {
            day: {"fill_rate": share, "margin": margin}
            for day, (share, margin) in advice.service.items()
        },
        "weekly_plan": advice.plan,
        "advice": advice.sentences,
        "guarantee": best.guarantee,
        "alternatives": [
            result_values(other.policy, other.performance, product.costs)
            for other in best.alternatives
        ],
    }
    if isinstance(best, OptimumWithAllowance):
        result |= {"fill_rate_aim": best.aim, "expected_fill_rate": best.expected_fill_rate}
    printing.print_json(result, best.performance, product.costs, product.parameters)


def _print_alternatives(product: Product, best: Optimum) -> None:
    rows = [("Nearly as good", "Cost")]
    for other in best.alternatives[:_ALTERNATIVES_SHOWN]:
        margin = cost_margin(other.performance, product.costs, other.cost)
        rows.append((notation(other.policy), with_margin(other.cost, margin, 6)))
    print("\n" + terminal.table(rows))


def _print_tables(product: Product, best: Optimum) -> None:
    if not best.worth_stocking:
        finding = not_worth_stocking(product, best)
        print(terminal.paragraph(f"{finding} What follows applies only if you stock it anyway."))
        print()
    printing.print_tables(product.parameters, best.policy, best.performance, product.costs)
    print(terminal.paragraph(best.guarantee))
    if best.alternatives:
        _print_alternatives(product, best)
    advice = week_advice(product, best)
    if advice.service:
        print("\n" + terminal.table([("Weekday", "Customers served"), *advice.table()]))
        print(f"Simulated with seed {product.parameters['seed']}; ± marks a 95% interval.")
    printing.print_notes(product.parameters, [*all_warnings(product, best), *advice.sentences])


def _without_risky_alternatives(product: Product, best: Optimum) -> Optimum:
    """The result, less any alternative that has too little to spare for the error of a fit."""
    least = least_fill_rate(product, best)
    kept = tuple(other for other in best.alternatives if other.performance.fill_rate >= least)
    return replace(best, alternatives=kept)


def run(args: argparse.Namespace) -> int:
    """Find the best policy and print it."""
    values = flags.given_values(args)
    flags.require_flags(missing(values))
    product = Product.from_mapping(values)
    if args.method != "simulate":
        first_run.compile_for(product)
    best = _without_risky_alternatives(product, product.optimize(args.method))
    if args.json:
        _print_json(product, best)
    else:
        _print_tables(product, best)
    return 0
