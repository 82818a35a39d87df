"""LaTeX that reads as a person would write it.

SymPy sorts terms by name, which gives "δj + λ" and "−L + T", and brackets every sum. This printer
changes order and layout only, and never the value of what it is given.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from perishlib.paper.equations.notation import E_I, LATEX, delta, t

_COSTS = ("K", "C", "H", "W", "B")
_ORDER = (
    *_COSTS,
    "z",
    "lam",
    "r",
    "Q",
    "ell",
    "i",
    "j",
    "k",
    "s",
    "n",
    "a",
    "b",
    "epsilon",
    "delta",
    "T",
    "L",
    "t",
)
_OPERATORS = (sp.Sum, sp.Product, sp.Integral)
# Visible characters that fit the book's column, near enough.
_LINE, _LEFT_OF_CASES, _WIDEST_LEFT = 42, 10, 12


def _rank(expr: sp.Expr, names: tuple[str, ...] = _ORDER) -> int:
    present = {symbol.name for symbol in expr.free_symbols}
    return next((place for place, name in enumerate(names) if name in present), len(names))


def _signed(term: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
    """A term's number and its other factors, with the sign taken out of any like (−a − b)."""
    number, rest = term.as_coeff_Mul()
    factors = []
    for factor in sp.Mul.make_args(rest):
        flip = factor.is_Add and all(_negative(part) for part in factor.args)
        number = -number if flip else number
        factors.append(-factor if flip else factor)
    return number, factors


def _negative(term: sp.Expr) -> bool:
    return bool(_signed(term)[0] < 0)


def _divides(factor: sp.Expr) -> bool:
    """Whether a factor belongs under the fraction bar, as δ^(j − i) does."""
    return factor.is_Pow and _negative(min(sp.Add.make_args(factor.exp), key=_rank))


def _terms(expr: sp.Expr) -> list[sp.Expr]:
    def place(term: sp.Expr) -> tuple:
        named = term.has(AppliedUndef)
        return _rank(term, _COSTS), term.has(*_OPERATORS), named, _negative(term), _rank(term)

    return sorted(expr.as_ordered_terms(), key=place)


def _factor_place(factor: sp.Expr) -> tuple:
    kinds = (sp.Number, sp.Symbol, sp.exp, sp.Pow, sp.Add, sp.factorial, AppliedUndef)
    kind = next((place for place, kind in enumerate(kinds) if isinstance(factor, kind)), len(kinds))
    # The paper writes (j + 1)δ and (λ + jδ)t.
    last = {delta: 1, t: 2, E_I: 3}.get(factor, 0)
    limits = str(getattr(factor, "limits", ""))
    return factor.has(*_OPERATORS), factor.has(AppliedUndef), last, kind, limits, _rank(factor)


def _sides(relation: sp.Rel) -> tuple[sp.Expr, str, sp.Expr]:
    """An inequality that points left, with no minus sign on its smaller side."""
    if isinstance(relation, sp.Eq):
        return relation.lhs, "=", relation.rhs
    moved = -sp.Add(*filter(_negative, sp.Add.make_args(relation.lts)))
    return relation.lts + moved, r"\le" if "=" in relation.rel_op else "<", relation.gts + moved


