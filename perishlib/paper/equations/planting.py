"""Plant errors in the equations, to show that the checks can fail."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sympy as sp

from perishlib.paper.equations.checks import comparisons
from perishlib.paper.equations.derivation import Derivation, Equation, Label
from perishlib.paper.equations.probes import PROBES

#: The relative error that simulation must catch, both upwards and downwards.
PLANTED_ERROR = sp.Rational(1, 50)


@dataclass(frozen=True)
class FormulaPlace:
    """Where a formula stands: its label, which equation under it, and which of its cases."""

    label: Label
    part: int = 0
    case: int = 0


def _cases(equation: Equation) -> list[tuple[sp.Expr, sp.Basic]]:
    """Each formula of a right side, with its condition. A plain right side is a single case."""
    if equation.right.is_Piecewise:
        return [(case.expr, case.cond) for case in equation.right.args]
    return [(equation.right, sp.true)]


def formulas(derivation: Derivation) -> Iterator[tuple[FormulaPlace, sp.Expr]]:
    """Every formula with its place. Those that are 0 are left out, as no factor changes them."""
    for label, equations in derivation.equations.items():
        for part, equation in enumerate(equations):
            for case, (formula, _) in enumerate(_cases(equation)):
                if formula != 0:
                    yield FormulaPlace(label, part, case), formula


def planted(
    derivation: Derivation, place: FormulaPlace, change: Callable[[sp.Expr], sp.Expr]
) -> Derivation:
    """A copy of the derivation, with this change to one formula."""
    equations = list(derivation.equations[place.label])
    original = equations[place.part]
    cases = _cases(original)
    formula, condition = cases[place.case]
    cases[place.case] = change(formula), condition
    equations[place.part] = Equation(original.left, sp.Piecewise(*cases))
    changed = derivation.copy()
    changed.equations[place.label] = tuple(equations)
    return changed


def simulation_catches(derivation: Derivation, place: FormulaPlace, error: sp.Expr) -> bool:
    """Whether the equation's check by simulation fails once a formula has this relative error."""
    wrong = planted(derivation, place, lambda formula: (1 + error) * formula)
    # One failure is enough, and the smallest systems are the quickest to evaluate.
    settings = sorted(PROBES[place.label].settings, key=lambda setting: len(setting.levels))
    return any("simulation" in row.faults for row in comparisons(wrong, place.label, settings))


def trials(derivation: Derivation) -> dict[tuple[FormulaPlace, sp.Expr], bool]:
    """For each formula that simulation checks, whether it catches `PLANTED_ERROR`, up and down."""
    return {
        (place, error): simulation_catches(derivation, place, error)
        for place, _ in formulas(derivation)
        if place.label in PROBES
        for error in (PLANTED_ERROR, -PLANTED_ERROR)
    }
