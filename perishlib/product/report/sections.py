"""The sections of a product's report. Each displays its words, tables and figures in a notebook."""

import io
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd
from IPython.core.getipython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

import perishlib as pl
from perishlib._version import versions
from perishlib.control.solver import BestPossible
from perishlib.display.numbers import format_number, with_margin
from perishlib.display.tables import show_table
from perishlib.inputs.parameter_file import FORMAT_VERSION
from perishlib.model.weekly import plan_table
from perishlib.product import summary
from perishlib.product.advice import week_advice
from perishlib.product.fields import FIELDS, FIT_NAMES
from perishlib.product.product import Product, missing
from perishlib.product.report import RECORD_TYPE, analysis, figures
from perishlib.product.report.analysis import Option
from perishlib.product.summary import margin_of, worded
from perishlib.search.optimum import Optimum

# Styles are inline, so that a notebook looks the same in Jupyter as its page does.
_BOX = "border-left:4px solid {};background:#8881;padding:.7em 1em;margin:.8em 0"
_CARD = "flex:1 1 auto;border:1px solid #8885;border-radius:6px;padding:.5em .8em"
_STEPS = (
    " Items come only in whole numbers, so each policy overshoots the service target by a "
    "different amount, and the curve may be uneven."
)
_CAPPED = (
    "The best possible cost was worked out with an upper limit on the stock, which can only "
    "understate the difference."
)
_SPREAD_HELPS = (
    " A little spread is cheaper here than none: if items spoil one by one, the last few keep the "
    "shelf stocked after the mean shelf life has passed. That does not hold if all the items of a "
    "delivery spoil together."
)
_UNQUOTED = (
    "The name arrived as {}, and not as text. papermill reads values before this notebook sees "
    "them, and turns 0123 into 83 and 010 into 8. Put quotation marks around the name, and around "
    "any number that starts with 0."
)
_SPREADS = {"life_cv": " within a delivery", "delivery_cv": " between deliveries"}
_MOST_CUSTOMERS_DRAWN = 200_000


def _show(html: str, text: str) -> None:
    # A name with dollar signs in it is not mathematics.
    html = f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
    display({"text/html": html, "text/plain": text}, raw=True)


def _say(text: str, style: str = "") -> None:
    _show(f'<p style="{style}">{escape(text)}</p>', text)


def _draw(drawing: Figure, alt: str) -> None:
    svg = io.StringIO()
    drawing.savefig(svg, format="svg", dpi=150, metadata={"Date": None})
    forms = {"image/svg+xml": svg.getvalue(), "text/plain": alt}
    shell: Any = get_ipython()
    if shell:
        # A build of the book has the kernel add the figure's files. Any other kernel adds nothing.
        added, _ = shell.display_formatter.mimebundle_formatter(drawing)
        forms = added | forms
    display(forms, metadata={"alt": alt}, raw=True)


def _percent(share: float, margin: float) -> str:
    return f"{share:.2%} ± {max(100 * margin, 0.01):.2f}" if margin else f"{share:.2%}"


def _served(performance: pl.Performance) -> str:
    return _percent(performance.fill_rate, margin_of(performance, "fill_rate"))


def with_examples(given: Mapping[str, object]) -> tuple[Product, list[str]]:
    """The product, with the example's value for what it lacks, and the names so filled."""
    if not isinstance(name := given.get("name"), str | None):
        _say(_UNQUOTED.format(name), _BOX.format("#E69F00"))
    filled = missing(given)
    return Product.from_mapping({**given, **{n: FIELDS[n].example for n in filled}}), filled


def _value_text(value: object) -> str:
    if isinstance(value, list):
        more = f" … ({len(value):,} values)" if len(value) > 12 else ""
        return " ".join(map(_value_text, value[:12])) + more
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _distance(product: Product, best: Optimum, margin: float, ideal: BestPossible) -> str:
    """How far the policy is from the best possible."""
    gap, least = best.cost - ideal.cost, ideal.cost
    rival = (
        "The best possible policy, which sees every item's age and may order any number, costs "
        f"{format_number(least)} per {product.unit} with T = {ideal.policy.review_period:g}."
    )
    if gap <= max(margin, 1e-4 * least) or least <= 0:
        return f"{rival} This one costs no more, as far as can be measured. {_CAPPED}"
    return f"{rival} This one costs {_percent(gap / least, margin / least)} more. {_CAPPED}"