class _Printer(LatexPrinter):
    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return LATEX.get(expr.name) or super()._print_Symbol(expr, style)

    def _print_AppliedUndef(self, expr: AppliedUndef, exp: str | None = None) -> str:
        inline = [self._inline(argument) for argument in expr.args]
        text = re.sub(r"#(\d)", lambda found: inline[int(found[1]) - 1], LATEX[expr.name])
        return text if exp is None else f"{text}^{{{exp}}}"

    _print_Function = _print_AppliedUndef

    def _inline(self, expr: sp.Expr) -> str:
        """With a slash for a simple fraction, as limits, exponents and arguments need."""
        return re.sub(r"\\frac\{([^{} ]+)\}\{([^{} ]+)\}", r"\1/\2", self._print(expr))

    def _print_ExpBase(self, expr: sp.exp, exp: str | None = None) -> str:
        return f"e^{{{self._inline(expr.args[0])}}}"

    def _print_Pow(self, expr: sp.Pow) -> str:
        if _divides(expr):
            return self._print_Mul(expr)
        base = self._inline(expr.base)
        plain = expr.base.is_Symbol or (expr.base.is_Integer and expr.base > 0)
        return f"{base if plain else f'({base})'}^{{{self._print(expr.exp)}}}"

    def signed_terms(self, expr: sp.Expr) -> list[str]:
        first, *rest = _terms(expr)
        return [self._print(first)] + [
            f"- {self._print(term).removeprefix('-').lstrip()}"
            if _negative(term)
            else f"+ {self._print(term)}"
            for term in rest
        ]

    def broken(self, expr: sp.Basic, room: int) -> list[str]:
        """Lines of about this width. Only a sum of terms is broken, and only between them."""
        first, *rest = self.signed_terms(expr) if expr.is_Add else [self._print(expr)]
        lines = [first]
        for term in rest:
            if _width(lines[-1] + term) > room:
                lines.append(rf"\quad {{}}{term}")
            else:
                lines[-1] += f" {term}"
        return lines

    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        return " ".join(self.signed_terms(expr))

    def _bracket(self, expr: sp.Expr) -> str:
        text = self._print(expr)
        if not expr.is_Add:
            return text
        tall = expr.has(*_OPERATORS) or r"\frac" in text
        return rf"\left({text}\right)" if tall else f"({text})"

    def _product(self, factors: list[sp.Expr]) -> str:
        # A thin space keeps H E(I) from reading as one name.
        texts = [self._bracket(factor) for factor in factors]
        # Without brackets, a product would seem to run on over the next.
        for place, factor in enumerate(factors[:-1]):
            if isinstance(factor, sp.Product):
                texts[place] = rf"\Biggl({texts[place]}\Biggr)"
        return " ".join(
            rf"\,{text}" if place and text.startswith(("E(", "P(", "p_", "a_", r"\pi")) else text
            for place, text in enumerate(texts)
        )

    def _print_Mul(self, expr: sp.Expr) -> str:
        number, factors = _signed(expr)
        top, bottom = sp.fraction(abs(number))
        above, below = [top], [bottom]
        for factor in factors:
            if _divides(factor):
                below.append(factor.base**-factor.exp)
            else:
                above.append(factor)
        above, below = (
            sorted((factor for factor in side if factor != 1), key=_factor_place)
            for side in (above, below)
        )
        sign = "-" if number < 0 else ""
        if not below:
            return sign + self._product(above)
        after = [f for f in above if f.has(*_OPERATORS) or isinstance(f, AppliedUndef)]
        if any(factor.has(AppliedUndef) for factor in below):
            after = []
        top, bottom = (
            self._print(side[0]) if len(side) == 1 else self._product(side) or "1"
            for side in ([factor for factor in above if factor not in after], below)
        )
        return rf"{sign}\frac{{{top}}}{{{bottom}}} {self._product(after)}".rstrip()

    def _over_range(self, sign: str, expr: sp.Expr) -> str:
        signs = "".join(
            f"{sign}_{{{self._print(index)}={self._print(low)}}}^{{{self._print(high)}}}"
            for index, low, high in reversed(expr.limits)
        )
        return f"{signs} {self._bracket(expr.function)}"

    def _print_Sum(self, expr: sp.Sum) -> str:
        return self._over_range(r"\sum", expr)

    def _print_Product(self, expr: sp.Product) -> str:
        return self._over_range(r"\prod", expr)

    def _print_Integral(self, expr: sp.Integral) -> str:
        [(variable, low, high)] = expr.limits
        limits = f"_{{{self._inline(low)}}}^{{{self._inline(high)}}}"
        return rf"\int{limits} {self._bracket(expr.function)}\,d{self._print(variable)}"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        [variable] = expr.variables
        inner = self._bracket(expr.expr)
        inner = rf"\bigl[{inner}\bigr]" if expr.expr.is_Mul else inner
        return rf"\frac{{d}}{{d{self._print(variable)}}} {inner}"

    def _print_factorial(self, expr: sp.factorial, exp: str | None = None) -> str:
        return f"{self._bracket(expr.args[0])}!"

    def _condition(self, condition: sp.Basic) -> str:
        """Relations joined into chains, such as 0 < j ≤ i."""
        relations = condition.args if isinstance(condition, sp.And) else [condition]
        chains: list[list] = []
        for relation in sorted(relations, key=lambda each: (each.is_Equality, str(_sides(each)))):
            left, sign, right = _sides(relation)
            if sign == "=" and any(chain[-1] == right for chain in chains):
                left, right = right, left
            for chain in chains:
                if chain[-1] == left:
                    chain += [sign, right]
                    break
                if chain[0] == right:
                    chain[:0] = [left, sign]
                    break
            else:
                chains.append([left, sign, right])
        return r",\ ".join(
            " ".join(part if isinstance(part, str) else self._inline(part) for part in chain)
            for chain in chains
        )

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        rows = []
        for value, condition in expr.args:
            when = r"\text{otherwise}" if condition == sp.true else self._condition(condition)
            lines = self.broken(value, _LINE - _width(when) - _LEFT_OF_CASES)
            rows += [rf"\displaystyle {line}" for line in lines]
            rows[-1] += f" & {when}"
        return r"\begin{cases}" + r" \\[4pt] ".join(rows) + r"\end{cases}"


