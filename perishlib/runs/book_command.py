"""``perishlib book``."""

import argparse
from pathlib import Path

from perishlib.runs.book import build


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.epilog = "example:\n  perishlib book --out site"
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("_build/html"),
        metavar="DIR",
        help="the folder for the site (default: %(default)s)",
    )
    parser.add_argument(
        "--parameters",
        type=Path,
        metavar="FILE",
        help="a YAML file of values to use in place of the paper's, such as `demand_rate: 25`",
    )


def run(args: argparse.Namespace) -> int:
    """Build the site."""
    print(f"Open {build(args.out, args.parameters)}")
    return 0
