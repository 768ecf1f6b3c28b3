"""The paper's tests: its lemmas as properties, then its equations in order.

Every expected value comes by another route: a literal transcription of the paper, a complex step,
an optimality condition, an explicit feature map, or a sum done by hand.
"""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import example as extreme
from hypothesis import strategies as st
from numpy.linalg import inv, norm, pinv

import kos
from kos import Gaussian, Polynomial, Sigmoid
from tests.examples import (
    CV,
    FOLDS,
    KERNELS,
    E,
    U,
    close,
    each_kernel,
    example,
)
from tests.literal import (
    centering,
    dense_alpha,
    dense_CKC,
    dense_K,
    dense_objective,
    dense_Q_beta,
    dense_scores,
    dense_stabilization,
    dense_T,
    lasso_by_enumeration,
    violation,
)
from tests.samples import coin, coin_problem, largest_miss, log_chance, mean_score, of_kernel_matrix
from tests.strategies import (
    allow,
    counterexample,
    grid_of,
    lassos,
    powers,
    problems,
    seeded,
    shares,
    two_samples,
)

# ---- The ten lemmas -------------------------------------------------------------------------


# `python -m pytest -k test_lemma` runs these. B is ‖θ*‖∞ + κτ, and `allow` makes room for rounding.
# An `extreme` is a case that comes close to the bound. `data` is described in tests/samples.py.
# docs/paper-notes.md derives the corrected forms of Lemmas 5, 6 and 7.


@seeded
@given(lassos(), st.sampled_from([1, 1.5]))
def test_lemma_1_no_weights_beat_zero_from_lambda_max_on(lasso, times):
    """If λ ≥ 2‖β‖∞, then w = 0, where (14) is 0, minimises (14)."""
    Q, beta, start = lasso
    lam = times * kos.lambda_max(beta)
    at_zero = kos.weight_objective(Q, beta, lam, 0 * start)
    for w in (start, kos.coordinate_descent(Q, beta, lam, start)):
        assert at_zero <= allow(kos.weight_objective(Q, beta, lam, w))


@seeded
@given(lassos())
def test_lemma_1_the_solver_returns_zero_from_lambda_max_on(lasso):
    """Above λ_max, zero is the only minimiser of (14). At λ_max, (16) does not leave it."""
    Q, beta, start = lasso
    assert not kos.coordinate_descent(Q, beta, 1.000001 * kos.lambda_max(beta), start).any()
    assert not kos.coordinate_descent(Q, beta, kos.lambda_max(beta), 0 * start).any()


@seeded
@given(lassos(), st.sampled_from([0, 0.5, 0.999]))
def test_lemma_1_converse_zero_is_no_minimiser_below_lambda_max(lasso, times):
    """If λ < 2‖β‖∞, the minimiser of (14) does better than w = 0."""
    Q, beta, start = lasso
    lam = times * kos.lambda_max(beta)
    w = kos.coordinate_descent(Q, beta, lam, start)
    assert abs(w).max() <= 1 and violation(Q, beta, lam, w) <= 1e-9 * abs(Q).sum() + 100 * U
    assert kos.weight_objective(Q, beta, lam, w) < 0


def test_lemma_1_zero_need_not_be_the_only_minimiser():
    Q, beta = [[1, -1], [-1, 1]], [1, 1]
    assert kos.weight_objective(Q, beta, kos.lambda_max(beta), [1, 1]) == 0


@seeded
@given(problems())
def test_lemma_2_operator_norm_is_at_most_one_over_n_gamma(case):
    """M = {(CKC)² + nγ CKC}⁻ CKC, which takes the scores to α, has ‖M‖ ≤ 1/(nγ)."""
    basis, d, _ = np.linalg.svd(dense_CKC(case.K))
    basis = basis[:, d > 1e-10 * norm(case.K, 2)]  # M is 0 outside the range of CKC
    assume(basis.size)
    M = np.array([kos.solve_alpha(case.K, v, case.gamma, eps=0) for v in basis.T])
    assert norm(M, 2) <= allow(1, case.tol) / (case.n * case.gamma)


@seeded
@given(problems())
@extreme(coin_problem(gamma=1))
@extreme(coin_problem(gamma=1000))
def test_lemma_3_the_ridge_bounds_the_norm_of_the_fit(case):
    """‖f̂‖ ≤ 1/√γ and ‖f̂‖ ≤ 2κ/γ. Even half of each bound holds."""
    alpha = kos.solve_alpha(case.K, case.y, case.gamma, eps=0)
    bound = min(1 / np.sqrt(case.gamma), 2 * case.kappa / case.gamma) / 2
    assert kos.rkhs_norm(case.K, alpha) <= allow(bound, 2 * case.tol)


def test_lemma_2_and_the_halved_bounds_of_lemma_3_are_attained():
    case = coin_problem(gamma=1)  # κ = 1, and ‖f‖ = 1 / (1 + γ)
    K, y = case.K, case.y
    close(kos.rkhs_norm(K, kos.solve_alpha(K, y, 1, eps=0)), 1 / 2)
    close(1e6 * kos.rkhs_norm(K, kos.solve_alpha(K, y, 1e6, eps=0)), 1, 2e-6)
    close(2e6 * kos.solve_alpha(K, y, 1e6, eps=0), y, 2e-6)


@seeded
@given(two_samples())
@extreme(coin(tau=100))
def test_lemma_4_the_nets_keep_half_of_a_gap(data):
    """If two samples' risks differ by ε/2 at (f, β), they differ by at least ε/4 at any (f_j, β_l)
    within ε/(√2 c) of f and ε/c of β, where c = 64B. The proof's sharp steps are Lemmas 8 and 9.
    """
    gap = (data.first - data.second) @ data.losses(data.fs[0], data.betas[0])
    eps, c = 2 * abs(gap), 64 * data.B
    f_j, beta_l = data.neighbour(eps / (np.sqrt(2) * c), eps / c, data.both)
    gap_on_nets = data.risk(f_j, beta_l, data.first) - data.risk(f_j, beta_l, data.second)
    assert abs(gap_on_nets - gap) <= allow(eps / 4, 1e-9 * data.B**2)


