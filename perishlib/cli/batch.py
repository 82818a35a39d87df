"""``perishlib batch``."""

import argparse
from pathlib import Path

from perishlib._support import checks, extras
from perishlib.cli.flags import (
    add_product_flags,
    add_reader_arguments,
    product_flags,
    reader_options,
    whole,
)
from perishlib.execution.batch.folder import announcing_rerun
from perishlib.execution.batch.notebooks import NOTEBOOKS
from perishlib.execution.batch.rows import Worklist, read_worklist
from perishlib.execution.batch.run import run_batch
from perishlib.execution.batch.task import require_extras
from perishlib.product.fields import FIELDS, read_values

_EXAMPLE = """\
example:
  perishlib batch products.csv --out results --no-reports

products.csv has a row for each product, and its columns are named like the flags above:
  name,demand_rate,mean_life,life_cv,lead_time,order_cost,purchase_cost,holding_cost,\
outdate_cost,lost_sale_cost,review_periods
  lettuce,10,3,0.4,1,10,5,1,5,20,1 2 3

Run the same command again to finish a stopped run, or to catch up with a changed file.
The exit status is 0 only if every row is ok."""
MAX_JOBS = 1024


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.usage = "%(prog)s FILE --out DIR [options]"
    parser.epilog = _EXAMPLE
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a table (CSV or xlsx), or YAML values to sweep")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add(
        "--notebook",
        choices=list(NOTEBOOKS),
        default="scenario",
        help="whether a row is one product (scenario, the default) or the paper's whole study",
    )
    add("--no-reports", action="store_true", help="compute only the numbers, which is quicker")
    add_workers = parser.add_mutually_exclusive_group().add_argument
    add_workers(
        "--jobs", type=whole, metavar="N", help="local processes (default: one for each core)"
    )
    add_workers("--scheduler", metavar="ADDRESS", help="run on Dask, such as tcp://HOST:8786")
    add_reader_arguments(parser)
    add_product_flags(
        parser,
        [name for name in FIELDS if name != "name"],
        title="one value for all rows",
        description="Each supplies a column that the file lacks, or replaces one that it has.",
    )


def run(args: argparse.Namespace) -> int:
    """Check the file, and run its rows."""
    reports = not args.no_reports
    with announcing_rerun(args.out, args.file):
        worklist = _checked_worklist(args, reports)
    all_ok = run_batch(
        worklist, args.file, args.out, reports=reports, jobs=args.jobs, scheduler=args.scheduler
    )
    return 0 if all_ok else 1


def _checked_worklist(args: argparse.Namespace, reports: bool) -> Worklist:
    """The file's rows, once the options are known to be usable."""
    notebook = NOTEBOOKS[args.notebook]
    if args.jobs is not None:
        checks.whole("--jobs", args.jobs, 1, MAX_JOBS)
    if args.scheduler is None:
        require_extras(notebook.name, reports)
    else:
        extras.require("cluster", "--scheduler")
    for_all_rows = read_values(product_flags(args))
    unusable = [FIELDS[name].flag for name in for_all_rows if name not in notebook.kinds]
    if unusable:
        raise ValueError(f"{notebook.name}.ipynb takes no {', '.join(unusable)}.")
    return read_worklist(args.file, notebook, for_all_rows, **reader_options(args))
