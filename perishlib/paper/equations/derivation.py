"""The record that a chapter keeps of what it has derived and proved."""

from dataclasses import dataclass, field
from typing import Self

import sympy as sp

from perishlib.paper.equations.algebra import reduce_residual
from perishlib.paper.equations.typeset import Maths, show

#: The paper's number for an equation, or a word for a result that the paper does not number.
Label = int | str


class CheckFailed(AssertionError):
    """A proof left a residual, or a derived expression disagrees with the code or simulation."""


@dataclass(frozen=True)
class Equation:
    """``left = right``, where the left side names a quantity or its derivative."""

    left: sp.Expr
    right: sp.Expr

    @property
    def arguments(self) -> tuple[sp.Symbol, ...]:
        return self.left.expr.args if isinstance(self.left, sp.Derivative) else self.left.args

    def __call__(self, *values: sp.Expr | int) -> sp.Expr:
        """The right side, with these values for the arguments of the left side."""
        return self.right.xreplace(dict(zip(self.arguments, map(sp.S, values), strict=True)))

    def into(self, expr: sp.Expr) -> sp.Expr:
        """Put the right side wherever an expression uses this quantity."""
        if self.arguments:
            return expr.replace(self.left.func, self)
        return expr.xreplace({self.left: self.right})


@dataclass
class Derivation:
    """Equations in the order of their derivation, and the claims proved on the way.

    A quantity on a right side means what the latest equation up to that point says of it.
    """

    equations: dict[Label, tuple[Equation, ...]] = field(default_factory=dict)
    proofs: list[str] = field(default_factory=list)

    def __getitem__(self, label: Label) -> Equation:
        """The first, and as a rule the only, equation under a label."""
        return self.equations[label][0]

    def copy(self) -> Self:
        return type(self)(dict(self.equations), list(self.proofs))

    def state(self, label: Label, *sides: sp.Expr) -> Maths:
        """Record and display an equation, or several: left, right, left, right, and so on."""
        pairs = list(zip(sides[::2], sides[1::2], strict=True))
        self.equations[label] = tuple(Equation(left, right) for left, right in pairs)
        return show(*pairs, tag=str(label) if isinstance(label, int) else "")

    def prove(self, claim: str, **residuals: sp.Expr) -> Maths:
        """Display what each residual simplifies to, and raise unless that is zero."""
        if not residuals:
            raise ValueError(f"The proof that {claim} needs at least one residual.")
        rows = []
        for name, residual in residuals.items():
            words, left_over = name.replace("_", " "), reduce_residual(residual)
            if left_over != 0:
                raise CheckFailed(f"The proof that {claim} fails: {words} leaves {left_over}.")
            rows.append((rf"\text{{residual, {words}}}", left_over))
        self.proofs.append(claim)
        return show(*rows)