@seeded
@given(two_samples(functions=1, most_rows=1), st.integers(1, 1500), shares)
@extreme(coin(tau=1), 100_000, 0.1)
def test_lemma_5_a_large_gap_is_unlikely_with_512_for_128(data, n, share):
    """At each point of the nets, P(Σψ_i/n > ε/4 | Z) ≤ exp(-nε²/(512B⁴)). The lemma sums over them.

    This is the proof's sharp step. Z repeats one pair of rows, so each ψ_i is ±ξ, by a fair sign.
    """
    f, beta = data.fs[0], data.betas[0]
    xi = data.risk(f, beta, data.first) - data.risk(f, beta, data.second)
    close(xi, (data.first - data.second) @ data.losses(f, beta))
    eps = 4 * share * abs(xi)
    mean_psi = abs(xi) * np.linspace(-1, 1, n + 1)  # when 0, ..., n of the signs are +
    assert log_chance(n, 0.5, mean_psi > eps / 4) <= -n * eps**2 / (512 * data.B**4)


def test_lemma_5_as_printed_has_a_counterexample():
    """With τ = 0 and π₁ = ½, B is 1 and N_ε is 1 + 2/ε. Every net has a β below ε/64 - 1."""
    data, f = coin(tau=1e-9), np.zeros(2)

    def holds(n, eps, constant=128):
        xi = data.risk(f, eps / 64 - 1, data.first) - data.risk(f, eps / 64 - 1, data.second)
        gap = xi * np.linspace(-1, 1, 2 * n + 1)  # when 0, ..., 2n of the rows widen it
        log_bound = np.log(1 + 2 / eps) - n * eps**2 / constant
        return log_chance(2 * n, 0.5, gap > eps / 4) <= log_bound

    found = counterexample(st.tuples(st.integers(1, 1500), powers(-1, 0)), holds)
    assert holds(*found, constant=512) and not holds(*found)


@seeded
@given(st.sampled_from([100, 500, 1000]), shares, shares)
@extreme(1000, 0.5, 1)
def test_lemma_6_the_ratios_of_class_sizes_settle_for_eps_up_to_1(n, pi1, eps):
    """For ε ≤ 1, n₁/n₂, n₂/n₁ or their roots miss their limits by more than ε with probability
    at most 2 exp(-C₂nε²), where C₂ = π_min⁴/2.
    """
    C2 = min(pi1, 1 - pi1) ** 4 / 2
    log_bound = np.log(2) - C2 * n * eps**2
    assume(log_bound < 0)  # a bound of 1 or more would test nothing
    miss = largest_miss(n, pi1, if_a_class_is_empty=np.inf)
    assert log_chance(n, pi1, miss > eps) <= log_bound


@pytest.mark.parametrize("C1, C2", [(2, 0.01), (1e6, 1e-5)])
def test_lemma_6_as_printed_has_a_counterexample_however_generous_the_constants(C1, C2):
    """The paper allows every ε. Here an empty class does not even count as a miss."""

    def holds(n, eps):
        miss = largest_miss(n, 0.5, if_a_class_is_empty=0)
        return log_chance(n, 0.5, miss > eps) <= np.log(C1) - C2 * n * eps**2

    _, eps = counterexample(st.tuples(st.sampled_from([5, 100, 500]), powers(-1, 3)), holds)
    assert eps > 1


@seeded
@given(st.integers(1, 2000), shares, powers(-3, 1))
@extreme(100_000, 0.5, 0.01)
def test_lemma_7_the_mean_score_is_small_with_the_corrected_exponent(n, pi1, eps):
    """P((mean of Yθ*)² > ε) ≤ 2 exp(-2nεπ₁π₂)."""
    log_bound = np.log(2) - 2 * n * eps * pi1 * (1 - pi1)
    assume(log_bound < 0)
    assert log_chance(n, pi1, mean_score(n, pi1) ** 2 > allow(eps)) <= log_bound


def test_lemma_7_as_printed_has_a_counterexample():
    """The paper has 2 exp(-nε/‖θ*‖∞)."""

    def holds(n, pi1, eps):
        log_bound = np.log(2) - n * eps / abs(kos.population_scores(pi1)).max()
        return log_chance(n, pi1, mean_score(n, pi1) ** 2 > allow(eps)) <= log_bound

    assert not holds(*counterexample(st.tuples(st.integers(1, 200), shares, powers(-3, 1)), holds))


@seeded
@given(two_samples(), powers(-3, 1))
@extreme(coin(tau=1), 0.001)
def test_lemma_8_close_functions_have_close_risks(data, eps):
    """If f_j is within ε of f, and β_l of β, the modified risks differ by at most 8εB."""
    f, beta, rows = data.fs[0], data.betas[0], data.first
    f_j, beta_l = data.neighbour(eps, eps, rows)
    difference = data.risk(f, beta, rows) - data.risk(f_j, beta_l, rows)
    close(difference, rows @ (data.losses(f, beta) - data.losses(f_j, beta_l)))  # the proof's start
    assert abs(difference) <= allow(8 * eps * data.B)


@seeded
@given(two_samples())
@extreme(of_kernel_matrix([[1, 0], [0, 0]]))  # every f is 0 on the second half
def test_lemma_9_a_net_for_all_rows_is_a_root_2_net_for_half(data):
    """If f_j is ε from f on all 2n rows, it is within √2 ε of f on the first n."""
    f, f_j = data.fs
    eps = np.sqrt(np.mean(data.values(f - f_j) ** 2))
    on_first, on_second = data.distance(f, f_j, data.first), data.distance(f, f_j, data.second)
    close(on_first**2 + on_second**2, 2 * eps**2)  # the proof
    assert on_first <= allow(np.sqrt(2) * eps)


@seeded
@given(two_samples(functions=12), shares)
@extreme(of_kernel_matrix(np.eye(2)), 0.88)  # both half-axes are just above 0.8ε
def test_lemma_10_a_ball_has_a_small_net(data, share):
    """Under Assumption 2, the least ε-net of H_τ has log M ≤ Cτ²/ε², with C = 2.04κ².

    We follow the proof in the notes. On the data H_τ is an ellipsoid, whose volume bounds M from
    above; the sharp step is the last. Functions 2ε apart need a point each, and bound M from below.
    """
    values = data.values(data.fs[0])
    close(kos.rkhs_norm(data.K, data.fs[0]) ** 2, values @ pinv(data.K, 1e-11) @ values, 1e-3)
    half_axes = data.tau * np.sqrt(abs(np.linalg.eigvalsh(data.K)) / len(data.K))
    eps, C = share * data.kappa * data.tau, 2.04 * data.kappa**2
    log_M_at_least = np.log(data.count_apart(2 * eps))
    log_M_at_most = sum(np.log(55 * a / (12 * eps)) for a in half_axes if a > 0.8 * eps)
    assert log_M_at_least <= log_M_at_most <= C * data.tau**2 / eps**2


