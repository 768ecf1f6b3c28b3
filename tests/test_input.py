"""Equivalent input gives the same result, and bad input an error that names the cause."""

import inspect
import math
import pickle
import pydoc
import re
from types import SimpleNamespace

import numpy as np
import pytest

import kos
from kos import Gaussian, Polynomial, Sigmoid, SparseKOS
from test_kos import KERNELS, SMALL, close
from tests.calls import CALLS, MASS
from tests.examples import QUICK, X, nan_kernel, same_model, y

# ---- The functions of part 1 ----------------------------------------------------------------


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


@pytest.mark.parametrize("function, arguments", [call for call in CALLS if "K" in call[1]])
def test_K_must_be_symmetric_up_to_single_precision(function, arguments):
    above = np.triu(np.ones((11, 11)))
    with pytest.raises(ValueError, match=r"K must be symmetric, but K\[\d+, \d+\] is"):
        function(**{**arguments, "K": 1e-9 * (SMALL.K + 0.001 * above)})
    function(**{**arguments, "K": np.float32(1e9 * (SMALL.K + np.eye(11) + 5e-7 * above))})


@pytest.mark.parametrize("entries", [([7], [200]), ([0, 1, 2], [1, 2, 0])])
def test_a_few_lopsided_entries_are_found_even_if_rows_and_columns_have_equal_sums(entries):
    K = np.ones((300, 300))
    K[entries] += 2e-4
    with pytest.raises(ValueError, match="K must be symmetric"):
        kos.centered_kernel(K)


@pytest.mark.parametrize("options", [{}, dict(gamma=1, lam=0), dict(gamma=1, sparse=False)])
def test_a_kernel_must_be_symmetric_up_to_single_precision(options):
    def lopsided(X, Z):
        return Gaussian(2)(X, Z + 0.1)

    def single(X, Z):
        X, Z = np.float32(X), np.float32(Z)
        return np.exp(-((X**2).sum(axis=1)[:, None] - 2 * X @ Z.T + (Z**2).sum(axis=1)) / 4)

    with pytest.raises(ValueError, match="symmetric"):
        SparseKOS(lopsided, **options).fit(X, y)
    assert (single(X, X) != single(X, X).T).any()
    assert SparseKOS(single, **QUICK | options).fit(X, y).score(X, y) > 0.6


class NanGradient(Gaussian):
    def gradient(self, X, w, c, K):
        return X * np.nan


@pytest.mark.parametrize("call, message", [
    (lambda: Gaussian(0), "sigma2 must be a finite number > 0"),
    (lambda: Polynomial(1.5), "degree must be a positive integer"),
    (lambda: Sigmoid(0, 1), "c must be a finite number > 0"),
    (lambda: Sigmoid(1, -1), "t must be a finite number >= 0"),
    (lambda: kos.solve_alpha(SMALL.K, SMALL.y, 0), "gamma must be a finite number > 0"),
    (lambda: kos.solve_alpha(SMALL.K * np.nan, SMALL.y, 1), "the kernel matrix K has NaN at row 0"),
    (lambda: kos.gcv_gamma(SMALL.K * np.inf, SMALL.y), "the kernel matrix K has infinity"),
    (lambda: kos.optimal_scores([[1, 0], [1, 0]]), "Y must .* both classes"),
    (lambda: kos.optimal_scores([[1, 1], [0, 1]]), "Y must have one 1"),
    (lambda: kos.population_scores(0), "pi1 must"),
    (lambda: kos.population_scores(1), "pi1 must"),
    (lambda: kos.expected_risk(SMALL.K, SMALL.y, SMALL.y, 0, 2 * MASS), "mass must"),
    (lambda: kos.expected_risk(SMALL.K, SMALL.y, SMALL.y, SMALL.y, MASS), "beta, the intercept"),
    (lambda: kos.log_odds(SMALL.y, SMALL.y, SMALL.Y, "x"), "rule must be one of 'lda', 'centroid'"),
    (lambda: kos.stabilization_gamma(np.eye(2)), "Stabilization needs at least 3 rows"),
    (lambda: kos.stratified_folds(np.eye(2), 0), "cross-validation needs .* each class of y$"),
    (lambda: kos.stratified_folds(SMALL.Y, 0, 2.5), "n_folds must"),
    (lambda: kos.update_weight(np.eye(3), SMALL.w, 0, SMALL.w, 1.0), "k must be an integer"),
    (lambda: kos.coordinate_descent(np.eye(3), SMALL.w, 0, SMALL.w, max_sweeps=100.0),
     "max_sweeps must be an integer"),
    (lambda: kos.simulate_model_1(0, 0), "n must"),
    (lambda: kos.simulate_model_2(0, 0), "n must"),
    (lambda: kos.sparse_kos(SMALL.X, SMALL.Y, KERNELS[0], 1, 1, w0=[2, 0, 0]),
     "every weight in w0"),
    (lambda: kos.sparse_kos(SMALL.X, SMALL.Y, NanGradient(1), 1, 1),
     "the kernel's gradient has NaN"),
    (lambda: kos.choose_lambda(SMALL.X, SMALL.Y, None, NanGradient(1), 1),
     "the kernel's gradient has"),
    (lambda: kos.choose_kernel_and_gamma(SMALL.X, SMALL.Y, None), "folds are needed .* gamma$"),
    (lambda: kos.choose_kernel_and_gamma(SMALL.X, SMALL.Y, None, nan_kernel),
     "the kernel matrix K has"),
    (lambda: kos.choose_kernel_and_gamma(SMALL.X, SMALL.Y, None, None, "x"),
     "gamma must be one of"),
    (lambda: kos.weighted_kernel(lambda X, Z: X, SMALL.X, SMALL.X, SMALL.w),
     r"the kernel matrix K must have shape \(11, 11\), got \(11, 3\). A kernel takes"),
])  # fmt: skip
def test_equation_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match="^" + message):
        call()


