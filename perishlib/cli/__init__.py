"""The ``perishlib`` command.

Each subcommand is a module of its name, with ``add_arguments(parser)`` and ``run(args) -> int``.
Only the one that is asked for is imported.
"""

import argparse
import difflib
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from perishlib._support.extras import tune_own_process
from perishlib._support.waiting import explain_compiling
from perishlib._version import __version__
from perishlib.cli.signals import heed_signals
from perishlib.display.terminal import printable

COMMANDS = {
    "evaluate": "the cost, fill rate and waste of one ordering policy",
    "optimize": "the best ordering policy for one product",
    "batch": "a policy and a report for each row of a table or sweep",
    "fit": "a product's parameters from your shelf-life and sales data",
    "backtest": "how a plan would have done on your own sales",
    "order": "today's order list, from a batch and a count of the stock",
    "book": "build the book's website",
}
_EXAMPLE = """\
example:
  perishlib optimize --demand-rate 10 --mean-life 3 --life-cv 1 --lead-time 1 \\
      --order-cost 10 --purchase-cost 5 --holding-cost 1 --outdate-cost 5 \\
      --lost-sale-cost 20 --review-periods 1 2 3 4

Each command has its own --help."""
# As a shell reports a process that a signal ended: 128 plus the signal's number.
_INTERRUPTED = 130
_BROKEN_PIPE = 141


class _Parser(argparse.ArgumentParser):
    """A parser that answers a mistake with a short message, and not with the whole usage."""

    def __init__(self, **options: object) -> None:
        # An abbreviation that works today would break when a flag is added.
        options |= {"allow_abbrev": False, "formatter_class": argparse.RawDescriptionHelpFormatter}
        super().__init__(**options)  # type: ignore[arg-type]

    def error(self, message: str) -> NoReturn:
        self.exit(2, printable(f"{self.prog}: {message}\nSee {self.prog} --help.\n"))


def _refuse_unknown(parser: argparse.ArgumentParser, argument: str) -> NoReturn:
    """Stop at an argument that the parser lacks, and suggest the nearest flag that it has."""
    flag, _, _ = argument.partition("=")
    nearest = difflib.get_close_matches(flag, parser._option_string_actions, n=1)
    hint = f" Did you mean {nearest[0]}?" if nearest else ""
    parser.error(f"unknown argument {argument}.{hint}")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    """The arguments, with the chosen command's function as ``run``. A mistake exits with 2."""
    parser = _Parser(
        prog="perishlib", description="Ordering policies for perishable stock.", epilog=_EXAMPLE
    )
    parser.add_argument("--version", action="version", version=f"perishlib {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    asked_for = argv[0] if argv else None
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description)
        if name == asked_for:
            module = importlib.import_module(f"perishlib.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)

    args, unknown = parser.parse_known_args(argv)
    if unknown:
        _refuse_unknown(commands.choices.get(args.command, parser), unknown[0])
    if "run" not in args:
        parser.exit(2, parser.format_help())
    return args


def _cause(error: Exception) -> str:
    """What went wrong, as the user is told it. A `MemoryError` may come with no message."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error) or "there is not enough memory."


def _run(argv: Sequence[str]) -> int:
    try:
        args = _parse(argv)
        return args.run(args)
    except Exception as error:
        # Ctrl-C during the import of a compiled module comes out as another error.
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise
    finally:
        # Flush here, and not at exit, so that `main` can catch a closed pipe or a full disk.
        sys.stdout.flush()


def _flush_or_discard_output() -> None:
    """Flush standard output. If that fails, redirect it to the null device.

    Python flushes again as it exits, and would otherwise print a second error.
    """
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    With no ``argv`` the command has the process to itself, and sets up its signals and output.
    """
    if argv is None:
        argv = sys.argv[1:]
        tune_own_process()
        explain_compiling()
        heed_signals()
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _run(argv)
    except KeyboardInterrupt:
        print("perishlib: interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        _flush_or_discard_output()
        return _BROKEN_PIPE
    except (ValueError, OSError, MemoryError) as error:
        _flush_or_discard_output()
        print(printable(f"perishlib: {_cause(error)}"), file=sys.stderr)
        return 1
