"""The sections of a product's report. Each displays its words, tables and figures in a notebook.

They stand here in the order in which ``scenario.ipynb`` calls them, each followed by its parts.
"""

from collections.abc import Mapping, Sequence

import perishlib as pl
from perishlib._version import versions
from perishlib.display.numbers import format_number, with_margin
from perishlib.inputs.parameter_file import FORMAT_VERSION
from perishlib.model.weekly import plan_table
from perishlib.product import summary
from perishlib.product.advice import week_advice
from perishlib.product.fields import FIELDS, FIT_NAMES
from perishlib.product.offers import keeps_target, meets_target
from perishlib.product.product import Product, missing
from perishlib.product.report import analysis, figures, showing
from perishlib.product.report.analysis import Option
from perishlib.product.summary import cost_margin, margin_of, worded
from perishlib.search.optimum import Optimum

_UNEVEN_CURVE = (
    "Items come only in whole numbers, so each policy overshoots the service target by a "
    "different amount, and the curve may be uneven."
)
_CAPPED = (
    "The best possible cost was worked out with an upper limit on the stock, which can only "
    "understate the difference."
)
_SPREAD_HELPS = (
    "A little spread is cheaper here than none: if items spoil one by one, the last few keep the "
    "shelf stocked after the mean shelf life has passed. That does not hold if all the items of a "
    "delivery spoil together."
)
_IF_STOCKED_ANYWAY = "The rest of this report applies only if you stock it anyway."
_UNQUOTED = (
    "The name arrived as {}, and not as text. papermill reads values before this notebook sees "
    "them, and turns 0123 into 83 and 010 into 8. Put quotation marks around the name, and around "
    "any number that starts with 0."
)

_MOST_VALUES_LISTED = 12
_CYCLES_SIMULATED = 13
_MOST_CUSTOMERS_DRAWN = 200_000
#: A cost, a rate or a share of the cost that is smaller than this is taken for numerical error.
_NUMERICAL_ERROR = 1e-6
# Shares of the cost below which a difference is not reported, even where it has no margin: a gap
# to the best possible policy, and a variable lifetime's advantage over a fixed one.
_LEAST_GAP = 1e-4
_LEAST_ADVANTAGE = 1e-3


def with_examples(given: Mapping[str, object]) -> tuple[Product, list[str]]:
    """The product, with the example's value for what it lacks, and the names so filled."""
    if not isinstance(given.get("name"), str | None):
        showing.paragraph(_UNQUOTED.format(given["name"]), showing.CAUTION)
    examples = {name: FIELDS[name].example for name in missing(given)}
    return Product.from_mapping({**given, **examples}), list(examples)


def headline(product: Product, best: Optimum, examples: Sequence[str]) -> None:
    """The product's name, what to do, and what comes of it.

    ``examples`` names the parameters that `with_examples` filled in.
    """
    showing.title(product.name or "Your product")
    instruction = worded(summary.instruction(best.policy, product.system), product.unit)
    if best.worth_stocking:
        showing.paragraph(instruction, showing.INSTRUCTION)
    else:
        showing.paragraph(summary.not_worth_stocking(product, best), showing.FINDING)
        showing.paragraph(f"{_IF_STOCKED_ANYWAY} {instruction}")
    if isinstance(best.policy, pl.WeeklyPlan):
        headings, *rows = plan_table(best.policy)
        showing.table(headings, rows)

    if examples:
        showing.paragraph(_examples_used(product, examples), showing.CAUTION)
    for caution in summary.all_warnings(product, best):
        showing.paragraph(caution, showing.CAUTION)

    showing.cards(_key_figures(product, best))
    showing.paragraph(_how_found(product, best))
    if gap := _gap_to_best_possible(product, best):
        showing.paragraph(gap)

    advice = week_advice(product, best)
    for sentence in advice.sentences:
        showing.paragraph(sentence, showing.ADVICE)
    if advice.service:
        caption = f"Simulated with seed {product.parameters['seed']}; ± marks a 95% interval."
        showing.table(["Weekday", "Customers served"], advice.table(), caption)


def _value_text(value: object) -> str:
    """A parameter's value as it would be typed. A long list is cut short."""
    if isinstance(value, list):
        text = " ".join(map(_value_text, value[:_MOST_VALUES_LISTED]))
        if len(value) > _MOST_VALUES_LISTED:
            text += f" … ({len(value):,} values)"
        return text
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _examples_used(product: Product, names: Sequence[str]) -> str:
    values = ", ".join(f"{name} = {_value_text(product.parameters[name])}" for name in names)
    return f"Example values stand in for those that were not given: {values}."


