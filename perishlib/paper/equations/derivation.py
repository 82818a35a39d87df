"""The record that a chapter keeps of what it has derived and proved."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

import sympy as sp

from perishlib.paper.equations.algebra import reduce_residual
from perishlib.paper.equations.typeset import Identity, Maths, show

#: The paper's number for an equation, or a word for a result that the paper does not number.
Label = int | str
Step = Callable[[sp.Expr], sp.Expr]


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
        if isinstance(self.left, sp.Derivative):
            name = self.left.expr.func
            return expr.replace(
                lambda part: isinstance(part, sp.Derivative) and part.expr.func == name,
                lambda part: self(*part.expr.args),
            )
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

    def state(self, label: Label, *sides: sp.Expr, via: Sequence[sp.Expr] = ()) -> Maths:
        """Record and display an equation, or several: left, right, left, right, and so on.

        ``via`` are the forms from which a single equation's right side was worked out.
        """
        pairs = list(zip(sides[::2], sides[1::2], strict=True))
        self.equations[label] = tuple(Equation(left, right) for left, right in pairs)
        shown = ((left, *via, right) for left, right in pairs)
        return show(*shown, tag=str(label) if isinstance(label, int) else "")

    def prove(self, claim: str, *identities: Identity, using: Sequence[Label | Step] = ()) -> Maths:
        """Display identities, and raise unless each side simplifies to the next.

        ``using`` names the equations to substitute first, in order. A function may stand for one.
        """
        if not identities:
            raise ValueError(f"The proof that {claim} needs at least one identity.")
        for identity in identities:
            for left, right in itertools.pairwise(map(sp.sympify, identity.sides)):
                residual = (left - right).subs(identity.where, simultaneous=True)
                for step in using:
                    residual = step(residual) if callable(step) else self[step].into(residual)
                if (left_over := reduce_residual(residual)) != 0:
                    raise CheckFailed(
                        f"The proof that {claim} fails: {left} = {right} leaves {left_over}."
                    )
        self.proofs.append(claim)
        return show(*identities)
