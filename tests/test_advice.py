"""Each trap of docs/using.md and of the README exists, and its remedy works."""

import functools
import pickle

import numpy as np
import pytest

import kos
from kos import SparseKOS
from tests.examples import QUICK, ROOT
from tests.manual import accepted, defined, kept_names

pytest.importorskip("sklearn")

from sklearn import datasets, model_selection
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.metrics import log_loss
from sklearn.metrics.pairwise import chi2_kernel, cosine_similarity
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler, StandardScaler

README = (ROOT / "README.md").read_text(encoding="utf-8")


def breast_cancer():
    """The 150 training rows of the page."""
    X, y = datasets.load_breast_cancer(return_X_y=True)
    train = np.random.default_rng(0).permutation(len(y))[:150]
    return X[train], y[train]


@pytest.mark.parametrize("retune", [False, True])
def test_a_pickle_holds_every_training_row_and_label_with_the_dropped_columns(retune):
    X, y = kos.simulate_model_1(0, n=100)
    opened = pickle.loads(pickle.dumps(SparseKOS(retune=retune).fit(X, y)))
    assert not opened.get_support().all()
    assert np.allclose(opened._X * opened.scale_ + opened.mean_, X)
    assert (opened.classes_[opened._Y.argmax(axis=1)] == y).all()


# ---- Scaling --------------------------------------------------------------------------------


def test_part_1_errs_far_more_unless_the_features_are_standardised_first():
    def error(X_train, y_train, X_test, y_test):
        Y = kos.indicator_matrix(y_train)
        folds = kos.stratified_folds(Y, 0)
        kernel, gamma = kos.choose_kernel_and_gamma(X_train, Y, folds)
        lam = kos.choose_lambda(X_train, Y, folds, kernel, gamma).lam
        fit = kos.sparse_kos(X_train, Y, kernel, gamma, lam)
        K_new = kos.weighted_kernel(kernel, X_test, X_train, fit.w)
        P, P_train = (kos.projection(K, fit.K, fit.alpha) for K in (K_new, fit.K))
        return np.mean(kos.nearest_centroid(P, P_train, Y) != y_test)

    X, wine = datasets.load_wine(return_X_y=True)
    y = wine == 1
    mean, deviation = X[::2].mean(axis=0), X[::2].std(axis=0)
    scaled = (X - mean) / deviation
    assert error(scaled[::2], y[::2], scaled[1::2], y[1::2]) < 0.1
    assert error(X[::2], y[::2], X[1::2], y[1::2]) > 0.15


def test_one_wild_value_hides_a_feature_unless_we_scale_by_quantiles():
    X = np.random.default_rng(0).normal(size=(1100, 3))
    y = X[:, 0] > 0
    X[0, 0] = 9999
    ours = SparseKOS().fit(X[:100], y[:100])
    robust = make_pipeline(RobustScaler(), SparseKOS(standardize=False)).fit(X[:100], y[:100])
    assert ours.score(X[100:], y[100:]) < 0.55 and robust.score(X[100:], y[100:]) > 0.95


@pytest.mark.parametrize("levels, least_gain, most_gain", [(30, 0.1, 1), (4, -0.05, 0.05)])
def test_scaling_only_the_numeric_columns_helps_with_many_levels(levels, least_gain, most_gain):
    rng = np.random.default_rng(0)
    numeric, level = rng.normal(size=(2150, 2)), rng.integers(levels, size=2150)
    X = np.hstack([numeric, np.eye(levels)[level]])
    y = (numeric**2).sum(axis=1) + 2 * (level == 0) > 1.6
    scaler = make_column_transformer((StandardScaler(), [0, 1]), remainder="passthrough")
    models = [SparseKOS(), make_pipeline(scaler, SparseKOS(standardize=False))]
    ours, numeric_only = (each.fit(X[:150], y[:150]).score(X[150:], y[150:]) for each in models)
    assert numeric_only > 0.85 and least_gain < numeric_only - ours < most_gain