# ---- Other claims in the text ---------------------------------------------------------------


@seeded
@given(st.integers(1, 200), st.integers(1, 200))
def test_the_scores_meet_the_constraints_of_equation_1(n1, n2):
    Y = kos.indicator_matrix([0] * n1 + [1] * n2)
    theta = kos.optimal_scores(Y)
    close(np.array([theta, [1, 1]]) @ Y.T @ Y @ theta / len(Y), [1, 0], 100 * U)


@seeded
@given(problems(gammas=(-4, 4)))
def test_forms_7_and_9_have_the_same_solution(case):
    alpha = kos.solve_alpha(case.K, case.y, case.gamma, eps=0)
    other, _ = kos.constrained_minimizer(case.K, case.y, kos.rkhs_norm(case.K, alpha))
    close(
        kos.fitted_values(case.K, other), kos.fitted_values(case.K, alpha), case.tol**0.5
    )  # τ is a root


@seeded
@given(problems(), grid_of((), 1), powers(-2, 1))
def test_the_intercept_minimises_the_risk_and_lies_in_its_interval(case, shift, tau):
    beta, risk = kos.intercept(case.K, case.alpha), kos.empirical_risk(case.K, case.y, case.alpha)
    shifted = kos.modified_empirical_risk(case.K, case.y, case.alpha, beta + float(shift))
    close(shifted, risk + shift**2, 100 * U * (1 + norm(case.K) * norm(case.alpha)))
    alpha, beta = kos.constrained_minimizer(case.K, case.y, tau)
    rounding = 100 * U * (1 + norm(case.K) * norm(alpha))
    close(beta, kos.intercept(case.K, alpha), rounding)
    assert abs(beta) <= case.kappa * tau + rounding  # so it is in I_τ, which is wider by ‖θ*‖


@seeded
@given(problems(), st.sampled_from(KERNELS))
def test_a_zero_weight_removes_its_feature_and_signs_do_not_matter(case, kernel):
    X, K = np.c_[case.X, 100 * case.alpha], kos.weighted_kernel(kernel, case.X, case.X, case.w)
    close(kos.weighted_kernel(kernel, X, X, np.r_[case.w, 0]), K, 1e3 * U)
    close(kos.weighted_kernel(kernel, case.X, case.X, abs(case.w)), K, 1e3 * U)
    T = kos.linearized_T(kernel, case.X, abs(case.w), case.alpha)
    close(
        kos.linearized_T(kernel, X, np.r_[case.w, 0], case.alpha),
        np.c_[np.sign(case.w) * T, 0 * case.y],
    )


@seeded
@given(problems(), powers(-6, 0))
def test_algorithm_1_never_raises_the_objective(case, lam):
    fit = kos.sparse_kos(case.X, case.Y, case.kernel, case.gamma, lam, max_iter=8)
    assert (np.diff(fit.objectives) <= 0).all() and abs(fit.w).max() <= 1
    K = dense_K(case.kernel, case.X, case.X, fit.w)
    close(
        fit.objectives[-1],
        dense_objective(K, case.y, fit.alpha, fit.w, case.gamma, lam),
        1e-9 + case.tol,
    )


def first_step(X, Y, kernel, w, gamma):
    K, y = kos.weighted_kernel(kernel, X, X, w), Y @ kos.optimal_scores(Y)
    alpha = kos.solve_alpha(K, y, gamma, eps=0)
    T = kos.linearized_T(kernel, X, w, alpha)
    return alpha, kos.linearized_Q(T), kos.linearized_beta(T, K, y, alpha, w, gamma)


@seeded
@given(problems(gammas=(-3, 6)), st.randoms(use_true_random=False))
def test_order_of_rows_and_columns_labels_and_a_shift_do_not_matter(case, random):
    rows, columns = random.sample(range(case.n), case.n), random.sample(range(case.p), case.p)
    shift = 1024 * case.w if isinstance(case.kernel, Gaussian) else 0
    X, Y = (case.X + shift)[rows][:, columns], case.Y[rows, ::-1]
    alpha, Q, beta = first_step(case.X, case.Y, case.kernel, case.w, case.gamma)
    alpha2, Q2, beta2 = first_step(X, Y, case.kernel, case.w[columns], case.gamma)
    tol = case.tol * (
        1 + np.ptp(case.X, axis=0) @ np.ptp(case.X, axis=0) / getattr(case.kernel, "sigma2", 1)
    )
    close(alpha2, -alpha[rows], tol)
    close(np.c_[Q2, beta2], np.c_[Q[columns][:, columns], beta[columns]], tol * (1 + alpha @ alpha))


@each_kernel
def test_algorithm_1_has_the_same_invariances(kernel):
    fit = kos.sparse_kos(E.X, E.Y, kernel, 0.2, 0.03)
    X = E.X[::-1, ::-1] + (50 if isinstance(kernel, Gaussian) else 0)
    other = kos.sparse_kos(X, E.Y[::-1, ::-1], kernel, 0.2, 0.03, w0=[1, -1, 1])
    close(np.r_[abs(other.w), -other.alpha], np.r_[abs(fit.w[::-1]), fit.alpha[::-1]], 1e-6)


# ---- Section 2 ------------------------------------------------------------------------------


def test_scores_by_hand():
    Y = kos.indicator_matrix([7, -3, 7, 7, 7])
    assert Y.dtype == np.float64 and Y.tolist() == [[0, 1], [1, 0], [0, 1], [0, 1], [0, 1]]
    close(kos.optimal_scores(Y), [2, -0.5])
    close(kos.population_scores(0.2), [2, -0.5])


def test_equation_2_gives_the_lda_direction():
    beta, Xc = kos.linear_optimal_scoring(E.X, E.Y), centering(E.n) @ E.X
    means = inv(E.Y.T @ E.Y) @ E.Y.T @ E.X
    within = E.X - E.Y @ means
    lda = inv(within.T @ within) @ (means[0] - means[1])
    close(beta / norm(beta), lda / norm(lda))
    close(Xc.T @ (E.y - Xc @ beta), np.zeros(3))


