"""`predict_proba` follows its formula, and its claims hold on fresh rows."""

import numpy as np
import pytest

import kos
from kos import Gaussian, SparseKOS
from test_kos import close
from tests.examples import QUICK, X, edited, real_table, shifted_columns, y

pytestmark = pytest.mark.filterwarnings("ignore:every feature was removed")


def expected_errors(fit, rows):
    """The share of these rows that the fit itself expects to misclassify."""
    return fit.predict_proba(rows).min(axis=1).mean()


def capped(k, n):
    return min((k + 1) / (n + 2), 0.49)


def logistic(odds):
    return (1 + np.tanh(odds / 2)) / 2


# ---- The formula ----------------------------------------------------------------------------


@pytest.mark.parametrize("rule", ["lda", "centroid"])
def test_a_tuned_fit_expects_the_errors_that_it_made_on_held_out_rows(rule):
    rows, labels = shifted_columns(0, 60, 20, shift=1, columns=3, one_in=3)
    folds, options = np.arange(60) % 5, dict(kernel=Gaussian(20), gamma=0.01, standardize=False)
    fit = SparseKOS(lam=[0.001, 0.01, 0.1], rule=rule, **options).fit(rows, labels, folds=folds)
    k = 0
    for held_out in folds == np.arange(5)[:, None]:
        part = SparseKOS(lam=fit.lam_, rule=rule, **options).fit(rows[~held_out], labels[~held_out])
        k += (part.predict(rows[held_out]) != labels[held_out]).sum()
    assert k > (fit.predict(rows) != labels).sum()
    close(expected_errors(fit, rows), capped(k, 60))


@pytest.mark.parametrize("rule", ["lda", "centroid"])
@pytest.mark.parametrize("options", [{"sparse": False}, {"lam": 0.001}], ids=str)
def test_without_a_search_for_lambda_a_fit_expects_its_training_errors(options, rule):
    rows, labels = shifted_columns(0, 200, 1, shift=4, columns=1, one_in=5)
    fit = SparseKOS(rule=rule, **options).fit(rows, labels)
    k = (fit.predict(rows) != labels).sum()
    assert k > 0
    close(expected_errors(fit, rows), capped(k, 200))


def test_one_factor_below_1_multiplies_the_log_odds_of_any_row(model):
    new = kos.simulate_model_1(2)[0]
    first, second = model.predict_proba(new).T
    t = np.log(second / first) / model.decision_function(new)
    assert 0 < t[0] < 1
    close(t, np.full(len(new), t[0]))
    close(first + second, np.ones(len(new)))


def test_log_odds_that_expect_enough_errors_are_left_as_they_are():
    rows = np.linspace(-1, 1, 40)[:, None]  # no row is misclassified, though many are near the cut
    fit = SparseKOS(kos.Polynomial(1), lam=[0.001]).fit(rows, rows[:, 0] > 0)
    assert expected_errors(fit, rows) > capped(40 * fit.cv_errors_[0], 40)
    close(fit.predict_proba(rows)[:, 1], logistic(fit.decision_function(rows)), 1e-14)


def test_a_fit_that_errs_in_most_folds_still_orders_the_rows_and_agrees_with_predict():
    rows, labels = np.arange(40.0)[:, None], np.arange(40) % 2  # each neighbour has the other class
    fit = SparseKOS(Gaussian(0.01), 0.01, [0]).fit(rows, labels)
    assert fit.cv_errors_[0] > 0.5
    close(expected_errors(fit, rows), 0.49)
    new = np.random.default_rng(0).uniform(0, 39, (200, 1))
    proba = fit.predict_proba(new)
    assert np.array_equal(proba.argmax(axis=1), fit.predict(new))
    assert np.array_equal(proba[:, 1].argsort(), fit.decision_function(new).argsort())


def test_the_factor_reaches_the_log_odds_of_classes_that_are_single_points():
    rows = np.tile([[0, 0], [1, 1], [0, 1], [1, 0]], (10, 1))
    labels = rows[:, 0] ^ rows[:, 1]
    fit = SparseKOS().fit(rows, labels)
    assert abs(fit.decision_function(rows)).min() > 1e11
    close(fit.predict_proba(rows)[:, 1], np.where(labels, 41 / 42, 1 / 42))


def test_a_fit_with_no_features_gives_the_shares_of_the_classes():
    fit = SparseKOS(lam=[1e3]).fit(X[:50], np.arange(50) < 5)
    close(fit.predict_proba(X[:2]), [[0.9, 0.1], [0.9, 0.1]])


