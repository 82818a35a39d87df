"""Evaluate derived expressions at high precision, just as they are written.

Sums are added term by term, integrals are done by quadrature, and a named quantity is worked out
from the equation that defines it. SymPy's own ``evalf`` cannot look up named quantities. It also
gives a nonzero value to a sum from 0 to −2, where the paper means an empty sum.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanTrue

from perishlib.paper.equations import notation
from perishlib.paper.equations.algebra import outermost
from perishlib.paper.equations.derivation import Derivation, Equation, Label
from perishlib.paper.equations.notation import P, U, V, i, j, p, t
from perishlib.paper.equations.settings import COSTS, Setting

#: The significant digits of all arithmetic here.
DIGITS = 30
#: A copy of mpmath's context, so that its precision is changed for nobody else.
mp = mpmath.mp.clone()
mp.dps = DIGITS
# Two sides closer than this are equal: 1/δ need not round back to the lifetime that gave δ.
_SAME = mp.mpf(10) ** (5 - DIGITS)

#: The value of each letter.
Values = Mapping[sp.Symbol, Any]
#: Gives the value of a named quantity. For p(3, 1, t) it is called with p, 3, 1 and the value of t.
Lookup = Callable[..., Any]
#: The equation that defines the matrices U and V.
_MATRICES = 9


def _name_of(quantity: sp.Expr) -> Any:
    """A quantity without its arguments: p for p(i, j, t), and E(I) for itself."""
    return quantity.func if quantity.args else quantity


def parameters(setting: Setting) -> dict[sp.Symbol, Any]:
    """The paper's letters, with their values in a setting."""
    return {
        notation.K: mp.mpf(COSTS.order),
        notation.C: mp.mpf(COSTS.purchase),
        notation.H: mp.mpf(COSTS.holding),
        notation.W: mp.mpf(COSTS.outdate),
        notation.B: mp.mpf(COSTS.lost_sale),
        notation.lam: mp.mpf(setting.demand_rate),
        notation.T: mp.mpf(setting.review_period),
        notation.L: mp.mpf(setting.lead_time),
        notation.delta: 1 / mp.mpf(setting.mean_life),
        notation.r: setting.reorder_point,
        notation.Q: setting.quantity,
    }


def evaluate(expr: sp.Basic, values: Values, lookup: Lookup) -> Any:
    """The value of an expression, worked out from the values of its parts.

    Letters take their ``values``, and ``lookup`` gives any other quantity that it mentions. Whole
    numbers stay Python integers, so that they can serve as indices and as the limits of sums.
    """

    def value(part: sp.Basic) -> Any:
        return evaluate(part, values, lookup)

    if expr.is_Symbol:
        return values[expr] if expr in values else lookup(expr)
    if expr.is_Rational:
        return expr.p if expr.q == 1 else mp.mpf(expr.p) / expr.q
    if expr.is_Add:
        return sum(map(value, expr.args))
    if expr.is_Mul:
        return math.prod(map(value, expr.args))
    if expr.is_Pow:
        return mp.power(value(expr.base), value(expr.exp))
    if isinstance(expr, AppliedUndef):  # A named quantity with arguments, such as P(i).
        return lookup(expr.func, *map(value, expr.args))
    if isinstance(expr, sp.exp):
        return mp.exp(value(expr.args[0]))
    if isinstance(expr, sp.factorial):
        return _factorial(value(expr.args[0]))
    if isinstance(expr, sp.Piecewise):
        return next(value(formula) for formula, condition in expr.args if value(condition))
    if isinstance(expr, sp.Sum | sp.Product | sp.Integral):
        return _over_range(expr, values, lookup)
    if isinstance(expr, sp.Rel | sp.And | BooleanTrue):
        return _holds(expr, values, lookup)
    raise TypeError(f"Cannot evaluate {expr}: {type(expr).__name__} is not supported.")


def _factorial(count: int) -> Any:
    """The factorial, taken as infinite below 0 so that a term which divides by it vanishes."""
    return math.factorial(count) if count >= 0 else mp.inf


def _over_range(expr: sp.Sum | sp.Product | sp.Integral, values: Values, lookup: Lookup) -> Any:
    """The value of a Σ, Π or ∫. A Σ or Π whose upper limit is below its lower one is empty."""
    body, (index, lower_limit, upper_limit) = outermost(expr)
    low = evaluate(lower_limit, values, lookup)
    high = evaluate(upper_limit, values, lookup)

    def body_at(point: Any) -> Any:
        return evaluate(body, {**values, index: point}, lookup)

    if isinstance(expr, sp.Integral):
        return mp.quad(body_at, [low, high], method="gauss-legendre")
    terms = map(body_at, range(low, high + 1))
    return sum(terms) if isinstance(expr, sp.Sum) else math.prod(terms)


