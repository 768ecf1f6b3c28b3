"""Tests of kos.py. Every expected value comes by another route: a literal transcription of the
paper, a complex step, an optimality condition, an explicit feature map, or a sum done by hand.
"""

import dataclasses
import itertools
import math
import pickle
import subprocess
import sys
import tracemalloc
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, target
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.linalg import inv, norm, pinv

import kos
import theory_checks as theory
from kos import Gaussian, Polynomial, Sigmoid, SparseKOS

ROOT = Path(__file__).parent
U = np.finfo(float).eps
KERNELS = [Gaussian(2.5), Polynomial(3), Sigmoid(0.3, 0.2)]
each_kernel = pytest.mark.parametrize("kernel", KERNELS, ids=str)
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=60,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip


def close(actual, expected, tol=1e-10):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tol * max(1, np.abs(expected).max()))


# ---- The paper, transcribed literally -------------------------------------------------------


def centering(n):
    return np.eye(n) - np.ones((n, n)) / n


def k(kernel, x, z):
    if isinstance(kernel, Gaussian):
        return np.exp(-sum((x - z) ** 2) / kernel.sigma2)
    if isinstance(kernel, Polynomial):
        return (1 + sum(x * z)) ** kernel.degree
    return np.tanh(kernel.c * sum(x * z) + kernel.t)


def dense_K(kernel, X, Z, w=1):
    return np.array([[k(kernel, w * x, w * z) for z in Z] for x in X])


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


def violation(Q, beta, lam, w):
    """The steepest descent of (14) along a feasible coordinate direction; 0 at a minimiser."""
    slope = Q @ w - beta
    up = np.where(w < 1, slope + lam / 2 * np.where(w >= 0, 1, -1), 0)
    down = np.where(w > -1, -slope + lam / 2 * np.where(w <= 0, 1, -1), 0)
    return -min(up.min(), down.min(), 0)