def test_a_fit_at_the_next_best_lambda_expects_the_errors_of_that_lambda(monkeypatch):
    """The folds' best λ is made to be one that empties the fit on all rows."""
    path = kos.LambdaPath(1e3, np.array([0.01, 1e3]), np.array([0.3, 0.1]), np.ones((2, 4)))
    monkeypatch.setattr(kos, "choose_lambda", lambda *args, **keywords: path)
    fit = SparseKOS().fit(X, y)
    assert fit.lam_ == 0.01
    close(expected_errors(fit, X), capped(0.3 * len(y), len(y)))


# ---- Edits ----------------------------------------------------------------------------------


def test_an_edit_may_choose_a_lambda_that_is_not_on_the_grid(model):
    fit = edited(("LambdaPath(float(best),", "LambdaPath(0.9 * float(best),")).SparseKOS(**QUICK)
    assert fit.fit(X, y).lam_ == 0.9 * model.lam_
    close(expected_errors(fit, X), expected_errors(model, X))


def test_an_error_in_other_units_needs_the_edit_that_the_table_for_editors_names(model):
    percent = "return wrong / len(X),", "return 100 * wrong / len(X),"
    share = "float(self.cv_errors_[nearest])", "float(self.cv_errors_[nearest]) / 100"
    half_done, done = (
        edited(*edits).SparseKOS(**QUICK).fit(X, y) for edits in ([percent], [percent, share])
    )
    close(expected_errors(half_done, X), 0.49)
    close(done.predict_proba(X), model.predict_proba(X))


# ---- Claims on fresh rows -------------------------------------------------------------------


def on_fresh_rows(samples, n):
    """Default fits on the first n rows. For all other rows: the probability of the true class."""
    given = []
    for rows, labels in samples:
        fit = SparseKOS().fit(rows[:n], labels[:n])
        given.append(fit.predict_proba(rows[n:])[labels[n:, None] == fit.classes_])
    return np.concatenate(given)


def assert_that_claims_of_99_percent_hold(given):
    """About 1 in 100 at most is wrong. Where there are hardly any claims, allow 1 row in 1,000."""
    wrong, right = (given <= 0.01).sum(), (given >= 0.99).sum()
    assert wrong <= max(0.015 * (wrong + right), len(given) / 1000)


@pytest.mark.parametrize("n, table, most_log_loss", [
    (50, dict(p=150), 0.8),  # a coin has log 2 = 0.69; ten samples give 0.74 ± 0.02
    (50, dict(p=150, shift=0.6, columns=20), 0.6),
    (200, dict(p=5, shift=2, columns=1, one_in=10), 0.25),  # the shares of the classes have 0.33
], ids=["noise", "a wide signal", "a rare class"])  # fmt: skip
def test_the_claims_of_a_default_fit_hold(n, table, most_log_loss):
    given = on_fresh_rows((shifted_columns(seed, n + 1000, **table) for seed in range(10)), n)
    assert_that_claims_of_99_percent_hold(given)
    assert -np.log(given).mean() < most_log_loss


def test_with_one_normal_column_the_probabilities_are_near_the_true_ones():
    x = np.linspace(1, 3, 9)  # between the means, 0 and 4, where the true log-odds are 4x - 8
    gaps = []
    for seed in range(10):
        fit = SparseKOS().fit(*shifted_columns(seed, 200, 1, shift=4, columns=1))
        given = fit.predict_proba(x[:, None])
        gaps.append(np.log(given[:, 1] / given[:, 0]) - (4 * x - 8))
    assert np.abs(gaps).mean() < 1


@pytest.mark.parametrize("name", ["breast cancer", "climate", "blood"])
def test_the_claims_of_a_default_fit_hold_on_a_real_table(name):
    if name == "breast cancer":
        rows, labels = pytest.importorskip("sklearn.datasets").load_breast_cancer(return_X_y=True)
    else:
        rows, labels = real_table(name)
    orders = (np.random.default_rng(seed).permutation(len(rows)) for seed in range(10))
    given = on_fresh_rows(((rows[order], labels[order]) for order in orders), 100)
    assert_that_claims_of_99_percent_hold(given)
    shares = np.unique(labels, return_counts=True)[1] / len(labels)
    assert np.log(given).mean() > shares @ np.log(shares)  # better than to ignore the features
