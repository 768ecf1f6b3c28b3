"""No kernel leaves the classifier at chance in silence, and a kernel's fault is named."""

import re

import numpy as np
import pytest

import kos
from kos import Gaussian, Polynomial, Sigmoid, SparseKOS
from test_kos import SMALL, dense_CKC, dense_K, laplacian

pytestmark = pytest.mark.filterwarnings("error:the kernel is not positive")

rng = np.random.default_rng(1)
ROWS = rng.normal(size=(600, 5))
LABELS = ROWS[:, 0] + ROWS[:, 1] + 0.3 * rng.normal(size=600) > 0
X, y, TEST = ROWS[:100], LABELS[:100], (ROWS[100:], LABELS[100:])


def sign(X, Z):
    return np.sign(X @ Z.T)


def cosine(X, Z):
    with np.errstate(invalid="ignore"):
        return X @ Z.T / np.outer(np.linalg.norm(X, axis=1), np.linalg.norm(Z, axis=1))


def single(X, Z):
    return np.float32(Polynomial(2)(X, Z))


def least_eigenvalue(kernel, w=1):
    rows = (X - X.mean(axis=0)) / X.std(axis=0)
    return np.linalg.eigvalsh(dense_CKC(dense_K(kernel, rows, rows, w)))[0]


def advised_gamma(model):
    with pytest.warns(UserWarning, match="not positive semi-definite: CKC has") as caught:
        model.fit(X, y)
    (warning,) = (each for each in caught if "semi-definite" in str(each.message))
    assert warning.filename == __file__
    return float(re.search("pass gamma=(.*)", str(warning.message))[1])


@pytest.mark.parametrize("kernel, options", [
    (Sigmoid(1, 0), {}), (Sigmoid(1, 0), dict(sparse=False)),
    (Sigmoid(1, 0), dict(gamma=0.01, lam=[0.01, 0.05])),
    (Sigmoid(0.5, 1), dict(gamma="cv", lam=0.01)), (Sigmoid(0.1, 0), dict(gamma="gcv", lam=0.01)),
    (Sigmoid(1, 0), dict(lam=0.05, retune=True)), (sign, dict(sparse=False)),
])  # fmt: skip
def test_an_indefinite_kernel_is_warned_of_with_a_gamma_that_classifies(kernel, options):
    model = SparseKOS(kernel, **options)
    gamma = advised_gamma(model)
    assert gamma == pytest.approx(-4 * least_eigenvalue(kernel) / 100, rel=0.01)
    assert model.set_params(gamma=gamma).fit(X, y).score(*TEST) > 0.8


def test_the_warning_starts_halfway_to_the_pole():
    halfway = -2 * least_eigenvalue(sign) / 100
    assert SparseKOS(sign, 1.01 * halfway, sparse=False).fit(X, y).score(*TEST) > 0.75
    advised_gamma(SparseKOS(sign, 0.99 * halfway, sparse=False))


def test_the_second_round_of_a_retune_is_checked_too():
    def kernel(X, Z):  # its least eigenvalue is lower on the two kept columns than on all five
        return np.exp(-((((X[:, None] - Z) ** 2).sum(axis=2) / 2) ** 2))

    model = SparseKOS(kernel, gamma=0.04, lam=0.05)
    assert model.fit(X, y).get_support(indices=True).tolist() == [0, 1]
    gamma = advised_gamma(model.set_params(retune=True))
    assert gamma == pytest.approx(-4 * least_eigenvalue(kernel, [1, 1, 0, 0, 0]) / 100, rel=0.01)


@pytest.mark.parametrize("kernel", [cosine, single, laplacian, lambda X, Z: 1e6 * X @ Z.T])
@pytest.mark.parametrize("gamma", ["stabilization", "gcv", 1e-12])
def test_a_sound_kernel_is_never_warned_of(kernel, gamma):
    fit = SparseKOS(kernel, gamma, sparse=False).fit(X, y)
    assert gamma == 1e-12 or fit.score(*TEST) > 0.8


