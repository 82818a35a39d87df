import pytest

from perishlib.site.derivations import derived


@pytest.fixture
def eq():
    """What the three chapters derive. They run once, and each test gets its own copy."""
    return derived()
