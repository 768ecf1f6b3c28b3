"""The paper's tests. Start at "The ten lemmas", a third of the way down.

    python -m pytest test_kos.py -k test_lemma    the lemmas; leave out -k for the equations too

Above the lemmas stand their tools, to look up as you meet them: the paper transcribed literally,
fixed problems, the supplement's setting, and what Hypothesis draws. Below them come the paper's
other claims, its equations in order, the numerical devices, and the classifier.

Every expected value comes by another route: a literal transcription of the paper, a complex step,
an optimality condition, an explicit feature map, or a sum done by hand.
"""

import copy
import dataclasses
import itertools
import math
import os
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, example, find, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.linalg import inv, norm, pinv

import kos
from kos import Gaussian, Polynomial, Sigmoid, SparseKOS

# ---- Tools: the paper, transcribed literally and slowly -------------------------------------


def centering(n):
    return np.eye(n) - np.ones((n, n)) / n


def kernel_formula(kernel, x, z):
    if isinstance(kernel, Gaussian):
        return np.exp(-sum((x - z) ** 2) / kernel.sigma2)
    if isinstance(kernel, Polynomial):
        return (1 + sum(x * z)) ** kernel.degree
    if isinstance(kernel, Sigmoid):
        return np.tanh(kernel.c * sum(x * z) + kernel.t)
    return kernel(x[None], z[None])[0, 0]


def cauchy(X, Z):
    """A kernel of the user's own. It has no `gradient`."""
    return 1 / (1 + ((X[:, None] - Z) ** 2).sum(axis=2))


def laplacian(X, Z):
    """Another, with a kink where a weight is 0. A root, unlike `abs`, allows complex steps."""
    return np.exp(-np.sqrt((X[:, None] - Z) ** 2).sum(axis=2) / 3)


def dense_K(kernel, X, Z, w=1):
    return np.array([[kernel_formula(kernel, w * x, w * z) for z in Z] for x in X])


def dense_CKC(K):
    return centering(len(K)) @ K @ centering(len(K))


def dense_scores(Y):
    n1, n2 = Y.sum(axis=0)
    return Y @ [(n2 / n1) ** 0.5, -((n1 / n2) ** 0.5)]


def dense_alpha(K, y, gamma, eps=1e-5):
    M, n = dense_CKC(K), len(K)
    if eps == 0:
        return inv(M + n * gamma * np.eye(n)) @ y
    return inv(M @ M + n * gamma * (M + eps * np.eye(n))) @ M @ y


def dense_objective(K, y, alpha, w, gamma, lam, eps=1e-5):
    M, n = dense_CKC(K), len(K)
    ridge = alpha @ (M + eps * np.eye(n)) @ alpha
    return sum((y - M @ alpha) ** 2) / n + lam * sum(abs(w)) + gamma * ridge


def dense_T(kernel, X, w, alpha):
    """By complex steps, which have no cancellation."""
    c = centering(len(X)) @ alpha
    return (
        np.transpose([dense_K(kernel, X, X, w + 1e-30j * e).imag @ c for e in np.eye(len(w))])
        * 1e30
    )


def dense_Q_beta(T, K, y, alpha, w, gamma):
    C, n = centering(len(K)), len(K)
    beta = T.T @ C @ (y - C @ K @ C @ alpha + C @ T @ w) / n - gamma / 2 * T.T @ C @ alpha
    return (C @ T).T @ C @ T / n, beta


def dense_stabilization(K):
    M, n = dense_CKC(K), len(K)
    t = n / (n - 2) * (norm(np.diag(M)) ** 2 - norm(M) ** 2 / n) / norm(M) ** 2
    return t / (1 - t)


def lasso_by_enumeration(Q, beta, lam):
    """(14) for a regular Q: try every face of the box and every pattern of signs."""
    points = []
    for face in map(np.array, itertools.product([-1, -0.5, 0, 0.5, 1], repeat=len(beta))):
        free, w = abs(face) == 0.5, np.where(abs(face) == 1, face, 0.0)
        w[free] = inv(Q[free][:, free]) @ (beta - Q @ w - lam * face)[free]
        points.append(np.clip(w, -1, 1))
    return min(points, key=lambda w: w @ Q @ w - 2 * beta @ w + lam * sum(abs(w)))


def steepest_descent(slope, lam, w, lowest=-1):
    """How fast g(w) + λ‖w‖₁ can fall along one weight, within the box, if g has this slope."""
    up = np.where(w < 1, slope + lam * np.where(w >= 0, 1, -1), 0)
    down = np.where(w > lowest, -slope + lam * np.where(w <= 0, 1, -1), 0)
    return -min(up.min(), down.min(), 0)


def violation(Q, beta, lam, w):
    """Of the optimality conditions of (14): 0 at a minimiser."""
    return steepest_descent(Q @ w - beta, lam / 2, w)


def least_objective(kernel, X, Y, w, gamma, lam=0, eps=1e-5):
    """(13) at this w and the best α: what (12) minimises over w."""
    K, y = dense_K(kernel, X, X, w), dense_scores(Y)
    return dense_objective(K, y, dense_alpha(K, y, gamma, eps), w, gamma, lam, eps)


def slope_of_12(kernel, X, Y, w, gamma, eps=1e-5):
    """The gradient of that in w, without λ‖w‖₁. By complex steps: no T, Q or β."""
    steps = w + 1e-30j * np.eye(len(w))
    return np.imag([least_objective(kernel, X, Y, v, gamma, 0, eps) for v in steps]) * 1e30


# ---- Tools: fixed problems, and how we compare numbers --------------------------------------

ROUNDING = np.finfo(float).eps  # a tolerance is often this times a condition number
KERNELS = [Gaussian(2.5), Polynomial(3), Sigmoid(0.3, 0.2)]
each_kernel = pytest.mark.parametrize("kernel", KERNELS, ids=str)


def floats(*values):
    """A vector of numbers, or a matrix of rows. Without its guards, kos.py needs arrays."""
    return np.array(values, dtype=float)


def close(actual, expected, tol=1e-10):
    assert np.shape(actual) == np.shape(expected) and np.isfinite(expected).all()
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tol * max(1, np.abs(expected).max()))