def test_kernels_by_hand():
    x, z = [[1, 2]], [[3, 1]]
    close(Gaussian(10)(x, z), [[math.exp(-0.5)]])
    close(Polynomial(2)(x, z), [[36]])
    close(Sigmoid(0.1, 0.25)(x, z), [[math.tanh(0.75)]])
    close(Sigmoid(0.1, 0)(x, z), [[math.tanh(0.5)]])
    with pytest.raises(dataclasses.FrozenInstanceError):
        Gaussian(1).sigma2 = 2


@each_kernel
def test_kernel_matrices_match_the_formulas(kernel):
    case = example(kernel)
    close(kernel(case.X_new, case.X), dense_K(kernel, case.X_new, case.X))
    close(kos.weighted_kernel(kernel, case.X_new, case.X, case.w), case.K_new)
    close(kos.centered_kernel(case.K), case.M)
    close(kos.fitted_values(case.K, case.alpha), case.M @ case.alpha)


def test_center_works_in_float64():
    close(kos.center(np.float32([2**24, 1, 1, 0])), np.array([2**24, 1, 1, 0]) - 4194304.5, 1e-15)


@pytest.mark.parametrize("shift", [1e8, 1e8 * (np.arange(11) % 2)[:, None]], ids=["all", "half"])
def test_gaussian_kernel_and_T_stay_accurate_far_from_the_origin(shift):
    X, w, kernel = E.X + shift, np.array([1, -0.5, 0.25]), KERNELS[0]
    close(kernel(X[:5], X), dense_K(kernel, X[:5], X))
    D = X[:, None] - X
    gradient = -2 * w * D**2 / 2.5 * dense_K(kernel, X, X, w)[:, :, None]
    T = np.einsum("ilk,l->ik", gradient, centering(11) @ E.alpha)
    close(kos.linearized_T(kernel, X, w, E.alpha), T)


def test_a_very_narrow_gaussian_kernel_is_the_identity():
    assert np.array_equal(Gaussian(1e-20)(E.X, E.X), np.eye(E.n))


@pytest.mark.parametrize("kernel", [Gaussian(0.5), Polynomial(1)], ids=str)
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_equation_3_is_the_solution_of_least_norm(kernel, scale):
    case = example(kernel)
    close(
        scale * kos.unregularized_alpha(scale * case.K, case.y), pinv(case.M, 1e-12) @ case.y, 1e-8
    )


def test_risks_and_norm_match_the_formulas():
    risk, square = sum((E.y - E.M @ E.alpha) ** 2) / E.n, E.alpha @ E.M @ E.alpha
    close(kos.empirical_risk(E.K, E.y, E.alpha), risk)
    close(kos.penalized_risk(E.K, E.y, E.alpha, 0.3), risk + 0.3 * square)
    close(kos.rkhs_norm(E.K, E.alpha), square**0.5)
    for eps in [{}, {"eps": 0.2}, {"eps": 0}]:
        arguments = E.K, E.y, E.alpha, E.w, 0.3, 0.07
        close(kos.objective(*arguments, **eps), dense_objective(*arguments, **eps))


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_only_rounding_may_make_a_squared_norm_negative(scale):
    v = np.array([1.0, -1.0])
    assert kos.rkhs_norm(scale * (1 - 1e-13 * np.outer(v, v)), scale * v) == 0
    assert kos.rkhs_norm(np.zeros((2, 2)), v) == 0
    K = scale * (1 - 1e-6 * np.outer(v, v))
    for call in [lambda: kos.rkhs_norm(K, scale * v), lambda: kos.constrained_minimizer(K, v, 1)]:
        with pytest.raises(ValueError, match="^K is not positive semi-definite, so f has no norm$"):
            call()


@each_kernel
@pytest.mark.parametrize("gamma, eps", [(0.2, 1e-5), (0.2, 0), (0.2, 0.1), (0.01, 0.5), (4, 11)])
def test_equation_5_matches_the_formula_and_is_stationary(kernel, gamma, eps):
    case = example(kernel)  # the last two pairs have nγ < 4ε and nγ = 4ε
    y = case.y + 0.3
    alpha = kos.solve_alpha(case.K, y, gamma, eps)
    assert alpha.dtype == np.float64
    close(alpha, dense_alpha(case.K, y, gamma, eps), 1e-7)
    close(
        case.M @ (case.M @ alpha - y) / case.n + gamma * (case.M @ alpha + eps * alpha),
        np.zeros(case.n),
    )


def test_equation_5_does_not_square_the_condition_number():
    basis = np.linalg.qr(centering(12) @ np.random.default_rng(0).normal(size=(12, 11)))[0]
    d, z = np.logspace(10, 0, 11), np.ones(11)
    alpha = kos.solve_alpha(basis * d @ basis.T, basis @ z, 0.1)
    close(alpha, basis @ (d * z / (d**2 + 1.2 * (d + 1e-5))), 1e10 * U * 10)


def test_equation_5_takes_a_whole_number_for_gamma():
    close(kos.solve_alpha(E.K, E.y, 1, eps=0), dense_alpha(E.K, E.y, 1, 0))


def test_equation_5_survives_equal_rows_in_a_huge_kernel():
    v = np.array([1.0, 1, -1, -1])
    for eps in (1e-5, 0):
        close(2.0**72 * kos.solve_alpha(2.0**70 * np.outer(v, v), v, 0.1, eps), v)


def test_negative_eigenvalues_count_in_equations_3_and_5_but_rounding_errors_do_not():
    v, y = np.array([0, 0.3, 0.7, 1.1, 1.9]), np.array([1.0, -2, 0, 3, -2])
    K, u = -1e12 * np.outer(v, v), v - v.mean()  # CKC = -1e12 uuᵀ
    for alpha in (kos.unregularized_alpha(K, y), kos.solve_alpha(K, y, 0.1)):
        close(-1e12 * alpha, u * (u @ y) / (u @ u) ** 2)


