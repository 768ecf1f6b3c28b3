"""What `SparseKOS` adds to the paper: tuning, its options, warnings and prediction."""

import pickle
import tracemalloc

import numpy as np
import pytest

import kos
from kos import Gaussian, Polynomial, Sigmoid, SparseKOS
from test_kos import (
    close,
    dense_alpha,
    dense_K,
    dense_Q_beta,
    dense_scores,
    dense_T,
)
from tests.examples import QUICK, ROOT, X, nan_kernel, same_model, y


def test_estimator_is_exactly_algorithm_1_on_standardised_data(model):
    Z, Y = (X - X.mean(axis=0)) / X.std(axis=0), kos.indicator_matrix(y)
    fit = kos.sparse_kos(Z, Y, model.kernel_, model.gamma_, model.lam_)
    assert np.array_equal(fit.w, model.weights_) and np.array_equal(fit.alpha, model.alpha_)


def test_estimator_centroid_rule_is_section_2_4():
    fit = SparseKOS(rule="centroid", sparse=False).fit(X, y)
    new = kos.simulate_model_1(2)[0]
    columns = kos.nearest_centroid(fit.project(new), fit.project(X), kos.indicator_matrix(y))
    assert np.array_equal(fit.predict(new), columns + 1)
    assert not np.array_equal(fit.predict(new), SparseKOS(sparse=False).fit(X, y).predict(new))


def test_estimator_matches_the_authors_package_on_its_example():
    files = [ROOT.parent / f"shared/peers/biclassify-example-{s}.csv" for s in ("train", "test")]
    if not all(file.exists() for file in files):
        pytest.skip("the example data of biClassify is not here")
    train, test = (np.loadtxt(file, delimiter=",", skiprows=1) for file in files)
    fit = SparseKOS(Gaussian(1.325386), lam=0.002855275, standardize=False)
    fit.fit(train[:, :4], train[:, 4])
    close(fit.gamma_, 0.07531579, 5e-9)
    assert fit.weights_.tolist() == [1, 1, 0, 0] and fit.score(test[:, :4], test[:, 4]) == 1


@pytest.mark.parametrize("sparse", [True, False])
def test_estimator_takes_a_plain_function_as_kernel(sparse):
    fits = [
        SparseKOS(k, lam=0.002, sparse=sparse)
        for k in (Gaussian(2), lambda X, Z: Gaussian(2)(X, Z))
    ]
    same_model(*(fit.fit(X, y) for fit in fits), X, X, 1e-6)


@pytest.mark.parametrize("options", [
    dict(kernel=Polynomial(5)), dict(gamma="gcv"), dict(gamma="cv"),
    dict(random_state=np.random.RandomState(0)),
])  # fmt: skip
def test_estimator_classifies_with_each_option(options):
    assert SparseKOS(lam=0.02, **options).fit(X, y).score(*kos.simulate_model_1(2)) > 0.8


def test_estimator_classifies_with_unseeded_folds():
    """The folds choose only σ² here, and at this λ each of its five candidates classifies."""
    assert SparseKOS(lam=0.002, random_state=None).fit(X, y).score(*kos.simulate_model_1(2)) > 0.8


@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_a_kernel_too_narrow_to_reach_a_new_row_predicts_the_larger_class():
    assert (SparseKOS(Gaussian(1e-9), lam=0.02).fit(X, y).predict(X + 0.01) == 1).all()


@pytest.mark.parametrize("options", [dict(), dict(rule="centroid"), dict(kernel=Sigmoid(1, 0.3))])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.filterwarnings("ignore:the kernel is not positive")
def test_removing_every_feature_warns_and_predicts_the_larger_class(options, sign):
    with pytest.warns(UserWarning, match="every feature was removed"):
        fit = SparseKOS(lam=1e3, **options).fit(X, sign * y)
    assert (fit.predict(X) == sign).all()
    close(fit.predict_proba(X).max(axis=1), np.full(len(X), np.mean(y == 1)))


def test_reaching_the_iteration_cap_warns():
    with pytest.warns(UserWarning, match="did not converge in 1 iterations"):
        SparseKOS(lam=0.02, max_iter=1).fit(X, y)


