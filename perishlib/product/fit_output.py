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
#: The labels take up part of each line of a fit's description, so it is wider than a paragraph.
_LINE_WIDTH = WIDTH + 8


def title(group: Group) -> str:
    """What a fit is of."""
    kind = "Shelf life" if isinstance(group.data, LifetimeFit) else "Demand"
    return f"{kind}: {group.name}" if group.name else kind


def describe(group: Group) -> str:
    """A fit as a block of labelled lines."""
    heading = f"{title(group)} ({group.source})"
    lines = [printable(" ".join(heading.split()))]
    for label, text in summary_rows(group.data):
        start = f"  {label:<{_LABEL_WIDTH}}"
        indent = " " * len(start)
        lines.append(
            textwrap.fill(str(text), _LINE_WIDTH, initial_indent=start, subsequent_indent=indent)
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
        {
            "family": candidate.family,
            "mean": candidate.law.mean,
            "cv": candidate.law.cv,
            "delivery_cv": candidate.delivery_cv,
            "log_likelihood": candidate.log_likelihood,
            "aic": candidate.aic,
        }
        for candidate in fit.comparison
    ]
    return found | {
        "mean": fit.law.mean,
        "cv": fit.law.cv,
        "comparison": comparison,
        "parameters": life_values(fit),
    }


def _yaml_comment(text: str) -> str:
    """Lines of text as a comment, without the characters that YAML refuses even there."""
    lines = ("".join(filter(str.isprintable, line)) for line in text.splitlines())
    return "".join(f"# {line}".rstrip() + "\n" for line in lines)


def yaml_text(product: dict[str, Any], fits: Sequence[Group]) -> str:
    """One product. The fits go above it as comments, and what it still lacks below."""
    values = {"format_version": FORMAT_VERSION} | product
    # We want a line for each parameter. ``default_flow_style=None`` keeps a list on one line, but
    # if no value is a list it writes the whole mapping between braces. Then use the block style.
    body = yaml.safe_dump(values, sort_keys=False, default_flow_style=None, allow_unicode=True)
    if body.startswith("{"):
        body = yaml.safe_dump(values, sort_keys=False, allow_unicode=True)
    report = "\n\n".join(["Written by perishlib fit.", *map(describe, fits)])
    text = _yaml_comment(report) + body
    if absent := missing(product):
        text += "\n# Not fitted and not given. Remove each # and fill in the value.\n"
        text += "".join(f"# {name}:    # {FIELDS[name].help}\n" for name in absent)
    return text


def _parameter_cell(value: object) -> str:
    if isinstance(value, list):
        return csv_cell([csv_cell(item) for item in value])
    return csv_cell(value)


def csv_text(products: Sequence[dict[str, Any]]) -> str:
    """A row for each product, with empty columns for what they still lack."""
    wanted = {"name"}
    for product in products:
        wanted.update(product, missing(product))
    columns = [name for name in FIELDS if name in wanted]

    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow([*columns, "format_version"])
    for product in products:
        cells = [_parameter_cell(product.get(name)) for name in columns]
        writer.writerow([*cells, FORMAT_VERSION])
    text = file.getvalue()
    # Excel needs a byte order mark to read UTF-8, and plain text is better without it.
    return text if text.isascii() else f"\ufeff{text}"


def plot_bytes(fits: Sequence[Group], suffix: str) -> bytes:
    """One picture, with a panel for each fit, as a file of the type that ``suffix`` names."""
    import matplotlib
    from matplotlib.figure import Figure

    from perishlib.display.style import use_style

    most_columns = 2 if len(fits) <= 4 else 3
    columns = min(len(fits), most_columns)
    rows = math.ceil(len(fits) / columns)
    picture = io.BytesIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        # A product's name may be in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        use_style()
        figure = Figure(figsize=(6 * columns, 3.8 * rows))
        for place, group in enumerate(fits, 1):
            ax = group.data.plot(figure.add_subplot(rows, columns, place))
            ax.set_title(textwrap.shorten(printable(title(group)), 60), parse_math=False)
        figure.savefig(picture, format=suffix.lstrip(".").lower(), dpi=130)
    return picture.getvalue()
