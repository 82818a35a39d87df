from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

from perishlib.exact import deterministic
from perishlib.paper.equations import estimates, planting
from perishlib.paper.equations.checks import CheckFailed, Comparison, compare, summarise, verify
from perishlib.paper.equations.derivation import Equation
from perishlib.paper.equations.errata import with_printed
from perishlib.paper.equations.ledger import origins, results, systems
from perishlib.paper.equations.probes import PROBES
from perishlib.paper.equations.settings import SHOP
from perishlib.site.derivations import derived

pytestmark = pytest.mark.slow

# This one defines a name, and is checked through an equation that uses it.
CHECKED_BY = {"poisson": 20}
PARTS = [(label, 0) for label in PROBES] + [(9, 1), ("small chain", 1), ("poisson", 0)]


def spoil(eq, label, part, factor):
    equations = list(eq.equations[label])
    equations[part] = Equation(equations[part].left, factor * equations[part].right)
    eq.equations[label] = tuple(equations)
    return eq


@pytest.fixture
def first_setting_only(monkeypatch):
    for label, probe in list(PROBES.items()):
        monkeypatch.setitem(PROBES, label, replace(probe, settings=probe.settings[:1]))


@pytest.fixture(scope="module")
def report():
    return verify(derived())


def test_every_equation_passes_all_three_ways(report):
    assert {row.label for row in report.rows} >= set(range(1, 26))
    count, library_error, interval_used, agrees = summarise(report.rows)
    assert agrees and library_error < 1e-9 and 0 < interval_used <= 1
    assert count * (1 - estimates.LEVEL) < 0.01


def test_nothing_that_is_stated_escapes_corruption(eq):
    stated = {(label, part) for label, parts in eq.equations.items() for part in range(len(parts))}
    # The distribution before expiry is substituted away, and only the errata evaluate it.
    assert stated - set(PARTS) == {("unspoilt", 0)}


@pytest.mark.usefixtures("first_setting_only")
@pytest.mark.parametrize(("label", "part"), PARTS)
def test_the_library_notices_one_part_in_a_million(eq, label, part):
    spoil(eq, label, part, 1 + sp.Rational(1, 10**6))
    with pytest.raises(CheckFailed, match="disagrees with the library"):
        verify(eq, CHECKED_BY.get(label, label))


@pytest.mark.parametrize("factor", [sp.Rational(49, 50), sp.Rational(51, 50)], ids=str)
@pytest.mark.parametrize(("label", "part"), PARTS)
def test_simulation_notices_one_part_in_fifty(eq, label, part, factor):
    report = compare(spoil(eq, label, part, factor), CHECKED_BY.get(label, label))
    assert any("simulation" in row.faults for row in report.rows)


def test_simulation_notices_one_part_in_fifty_in_any_one_line(eq):
    caught = planting.trials(eq)
    assert all(caught.values())
    assert {error for _, error in caught} == {sp.Rational(1, 50), sp.Rational(-1, 50)}
    assert {place.label for place, _ in caught} == set(PROBES)
    assert {place.case for place, _ in caught if place.label == 3} == {0, 1, 2, 3}


def test_a_line_is_not_caught_when_its_error_is_too_small_to_see(eq):
    assert not planting.simulation_catches(eq, planting.FormulaPlace(13), sp.Rational(1, 10**6))


def test_every_check_is_sure_to_notice_one_part_in_fifty(report):
    assert all(0 < report.resolution(label) < 1 / 50 for label in PROBES)


def test_the_resolution_is_the_narrowest_relative_width_of_an_uncertain_value():
    derived_values = np.array([0.0, 0.2, 0.5, 1.0])
    low, high = np.array([0.0, 0.19, 0.48, 0.999]), np.array([0.001, 0.21, 0.51, 1.0])
    row = Comparison(6, "", SHOP, derived_values, derived_values, derived_values, low, high)
    assert row.resolution == pytest.approx(0.03 / 0.5)


@pytest.mark.parametrize(
    ("label", "branch"), [(2, 0), (2, 1), (2, 2), (3, 2), (4, 1), (6, 1), (7, 1), (24, 0), (24, 1)]
)
def test_each_case_of_an_equation_is_checked(eq, label, branch):
    cases = [list(case) for case in eq[label].right.args]
    cases[branch][0] *= 1 + sp.Rational(1, 10**6)
    eq.equations[label] = (Equation(eq[label].left, sp.Piecewise(*map(tuple, cases))),)
    with pytest.raises(CheckFailed):
        verify(eq, label)


@pytest.mark.parametrize("number", [2, 3, 4, 6, 10, 20])
def test_a_misprinted_equation_fails_both_checks(eq, number):
    report = compare(with_printed(eq, number), number)
    assert ["the library", "simulation"] in [row.faults for row in report.rows]


def test_the_boundary_between_the_fixed_cases_is_checked(eq):
    first, second = eq[24].right.args
    strict = sp.Piecewise((first.expr, first.cond.lts < first.cond.gts), second)
    eq.equations[24] = (Equation(eq[24].left, strict),)
    with pytest.raises(CheckFailed, match="the library and simulation"):
        verify(eq, 24)


@pytest.mark.parametrize("fault", [1e-8, np.nan])
def test_a_fault_in_the_library_is_noticed(eq, monkeypatch, fault):
    right = deterministic.cycle_outdating
    monkeypatch.setattr(deterministic, "cycle_outdating", lambda *batch: right(*batch) + fault)
    with pytest.raises(CheckFailed, match=r"Equation 20 disagrees with the library at λ = 10"):
        verify(eq, 20)


def test_an_equation_that_is_not_derived_yet_is_refused():
    with pytest.raises(ValueError, match="Equation 17 has no check, or has not been derived"):
        verify(derived("exponential-transitions"), 17)


def equation_rows(table):
    lines = [line for line in table.splitlines() if "<eq" in line]
    assert [f"<eq{number}>" in line for number, line in enumerate(lines, 1)] == [True] * 25
    return dict(enumerate(lines, 1))


def test_the_ledger_shows_a_failure(report):
    rows = [replace(row, library=row.library + (row.label == 13)) for row in report.rows]
    lines = equation_rows(results(replace(report, rows=tuple(rows))))
    assert [number for number, line in lines.items() if "FAIL" in line] == [13]


def test_the_ledger_says_which_equations_are_defined_and_which_are_misprinted(eq):
    lines = equation_rows(origins(eq, misprinted=[20]))
    derived_ones = [number for number, line in lines.items() if "| derived |" in line]
    assert derived_ones == [3, 4, 5, 6, 9, 10, 11, 14, 16, 17, 19, 22]
    assert sum("| defined |" in line for line in lines.values()) == 25 - len(derived_ones)
    assert "<erratum-20>" in lines[20] and "<erratum-totals>" in lines[19]


def test_the_ledger_says_which_equations_each_system_checks(report):
    first = systems(report).iloc[0]
    assert (first["λ"], first["Q"]) == (SHOP.demand_rate, SHOP.quantity)
    assert first["Equations"] == "1, 7–17"