@pytest.mark.parametrize("call, advice", [
    (lambda: Gaussian(1)([1, 2], [3, 4]), r"For one point x write \[x\]"),
    (lambda: Polynomial(2)(SMALL.X, SMALL.w), r"For one point x write \[x\]"),
    (lambda: kos.weighted_kernel(Gaussian(1), SMALL.w, SMALL.X, SMALL.w),
     r"For one point x write \[x\]"),
    (lambda: kos.projection(SMALL.K_new[0], SMALL.K, SMALL.alpha), r"write kernel\(\[x\], X\)"),
    (lambda: kos.nearest_centroid(0.5, SMALL.y, SMALL.Y), r"write \[P_new\]"),
    (lambda: SparseKOS(sparse=False).fit(X, y).predict(X[0]), r"For one point x write \[x\]"),
    (lambda: kos.optimal_scores([1, 2, 2]), r"Write indicator_matrix\(labels\)"),
    (lambda: kos.sparse_kos(SMALL.X[:2], ["a", "b"], Gaussian(1), 1, 1), "Write indicator_matrix"),
    (lambda: kos.solve_alpha(SMALL.K, SMALL.Y, 1), r"Write Y @ optimal_scores\(Y\)"),
])  # fmt: skip
def test_a_first_try_is_told_what_to_write_instead(call, advice):
    with pytest.raises(ValueError, match=advice):
        call()


def test_a_last_weight_and_no_sweeps_can_be_asked_for():
    assert kos.update_weight(np.eye(2), [0.25, 0.5], 0, [1, 1], -1) == 0.5
    assert kos.coordinate_descent(np.eye(2), [0, 0], 0, [1, 1], max_sweeps=0).tolist() == [1, 1]


@pytest.mark.parametrize("call, message", [
    (lambda: Gaussian(kos.sigma2_candidates(SMALL.X, SMALL.Y)), "^sigma2 .* one of its values"),
    (lambda: kos.solve_alpha(SMALL.K, SMALL.y, [0.1, 1]), "^gamma .* one of its values"),
    (lambda: SparseKOS(gamma=0).fit(X, y), "^gamma must"),
    (lambda: SparseKOS(lam=-1).fit(X, y), "^lam must"),
    (lambda: SparseKOS(rule=None).fit(X, y), "^rule must"),
])  # fmt: skip
def test_an_ordinary_slip_is_not_told_to_delete_the_guards(call, message):
    with pytest.raises(ValueError, match=message) as told:
        call()
    assert "last loop" not in str(told.value)


def test_a_guarded_function_still_has_its_help_and_source_and_pickles():
    assert "Equation (5)" in pydoc.render_doc(kos.solve_alpha)
    assert inspect.getsource(kos.solve_alpha).startswith("def solve_alpha(")
    assert "np.exp(" in inspect.getsource(Gaussian.__call__)
    assert pickle.loads(pickle.dumps(kos.solve_alpha)) is kos.solve_alpha


# ---- The classifier -------------------------------------------------------------------------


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
@pytest.mark.filterwarnings("error::UserWarning")
def test_input_with_a_constant_column_gives_it_weight_zero(options):
    wide = np.c_[X, np.full(len(X), 0.1)]
    fit = SparseKOS(**options).fit(wide, y)
    assert fit.weights_[4] == 0
    close(fit.project(wide + [0, 0, 0, 0, 5]), SparseKOS(**options).fit(X, y).project(X), 1e-7)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("a, b", [(0.3, 0.1 + 0.2), (1, 1 - 2**-53), (-3e19, -3e19 - 8192)])