def _percent(share: float, margin: float) -> str:
    """A share as a percentage. No margin is rounded to 0, which would read as exact."""
    if not margin:
        return f"{share:.2%}"
    return f"{share:.2%} ± {max(100 * margin, 0.01):.2f}"


def _served(performance: pl.Performance) -> str:
    return _percent(performance.fill_rate, margin_of(performance, "fill_rate"))


def _key_figures(product: Product, best: Optimum) -> dict[str, str]:
    """The figures that open the report, as text under their labels."""
    result = best.performance
    margin = cost_margin(result, product.costs, best.cost)
    bought = result.purchase_rate or 1  # With nothing bought, nothing spoils.
    spoiled = _percent(result.outdate_rate / bought, margin_of(result, "outdate_rate") / bought)
    cycle_length = with_margin(result.cycle_length, margin_of(result, "cycle_length"), 3)
    found = {
        f"Cost per {product.unit}": with_margin(best.cost, margin),
        "Customers served": _served(result),
        "Purchases that spoil": spoiled,
        f"{product.unit.capitalize()}s between orders": cycle_length,
    }
    if earned := summary.profit(result, product.costs, product.parameters.get("price")):
        found[f"Profit per {product.unit}"] = with_margin(earned.value, earned.margin)
    return found


def _how_found(product: Product, best: Optimum) -> str:
    """What the policy is the cheapest of, and how far its figures can be trusted."""
    which = "plan" if product.is_weekly else f"policy, {summary.notation(best.policy)},"
    target = product.parameters.get("fill_rate_target")
    aim = f" that serves at least {100 * target:g}% of customers" if target else ""
    if not meets_target(product, best):
        aim += " if the fit is exact"
    if not best.worth_stocking:
        aim = " that orders at all"
    sentences = [f"This {which} is the cheapest found{aim}."]

    result = best.performance
    if not result.exact:
        sentences.append(
            f"The figures are simulated, with seed {result.seed}, and ± marks a 95% interval."
        )
    if basis := summary.basis(product.parameters):
        sentences.append(basis)
    elif result.exact:
        sentences.append("The figures are exact for this model.")
    return " ".join(sentences)


def _gap_to_best_possible(product: Product, best: Optimum) -> str:
    """How much more the policy costs than the best possible one. Empty if that is not known.

    It is empty too for a product that is not worth stocking, where the advice is not to order.
    """
    if not best.worth_stocking:
        return ""
    ideal = analysis.least_cost(product, best)
    if ideal is None:
        return ""
    margin = cost_margin(best.performance, product.costs, best.cost)
    # The best possible policy is found with upper limits (caps) on the stock. If our policy is
    # clearly cheaper, those limits were too tight, and the comparison would mislead.
    lowest_possible = ideal.interval[0] - ideal.cap_error - _NUMERICAL_ERROR
    if best.cost + 2 * margin < lowest_possible:
        return ""

    rival = (
        "The best possible policy, which sees every item's age and may order any number, costs "
        f"{format_number(ideal.cost)} per {product.unit} with T = {ideal.policy.review_period:g}."
    )
    gap = best.cost - ideal.cost
    if gap <= max(margin, _LEAST_GAP * ideal.cost) or ideal.cost <= 0:
        verdict = "This one costs no more, as far as can be measured."
    else:
        verdict = f"This one costs {_percent(gap / ideal.cost, margin / ideal.cost)} more."
    return f"{rival} {verdict} {_CAPPED}"


def costs(product: Product, best: Optimum) -> None:
    """Where the money goes, and the quantities behind it."""
    result = best.performance
    breakdown = figures.breakdown(product, best)
    showing.figure(breakdown, "The cost per time unit, split into its five parts")
    if product.costs.purchase and result.outdate_rate >= _NUMERICAL_ERROR:
        per_item = product.costs.purchase + product.costs.outdate
        margin = per_item * margin_of(result, "outdate_rate")
        waste = with_margin(per_item * result.outdate_rate, margin, 4)
        showing.paragraph(
            f"Counting what was paid for them, the items that spoil cost "
            f"{waste} per {product.unit}."
        )
    rows = []
    for measure, label in summary.MEASURES.items():
        if measure != "fill_rate":  # The headline has it.
            value = with_margin(getattr(result, measure), margin_of(result, measure), 4)
            rows.append((worded(label, product.unit), value))
    showing.table(["Measure", "In the long run"], rows)


