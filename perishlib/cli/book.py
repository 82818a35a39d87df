"""``perishlib book``."""

import argparse
from pathlib import Path

from perishlib.site.build import build, write_notebooks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.epilog = "example:\n  perishlib book --out site"
    target = parser.add_mutually_exclusive_group()
    target.add_argument(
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
    parser.add_argument(
        "--repository",
        metavar="URL",
        help="where the source is published, such as https://github.com/OWNER/NAME; "
        "pages then link to it, and to Binder and Colab",
    )
    target.add_argument(
        "--notebooks",
        type=Path,
        metavar="DIR",
        help="write the chapters into this folder as executed notebooks, and build no site",
    )


def run(args: argparse.Namespace) -> int:
    """Build the site."""
    if args.notebooks:
        print(f"Open {write_notebooks(args.notebooks, args.parameters, args.repository)}")
    else:
        print(f"Open {build(args.out, args.parameters, args.repository)}")
    return 0
