"""The advice of docs/using.md holds on other data and options than its examples have."""

import doctest
import pickle
import re

import numpy as np
import pytest

import kos
from kos import SparseKOS
from tests.examples import QUICK, ROOT

clone = pytest.importorskip("sklearn.base").clone
roc_auc_score = pytest.importorskip("sklearn.metrics").roc_auc_score
model_selection = pytest.importorskip("sklearn.model_selection")


def defined(name, page="docs/using.md", **names):
    """Run the page's one statement that sets this name, given the names that it uses."""
    examples = doctest.DocTestParser().get_examples((ROOT / page).read_text(encoding="utf-8"))
    start = rf"def {name}\(|{name} = |for {name}, "
    (source,) = [e.source for e in examples if re.match(start, e.source)]
    names["np"] = np
    exec(source, names)
    return names[name]


# ---- Subjects and their data ----------------------------------------------------------------

PAGE = (ROOT / "docs/using.md").read_text(encoding="utf-8")
(BY_SUBJECT,) = re.findall(r"several rows for each subject \| `fit\(X, y, folds=(.*)\)`", PAGE)
TEXT_IDS = [f"M{number:02}" for number in range(1, 21)]


@pytest.mark.parametrize("ids, dtype", [
    (TEXT_IDS, None), (TEXT_IDS, "string"), (TEXT_IDS, "category"),
    (range(100, 300, 10), None), (range(100, 300, 10), "category"),
], ids=["text", "text column", "text category", "tens", "tens category"])  # fmt: skip
def test_the_recipe_for_subjects_makes_five_folds_of_any_ids_and_splits_no_subject(ids, dtype):
    rng = np.random.default_rng(0)
    person = rng.permutation(np.arange(80) // 4)
    subject = np.array(ids)[person]
    if dtype:
        subject = pytest.importorskip("pandas").Series(subject, dtype=dtype)
    folds = eval(BY_SUBJECT, {"np": np, "subject": subject})
    assert len(set(folds)) == 5
    assert all(len(set(folds[person == each])) == 1 for each in range(20))
    y = person < 10
    X = rng.normal(size=(80, 3)) + np.outer(y, [4, 0, 0])
    assert SparseKOS(**QUICK).fit(X, y, folds=folds).cv_errors_.min() < 0.1


@pytest.mark.parametrize("retune", [False, True])
def test_a_pickle_holds_every_training_row_and_label_with_the_dropped_columns(retune):
    X, y = kos.simulate_model_1(0, n=100)
    opened = pickle.loads(pickle.dumps(SparseKOS(retune=retune).fit(X, y)))
    assert not opened.get_support().all()
    assert np.allclose(opened._X * opened.scale_ + opened.mean_, X)
    assert (opened.classes_[opened._Y.argmax(axis=1)] == y).all()


# ---- The test by AUC ------------------------------------------------------------------------

accepted = defined("accepted", roc_auc_score=roc_auc_score)
SAMPLES = 100
TOO_MANY = 8  # at the promised rate of 1 in 40, the chance that so many pass is 0.4%


def accepted_subjects(seed, shift, baseline=False):
    """40 subjects have 10 near copies each. With a baseline, the first of them has no shift.

    Test the last 20 subjects on all rows, on a random row of each, and on the first of each.
    """
    rng = np.random.default_rng(seed)
    subject = np.arange(400) // 10
    X = rng.normal(size=(40, 5))[subject] + 0.1 * rng.normal(size=(400, 5))
    y = subject % 2 == 0
    shifted = y & (np.arange(400) % 10 > 0) if baseline else y
    X[:, 0] += shift * shifted
    folds = eval(BY_SUBJECT, {"np": np, "subject": subject[:200]})
    fit = SparseKOS(sparse=False).fit(X[:200], y[:200], folds=folds)
    first = np.arange(200, 400, 10)
    choices = [np.arange(200, 400), first + rng.integers(10, size=20), first]
    return [accepted(fit, X[rows], y[rows]) for rows in choices]


def test_noise_passes_too_often_on_all_rows_of_the_subjects_but_not_on_one_of_each():
    verdicts = [accepted_subjects(seed, 0) for seed in range(SAMPLES)]
    all_rows, random, first = np.sum(verdicts, axis=0)
    assert max(random, first) < TOO_MANY <= all_rows


def test_a_signal_passes_on_one_row_of_each_subject():
    for seed in range(5):
        _, random, first = accepted_subjects(seed, 3)
        assert random and first


def test_a_signal_passes_on_a_random_row_of_each_subject_but_not_on_the_baseline():
    verdicts = [accepted_subjects(seed, 3, baseline=True) for seed in range(SAMPLES)]
    _, random, first = np.sum(verdicts, axis=0)
    assert first < TOO_MANY and random > SAMPLES / 2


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


def path_of(fit, X, y):
    fixed = defined("fixed", clone=clone, fit=fit)
    return defined("path", clone=clone, fit=fit, fixed=fixed, X=X, y=y, train=slice(None))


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
    fit = SparseKOS(lam=[0.02, 10, 0.001]).fit(X, y, folds)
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
    X, y = pytest.importorskip("sklearn.datasets").load_breast_cancer(return_X_y=True)
    train = np.random.default_rng(0).permutation(len(y))[:150]
    X, y = X[train], y[train]
    forward, backward = (path_of(SparseKOS().fit(rows, y), rows, y) for rows in (X, X[:, ::-1]))
    assert len(forward) == 20 and forward[12].score(X, y) > 0.85
    for one, other in zip(forward, backward, strict=True):
        assert (one.get_support() == other.get_support()[::-1]).all()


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
