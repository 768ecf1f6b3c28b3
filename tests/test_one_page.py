"""docs/one_page.py is the method of kos.py, and stands alone."""

import ast
import inspect
import itertools
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import kos
from test_kos import (
    cauchy,
    close,
    dense_K,
    dense_objective,
    dense_scores,
    powers,
    seeded,
    slope_of_12,
    small_problem,
    steepest_descent,
)
from tests.examples import ROOT, real_table, run
from validation import check, load

TEXT = (ROOT / "docs/one_page.py").read_text(encoding="utf-8")
page = run(TEXT)


def projections(X_new, X, w, alpha, sigma2):
    K_new, K = (page.weighted_kernel(rows, X, w, sigma2) for rows in (X_new, X))
    return page.projection(K_new, K, alpha), page.projection(K, K, alpha)


def assert_same_as_kos(X, Y, X_new, sigma2, gamma, lam, collinear=False):
    w, alpha = page.sparse_kos(X, Y, sigma2, gamma, lam)
    fit = kos.sparse_kos(X, Y, kos.Gaussian(sigma2), gamma, lam)
    if collinear:  # such columns can share a weight in many ways, so only Obj must agree
        K = dense_K(kos.Gaussian(sigma2), X, X, w)
        close(dense_objective(K, dense_scores(Y), alpha, w, gamma, lam), fit.objectives[-1], 1e-4)
    else:
        close(w, fit.w, 1e-6)
        close(alpha, fit.alpha, 1e-6)
    K_new = kos.weighted_kernel(kos.Gaussian(sigma2), X_new, X, fit.w)
    P_new, P_train = (kos.projection(rows, fit.K, fit.alpha) for rows in (K_new, fit.K))
    classes = page.nearest_centroid(*projections(X_new, X, w, alpha, sigma2), Y)
    assert classes.tolist() == kos.nearest_centroid(P_new, P_train, Y).tolist()
    return w


