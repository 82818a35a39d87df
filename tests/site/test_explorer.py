"""Move the explorer's sliders, and compare the page with the optimiser."""

import ast

import numpy as np
import pytest

import perishlib as pl
from perishlib.paper.experiments.explorer import LIVES, sliders
from perishlib.paper.parameters import StudyParameters
from tests.site.inspection import WIDTHS, visit

pytestmark = [pytest.mark.site, pytest.mark.filterwarnings("ignore::perishlib.SearchWarning")]

PAPER = StudyParameters()
STOPS = sliders(PAPER)
# The page shows two decimals.
ROUNDING = 0.00501


@pytest.fixture
def page(browser, address):
    with visit(browser, address, "book/explorer.html", WIDTHS["phone"]) as (page, problems):
        page.context.set_offline(True)
        yield page
    assert problems == []


def move(page, costs):
    for name in STOPS:
        page.locator(f"#explorer-{name}").fill(f"{getattr(costs, name):g}")


def shown(page, selector):
    return [ast.literal_eval(text) for text in page.locator(selector).all_inner_texts()]


def test_the_page_finds_what_the_optimiser_finds(page):
    rng = np.random.default_rng(0)
    settings = [pl.Costs(*(rng.choice(stops) for stops in STOPS.values())) for _ in range(12)]
    settings += [pl.Costs(*(stops[end] for stops in STOPS.values())) for end in (0, -1)]
    for index, phases in enumerate(LIVES):
        system = PAPER.system(phases)
        page.get_by_role("radio").nth(index).check()
        optima = pl.optimize_many(system, settings, PAPER.review_periods)
        for costs, best in zip(settings, optima, strict=True):
            move(page, costs)
            assert shown(page, ".lives .cost")[index] == pytest.approx(best.cost, abs=ROUNDING)
            # Reorder points on a plateau tie, so compare what the policies cost.
            result = pl.evaluate(system, pl.FixedQuantity(*shown(page, ".lives .policy")[index]))
            assert result.cost(costs) == pytest.approx(best.cost, rel=1e-7)
            parts = list(result.cost_breakdown(costs).values())
            assert shown(page, ".parts .cost") == pytest.approx(parts, abs=ROUNDING)
            warned = "Never ordering is cheaper" in page.locator("#explorer .summary").inner_text()
            assert warned != best.worth_stocking


def test_the_curve_draws_the_table_and_follows_the_keyboard(page):
    def heights():
        points = page.locator("#explorer polyline").get_attribute("points")
        return np.array(ast.literal_eval(points))[1::2]

    first = shown(page, ".lives .cost")
    page.get_by_label("B Lost sale").press("End")
    costs = shown(page, ".lives .cost")
    assert all(np.greater(costs, first))
    assert np.corrcoef(costs, heights())[0, 1] == pytest.approx(-1, abs=1e-6)

    page.get_by_role("button", name="Reset").click()
    page.locator(".lives .cost", has_text=f"{first[-1]:.2f}").wait_for()
    assert shown(page, ".lives .cost") == first


def test_a_tap_on_the_chart_chooses_a_life_and_a_hopeless_product_is_flagged(page):
    page.locator("#explorer circle").nth(len(LIVES) - 1).click()
    assert page.get_by_role("radio").last.is_checked()
    move(page, pl.Costs(order=100, purchase=15, holding=2, outdate=15, lost_sale=20))
    assert "Never ordering is cheaper, at 200.00" in page.locator("#explorer .summary").inner_text()
