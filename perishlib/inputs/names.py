"""Parameters by name: which one is at fault, and which are misspelled."""

import ast
import difflib
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

# The first line of the cell that papermill injects.
_INJECTED = "# Parameters\n"


class ParameterError(ValueError):
    """Everything that is wrong with a set of parameters, as a message for each name."""

    def __init__(self, problems: Mapping[str, str]) -> None:
        super().__init__(dict(problems))
        self.problems = dict(problems)

    def __str__(self) -> str:
        return " ".join(dict.fromkeys(self.problems.values()))


def check_names(names: Iterable[object], known: Iterable[str]) -> None:
    """Raise `ValueError` for any name that is not known, and suggest the nearest that is.

    >>> check_names(["demand_rat"], ["demand_rate", "mean_life"])
    Traceback (most recent call last):
    ValueError: Unknown parameter 'demand_rat'. Did you mean 'demand_rate'?
    """
    known = list(known)
    problems = []
    some_have_no_hint = False
    for name in names:
        if name not in known:
            nearest = difflib.get_close_matches(str(name).lower(), known, n=1)
            hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
            problems.append(f"Unknown parameter {reprlib.repr(name)}.{hint}")
            if not nearest:
                some_have_no_hint = True
    if some_have_no_hint and known:
        problems.append(f"The parameters are {', '.join(known)}.")
    elif some_have_no_hint:
        problems.append("This notebook takes no parameters.")
    if problems:
        raise ValueError(" ".join(problems))


def notebook_parameters(namespace: Mapping[str, Any], known: Iterable[str]) -> dict[str, Any]:
    """The values of a notebook's parameters, once every injected name is known to be one.

    Call it with ``globals()`` in the cell after the ``parameters`` cell. The injected names are
    read from the kernel's input history, so a reader's own variables are never mistaken for them.
    """
    known = list(known)
    injected = [cell for cell in namespace.get("In", ()) if cell.startswith(_INJECTED)]
    if injected:
        statements = ast.parse(injected[-1]).body
        targets = [node.targets[0] for node in statements if isinstance(node, ast.Assign)]
        check_names(map(ast.unparse, targets), known)
    return {name: namespace[name] for name in known if name in namespace}
