"""The guards refuse no call that is right, and a user's kernel cannot spoil a fit."""

import functools

import numpy as np
import pytest

import kos
from kos import Gaussian, SparseKOS
from test_kos import SMALL, close, dense_alpha, dense_K, dense_T
from tests.examples import UNGUARDED, run

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STEP = np.eye(2), np.array([0.5, 0.2]), 0.1, np.ones(2)  # (16) gives β - 0.05
X, y = kos.simulate_model_1(6, 130)
Y = kos.indicator_matrix(y)

# ---- Integers -------------------------------------------------------------------------------


def test_k_may_be_negative_and_max_sweeps_0_as_integers_of_python_or_numpy():
    for k in (1, -1, np.uint8(1)):
        close(kos.update_weight(*STEP, k), 0.15)
    for sweeps, w in [(0, [1, 1]), (np.int64(1), [0.45, 0.15])]:
        close(kos.coordinate_descent(*STEP, max_sweeps=sweeps), w)


@pytest.mark.parametrize("bad, cause", [
    (1.5, "must be an integer, got 1.5"),
    ("1", "must be an integer, got '1'"),
    (True, "must be an integer, got True"),
    (slice(1, 2), "must be an integer, got slice"),
    ([1], "must be an integer, not an array"),
    (np.array(1), "must be an integer, not an array"),
    (np.int32(-(2**31)), "has R's NA"),
])  # fmt: skip
def test_what_is_no_integer_is_refused(bad, cause):
    with pytest.raises(ValueError, match=f"^k {cause}"):
        kos.update_weight(*STEP, bad)
    with pytest.raises(ValueError, match=f"^max_sweeps {cause}"):
        kos.coordinate_descent(*STEP, max_sweeps=bad)


# ---- Functions that are swapped in ----------------------------------------------------------


@pytest.mark.parametrize("penalty", [
    lambda lam, k: lam * [1, 1, np.inf, 2][k],
    lambda lam, k: np.where(k == 2, np.inf, lam),
])  # fmt: skip
def test_an_adaptive_lasso_may_have_an_infinite_penalty(penalty, monkeypatch):
    ours = kos.update_weight

    def adaptive(Q, beta, lam, w, k):
        return ours(Q, beta, penalty(lam, k), w, k)

    monkeypatch.setattr(kos, "update_weight", adaptive)
    fit = kos.sparse_kos(X, Y, Gaussian(1.3), 0.1, 0.02)
    assert fit.w.tolist() == [1, 1, 0, 0] and fit.path[1, 2] == 0
    assert adaptive(np.eye(4), np.ones(4), 0.02, np.ones(4), 2) == 0  # also outside a fit


def test_algorithm_1_with_no_steps_returns_its_start_and_refuses_fewer():
    def solution(max_iter):
        return kos.sparse_kos(SMALL.X, SMALL.Y, Gaussian(2), 0.1, 0.01, max_iter=max_iter)

    start = solution(0)
    assert start.w.tolist() == [1, 1, 1] and len(start.objectives) == 1
    close(start.alpha, dense_alpha(dense_K(Gaussian(2), SMALL.X, SMALL.X), SMALL.y, 0.1))
    for bad in (-1, 0.5):
        with pytest.raises(ValueError, match="^max_iter must be an integer >= 0"):
            solution(bad)


def in_mid_fit(call):
    """What the call gives when a function that was swapped in makes it."""
    answers, ours = [], kos.linearized_Q

    def mine(T):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(kos, "linearized_Q", ours)  # the call may come here itself
            answers.append(call())
        return ours(T)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kos, "linearized_Q", mine)
        kos.sparse_kos(SMALL.X, SMALL.Y, Gaussian(2), 0.1, 0.01, max_iter=1)
    return answers[0]


OBJ = SMALL.K, SMALL.y, SMALL.alpha, SMALL.w


@pytest.mark.parametrize("call, right", [
    (lambda: kos.coordinate_descent(*STEP[:2], np.inf, STEP[3]), [0, 0]),
    (lambda: kos.coordinate_descent(*STEP[:2], np.array(np.inf), STEP[3]), [0, 0]),
    (lambda: kos.optimal_scores([[0.9, 0.1], [0.7, 0.3]]), [0.5, -2]),
    (lambda: kos.fitted_values([[1, 4], [0, 1]], [1, -1]), [-1, 1]),
])  # fmt: skip
def test_another_method_may_do_what_only_the_paper_rules_out(call, right):
    close(in_mid_fit(call), right)
    with pytest.raises(ValueError):
        call()


@pytest.mark.parametrize("call, message", [
    (lambda: kos.update_weight(*STEP[:2], -1, STEP[3], 0), "^lam must"),
    (lambda: kos.update_weight(*STEP[:2], np.nan, STEP[3], 0), "^lam must"),
    (lambda: kos.update_weight(*STEP[:2], np.ones(1), STEP[3], 0), "^lam must .* not an array"),
    (lambda: kos.update_weight(*STEP, 1.5), "^k must"),
    (lambda: kos.solve_alpha(SMALL.K, SMALL.y, 0), "^gamma must"),
    (lambda: kos.objective(*OBJ, -1, 0), "^gamma must"),
    (lambda: kos.objective(*OBJ, np.nan, 0), "^gamma must"),
    (lambda: kos.solve_alpha(np.triu(SMALL.K), SMALL.y, 1), "K must be symmetric"),
    (lambda: kos.solve_alpha(np.nan * SMALL.K, SMALL.y, 1), "K has NaN"),
    (lambda: kos.center([1, -(2**31)]), "R's NA"),
])  # fmt: skip
def test_another_method_is_still_refused_what_cannot_be_right(call, message):
    with pytest.raises(ValueError, match=message):
        in_mid_fit(call)