def test_after_a_column_transformer_only_the_pipeline_knows_the_kept_names():
    people = defined("people", pd=pytest.importorskip("pandas"), rng=np.random.default_rng(0))
    pipe = defined("pipe", scaler=defined("scaler"), SparseKOS=SparseKOS)
    pipe.fit(people, people["age"] > 50)
    assert people.columns[pipe[-1].get_support()].tolist() == ["smoker"]
    assert kept_names(pipe) == ["standardscaler__age"]


# ---- Tuning and prediction ------------------------------------------------------------------


def test_probabilities_are_worse_than_a_coins_with_many_features_until_they_are_calibrated():
    X = np.random.default_rng(0).normal(size=(1080, 200))
    y = X[:, :5].sum(axis=1) > 0
    model = SparseKOS(sparse=False)
    plain, calibrated = (
        log_loss(y[80:], each.fit(X[:80], y[:80]).predict_proba(X[80:]))
        for each in [model, CalibratedClassifierCV(model, cv=3)]
    )
    assert plain > 2 and calibrated < 0.75  # a coin has log 2 = 0.69


@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_with_a_rare_class_the_centroid_rule_keeps_the_feature_and_says_yes_more_often():
    y = np.arange(100) < 10
    samples = np.random.default_rng(0).normal(size=(11, 100, 3)) + np.outer(y, [1, 0, 0])
    kept, found, false_alarms = {}, {}, {}
    for rule in ["lda", "centroid"]:
        fits = [SparseKOS(rule=rule).fit(X, y) for X in samples[:10]]
        says_yes = np.array([fit.predict(samples[10]) for fit in fits])
        kept[rule] = sum(fit.get_support()[0] for fit in fits)
        found[rule], false_alarms[rule] = says_yes[:, y].sum(), says_yes[:, ~y].sum()
    assert kept["lda"] < kept["centroid"] == 10
    assert found["lda"] < found["centroid"] and false_alarms["lda"] < false_alarms["centroid"]


def test_the_order_of_the_rows_changes_the_selection_unless_the_folds_travel_with_them():
    X, y = kos.simulate_model_2(2, n=100)
    rows = np.random.default_rng(0).permutation(100)
    folds = kos.stratified_folds(kos.indicator_matrix(y), 0)
    kept = SparseKOS().fit(X, y, folds=folds).get_support().tolist()
    assert SparseKOS().fit(X, y).get_support().tolist() == kept
    assert SparseKOS().fit(X[rows], y[rows]).get_support().tolist() != kept
    assert SparseKOS().fit(X[rows], y[rows], folds=folds[rows]).get_support().tolist() == kept


def test_whole_number_sample_weights_are_taken_for_fold_numbers():
    X, y = kos.simulate_model_1(0, n=60)
    weights = np.where(np.arange(len(y)) % 2, 1, 100)
    weighted, two_folds = (SparseKOS(**QUICK).fit(X, y, third) for third in (weights, weights > 1))
    assert np.allclose(weighted.cv_weights_, two_folds.cv_weights_)
    assert not np.allclose(weighted.cv_weights_, SparseKOS(**QUICK).fit(X, y).cv_weights_)


@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_screening_usually_drops_the_features_of_a_pure_interaction():
    screen, both_kept = defined("screen", partial=functools.partial), 0
    for seed in range(8):
        X = np.random.default_rng(seed).normal(size=(1150, 100))
        y = X[:, 0] * X[:, 3] > 0
        both_kept += screen.fit(X[:150], y[:150]).get_support()[[0, 3]].all()
    assert both_kept < 4
    steps = defined("steps", screen=screen, SparseKOS=SparseKOS).fit(X[:150], y[:150])
    assert steps.score(X[150:], y[150:]) < 0.6
    assert SparseKOS().fit(X[:150, :5], y[:150]).score(X[150:, :5], y[150:]) > 0.8


# ---- scikit-learn's selectors ---------------------------------------------------------------