@settings(seeded, max_examples=max(seeded.max_examples // 2, 1))
@given(st.sampled_from([1, 2]), st.integers(0, 10**6), powers(0, 1), powers(-2, 0), powers(-3, -1))
@example(1, 0, 1.3, 0.1, 0.003)
def test_the_page_has_the_weights_alpha_and_classes_of_kos(model, seed, sigma2, gamma, lam):
    X, y = [kos.simulate_model_1, kos.simulate_model_2][model - 1](seed, 80)
    assert_same_as_kos(X[:50], kos.indicator_matrix(y[:50]), X[50:], sigma2, gamma, lam)


@pytest.mark.parametrize("name", ["level-step", "across-zero", "constant-column", "algorithm-1"])
def test_the_page_has_each_rule_of_our_line_search(name):
    inputs = load(ROOT / f"validation/cases/{name}.json")["inputs"]
    X, Y = np.array(inputs["X"], float), kos.indicator_matrix(inputs["y"])
    assert_same_as_kos(X, Y, X + 0.1, inputs["sigma2"], inputs["gamma"], inputs["lam"])


def test_a_constant_column_goes_and_above_lambda_max_all_go():
    X, y = kos.simulate_model_1(3, 90)
    X, Y = np.c_[X, np.full(len(X), 0.1)], kos.indicator_matrix(y)
    assert assert_same_as_kos(X, Y, X + 0.1, 1.3, 0.1, 0.02).tolist() == [1, 1, 0, 0, 0]
    lam_max = kos.lambda_max(kos._first_beta(X, Y, kos.Gaussian(1.3), 0.1))
    assert not assert_same_as_kos(X, Y, X + 0.1, 1.3, 0.1, 1.01 * lam_max).any()


def test_the_page_ends_at_a_stationary_point_of_12(monkeypatch):
    monkeypatch.setattr(page, "TOL", 1e-12)
    for case in (small_problem(n=14, seed=seed) for seed in range(4)):
        w, _ = page.sparse_kos(case.X, case.Y, 1, 0.5, 0.003)
        slope = slope_of_12(kos.Gaussian(1), case.X, case.Y, w, 0.5)
        assert w.any() and steepest_descent(slope, 0.003, w.round(6)) <= 1e-4


def test_the_checker_passes_the_page_on_start_here():
    inputs = load(ROOT / "validation/cases/start-here.json")["inputs"]
    X, X_new, w = (np.array(inputs[key]) for key in ("X", "X_new", "w"))
    Y, sigma2 = kos.indicator_matrix(inputs["y"]), inputs["sigma2"]
    w_final, alpha_final = page.sparse_kos(X, Y, sigma2, inputs["gamma"], inputs["lam"])
    K = page.weighted_kernel(X, X, w, sigma2)
    results = {"K": K, "w_final": w_final, "alpha_final": alpha_final}
    report = check({"inputs": inputs, "results": results})
    assert report.ok and not any(finding.hint for finding in report.findings)

    P, P_train = projections(X_new, X, w_final, alpha_final, sigma2)
    classes = 1 + page.nearest_centroid(P, P_train, Y)
    results = {"alpha": alpha_final, "P": P, "classes_centroid": classes}
    assert check({"inputs": inputs | {"w": w_final}, "results": results}).ok


def test_the_page_classifies_alone_with_only_numpy(tmp_path):
    nodes = list(ast.walk(ast.parse(TEXT)))
    imported = [node.names[0].name for node in nodes if isinstance(node, ast.Import)]
    imported += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert set(imported) == {"numpy"}
    shutil.copy(ROOT / "docs/one_page.py", tmp_path)
    out = subprocess.check_output([sys.executable, "-E", "one_page.py"], cwd=tmp_path, text=True)
    assert "[1. 1. 0. 0.]" in out and float(re.search(r"error (.*)%", out)[1]) < 5


def test_released_names_and_arguments_stay():
    assert page.EPS == page.TOL == 1e-5
    for name, arguments in {
        "weighted_kernel": "X Z w sigma2",
        "coordinate_descent": "Q beta lam w",
        "sparse_kos": "X Y sigma2 gamma lam",
        "projection": "K_new K alpha",
        "nearest_centroid": "P_new P_train Y",
    }.items():
        assert list(inspect.signature(getattr(page, name)).parameters) == arguments.split()


def test_another_kernel_needs_its_gradient_and_no_other_edit():
    kernel = TEXT.replace(
        "np.exp(-((w * X[:, None] - w * Z) ** 2).sum(axis=2) / sigma2)",
        "1 / (1 + ((w * X[:, None] - w * Z) ** 2).sum(axis=2) / sigma2)",
    )
    both = kernel.replace("* K[:, :, None] / sigma2", "* K[:, :, None] ** 2 / sigma2")
    case = small_problem(n=14, seed=0)
    for text, stationary in [(both, True), (kernel, False)]:
        w, _ = run(text, "TOL = 1e-12").sparse_kos(case.X, case.Y, 1, 0.5, 0.03)
        slope = slope_of_12(cauchy, case.X, case.Y, w, 0.5)
        assert w.any() and (steepest_descent(slope, 0.03, w.round(6)) <= 1e-4) == stationary


# ---- On a student's own data ----------------------------------------------------------------

X1, y1 = kos.simulate_model_1(0, 100)
Y1 = kos.indicator_matrix(y1)
BYTES = np.round(40 * X1 + 128).clip(0, 255).astype("uint8")


def standardised(X):
    return (X - X.mean(axis=0)) / X.std(axis=0)


def blood_donation():
    return np.column_stack(real_table("blood"))


def lambda_grid(X, Y, sigma2, gamma):
    return kos.lambda_grid(kos.lambda_max(kos._first_beta(X, Y, kos.Gaussian(sigma2), gamma)))


@pytest.fixture
def sweeps(monkeypatch):
    """The sweeps of each coordinate descent. Too many fail the test, so that it cannot hang."""
    counts, descend = [], page.coordinate_descent

    class Counted(list):
        def __getitem__(self, k):
            counts[-1] += k == 0
            assert counts[-1] <= 1000
            return super().__getitem__(k)

    def counted(Q, beta, lam, w):
        counts.append(0)
        return descend(Q, Counted(beta), lam, w)

    monkeypatch.setattr(page, "coordinate_descent", counted)
    return counts


def test_a_column_that_nearly_repeats_another_ends(sweeps):
    X, y = kos.simulate_model_2(0, 100)
    X, Y = np.c_[X[:, :5], X[:, 2].round(6)], kos.indicator_matrix(y)
    assert_same_as_kos(X, Y, X + 0.1, 1, 0.1, 0.01, collinear=True)
    assert max(sweeps) == 1000


def test_a_column_that_is_a_multiple_of_another_ends_at_the_smallest_lambda(sweeps):
    """As in the blood donation data, where the volume is 250 times the number of donations."""
    X, y = kos.simulate_model_2(0, 100)
    counts = np.round(10 * X[:, :4])
    X, Y = standardised(np.c_[counts, 250 * counts[:, 3]]), kos.indicator_matrix(y)
    assert_same_as_kos(X, Y, X + 0.1, 2.2, 0.067, 6e-12, collinear=True)
    assert max(sweeps) == 1000


def test_the_page_fits_the_blood_donation_data_at_each_lambda_of_its_grid(sweeps):
    rows = blood_donation()[::5]
    X, Y = standardised(rows[:, :4]), kos.indicator_matrix(rows[:, 4])
    for lam in lambda_grid(X, Y, 2.2, 0.067):
        assert_same_as_kos(X, Y, X, 2.2, 0.067, lam, collinear=True)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("form", [
    np.uint8, np.float16, np.float32, np.ndarray.tolist, np.matrix,
    lambda A: pytest.importorskip("pandas").DataFrame(A).rename(columns=str),
])  # fmt: skip
def test_any_table_gives_what_its_floats_give(form):
    def fit_and_classify(form):
        X, Y, X_new = form(BYTES), form(Y1.astype(bool)), form(BYTES[::-1])
        w, alpha = page.sparse_kos(X, Y, 1600, 0.1, 0.02)
        P_new, P_train = projections(X_new, X, w, alpha, 1600)
        K = page.weighted_kernel(X_new, X, np.ones(4, "uint8"), 1600)
        return w, alpha, P_new, K, page.nearest_centroid(P_new, P_train, Y)

    w, *_, classes = found = fit_and_classify(form)
    assert w.tolist() == [1, 1, 0, 0] and np.mean(1 + classes == y1[::-1]) > 0.9
    for theirs, from_floats in zip(found, fit_and_classify(np.float64), strict=True):
        close(theirs, from_floats, 1e-7)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_missing_value_is_refused_wherever_rows_come_in(bad):
    X, Y = X1.copy(), Y1.copy()
    X[3, 2] = Y[3, 1] = bad
    for call in [
        lambda: page.sparse_kos(X, Y1, 1, 0.1, 0.02),
        lambda: page.sparse_kos(X1, Y, 1, 0.1, 0.02),
        lambda: page.weighted_kernel(X, X1, np.ones(4), 1),
        lambda: page.weighted_kernel(X1, X, np.ones(4), 1),
        lambda: page.nearest_centroid(X1[:, 0], X1[:, 0], Y),
    ]:
        with pytest.raises(ValueError, match="NaN"):
            call()


@pytest.mark.parametrize("labels", [[0, 1], [1, 2], [0, 1, 1], [[0], [1]]], ids=str)
def test_labels_in_place_of_Y_are_refused(labels):
    P = np.linspace(-1, 1, len(labels))
    with pytest.raises((TypeError, ValueError)):
        page.nearest_centroid(P, P, labels)
    with pytest.raises((TypeError, ValueError)):
        page.sparse_kos(P[:, None], labels, 1, 0.1, 0.02)


def test_at_lambda_max_the_line_search_can_refuse_to_remove_every_feature():
    X, y = kos.simulate_model_1(0, 120)
    X, Y = standardised(X), kos.indicator_matrix(y)
    w, _ = page.sparse_kos(X, Y, 1, 0.1, lambda_grid(X, Y, 1, 0.1)[-1])
    assert w.round(2).tolist() == [0.96, 0.96, 0, 0]


def as_the_header_advises(rows, classes, n):
    """w and the class of every row, for each pair of the grid. The first n rows train."""
    rows = rows[:, np.ptp(rows[:n], axis=0) > 0]
    rows = (rows - rows[:n].mean(axis=0)) / rows[:n].std(axis=0)
    X, Y = rows[:n], np.eye(2)[classes[:n]]
    sigma2 = np.median(((X[Y[:, 0] == 1, None] - X[Y[:, 1] == 1]) ** 2).sum(axis=2))
    for gamma, lam in itertools.product([1, 0.1, 0.01], [0.1, 0.01, 0.001]):
        w, alpha = page.sparse_kos(X, Y, sigma2, gamma, lam)
        yield w, page.nearest_centroid(*projections(rows, X, w, alpha, sigma2), Y)


def test_among_many_features_the_headers_advice_classifies_and_the_demos_width_does_not():
    rows = np.random.default_rng(0).normal(size=(500, 18))
    classes = (rows[:, 0] + rows[:, 1] > 0).astype(int)
    assert not page.sparse_kos(rows[:100], np.eye(2)[classes[:100]], 1, 0.1, 0.02)[0].any()

    fits = as_the_header_advises(np.c_[rows, np.full(500, 7)], classes, n=100)
    w, predicted = min(fits, key=lambda fit: np.mean((fit[1] != classes)[100:200]))
    assert w[:2].all() and np.mean((predicted == classes)[200:]) > 0.9


def test_on_blood_donation_the_error_chooses_no_feature_and_the_mean_of_both_rates_classifies():
    rows = np.random.default_rng(0).permutation(blood_donation())
    classes, held_out, test = rows[:, 4].astype(int), slice(150, 350), slice(350, None)
    fits = list(as_the_header_advises(rows[:, :4], classes, n=150))

    def mean_rate(predicted, part):
        return np.mean([(predicted[part][classes[part] == k] != k).mean() for k in (0, 1)])

    w, predicted = min(fits, key=lambda fit: np.mean((fit[1] != classes)[held_out]))
    assert not w.any() and len(set(predicted)) == 1
    w, predicted = min(fits, key=lambda fit: mean_rate(fit[1], held_out))
    assert w.any() and mean_rate(predicted, test) < 0.4