def test_prediction_is_the_same_in_any_batch_and_its_memory_is_bounded(model):
    many = np.tile(X, (3000, 1))
    tracemalloc.start()
    P = model.project(many)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(many) * len(X) / 4
    close(P, np.tile([model.project([x])[0] for x in X], 3000), 1e-12)


def test_the_fitted_model_survives_changed_data_options_a_failed_fit_and_pickling():
    X_mine, y_mine = X.copy(), y.copy()
    fit = SparseKOS(standardize=False, lam=0.02).fit(X_mine, y_mine)
    before = fit.predict_proba(X), fit.predict(X)
    X_mine[:], y_mine[:] = 0, 0
    with pytest.raises(ValueError, match="kernel matrix K has NaN"):
        fit.set_params(kernel=nan_kernel, rule="centroid").fit(X[:, :2], -y)
    for other in (fit, pickle.loads(pickle.dumps(fit))):
        assert all(map(np.array_equal, (other.predict_proba(X), other.predict(X)), before))


def test_sample_weights_are_refused_and_not_taken_for_folds():
    fit, weights = SparseKOS(), 1 + np.arange(len(y)) % 3
    with pytest.raises(TypeError):
        fit.fit(X, y, weights)
    with pytest.raises(TypeError):
        fit.fit(X, y, sample_weight=weights)
    assert not hasattr(fit, "weights_")


def test_the_parameters_of_a_model_build_another():
    assert SparseKOS(**SparseKOS(kos.Gaussian(2)).get_params()).kernel == kos.Gaussian(2)


def test_progress_goes_to_standard_error_only_when_asked(capsys):
    SparseKOS(**QUICK).fit(X, y)
    assert capsys.readouterr() == ("", "")
    SparseKOS(verbose=True, **QUICK).fit(X, y)
    out, err = capsys.readouterr()
    assert not out and "fold 5 of 5" in err


# ---- Beyond the paper -----------------------------------------------------------------------


def test_the_log_grid_is_geometric_and_ends_at_lambda_max():
    kernel, ones, scores = Gaussian(2), np.ones(4), dense_scores(np.eye(2)[y - 1])
    K = dense_K(kernel, X, X)
    alpha = dense_alpha(K, scores, 0.1)
    beta = dense_Q_beta(dense_T(kernel, X, ones, alpha), K, scores, alpha, ones, 0.1)[1]
    fit = SparseKOS(kernel, 0.1, "log", standardize=False).fit(X, y)
    close(np.log10(fit.lam_grid_ / (2 * abs(beta).max())), np.arange(-19, 1) * 4 / 19, 1e-7)


def test_a_retune_is_a_fresh_fit_on_the_kept_columns_with_a_place_for_the_others(capsys):
    X, y = kos.simulate_model_1(5, 200)
    wide = X[:, [2, 0, 3, 1]]
    first = SparseKOS(lam=[0.01, 0.02]).fit(wide, y)
    assert first.get_support(indices=True).tolist() == [1, 3] and first.start_weights_.all()
    fresh = SparseKOS(lam=[0.01, 0.02]).fit(wide[:, [1, 3]], y)
    fit = SparseKOS(lam=[0.01, 0.02], retune=True, verbose=True).fit(wide, y)
    assert fit.kernel_.sigma2 == pytest.approx(fresh.kernel_.sigma2) != first.kernel_.sigma2
    close(fit.weights_, np.insert(fresh.weights_, [0, 1], 0))
    close(fit.cv_weights_, np.insert(fresh.cv_weights_, [0, 1], 0, axis=1))
    close(fit.predict_proba(wide), fresh.predict_proba(wide[:, [1, 3]]), 1e-8)
    assert fit.start_weights_.tolist() == [0, 1, 0, 1] and fit.mean_.shape == (4,)
    assert capsys.readouterr().err.count("fold 5 of 5") == 2


def own_width_for_each_column(X, Z):
    return Gaussian(1)(X / [1, 2, 3, 4], Z / [1, 2, 3, 4])


