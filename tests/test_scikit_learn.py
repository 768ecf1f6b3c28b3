"""`SparseKOS` inside scikit-learn's tools."""

import functools

import numpy as np
import pytest

from kos import Gaussian, SparseKOS, simulate_model_2
from test_kos import close, dense_K
from tests.examples import QUICK, X, y

pytest.importorskip("sklearn", minversion="1.6")

from sklearn import (
    base,
    calibration,
    config_context,
    exceptions,
    feature_selection,
    model_selection,
    multiclass,
    pipeline,
    preprocessing,
)
from sklearn.gaussian_process.kernels import RBF
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.utils import estimator_checks


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_scikit_learn_estimator_checks():
    expected = {
        "check_dtype_object": "a non-number in X is a ValueError here, not a TypeError",
        "check_supervised_y_2d": "y as a column is accepted without a warning",
    }
    results = estimator_checks.check_estimator(SparseKOS(lam=[0.01]), on_fail=None, on_skip=None)
    assert {r["check_name"] for r in results if r["status"] == "failed"} == set(expected)


def test_scikit_learn_meta_estimators(model):
    clone = base.clone(model)
    assert clone.get_params() == model.get_params() and not hasattr(clone, "alpha_")
    search = model_selection.GridSearchCV(
        pipeline.make_pipeline(clone), {"sparsekos__lam": [0.02]}, scoring="roc_auc", n_jobs=2, cv=2
    )
    assert search.fit(X, y).best_score_ > 0.75  # with the wrong sign it would be below 0.5
    assert calibration.CalibratedClassifierCV(clone, cv=2).fit(X, y).score(X, y) > 0.9


@pytest.mark.filterwarnings("ignore:every feature was removed")
@pytest.mark.parametrize("lam", [0.01, 10])
def test_select_from_model_selects_what_the_fit_keeps_unless_told_to_cut_at_the_mean(lam):
    X, y = simulate_model_2(0, n=200)
    model = SparseKOS(gamma=0.01, lam=lam)
    sizes = abs(model.fit(X, y).weights_)
    kept, above_the_mean = (sizes > 0).tolist(), (sizes >= sizes.mean()).tolist()
    assert kept != above_the_mean
    for threshold, expected in [(None, kept), ("mean", above_the_mean)]:
        selector = feature_selection.SelectFromModel(model, threshold=threshold)
        assert selector.fit(X, y).get_support().tolist() == expected


def test_the_penalty_is_no_option():
    with pytest.raises(TypeError):
        SparseKOS(penalty="l2")


@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_on_graded_labels_one_against_one_finds_the_middle_classes_that_the_rest_hide():
    y = np.arange(1150) % 5
    X = np.random.default_rng(0).normal(size=(1150, 6))
    X[:, 0] += 4 * y  # so the best rule errs 2 * 4/5 * P(Z > 2) = 3.6%
    pairs = multiclass.OneVsOneClassifier(SparseKOS()).fit(X[:150], y[:150])
    rest = multiclass.OneVsRestClassifier(SparseKOS()).fit(X[:150], y[:150])
    assert pairs.score(X[150:], y[150:]) > 0.92 > rest.score(X[150:], y[150:])
    assert not hasattr(pairs, "predict_proba")
    close(rest.predict_proba(X).sum(axis=1), np.ones(1150))


def predicted_and_likeliest(X, y, n):
    """One against the rest, fitted to the first n rows: its two answers for the other rows."""
    fit = multiclass.OneVsRestClassifier(SparseKOS()).fit(X[:n], y[:n])
    return fit.predict(X[n:]), fit.predict_proba(X[n:]).argmax(axis=1)


def test_one_against_the_rest_seldom_predicts_another_class_than_its_likeliest():
    y = np.arange(3090) % 3
    X = np.random.default_rng(0).normal(size=(3090, 3)) + 3 * np.eye(3)[y]
    predicted, likeliest = predicted_and_likeliest(X, y, 90)
    assert 0 < np.mean(predicted != likeliest) < 0.02
    assert min(np.mean(predicted == y[90:]), np.mean(likeliest == y[90:])) > 0.94


