"""The report of theory_checks.py, and that its checks can fail."""

import math

import pytest

import theory_checks as theory
from tests.examples import close


def test_theory_report_covers_16_claims_and_exits_1_on_a_surprise(capsys, monkeypatch):
    assert theory.main() == 0
    out = capsys.readouterr().out
    assert all(f"\nLemma {i}: " in out for i in range(1, 11)) and "0.00179" in out
    assert all(f"\nTheorem {i}: " in out for i in range(1, 7))
    monkeypatch.setattr(theory, "EXPECTED", {theory.lemma_7: theory.HOLDS})
    assert theory.main() == 1


def backwards(share):
    """A wrong estimator: the best f with its sign reversed, and an intercept far off."""
    return -BEST_ALPHA, 1.0


BEST_ALPHA = theory.f_tilde(theory.MASS)[0]


@pytest.mark.parametrize("check, wrong", [
    (theory.lemma_1, dict(lambda_max=lambda beta: 1.9 * abs(beta).max())),
    (theory.lemma_1, dict(lambda_max=lambda beta: 2.1 * abs(beta).max())),
    (theory.lemma_2, dict(constant=0.99)),
    (theory.lemma_3, dict(first=0.49)),
    (theory.lemma_3, dict(second=0.95)),
    (theory.lemma_4, dict(c=0.5)),
    (theory.lemma_5, dict(corrected=200)),
    (theory.lemma_6, dict(c2=0.5)),
    (theory.lemma_7, dict(constant=3)),
    (theory.lemma_8, dict(constant=7)),
    (theory.lemma_9, dict(constant=1.4)),
    (theory.lemma_10, dict(power=0.5)),
    (theory.theorem_1, dict(estimator=backwards)),
    (theory.theorem_2, dict(estimator=backwards)),
    (theory.theorem_3, dict(constant=0.1)),
    (theory.theorem_4, dict(estimator=backwards)),
    (theory.theorem_5, dict(estimator=backwards)),
    (theory.theorem_6, dict(scores=lambda share: theory.Y @ [1, -1])),
], ids=lambda value: getattr(value, "__name__", ""))  # fmt: skip
def test_theory_checks_object_to_a_wrong_estimator_or_too_strong_a_claim(check, wrong):
    assert check(**wrong).verdict == theory.FAILS


def test_theory_binomial_tails_are_exact():
    exact = sum(math.comb(30, j) * 0.3**j * 0.7 ** (30 - j) for j in range(13, 31))
    close(theory.log_binomial(30, 0.3, lambda count: count > 12), math.log(exact))
