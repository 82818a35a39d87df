"""One SymPy expression as LaTeX that reads as a person would write it.

SymPy sorts terms by name, which gives "δj + λ" and "−L + T", and brackets every sum. This printer
changes order and layout only, and never the value of what it is given. It can also break an
expression into lines of a given width. All widths are in em, as `widths.width` estimates them.
"""

import math
import re
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from perishlib.paper.equations.notation import E_I, LATEX, delta, t
from perishlib.paper.equations.widths import width

#: The unit costs, in the order of their terms in equation (1).
_COST_LETTERS = ("K", "C", "H", "W", "B")
#: The order in which letters are written in a sum or a product, so that we get λ + jδ and T − L.
_LETTERS = (
    *_COST_LETTERS,
    *("z", "lam", "r", "Q"),
    *("ell", "i", "j", "k", "s", "n", "a", "b", "epsilon"),
    *("delta", "T", "L", "t"),
)
#: The order of the kinds of factor in a product. `AppliedUndef` is SymPy's class for a named
#: quantity with arguments, such as P(i).
_FACTOR_KINDS = (sp.Number, sp.Symbol, sp.exp, sp.Pow, sp.Add, sp.factorial, AppliedUndef)
#: Letters that follow those kinds, in this order: the paper writes (j + 1)δ and (λ + jδ)t.
_TRAILING_LETTERS = {delta: 1, t: 2, E_I: 3}
#: Σ, Π and ∫. They go last, because they seem to apply to all that follows them.
_BIG_OPERATORS = (sp.Sum, sp.Product, sp.Integral)
#: A factor with one of these prefixes gets a thin space before it, or H E(I) would read as HE(I).
_SPACED_NAMES = ("E(", "P(", "p_", "a_", r"\pi")
#: The width, in em, of the brace of a list of cases plus the gap before their conditions.
_BRACE_AND_GAP = 2.0
#: The start of a line that continues the one above.
_INDENT = r"\quad {}"


def _earliest_letter(expr: sp.Expr, letters: tuple[str, ...] = _LETTERS) -> int:
    """The index of the first of ``letters`` that occurs in an expression, or one past the last."""
    present = {symbol.name for symbol in expr.free_symbols}
    return next((index for index, name in enumerate(letters) if name in present), len(letters))


