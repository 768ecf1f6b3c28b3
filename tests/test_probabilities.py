"""`predict_proba` follows its formula, and its claims hold on fresh rows."""

from statistics import NormalDist

import numpy as np
import pytest

import kos
from kos import Gaussian, SparseKOS
from test_kos import close
from tests.examples import QUICK, X, edited, real_table, shifted_columns, y

pytestmark = pytest.mark.filterwarnings("ignore:every feature was removed")


# ---- The formula ----------------------------------------------------------------------------

ROWS, RARE = shifted_columns(0, 60, 20, shift=1, columns=3, one_in=4)
FOLDS = np.arange(60) % 5
GIVEN = dict(kernel=Gaussian(20), gamma=0.01, standardize=False)


def probabilities(odds, t, labels):
    """The docstring's formula. True is the second class."""
    b = np.log(labels.sum() / (~labels).sum())
    shrunk = [t * each + (1 - t) * b if np.sign(each) == np.sign(b) else t * each for each in odds]
    return 1 / (1 + np.exp(-np.array(shrunk)))


def t_of(fit, labels):
    """Read from the row that is furthest on the smaller class's side, where shrunk = t odds."""
    odds = fit.decision_function(ROWS)
    row = odds.argmax() if labels.mean() < 0.5 else odds.argmin()
    first, second = fit.predict_proba(ROWS)[row]
    return np.log(second / first) / odds[row]


def lda_odds(fit, labels, P):
    """The log-odds of the projections P, by two normal densities fitted to the fit's own."""
    own = fit.project(ROWS)
    means = own[~labels].mean(), own[labels].mean()
    variance = ((own - np.where(labels, means[1], means[0])) ** 2).sum() / (len(own) - 2)
    first, second = (NormalDist(mean, variance**0.5) for mean in means)
    prior = labels.sum() / (~labels).sum() if fit.rule == "lda" else 1
    return np.log([prior * second.pdf(value) / first.pdf(value) for value in P])


def held_out_projections(fit, labels):
    """By a classifier for each fold, with what the fit chose."""
    part = SparseKOS(fit.kernel_, fit.gamma_, fit.lam_, fit.sparse, standardize=False)
    rows, P = ROWS[:, fit.start_weights_ != 0], np.empty(60)
    for held_out in FOLDS == np.arange(5)[:, None]:
        P[held_out] = part.fit(rows[~held_out], labels[~held_out]).project(rows[held_out])
    return P


def assert_that_t_has_the_least_log_loss(fit, labels, P):
    odds, n1, n2 = lda_odds(fit, labels, P), (~labels).sum(), labels.sum()
    target = np.where(labels, (n2 + 1) / (n2 + 2), 1 / (n1 + 2))

    def log_loss(t):
        given = probabilities(odds, t, labels)
        return -np.mean(target * np.log(given) + (1 - target) * np.log(1 - given))

    t = t_of(fit, labels)  # the loss is convex in t, and the fit's values of t are 3 to 4% apart
    assert t < 1 and log_loss(t) < min(log_loss(t * 1.05), log_loss(t / 1.05))


@pytest.mark.parametrize("rule", ["lda", "centroid"])
@pytest.mark.parametrize("labels", [RARE, ~RARE], ids=["rare second", "rare first"])
def test_the_odds_shrink_towards_the_shares_but_never_across_0(labels, rule):
    fit = SparseKOS(lam=0.01, rule=rule, **GIVEN).fit(ROWS, labels, folds=FOLDS)
    new = shifted_columns(1, 300, 20, shift=1, columns=3)[0]
    odds, given = fit.decision_function(new), fit.predict_proba(new)
    expected = probabilities(odds, t_of(fit, labels), labels)
    close(given, np.column_stack([1 - expected, expected]))
    assert np.array_equal(given.argmax(axis=1), fit.predict(new)) and odds.min() < 0 < odds.max()


@pytest.mark.parametrize("labels", [RARE, ~RARE], ids=["rare second", "rare first"])
@pytest.mark.parametrize("options", [
    {"lam": [0.01, 0.1]}, {"lam": 0.01, "rule": "centroid"}, {"sparse": False},
    {"lam": 0.01, "kernel": None, "retune": True},
], ids=str)  # fmt: skip
def test_t_has_the_least_log_loss_on_held_out_rows(options, labels):
    fit = SparseKOS(**GIVEN | options).fit(ROWS, labels, folds=FOLDS)
    assert fit.start_weights_.all() != fit.retune
    assert_that_t_has_the_least_log_loss(fit, labels, held_out_projections(fit, labels))


