"""The section "Probabilities" of docs/using.md: where they are off, and the page's own recipe."""

import itertools

import numpy as np
import pytest

import kos
from kos import SparseKOS
from tests.examples import QUICK, real_table, shifted_columns
from tests.manual import SECTIONS, defined, quoted, remedy, run, statements, subject_order

pytest.importorskip("sklearn")

from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

pytestmark = pytest.mark.filterwarnings("ignore:every feature was removed")

SECTION = SECTIONS["Probabilities"]


def page_folds(y):
    return defined("folds", SECTION, y=y)


def calibrated(model, X, y, folds=None, keyword="folds="):
    """By the page's recipe, with its folds unless others are given."""
    steps = [step for step in statements(SECTION) if step.startswith(("split = ", "calibrated = "))]
    steps = [step.replace("folds=", keyword) for step in steps]
    folds = page_folds(y) if folds is None else folds
    return run(steps, model=model, X=X, y=y, folds=folds)["calibrated"]


def risks(fit, X):
    return fit.predict_proba(X)[:, 1]


def near_copies(rows, seed):
    return rows + np.random.default_rng([seed, 1]).normal(0, 0.1, rows.shape)


# ---- Where they are off ---------------------------------------------------------------------


@pytest.mark.parametrize("rare", [True, False], ids=["rare second", "rare first"])
def test_a_lower_cut_flags_no_more_rows_unless_by_the_log_odds(rare):
    X, flagged = shifted_columns(1, 3200, 4, shift=1.5, columns=1, one_in=10)
    y, column, sign = flagged == rare, int(rare), 1 if rare else -1
    fit = SparseKOS().fit(X[:200], y[:200])
    ours = fit.predict_proba(X[200:])[:, column]
    assert (ours > 0.5).sum() == (ours > 0.3).sum() > 0
    odds = sign * fit.decision_function(X[200:])
    assert (odds > 0).sum() < (odds > -0.5).sum() < (odds > -1).sum()


def test_rows_just_above_the_gap_claim_too_much():
    claims, truth = [], []
    for seed in range(10):
        X, y = shifted_columns(seed, 3200, 4, shift=1.5, columns=1, one_in=10)
        given = risks(SparseKOS().fit(X[:200], y[:200]), X[200:])
        just_above = (0.5 < given) & (given < 0.6)
        claims.extend(given[just_above])
        truth.extend(y[200:][just_above])
    assert np.mean(claims) > np.mean(truth) + 0.03


def test_on_model_1_they_expect_too_many_errors_and_calibration_expects_more():
    made, expected = [], []
    for seed in range(4):
        X, y = kos.simulate_model_1(seed, 1400)
        fit = SparseKOS().fit(X[:180], y[:180])
        made.append(1 - fit.score(X[180:], y[180:]))
        fits = fit, calibrated(fit, X[:180], y[:180])
        expected.append([each.predict_proba(X[180:]).min(axis=1).mean() for each in fits])
    ours, after_calibration = np.mean(expected, axis=0)
    assert 1.5 * np.mean(made) < ours < after_calibration


def test_with_8_positives_a_default_fit_can_rank_well_and_understate_its_top_tenth():
    def is_too_flat(seed):
        X, y = shifted_columns(seed, 5250, 9, shift=1.2, columns=3, one_in=32)
        given, truth = risks(SparseKOS().fit(X[:250], y[:250]), X[250:]), y[250:]
        top = given.argsort()[-500:]
        return roc_auc_score(truth, given) > 0.8 and given[top].mean() < truth[top].mean() / 2

    assert any(is_too_flat(seed) for seed in range(50))  # about 1 in 10 is


@pytest.mark.parametrize("options", [{"gamma": 0.01, "lam": 0.001}, {"sparse": False}], ids=str)
def test_a_fit_with_no_folds_claims_too_much_of_noise_and_folds_change_nothing_else(options):
    model, losses = SparseKOS(kos.Gaussian(300), **options), []
    for seed in range(6):
        X, y = shifted_columns(seed, 1050, 150)
        given = dict(model=model, X=X[:50], y=y[:50], folds=page_folds(y[:50]))
        fits = clone(model).fit(X[:50], y[:50]), remedy("model.fit(", **given)
        assert np.array_equal(*(fit.decision_function(X) for fit in fits))
        losses.append([log_loss(y[50:], fit.predict_proba(X[50:])) for fit in fits])
    without, with_folds = np.mean(losses, axis=0) - np.log(2)  # on noise, nothing beats a coin
    assert without > 2 * with_folds and with_folds < 0.07


