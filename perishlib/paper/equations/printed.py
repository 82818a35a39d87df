"""Equations (1) to (25) as the paper prints them, slips included.

Source: Kouki and Jouini (2015), International Journal of Production Economics 167, 23-34, from a
machine transcription of the authors' manuscript, HAL hal-01265237. Matrices are given entry by
entry, counted from 0. Two changes of notation let the equations be evaluated: (3) marks Laplace
transforms with a tilde, as the paper's text does, and the left side of (5) has our name for a
residue. The book's errata quote the equations unchanged.
"""

from sympy import Eq, Expr, Integral, Piecewise, Product, Sum, exp, factorial

from perishlib.paper.equations.derivation import Equation
from perishlib.paper.equations.notation import (
    E_I,
    E_O,
    E_S,
    T_S,
    TC,
    V1,
    V2,
    B,
    C,
    H,
    K,
    L,
    P,
    Q,
    T,
    U,
    V,
    W,
    arrival,
    cycle,
    delta,
    ell,
    i,
    j,
    k,
    lam,
    p,
    p_tilde,
    r,
    residue,
    t,
    z,
)  # fmt: skip


def _forms(left: Expr, *rights: Expr) -> tuple[Equation, ...]:
    return tuple(Equation(left, right) for right in rights)


def _poisson(count: Expr, mean: Expr) -> Expr:
    return mean**count * exp(-mean) / factorial(count)


def _over_life(integrand: Expr) -> Expr:
    return Integral(integrand, (t, 0, 1 / delta))


_x = lam / delta
_lower = j <= i - 1
_orders = Sum(P(i) * p(i, j, T - L), (j, 0, r), (i, 0, r + Q))
_emptying = (lam + delta) * (T - t) * p(i, 1, t)
_stockout = Sum(P(i) * Integral(_emptying, (t, 0, T)), (i, 1, r + Q))
_sold_out = _over_life(lam * (1 / delta - t) * p(Q, 1, t))
_passes = Sum(_poisson(j, lam * (T - L)), (j, 0, Q - r - 1))
_rest_of_22 = (
    -Q - (_x - Q) * Sum(_poisson(j, _x), (j, 0, Q - 1)) + _x**Q * exp(-_x) / factorial(Q - 1)
)

#: Each number's equations: one for each form in a chain of equalities, or for each matrix.
PRINTED: dict[int, tuple[Equation, ...]] = {
    1: _forms(TC, (K + C * Q) / T * _orders + H * E_I + W * E_O + B * E_S),
    2: _forms(
        p(i, j, t).diff(t),
        Piecewise(
            (-p(i, j, t) * (lam + i * delta), Eq(i, j)),
            (-p(i, j, t) * (lam + j * delta) + (lam + (j + 1) * delta) * p(i, j + 1, t), _lower),
            (0, True),
        ),
    ),
    3: _forms(
        (z + lam + j * delta) * p_tilde(i, j, z),
        Piecewise((0, Eq(i, j)), ((lam + (j + 1) * delta) * p_tilde(i, j + 1, z), _lower)),
    ),
    4: _forms(
        p_tilde(i, j, z),
        Product((lam + k * delta) / (z + lam + k * delta), (k, j, i)) / (lam + j * delta),
    ),
    5: _forms(
        residue(i, j, k),
        exp(-t * (lam + k * delta))
        * Product(1 / ((ell - k) * delta), (ell, j, k - 1))
        * Product(1 / ((ell - k) * delta), (ell, k + 1, i)),
    ),
    6: _forms(
        p(i, j, t),
        Piecewise(
            (
                exp(-t * (lam + i * delta))
                * (exp(delta * t) - 1) ** (i - j)
                * Product(lam + k * delta, (k, j + 1, i))
                / (factorial(i - j) * delta ** (i - j)),
                (j > 0) & (j <= i - 1),
            ),
            (1 - Sum(p(i, k, t), (k, 1, i)), Eq(j, 0)),
            (0, True),
        ),
    ),
    7: _forms(
        arrival(i, j, L),
        Piecewise(
            (p(i, j - Q, L), (i <= r) & (j >= Q) & (j <= r + Q) & (j - i <= Q)),
            (p(i, j, L), (i >= r + 1) & (i <= r + Q) & (j <= i)),
            (0, True),
        ),
    ),
    8: _forms(p(i, j, T), Sum(p(i, k, T - L) * arrival(k, j, L), (k, 0, i))),
    9: (
        Equation(U(i, j), Piecewise((1, Eq(i, 0) & Eq(j, 0)), (p(i, j, T - L), j <= i), (0, True))),
        Equation(V(i, j), Piecewise((V2(i - r - 1, j), i > r), (V1(i, j - Q), j >= Q), (0, True))),
    ),
    10: _forms(V1(i, j), Piecewise((1, Eq(i, 0) & Eq(j, 0)), (p(i, Q + j, L), j <= i), (0, True))),
    11: _forms(V2(i, j), Piecewise((arrival(r + 1 + i, j, L), j <= r + 1 + i), (0, True))),
    12: _forms(
        E_I, Sum(P(i) * Sum(j * Integral(p(i, j, t), (t, 0, T)), (j, 0, i)), (i, 0, r + Q)) / T
    ),
    13: _forms(E_O, delta * E_I),
    14: _forms(T_S, P(0) * T + _stockout),
    15: _forms(E_S, lam * T_S / T),
    16: _forms(E_S, lam * P(0) + lam / T * _stockout),
    17: _forms(
        TC,
        (K + C * Q) / T * _orders
        + (H + delta * W)
        / T
        * Sum(Integral(P(i) * j * p(i, j, t), (t, 0, T)), (j, 0, i), (i, 0, r + Q))
        + lam * B * P(0)
        + lam * B / T * Sum(Integral(P(i) * _emptying, (t, 0, T)), (i, 1, r + Q)),
    ),
    18: _forms(
        E_I,
        Sum(j * _over_life(p(Q, j, t)), (j, 0, Q)),
        Sum(j * _over_life(_poisson(Q - j, lam * t)), (j, 0, Q)),
        Sum((Q - j) * _over_life(_poisson(j, lam * t)), (j, 0, Q)),
    ),
    19: _forms(
        E_I,
        Sum((Q - j) / lam * (1 - Sum(_poisson(i, _x), (i, 0, j))), (j, 0, Q)),
        Q * (Q + 1) / (2 * lam) - Sum((Q - j) * _poisson(i, _x), (i, 0, j), (j, 0, Q)) / lam,
    ),
    20: _forms(
        E_O,
        Sum((Q - j) * p(Q, j, 1 / delta), (j, 0, Q)),
        Sum((Q - j) * _poisson(Q - j, _x), (j, 0, Q)),
        Sum(_x**j * exp(-_x) / factorial(j - 1), (j, 0, Q)),
    ),
    21: _forms(
        E_S,
        lam * (T - 1 / delta) + lam * _sold_out,
        lam * (T - 1 / delta) + lam * _over_life(lam * (1 / delta - t) * _poisson(Q - 1, lam * t)),
    ),
    22: _forms(E_S, lam * T + _rest_of_22),
    23: _forms(TC, (K + C * Q + H * E_I + W * E_O + B * E_S) / T),
    24: _forms(cycle, T * (1 - _passes) + 2 * T * _passes, T * (1 + _passes)),
    25: _forms(
        E_S,
        lam * (1 - _passes) * (T - 1 / delta + _sold_out)
        + lam * _passes * (2 * T - 1 / delta + _sold_out),
        lam * T * (1 + _passes) + _rest_of_22,
    ),
}