@pytest.mark.parametrize("shift", [-2, -7 / 8, 7])
def test_a_guess_that_is_off_by_a_constant_is_corrected(shift):
    y = np.arange(8.0) - 2.5  # mean 1; with K = 0 and nγ = 1, α = y
    close(kos.solve_alpha(np.zeros((8, 8)), y, 1 / 8, eps=0, guess=y + shift), y)


def test_T_is_accurate_for_close_rows_far_from_the_first_under_a_narrow_kernel():
    X = np.array([[0], [-1], [-1 - 2.0**-20]])  # the last two are one σ apart
    T = kos.linearized_T(Gaussian(2.0**-40), 1.1 * X, [1 / 1.1], [0, 1, -1])
    close(T[:, 0], [0, 2.2 / np.e, -2.2 / np.e], 1e-8)


@pytest.mark.parametrize("gamma, scale, direct", [(0.05, 1, 0), (0.05, 1e-6, 0), (1e-7, 1, 1)])
def test_a_guess_changes_only_the_route_to_alpha(gamma, scale, direct, monkeypatch):
    X = np.random.default_rng(0).normal(size=(130, 3))
    K, y, calls, solve = Gaussian(3)(X, X), scale * (X[:, 0] + 1), [], np.linalg.solve
    monkeypatch.setattr(np.linalg, "solve", lambda A, b: calls.append(1) or solve(A, b))
    alpha = kos.solve_alpha(K, y, gamma, eps=0, guess=scale * (X[:, 1] + 2))
    M = centering(130) @ K @ centering(130)
    assert norm(M @ alpha + 130 * gamma * alpha - y) <= 1.01e-7 * norm(y)
    assert len(calls) == direct


def test_equation_6_is_an_inner_product_of_explicit_features():
    def features(X):  # ⟨Φ(x), Φ(z)⟩ = (1 + ⟨x, z⟩)²
        return np.array([np.kron(np.r_[1, x], np.r_[1, x]) for x in X])

    kernel, mean = Polynomial(2), features(E.X).mean(axis=0)
    K, f = kernel(E.X, E.X), E.alpha @ (features(E.X) - mean)
    close(kos.projection(kernel(E.X_new, E.X), K, E.alpha), (features(E.X_new) - mean) @ f)
    close(kos.rkhs_norm(K, E.alpha), norm(f))
    close(kos.intercept(K, E.alpha), -mean @ f)
    squares, mass = (E.y - 0.4 - features(E.X) @ f) ** 2, np.arange(11) / 55
    close(kos.modified_empirical_risk(K, E.y, E.alpha, 0.4), squares.mean())
    close(kos.expected_risk(K, E.y, E.alpha, 0.4, mass), mass @ squares)


def test_classification_rules_by_hand():
    P, Y = [4, 6, 8, -1, 1], np.eye(2)[[0, 0, 0, 1, 1]]  # centroids 6 and 0, variance 10/3
    new = [2.9, 3, 3.1, -2]
    assert kos.nearest_centroid(new, P, Y).tolist() == [1, 0, 0, 1]
    close(kos.log_odds(new, P, Y, "centroid"), [0.18, 0, -0.18, 9])
    close(kos.log_odds(new, P, Y), np.array([0.18, 0, -0.18, 9]) + math.log(2 / 3))
    close(kos.log_odds([5], [4, 6, 8, 1, 3], Y, "centroid"), [-1.2])
    close(kos.log_odds([1], [-1, 1, 3], Y[1:4], "centroid"), [-0.75])
    close(kos.log_odds([1], [1, 4], np.eye(2)), [-4.5 / 9e-12])  # the variance is at its floor
    for rule in ["lda", "centroid"]:
        close(kos.log_odds(new, np.zeros(5), Y, rule), np.full(4, math.log(2 / 3)))


# ---- Section 3 ------------------------------------------------------------------------------


@pytest.mark.parametrize("mass", [None, np.arange(11) / 55], ids=["9 and 10", "11"])
@pytest.mark.parametrize("tau", [0.01, 0.7, 3, 1e3])
@pytest.mark.parametrize("scale", [1e-10, 1, 1e10])
def test_equations_9_to_11_meet_their_optimality_conditions(mass, tau, scale):
    F, y = E.X * scale, E.y + 0.2  # the linear kernel, so that f is a vector
    alpha, beta = kos.constrained_minimizer(F @ F.T, y, tau / scale, mass)
    f, mass = scale * alpha @ centering(11) @ F, np.full(11, 1 / 11) if mass is None else mass
    residual = mass * (y - beta - E.X @ f)
    descent = E.X.T @ residual
    close(residual.sum(), 0)
    assert norm(f) <= tau * (1 + 1e-12)
    close(tau * descent, norm(descent) * f, 1e-12 * max(tau, 100))  # 0, or outwards at ‖f‖ = τ


def test_a_tiny_positive_eigenvalue_does_not_count_as_indefinite():
    K = np.array([[1, 1 - 1e-11], [1 - 1e-11, 1]])  # ‖f‖² = 2e-11 a² for α = (a, -a)
    close(kos.constrained_minimizer(K, [1, -1], math.sqrt(2e-11))[0], [1, -1], 1e-4)


def test_a_ball_of_radius_zero_leaves_only_the_intercept():
    alpha, beta = kos.constrained_minimizer(E.K, E.y + 2, 0)
    close(np.r_[alpha, beta], [0] * 11 + [2])


# ---- Section 4 ------------------------------------------------------------------------------


@each_kernel
@pytest.mark.parametrize("w", [[0.9, -0.6, 0.3], [1, 0, -1], [0, 0, 0]], ids=str)
def test_T_matches_complex_steps(kernel, w):
    T = dense_T(kernel, E.X, np.array(w), E.alpha)
    close(kos.linearized_T(kernel, E.X, w, E.alpha), T)
    close(kos.linearized_T(kernel, E.X, w, E.alpha, dense_K(kernel, E.X, E.X, np.array(w))), T)
    close(kos.linearized_T(lambda X, Z: kernel(X, Z), E.X, w, E.alpha), T, 1e-8)


