"""Watch the paper's 10 lemmas and 6 theorems hold, or fail.

    python theory_checks.py            all 16
    python theory_checks.py lemma_7    one, or several

There is one function for each claim. Its keywords are the claim's constants, or the estimator
that it speaks of: change one, and the check may fail. docs/paper-notes.md has the derivations.
An experiment can refute a claim but not prove it, so "holds" means "in every case tried".
The report, which includes the docstrings of those functions, is ASCII so that any console shows it.
"""

from __future__ import annotations

import errno
import inspect
import itertools
import math
import os
import re
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import kos
from kos import Array

HOLDS, CONSISTENT, FAILS = "holds", "consistent with the claim", "FAILS"
CORRECTED = "false as printed; the corrected form holds"
_BLUNT = "not refuted, but its extreme case is off"  # which points to an error in the code
ROUNDING = 1 + 1e-6  # allowed on a ratio that can reach its bound


class Result(NamedTuple):
    claim: str  # what the paper states
    measured: str  # what came out
    bound: str  # how that compares with the bound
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


def _best_risk(features: Array, scores: Array, mass: Array, tau: float) -> float:
    """The least risk with ‖f‖ ≤ τ, without kos.py: gradient steps, each pulled back to the ball."""
    features, scores = features - mass @ features, scores - mass @ scores  # the best β does this
    H, g = features.T @ (mass[:, None] * features), features.T @ (mass * scores)
    f = np.zeros(len(g))
    for _ in range(300):
        f -= (H @ f - g) / np.trace(H)
        f *= tau / max(tau, float(np.linalg.norm(f)), 1e-300)
    return float(mass @ (scores - features @ f) ** 2)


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


# ---- A fair coin, the hardest case for several bounds ----------------------------------------
#
# Each class has probability ½, x is 1 in class 1 and -1 in class 2, and k(x, z) = xz. So f is
# a slope, and B = 1 + τ. At f = -τ and β = -B the loss is 4B² or 0, the widest range possible.

_COIN_K = np.array([[1.0, -1.0], [-1.0, 1.0]])


def _coin_loss(f: float, beta: float, row: int) -> float:
    """On row 0, of class 1, or on row 1, of class 2."""
    scores, alpha = kos.population_scores(0.5), np.array([f, -f]) / 2
    return kos.expected_risk(_COIN_K, scores, alpha, beta, np.eye(2)[row])


def _coin_gap(f: float, beta: float) -> float:
    return _coin_loss(f, beta, row=0) - _coin_loss(f, beta, row=1)


# ---- Real rows and the real fit --------------------------------------------------------------


def problems() -> Iterator[tuple[Array, Array, float]]:
    """K, Yθ̂ and γ of small KOS problems with κ = 1. The first two, the coin's, are extreme."""
    for gamma in (1, 100):
        yield _COIN_K, np.array([1.0, -1.0]), gamma
    rng = np.random.default_rng(0)
    for _ in range(298):
        n = rng.integers(2, 12)
        labels = kos.indicator_matrix(np.arange(n) < rng.integers(1, n))
        X = rng.normal(size=(n, 2)) * rng.uniform() + rng.normal() * labels
        X /= np.linalg.norm(X, axis=1, keepdims=True)
        gram = X @ X.T if rng.uniform() < 0.5 else kos.Gaussian(10 ** rng.uniform(-1, 1))(X, X)
        yield gram, labels @ kos.optimal_scores(labels), 10 ** rng.uniform(-3, 2)