def example(kernel=KERNELS[0], n=11, seed=1):
    """Unequal classes, data off the origin, a negative weight, and an α that is not centred."""
    rng = np.random.default_rng(seed)
    X, w = rng.normal(0.3, 0.8, (n, 3)), np.array([0.9, -0.6, 0.3])
    Y = np.eye(2)[(X[:, 0] + rng.normal(0, 0.4, n)).argsort().argsort() // (2 * n // 3 + 1)]
    K, X_new = dense_K(kernel, X, X, w), rng.normal(size=(4, 3))
    return SimpleNamespace(
        X=X, Y=Y, y=dense_scores(Y), w=w, K=K, M=dense_CKC(K), n=n, X_new=X_new,
        K_new=dense_K(kernel, X_new, X, w), alpha=rng.normal(0.5, 1, n),
    )  # fmt: skip


E = example()


def dense_lambda_max(gamma):
    K, w = dense_K(KERNELS[0], E.X, E.X), np.ones(3)
    alpha = dense_alpha(K, E.y, gamma)
    return (
        2 * abs(dense_Q_beta(dense_T(KERNELS[0], E.X, w, alpha), K, E.y, alpha, w, gamma)[1]).max()
    )


# ---- Section 2 ------------------------------------------------------------------------------


def test_scores_by_hand():
    Y = kos.indicator_matrix([7, -3, 7, 7, 7])
    assert Y.dtype == np.float64 and Y.tolist() == [[0, 1], [1, 0], [0, 1], [0, 1], [0, 1]]
    close(kos.optimal_scores(Y), [2, -0.5])
    close(kos.population_scores(0.2), [2, -0.5])


def test_equation_2_gives_the_lda_direction():
    beta, Xc = kos.linear_optimal_scoring(E.X, E.Y), centering(E.n) @ E.X
    means = inv(E.Y.T @ E.Y) @ E.Y.T @ E.X
    within = E.X - E.Y @ means
    lda = inv(within.T @ within) @ (means[0] - means[1])
    close(beta / norm(beta), lda / norm(lda))
    close(Xc.T @ (E.y - Xc @ beta), np.zeros(3))


def test_kernels_by_hand():
    x, z = [[1, 2]], [[3, 1]]
    close(Gaussian(10)(x, z), [[math.exp(-0.5)]])
    close(Polynomial(2)(x, z), [[36]])
    close(Sigmoid(0.1, 0.25)(x, z), [[math.tanh(0.75)]])
    close(Sigmoid(0.1, 0)(x, z), [[math.tanh(0.5)]])
    with pytest.raises(dataclasses.FrozenInstanceError):
        Gaussian(1).sigma2 = 2


@each_kernel
def test_kernel_matrices_match_the_formulas(kernel):
    e = example(kernel)
    close(kernel(e.X_new, e.X), dense_K(kernel, e.X_new, e.X))
    close(kos.weighted_kernel(kernel, e.X_new, e.X, e.w), e.K_new)
    close(kos.centered_kernel(e.K), e.M)
    close(kos.fitted_values(e.K, e.alpha), e.M @ e.alpha)


def test_center_works_in_float64():
    close(kos.center(np.float32([2**24, 1, 1, 0])), np.array([2**24, 1, 1, 0]) - 4194304.5, 1e-15)


@pytest.mark.parametrize("shift", [1e8, 1e8 * (np.arange(11) % 2)[:, None]], ids=["all", "half"])
def test_gaussian_kernel_and_T_stay_accurate_far_from_the_origin(shift):
    X, w, kernel = E.X + shift, np.array([1, -0.5, 0.25]), KERNELS[0]
    close(kernel(X[:5], X), dense_K(kernel, X[:5], X))
    D = X[:, None] - X
    gradient = -2 * w * D**2 / 2.5 * dense_K(kernel, X, X, w)[:, :, None]
    T = np.einsum("ilk,l->ik", gradient, centering(11) @ E.alpha)
    close(kos.linearized_T(kernel, X, w, E.alpha), T)


def test_a_very_narrow_gaussian_kernel_is_the_identity():
    assert np.array_equal(Gaussian(1e-20)(E.X, E.X), np.eye(E.n))


@pytest.mark.parametrize("kernel", [Gaussian(0.5), Polynomial(1)], ids=str)
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_equation_3_is_the_solution_of_least_norm(kernel, scale):
    e = example(kernel)
    close(scale * kos.unregularized_alpha(scale * e.K, e.y), pinv(e.M, 1e-12) @ e.y, 1e-8)


def test_risks_and_norm_match_the_formulas():
    risk, square = sum((E.y - E.M @ E.alpha) ** 2) / E.n, E.alpha @ E.M @ E.alpha
    close(kos.empirical_risk(E.K, E.y, E.alpha), risk)
    close(kos.penalized_risk(E.K, E.y, E.alpha, 0.3), risk + 0.3 * square)
    close(kos.rkhs_norm(E.K, E.alpha), square**0.5)
    for eps in [{}, {"eps": 0.2}, {"eps": 0}]:
        arguments = E.K, E.y, E.alpha, E.w, 0.3, 0.07
        close(kos.objective(*arguments, **eps), dense_objective(*arguments, **eps))


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_only_rounding_may_make_a_squared_norm_negative(scale):
    v = np.array([1.0, -1.0])
    assert kos.rkhs_norm(scale * (1 - 1e-13 * np.outer(v, v)), scale * v) == 0
    assert kos.rkhs_norm(np.zeros((2, 2)), v) == 0
    K = scale * (1 - 1e-6 * np.outer(v, v))
    for call in [lambda: kos.rkhs_norm(K, scale * v), lambda: kos.constrained_minimizer(K, v, 1)]:
        with pytest.raises(ValueError, match="^K is not positive semi-definite, so f has no norm$"):
            call()


@each_kernel
@pytest.mark.parametrize("gamma, eps", [(0.2, 1e-5), (0.2, 0), (0.2, 0.1), (0.01, 0.5), (4, 11)])
def test_equation_5_matches_the_formula_and_is_stationary(kernel, gamma, eps):
    e = example(kernel)  # the last two pairs have nγ < 4ε and nγ = 4ε
    y = e.y + 0.3
    alpha = kos.solve_alpha(e.K, y, gamma, eps)
    assert alpha.dtype == np.float64
    close(alpha, dense_alpha(e.K, y, gamma, eps), 1e-7)
    close(e.M @ (e.M @ alpha - y) / e.n + gamma * (e.M @ alpha + eps * alpha), np.zeros(e.n))


def test_equation_5_does_not_square_the_condition_number():
    basis = np.linalg.qr(centering(12) @ np.random.default_rng(0).normal(size=(12, 11)))[0]
    d, z = np.logspace(10, 0, 11), np.ones(11)
    alpha = kos.solve_alpha(basis * d @ basis.T, basis @ z, 0.1)
    close(alpha, basis @ (d * z / (d**2 + 1.2 * (d + 1e-5))), 1e10 * U * 10)


def test_equation_5_takes_a_whole_number_for_gamma():
    close(kos.solve_alpha(E.K, E.y, 1, eps=0), dense_alpha(E.K, E.y, 1, 0))


def test_equation_5_survives_equal_rows_in_a_huge_kernel():
    v = np.array([1.0, 1, -1, -1])
    close(2.0**72 * kos.solve_alpha(2.0**70 * np.outer(v, v), v, 0.1), v)


@pytest.mark.parametrize("gamma, scale, direct", [(0.05, 1, 0), (0.05, 1e-6, 0), (1e-7, 1, 1)])
def test_a_guess_changes_only_the_route_to_alpha(gamma, scale, direct, monkeypatch):
    X = np.random.default_rng(0).normal(size=(130, 3))
    K, y, calls, solve = Gaussian(3)(X, X), scale * (X[:, 0] + 1), [], np.linalg.solve
    monkeypatch.setattr(np.linalg, "solve", lambda A, b: calls.append(1) or solve(A, b))
    alpha = kos.solve_alpha(K, y, gamma, eps=0, guess=scale * (X[:, 1] + 2))
    M = centering(130) @ K @ centering(130)
    assert norm(M @ alpha + 130 * gamma * alpha - y) <= 1.01e-7 * norm(y)
    assert len(calls) == direct


def test_equation_6_is_an_inner_product_of_explicit_features():
    def features(X):  # ⟨Φ(x), Φ(z)⟩ = (1 + ⟨x, z⟩)²
        return np.array([np.kron(np.r_[1, x], np.r_[1, x]) for x in X])

    kernel, mean = Polynomial(2), features(E.X).mean(axis=0)
    K, f = kernel(E.X, E.X), E.alpha @ (features(E.X) - mean)
    close(kos.projection(kernel(E.X_new, E.X), K, E.alpha), (features(E.X_new) - mean) @ f)
    close(kos.rkhs_norm(K, E.alpha), norm(f))
    close(kos.intercept(K, E.alpha), -mean @ f)
    squares, mass = (E.y - 0.4 - features(E.X) @ f) ** 2, np.arange(11) / 55
    close(kos.modified_empirical_risk(K, E.y, E.alpha, 0.4), squares.mean())
    close(kos.expected_risk(K, E.y, E.alpha, 0.4, mass), mass @ squares)


def test_classification_rules_by_hand():
    P, Y = [4, 6, 8, -1, 1], np.eye(2)[[0, 0, 0, 1, 1]]  # centroids 6 and 0, variance 10/3
    new = [2.9, 3, 3.1, -2]
    assert kos.nearest_centroid(new, P, Y).tolist() == [1, 0, 0, 1]
    close(kos.log_odds(new, P, Y, "centroid"), [0.18, 0, -0.18, 9])
    close(kos.log_odds(new, P, Y), np.array([0.18, 0, -0.18, 9]) + math.log(2 / 3))
    close(kos.log_odds([5], [4, 6, 8, 1, 3], Y, "centroid"), [-1.2])
    close(kos.log_odds([1], [-1, 1, 3], Y[1:4], "centroid"), [-0.75])
    close(kos.log_odds([1], [1, 4], np.eye(2)), [-4.5 / 9e-12])  # the variance is at its floor
    for rule in ["lda", "centroid"]:
        close(kos.log_odds(new, np.zeros(5), Y, rule), np.full(4, math.log(2 / 3)))


# ---- Section 3 ------------------------------------------------------------------------------


@pytest.mark.parametrize("mass", [None, np.arange(11) / 55], ids=["9 and 10", "11"])
@pytest.mark.parametrize("tau", [0.01, 0.7, 3, 1e3])
@pytest.mark.parametrize("scale", [1e-10, 1, 1e10])
def test_equations_9_to_11_meet_their_optimality_conditions(mass, tau, scale):
    F, y = E.X * scale, E.y + 0.2  # the linear kernel, so that f is a vector
    alpha, beta = kos.constrained_minimizer(F @ F.T, y, tau / scale, mass)
    f, mass = scale * alpha @ centering(11) @ F, np.full(11, 1 / 11) if mass is None else mass
    residual = mass * (y - beta - E.X @ f)
    descent = E.X.T @ residual
    close(residual.sum(), 0)
    assert norm(f) <= tau * (1 + 1e-12)
    close(tau * descent, norm(descent) * f, 1e-12 * max(tau, 100))  # 0, or outwards at ‖f‖ = τ


def test_a_tiny_positive_eigenvalue_does_not_count_as_indefinite():
    K = np.array([[1, 1 - 1e-11], [1 - 1e-11, 1]])  # ‖f‖² = 2e-11 a² for α = (a, -a)
    close(kos.constrained_minimizer(K, [1, -1], math.sqrt(2e-11))[0], [1, -1], 1e-4)


def test_a_ball_of_radius_zero_leaves_only_the_intercept():
    alpha, beta = kos.constrained_minimizer(E.K, E.y + 2, 0)
    close(np.r_[alpha, beta], [0] * 11 + [2])


# ---- Section 4 ------------------------------------------------------------------------------


@each_kernel
@pytest.mark.parametrize("w", [[0.9, -0.6, 0.3], [1, 0, -1], [0, 0, 0]], ids=str)
def test_T_matches_complex_steps(kernel, w):
    T = dense_T(kernel, E.X, np.array(w), E.alpha)
    close(kos.linearized_T(kernel, E.X, w, E.alpha), T)
    close(kos.linearized_T(kernel, E.X, w, E.alpha, dense_K(kernel, E.X, E.X, np.array(w))), T)
    close(kos.linearized_T(lambda X, Z: kernel(X, Z), E.X, w, E.alpha), T, 1e-8)


@each_kernel
def test_equation_15_matches_the_formula_and_14_has_half_the_slope_of_13(kernel):
    e = example(kernel)
    T = kos.linearized_T(kernel, e.X, e.w, e.alpha)
    Q, beta = kos.linearized_Q(T), kos.linearized_beta(T, e.K, e.y, e.alpha, e.w, 0.3)
    close(np.c_[Q, beta], np.column_stack(dense_Q_beta(T, e.K, e.y, e.alpha, e.w, 0.3)))
    close(
        kos.linearized_beta(T, e.K, e.y, e.alpha, e.w, 0),
        dense_Q_beta(T, e.K, e.y, e.alpha, e.w, 0)[1],
    )
    for h in 1e-6 * np.eye(3):
        up, down = (
            dense_objective(dense_K(kernel, e.X, e.X, w), e.y, e.alpha, w, 0.3, 0.07)
            - 2 * kos.weight_objective(Q, beta, 0.07, w)
            for w in (e.w + h, e.w - h)
        )
        assert abs(up - down) / 2e-6 < 1e-6 * (1 + abs(beta).max())


def test_equations_14_and_16_by_hand():
    Q, w = np.array([[2.0, 1], [1, 4]]), np.array([0.5, -0.25])
    close(kos.weight_objective(Q, [1, 2], 0.4, w), 0.25 - 0 + 0.15)
    close(kos.weight_objective(Q, [1, 1], 0, w), 0)
    for beta, expected in [(1, 0.525), (9, 1), (-9, -1), (-0.3, 0), (-1, -0.275)]:
        close(kos.update_weight(Q, [beta, 0], 0.4, w, 0), expected)
    close(kos.update_weight(Q, [0, 2], 0, w, 1), 0.375)
    assert [kos.soft_threshold(x, 1) for x in (3, 1, 0.5, -0.5, -4)] == [2, 0, 0, 0, -3]
    assert str(kos.soft_threshold(-0.5, 1)) == "0.0"


@pytest.mark.parametrize("beta, expected", [(0, 0), (0.1, 0), (0.3, 1), (-0.3, -1)])
def test_equation_16_when_Q_kk_is_zero(beta, expected):
    assert kos.update_weight([[0]], [beta], 0.4, [0.5], 0) == expected


def test_coordinate_descent_sweeps_in_order_and_stops_as_told():
    arguments = [[2, 1], [1, 4]], [1, 2], 0.4, [0.5, -0.25]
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


def test_a_jump_stops_each_weight_at_its_wall_and_solves_for_the_rest():
    Q, w = np.eye(5) + 0.1, np.array([0.5, -0.5, 0.2, -0.3, 1])
    kos._jump(Q, np.array([3, 1, 0.6, -4, -9]), 0.2, w)
    close(w, [1, 0, 0.4 / 1.1, -1, 1])
    w = np.array([0.5, 0.5])  # the minimum, (1.25, 0.5), lies just beyond a wall
    kos._jump(np.array([[1, 0.5], [0.5, 1]]), np.array([1.5, 1.125]), 0, w)
    close(w, [1, 0.625])


@each_kernel
@pytest.mark.parametrize("line_search", [True, False])
def test_algorithm_1_matches_a_literal_transcription(kernel, line_search):
    e, gamma, lam = example(kernel, seed=4), 0.05, 0.03

    def state(w):
        K = dense_K(kernel, e.X, e.X, w)
        alpha = dense_alpha(K, e.y, gamma, 0.01)
        return K, alpha, dense_objective(K, e.y, alpha, w, gamma, lam, 0.01)

    w = np.ones(3)
    objectives = [state(w)[2]]
    for _ in range(4):
        (K, alpha, obj), live, goal = state(w), w != 0, np.zeros(3)
        Q, beta = dense_Q_beta(dense_T(kernel, e.X, w, alpha), K, e.y, alpha, w, gamma)
        goal[live] = lasso_by_enumeration(Q[live][:, live], beta[live], lam)
        while line_search and state(goal)[2] > obj:
            goal = (w + goal) / 2
        w = goal
        objectives.append(state(w)[2])
    options = dict(eps=0.01, tol=0, max_iter=4, line_search=line_search)
    fit = kos.sparse_kos(e.X, e.Y, kernel, gamma, lam, **options)
    close(np.r_[fit.w, fit.alpha, fit.objectives], np.r_[w, state(w)[1], objectives], 1e-6)
    close(fit.K, state(w)[0], 1e-6)
    assert fit.converged is False


def test_algorithm_1_stops_on_the_absolute_change_and_returns_a_matching_pair():
    e = example(n=30)
    fit = kos.sparse_kos(e.X, e.Y, KERNELS[0], 0.01, 0.1)
    changes = -np.diff(fit.objectives)
    assert fit.converged is True and len(changes) > 2
    assert 0 <= changes[-1] < 1e-5 <= changes[:-1].min()
    close(fit.alpha, dense_alpha(dense_K(KERNELS[0], e.X, e.X, fit.w), e.y, 0.01), 1e-8)


def test_a_full_step_can_raise_the_objective_and_the_line_search_prevents_it():
    X, Y = [[0], [1], [2], [3]], np.eye(2)[[0, 0, 1, 1]]
    arguments = X, Y, Gaussian(1), 0.5, 0
    assert np.diff(kos.sparse_kos(*arguments, line_search=False).objectives)[0] > 0.1
    assert np.diff(kos.sparse_kos(*arguments).objectives).max() <= 0


def test_the_line_search_takes_half_of_a_step_that_overshoots():
    class Timid(Gaussian):  # a tenth of the gradient makes the step far too long
        def gradient(self, X, w, c, K):
            return super().gradient(X, w, c, K) / 10

    X, Y = np.c_[[0.0, 1, 2, 3]], np.eye(2)[[0, 0, 1, 1]]
    arguments, options = (X, Y, Timid(1), 0.5, 0), dict(max_iter=1, w0=[0.9])
    full = kos.sparse_kos(*arguments, line_search=False, **options)
    assert full.objectives[1] > full.objectives[0] and full.w[0] != 0
    halvings = math.log2((full.w[0] - 0.9) / (kos.sparse_kos(*arguments, **options).w[0] - 0.9))
    assert halvings >= 1 and halvings == pytest.approx(round(halvings))


def test_algorithm_1_with_eps_zero_returns_alpha_to_full_precision():
    e = example(n=80)
    fit = kos.sparse_kos(e.X, e.Y, KERNELS[0], 0.1, 0.01, eps=0)
    close(fit.alpha, dense_alpha(fit.K, e.y, 0.1, 0), 1e-12)


def test_algorithm_1_stays_put_when_no_step_helps():
    class Uphill(Gaussian):
        def gradient(self, X, w, c, K):
            return -super().gradient(X, w, c, K)

    fit = kos.sparse_kos(E.X, E.Y, Uphill(2.5), 0.1, 0, w0=E.w)
    assert fit.converged and fit.objectives[0] == fit.objectives[1]
    close(np.c_[fit.K, fit.alpha], np.c_[E.K, dense_alpha(E.K, E.y, 0.1)], 1e-8)
    assert np.array_equal(fit.w, E.w) and fit.w is not E.w


def test_a_weight_that_reaches_zero_stays_there():
    assert kos.sparse_kos(E.X, E.Y, KERNELS[0], 0.1, 0, w0=[0, 1, 1]).w[0] == 0


def test_lambda_max_speaks_only_of_the_first_step():
    # Rows 0 and 1, one in each class, and d = 1 - exp(-1/σ²): at w = 1, α = ±1 / (d + 2γ),
    # T = ±2 (1 - d) α / σ², and β = T² + γ T α by (15).
    alpha, slope = 1 / (1 - math.exp(-0.1) + 2), 0.2 * math.exp(-0.1)
    lam_max = 2 * ((slope * alpha) ** 2 + slope * alpha**2)
    arguments = [[0], [1]], np.eye(2), Gaussian(10), 1, 0.95 * lam_max
    assert 0 < kos.sparse_kos(*arguments, max_iter=1).w[0] < 1
    assert not kos.sparse_kos(*arguments).w.any()


# ---- Sections 5 and 6 -----------------------------------------------------------------------


def test_section_5_by_hand():
    X, Y = np.sqrt(np.r_[0:102])[:, None], np.eye(2)[[0] + [1] * 101]  # distances 1 to 101
    close(kos.sigma2_candidates(X, Y), [6, 11, 21, 31, 51])
    close(kos.sigma2_candidates([[1, 1], [4, 5]], np.eye(2)), [25] * 5)
    assert kos.lambda_max([0.5, -2, 1]) == 4
    grid = kos.lambda_grid(19)
    close(grid, np.arange(20), 1e-9)
    assert grid[0] == pytest.approx(19e-10, rel=1e-12, abs=0) and not kos.lambda_grid(0).any()


def test_stabilization_matches_the_formula_and_reaches_both_ends():
    close(kos.stabilization_gamma(E.K), dense_stabilization(E.K))
    v = np.array([1.0, -1, 0])  # t = 3 (2 - 4/3) / 4 = 1/2
    close(kos.stabilization_gamma(np.outer(v, v)), 1)
    assert kos.stabilization_gamma(np.eye(4)) == math.inf
    assert kos.stabilization_gamma(np.outer([1, 1, -1, -1], [1, 1, -1, -1])) == 0
    assert kos.stabilization_gamma(np.ones((3, 3))) == 0


@pytest.mark.parametrize("seed", range(4))
def test_gcv_minimises_the_criterion_written_with_the_hat_matrix(seed):
    e = example(Gaussian(0.5), n=16, seed=seed)

    def gcv(gamma):
        rest = centering(16) - e.M @ inv(e.M + 16 * gamma * np.eye(16))
        return norm(rest @ e.y) ** 2 / np.trace(rest) ** 2

    best = min((10 ** (j / 10) for j in range(-60, 21)), key=gcv)
    assert kos.gcv_gamma(e.K, e.y + 1) == pytest.approx(best)


def test_folds_are_stratified_seeded_and_fewer_for_a_small_class():
    Y = np.eye(2)[[0] * 23 + [1] * 10]
    folds = kos.stratified_folds(Y, 0)
    assert folds.dtype.kind == "i"
    assert np.bincount(folds[:23]).tolist() == [5, 5, 5, 4, 4]
    assert np.bincount(folds[23:]).tolist() == [2] * 5
    assert np.array_equal(folds, kos.stratified_folds(Y[:, ::-1], 0))
    assert not np.array_equal(folds, kos.stratified_folds(Y, 1))
    assert set(kos.stratified_folds(Y[:25], 0)) == {0, 1}


CV = example(n=36, seed=3)
FOLDS = np.arange(36) % 3


def dense_cv(kernel, gamma, lam=None, rule="lda"):
    wrong, weights = 0, []
    for fold in range(3):
        out = FOLDS == fold
        X, Y = CV.X[~out], CV.Y[~out]
        w = np.ones(3) if lam is None else kos.sparse_kos(X, Y, kernel, gamma, lam, eps=0).w
        K = kernel(w * X, w * X)
        alpha = dense_alpha(K, dense_scores(Y), gamma, 0)
        P = (kernel(w * CV.X, w * X) - np.ones(24) @ K / 24) @ centering(24) @ alpha
        mu = P[~out] @ Y / Y.sum(axis=0)
        variance = sum((P[~out] - Y @ mu) ** 2) / 22
        cost = (P[out, None] - mu) ** 2 - (rule == "lda") * 2 * variance * np.log(Y.sum(axis=0))
        chosen = cost.argmin(axis=1) if w.any() else Y.sum(axis=0).argmax()
        wrong += sum(chosen != CV.Y[out, 1])
        weights.append(abs(w))
    return wrong / 36, np.mean(weights, axis=0)


@pytest.mark.parametrize("grid", [None, [0.001], [0.001, 10, 0.05, 0.1, 0.2, 0.05, 9]], ids=str)
@pytest.mark.parametrize("rule", [{}, {"rule": "centroid"}], ids=str)
def test_cross_validation_matches_a_literal_loop(grid, rule):
    errors, weights = kos.cross_validate(CV.X, CV.Y, FOLDS, Gaussian(0.7), 0.3, grid, **rule)
    literal = [np.hstack(dense_cv(Gaussian(0.7), 0.3, lam, **rule)) for lam in grid or [None]]
    close(np.c_[errors, weights], literal, 1e-6)  # conjugate gradients stop at 1e-7


def test_runs_on_one_fold_share_only_the_start_and_the_last_corner():
    calls = []
    step = kos._shared({})(lambda w, extra: calls.append(w.tolist()) or w.sum() + extra)
    visits = [[1, 1], [1, 0], [0.5, 0], [1, 1], [1, 0], [0.5, 0], [0, 0], [1, 1], [0, 0], [1, 0]]
    assert [step(np.array(w, float), 3) for w in visits] == [sum(w) + 3 for w in visits]
    assert calls == [[1, 1], [1, 0], [0.5, 0], [0.5, 0], [0, 0], [1, 0]]


def test_cross_validation_does_no_work_twice_and_solves_no_system_directly(monkeypatch):
    calls = []

    class Counting(Gaussian):
        def __call__(self, X, Z):
            calls.append(("K", len(X), bool(X.any())))
            return super().__call__(X, Z)

        def gradient(self, X, w, c, K):
            calls.append(("T", len(X), bool(w.any())))
            return super().gradient(X, w, c, K)

    monkeypatch.setattr(kos, "_solve_shifted", None)
    e = example(n=120)  # each λ takes w from 1 to 0, and then stays
    kos.cross_validate(e.X, e.Y, np.arange(120) % 3, Counting(2), 0.5, [7, 8, 9])
    training = [(what, start) for what, rows, start in calls if rows == 80]
    assert training == [("K", True), ("T", True), ("K", False), ("T", False)] * 3
    kos.cross_validate(e.X, e.Y, np.arange(120) % 3, Gaussian(2), 0.5)


def test_cross_validation_breaks_a_tie_as_predict_does():
    Y = np.eye(2)[[0, 0, 0, 1, 0, 1]]  # fold 0 is judged by one row of each class
    errors, _ = kos.cross_validate(np.ones((6, 1)), Y, [0, 0, 0, 0, 1, 1], Gaussian(1), 1)
    close(errors, [2 / 6])


def test_the_gaussian_kernel_of_many_rows_mirrors_its_upper_half(monkeypatch):
    X, sizes, exp = np.random.default_rng(0).normal(size=(301, 2)), [], np.exp
    monkeypatch.setattr(np, "exp", lambda A, **out: sizes.append(A.size) or exp(A, **out))
    close(Gaussian(3)(X, X), exp(-((X[:, None] - X) ** 2).sum(axis=2) / 3))
    assert sum(sizes) < 0.6 * 301**2


@pytest.mark.parametrize("gamma", ["stabilization", "cv", "gcv", 0.2])
@pytest.mark.parametrize("rule", [{}, {"rule": "centroid"}], ids=str)
def test_the_kernel_and_gamma_have_the_least_error(gamma, rule):
    pairs = []
    for times in [1, 0.1, 0.01] if gamma == "cv" else [1]:
        for sigma2 in kos.sigma2_candidates(CV.X, CV.Y)[::-1]:
            K = Gaussian(sigma2)(CV.X, CV.X)
            value = {"gcv": kos.gcv_gamma(K, CV.y), 0.2: 0.2}.get(gamma, dense_stabilization(K))
            pairs.append((Gaussian(sigma2), times * value))
    best = min(pairs, key=lambda pair: dense_cv(*pair, **rule)[0])
    kernel, value = kos.choose_kernel_and_gamma(CV.X, CV.Y, FOLDS, None, gamma, **rule)
    assert kernel == best[0] and value == pytest.approx(best[1])


def test_candidates_are_tried_from_the_smoothest_and_gamma_stays_finite(monkeypatch):
    tried = []
    monkeypatch.setattr(
        kos, "cross_validate", lambda *a, rule: tried.append((*a[3:], rule)) or [[0]]
    )
    gamma = dense_stabilization(dense_K(KERNELS[1], E.X, E.X))
    chosen = kos.choose_kernel_and_gamma(E.X, E.Y, FOLDS, KERNELS[1], "cv", rule="centroid")
    assert chosen == tried[0][:2] and tried[0][2] == "centroid"
    close([g for _, g, _ in tried], gamma * np.array([1, 0.1, 0.01]))
    Y, same = np.eye(2)[[0, 0, 1, 1]], np.ones((4, 1))
    assert kos.choose_kernel_and_gamma(np.eye(4), Y, None, Gaussian(1e-9))[1] == 1e6
    assert kos.choose_kernel_and_gamma(same, Y, None) == (Gaussian(1), 0.025)
    assert kos.choose_kernel_and_gamma(Y / 2, Y, None)[0] == Gaussian(0.5)
    X = np.c_[[6, 0, 0, 0, 0, 0], [0] * 6]  # every quantile is 0, so σ² is the total variance
    assert kos.choose_kernel_and_gamma(X, np.eye(2)[[0] * 5 + [1]], None)[0] == Gaussian(5)


@pytest.mark.parametrize("rule", [{}, {"rule": "centroid"}], ids=str)
def test_lambda_has_the_least_error_and_ties_go_to_the_larger(rule):
    grid, lines = [0.02, 10, 0.021, 0.0205], []
    path = kos.choose_lambda(
        CV.X, CV.Y, FOLDS, Gaussian(0.7), 0.3, grid, report=lines.append, **rule
    )
    errors, weights = zip(*(dense_cv(Gaussian(0.7), 0.3, lam, **rule) for lam in grid), strict=True)
    close(np.c_[path.grid, path.errors, path.weights], np.c_[grid, errors, weights], 1e-6)
    assert errors[0] == errors[2] == errors[3] < errors[1] and path.lam == 0.021
    assert lines == [f"cross-validated lambda on fold {k} of 3" for k in (1, 2, 3)]


def test_the_default_grid_ends_at_lambda_max_of_the_first_step(monkeypatch):
    monkeypatch.setattr(kos, "cross_validate", lambda *a, **k: (np.zeros(20), np.zeros((20, 3))))
    path = kos.choose_lambda(E.X, E.Y, FOLDS, KERNELS[0], 0.1)
    close(path.grid, np.linspace(1e-10, 1, 20) * dense_lambda_max(0.1))


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_projections_that_are_only_rounding_error_count_as_zero(scale):
    v = np.array([1.0, -1.0])
    assert not kos._training_projections(scale * (1 + U * np.outer(v, v)), scale * v).any()
    assert kos._training_projections(scale * (1 + 1e-13 * np.outer(v, v)), scale * v).all()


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


# ---- Lemmas and claims in the text, as properties -------------------------------------------
#
# Values lie on a grid, so that ties, duplicate rows and zeros are common. A tolerance is the
# rounding unit U times the condition number of the step.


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
        tol=100 * n * U * (1 + norm(K, 2) / (n * gamma)),
    )  # fmt: skip