def neighbours(product: Product, best: Optimum) -> None:
    """What it costs to stray from the best policy."""
    if product.is_weekly:
        _show_shifted_levels(product, best)
        return
    _show_cost_surface(product, best)
    options = analysis.by_review_period(product, best)
    if len(options) > 1:
        showing.paragraph(
            "If the stock is counted more or less often, the best policy changes too:"
        )
        _show_extra_costs(product, f"{product.unit.capitalize()}s between counts", options, best)


def _show_shifted_levels(product: Product, best: Optimum) -> None:
    """Show what it costs to raise or lower a weekly plan, as far as that keeps to the target."""
    tried = analysis.shifted_levels(product, best)
    options = []
    for option in tried:
        assert option.best
        if option.best is best or keeps_target(product, best, option.best.performance):
            options.append(option)
    if len(options) > 1:
        showing.paragraph(
            "If every level, and any reorder point, is changed by the same number of items:"
        )
        _show_extra_costs(product, "Change", options, best)
    if left_out := [f"{option.value:+g}" for option in tried if option not in options]:
        showing.paragraph(
            f"Changing every level by {' or '.join(left_out)} is not offered, since the plan "
            "could then miss the target fill rate."
        )


def _show_cost_surface(product: Product, best: Optimum) -> None:
    """Show the costs of a grid of policies around the best one, and how they were found."""
    try:
        grid = analysis.cost_surface(product, best)
    except pl.WorkTooLarge as refusal:
        showing.paragraph(f"The cost surface is too large to simulate. {refusal}")
        return
    if not grid.on_target.all():
        showing.paragraph("Policies in grey could miss the target fill rate, so avoid them.")
    showing.paragraph(
        "Policies in the yellow band cost within about 1% of the best, so choose among them "
        f"for convenience. Each cell has T = {best.policy.review_period:g}, and was simulated "
        f"for {grid.horizon:,.0f} {product.unit}s with seed {grid.seed}. To compare them "
        "fairly, customers arrive at the same times in every cell (common random numbers). "
        f"No cost's 95% interval is wider than ±{grid.margin:.1%}."
    )
    showing.figure(
        figures.surface(product, best, grid), "Cost against reorder point and order size"
    )


def _show_extra_costs(product: Product, heading: str, options: list[Option], best: Optimum) -> None:
    """Show each option, its value under ``heading``, and what it costs over the best of them."""
    base = next(option for option in options if option.best is best)
    rows = [[f"{option.value:g}", *_option_cells(option, base)] for option in options]
    _show_options(product, heading, "Extra cost", rows, _seed_note(options))


def _show_options(
    product: Product, heading: str, comparison: str, rows: list[list[str]], caption: str
) -> None:
    """Show a table whose rows have an option's value, and then its `_option_cells`."""
    # A weekly plan does not fit in a cell, and a part of one would imply the wrong orders.
    policy = [] if product.is_weekly else ["Policy"]
    headings = [heading, *policy, f"Cost per {product.unit}", comparison, "Served"]
    showing.table(headings, rows, caption)


def _option_cells(option: Option, base: Option, *, as_saving: bool = False) -> list[str]:
    """An option's policy, its cost, its extra cost (or saving) over ``base``, and its fill rate.

    A weekly plan has no cell for its policy.
    """
    assert base.best
    has_policy_cell = not isinstance(base.best.policy, pl.WeeklyPlan)
    if option.best is None:
        blanks = ["–", "–", "–"] if has_policy_cell else ["–", "–"]
        return [option.refusal, *blanks]
    if option is base:
        comparison = "–"
    else:
        extra, margin = option.extra_cost(base)
        difference = -extra if as_saving else extra
        share = difference / (base.best.cost or 1)
        comparison = f"{with_margin(difference, margin, 3)} ({share:.1%})"
    cost = with_margin(option.best.cost, option.margin)
    cells = [cost, comparison, _served(option.best.performance)]
    if has_policy_cell:
        cells.insert(0, _policy_cell(option.best.policy))
    return cells


def _policy_cell(policy: pl.Policy) -> str:
    """A constant rule's notation, which a narrow cell does not break at an equals sign."""
    return summary.notation(policy).replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")


def _seed_note(options: list[Option]) -> str:
    """The caption of a table of options. It is empty if none of them was simulated."""
    for option in options:
        if option.best and option.margin:
            return f"± marks a 95% interval, simulated with seed {option.best.performance.seed}."
    return ""


