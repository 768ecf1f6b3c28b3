"""The three steps of "Before you report a selection" in docs/using.md, by the page's own code."""

import functools

import numpy as np
import pytest

import kos
from kos import SparseKOS
from tests import manual
from tests.examples import QUICK, X, real_table, shifted_columns, y
from tests.manual import accepted, followed, kept_names, quoted, remedy, subject_order, times_kept

pytest.importorskip("sklearn")

from sklearn import compose, feature_selection, metrics, model_selection, pipeline, preprocessing
from sklearn.base import clone

pytestmark = pytest.mark.filterwarnings("ignore:every feature was removed")
SAMPLES = 100
TOO_MANY = 8  # at the promised rate of 1 in 40, the chance that so many pass is 0.4%
plain_kos = functools.partial(SparseKOS, sparse=False)  # where a test needs hundreds of fits


def shifted(seed, n, shift, one_in=2):
    return shifted_columns(seed, n, p=5, shift=shift, columns=1, one_in=one_in)


def in_form(form, X, y):
    if form == "arrays":
        return X, y
    if form == "lists":
        return X.tolist(), y.tolist()
    library, columns = pytest.importorskip(form), dict(zip("abcde", X.T, strict=False))
    if form == "polars":
        return library.DataFrame(columns), library.Series(y)
    index = np.random.default_rng(0).permutation(len(y))
    return library.DataFrame(columns, index), library.Series(y, index)


each_form = pytest.mark.parametrize("form", ["arrays", "lists", "pandas", "polars"])


def test_the_pages_imports_replace_no_name_of_a_pasted_kos_py():
    """Both have a `cross_validate`, for one."""
    assert all(getattr(kos, name, it) is it for name, it in manual.imported(manual.PAGE).items())


# ---- a. Test the fit ------------------------------------------------------------------------


class FirstColumn:
    """A fit whose scores a test can set."""

    def decision_function(self, X):
        return np.asarray(X)[:, 0]


@each_form
@pytest.mark.parametrize("wrong_pairs, verdict", [(2, True), (3, False)])
def test_a_fit_is_accepted_from_two_standard_errors_above_a_guess(form, wrong_pairs, verdict):
    """With 4 and 6 rows that is an AUC of 0.5 + 2√(11/288) = 0.891, or 21.4 of the 24 pairs."""
    scores = np.array([1, 2, 3, 4, 5, 6, 6.5 - wrong_pairs, 7, 8, 9])
    labels = np.repeat(["no", "yes"], [6, 4])
    assert accepted(FirstColumn(), *in_form(form, scores[:, None], labels)) == verdict


@pytest.mark.parametrize("right_pairs, verdict", [(124, True), (123, False)])
def test_13_rows_of_each_class_need_an_auc_above_0_73(right_pairs, verdict):
    """123 of the 169 pairs are 0.728, and 124 are 0.734."""
    above = np.diff(np.linspace(0, right_pairs, 14).round())  # how many "no" each "yes" beats
    scores = np.concatenate([np.arange(13) + 0.5, above])
    assert accepted(FirstColumn(), scores[:, None], np.repeat(["no", "yes"], 13)) == verdict


def test_held_out_rows_of_one_class_get_no_verdict(model):
    with pytest.raises(ValueError):
        accepted(model, X[y == 1], y[y == 1])


def default_fits(shift):
    """Of 20 fits: how many keep a feature, and how many pass."""
    keep = passed = 0
    for seed in range(20):
        X, y = shifted(seed, 300, shift)
        fit = SparseKOS().fit(X[:100], y[:100])
        keep += fit.get_support().any()
        passed += accepted(fit, X[100:], y[100:])
    return keep, passed


def test_a_fit_keeps_features_of_pure_noise_but_seldom_passes():
    keep, passed = default_fits(shift=0)
    assert keep > 10 and passed < 4  # at 1 in 40, the chance that 4 or more pass is 0.1%


def test_a_fit_to_a_signal_passes():
    _, passed = default_fits(shift=1)
    assert passed >= 18