@st.composite
def lassos(draw):
    """Q, β and a start for (14). Q is singular whenever T has fewer rows than columns."""
    p = draw(st.integers(1, 6))
    T = draw(grid_of((draw(st.integers(1, 7)), p)))
    return T.T @ T, draw(grid_of(p).filter(np.any)), draw(grid_of(p, 1))


@seeded
@given(lassos(), st.sampled_from([1, 1 + 1e-6, 1.5]))
def test_lemma_1_weights_vanish_at_lambda_max(lasso, times):
    Q, beta, start = lasso
    lam = times * kos.lambda_max(beta)
    w = kos.coordinate_descent(Q, beta, lam, start)
    assert min(kos.weight_objective(Q, beta, lam, v) for v in (w, start)) >= -100 * U * (
        1 + norm(Q)
    )
    assert not kos.coordinate_descent(Q, beta, lam, 0 * start).any()
    assert times == 1 or not w.any()


@seeded
@given(lassos(), st.sampled_from([0, 0.5, 0.999]))
def test_lemma_1_converse_zero_is_no_minimiser_below_lambda_max(lasso, times):
    Q, beta, start = lasso
    lam = times * kos.lambda_max(beta)
    w = kos.coordinate_descent(Q, beta, lam, start)
    assert kos.weight_objective(Q, beta, lam, w) < 0
    assert abs(w).max() <= 1 and violation(Q, beta, lam, w) <= 1e-9 * abs(Q).sum() + 100 * U