def small_problem(kernel=KERNELS[0], n=11, seed=1):
    """Unequal classes, data off the origin, a negative weight, and an α that is not centred."""
    rng = np.random.default_rng(seed)
    X, w = rng.normal(0.3, 0.8, (n, 3)), np.array([0.9, -0.6, 0.3])
    Y = np.eye(2)[(X[:, 0] + rng.normal(0, 0.4, n)).argsort().argsort() // (2 * n // 3 + 1)]
    K, X_new = dense_K(kernel, X, X, w), rng.normal(size=(4, 3))
    return SimpleNamespace(
        X=X, Y=Y, y=dense_scores(Y), w=w, K=K, M=dense_CKC(K), n=n, X_new=X_new,
        K_new=dense_K(kernel, X_new, X, w), alpha=rng.normal(0.5, 1, n),
    )  # fmt: skip


SMALL = small_problem()
FOR_TUNING = small_problem(n=36, seed=3)  # enough rows to cross-validate
FOLDS = np.arange(36) % 3


# ---- Tools: the supplement's setting --------------------------------------------------------


class TwoSamples:
    """2n rows in two samples, with some f in H_τ and some β in I_τ. An f is given by its α.

    `first`, `second` and `both` are empirical measures T_x: the mass of each row.
    `risk` and `distance` come from kos.py. `values` and `losses` do without it.
    """

    def __init__(self, K, classes, pi1, tau, alphas, betas_over_B):
        self.K, self.tau, self.n = np.array(K, dtype=float), tau, len(K) // 2
        theta = np.array([math.sqrt((1 - pi1) / pi1), -math.sqrt(pi1 / (1 - pi1))])
        self.scores = theta[classes]
        self.kappa = math.sqrt(self.K.diagonal().max())
        self.B = abs(theta).max() + self.kappa * tau
        self.fs = [self._within_H_tau(alpha) for alpha in np.array(alphas, dtype=float)]
        self.betas = self.B * np.array(betas_over_B)
        self.first = np.repeat([1 / self.n, 0], self.n)
        self.second = self.first[::-1]
        self.both = (self.first + self.second) / 2

    def __repr__(self):
        return f"TwoSamples({vars(self)})"

    def _within_H_tau(self, alpha):
        norm = math.sqrt(abs(alpha @ dense_CKC(self.K) @ alpha))
        return alpha * self.tau / max(self.tau, norm)

    def values(self, f):
        """f(x_i) for each row."""
        return self.K @ centering(2 * self.n) @ f

    def losses(self, f, beta):
        """|y_iᵀθ* - β - f(x_i)|² for each row."""
        return (self.scores - beta - self.values(f)) ** 2

    def risk(self, f, beta, rows):
        """The modified empirical risk on these rows."""
        return kos.expected_risk(self.K, self.scores, f, beta, rows)

    def distance(self, f, g, rows):
        """‖f - g‖ in L²(T_x): the risk of f - g, if every score were 0, under a square root."""
        return math.sqrt(kos.expected_risk(self.K, 0 * self.scores, f - g, 0, rows))

    def neighbour(self, f_radius, beta_radius, rows):
        """The first (f, β), moved towards the second as far as nets of these radii allow."""
        (f, g), (beta, other) = self.fs, self.betas
        apart = math.sqrt(rows @ self.values(g - f) ** 2)
        share = f_radius / apart if apart > f_radius else 1
        return f + share * (g - f), beta + np.clip(other - beta, -beta_radius, beta_radius)

    def count_apart(self, distance):
        """The size of a set of our f in which no two are closer than this, on all rows."""
        kept = []
        for values in map(self.values, self.fs):
            if all(self.both @ (values - other) ** 2 >= distance**2 for other in kept):
                kept.append(values)
        return len(kept)


def coin(tau):
    """x = 1 in class 1 and x = -1 in class 2, with k(x, z) = xz, and a row of each as the samples.

    The first (f, β) is (-τx, -B), whose losses are 4B² and 0: the widest range possible.
    """
    return TwoSamples([[1, -1], [-1, 1]], [0, 1], 0.5, tau, [[-tau, tau], [tau, -tau]], [-1, 1])


def coin_problem(gamma):
    """Those two rows as a problem for (5). Its solution has ‖f‖ = 1/(1 + γ)."""
    y = np.array([1.0, -1.0])
    return SimpleNamespace(K=np.outer(y, y), y=y, gamma=gamma, kappa=1, tol=1e-12)


def of_kernel_matrix(K):
    """Two rows with this K, τ = 1, and two opposite f."""
    return TwoSamples(K, [0, 1], 0.5, 1, [[-9, 9], [9, -9]], [0, 0])


def log_chance(n, p, event):
    """The exact log P(event) for N ~ Binomial(n, p). `event` has an entry for N = 0, ..., n."""
    k = np.arange(n + 1)
    log_choose = np.r_[0, np.cumsum(np.log((n - k[:-1]) / k[1:]))]
    log_masses = log_choose + k * np.log(p) + (n - k) * np.log(1 - p)
    return np.logaddexp.reduce(log_masses[event], initial=-np.inf)


def largest_miss(n, pi1, if_a_class_is_empty):
    """For n₁ = 0, ..., n: how far n₁/n₂, n₂/n₁ or one of their roots is from its limit."""
    n1, limits = np.arange(1, n), abs(kos.population_scores(pi1))
    roots = np.sqrt(np.column_stack([(n - n1) / n1, n1 / (n - n1)]))
    miss = np.maximum(abs(roots - limits), abs(roots**2 - limits**2)).max(axis=1)
    return np.pad(miss, 1, constant_values=if_a_class_is_empty)


def mean_score(n, pi1):
    """The mean of Yθ*, for n₁ = 0, ..., n."""
    n1 = np.arange(n + 1)
    return np.column_stack([n1, n - n1]) @ kos.population_scores(pi1) / n


# ---- Tools: what Hypothesis draws -----------------------------------------------------------
#
# Values lie on a grid, so that ties, duplicate rows and zeros are common.

FRESH = int(os.environ.get("KOS_EXAMPLES", 0))  # so many new examples, in place of the usual 60
seeded = settings(
    derandomize=not FRESH, max_examples=FRESH or 60, database=None, deadline=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip


def allow(bound, rounding=1e-9):
    """The bound, with room for rounding error."""
    return bound + rounding * (abs(bound) + 1e-3)


def counterexample(cases, holds):
    """The simplest case that Hypothesis can find for which the claim is false."""
    return find(cases, lambda case: not holds(*case), settings=settings(seeded, max_examples=2000))


def grid_of(shape, limit=2):
    return arrays(float, shape, elements=st.integers(-8 * limit, 8 * limit).map(lambda i: i / 8))


def powers(low, high):
    return st.integers(4 * low, 4 * high).map(lambda i: 10 ** (i / 4))


@st.composite
def problems(draw, gammas=(-8, 6)):
    """Includes duplicate rows, p > n, one row in a class, and γ from 1e-8 to 1e6."""
    n, p = draw(st.integers(2, 9)), draw(st.integers(1, 11))
    X = draw(grid_of((n, p)))
    if draw(st.booleans()):
        X[-1] = X[0]
    Y = np.eye(2)[(np.arange(n) >= draw(st.integers(1, n - 1))).astype(int)]
    kernel = draw(powers(-2, 2).map(Gaussian) | st.integers(1, 3).map(Polynomial))
    K, gamma = kernel(X, X), draw(powers(*gammas))
    return SimpleNamespace(
        X=X, Y=Y, y=dense_scores(Y), n=n, p=p, kernel=kernel, K=K, gamma=gamma,
        w=draw(grid_of(p, 1)), alpha=draw(grid_of(n)), kappa=np.diag(K).max() ** 0.5,
        tol=100 * n * ROUNDING * (1 + norm(K, 2) / (n * gamma)),
    )  # fmt: skip


@st.composite
def lassos(draw):
    """Q, β and a start for (14). Q is singular whenever T has fewer rows than columns."""
    p = draw(st.integers(1, 6))
    T = draw(grid_of((draw(st.integers(1, 7)), p)))
    return T.T @ T, draw(grid_of(p).filter(np.any)), draw(grid_of(p, 1))


shares = st.integers(1, 19).map(lambda i: i / 20)


@st.composite
def two_samples(draw, functions=2, most_rows=4):
    """Two samples of up to `most_rows` rows each, and some admissible f and β."""
    n, tau = draw(st.integers(1, most_rows)), draw(powers(-2, 1))
    X = draw(grid_of((2 * n, 2), 1))
    K = draw(powers(-1, 1).map(Gaussian) | st.integers(1, 2).map(Polynomial))(X, X)
    classes = draw(arrays(int, 2 * n, elements=st.integers(0, 1)))
    alphas = 10 * tau * draw(grid_of((functions, 2 * n)))  # most are then pulled to ‖f‖ = τ
    return TwoSamples(K, classes, draw(shares), tau, alphas, draw(grid_of(functions, 1)))


# ---- The ten lemmas -------------------------------------------------------------------------


# B is ‖θ*‖∞ + κτ, `data` is a `TwoSamples`, and `allow` makes room for rounding. Each `@example`
# comes close to the bound, except in Lemmas 4 and 6, whose proofs leave much slack.
# docs/paper-notes.md derives the corrected forms of Lemmas 5, 6 and 7.


@seeded
@given(lassos(), st.sampled_from([1, 1.5]))
def test_lemma_1_no_weights_beat_zero_from_lambda_max_on(lasso, times):
    """If λ ≥ 2‖β‖∞, then w = 0, where (14) is 0, minimises (14)."""
    Q, beta, start = lasso
    lam = times * kos.lambda_max(beta)
    at_zero = kos.weight_objective(Q, beta, lam, 0 * start)
    for w in (start, kos.coordinate_descent(Q, beta, lam, start)):
        assert at_zero <= allow(kos.weight_objective(Q, beta, lam, w))


@seeded
@given(lassos())
def test_lemma_1_the_solver_returns_zero_from_lambda_max_on(lasso):
    """Above λ_max, zero is the only minimiser of (14). At λ_max, (16) does not leave it."""
    Q, beta, start = lasso
    assert not kos.coordinate_descent(Q, beta, 1.000001 * kos.lambda_max(beta), start).any()
    assert not kos.coordinate_descent(Q, beta, kos.lambda_max(beta), 0 * start).any()


@seeded
@given(lassos(), st.sampled_from([0, 0.5, 0.999]))
def test_lemma_1_converse_zero_is_no_minimiser_below_lambda_max(lasso, times):
    """If λ < 2‖β‖∞, the minimiser of (14) does better than w = 0."""
    Q, beta, start = lasso
    lam = times * kos.lambda_max(beta)
    w = kos.coordinate_descent(Q, beta, lam, start)
    assert abs(w).max() <= 1 and violation(Q, beta, lam, w) <= 1e-9 * abs(Q).sum() + 100 * ROUNDING
    assert kos.weight_objective(Q, beta, lam, w) < 0


def test_lemma_1_zero_need_not_be_the_only_minimiser():
    Q, beta = floats([1, -1], [-1, 1]), floats(1, 1)
    assert kos.weight_objective(Q, beta, kos.lambda_max(beta), floats(1, 1)) == 0


@seeded
@given(problems())
def test_lemma_2_operator_norm_is_at_most_one_over_n_gamma(case):
    """M = {(CKC)² + nγ CKC}⁻ CKC, which takes the scores to α, has ‖M‖ ≤ 1/(nγ)."""
    basis, d, _ = np.linalg.svd(dense_CKC(case.K))
    basis = basis[:, d > 1e-10 * norm(case.K, 2)]  # M is 0 outside the range of CKC
    assume(basis.size)
    M = np.array([kos.solve_alpha(case.K, v, case.gamma, eps=0) for v in basis.T])
    assert norm(M, 2) <= allow(1, case.tol) / (case.n * case.gamma)


@seeded
@given(problems())
@example(coin_problem(gamma=1))
@example(coin_problem(gamma=1000))
def test_lemma_3_the_ridge_bounds_the_norm_of_the_fit(case):
    """‖f̂‖ ≤ 1/√γ and ‖f̂‖ ≤ 2κ/γ. Even half of each bound holds."""
    alpha = kos.solve_alpha(case.K, case.y, case.gamma, eps=0)
    bound = min(1 / np.sqrt(case.gamma), 2 * case.kappa / case.gamma) / 2
    assert kos.rkhs_norm(case.K, alpha) <= allow(bound, 2 * case.tol)


def test_lemma_2_and_the_halved_bounds_of_lemma_3_are_attained():
    case = coin_problem(gamma=1)  # κ = 1, and ‖f‖ = 1 / (1 + γ)
    K, y = case.K, case.y
    close(kos.rkhs_norm(K, kos.solve_alpha(K, y, 1, eps=0)), 1 / 2)
    close(1e6 * kos.rkhs_norm(K, kos.solve_alpha(K, y, 1e6, eps=0)), 1, 2e-6)
    close(2e6 * kos.solve_alpha(K, y, 1e6, eps=0), y, 2e-6)


@seeded
@given(two_samples())
@example(coin(tau=100))
def test_lemma_4_the_nets_keep_half_of_a_gap(data):
    """If two samples' risks differ by ε/2 at (f, β), they differ by at least ε/4 at any (f_j, β_l)
    within ε/(√2 c) of f and ε/c of β, where c = 64B. The proof's sharp steps are Lemmas 8 and 9.
    """
    gap = (data.first - data.second) @ data.losses(data.fs[0], data.betas[0])
    eps, c = 2 * abs(gap), 64 * data.B
    f_j, beta_l = data.neighbour(eps / (np.sqrt(2) * c), eps / c, data.both)
    gap_on_nets = data.risk(f_j, beta_l, data.first) - data.risk(f_j, beta_l, data.second)
    assert abs(gap_on_nets - gap) <= allow(eps / 4, 1e-9 * data.B**2)


@seeded
@given(two_samples(functions=1, most_rows=1), st.integers(1, 1500), shares)
@example(coin(tau=1), 100_000, 0.1)
def test_lemma_5_a_large_gap_is_unlikely_with_512_for_128(data, n, share):
    """At each point of the nets, P(Σψ_i/n > ε/4 | Z) ≤ exp(-nε²/(512B⁴)). The lemma sums over them.

    This is the proof's sharp step. Z repeats one pair of rows, so each ψ_i is ±ξ, by a fair sign.
    """
    f, beta = data.fs[0], data.betas[0]
    xi = data.risk(f, beta, data.first) - data.risk(f, beta, data.second)
    close(xi, (data.first - data.second) @ data.losses(f, beta))
    eps = 4 * share * abs(xi)
    mean_psi = abs(xi) * np.linspace(-1, 1, n + 1)  # when 0, ..., n of the signs are +
    assert log_chance(n, 0.5, mean_psi > eps / 4) <= -n * eps**2 / (512 * data.B**4)


def test_lemma_5_as_printed_has_a_counterexample():
    """With τ = 0 and π₁ = ½, B is 1 and N_ε is 1 + 2/ε. Every net has a β below ε/64 - 1."""
    data, f = coin(tau=1e-9), np.zeros(2)

    def holds(n, eps, constant=128):
        xi = data.risk(f, eps / 64 - 1, data.first) - data.risk(f, eps / 64 - 1, data.second)
        gap = xi * np.linspace(-1, 1, 2 * n + 1)  # when 0, ..., 2n of the rows widen it
        log_bound = np.log(1 + 2 / eps) - n * eps**2 / constant
        return log_chance(2 * n, 0.5, gap > eps / 4) <= log_bound

    found = counterexample(st.tuples(st.integers(1, 1500), powers(-1, 0)), holds)
    assert holds(*found, constant=512) and not holds(*found)


@seeded
@given(st.sampled_from([100, 1000, 30_000, 300_000]), shares, shares)
@example(300_000, 0.05, 1)  # a small class, for which C₂ must be small
def test_lemma_6_the_ratios_of_class_sizes_settle_for_eps_up_to_1(n, pi1, eps):
    """For ε ≤ 1, n₁/n₂, n₂/n₁ or their roots miss their limits by more than ε with probability
    at most 2 exp(-C₂nε²), where C₂ = π_min⁴/2.
    """
    C2 = min(pi1, 1 - pi1) ** 4 / 2
    log_bound = np.log(2) - C2 * n * eps**2
    assume(log_bound < 0)  # a bound of 1 or more would test nothing
    miss = largest_miss(n, pi1, if_a_class_is_empty=np.inf)
    assert log_chance(n, pi1, miss > eps) <= log_bound


@pytest.mark.parametrize("C1, C2", [(2, 0.01), (1e6, 1e-5)])
def test_lemma_6_as_printed_has_a_counterexample_however_generous_the_constants(C1, C2):
    """The paper allows every ε. Here an empty class does not even count as a miss."""

    def holds(n, eps):
        miss = largest_miss(n, 0.5, if_a_class_is_empty=0)
        return log_chance(n, 0.5, miss > eps) <= np.log(C1) - C2 * n * eps**2

    _, eps = counterexample(st.tuples(st.sampled_from([5, 100, 500]), powers(-1, 3)), holds)
    assert eps > 1


@seeded
@given(st.integers(1, 2000), shares, powers(-3, 1))
@example(100_000, 0.5, 0.01)
def test_lemma_7_the_mean_score_is_small_with_the_corrected_exponent(n, pi1, eps):
    """P((mean of Yθ*)² > ε) ≤ 2 exp(-2nεπ₁π₂)."""
    log_bound = np.log(2) - 2 * n * eps * pi1 * (1 - pi1)
    assume(log_bound < 0)
    assert log_chance(n, pi1, mean_score(n, pi1) ** 2 > allow(eps)) <= log_bound


def test_lemma_7_as_printed_has_a_counterexample():
    """The paper has 2 exp(-nε/‖θ*‖∞)."""

    def holds(n, pi1, eps):
        log_bound = np.log(2) - n * eps / abs(kos.population_scores(pi1)).max()
        return log_chance(n, pi1, mean_score(n, pi1) ** 2 > allow(eps)) <= log_bound

    assert not holds(*counterexample(st.tuples(st.integers(1, 200), shares, powers(-3, 1)), holds))


@seeded
@given(two_samples(), powers(-3, 1))
@example(coin(tau=1), 0.001)
def test_lemma_8_close_functions_have_close_risks(data, eps):
    """If f_j is within ε of f, and β_l of β, the modified risks differ by at most 8εB."""
    f, beta, rows = data.fs[0], data.betas[0], data.first
    f_j, beta_l = data.neighbour(eps, eps, rows)
    difference = data.risk(f, beta, rows) - data.risk(f_j, beta_l, rows)
    close(difference, rows @ (data.losses(f, beta) - data.losses(f_j, beta_l)))  # the proof's start
    assert abs(difference) <= allow(8 * eps * data.B)


@seeded
@given(two_samples())
@example(of_kernel_matrix([[1, 0], [0, 0]]))  # every f is 0 on the second half
def test_lemma_9_a_net_for_all_rows_is_a_root_2_net_for_half(data):
    """If f_j is ε from f on all 2n rows, it is within √2 ε of f on the first n."""
    f, f_j = data.fs
    eps = np.sqrt(np.mean(data.values(f - f_j) ** 2))
    on_first, on_second = data.distance(f, f_j, data.first), data.distance(f, f_j, data.second)
    close(on_first**2 + on_second**2, 2 * eps**2)  # the proof
    assert on_first <= allow(np.sqrt(2) * eps)


@seeded
@given(two_samples(functions=12), shares)
@example(of_kernel_matrix(np.eye(2)), 0.88)  # both half-axes are just above 0.8ε
def test_lemma_10_a_ball_has_a_small_net(data, share):
    """Under Assumption 2, the least ε-net of H_τ has log M ≤ Cτ²/ε², with C = 2.04κ².

    We follow the proof in the notes. On the data H_τ is an ellipsoid, whose volume bounds M from
    above; the sharp step is the last. Functions 2ε apart need a point each, and bound M from below.
    """
    values = data.values(data.fs[0])
    close(kos.rkhs_norm(data.K, data.fs[0]) ** 2, values @ pinv(data.K, 1e-11) @ values, 1e-3)
    half_axes = data.tau * np.sqrt(abs(np.linalg.eigvalsh(data.K)) / len(data.K))
    eps, C = share * data.kappa * data.tau, 2.04 * data.kappa**2
    log_M_at_least = np.log(data.count_apart(2 * eps))
    log_M_at_most = sum(np.log(55 * a / (12 * eps)) for a in half_axes if a > 0.8 * eps)
    assert log_M_at_least <= log_M_at_most <= C * data.tau**2 / eps**2


# ---- Other claims in the text ---------------------------------------------------------------


@seeded
@given(st.integers(1, 200), st.integers(1, 200))
def test_the_scores_meet_the_constraints_of_equation_1(n1, n2):
    Y = kos.indicator_matrix([0] * n1 + [1] * n2)
    theta = kos.optimal_scores(Y)
    close(np.array([theta, [1, 1]]) @ Y.T @ Y @ theta / len(Y), [1, 0], 100 * ROUNDING)


@seeded
@given(problems(gammas=(-4, 4)))
def test_forms_7_and_9_have_the_same_solution(case):
    alpha = kos.solve_alpha(case.K, case.y, case.gamma, eps=0)
    other, _ = kos.constrained_minimizer(case.K, case.y, kos.rkhs_norm(case.K, alpha))
    close(
        kos.fitted_values(case.K, other), kos.fitted_values(case.K, alpha), case.tol**0.5
    )  # τ is a root


@seeded
@given(problems(), grid_of((), 1), powers(-2, 1))
def test_the_intercept_minimises_the_risk_and_lies_in_its_interval(case, shift, tau):
    beta, risk = kos.intercept(case.K, case.alpha), kos.empirical_risk(case.K, case.y, case.alpha)
    shifted = kos.modified_empirical_risk(case.K, case.y, case.alpha, beta + float(shift))
    close(shifted, risk + shift**2, 100 * ROUNDING * (1 + norm(case.K) * norm(case.alpha)))
    alpha, beta = kos.constrained_minimizer(case.K, case.y, tau)
    rounding = 100 * ROUNDING * (1 + norm(case.K) * norm(alpha))
    close(beta, kos.intercept(case.K, alpha), rounding)
    assert abs(beta) <= case.kappa * tau + rounding  # so it is in I_τ, which is wider by ‖θ*‖


@seeded
@given(problems(), st.sampled_from(KERNELS))
def test_a_zero_weight_removes_its_feature_and_signs_do_not_matter(case, kernel):
    X, K = np.c_[case.X, 100 * case.alpha], kos.weighted_kernel(kernel, case.X, case.X, case.w)
    close(kos.weighted_kernel(kernel, X, X, np.r_[case.w, 0]), K, 1e3 * ROUNDING)
    close(kos.weighted_kernel(kernel, case.X, case.X, abs(case.w)), K, 1e3 * ROUNDING)
    T = kos.linearized_T(kernel, case.X, abs(case.w), case.alpha)
    close(
        kos.linearized_T(kernel, X, np.r_[case.w, 0], case.alpha),
        np.c_[np.sign(case.w) * T, 0 * case.y],
    )


@seeded
@given(problems(), powers(-6, 0))
def test_algorithm_1_never_raises_the_objective(case, lam):
    fit = kos.sparse_kos(case.X, case.Y, case.kernel, case.gamma, lam, max_iter=8)
    assert (np.diff(fit.objectives) <= 0).all() and abs(fit.w).max() <= 1
    K = dense_K(case.kernel, case.X, case.X, fit.w)
    close(
        fit.objectives[-1],
        dense_objective(K, case.y, fit.alpha, fit.w, case.gamma, lam),
        1e-9 + case.tol,
    )


@pytest.mark.parametrize(
    "kernel",
    [Gaussian(2), Polynomial(2), Sigmoid(0.1, 0), cauchy, laplacian],
    ids=["gaussian", "polynomial", "sigmoid", "own", "kinked"],
)
@seeded
@given(st.integers(0, 10**6), powers(-1, 1), powers(-4, -1))
def test_where_algorithm_1_says_converged_w_is_stationary_for_12(kernel, seed, gamma, lam):
    """A weight may only have come near 0 or ±1, if every step was halved: see the next test.

    γ ≥ 0.1 keeps (4) convex for this sigmoid kernel. With ε > 0 nothing would.
    """
    case, eps = small_problem(n=8, seed=seed), 0 if isinstance(kernel, Sigmoid) else 1e-5
    fit = kos.sparse_kos(case.X, case.Y, kernel, gamma, lam, eps=eps, tol=1e-12, max_iter=120)
    assume(fit.converged)
    w = np.where(abs(fit.w - fit.w.round()) < 1e-6, fit.w.round(), fit.w)
    slope = slope_of_12(kernel, case.X, case.Y, w, gamma, eps)
    slope[w == 0] = 0  # as it is, except at a kink, where Obj may still fall as the weight grows
    assert steepest_descent(slope, lam, w) <= 1e-4
    at_the_end = least_objective(kernel, case.X, case.Y, fit.w, gamma, lam, eps)
    for k in np.flatnonzero(abs(w) < 0.01):  # and removing a small weight gains next to nothing
        without_k = fit.w * (np.arange(3) != k)
        gain = at_the_end - least_objective(kernel, case.X, case.Y, without_k, gamma, lam, eps)
        assert gain < 1e-9


def test_while_every_step_is_halved_a_weight_only_approaches_zero():
    """w₂ overshoots, so each step is halved twice, and w₃ goes a quarter of its way to 0."""
    case = small_problem(n=8, seed=2666)
    arguments = case.X, case.Y, cauchy, 1, 10**-2.25
    w3 = kos.sparse_kos(*arguments, tol=1e-12, max_iter=60).path[-20:, 2]
    close(w3[1:] / w3[:-1], np.full(19, 0.75))
    assert kos.sparse_kos(*arguments).w[2] == 0


def first_step(X, Y, kernel, w, gamma):
    K, y = kos.weighted_kernel(kernel, X, X, w), Y @ kos.optimal_scores(Y)
    alpha = kos.solve_alpha(K, y, gamma, eps=0)
    T = kos.linearized_T(kernel, X, w, alpha)
    return alpha, kos.linearized_Q(T), kos.linearized_beta(T, K, y, alpha, w, gamma)


@seeded
@given(problems(gammas=(-3, 6)), st.randoms(use_true_random=False))
def test_order_of_rows_and_columns_labels_and_a_shift_do_not_matter(case, random):
    rows, columns = random.sample(range(case.n), case.n), random.sample(range(case.p), case.p)
    shift = 1024 * case.w if isinstance(case.kernel, Gaussian) else 0
    X, Y = (case.X + shift)[rows][:, columns], case.Y[rows, ::-1]
    alpha, Q, beta = first_step(case.X, case.Y, case.kernel, case.w, case.gamma)
    alpha2, Q2, beta2 = first_step(X, Y, case.kernel, case.w[columns], case.gamma)
    tol = case.tol * (
        1 + np.ptp(case.X, axis=0) @ np.ptp(case.X, axis=0) / getattr(case.kernel, "sigma2", 1)
    )
    close(alpha2, -alpha[rows], tol)
    close(np.c_[Q2, beta2], np.c_[Q[columns][:, columns], beta[columns]], tol * (1 + alpha @ alpha))


@each_kernel
def test_algorithm_1_has_the_same_invariances(kernel):
    fit = kos.sparse_kos(SMALL.X, SMALL.Y, kernel, 0.2, 0.03)
    X = SMALL.X[::-1, ::-1] + (50 if isinstance(kernel, Gaussian) else 0)
    other = kos.sparse_kos(X, SMALL.Y[::-1, ::-1], kernel, 0.2, 0.03, w0=floats(1, -1, 1))
    close(np.r_[abs(other.w), -other.alpha], np.r_[abs(fit.w[::-1]), fit.alpha[::-1]], 1e-6)


# ---- Section 2 ------------------------------------------------------------------------------


def test_scores_by_hand():
    Y = kos.indicator_matrix([7, -3, 7, 7, 7])
    assert Y.dtype == np.float64 and Y.tolist() == [[0, 1], [1, 0], [0, 1], [0, 1], [0, 1]]
    close(kos.optimal_scores(Y), [2, -0.5])
    close(kos.population_scores(0.2), [2, -0.5])


def test_equation_2_gives_the_lda_direction():
    beta, Xc = kos.linear_optimal_scoring(SMALL.X, SMALL.Y), centering(SMALL.n) @ SMALL.X
    means = inv(SMALL.Y.T @ SMALL.Y) @ SMALL.Y.T @ SMALL.X
    within = SMALL.X - SMALL.Y @ means
    lda = inv(within.T @ within) @ (means[0] - means[1])
    close(beta / norm(beta), lda / norm(lda))
    close(Xc.T @ (SMALL.y - Xc @ beta), np.zeros(3))


def test_kernels_by_hand():
    x, z = floats([1, 2]), floats([3, 1])
    close(Gaussian(10)(x, z), [[math.exp(-0.5)]])
    close(Polynomial(2)(x, z), [[36]])
    close(Sigmoid(0.1, 0.25)(x, z), [[math.tanh(0.75)]])
    close(Sigmoid(0.1, 0)(x, z), [[math.tanh(0.5)]])
    with pytest.raises(dataclasses.FrozenInstanceError):
        Gaussian(1).sigma2 = 2


@each_kernel
def test_kernel_matrices_match_the_formulas(kernel):
    case = small_problem(kernel)
    close(kernel(case.X_new, case.X), dense_K(kernel, case.X_new, case.X))
    close(kos.weighted_kernel(kernel, case.X_new, case.X, case.w), case.K_new)
    close(kos.centered_kernel(case.K), case.M)
    close(kos.fitted_values(case.K, case.alpha), case.M @ case.alpha)


@pytest.mark.parametrize("kernel", [Gaussian(0.5), Polynomial(1)], ids=str)
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_equation_3_is_the_solution_of_least_norm(kernel, scale):
    case = small_problem(kernel)
    close(
        scale * kos.unregularized_alpha(scale * case.K, case.y), pinv(case.M, 1e-12) @ case.y, 1e-8
    )


def test_risks_and_norm_match_the_formulas():
    risk, square = (
        sum((SMALL.y - SMALL.M @ SMALL.alpha) ** 2) / SMALL.n,
        SMALL.alpha @ SMALL.M @ SMALL.alpha,
    )
    close(kos.empirical_risk(SMALL.K, SMALL.y, SMALL.alpha), risk)
    close(kos.penalized_risk(SMALL.K, SMALL.y, SMALL.alpha, 0.3), risk + 0.3 * square)
    close(kos.rkhs_norm(SMALL.K, SMALL.alpha), square**0.5)
    for eps in [{}, {"eps": 0.2}, {"eps": 0}]:
        arguments = SMALL.K, SMALL.y, SMALL.alpha, SMALL.w, 0.3, 0.07
        close(kos.objective(*arguments, **eps), dense_objective(*arguments, **eps))


@each_kernel
@pytest.mark.parametrize("gamma, eps", [(0.2, 1e-5), (0.2, 0), (0.2, 0.1), (0.01, 0.5), (4, 11)])
def test_equation_5_matches_the_formula_and_is_stationary(kernel, gamma, eps):
    case = small_problem(kernel)  # the last two pairs have nγ < 4ε and nγ = 4ε
    y = case.y + 0.3
    alpha = kos.solve_alpha(case.K, y, gamma, eps)
    assert alpha.dtype == np.float64
    close(alpha, dense_alpha(case.K, y, gamma, eps), 1e-7)
    close(
        case.M @ (case.M @ alpha - y) / case.n + gamma * (case.M @ alpha + eps * alpha),
        np.zeros(case.n),
    )


def test_equation_6_is_an_inner_product_of_explicit_features():
    def features(X):  # ⟨Φ(x), Φ(z)⟩ = (1 + ⟨x, z⟩)²
        return np.array([np.kron(np.r_[1, x], np.r_[1, x]) for x in X])

    kernel, mean = Polynomial(2), features(SMALL.X).mean(axis=0)
    K, f = kernel(SMALL.X, SMALL.X), SMALL.alpha @ (features(SMALL.X) - mean)
    close(
        kos.projection(kernel(SMALL.X_new, SMALL.X), K, SMALL.alpha),
        (features(SMALL.X_new) - mean) @ f,
    )
    close(kos.rkhs_norm(K, SMALL.alpha), norm(f))
    close(kos.intercept(K, SMALL.alpha), -mean @ f)
    squares, mass = (SMALL.y - 0.4 - features(SMALL.X) @ f) ** 2, np.arange(11) / 55
    close(kos.modified_empirical_risk(K, SMALL.y, SMALL.alpha, 0.4), squares.mean())
    close(kos.expected_risk(K, SMALL.y, SMALL.alpha, 0.4, mass), mass @ squares)


def test_classification_rules_by_hand():
    P, Y = floats(4, 6, 8, -1, 1), np.eye(2)[[0, 0, 0, 1, 1]]  # centroids 6 and 0, variance 10/3
    new = floats(2.9, 3, 3.1, -2)
    assert kos.nearest_centroid(new, P, Y).tolist() == [1, 0, 0, 1]
    close(kos.log_odds(new, P, Y, "centroid"), [0.18, 0, -0.18, 9])
    close(kos.log_odds(new, P, Y), np.array([0.18, 0, -0.18, 9]) + math.log(2 / 3))
    close(kos.log_odds(floats(5), floats(4, 6, 8, 1, 3), Y, "centroid"), [-1.2])
    close(kos.log_odds(floats(1), floats(-1, 1, 3), Y[1:4], "centroid"), [-0.75])
    close(kos.log_odds(floats(1), floats(1, 4), np.eye(2)), [-4.5 / 9e-12])  # s² is at its floor
    for rule in ["lda", "centroid"]:
        close(kos.log_odds(new, np.zeros(5), Y, rule), np.full(4, math.log(2 / 3)))


# ---- Section 3 ------------------------------------------------------------------------------


@pytest.mark.parametrize("mass", [None, np.arange(11) / 55], ids=["9 and 10", "11"])
@pytest.mark.parametrize("tau", [0.01, 0.7, 3, 1e3])
@pytest.mark.parametrize("scale", [1e-10, 1, 1e10])
def test_equations_9_to_11_meet_their_optimality_conditions(mass, tau, scale):
    F, y = SMALL.X * scale, SMALL.y + 0.2  # the linear kernel, so that f is a vector
    alpha, beta = kos.constrained_minimizer(F @ F.T, y, tau / scale, mass)
    f, mass = scale * alpha @ centering(11) @ F, np.full(11, 1 / 11) if mass is None else mass
    residual = mass * (y - beta - SMALL.X @ f)
    descent = SMALL.X.T @ residual
    close(residual.sum(), 0)
    assert norm(f) <= tau * (1 + 1e-12)
    close(tau * descent, norm(descent) * f, 1e-12 * max(tau, 100))  # 0, or outwards at ‖f‖ = τ


def test_a_ball_of_radius_zero_leaves_only_the_intercept():
    alpha, beta = kos.constrained_minimizer(SMALL.K, SMALL.y + 2, 0)
    close(np.r_[alpha, beta], [0] * 11 + [2])


# ---- Section 4 ------------------------------------------------------------------------------


@each_kernel
@pytest.mark.parametrize("w", [[0.9, -0.6, 0.3], [1, 0, -1], [0, 0, 0]], ids=str)
def test_T_matches_complex_steps(kernel, w):
    X, w, alpha = SMALL.X, floats(*w), SMALL.alpha
    T = dense_T(kernel, X, w, alpha)
    close(kos.linearized_T(kernel, X, w, alpha), T)
    close(kos.linearized_T(kernel, X, w, alpha, dense_K(kernel, X, X, w)), T)
    close(kos.linearized_T(lambda X, Z: kernel(X, Z), X, w, alpha), T, 1e-5)  # h² = 1e-6


@each_kernel
def test_equation_15_matches_the_formula_and_14_has_half_the_slope_of_13(kernel):
    case = small_problem(kernel)
    T = kos.linearized_T(kernel, case.X, case.w, case.alpha)
    Q, beta = kos.linearized_Q(T), kos.linearized_beta(T, case.K, case.y, case.alpha, case.w, 0.3)
    close(np.c_[Q, beta], np.column_stack(dense_Q_beta(T, case.K, case.y, case.alpha, case.w, 0.3)))
    close(
        kos.linearized_beta(T, case.K, case.y, case.alpha, case.w, 0),
        dense_Q_beta(T, case.K, case.y, case.alpha, case.w, 0)[1],
    )
    for h in 1e-6 * np.eye(3):
        up, down = (
            dense_objective(dense_K(kernel, case.X, case.X, w), case.y, case.alpha, w, 0.3, 0.07)
            - 2 * kos.weight_objective(Q, beta, 0.07, w)
            for w in (case.w + h, case.w - h)
        )
        assert abs(up - down) / 2e-6 < 1e-6 * (1 + abs(beta).max())


def test_equations_14_and_16_by_hand():
    Q, w = floats([2, 1], [1, 4]), floats(0.5, -0.25)
    close(kos.weight_objective(Q, floats(1, 2), 0.4, w), 0.25 - 0 + 0.15)
    close(kos.weight_objective(Q, floats(1, 1), 0, w), 0)
    for beta, expected in [(1, 0.525), (9, 1), (-9, -1), (-0.3, 0), (-1, -0.275)]:
        close(kos.update_weight(Q, floats(beta, 0), 0.4, w, 0), expected)
    close(kos.update_weight(Q, floats(0, 2), 0, w, 1), 0.375)
    assert [kos.soft_threshold(x, 1) for x in (3, 1, 0.5, -0.5, -4)] == [2, 0, 0, 0, -3]
    assert str(kos.soft_threshold(-0.5, 1)) == "0.0"


def test_soft_threshold_works_on_arrays():
    close(kos.soft_threshold(floats([3, 0.5], [-1, -4]), 1), [[2, 0], [0, -3]])


@pytest.mark.parametrize("beta, expected", [(0, 0), (0.1, 0), (0.3, 1), (-0.3, -1)])
def test_equation_16_when_Q_kk_is_zero(beta, expected):
    assert kos.update_weight(floats([0]), floats(beta), 0.4, floats(0.5), 0) == expected


def test_coordinate_descent_sweeps_in_order_and_stops_as_told():
    arguments = floats([2, 1], [1, 4]), floats(1, 2), 0.4, floats(0.5, -0.25)
    close(kos.coordinate_descent(*arguments, max_sweeps=1), [0.525, 0.31875])
    close(kos.coordinate_descent(*arguments, tol=0.6), [0.525, 0.31875])
    close(kos.coordinate_descent(*arguments, tol=0), [0.2, 0.4])


@pytest.mark.parametrize("seed", range(12))
def test_coordinate_descent_finds_the_minimiser_of_14_when_features_are_correlated(seed):
    rng = np.random.default_rng(seed)
    T = rng.normal(size=(9, 1)) + 0.01 * rng.normal(size=(9, 3))
    Q, lam = T.T @ T, 1e-4 * (seed % 3)
    beta, start = Q @ rng.uniform(-1.3, 1.3, 3), rng.uniform(-1, 1, 3)
    w = kos.coordinate_descent(Q, beta, lam, start, max_sweeps=24)
    close(w, lasso_by_enumeration(Q, beta, lam), 1e-7)


@each_kernel
@pytest.mark.parametrize("line_search", [True, False])
def test_algorithm_1_matches_a_literal_transcription(kernel, line_search):
    case, gamma, lam = small_problem(kernel, seed=4), 0.05, 0.03

    def state(w):
        K = dense_K(kernel, case.X, case.X, w)
        alpha = dense_alpha(K, case.y, gamma, 0.01)
        return K, alpha, dense_objective(K, case.y, alpha, w, gamma, lam, 0.01)

    w = np.ones(3)
    path, objectives = [w], [state(w)[2]]
    for _ in range(4):
        (K, alpha, obj), live, goal = state(w), w != 0, np.zeros(3)
        Q, beta = dense_Q_beta(dense_T(kernel, case.X, w, alpha), K, case.y, alpha, w, gamma)
        goal[live] = lasso_by_enumeration(Q[live][:, live], beta[live], lam)
        tried = goal
        while line_search and state(tried)[2] > obj:
            goal = (w + goal) / 2
            tried = np.where(np.sign(goal) == np.sign(w), goal, 0)
        w = tried
        path.append(w)
        objectives.append(state(w)[2])
    options = dict(eps=0.01, tol=0, max_iter=4, line_search=line_search)
    fit = kos.sparse_kos(case.X, case.Y, kernel, gamma, lam, **options)
    close(np.r_[fit.w, fit.alpha, fit.objectives], np.r_[w, state(w)[1], objectives], 1e-6)
    close(fit.K, state(w)[0], 1e-6)
    close(fit.path, path, 1e-6)
    assert fit.converged is False


def test_algorithm_1_stops_on_the_absolute_change_and_returns_a_matching_pair():
    case = small_problem(n=30)
    fit = kos.sparse_kos(case.X, case.Y, KERNELS[0], 0.01, 0.1)
    changes = -np.diff(fit.objectives)
    assert fit.converged is True and len(changes) > 2
    assert 0 <= changes[-1] < 1e-5 <= changes[:-1].min()
    close(fit.alpha, dense_alpha(dense_K(KERNELS[0], case.X, case.X, fit.w), case.y, 0.01), 1e-8)


def test_a_full_step_can_raise_the_objective_and_the_line_search_prevents_it():
    X, Y = floats([0], [1], [2], [3]), np.eye(2)[[0, 0, 1, 1]]
    arguments = X, Y, Gaussian(1), 0.5, 0
    assert np.diff(kos.sparse_kos(*arguments, line_search=False).objectives)[0] > 0.1
    assert np.diff(kos.sparse_kos(*arguments).objectives).max() <= 0


def test_a_weight_that_reaches_zero_stays_there():
    assert kos.sparse_kos(SMALL.X, SMALL.Y, KERNELS[0], 0.1, 0, w0=floats(0, 1, 1)).w[0] == 0


def lambda_max_of_two_rows(sigma2):
    """For rows 0 and 1, one in each class, at w = 1 and γ = 1."""
    d = 1 - math.exp(-1 / sigma2)
    alpha = 1 / (d + 2)  # (5), up to sign
    T = 2 * (1 - d) * alpha / sigma2
    return 2 * (T**2 + T * alpha)  # 2β, by (15)


def test_lambda_max_speaks_only_of_the_first_step():
    arguments = floats([0], [1]), np.eye(2), Gaussian(10), 1, 0.95 * lambda_max_of_two_rows(10)
    assert 0 < kos.sparse_kos(*arguments, max_iter=1).w[0] < 1
    assert not kos.sparse_kos(*arguments).w.any()


def test_a_run_keeps_a_feature_at_lambda_max_if_zero_is_worse():
    lam_max = lambda_max_of_two_rows(0.5)
    arguments = floats([0], [1]), np.eye(2), Gaussian(0.5), 1, lam_max
    close(kos.sparse_kos(*arguments, eps=0, max_iter=1, line_search=False).w, [0])
    w = np.linspace(0, 1, 1001)
    obj = 2 / (1 - np.exp(-(w**2) / 0.5) + 2) + lam_max * w  # (13), with α from (5)
    assert obj[0] > obj[-1]
    assert kos.sparse_kos(*arguments, eps=0).w[0] == pytest.approx(w[obj.argmin()], abs=0.01)


# ---- Sections 5 and 6 -----------------------------------------------------------------------


def test_section_5_by_hand():
    X, Y = np.sqrt(np.r_[0:102])[:, None], np.eye(2)[[0] + [1] * 101]  # distances 1 to 101
    close(kos.sigma2_candidates(X, Y), [6, 11, 21, 31, 51])
    close(kos.sigma2_candidates(floats([1, 1], [4, 5]), np.eye(2)), [25] * 5)
    assert kos.lambda_max(floats(0.5, -2, 1)) == 4
    grid = kos.lambda_grid(19)
    close(grid, np.arange(20), 1e-9)
    assert grid[0] == pytest.approx(19e-10, rel=1e-12, abs=0) and not kos.lambda_grid(0).any()


def test_stabilization_matches_the_formula_and_reaches_both_ends():
    close(kos.stabilization_gamma(SMALL.K), dense_stabilization(SMALL.K))
    v = np.array([1.0, -1, 0])  # t = 3 (2 - 4/3) / 4 = 1/2
    close(kos.stabilization_gamma(np.outer(v, v)), 1)
    assert kos.stabilization_gamma(np.eye(4)) == math.inf
    assert kos.stabilization_gamma(np.outer([1, 1, -1, -1], [1, 1, -1, -1])) == 0
    assert kos.stabilization_gamma(np.ones((3, 3))) == 0


@pytest.mark.parametrize("seed", range(4))
def test_gcv_minimises_the_criterion_written_with_the_hat_matrix(seed):
    case = small_problem(Gaussian(0.5), n=16, seed=seed)

    def gcv(gamma):
        rest = centering(16) - case.M @ inv(case.M + 16 * gamma * np.eye(16))
        return norm(rest @ case.y) ** 2 / np.trace(rest) ** 2

    best = min((10 ** (j / 10) for j in range(-60, 21)), key=gcv)
    assert kos.gcv_gamma(case.K, case.y + 1) == pytest.approx(best)


def test_folds_are_stratified_seeded_and_fewer_for_a_small_class():
    Y = np.eye(2)[[0] * 23 + [1] * 10]
    folds = kos.stratified_folds(Y, 0)
    assert folds.dtype.kind == "i"
    assert np.bincount(folds[:23]).tolist() == [5, 5, 5, 4, 4]
    assert np.bincount(folds[23:]).tolist() == [2] * 5
    assert np.array_equal(folds, kos.stratified_folds(Y[:, ::-1], 0))
    assert not np.array_equal(folds, kos.stratified_folds(Y, 1))
    assert set(kos.stratified_folds(Y[:25], 0)) == {0, 1}


def dense_cv(kernel, gamma, lam=None, rule="lda"):
    wrong, weights = 0, []
    for fold in range(3):
        out = FOLDS == fold
        X, Y = FOR_TUNING.X[~out], FOR_TUNING.Y[~out]
        w = np.ones(3) if lam is None else kos.sparse_kos(X, Y, kernel, gamma, lam, eps=0).w
        K = kernel(w * X, w * X)
        alpha = dense_alpha(K, dense_scores(Y), gamma, 0)
        P = (kernel(w * FOR_TUNING.X, w * X) - np.ones(24) @ K / 24) @ centering(24) @ alpha
        mu = P[~out] @ Y / Y.sum(axis=0)
        variance = sum((P[~out] - Y @ mu) ** 2) / 22
        cost = (P[out, None] - mu) ** 2 - (rule == "lda") * 2 * variance * np.log(Y.sum(axis=0))
        chosen = cost.argmin(axis=1) if w.any() else Y.sum(axis=0).argmax()
        wrong += sum(chosen != FOR_TUNING.Y[out, 1])
        weights.append(abs(w))
    return wrong / 36, np.mean(weights, axis=0)


@pytest.mark.parametrize("grid", [None, [0.001], [0.001, 10, 0.05, 0.1, 0.2, 0.05, 9]], ids=str)
@pytest.mark.parametrize("rule", [{}, {"rule": "centroid"}], ids=str)
def test_cross_validation_matches_a_literal_loop(grid, rule):
    errors, weights = kos.cross_validate(
        FOR_TUNING.X, FOR_TUNING.Y, FOLDS, Gaussian(0.7), 0.3, grid and floats(*grid), **rule
    )
    literal = [np.hstack(dense_cv(Gaussian(0.7), 0.3, lam, **rule)) for lam in grid or [None]]
    close(np.c_[errors, weights], literal, 1e-6)


def test_cross_validation_breaks_a_tie_as_predict_does():
    Y = np.eye(2)[[0, 0, 0, 1, 0, 1]]  # fold 0 is judged by one row of each class
    errors, _ = kos.cross_validate(np.ones((6, 1)), Y, np.arange(6) // 4, Gaussian(1), 1)
    close(errors, [2 / 6])


@pytest.mark.parametrize("gamma", ["stabilization", "cv", "gcv", 0.2])
@pytest.mark.parametrize("rule", [{}, {"rule": "centroid"}], ids=str)
def test_the_kernel_and_gamma_have_the_least_error(gamma, rule):
    pairs = []
    for times in [1, 0.1, 0.01] if gamma == "cv" else [1]:
        for sigma2 in kos.sigma2_candidates(FOR_TUNING.X, FOR_TUNING.Y)[::-1]:
            K = Gaussian(sigma2)(FOR_TUNING.X, FOR_TUNING.X)
            value = {"gcv": kos.gcv_gamma(K, FOR_TUNING.y), 0.2: 0.2}.get(
                gamma, dense_stabilization(K)
            )
            pairs.append((Gaussian(sigma2), times * value))
    best = min(pairs, key=lambda pair: dense_cv(*pair, **rule)[0])
    kernel, value = kos.choose_kernel_and_gamma(
        FOR_TUNING.X, FOR_TUNING.Y, FOLDS, None, gamma, **rule
    )
    assert kernel == best[0] and value == pytest.approx(best[1])


def test_the_values_of_gamma_are_tried_from_the_largest_which_wins_a_tie(monkeypatch):
    tried = []

    def no_errors(X, Y, folds, kernel, gamma, rule):
        assert rule == "centroid"
        tried.append(gamma)
        return [[0]]

    monkeypatch.setattr(kos, "cross_validate", no_errors)
    chosen = kos.choose_kernel_and_gamma(SMALL.X, SMALL.Y, FOLDS, KERNELS[1], "cv", rule="centroid")
    stabilization = dense_stabilization(dense_K(KERNELS[1], SMALL.X, SMALL.X))
    close(tried, stabilization * np.array([1, 0.1, 0.01]))
    assert chosen == (KERNELS[1], tried[0])


def test_gamma_stays_finite_and_sigma2_positive():
    Y, same = np.eye(2)[[0, 0, 1, 1]], np.ones((4, 1))
    assert kos.choose_kernel_and_gamma(np.eye(4), Y, None, Gaussian(1e-9))[1] == 1e6
    assert kos.choose_kernel_and_gamma(same, Y, None) == (Gaussian(1), 0.025)
    assert kos.choose_kernel_and_gamma(Y / 2, Y, None)[0] == Gaussian(0.5)
    X = np.c_[[6, 0, 0, 0, 0, 0], [0] * 6]  # every quantile is 0, so σ² is the total variance
    assert kos.choose_kernel_and_gamma(X, np.eye(2)[[0] * 5 + [1]], None)[0] == Gaussian(5)


@pytest.mark.parametrize("rule", [{}, {"rule": "centroid"}], ids=str)
def test_lambda_has_the_least_error_and_ties_go_to_the_larger(rule):
    grid, lines = floats(0.02, 10, 0.021, 0.0205), []
    path = kos.choose_lambda(
        FOR_TUNING.X, FOR_TUNING.Y, FOLDS, Gaussian(0.7), 0.3, grid, report=lines.append, **rule
    )
    errors, weights = zip(*(dense_cv(Gaussian(0.7), 0.3, lam, **rule) for lam in grid), strict=True)
    close(np.c_[path.grid, path.errors, path.weights], np.c_[grid, errors, weights], 1e-6)
    assert errors[0] == errors[2] == errors[3] < errors[1] and path.lam == 0.021
    assert lines == [f"cross-validated lambda on fold {k} of 3" for k in (1, 2, 3)]


def dense_lambda_max(gamma):
    K, w = dense_K(KERNELS[0], SMALL.X, SMALL.X), np.ones(3)
    alpha = dense_alpha(K, SMALL.y, gamma)
    return (
        2
        * abs(
            dense_Q_beta(dense_T(KERNELS[0], SMALL.X, w, alpha), K, SMALL.y, alpha, w, gamma)[1]
        ).max()
    )


def test_the_default_grid_ends_at_lambda_max_of_the_first_step(monkeypatch):
    monkeypatch.setattr(kos, "cross_validate", lambda *a, **k: (np.zeros(20), np.zeros((20, 3))))
    path = kos.choose_lambda(SMALL.X, SMALL.Y, FOLDS, KERNELS[0], 0.1)
    close(path.grid, np.linspace(1e-10, 1, 20) * dense_lambda_max(0.1))


def test_one_candidate_needs_no_folds():
    assert kos.choose_kernel_and_gamma(SMALL.X, SMALL.Y, None, Gaussian(2), 0.3) == (
        Gaussian(2),
        0.3,
    )


def test_model_1_follows_section_6_1():
    X, y = kos.simulate_model_1(np.random.default_rng(0), 100_000)
    radius = norm(X[:, :2], axis=1)
    close([radius[y == 1].min(), radius[y == 2].max()], [2 / 3, 17 / 30], 1e-3)
    close(np.bincount(y) / 1e5, [0, 1 - np.pi / 9, np.pi / 4 * (17 / 30) ** 2], 0.006)  # 4 s.e.
    close([X[:, :2].min(), X[:, :2].max()], [-1, 1], 1e-3)
    close(np.c_[X.mean(axis=0), np.cov(X.T)][2:], [[0, 0, 0, 0.5, 0], [0, 0, 0, 0, 0.5]], 0.01)
    close(kos.simulate_model_1(0, 100_000, noise_variance=2)[0], X * [1, 1, 2, 2])
    assert np.array_equal(kos.simulate_model_1(3)[0], kos.simulate_model_1(3, 300)[0])


def test_model_2_follows_section_6_2():
    X, y = kos.simulate_model_2(np.random.default_rng(0))
    assert X.shape == (400, 10) and np.array_equal(X, kos.simulate_model_2(0)[0])
    assert y.tolist() == [1 if c + math.sin(d + a) < b * b else 2 for a, b, c, d, *_ in X]
    close([X.min(), X.max()], [-1, 1], 0.01)


# ---- The numerical devices: a case for each branch ------------------------------------------


@pytest.mark.parametrize("value", [0.5, 999, 1e9])
def test_the_gaussian_kernel_and_T_are_right_with_and_without_an_outlier(value):
    """An outlier sends `_squared_distances` and `_summed_squares` row by row."""
    X, kernel, w = SMALL.X.copy(), KERNELS[0], floats(0.9, -0.6, 0.75)
    X[5, 2] = value
    for rows in (X, np.roll(X, -5, axis=0)):  # they measure from the first row
        close(kernel(rows[:7], rows), dense_K(kernel, rows[:7], rows))
        close(kos.linearized_T(kernel, rows, w, SMALL.alpha), dense_T(kernel, rows, w, SMALL.alpha))


def test_equation_5_survives_equal_rows_in_a_huge_kernel():
    v = np.array([1.0, 1, -1, -1])
    for eps in (1e-5, 0):
        close(2.0**72 * kos.solve_alpha(2.0**70 * np.outer(v, v), v, 0.1, eps), v)


@pytest.mark.parametrize("shift", [-2, -7 / 8, 7])
def test_a_guess_that_is_off_by_a_constant_is_corrected(shift):
    y = np.arange(8.0) - 2.5  # mean 1; with K = 0 and nγ = 1, α = y
    close(kos.solve_alpha(np.zeros((8, 8)), y, 1 / 8, eps=0, guess=y + shift), y)


@pytest.mark.parametrize("gamma, scale, direct", [(0.05, 1, 0), (0.05, 1e-6, 0), (1e-7, 1, 1)])
def test_a_guess_changes_only_the_route_to_alpha(gamma, scale, direct, monkeypatch):
    X = np.random.default_rng(0).normal(size=(130, 3))
    K, y, calls, solve = Gaussian(3)(X, X), scale * (X[:, 0] + 1), [], np.linalg.solve
    monkeypatch.setattr(np.linalg, "solve", lambda A, b: calls.append(1) or solve(A, b))
    alpha = kos.solve_alpha(K, y, gamma, eps=0, guess=scale * (X[:, 1] + 2))
    M = centering(130) @ K @ centering(130)
    assert norm(M @ alpha + 130 * gamma * alpha - y) <= 1.01e-7 * norm(y)
    assert len(calls) == direct


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_projections_that_are_only_rounding_error_count_as_zero(scale):
    v = np.array([1.0, -1.0])
    assert not kos._training_projections(scale * (1 + ROUNDING * np.outer(v, v)), scale * v).any()
    assert kos._training_projections(scale * (1 + 1e-13 * np.outer(v, v)), scale * v).all()


def test_a_squared_distance_is_never_negative():
    for seed in range(5):
        X = np.random.default_rng(seed).normal(size=(50, 4))
        distances = kos._squared_distances(X, X, accurate_at=1)
        assert distances.min() >= 0
        close(distances, ((X[:, None] - X) ** 2).sum(axis=2), 1e-14)


def test_a_guess_that_is_right_is_returned_as_it_is():
    guess = dense_alpha(SMALL.K, SMALL.y, 0.1, eps=0) + 1e-13
    assert np.array_equal(kos.solve_alpha(SMALL.K, SMALL.y, 0.1, eps=0, guess=guess), guess)


def test_a_gradient_is_used_unless_it_belongs_to_a_parent_with_another_kernel():
    class Marked(Gaussian):
        def gradient(self, X, w, c, K):
            return np.full(X.shape, 7.0)

    class Cauchy(Marked):
        def __call__(self, X, Z):
            return cauchy(X, Z)

    arguments = SMALL.X, SMALL.w, SMALL.alpha
    assert (kos.linearized_T(Marked(1), *arguments) == 7).all()
    close(kos.linearized_T(Cauchy(1), *arguments), dense_T(cauchy, *arguments), 1e-5)


def test_a_seed_and_both_kinds_of_generator_are_used_as_they_are():
    for given_as, rng in [(3, np.random.default_rng(3)), (np.random.RandomState(3),) * 2]:
        expected = copy.deepcopy(rng).uniform(-1, 1, (4, 10))
        close(kos.simulate_model_2(given_as, 4)[0], expected)


def test_a_jump_that_would_raise_14_is_not_taken(monkeypatch):
    arguments = np.eye(2), floats(0.5, 0.5), 0.2, floats(0.9, 0.9)
    close(kos._jump(*arguments), [0.4, 0.4])
    monkeypatch.setattr(kos, "weight_objective", lambda Q, beta, lam, w: -w.sum())
    close(kos._jump(*arguments), [0.9, 0.9])


@pytest.mark.parametrize("p, end", [(200, 0.4), (201, 0.9)])
def test_there_is_no_jump_with_more_than_200_free_weights(p, end):
    close(kos._jump(np.eye(p), np.full(p, 0.5), 0.2, np.full(p, 0.9)), np.full(p, end))


def test_a_jump_leaves_a_weight_at_its_wall_and_solves_for_the_rest():
    Q, w = np.array([[1, 0.5], [0.5, 1]]), np.array([0.9, 0.9])
    close(kos._jump(Q, np.array([1.4, 0.85]), 0, w), [1, 0.35])  # the minimum is (1.3, 0.2)


def test_a_step_that_overshoots_to_the_same_height_without_crossing_zero_is_halved():
    X, Y = np.c_[[0.0, 1, 2, 3]], np.eye(2)[[0, 0, 1, 1]]

    def run(w0, **options):
        return kos.sparse_kos(X, Y, Gaussian(1), 0.5, 0, w0=floats(w0), **options)

    def rise(w0):
        return np.diff(run(w0, line_search=False, max_iter=1).objectives)[0]

    low, high = 0.6, 1.0
    assert rise(low) < 0 < rise(high)
    for _ in range(30):  # find a start from which the full step falls by next to nothing
        middle = (low + high) / 2
        low, high = (middle, high) if rise(middle) < 0 else (low, middle)
    full, halved = run(low, line_search=False), run(low)
    assert full.converged and full.w[0] > low + 0.1
    close(halved.path[1], (low + full.w) / 2)
    assert halved.objectives[-1] < full.objectives[-1] - 0.001


def test_algorithm_1_stays_put_when_no_step_helps():
    class Uphill(Gaussian):
        def gradient(self, X, w, c, K):
            return -super().gradient(X, w, c, K)

    fit = kos.sparse_kos(SMALL.X, SMALL.Y, Uphill(2.5), 0.1, 0, w0=SMALL.w)
    assert fit.converged and fit.objectives[0] == fit.objectives[1]
    close(np.c_[fit.K, fit.alpha], np.c_[SMALL.K, dense_alpha(SMALL.K, SMALL.y, 0.1)], 1e-8)
    assert np.array_equal(fit.w, SMALL.w) and fit.w is not SMALL.w


def tries_when_none_helps(w, w_full, T):
    search = kos._line_search(floats(*w), floats(*w_full), T, np.eye(2), np.ones(2), 0)
    return [w_try for w_try, _ in search]


@pytest.mark.parametrize("tol", [1e-5, 0])
def test_a_level_step_is_enough_only_if_14_promised_no_fall(tol, monkeypatch):
    def is_taken(beta, fall):  # the step from 1 to -1, along which (14) falls by -2β
        monkeypatch.setattr(kos, "linearized_beta", lambda *_: floats(beta))
        monkeypatch.setattr(kos, "coordinate_descent", lambda *_: floats(-1))
        monkeypatch.setattr(kos, "objective", lambda K, y, alpha, w, *_: -fall * (w[0] == -1))
        run = kos.sparse_kos(np.c_[[0.0, 1]], np.eye(2), Gaussian(1), 1, 0, tol=tol, max_iter=1)
        return run.w[0] == -1

    assert is_taken(beta=0, fall=0) and not is_taken(beta=0, fall=-1e-15)
    assert is_taken(beta=-1, fall=tol + 1e-15) and not is_taken(beta=-1, fall=tol)


def test_the_line_search_tries_20_steps_and_halves_no_weight_that_does_nothing():
    tries = tries_when_none_helps([1.0, 1], [-1.0, 0], T=np.array([[0, 0], [1, 0]]))
    close(tries, [[1 - 2 / 2**i, 0] for i in range(20)] + [[1, 1]])


def test_only_a_halved_step_stops_a_weight_at_zero_and_the_halving_goes_on_from_beyond():
    tries = tries_when_none_helps([0.25, -0.5], [-1.0, 1], T=np.eye(2))
    close(tries[:4], [[-1, 1], [0, 0], [0, -0.125], [0.09375, -0.3125]])


# ---- The classifier -------------------------------------------------------------------------


@pytest.mark.parametrize("sparse", [True, False])
@pytest.mark.parametrize("rule", ["lda", "centroid"])
def test_the_classifier_is_a_literal_fit_on_standardised_rows(sparse, rule):
    (X, y), (X_new, y_new) = kos.simulate_model_1(1, 90), kos.simulate_model_1(2, 60)
    X, X_new = (rows * [1, 50, 0.1, 3] + [5, 0, -2, 100] for rows in (X, X_new))
    names, kernel = np.array(["ring", "disc"]), Gaussian(3)  # "disc" sorts first: it is class 1
    model = SparseKOS(kernel, lam=0.02, sparse=sparse, rule=rule).fit(X, names[y - 1])

    Z, Z_new = ((rows - X.mean(axis=0)) / X.std(axis=0) for rows in (X, X_new))
    Y, gamma = np.eye(2)[2 - y], dense_stabilization(dense_K(kernel, Z, Z))
    w = floats(1, 1, 0, 0) if sparse else np.ones(4)
    K = dense_K(kernel, Z, Z, w)
    alpha = dense_alpha(K, dense_scores(Y), gamma)
    P = (dense_K(kernel, Z_new, Z, w) - K.mean(axis=0)) @ centering(len(K)) @ alpha
    close(np.r_[model.gamma_, model.weights_, model.project(X_new)], np.r_[gamma, w, P], 1e-7)

    P_train, sizes = dense_CKC(K) @ alpha, Y.sum(axis=0)
    mu = P_train @ Y / sizes
    variance = sum((P_train - Y @ mu) ** 2) / (len(Y) - 2)
    density = np.exp(-((P[:, None] - mu) ** 2) / (2 * variance)) * (sizes if rule == "lda" else 1)
    labels = np.array(["disc", "ring"])[density.argmax(axis=1)]
    close(model.decision_function(X_new), np.log(density[:, 1] / density[:, 0]), 1e-7)
    assert model.predict(X_new).tolist() == labels.tolist()
    assert np.array_equal(model.predict_proba(X_new).argmax(axis=1), density.argmax(axis=1))
    assert model.score(X_new, names[y_new - 1]) == np.mean(labels == names[y_new - 1]) > 0.7


def test_the_classifier_tunes_itself_and_finds_the_features_of_model_1():
    (X, y), (X_test, y_test) = kos.simulate_model_1(5, 200), kos.simulate_model_1(6, 1000)
    fit, plain = SparseKOS().fit(X, y), SparseKOS(sparse=False).fit(X, y)
    assert fit.get_support(indices=True).tolist() == [0, 1] and plain.weights_.tolist() == [1] * 4
    assert fit.score(X_test, y_test) > 0.97 > plain.score(X_test, y_test)
    assert fit.cv_weights_.shape == (20, 4) and plain.cv_errors_.shape == (0,)
    assert fit.lam_ == fit.lam_grid_[fit.cv_errors_ == fit.cv_errors_.min()].max()


def test_a_lambda_that_empties_only_the_final_fit_gives_way_to_the_next_best():
    y = np.arange(20) < 4
    X = np.random.default_rng(0).normal(size=(20, 2)) + 12 * y[:, None]
    fit = SparseKOS().fit(X, y)
    best = fit.lam_grid_[fit.cv_errors_ == 0]
    assert fit.lam_ in best[:-1] and fit.score(X, y) == 1
    with pytest.warns(UserWarning, match="every feature was removed"):
        SparseKOS(lam=best[best > fit.lam_].min()).fit(X, y)
