"""What ``perishlib fit`` prints and writes."""

import csv
import dataclasses
import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import yaml

from perishlib.display.spreadsheet import csv_cell
from perishlib.display.terminal import WIDTH, printable
from perishlib.fitting import DemandFit, LifetimeFit
from perishlib.inputs.groups import Group
from perishlib.inputs.parameter_file import FORMAT_VERSION
from perishlib.model.value import summary_rows
from perishlib.product.fields import FIELDS
from perishlib.product.fitted import demand_values, life_values
from perishlib.product.product import missing

MOST_PANELS = 24
_LABEL_WIDTH = 24


def title(group: Group) -> str:
    """What a fit is of."""
    kind = "Shelf life" if isinstance(group.data, LifetimeFit) else "Demand"
    return f"{kind}: {group.name}" if group.name else kind


def describe(group: Group) -> str:
    """A fit as a block of labelled lines."""
    lines = [printable(" ".join(f"{title(group)} ({group.source})".split()))]
    for label, text in summary_rows(group.data):
        start = f"  {label:<{_LABEL_WIDTH}}"
        lines.append(
            textwrap.fill(
                str(text), WIDTH + 8, initial_indent=start, subsequent_indent=" " * len(start)
            )
        )
    return "\n".join(lines)


def as_json(group: Group) -> dict[str, Any]:
    """A fit's fields under their names in Python, with its distribution as flat parameters."""
    fit: LifetimeFit | DemandFit = group.data
    names = [field.name for field in dataclasses.fields(fit) if field.repr and field.name != "law"]
    found = {"name": group.name} | {name: getattr(fit, name) for name in names}
    if isinstance(fit, DemandFit):
        return found | {"parameters": demand_values(fit)}
    comparison = [
        {"family": one.family, "mean": one.law.mean, "cv": one.law.cv}
        | {"delivery_cv": one.delivery_cv, "log_likelihood": one.log_likelihood, "aic": one.aic}
        for one in fit.comparison
    ]
    estimates = {"mean": fit.law.mean, "cv": fit.law.cv, "comparison": comparison}
    return found | estimates | {"parameters": life_values(fit)}


def yaml_text(product: dict[str, Any], fits: Sequence[Group]) -> str:
    """One product. The fits go above it as comments, and what it still lacks below."""
    values = {"format_version": FORMAT_VERSION} | product
    body = yaml.safe_dump(values, sort_keys=False, default_flow_style=None, allow_unicode=True)
    if body.startswith("{"):
        body = yaml.safe_dump(values, sort_keys=False, allow_unicode=True)
    report = "\n\n".join(["Written by perishlib fit.", *map(describe, fits)])
    # YAML refuses some characters even in a comment.
    lines = ("".join(filter(str.isprintable, line)) for line in report.splitlines())
    text = "".join(f"# {line}".rstrip() + "\n" for line in lines) + body
    if absent := missing(product):
        text += "\n# Not fitted and not given. Remove each # and fill in the value.\n"
        text += "".join(f"# {name}:    # {FIELDS[name].help}\n" for name in absent)
    return text


def csv_text(products: Sequence[dict[str, Any]]) -> str:
    """A row for each product, with empty columns for what they still lack."""
    wanted = {"name"}.union(*products, *map(missing, products))
    columns = [name for name in FIELDS if name in wanted]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*columns, "format_version"])
    for product in products:
        cells = (product.get(name) for name in columns)
        lists = ([*map(csv_cell, cell)] if isinstance(cell, list) else cell for cell in cells)
        writer.writerow([*map(csv_cell, lists), FORMAT_VERSION])
    # Excel needs the mark to read UTF-8, and plain text is better without it.
    return text.getvalue() if text.getvalue().isascii() else f"\ufeff{text.getvalue()}"


def plot_bytes(fits: Sequence[Group], suffix: str) -> bytes:
    """One picture, with a panel for each fit."""
    import matplotlib
    from matplotlib.figure import Figure

    from perishlib.display.style import use_style

    columns = min(len(fits), 2 if len(fits) <= 4 else 3)
    rows = math.ceil(len(fits) / columns)
    picture = io.BytesIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        use_style()
        figure = Figure(figsize=(6 * columns, 3.8 * rows))
        for place, group in enumerate(fits, 1):
            ax = group.data.plot(figure.add_subplot(rows, columns, place))
            ax.set_title(textwrap.shorten(printable(title(group)), 60), parse_math=False)
        figure.savefig(picture, format=suffix.lstrip(".").lower(), dpi=130)
    return picture.getvalue()