def test_lemma_1_zero_need_not_be_the_only_minimiser():
    Q, beta = [[1, -1], [-1, 1]], [1, 1]
    assert kos.weight_objective(Q, beta, kos.lambda_max(beta), [1, 1]) == 0


@seeded
@given(problems())
def test_lemma_2_operator_norm_is_at_most_one_over_n_gamma(e):
    basis, d, _ = np.linalg.svd(dense_CKC(e.K))
    basis = basis[:, d > 1e-10 * norm(e.K, 2)]  # M is 0 outside the range of CKC
    M = np.array([kos.solve_alpha(e.K, v, e.gamma, eps=0) for v in basis.T] + [0 * e.y])
    ratio = norm(M, 2) * e.n * e.gamma
    target(ratio)
    assert ratio <= 1 + e.tol


@seeded
@given(problems())
def test_lemma_3_holds_with_half_of_each_printed_bound(e):
    f = kos.rkhs_norm(e.K, kos.solve_alpha(e.K, e.y, e.gamma, eps=0))
    for name, ratio in [("1/(2√γ)", 2 * f * e.gamma**0.5), ("κ/γ", f * e.gamma / e.kappa)]:
        target(ratio, label=name)
        assert ratio**2 <= 1 + 4 * e.tol


def test_lemma_2_and_the_halved_bounds_of_lemma_3_are_attained():
    y = np.array([1.0, -1.0])
    K = np.outer(y, y)  # κ = 1, and ‖f‖ = 1 / (1 + γ)
    close(kos.rkhs_norm(K, kos.solve_alpha(K, y, 1, eps=0)), 1 / 2)
    close(1e6 * kos.rkhs_norm(K, kos.solve_alpha(K, y, 1e6, eps=0)), 1, 2e-6)
    close(2e6 * kos.solve_alpha(K, y, 1e6, eps=0), y, 2e-6)