def _real_fits(n: int) -> Array:
    """R(f̂, β̂), R(f*, β*) and R_emp(f̂), a row for each of 20 fits of `SparseKOS` on n rows.

    The population is 300 draws of Model 1. The fit takes γ, so τ is ‖f̂‖, as below (9).
    """
    X, y = kos.simulate_model_1(0)
    kernel, mass = kos.Gaussian(2.0), np.full(len(X), 1 / len(X))
    pi1 = np.mean(y == 1)
    scores = ((y == 1) - pi1) / math.sqrt(pi1 * (1 - pi1))  # yᵀθ*
    d, U = np.linalg.eigh(np.exp(-((X[:, None] - X) ** 2).sum(axis=2) / 2.0))
    features, risks = U[:, d > 1e-3] * np.sqrt(d[d > 1e-3]), []
    for rows in np.random.default_rng(n).choice(len(X), (20, n)):
        fit = kos.SparseKOS(kernel, 0.05, sparse=False, standardize=False).fit(X[rows], y[rows])
        gram, labels = kernel(X[rows], X[rows]), kos.indicator_matrix(y[rows])
        expected = mass @ (scores - fit.project(X)) ** 2
        best = _best_risk(features, scores, mass, tau=kos.rkhs_norm(gram, fit.alpha_))
        empirical = kos.empirical_risk(gram, labels @ kos.optimal_scores(labels), fit.alpha_)
        risks.append([expected, best, empirical])
    return np.array(risks)


# ---- Judging probabilities and rates ---------------------------------------------------------


def log_binomial(n: int, p: float, event: Callable[[Array], Any]) -> float:
    """The exact log P(event(N)) for N ~ Binomial(n, p)."""
    k = np.arange(n + 1.0)
    log_factorial = np.array([math.lgamma(i + 1) for i in k])
    log_choose = log_factorial[-1] - log_factorial - log_factorial[::-1]
    log_pmf = log_choose + k * math.log(p) + (n - k) * math.log(1 - p)
    return float(np.logaddexp.reduce(log_pmf[event(k)], initial=-np.inf))


def _decay(gaps: dict[int, Any], power: float) -> tuple[str, bool]:
    """From gaps at several n: does their 90% quantile fall as fast as n^power? 0.1 is for noise."""
    sizes, q = list(gaps), np.array([np.quantile(values, 0.9) for values in gaps.values()])
    slopes = np.diff(np.log(np.maximum(q, 1e-14))) / np.diff(np.log(sizes))
    slope = np.where(q[1:] <= 1e-14, -np.inf, slopes).max()  # a gap of 0 cannot fall further
    ends = f"{q[0]:.2g} at n = {sizes[0]:,} and {q[-1]:.2g} at n = {sizes[-1]:,}"
    fall = f"a fall like n^{slope:.2f}, give or take 0.1 in the exponent"
    return f"9 gaps in 10 are below {ends}: {fall}.", slope <= power + 0.1


def rate(claim: str, quantity: Callable[[Array], float], power: float) -> Result:
    """For a claim with unknown constants, on the six-point population: is the rate n^power?"""
    gaps = {n: [quantity(share) for share in samples(n)] for n in (100, 10**4, 10**6)}
    measured, fast = _decay(gaps, power)
    bound = f"With no constants named, this promises only a fall like n^{power} or faster."
    return Result(claim, measured, bound, CONSISTENT if fast else FAILS)


def _with_real_fits(result: Result, other: int) -> Result:
    """Add the rate at which R(f̂, β̂) nears column `other` of `_real_fits`."""
    fits = {n: _real_fits(n) for n in (30, 240)}
    measured, fast = _decay({n: abs(R[:, 0] - R[:, other]) for n, R in fits.items()}, -0.25)
    return result._replace(
        measured=f"Six points: {result.measured} Model 1: {measured}",
        verdict=result.verdict if fast else FAILS,
    )


def _verdict(true: bool, reached: float, otherwise: str = HOLDS) -> str:
    """Only truth can fail. `reached` is the share of a sharp bound that a fixed case attains."""
    if not true:
        return FAILS
    return otherwise if 0.95 <= reached <= ROUNDING else _BLUNT


def tail(values: Array, bound: Callable[[float], float]) -> tuple[str, str, bool]:
    """For a claim P(value > ε) ≤ bound(ε): compare at every ε where the bound is below 1."""
    grid = [eps for eps in np.geomspace(1e-4, 100, 1000) if bound(eps) < 1]
    ok = all(np.mean(values > eps) <= bound(eps) for eps in grid)
    eps = next(eps for eps in grid if bound(eps) <= 0.1)
    seen = f"{np.sum(values > eps)} of {len(values)} samples exceed {eps:.2g}"
    return f"{seen}, the largest is {values.max():.2g}", f"probability {bound(eps):.2g}", ok


