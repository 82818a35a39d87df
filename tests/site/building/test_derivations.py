import re

import pytest
import sympy as sp

from perishlib._support import bundle
from perishlib.paper.equations.derivation import CheckFailed, Derivation
from perishlib.paper.equations.notation import P, Q, k, n, t
from perishlib.paper.equations.typeset import identity
from perishlib.site import derivations
from perishlib.site.derivations import CHAPTERS, derived


def test_each_equation_is_stated_once_under_its_own_target():
    text = "".join(bundle.path(f"book/{chapter}.md").read_text("utf-8") for chapter in CHAPTERS)
    cells = re.findall(r"^\(eq(\d+)\)=\n```\{code-cell\}(.*?)```", text, re.M | re.S)
    assert sorted(int(number) for number, _ in cells) == list(range(1, 26))
    for number, source in cells:
        assert re.findall(r"eq\.state\((\d+),", source) == [number]
        assert "check" not in source.splitlines()[1]


def test_a_number_is_displayed_as_a_tag_and_a_word_is_not():
    assert r"\tag{13}" in Derivation().state(13, P(k), t)._repr_html_()
    assert r"\tag" not in Derivation().state("lemma", P(k), t)._repr_html_()


@pytest.mark.slow
def test_extending_a_derivation_leaves_the_chapter_alone():
    derived("exponential-transitions").state(7, P(k), t)
    assert 7 not in derived("exponential-transitions").equations


def test_an_unknown_chapter_is_refused():
    with pytest.raises(ValueError, match="chapter must be one of"):
        derived("errata")


@pytest.mark.parametrize(
    "residual", [1, sp.Sum(P(k), (k, 0, Q)), (1 - t) ** n - (1 - t) ** (n - 1), sp.nan]
)
def test_a_proof_with_a_residual_fails(residual):
    with pytest.raises(CheckFailed, match=r"The proof that it holds fails: .* leaves"):
        Derivation().prove("it holds", identity(t, t), identity(t, t, t + residual))


def test_a_proof_shows_the_identity_that_it_proved():
    eq = Derivation()
    eq.state("square", P(k), k**2)
    shown = eq.prove("it holds", identity(P(k + 1) - P(k), 2 * k + 1), using=["square"])
    assert shown.rows == ["P(k + 1) - P(k) &= 2 k + 1"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chapter", "label"),
    [("exponential-transitions", label) for label in (2, 3, 4, 6)]
    + [("exponential-costs", 8), ("exponential-costs", 7)]
    + [("fixed-lives", label) for label in ("poisson", "unspoilt", 20, 21, 22)],
)
def test_the_chapters_proofs_fail_on_a_spoilt_equation(monkeypatch, chapter, label):
    derived("exponential-transitions")
    state = Derivation.state

    def spoilt(self, stated, left, right, *more, **options):
        if stated == label and right.is_Piecewise:
            (value, condition), *others = right.args
            right = sp.Piecewise((2 * value, condition), *others)
        elif stated == label:
            right = sp.Sum(2 * right.function, *right.limits) if right.func == sp.Sum else 2 * right
        return state(self, stated, left, right, *more, **options)

    monkeypatch.setattr(Derivation, "state", spoilt)
    with pytest.raises(CheckFailed, match="The proof that"):
        derivations._run.__wrapped__(chapter)