def _holds(condition: sp.Basic, values: Values, lookup: Lookup) -> bool:
    """Whether the condition of a case is true. Sides that differ only by rounding are equal."""
    if condition is sp.true:
        return True
    if isinstance(condition, sp.And):
        return all(evaluate(part, values, lookup) for part in condition.args)
    difference = evaluate(condition.lhs, values, lookup) - evaluate(condition.rhs, values, lookup)
    if abs(difference) < _SAME:
        return condition.rel_op in ("==", "<=", ">=")
    if difference > 0:
        return condition.rel_op in (">", ">=", "!=")
    return condition.rel_op in ("<", "<=", "!=")


class Evaluator:
    """The numbers that a derivation gives in one setting. It remembers what it has worked out.

    A derivation may define one name several times, as (15) and (16) both give E(S). So a name is
    looked up in a *scope*: the label of an equation. It means what the latest equation up to that
    one says of it.
    """

    def __init__(self, derivation: Derivation, setting: Setting) -> None:
        self.derivation = derivation
        self.setting = setting
        self.values = parameters(setting)
        self._labels = list(derivation.equations)
        # The caches belong to this instance, and are freed with it.
        self._cached_definition = functools.cache(self._definition)
        self._cached_right_side = functools.cache(self._right_side)

    def __call__(self, label: Label, *arguments: Any, part: int = 0) -> Any:
        """The right side of an equation, at these arguments of its left side.

        ``part`` chooses among several equations under one label, such as U and V of (9).
        """
        return self._cached_right_side(label, part, *arguments)

    def value(self, expr: sp.Expr, scope: Label, at: Values | None = None) -> Any:
        """Any expression, with its names meaning what they did at the equation ``scope``.

        ``at`` has the values of any letters that the setting does not give, such as i and j.
        """
        values = {**self.values, **(at or {})}
        return evaluate(expr, values, functools.partial(self._lookup, scope))

    def _right_side(self, label: Label, part: int, *arguments: Any) -> Any:
        equation = self.derivation.equations[label][part]
        at = dict(zip(equation.arguments, arguments, strict=False))
        return self.value(equation.right, label, at)

    def _definition(self, scope: Label, name: Any) -> tuple[Label, int]:
        """The label and part of the latest equation, up to ``scope``, that defines this name."""
        labels_so_far = self._labels[: self._labels.index(scope) + 1]
        for label in reversed(labels_so_far):
            for part, equation in enumerate(self.derivation.equations[label]):
                if _name_of(equation.left) == name:
                    return label, part
        raise KeyError(f"{name} has not been defined by equation {scope}.")

    def _lookup(self, scope: Label, name: Any, *arguments: Any) -> Any:
        """The value of a named quantity. P alone has no formula, and is solved for."""
        if name == P:
            return self.stationary_distribution[arguments[0]]
        label, part = self._cached_definition(scope, name)
        return self._cached_right_side(label, part, *arguments)

    def _matrix(self, name: Any) -> Any:
        """U or V of equation (9), over all the stock levels."""
        levels = self.setting.levels
        entry = functools.partial(self._lookup, _MATRICES, name)
        return mp.matrix([[entry(row, column) for column in levels] for row in levels])

    @functools.cached_property
    def stationary_distribution(self) -> list[Any]:
        """The solution of P = PUV that sums to 1, with the matrices of equation (9)."""
        size = len(self.setting.levels)
        balance = (self._matrix(U) * self._matrix(V) - mp.eye(size)).T
        # Any one balance equation follows from the rest, so the first is replaced by ΣP = 1.
        balance[0, :] = mp.ones(1, size)
        right_sides = mp.zeros(size, 1)
        right_sides[0] = 1
        return list(mp.lu_solve(balance, right_sides))

    def solve_forward(self, equations: Equation, start: int, time: float) -> list[Any]:
        """p(start, j, time) for each j from 0 to ``start``, from forward equations such as (2).

        They are linear: p′ = pA, for a matrix A that is the generator of the stock level. So the
        answer is a row of the matrix exponential exp(A · time).
        """

        def rate(source: int, level: int) -> Any:
            """A[source, level]: the right side for j = level, if the stock is surely ``source``."""

            def surely_at_source(name: Any, *arguments: Any) -> int:
                return 1 if name == p and arguments[:2] == (start, source) else 0

            values = {**self.values, i: start, j: level, t: time}
            return evaluate(equations.right, values, surely_at_source)

        levels = range(start + 1)
        generator = mp.matrix([[rate(source, level) for level in levels] for source in levels])
        return list(mp.expm(generator * time)[start, :])