@seeded
@given(problems(), powers(-2, 1), st.integers(1, 19), grid_of(2, 1), powers(-3, 0))
def test_lemma_8_close_functions_have_close_risks(e, tau, twentieths, betas, step):
    theta = kos.population_scores(twentieths / 20)
    radius = abs(theta).max() + e.kappa * tau
    f, g = (a * tau / max(tau, kos.rkhs_norm(e.K, a)) for a in (e.alpha, e.alpha + step * e.y))
    beta, other = radius * betas[0], radius * np.clip(betas[0] + step * betas[1], -1, 1)
    eps = max(norm(e.K @ centering(e.n) @ (f - g)) / e.n**0.5, abs(beta - other))
    risks = [kos.modified_empirical_risk(e.K, e.Y @ theta, *h) for h in [(f, beta), (g, other)]]
    bound = 8 * eps * radius + 100 * U * radius * (radius + norm(e.K) * (norm(f) + norm(g)))
    target(abs(risks[0] - risks[1]) / bound)
    assert abs(risks[0] - risks[1]) <= bound


@seeded
@given(problems())
def test_lemma_9_a_net_for_all_rows_is_a_root_2_net_for_half(e):
    m = e.n // 2 * 2  # the risk of f - f_j against scores of 0 is their squared distance
    K, zero, alpha = e.K[:m, :m], np.zeros(m), e.alpha[:m]
    whole = kos.modified_empirical_risk(K, zero, alpha, 0)
    half = kos.expected_risk(K, zero, alpha, 0, np.repeat([2 / m, 0], m // 2))
    target(half / whole if whole else 0)
    assert half <= 2 * whole * (1 + 10 * m * U)


@seeded
@given(st.integers(1, 200), st.integers(1, 200))
def test_the_scores_meet_the_constraints_of_equation_1(n1, n2):
    Y = kos.indicator_matrix([0] * n1 + [1] * n2)
    theta = kos.optimal_scores(Y)
    close(np.array([theta, [1, 1]]) @ Y.T @ Y @ theta / len(Y), [1, 0], 100 * U)


@seeded
@given(problems(gammas=(-4, 4)))
def test_forms_7_and_9_have_the_same_solution(e):
    alpha = kos.solve_alpha(e.K, e.y, e.gamma, eps=0)
    other, _ = kos.constrained_minimizer(e.K, e.y, kos.rkhs_norm(e.K, alpha))
    close(kos.fitted_values(e.K, other), kos.fitted_values(e.K, alpha), e.tol**0.5)  # τ is a root


@seeded
@given(problems(), grid_of((), 1), powers(-2, 1))
def test_the_intercept_minimises_the_risk_and_lies_in_its_interval(e, shift, tau):
    beta, risk = kos.intercept(e.K, e.alpha), kos.empirical_risk(e.K, e.y, e.alpha)
    shifted = kos.modified_empirical_risk(e.K, e.y, e.alpha, beta + float(shift))
    close(shifted, risk + shift**2, 100 * U * (1 + norm(e.K) * norm(e.alpha)))
    alpha, beta = kos.constrained_minimizer(e.K, e.y, tau)
    rounding = 100 * U * (1 + norm(e.K) * norm(alpha))
    close(beta, kos.intercept(e.K, alpha), rounding)
    assert abs(beta) <= e.kappa * tau + rounding  # so it is in I_τ, which is wider by ‖θ*‖


@seeded
@given(problems(), st.sampled_from(KERNELS))
def test_a_zero_weight_removes_its_feature_and_signs_do_not_matter(e, kernel):
    X, K = np.c_[e.X, 100 * e.alpha], kos.weighted_kernel(kernel, e.X, e.X, e.w)
    close(kos.weighted_kernel(kernel, X, X, np.r_[e.w, 0]), K, 1e3 * U)
    close(kos.weighted_kernel(kernel, e.X, e.X, abs(e.w)), K, 1e3 * U)
    T = kos.linearized_T(kernel, e.X, abs(e.w), e.alpha)
    close(kos.linearized_T(kernel, X, np.r_[e.w, 0], e.alpha), np.c_[np.sign(e.w) * T, 0 * e.y])


@seeded
@given(problems(), powers(-6, 0))
def test_algorithm_1_never_raises_the_objective(e, lam):
    fit = kos.sparse_kos(e.X, e.Y, e.kernel, e.gamma, lam, max_iter=8)
    assert (np.diff(fit.objectives) <= 0).all() and abs(fit.w).max() <= 1
    K = dense_K(e.kernel, e.X, e.X, fit.w)
    close(fit.objectives[-1], dense_objective(K, e.y, fit.alpha, fit.w, e.gamma, lam), 1e-9 + e.tol)


def first_step(X, Y, kernel, w, gamma):
    K, y = kos.weighted_kernel(kernel, X, X, w), Y @ kos.optimal_scores(Y)
    alpha = kos.solve_alpha(K, y, gamma, eps=0)
    T = kos.linearized_T(kernel, X, w, alpha)
    return alpha, kos.linearized_Q(T), kos.linearized_beta(T, K, y, alpha, w, gamma)


@seeded
@given(problems(gammas=(-3, 6)), st.randoms(use_true_random=False))
def test_order_of_rows_and_columns_labels_and_a_shift_do_not_matter(e, random):
    rows, columns = random.sample(range(e.n), e.n), random.sample(range(e.p), e.p)
    shift = 1024 * e.w if isinstance(e.kernel, Gaussian) else 0
    X, Y = (e.X + shift)[rows][:, columns], e.Y[rows, ::-1]
    alpha, Q, beta = first_step(e.X, e.Y, e.kernel, e.w, e.gamma)
    alpha2, Q2, beta2 = first_step(X, Y, e.kernel, e.w[columns], e.gamma)
    tol = e.tol * (1 + np.ptp(e.X, axis=0) @ np.ptp(e.X, axis=0) / getattr(e.kernel, "sigma2", 1))
    close(alpha2, -alpha[rows], tol)
    close(np.c_[Q2, beta2], np.c_[Q[columns][:, columns], beta[columns]], tol * (1 + alpha @ alpha))


@each_kernel
def test_algorithm_1_has_the_same_invariances(kernel):
    fit = kos.sparse_kos(E.X, E.Y, kernel, 0.2, 0.03)
    X = E.X[::-1, ::-1] + (50 if isinstance(kernel, Gaussian) else 0)
    other = kos.sparse_kos(X, E.Y[::-1, ::-1], kernel, 0.2, 0.03, w0=[1, -1, 1])
    close(np.r_[abs(other.w), -other.alpha], np.r_[abs(fit.w[::-1]), fit.alpha[::-1]], 1e-6)


# ---- The equation functions and their input -------------------------------------------------

T0, Q0, MASS = E.X**2, E.X.T @ E.X, np.full(11, 1 / 11)
CALLS = [
    (kos.optimal_scores, dict(Y=E.Y)),
    (kos.linear_optimal_scoring, dict(X=E.X, Y=E.Y)),
    *((kernel, dict(X=E.X_new, Z=E.X)) for kernel in KERNELS),
    *((kernel.gradient, dict(X=E.X, w=E.w, c=E.alpha, K=E.K)) for kernel in KERNELS),
    (kos.centered_kernel, dict(K=E.K)),
    (kos.fitted_values, dict(K=E.K, alpha=E.alpha)),
    (kos.unregularized_alpha, dict(K=E.K, y_theta=E.y)),
    (kos.rkhs_norm, dict(K=E.K, alpha=E.alpha)),
    (kos.penalized_risk, dict(K=E.K, y_theta=E.y, alpha=E.alpha, gamma=0.1)),
    (kos.solve_alpha, dict(K=E.K, y_theta=E.y, gamma=0.1, eps=0.0, guess=E.alpha)),
    (kos.projection, dict(K_new=E.K_new, K=E.K, alpha=E.alpha)),
    (kos.nearest_centroid, dict(P_new=E.w, P_train=E.alpha, Y=E.Y)),
    (kos.log_odds, dict(P_new=E.w, P_train=E.alpha, Y=E.Y)),
    (kos.empirical_risk, dict(K=E.K, y_theta=E.y, alpha=E.alpha)),
    (kos.intercept, dict(K=E.K, alpha=E.alpha)),
    (kos.expected_risk, dict(K=E.K, y_theta=E.y, alpha=E.alpha, beta=1, mass=MASS)),
    (kos.constrained_minimizer, dict(K=E.K, y_theta=E.y, tau=1.0, mass=MASS)),
    (kos.weighted_kernel, dict(kernel=KERNELS[0], X=E.X_new, Z=E.X, w=E.w)),
    (kos.objective, dict(K=E.K, y_theta=E.y, alpha=E.alpha, w=E.w, gamma=0.1, lam=0.1, eps=0.1)),
    (kos.linearized_T, dict(kernel=KERNELS[0], X=E.X, w=E.w, alpha=E.alpha, K=E.K)),
    (kos.weight_objective, dict(Q=Q0, beta=E.w, lam=0.1, w=E.w)),
    (kos.linearized_Q, dict(T=T0)),
    (kos.linearized_beta, dict(T=T0, K=E.K, y_theta=E.y, alpha=E.alpha, w=E.w, gamma=0.1)),
    (kos.update_weight, dict(Q=Q0, beta=E.w, lam=0.1, w=E.w, k=1)),
    (kos.coordinate_descent, dict(Q=Q0, beta=E.w, lam=0.1, w=E.w, tol=1e-9)),
    (kos.sparse_kos, dict(X=E.X, Y=E.Y, kernel=KERNELS[0], gamma=0.1, lam=0.1, w0=E.w, tol=0.1)),
    (kos.sigma2_candidates, dict(X=E.X, Y=E.Y)),
    (kos.stabilization_gamma, dict(K=E.K)),
    (kos.gcv_gamma, dict(K=E.K, y_theta=E.y)),
    (kos.lambda_max, dict(beta=E.w)),
    (kos.lambda_grid, dict(lam_max=1.0)),
    (kos.cross_validate, dict(X=CV.X, Y=CV.Y, folds=FOLDS, kernel=KERNELS[0], gamma=0.1)),
]
each_call = pytest.mark.parametrize(
    "function, arguments", CALLS, ids=[getattr(f, "__qualname__", str(f)) for f, _ in CALLS]
)


@each_call
def test_equations_are_pure_and_take_lists(function, arguments):
    frozen, lists = dict(arguments), dict(arguments)
    for name, value in arguments.items():
        if isinstance(value, np.ndarray):
            frozen[name], lists[name] = value.copy(), value.tolist()
            frozen[name].flags.writeable = False
    assert repr(function(**frozen)) == repr(function(**lists))


@each_call
def test_equations_refuse_columns_wrong_lengths_and_negative_parameters(function, arguments):
    free = {("objective", "w"), ("lambda_max", "beta")}  # nothing else fixes their length
    for name, value in arguments.items():
        bad = [-1.0, math.nan] if isinstance(value, float) else []
        if isinstance(value, np.ndarray):
            bad = [value[..., None]]
            if name not in ("P_new", "T") and (getattr(function, "__name__", ""), name) not in free:
                alone = name == "X" and "w" not in arguments and "Z" not in arguments
                bad.append(value[:1] if alone else value[..., :1])
        for wrong in bad:
            with pytest.raises(ValueError, match=rf"\b{name}\b"):
                function(**{**arguments, name: wrong})


@each_call
def test_a_shape_error_uses_the_symbols_of_the_docstrings(function, arguments):
    for name, value in arguments.items():
        if isinstance(value, np.ndarray):
            with pytest.raises(
                ValueError, match=r"must have shape \([mnp](, [np2])?\)|must be 2-D"
            ):
                function(**{**arguments, name: value[..., None]})


def nan_kernel(X, Z):
    return np.full((len(X), len(Z)), np.nan)


class NanGradient(Gaussian):
    def gradient(self, X, w, c, K):
        return X * np.nan


@pytest.mark.parametrize("call, message", [
    (lambda: Gaussian(0), "sigma2 must be a finite number > 0"),
    (lambda: Polynomial(1.5), "degree must be a positive integer"),
    (lambda: Sigmoid(0, 1), "c must be a finite number > 0"),
    (lambda: Sigmoid(1, -1), "t must be a finite number >= 0"),
    (lambda: kos.solve_alpha(E.K, E.y, 0), "gamma must be a finite number > 0"),
    (lambda: kos.solve_alpha(E.K * np.nan, E.y, 1), "the kernel matrix K has NaN at row 0"),
    (lambda: kos.gcv_gamma(E.K * np.inf, E.y), "the kernel matrix K has infinity"),
    (lambda: kos.optimal_scores([[1, 0], [1, 0]]), "Y must .* both classes"),
    (lambda: kos.optimal_scores([[1, 1], [0, 1]]), "Y must have one 1"),
    (lambda: kos.population_scores(0), "pi1 must"),
    (lambda: kos.population_scores(1), "pi1 must"),
    (lambda: kos.expected_risk(E.K, E.y, E.y, 0, 2 * MASS), "mass must"),
    (lambda: kos.expected_risk(E.K, E.y, E.y, E.y, MASS), "beta, the intercept"),
    (lambda: kos.log_odds(E.y, E.y, E.Y, "x"), "rule must be one of 'lda', 'centroid'"),
    (lambda: kos.stabilization_gamma(np.eye(2)), "Stabilization needs at least 3 rows"),
    (lambda: kos.stratified_folds(np.eye(2), 0), "cross-validation needs .* each class of y$"),
    (lambda: kos.stratified_folds(E.Y, 0, 2.5), "n_folds must"),
    (lambda: kos.simulate_model_1(0, 0), "n must"),
    (lambda: kos.simulate_model_2(0, 0), "n must"),
    (lambda: kos.sparse_kos(E.X, E.Y, KERNELS[0], 1, 1, w0=[2, 0, 0]), "every weight in w0"),
    (lambda: kos.sparse_kos(E.X, E.Y, NanGradient(1), 1, 1), "the kernel's gradient has NaN"),
    (lambda: kos.choose_lambda(E.X, E.Y, None, NanGradient(1), 1), "the kernel's gradient has"),
    (lambda: kos.choose_kernel_and_gamma(E.X, E.Y, None), "folds are needed .* gamma$"),
    (lambda: kos.choose_kernel_and_gamma(E.X, E.Y, None, nan_kernel), "the kernel matrix K has"),
    (lambda: kos.choose_kernel_and_gamma(E.X, E.Y, None, None, "x"), "gamma must be one of"),
    (lambda: kos.weighted_kernel(lambda X, Z: X, E.X, E.X, E.w), "kernel_output has length 3"),
])  # fmt: skip
def test_equation_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match="^" + message):
        call()


# ---- The estimator --------------------------------------------------------------------------

X, y = kos.simulate_model_1(np.random.default_rng(1), 90)
QUICK = dict(lam=[0.005, 0.02])


@pytest.fixture(scope="module")
def model():
    return SparseKOS(**QUICK).fit(X, y)


def same_model(a, b, X_a, X_b, tol=1e-7):
    close(a.weights_, b.weights_, tol)
    close(a.project(X_a), b.project(X_b), tol)


def test_estimator_tunes_itself_and_finds_the_features_of_model_1():
    (X, y), (X_test, y_test) = kos.simulate_model_1(5, 200), kos.simulate_model_1(6, 1000)
    fit, plain = SparseKOS().fit(X, y), SparseKOS(sparse=False).fit(X, y)
    assert fit.get_support(indices=True).tolist() == [0, 1] and plain.weights_.tolist() == [1] * 4
    assert fit.score(X_test, y_test) > 0.97 > plain.score(X_test, y_test)
    assert fit.cv_weights_.shape == (20, 4) and plain.cv_errors_.shape == (0,)
    assert fit.lam_ == fit.lam_grid_[fit.cv_errors_ == fit.cv_errors_.min()].max()


def test_estimator_is_algorithm_1_on_standardised_data(model):
    Z, Y = (X - X.mean(axis=0)) / X.std(axis=0), kos.indicator_matrix(y)
    fit = kos.sparse_kos(Z, Y, model.kernel_, model.gamma_, model.lam_)
    assert np.array_equal(fit.w, model.weights_) and np.array_equal(fit.alpha, model.alpha_)
    close(model.gamma_, dense_stabilization(dense_K(model.kernel_, Z, Z)))
    close(model.project(X), dense_CKC(dense_K(model.kernel_, Z, Z, fit.w)) @ fit.alpha)
    assert model.project(X)[y == 1].mean() > 0 > model.decision_function(X)[y == 1].mean()
    second = 1 / (1 + np.exp(-model.decision_function(X)))
    close(model.predict_proba(X), np.c_[1 - second, second])


def test_estimator_centroid_rule_is_section_2_4():
    fit = SparseKOS(rule="centroid", sparse=False).fit(X, y)
    new = kos.simulate_model_1(2)[0]
    columns = kos.nearest_centroid(fit.project(new), fit.project(X), kos.indicator_matrix(y))
    assert np.array_equal(fit.predict(new), columns + 1)
    assert not np.array_equal(fit.predict(new), SparseKOS(sparse=False).fit(X, y).predict(new))


def test_estimator_matches_the_authors_package_on_its_example():
    files = [ROOT.parent / f"shared/peers/biclassify-example-{s}.csv" for s in ("train", "test")]
    if not all(file.exists() for file in files):
        pytest.skip("the example data of biClassify is not here")
    train, test = (np.loadtxt(file, delimiter=",", skiprows=1) for file in files)
    fit = SparseKOS(Gaussian(1.325386), lam=0.002855275, standardize=False)
    fit.fit(train[:, :4], train[:, 4])
    close(fit.gamma_, 0.07531579, 5e-9)
    assert fit.weights_.tolist() == [1, 1, 0, 0] and fit.score(test[:, :4], test[:, 4]) == 1


@pytest.mark.parametrize("sparse", [True, False])
def test_estimator_takes_a_plain_function_as_kernel(sparse):
    fits = [
        SparseKOS(k, lam=0.002, sparse=sparse)
        for k in (Gaussian(2), lambda X, Z: Gaussian(2)(X, Z))
    ]
    same_model(*(fit.fit(X, y) for fit in fits), X, X, 1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", [
    dict(kernel=Sigmoid(2, 1)), dict(kernel=Sigmoid(0.1, 0), gamma=1e-3),
    dict(kernel=Polynomial(5)),
    dict(kernel=Gaussian(1e-9)), dict(gamma="gcv"), dict(gamma="cv"), dict(random_state=None),
    dict(random_state=np.random.RandomState(0)),
], ids=str)  # fmt: skip
def test_estimator_ends_with_finite_numbers(options):
    assert np.isfinite(SparseKOS(lam=0.02, **options).fit(X, y).predict_proba(X)).all()


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("form", [
    np.ndarray.tolist, np.matrix, np.asfortranarray, lambda A: np.broadcast_to(A, A.shape),
    np.float32, lambda A: A.astype(object), lambda A: np.uint8(40 * A + 128),
    lambda A: abs(A) > 0.5,
    lambda A: pytest.importorskip("pandas").DataFrame(A).convert_dtypes(),
])  # fmt: skip
def test_input_of_any_array_type_is_computed_in_float64(form):
    given, plain = form(X), np.array(form(X), dtype=float, order="C")
    same_model(SparseKOS(**QUICK).fit(given, y), SparseKOS(**QUICK).fit(plain, y), given, plain, 0)


