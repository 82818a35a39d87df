"""Small rewrites of sums and products, where SymPy has none or its own simplify too much."""

import sympy as sp

from perishlib.paper.equations.notation import delta


def tidy(expr: sp.Expr) -> sp.Expr:
    """Factor, and gather δ within each factor, so that rates read λ + (j + 1)δ."""
    return sp.factor(expr).replace(lambda part: part.is_Add, lambda part: part.collect(delta))


def pull_out(expr: sp.Expr) -> sp.Expr:
    """Move constant factors out of every sum and integral.

    >>> from perishlib.paper.equations.notation import P, Q, k
    >>> pull_out(sp.Sum(delta * P(k), (k, 0, Q)))
    delta*Sum(P(k), (k, 0, Q))
    """

    def pulled(part: sp.Expr) -> sp.Expr:
        constant, rest = part.function.as_independent(*part.variables, as_Add=False)
        return constant * part.func(rest, *part.limits)

    return expr.replace(lambda part: isinstance(part, sp.Sum | sp.Integral), pulled)


def outermost(expr: sp.Sum | sp.Product | sp.Integral) -> tuple[sp.Expr, sp.Tuple]:
    """The body of the outermost Σ, Π or ∫, and its (index, low, high).

    SymPy holds a double sum as one object with two ranges. Its body here is the inner sum.
    """
    *inner_limits, limits = expr.limits
    body = expr.func(expr.function, *inner_limits) if inner_limits else expr.function
    return body, limits


def term_by_term(expr: sp.Expr) -> sp.Expr:
    """Split every sum and integral into one for each term, with its constant factors outside.

    Two ways of writing the same sums then look alike, so that their difference cancels.

    >>> from perishlib.paper.equations.notation import P, Q, k
    >>> term_by_term(sp.Sum(delta * (P(k) + k), (k, 0, Q)))
    delta*Sum(k, (k, 0, Q)) + delta*Sum(P(k), (k, 0, Q))
    """
    if isinstance(expr, sp.Sum | sp.Integral):
        body, limits = outermost(expr)
        pieces = []
        for term in sp.Add.make_args(term_by_term(body)):
            constant, varying = term.as_independent(limits[0], as_Add=False)
            pieces.append(constant * expr.func(varying, limits))
        return sp.Add(*pieces)
    if expr.is_Add or expr.is_Mul:
        return sp.expand_mul(expr.func(*map(term_by_term, expr.args)), deep=False)
    return expr


def distribute(factor: sp.Expr, terms: sp.Expr) -> sp.Expr:
    """Multiply each term by a factor, and expand nothing else."""
    return sp.Add(*(factor * term for term in sp.Add.make_args(terms)))


def reverse(total: sp.Sum, index: sp.Symbol) -> sp.Sum:
    """The same sum in reverse order, with a new index that is 0 at the original last term.

    >>> from perishlib.paper.equations.notation import P, Q, j, k
    >>> reverse(sp.Sum(P(j), (j, 1, Q)), k)
    Sum(P(Q - k), (k, 0, Q - 1))
    """
    [(old, low, high)] = total.limits
    return sp.Sum(total.function.xreplace({old: high - index}), (index, 0, high - low))


def peel(expr: sp.Expr, last: sp.Expr) -> sp.Expr:
    """Split the last term off every sum that ends at ``last``.

    >>> from perishlib.paper.equations.notation import P, Q, k
    >>> peel(sp.Sum(P(k), (k, 0, Q)), Q)
    P(Q) + Sum(P(k), (k, 0, Q - 1))
    """

    def peeled(total: sp.Sum) -> sp.Expr:
        [(index, low, high)] = total.limits
        if high != last:
            return total
        return sp.Sum(total.function, (index, low, high - 1)) + total.function.subs(index, high)

    return expr.replace(lambda part: isinstance(part, sp.Sum), peeled)


def reindex(expr: sp.Expr, index: sp.Symbol) -> sp.Expr:
    """Give every single sum this index, so that equal sums look alike."""
    return expr.replace(
        lambda part: isinstance(part, sp.Sum),
        lambda total: total.xreplace({total.variables[0]: index}),
    )


def as_gammas(expr: sp.Expr) -> sp.Expr:
    """Write products of linear factors, of any length, as ratios of gamma functions."""
    closed = expr.replace(lambda part: isinstance(part, sp.Product), lambda part: part.doit())
    return closed.rewrite(sp.gamma)


def _hide_symbolic_powers(expr: sp.Expr) -> sp.Expr:
    """Write each power such as (1 − u)^(n + 2) as (1 − u)² times an unknown for (1 − u)^n.

    Powers that differ by a number then share their unknown, and can cancel. Expanding them would
    hide that (1 − u)^n is (1 − u) times (1 − u)^(n − 1).
    """
    unknowns: dict[sp.Expr, sp.Dummy] = {}

    def is_symbolic_power_of_sum(part: sp.Expr) -> bool:
        return part.is_Pow and part.base.is_Add and not part.exp.is_number

    def with_unknown(power: sp.Pow) -> sp.Expr:
        number, symbolic = power.exp.as_coeff_Add()
        unknown = unknowns.setdefault(power.base**symbolic, sp.Dummy())
        return power.base**number * unknown

    return expr.replace(is_symbolic_power_of_sum, with_unknown)


def reduce_residual(residual: sp.Expr) -> sp.Expr:
    """Simplify the difference of two sides of an identity. A result of 0 proves the identity.

    The difference is turned into a ratio of polynomials, whose numerator is returned. What is not
    a polynomial is treated as an unknown, so sums and integrals cancel only if they look alike.
    """

    def differentiated(function: sp.Expr, *variables: sp.Expr) -> sp.Expr:
        return as_gammas(function).diff(*variables)

    expr = sp.sympify(residual).replace(sp.Derivative, differentiated)
    unknowns = {part: sp.Dummy() for part in expr.atoms(sp.Sum, sp.Integral)}
    expr = expr.xreplace(unknowns)
    # This writes Γ(x + 1) as x Γ(x), so that products of different lengths can cancel.
    expr = sp.expand_func(as_gammas(expr))
    expr = _hide_symbolic_powers(expr)
    numerator, _ = sp.together(expr).as_numer_denom()
    return sp.simplify(sp.expand(numerator))
