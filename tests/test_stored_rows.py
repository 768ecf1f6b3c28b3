"""A fitted model stores the columns that its kernel reads, and no others."""

import pickle

import numpy as np
import pytest

import kos
from kos import Gaussian, Polynomial, Sigmoid, SparseKOS
from test_kos import cauchy, close
from tests.examples import X, y


@pytest.mark.parametrize("options", [{}, {"retune": True}, {"standardize": False}], ids=str)
def test_a_pickle_holds_the_kept_columns_and_the_labels_but_no_dropped_column(options):
    stored = pickle.dumps(SparseKOS(lam=0.01, **options).fit(X, y))
    opened = pickle.loads(stored)
    assert opened.get_support().tolist() == [True, True, False, False] and opened.score(X, y) > 0.9
    scaled = (X - opened.mean_) / opened.scale_
    assert all(value.tobytes() in stored for value in scaled[:, :2].flat)
    assert not any(value.tobytes() in stored for A in (X, scaled) for value in A[:, 2:].flat)
    assert (opened.classes_[opened._Y.argmax(axis=1)] == y).all()


def test_a_pickle_holds_the_value_of_a_constant_column_as_its_mean():
    fit = SparseKOS(lam=0.01).fit(np.c_[X, np.full(len(X), 1234.5)], y)
    opened = pickle.loads(pickle.dumps(fit))
    assert opened.weights_[-1] == 0 and opened.mean_[-1] == 1234.5


def in_single_precision(X, Z):
    return cauchy(np.float32(X), np.float32(Z))


def with_unsteady_rounding(X, Z):
    """As from a library in single precision that adds in another order at each call."""
    return cauchy(X, Z) * (1 + 1e-7 * np.random.default_rng().uniform())


@pytest.mark.filterwarnings("ignore:every feature was removed", "ignore:the kernel is not positive")
@pytest.mark.parametrize("kernel, lam", [
    (Gaussian(2), 0.01), (Polynomial(2), 0.1), (Sigmoid(0.05, 1), 0.01), (cauchy, 0.002),
    (in_single_precision, 0.002), (with_unsteady_rounding, 0.002), (with_unsteady_rounding, 1e3),
])  # fmt: skip
def test_with_any_kernel_not_even_the_sign_of_a_dropped_value_is_stored(kernel, lam):
    fit = SparseKOS(kernel, lam=lam).fit(X, y)
    dropped = fit._X[:, fit.weights_ == 0]
    assert dropped.size and dropped.tobytes() == bytes(dropped.nbytes)  # -0.0 has a bit set


@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_an_empty_fit_stores_no_row_though_each_last_digit_of_its_kernel_varies():
    def kernel(X, Z):  # as a threaded sum may
        return Gaussian(2)(X, Z) * (1 + 4e-16 * rng.random((len(X), len(Z))))

    rng = np.random.default_rng(0)
    fit = SparseKOS(kernel, 0.1, 1e3).fit(X, y)
    assert not fit.weights_.any() and not fit._X.any()


def projections_by_part_1(fit, rows, new):
    """Equation (6), from every column of the training rows."""
    rows, new = (rows - fit.mean_) / fit.scale_, (new - fit.mean_) / fit.scale_
    K_new, K = (kos.weighted_kernel(fit.kernel_, each, rows, fit.weights_) for each in (new, rows))
    return kos.projection(K_new, K, fit.alpha_)


def test_a_column_of_negative_weight_is_stored_and_a_dropped_one_beside_it_is_not(monkeypatch):
    def from_minus_1(*args, **keywords):
        return original(*args, **keywords, w0=-np.ones(4))

    original = kos.sparse_kos
    monkeypatch.setattr(kos, "sparse_kos", from_minus_1)
    fit = SparseKOS(Gaussian(2), lam=0.01).fit(X, y)
    assert np.sign(fit.weights_).tolist() == [-1, -1, 0, 0]
    assert fit._X.any(axis=0).tolist() == [True, True, False, False]
    assert fit.score(*kos.simulate_model_1(2)) > 0.9


@pytest.mark.parametrize("weights", [
    lambda w: w[[0, 0, 2, 2]], lambda w: np.r_[w[0], 1, w[2:]],
], ids=["a weight for each pair", "column 1 forced in"])  # fmt: skip
def test_an_edited_weighted_kernel_may_read_a_column_of_weight_0(weights, monkeypatch):
    def weighted_kernel(kernel, X, Z, w):
        return kernel(weights(w) * X, weights(w) * Z)

    monkeypatch.delattr(Gaussian, "gradient")
    monkeypatch.setattr(kos, "weighted_kernel", weighted_kernel)
    (rows, labels), (new, new_labels) = kos.simulate_model_1(0, 100), kos.simulate_model_1(1, 1000)
    fit = pickle.loads(pickle.dumps(SparseKOS(Gaussian(3), lam=0.02).fit(rows, labels)))
    assert fit.weights_[1] == 0 and fit.score(new, new_labels) > 0.95
    close(fit.project(new), projections_by_part_1(fit, rows, new))


@pytest.fixture
def column_1_forced_in(monkeypatch):
    def weighted_kernel(kernel, X, Z, w):
        return kernel([w[0], 1] * X, [w[0], 1] * Z)

    monkeypatch.delattr(Polynomial, "gradient")
    monkeypatch.setattr(kos, "weighted_kernel", weighted_kernel)


def test_a_forced_column_is_stored_though_it_is_a_tiny_part_of_the_kernel(column_1_forced_in):
    rows = np.random.default_rng(0).normal(size=(600, 2))
    labels, rows = rows.sum(axis=1) > 0, rows * [5000, 1]
    fit = SparseKOS(Polynomial(1), 0.1, 1e-6, standardize=False).fit(rows[:100], labels[:100])
    assert fit.get_support().tolist() == [True, False] and fit.score(rows[100:], labels[100:]) > 0.9


@pytest.mark.parametrize("sign", [1, -1])
def test_a_forced_column_is_stored_though_it_moves_all_rows_a_little_one_way(
    sign, column_1_forced_in
):
    """The kernel is linear and column 1 is positive, so its part in P(x) has one sign."""
    rows = np.random.default_rng(0).uniform([-1, 0.01], [1, 0.03], size=(100, 2))
    labels = sign * (rows[:, 0] + 50 * rows[:, 1] > 1)
    fit = SparseKOS(Polynomial(1), 0.1, 0.01, standardize=False).fit(rows, labels)
    P = projections_by_part_1(fit, rows, rows)
    part = P - projections_by_part_1(fit, rows, rows * [1, 0])
    assert fit.get_support().tolist() == [True, False] and fit.score(rows, labels) > 0.75
    assert (-sign * part > 0).all() and 2e-4 < abs(part).max() / np.ptp(P) < 1e-3
    close(fit.project(rows), P)
