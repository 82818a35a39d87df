from types import SimpleNamespace

import pytest

from perishlib.cli import main
from tests.support import products, write_table


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """A table, and the results.csv of a local run that nothing disturbed."""
    folder = tmp_path_factory.mktemp("unbroken")
    table = write_table(folder / "products.csv", products(16))
    assert main(["batch", str(table), "--out", str(folder / "out"), "--no-reports"]) == 0
    return SimpleNamespace(table=table, csv=(folder / "out/results.csv").read_bytes(), count=16)