def latex(expr: sp.Basic) -> str:
    r"""One expression in LaTeX.

    >>> from perishlib.paper.equations.notation import L, T, delta, i, j, lam, p
    >>> print(latex((lam + j * delta) * p(i, j, T - L)))
    (\lambda + j \delta) \,p_{i,j}(T - L)
    """
    return _Printer().doprint(expr)


def _width(text: str) -> int:
    return len(re.sub(r"\\[a-z]+|[{}_^ ]", "", text))


def equality(left: str, *rights: sp.Basic, note: str = "") -> list[str]:
    """The rows of ``left = right = ...``, to be aligned. A long sum is broken between its terms.

    A left side that would crowd the right gets a row to itself.
    """
    rows = []
    if _width(left) > _WIDEST_LEFT and _width(left + latex(rights[0]) + note) > _LINE:
        rows, left = [f"&{left}"], ""
    room = _LINE - _width(left)
    for right in rights:
        first, *rest = _Printer().broken(right, room)
        rows += [f"{left} &= {first}", *(f"&{line}" for line in rest)]
        left = ""
    if note:
        rows[-1] += rf" \qquad ({note})"
    return rows


def _aligned(rows: list[str]) -> str:
    return r"\begin{aligned}" + r" \\[4pt] ".join(rows) + r"\end{aligned}"


@dataclass(frozen=True)
class Maths:
    """Aligned rows of LaTeX that a notebook displays, with a tag at the margin if there is one."""

    rows: list[str]
    tag: str = ""

    def _repr_latex_(self) -> str:
        tag = rf"\tag{{{self.tag}}}" if self.tag else ""
        return rf"\[{_aligned(self.rows)}{tag}\]"

    # Sphinx would wrap LaTeX output in an environment that forbids \tag, and prefers HTML to it.
    # The theme's reversed flex box would open a wide equation at its right end.
    def _repr_html_(self) -> str:
        return f'<div class="math" style="display: block">{escape(self._repr_latex_())}</div>'


@dataclass(frozen=True)
class Identity:
    """Expressions that are all equal. The first may be given in LaTeX, if it is only to be shown.

    ``where`` substitutes for indices so that SymPy knows their order: {i: s + n, j: s} stands for
    0 < j < i. ``note`` says the same to the reader, in LaTeX.
    """

    sides: tuple[Any, ...]
    where: Mapping[sp.Symbol, Any] = field(default_factory=dict)
    note: str = ""

    def rows(self) -> list[str]:
        left, *rights = self.sides
        text = left if isinstance(left, str) else latex(left)
        return equality(text, *map(sp.sympify, rights), note=self.note)


def identity(*sides: Any, where: Mapping[sp.Symbol, Any] | None = None, note: str = "") -> Identity:
    """The `Identity` of these expressions."""
    return Identity(sides, where or {}, note)


def show(*equalities: Identity | tuple[Any, ...], tag: str = "") -> Maths:
    """Display equalities one under another. Each is an `Identity`, or just its sides."""
    identities = (one if isinstance(one, Identity) else identity(*one) for one in equalities)
    blocks = [identity.rows() for identity in identities]
    if len(blocks) > 1 and any(block[0].startswith("&") for block in blocks):
        # With a left side on its own row there is no one column of equals signs.
        blocks = [[rf"&{_aligned(block)}"] for block in blocks]
    return Maths([row for block in blocks for row in block], tag)