def headline(product: Product, best: Optimum, examples: Sequence[str]) -> None:
    """The product's name, what to do, and what comes of it."""
    name, result = product.name or "Your product", best.performance
    _show(f"<h1>{escape(name)}</h1>", name)
    cautions = summary.cautions(product, best)
    if examples:
        values = ", ".join(f"{n} = {_value_text(product.parameters[n])}" for n in examples)
        cautions.insert(0, f"Example values stand in for those that were not given: {values}.")
    todo = worded(summary.instruction(best.policy, product.system), product.unit)
    _say(todo, _BOX.format("#0072B2") + ";font-size:1.15em")
    if isinstance(best.policy, pl.WeeklyPlan):
        head, *body = plan_table(best.policy)
        display(show_table(pd.DataFrame(body, columns=head)))
    for caution in cautions:
        _say(caution, _BOX.format("#E69F00"))
    bought = result.purchase_rate or 1
    cost_margin = result.cost_interval(product.costs)[1] - best.cost
    cards = {
        f"Cost per {product.unit}": with_margin(best.cost, cost_margin),
        "Customers served": _served(result),
        "Purchases that spoil": _percent(
            result.outdate_rate / bought, margin_of(result, "outdate_rate") / bought
        ),
        "Time between orders": with_margin(
            result.cycle_length, margin_of(result, "cycle_length"), 3
        ),
    }
    if earned := summary.profit(result, product.costs, product.parameters.get("price")):
        cards[f"Profit per {product.unit}"] = with_margin(*earned)
    cells = "".join(
        f'<div style="{_CARD}"><small>{label}</small><br><b>{value}</b></div>'
        for label, value in cards.items()
    )
    text = "; ".join(f"{label}: {value}" for label, value in cards.items())
    _show(f'<div style="display:flex;flex-wrap:wrap;gap:.6em">{cells}</div>', text)
    target = product.parameters.get("fill_rate_target")
    aim = f" that serves at least {100 * target:g}% of customers" if target else ""
    how = (
        "The figures are exact for this model."
        if result.exact
        else (f"The figures are simulated, with seed {result.seed}, and ± marks a 95% interval.")
    )
    if basis := summary.basis(product.parameters):
        how = basis if result.exact else f"{how} {basis}"
    which = "plan" if product.is_weekly else f"policy, {summary.notation(best.policy)},"
    _say(f"This {which} is the cheapest found{aim}. {how}")
    ideal = analysis.least_cost(product, best)
    # If the policy in hand is clearly cheaper, the solver's caps have left something out.
    if ideal and best.cost + 2 * cost_margin >= ideal.interval[0] - ideal.cap_error - 1e-6:
        _say(_distance(product, best, cost_margin, ideal))
    advice = week_advice(product, best)
    for sentence in advice.sentences:
        _say(sentence, _BOX.format("#009E73"))
    if advice.service:
        caption = f"Simulated with seed {product.parameters['seed']}; ± marks a 95% interval."
        served = pd.DataFrame(advice.table(), columns=["Weekday", "Customers served"])
        display(show_table(served, caption=caption))


def costs(product: Product, best: Optimum) -> None:
    """Where the money goes, and the quantities behind it."""
    result = best.performance
    _draw(figures.breakdown(product, best), "The cost per time unit, split into its five parts")
    if product.costs.purchase and result.outdate_rate >= 1e-6:
        each = product.costs.purchase + product.costs.outdate
        waste = with_margin(each * result.outdate_rate, each * margin_of(result, "outdate_rate"), 4)
        _say(
            f"Counting what was paid for them, the items that spoil cost "
            f"{waste} per {product.unit}."
        )
    rows = [
        (
            worded(label, product.unit),
            with_margin(getattr(result, name), margin_of(result, name), 4),
        )
        for name, label in summary.MEASURES.items()
        if name != "fill_rate"
    ]
    display(show_table(pd.DataFrame(rows, columns=["Measure", "In the long run"])))


def _brief(policy: pl.Policy) -> str:
    if isinstance(policy, pl.WeeklyPlan):
        more = ", with reorder points or limits" * bool(policy.points or policy.limits)
        return f"Levels {' '.join(map(str, policy.levels.values()))}{more}"
    return summary.notation(policy).replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")


def _options(options: list[Option], base: Option, first: str, change: str, sign: int) -> None:
    assert base.best
    rows = []
    for option in options:
        row = [f"{option.value:.3g}" if sign < 0 else f"{option.value:g}", option.refusal]
        if option.best:
            extra, margin = option.extra_cost(base)
            share = sign * extra / (base.best.cost or 1)
            row[1:] = [
                _brief(option.best.policy),
                with_margin(option.best.cost, option.margin),
                "–" if option is base else f"{with_margin(sign * extra, margin, 3)} ({share:.1%})",
                _served(option.best.performance),
            ]
        rows.append(row + ["–"] * (5 - len(row)))
    columns = [first, "Policy", "Cost", change, "Served"]
    seeds = [option.best.performance.seed for option in options if option.best and option.margin]
    caption = f"± marks a 95% interval, simulated with seed {seeds[0]}." if seeds else ""
    display(show_table(pd.DataFrame(rows, columns=columns), caption=caption))