@each_kernel
def test_equation_15_matches_the_formula_and_14_has_half_the_slope_of_13(kernel):
    case = example(kernel)
    T = kos.linearized_T(kernel, case.X, case.w, case.alpha)
    Q, beta = kos.linearized_Q(T), kos.linearized_beta(T, case.K, case.y, case.alpha, case.w, 0.3)
    close(np.c_[Q, beta], np.column_stack(dense_Q_beta(T, case.K, case.y, case.alpha, case.w, 0.3)))
    close(
        kos.linearized_beta(T, case.K, case.y, case.alpha, case.w, 0),
        dense_Q_beta(T, case.K, case.y, case.alpha, case.w, 0)[1],
    )
    for h in 1e-6 * np.eye(3):
        up, down = (
            dense_objective(dense_K(kernel, case.X, case.X, w), case.y, case.alpha, w, 0.3, 0.07)
            - 2 * kos.weight_objective(Q, beta, 0.07, w)
            for w in (case.w + h, case.w - h)
        )
        assert abs(up - down) / 2e-6 < 1e-6 * (1 + abs(beta).max())


def test_equations_14_and_16_by_hand():
    Q, w = np.array([[2.0, 1], [1, 4]]), np.array([0.5, -0.25])
    close(kos.weight_objective(Q, [1, 2], 0.4, w), 0.25 - 0 + 0.15)
    close(kos.weight_objective(Q, [1, 1], 0, w), 0)
    for beta, expected in [(1, 0.525), (9, 1), (-9, -1), (-0.3, 0), (-1, -0.275)]:
        close(kos.update_weight(Q, [beta, 0], 0.4, w, 0), expected)
    close(kos.update_weight(Q, [0, 2], 0, w, 1), 0.375)
    assert [kos.soft_threshold(x, 1) for x in (3, 1, 0.5, -0.5, -4)] == [2, 0, 0, 0, -3]
    assert str(kos.soft_threshold(-0.5, 1)) == "0.0"


def test_soft_threshold_works_on_arrays():
    close(kos.soft_threshold([[3, 0.5], [-1, -4]], 1), [[2, 0], [0, -3]])


@pytest.mark.parametrize("beta, expected", [(0, 0), (0.1, 0), (0.3, 1), (-0.3, -1)])
def test_equation_16_when_Q_kk_is_zero(beta, expected):
    assert kos.update_weight([[0]], [beta], 0.4, [0.5], 0) == expected


def test_coordinate_descent_sweeps_in_order_and_stops_as_told():
    arguments = [[2, 1], [1, 4]], [1, 2], 0.4, [0.5, -0.25]
    close(kos.coordinate_descent(*arguments, max_sweeps=1), [0.525, 0.31875])
    close(kos.coordinate_descent(*arguments, tol=0.6), [0.525, 0.31875])
    close(kos.coordinate_descent(*arguments, tol=0), [0.2, 0.4])


@pytest.mark.parametrize("seed", range(12))
def test_coordinate_descent_finds_the_minimiser_of_14_when_features_are_correlated(seed):
    rng = np.random.default_rng(seed)
    T = rng.normal(size=(9, 1)) + 0.01 * rng.normal(size=(9, 3))
    Q, lam = T.T @ T, 1e-4 * (seed % 3)
    beta, start = Q @ rng.uniform(-1.3, 1.3, 3), rng.uniform(-1, 1, 3)
    w = kos.coordinate_descent(Q, beta, lam, start, max_sweeps=24)
    close(w, lasso_by_enumeration(Q, beta, lam), 1e-7)


@each_kernel
@pytest.mark.parametrize("line_search", [True, False])
def test_algorithm_1_matches_a_literal_transcription(kernel, line_search):
    case, gamma, lam = example(kernel, seed=4), 0.05, 0.03

    def state(w):
        K = dense_K(kernel, case.X, case.X, w)
        alpha = dense_alpha(K, case.y, gamma, 0.01)
        return K, alpha, dense_objective(K, case.y, alpha, w, gamma, lam, 0.01)

    w = np.ones(3)
    path, objectives = [w], [state(w)[2]]
    for _ in range(4):
        (K, alpha, obj), live, goal = state(w), w != 0, np.zeros(3)
        Q, beta = dense_Q_beta(dense_T(kernel, case.X, w, alpha), K, case.y, alpha, w, gamma)
        goal[live] = lasso_by_enumeration(Q[live][:, live], beta[live], lam)
        tried = goal
        while line_search and state(tried)[2] > obj:
            goal = (w + goal) / 2
            tried = np.where(np.sign(goal) == np.sign(w), goal, 0)
        w = tried
        path.append(w)
        objectives.append(state(w)[2])
    options = dict(eps=0.01, tol=0, max_iter=4, line_search=line_search)
    fit = kos.sparse_kos(case.X, case.Y, kernel, gamma, lam, **options)
    close(np.r_[fit.w, fit.alpha, fit.objectives], np.r_[w, state(w)[1], objectives], 1e-6)
    close(fit.K, state(w)[0], 1e-6)
    close(fit.path, path, 1e-6)
    assert fit.converged is False


def test_algorithm_1_stops_on_the_absolute_change_and_returns_a_matching_pair():
    case = example(n=30)
    fit = kos.sparse_kos(case.X, case.Y, KERNELS[0], 0.01, 0.1)
    changes = -np.diff(fit.objectives)
    assert fit.converged is True and len(changes) > 2
    assert 0 <= changes[-1] < 1e-5 <= changes[:-1].min()
    close(fit.alpha, dense_alpha(dense_K(KERNELS[0], case.X, case.X, fit.w), case.y, 0.01), 1e-8)


def test_a_full_step_can_raise_the_objective_and_the_line_search_prevents_it():
    X, Y = [[0], [1], [2], [3]], np.eye(2)[[0, 0, 1, 1]]
    arguments = X, Y, Gaussian(1), 0.5, 0
    assert np.diff(kos.sparse_kos(*arguments, line_search=False).objectives)[0] > 0.1
    assert np.diff(kos.sparse_kos(*arguments).objectives).max() <= 0


def test_algorithm_1_with_eps_zero_returns_alpha_to_full_precision():
    case = example(n=80)
    fit = kos.sparse_kos(case.X, case.Y, KERNELS[0], 0.1, 0.01, eps=0)
    close(fit.alpha, dense_alpha(fit.K, case.y, 0.1, 0), 1e-12)


def test_a_solution_prints_in_a_few_lines():
    solution = kos.Solution(np.array([1, 0.12345]), np.ones(99), np.array([3, 2.7, 2.5]), True, E.K)
    assert repr(solution) == "Solution(w=[1.    0.123], objective=2.5, steps=2, converged=True)"
    assert len(repr(dataclasses.replace(solution, w=np.ones(900)))) < 100