def test_a_fit_at_the_next_best_lambda_holds_rows_out_at_that_lambda(monkeypatch):
    """The folds' best λ is made to be one that empties the fit on all rows."""
    path = kos.LambdaPath(1e3, np.array([0.01, 1e3]), np.array([0.3, 0.1]), np.ones((2, 20)))
    monkeypatch.setattr(kos, "choose_lambda", lambda *args, **keywords: path)
    fit = SparseKOS(**GIVEN).fit(ROWS, RARE, folds=FOLDS)
    monkeypatch.undo()
    assert fit.lam_ == 0.01
    assert_that_t_has_the_least_log_loss(fit, RARE, held_out_projections(fit, RARE))


@pytest.mark.parametrize("options", [{"sparse": False}, {"lam": 0.05, "rule": "centroid"}], ids=str)
def test_a_fit_with_no_folds_uses_its_training_rows_and_makes_one_run(options, monkeypatch):
    def counted(*args, **keywords):
        runs.append(original(*args, **keywords))
        return runs[-1]

    runs, original = [], kos.sparse_kos
    monkeypatch.setattr(kos, "sparse_kos", counted)
    fit = SparseKOS(**GIVEN | options).fit(ROWS, RARE)
    assert len(runs) == 1
    assert_that_t_has_the_least_log_loss(fit, RARE, fit.project(ROWS))


def test_log_odds_that_are_too_modest_are_left_as_they_are():
    rows = np.linspace(-1, 1, 200)[:, None]  # the classes do not overlap, though LDA's normals do
    fit = SparseKOS(kos.Polynomial(1), lam=[0.001]).fit(rows, rows[:, 0] > 0)
    close(fit.predict_proba(rows)[:, 1], 1 / (1 + np.exp(-fit.decision_function(rows))), 1e-14)


def test_a_fit_that_errs_on_held_out_rows_says_little_but_keeps_the_order_of_the_rows():
    rows, labels = np.arange(40.0)[:, None], np.arange(40) % 2  # each neighbour has the other class
    fit = SparseKOS(Gaussian(0.01), 0.01, [0]).fit(rows, labels)
    assert fit.cv_errors_[0] > 0.5
    close(fit.predict_proba(rows).max(), 1 / (1 + np.exp(-0.1)))
    new = np.random.default_rng(0).uniform(0, 39, (200, 1))
    proba = fit.predict_proba(new)
    assert np.array_equal(proba.argmax(axis=1), fit.predict(new))
    assert np.array_equal(proba[:, 1].argsort(), fit.decision_function(new).argsort())


def test_classes_that_are_single_points_get_platts_targets():
    rows = np.tile([[0, 0], [1, 1], [0, 1], [1, 0]], (10, 1))
    labels = rows[:, 0] ^ rows[:, 1]
    fit = SparseKOS().fit(rows, labels)
    assert abs(fit.decision_function(rows)).min() > 1e11
    close(fit.predict_proba(rows)[:, 1], np.where(labels, 21 / 22, 1 / 22), 0.012)  # t ± 8%


@pytest.mark.parametrize("rule", ["lda", "centroid"])
@pytest.mark.parametrize("positives", [5, 25, 45])
def test_a_fit_with_no_features_gives_the_shares_of_the_classes(positives, rule):
    fit = SparseKOS(lam=1e3, rule=rule).fit(X[:50], np.arange(50) < positives)
    close(fit.predict_proba(X[:1]), [[1 - positives / 50, positives / 50]])


# ---- Edits ----------------------------------------------------------------------------------


def test_an_edit_may_choose_a_lambda_that_is_not_on_the_grid():
    mine = edited(("LambdaPath(float(best),", "LambdaPath(0.9 * float(best),"))
    fit = mine.SparseKOS(lam=[0.02]).fit(X, y)
    close(fit.predict_proba(X), SparseKOS(lam=0.018).fit(X, y).predict_proba(X))


def test_cross_validate_may_return_counts(model):
    fit = edited(("return wrong / len(X),", "return wrong,")).SparseKOS(**QUICK).fit(X, y)
    assert fit.cv_errors_.min() >= 1
    close(fit.predict_proba(X), model.predict_proba(X))


def test_a_swapped_in_choose_lambda_may_return_an_empty_grid(model, monkeypatch):
    path = kos.LambdaPath(model.lam_, np.empty(0), np.empty(0), np.empty((0, 4)))
    monkeypatch.setattr(kos, "choose_lambda", lambda *args, **keywords: path)
    close(SparseKOS().fit(X, y).predict_proba(X), model.predict_proba(X))


REPEATED_FOLDS = [
    (
        "folds = stratified_folds(Y, self.random_state)",
        "folds = np.array([stratified_folds(Y, seed) for seed in (0, 1)])",
    ),
    ("folds != fold, folds == fold\n        problem", "~fold, fold\n        problem"),
    (
        "names = np.unique(folds)",
        "names = [each == name for each in folds for name in np.unique(each)]",
    ),
]