def test_a_column_that_varies_only_by_rounding_is_constant(a, b, standardize):
    wide = np.c_[X, np.where(y == 1, a, b)]  # the rounding even gives the class away
    fit, clean = (SparseKOS(lam=0, standardize=standardize).fit(A, y) for A in (wide, X))
    assert a != b and fit.weights_[4] == 0 and fit.scale_[4] == 1
    close(fit.project(np.float32(wide)), clean.project(X), 1e-5)


@pytest.mark.parametrize("offset, step", [(1e8, 1e-5), (0, 1e-300), (1.7e15, 1), (1e-30, 1e-42)])
def test_a_small_but_real_spread_still_counts(offset, step):
    column = np.c_[offset + step * y]
    assert SparseKOS(lam=0).fit(column, y).score(column, y) == 1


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
    ([3, *y[1:]], "y has 3 classes.*OneVsOneClassifier"),
    (y[1:], f"y has length {len(y) - 1}, but X has {len(y)} rows"),
    (np.c_[y, y], "y must be a vector"),
    (np.arange(len(y)) == 0, "2 rows in each class"),
    (None, "y is None"),
])  # fmt: skip
def test_bad_y_is_refused(bad, message):
    with pytest.raises(ValueError, match=message):
        SparseKOS().fit(X, bad)


@pytest.mark.parametrize("labels, stray", [
    (["ill", "well"], "ill "), (["Yes", "No"], "yes"), (["ill", "well"], "ill\xa0"), ([0, 1], 11),
])  # fmt: skip
def test_a_stray_label_is_listed_beside_the_others_and_correcting_it_gives_a_fit(labels, stray):
    typed = [labels[label - 1] for label in y]
    with pytest.raises(ValueError, match="y has 3 classes") as refusal:
        SparseKOS().fit(X, [stray, *typed[1:]])
    assert all(repr(label) in str(refusal.value) for label in [*labels, stray])
    assert SparseKOS(**QUICK).fit(X, typed).score(X, typed) > 0.9


@pytest.mark.parametrize("labels, shown", [
    (np.random.default_rng(0).normal(size=1000), "1000 classes"),
    ([f"{'a' * 39}{letter}{'a' * 40}" for letter in "bBc"], f"'{'a' * 39}B{'a' * 40}'"),
    ([f"{'a' * 39}{letter}{'a' * 39}".encode() for letter in "bBc"], f"'{'a' * 39}B{'a' * 39}'"),
    (["ill" * 500, "well" * 500, "ill" * 500 + " "], "ill '"),
], ids=["continuous", "80 characters", "bytes", "long"])  # fmt: skip
def test_the_list_of_labels_is_short_and_shows_each_whole_or_how_it_ends(labels, shown):
    with pytest.raises(ValueError, match="Only binary .* continuous") as refusal:
        kos.indicator_matrix(labels)
    assert shown in str(refusal.value) and len(str(refusal.value)) < 500


@pytest.mark.parametrize("name, values, allowed", [
    ("gamma", [0, -1, "auto", None, math.inf, [1]], "'stabilization', 'gcv', 'cv' or a number > 0"),
    ("lam", [-1, "auto", [], [1, -1], math.nan, None, [[1]]], "'log', 'cv', a number >= 0"),
    ("kernel", ["rbf", Gaussian], r"None, Gaussian\(sigma2\)"),
    ("rule", ["nearest"], "'lda', 'centroid'"),
    ("sparse", ["no"], "True, False"),
    ("retune", ["yes", 2], "True, False"),
    ("standardize", [None], "True, False"),
    ("max_iter", [0, 1.5], "positive integer"),
    ("random_state", ["a", -1], "an integer >= 0"),
])  # fmt: skip
def test_bad_options_are_refused_with_what_is_allowed(name, values, allowed):
    for value in values:
        with pytest.raises(ValueError, match=f"{name} .*{allowed}"):
            SparseKOS(**{name: value}).fit(X, y)


def test_a_subclass_is_told_to_name_its_parameters():
    class Mine(SparseKOS):
        def __init__(self, extra=1, **kwargs):
            super().__init__(**kwargs)
            self.extra = extra

    for call in (Mine().get_params, lambda: Mine().set_params(lam=1)):
        with pytest.raises(ValueError, match=r"Mine.__init__ takes \*\*kwargs; name each param"):
            call()
    assert Mine(lam=0.02).fit(X, y).lam_ == 0.02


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
    ((20_001, 1), "20,001 rows.*MAX_SIZE.*19.2 GB.*subset"),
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


