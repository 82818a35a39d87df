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
#: A step of a proof that rewrites an expression, such as those of `algebra`.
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
        """The arguments of the quantity on the left, such as i, j and t of p(i, j, t)."""
        return self.left.expr.args if isinstance(self.left, sp.Derivative) else self.left.args

    def __call__(self, *values: sp.Expr | int) -> sp.Expr:
        """The right side, with these values for the arguments of the left side."""
        return self.right.xreplace(dict(zip(self.arguments, map(sp.S, values), strict=True)))

    def into(self, expr: sp.Expr) -> sp.Expr:
        """Put the right side wherever an expression uses this quantity."""
        if isinstance(self.left, sp.Derivative):
            # An equation for p′ replaces the derivatives of p, and leaves p itself.
            name = self.left.expr.func
            return expr.replace(
                lambda part: isinstance(part, sp.Derivative) and part.expr.func == name,
                lambda part: self(*part.expr.args),
            )
        if any(argument.is_Symbol for argument in self.arguments):
            # An equation for p(i, j, t) replaces p, whatever its arguments.
            return expr.replace(self.left.func, self)
        # An equation with no symbolic argument, as for E(I) or P(0), replaces only its left side.
        return expr.xreplace({self.left: self.right})


@dataclass(frozen=True)
class Proof:
    """A claim that SymPy has proved, and the equations that it would expose if they were wrong."""

    claim: str
    checks: tuple[Label, ...]


@dataclass
class Derivation:
    """Equations in the order of their derivation, and the claims proved on the way.

    A quantity on a right side means what the latest equation up to that point says of it.
    An equation is either ``defined``, as a statement of the model, or derived from earlier ones.
    """

    equations: dict[Label, tuple[Equation, ...]] = field(default_factory=dict)
    proofs: list[Proof] = field(default_factory=list)
    defined: set[Label] = field(default_factory=set)

    def __getitem__(self, label: Label) -> Equation:
        """The first, and as a rule the only, equation under a label."""
        return self.equations[label][0]

    def copy(self) -> Self:
        return type(self)(dict(self.equations), list(self.proofs), set(self.defined))

    def state(self, label: Label, *sides: sp.Expr, via: Sequence[sp.Expr] = ()) -> Maths:
        """Record and display a derived equation, or several under one label.

        ``sides`` alternate: left, right, left, right, and so on. ``via`` are intermediate forms,
        which are displayed between the two sides of a single equation but are not recorded.
        """
        pairs = list(zip(sides[::2], sides[1::2], strict=True))
        self.equations[label] = tuple(Equation(left, right) for left, right in pairs)
        shown = [(left, *via, right) for left, right in pairs]
        number = str(label) if isinstance(label, int) else ""
        return show(*shown, tag=number)

    def define(self, label: Label, *sides: sp.Expr, via: Sequence[sp.Expr] = ()) -> Maths:
        """As `state`, for a statement of the model. The prose argues for it, and SymPy cannot."""
        self.defined.add(label)
        return self.state(label, *sides, via=via)

    def substitute(self, label: Label, expr: sp.Expr) -> sp.Expr:
        """Put every equation under a label into an expression."""
        for equation in self.equations[label]:
            expr = equation.into(expr)
        return expr

    def _rewritten(self, expr: sp.Expr, steps: Sequence[Label | Step]) -> sp.Expr:
        """An expression after each step in turn: a function to apply, or equations to put in."""
        for step in steps:
            expr = step(expr) if callable(step) else self.substitute(step, expr)
        return expr

    def prove(
        self,
        claim: str,
        *identities: Identity,
        using: Sequence[Label | Step] = (),
        checks: Sequence[Label] = (),
    ) -> Maths:
        """Display identities, and raise unless each side simplifies to the next.

        ``using`` lists the steps to take before simplifying, in order. Each is the label of an
        equation to substitute, or a function that rewrites an expression.
        ``checks`` names the equations that the proof tests. The tests plant errors in each of them,
        and require this proof to fail.
        """
        if not identities:
            raise ValueError(f"The proof that {claim} needs at least one identity.")
        for identity in identities:
            for left, right in itertools.pairwise(map(sp.sympify, identity.sides)):
                residual = (left - right).subs(identity.where, simultaneous=True)
                left_over = reduce_residual(self._rewritten(residual, using))
                if left_over != 0:
                    raise CheckFailed(
                        f"The proof that {claim} fails: {left} = {right} leaves {left_over}."
                    )
        self.proofs.append(Proof(claim, tuple(checks)))
        return show(*identities)
