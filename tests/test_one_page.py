"""docs/one_page.py is the method of kos.py, and stands alone."""

import ast
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import kos
from test_kos import close, powers, seeded, slope_of_12, small_problem, steepest_descent
from tests.examples import ROOT, run
from validation import check, load

TEXT = (ROOT / "docs/one_page.py").read_text(encoding="utf-8")
page = run(TEXT)


def projections(X_new, X, w, alpha, sigma2):
    K_new, K = (page.weighted_kernel(rows, X, w, sigma2) for rows in (X_new, X))
    return page.projection(K_new, K, alpha), page.projection(K, K, alpha)


def assert_same_as_kos(X, Y, X_new, sigma2, gamma, lam):
    w, alpha = page.sparse_kos(X, Y, sigma2, gamma, lam)
    fit = kos.sparse_kos(X, Y, kos.Gaussian(sigma2), gamma, lam)
    close(w, fit.w, 1e-6)
    close(alpha, fit.alpha, 1e-6)
    K_new = kos.weighted_kernel(kos.Gaussian(sigma2), X_new, X, fit.w)
    P_new, P_train = (kos.projection(rows, fit.K, fit.alpha) for rows in (K_new, fit.K))
    classes = page.nearest_centroid(*projections(X_new, X, w, alpha, sigma2), Y)
    assert classes.tolist() == kos.nearest_centroid(P_new, P_train, Y).tolist()
    return w


@settings(seeded, max_examples=seeded.max_examples // 2)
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


def test_the_page_is_short_and_classifies_alone_with_only_numpy(tmp_path):
    nodes = list(ast.walk(ast.parse(TEXT)))
    imported = [node.names[0].name for node in nodes if isinstance(node, ast.Import)]
    imported += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert len(TEXT.splitlines()) <= 80 and set(imported) == {"numpy"}
    shutil.copy(ROOT / "docs/one_page.py", tmp_path)
    out = subprocess.check_output([sys.executable, "-E", "one_page.py"], cwd=tmp_path, text=True)
    assert "[1. 1. 0. 0.]" in out and float(re.search(r"error (.*)%", out)[1]) < 5