# ---- The lemmas ------------------------------------------------------------------------------


def lemma_1(lambda_max: Callable[[Array], float] = kos.lambda_max) -> Result:
    """Used for: the top of the grid of lambda in section 5.3.

    Tried: coordinate descent on 300 random problems, at lambda_max and 1% below it.
    """
    rng, at, below = np.random.default_rng(0), list[float](), list[float]()
    for _ in range(300):
        Q, beta = kos.linearized_Q(rng.normal(size=(rng.integers(2, 8), 4))), rng.normal(size=4)
        for values, lam in [(at, lambda_max(beta)), (below, 0.99 * lambda_max(beta))]:
            w = kos.coordinate_descent(Q, beta, lam, np.ones(4))
            values.append(kos.weight_objective(Q, beta, lam, w))
    ties, beats = np.sum(np.abs(at) < 1e-12), np.sum(np.array(below) < 0)
    return Result(
        "Once lambda reaches lambda_max = 2 max|beta_k|, w = 0 minimises (14): all features go.",
        f"At lambda_max the solver ends at the value of w = 0 in {ties} problems. "
        f"Just below, it finds a better w in {beats}.",
        "The claim needs 300 for the first. The second shows that nothing less is enough.",
        _verdict(ties == 300, reached=beats / 300),
    )


def lemma_2(constant: float = 1) -> Result:
    """Used for: the second bound of Lemma 3.

    Tried: M, built column by column from (5), in 300 small problems.
    """
    worst = 0.0
    for gram, _, gamma in problems():
        n = len(gram)
        M = [kos.solve_alpha(gram, unit, gamma, eps=1e-10) for unit in np.eye(n)]
        worst = max(worst, float(np.linalg.norm(M, 2)) * n * gamma)
    return Result(
        "The matrix M that turns the scores into alpha stretches no vector by more than "
        "1/(n gamma). So the ridge keeps alpha small.",
        f"The largest stretch is {worst:.4f}/(n gamma).",
        f"It must not pass {constant}. The coin shows that 1 is sharp.",
        _verdict(worst <= constant * ROUNDING, reached=worst),
    )


def lemma_3(first: float = 1, second: float = 2) -> Result:
    """Used for: tying gamma in (7) to the radius tau in (9), of which the theorems speak.

    Tried: the fitted f in 300 small problems with kappa = 1.
    """
    by_root, by_gamma = 0.0, 0.0
    for gram, y_theta, gamma in problems():
        norm = kos.rkhs_norm(gram, kos.solve_alpha(gram, y_theta, gamma, eps=0))
        by_root, by_gamma = max(by_root, norm * gamma**0.5), max(by_gamma, norm * gamma)
    within = by_root <= first * ROUNDING and by_gamma <= second * ROUNDING
    return Result(
        "The fitted f has norm at most 1/sqrt(gamma), and at most 2 kappa/gamma.",
        f"The largest norms are {by_root:.3f}/sqrt(gamma) and {by_gamma:.3f} kappa/gamma.",
        f"They must not pass {first} and {second}. The coin shows that 0.5 and 1 are sharp.",
        _verdict(within, reached=min(by_root / 0.5, by_gamma)),
    )


def lemma_4(c: float = 64 * B) -> Result:
    """Used for: replacing infinitely many (f, beta) by finitely many, in Theorem 3.

    Tried: the proof's step from (f, beta) to the nearest point of the nets. The two samples are
    the coin's two rows. We take the (f, beta) at which their risks differ most, move it towards 0
    by the nets' radii, and see how much of that gap is left.
    """
    tau = 100  # the larger, the more room f has to move
    coin_B = 1 + tau
    gap = _coin_gap(f=-tau, beta=-coin_B)
    eps = 2 * gap  # the largest ε for which the gap reaches ε/2

    def share_left(c_over_B: float) -> float:
        radius = eps / (c_over_B * coin_B)  # ε/c for β, and ε/(√2 c) for f
        f_on_net = min(-tau + radius / math.sqrt(2), 0)
        beta_on_net = min(-coin_B + radius, 0)
        return _coin_gap(f_on_net, beta_on_net) / gap

    least = next((times for times in range(1, 1000) if share_left(times) > 0.5), math.inf)
    return Result(
        "If two samples' risks differ by more than eps/2 at some (f, beta), they differ by more "
        "than eps/4 at a point of two nets, of radius about eps/c with c = 64 B.",
        f"With c = {c / B:.3g} B, {share_left(c / B):.0%} of the gap is left.",
        f"The half that is needed is left from c = {least} B on, so this is no evidence for "
        "the 64 itself. Lemmas 8 and 9 test the proof's sharp steps.",
        HOLDS if share_left(c / B) > 0.5 else FAILS,
    )


