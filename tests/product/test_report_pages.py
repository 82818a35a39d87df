"""A batch's index and reports in a browser: on a phone and a desk, in a light and a dark theme."""

import io

import numpy as np
import pytest
from PIL import Image

from perishlib.cli import main
from tests.site.inspection import layout_problems, serve, visit
from tests.support import QUICK, results, write_table

pytestmark = pytest.mark.kernel

FIXED_LIFE = QUICK | {"life_cv": 0}
LONG_NAME = "Farmhouse cheddar, matured in cloth, " + "0123456789" * 6
SHOP = [
    FIXED_LIFE | {"name": LONG_NAME, "lifo_share": 0.5, "price": 20, "time_unit": "week"},
    FIXED_LIFE | {"name": "Rye", "policy_family": "weekly_plan", "fill_rate_target": 0.9},
    FIXED_LIFE | {"name": "Oysters", "lost_sale_cost": 6},
    FIXED_LIFE | {"name": "Trout", "review_periods": 9, "fill_rate_target": 0.99},
]
#: WCAG's least ratio of brightness between text and its ground.
LEAST_CONTRAST = 4.5
#: The lowest such ratio on the page, and the brightness of the page's ground.
CONTRAST = """() => {
    const channels = (colour) => colour.match(/[\\d.]+/g).map(Number);
    const linear = (v) => (v <= 10 ? v / 3294.6 : ((v / 255 + 0.055) / 1.055) ** 2.4);
    const brightness = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b);
    const ground = (element) => {
        const [r, g, b, opacity = 1] = channels(getComputedStyle(element).backgroundColor);
        if (opacity === 1) return [r, g, b];
        const behind = ground(element.parentElement);
        return [r, g, b].map((v, i) => opacity * v + (1 - opacity) * behind[i]);
    };
    const ratios = [...document.body.querySelectorAll("*")].map((element) => {
        const text = brightness(channels(getComputedStyle(element).color)) + 0.05;
        const behind = brightness(ground(element)) + 0.05;
        return Math.max(text / behind, behind / text);
    });
    return [Math.min(...ratios), brightness(ground(document.body))];
}"""


@pytest.fixture(scope="module")
def shop(chromium_path, tmp_path_factory):
    """The address of a batch's folder, and its pages by the name of their product."""
    folder = tmp_path_factory.mktemp("shop")
    out = folder / "out"
    table = write_table(folder / "shop.csv", SHOP)
    assert main(["batch", str(table), "--out", str(out), "--jobs", "1"]) == 1
    rows = results(out)
    assert [row["status"] for row in rows] == ["ok", "ok", "ok", "failed"]
    pages = {row["name"]: f"{row['folder']}/report.html" for row in rows if row["folder"]}
    with serve(out) as address:
        yield address, pages | {"index": "index.html"}


@pytest.mark.parametrize("width", [390, 1200])
@pytest.mark.parametrize("name", ["index", "Rye", "Oysters", pytest.param(LONG_NAME, id="long")])
def test_all_is_in_view_and_legible_in_both_themes(browser, shop, name, width):
    address, pages = shop
    with visit(browser, address, pages[name], width) as (page, problems):
        assert problems + layout_problems(page) == []
        for theme in ("light", "dark"):
            page.emulate_media(color_scheme=theme)
            contrast, ground = page.evaluate(CONTRAST)
            assert contrast >= LEAST_CONTRAST
            assert (ground < 0.5) == (theme == "dark")


def test_a_phone_shows_each_figure_with_its_label_and_unit(browser, shop):
    address, pages = shop
    with visit(browser, address, pages["index"], 390) as (page, _):
        cheese, _, oysters, trout = page.locator(".results > tbody > tr").all_inner_texts()
    assert all(label in cheese for label in ("Customers served", "Cost", "Profit", "per week"))
    assert oysters.split()[:4] == ["Oysters", "Not", "worth", "stocking."]
    assert "Failed." in trout


def test_a_dark_theme_darkens_the_figures_but_keeps_the_yellow_band_yellow(browser, shop):
    def pixels(image):
        return np.asarray(Image.open(io.BytesIO(image.screenshot())).convert("RGB"))

    address, pages = shop
    with visit(browser, address, pages["Oysters"], 390) as (page, _):
        page.emulate_media(color_scheme="dark")
        bars, surface, _ = map(pixels, page.locator("img").all())
    assert np.median(bars) < 50
    red, green, blue = surface.T
    assert ((red > 200) & (green > 180) & (blue < 80)).any()
