"""``perishlib fit``."""

import argparse
import json
import shlex
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from perishlib._support.files import write_whole
from perishlib.cli.fit_options import add_arguments, checked_options, lifetimes_file, sales_file
from perishlib.display.terminal import paragraph, printable
from perishlib.fitting import DemandFit, LifetimeFit
from perishlib.fitting.days import open_days
from perishlib.fitting.demand import demand_fit
from perishlib.fitting.lifetime import lifetime_fit
from perishlib.fitting.samples import copy_samples
from perishlib.inputs.groups import Group, Selection
from perishlib.inputs.lifetimes import Inspections, read_inspections
from perishlib.inputs.parameter_file import FORMAT_VERSION
from perishlib.inputs.sales import Sales, read_sales
from perishlib.product import fit_output
from perishlib.product.fields import FIELDS
from perishlib.product.fitted import linked_columns, products
from perishlib.product.product import missing

__all__ = ["add_arguments", "run"]

_MOST_NAMES_LISTED = 10


@dataclass(frozen=True)
class _Outcome:
    """All that the command has to print and write.

    Attributes
    ----------
    products
        Each product's parameters, under the flat names.
    absent
        The required names that the first product lacks.
    errors
        Why some group was not fitted, or no file was written.
    """

    lifetimes: list[Group[LifetimeFit]]
    demands: list[Group[DemandFit]]
    products: list[dict[str, Any]]
    absent: list[str]
    notes: list[str]
    errors: list[str]

    @property
    def fits(self) -> list[Group]:
        return [*self.lifetimes, *self.demands]


def run(args: argparse.Namespace) -> int:
    """Fit, print and write. The status is 1 if any group could not be fitted."""
    if args.samples:
        for path in copy_samples(args.samples):
            print(f"Wrote {path} (generated, not real data).", file=sys.stderr)
        if not (args.lifetimes or args.demand):
            return 0

    selection, given = checked_options(args)
    inspections, sales = _read_files(args, selection)
    if not args.json:
        accounts = [paragraph(f"Read {account}") for account in selection.accounts]
        print("\n".join(accounts) + "\n", flush=True)
    if args.plot and len(inspections) + len(sales) > fit_output.MOST_PANELS:
        raise ValueError(
            f"--plot draws at most {fit_output.MOST_PANELS} fits. Choose with --count or --where."
        )

    outcome = _fit_products(args, inspections, sales, given, selection.notes)

    _write_files(args, outcome)
    if args.json:
        _print_json(outcome, selection)
    else:
        _print_fits(args, outcome)
    for note in outcome.notes:
        print(paragraph(f"Note: {note}"), file=sys.stderr)
    for error in outcome.errors:
        print(printable(f"perishlib: {error}"), file=sys.stderr)
    return 1 if outcome.errors else 0


def _read_files(args: argparse.Namespace, selection: Selection) -> tuple[list[Group], list[Group]]:
    """The groups of inspections and the groups of sales. A file that is not given has none."""
    files_given = [name for name in (args.lifetimes, args.demand) if name]
    try:
        inspections = read_inspections(lifetimes_file(args), selection) if args.lifetimes else []
        sales = read_sales(sales_file(args), selection) if args.demand else []
    except ValueError:
        # A misspelled column to group by is the likely cause of a fault such as a repeated date.
        # The column may be in either file, so check its name only if every file has been read.
        if selection.files_read == len(files_given):
            selection.check_columns()
        raise
    selection.check_columns()
    return inspections, sales


def _fit_lifetime(args: argparse.Namespace, items: Inspections) -> LifetimeFit:
    last_good, first_spoiled, labels = zip(*items, strict=True)
    deliveries = labels if any(labels) or args.delivery_id else None
    family = args.life_family or "gamma"
    return lifetime_fit(last_good, first_spoiled, family, deliveries=deliveries)


def _fit_demand(args: argparse.Namespace, sales: Sales) -> DemandFit:
    days = open_days(sales.counts, sales.numbers, sales.dated, sales.closed, sales.sold_out)
    weekday_pattern = False if args.no_weekdays else None  # With None, a statistical test decides.
    return demand_fit(days, args.demand_family or "auto", weekday_pattern)


