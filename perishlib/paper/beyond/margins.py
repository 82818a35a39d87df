"""Say how a number was found: by which search, and exactly or within what 95% margin."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from perishlib.display.prose import say
from perishlib.display.style import headnote
from perishlib.paper.comparison import DESCRIPTIONS, WIDE_SEARCH
from perishlib.paper.results import Results


def whose_parameters(results: Results) -> None:
    """Warn the reader if the parameters are not the paper's, for which the text was written."""
    if not results.parameters.is_paper:
        say("""
            **These are not the paper's parameters.** The numbers below are computed for yours,
            except in examples that state their own. The argument was written for the paper's, and
            may not carry over.
        """)


def provenance(results: Results, *names: str) -> None:
    """Say whether these tables are exact, and whether the text was written for them."""
    exact = pd.concat([results.table(name).exact for name in names])
    whose_parameters(results)
    if exact.all():
        say("Every cost in this chapter is exact, unless it is marked as simulated.")
    else:
        say(f"""
            Of the {len(exact)} costs behind this chapter, {(~exact).sum()} were simulated, with
            seed {results.parameters.seed}. Their 95% margins follow a ± sign, are drawn as bars,
            or are in the downloads.
        """)


def note_search(figure: Figure) -> None:
    """Say on a figure which search found its optima."""
    headnote(figure, f"(T, r, Q) optima by {DESCRIPTIONS[WIDE_SEARCH]}.")


def with_margin(value: float, margin: float, form: str) -> str:
    """A number, and its margin if it has one.

    >>> with_margin(-0.0123, 0.001, "+.1%"), with_margin(2.0, 0.0, ".2f")
    ('−1.2% ± 0.1%', '2.00')
    """
    text = format(value, form.replace(".", "z.")).replace("-", "−")
    return f"{text} ± {margin:{form.lstrip('+')}}" if margin else text


def with_margins(values: pd.Series, margins: pd.Series, form: str) -> list[str]:
    """`with_margin`, for each of some numbers."""
    return [with_margin(*pair, form) for pair in zip(values, margins, strict=True)]


def curve(axes: Axes, x: ArrayLike, y: ArrayLike, margin: pd.Series, **style: Any) -> None:
    """Draw a line, with bars for the margins if there are any."""
    axes.errorbar(x, y, margin if margin.any() else None, **style)