def neighbours(product: Product, best: Optimum) -> None:
    """What it costs to stray from the best policy."""
    if product.is_weekly:
        options = analysis.shifted_levels(product, best)
        _say("If every level is raised or lowered by the same number of items:")
        base = next(option for option in options if option.best is best)
        _options(options, base, "Change", "Extra cost", 1)
        return
    try:
        grid = analysis.cost_surface(product, best)
    except pl.WorkTooLarge as refusal:
        _say(f"The cost surface is too large to simulate. {refusal}")
    else:
        _say(
            "Policies in the yellow band cost within about 1% of the best, so choose among them "
            f"for convenience. Each cell has T = {best.policy.review_period:g}, and was simulated "
            f"for {grid.horizon:,.0f} {product.unit}s with seed {grid.seed}. To compare them "
            "fairly, customers arrive at the same times in every cell (common random numbers). "
            f"No cost's 95% interval is wider than ±{grid.margin:.1%}."
        )
        _draw(figures.surface(product, best, grid), "Cost against reorder point and order size")
    if len(options := analysis.by_review_period(product, best)) > 1:
        _say("If the stock is counted more or less often, the best policy changes too:")
        chosen = next(option for option in options if option.best is best)
        _options(options, chosen, "Review period", "Extra cost", 1)


def sample_path(product: Product, best: Optimum) -> None:
    """A few order cycles under the best policy."""
    seed, cycle = product.parameters["seed"], analysis.cycle_time(product, best)
    horizon = min(13 * cycle, _MOST_CUSTOMERS_DRAWN / product.system.demand.mean)
    try:
        run = pl.sample_path(product.system, best.policy, horizon, seed)
    except pl.WorkTooLarge as refusal:
        _say(f"There are too many events to draw. {refusal}")
        return
    _say(f"A few order cycles under the best policy, simulated with seed {seed}.")
    # The run starts from an empty shelf, which is not typical, so leave out its beginning.
    drawing = figures.path(best, run, horizon / 4, horizon)
    _draw(drawing, "Stock over time, with spoiled items and lost sales")


def _saving(option: Option, today: Option, change: str, unit: str) -> str:
    assert today.best
    if option.best is None:
        return ""
    extra, margin = option.extra_cost(today)
    if abs(extra) <= max(margin, 1e-6 * today.best.cost):
        return f"{change} would make no difference that can be measured here."
    amount = f"{with_margin(abs(extra), margin, 3)} per {unit}"
    verb = "save" if extra < 0 else "cost an extra"
    return f"{change} would {verb} {amount} ({abs(extra) / today.best.cost:.1%} of the cost)."


def _spread_helps(options: list[Option], fixed: Option) -> bool:
    """Whether a variable lifetime is clearly cheaper than a fixed one, which may surprise."""
    if fixed.best is None:
        return False
    differences = (option.extra_cost(fixed) for option in options if option.best)
    return any(-extra > max(margin, 1e-3 * fixed.best.cost) for extra, margin in differences)


def steadier_storage(product: Product, best: Optimum) -> None:
    """What less variable lifetimes would save, within a delivery and between deliveries."""
    within, between = (analysis.steadier_lives(product, best, name) for name in _SPREADS)
    if not (within or between):
        why = "has a fixed shelf life" if "mean_life" in product.parameters else "does not spoil"
        _say(f"This product {why}, so there is no variability to remove.")
    for options, where in zip((within, between), _SPREADS.values(), strict=True):
        if options:
            _steadier(product, options, f"spread of shelf lives{where * bool(between)}")


def _steadier(product: Product, options: list[Option], spread: str) -> None:
    today, half, none = (options[analysis.SPREADS.index(share)] for share in (1, 0.5, 0))
    _say(
        f"{_saving(half, today, f'Halving the {spread}', product.unit)} "
        f"{_saving(none, today, 'Removing it altogether', product.unit)} "
        "The spread is the standard deviation divided by the mean, or cv. The mean shelf life is "
        "held as it is, and the best policy is found again for each spread."
        + (_SPREAD_HELPS if "between" not in spread and _spread_helps(options, none) else "")
        + (_STEPS if "fill_rate_target" in product.parameters else "")
    )
    _draw(figures.steadiness(options, product.unit), f"The best cost against the {spread}")
    _options(options, today, "Spread (cv)", "Saving", -1)


def record(product: Product, best: Optimum) -> None:
    """The parameters, seed, method and versions, for people and, as data, for programs."""
    software = versions("matplotlib", "papermill")
    rows = [
        (name, _value_text(value))
        for name, value in product.parameters.items()
        if name not in FIT_NAMES
    ]
    display(show_table(pd.DataFrame(rows, columns=["Parameter", "Value"])))
    _say(f"The measures: {worded(summary.provenance(best.performance), product.unit)}")
    _say(f"The search: {best.guarantee}")
    listed = ", ".join(f"{name} {version}" for name, version in software.items())
    data = {
        "format_version": FORMAT_VERSION,
        "parameters": product.parameters,
        "result": summary.optimum_values(best, product),
        "versions": software,
    }
    text = f"Software: {listed}."
    display(
        {"text/html": f"<p>{escape(text)}</p>", "text/plain": text, RECORD_TYPE: data}, raw=True
    )