def test_repeated_cross_validation_needs_its_edit_in_the_held_out_runs_too():
    with pytest.raises(IndexError):
        edited(*REPEATED_FOLDS, guards=False).SparseKOS(**QUICK).fit(X, y)
    first_repeat = "P = np.empty(len(X))\n", "P, folds = np.empty(len(X)), folds[0]\n"
    fit = edited(*REPEATED_FOLDS, first_repeat, guards=False).SparseKOS(**QUICK).fit(X, y)
    ours = SparseKOS(fit.kernel_, fit.gamma_, [fit.lam_]).fit(X, y)  # it has the folds of seed 0
    close(fit.predict_proba(X), ours.predict_proba(X))
    assert fit.score(X, y) > 0.9


def test_another_prior_needs_its_edit_in_the_probabilities_too():
    """Where the projections say nothing, the odds are the prior's: here 1 to 9."""
    in_log_odds = "prior = np.log(n2 / n1) if", "prior = np.log(1 / 9) if"
    in_b = "float(np.log(n2 / n1))", "float(np.log(1 / 9))"
    for edits, kept in [([in_log_odds], False), ([in_log_odds, in_b], True)]:
        fit = edited(*edits).SparseKOS(lam=0.01, **GIVEN).fit(ROWS, RARE, folds=FOLDS)
        P = fit.project(ROWS)
        midway = (P[RARE].mean() + P[~RARE].mean()) / 2
        fit.project = lambda rows, midway=midway: np.array([midway])
        assert np.allclose(fit.predict_proba(ROWS[:1]), [0.9, 0.1]) == kept


# ---- Claims on fresh rows -------------------------------------------------------------------


def on_fresh_rows(model, samples, n):
    """Fit the first n rows of each sample, and judge the probabilities of all the others.

    Returns the smaller class's mean probability over its share, and the log loss over that of
    the shares. Asserts that the claims of 99% hold.
    """
    given, truth = [], []
    for rows, labels in samples:
        given.append(model.fit(rows[:n], labels[:n]).predict_proba(rows[n:]))
        truth.append(labels[n:, None] == model.classes_)
    given, truth = np.vstack(given), np.vstack(truth)
    wrong, right = (given[truth] <= 0.01).sum(), (given[truth] >= 0.99).sum()
    assert wrong <= max(0.01 * (wrong + right), len(given) / 500)  # if few, allow 1 row in 500
    shares = truth.mean(axis=0)
    count = given.mean(axis=0)[shares.argmin()] / shares.min()
    return count, np.log(given[truth]).mean() / (shares @ np.log(shares))


@pytest.mark.parametrize("n, table, most_count, most_loss", [
    (200, dict(p=4, shift=2, columns=1), 1.25, 0.65), (100, dict(p=50), 1.1, 1.08),
], ids=["a signal", "noise"])  # fmt: skip
def test_a_default_fit_keeps_the_share_of_a_rare_class(n, table, most_count, most_loss):
    samples = (shifted_columns(seed, n + 1000, one_in=10, **table) for seed in range(6))
    count, loss = on_fresh_rows(SparseKOS(), samples, n)
    assert 0.9 < count < most_count and loss < most_loss


@pytest.mark.parametrize("options", [{"sparse": False}, {"lam": 0}], ids=str)
def test_without_a_search_for_lambda_a_fit_claims_little_of_wide_noise(options):
    samples = (shifted_columns(seed, 1050, 150) for seed in range(4))
    assert on_fresh_rows(SparseKOS(**options), samples, 50)[1] < 1.12


def test_the_probabilities_keep_much_of_a_wide_signal():
    samples = (shifted_columns(seed, 1050, 150, shift=0.6, columns=20) for seed in range(10))
    assert on_fresh_rows(SparseKOS(sparse=False), samples, 50)[1] < 0.8


def test_with_one_normal_column_the_probabilities_are_near_the_true_ones():
    x = np.linspace(1, 3, 9)  # between the means, 0 and 4, where the true log-odds are 4x - 8
    gaps = []
    for seed in range(10):
        fit = SparseKOS(sparse=False).fit(*shifted_columns(seed, 200, 1, shift=4, columns=1))
        given = fit.predict_proba(x[:, None])
        gaps.append(np.log(given[:, 1] / given[:, 0]) - (4 * x - 8))
    assert np.abs(gaps).mean() < 1


@pytest.mark.parametrize("name", ["climate", "credit"])
def test_the_claims_hold_on_a_real_table_with_a_rare_class(name):
    rows, labels = real_table(name)
    orders = (np.random.default_rng(seed).permutation(len(rows))[:1100] for seed in range(10))
    samples = ((rows[order], labels[order]) for order in orders)
    count, loss = on_fresh_rows(SparseKOS(sparse=False), samples, 100)
    assert 0.5 < count < 1.25 and loss < 1  # on climate, plain KOS understates the rare class