def lemma_5(printed: float = 128, corrected: float = 512) -> Result:
    """Used for: the exponent of Theorem 3, which is true all the same.

    Tried: the coin, with eps = 1 and tau = 0.001. Then f = 0 is a net, any net of intercepts
    has one below -0.98, and the chance of a gap there is an exact binomial sum. The proof
    bounds that chance by Hoeffding's inequality. N does not depend on n, so we measure how fast
    the chance falls from n = 10,000 to 20,000, and solve for the constant in the exponent.
    """
    gap = _coin_gap(0, -0.98)

    def log_chance(n: int) -> float:  # class 1 in one sample and class 2 in the other: N rows
        return log_binomial(2 * n, 0.5, lambda N: gap * (N - n) / n > 1 / 4)

    # Hoeffding's step claims a chance like exp(-nε²/(cB⁴)). Solve for c, with ε = 1.
    coin_B = 1.001
    fall_per_row = (log_chance(10_000) - log_chance(20_000)) / 10_000
    needed = 1 / (fall_per_row * coin_B**4)
    return Result(
        "Two samples' risks differ by more than eps/4 somewhere on those nets with probability "
        f"at most N exp(-n eps^2/({printed} B^4)).",
        f"At these n the chance falls like exp(-n eps^2/({needed:.0f} B^4)).",
        f"A larger constant means a slower fall, so none below {needed:.0f} can be true. "
        f"The proof gives {corrected}; this case does not show that so much is needed.",
        FAILS if not needed <= corrected else CORRECTED if needed > printed else HOLDS,
    )


def lemma_6(
    c2: float = min(PI1, 1 - PI1) ** 4 / 2, large_eps: Callable[[int], float] = lambda n: n / 4
) -> Result:
    """Used for: Theorem 6, where the sample's scores are swapped for the population's.

    Tried: exact binomial sums with C1 = 2 and n = 10, 100 and 1,000. First for eps up to 1,
    then for eps = n/4, where we count only samples that hold both classes.
    """
    c2_for_small, c2_for_large = [], []
    limits = np.abs(kos.population_scores(PI1))
    for n in (10, 100, 1000):
        labels = (np.repeat(np.eye(2), [n1, n - n1], axis=0) for n1 in range(1, n))
        roots = np.abs([kos.optimal_scores(sample) for sample in labels])  # √(n₂/n₁), √(n₁/n₂)
        miss = np.maximum(abs(roots - limits), abs(roots**2 - limits**2)).max(axis=1)
        c2_for_small += [_largest_c2(miss, eps, empty_class=math.inf) for eps in (0.1, 0.3, 1)]
        c2_for_large.append(_largest_c2(miss, large_eps(n), empty_class=0))
    small, (first, second, third) = min(c2_for_small), c2_for_large
    vanishes = third < second / 10 < first / 100
    return Result(
        "For every eps, the ratios n1/n2 and n2/n1 and their roots miss their limits by more than "
        "eps with probability at most C1 exp(-C2 n eps^2).",
        f"Small eps allow C2 = {small:.3f}. "
        f"Large eps allow {first:.1g}, {second:.1g} and {third:.1g} at n = 10, 100 and 1,000.",
        f"If those head for 0, no C2 serves every eps. For eps <= 1 we prove C2 = {c2:.4f}.",
        FAILS if small < c2 else CORRECTED if vanishes else HOLDS,
    )