@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_on_six_unequal_classes_that_overlap_those_two_answers_differ_more_often():
    rng = np.random.default_rng(0)
    y = rng.choice(6, size=3150, p=[0.33, 0.3, 0.15, 0.1, 0.07, 0.05])
    X = rng.normal(size=(3150, 6)) + 2 * np.eye(6)[y]
    predicted, likeliest = predicted_and_likeliest(X, y, 150)
    assert 0.02 < np.mean(predicted != likeliest) < 0.07
    assert min(np.mean(predicted == y[150:]), np.mean(likeliest == y[150:])) > 0.7


@pytest.mark.parametrize("wrapper, columns", [
    (multiclass.OneVsOneClassifier, [[0], [1], [0, 1]]),
    (multiclass.OneVsRestClassifier, [[0, 1], [0], [1]]),
])  # fmt: skip
def test_with_three_classes_each_of_the_estimators_has_its_own_selection(wrapper, columns):
    y = np.arange(90) % 3
    means = np.array([[0, 0, 0], [8, 0, 0], [0, 8, 0]])
    X = means[y] + np.random.default_rng(0).normal(size=(90, 3))
    fit = wrapper(SparseKOS()).fit(X, y)
    kept = [each.get_support(indices=True).tolist() for each in fit.estimators_]
    assert fit.score(X, y) > 0.95
    assert all(set(some) <= set(useful) for some, useful in zip(kept, columns, strict=True))


@pytest.mark.parametrize("kernel, name, values", [
    (None, "sigma2", [1e-4, 2]),
    (Gaussian(9), "sigma2", [1e-4, 2]),
    (RBF(9), "length_scale", [0.01, 1]),
    (functools.partial(rbf_kernel, gamma=9), "gamma", [1e4, 0.5]),
])  # fmt: skip
def test_a_search_tunes_a_parameter_of_the_kernel(kernel, name, values):
    before = repr(kernel)
    steps = pipeline.make_pipeline(SparseKOS(kernel, gamma=0.01, sparse=False))
    grid = {f"sparsekos__kernel__{name}": values}
    best = model_selection.GridSearchCV(steps, grid, cv=3, error_score="raise").fit(X, y)
    close(best.best_estimator_[0].kernel_(X, X), dense_K(Gaussian(2), X, X))
    steps.set_params(**best.best_params_)
    assert repr(kernel) == before


def test_with_metadata_routing_a_pipeline_scores_and_passes_on_what_is_requested():
    folds, weights = np.arange(len(y)) % 2, (y == 1) * 1.0
    plain = SparseKOS(**QUICK).fit(X, y, folds=folds)
    with config_context(enable_metadata_routing=True):
        steps = pipeline.make_pipeline(preprocessing.StandardScaler(), SparseKOS(**QUICK))
        search = model_selection.GridSearchCV(steps, {"sparsekos__lam": [0, 0.02]}, cv=2)
        assert np.isfinite(search.fit(X, y).cv_results_["mean_test_score"]).all()
        with pytest.raises(exceptions.UnsetMetadataPassedError):
            steps.fit(X, y, folds=folds)
        steps[-1].set_fit_request(folds=True).set_score_request(sample_weight=True)
        steps = base.clone(steps).fit(X, y, folds=folds)
        close(steps[-1].cv_weights_, plain.cv_weights_, 1e-7)
        assert steps.score(X, y, sample_weight=weights) == np.mean(plain.predict(X[y == 1]) == 1)


def test_the_iteration_cap_gives_a_convergence_warning():
    with pytest.warns(exceptions.ConvergenceWarning, match="did not converge") as caught:
        SparseKOS(lam=0.02, max_iter=1).fit(X, y)
    assert caught.pop(exceptions.ConvergenceWarning).filename == __file__
