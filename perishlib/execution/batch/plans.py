"""The policies of a batch's folder, kept for ``perishlib order``."""

import json
from collections.abc import Iterator
from pathlib import Path

from perishlib.display.spreadsheet import cell_text
from perishlib.execution.batch.folder import PLANS, RERUN_BEGUN, RESULTS, Folder
from perishlib.execution.batch.worklist import Worklist
from perishlib.inputs.parameter_file import FORMAT_VERSION, check_format_version
from perishlib.inputs.reader import read_table
from perishlib.product.ordering import StoredPlan
from perishlib.product.product import Product
from perishlib.product.summary import policy_from

#: The columns of results.csv that hold a policy's numbers.
_POLICY_COLUMNS = ("review_period", "reorder_point", "quantity", "level")
_UNFINISHED = (
    "The batch has no policy for it yet: its last run is still going, was stopped, or failed on "
    "this row. Let it finish, or run it again."
)
_NOT_STARTED = (
    "Its plan may be out of date: the batch was run again, and has not got past reading its "
    "input. Let it finish, or run it again."
)


def write_plans(worklist: Worklist, folder: Folder) -> None:
    """A line of JSON for each row: its name, key and parameters, and its results if it has any.

    A run writes this as it starts and as it ends. In between, the key leads to a row's results as
    soon as it is finished.
    """
    # The rows of a batch of studies are not products, so its file is empty.
    products = worklist.rows if worklist.notebook.name == "scenario" else []
    with folder.writing(folder.path / PLANS) as file:
        for row in products:
            line = {"format_version": FORMAT_VERSION, "name": row.name, "key": row.key}
            if row.key:
                line["parameters"] = json.loads(row.parameters)
                if record := folder.record(row.key):
                    line["values"] = record["values"]
            file.write(json.dumps(line) + "\n")
    (folder.path / RERUN_BEGUN).unlink(missing_ok=True)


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
        name = cell_text(row.text("name"))
        yield StoredPlan(name, policy, product=None, worth_stocking=worth_stocking)


def _from_line(text: bytes, folder: Folder) -> StoredPlan:
    """One line that `write_plans` wrote."""
    line = json.loads(text)
    check_format_version(line["format_version"])
    # A line with no key is of format 2, whose names kept the apostrophe that fit's table gave them.
    name = line["name"] if "key" in line else cell_text(line["name"])
    values = line.get("values")
    if not values and line.get("key"):
        record = folder.record(line["key"])
        if record is None:
            return StoredPlan(name, fault=_UNFINISHED)
        values = record["values"]
    if not values:
        return StoredPlan(name)
    product = Product.from_mapping(line["parameters"])
    policy = policy_from(values)
    return StoredPlan(name, policy, product, values["worth_stocking"], values["fill_rate"])


def _stored_plans(path: Path) -> list[StoredPlan]:
    if not (path / PLANS).is_file():
        if not (path / RESULTS).is_file():
            raise ValueError(f"{path} is not the --out folder of a batch.")
        return list(_from_results(path / RESULTS))
    folder = Folder(path)
    try:
        return [_from_line(text, folder) for text in (path / PLANS).read_bytes().splitlines()]
    except (json.JSONDecodeError, KeyError, TypeError):
        raise ValueError(f"{path / PLANS} is damaged. Run the batch again.") from None


def read_plans(path: Path) -> list[StoredPlan]:
    """Each row's policy, as far as the latest run of the batch has got."""
    # Look first: if a run lists its rows in the meantime, the plans read may be the earlier ones.
    rows_are_unknown = (path / RERUN_BEGUN).exists()
    plans = _stored_plans(path)
    if rows_are_unknown:
        return [StoredPlan(plan.name, fault=_NOT_STARTED) for plan in plans]
    return plans
