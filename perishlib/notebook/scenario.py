"""What ``scenario.ipynb`` uses: its product, and the sections of that product's report.

The notebook also calls the product's method ``optimize``, which is as stable as these names.
"""

from collections.abc import Mapping
from typing import Any

from perishlib.display.style import use_style
from perishlib.inputs.names import notebook_parameters
from perishlib.product.fields import FIELDS
from perishlib.product.product import Product
from perishlib.product.report.sections import (
    costs,
    headline,
    neighbours,
    record,
    sample_path,
    steadier_storage,
    with_examples,
)

__all__ = [
    "costs",
    "headline",
    "neighbours",
    "read_product",
    "record",
    "sample_path",
    "steadier_storage",
    "use_style",
]


def read_product(namespace: Mapping[str, Any]) -> tuple[Product, list[str]]:
    """The product that the notebook's parameters describe. Call it with ``globals()``.

    A required parameter that was left out takes an example value. The names of those parameters
    are returned too, so that the report can say so.
    """
    given = notebook_parameters(namespace, [*FIELDS, "format_version"])
    return with_examples(given)
