"""A loop that stops by a tolerance has solved its problem. And how the line search sees to that."""

import dataclasses

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm

import kos
from kos import SparseKOS
from test_kos import (
    KERNELS,
    ROUNDING,
    SMALL,
    close,
    dense_CKC,
    laplacian,
    lassos,
    powers,
    seeded,
    violation,
)

seeds = st.integers(0, 10**6)


def test_noise_weights_end_at_exactly_zero_at_a_small_lambda():
    fit = SparseKOS(lam=0.0003).fit(*kos.simulate_model_2(0, n=200))
    assert fit.weights_.tolist() == [1, 0, 1, 1, 0, 0, 0, 0, 0, 0]


def test_noise_weights_end_at_exactly_zero_at_a_kink():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 3))
    y = X[:, 0] + 0.3 * rng.normal(size=80) > 0
    assert SparseKOS(laplacian, lam=0.02).fit(X, y).weights_.tolist() == [1, 0, 0]


@seeded
@given(lassos(), powers(-6, 0), powers(-4, 0))
def test_coordinate_descent_ends_at_a_minimiser_of_14_however_correlated_Q(lasso, lam, own):
    Q, beta, start = lasso
    Q = 1 + own**2 * Q  # every feature is the same, but for a small part of its own
    w = kos.coordinate_descent(Q, 1 + own**2 * beta, lam, start)
    assert abs(w).max() <= 1 and violation(Q, 1 + own**2 * beta, lam, w) <= 1e-9 * abs(Q).sum()


@seeded
@given(seeds, st.sampled_from(KERNELS), powers(-7, 2))
def test_conjugate_gradients_end_at_the_solution_of_5(seed, kernel, gamma):
    rng = np.random.default_rng(seed)
    X, y, guess = rng.normal(size=(80, 2)), rng.normal(size=80), rng.normal(size=80)
    K = kernel(X, X)
    alpha = kos.solve_alpha(K, y, gamma, eps=0, guess=guess)
    residual = dense_CKC(K) @ alpha + 80 * gamma * alpha - y
    assert norm(residual) <= 1e-11 * norm(y) + 100 * ROUNDING * norm(K) * (
        norm(alpha) + norm(guess)
    )


def test_the_papers_model_1_does_not_end_on_a_flipped_sign():
    assert SparseKOS().fit(*kos.simulate_model_1(0, 90)).weights_.tolist() == [1, 1, 0, 0]


def test_a_solution_prints_in_a_few_lines():
    solution = kos.Solution(
        np.array([1, 0.12345]), np.ones(99), np.array([3, 2.7, 2.5]), True, SMALL.K
    )
    assert repr(solution) == "Solution(w=[1.    0.123], objective=2.5, steps=2, converged=True)"
    assert len(repr(dataclasses.replace(solution, w=np.ones(900)))) < 100


def test_the_start_that_all_lambdas_share_changes_no_run():
    folds, grid = np.arange(11) % 2, [0.001, 0.03, 0.3]
    weights = kos.cross_validate(SMALL.X, SMALL.Y, folds, KERNELS[0], 0.1, grid)[1]
    for lam, shared in zip(grid, weights, strict=True):
        runs = [
            kos.sparse_kos(SMALL.X[k::2], SMALL.Y[k::2], KERNELS[0], 0.1, lam, eps=0)
            for k in (0, 1)
        ]
        close(shared, (abs(runs[0].w) + abs(runs[1].w)) / 2, 1e-12)
