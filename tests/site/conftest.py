import pytest

from tests.site.inspection import serve


@pytest.fixture(scope="session")
def address(chromium_path, site):
    with serve(site) as root:
        yield root