def as_advised(call, x, purpose):
    """The call refuses x. This is what its message says to write for one point or one feature."""
    with pytest.raises(ValueError) as told:
        call(x)
    advice = re.search(r"one point x write (?P<point>.*), and for one feature (?P<feature>.*)",
                       str(told.value))  # fmt: skip
    return eval(advice[purpose], {"np": np, "x": x})


def test_a_row_of_a_frame_is_given_advice_that_keeps_its_names():
    frame = pytest.importorskip("pandas").DataFrame(X, columns=list("abcd"))
    fit, row = SparseKOS(**QUICK).fit(frame, y), frame.iloc[0]
    for given in (as_advised(fit.predict, row, "point"), [row]):
        close(fit.project(given), fit.project(X[:1]), 0)
    with pytest.raises(ValueError, match="column 0 of X is 'd', but was 'a'"):
        fit.predict(as_advised(fit.predict, row[list("dcba")], "point"))


@pytest.mark.parametrize("form", [
    np.array, list,
    lambda x: pytest.importorskip("pandas").Series(x),
    lambda x: pytest.importorskip("polars").Series(x),
])  # fmt: skip
def test_the_advice_for_one_point_and_for_one_feature_works(model, form):
    point, feature, label = form(X[0]), form(X[:, 0]), X[:, 0] > 0
    close(model.project(as_advised(model.predict, point, "point")), model.project(X[:1]), 0)
    column = as_advised(lambda x: SparseKOS().fit(x, label), feature, "feature")
    assert SparseKOS(**QUICK).fit(column, label).score(column, label) > 0.9

    for purpose, x, rows in [("point", point, X[:1]), ("feature", feature, X[:, :1])]:
        given = as_advised(lambda x: Polynomial(1)(x, x), x, purpose)
        close(Polynomial(1)(given, given), 1 + rows @ rows.T)


def test_the_same_columns_pass_whatever_their_names():
    pd = pytest.importorskip("pandas")
    dummies = pd.get_dummies(pd.Series(["a", None, "b"]), dummy_na=True).columns
    for names in [
        dummies.insert(0, "x"),
        pd.Index([1.0, np.nan, 2, 3]),
        pd.Index(["a", pd.NA, None, pd.NaT], dtype=object),
        pd.MultiIndex.from_product([["a", "b"], [1, np.nan]]),
    ]:
        frame = pd.DataFrame(X, columns=names)
        fit = pickle.loads(pickle.dumps(SparseKOS(lam=0.02).fit(frame, y)))
        close(fit.project(frame), fit.project(X), 0)
        with pytest.raises(ValueError, match="feature names and their order must match"):
            fit.predict(frame.iloc[:, [0, 3, 2, 1]])


@pytest.mark.parametrize("library, maker", [
    ("pyarrow", "table"), ("pyarrow", "record_batch"), ("polars", "DataFrame"),
    ("pandas", "DataFrame"),
])  # fmt: skip
def test_tables_of_each_library_give_the_same_model_and_their_names(model, library, maker):
    make = getattr(pytest.importorskip(library), maker)
    names = ["a", "column_names", "c", "d"]
    table = make(dict(zip(names, X.T.tolist(), strict=True)))
    fit = SparseKOS(**QUICK).fit(table, make({"y": y.tolist()})["y"])
    assert fit.feature_names_in_.tolist() == names
    same_model(fit, model, table, X, 0)
    with pytest.raises(ValueError, match="^column 0 of X is 'd', but was 'a'"):
        fit.predict(make(dict(zip(names[::-1], X.T.tolist(), strict=True))))
    with pytest.raises(ValueError, match="X has NaN at row 1, column 0"):
        fit.fit(make({"a": [1.0, None, 2.0]}), [0, 1, 1])


@pytest.mark.parametrize("folds, message", [
    (5, "Give each row its fold number"),
    (y[1:], "folds has length"),
    (0 * y, "only one fold number"),
    (y, "a whole class into fold 1"),
    (np.r_[0, 0.5, y[2:]], "whole numbers, but has 0.5 at row 1"),
    (np.r_[np.nan, y[1:]], "folds has NaN at row 0"),
    (y.astype(str), "folds has text"),
    (SimpleNamespace(split=None), "a fold number for each row"),
    ((pair for pair in []), "a fold number for each row, not a generator"),
    ([(y[:9], y[9:]), (y[9:], y[:9])], r"From \(train, test\) pairs: .* folds\[test\] = k"),
    ([([0, 1], [2, 3]), ([2, 3], [0, 1])], r"From \(train, test\) pairs"),
])  # fmt: skip
def test_unusable_folds_are_refused(folds, message):
    with pytest.raises(ValueError, match=message):
        SparseKOS().fit(X, y, folds=folds)