@pytest.mark.filterwarnings("ignore:every feature was removed")
@pytest.mark.parametrize("lam", [0.01, 10])
def test_select_from_model_agrees_with_the_fit_only_at_a_small_threshold(lam):
    X, y = kos.simulate_model_2(0, n=200)
    model = SparseKOS(gamma=0.01, lam=lam)
    kept = model.fit(X, y).get_support().tolist()
    assert SelectFromModel(model).fit(X, y).get_support().tolist() != kept
    assert SelectFromModel(model, threshold=1e-12).fit(X, y).get_support().tolist() == kept


@pytest.mark.parametrize("selector", [
    SelectFromModel(SparseKOS(), max_features=3),
    RFE(SparseKOS(sparse=False), n_features_to_select=3),
], ids=["max_features", "RFE"])  # fmt: skip
def test_a_selector_that_ranks_the_weights_picks_by_position(selector):
    X, y = breast_cancer()
    forward = selector.fit(X, y).get_support()
    backward = selector.fit(X[:, ::-1], y).get_support()[::-1]
    assert forward.sum() == backward.sum() == 3 and not (forward & backward).any()


# ---- Your own kernel ------------------------------------------------------------------------


def test_a_kernel_for_non_negative_data_needs_absolute_values_and_no_standardising():
    def chi2(X, Z):
        return chi2_kernel(abs(X), abs(Z), gamma=0.2)

    counts = np.random.default_rng(0).poisson(5, size=(60, 3))
    y = counts[:, 0] > 5
    with pytest.raises(ValueError, match="negative values"):
        SparseKOS(chi2_kernel).fit(counts, y)
    fit = SparseKOS(chi2, standardize=False).fit(counts, y)
    assert fit.get_support().tolist() == [True, False, False] and fit.score(counts, y) > 0.9


def test_a_kernel_that_ignores_scale_depends_only_on_the_ratios_of_its_tiny_weights():
    X = np.random.default_rng(0).normal(size=(100, 4))
    y = X[:, 0] + X[:, 1] > 0
    model = SparseKOS(cosine_similarity, lam=0.01).fit(X, y)
    assert abs(model.weights_).max() < 0.1 and model.score(X, y) > 0.9
    before = model.decision_function(X)
    model.weights_ = model.weights_ / abs(model.weights_).max()
    assert np.allclose(model.decision_function(X), before)


def test_a_kernel_that_tests_for_equality_keeps_noise_and_one_hot_columns_do_not():
    def same_level(X, Z):
        return (X[:, :1] == Z[:, 0]) + X[:, 1:] @ Z[:, 1:].T

    pd, rng = pytest.importorskip("pandas"), np.random.default_rng(0)
    level, noise = rng.integers(3, size=60), rng.normal(size=(60, 3))
    X = pd.DataFrame(noise, columns=list("abc"))
    X.insert(0, "level", level)
    assert SparseKOS(same_level).fit(X, level == 1).get_support().all()
    fit = SparseKOS().fit(pd.get_dummies(X, columns=["level"]), level == 1)
    assert fit.feature_names_in_[fit.get_support()].tolist() == ["level_1"]


def test_a_class_depends_on_the_batch_if_the_kernel_takes_its_width_from_it():
    def width_from_the_batch(X, Z):
        return kos.Gaussian(X.shape[1] * X.var() or 1)(X, Z)

    def changed_classes(kernel):
        fit = SparseKOS(kernel, sparse=False).fit(X, y)
        assert fit.score(X_new, y_new) > 0.8
        return np.mean(fit.predict(X_new) != [fit.predict([row])[0] for row in X_new])

    (X, y), (X_new, y_new) = kos.simulate_model_1(0), kos.simulate_model_1(1)
    assert changed_classes(width_from_the_batch) > 0.05
    assert changed_classes(defined("cauchy", README)) == 0


# ---- Refits ---------------------------------------------------------------------------------


def path_of(fit, X, y):
    fixed = defined("fixed", fit=fit)
    return defined("path", fit=fit, fixed=fixed, X=X, y=y, train=slice(None))


