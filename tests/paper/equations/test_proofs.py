"""Plant errors in the equations as the chapters state them, and see which proofs fail.

The chapters are run again for each error, so whatever they work out from a wrong equation is wrong
too. A proof that only repeats such a step then passes, and so is exposed as proving nothing.
"""

import functools

import pytest
import sympy as sp

from perishlib.paper.equations.derivation import CheckFailed, Derivation, Proof
from perishlib.paper.equations.notation import lam, x
from perishlib.paper.equations.planting import PLANTED_ERROR, FormulaPlace, formulas, planted
from perishlib.site import chapters, derivations
from perishlib.site.contents import Page, tags
from perishlib.site.derivations import CHAPTERS, derived

pytestmark = pytest.mark.slow

FACTOR = 1 + PLANTED_ERROR
LABELS = [*range(1, 26), "time", "small chain", "poisson", "unspoilt", "renewal cost"]
STATE, PROVE = Derivation.state, Derivation.prove


@functools.cache
def cells(chapter):
    """The derivation's own cells, and the exercises that have a proof."""
    code = chapters.code(Page(f"book/{chapter}").read())
    exercises = [cell.source for cell in code if "solution" in tags(cell)]
    return derivations.steps(chapter) + [source for source in exercises if ".prove(" in source]


def run(chapter):
    namespace = {"say": str, "display": lambda *shown: None}
    for source in cells(chapter):
        exec(source, namespace)
    return namespace["eq"]


@functools.cache
def proofs_of(chapter):
    """The proofs that a chapter adds, those of its exercises included."""
    inherited = [] if chapter == CHAPTERS[0] else derived(CHAPTERS[0]).proofs
    return [proof for proof in run(chapter).proofs if proof not in inherited]


def every_proof():
    return [proof for chapter in CHAPTERS for proof in proofs_of(chapter)]


class Finished(Exception):
    """The proofs that were asked about have all been tried."""


def failing(place, change, proofs):
    """Which of these proofs fail, when the chapters state one line with this change."""
    waiting, failed = set(proofs), set()
    needed = [name for name in CHAPTERS[1:] if waiting & set(proofs_of(name))]

    def state_wrongly(eq, label, *sides, **options):
        shown = STATE(eq, label, *sides, **options)
        if label == place.label:
            eq.equations = planted(eq, place, change).equations
        return shown

    def try_to_prove(eq, claim, *identities, using=(), checks=()):
        proof = Proof(claim, tuple(checks))
        if proof not in waiting:
            return
        try:
            PROVE(eq, claim, *identities, using=using, checks=checks)
        except CheckFailed:
            failed.add(proof)
        waiting.remove(proof)
        if not waiting:
            raise Finished

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Finished):
        patch.setattr(Derivation, "state", state_wrongly)
        patch.setattr(Derivation, "prove", try_to_prove)
        first = run(CHAPTERS[0])
        patch.setattr(derivations, "derived", lambda chapter: first.copy())
        for chapter in needed:
            run(chapter)
    return failed


def scaled(term):
    """An error in one term of a formula. It goes inside a sum, as a slip of the pen would."""
    wrong = sp.Sum(FACTOR * term.function, *term.limits) if term.func == sp.Sum else FACTOR * term
    return lambda formula: formula - term + wrong


def stretched(symbol):
    """An error in one letter, which a linear identity cannot absorb as it does a factor."""
    return lambda formula: formula.xreplace({symbol: FACTOR * symbol})


def errors(label):
    """Each formula of an equation, with each error that can be planted in it."""
    for place, formula in formulas(derived()):
        if place.label == label:
            for term in sp.Add.make_args(formula):
                yield place, f"the term {term}", scaled(term)
            for symbol in (lam, x):
                if formula.has(symbol):
                    yield place, f"the letter {symbol}", stretched(symbol)


@pytest.mark.parametrize("label", LABELS)
def test_the_proofs_of_an_equation_fail_when_it_is_wrong(label):
    proofs = {proof for proof in every_proof() if label in proof.checks}
    is_derived = label not in derived().defined
    assert proofs or not is_derived, "A derived equation needs a proof."
    never_failed = set(proofs)
    for place, error, change in errors(label):
        if is_derived:
            failed = failing(place, change, proofs)
            assert failed, f"No proof notices an error in {error} of {place}."
            never_failed -= failed
        elif never_failed:
            never_failed -= failing(place, change, never_failed)
    assert not never_failed, "These pass whatever the equation says."


def test_no_proof_fails_without_an_error():
    assert failing(FormulaPlace(2), lambda formula: formula, every_proof()) == set()


def test_every_proof_names_an_equation_that_it_checks():
    assert all(proof.checks for proof in every_proof())
    assert {label for proof in every_proof() for label in proof.checks} <= set(derived().equations)
    assert set(derived().equations) == set(LABELS)


def test_every_equation_that_a_proof_uses_is_checked_by_one(monkeypatch):
    used = set()

    def record(eq, claim, *identities, using=(), checks=()):
        used.update(step for step in using if not callable(step))

    checked = {label for proof in every_proof() for label in proof.checks}
    monkeypatch.setattr(Derivation, "prove", record)
    for chapter in CHAPTERS:
        run(chapter)
    assert used and used <= checked


def test_a_proof_that_copies_its_equation_is_exposed(monkeypatch):
    """The product rule holds whatever (2) says, if the identity takes its last term from (2)."""
    [proof] = [one for one in every_proof() if "integrates by parts" in one.claim]
    empty_shelf = FormulaPlace(2, case=2)
    assert failing(empty_shelf, stretched(lam), {proof}) == {proof}

    typed, copied = "(lam + delta) * (T - t) * p(i, 1, t)", "(T - t) * eq[2](s, 0, t).subs(s, i)"
    right = cells
    monkeypatch.setitem(
        globals(), "cells", lambda name: [cell.replace(typed, copied) for cell in right(name)]
    )
    assert failing(empty_shelf, stretched(lam), {proof}) == set()