@pytest.mark.parametrize("kernel", [None, Gaussian(3), Polynomial(2), own_width_for_each_column])
def test_a_retune_keeps_what_the_user_fixed_and_sparse_kos_reproduces_it(kernel):
    wide = X[:, [2, 0, 3, 1]]
    fit = SparseKOS(kernel, gamma=0.05, lam=0.1, retune=True).fit(wide, y)
    assert (fit.gamma_, fit.lam_) == (0.05, 0.1) and (kernel is None or fit.kernel_ is kernel)
    assert 0 < fit.start_weights_.sum() < 4
    rows, Y = (wide - fit.mean_) / fit.scale_, kos.indicator_matrix(y)
    again = kos.sparse_kos(rows, Y, fit.kernel_, fit.gamma_, fit.lam_, w0=fit.start_weights_)
    close(np.r_[again.w, again.alpha], np.r_[fit.weights_, fit.alpha_], 1e-7)


@pytest.mark.filterwarnings("ignore:every feature was removed")
@pytest.mark.parametrize("options", [dict(sparse=False), dict(lam=1e3)], ids=str)
def test_there_is_no_retune_when_all_features_stay_or_all_go(options, capsys):
    SparseKOS(retune=True, verbose=True, **options).fit(X, y)
    assert capsys.readouterr().err.count("choosing the kernel") == 1


def test_the_users_folds_replace_the_random_ones_in_both_searches():
    folds = 10 * (np.arange(len(y)) % 3) - 4
    fit = SparseKOS(standardize=False, **QUICK).fit(X, y, folds=folds.tolist())
    Y = kos.indicator_matrix(y)
    assert (fit.kernel_, fit.gamma_) == kos.choose_kernel_and_gamma(X, Y, folds)
    errors, weights = kos.cross_validate(X, Y, folds, fit.kernel_, fit.gamma_, QUICK["lam"])
    close(np.c_[fit.cv_errors_, fit.cv_weights_], np.c_[errors, weights], 0)


def test_random_state_does_nothing_when_folds_are_given():
    def weights(seed, folds):
        return SparseKOS(random_state=seed, **QUICK).fit(X, y, folds=folds).cv_weights_

    folds = np.arange(len(y)) % 5
    assert np.array_equal(weights(0, folds), weights(1, folds))
    assert not np.array_equal(weights(0, None), weights(1, None))


def test_no_random_state_gives_fresh_folds_whatever_numpys_seed():
    def weights():
        np.random.seed(0)
        return SparseKOS(lam="log", random_state=None).fit(X, y).cv_weights_

    first = weights()
    assert any(not np.array_equal(weights(), first) for _ in range(10))  # two can agree by chance


def test_fold_minus_1_is_held_out_like_any_other():
    folds = np.arange(len(y)) % 3
    from_minus_1, from_0 = (SparseKOS(**QUICK).fit(X, y, folds=each) for each in (folds - 1, folds))
    close(from_minus_1.cv_weights_, from_0.cv_weights_, 0)
    close(from_minus_1.cv_errors_, from_0.cv_errors_, 0)


def test_folds_by_subject_stop_near_equal_rows_from_leaking():
    rng, subject = np.random.default_rng(0), np.repeat(np.arange(30), 4)
    rows, labels = rng.normal(size=(30, 6))[subject] + rng.normal(0, 0.01, (120, 6)), subject % 2
    model = SparseKOS(gamma=0.001, lam=[0])  # the labels are pure noise
    assert model.fit(rows, labels).cv_errors_ < 0.1
    assert model.fit(rows, labels, folds=subject % 5).cv_errors_ > 0.25


def test_a_kernels_parameter_can_be_set_and_a_wrong_one_changes_nothing():
    assert SparseKOS().set_params(kernel__sigma2=3).kernel == Gaussian(3)
    model = SparseKOS().set_params(kernel__t=2, kernel=Sigmoid(1, 0))
    for wrong, message in [
        (dict(kernel__sigma2=1), "must be one of 'c', 't'"),
        (dict(kernel__c=-1), "c must be a finite number > 0"),
        (dict(kernel=nan_kernel, kernel__c=1), "has no parameters to set"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.set_params(lam=1, **wrong)
    assert (model.kernel, model.lam) == (Sigmoid(1, 2), "cv")