def _fit_each(groups: Sequence[Group], fit: Callable, errors: list[str]) -> list[Group]:
    """Fit every group that can be fitted, and add the reasons for the others to ``errors``."""
    fits = []
    for group in tqdm(groups, "Fitting", delay=2, leave=False, disable=None):
        try:
            if group.fault:
                raise ValueError(group.fault)
            found = fit(group.data)
            found = replace(found, warnings=(*group.warnings, *found.warnings))
            fits.append(Group(group.source, group.labels, found))
        except ValueError as error:
            place = f"{group.source}, {group.name}" if group.name else group.source
            errors.append(f"{place}: {error}")
    return fits


def _fit_products(
    args: argparse.Namespace,
    inspections: list[Group],
    sales: list[Group],
    given: dict[str, Any],
    reading_notes: list[str],
) -> _Outcome:
    """Fit each group, and put the fits and the ``given`` parameters together into products."""
    notes = list(reading_notes)
    errors: list[str] = []
    lifetimes = _fit_each(inspections, partial(_fit_lifetime, args), errors)
    demands = _fit_each(sales, partial(_fit_demand, args), errors)

    # If nothing in one file could be fitted, the other's fits would make only half a product.
    if (inspections and not lifetimes) or (sales and not demands):
        found = []
    else:
        found = products(lifetimes, demands, linked_columns(inspections, sales), given, notes)

    absent = missing(found[0]) if found else []
    if args.out and not found:
        errors.append(f"There is no product, so {args.out} was not written.")
    elif args.out and absent:
        notes.append(
            f"{args.out} still lacks {', '.join(absent)}. They have no default: "
            "give them as flags, here or to the next command, or fill them in."
        )
    return _Outcome(lifetimes, demands, found, absent, notes, errors)


def _parameters_text(path: Path, outcome: _Outcome) -> str:
    """The products as the kind of file that ``path`` names: CSV for any number, or YAML for one."""
    found = outcome.products
    if path.suffix.lower() == ".csv":
        return fit_output.csv_text(found)
    if len(found) == 1:
        return fit_output.yaml_text(found[0], outcome.fits)
    names = "; ".join(product.get("name", "") for product in found[:_MOST_NAMES_LISTED])
    raise ValueError(
        f"There are {len(found):,} products ({names}), and a YAML file holds one. Write "
        "a .csv file for perishlib batch, or choose one with --count or --where."
    )


def _write_files(args: argparse.Namespace, outcome: _Outcome) -> None:
    """Write ``--out`` and ``--plot``. Both are made first, so a fault in either writes neither."""
    files = {}
    if args.out and outcome.products:
        files[args.out] = _parameters_text(args.out, outcome).encode()
    if args.plot and outcome.fits:
        files[args.plot] = fit_output.plot_bytes(outcome.fits, args.plot.suffix)
    for path, contents in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, contents)


def _print_json(outcome: _Outcome, selection: Selection) -> None:
    document = {
        "format_version": FORMAT_VERSION,
        "read": selection.accounts,
        "lifetimes": [fit_output.as_json(fit) for fit in outcome.lifetimes],
        "demand": [fit_output.as_json(fit) for fit in outcome.demands],
        "products": outcome.products,
        "missing": outcome.absent,
        "notes": outcome.notes,
        "errors": outcome.errors,
    }
    print(json.dumps(document, indent=2, allow_nan=False))


def _print_fits(args: argparse.Namespace, outcome: _Outcome) -> None:
    blocks = [fit_output.describe(fit) for fit in outcome.fits]
    if outcome.products:
        blocks.append(_next_step(args.out, outcome))
    if blocks:
        print("\n\n".join(blocks), flush=True)


def _next_step(out: Path | None, outcome: _Outcome) -> str:
    """What was written, and the command that takes it further."""
    if not out:
        return "To save the parameters, add --out FILE.yaml (one product) or --out FILE.csv."
    path = shlex.quote(str(out))
    if out.suffix.lower() == ".csv":
        command = f"perishlib batch {path} --out results"
    else:
        command = f"perishlib optimize --parameters {path}"
    for name in outcome.absent:
        command += f" {FIELDS[name].flag} X"
    count = len(outcome.products)
    noun = "product" if count == 1 else "products"
    return printable(f"Wrote {count:,} {noun} to {out}. Next:\n  {command}")