@pytest.mark.filterwarnings("ignore:every feature was removed")
@pytest.mark.parametrize("options", [
    {}, {"gamma": "cv"}, {"lam": "log"}, {"lam": [0.02, 0.001]},
    {"rule": "centroid", "standardize": False}, {"kernel": kos.Polynomial(2)},
], ids=str)  # fmt: skip
def test_the_path_of_refits_holds_the_tuned_fit_at_its_lambda(options):
    X, y = kos.simulate_model_1(0, n=60)
    fit = SparseKOS(**options).fit(X, y)
    (tuned,) = [each for each in path_of(fit, X, y) if each.lam_ == fit.lam_]
    assert np.allclose(tuned.weights_, fit.weights_)
    assert np.allclose(tuned.decision_function(X), fit.decision_function(X))
    assert accepted(tuned, *kos.simulate_model_1(1))


@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_the_path_prints_the_error_of_each_lambda_and_an_empty_fit_warns(capsys):
    X, y = kos.simulate_model_1(0, n=60)
    folds = np.arange(len(y)) % 5
    fit = SparseKOS(lam=[0.02, 0.001, 10]).fit(X, y, folds=folds)
    assert fit.cv_errors_[0] != fit.cv_errors_[-1]  # or the order would go untested
    with pytest.warns(UserWarning, match="every feature was removed"):
        path = path_of(fit, X, y)
    defined("place", fit=fit, path=path)
    scaled = (X - X.mean(axis=0)) / X.std(axis=0)  # once, on all rows, as tuning does
    split = model_selection.PredefinedSplit(folds)
    for each, line in zip(path, capsys.readouterr().out.splitlines(), strict=True):
        each.set_params(standardize=False)
        guesses = model_selection.cross_val_predict(each, scaled, y, cv=split)
        assert line.split()[2] == f"{np.mean(guesses != y):.1%}"


@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_the_path_keeps_the_same_features_in_either_order_of_the_columns():
    X, y = breast_cancer()
    forward, backward = (path_of(SparseKOS().fit(rows, y), rows, y) for rows in (X, X[:, ::-1]))
    assert len(forward) == 20 and forward[12].score(X, y) > 0.85
    for one, other in zip(forward, backward, strict=True):
        assert (one.get_support() == other.get_support()[::-1]).all()


def refit(model, X, y):
    chosen = dict(kernel=model.kernel_, gamma=model.gamma_, lam=model.lam_, retune=False)
    return clone(model).set_params(**chosen).fit(X, y)


def test_after_a_retune_a_refit_on_all_columns_is_another_fit():
    X, y = kos.simulate_model_2(0, n=100)
    model = SparseKOS(retune=True, rule="centroid").fit(X, y)
    with pytest.warns(UserWarning, match="every feature was removed"):
        refit(model, X, y)
    kept = X[:, model.start_weights_ != 0]
    assert model.get_support().any()
    assert np.allclose(refit(model, kept, y).decision_function(kept), model.decision_function(X))


@pytest.mark.parametrize("kernel, same", [
    (None, True), (kos.Polynomial(2), True), (kos.Sigmoid(0.05, 0), True),
    (defined("cauchy", README), False),
], ids=["gaussian", "polynomial", "sigmoid", "cauchy"])  # fmt: skip
def test_a_refit_on_the_columns_of_a_retune_is_the_same_model_for_a_built_in_kernel(kernel, same):
    X, y = kos.simulate_model_2(0, n=100)
    X = pytest.importorskip("pandas").DataFrame(X, columns=list("abcdefghij"))
    model = SparseKOS(kernel, retune=True, **QUICK).fit(X, y)
    columns = model.start_weights_ != 0
    assert 0 < columns.sum() < 10 and model.score(X, y) > 0.75
    kept = X.loc[:, columns]
    odds = refit(model, kept, y).decision_function(kept)
    assert np.allclose(odds, model.decision_function(X)) == same
