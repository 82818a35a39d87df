"""Sentences that depend on the results, so that a page is true whatever the parameters."""

import pandas as pd

from perishlib.display.prose import say, share
from perishlib.paper.comparison import CASE, PAPER_SEARCH, narrowed
from perishlib.paper.conclusions import CLAIMS, tally
from perishlib.paper.parameters import POLICY
from perishlib.paper.results import Results


def notice(results: Results) -> None:
    """Tell the reader if these are not the paper's parameters, or if any cost is simulated."""
    parameters, wide = results.parameters, results.table("optima")
    optima = pd.concat([wide, narrowed(wide)]).drop_duplicates(
        ["lead_time", "single_order", *CASE, *POLICY]
    )
    if not parameters.is_paper:
        say(f"""
            **These are not the paper's parameters.** The demand rate is {parameters.demand_rate:g},
            the mean life {parameters.mean_life:g} and the lead time {parameters.lead_time:g}.
            Printed values appear only where the paper solved the same case.
        """)
    if not optima["exact"].all():
        widest = (optima["cost_high"] / optima["cost"] - 1).max()
        say(f"""
            The cost is simulated for {share(~optima["exact"])} optima (seed {parameters.seed}).
            Each has a 95% interval within ±{widest:.2%}, which carries into what is said of them.
        """)


def needs_paper() -> None:
    """Stand in for a passage on the printed numbers, in a book built for other parameters."""
    say("This section appears when the book is built with the paper's parameters.")


def outcome(results: Results, key: str) -> None:
    """Quote a claim, and say how it fares with the paper's search."""
    claim, found = CLAIMS[key], tally(results.table("conclusions"), key, PAPER_SEARCH)
    if not found:
        verdict = "**Not tested:** these parameters give no case."
    elif claim.holds(found):
        verdict = "**Holds.**"
    else:
        verdict = f"**Does not hold:** it fails in {found['failed']} of {found.total()} cases."
    say(f"> “{claim.quotation}”\n\n*Test.* {claim.criterion} {verdict}")
