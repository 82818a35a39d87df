import subprocess
import sys

import pytest

from perishlib.runs import book, bundle
from perishlib.runs.book import publish
from tests.site.inspection import serve


@pytest.fixture(scope="session")
def site():
    """The folder of the built site, which is built first unless it is up to date."""
    out = bundle.path() / "_build" / "html"
    record = publish.read_record(out)
    whole = all((out / name).is_file() for name in record["files"])
    if not whole or record["fingerprint"] != book.fingerprint({}):
        subprocess.run([sys.executable, "-m", "perishlib", "book", "--out", out], check=True)
    return out


@pytest.fixture(scope="session")
def address(chromium_path, site):
    with serve(site) as root:
        yield root
