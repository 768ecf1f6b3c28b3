"""Each trap of docs/using.md and of the README exists, and its remedy works."""

import doctest
import re

import numpy as np
import pytest

import kos
from kos import SparseKOS
from tests import manual
from tests.examples import QUICK, ROOT, real_table, shifted_columns
from tests.manual import accepted, defined, kept_names, quoted, remedy

pytest.importorskip("sklearn")

from sklearn import datasets, model_selection
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.metrics.pairwise import chi2_kernel, cosine_similarity
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

README = (ROOT / "README.md").read_text(encoding="utf-8")


def breast_cancer():
    """The 150 training rows of the page."""
    X, y = datasets.load_breast_cancer(return_X_y=True)
    train = np.random.default_rng(0).permutation(len(y))[:150]
    return X[train], y[train]


@pytest.mark.filterwarnings("ignore:every feature was removed")
@pytest.mark.parametrize(
    "title", [title for title, text in manual.SECTIONS.items() if ">>>" in text]
)
def test_a_section_runs_after_the_first_block_and_the_functions_that_it_names(title):
    pytest.importorskip("pandas"), pytest.importorskip("matplotlib")
    text, names = manual.SECTIONS[title], {}
    for source in manual.statements(manual.OPENING):
        exec(source, names)
    for source in manual.statements(manual.PAGE):
        function = re.match(r"def (\w+)", source)
        if function and re.search(rf"\b{function[1]}\(", text):
            exec(source, names)
    examples = doctest.DocTestParser().get_doctest(text, names, title, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert runner.run(examples).failed == 0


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
    robust = remedy("make_pipeline(Robust").fit(X[:100], y[:100])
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


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_columns_of_text_stop_a_fit_until_they_are_encoded(dtype):
    pd, rng = pytest.importorskip("pandas"), np.random.default_rng(0)
    clinic = pd.Series(rng.choice(["east", "north", "west"], size=200), dtype=dtype)
    X = pd.DataFrame({"clinic": clinic, "age": rng.uniform(20, 80, size=200)})
    y = (X["age"] > 50) & (X["clinic"] != "east")
    with pytest.raises(ValueError, match="X has text"):
        SparseKOS().fit(X, y)
    X = remedy("X = pd.", pd=pd, X=X)
    assert SparseKOS().fit(X[:100], y[:100]).score(X[100:], y[100:]) > 0.85


def test_after_a_column_transformer_only_the_pipeline_knows_the_kept_names():
    pd, rng = pytest.importorskip("pandas"), np.random.default_rng(0)
    done = manual.followed("people = ", pd=pd, rng=rng, kept_names=kept_names)
    people, X, y, pipe = (done[name] for name in ["people", "X", "y", "pipe"])
    assert kept_names(pipe) == ["standardscaler__age", "remainder__clinic_east"]
    assert X.columns[pipe[-1].get_support()].tolist() == ["smoker", "clinic_east"]
    assert pipe.score(X, y) > 0.9
    with pytest.raises(ValueError, match="X has text"):
        pipe.fit(people, y)


# ---- Tuning and prediction ------------------------------------------------------------------


@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_with_a_rare_class_the_centroid_rule_keeps_the_feature_and_says_yes_more_often():
    y = np.arange(100) < 10
    samples = np.random.default_rng(0).normal(size=(11, 100, 3)) + np.outer(y, [1, 0, 0])
    kept, found, false_alarms = {}, {}, {}
    for rule, model in [("lda", SparseKOS()), ("centroid", remedy("SparseKOS(rule="))]:
        fits = [clone(model).fit(X, y) for X in samples[:10]]
        says_yes = np.array([fit.predict(samples[10]) for fit in fits])
        kept[rule] = sum(fit.get_support()[0] for fit in fits)
        found[rule], false_alarms[rule] = says_yes[:, y].sum(), says_yes[:, ~y].sum()
    assert kept["lda"] < kept["centroid"] == 10
    assert found["lda"] < found["centroid"] and false_alarms["lda"] < false_alarms["centroid"]


@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_a_fit_can_pass_step_a_and_never_predict_the_rare_class_unless_by_the_centroid_rule():
    y, says_yes = np.arange(200) < 20, []
    for seed in range(20):  # about 3 in 10 are such fits
        X, X_new = np.random.default_rng(seed).normal(size=(2, 200, 3)) + np.outer(y, [0.7, 0, 0])
        fit = SparseKOS().fit(X, y)
        if accepted(fit, X_new, y) and not fit.predict(X_new).any():
            says_yes.append(remedy("SparseKOS(rule=").fit(X, y).predict(X_new))
    assert says_yes
    share = np.mean(says_yes, axis=0)
    assert share[y].mean() > share[~y].mean() > 0


@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_with_a_rare_class_the_held_out_auc_shows_that_the_selection_lost_signal():
    models, aucs = [SparseKOS(), SparseKOS(rule="centroid"), SparseKOS(sparse=False)], []
    for seed in range(10):
        X, y = shifted_columns(seed, 1100, 10, shift=0.5, columns=10, one_in=10)
        scores = [model.fit(X[:100], y[:100]).decision_function(X[100:]) for model in models]
        aucs.append([roc_auc_score(y[100:], each) for each in scores])
    default, centroid, plain = np.mean(aucs, axis=0)
    assert plain > max(default, centroid) + 0.02


@pytest.mark.parametrize("name", ["climate", "credit"])
def test_copies_of_the_rare_rows_reward_memorising_and_the_centroid_rule_needs_none(name):
    table, kept, accuracies = real_table(name), [], []
    for seed in range(3):
        X, X_test, y, y_test = model_selection.train_test_split(
            *table, train_size=130, stratify=table[1], random_state=seed
        )
        rare, common = sorted((np.flatnonzero(y == label) for label in np.unique(y)), key=len)
        rows = np.concatenate([common, np.resize(rare, len(common))])
        fits = SparseKOS(gamma="cv").fit(X[rows], y[rows]), remedy("SparseKOS(rule=").fit(X, y)
        kept.append([fit.get_support().sum() for fit in fits])
        accuracies.append([balanced_accuracy_score(y_test, fit.predict(X_test)) for fit in fits])
        assert fits[0].cv_errors_.min() < (1 - accuracies[-1][0]) / 2  # tuning was fooled
    with_copies, without = np.mean(kept, axis=0)
    assert with_copies > 1.5 * without
    with_copies, without = np.mean(accuracies, axis=0)
    assert without > max(with_copies, 0.6)


@pytest.mark.parametrize("frame", [False, True], ids=["arrays", "pandas"])
def test_the_order_of_the_rows_changes_the_selection_unless_the_folds_travel_with_them(frame):
    X, y = kos.simulate_model_2(2, n=100)
    if frame:
        pd = pytest.importorskip("pandas")
        X, y = pd.DataFrame(X), pd.Series(y)
    kept = SparseKOS().fit(X, y).get_support().tolist()
    folds = remedy("folds = ", y=y)
    rows = np.random.default_rng(0).permutation(100)
    X, y, folds = (each.take(rows, axis=0) for each in (X, y, folds))
    assert SparseKOS().fit(X, y).get_support().tolist() != kept
    fit = remedy("model.fit(", model=SparseKOS(), X=X, y=y, folds=folds)
    assert fit.get_support().tolist() == kept


@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_screening_usually_drops_the_features_of_a_pure_interaction():
    screen, both_kept = defined("screen"), 0
    for seed in range(8):
        X = np.random.default_rng(seed).normal(size=(1150, 100))
        y = X[:, 0] * X[:, 3] > 0
        both_kept += screen.fit(X[:150], y[:150]).get_support()[[0, 3]].all()
    assert both_kept < 4
    steps = defined("steps", screen=screen).fit(X[:150], y[:150])
    assert steps.score(X[150:], y[150:]) < 0.6
    assert SparseKOS().fit(X[:150, :5], y[:150]).score(X[150:, :5], y[150:]) > 0.8


# ---- scikit-learn's selectors ---------------------------------------------------------------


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
        return remedy("chi2_kernel(", X=X, Z=Z)

    counts = np.random.default_rng(0).poisson(5, size=(60, 3))
    y = counts[:, 0] > 5
    with pytest.raises(ValueError, match="negative values"):
        SparseKOS(chi2_kernel).fit(counts, y)
    fit = eval(f"SparseKOS(chi2, {quoted('standardize=')})").fit(counts, y)
    assert fit.get_support().tolist() == [True, False, False] and fit.score(counts, y) > 0.9


def test_a_kernel_that_ignores_scale_depends_only_on_the_ratios_of_its_tiny_weights():
    X = np.random.default_rng(0).normal(size=(100, 4))
    y = X[:, 0] + X[:, 1] > 0
    model = SparseKOS(cosine_similarity, lam=0.01).fit(X, y)
    assert abs(model.weights_).max() < 0.1 and model.score(X, y) > 0.9
    before = model.decision_function(X)
    model.weights_ = remedy("model.weights_ /", model=model)
    assert abs(model.weights_).max() == 1
    assert np.allclose(model.decision_function(X), before)


def test_a_kernel_that_tests_for_equality_keeps_noise_and_one_hot_columns_do_not():
    def same_level(X, Z):
        return (X[:, :1] == Z[:, 0]) + X[:, 1:] @ Z[:, 1:].T

    pd, rng = pytest.importorskip("pandas"), np.random.default_rng(0)
    level, noise = rng.integers(3, size=60), rng.normal(size=(60, 3))
    X = pd.DataFrame(noise, columns=list("abc"))
    X.insert(0, "level", level)
    assert SparseKOS(same_level).fit(X, level == 1).get_support().all()
    fit = SparseKOS().fit(remedy("pd.get_dummies", pd=pd, X=X), level == 1)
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


def refit(model, X, y, columns):
    """By the table's remedy, in its form for an array or for a data frame."""
    code = quoted("clone(model).set_params(")
    if not isinstance(X, np.ndarray):
        code = code.replace("X[:, columns]", quoted("X.loc["))
    return manual.run([f"fit = {code}"], model=model, X=X, y=y, columns=columns)["fit"]


def test_after_a_retune_a_refit_on_all_columns_is_another_fit():
    X, y = kos.simulate_model_2(0, n=100)
    model = SparseKOS(retune=True, rule="centroid").fit(X, y)
    with pytest.warns(UserWarning, match="every feature was removed"):
        refit(model, X, y, slice(None))
    columns = remedy("columns = ", model=model)
    assert model.get_support().any()
    odds = refit(model, X, y, columns).decision_function(X[:, columns])
    assert np.allclose(odds, model.decision_function(X))


@pytest.mark.parametrize("kernel, same", [
    (None, True), (kos.Polynomial(2), True), (kos.Sigmoid(0.05, 0), True),
    (defined("cauchy", README), False),
], ids=["gaussian", "polynomial", "sigmoid", "cauchy"])  # fmt: skip
def test_a_refit_on_the_columns_of_a_retune_has_its_log_odds_for_a_built_in_kernel(kernel, same):
    X, y = kos.simulate_model_2(0, n=100)
    X = pytest.importorskip("pandas").DataFrame(X, columns=list("abcdefghij"))
    model = SparseKOS(kernel, retune=True, **QUICK).fit(X, y)
    columns = remedy("columns = ", model=model)
    assert 0 < columns.sum() < 10 and model.score(X, y) > 0.75
    odds = refit(model, X, y, columns).decision_function(X.loc[:, columns])
    assert np.allclose(odds, model.decision_function(X)) == same
