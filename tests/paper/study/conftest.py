import pytest

from perishlib.paper.parameters import StudyParameters
from perishlib.paper.study import run_study


@pytest.fixture(scope="session")
def excerpt(tmp_path_factory):
    """A real run of four of the paper's cost settings and two of its lifetimes, with its search."""
    parameters = StudyParameters(
        order_costs=(10, 100),
        purchase_costs=(5,),
        lost_sale_costs=(20,),
        phases=(1, 50),
        long_lead_time=1,
        beyond_paper=False,
        search="paper",
    )
    return run_study(parameters, tmp_path_factory.mktemp("excerpt"))
