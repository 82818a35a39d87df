"""The links from a page's code to the listings of the library's source."""

import inspect
import re

import pytest
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from perishlib.notebook import scenario, study
from perishlib.site import listings


def links(code):
    body = listings.link_calls(highlight(code, PythonLexer(), HtmlFormatter()), lambda page: page)
    return re.findall(r'href="([^"]+)"', body)


@pytest.mark.parametrize(
    ("call", "listing", "function"),
    [
        ("tables.table5(results)", "tables", study.table5),
        ("study.table5(results)", "tables", study.table5),
        ("study.show_figure(results, 2)", "figures", study.show_figure),
        ("scenario.headline(product, best, [])", "sections", scenario.headline),
    ],
)
def test_a_call_leads_to_the_line_that_defines_its_function(call, listing, function):
    assert links(call) == [f"code/{listing}#line-{inspect.getsourcelines(function)[1]}"]


def test_a_function_that_has_no_listing_has_no_link():
    assert links("study.optima(parameters); tables.absent(); pl.optimize()") == []
