"""What a search says of its result: the guarantee, the warnings, and why a target was missed."""

from perishlib.model import Performance
from perishlib.search.problem import Problem
from perishlib.search.region import within_limits
from perishlib.search.shortlist import Evidence, Finalist, Shortlist

_CHOSEN_BY_FINAL_RUN = (
    "The final simulation also helped to choose the winner, since a candidate that missed the "
    "target fill rate in it was passed over. The confidence intervals do not allow for that "
    "choice, so the fill rate may be a little overstated, and may in truth be just under the "
    "target. For an independent estimate, simulate the winner with another seed."
)


def _outer_limit(problem: Problem) -> str:
    return (
        f"None was tried that buys over {problem.budget.most_bought:g} * (d + 1) items in a review "
        "period whose mean demand is d, plus two of the supplier's cases."
    )


def _ranges(problem: Problem, shortlists: list[Shortlist]) -> str:
    """The range of each review period, such as "T = 1 (r <= 40, Q <= 30)"."""
    space = problem.space
    extents = sorted(pair for shortlist in shortlists for pair in shortlist.region.extents.items())
    parts = [
        f"T = {period:g} (r <= {point:,}, {space.family.lot_symbol} <= {cases * space.case_size:,})"
        for period, (cases, point) in extents
    ]
    if space.point_at_most_quantity:
        parts.append("with r <= Q")
    return ", ".join(parts)


def _how_searched(problem: Problem, evidence: Evidence) -> str:
    """What was done in one range, and what that shows. It has no capital and no full stop."""
    if evidence.method == "formulas":
        return "every policy was costed by formula, so none of them is cheaper"
    if evidence.method == "called off":
        margin = f"{problem.budget.outclassed:.0%}"
        return f"a first screening by simulation found nothing within {margin} of the least cost"
    if evidence.complete:
        screened = "every policy was screened by simulation"
    else:
        screened = "not every policy could be tested in full, so the most promising were followed"
    if evidence.method == "simulated":
        return f"{screened}, and {_how_estimated(problem, evidence)}"
    return f"{screened}, and {_how_solved(evidence)}"


def _how_estimated(problem: Problem, evidence: Evidence) -> str:
    done = "the winner was estimated again on fresh random numbers"
    if not evidence.complete:
        return f"{done}. A cheaper policy may exist"
    missed = "A policy that is cheaper by less than the sampling error"
    if problem.fill_rate:
        missed += ", or that reaches the target too narrowly to be sure of,"
    return f"{done}. {missed} may exist"


def _how_solved(evidence: Evidence) -> str:
    which = "those that remained" if evidence.complete else "the best of them"
    done = f"{which} were solved exactly"
    if evidence.unsolved:
        done += f", all but {evidence.unsolved} that needed too many states"
    if evidence.neighbours_solved:
        done += ", with the winner's neighbours"
    if evidence.complete and not evidence.unsolved:
        return (
            f"{done}. A cheaper policy in that range would have had to be screened out by bad "
            "luck, or to have run exactly like one that was solved"
        )
    return f"{done}. The cost is exact, but a cheaper policy may exist"


def guarantee(problem: Problem, shortlists: list[Shortlist], performance: Performance) -> str:
    """What was searched and how, and how far to trust the winner's ``performance``."""
    searched_alike: dict[str, list[Shortlist]] = {}
    for shortlist in shortlists:
        searched_alike.setdefault(_how_searched(problem, shortlist.evidence), []).append(shortlist)
    said = [f"For {_ranges(problem, group)}: {how}." for how, group in searched_alike.items()]

    methods = {shortlist.evidence.method for shortlist in shortlists}
    if methods != {"formulas"}:
        said.append("Beyond that range, only a sample of policies was tried.")
    if problem.fill_rate and not performance.exact:
        said.append(_CHOSEN_BY_FINAL_RUN)
    if "formulas" in methods and not performance.exact:
        said.append(
            "The winner's estimated cost was also compared with the costs by formula, so in a "
            "near tie it may be a little too low."
        )
    return " ".join(said)


def plan_guarantee(problem: Problem, performance: Performance) -> str:
    """How a weekly plan was found, and where its ``performance`` comes from."""
    how = (
        "The plan was improved step by step by simulation, starting from the best rules that are "
        "the same every day and from newsvendor levels. A cheaper plan may exist."
    )
    if performance.exact:
        return f"{how} This one orders just as a constant rule does, whose figures are exact."
    if problem.fill_rate:
        return f"{how} {_CHOSEN_BY_FINAL_RUN}"
    return f"{how} Its figures come from a final simulation that played no part in choosing it."


def cautions(problem: Problem, best: Shortlist, contenders: list[Shortlist]) -> tuple[str, ...]:
    """Reasons to look further. ``contenders`` are the searches whose winners are near the best."""
    space = problem.space
    policy = best.winner.policy
    found = []
    if len(space.periods) > 1 and policy.review_period == space.periods[-1]:
        found.append(
            f"The best review period, {policy.review_period:g}, is the largest offered. "
            "A longer one may be cheaper."
        )
    if any(shortlist.evidence.has_rivals for shortlist in contenders):
        rival = f"is over {problem.budget.indifference:.0%} cheaper"
        if problem.fill_rate:
            rival = f"reaches the target and {rival}"
        found.append(
            f"The search could not rule out a policy that {rival}. "
            "Simulate the likely ones for longer, or try another seed."
        )
    is_near_limit = not len(within_limits(problem, space.key(policy), problem.budget.near_limit))
    if is_near_limit and best.evidence.method != "formulas":
        found.append(f"A larger policy may be cheaper. {_outer_limit(problem)}")
    elif not best.region.holds(space, space.key(policy), problem.budget.far_outside)[0]:
        found.append(
            "The best policy found is far outside the range that was searched closely, so a much "
            "cheaper one may have been missed. Try other seeds, and other families."
        )
    if any(shortlist.evidence.may_be_too_short for shortlist in contenders):
        found.append(
            "The stock takes so long to settle that the search's runs may be misleading, and a "
            "cheaper policy may exist. Try other seeds. A shorter lead time or smaller cases would "
            "make the stock steadier."
        )
    return tuple(found)


def _service(problem: Problem, performance: Performance) -> str:
    """A fill rate in words, with its interval if it is simulated."""
    served = f"serves {performance.fill_rate:.2%} of customers"
    if performance.exact:
        return served
    low, high = performance.interval("fill_rate")
    return f"{served} (95% interval {low:.2%} to {high:.2%}, seed {problem.seed})"


def unreachable(problem: Problem, shortlists: list[Shortlist], nearest: Finalist) -> str:
    """That no policy reaches the target, and how near one comes."""
    message = (
        f"No policy that was tried reaches a fill_rate of {100 * (problem.fill_rate or 0):g}%. "
        f"The search covered {_ranges(problem, shortlists)}, and a sample beyond. "
        f"{_outer_limit(problem)} "
        f"The nearest, {nearest.policy}, {_service(problem, nearest.performance)}. "
        "Lower the target, or offer a shorter review period."
    )
    if any(shortlist.evidence.may_be_too_short for shortlist in shortlists):
        message += " The stock takes so long to settle that the search's runs may be misleading."
    return message


def plan_unreachable(problem: Problem, nearest: Finalist) -> str:
    """That no weekly plan reaches the target, and how near one comes."""
    return (
        f"No weekly plan that was tried reaches a fill_rate of {problem.fill_rate:g}. "
        f"The nearest {_service(problem, nearest.performance)}. "
        "Lower the target, or order on more days."
    )
