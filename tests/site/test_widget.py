"""The explorer on its own, with rates that were simulated."""

import pandas as pd

from perishlib.model.performance import RATES
from perishlib.paper.beyond.widget import explorer
from perishlib.paper.labels import FIXED
from perishlib.paper.parameters import StudyParameters
from perishlib.paper.results import write_results


def test_a_simulated_cost_shows_its_margin_and_seed(browser, tmp_path):
    policy = {"review_period": 1, "reorder_point": 2, "quantity": 3, "exact": False}
    policy |= dict.fromkeys(RATES, 1.0) | {f"{name}_margin": 0.01 for name in RATES}
    table = pd.DataFrame([policy | {"phases": FIXED, "cv": 0}, policy | {"phases": 1, "cv": 1}])
    results = write_results(tmp_path, StudyParameters(seed=7), {"explorer": table})
    with browser.new_context() as context:
        page = context.new_page()
        page.set_content(explorer(results).data)
        # The sliders start at K, C, H, W, B = 10, 5, 1, 5, 20.
        assert "41.00 ± 0.41 (simulated, 95% bound, seed 7)" in page.inner_text(".summary")