def sample_path(product: Product, best: Optimum) -> None:
    """A few order cycles under the best policy."""
    seed = product.parameters["seed"]
    horizon = min(
        _CYCLES_SIMULATED * analysis.cycle_time(product, best),
        _MOST_CUSTOMERS_DRAWN / product.system.demand.mean,
    )
    try:
        run = pl.sample_path(product.system, best.policy, horizon, seed)
    except pl.WorkTooLarge as refusal:
        showing.paragraph(f"There are too many events to draw. {refusal}")
        return
    showing.paragraph(f"A few order cycles under the best policy, simulated with seed {seed}.")
    # The run starts from an empty shelf, which is not typical, so leave out its beginning.
    drawing = figures.path(best, run, start=horizon / 4, horizon=horizon, unit=product.unit)
    showing.figure(drawing, "Stock over time, with spoiled items and lost sales")


def steadier_storage(product: Product, best: Optimum) -> None:
    """What less variable lifetimes would save, within a delivery and between deliveries."""
    within = analysis.steadier_lifetimes(product, best, "life_cv")
    between = analysis.steadier_lifetimes(product, best, "delivery_cv")
    if not (within or between):
        why = "has a fixed shelf life" if "mean_life" in product.parameters else "does not spoil"
        showing.paragraph(f"This product {why}, so there is no variability to remove.")
    if within:
        spread = "spread of shelf lives within a delivery" if between else "spread of shelf lives"
        _show_steadier(product, within, spread, items_differ=True)
    if between:
        spread = "spread of shelf lives between deliveries"
        _show_steadier(product, between, spread, items_differ=False)


def _show_steadier(
    product: Product, options: list[Option], spread: str, *, items_differ: bool
) -> None:
    """Show what shrinking one spread would save, in words, as a figure and as a table.

    ``options`` come from `analysis.steadier_lifetimes`, and ``spread`` is what to call the spread.
    ``items_differ`` is true for the spread within a delivery, and false for that between them.
    """
    by_share = dict(zip(analysis.SPREADS, options, strict=True))
    today = by_share[1]
    halved = by_share[0.5]
    removed = by_share[0]
    sentences = [
        _effect(f"Halving the {spread}", halved, today, product.unit),
        _effect("Removing it altogether", removed, today, product.unit),
        "The spread is the standard deviation divided by the mean, or cv. The mean shelf life is "
        "held as it is, and the best policy is found again for each spread.",
    ]
    if items_differ and _spread_helps(options, removed):
        sentences.append(_SPREAD_HELPS)
    if "fill_rate_target" in product.parameters:
        sentences.append(_UNEVEN_CURVE)
    showing.paragraph(" ".join(sentences))

    showing.figure(figures.steadiness(options, product.unit), f"The best cost against the {spread}")
    rows = [
        [f"{option.value:.3g}", *_option_cells(option, today, as_saving=True)] for option in options
    ]
    _show_options(product, "Spread (cv)", "Saving", rows, _seed_note(options))


def _effect(change: str, option: Option, today: Option, unit: str) -> str:
    """A sentence on what this change would do to the cost. Empty if the search refused it."""
    assert today.best
    if option.best is None:
        return ""
    extra, margin = option.extra_cost(today)
    if abs(extra) <= max(margin, _NUMERICAL_ERROR * today.best.cost):
        return f"{change} would make no difference that can be measured here."
    amount = f"{with_margin(abs(extra), margin, 3)} per {unit}"
    verb = "save" if extra < 0 else "cost an extra"
    return f"{change} would {verb} {amount} ({abs(extra) / today.best.cost:.1%} of the cost)."


def _spread_helps(options: list[Option], fixed: Option) -> bool:
    """Whether a variable lifetime is clearly cheaper than a fixed one, which may surprise."""
    if fixed.best is None:
        return False
    least_saving = _LEAST_ADVANTAGE * fixed.best.cost
    differences = (option.extra_cost(fixed) for option in options if option.best)
    return any(-extra > max(margin, least_saving) for extra, margin in differences)


def record(product: Product, best: Optimum) -> None:
    """The parameters, seed, method and versions, for people and, as data, for programs."""
    rows = [
        (name, _value_text(value))
        for name, value in product.parameters.items()
        if name not in FIT_NAMES
    ]
    showing.table(["Parameter", "Value"], rows)
    showing.paragraph(f"The measures: {worded(summary.provenance(best.performance), product.unit)}")
    showing.paragraph(f"The search: {best.guarantee}")
    software = versions("matplotlib", "papermill")
    listed = ", ".join(f"{name} {version}" for name, version in software.items())
    data = {
        "format_version": FORMAT_VERSION,
        "parameters": product.parameters,
        "result": summary.optimum_values(best, product),
        "versions": software,
    }
    showing.record(f"Software: {listed}.", data)
