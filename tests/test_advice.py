"""The advice of docs/using.md holds on other data and options than its examples have."""

import doctest
import re

import numpy as np
import pytest

import kos
from kos import SparseKOS
from tests.examples import QUICK, ROOT

clone = pytest.importorskip("sklearn.base").clone
roc_auc_score = pytest.importorskip("sklearn.metrics").roc_auc_score


def defined(name, page="docs/using.md", **names):
    """Run the page's one statement that defines this name, given the names that it uses."""
    examples = doctest.DocTestParser().get_examples((ROOT / page).read_text(encoding="utf-8"))
    (source,) = [e.source for e in examples if re.match(rf"def {name}\(|{name} = ", e.source)]
    names["np"] = np
    exec(source, names)
    return names[name]


# ---- The test by AUC ------------------------------------------------------------------------

accepted = defined("accepted", roc_auc_score=roc_auc_score)
SAMPLES = 100
TOO_MANY = 8  # at the promised rate of 1 in 40, the chance that so many pass is 0.4%


def accepted_subjects(seed, shift):
    """40 subjects have 10 near copies each. Test the last 20 on all rows, and on one of each."""
    rng = np.random.default_rng(seed)
    subject = np.arange(400) // 10
    X = rng.normal(size=(40, 5))[subject] + 0.1 * rng.normal(size=(400, 5))
    y = subject % 2 == 0
    X[:, 0] += shift * y
    fit = SparseKOS(sparse=False).fit(X[:200], y[:200], folds=subject[:200] % 5)
    return accepted(fit, X[200:], y[200:]), accepted(fit, X[200::10], y[200::10])


def test_noise_passes_too_often_on_all_rows_of_the_subjects_but_not_on_one_of_each():
    all_rows, one_of_each = np.sum([accepted_subjects(seed, 0) for seed in range(SAMPLES)], axis=0)
    assert one_of_each < TOO_MANY <= all_rows


def test_a_signal_passes_on_one_row_of_each_subject():
    assert all(accepted_subjects(seed, 3)[1] for seed in range(5))


def test_noise_passes_too_often_on_rows_in_time_order():
    passed = 0
    for seed in range(SAMPLES):
        series = np.random.default_rng(seed).normal(size=(400, 6))
        for t in range(1, 400):
            series[t] += 0.9 * series[t - 1]
        X, y = series[:, 1:], series[:, 0] > 0
        fit = SparseKOS(sparse=False).fit(X[:200], y[:200], folds=np.arange(200) // 40)
        passed += accepted(fit, X[200:], y[200:])
    assert passed >= TOO_MANY


# ---- Refits ---------------------------------------------------------------------------------


@pytest.mark.filterwarnings("ignore:every feature was removed")
@pytest.mark.parametrize("options", [
    {}, {"gamma": "cv"}, {"lam": "log"}, {"lam": [0.02, 0.001]},
    {"rule": "centroid", "standardize": False}, {"kernel": kos.Polynomial(2)},
], ids=str)  # fmt: skip
def test_the_path_of_refits_holds_the_tuned_fit_at_its_lambda(options):
    X, y = kos.simulate_model_1(0, n=60)
    fit = SparseKOS(**options).fit(X, y)
    fixed = defined("fixed", clone=clone, fit=fit)
    path = defined("path", clone=clone, fit=fit, fixed=fixed, X=X, y=y, train=slice(None))
    (tuned,) = [each for each in path if each.lam_ == fit.lam_]
    assert np.allclose(tuned.weights_, fit.weights_)
    assert np.allclose(tuned.decision_function(X), fit.decision_function(X))
    assert accepted(tuned, *kos.simulate_model_1(1))


@pytest.mark.parametrize("kernel, same", [
    (None, True), (kos.Polynomial(2), True), (kos.Sigmoid(0.05, 0), True),
    (defined("cauchy", "README.md"), False),
], ids=["gaussian", "polynomial", "sigmoid", "cauchy"])  # fmt: skip
def test_a_refit_on_the_columns_of_a_retune_is_the_same_model_for_a_built_in_kernel(kernel, same):
    X, y = kos.simulate_model_2(0, n=100)
    X = pytest.importorskip("pandas").DataFrame(X, columns=list("abcdefghij"))
    model = SparseKOS(kernel, retune=True, **QUICK).fit(X, y)
    columns = np.flatnonzero(model.start_weights_)
    assert 0 < len(columns) < 10 and model.score(X, y) > 0.75
    again = clone(model).set_params(
        kernel=model.kernel_, gamma=model.gamma_, lam=model.lam_, retune=False
    )
    kept = X.iloc[:, columns]
    odds = again.fit(kept, y).decision_function(kept)
    assert np.allclose(odds, model.decision_function(X)) == same