def _coefficient_and_factors(term: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
    """A term's numerical coefficient, and its other factors.

    A factor such as (−a − b) becomes (a + b), and its sign goes to the coefficient.
    """
    coefficient, rest = term.as_coeff_Mul()
    factors = []
    for factor in sp.Mul.make_args(rest):
        if factor.is_Add and all(_has_minus_sign(part) for part in factor.args):
            coefficient = -coefficient
            factors.append(-factor)
        else:
            factors.append(factor)
    return coefficient, factors


def _has_minus_sign(term: sp.Expr) -> bool:
    """Whether a term is written with a minus sign in front."""
    coefficient, _ = _coefficient_and_factors(term)
    return bool(coefficient < 0)


def _is_divisor(factor: sp.Expr) -> bool:
    """Whether a factor belongs under the fraction bar.

    It does if it is a power whose exponent would begin with a minus sign. So δ^(−i + j) is written
    as 1 / δ^(i − j).
    """
    if not factor.is_Pow:
        return False
    leading_term = min(sp.Add.make_args(factor.exp), key=_earliest_letter)
    return _has_minus_sign(leading_term)


def _term_order(term: sp.Expr) -> tuple:
    """The key that sorts the terms of a sum. Each test breaks the ties of those before it."""
    return (
        _earliest_letter(term, _COST_LETTERS),
        term.has(*_BIG_OPERATORS),  # False sorts first, so these terms go last.
        term.has(AppliedUndef),
        _has_minus_sign(term),
        _earliest_letter(term),
    )


def _factor_order(factor: sp.Expr) -> tuple:
    """The key that sorts the factors of a product. Each test breaks the ties of those before it."""
    kinds = (index for index, kind in enumerate(_FACTOR_KINDS) if isinstance(factor, kind))
    return (
        factor.has(*_BIG_OPERATORS),  # False sorts first, so these factors go last.
        factor.has(AppliedUndef),
        _TRAILING_LETTERS.get(factor, 0),
        next(kinds, len(_FACTOR_KINDS)),
        str(getattr(factor, "limits", "")),
        _earliest_letter(factor),
    )


def _numerator_and_denominator(term: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The factors above and below a term's fraction bar, in order, without its sign or any 1."""
    coefficient, factors = _coefficient_and_factors(term)
    top, bottom = sp.fraction(abs(coefficient))
    above = [top]
    below = [bottom]
    for factor in factors:
        if _is_divisor(factor):
            below.append(factor.base**-factor.exp)
        else:
            above.append(factor)

    def in_order(side: list[sp.Expr]) -> list[sp.Expr]:
        return sorted((factor for factor in side if factor != 1), key=_factor_order)

    return in_order(above), in_order(below)


def _factors_after_fraction(above: list[sp.Expr], below: list[sp.Expr]) -> list[sp.Expr]:
    """The factors of a numerator that read better after the fraction, as the Σ of (1/T) Σ does.

    They are the big operators and the named quantities. A ratio of named quantities stays whole.
    """
    if any(factor.has(AppliedUndef) for factor in below):
        return []
    return [
        factor
        for factor in above
        if factor.has(*_BIG_OPERATORS) or isinstance(factor, AppliedUndef)
    ]


def _ascending(relation: sp.Rel) -> tuple[sp.Expr, str, sp.Expr]:
    """A relation as its left side, its sign in LaTeX, and its right side.

    An inequality has its smaller side on the left, with no minus sign: i ≥ j − Q is j ≤ Q + i.
    """
    if isinstance(relation, sp.Eq):
        return relation.lhs, "=", relation.rhs
    smaller, larger = relation.lts, relation.gts
    subtracted = -sp.Add(*filter(_has_minus_sign, sp.Add.make_args(smaller)))
    sign = r"\le" if "=" in relation.rel_op else "<"
    return smaller + subtracted, sign, larger + subtracted


def _chains(condition: sp.Basic) -> list[list[sp.Expr | str]]:
    """The relations of a condition, joined wherever they share a side.

    So j > 0 and j < i become the one chain [0, "<", j, "<", i], in which sides and signs alternate.
    """
    relations = condition.args if isinstance(condition, sp.And) else [condition]
    # Equalities come last, because they can be turned round to fit a chain.
    relations = sorted(relations, key=lambda each: (each.is_Equality, str(_ascending(each))))
    chains: list[list[sp.Expr | str]] = []
    for relation in relations:
        left, sign, right = _ascending(relation)
        if sign == "=" and any(chain[-1] == right for chain in chains):
            left, right = right, left
        for chain in chains:
            if chain[-1] == left:
                chain.extend([sign, right])
                break
            if chain[0] == right:
                chain[:0] = [left, sign]
                break
        else:
            chains.append([left, sign, right])
    return chains


def _in_tall_brackets(text: str) -> str:
    """Bracket a Π that another factor follows, or that factor would seem to be inside the Π."""
    return rf"\Biggl({text}\Biggr)"


class TypesetCases(NamedTuple):
    """A list of cases in LaTeX, and whether it fits in the room that it was given."""

    text: str
    fits: bool


class EquationPrinter(LatexPrinter):
    """SymPy's LaTeX printer, with the paper's order of terms and factors, and with line breaks.

    SymPy's ``_print(expr)`` calls the method ``_print_X`` for an expression of the class X.
    """

    def lines(self, expr: sp.Basic, room: float, cut_products: bool = False) -> list[str]:
        """An expression as lines that are no wider than ``room``, if that can be done.

        Each line of a sum takes as many terms as fit. With ``cut_products``, a term that is too
        wide by itself is cut in two. All lines but the first are indented.
        """
        terms = sorted(expr.as_ordered_terms(), key=_term_order) if expr.is_Add else [expr]
        lines: list[str] = []
        for term in terms:
            if cut_products:
                room_for_term = room - width(f"{_INDENT}+") if lines else room
                text, *continuation = self._cut_to_fit(term, room_for_term)
            else:
                text = self._print(term)
                continuation = []

            if not lines:
                lines.append(text)
                lines += [_INDENT + piece for piece in continuation]
                continue

            if _has_minus_sign(term):
                signed = f"- {text.removeprefix('-').lstrip()}"
            else:
                signed = f"+ {text}"
            if not continuation and width(lines[-1] + signed) <= room:
                lines[-1] += f" {signed}"
            else:
                lines += [_INDENT + piece for piece in (signed, *continuation)]
        return lines

    def _cut_to_fit(self, term: sp.Expr, room: float) -> list[str]:
        """A term whole or, if it is too wide, in two pieces, cut before its last factor."""
        whole = self._print(term)
        if width(whole) <= room or not term.is_Mul:
            return [whole]
        coefficient, factors = _coefficient_and_factors(term)
        *others, last = sorted(factors, key=_factor_order)
        before = sp.Mul(abs(coefficient), *others)
        if _is_divisor(last) or sp.numer(before) == 1:
            return [whole]  # The cut would part a numerator from its denominator.
        first = self._bracketed(before)
        if isinstance(before, sp.Product):
            first = _in_tall_brackets(first)
        sign = "-" if coefficient < 0 else ""
        return [sign + first, rf"\times {self._bracketed(last)}"]

    def cases(self, expr: sp.Piecewise, room: float) -> TypesetCases:
        """A list of cases behind a brace, each with its formula broken into lines for this room."""
        conditions = [self._condition(case.cond) for case in expr.args]
        room_for_formulas = room - (max(map(width, conditions)) + _BRACE_AND_GAP)
        rows = []
        fits = True
        for case, condition in zip(expr.args, conditions, strict=True):
            lines = self.lines(case.expr, room_for_formulas, cut_products=True)
            if max(map(width, lines)) > room_for_formulas:
                fits = False
            rows += [rf"\displaystyle {line}" for line in lines]
            rows[-1] += f" & {condition}"
        # LaTeX leaves no room of its own under a fraction in a list of cases.
        gap = r" \\[9pt] " if any(r"\frac" in row for row in rows) else r" \\[4pt] "
        return TypesetCases(r"\begin{cases}" + gap.join(rows) + r"\end{cases}", fits)

    def _condition(self, condition: sp.Basic) -> str:
        """When a case applies, such as 0 < j ≤ i."""
        if condition == sp.true:
            return r"\text{otherwise}"
        texts = [
            " ".join(part if isinstance(part, str) else self._inline(part) for part in chain)
            for chain in _chains(condition)
        ]
        return r",\ ".join(texts)

    def _inline(self, expr: sp.Expr) -> str:
        """An expression with its simple fractions as a/b, for limits, exponents and arguments."""
        return re.sub(r"\\frac\{([^{} ]+)\}\{([^{} ]+)\}", r"\1/\2", self._print(expr))

    def _bracketed(self, expr: sp.Expr) -> str:
        """In brackets if it is a sum of terms, so that it can stand as a factor."""
        text = self._print(expr)
        if not expr.is_Add:
            return text
        is_tall = expr.has(*_BIG_OPERATORS) or r"\frac" in text
        return rf"\left({text}\right)" if is_tall else f"({text})"

    def _side_by_side(self, factors: list[sp.Expr]) -> str:
        """The product of these factors, in the order given."""
        texts = []
        for index, factor in enumerate(factors):
            text = self._bracketed(factor)
            if isinstance(factor, sp.Product) and index < len(factors) - 1:
                text = _in_tall_brackets(text)
            if index > 0 and text.startswith(_SPACED_NAMES):
                text = rf"\,{text}"
            texts.append(text)
        return " ".join(texts)

    def _half_of_fraction(self, factors: list[sp.Expr]) -> str:
        """A numerator or a denominator. A lone factor needs no brackets there."""
        if not factors:
            return "1"
        if len(factors) == 1:
            return self._print(factors[0])
        return self._side_by_side(factors)

    def _over_ranges(self, operator: str, expr: sp.Sum | sp.Product) -> str:
        """A Σ or a Π for each index, the outermost first, and then the term."""
        operators = "".join(
            f"{operator}_{{{self._print(index)}={self._print(low)}}}^{{{self._print(high)}}}"
            for index, low, high in reversed(expr.limits)
        )
        return f"{operators} {self._bracketed(expr.function)}"

    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        return self.lines(expr, math.inf)[0]

    def _print_Mul(self, expr: sp.Expr) -> str:
        """A product as its sign, one fraction if it has a divisor, and the factors after that."""
        sign = "-" if _has_minus_sign(expr) else ""
        above, below = _numerator_and_denominator(expr)
        if not below:
            return sign + self._side_by_side(above)
        after = _factors_after_fraction(above, below)
        numerator = self._half_of_fraction([factor for factor in above if factor not in after])
        denominator = self._half_of_fraction(below)
        return rf"{sign}\frac{{{numerator}}}{{{denominator}}} {self._side_by_side(after)}".rstrip()

    def _print_Pow(self, expr: sp.Pow) -> str:
        if _is_divisor(expr):
            return self._print_Mul(expr)
        base = self._inline(expr.base)
        is_plain = expr.base.is_Symbol or (expr.base.is_Integer and expr.base > 0)
        if not is_plain:
            base = f"({base})"
        return f"{base}^{{{self._print(expr.exp)}}}"

    def _print_ExpBase(self, expr: sp.exp, exp: str | None = None) -> str:
        return f"e^{{{self._inline(expr.args[0])}}}"

    def _print_factorial(self, expr: sp.factorial, exp: str | None = None) -> str:
        return f"{self._bracketed(expr.args[0])}!"

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return LATEX.get(expr.name) or super()._print_Symbol(expr, style)

    def _print_AppliedUndef(self, expr: AppliedUndef, exp: str | None = None) -> str:
        """A named quantity: its pattern in `LATEX`, with the arguments in place of #1, #2, #3."""
        arguments = [self._inline(argument) for argument in expr.args]
        text = re.sub(r"#(\d)", lambda found: arguments[int(found[1]) - 1], LATEX[expr.name])
        return text if exp is None else f"{text}^{{{exp}}}"

    _print_Function = _print_AppliedUndef

    def _print_Sum(self, expr: sp.Sum) -> str:
        return self._over_ranges(r"\sum", expr)

    def _print_Product(self, expr: sp.Product) -> str:
        return self._over_ranges(r"\prod", expr)

    def _print_Integral(self, expr: sp.Integral) -> str:
        [(variable, low, high)] = expr.limits
        limits = f"_{{{self._inline(low)}}}^{{{self._inline(high)}}}"
        return rf"\int{limits} {self._bracketed(expr.function)}\,d{self._print(variable)}"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        [variable] = expr.variables
        inner = self._bracketed(expr.expr)
        if expr.expr.is_Mul:
            inner = rf"\bigl[{inner}\bigr]"
        return rf"\frac{{d}}{{d{self._print(variable)}}} {inner}"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        return self.cases(expr, math.inf).text