def _largest_c2(miss: Array, eps: float, empty_class: float) -> float:
    """The largest C₂ with P(miss > ε) ≤ 2 exp(-C₂ n ε²). `empty_class` is the miss without one."""
    n = len(miss) + 1
    miss = np.pad(miss, 1, constant_values=empty_class)  # for n₁ = 0, ..., n
    return (math.log(2) - log_binomial(n, PI1, lambda _: miss > eps)) / (n * eps**2)


def lemma_7(constant: float = 2) -> Result:
    """Used for: Theorems 4 and 6, which need only some bound of the form exp(-C n eps).

    Tried: exact binomial sums, for 36 choices of n, pi1 and eps.
    """

    def log_chance(n: int, pi1: float, eps: float) -> float:
        first, second = kos.population_scores(pi1)
        mean = (np.arange(n + 1) * (first - second) + n * second) / n
        return log_binomial(n, pi1, lambda _: mean**2 > eps + 1e-12)  # ties stay out

    actual, printed = math.exp(log_chance(100, 0.5, 0.09)), 2 * math.exp(-100 * 0.09)
    allowed = min(
        (math.log(2) - log_chance(n, pi1, eps)) / (n * eps * pi1 * (1 - pi1))
        for n in (10, 100, 1000, 10_000)
        for pi1 in (0.05, 0.3, 0.5)
        for eps in (0.01, 0.09, 0.9)
    )
    return Result(
        "The population scores nearly average to 0 on a sample: their squared mean exceeds eps "
        "with probability at most 2 exp(-n eps/max|theta*|).",
        f"At n = 100, pi1 = 1/2 and eps = 0.09 the chance is {actual:.3g}, "
        f"and the printed bound is {printed:.3g}.",
        f"The corrected bound is 2 exp(-{constant} n eps pi1 pi2). "
        f"The 36 cases allow {allowed:.2f} in place of that {constant}: 2 is sharp.",
        _verdict(allowed >= constant, 2 / allowed, CORRECTED if actual > printed else HOLDS),
    )


def lemma_8(constant: float = 8) -> Result:
    """Used for: Lemma 4, where (f, beta) moves to the nearest point of the nets.

    Tried: 4,000 pairs (f, beta), each moved to the next, on samples of two rows. Then a small
    move from the coin's worst pair.
    """
    (f, beta), typical = admissible(), 0.0
    changes = np.diff(losses(f, beta), axis=0)
    for share in samples(2, 100):
        moved = np.sqrt((np.diff(f, axis=0) @ PHI.T) ** 2 @ share)
        eps = np.maximum(moved, abs(np.diff(beta)))
        typical = max(typical, (abs(changes @ share) / eps).max() / B)
    change = _coin_loss(-1, -2, row=0) - _coin_loss(-0.999, -1.999, row=0)  # τ = 1, so B = 2
    worst = change / (0.001 * 2)
    return Result(
        "Moving f and beta by eps each moves the modified risk by at most 8 eps B.",
        f"The random moves reach {typical:.2f} eps B, and the coin {worst:.2f} eps B.",
        f"Neither may pass {constant}. The coin shows that 8 is sharp.",
        _verdict(max(typical, worst) <= constant * ROUNDING, reached=worst / 8),
    )


def lemma_9(constant: float = math.sqrt(2)) -> Result:
    """Used for: Lemma 4, where one net has to serve both of two samples.

    Tried: the distances between 4,000 functions, on every sample of two rows.
    """
    differences = np.vstack([np.diff(admissible()[0], axis=0), np.linalg.solve(PHI[:3], [1, 0, 0])])
    squares = (differences @ PHI.T) ** 2 + 1e-300  # a pair that is 0 apart has the ratio 1
    on_first, on_second = squares[:, :, None], squares[:, None, :]
    worst = np.sqrt(on_first / ((on_first + on_second) / 2)).max()
    return Result(
        "Functions within eps of each other on all rows are within sqrt(2) eps on half of them.",
        f"The distance on half of the rows is up to {worst:.4f} times that on all.",
        f"It must not pass {constant:.4f}. Functions that differ on one row reach sqrt(2).",
        _verdict(worst <= constant * ROUNDING, reached=worst / math.sqrt(2)),
    )


