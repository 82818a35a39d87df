"""Check the headings of a table of products: misnamed parameters, and units."""

import difflib
import re
from collections.abc import Mapping

from perishlib.inputs.grid import split_unit
from perishlib.inputs.headings import words
from perishlib.inputs.table import Row, Table
from perishlib.inputs.typed import is_blank
from perishlib.product.fields import FIELDS, SHARES, TIME_UNITS, not_a_share

#: Patterns for other names of the optional parameters. A misnamed required parameter is reported as
#: missing, but an optional one would silently take its default.
_SYNONYMS = {
    "fill_rate_target": r"fill ?rate|service( level)?|availability|target",
    "case_size": r"(case|pack|crate|carton|tray) (size|pack|qty|quantity)|(per|units) case|^pack$",
    "demand_variance": r"variance|std dev|(demand|sales) (sd|std|stdev|var|cv)",
    "order_days": r"(delivery|ordering) days",
    "lifo_share": r"lifo",
    "delivery_cv": r"(deliver\w*|batch|lot) (cv|spread)",
    "policy_family": r"policy",
    "life_family": r"distribution",
}
#: Never suggested as what a heading means. Tables often have an unrelated column for a price or a
#: unit, and ignoring such a column is harmless.
_NEVER_SUGGESTED = ("price", "time_unit", "fit_data", "fit_warnings", "fit_uncertainty")
#: The headings that can only mean time_unit, which is otherwise never suggested.
_TIME_UNIT_HEADING = r"time ?units?|units? of time"
#: A heading is taken for a misspelling of a name if difflib rates them at least this alike.
_LEAST_LIKENESS = 0.75

#: The time units and the currencies, by each way of writing them in a heading.
_TIMES = {"h": "hour", "hr": "hour", "d": "day", "wk": "week", "yr": "year", "daily": "day"}
_TIMES |= {name: name for name in ("hour", "day", "week", "month", "year")}
_MONEY = {"€": "eur", "$": "usd", "£": "gbp", "euro": "eur", "dollar": "usd"}
_MONEY |= {code: code for code in ("eur", "usd", "gbp", "chf", "sek", "nok", "dkk", "pln", "kr")}
#: Words in a unit that call for no conversion, as in "per item".
_HARMLESS = {"per", "in", "a", "item", "unit", "each", "piece", "pc", "customer", "sale", "lost"}
#: The parameters whose values depend on the time unit.
_TIMED = ("demand_rate", "mean_life", "lead_time", "holding_cost", "review_periods")
_PERCENT = ("%", "percent", "pct", "in %")
#: A word of a unit, or a sign such as €. Slashes and other punctuation only separate them.
_UNIT_WORD = re.compile(r"[^\W_]+|[^\w\s/,.-]")


def check_misnamed_columns(table: Table, known: list[str]) -> list[str]:
    """Stop at a column that looks meant for a ``known`` name. Return the other unknown columns.

    Unknown columns are ignored, so a misnamed one would leave its parameter at the default.
    """
    unknown = [column for column in table.columns if column not in known]
    absent = [name for name in known if name not in table.columns]
    questions = []
    for column in unknown:
        if column.startswith("note"):
            continue
        heading = table.headings[column]
        if meant := _name_meant_by(heading, absent):
            questions.append(f"Unknown column {heading!r}. Did you mean {meant}?")
    if questions:
        raise ValueError(
            f"{table.source}: {' '.join(questions)} "
            "To have a column ignored, start its heading with the word note."
        )
    return unknown


