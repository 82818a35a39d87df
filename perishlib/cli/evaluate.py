"""``perishlib evaluate``."""

import argparse

import perishlib as pl
from perishlib.cli import flags, printing
from perishlib.model.policies import FAMILIES
from perishlib.product.fields import FIELDS, WEEKLY_PLAN
from perishlib.product.product import COSTS, costs_from, missing, system_from
from perishlib.product.summary import fit_warnings, result_values

_EXAMPLE = """\
example:
  perishlib evaluate --demand-rate 10 --mean-life 3 --life-cv 0.2 --lead-time 1 \\
      --order-cost 10 --purchase-cost 5 --holding-cost 1 --outdate-cost 5 \\
      --lost-sale-cost 20 --review-period 1 --reorder-point 20 --quantity 12

Leave out all five costs to get the measures alone."""
#: The parameters that guide a search, and so mean nothing for a policy that is given.
_SEARCH_ONLY = ("review_periods", "case_size", "fill_rate_target")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.epilog = _EXAMPLE
    group = parser.add_argument_group("the policy")
    add = group.add_argument
    add(
        "--review-period",
        type=flags.number,
        required=True,
        metavar="T",
        help="Time between reviews.",
    )
    add(
        "--reorder-point",
        type=flags.whole,
        required=True,
        metavar="R",
        help="Order when the inventory position (stock on hand and on order) is at or below this.",
    )
    size = group.add_mutually_exclusive_group(required=True)
    # Families that give their size the same name share one flag.
    size_helps = {family.size_name: family.size_help for family in FAMILIES.values()}
    for size_name, size_help in size_helps.items():
        size.add_argument(f"--{size_name}", type=flags.whole, metavar="N", help=size_help)
    flags.add_shared_arguments(parser, [name for name in FIELDS if name not in _SEARCH_ONLY])
    parser.add_argument(
        "--horizon",
        type=flags.number,
        metavar="TIME",
        help="how long to simulate, if at all (default: about a million customers)",
    )


def _policy(args: argparse.Namespace, family_name: str | None) -> pl.Policy:
    """The policy that the flags describe.

    If no family is named, it is the first family that takes the size flag that was given, such as
    ``--quantity``.
    """
    possible = [
        family for family in FAMILIES.values() if getattr(args, family.size_name) is not None
    ]
    if family_name == WEEKLY_PLAN:
        raise ValueError(
            f"policy_family is {WEEKLY_PLAN}, but evaluate takes only a rule that is the same on "
            f"every day. Add --policy-family {possible[0].name} to evaluate the rule that you "
            "gave. perishlib optimize finds a weekly plan and prints its measures."
        )
    family = FAMILIES[family_name] if family_name else possible[0]
    if family not in possible:
        raise ValueError(f"policy_family is {family_name}, which needs --{family.size_name}.")
    return family.policy(args.review_period, args.reorder_point, getattr(args, family.size_name))


def run(args: argparse.Namespace) -> int:
    """Evaluate the policy and print the result."""
    values = flags.given_values(args)
    has_costs = any(name in values for name in COSTS)
    optional = _SEARCH_ONLY if has_costs else _SEARCH_ONLY + COSTS
    flags.require_flags([name for name in missing(values) if name not in optional])
    costs = costs_from(values) if has_costs else None
    policy = _policy(args, values.get("policy_family"))
    performance = pl.evaluate(
        system_from(values), policy, args.method, horizon=args.horizon, seed=values.get("seed", 0)
    )
    if args.json:
        result = result_values(policy, performance, costs) | {"warnings": fit_warnings(values)}
        printing.print_json(result, performance, costs, values)
    else:
        printing.print_tables(values, policy, performance, costs)
        printing.print_notes(values, fit_warnings(values))
    return 0