def lemma_10(power: float = 2, constant: float = 2.04) -> Result:
    """Used for: counting the points of the net in Lemma 5. It needs Assumption 2, which the
    lemma does not name, but which section 3 makes throughout.

    Tried: two Gaussian kernels on 1 to 331 rows, with tau/eps = 3, 10 and 30. On the data those
    f form an ellipsoid, and volumes bound the size of a net from both sides.
    """
    log_size_at_least, proved = {3: 0.0, 10: 0.0, 30: 0.0}, 0.0
    for n, sigma2, ratio in itertools.product((1, 3, 14, 37, 156, 331), (0.01, 100), (3, 10, 30)):
        X = np.arange(n)[:, None]
        gram = kos.Gaussian(sigma2)(X, X)
        axes = ratio * np.sqrt(abs(np.linalg.eigvalsh(gram)) / n)  # the half-axes, over ε
        log_size_at_least[ratio] = max(log_size_at_least[ratio], np.log(axes[axes > 1]).sum())
        log_size_at_most = np.log(55 / 12 * axes[axes > 0.8]).sum()
        proved = max(proved, log_size_at_most / ratio**2)
    needed = max(size / ratio**power for ratio, size in log_size_at_least.items())
    growth = math.log(log_size_at_least[30] / log_size_at_least[10], 3)
    return Result(
        "On any data, exp(C tau^2/eps^2) functions are enough to come within eps of every f of "
        "norm at most tau. C does not depend on n.",
        f"The lower bound grows as (tau/eps)^{growth:.2f}, and needs C >= {needed:.2f} at the "
        f"power {power}.",
        f"That is no evidence for our C = {constant} kappa^2. Its proof's sharp step is the upper "
        f"bound, which reaches {proved:.2f}.",
        _verdict(needed <= constant and growth <= power + 0.01, reached=proved / 2.04),
    )


# ---- The theorems ----------------------------------------------------------------------------

_BOUND_1_2 = "by more than eps with probability at most C1 N exp(-C3 n eps^2/B^4)."
_BOUND_4_6 = "by more than eps with probability at most C1 exp(-C2 n eps^2/(1+kappa^2 tau^2))."


def theorem_1(estimator: Estimator = f_hat) -> Result:
    """Used for: the paper's main result. More rows bring KOS to the best that it can do.

    Tried: the gap between the two risks, on the six points and with the real classifier on rows
    of Model 1. The best risk comes from a solver that shares nothing with kos.py.
    """
    best = _best_risk(PHI, SCORES, MASS, TAU)
    claim = f"The expected risk of the fit is above that of the best f of its size {_BOUND_1_2}"
    six_points = rate(claim, lambda share: abs(risk(estimator(share)) - best), -0.25)
    return _with_real_fits(six_points, other=1)


def theorem_2(estimator: Estimator = f_hat) -> Result:
    """Used for: trusting the training risk as a guide to the risk on new rows.

    Tried: the gap between the two risks, in either direction, on the six points and with the
    real classifier on rows of Model 1.
    """

    def gap(share: Array) -> float:
        alpha, beta = estimator(share)
        centred = -float(share @ K @ alpha)  # (8) has no intercept of its own: it centres f
        empirical = kos.expected_risk(K, sample_scores(share), alpha, centred, share)
        return abs(risk((alpha, beta)) - empirical)

    claim = f"The expected risk of the fit is above its empirical risk {_BOUND_1_2}"
    return _with_real_fits(rate(claim, gap, -0.25), other=2)


