"""The equations stay right where floating point makes that hard."""

import math

import numpy as np
import pytest

import kos
from kos import Gaussian, SparseKOS
from test_kos import KERNELS, ROUNDING, SMALL, centering, close, dense_alpha, dense_K, small_problem


def test_center_works_in_float64():
    close(kos.center(np.float32([2**24, 1, 1, 0])), np.array([2**24, 1, 1, 0]) - 4194304.5, 1e-15)


@pytest.mark.parametrize("shift", [1e8, 1e8 * (np.arange(11) % 2)[:, None]], ids=["all", "half"])
def test_gaussian_kernel_and_T_stay_accurate_far_from_the_origin(shift):
    X, w, kernel = SMALL.X + shift, np.array([1, -0.5, 0.25]), KERNELS[0]
    close(kernel(X[:5], X), dense_K(kernel, X[:5], X))
    D = X[:, None] - X
    gradient = -2 * w * D**2 / 2.5 * dense_K(kernel, X, X, w)[:, :, None]
    T = np.einsum("ilk,l->ik", gradient, centering(11) @ SMALL.alpha)
    close(kos.linearized_T(kernel, X, w, SMALL.alpha), T)


def test_a_very_narrow_gaussian_kernel_is_the_identity():
    assert np.array_equal(Gaussian(1e-20)(SMALL.X, SMALL.X), np.eye(SMALL.n))


def test_T_is_accurate_for_close_rows_far_from_the_first_under_a_narrow_kernel():
    X = np.array([[0], [-1], [-1 - 2.0**-20]])  # the last two are one σ apart
    T = kos.linearized_T(Gaussian(2.0**-40), 1.1 * X, [1 / 1.1], [0, 1, -1])
    close(T[:, 0], [0, 2.2 / np.e, -2.2 / np.e], 1e-8)


def test_equal_rows_in_the_two_classes_are_at_distance_exactly_zero():
    X = np.random.default_rng(0).normal(size=(38, 7))  # just over 5% of the pairs are equal
    X[19:] = X[:19]
    assert kos.sigma2_candidates(X, kos.indicator_matrix(np.arange(38) < 19))[0] == 0


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_only_rounding_may_make_a_squared_norm_negative(scale):
    v = np.array([1.0, -1.0])
    assert kos.rkhs_norm(scale * (1 - 1e-13 * np.outer(v, v)), scale * v) == 0
    assert kos.rkhs_norm(np.zeros((2, 2)), v) == 0
    K = scale * (1 - 1e-6 * np.outer(v, v))
    for call in [lambda: kos.rkhs_norm(K, scale * v), lambda: kos.constrained_minimizer(K, v, 1)]:
        with pytest.raises(ValueError, match="^K is not positive semi-definite, so f has no norm$"):
            call()


def test_a_tiny_positive_eigenvalue_does_not_count_as_indefinite():
    K = np.array([[1, 1 - 1e-11], [1 - 1e-11, 1]])  # ‖f‖² = 2e-11 a² for α = (a, -a)
    close(kos.constrained_minimizer(K, [1, -1], math.sqrt(2e-11))[0], [1, -1], 1e-4)


def test_equation_5_does_not_square_the_condition_number():
    basis = np.linalg.qr(centering(12) @ np.random.default_rng(0).normal(size=(12, 11)))[0]
    d, z = np.logspace(10, 0, 11), np.ones(11)
    alpha = kos.solve_alpha(basis * d @ basis.T, basis @ z, 0.1)
    close(alpha, basis @ (d * z / (d**2 + 1.2 * (d + 1e-5))), 1e10 * ROUNDING * 10)


def test_equation_5_takes_a_whole_number_for_gamma():
    close(kos.solve_alpha(SMALL.K, SMALL.y, 1, eps=0), dense_alpha(SMALL.K, SMALL.y, 1, 0))


def test_negative_eigenvalues_count_in_equations_3_and_5_but_rounding_errors_do_not():
    v, y = np.array([0, 0.3, 0.7, 1.1, 1.9]), np.array([1.0, -2, 0, 3, -2])
    K, u = -1e12 * np.outer(v, v), v - v.mean()  # CKC = -1e12 uuᵀ
    for alpha in (kos.unregularized_alpha(K, y), kos.solve_alpha(K, y, 0.1)):
        close(-1e12 * alpha, u * (u @ y) / (u @ u) ** 2)


def test_algorithm_1_with_eps_zero_returns_alpha_to_full_precision():
    case = small_problem(n=80)
    fit = kos.sparse_kos(case.X, case.Y, KERNELS[0], 0.1, 0.01, eps=0)
    close(fit.alpha, dense_alpha(fit.K, case.y, 0.1, 0), 1e-12)


def test_one_projection_of_zero_does_not_zero_the_others():
    v = np.array([1.0, 0, -1])
    close(kos._training_projections(np.outer(v, v), v), 2 * v)


def test_rounding_in_the_projections_is_measured_by_the_largest_entries():
    v = np.tile([1.0, -1], 50)  # P = 1e-14 v, below 1e-15 max|K_ii| Σ|α|, which is 1e-13
    K = np.pad(-1 + np.diag(np.full(100, 1e-14)), (0, 1))
    assert not kos._training_projections(K, np.append(v, 0)).any()


@pytest.mark.parametrize("returned", [np.float32, np.float64])
def test_a_kernel_in_single_precision_gives_the_weights_of_double_precision(returned):
    def single(X, Z):
        return returned(np.exp(-((np.float32(X)[:, None] - np.float32(Z)) ** 2).sum(axis=2) / 10))

    X, y = kos.simulate_model_2(2, 80)
    rough, exact = (SparseKOS(k, gamma=0.01, lam=0.001).fit(X, y) for k in (single, Gaussian(10)))
    close(rough.feature_importances_, exact.feature_importances_, 0.005)
