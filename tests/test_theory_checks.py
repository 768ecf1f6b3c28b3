"""The report of theory_checks.py, and that its checks can fail."""

import functools
import math
import pickle

import numpy as np
import pytest

import kos
import theory_checks as theory
from test_kos import close

REAL_FITS = functools.cache(theory._real_fits)
MINIMIZER, MINIMISED = kos.constrained_minimizer, {}


def minimised_once(*problem):
    if (key := pickle.dumps(problem)) not in MINIMISED:
        MINIMISED[key] = MINIMIZER(*problem)
    return MINIMISED[key]


@pytest.fixture
def fits_once(monkeypatch):
    """They are slow, and the same wherever kos.py is left as it is."""
    monkeypatch.setattr(theory, "_real_fits", REAL_FITS)
    monkeypatch.setattr(kos, "constrained_minimizer", minimised_once)


@pytest.mark.usefixtures("fits_once")
def test_theory_report_covers_16_claims_and_exits_1_on_a_surprise(capsys, monkeypatch):
    assert theory.main() == 0
    out = capsys.readouterr().out
    assert all(f"\nLemma {i}: " in out for i in range(1, 11)) and "0.00179" in out
    assert all(f"\nTheorem {i}: " in out for i in range(1, 7))
    monkeypatch.setattr(theory, "EXPECTED", {theory.lemma_7: theory.HOLDS})
    assert theory.main() == 1


def test_one_claim_can_be_run_alone_and_tells_its_story(capsys):
    assert theory.main(["lemma_7"]) == 0
    out = capsys.readouterr().out
    assert out.isascii() and "Lemma 6:" not in out and "1 of 1 verdicts" in out
    assert all(f"\n  {label} " in out for label in ["States", "Used for", "Tried", "Found"])
    assert theory.main(["lemma_11"]) == 2 and "lemma_1 to lemma_10" in capsys.readouterr().err


def test_a_gap_of_zero_is_consistent_and_one_that_stays_is_not():
    assert theory.rate("", lambda share: 0, -0.5).verdict == theory.CONSISTENT
    for gap in [1e-6, math.nan]:
        assert theory.rate("", lambda share, gap=gap: gap, -0.5).verdict == theory.FAILS


def test_lemma_6_is_called_false_only_for_large_eps():
    assert theory.lemma_6(large_eps=lambda n: 1).verdict == theory.HOLDS


@pytest.mark.parametrize("name, spoil, claim", [
    ("solve_alpha", lambda alpha: 0 * alpha, "lemma_2"),
    ("solve_alpha", lambda alpha: alpha / 2, "lemma_3"),
    ("expected_risk", lambda risk: 0 * risk, "lemma_8"),
    ("expected_risk", lambda risk: 1.5 * risk, "theorem_3"),
    ("optimal_scores", lambda theta: np.array([1.0, -1]), "lemma_6"),
    ("optimal_scores", lambda theta: -theta, "theorem_1"),  # only the real fit uses it there
    ("constrained_minimizer", lambda fit: (-fit[0], fit[1]), "theorem_5"),
    ("constrained_minimizer", lambda fit: (fit[0] / 2, fit[1]), "theorem_1"),
    ("empirical_risk", lambda risk: 2 * risk, "theorem_2"),
    ("population_scores", lambda theta: theta[:1], "lemma_7"),
])  # fmt: skip
def test_the_report_objects_to_an_error_in_kos(name, spoil, claim, monkeypatch, capsys):
    right = minimised_once if name == "constrained_minimizer" else getattr(kos, name)
    if name == "constrained_minimizer":  # the real fits do not call it
        monkeypatch.setattr(theory, "_real_fits", REAL_FITS)
    monkeypatch.setattr(kos, name, lambda *args, **keywords: spoil(right(*args, **keywords)))
    assert theory.main([claim]) == 1 and "(UNEXPECTED" in capsys.readouterr().out


def test_a_bound_that_holds_but_is_not_reached_does_not_fail():
    verdict = theory.lemma_1(lambda_max=lambda beta: 2.1 * abs(beta).max()).verdict
    assert verdict not in (theory.HOLDS, theory.FAILS)


def backwards(share):
    """A wrong estimator: the best f with its sign reversed, and an intercept far off."""
    return -BEST_ALPHA, 1.0


BEST_ALPHA = theory.f_tilde(theory.MASS)[0]


@pytest.mark.parametrize("check, wrong", [
    (theory.lemma_1, dict(lambda_max=lambda beta: 1.9 * abs(beta).max())),
    (theory.lemma_2, dict(constant=0.99)),
    (theory.lemma_3, dict(first=0.49)),
    (theory.lemma_3, dict(second=0.95)),
    (theory.lemma_4, dict(c=20 * theory.B)),
    (theory.lemma_5, dict(corrected=200)),
    (theory.lemma_6, dict(c2=0.5)),
    (theory.lemma_7, dict(constant=3)),
    (theory.lemma_8, dict(constant=7)),
    (theory.lemma_9, dict(constant=1.4)),
    (theory.lemma_10, dict(power=1)),
    (theory.lemma_10, dict(power=1.9)),
    (theory.theorem_1, dict(estimator=backwards)),
    (theory.theorem_2, dict(estimator=backwards)),
    (theory.theorem_3, dict(constant=7)),
    (theory.theorem_4, dict(estimator=backwards)),
    (theory.theorem_5, dict(estimator=backwards)),
    (theory.theorem_5, dict(constant=0.1)),
    (theory.lemma_10, dict(constant=0.1)),
    (theory.theorem_6, dict(scores=lambda share: theory.Y @ [1, -1])),
], ids=lambda value: getattr(value, "__name__", ""))  # fmt: skip
@pytest.mark.usefixtures("fits_once")
def test_theory_checks_object_to_a_wrong_estimator_or_too_strong_a_claim(check, wrong):
    assert check(**wrong).verdict == theory.FAILS


def test_theory_binomial_tails_are_exact():
    exact = sum(math.comb(30, j) * 0.3**j * 0.7 ** (30 - j) for j in range(13, 31))
    close(theory.log_binomial(30, 0.3, lambda count: count > 12), math.log(exact))
