import subprocess
import sys

import pytest

from perishlib.runs import book, bundle
from tests.site.inspection import serve


@pytest.fixture(scope="session")
def site():
    """The folder of the built site, which is built first unless it is up to date."""
    out = bundle.path() / "_build" / "html"
    if not book.is_current(out):
        subprocess.run([sys.executable, "-m", "perishlib", "book", "--out", out], check=True)
    return out


@pytest.fixture(scope="session")
def address(chromium_path, site):
    with serve(site) as root:
        yield root
