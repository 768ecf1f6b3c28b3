"""Each number that docs/paper-notes.md derives, computed here and then looked for on the page."""

import math
from fractions import Fraction

import numpy as np
import pytest

from test_kos import log_chance
from tests.examples import ROOT

NOTES = " ".join((ROOT / "docs/paper-notes.md").read_text(encoding="utf-8").split())


def hoeffding(deviation, width):
    """The c of P(mean > deviation) ≤ exp(-n/c), for terms that range over this width."""
    return width**2 / (2 * deviation**2)


def scientific(number):
    return np.format_float_scientific(number, precision=1, exp_digits=1).replace("+", "")


def lemma_5():
    yield f"exp(−nε²/({hoeffding(1 / 4, width=8):.0f}B⁴))"
    beta, B = 0.98, 1.001
    assert beta < B - 1 / (64 * B)  # a net comes this near to B
    yield f"has a β above {beta}"

    def log_tail(n):
        return log_chance(2 * n, 0.5, 4 * beta * (np.arange(2 * n + 1) - n) / n > 1 / 4)

    yield f"measures {10_000 / B**4 / (log_tail(10_000) - log_tail(20_000)):.0f}, between"
    p = 1 / 2 + 1 / (32 * beta)  # the N/2n at which the gap is 1/4
    divergence = p * math.log(2 * p) + (1 - p) * math.log(2 * (1 - p))
    yield f"needs {1 / (2 * divergence * B**4):.0f} in place of 128"


def lemma_6():
    pi1, eps = np.meshgrid(np.linspace(0.01, 0.99, 99), np.linspace(0.01, 1, 100))
    leeway = eps * np.minimum(pi1, 1 - pi1) ** 2 / 2
    for share in (pi1 - leeway, pi1 + leeway):
        for power in (1, -1, 1 / 2, -1 / 2):
            assert (abs((share / (1 - share)) ** power - (pi1 / (1 - pi1)) ** power) <= eps).all()
    yield f"C₂ = π_min⁴/{hoeffding(1 / 2, width=1):.0f}"


def lemma_7():
    ways = sum(math.comb(100, n1) for n1 in range(101) if abs(2 * n1 - 100) > 30)  # √0.09 = 0.3
    yield f"probability is {ways / 2**100:.3g} and the bound is {2 * math.exp(-100 * 0.09):.3g}"
    yield f"2exp(−{1 / hoeffding(1, width=1):.0f}nεπ₁π₂)"


def theorem_3():
    variance = 4**2 / 4  # at most, of a loss in [0, 4]
    yield f"nε² ≥ {variance / (1 / 2) ** 2 * 2:.0f}B⁴"  # Chebyshev: P(miss > ε/2) ≤ 1/2
    s = np.arange(3, 100)
    mcdiarmid = hoeffding(1, width=4)
    yield f"exp(−(s − 3)²/{mcdiarmid:.0f})"
    least = s[(s - 3) ** 2 / mcdiarmid >= s**2 / 128].min()
    assert 2 * math.exp(-(least**2) / 128) > 1
    yield f"for s ≥ {least}"


def theorem_5():
    yield f"exp(−nε²/({hoeffding(1, width=4):.0f}B⁴)): the loss"


def C_of_lemma_10():
    a = np.linspace(0.8, 10, 1000)
    return math.ceil(100 * (np.log(55 / 12 * a) / a**2).max()) / 100


def lemma_10():
    ignored, covered = Fraction(4, 5), Fraction(3, 5)
    assert ignored**2 + covered**2 == 1
    factor = 2 / covered + 1 / ignored  # 1 + 2a/(0.6ε), where 1 < a/(0.8ε)
    yield f"log({factor.numerator}a/({factor.denominator}ε))"
    yield f"so C = {C_of_lemma_10()}κ²"


def how_large_n_must_be():
    def C2(B):
        return C_of_lemma_10() * (math.sqrt(2) * 64 * B) ** 2

    tau, eps, n, B = 0.001, 0.5, 20_000, 1.001
    N_eps = (1 + 2 * B / eps) * math.exp(C2(B) * tau**2 / eps**2)
    yield f"Theorem 3 is {scientific(2 * N_eps * math.exp(-n * eps**2 / (128 * B**4)))}."
    tau, B = 0.5, 1.5
    yield f"128B⁴C₂τ² = {scientific(128 * B**4 * C2(B) * tau**2)}."


@pytest.mark.parametrize(
    "part", [lemma_5, lemma_6, lemma_7, lemma_10, theorem_3, theorem_5, how_large_n_must_be]
)
def test_the_notes_quote_what_we_compute(part):
    assert [phrase for phrase in part() if phrase not in NOTES] == []
