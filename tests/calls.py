"""A right call of each public function of part 1, for the tests of input and of copying."""

import numpy as np

import kos
from tests.examples import CV, FOLDS, KERNELS, E

T0, Q0, MASS = E.X**2, E.X.T @ E.X, np.full(11, 1 / 11)
CALLS = [
    (kos.optimal_scores, dict(Y=E.Y)),
    (kos.linear_optimal_scoring, dict(X=E.X, Y=E.Y)),
    *((kernel, dict(X=E.X_new, Z=E.X)) for kernel in KERNELS),
    *((kernel.gradient, dict(X=E.X, w=E.w, c=E.alpha, K=E.K)) for kernel in KERNELS),
    (kos.centered_kernel, dict(K=E.K)),
    (kos.fitted_values, dict(K=E.K, alpha=E.alpha)),
    (kos.unregularized_alpha, dict(K=E.K, y_theta=E.y)),
    (kos.rkhs_norm, dict(K=E.K, alpha=E.alpha)),
    (kos.penalized_risk, dict(K=E.K, y_theta=E.y, alpha=E.alpha, gamma=0.1)),
    (kos.solve_alpha, dict(K=E.K, y_theta=E.y, gamma=0.1, eps=0.0, guess=E.alpha)),
    (kos.projection, dict(K_new=E.K_new, K=E.K, alpha=E.alpha)),
    (kos.nearest_centroid, dict(P_new=E.w, P_train=E.alpha, Y=E.Y)),
    (kos.log_odds, dict(P_new=E.w, P_train=E.alpha, Y=E.Y)),
    (kos.empirical_risk, dict(K=E.K, y_theta=E.y, alpha=E.alpha)),
    (kos.intercept, dict(K=E.K, alpha=E.alpha)),
    (kos.expected_risk, dict(K=E.K, y_theta=E.y, alpha=E.alpha, beta=1, mass=MASS)),
    (kos.constrained_minimizer, dict(K=E.K, y_theta=E.y, tau=1.0, mass=MASS)),
    (kos.weighted_kernel, dict(kernel=KERNELS[0], X=E.X_new, Z=E.X, w=E.w)),
    (kos.objective, dict(K=E.K, y_theta=E.y, alpha=E.alpha, w=E.w, gamma=0.1, lam=0.1, eps=0.1)),
    (kos.linearized_T, dict(kernel=KERNELS[0], X=E.X, w=E.w, alpha=E.alpha, K=E.K)),
    (kos.weight_objective, dict(Q=Q0, beta=E.w, lam=0.1, w=E.w)),
    (kos.linearized_Q, dict(T=T0)),
    (kos.linearized_beta, dict(T=T0, K=E.K, y_theta=E.y, alpha=E.alpha, w=E.w, gamma=0.1)),
    (kos.update_weight, dict(Q=Q0, beta=E.w, lam=0.1, w=E.w, k=1)),
    (kos.coordinate_descent, dict(Q=Q0, beta=E.w, lam=0.1, w=E.w, tol=1e-9)),
    (kos.sparse_kos, dict(X=E.X, Y=E.Y, kernel=KERNELS[0], gamma=0.1, lam=0.1, w0=E.w, tol=0.1)),
    (kos.sigma2_candidates, dict(X=E.X, Y=E.Y)),
    (kos.stabilization_gamma, dict(K=E.K)),
    (kos.gcv_gamma, dict(K=E.K, y_theta=E.y)),
    (kos.lambda_max, dict(beta=E.w)),
    (kos.lambda_grid, dict(lam_max=1.0)),
    (kos.cross_validate, dict(X=CV.X, Y=CV.Y, folds=FOLDS, kernel=KERNELS[0], gamma=0.1)),
]

# Their arguments have no fixed shapes, or may be left out.
OTHER_CALLS = [
    (kos.center, dict(A=E.X)),
    (kos.indicator_matrix, dict(y=np.array(["b", "a", "b"]))),
    (kos.population_scores, dict(pi1=0.2)),
    (kos.solve_alpha, dict(K=E.K, y_theta=E.y, gamma=0.1)),
    (kos.modified_empirical_risk, dict(K=E.K, y_theta=E.y, alpha=E.alpha, beta=1)),
    (kos.linearized_T, dict(kernel=lambda X, Z: X @ Z.T, X=E.X, w=E.w, alpha=E.alpha)),
    (kos.soft_threshold, dict(x=E.w, t=0.5)),
    (kos.stratified_folds, dict(Y=E.Y, rng=0)),
    (kos.choose_kernel_and_gamma, dict(X=CV.X, Y=CV.Y, folds=FOLDS, gamma="gcv")),
    (kos.choose_lambda, dict(X=CV.X, Y=CV.Y, folds=FOLDS, kernel=KERNELS[0], gamma=0.1)),
    (kos.simulate_model_1, dict(rng=0)),
    (kos.simulate_model_2, dict(rng=0)),
]
