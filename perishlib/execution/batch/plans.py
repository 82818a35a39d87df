"""The policies of a batch's folder, kept for ``perishlib order``."""

import json
from collections.abc import Iterator
from pathlib import Path

from perishlib.execution.batch.folder import PLANS, RESULTS, Folder
from perishlib.execution.batch.worklist import Worklist
from perishlib.inputs.parameter_file import FORMAT_VERSION, check_format_version
from perishlib.inputs.reader import read_table
from perishlib.product.ordering import StoredPlan
from perishlib.product.product import Product
from perishlib.product.summary import policy_from

#: The columns of results.csv that hold a policy's numbers.
_POLICY_COLUMNS = ("review_period", "reorder_point", "quantity", "level")


def write_plans(worklist: Worklist, folder: Folder) -> None:
    """A line of JSON for each row: its name, and its parameters and results if it has any."""
    # The rows of a batch of studies are not products, so its file is empty.
    products = worklist.rows if worklist.notebook.name == "scenario" else []
    with folder.writing(folder.path / PLANS) as file:
        for row in products:
            line = {"format_version": FORMAT_VERSION, "name": row.name}
            record = folder.record(row.key) if row.key else None
            if record:
                line["parameters"] = json.loads(row.parameters)
                line["values"] = record["values"]
            file.write(json.dumps(line) + "\n")


def _from_results(path: Path) -> Iterator[StoredPlan]:
    """Read the policies from results.csv, for an old folder (format 1) that has no plans file.

    Such a folder does not record its products' parameters, so each ``product`` is None.
    """
    expected = ["name", "status", *_POLICY_COLUMNS]
    for row in read_table(path, expected=expected, text_columns=["name"]):
        numbers = {name: row.number(name) for name in _POLICY_COLUMNS if not row.missing(name)}
        values = numbers | {"policy_family": row.text("policy_family")}
        policy = policy_from(values) if row.text("status") == "ok" else None
        worth_stocking = row.text("worth_stocking").lower() != "false"
        # The table has an apostrophe before a name that a spreadsheet would take for a formula.
        name = row.text("name").removeprefix("'")
        yield StoredPlan(name, policy, product=None, worth_stocking=worth_stocking)


def _from_line(text: bytes) -> StoredPlan:
    """One line that `write_plans` wrote."""
    line = json.loads(text)
    check_format_version(line["format_version"])
    values = line.get("values")
    if not values:
        return StoredPlan(line["name"], policy=None, product=None, worth_stocking=True)
    product = Product.from_mapping(line["parameters"])
    return StoredPlan(line["name"], policy_from(values), product, values["worth_stocking"])


def read_plans(path: Path) -> list[StoredPlan]:
    """Each row's policy, as the last run of the batch left it."""
    if not (path / PLANS).is_file():
        if not (path / RESULTS).is_file():
            raise ValueError(f"{path} is not the --out folder of a batch.")
        return list(_from_results(path / RESULTS))
    try:
        return [_from_line(text) for text in (path / PLANS).read_bytes().splitlines()]
    except (json.JSONDecodeError, KeyError, TypeError):
        raise ValueError(f"{path / PLANS} is damaged. Run the batch again.") from None