def test_a_weight_that_reaches_zero_stays_there():
    assert kos.sparse_kos(E.X, E.Y, KERNELS[0], 0.1, 0, w0=[0, 1, 1]).w[0] == 0


def test_lambda_max_speaks_only_of_the_first_step():
    # Rows 0 and 1, one in each class, and d = 1 - exp(-1/σ²): at w = 1, α = ±1 / (d + 2γ),
    # T = ±2 (1 - d) α / σ², and β = T² + γ T α by (15).
    alpha, slope = 1 / (1 - math.exp(-0.1) + 2), 0.2 * math.exp(-0.1)
    lam_max = 2 * ((slope * alpha) ** 2 + slope * alpha**2)
    arguments = [[0], [1]], np.eye(2), Gaussian(10), 1, 0.95 * lam_max
    assert 0 < kos.sparse_kos(*arguments, max_iter=1).w[0] < 1
    assert not kos.sparse_kos(*arguments).w.any()


# ---- Sections 5 and 6 -----------------------------------------------------------------------


def test_section_5_by_hand():
    X, Y = np.sqrt(np.r_[0:102])[:, None], np.eye(2)[[0] + [1] * 101]  # distances 1 to 101
    close(kos.sigma2_candidates(X, Y), [6, 11, 21, 31, 51])
    close(kos.sigma2_candidates([[1, 1], [4, 5]], np.eye(2)), [25] * 5)
    assert kos.lambda_max([0.5, -2, 1]) == 4
    grid = kos.lambda_grid(19)
    close(grid, np.arange(20), 1e-9)
    assert grid[0] == pytest.approx(19e-10, rel=1e-12, abs=0) and not kos.lambda_grid(0).any()


def test_stabilization_matches_the_formula_and_reaches_both_ends():
    close(kos.stabilization_gamma(E.K), dense_stabilization(E.K))
    v = np.array([1.0, -1, 0])  # t = 3 (2 - 4/3) / 4 = 1/2
    close(kos.stabilization_gamma(np.outer(v, v)), 1)
    assert kos.stabilization_gamma(np.eye(4)) == math.inf
    assert kos.stabilization_gamma(np.outer([1, 1, -1, -1], [1, 1, -1, -1])) == 0
    assert kos.stabilization_gamma(np.ones((3, 3))) == 0


@pytest.mark.parametrize("seed", range(4))
def test_gcv_minimises_the_criterion_written_with_the_hat_matrix(seed):
    case = example(Gaussian(0.5), n=16, seed=seed)

    def gcv(gamma):
        rest = centering(16) - case.M @ inv(case.M + 16 * gamma * np.eye(16))
        return norm(rest @ case.y) ** 2 / np.trace(rest) ** 2

    best = min((10 ** (j / 10) for j in range(-60, 21)), key=gcv)
    assert kos.gcv_gamma(case.K, case.y + 1) == pytest.approx(best)


def test_folds_are_stratified_seeded_and_fewer_for_a_small_class():
    Y = np.eye(2)[[0] * 23 + [1] * 10]
    folds = kos.stratified_folds(Y, 0)
    assert folds.dtype.kind == "i"
    assert np.bincount(folds[:23]).tolist() == [5, 5, 5, 4, 4]
    assert np.bincount(folds[23:]).tolist() == [2] * 5
    assert np.array_equal(folds, kos.stratified_folds(Y[:, ::-1], 0))
    assert not np.array_equal(folds, kos.stratified_folds(Y, 1))
    assert set(kos.stratified_folds(Y[:25], 0)) == {0, 1}


def dense_cv(kernel, gamma, lam=None, rule="lda"):
    wrong, weights = 0, []
    for fold in range(3):
        out = FOLDS == fold
        X, Y = CV.X[~out], CV.Y[~out]
        w = np.ones(3) if lam is None else kos.sparse_kos(X, Y, kernel, gamma, lam, eps=0).w
        K = kernel(w * X, w * X)
        alpha = dense_alpha(K, dense_scores(Y), gamma, 0)
        P = (kernel(w * CV.X, w * X) - np.ones(24) @ K / 24) @ centering(24) @ alpha
        mu = P[~out] @ Y / Y.sum(axis=0)
        variance = sum((P[~out] - Y @ mu) ** 2) / 22
        cost = (P[out, None] - mu) ** 2 - (rule == "lda") * 2 * variance * np.log(Y.sum(axis=0))
        chosen = cost.argmin(axis=1) if w.any() else Y.sum(axis=0).argmax()
        wrong += sum(chosen != CV.Y[out, 1])
        weights.append(abs(w))
    return wrong / 36, np.mean(weights, axis=0)


@pytest.mark.parametrize("grid", [None, [0.001], [0.001, 10, 0.05, 0.1, 0.2, 0.05, 9]], ids=str)
@pytest.mark.parametrize("rule", [{}, {"rule": "centroid"}], ids=str)
def test_cross_validation_matches_a_literal_loop(grid, rule):
    errors, weights = kos.cross_validate(CV.X, CV.Y, FOLDS, Gaussian(0.7), 0.3, grid, **rule)
    literal = [np.hstack(dense_cv(Gaussian(0.7), 0.3, lam, **rule)) for lam in grid or [None]]
    close(np.c_[errors, weights], literal, 1e-6)


def test_cross_validation_breaks_a_tie_as_predict_does():
    Y = np.eye(2)[[0, 0, 0, 1, 0, 1]]  # fold 0 is judged by one row of each class
    errors, _ = kos.cross_validate(np.ones((6, 1)), Y, [0, 0, 0, 0, 1, 1], Gaussian(1), 1)
    close(errors, [2 / 6])


@pytest.mark.parametrize("gamma", ["stabilization", "cv", "gcv", 0.2])
@pytest.mark.parametrize("rule", [{}, {"rule": "centroid"}], ids=str)
def test_the_kernel_and_gamma_have_the_least_error(gamma, rule):
    pairs = []
    for times in [1, 0.1, 0.01] if gamma == "cv" else [1]:
        for sigma2 in kos.sigma2_candidates(CV.X, CV.Y)[::-1]:
            K = Gaussian(sigma2)(CV.X, CV.X)
            value = {"gcv": kos.gcv_gamma(K, CV.y), 0.2: 0.2}.get(gamma, dense_stabilization(K))
            pairs.append((Gaussian(sigma2), times * value))
    best = min(pairs, key=lambda pair: dense_cv(*pair, **rule)[0])
    kernel, value = kos.choose_kernel_and_gamma(CV.X, CV.Y, FOLDS, None, gamma, **rule)
    assert kernel == best[0] and value == pytest.approx(best[1])


