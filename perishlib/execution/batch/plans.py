"""The policies of a batch's folder, kept for ``perishlib order``."""

import json
from collections.abc import Iterator
from pathlib import Path

from perishlib.execution.batch.folder import PLANS, RESULTS, Folder
from perishlib.execution.batch.rows import Worklist
from perishlib.inputs.parameter_file import FORMAT_VERSION, check_format_version
from perishlib.inputs.reader import read_table
from perishlib.product.ordering import Stored
from perishlib.product.product import Product
from perishlib.product.summary import policy_from

_SIZES = ("review_period", "reorder_point", "quantity", "level")


def write_plans(worklist: Worklist, folder: Folder) -> None:
    """A line of JSON for each row: its name, and its parameters and results if it has any."""
    with folder.writing(folder.path / PLANS) as file:
        for row in worklist.rows if worklist.notebook.name == "scenario" else ():
            line = {"format_version": FORMAT_VERSION, "name": row.name}
            if row.key and (record := folder.record(row.key)):
                line |= {"parameters": json.loads(row.parameters), "values": record["values"]}
            file.write(json.dumps(line) + "\n")


def _from_results(path: Path) -> Iterator[Stored]:
    """A folder of format 1 has its policies only in its table, and their parameters nowhere."""
    for row in read_table(path, expected=["name", "status", *_SIZES], text_columns=["name"]):
        sizes = {name: row.number(name) for name in _SIZES if not row.missing(name)}
        values = sizes | {"policy_family": row.text("policy_family")}
        policy = policy_from(values) if row.text("status") == "ok" else None
        stocked = row.text("worth_stocking").lower() != "false"
        yield Stored(row.text("name").removeprefix("'"), policy, None, stocked)


def read_plans(path: Path) -> list[Stored]:
    """Each row's policy, as the last run of the batch left it."""
    if not (path / PLANS).is_file():
        if not (path / RESULTS).is_file():
            raise ValueError(f"{path} is not the --out folder of a batch.")
        return list(_from_results(path / RESULTS))
    found = []
    try:
        for line in map(json.loads, (path / PLANS).read_bytes().splitlines()):
            check_format_version(line["format_version"])
            if values := line.get("values"):
                product = Product.from_mapping(line["parameters"])
                found.append(
                    Stored(line["name"], policy_from(values), product, values["worth_stocking"])
                )
            else:
                found.append(Stored(line["name"], None, None, True))
    except (json.JSONDecodeError, KeyError, TypeError):
        raise ValueError(f"{path / PLANS} is damaged. Run the batch again.") from None
    return found