def test_outside_algorithm_1_and_the_folds_a_swapped_function_meets_every_check(monkeypatch):
    def mine(beta):
        return kos.optimal_scores([[0.9, 0.1], [0.7, 0.3]])[0]

    monkeypatch.setattr(kos, "lambda_max", mine)
    with pytest.raises(ValueError, match="^Y must have one 1"):
        SparseKOS(Gaussian(1.3), 0.1).fit(X, y)


# ---- Kernels with a __getattr__ -------------------------------------------------------------


class Settings:
    """The Gaussian kernel. For an attribute that it lacks, it raises KeyError."""

    def __init__(self, **settings):
        self.settings = settings

    def __getattr__(self, name):
        return self.settings[name]

    def __call__(self, X, Z):
        return np.exp(-((X[:, None] - Z) ** 2).sum(axis=2) / self.sigma2)


class SettingsWithGradient(Settings):
    def gradient(self, X, w, c, K):
        return -2 * w / self.sigma2 * np.einsum("il,ilk->ik", c * K, (X[:, None] - X) ** 2)


@pytest.mark.parametrize("kind", [Settings, SettingsWithGradient])
def test_a_kernel_may_look_its_attributes_up_in_a_dict(kind):
    kernel = kind(sigma2=4)
    K = kos.weighted_kernel(kernel, SMALL.X_new, SMALL.X, SMALL.w)
    close(K, dense_K(Gaussian(4), SMALL.X_new, SMALL.X, SMALL.w))
    fit = SparseKOS(kernel, lam=[0.02], retune=True).fit(X, y)
    assert fit.weights_.tolist() == [1, 1, 0, 0] and fit.score(X, y) > 0.95


# ---- Kernels that write to arrays -----------------------------------------------------------


class Thrifty(Gaussian):
    def gradient(self, X, w, c, K):
        K *= c
        return -2 * w / self.sigma2 * np.einsum("il,ilk->ik", K, (X[:, None] - X) ** 2)


class Scribbling(Thrifty):
    @functools.wraps(Gaussian.gradient)  # which makes it look like ours
    def gradient(self, X, w, c, K):
        T = super().gradient(X, w, c, K)
        for A in (X, w, c, K):
            A[:] = 7
        return T


@pytest.mark.parametrize("kernel", [Thrifty(4), Scribbling(4)])
@pytest.mark.parametrize("options", [{}, dict(lam=0.02, retune=True)])
def test_a_gradient_that_writes_to_its_arguments_gives_the_same_fit(kernel, options):
    fit, right = (SparseKOS(each, **options).fit(X, y) for each in (kernel, Gaussian(4)))
    assert fit.weights_.tolist() == [1, 1, 0, 0]
    close(np.r_[fit.project(X), fit.cv_errors_], np.r_[right.project(X), right.cv_errors_], 1e-8)


def test_a_wrong_gradient_cannot_escape_its_warning_by_writing_to_K():
    class Halved(Thrifty):
        def gradient(self, X, w, c, K):
            return super().gradient(X, w, c, K) / 2

    with pytest.warns(UserWarning, match="gradient does not match"):
        SparseKOS(Halved(4), lam=0.005).fit(X, y)


def test_a_gradient_cannot_write_to_the_callers_arrays():
    given = dict(X=SMALL.X.copy(), w=SMALL.w.copy(), alpha=SMALL.alpha.copy(), K=SMALL.K.copy())
    T = dense_T(Gaussian(2.5), SMALL.X, SMALL.w, SMALL.alpha)
    close(kos.linearized_T(Scribbling(2.5), **given), T)
    assert all(np.array_equal(A, getattr(SMALL, name)) for name, A in given.items())


def test_a_kernel_that_reuses_one_array_for_its_results_gives_the_same_fit():
    space = {}

    def reusing(X, Z):
        K = space.setdefault((len(X), len(Z)), np.empty((len(X), len(Z))))
        K[:] = Gaussian(4)(X, Z)
        return K

    fit, right = (SparseKOS(each, lam=[0.005, 0.02]).fit(X, y) for each in (reusing, Gaussian(4)))
    assert fit.weights_.tolist() == [1, 1, 0, 0]
    close(fit.cv_weights_, right.cv_weights_, 1e-4)


def test_without_the_guards_a_gradient_gets_the_fits_own_arrays():
    K = SMALL.K.copy()
    run(UNGUARDED).linearized_T(Thrifty(2.5), SMALL.X, SMALL.w, SMALL.alpha, K)
    assert not np.array_equal(K, SMALL.K)


@pytest.mark.parametrize("kernel", [None, Gaussian(4), kos.Polynomial(2), kos.Sigmoid(0.01, 0)])
def test_no_array_is_copied_for_a_built_in_kernel(kernel, monkeypatch):
    monkeypatch.delattr(kos, "_own")
    labels = X[:, 0] > 0
    fit = SparseKOS(kernel, lam=0.05, retune=True).fit(X, labels)
    assert not fit.start_weights_.all() and fit.score(X, labels) > 0.9
