"""A missing value never passes for a number: neither NaN, nor R's integer NA."""

import re

import numpy as np
import pytest

import kos
from kos import SparseKOS
from test_kos import SMALL
from tests.calls import CALLS, OTHER_CALLS, name_of, numbers_in
from tests.examples import X, y

R_NA = -(2**31)
ARRAYS = [
    pytest.param(function, arguments, name, id=f"{name_of(function)}-{name}")
    for function, arguments in CALLS + OTHER_CALLS
    for name, value in arguments.items()
    if isinstance(value, np.ndarray) and value.dtype.kind in "fi"
]
each_array = pytest.mark.parametrize("function, arguments, name", ARRAYS)

REFUSED = {  # besides Y, folds, mass, w0 and grid, which every function refuses
    "linear_optimal_scoring-X", "unregularized_alpha-K", "solve_alpha-K", "constrained_minimizer-K",
    "nearest_centroid-P_new", "nearest_centroid-P_train", "sparse_kos-X", "stabilization_gamma-K",
    "gcv_gamma-K", "gcv_gamma-y_theta", "cross_validate-X", "choose_kernel_and_gamma-X",
    "choose_lambda-X",
}  # fmt: skip


def with_entry(A, index, value):
    A = A.astype(float)
    A.flat[index] = value
    return A


