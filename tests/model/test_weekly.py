import pytest

import perishlib as pl
from perishlib.model.weekly import counted_percent


@pytest.mark.parametrize(
    ("age", "percent"),
    [(-1, 100), (1, 100), (1 + 1e-9, 100), (1.1, 29), (2, 29), (3, 29), (3.5, 0), (99, 0)],
)
def test_an_item_counts_by_its_age_rounded_up_to_whole_days(age, percent):
    plan = pl.WeeklyPlan({"Mon": 30}, shares={4: 0, 2: 0.29})
    assert counted_percent(plan, age) == percent