@pytest.mark.parametrize("kernel", [None, Gaussian(5), Polynomial(2)])
def test_our_sound_kernels_pay_nothing_for_the_check(kernel, monkeypatch):
    monkeypatch.delattr(np.linalg, "eigvalsh")
    assert SparseKOS(kernel).fit(X, y).score(*TEST) > 0.8


def test_the_runs_in_the_folds_can_reach_zero_so_a_cosine_must_be_defined_there():
    def defined_at_zero(X, Z):
        return np.nan_to_num(cosine(X, Z))

    def refused(lam, folds):
        try:
            SparseKOS(cosine, lam=lam).fit(X, y, folds=folds)
        except ValueError as error:
            assert "and all weights were 0" in str(error)
            return True
        return False

    folds, grid = np.arange(100) % 5, np.geomspace(1e-4, 0.1, 20).tolist()
    lam = next(lam for lam in grid if refused(lam, folds) and not refused(lam, None))
    assert SparseKOS(defined_at_zero, lam=lam).fit(X, y, folds=folds).score(*TEST) > 0.8


def test_a_kernel_that_is_undefined_at_weighted_rows_is_told_so():
    given = "K has NaN at row 0, column 0. The kernel was given weighted rows, w . x, and"
    with pytest.raises(ValueError, match=f"{given} all weights were 0"):
        SparseKOS(cosine).fit(X, y)
    with pytest.raises(ValueError, match=f"{given} not all weights were 0"):
        kos.sparse_kos([[0, 1], [1, 1]], np.eye(2), cosine, 1, 0, w0=[1, 0])
    with pytest.raises(ValueError, match="NaN at row 1. The kernel overflowed, or is undefined"):
        SparseKOS(cosine, sparse=False, standardize=False).fit(X, y).predict([X[0], 0 * X[0]])


@pytest.mark.parametrize("kernel, error", [
    (lambda x, z: np.exp(-np.linalg.norm(x - z) ** 2), ValueError),
    (lambda x, z: np.exp(-((x - z) ** 2).sum(axis=-1)), ValueError),
    (lambda x, z: (1 + x @ z) ** 2, ValueError),
    (lambda x, z: float(sum(x * z)), TypeError),
    (lambda x: x @ x.T, TypeError),
])  # fmt: skip
def test_a_kernel_written_for_two_rows_is_told_what_a_kernel_is(kernel, error):
    with pytest.raises(error, match="takes two matrices of rows.* a value for every pair") as told:
        SparseKOS(kernel).fit(X, y)
    assert "kernel_" not in str(told.value)


@pytest.mark.parametrize("matrix, gradient, message", [
    (None, None, "^the kernel matrix K has a missing or non-numeric value, None"),
    (1j * SMALL.K, None, "^the kernel matrix K must hold real numbers"),
    (SMALL.K, SMALL.X.T, r"^the kernel's gradient must have shape \(11, 3\), got \(3, 11\)"),
    (SMALL.K, None, "^the kernel's gradient has a missing"),
    (SMALL.K, np.nan * SMALL.X, "^the kernel's gradient has NaN .* given weighted rows"),
])  # fmt: skip
def test_what_a_kernel_returns_is_named_in_the_users_words(matrix, gradient, message):
    class Mine:
        def __call__(self, X, Z):
            return matrix

        def gradient(self, X, w, c, K):
            return gradient

    with pytest.raises(ValueError, match=message):
        kos.sparse_kos(SMALL.X, SMALL.Y, Mine(), 1, 0.1)


def test_a_kernel_that_ignores_scale_ends_on_tiny_weights():
    kernel = pytest.importorskip("sklearn.metrics.pairwise").cosine_similarity
    model = SparseKOS(kernel).fit(X, y)
    assert model.get_support(indices=True).tolist() == [0, 1]
    assert model.feature_importances_.max() < 0.05 and model.score(*TEST) > 0.85
