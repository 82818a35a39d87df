"""A product's parameters as command-line flags."""

import argparse
from collections.abc import Iterable

from perishlib.runs.fields import FIELDS

_METAVARS = {"text": "TEXT", "number": "X", "list": "X", "word": "WORD"}


def add_product_flags(
    parser: argparse.ArgumentParser,
    names: Iterable[str] = FIELDS,
    title: str = "the product",
    description: str | None = None,
) -> None:
    """Add a group with a flag for each name. Values stay text until the product checks them."""
    group = parser.add_argument_group(title, description)
    for field in map(FIELDS.__getitem__, names):
        options: dict = {"action": argparse.BooleanOptionalAction}
        text = field.help
        if field.kind != "flag":
            options = {"metavar": _METAVARS[field.kind]}
            text += "" if field.default is None else f" Default: {field.default}."
        if field.kind == "list":
            options["nargs"] = "+"
        group.add_argument(field.flag, dest=f"product_{field.name}", help=text, **options)


def product_flags(args: argparse.Namespace) -> dict[str, object]:
    """The flags of `add_product_flags` that were given, under the flat names."""
    given = {name: getattr(args, f"product_{name}", None) for name in FIELDS}
    return {
        name: " ".join(value) if isinstance(value, list) else value
        for name, value in given.items()
        if value is not None
    }