def theorem_3(constant: float = 128) -> Result:
    """Used for: Theorems 1 and 2. The fit depends on the sample, so they need all f at once.

    Tried: three things. The statement, by exact binomial sums at the coin's worst (f, beta), with
    the least N that it allows. The step that Hoeffding's inequality rests on: a loss spans at most
    4 B^2. And the first step of our own proof: the largest gap has a mean below 3 B^2/sqrt(n).
    """
    n, coin_B = 10_000, 2  # τ = 1
    span = _coin_gap(f=-1, beta=-coin_B)  # the loss on class 1 less that on class 2
    share_of_class_1 = np.arange(n + 1) / n
    coin_gaps = abs(span * (share_of_class_1 - 0.5))  # between the modified and the expected risk
    needed = _needed_constant(coin_gaps, 0.5, coin_B, lambda eps: 2 * (1 + 2 * coin_B / eps))

    gaps = losses(*admissible()) @ (MASS - samples(n)).T  # a row for each (f, β)
    mean_of_largest = gaps.max(axis=0).mean() / (B**2 / math.sqrt(n))
    return Result(
        "The modified risk is below the expected risk by more than eps, for some (f, beta), with "
        f"probability at most 2 N exp(-n eps^2/({constant} B^4)).",
        f"On the coin the bound would hold with {needed:.1f} in place of {constant}, so this is no "
        "evidence for that constant.",
        f"The coin's loss spans {span / coin_B**2:.2f} B^2, so that step is sharp. "
        f"On the six points the largest gap has the mean {mean_of_largest:.2f} B^2/sqrt(n).",
        _verdict(needed <= constant and mean_of_largest <= 3, reached=span / (4 * coin_B**2)),
    )


def _needed_constant(
    gaps: Array, pi1: float, radius: float, factor: Callable[[float], float]
) -> float:
    """The least c with P(gap > ε) ≤ factor(ε) exp(-n ε² / (c B⁴)), from the gap at each n₁."""
    n = len(gaps) - 1

    def needed(eps: float) -> float:
        log_chance = log_binomial(n, pi1, lambda _: gaps > eps)
        return n * eps**2 / radius**4 / (math.log(factor(eps)) - log_chance)

    return max(needed(eps) for eps in np.linspace(0.05, 0.95, 19) * max(gaps.max(), 1e-9))


def theorem_4(estimator: Estimator = f_hat) -> Result:
    """Used for: Theorem 1. It links the real fit, (9), to one with independent terms, (10).

    Tried: the gap between their modified risks, on the six points.
    """
    claim = f"The modified risks of the fits (9) and (10) differ {_BOUND_4_6}"
    return rate(claim, lambda s: abs(risk(estimator(s), s) - risk(f_tilde(s), s)), -0.5)


def theorem_5(estimator: Estimator = f_tilde, constant: float = 16) -> Result:
    """Used for: Theorem 1. It links the fit (10) on a sample to the best f, (11).

    Tried: 300 samples of a million rows from the six points. Then exact binomial sums for the
    hardest case that we found: pi1 = 1/4 and tau = 0, where the best risk is 1.
    """
    n, best = 10**6, _best_risk(PHI, SCORES, MASS, TAU)
    gaps = np.array([risk(estimator(share), share) for share in samples(n)]) - best
    seen, allowed, ok = tail(gaps, lambda eps: 2 * math.exp(-n * eps**2 / (constant * B**4)))

    scores, least_risks = kos.population_scores(0.25), []
    for share in np.linspace([0, 1], [1, 0], 501):
        fit = kos.constrained_minimizer(_COIN_K, scores, 0, share)
        least_risks.append(kos.expected_risk(_COIN_K, scores, *fit, share))
    needed = _needed_constant(np.array(least_risks) - 1, 0.25, math.sqrt(3), lambda eps: 2)
    return Result(
        "The least modified risk is above the least expected risk by more than eps with "
        f"probability at most 2 exp(-n eps^2/({constant} B^4)).",
        f"{seen}; the bound allows {allowed}. The hard case needs {needed:.2f}, not {constant}.",
        "With so much slack, this is no evidence for the constant. Theorem 3 has the sharp step.",
        HOLDS if ok and needed <= constant else FAILS,
    )


def theorem_6(scores: Callable[[Array], Array] = sample_scores) -> Result:
    """Used for: Theorems 2 and 4. The terms of the empirical risk depend on each other; those
    of the modified risk do not.

    Tried: the largest gap over all f, which has a closed form, on the six points.
    """

    def supremum(share: Array) -> float:
        """The difference is a + ⟨g, f⟩, so its supremum is exactly |a| + τ ‖g‖."""
        hat, star = scores(share), SCORES - share @ SCORES
        g = 2 * (share * (star - hat)) @ (PHI - share @ PHI)
        return float(abs(share @ (hat**2 - star**2)) + TAU * np.linalg.norm(g))

    return rate(f"Some f's empirical and modified risks differ {_BOUND_4_6}", supremum, -0.5)


