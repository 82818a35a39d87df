"""Compare the printed equations with the derived ones."""

import itertools
import sys
from dataclasses import dataclass

import sympy as sp

from perishlib.paper.equations import settings
from perishlib.paper.equations.derivation import Derivation, Equation
from perishlib.paper.equations.notation import (
    E_I,
    E_O,
    E_S,
    I_c,
    O_c,
    S_c,
    i,
    j,
    k,
    p_tilde,
    t,
    z,
)  # fmt: skip
from perishlib.paper.equations.precise import Evaluator, mp
from perishlib.paper.equations.printed import PRINTED
from perishlib.paper.equations.settings import Setting

#: A printed and a derived value agree if they differ by less than this. It is far above the error
#: of the quadrature, and far below the effect of any misprint.
SAME = 1e-20
#: The equations whose left sides are called rates, and are totals over a cycle.
TOTALS = (18, 19, 20, 21, 22, 25)
#: The equations that differ from the derived ones. The errata's page checks this list.
MISPRINTED = [2, 3, 4, 5, 6, 10, 20]
#: The first equation about a fixed lifetime, and the first in which a review may order nothing.
_FIRST_FIXED = 18
_FIRST_WITH_SKIPPED_ORDERS = 24


def setting_for(number: int) -> Setting:
    """Where an equation is compared. The fixed lifetimes have λ/δ = Q = 30, as in Table 3."""
    if number < _FIRST_FIXED:
        return settings.SHOP
    if number < _FIRST_WITH_SKIPPED_ORDERS:
        return settings.ALWAYS_ORDERS[0]
    return settings.MAY_PASS[1]


def _as_read(number: int, equation: Equation) -> sp.Expr:
    """A printed right side, in the terms of the derived equation."""
    if number == 3:
        # The printed left side is a multiple of the transform, and the derived left side is the
        # transform itself. So divide by that multiple.
        return equation.right * p_tilde(i, j, z) / equation.left
    if number >= _FIRST_FIXED:
        # What the paper calls rates there are totals over a cycle.
        return equation.right.xreplace({E_I: I_c, E_O: O_c, E_S: S_c})
    return equation.right


def _indices(number: int, setting: Setting) -> list[dict[sp.Symbol, int]]:
    """Every i, j and k for which the paper states an equation."""
    if not 2 <= number <= 11:
        return [{}]
    rows = columns = setting.levels
    if number == 10:  # The block V1, of the levels that order.
        rows = columns = range(setting.reorder_point + 1)
    if number == 11:  # The block V2, of the other Q levels.
        rows = range(setting.quantity)
    pairs = itertools.product(rows, columns)
    if number == 3:
        return [{i: row, j: column} for row, column in pairs if column <= row]
    if number == 5:
        return [
            {i: row, j: column, k: pole}
            for row, column in pairs
            if column > 0
            for pole in range(column, row + 1)
        ]
    return [{i: row, j: column} for row, column in pairs]


@dataclass(frozen=True)
class Reading:
    """One printed form and the derived equation, at the same indices."""

    number: int
    form: int
    indices: tuple[int, ...]
    printed: float
    derived: float
    agrees: bool


class Proofreader:
    """Evaluates printed and derived equations side by side, at t = z = 1 and every index.

    Quantities on a printed right side take their derived values, so that each equation is judged
    by itself and no slip is counted twice.
    """

    def __init__(self, derivation: Derivation) -> None:
        self.derivation = derivation
        evaluators = {where: Evaluator(derivation, where) for where in map(setting_for, PRINTED)}
        self.readings = [
            self._read(evaluators[setting_for(number)], number, form, indices)
            for number, forms in PRINTED.items()
            for form in range(len(forms))
            for indices in _indices(number, setting_for(number))
        ]

    def _read(self, evaluator: Evaluator, number: int, form: int, indices: dict) -> Reading:
        """Evaluate one printed form of an equation, and the derived equation, at these indices."""
        # The two printed forms of (9) are the matrices U and V, each with its own derived equation.
        # The forms of any other equation are all compared with the same derived equation.
        part = form if number == 9 else 0
        # Names take their values from the equations up to `scope`. Two equations need later ones:
        # (2) uses p, whose formula is (6), and (9) uses the blocks V1 and V2 of (10) and (11).
        scope = {2: 6, 9: 11}.get(number, number)
        at = {**indices, t: mp.one, z: mp.one}
        printed = evaluator.value(_as_read(number, PRINTED[number][form]), scope, at)
        derived = evaluator.value(self.derivation.equations[number][part].right, scope, at)
        agrees = abs(printed - derived) < SAME
        return Reading(
            number, form, tuple(indices.values()), float(printed), float(derived), agrees
        )

    @property
    def differing(self) -> list[int]:
        """The equations that differ in some form, at some index."""
        return sorted({reading.number for reading in self.readings if not reading.agrees})

    def at(self, number: int, *indices: int, form: int = 0) -> Reading:
        """The reading of one printed form of an equation, at these values of i, j and k."""
        wanted = number, form, indices
        return next(one for one in self.readings if (one.number, one.form, one.indices) == wanted)


def with_printed(derivation: Derivation, number: int, form: int = 0) -> Derivation:
    """The derivation with one equation as printed, to see what that does further on."""
    changed = derivation.copy()
    left = derivation[number].left
    changed.equations[number] = (Equation(left, _as_read(number, PRINTED[number][form])),)
    return changed


def first_overflow(derivation: Derivation, setting: Setting) -> int:
    """The least i at which a factor of the printed p[i, 1](1) is too large for a 64-bit float."""
    evaluator = Evaluator(derivation, setting)
    first_case = PRINTED[6][0].right.args[0].expr
    # The factor e^(−t(λ + iδ)) is at most 1. Of the others, take each numerator and denominator.
    factors = [factor for factor in sp.Mul.make_args(first_case) if factor.func != sp.exp]
    parts = [part for factor in factors for part in sp.fraction(factor)]

    def overflows(level: int) -> bool:
        largest = max(evaluator.value(part, 6, {i: level, j: 1, t: 1}) for part in parts)
        return largest > sys.float_info.max

    return next(filter(overflows, itertools.count(2)))
