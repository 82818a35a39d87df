"""Sentences that depend on the results, so that a page is true whatever the parameters."""

import pandas as pd

from perishlib.display.prose import counted, listing, say
from perishlib.paper.comparison import DESCRIPTIONS, main_variant, narrowed
from perishlib.paper.conclusions import CLAIMS, tally
from perishlib.paper.labels import FIXED, lifetime_label
from perishlib.paper.results import Results


def notice(results: Results) -> None:
    """Tell the reader if these are not the paper's parameters, or if any cost is simulated."""
    parameters = results.parameters
    if not parameters.is_paper:
        added = [
            "a fixed lifetime" if phases == FIXED else lifetime_label(phases)
            for phases in parameters.solved_phases
            if phases not in parameters.phases
        ]
        say(f"""
            **These are not the paper's parameters.** The demand rate is {parameters.demand_rate:g},
            the mean lifetime {parameters.mean_life:g} and the lead time {parameters.lead_time:g}.
            Beside your m = {listing(parameters.phases)}, the study solves {listing(added)}.
            Printed values appear only where the paper solved the same case. The text was written
            for the paper's parameters, so its arguments, and what it says of printed values, may
            not carry over.
        """)
    if not parameters.is_paper or not parameters.shows_paper_search:
        other = "wide" if parameters.shows_paper_search else "paper"
        say(f"""
            Unless a caption says otherwise, optima are by {DESCRIPTIONS[main_variant(parameters)]}.
            For the other search, set the parameter `search` to `{other}`.
        """)
    if "optima" in results.names:
        wide = results.table("optima")
        optima = pd.concat([wide, narrowed(wide)])
        if not optima["exact"].all():
            widest = (optima["cost_high"] / optima["cost"] - 1).max()
            say(f"""
                Some of the optimal costs are simulated (seed {parameters.seed}). Each of those has
                a 95% interval within ±{widest:.2%}, which carries into what is said of them.
            """)


def needs_paper() -> None:
    """Stand in for a passage on the printed numbers, in a book built for other parameters."""
    say("A passage here is shown only when the book is built with the paper's parameters.")


def outcome(results: Results, key: str) -> None:
    """Quote a claim, and say how it fares with the search that the study shows."""
    claim = CLAIMS[key]
    found = tally(results.table("conclusions"), key, main_variant(results.parameters))
    if not found:
        verdict = "**Not tested:** these parameters give no case."
    else:
        cases = counted(found.total(), "case")
        if claim.universal:
            count = f"This fails in {found['failed'] or 'none'} of {cases}"
        else:
            count = f"This passes in {found['passed']} of {cases}"
        standing = "holds" if claim.holds(found) else "does not hold"
        verdict = f"{count}, so the conclusion **{standing}**."
    say(f"> “{claim.quotation}”\n\n*Our test.* {claim.criterion} {verdict}")
