"""A right call of each public function of part 1, for the tests of input and of copying."""

from dataclasses import astuple, is_dataclass

import numpy as np

import kos
from test_kos import FOLDS, FOR_TUNING, KERNELS, SMALL

T0, Q0, MASS = SMALL.X**2, SMALL.X.T @ SMALL.X, np.full(11, 1 / 11)
CALLS = [
    (kos.optimal_scores, dict(Y=SMALL.Y)),
    (kos.linear_optimal_scoring, dict(X=SMALL.X, Y=SMALL.Y)),
    *((kernel, dict(X=SMALL.X_new, Z=SMALL.X)) for kernel in KERNELS),
    *(
        (kernel.gradient, dict(X=SMALL.X, w=SMALL.w, c=SMALL.alpha, K=SMALL.K))
        for kernel in KERNELS
    ),
    (kos.centered_kernel, dict(K=SMALL.K)),
    (kos.fitted_values, dict(K=SMALL.K, alpha=SMALL.alpha)),
    (kos.unregularized_alpha, dict(K=SMALL.K, y_theta=SMALL.y)),
    (kos.rkhs_norm, dict(K=SMALL.K, alpha=SMALL.alpha)),
    (kos.penalized_risk, dict(K=SMALL.K, y_theta=SMALL.y, alpha=SMALL.alpha, gamma=0.1)),
    (kos.solve_alpha, dict(K=SMALL.K, y_theta=SMALL.y, gamma=0.1, eps=0.0, guess=SMALL.alpha)),
    (kos.projection, dict(K_new=SMALL.K_new, K=SMALL.K, alpha=SMALL.alpha)),
    (kos.nearest_centroid, dict(P_new=SMALL.w, P_train=SMALL.alpha, Y=SMALL.Y)),
    (kos.log_odds, dict(P_new=SMALL.w, P_train=SMALL.alpha, Y=SMALL.Y)),
    (kos.empirical_risk, dict(K=SMALL.K, y_theta=SMALL.y, alpha=SMALL.alpha)),
    (kos.intercept, dict(K=SMALL.K, alpha=SMALL.alpha)),
    (kos.expected_risk, dict(K=SMALL.K, y_theta=SMALL.y, alpha=SMALL.alpha, beta=1, mass=MASS)),
    (kos.constrained_minimizer, dict(K=SMALL.K, y_theta=SMALL.y, tau=1.0, mass=MASS)),
    (kos.weighted_kernel, dict(kernel=KERNELS[0], X=SMALL.X_new, Z=SMALL.X, w=SMALL.w)),
    (
        kos.objective,
        dict(K=SMALL.K, y_theta=SMALL.y, alpha=SMALL.alpha, w=SMALL.w, gamma=0.1, lam=0.1, eps=0.1),
    ),
    (kos.linearized_T, dict(kernel=KERNELS[0], X=SMALL.X, w=SMALL.w, alpha=SMALL.alpha, K=SMALL.K)),
    (kos.weight_objective, dict(Q=Q0, beta=SMALL.w, lam=0.1, w=SMALL.w)),
    (kos.linearized_Q, dict(T=T0)),
    (
        kos.linearized_beta,
        dict(T=T0, K=SMALL.K, y_theta=SMALL.y, alpha=SMALL.alpha, w=SMALL.w, gamma=0.1),
    ),
    (kos.update_weight, dict(Q=Q0, beta=SMALL.w, lam=0.1, w=SMALL.w, k=1)),
    (kos.coordinate_descent, dict(Q=Q0, beta=SMALL.w, lam=0.1, w=SMALL.w, tol=1e-9)),
    (
        kos.sparse_kos,
        dict(X=SMALL.X, Y=SMALL.Y, kernel=KERNELS[0], gamma=0.1, lam=0.1, w0=SMALL.w, tol=0.1),
    ),
    (kos.sigma2_candidates, dict(X=SMALL.X, Y=SMALL.Y)),
    (kos.stabilization_gamma, dict(K=SMALL.K)),
    (kos.gcv_gamma, dict(K=SMALL.K, y_theta=SMALL.y)),
    (kos.lambda_max, dict(beta=SMALL.w)),
    (kos.lambda_grid, dict(lam_max=1.0)),
    (
        kos.cross_validate,
        dict(X=FOR_TUNING.X, Y=FOR_TUNING.Y, folds=FOLDS, kernel=KERNELS[0], gamma=0.1),
    ),
]

# Their arguments have no fixed shapes, or may be left out.
OTHER_CALLS = [
    (kos.center, dict(A=SMALL.X)),
    (kos.indicator_matrix, dict(y=np.array(["b", "a", "b"]))),
    (kos.population_scores, dict(pi1=0.2)),
    (kos.solve_alpha, dict(K=SMALL.K, y_theta=SMALL.y, gamma=0.1)),
    (kos.modified_empirical_risk, dict(K=SMALL.K, y_theta=SMALL.y, alpha=SMALL.alpha, beta=1)),
    (kos.linearized_T, dict(kernel=lambda X, Z: X @ Z.T, X=SMALL.X, w=SMALL.w, alpha=SMALL.alpha)),
    (kos.soft_threshold, dict(x=SMALL.w, t=0.5)),
    (kos.stratified_folds, dict(Y=SMALL.Y, rng=0)),
    (kos.choose_kernel_and_gamma, dict(X=FOR_TUNING.X, Y=FOR_TUNING.Y, folds=FOLDS, gamma="gcv")),
    (
        kos.choose_lambda,
        dict(X=FOR_TUNING.X, Y=FOR_TUNING.Y, folds=FOLDS, kernel=KERNELS[0], gamma=0.1),
    ),
    (
        kos.choose_lambda,
        dict(X=SMALL.X, Y=SMALL.Y, folds=FOLDS[:11], kernel=KERNELS[0], gamma=0.1, grid=MASS[:2]),
    ),
    (kos.simulate_model_1, dict(rng=0)),
    (kos.simulate_model_2, dict(rng=0)),
]


def name_of(function):
    owner = getattr(function, "__self__", function)
    return getattr(owner, "__name__", type(owner).__name__)


def numbers_in(result):
    """All that one of these calls returned, as one vector."""
    result = astuple(result) if is_dataclass(result) else result
    if isinstance(result, tuple):
        return np.concatenate([numbers_in(part) for part in result])
    return np.ravel(result).astype(float)
