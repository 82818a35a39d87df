import random

import pytest
import sympy as sp

from perishlib.exact import solve
from perishlib.paper.equations.notation import L, T, delta, k, lam, t
from perishlib.paper.equations.precise import Evaluator, evaluate, mp
from perishlib.paper.equations.settings import COSTS, Setting

pytestmark = pytest.mark.slow


def test_it_agrees_with_sympy_far_past_double_precision(eq):
    exact = eq[6](9, 4, t).doit().subs({lam: 2, delta: sp.Rational(1, 3)})
    evaluator = Evaluator(eq, Setting(2, 3, 0, 1, 0, 9))
    assert abs(evaluator(6, 9, 4, 1) - exact.subs(t, 1).evalf(40)) < 1e-27
    spent = sp.integrate(sp.expand(exact), (t, 0, 1)).evalf(40)
    assert abs(evaluator.value(sp.Integral(exact, (t, 0, 1)), 6) - spent) < 1e-27
    assert abs(evaluator("time", 9, 4, 1) - spent) < 1e-27


def test_a_backward_range_is_empty():
    assert evaluate(sp.Sum(k + 5, (k, 0, -3)), {}, None) == 0
    assert evaluate(sp.Product(k + 5, (k, 0, -3)), {}, None) == 1


def test_rounding_does_not_decide_a_tie():
    values = {T: mp.mpf(1) / 3 + mp.mpf(10) ** -29, L: mp.mpf(1) / 3}
    assert evaluate(T <= L, values, None) and not evaluate(T > L, values, None)


@pytest.mark.parametrize("relation", [sp.Eq, sp.Ne, sp.Lt, sp.Le, sp.Gt, sp.Ge])
@pytest.mark.parametrize("left", [1, 2, 3])
def test_each_relation_holds_when_sympy_says_so(relation, left):
    assert evaluate(relation(T, L), {T: left, L: 2}, None) == bool(relation(left, 2))


def test_what_it_cannot_evaluate_is_named():
    with pytest.raises(TypeError, match="sin is not supported"):
        evaluate(sp.sin(t), {t: 1}, None)


@pytest.mark.parametrize("seed", range(12))
def test_the_derived_cost_is_the_librarys_on_random_systems(eq, seed):
    draw = random.Random(seed)
    fixed, period = bool(seed % 2), draw.uniform(0.5, 3)
    setting = Setting(
        demand_rate=draw.uniform(0.1, 6),
        mean_life=period * draw.uniform(0.2, 1 if fixed else 4),
        lead_time=period * draw.choice([0, 1, draw.random(), draw.random()]),
        review_period=period,
        reorder_point=draw.randint(0, 3),
        quantity=draw.randint(1, 12 if fixed else 3),
        fixed=fixed,
    )
    cost = Evaluator(eq, setting)("renewal cost" if fixed else 17)
    assert abs(cost - solve(setting.system, setting.policy).cost(COSTS)) < 1e-9