@each_array
def test_a_nan_shows_or_is_refused_by_name_unless_it_does_not_matter(function, arguments, name):
    def result(index, value):
        return numbers_in(function(**arguments | {name: with_entry(arguments[name], index, value)}))

    refused = f"{name_of(function)}-{name}" in REFUSED or name in (
        "Y",
        "folds",
        "mass",
        "w0",
        "grid",
    )
    size = arguments[name].size
    for index in (0, size // 2, size - 1):
        if refused:
            with pytest.raises(ValueError, match=rf"\b{name}\b"):
                result(index, np.nan)
        elif not np.isnan(found := result(index, np.nan)).any():
            for value in (-7, 0.5):  # then no other value there may change it
                assert result(index, value) == pytest.approx(found, abs=1e-9)


def test_a_new_row_with_a_nan_has_no_projection_and_gets_no_class():
    K_new = kos.Gaussian(2)(with_entry(SMALL.X_new, 4, np.nan), SMALL.X)
    P = kos.projection(K_new, SMALL.K, SMALL.alpha)
    assert np.isnan(P).tolist() == [False, True, False, False]
    with pytest.raises(ValueError, match="^P_new has NaN at row 1"):
        kos.nearest_centroid(P, SMALL.y, SMALL.Y)


@each_array
def test_every_array_refuses_the_na_of_r(function, arguments, name):
    place = " at row 1, column 0" if arguments[name].ndim == 2 else " at row 1"
    bad = with_entry(arguments[name], arguments[name][0].size, R_NA)
    with pytest.raises(ValueError, match=f"^{name} has R's NA, -2147483648,{place}$"):
        function(**arguments | {name: bad})


@pytest.mark.parametrize("index", range(4))
def test_equation_16_minds_the_na_of_r_only_in_row_k_and_the_others_anywhere(index):
    Q, beta, w = with_entry(np.eye(2), index, R_NA), np.array([0.5, 0.2]), np.ones(2)
    row, column = divmod(index, 2)
    for call in [
        lambda: kos.update_weight(Q, beta, 0.1, w, row),
        lambda: kos.coordinate_descent(Q, beta, 0.1, w),
        lambda: kos.weight_objective(Q, beta, 0.1, w),
    ]:
        with pytest.raises(ValueError, match=f"^Q has R's NA, .* row {row}, column {column}$"):
            call()
    other = kos.update_weight(Q, with_entry(beta, row, R_NA), 0.1, w, 1 - row)
    assert other == pytest.approx(beta[1 - row] - 0.05)


@pytest.mark.parametrize("form", [
    np.int32, np.float32, np.float64, np.ndarray.tolist,
    lambda A: pytest.importorskip("pandas").DataFrame(A).astype({2: "int32"}),
])  # fmt: skip
def test_the_classifier_refuses_the_na_of_r_in_X(model, form):
    bad = form(with_entry(X, 3 * 4 + 2, R_NA))
    for call in (lambda: SparseKOS().fit(bad, y), lambda: model.predict_proba(bad)):
        with pytest.raises(ValueError, match="^X has R's NA, -2147483648, at row 3, column 2$"):
            call()


@pytest.mark.parametrize("dtype", [np.int32, float, object])
def test_labels_folds_and_weights_refuse_the_na_of_r(model, dtype):
    bad = np.where(y == y[0], 1, R_NA).astype(dtype)  # it would pass for the second class
    for name, call in [
        ("y", lambda: kos.indicator_matrix(bad)),
        ("y", lambda: SparseKOS().fit(X, bad)),
        ("y", lambda: model.score(X, bad)),
        ("folds", lambda: SparseKOS().fit(X, y, folds=bad)),
        ("sample_weight", lambda: model.score(X, y, sample_weight=bad)),
    ]:
        message = f"{name} has R's NA, -2147483648, at row {np.argmax(y != y[0])}"
        with pytest.raises(ValueError, match=re.escape(message)):
            call()


def test_a_single_number_refuses_the_na_of_r_and_its_neighbours_are_numbers():
    with pytest.raises(ValueError, match="^beta, the intercept, has R's NA"):
        kos.modified_empirical_risk(SMALL.K, SMALL.y, SMALL.alpha, R_NA)
    assert kos.center([R_NA - 1, R_NA + 1]).tolist() == [-1, 1]
    assert kos.Polynomial(1)([[2**31 + 1]], [[-1]]) == R_NA  # a result may have that value
    for kernel in (kos.Polynomial(1), lambda X, Z: 1 + X @ Z.T):
        assert kos.weighted_kernel(kernel, [[2**31 + 1]], [[-1]], [1]) == R_NA
    assert kos.weighted_kernel(kos.Gaussian(1), [[2**31]], [[2**31]], [-1]) == 1  # and so may w x


@pytest.mark.parametrize("dtype", [np.int32, float])
def test_a_kernel_that_returns_the_na_of_r_only_for_new_rows_gives_no_class(dtype):
    def counts(X, Z):  # how many signs agree. A row far outside the training rows has NA.
        K = (np.sign(X)[:, None] == np.sign(Z)).sum(axis=2)
        return np.where(X[:, :1] > 50, R_NA, K).astype(dtype)

    label = X[:, 0] > X[:, 0].mean()
    fit = SparseKOS(counts, 0.1, sparse=False).fit(X, label)
    assert fit.score(X, label) == 1
    for call in (fit.predict, fit.predict_proba, fit.project):
        with pytest.raises(ValueError, match="^the kernel matrix K has R's NA, .* row 1, column 0"):
            call([X[0], X[1] + 100])


def test_a_new_row_may_take_our_own_kernel_to_the_value_of_the_na_of_r():
    fit = SparseKOS(kos.Polynomial(1), 0.1, sparse=False, standardize=False)
    assert fit.fit([[-1], [1]], ["low", "high"]).predict([[2**31 + 1]]).tolist() == ["high"]


@pytest.mark.parametrize("kernel", [kos.Gaussian(2), lambda X, Z: np.nan_to_num(X @ Z.T)])
@pytest.mark.parametrize("gamma", ["stabilization", 0.5])
def test_gamma_is_not_chosen_with_a_nan_in_X_whatever_the_kernel(kernel, gamma):
    with pytest.raises(ValueError, match="^X has NaN at row 1, column 1"):
        kos.choose_kernel_and_gamma(with_entry(SMALL.X, 4, np.nan), SMALL.Y, None, kernel, gamma)