# ---- The report ------------------------------------------------------------------------------

EXPECTED: dict[Callable[[], Result], str] = {
    lemma_1: HOLDS, lemma_2: HOLDS, lemma_3: HOLDS, lemma_4: HOLDS, lemma_5: CORRECTED,
    lemma_6: CORRECTED, lemma_7: CORRECTED, lemma_8: HOLDS, lemma_9: HOLDS, lemma_10: HOLDS,
    theorem_1: CONSISTENT, theorem_2: CONSISTENT, theorem_3: HOLDS, theorem_4: CONSISTENT,
    theorem_5: HOLDS, theorem_6: CONSISTENT,
}  # fmt: skip

_GLOSSARY = f"""\
risk        the mean squared miss of the class scores. Empirical: on the sample, with its own
            scores. Modified: with the population's scores, theta*. Expected: on new rows.
tau, kappa  bounds on the norm of f and on sqrt(k(x, x)); B = max|theta*| + kappa tau
net         a finite set that comes within a given radius of every member of a larger set
N           the paper's N_eps = (1 + 2B/eps) exp(C2 tau^2/eps^2), for the size of the nets. It
            keeps a bound above 1 until n eps^4 is large, which is a rate of n^-0.25.
a rate      holds for the worst population, so ours may fall faster. We measure it to about 0.1.
six points  a population of 3 values of x in each of 2 classes, with pi1 = {PI1:.1f}, tau = {TAU}
the coin    a population with x = 1 in class 1 and x = -1 in class 2, each with chance 1/2"""


def _report(check: Callable[[], Result]) -> bool:
    """Run one check and print its part of the report. Is the verdict the expected one?"""
    try:
        result = check()
    except (ValueError, ArithmeticError) as error:  # an error in kos.py can end like this too
        result = Result("", f"The check stopped: {error}", "", FAILS)
    expected = EXPECTED[check]
    note = "" if result.verdict == expected else f" (UNEXPECTED: should be '{expected}')"
    print(f"\n{check.__name__.replace('_', ' ').title()}: {result.verdict}{note}")
    story = (inspect.getdoc(check) or "").split("\n\n")
    for part in [f"States: {result.claim}", *story, f"Found: {result.measured} {result.bound}"]:
        label, _, text = part.partition(": ")
        print(f"  {label:10}{_wrapped(text)}")
    return result.verdict == expected


def _wrapped(text: str) -> str:
    """The text in lines that follow a label. No line ends inside a formula."""
    formula = r"\([^()]*\)|exp\(\S+ \S+ ?\S*\)| [<>]?= "
    glued = re.sub(formula, lambda found: found[0].replace(" ", "~"), " ".join(text.split()))
    lines = textwrap.wrap(glued[:1].upper() + glued[1:], 84, break_on_hyphens=False)
    return ("\n" + " " * 12).join(lines).replace("~", " ")


def main(names: Sequence[str] = ()) -> int:
    """Print the report on these claims, or on all. Return 1 on a surprise, 2 on a wrong name."""
    checks = {check.__name__: check for check in EXPECTED}
    if unknown := [name for name in names if name not in checks]:
        problem = f"{unknown[0]!a} is not one of lemma_1 to lemma_10, or theorem_1 to theorem_6"
        print(f"usage: python theory_checks.py [CLAIM ...]\n{problem}", file=sys.stderr)
        return 2
    print(_GLOSSARY)
    as_expected = [_report(checks[name]) for name in names or checks]
    print(f"\n{sum(as_expected)} of {len(as_expected)} verdicts are as expected.")
    return 0 if all(as_expected) else 1


if __name__ == "__main__":
    try:
        status = main(sys.argv[1:])
        sys.stdout.flush()
    except OSError as error:  # end quietly when the reader does, as `head` will
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows says EINVAL
            raise
        os._exit(141)  # a shell's status for a closed pipe
    sys.exit(status)