@pytest.mark.parametrize("gamma", [0.01, "stabilization", "gcv", "cv"])
def test_with_a_given_kernel_and_lambda_only_gamma_by_cv_makes_folds(gamma):
    X, y = shifted_columns(0, 50, 20, shift=1, columns=3)
    model = SparseKOS(kos.Gaussian(40), gamma, lam=0)
    alone, with_folds = (risks(model.fit(X, y, folds=folds), X) for folds in (None, page_folds(y)))
    assert np.array_equal(alone, with_folds) == (gamma == "cv")


def before_and_after_calibration(measure, model, n, **table):
    """measure(y, probabilities) on 1,000 fresh rows, averaged over six fits on n rows."""
    values = []
    for seed in range(6):
        X, y = shifted_columns(seed, n + 1000, **table)
        fits = model.fit(X[:n], y[:n]), calibrated(model, X[:n], y[:n])
        values.append([measure(y[n:], fit.predict_proba(X[n:])) for fit in fits])
    return np.mean(values, axis=0)


def test_a_retune_claims_too_much_of_wide_noise_and_calibration_helps():
    losses = before_and_after_calibration(log_loss, SparseKOS(retune=True), 50, p=150)
    ours, theirs = losses - np.log(2)
    assert ours > 2 * theirs and theirs < 0.05


def share(y, probabilities):
    return probabilities[:, 1].mean()


@pytest.mark.parametrize("options, table, low, high", [
    ({"rule": "centroid"}, dict(p=4, shift=2, columns=1), 0.15, 0.25),
    ({"sparse": False}, dict(p=150, shift=0.6, columns=20), 0.05, 0.085),
], ids=["overstated", "understated"])  # fmt: skip
def test_calibration_gives_10_rows_in_100_about_12_percent(options, table, low, high):
    """A fold has 2 positives in 20. The mean of Platt's targets is (2 * 3/4 + 18/20) / 20."""
    model = SparseKOS(**options)
    ours, theirs = before_and_after_calibration(share, model, 100, one_in=10, **table)
    assert low < ours < high and theirs == pytest.approx(0.12, abs=0.015)


# ---- When not to calibrate ------------------------------------------------------------------


def test_on_real_tables_calibration_helps_the_centroid_rule_and_not_a_default_fit():
    gains = {"lda": [], "centroid": []}
    tables = [real_table(name) for name in ("blood", "climate", "credit")]
    for (X, y), seed in itertools.product(tables, range(2)):
        X, X_test, y, y_test = train_test_split(X, y, train_size=150, stratify=y, random_state=seed)
        for rule in gains:
            model = SparseKOS(rule=rule).fit(X, y)
            fits = model, calibrated(model, X, y)
            before, after = (log_loss(y_test, risks(fit, X_test)) for fit in fits)
            gains[rule].append(before - after)
    assert np.mean(gains["lda"]) < 0.015 < np.mean(gains["centroid"])


@pytest.mark.parametrize("visits", [1, 3], ids=["5 rows", "5 subjects"])
def test_calibration_can_reverse_a_small_class_and_the_held_out_auc_shows_it(visits):
    subject = np.tile(np.arange(25), visits)
    folds = subject // 5  # each has one positive subject
    for seed in range(200):
        X, y = shifted_columns(seed, 1125, 4, shift=1.5, columns=1, one_in=5)
        rows = near_copies(X[subject], seed)
        model = SparseKOS(rule="centroid", sparse=False).fit(rows, y[subject], folds=folds)
        fits = model, calibrated(model, rows, y[subject], folds)
        before, after = (roc_auc_score(y[125:], risks(fit, X[125:])) for fit in fits)
        if before > 0.7 and after < 0.45:
            break
    else:
        pytest.fail("no order was reversed")
    held_out = slice(25, 125)
    kept = max(fits, key=lambda fit: roc_auc_score(y[held_out], risks(fit, X[held_out])))
    assert kept is model


def test_the_fewer_the_rows_the_more_calibration_overstates_a_class():
    """With m positives and 9m negatives in a fold, the mean of Platt's targets is as below."""
    model, table = SparseKOS(sparse=False), dict(p=4, shift=1.5, columns=1, one_in=10)
    m = np.array([1, 2, 8])
    targets = 0.1 * (m + 1) / (m + 2) + 0.9 / (9 * m + 2)
    shares = [before_and_after_calibration(share, model, n, **table)[1] for n in 50 * m]
    assert shares[0] > shares[1] > shares[2] > 0.1
    assert shares == pytest.approx(targets, abs=0.025)