def test_erring_less_than_the_larger_class_passes_noise_and_misses_a_rare_signal():
    def verdicts(shift, one_in):
        by_error = by_auc = 0
        for seed in range(SAMPLES):
            X, y = shifted(seed, 400, shift, one_in)
            fit = plain_kos().fit(X[:200], y[:200])
            by_error += fit.score(X[200:], y[200:]) > np.mean(~y[200:])
            by_auc += accepted(fit, X[200:], y[200:])
        return by_error, by_auc

    by_error, by_auc = verdicts(shift=0, one_in=2)
    assert by_auc < TOO_MANY <= by_error
    by_error, by_auc = verdicts(shift=1, one_in=10)
    assert by_error < SAMPLES / 2 < by_auc


def test_on_noise_the_auc_of_pooled_scores_scatters_more_than_step_a_allows():
    model, aucs = plain_kos(kos.Gaussian(10)), []
    for seed in range(300):
        X, y = shifted(seed, 120, 0)
        pooled = model_selection.cross_val_predict(
            model, X[:60], y[:60], method="decision_function"
        )
        fresh = model.fit(X[:60], y[:60]).decision_function(X[60:])
        aucs.append([metrics.roc_auc_score(y[:60], pooled), metrics.roc_auc_score(y[60:], fresh)])
    pooled, fresh = np.std(aucs, axis=0) / np.sqrt(61 / (12 * 30 * 30))  # step a's standard error
    assert fresh < 1.15 < pooled  # if step a holds, the ratio is 1 ± 1/√600 = 0.04


# ---- b. Count over halves -------------------------------------------------------------------


@each_form
@pytest.mark.parametrize("options", [{}, {"rule": "centroid", "retune": True}], ids=str)
def test_the_count_is_over_fits_on_ten_halves_with_the_models_options(form, options):
    X, y = shifted(0, 61, 1, one_in=3)
    options = dict(kernel=kos.Gaussian(5), **QUICK, **options)
    halves = model_selection.StratifiedShuffleSplit(10, train_size=0.5, random_state=0)
    expected = np.zeros(5)
    for rows, _ in halves.split(X, y):
        expected += SparseKOS(**options).fit(X[rows], y[rows]).weights_ != 0
    counts = times_kept(SparseKOS(**options), *in_form(form, X, y))
    assert counts.tolist() == expected.tolist()
    assert counts.min() < counts.max()  # or any halves would do


def test_a_half_that_cannot_be_fitted_stops_the_count_with_its_cause():
    with pytest.raises(ValueError, match="^cross-validation needs"):
        times_kept(SparseKOS(), X[:20], np.arange(20) < 2)


def test_pure_noise_can_reach_a_count_of_8():
    samples = (shifted(seed, 100, 0) for seed in range(20))
    assert any(times_kept(SparseKOS(), *sample).max() >= 8 for sample in samples)


def test_a_weaker_feature_of_the_climate_data_scores_low():
    X, y = real_table("climate")
    X = np.hstack([X[:300], np.random.default_rng(0).normal(size=(300, 5))])
    counts = times_kept(SparseKOS(), X, y[:300])
    assert counts[[12, 13]].min() < 8 <= counts[[0, 1]].min()


@pytest.mark.parametrize("first_step, name", [
    (feature_selection.SelectKBest(k=2), "e"),
    (preprocessing.RobustScaler(), "e"),
    (compose.make_column_transformer(
        (preprocessing.StandardScaler(), ["e"]), remainder="passthrough"
    ), "standardscaler__e"),
], ids=["screening", "robust scaling", "one-hot"])  # fmt: skip
def test_the_count_for_a_pipeline_is_by_name(first_step, name):
    (source,) = [each for each in manual.statements(manual.PAGE) if "def times_kept" in each]
    source = source[: source.index("return ")] + "return " + quoted("Counter(")
    count = manual.run([quoted("from collections"), source], kept_names=kept_names)["times_kept"]
    X, y = shifted(0, 60, 3)
    steps = pipeline.make_pipeline(first_step, SparseKOS(standardize=False, **QUICK))
    counts = count(steps, *in_form("pandas", X[:, ::-1], y))
    assert counts.pop(name) == 10 > max(counts.values(), default=0)


# ---- c. Several rows for each subject -------------------------------------------------------


def step_a(X, y, subject, make=SparseKOS):
    """The names of the page's example, which include `train`, `test`, `folds` and `model`."""
    return followed(
        "order = subject_order", X=X, y=y, subject=subject, SparseKOS=make,
        subject_order=subject_order, accepted=accepted,
    )  # fmt: skip