def test_the_values_of_gamma_are_tried_from_the_largest_which_wins_a_tie(monkeypatch):
    tried = []

    def no_errors(X, Y, folds, kernel, gamma, rule):
        assert rule == "centroid"
        tried.append(gamma)
        return [[0]]

    monkeypatch.setattr(kos, "cross_validate", no_errors)
    chosen = kos.choose_kernel_and_gamma(E.X, E.Y, FOLDS, KERNELS[1], "cv", rule="centroid")
    stabilization = dense_stabilization(dense_K(KERNELS[1], E.X, E.X))
    close(tried, stabilization * np.array([1, 0.1, 0.01]))
    assert chosen == (KERNELS[1], tried[0])


def test_gamma_stays_finite_and_sigma2_positive():
    Y, same = np.eye(2)[[0, 0, 1, 1]], np.ones((4, 1))
    assert kos.choose_kernel_and_gamma(np.eye(4), Y, None, Gaussian(1e-9))[1] == 1e6
    assert kos.choose_kernel_and_gamma(same, Y, None) == (Gaussian(1), 0.025)
    assert kos.choose_kernel_and_gamma(Y / 2, Y, None)[0] == Gaussian(0.5)
    X = np.c_[[6, 0, 0, 0, 0, 0], [0] * 6]  # every quantile is 0, so σ² is the total variance
    assert kos.choose_kernel_and_gamma(X, np.eye(2)[[0] * 5 + [1]], None)[0] == Gaussian(5)


@pytest.mark.parametrize("rule", [{}, {"rule": "centroid"}], ids=str)
def test_lambda_has_the_least_error_and_ties_go_to_the_larger(rule):
    grid, lines = [0.02, 10, 0.021, 0.0205], []
    path = kos.choose_lambda(
        CV.X, CV.Y, FOLDS, Gaussian(0.7), 0.3, grid, report=lines.append, **rule
    )
    errors, weights = zip(*(dense_cv(Gaussian(0.7), 0.3, lam, **rule) for lam in grid), strict=True)
    close(np.c_[path.grid, path.errors, path.weights], np.c_[grid, errors, weights], 1e-6)
    assert errors[0] == errors[2] == errors[3] < errors[1] and path.lam == 0.021
    assert lines == [f"cross-validated lambda on fold {k} of 3" for k in (1, 2, 3)]


def dense_lambda_max(gamma):
    K, w = dense_K(KERNELS[0], E.X, E.X), np.ones(3)
    alpha = dense_alpha(K, E.y, gamma)
    return (
        2 * abs(dense_Q_beta(dense_T(KERNELS[0], E.X, w, alpha), K, E.y, alpha, w, gamma)[1]).max()
    )


def test_the_default_grid_ends_at_lambda_max_of_the_first_step(monkeypatch):
    monkeypatch.setattr(kos, "cross_validate", lambda *a, **k: (np.zeros(20), np.zeros((20, 3))))
    path = kos.choose_lambda(E.X, E.Y, FOLDS, KERNELS[0], 0.1)
    close(path.grid, np.linspace(1e-10, 1, 20) * dense_lambda_max(0.1))


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_projections_that_are_only_rounding_error_count_as_zero(scale):
    v = np.array([1.0, -1.0])
    assert not kos._training_projections(scale * (1 + U * np.outer(v, v)), scale * v).any()
    assert kos._training_projections(scale * (1 + 1e-13 * np.outer(v, v)), scale * v).all()


def test_one_projection_of_zero_does_not_zero_the_others():
    v = np.array([1.0, 0, -1])
    close(kos._training_projections(np.outer(v, v), v), 2 * v)


def test_rounding_in_the_projections_is_measured_by_the_largest_entries():
    v = np.tile([1.0, -1], 50)  # P = 1e-14 v, below 1e-15 max|K_ii| Σ|α|, which is 1e-13
    K = np.pad(-1 + np.diag(np.full(100, 1e-14)), (0, 1))
    assert not kos._training_projections(K, np.append(v, 0)).any()


def test_equal_rows_in_the_two_classes_are_at_distance_exactly_zero():
    X = np.random.default_rng(0).normal(size=(38, 7))  # just over 5% of the pairs are equal
    X[19:] = X[:19]
    assert kos.sigma2_candidates(X, kos.indicator_matrix(np.arange(38) < 19))[0] == 0


def test_one_candidate_needs_no_folds():
    assert kos.choose_kernel_and_gamma(E.X, E.Y, None, Gaussian(2), 0.3) == (Gaussian(2), 0.3)


def test_model_1_follows_section_6_1():
    X, y = kos.simulate_model_1(np.random.default_rng(0), 100_000)
    radius = norm(X[:, :2], axis=1)
    close([radius[y == 1].min(), radius[y == 2].max()], [2 / 3, 17 / 30], 1e-3)
    close(np.bincount(y) / 1e5, [0, 1 - np.pi / 9, np.pi / 4 * (17 / 30) ** 2], 0.006)  # 4 s.e.
    close([X[:, :2].min(), X[:, :2].max()], [-1, 1], 1e-3)
    close(np.c_[X.mean(axis=0), np.cov(X.T)][2:], [[0, 0, 0, 0.5, 0], [0, 0, 0, 0, 0.5]], 0.01)
    close(kos.simulate_model_1(0, 100_000, noise_variance=2)[0], X * [1, 1, 2, 2])
    assert np.array_equal(kos.simulate_model_1(3)[0], kos.simulate_model_1(3, 300)[0])


def test_model_2_follows_section_6_2():
    X, y = kos.simulate_model_2(np.random.default_rng(0))
    assert X.shape == (400, 10) and np.array_equal(X, kos.simulate_model_2(0)[0])
    assert y.tolist() == [1 if c + math.sin(d + a) < b * b else 2 for a, b, c, d, *_ in X]
    close([X.min(), X.max()], [-1, 1], 0.01)