# ---- The recipe -----------------------------------------------------------------------------


def by_the_recipe_and_by_other_cv(model, X, y, folds=None):
    """The recipe's fit, then those with cv=3, cv=10 and no cv."""
    others = [CalibratedClassifierCV(model, cv=cv).fit(X, y) for cv in (3, 10, None)]
    return calibrated(model, X, y, folds), *others


def test_on_sorted_rows_the_recipe_keeps_the_share_and_a_number_or_no_cv_does_not():
    model, shares = SparseKOS(rule="centroid", sparse=False), []
    for seed in range(10):
        X, y = shifted_columns(seed, 1150, 4, shift=1.5, columns=1, one_in=10)
        train = X[:150, 0].argsort()
        fits = by_the_recipe_and_by_other_cv(model, X[train], y[train])
        shares.append([risks(fit, X[150:]).mean() for fit in fits])
    recipe, *others = abs(np.array(shares) - 0.1).mean(axis=0)
    assert recipe < 0.025 and 1.5 * recipe < min(others)


def test_on_subjects_stacked_by_visit_the_recipe_has_a_lower_log_loss_than_a_number_or_no_cv():
    subject, losses = np.tile(np.arange(50), 3), []
    for seed in range(10):
        X, y = shifted_columns(seed, 1050, 5, shift=1, columns=1)
        visits = near_copies(X[subject], seed)
        folds = subject_order(subject, seed) % 5
        fits = by_the_recipe_and_by_other_cv(SparseKOS(sparse=False), visits, y[subject], folds)
        losses.append([log_loss(y[50:], risks(fit, X[50:])) for fit in fits])
    recipe, *others = np.mean(losses, axis=0)
    assert recipe < np.log(2) and recipe < min(others) - 0.03


def test_the_recipe_keeps_the_share_of_crashes_in_sorted_climate_data():
    X, outcome = real_table("climate")
    y = outcome == 0
    X, X_test, y, y_test = train_test_split(X, y, train_size=150, stratify=y, random_state=0)
    order = X[:, 0].argsort()
    given = risks(calibrated(SparseKOS(rule="centroid"), X[order], y[order]), X_test)
    assert 0.75 < given.mean() / y_test.mean() < 1.5 and roc_auc_score(y_test, given) > 0.85


def test_each_fit_of_the_recipe_tunes_on_the_other_folds():
    X, y = shifted_columns(0, 60, 3, shift=2, columns=1)
    folds = np.arange(60) // 20
    parts = calibrated(SparseKOS(**QUICK), X, y, folds).calibrated_classifiers_
    for fold, part in zip(range(3), parts, strict=True):
        train = folds != fold
        alone = SparseKOS(**QUICK).fit(X[train], y[train], folds=folds[train])
        assert np.allclose(part.estimator.cv_weights_, alone.cv_weights_)


def test_a_data_frame_and_a_pipeline_give_the_probabilities_of_arrays():
    pd = pytest.importorskip("pandas")
    X, y = shifted_columns(0, 100, 3, shift=3, columns=1, one_in=5)
    model, folds = SparseKOS(**QUICK), np.arange(100) // 20
    expected = risks(calibrated(model, X, y, folds), X)
    assert roc_auc_score(y, expected) > 0.9
    index = np.random.default_rng(0).permutation(100)  # as sorting leaves it
    frame, labels = pd.DataFrame(X, index, list("abc")), pd.Series(np.where(y, "yes", "no"), index)
    pipe = make_pipeline(StandardScaler(), model)
    for each, keyword in [(model, "folds="), (pipe, quoted("sparsekos__"))]:
        fit = calibrated(each, frame, labels, pd.Series(folds, index), keyword)
        assert np.allclose(risks(fit, frame), expected)


def test_each_class_must_lie_in_three_folds():
    X, y = shifted_columns(0, 60, 3, shift=3, columns=1, one_in=10)
    model, folds = SparseKOS(sparse=False), np.arange(60) % 5
    folds[y] = [0, 1, 2, 0, 1, 2]
    assert roc_auc_score(y, risks(calibrated(model, X, y, folds), X)) > 0.9
    folds[y] = [0, 1, 0, 1, 0, 1]
    with pytest.raises(ValueError, match="a whole class"):
        calibrated(model, X, y, folds)