def _name_meant_by(heading: str, absent: list[str]) -> str | None:
    """The parameter, of those that the table lacks, that a heading most probably means."""
    text = words(split_unit(heading)[0])
    as_name = text.replace(" ", "_")
    if "time_unit" in absent and re.fullmatch(_TIME_UNIT_HEADING, text):
        return "time_unit"
    excluded = set(_NEVER_SUGGESTED)
    if not re.search(r"cv\b|\bcv|spread", text):
        # A delivery's date or number is spelled much like delivery_cv, but is something else.
        excluded.add("delivery_cv")
    candidates = [name for name in absent if name not in excluded]

    # A misspelling, such as "case sise".
    if nearest := difflib.get_close_matches(as_name, candidates, 1, cutoff=_LEAST_LIKENESS):
        return nearest[0]
    # All the words of a name, in any order, such as "target fill rate".
    for name in candidates:
        if "_" in name and set(name.split("_")) <= set(text.split()):
            return name
    # The start of a name, such as "fill rate".
    for name in candidates:
        if name.startswith(f"{as_name}_"):
            return name
    # Another word for it, such as "service level".
    for name in candidates:
        if name in _SYNONYMS and re.search(rf"\b({_SYNONYMS[name]})\b", text):
            return name
    return None


def check_units(table: Table, columns: list[str]) -> str | None:
    """Nothing is converted, so stop unless the headings keep to one time unit and one currency.

    Returns that time unit, if a heading names it.
    """
    time_units = {}
    currencies = {}
    for column in columns:
        unit = table.unit(column)
        if unit in _PERCENT and column in SHARES:
            continue
        for written in _UNIT_WORD.findall(unit):
            word = written.removesuffix("s")
            if word in _TIMES:
                time_units[column] = _TIMES[word]
            elif word in _MONEY:
                currencies[column] = _MONEY[word]
            elif not _is_harmless(word, column):
                raise ValueError(
                    f"{table.source}: the unit in {table.headings[column]!r} is not converted. "
                    "Give the values for one item and one time unit, and take the unit out of the "
                    "heading."
                )
    if time_units:
        # Where some headings give a time unit, one that gives none is taken to be in days.
        time_units = {column: "day" for column in columns if column in _TIMED} | time_units
    _check_one_unit(table, time_units, "time unit")
    _check_one_unit(table, currencies, "currency")
    return next(iter(time_units.values()), None)


def unit_from_headings(given: Mapping[str, object], unit: str) -> dict[str, str]:
    """A row's time_unit, where the headings name this ``unit``. The row may not name another."""
    named = given.get("time_unit")
    if not is_blank(named) and FIELDS["time_unit"].read(named) != unit:
        raise ValueError(f"time_unit is {named}, but the headings are in {unit}s. Change one.")
    # A product cannot be said to be in years, so its unit then stays unnamed.
    return {"time_unit": unit} if unit in TIME_UNITS else {}


def _is_harmless(word: str, column: str) -> bool:
    if column == "order_cost" and word in ("order", "delivery"):
        return True
    return word in _HARMLESS


def _check_one_unit(table: Table, unit_of_column: dict[str, str], kind: str) -> None:
    """Stop if two columns have different units of one kind, and name those two."""
    column_with_unit = {unit: column for column, unit in unit_of_column.items()}
    if len(column_with_unit) > 1:
        first, second, *_ = (table.headings[column] for column in column_with_unit.values())
        raise ValueError(
            f"{table.source}: {first!r} and {second!r} may not be in the same {kind}. "
            "Convert them to one, and name it in every heading or in none."
        )


def share_or_number(row: Row, column: str) -> float:
    """A cell's number, with a percentage converted to a fraction.

    Only the parameters in `SHARES` may be percentages, by a % sign in the cell or in the heading.
    Under a heading with %, a bare 95 means 0.95, but a bare number of 1 or less is ambiguous.
    """
    number = row.number(column)
    if row.is_percent(column):
        if column not in SHARES:
            raise row.error(column, not_a_share(column))
    elif row.table.unit(column) in _PERCENT and number:
        if number > 1:
            return number / 100
        # Nobody aims at a fill rate of 1% or less, so for that column it is already a fraction.
        if column != "fill_rate_target":
            raise row.error(column, f"{number:g} could be a share or a percentage. Add a % sign.")
    return number