def step_b(model, X, y, subject):
    """The names of the page's example, which include `counts`, `final` and `kept`."""
    names = dict(model=model, X=X, y=y, subject=subject, subject_order=subject_order)
    return followed("counts = 0", **names)


def subjects(seed, shift, count=40, copies=10, one_in=2):
    """Near copies for each subject. The ids run as one case, then its controls, and so on."""
    rng = np.random.default_rng(seed)
    subject = np.repeat(np.arange(count), copies)
    X = rng.normal(size=(count, 5))[subject] + 0.1 * rng.normal(size=(len(subject), 5))
    y = subject % one_in == 0
    X[:, 0] += shift * y
    return X, y, subject


TEXT_IDS = [f"M{number:02}" for number in range(1, 21)]


@pytest.mark.parametrize("ids, dtype", [
    (TEXT_IDS, None), (TEXT_IDS, "list"), (TEXT_IDS, "string"), (TEXT_IDS, "category"),
    (range(100, 300, 10), None), (range(100, 300, 10), "category"),
], ids=["text", "list", "text column", "text category", "tens", "tens category"])  # fmt: skip
def test_any_ids_give_five_folds_and_one_test_row_for_each_other_subject(ids, dtype):
    rng = np.random.default_rng(0)
    person = rng.permutation(np.arange(80) // 4)
    subject = np.array(ids)[person]
    y = person < 10
    X = rng.normal(size=(80, 3)) + np.outer(y, [4, 0, 0])
    if dtype == "list":
        subject = subject.tolist()
    elif dtype:
        X, y = in_form("pandas", X, y)
        subject = pytest.importorskip("pandas").Series(subject, X.index, dtype=dtype)
    done = step_a(X, y, subject, functools.partial(SparseKOS, **QUICK))
    train, test, folds = done["train"], done["test"], done["folds"]
    assert len(set(folds[train])) == 5
    assert all(len(set(folds[person == each])) == 1 for each in range(20))
    assert train.sum() == 40 and sorted([*set(person[train]), *person[test]]) == list(range(20))
    assert done["model"].cv_errors_.min() < 0.1 and accepted(done["model"], X[test], y[test])


def test_a_matched_study_is_refused_in_the_order_of_its_ids_but_not_in_a_random_one():
    passed = {0: 0, 2: 0}
    for shift in passed:
        for seed in range(SAMPLES):
            X, y, subject = subjects(seed, shift, count=50, copies=3, one_in=5)
            done = step_a(X, y, subject, plain_kos)
            passed[shift] += accepted(done["model"], X[done["test"]], y[done["test"]])
    assert passed[0] < TOO_MANY and passed[2] > SAMPLES / 2
    with pytest.raises(ValueError, match="a whole class into fold 0"):
        SparseKOS().fit(X, y, folds=subject % 5)


def test_with_very_few_subjects_in_a_class_another_seed_mends_refused_folds():
    X, y, subject = subjects(0, 6, count=40, copies=2, one_in=10)
    refused, scores = 0, []
    for seed in range(10):
        order = subject_order(subject, seed)
        train = order < 20
        try:
            scores.append(plain_kos().fit(X[train], y[train], folds=order[train] % 5).score(X, y))
        except ValueError:
            refused += 1
    assert 0 < refused < 10 and min(scores) > np.mean(~y)


def test_the_example_tunes_on_folds_of_whole_subjects():
    memoriser, errors = functools.partial(SparseKOS, gamma=0.001, lam=[0]), []
    for seed in range(10):
        X, y, subject = subjects(seed, 0, copies=5)
        done = step_a(X, y, subject, memoriser)
        on_random_folds = memoriser().fit(X[done["train"]], y[done["train"]])
        errors.append([done["model"].cv_errors_[0], on_random_folds.cv_errors_[0]])
    by_subject, by_row = np.mean(errors, axis=0)
    assert by_row < 0.25 < by_subject  # the labels are pure noise


def test_a_pipeline_takes_the_folds_by_the_name_of_its_step():
    X, y, subject = subjects(0, 3, count=20, copies=3)
    folds = subject_order(subject, 0) % 5
    steps = pipeline.make_pipeline(preprocessing.StandardScaler(), SparseKOS(**QUICK))
    steps.fit(X, y, **{quoted("sparsekos__").removesuffix("="): folds})
    assert np.allclose(steps[-1].cv_weights_, SparseKOS(**QUICK).fit(X, y, folds=folds).cv_weights_)
    assert not np.allclose(steps[-1].cv_weights_, SparseKOS(**QUICK).fit(X, y).cv_weights_)


def accepted_subjects(seed, shift):
    """Test the other subjects on all rows, on a random row of each, and on the first of each.

    The first row of a subject is a baseline, which has no shift.
    """
    X, y, subject = subjects(seed, shift)
    first = np.arange(len(y)) % 10 == 0
    X[first & y, 0] -= shift
    done = step_a(X, y, subject, plain_kos)
    choices = [~done["train"], done["test"], ~done["train"] & first]
    return [accepted(done["model"], X[rows], y[rows]) for rows in choices]


def test_noise_passes_too_often_on_all_rows_of_the_subjects_but_not_on_one_of_each():
    verdicts = [accepted_subjects(seed, 0) for seed in range(SAMPLES)]
    all_rows, random, first = np.sum(verdicts, axis=0)
    assert max(random, first) < TOO_MANY <= all_rows


def test_a_signal_passes_on_a_random_row_of_each_subject_but_not_on_the_baseline():
    verdicts = [accepted_subjects(seed, 3) for seed in range(SAMPLES)]
    _, random, first = np.sum(verdicts, axis=0)
    assert first < TOO_MANY and random > SAMPLES / 2


def test_halving_the_rows_calls_noise_firmer_than_halving_the_subjects_does():
    by_subject = by_row = 0
    for seed in range(3):
        X, y, subject = subjects(seed, 0, count=24, copies=6)
        by_subject += step_b(SparseKOS(), *in_form("pandas", X, y), subject)["counts"].max()
        by_row += times_kept(SparseKOS(), X, y).max()
    assert by_subject < by_row


def test_step_b_fits_ten_different_halves_then_all_rows_and_splits_no_subject():
    seen = []

    class Watched(SparseKOS):
        def fit(self, X, y, *, folds):
            seen.append((X[:, -1], folds))
            return super().fit(X[:, :-1], y, folds=folds)

    X, y, subject = subjects(0, 4, count=21, copies=3)
    done = step_b(Watched(**QUICK), np.column_stack([X, subject]), y, subject)
    assert done["counts"][0] == 10 > done["counts"][1:].max() and 0 in done["kept"]
    assert len({tuple(ids) for ids, _ in seen}) == 11
    for (ids, folds), count in zip(seen, [10] * 10 + [21], strict=True):
        assert len(ids) == 3 * count and len(set(folds)) == 5
        assert len(set(ids)) == len(set(zip(ids, folds, strict=True))) == count


# ---- Rows in time order ---------------------------------------------------------------------


def noise_in_time(seed, n, memory=0.9):
    """Five series, and labels from a sixth that has nothing to do with them."""
    series = np.random.default_rng(seed).normal(size=(n, 6))
    for t in range(1, n):
        series[t] += memory * series[t - 1]
    return series[:, 1:], series[:, 0] > 0


def test_random_folds_reward_memorising_a_series_and_blocks_do_not():
    errors = []
    for seed in range(10):
        X, y = noise_in_time(seed, 200)
        model = SparseKOS(gamma=0.001, lam=[0])
        in_blocks = remedy("fit(X, y, folds=np", fit=clone(model).fit, X=X, y=y, n=200)
        errors.append([model.fit(X, y).cv_errors_[0], in_blocks.cv_errors_[0]])
    random, blocks = np.mean(errors, axis=0)
    assert random + 0.1 < blocks


def test_noise_passes_too_often_on_rows_in_time_order():
    passed = 0
    for seed in range(SAMPLES):
        X, y = noise_in_time(seed, 400)
        fit = plain_kos().fit(X[:200], y[:200], folds=np.arange(200) // 40)
        passed += accepted(fit, X[200:], y[200:])
    assert passed >= TOO_MANY


def test_halves_call_the_noise_of_a_series_firmer_than_that_of_independent_rows():
    def highest_counts(memory):
        samples = (noise_in_time(seed, 100, memory) for seed in range(12))
        return [times_kept(SparseKOS(**QUICK), *sample).max() for sample in samples]

    assert np.mean(highest_counts(memory=0.9)) > np.mean(highest_counts(memory=0))
