"""``perishlib evaluate``."""

import argparse
from collections.abc import Callable

import perishlib as pl
from perishlib.runs import one_product
from perishlib.runs.fields import FIELDS
from perishlib.runs.product import COSTS, POLICIES, costs_from, missing, system_from
from perishlib.runs.summary import result_values

_EXAMPLE = """\
example:
  perishlib evaluate --demand-rate 10 --mean-life 3 --life-cv 0.2 --lead-time 1 \\
      --order-cost 10 --purchase-cost 5 --holding-cost 1 --outdate-cost 5 \\
      --lost-sale-cost 20 --review-period 1 --reorder-point 20 --quantity 12

Leave out all five costs to get the measures alone."""
_SEARCH_ONLY = ("review_periods", "case_size", "fill_rate_target")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.epilog = _EXAMPLE
    group = parser.add_argument_group("the policy")
    add = group.add_argument
    add("--review-period", type=float, required=True, metavar="T", help="Time between reviews.")
    add(
        "--reorder-point",
        type=int,
        required=True,
        metavar="R",
        help="Order when the stock on hand and on order is at or below this.",
    )
    size = group.add_mutually_exclusive_group(required=True)
    size.add_argument("--quantity", type=int, metavar="Q", help="The size of an order, or a lot.")
    size.add_argument("--level", type=int, metavar="S", help="What to order up to.")
    one_product.add_shared_arguments(parser, [n for n in FIELDS if n not in _SEARCH_ONLY])
    parser.add_argument(
        "--horizon",
        type=float,
        metavar="TIME",
        help="how long to simulate, if at all (default: about a million customers)",
    )


def _policy(args: argparse.Namespace, family: str | None) -> pl.Policy:
    family = family or ("fixed_quantity" if args.level is None else "order_up_to")
    size = "level" if family == "order_up_to" else "quantity"
    if getattr(args, size) is None:
        raise ValueError(f"policy_family is {family}, which needs --{size}.")
    make: Callable[..., pl.Policy] = POLICIES[family]
    return make(args.review_period, args.reorder_point, getattr(args, size))


def run(args: argparse.Namespace) -> int:
    """Evaluate the policy and print the result."""
    values = one_product.given_values(args)
    costed = any(name in values for name in COSTS)
    optional = _SEARCH_ONLY if costed else _SEARCH_ONLY + COSTS
    one_product.require_flags([name for name in missing(values) if name not in optional])
    costs = costs_from(values) if costed else None
    policy = _policy(args, values.get("policy_family"))
    performance = pl.evaluate(
        system_from(values), policy, args.method, horizon=args.horizon, seed=values.get("seed", 0)
    )
    if args.json:
        one_product.print_json(
            result_values(policy, performance, costs), performance, costs, values
        )
    else:
        one_product.print_tables(values.get("name", ""), policy, performance, costs)
    return 0