@pytest.mark.parametrize("names", [(0, 1), (-1, 1), (False, True), ("ring", "disc"), (2.5, 0.5)])
def test_input_labels_of_any_kind_give_the_same_model(model, names):
    labels = np.array(names)[y - 1]
    for form in (labels.tolist(), labels[:, None]):
        fit = SparseKOS(**QUICK).fit(X, form)
        close(fit.weights_, model.weights_, 1e-7)
        assert np.array_equal(fit.predict(X), np.array(names)[model.predict(X) - 1])
        assert fit.predict(X).dtype == labels.dtype and fit.score(X, form) == model.score(X, y)


@pytest.mark.parametrize(
    "scale, shift", [(1, 1e8), ([5000, 0.001, 1, 1], 0), (1e200, 0), (1e-200, 0)]
)
def test_input_on_any_scale_gives_the_same_model(model, scale, shift):
    moved = X * scale + shift
    same_model(SparseKOS(**QUICK).fit(moved, y), model, moved, X, 1e-6)


@pytest.mark.parametrize(
    "options", [QUICK, dict(lam=0), dict(sparse=False), dict(standardize=False, lam=0)]
)
def test_input_with_a_constant_column_gives_it_weight_zero(options):
    wide = np.c_[X, np.full(len(X), 0.1)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = SparseKOS(**options).fit(wide, y)
    assert fit.weights_[4] == 0
    close(fit.project(wide + [0, 0, 0, 0, 5]), SparseKOS(**options).fit(X, y).project(X), 1e-7)


def test_input_with_duplicate_rows_across_classes_fits():
    X, y = np.repeat([[0.0], [1], [0], [1]], [16, 4, 4, 16], axis=0), np.repeat([0, 1], 20)
    assert kos.sigma2_candidates(X, kos.indicator_matrix(y))[0] == 0
    assert SparseKOS().fit(X, y).predict([[0], [1]]).tolist() == [0, 1]


@pytest.mark.parametrize(
    "n, p, small", [(30, 1, 15), (16, 200, 8), (20, 2, 2), (20, 2, 4), (4, 2, 2)]
)
def test_input_of_awkward_shape_fits(n, p, small):
    y = np.arange(n) < small
    X = np.random.default_rng(0).normal(size=(n, p)) + 12 * y[:, None] * (np.arange(p) < 20)
    assert SparseKOS().fit(X, y).score(X, y) == 1


@pytest.mark.parametrize("options", [dict(), dict(rule="centroid"), dict(kernel=Sigmoid(1, 0.3))])
@pytest.mark.parametrize("sign", [1, -1])
def test_removing_every_feature_warns_and_predicts_the_larger_class(options, sign):
    with pytest.warns(UserWarning, match="every feature was removed"):
        fit = SparseKOS(lam=1e3, **options).fit(X, sign * y)
    assert (fit.predict(X) == sign).all()
    close(fit.predict_proba(X).max(axis=1), np.full(len(X), np.mean(y == 1)))


def test_a_lambda_that_empties_only_the_final_fit_gives_way_to_the_next_best():
    y = np.arange(20) < 4
    X = np.random.default_rng(0).normal(size=(20, 2)) + 12 * y[:, None]
    fit = SparseKOS().fit(X, y)
    best = fit.lam_grid_[fit.cv_errors_ == 0]
    assert fit.lam_ in best[:-1] and fit.score(X, y) == 1
    with pytest.warns(UserWarning, match="every feature was removed"):
        SparseKOS(lam=best[best > fit.lam_].min()).fit(X, y)


def test_reaching_the_iteration_cap_warns():
    with pytest.warns(UserWarning, match="did not converge in 1 iterations"):
        SparseKOS(lam=0.02, max_iter=1).fit(X, y)


def test_prediction_is_the_same_in_any_batch_and_its_memory_is_bounded(model):
    many = np.tile(X, (3000, 1))
    tracemalloc.start()
    P = model.project(many)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(many) * len(X) / 4
    close(P, np.tile([model.project([x])[0] for x in X], 3000), 1e-12)


def test_the_fitted_model_survives_changed_data_options_a_failed_fit_and_pickling():
    X_mine, y_mine = X.copy(), y.copy()
    fit = SparseKOS(standardize=False, lam=0.02).fit(X_mine, y_mine)
    before = fit.predict_proba(X), fit.predict(X)
    X_mine[:], y_mine[:] = 0, 0
    with pytest.raises(ValueError, match="kernel matrix K has NaN"):
        fit.set_params(kernel=nan_kernel, rule="centroid").fit(X[:, :2], -y)
    for other in (fit, pickle.loads(pickle.dumps(fit))):
        assert all(map(np.array_equal, (other.predict_proba(X), other.predict(X)), before))


def test_a_model_stored_by_version_0_1_still_opens():
    class Stored:  # what pickle writes for a model with rows -1 and 1 and f(x) = x
        def __reduce__(self):
            return object.__new__, (SparseKOS,), {
                "kernel": None, "gamma": 1, "lam": 0, "sparse": True, "standardize": True,
                "rule": "lda", "random_state": 0, "verbose": False, "max_iter": 200,
                "classes_": np.array(["a", "b"]), "n_features_in_": 1, "mean_": np.ones(1),
                "scale_": np.full(1, 2.0), "kernel_": Polynomial(1), "weights_": np.ones(1),
                "alpha_": np.array([0.5, -0.5]), "_X": np.array([[1.0], [-1]]), "_Y": np.eye(2),
                "_P": np.array([1.0, -1]), "_intercept": 0.0, "_rule": "lda", "_columns": None,
            }  # fmt: skip

    old = pickle.loads(pickle.dumps(Stored()))
    close(old.project([[5], [0]]), [2, -0.5])
    assert old.predict([[5], [0]]).tolist() == ["a", "b"] and "max_iter=200" in repr(old)


def spoiled(value, dtype=float):
    A = X.astype(dtype)
    A[3, 2] = value
    return A


@pytest.mark.parametrize("bad, message", [
    (spoiled(np.nan), "X has NaN at row 3, column 2"),
    (spoiled(-np.inf), "X has infinity at row 3, column 2"),
    (np.ma.masked_equal(spoiled(9), 9), "X has NaN at row 3, column 2"),
    (spoiled(None, object), "X has a missing .* at row 3, column 2"),
    (spoiled("1.5", object).tolist(), "X has text, '1.5', at row 3, column 2"),
    (spoiled(1j, complex), "X must hold real numbers.*Complex"),
    (SimpleNamespace(toarray=None), "X is a sparse matrix"),
    (X[:0], "X has no rows"),
    (X[:, 0], "X must be 2-D"),
    ([[1, 2], [3]], "X has rows of different lengths"),
])  # fmt: skip
def test_bad_X_is_refused(model, bad, message):
    for call in (lambda: SparseKOS().fit(bad, y), lambda: model.predict(bad)):
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("bad, message", [
    ([*y[:-1], None], f"y has a missing .* at row {len(y) - 1}"),
    ([np.nan, *y[1:]], "y has a missing .* at row 0"),
    ([np.nan, *y[1:].astype(str)], "y has a missing .* at row 0"),
    (["1", *y[1:]], "y mixes text and numbers"),
    (0 * y, "y has 1 class"),
    ([3, *y[1:]], "y has 3 classes.*OneVsRestClassifier"),
    (y[1:], f"y has length {len(y) - 1}, but X has {len(y)} rows"),
    (np.c_[y, y], "y must be a vector"),
    (np.arange(len(y)) == 0, "2 rows in each class"),
    (None, "y is None"),
])  # fmt: skip
def test_bad_y_is_refused(bad, message):
    with pytest.raises(ValueError, match=message):
        SparseKOS().fit(X, bad)


@pytest.mark.parametrize("name, values, allowed", [
    ("gamma", [0, -1, "auto", None, math.inf, [1]], "'stabilization', 'gcv', 'cv' or a number > 0"),
    ("lam", [-1, "auto", [], [1, -1], math.nan, None, [[1]]], "'cv', a number >= 0 or a list"),
    ("kernel", ["rbf", Gaussian], r"None, Gaussian\(sigma2\)"),
    ("rule", ["nearest"], "'lda', 'centroid'"),
    ("sparse", ["no"], "True, False"),
    ("standardize", [None], "True, False"),
    ("max_iter", [0, 1.5], "positive integer"),
    ("random_state", ["a", -1], "an integer >= 0"),
])  # fmt: skip
def test_bad_options_are_refused_with_what_is_allowed(name, values, allowed):
    for value in values:
        with pytest.raises(ValueError, match=f"{name} .*{allowed}"):
            SparseKOS(**{name: value}).fit(X, y)


def test_bad_use_is_refused(model):
    for call, message in [
        (lambda: SparseKOS().predict(X), "not fitted"),
        (lambda: SparseKOS().get_support(), "not fitted"),
        (lambda: model.predict(X[:, :3]), "X has 3 features, but .* 4"),
        (lambda: model.score(X, y[:1]), "y has length 1"),
        (lambda: model.score(X, y.astype(str)), "y has the label"),
        (lambda: model.set_params(lam=1, sigma=1), "'kernel', 'gamma'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert model.lam == QUICK["lam"]


@pytest.mark.parametrize("shape, message", [
    ((20_001, 1), "20,001 rows.*MAX_SIZE.*9.6 GB.*subset"),
    ((4, 20_001), "20,001 features.*GB.*sparse=False"),
])  # fmt: skip
def test_too_much_data_is_refused_at_once(shape, message):
    with pytest.raises(ValueError, match=message):
        SparseKOS().fit(np.zeros(shape), np.arange(shape[0]) % 2)


def test_data_frames_must_keep_their_columns():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(X, columns=list("abcd"))
    fit = SparseKOS(**QUICK).fit(frame, pd.Series(y).map({1: "x", 2: "z"}).astype("category"))
    assert fit.feature_names_in_.tolist() == list("abcd") and set(fit.predict(frame)) == {"x", "z"}
    for other in (frame[list("bacd")], frame.rename(columns={"a": "e"})):
        with pytest.raises(ValueError, match="column 0 of X is '.', but was 'a'"):
            fit.predict(other)
    with pytest.raises(ValueError, match="y has a missing .* row 0"):
        fit.fit(frame, pd.Series([None, *y[1:]], dtype="Int64"))
    assert not hasattr(fit.fit(X, y), "feature_names_in_")


def test_progress_goes_to_standard_error_only_when_asked(capsys):
    SparseKOS(**QUICK).fit(X, y)
    assert capsys.readouterr() == ("", "")
    SparseKOS(verbose=True, **QUICK).fit(X, y)
    out, err = capsys.readouterr()
    assert not out and "fold 5 of 5" in err


# ---- scikit-learn, and the file as a program ------------------------------------------------


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_scikit_learn_estimator_checks():
    checks = pytest.importorskip("sklearn.utils.estimator_checks")
    expected = {
        "check_dtype_object": "a non-number in X is a ValueError here, not a TypeError",
        "check_supervised_y_2d": "y as a column is accepted without a warning",
    }
    results = checks.check_estimator(SparseKOS(lam=[0.01]), on_fail=None, on_skip=None)
    assert {r["check_name"] for r in results if r["status"] == "failed"} == set(expected)


def test_scikit_learn_meta_estimators(model):
    pytest.importorskip("sklearn")
    from sklearn import base, calibration, feature_selection, model_selection, multiclass, pipeline

    clone = base.clone(model)
    assert clone.get_params() == model.get_params() and not hasattr(clone, "alpha_")
    search = model_selection.GridSearchCV(
        pipeline.make_pipeline(clone), {"sparsekos__lam": [0.02]}, scoring="roc_auc", n_jobs=2, cv=2
    )
    assert search.fit(X, y).best_score_ > 0.75  # with the wrong sign it would be below 0.5
    selector = feature_selection.SelectFromModel(clone).fit(X, y)
    assert np.array_equal(
        selector.transform(X), X[:, abs(model.weights_) >= abs(model.weights_).mean()]
    )
    assert calibration.CalibratedClassifierCV(clone, cv=2).fit(X, y).score(X, y) > 0.9
    three = np.digitize(X[:, 0], [-0.4, 0.4])
    assert multiclass.OneVsRestClassifier(clone).fit(X, three).score(X, three) > 0.9


def test_program_runs_alone_and_loads_only_numpy(tmp_path):
    (tmp_path / "kos.py").write_bytes((ROOT / "kos.py").read_bytes())
    script = (
        "import sys, runpy, numpy.random; before = set(sys.modules)\n"
        "runpy.run_path('kos.py', run_name='__main__')\n"
        "print({m.split('.')[0] for m in set(sys.modules) - before} - sys.stdlib_module_names"
        " - {'numpy'})"
    )
    out = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    plain, sparse, foreign = out.splitlines()[-3:]
    assert foreign == "set()" and "1.00 1.00 0.00 0.00" in sparse
    assert float(sparse.split()[-1][:-1]) < float(plain.split()[-1][:-1])
    assert out.removesuffix("set()\n") in (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_readme_lists_every_public_function():
    table = (ROOT / "README.md").read_text(encoding="utf-8").split("| paper |")[1].split("\n\n")[0]
    ours = {name for name, v in vars(kos).items() if getattr(v, "__module__", "") == "kos"}
    functions = {name for name in ours if name[0] != "_"} - {"SparseKOS", "Solution", "LambdaPath"}
    assert set(table.split("`")[3::2]) == functions


# ---- theory_checks.py -----------------------------------------------------------------------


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
