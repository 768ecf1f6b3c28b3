"""Watch the paper's 10 lemmas and 6 theorems hold, or fail: `python theory_checks.py`.

There is one function for each claim. Its keywords are the claim's constants, or the estimator
that it speaks of: change one and see the check object. docs/paper-notes.md has the derivations.
An experiment can refute a claim but not prove it, so "holds" means "in every case tried".
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

import kos
from kos import Array

HOLDS, CONSISTENT, FAILS = "holds", "consistent with the claim", "FAILS"
CORRECTED = "false as printed; the corrected form holds"
ROUNDING = 1 + 1e-6  # allowed on a ratio that can reach its bound


class Result(NamedTuple):
    claim: str
    measured: str
    bound: str
    verdict: str


# ---- A population with six possible (x, y), so that every expectation is an exact sum --------
#
# A sample is the share of its n rows that fall on each of the six, so any n costs the same.

POINTS = np.array([[0.0], [1.0], [2.0]])
MASS = np.array([0.22, 0.12, 0.06, 0.10, 0.20, 0.30])  # class 1 at each point, then class 2
Y = np.repeat(np.eye(2), 3, axis=0)
K = np.tile(kos.Gaussian(2.0)(POINTS, POINTS), (2, 2))  # κ = 1
PHI = np.tile(np.linalg.cholesky(K[:3, :3]), (2, 1))  # row i is Φ(x_i), so f is a 3-vector
PI1, TAU = float(MASS[:3].sum()), 0.5
SCORES = Y @ kos.population_scores(PI1)  # yᵀθ*
B = float(np.abs(SCORES).max()) + TAU  # ‖θ*‖∞ + κτ, the radius of I_τ

Fit = tuple[Array, float]  # α and β
Estimator = Callable[[Array], Fit]


def samples(n: int, count: int = 300, seed: int = 0) -> Array:
    return np.random.default_rng([seed, n]).multinomial(n, MASS, count) / n


def sample_scores(share: Array) -> Array:
    """yᵀθ̂: the formula of θ*, with n₁/n for π₁."""
    return Y @ kos.population_scores(share[:3].sum())


def f_hat(share: Array) -> Fit:
    """Equation (9)."""
    return kos.constrained_minimizer(K, sample_scores(share), TAU, share)


def f_tilde(share: Array) -> Fit:
    """Equation (10) on a sample; equation (11) on MASS."""
    return kos.constrained_minimizer(K, SCORES, TAU, share)


def risk(fit: Fit, share: Array = MASS) -> float:
    """The expected risk R, or on a sample the modified empirical risk."""
    return kos.expected_risk(K, SCORES, *fit, share)


def admissible(count: int = 4000) -> tuple[Array, Array]:
    """Many f in H_τ and β in I_τ, most on the boundary. Maxima over them stand in for suprema."""
    rng = np.random.default_rng(0)
    f = rng.normal(size=(count, 3))
    radius = np.minimum(rng.uniform(0, 3, (count, 1)), 1) * TAU
    beta = np.clip(rng.uniform(-2, 2, count), -1, 1) * B
    return radius * f / np.linalg.norm(f, axis=1, keepdims=True), beta


def losses(f: Array, beta: Array) -> Array:
    """(yᵀθ* - β - f(x))²: a row for each (f, β), a column for each (x, y)."""
    return (SCORES - beta[:, None] - f @ PHI.T) ** 2


def problems() -> Iterator[tuple[Array, Array, float]]:
    """K, Yθ̂ and γ of small KOS problems with κ = 1."""
    rng = np.random.default_rng(0)
    for _ in range(1000):
        n = rng.integers(2, 12)
        labels = kos.indicator_matrix(np.arange(n) < rng.integers(1, n))
        X = rng.normal(size=(n, 2)) * rng.uniform() + rng.normal() * labels
        X /= np.linalg.norm(X, axis=1, keepdims=True)
        gram = X @ X.T if rng.uniform() < 0.5 else kos.Gaussian(10 ** rng.uniform(-1, 1))(X, X)
        yield gram, labels @ kos.optimal_scores(labels), 10 ** rng.uniform(-3, 2)


def log_binomial(n: int, p: float, event: Callable[[Array], Any]) -> float:
    """The exact log P(event(N)) for N ~ Binomial(n, p)."""
    k = np.arange(n + 1.0)
    log_factorial = np.array([math.lgamma(i + 1) for i in k])
    log_choose = log_factorial[-1] - log_factorial - log_factorial[::-1]
    log_pmf = log_choose + k * math.log(p) + (n - k) * math.log(1 - p)
    return float(np.logaddexp.reduce(log_pmf[event(k)], initial=-np.inf))


def rate(claim: str, quantity: Callable[[Array], float], power: float) -> Result:
    """For a claim with unknown constants: does the 90% quantile fall as fast as n^power?"""
    sizes = [100, 1000, 10_000, 100_000]
    q = [np.quantile([quantity(share) for share in samples(n)], 0.9) for n in sizes]
    slope = np.polyfit(np.log(sizes), np.log(q), 1)[0] if min(q) > 0 else math.nan
    measured = f"90% quantile {q[0]:.2g} at n = 100, {q[-1]:.2g} at 100,000: rate n^{slope:.2f}"
    bound = f"constants not given; the rate must be n^{power} or faster"
    return Result(claim, measured, bound, CONSISTENT if slope <= power + 0.05 else FAILS)


def tail(values: Array, bound: Callable[[float], float]) -> tuple[str, str, bool]:
    """For a claim P(value > ε) ≤ bound(ε): compare at every ε where the bound is below 1."""
    grid = [eps for eps in np.geomspace(1e-4, 100, 1000) if bound(eps) < 1]
    ok = all(np.mean(values > eps) <= bound(eps) for eps in grid)
    eps = next(eps for eps in grid if bound(eps) <= 0.1)
    seen = f"{np.sum(values > eps)} of {len(values)} samples exceed {eps:.2g}"
    return f"{seen}, the largest is {values.max():.2g}", f"probability {bound(eps):.2g}", ok


# ---- The lemmas ------------------------------------------------------------------------------


def lemma_1(lambda_max: Callable[[Array], float] = kos.lambda_max) -> Result:
    rng, at, below = np.random.default_rng(0), list[float](), list[float]()
    for _ in range(300):
        Q, beta = kos.linearized_Q(rng.normal(size=(rng.integers(2, 8), 4))), rng.normal(size=4)
        for values, lam in [(at, lambda_max(beta)), (below, 0.99 * lambda_max(beta))]:
            w = kos.coordinate_descent(Q, beta, lam, np.ones(4))
            values.append(kos.weight_objective(Q, beta, lam, w))
    return Result(
        "w = 0 minimises (14) once lambda reaches lambda_max",
        f"least value of (14) {min(at):.1g}; at 0.99 lambda_max never above {max(below):.1g}",
        "0, the value at w = 0",
        HOLDS if min(at) > -1e-12 and max(below) < 0 else FAILS,
    )


def lemma_2(constant: float = 1) -> Result:
    worst = 0.0
    for gram, _, gamma in problems():
        CKC, n = kos.centered_kernel(gram), len(gram)
        basis, d, _ = np.linalg.svd(CKC)  # M is 0 outside the range of CKC
        M = [kos.solve_alpha(gram, v, gamma, eps=0) for v in basis.T[d > 1e-9]] + [np.zeros(n)]
        worst = max(worst, float(np.linalg.norm(M, 2)) * n * gamma)
    return Result(
        "the map M from scores to alpha has norm at most 1/(n gamma)",
        f"largest n gamma |M| {worst:.4f}",
        f"{constant}",
        HOLDS if worst <= constant * ROUNDING else FAILS,
    )


def lemma_3(first: float = 1, second: float = 2) -> Result:
    norms = [(kos.rkhs_norm(G, kos.solve_alpha(G, y, g, eps=0)), g) for G, y, g in problems()]
    a, b = max(f * g**0.5 for f, g in norms), max(f * g for f, g in norms)
    return Result(
        "the fitted f has norm at most 1/sqrt(gamma), and at most 2 kappa/gamma",
        f"largest |f| sqrt(gamma) {a:.3f}, largest |f| gamma/kappa {b:.3f}",
        f"{first} and {second}; half of each printed bound holds too",
        HOLDS if a <= first * ROUNDING and b <= second * ROUNDING else FAILS,
    )


def lemma_4(c: float = 64 * B) -> Result:
    """Sample by sample, which implies the inequality of probabilities. The net is a lattice."""
    f, beta = admissible()
    table, worst = losses(f, beta), 0.0
    for difference in samples(100) - samples(100, seed=1):
        gaps = table @ difference
        i, eps = [gaps.argmax()], 1.999 * gaps.max()  # about the largest ε that this gap exceeds
        f_step, beta_step = eps / (math.sqrt(2) * c) / math.sqrt(3), eps / c
        on_net = losses(np.trunc(f[i] / f_step) * f_step, np.trunc(beta[i] / beta_step) * beta_step)
        worst = max(worst, (gaps.max() - on_net[0] @ difference) / eps)
    return Result(
        "a gap above eps/2 between two samples' risks stays above eps/4 on the nets",
        f"moving to the nets loses at most {worst:.4f} eps",
        "0.25 eps",
        HOLDS if worst < 0.25 else FAILS,
    )


def lemma_5(printed: float = 128, corrected: float = 512) -> Result:
    """With π₁ = ½, ε = 1 and τ = 0.001, {0} is a net of H_τ, and any net of I_τ has a β > 0.98.

    There the gap is 4β (N - n) / n with N ~ Binomial(2n, ½), so its tail is exact. N_ε does not
    depend on n, so no constant C₁ makes up for a wrong exponent.
    """

    def exponent(n: int) -> float:
        return -log_binomial(2 * n, 0.5, lambda N: 4 * 0.98 * (N - n) / n > 1 / 4)

    needed = 10_000 / 1.001**4 / (exponent(20_000) - exponent(10_000))
    gaps = losses(*admissible()) @ (samples(10_000) - samples(10_000, seed=1)).T
    seen, bound, ok = tail(  # with the least possible N_ε, which only strengthens the claim
        4 * gaps.max(axis=0), lambda e: (1 + 2 * B / e) * math.exp(-1e4 * e**2 / (corrected * B**4))
    )
    return Result(
        f"P(largest gap on the nets > eps/4) <= N exp(-n eps^2/({printed} B^4))",
        f"an exact tail needs {needed:.0f} for {printed}; at n = 10,000, {seen}",
        f"with {corrected}: {bound}",
        FAILS if not ok or needed > corrected else CORRECTED if needed > printed else HOLDS,
    )


def lemma_6(c2: float = min(PI1, 1 - PI1) ** 4 / 2) -> Result:
    """Corrected: for ε ≤ 1 both bounds hold with C₁ = 2 and C₂ = π_min⁴ / 2."""

    def log_tail(n: int, eps: float, power: float) -> float:
        def event(n1: Array) -> Any:
            with np.errstate(divide="ignore"):
                odds, truth = (n1 / (n - n1)) ** power, (PI1 / (1 - PI1)) ** power
                return np.maximum(abs(odds - truth), abs(1 / odds - 1 / truth)) > eps

        return log_binomial(n, PI1, event)

    floor = log_tail(20, 1e3, 1)
    stuck = floor > -math.inf and floor == log_tail(20, 1e9, 1) == log_tail(20, 1e9, 0.5)
    cases = [
        (n, e, power) for n in (20, 200, 2000, 20_000) for e in (0.1, 0.3, 1) for power in (1, 0.5)
    ]
    best = min((math.log(2) - log_tail(n, e, power)) / (n * e**2) for n, e, power in cases)
    return Result(
        "n1/n2 and its root miss their limits by eps with probability at most C1 exp(-C2 n eps^2)",
        f"at n = 20 it stays {math.exp(floor):.2g} however large eps is; "
        f"for eps <= 1 exact tails allow C2 = {best:.3f}",
        f"for eps <= 1: C1 = 2, C2 = {c2:.4f}",
        FAILS if best < c2 else CORRECTED if stuck else HOLDS,
    )


def lemma_7(constant: float = 2) -> Result:
    """The mean of Yθ* is (n₁/n - π₁) / √(π₁π₂). Corrected: 2 exp(-2 n ε π₁ π₂)."""

    def exact(n: int, p: float, eps: float) -> float:  # 1e-12 keeps ties out of the event
        return log_binomial(n, p, lambda n1: (n1 / n - p) ** 2 / (p * (1 - p)) > eps + 1e-12)

    actual, printed = math.exp(exact(100, 0.5, 0.09)), 2 * math.exp(-100 * 0.09)
    cases = [
        (n, p, e) for n in (10, 100, 1000) for p in (0.05, 0.3, 0.5) for e in (0.01, 0.09, 0.9)
    ]
    worst = max(exact(n, p, e) + constant * n * e * p * (1 - p) - math.log(2) for n, p, e in cases)
    return Result(
        "the squared mean score exceeds eps with probability at most 2 exp(-n eps/|theta*|)",
        f"{actual:.3g} at n = 100, pi1 = 1/2, eps = 0.09; "
        f"elsewhere at most {math.exp(worst):.2f} of the corrected bound",
        f"printed {printed:.3g}; corrected 2 exp(-{constant} n eps pi1 pi2)",
        FAILS if worst > 0 else CORRECTED if actual > printed else HOLDS,
    )


def lemma_8(constant: float = 8) -> Result:
    (f, beta), worst = admissible(), 0.0
    for share in samples(2, 100):  # tiny samples come nearest to the bound
        for shrink in (0.99, 0.5, -1):
            g, other = shrink * f, beta - (1 - shrink) * TAU * np.sign(beta)
            eps = np.maximum(np.sqrt(((f - g) @ PHI.T) ** 2 @ share), abs(beta - other))
            worst = max(worst, (abs((losses(f, beta) - losses(g, other)) @ share) / eps).max() / B)
    return Result(
        "moving f and beta by eps moves the modified risk by at most 8 eps B",
        f"largest change {worst:.2f} eps B",
        f"{constant} eps B",
        HOLDS if worst <= constant * ROUNDING else FAILS,
    )


def lemma_9(constant: float = math.sqrt(2)) -> Result:
    f, _ = admissible()
    squares, half = ((f[1:] - f[:-1]) @ PHI.T) ** 2, samples(2).T
    worst = np.sqrt(squares @ half / (squares @ (half + samples(2, seed=1).T) / 2)).max()
    return Result(
        "a distance on half of the rows is at most sqrt(2) times that on all",
        f"largest ratio {worst:.4f}",
        f"{constant:.4f}",
        HOLDS if worst <= constant * ROUNDING else FAILS,
    )


def lemma_10(power: float = 2) -> Result:
    """On the data H_τ is an ellipsoid with half-axes a_i = τ √(eigenvalues of K/n). By volume,
    Σ log⁺(a_i/ε) ≤ log M ≤ Σ log(4 a_i/ε), the second sum over the a_i above ε/2.
    """
    ratios, upper = np.array([2.0, 4, 8, 16]), []  # τ/ε, on which alone M depends
    for n in (100, 300, 900):
        X = np.random.default_rng(n).normal(size=(n, 2))
        axes = np.sqrt(np.linalg.eigvalsh(kos.Gaussian(2.0)(X, X) / n).clip(0))
        upper.append([np.log(4 * r * axes[r * axes > 0.5]).sum() for r in ratios])
    slope = max(np.polyfit(np.log(ratios), np.log(row), 1)[0] for row in upper)
    C = (upper / ratios**2).max(axis=1)
    far = [math.log(kos.Polynomial(1)(x, x).item()) / 2 for x in np.array([[[1e3]], [[1e30]]])]
    ok = slope <= power and C.max() <= 4 * math.log(2)
    return Result(
        "an eps-net of the ball of radius tau needs at most exp(C tau^2/eps^2) functions",
        f"polynomial kernel, tau = eps: log M >= {far[0]:.0f} at x = 1e3, {far[1]:.0f} at 1e30; "
        f"Gaussian: log M grows like (tau/eps)^{slope:.2f}, C <= {C.max():.2f} for n up to 900",
        f"with Assumption 2 added: power {power}, C = 2.77 kappa^2",
        FAILS if not ok else CORRECTED if far[1] > 2 * far[0] else CONSISTENT,
    )


# ---- The theorems ----------------------------------------------------------------------------
#
# In Theorems 1 and 2 the factor exp(C τ²/ε²) keeps the bound above 1 until n ε⁴ is large, so
# they promise only the rate n^(-1/4). Theorems 4 and 6 promise n^(-1/2).


def theorem_1(estimator: Estimator = f_hat) -> Result:
    best = risk(f_tilde(MASS))
    claim = "the expected risk of the fit approaches the best possible"
    return rate(claim, lambda share: risk(estimator(share)) - best, -0.25)


def theorem_2(estimator: Estimator = f_hat) -> Result:
    def optimism(share: Array) -> float:
        alpha, beta = estimator(share)
        centred = -float(share @ K @ alpha)  # (8) has no intercept of its own: it centres f
        return risk((alpha, beta)) - kos.expected_risk(
            K, sample_scores(share), alpha, centred, share
        )

    return rate("the expected risk of the fit is not far above its empirical risk", optimism, -0.25)


def theorem_3(constant: float = 128) -> Result:
    """We put C₂ = 0, the strongest case. With the C₂ that Lemmas 4 and 10 supply, the bound
    is above 1 until n ε⁴ is about 2e7, far beyond any n for which K fits in memory.
    """
    gaps = (losses(*admissible()) @ (MASS - samples(10_000)).T).max(axis=0)
    seen, bound, ok = tail(
        gaps, lambda e: 2 * (1 + 2 * B / e) * math.exp(-1e4 * e**2 / (constant * B**4))
    )
    return Result(
        "the modified risk is near the expected risk for all f and beta at once",
        f"at n = 10,000, {seen}",
        f"{bound} with C2 = 0; with the proof's C2, vacuous at any n that KOS can fit",
        CONSISTENT if ok else FAILS,
    )


def theorem_4(estimator: Estimator = f_hat) -> Result:
    claim = "the solutions of (9) and (10) have nearly the same modified risk"
    return rate(claim, lambda s: abs(risk(estimator(s), s) - risk(f_tilde(s), s)), -0.5)


def theorem_5(estimator: Estimator = f_tilde, constant: float = 16) -> Result:
    gaps = np.array([risk(estimator(s), s) for s in samples(10_000)]) - risk(f_tilde(MASS))
    seen, bound, ok = tail(gaps, lambda e: 2 * math.exp(-1e4 * e**2 / (constant * B**4)))
    claim = "the least modified risk is not far above the least expected risk"
    return Result(claim, f"at n = 10,000, {seen}", bound, HOLDS if ok else FAILS)


def theorem_6(scores: Callable[[Array], Array] = sample_scores) -> Result:
    def supremum(share: Array) -> float:
        """The difference is a + ⟨g, f⟩, so its supremum is exactly |a| + τ ‖g‖."""
        hat, star = scores(share), SCORES - share @ SCORES
        g = 2 * (share * (star - hat)) @ (PHI - share @ PHI)
        return float(abs(share @ (hat**2 - star**2)) + TAU * np.linalg.norm(g))

    return rate("the empirical and the modified risk are close for all f at once", supremum, -0.5)


EXPECTED: dict[Callable[[], Result], str] = {
    lemma_1: HOLDS, lemma_2: HOLDS, lemma_3: HOLDS, lemma_4: HOLDS, lemma_5: CORRECTED,
    lemma_6: CORRECTED, lemma_7: CORRECTED, lemma_8: HOLDS, lemma_9: HOLDS, lemma_10: CORRECTED,
    theorem_1: CONSISTENT, theorem_2: CONSISTENT, theorem_3: CONSISTENT, theorem_4: CONSISTENT,
    theorem_5: HOLDS, theorem_6: CONSISTENT,
}  # fmt: skip


def main() -> int:
    """Print the report. Return 1 if a verdict is not the expected one."""
    print(
        f"Population: pi1 = {PI1:.1f}, kappa = 1, tau = {TAU}, B = |theta*| + kappa tau = {B:.2f}"
    )
    surprises = 0
    for check, expected in EXPECTED.items():
        result = check()
        surprises += result.verdict != expected
        note = "" if result.verdict == expected else f" (UNEXPECTED: should be '{expected}')"
        print(f"\n{check.__name__.replace('_', ' ').title()}: {result.verdict}{note}")
        print(
            f"  claim     {result.claim}\n  measured  {result.measured}\n  bound     {result.bound}"
        )
    print(f"\n{len(EXPECTED) - surprises} of {len(EXPECTED)} verdicts are as expected.")
    return 1 if surprises else 0


if __name__ == "__main__":
    sys.exit(main())
