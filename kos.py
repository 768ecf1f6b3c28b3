"""Sparse kernel optimal scoring: a two-class kernel classifier that selects its features.

    A. F. Lapanowski and I. Gaynanova (2019). Sparse Feature Selection in Kernel
    Discriminant Analysis via Optimal Scoring. AISTATS, PMLR 89:1704-1713. arXiv:1902.04248.

Part 1 is the paper, section by section. Read `optimal_scores`, `Gaussian`, `solve_alpha` and
`projection` first (plain KOS), then `linearized_T`, `update_weight` and `sparse_kos`
(Algorithm 1). Part 2 is `SparseKOS`, a classifier that tunes itself; `python kos.py` runs it.
Part 3, which you can skip, wraps the public functions of part 1 as the file loads, so that they
take lists and refuse bad input. If they refuse an edit of yours, delete the file's last loop.

Part 1 runs without the rest. Copy any function as it is, with what it names and the imports
below, and give it numpy arrays. Or edit it in place: the table "For editors", after section 6,
says what must change with it. MIT licence.

Part 1 never standardises the features, so do that first. Give each column that varies mean 0 and
variance 1 on the training rows, and scale new rows by the same mean and deviation.

    X        (n, p)  features, a row per sample     w      (p,)    feature weights
    Y        (n, 2)  class indicators               alpha  (n,)    coefficients of f
    y_theta  (n,)    Y θ, the score of each row     T      (n, p)  how K_w Cα changes with w
    K        (n, n)  kernel matrix, not centred     Q      (p, p)  and beta, (p,): problem (14)
    K_new    (m, n)  new rows against training rows gamma, lam     ridge γ and sparsity λ
    C        I - 11ᵀ/n, applied by `center`         eps            ε, for stability

>>> X, y = simulate_model_1(np.random.default_rng(0))
>>> SparseKOS().fit(X, y).get_support().tolist()
[True, True, False, False]
"""

import copy
import functools
import inspect
import itertools
import math
import numbers
import re
import reprlib
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, is_dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

# ==== Part 1. The paper ======================================================================

# ---- Section 2.1: optimal scoring -----------------------------------------------------------


def center(A: np.ndarray) -> np.ndarray:
    """C A: subtract the mean from a vector, or from each column of a matrix. Section 1.2."""
    return A - A.sum(axis=0) / len(A)


def indicator_matrix(y: Any) -> np.ndarray:
    """Class indicators Y, (n, 2), from n labels, of which class 1 sorts first. Section 2.1.

        Y_ik = 1 if row i is in class k, else 0

    >>> indicator_matrix(["b", "a", "b"]).tolist()
    [[0.0, 1.0], [1.0, 0.0], [0.0, 1.0]]
    """
    return (np.asarray(y)[:, None] == np.unique(y)).astype(float)


def optimal_scores(Y: np.ndarray) -> np.ndarray:
    """The scores θ, (2,), that solve (1), from Y, (n, 2). Their sign is a convention.

        θ = (√(n₂/n₁), -√(n₁/n₂))

    >>> optimal_scores(indicator_matrix([1, 2, 2, 2, 2])).tolist()
    [2.0, -0.5]
    """
    n1, n2 = Y.sum(axis=0)
    return np.array([np.sqrt(n2 / n1), -np.sqrt(n1 / n2)])


def linear_optimal_scoring(X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """The β, (p,), that solves (2): LDA's direction. X is (n, p), Y is (n, 2).

        minimise ‖Yθ - CXβ‖²,  where CX = X in the paper, whose X is centred already
    """
    return np.linalg.lstsq(center(X), Y @ optimal_scores(Y), rcond=None)[0]


# ---- Section 2.2: kernels -------------------------------------------------------------------
#
# A kernel is any callable: kernel(X, Z) is the (m, n) matrix of k(x_i, z_j), for X, (m, p), and
# Z, (n, p). It may also have a method gradient(X, w, c, K), which gives the T of section 4.1
# when c = Cα and K = K_w. Pass over those methods until you reach `linearized_T`.

Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]  # quoted below, so a copy can do without


@dataclass(frozen=True)
class Gaussian:
    """The Gaussian kernel. Section 2.2. The denominator is σ², not 2σ².

        k(x, z) = exp(-‖x - z‖² / σ²)
    """

    sigma2: float

    def __call__(self, X: np.ndarray, Z: np.ndarray) -> np.ndarray:
        return np.exp(-_squared_distances(X, Z, accurate_at=self.sigma2) / self.sigma2)

    def gradient(self, X: np.ndarray, w: np.ndarray, c: np.ndarray, K: np.ndarray) -> np.ndarray:
        """Σ_l c_l ∇_w k(w x_i, w x_l), (n, p), by ∂k/∂w_k = -2 w_k (x_k - z_k)² k / σ²."""
        sums = _summed_squares(c, K, X, accurate_at=self.sigma2)  # Σ_l c_l K_il (x_ik - x_lk)²
        return -2 * w * sums / self.sigma2


@dataclass(frozen=True)
class Polynomial:
    """The polynomial kernel of degree d. Section 2.2.

        k(x, z) = (1 + ⟨x, z⟩)^d
    """

    degree: int

    def __call__(self, X: np.ndarray, Z: np.ndarray) -> np.ndarray:
        return (1 + X.astype(float) @ Z.T) ** self.degree

    def gradient(self, X: np.ndarray, w: np.ndarray, c: np.ndarray, K: np.ndarray) -> np.ndarray:
        """Σ_l c_l ∇_w k(w x_i, w x_l), (n, p), by ∂k/∂w_k = 2 w_k x_k z_k d (1 + ⟨wx, wz⟩)ᵈ⁻¹."""
        slope = self.degree * (1 + (w * X).astype(float) @ (w * X).T) ** (self.degree - 1)
        return 2 * w * X * ((c * slope) @ X)


@dataclass(frozen=True)
class Sigmoid:
    """The sigmoid kernel. Section 2.2.

        k(x, z) = tanh(c ⟨x, z⟩ + t)

    It is not positive semi-definite, so section 3 does not apply. If CKC has an eigenvalue near or
    below -nγ, (5) magnifies that direction or turns it round. `SparseKOS.fit` then asks for more γ.
    """

    c: float
    t: float

    def __call__(self, X: np.ndarray, Z: np.ndarray) -> np.ndarray:
        return np.tanh(self.c * (X.astype(float) @ Z.T) + self.t)

    def gradient(self, X: np.ndarray, w: np.ndarray, c: np.ndarray, K: np.ndarray) -> np.ndarray:
        """Σ_l c_l ∇_w k(w x_i, w x_l), (n, p), by ∂k/∂w_k = 2 w_k x_k z_k (1 - k²) self.c."""
        slope = self.c * (1.0 - K**2)  # self.c is the kernel's scale; the argument c is Cα
        return 2 * w * X * ((c * slope) @ X)


# ---- Section 2.3: kernel optimal scoring ----------------------------------------------------

EPS = 1e-5  # the paper's ε, below (4). Cross-validation uses 0 instead: see `cross_validate`.


def centered_kernel(K: np.ndarray) -> np.ndarray:
    """CKC, (n, n): the kernel matrix of the centred points Φ(x_i) - Φ̄. Section 2.3."""
    CK = center(K)
    return center(CK.T).T


def fitted_values(K: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """CKCα, (n,): the values ⟨Φ(x_i) - Φ̄, f⟩ in (3), without forming CKC."""
    return center(K @ center(alpha))


def unregularized_alpha(K: np.ndarray, y_theta: np.ndarray) -> np.ndarray:
    """The α, (n,), of least norm that solves (3).

        minimise ‖Yθ - CKCα‖²
    """
    d, U = _nonzero_eigenpairs(centered_kernel(K), scale=len(K) * np.abs(K).max())
    return U @ (U.T @ y_theta / d)


def rkhs_norm(K: np.ndarray, alpha: np.ndarray) -> float:
    """The norm of f = Σ α_i (Φ(x_i) - Φ̄), for a positive semi-definite K. Above (4).

        ‖f‖ = √(αᵀCKCα)
    """
    square = alpha @ fitted_values(K, alpha)
    return float(np.sqrt(np.maximum(square, 0)))  # rounding can take a 0 just below 0


def penalized_risk(K: np.ndarray, y_theta: np.ndarray, alpha: np.ndarray, gamma: float) -> float:
    """What KOS minimises: (4), which is also (7). K is (n, n), y_theta and alpha are (n,).

        ‖Yθ - CKCα‖² / n + γ αᵀCKCα
    """
    fitted = fitted_values(K, alpha)
    return float(((y_theta - fitted) ** 2).sum() / len(K) + gamma * alpha @ fitted)


def solve_alpha(
    K: np.ndarray, y_theta: np.ndarray, gamma: float, eps: float = EPS,
    *, guess: np.ndarray | None = None,
) -> np.ndarray:  # fmt: skip
    """The coefficients α, (n,), of KOS. Equation (5). K is (n, n), y_theta is (n,).

        α = {(CKC)² + nγ (CKC + εI)}⁻¹ CKC Yθ

    Forming (CKC)² would square the condition number, so we go eigenvalue by eigenvalue.
    With eps=0, as in cross-validation, a `guess` near α saves time.

    >>> solve_alpha(np.eye(2), np.array([1.0, -1.0]), gamma=0.5, eps=0).round(9)
    array([ 0.5, -0.5])
    """
    n = len(K)
    if eps == 0:  # one CKC cancels: α = (CKC + nγI)⁻¹ Yθ
        return _solve_ridge(K, n * gamma, y_theta, guess)
    d, U = np.linalg.eigh(centered_kernel(K))  # CKC = U diag(d) Uᵀ
    d[np.abs(d) < 1e-15 * np.abs(d).max()] = 0  # anything so small is rounding error
    return U @ (d / (d**2 + n * gamma * (d + eps)) * (U.T @ y_theta))


# ---- Section 2.4: classifying a new point ---------------------------------------------------


def projection(K_new: np.ndarray, K: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """P(x), (m,), for m new points. Equation (6). Row i of K_new, (m, n), is K(X, x_i)ᵀ.

        P(x) = (K(X, x)ᵀ - 1ᵀK / n) Cα
    """
    return (K_new - K.mean(axis=0)) @ center(alpha)


def nearest_centroid(P_new: np.ndarray, P_train: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """The column of Y, 0 or 1, for each of P_new, (m,). Section 2.4. P_train is (n,).

        argmin_k |P(x) - μ_k|,  μ_k = the mean of P over class k
    """
    mu = P_train @ Y / Y.sum(axis=0)
    return np.abs(P_new[:, None] - mu).argmin(axis=1)


def log_odds(
    P_new: np.ndarray, P_train: np.ndarray, Y: np.ndarray, rule: str = "lda"
) -> np.ndarray:
    """Log-odds, (m,), of class 2 against class 1, by LDA on the projections. Beyond the paper.

        (μ₂ - μ₁) (P(x) - (μ₁ + μ₂) / 2) / s² + log(n₂ / n₁),  s² the pooled variance

    rule="centroid" drops the last term, and the sign is then `nearest_centroid`. That rule
    ignores class sizes, and does not reach the paper's Table 2; rule="lda" does.
    """
    n1, n2 = Y.sum(axis=0)
    mu1, mu2 = P_train @ Y / [n1, n2]
    if mu1 == mu2:  # P says nothing, so either rule falls back on the larger class
        return np.full(len(P_new), np.log(n2 / n1))
    variance = ((P_train - Y @ [mu1, mu2]) ** 2).sum() / max(len(Y) - 2, 1)
    variance = max(variance, 1e-12 * (mu2 - mu1) ** 2)  # each class may be a single point
    prior = np.log(n2 / n1) if rule == "lda" else 0.0
    return (mu2 - mu1) * (P_new - (mu1 + mu2) / 2) / variance + prior


# ---- Section 3: risks -----------------------------------------------------------------------
#
# Throughout, f = Σ α_i (Φ(x_i) - Φ̄), so f(x_i) = (KCα)_i. Here β is the intercept.


def empirical_risk(K: np.ndarray, y_theta: np.ndarray, alpha: np.ndarray) -> float:
    """R_emp(f). Equation (8): (4) without its penalty. K is (n, n), the others (n,).

        Σ_i (y_iᵀθ - ⟨Φ(x_i) - Φ̄, f⟩)² / n
    """
    return float(np.mean((y_theta - fitted_values(K, alpha)) ** 2))


def intercept(K: np.ndarray, alpha: np.ndarray) -> float:
    """The β of least empirical risk, below (9). With it, (6) is f(x) + β.

        β = -⟨Φ̄, f⟩ = -1ᵀKCα / n
    """
    return float(-K.mean(axis=0) @ center(alpha))


def population_scores(pi1: float) -> np.ndarray:
    """The population scores θ*, (2,), from the probability π₁ of class 1. Definition 1.

        θ* = (√(π₂/π₁), -√(π₁/π₂))
    """
    pi2 = 1 - pi1
    return np.array([np.sqrt(pi2 / pi1), -np.sqrt(pi1 / pi2)])


def modified_empirical_risk(
    K: np.ndarray, y_theta: np.ndarray, alpha: np.ndarray, beta: float
) -> float:
    """The modified empirical risk, below Definition 1. Here y_theta, (n,), is Y θ*.

        Σ_i (y_iᵀθ* - β - f(x_i))² / n
    """
    f = K @ center(alpha)
    return float(np.mean((y_theta - beta - f) ** 2))


def expected_risk(
    K: np.ndarray, y_theta: np.ndarray, alpha: np.ndarray, beta: float, mass: np.ndarray
) -> float:
    """R(f, β), below Definition 1, when (x_i, y_i) has probability mass_i. mass is (n,).

        E (yᵀθ* - β - f(x))² = Σ_i mass_i (y_iᵀθ* - β - f(x_i))²
    """
    f = K @ center(alpha)
    return float(mass @ (y_theta - beta - f) ** 2)


def constrained_minimizer(
    K: np.ndarray, y_theta: np.ndarray, tau: float, mass: np.ndarray | None = None
) -> tuple[np.ndarray, float]:
    """The (α, β) of least risk with ‖f‖ ≤ τ: (9) from Yθ, (10) from Yθ*, (11) with `mass`.

        minimise Σ_i mass_i (y_theta_i - β - f(x_i))²  over ‖f‖ ≤ τ;  mass_i = 1/n if not given

    K is (n, n), positive semi-definite. The best β always lies in I_τ, so we leave it free.
    The best f is the ridge solution with the least γ that keeps ‖f‖ ≤ τ.
    """
    n = len(K)
    mass = np.full(n, 1 / n) if mass is None else mass
    # C centres by the masses. With their roots in it, Σ mass_i r_i² is a plain ‖Cr‖², as in (4).
    C = np.sqrt(mass)[:, None] * (np.eye(n) - mass)
    d, U = _nonzero_eigenpairs(C @ K @ C.T, scale=np.abs(K).max())
    z = U.T @ C @ y_theta
    gamma = _least_gamma(d, z, tau)
    alpha = C.T @ U @ (z / (d + gamma))
    return alpha, float(mass @ (y_theta - K @ alpha))


# ---- Section 4: sparse kernel optimal scoring -----------------------------------------------


def weighted_kernel(kernel: "Kernel", X: np.ndarray, Z: np.ndarray, w: np.ndarray) -> np.ndarray:
    """K_w, (m, n), for X, (m, p), Z, (n, p), and weights w, (p,). Section 4.

        (K_w)_ij = k(w x_i, w z_j),  with w x the elementwise product

    The kernels of section 2.2 see only w², so to them a weight of -1 means the same as 1.
    """
    return kernel(w * X, w * Z)


def objective(
    K: np.ndarray, y_theta: np.ndarray, alpha: np.ndarray, w: np.ndarray,
    gamma: float, lam: float, eps: float = EPS,
) -> float:  # fmt: skip
    """Obj(w, α): equation (13), which (12) minimises over |w_k| ≤ 1. K is K_w, (n, n).

        ‖Yθ - CK_wCα‖² / n + λ ‖w‖₁ + γ αᵀ(CK_wC + εI)α
    """
    fitted = fitted_values(K, alpha)
    risk = ((y_theta - fitted) ** 2).sum() / len(K)
    return float(risk + lam * np.abs(w).sum() + gamma * alpha @ (fitted + eps * alpha))


def linearized_T(
    kernel: "Kernel", X: np.ndarray, w: np.ndarray, alpha: np.ndarray, K: np.ndarray | None = None
) -> np.ndarray:
    """T, (n, p): how K_w Cα changes with w. Section 4.1. Pass K = K_w if you have it.

        T_i = Σ_l (Cα)_l ∇_w k(w x_i, w x_l),  so column k is (∂K_w/∂w_k) Cα
    """
    C_alpha = center(alpha)
    if _has_gradient(kernel):  # the kernel has this sum in closed form
        K = weighted_kernel(kernel, X, X, w) if K is None else K
        return kernel.gradient(X, w, C_alpha, K)  # type: ignore[attr-defined]
    return np.column_stack([_dK_dw(kernel, X, w, k) @ C_alpha for k in range(len(w))])


def weight_objective(Q: np.ndarray, beta: np.ndarray, lam: float, w: np.ndarray) -> float:
    """What (14) minimises: half of (13) with K_w linearised, up to a constant.

        wᵀQw / 2 - βᵀw + λ ‖w‖₁ / 2,  with Q (p, p), and β and w (p,)
    """
    return float(w @ Q @ w / 2 - beta @ w + lam / 2 * np.abs(w).sum())


def linearized_Q(T: np.ndarray) -> np.ndarray:
    """Q, (p, p), from T, (n, p). Equation (15).

        Q = (CT)ᵀ CT / n
    """
    CT = center(T)
    return CT.T @ CT / len(T)


def linearized_beta(
    T: np.ndarray, K: np.ndarray, y_theta: np.ndarray, alpha: np.ndarray, w: np.ndarray,
    gamma: float,
) -> np.ndarray:  # fmt: skip
    """β, (p,). Equation (15). T, (n, p), and K = K_w, (n, n), are taken at the current w.

        β = TᵀC [Yθ - CK_wCα + CTw] / n - γ TᵀCα / 2
    """
    n, CT = len(T), center(T)
    return CT.T @ (y_theta - fitted_values(K, alpha) + CT @ w) / n - gamma / 2 * CT.T @ alpha


def soft_threshold(x: Any, t: float) -> Any:
    """Shrink a number, or each entry of an array, towards zero by t ≥ 0. Below (16).

        S_t(x) = sign(x) max(|x| - t, 0)

    >>> soft_threshold(np.array([-2, -0.25, 3]), 0.5)
    array([-1.5,  0. ,  2.5])
    """
    return np.sign(x) * np.maximum(abs(x) - t, 0.0) + 0.0  # adding 0.0 turns -0.0 into 0.0


def update_weight(Q: np.ndarray, beta: np.ndarray, lam: float, w: np.ndarray, k: int) -> float:
    """The best w_k with the other weights fixed. Equation (16). k counts from 0.

        w_k = S_{λ/2}(β_k - Σ_{i≠k} Q_ki w_i) / Q_kk,  clipped to [-1, 1]
    """
    others = Q[k] @ w - Q[k, k] * w[k]
    shrunk = soft_threshold(beta[k] - others, lam / 2)
    if Q[k, k] == 0:  # a zero weight or a constant column: the paper would divide by zero
        return np.sign(shrunk)
    return min(max(shrunk / Q[k, k], -1.0), 1.0)


def coordinate_descent(
    Q: np.ndarray, beta: np.ndarray, lam: float, w: np.ndarray,
    *, tol: float = 1e-9, max_sweeps: int = 1000,
) -> np.ndarray:  # fmt: skip
    """The minimiser, (p,), of (14): apply (16) to each weight in turn, starting from w.

    It stops when no weight moves by more than `tol` in a sweep, or after `max_sweeps`. Sweeps 3
    to 20 begin with a short cut, so on correlated features it needs far fewer than (16) alone.
    """
    w = w.astype(float)  # a copy
    for sweep in range(1, max_sweeps + 1):
        if 2 < sweep <= 20:  # early on only, so that (16) has the last word
            w = _jump(Q, beta, lam, w)
        before = w.copy()
        for k in range(len(w)):
            w[k] = update_weight(Q, beta, lam, w, k)
        if np.abs(w - before).max() <= tol:
            break
    return w


@dataclass(frozen=True)
class Solution:
    """What Algorithm 1 returns."""

    w: np.ndarray  # (p,)
    alpha: np.ndarray  # (n,), equation (5) at this w
    objectives: np.ndarray  # (13) at the start and after each step
    converged: bool  # False if the iteration cap ended the run
    K: np.ndarray  # (n, n), K_w at this w, for `projection`
    path: np.ndarray | None = None  # a row of w for each of `objectives`

    def __repr__(self) -> str:
        w = np.array2string(self.w, precision=3, threshold=20)
        end = f"objective={self.objectives[-1]:.6g}, steps={len(self.objectives) - 1}"
        return f"Solution(w={w}, {end}, converged={self.converged})"


def sparse_kos(
    X: np.ndarray, Y: np.ndarray, kernel: "Kernel", gamma: float, lam: float,
    *, eps: float = EPS, tol: float = 1e-5, max_iter: int = 200,
    w0: np.ndarray | None = None, line_search: bool = True, _K: Any = None, _guess: Any = None,
) -> Solution:  # fmt: skip
    """Algorithm 1: solve (12) by turns in α and in w, from w0 = 1. X is (n, p), Y is (n, 2).

    It departs from the printed box three times. We update α at the end of a step, so the α returned
    belongs to the w returned. We halve a step that overshoots. And we stop on |ΔObj|: without the
    absolute value any decrease would end the run. `_K` and `_guess` let runs share their start.
    With max_iter=0 it returns the start, which at w = 1 is plain KOS.
    """
    y_theta = Y @ optimal_scores(Y)
    w = np.ones(X.shape[1]) if w0 is None else w0.astype(float)
    K = weighted_kernel(kernel, X, X, w) if _K is None else _K
    alpha = solve_alpha(K, y_theta, gamma, eps, guess=_guess)  # (5)
    obj = objective(K, y_theta, alpha, w, gamma, lam, eps)  # (13)

    path, objectives, converged = [w], [obj], False
    while not converged and len(path) <= max_iter:
        T = linearized_T(kernel, X, w, alpha, K)
        Q = linearized_Q(T)  # (15)
        beta = linearized_beta(T, K, y_theta, alpha, w, gamma)  # (15)
        w_full = coordinate_descent(Q, beta, lam, w)  # (14), by (16)
        for w, promised in _line_search(path[-1], w_full, T, Q, beta, lam):  # w_full first
            K = weighted_kernel(kernel, X, X, w)
            alpha = solve_alpha(K, y_theta, gamma, eps, guess=alpha)  # (5)
            obj = objective(K, y_theta, alpha, w, gamma, lam, eps)  # (13)
            fall = objectives[-1] - obj
            if fall > tol or (fall >= 0 and promised <= tol) or not line_search:
                break
        converged = abs(obj - objectives[-1]) < tol
        path.append(w)
        objectives.append(obj)
    return Solution(w, alpha, np.array(objectives), converged, K, np.array(path))


def _line_search(
    w: np.ndarray, w_full: np.ndarray, T: np.ndarray, Q: np.ndarray, beta: np.ndarray, lam: float
) -> Iterator[tuple[np.ndarray, float]]:
    """The weights to try, each with the fall that (14) promises: w_full, then halfway back to w.

    A step overshoots if Obj rises, or stays level though (14) promised a fall. The kernels see only
    w², so a step from w_k = 1 to -1 leaves Obj level, and would pass for convergence.
    """
    if np.array_equal(w_full, w):  # there is no step to take
        return
    w_try = halved = w_full
    for _ in range(20):
        promised = weight_objective(Q, beta, lam, w) - weight_objective(Q, beta, lam, w_try)
        yield w_try, promised
        halved = np.where(T.any(axis=0), (w + halved) / 2, w_full)  # an idle weight goes to 0
        w_try = np.where(halved * w < 0, 0.0, halved)  # stop at 0, or a weight would hop about it
    yield w, 0.0  # no try helped, so go back


def _plain_kos(X: np.ndarray, Y: np.ndarray, kernel: "Kernel", gamma: float, eps: float) -> Any:
    """KOS without selection: the `Solution` at the start of Algorithm 1."""
    return sparse_kos(X, Y, kernel, gamma, 0.0, eps=eps, max_iter=0, _guess=np.zeros(len(X)))


# ---- Section 5: choosing σ², γ and λ --------------------------------------------------------


def sigma2_candidates(X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """Five widths σ² for the Gaussian kernel, (5,). Section 5.1. X is (n, p), Y is (n, 2).

        the .05, .1, .2, .3 and .5 quantiles of ‖x_i - x_j‖², i in class 1, j in class 2
    """
    class_1, class_2 = X[Y[:, 0] == 1], X[Y[:, 1] == 1]
    distances = _squared_distances(class_1, class_2, accurate_at=0)
    return np.quantile(distances, [0.05, 0.1, 0.2, 0.3, 0.5])


def stabilization_gamma(K: np.ndarray) -> float:
    """The ridge γ by Stabilization, from K, (n, n). Section 5.2. It can be 0 or infinite.

        t = n / (n - 2) (‖diag(CKC)‖² - ‖CKC‖² / n) / ‖CKC‖²,  clipped to [0, 1]
        γ = t / (1 - t)

    Section 5.2 writes γ where (5) has nγ. Like the authors' package, we use γ in (5) as it is.
    """
    n, CKC = len(K), centered_kernel(K)
    diagonal, total = (np.diag(CKC) ** 2).sum(), (CKC**2).sum()
    if total == 0:  # all rows are alike
        return 0.0
    t = n / (n - 2) * (diagonal - total / n) / total
    t = max(t, 0.0)
    return np.inf if t >= 1 else t / (1 - t)


def gcv_gamma(K: np.ndarray, y_theta: np.ndarray) -> float:
    """The ridge γ by generalised cross-validation, among 81 from 1e-6 to 100. Section 5.2.

        GCV(γ) = n ‖(I - H) Yθ‖² / trace(I - H)²,  H = 11ᵀ/n + CKC (CKC + nγI)⁻¹

    The paper gives no formula; this is the usual one. H counts the intercept: without
    that term GCV would tend to 0 with γ whenever K has full rank.
    """
    n = len(K)
    d, U = np.linalg.eigh(centered_kernel(K))
    z = U.T @ center(y_theta)

    def gcv(gamma: float) -> float:
        shrink = n * gamma / (d + n * gamma)  # the eigenvalues of I - H + 11ᵀ/n
        return n * ((shrink * z) ** 2).sum() / (shrink.sum() - 1) ** 2

    return min(np.logspace(-6, 2, 81).tolist(), key=gcv)


def lambda_max(beta: np.ndarray) -> float:
    """The least λ at which w = 0 solves (14), from β, (p,). Section 5.3 and Lemma 1.

        λ_max = 2 ‖β‖_∞

    It speaks of one step only. A whole run of Algorithm 1 can reach w = 0 at a smaller λ. It can
    also keep features at λ_max: the line search refuses the step to w = 0 if that raises (13).
    """
    return 2 * np.abs(beta).max()


def lambda_grid(lam_max: float) -> np.ndarray:
    """The 20 equally spaced values of λ in [1e-10 λ_max, λ_max]. Section 5.3."""
    return np.linspace(1e-10 * lam_max, lam_max, 20)


def stratified_folds(Y: np.ndarray, rng: Any, n_folds: int = 5) -> np.ndarray:
    """A fold number for each row, (n,), with each class spread evenly. Sections 5.1 and 5.3.

    A class of fewer than n_folds rows gives fewer folds. rng is a seed or a numpy generator.
    """
    n_folds = min(n_folds, int(Y.sum(axis=0).min()))
    shuffled = _generator(rng).permutation(len(Y))
    folds = np.empty(len(Y), dtype=np.intp)
    for in_class in Y.T == 1:
        rows = shuffled[in_class[shuffled]]
        folds[rows] = np.arange(len(rows)) % n_folds  # deal them out like cards
    return folds


def cross_validate(
    X: np.ndarray, Y: np.ndarray, folds: np.ndarray, kernel: "Kernel", gamma: float,
    grid: np.ndarray | None = None,
    *, rule: str = "lda", report: Callable[[str], None] | None = None,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """For g values of λ: the share of held-out rows misclassified, (g,), and mean |w|, (g, p).

    Sections 5.3 and 5.1 (grid=None: plain KOS, g = 1). Every run starts from w = 1, and has
    ε = 0: that moves the projections very little, and lets each α start from the last.
    `report`, such as `print`, gets a line for each fold.
    """
    lams = [None] if grid is None else list(grid)
    wrong, weights = np.zeros(len(lams)), np.zeros((len(lams), X.shape[1]))
    names = np.unique(folds)
    for done, fold in enumerate(names, start=1):
        train, test = folds != fold, folds == fold
        problem = X[train], Y[train], kernel, gamma
        fit = start = _plain_kos(*problem, eps=0)
        for i, lam in enumerate(lams):
            if lam is not None:
                fit = sparse_kos(*problem, lam, eps=0, _K=start.K, _guess=start.alpha)
            P = projection(weighted_kernel(kernel, X[test], X[train], fit.w), fit.K, fit.alpha)
            in_class_2 = log_odds(P, _training_projections(fit.K, fit.alpha), Y[train], rule) > 0
            wrong[i] += (in_class_2 != Y[test, 1]).sum()
            weights[i] += np.abs(fit.w)
        _tell(report, f"cross-validated lambda on fold {done} of {len(names)}")
    return wrong / len(X), weights / len(names)


def choose_kernel_and_gamma(
    X: np.ndarray, Y: np.ndarray, folds: Any, kernel: "Kernel | None" = None,
    gamma: float | str = "stabilization", *, rule: str = "lda",
) -> tuple["Kernel", float]:  # fmt: skip
    """The kernel and γ with the least cross-validated error of plain KOS. Sections 5.1, 5.2.

    kernel=None tries the five Gaussian widths, each with its own γ. gamma="cv", which is
    beyond the paper, tries 1, 0.1 and 0.01 times the Stabilization value. Ties go to the
    larger of those multiples, then to the wider kernel. One candidate needs no folds.
    """
    kernels = _gaussian_candidates(X, Y) if kernel is None else [kernel]
    pairs = [(k, _gamma_by_rule(X, Y, k, gamma)) for k in kernels]
    if gamma == "cv":
        pairs = [(k, times * ridge) for times in (1, 0.1, 0.01) for k, ridge in pairs]
    if len(pairs) == 1:
        return pairs[0]
    errors = [cross_validate(X, Y, folds, k, ridge, rule=rule)[0] for k, ridge in pairs]
    return pairs[np.argmin(errors)]  # the first of the least


@dataclass(frozen=True)
class LambdaPath:
    """What the cross-validation of λ returns, for a grid of g values."""

    lam: float  # the choice
    grid: np.ndarray  # (g,)
    errors: np.ndarray  # (g,), the share of held-out rows misclassified
    weights: np.ndarray  # (g, p), |w| averaged over the folds


def choose_lambda(
    X: np.ndarray, Y: np.ndarray, folds: Any, kernel: "Kernel", gamma: float,
    grid: np.ndarray | None = None,
    *, rule: str = "lda", report: Callable[[str], None] | None = None,
) -> LambdaPath:  # fmt: skip
    """The λ with the least cross-validated error; ties go to the larger. Section 5.3.

    The grid is the paper's unless given, with λ_max from the first step of Algorithm 1.
    """
    if grid is None:
        grid = lambda_grid(lambda_max(_first_beta(X, Y, kernel, gamma)))
    errors, weights = cross_validate(X, Y, folds, kernel, gamma, grid, rule=rule, report=report)
    best = grid[errors == errors.min()].max()
    return LambdaPath(float(best), grid.copy(), errors, weights)


def _gaussian_candidates(X: np.ndarray, Y: np.ndarray) -> list["Kernel"]:
    """The kernels of section 5.1, widest first. Equal rows can make a quantile 0: no width."""
    widths = {sigma2 for sigma2 in sigma2_candidates(X, Y) if sigma2 > 0}
    if not widths:
        widths = {X.var(axis=0).sum() or 1}
    return [Gaussian(float(sigma2)) for sigma2 in sorted(widths, reverse=True)]


def _gamma_by_rule(X: np.ndarray, Y: np.ndarray, kernel: "Kernel", gamma: float | str) -> float:
    """The γ of section 5.2 for this kernel, unless `gamma` is a number already."""
    if not isinstance(gamma, str):
        return gamma
    K = weighted_kernel(kernel, X, X, np.ones(X.shape[1]))
    if gamma == "gcv":
        return gcv_gamma(K, Y @ optimal_scores(Y))
    return min(max(stabilization_gamma(K), 0.1 / len(X)), 1e6)  # (5) needs 0 < γ < ∞


def _first_beta(X: np.ndarray, Y: np.ndarray, kernel: "Kernel", gamma: float) -> np.ndarray:
    """The β of (15) in the first step of Algorithm 1, at w = 1."""
    start = _plain_kos(X, Y, kernel, gamma, EPS)
    T = linearized_T(kernel, X, start.w, start.alpha, start.K)
    return linearized_beta(T, start.K, Y @ optimal_scores(Y), start.alpha, start.w, gamma)


# ---- Section 6: the simulated models --------------------------------------------------------


def simulate_model_1(
    rng: Any, n: int = 300, *, noise_variance: float = 0.5
) -> tuple[np.ndarray, np.ndarray]:
    """X, (about 0.9 n, 4), and labels y: a disc inside a ring, and noise. Section 6.1.

        class 1 if √(x₁² + x₂²) ≥ 2/3, class 2 if it is ≤ 2/3 - 1/10; other draws are dropped
        x₁, x₂ uniform on [-1, 1];  x₃, x₄ normal with variance 1/2
    """
    rng = _generator(rng)
    X = np.column_stack([rng.uniform(-1, 1, (n, 2)), rng.normal(0, noise_variance**0.5, (n, 2))])
    radius = np.hypot(X[:, 0], X[:, 1])
    keep = (radius >= 2 / 3) | (radius <= 2 / 3 - 1 / 10)
    return X[keep], np.where(radius[keep] >= 2 / 3, 1, 2)


def simulate_model_2(rng: Any, n: int = 400) -> tuple[np.ndarray, np.ndarray]:
    """X, (n, 10), uniform on [-1, 1], and labels y. Features 5 to 10 are noise. Section 6.2.

        class 1 if x₃ + sin(x₄ + x₁) < x₂², else class 2
    """
    X = _generator(rng).uniform(-1, 1, (n, 10))
    x1, x2, x3, x4 = X[:, :4].T
    return X, np.where(x3 + np.sin(x4 + x1) < x2**2, 1, 2)


# ---- For editors ----------------------------------------------------------------------------
#
# If you edit what is on the left, edit what is on the right too:
#
# a kernel, `weighted_kernel`        | the kernel's `gradient`; or delete that, and T is numerical
# `centered_kernel`, `fitted_values` | both, `projection`, `_solve_ridge`, `SparseKOS.project`
# one branch of `solve_alpha`        | the other branch: the folds take the one for eps=0
# `projection`                       | `SparseKOS.project`, `_training_projections`
# the prior in `log_odds`            | b in `SparseKOS._fit_probabilities`
# the penalty in `update_weight`     | `objective`, `weight_objective`, `lambda_max`;
#                                    |   `_jump`, or allow more sweeps
# the box in `update_weight`         | the start in `sparse_kos`, if 1 is outside the box;
#                                    |   `_jump`, if the box ends elsewhere than at -1, 0 or 1
# `objective`, `weight_objective`    | `update_weight` for the penalty; for another term,
#                                    |   `solve_alpha`, `linearized_Q`, `linearized_beta`
# the loop in `cross_validate`       | the same loop in `SparseKOS._held_out_projections`
#
# A fit never calls what is on the left. To change the fit, edit what is on the right instead:
#
# `penalized_risk`                   | `solve_alpha`, `objective`
# `nearest_centroid`                 | `log_odds`
# `intercept`                        | `projection`
#
# A fit uses what is on the left, but what is on the right can override it:
#
# `max_iter` of `sparse_kos`         | `SparseKOS.max_iter` replaces it in the final fit
# `stabilization_gamma`              | `_gamma_by_rule` clips γ to [0.1/n, 1e6]
# `choose_lambda`                    | `SparseKOS._tune_and_fit` may take the next best λ

# ---- Numerical devices, which you can skip --------------------------------------------------
#
# These are not in the paper. They keep its equations accurate and quick, and overrule none.


def _squared_distances(X: np.ndarray, Z: np.ndarray, accurate_at: float) -> np.ndarray:
    """‖x_i - z_j‖², (m, n), to about 1e-11 times `accurate_at`. At 0, equal rows give exactly 0.

    Multiplying the square out is fast, but long vectors then cancel digits. So we measure from
    a point of the data, and subtract row by row if they are still long, as for a narrow kernel.
    """
    U, V = X - Z[0].astype(float), Z - Z[0].astype(float)  # squares of integers could overflow
    uu, vv = np.einsum("ik,ik->i", U, U), np.einsum("jk,jk->j", V, V)
    if vv.max() >= 1e5 * accurate_at:
        return np.array([((x - Z) ** 2).sum(axis=1) for x in X.astype(float)])
    left = np.column_stack([uu, -2 * U, np.ones(len(U))])
    right = np.column_stack([np.ones(len(V)), V, vv])
    distances = left @ right.T  # ‖u‖² - 2⟨u, v⟩ + ‖v‖²
    return np.abs(distances, out=distances)  # rounding can take a 0 just below 0


def _summed_squares(c: np.ndarray, K: np.ndarray, X: np.ndarray, accurate_at: float) -> np.ndarray:
    """Σ_l c_l K_il (x_ik - x_lk)², (n, p), by the same two routes as `_squared_distances`."""
    U, p = X - X[0].astype(float), X.shape[1]
    if (U**2).max() >= 1e5 * accurate_at:
        return np.array([(c * K[i]) @ (x - X) ** 2 for i, x in enumerate(X.astype(float))])
    sums = K @ (c[:, None] * np.column_stack([U, U**2, np.ones(len(U))]))  # one pass over K
    return U**2 * sums[:, -1:] - 2 * U * sums[:, :p] + sums[:, p:-1]


def _solve_ridge(
    K: np.ndarray, ridge: float, y: np.ndarray, guess: np.ndarray | None
) -> np.ndarray:
    """(CKC + ridge I)⁻¹ y: by conjugate gradients from a guess, else by a direct solve.

    A step costs one product with K, and we give up after n/4, about the cost of solving directly.
    A guess that is right already is returned as it is, so that the same K gives the same Obj.
    """
    if guess is not None:
        x = center(guess)  # x stays centred, and the mean of y is simply divided by the ridge
        direction = residual = center(y - K @ x) - ridge * x
        size, goal = residual @ residual, 1e-24 * (y @ y)
        if size + (ridge * guess.sum() - y.sum()) ** 2 <= 100 * goal:
            return guess.copy()
        for _ in range(len(K) // 4):
            if size <= goal:
                return x + y.mean() / ridge
            image = center(K @ direction) + ridge * direction  # (CKC + ridge I) direction
            step = size / (direction @ image)
            x, residual = x + step * direction, residual - step * image
            size, previous = residual @ residual, size
            direction = residual + size / previous * direction
    A = centered_kernel(K) + ridge * np.eye(len(K))
    try:
        return np.linalg.solve(A, y)
    except np.linalg.LinAlgError:  # equal rows, and K so large that the ridge rounds away
        return np.linalg.lstsq(A, y, rcond=None)[0]


def _nonzero_eigenpairs(A: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """d and U of a symmetric A = U diag(d) Uᵀ, less the d that are rounding error at this scale."""
    d, U = np.linalg.eigh(A)
    keep = np.abs(d) > 1e-15 * scale
    return d[keep], U[:, keep]


def _least_gamma(d: np.ndarray, z: np.ndarray, tau: float) -> float:
    """The least γ with ‖f‖² = Σ d z² / (d + γ)² ≤ τ², by bisection."""
    if tau == 0:
        return np.inf
    low, high = 0.0, np.sqrt(np.abs(d) @ z**2) / tau
    for _ in range(100):
        gamma = (low + high) / 2
        if d @ (z / (d + gamma)) ** 2 > tau**2:
            low = gamma
        else:
            high = gamma
    return high


def _has_gradient(kernel: Any) -> bool:
    """Whether it has a `gradient`, and not just that of a parent whose `__call__` it replaced."""
    for owner in [kernel, *type(kernel).__mro__]:
        if defined := {"gradient", "__call__"} & set(getattr(owner, "__dict__", ())):
            return "gradient" in defined
    return False


def _dK_dw(kernel: "Kernel", X: np.ndarray, w: np.ndarray, k: int) -> np.ndarray:
    """∂K_w/∂w_k, (n, n), by central differences, for a kernel with no `gradient` method."""
    h = 1e-3  # about 6 digits are right; a shorter step would drown in single precision
    step = h * (np.arange(len(w)) == k)
    change = weighted_kernel(kernel, X, X, w + step) - weighted_kernel(kernel, X, X, w - step)
    return change / (2 * h)


def _jump(Q: np.ndarray, beta: np.ndarray, lam: float, start: np.ndarray) -> np.ndarray:
    """Solve (14) for the weights that are at neither 0 nor ±1, if that lowers `weight_objective`.

    Correlated features can need millions of sweeps. But between those walls (14) is a quadratic,
    so one solve finds its minimum. If a weight meets a wall on the way, we stop there and repeat.
    """
    w = start.copy()
    while True:
        free = np.flatnonzero((w != 0) & (abs(w) < 1) & (Q.diagonal() > 1e-200))
        if not 0 < len(free) <= 200:  # with more, the solves cost more than they save
            break
        downhill = beta - Q @ w - lam / 2 * np.sign(w)
        curvature = Q[free][:, free] * (1 + 1e-12 * np.eye(len(free)))  # Q may be singular
        step = np.linalg.solve(curvature, downhill[free])
        wall = np.where(step * w[free] > 0, np.sign(step), 0.0)
        overshoot = step / (wall - w[free])  # above 1 if the step would pass the wall
        first = overshoot.argmax()
        w[free] += step / max(overshoot[first], 1)
        if not overshoot[first] > 1:
            break
        w[free[first]] = wall[first]
    rose = weight_objective(Q, beta, lam, w) > weight_objective(Q, beta, lam, start)
    return start if rose else w


def _training_projections(K: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """P(x_i) = CKCα, or zeros if it is only rounding error, which LDA would scale up."""
    P = fitted_values(K, alpha)
    rounding = 1e-15 * np.abs(np.diag(K)).max() * np.abs(alpha).sum()
    return P if np.abs(P).max() > rounding else np.zeros(len(P))


def _tell(report: Callable[[str], None] | None, line: str) -> None:
    if report is not None:
        report(line)


def _generator(rng: Any) -> Any:
    """A numpy generator from a seed. A generator, of the new or the old kind, is left as it is."""
    return rng if isinstance(rng, np.random.RandomState) else np.random.default_rng(rng)


# ==== Part 2. The classifier =================================================================

Array = NDArray[np.float64]
MAX_SIZE = 20_000  # SparseKOS refuses more rows, or more features in a sparse fit


@dataclass(eq=False)
class SparseKOS:
    """Sparse KOS, tuned by section 5, with scikit-learn's conventions. † marks what we add.

    kernel        None: Gaussian, with σ² by section 5.1. Or a kernel(X, Z) -> matrix.
    gamma         "stabilization", "gcv", a number, or "cv"† (see `choose_kernel_and_gamma`).
    lam           "cv": section 5.3. Or a number, or a sequence to cross-validate, or "log"†:
                  cross-validate 20 values spaced geometrically from 1e-4 λ_max to λ_max.
    sparse        False: plain KOS, with w = 1.
    standardize   Give each feature mean 0 and variance 1 on the training rows. The paper
                  does not say so, but its Table 2 needs it. One wild value then squeezes the
                  rest of its column together: scale such data robustly, and pass False.
    rule          "lda"†, or "centroid" for section 2.4 as printed. See `log_odds`.
    random_state  A seed or generator for the folds. It does nothing if `fit` is given `folds`.
                  None gives fresh folds whatever `np.random.seed` says, unlike in scikit-learn.
    verbose       Show progress on standard error.
    max_iter      The cap on the steps of Algorithm 1 in the final fit.
    retune        True†: if the fit removes some features but not all, tune and fit once more
                  on those that it kept. Parameters that you fixed stay fixed. Among many noise
                  features use gamma="cv", lam="log", retune=True, which is much slower.

    `fit` sets `classes_`, `weights_`, `feature_importances_` (|w|), `start_weights_`,
    `alpha_`, `kernel_`, `gamma_`, `lam_`, `n_iter_`, `mean_`, `scale_`, `n_features_in_`,
    `feature_names_in_` (from a data frame), and `lam_grid_`, `cv_errors_` and `cv_weights_`
    (see `LambdaPath`; empty unless λ was cross-validated). After a retune they describe the
    second round, and `start_weights_`, otherwise all 1, is 0 for the columns left out of it.
    This returns `weights_`, exactly, or after a retune up to rounding:

        sparse_kos((X - mean_) / scale_, Y, kernel_, gamma_, lam_, w0=start_weights_).w
    """

    kernel: Kernel | None = None
    gamma: float | str = "stabilization"
    lam: float | str | Sequence[float] | Array = "cv"
    sparse: bool = True
    standardize: bool = True
    rule: str = "lda"
    random_state: Any = 0
    verbose: bool = False
    max_iter: int = 200
    retune: bool = False

    def fit(self, X: ArrayLike, y: ArrayLike, *, folds: ArrayLike | None = None) -> "SparseKOS":
        """Choose σ², γ and λ, then run Algorithm 1 on all rows. A failure changes nothing.

        `folds`, a fold number for each row, replaces the random folds. Use it to keep related
        rows together. Fold -1 is held out like any other, unlike in `PredefinedSplit`.
        There are no sample weights: every row counts the same.
        """
        _check_options(self, SparseKOS)
        X, labels, columns = _check_training(X, y, self.sparse, MAX_SIZE)
        Y = indicator_matrix(labels)
        if folds is not None:
            folds = _fold_numbers(folds, Y)
        elif self.kernel is None or self.gamma == "cv" or self._tunes_lambda():
            folds = stratified_folds(Y, self.random_state)
        new = copy.copy(self)  # the steps write to this, in case one of them fails
        X = new._standardize(X)
        new._tune_and_fit(X, Y, folds, self.kernel)
        rounds = [(new.start_weights_, new.gamma_)]
        if self.retune and new.weights_.any() and not new.weights_.all():
            new._retune(X, Y, folds, kept=new.weights_ != 0)
            rounds.append((new.start_weights_, new.gamma_))
        if type(new.kernel_) not in (Gaussian, Polynomial):  # which are positive semi-definite
            _warn_if_indefinite(new.kernel_, X, rounds)
        self._adopt(new, X, Y, labels, columns)
        return self

    def project(self, X: ArrayLike) -> Array:
        """P(x) of equation (6), (m,). It is positive on the side of `classes_[0]`."""
        X = _check_new(self, X)
        P, batch = np.empty(len(X)), max(1, 2**20 // max(self._X.shape))  # 8 MB at a time
        for i in range(0, len(X), batch):
            rows = (X[i : i + batch] - self.mean_) / self.scale_
            K_new = weighted_kernel(self.kernel_, rows, self._X, self.weights_)
            _check_new_kernel_matrix(self.kernel_, K_new)
            P[i : i + batch] = K_new @ center(self.alpha_) + self._intercept  # (6), K not kept
        return _finite("the projection of X", P, "The kernel overflowed, or is undefined there")

    def decision_function(self, X: ArrayLike) -> Array:
        """LDA's log-odds of `classes_[1]`, (m,), by `log_odds`. `predict_proba` shrinks them."""
        return log_odds(self.project(X), self._P, self._Y, self._rule)

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each of `classes_`, (m, 2). Beyond the paper.

        LDA claims too much, since the fit has pulled the training rows apart. So we shrink the
        odds of `decision_function` towards those of the classes' shares, b = log(n₂ / n₁):

            shrunk = t odds + (1 - t) b  where odds has the sign of b,  and t odds elsewhere
            Pr(classes_[1]) = 1 / (1 + exp(-shrunk))

        The step at odds = 0 is the price of agreeing with `predict`, as scikit-learn requires.
        No row gets a probability of the smaller class just under 1/2, so a lower cut may do
        nothing. A fit with no features gives the shares.

        `fit` tries 200 values of t ≤ 1, and takes that of least log loss on held-out rows. If it
        has no folds it uses the training rows, and t can then be too large. In that loss, Platt's
        targets replace the labels 0 and 1:

            1 / (n₁ + 2)  for a row of class 1,  and (n₂ + 1) / (n₂ + 2)  for one of class 2
        """
        shrunk = _shrunk(self.decision_function(X), self._t, self._b)
        return np.exp(-np.logaddexp(0, np.column_stack([shrunk, -shrunk])))  # without overflow

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The label of each row, (m,)."""
        second = self.decision_function(X) > 0
        return self.classes_[second.astype(np.intp)]

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The share of rows classified correctly."""
        predicted = self.predict(X)
        labels, weights = _check_scoring(self, len(predicted), y, sample_weight)
        return float(np.average(predicted == labels, weights=weights))

    def get_support(self, indices: bool = False) -> NDArray[Any]:
        """Which features are kept: a mask, (p,), or their indices."""
        _check_fitted(self)
        return np.flatnonzero(self.weights_) if indices else self.weights_ != 0

    # The steps of `fit`. Pickles hold the names that they set, so those must not change.

    _t, _b = 1.0, 0.0  # for a pickle that has none of its own

    def _standardize(self, X: Array) -> Array:
        """(X - mean_) / scale_. A constant column becomes exactly 0."""
        constant = _constant_columns(X)
        X = np.where(constant, X[0], X)
        self.mean_, self.scale_ = np.zeros(X.shape[1]), np.ones(X.shape[1])
        if self.standardize:
            unit = np.ldexp(0.5, np.frexp(np.abs(X).max(axis=0))[1])  # 2^k, against overflow
            self.mean_ = np.where(constant, X[0], (X / unit).mean(axis=0) * unit)
            self.scale_ = np.where(constant, 1, (X / unit).std(axis=0) * unit)
        return (X - self.mean_) / self.scale_

    def _tunes_lambda(self) -> bool:
        return self.sparse and not isinstance(self.lam, numbers.Real)

    def _tune_and_fit(self, X: Array, Y: Array, folds: Any, given: Kernel | None) -> None:
        """Section 5 in order, then the run on all rows, then the probabilities."""
        n, p = X.shape
        self._report(f"choosing the kernel and gamma on {n} rows, {p} features")
        kernel, gamma = choose_kernel_and_gamma(X, Y, folds, given, self.gamma, rule=self.rule)
        self._report(f"{kernel if given is None else self.kernel}, gamma = {gamma:.4g}")
        self.kernel_, self.gamma_, self.start_weights_ = kernel, gamma, np.ones(p)
        path = self._lambda_path(X, Y, folds)
        self.lam_grid_, self.cv_errors_, self.cv_weights_ = path.grid, path.errors, path.weights
        self._run(X, Y, path.lam)
        # The largest good λ is often near the one that removes everything. If the folds
        # kept a feature there and the full data does not, take the next best λ.
        for best, second in itertools.pairwise(np.lexsort((-path.grid, path.errors))):
            if self.weights_.any() or not path.weights[best].any():
                break
            self._run(X, Y, float(path.grid[second]))
        self._report(f"lambda = {self.lam_:.4g} keeps {self.get_support().sum()} of {p} features")
        P = self._P if folds is None else self._held_out_projections(X, Y, folds)
        self._fit_probabilities(P, Y)

    def _run(self, X: Array, Y: Array, lam: float) -> None:
        """Algorithm 1, or plain KOS, with all parameters known. K is not kept."""
        if self.sparse:
            run = sparse_kos(X, Y, self.kernel_, self.gamma_, lam, eps=EPS, max_iter=self.max_iter)
            self.n_iter_, self._converged = len(run.objectives) - 1, run.converged
        else:
            run = _plain_kos(X, Y, self.kernel_, self.gamma_, EPS)
            run.w[~X.any(axis=0)] = 0  # a column of zeros needs no weight
            self.n_iter_, self._converged = 1, True
        self.lam_, self.weights_, self.alpha_ = lam, run.w, run.alpha
        self._P = _training_projections(run.K, run.alpha)
        self._intercept = projection(np.zeros((1, len(X))), run.K, run.alpha)[0]  # where K_new is 0

    def _retune(self, X: Array, Y: Array, folds: Any, kept: NDArray[np.bool_]) -> None:
        """A second round on the kept columns. The result has a place for every column."""
        given = None if self.kernel is None else _on_kept_columns(self.kernel, kept)
        self._tune_and_fit(X[:, kept], Y, folds, given)
        self.kernel_ = self.kernel_ if self.kernel is None else self.kernel
        for name in ("start_weights_", "weights_", "cv_weights_"):
            setattr(self, name, _widened(getattr(self, name), kept))

    def _lambda_path(self, X: Array, Y: Array, folds: Any) -> LambdaPath:
        """The choice of λ. If there is none to make, the path is empty."""
        given, kernel, gamma = cast(Any, self.lam), self.kernel_, self.gamma_
        if not self._tunes_lambda():
            lam = float(given) if self.sparse else 0.0
            return LambdaPath(lam, np.empty(0), np.empty(0), np.empty((0, X.shape[1])))
        if not isinstance(given, str):
            grid = np.array(given, dtype=float, ndmin=1)
        elif given == "log":
            grid = np.geomspace(1e-4, 1, 20) * lambda_max(_first_beta(X, Y, kernel, gamma))
        else:
            grid = None  # the paper's
        return choose_lambda(X, Y, folds, kernel, gamma, grid, rule=self.rule, report=self._report)

    def _held_out_projections(self, X: Array, Y: Array, folds: Array) -> Array:
        """P(x_i), (n,), each from a run without row i's fold, with ε = 0 as in `cross_validate`."""
        P = np.empty(len(X))
        for fold in np.unique(folds):
            train, test = folds != fold, folds == fold
            problem = X[train], Y[train], self.kernel_, self.gamma_
            if self.sparse:
                run = sparse_kos(*problem, self.lam_, eps=0)
            else:
                run = _plain_kos(*problem, eps=0)
            K_new = weighted_kernel(self.kernel_, X[test], X[train], run.w)
            P[test] = projection(K_new, run.K, run.alpha)
        return P

    def _fit_probabilities(self, P: Array, Y: Array) -> None:
        """The b of `predict_proba`, and the t of least log loss on the projections P."""
        n1, n2 = Y.sum(axis=0)
        self._b = float(np.log(n2 / n1))
        odds = log_odds(P, self._P, Y, self.rule)  # the final fit's LDA: a fold's can be far surer
        target = Y @ [1 / (n1 + 2), (n2 + 1) / (n2 + 2)]  # Platt's targets: no label is certain

        def log_loss(t: float) -> float:
            shrunk = _shrunk(odds, t, self._b)
            return np.mean(np.logaddexp(0, shrunk) - target * shrunk)

        # At t = 0 the rows would lose their order. If each class is one point, odds are near 1e12.
        training_odds = log_odds(self._P, self._P, Y, self.rule)
        least = 0.1 / max(1, abs(training_odds).max())
        self._t = min(np.geomspace(least, 1, 200).tolist(), key=log_loss)

    def _rows_to_store(self, X: Array) -> Array:
        """X with zeros in its dropped columns, so that no pickle holds them.

        An edited `weighted_kernel` may read a column of weight 0. If the zeros would then move
        the projections by more than rounding error, all of X is stored.
        """
        zeroed = np.where(self.weights_ != 0, X, 0.0)
        if self.weights_.all() or not self._P.any():  # no column is dropped, or none matters
            return zeroed
        K, K_zeroed = (weighted_kernel(self.kernel_, X, Z, self.weights_) for Z in (X, zeroed))
        moved = (K_zeroed - K) @ center(self.alpha_)
        return zeroed if abs(moved).max() <= 1e-4 * np.ptp(self._P) else X

    def _adopt(self, new: "SparseKOS", X: Array, Y: Array, labels: Any, columns: Any) -> None:
        """Warn if the new fit is poor. Then take it over, with what prediction needs."""
        if not new._converged:
            message = f"Algorithm 1 did not converge in {new.n_iter_} iterations; raise max_iter"
            warnings.warn(message, _sklearn_class("ConvergenceWarning", UserWarning), stacklevel=3)
        if self.sparse and _gradient_is_wrong(new.kernel_, X * new.start_weights_):
            message = "the kernel's gradient does not match its __call__, so the weights are wrong"
            warnings.warn(f"{message}; correct the gradient method, or delete it", stacklevel=3)
        if not new.weights_.any():
            message = f"every feature was removed (lam = {new.lam_:.4g})"
            warnings.warn(f"{message}; predicting the larger class", stacklevel=3)
        rows = new._rows_to_store(X)
        vars(self).update(vars(new))
        self.classes_, self.n_features_in_ = labels[Y.argmax(axis=0)], X.shape[1]
        self.feature_importances_ = np.abs(self.weights_)
        self._X, self._Y, self._rule, self._columns = rows, Y, self.rule, columns
        vars(self).pop("feature_names_in_", None)
        if columns is not None and all(isinstance(name, str) for name in columns):
            self.feature_names_in_ = np.array(columns, dtype=object)

    def _report(self, message: str) -> None:
        if self.verbose:
            print(f"SparseKOS: {message}", file=sys.stderr)

    # scikit-learn's conventions. A reader can stop here.

    _estimator_type = "classifier"  # scikit-learn before 1.6 reads this in place of the tags
    penalty = "l1"  # as in (12). `SelectFromModel` then cuts at 1e-5, not at the mean weight

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments and no more, so that SparseKOS(**params) works."""
        return {name: getattr(self, name) for name in _parameter_names(self)}

    def set_params(self, **params: Any) -> "SparseKOS":
        """Change constructor arguments, or the kernel's, as in kernel__sigma2. Then `fit`."""
        vars(self).update(_resolved_params(self, params, default_kernel=Gaussian(1)))
        return self

    def set_fit_request(self, *, folds: bool | str | None) -> "SparseKOS":
        """Whether scikit-learn's metadata routing passes `folds` to `fit`."""
        return _request(self, "fit", "folds", folds)

    def set_score_request(self, *, sample_weight: bool | str | None) -> "SparseKOS":
        """Whether scikit-learn's metadata routing passes `sample_weight` to `score`."""
        return _request(self, "score", "sample_weight", sample_weight)

    def get_metadata_routing(self) -> Any:
        """What those two have asked for, in scikit-learn's form."""
        from sklearn.utils.metadata_routing import MetadataRequest

        if "_metadata_request" in vars(self):  # the name that scikit-learn's `clone` copies
            return copy.deepcopy(vars(self)["_metadata_request"])
        requests = MetadataRequest(owner=type(self).__name__)
        requests.fit.add_request(param="folds", alias=None)
        requests.score.add_request(param="sample_weight", alias=None)
        return requests

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, Tags, TargetTags

        binary = ClassifierTags(multi_class=False)
        return Tags("classifier", TargetTags(required=True), classifier_tags=binary)


def _shrunk(odds: Array, t: float, b: float) -> Array:
    """The log-odds of `predict_proba`: moved towards b, but never across 0."""
    return np.where(odds * b > 0, t * odds + (1 - t) * b, t * odds)


def _constant_columns(X: Array) -> NDArray[np.bool_]:
    """Which columns vary by no more than rounding error, as 0.3 and 0.1 + 0.2 do."""
    low, high = X.min(axis=0), X.max(axis=0)
    size = np.maximum(abs(low), abs(high))
    exact = (X == X.round()).all(axis=0) & (size <= 2**53)  # whole numbers have no such error
    return high <= low + np.where(exact, 0, 16 * np.finfo(float).eps * size)


def _warn_if_indefinite(kernel: Kernel, X: Array, rounds: list[tuple[Array, float]]) -> None:
    """Warn if, at a round's first w and its γ, CKC has an eigenvalue near -nγ or below it."""
    n, least, too_low = len(X), 0.0, False
    for w, gamma in rounds:
        K = weighted_kernel(kernel, X, X, w)
        d = np.linalg.eigvalsh(centered_kernel(K)).min()
        too_low |= -d > max(n * gamma / 2, 1e-6 * n * abs(K).max())  # the second may be rounding
        least = min(least, d)
    if too_low:
        cause = f"the kernel is not positive semi-definite: CKC has the eigenvalue {least:.3g}"
        effect = "Unless n * gamma outweighs that, the fit may be no better than a guess"
        warnings.warn(f"{cause}. {effect}: pass gamma={-4 * least / n:.3g}", stacklevel=3)


def _gradient_is_wrong(kernel: Any, X: Array) -> bool:
    """Whether T misses the change in K_w Cα, on some of the rows, as all weights grow by 0.1%."""
    if not _has_gradient(kernel):
        return False
    X = X[:: 1 + len(X) // 100]
    w, c = np.linspace(0.9, 0.6, X.shape[1]), center(np.cos(np.arange(len(X))))  # any would do
    below, K, above = (weighted_kernel(kernel, X, X, times * w) for times in (0.999, 1, 1.001))
    predicted = np.asarray(kernel.gradient(*map(np.copy, [X, w, c, K]))) @ (0.001 * w)
    change = (above - below) / 2 @ c
    bend = (above - 2 * K + below) @ c  # what a straight line cannot follow
    rounding = 1e-6 * abs(K).max()  # in single precision
    allowed = 0.01 * abs(change).max() + 3 * abs(bend).max() + rounding
    return bool(abs(predicted - change).max() > allowed)


def _widened(A: Array, kept: NDArray[np.bool_]) -> Array:
    """A vector or matrix over the kept columns, with zeros put in for the others."""
    wide = np.zeros((*A.shape[:-1], len(kept)))
    wide[..., kept] = A
    return wide


def _on_kept_columns(kernel: Any, kept: NDArray[np.bool_]) -> Any:
    """The kernel for X[:, kept]. It still sees all p columns: it may treat each in its own way."""

    def matrix(X: Array, Z: Array) -> Array:
        return kernel(_widened(X, kept), _widened(Z, kept))

    def gradient(X: Array, w: Array, c: Array, K: Array) -> Array:
        return np.asarray(kernel.gradient(_widened(X, kept), _widened(w, kept), c, K))[:, kept]

    vars(matrix)["_stands_for"] = kernel  # so that the guards still know a built-in kernel
    if _has_gradient(kernel):
        vars(matrix)["gradient"] = gradient
    return matrix


def _demo() -> None:
    X, y = simulate_model_1(np.random.default_rng(0))
    test = stratified_folds(indicator_matrix(y), rng=0, n_folds=3) == 0
    print("Model 1: features 1 and 2 separate the classes; features 3 and 4 are noise.")
    print(f"{(~test).sum()} training rows, {test.sum()} test rows.\n")
    print(f"{'':10}  {'sigma2':>7} {'gamma':>7} {'lambda':>7}  {'weights':^19}  test error")
    for name, sparse in [("plain KOS", False), ("sparse KOS", True)]:
        model = SparseKOS(sparse=sparse).fit(X[~test], y[~test])
        chosen = f"{vars(model.kernel_)['sigma2']:7.4f} {model.gamma_:7.4f} {model.lam_:7.4f}"
        weights = " ".join(f"{w:4.2f}" for w in model.weights_)
        print(f"{name:10}  {chosen}  {weights} {1 - model.score(X[test], y[test]):11.1%}")


# ==== Part 3. Guards =========================================================================
#
# No mathematics from here on. Rows and columns in messages count from 0.

# An argument's type hint and name say what it must be; one that these tables lack goes unchecked.
# An array has a letter for each axis, and equal letters in one call mean equal lengths.
_AXES = {
    "X": "np", "Z": "np", "Y": "n2", "K": "nn", "K_new": "mn", "T": "np", "Q": "pp", "A": "reals",
    "y_theta": "n", "alpha": "n", "guess": "n", "c": "n", "mass": "n", "P_train": "n", "folds": "n",
    "P_new": "m", "w": "p", "w0": "p", "beta": "p", "grid": "g",
}  # fmt: skip
_SYMBOLS = {
    "ndarray": _AXES,
    "float": dict.fromkeys(["gamma", "lam", "lam_max", "eps", "tol", "tau"], ">= 0")
    | {"noise_variance": "> 0", "pi1": "probability", "beta": "intercept"},
    "float | str": {"gamma": "ridge"},
    "int": dict.fromkeys(["n", "n_folds", "max_iter"], "count")
    | {"k": "integer", "max_sweeps": "integer"},
    "str": {"rule": "rule"},
    "bool": dict.fromkeys(["sparse", "standardize", "retune"], "flag"),
    "Any": {"x": "reals", "y": "labels", "rng": "seed", "random_state": "seed"},
}
_NUMBERS: dict[str, tuple[type, str, Callable[[Any], bool]]] = {
    "> 0": (float, "be a finite number > 0", lambda x: x > 0),
    ">= 0": (float, "be a finite number >= 0", lambda x: x >= 0),
    "count": (int, "be a positive integer", lambda x: x > 0 and isinstance(x, numbers.Integral)),
    "steps": (int, "be an integer >= 0", lambda x: x >= 0 and isinstance(x, numbers.Integral)),
    "integer": (int, "be an integer", lambda x: isinstance(x, numbers.Integral)),
    "probability": (float, "lie between 0 and 1", lambda x: 0 < x < 1),
    "intercept": (float, "be a finite number", lambda x: True),
}
_KERNEL_PARAMETERS = {
    "Gaussian": {"sigma2": "> 0"},
    "Polynomial": {"degree": "count"},
    "Sigmoid": {"c": "> 0", "t": ">= 0"},
}
_NO_NAN = {  # these would lose a NaN in a choice, or hand it to LAPACK. Elsewhere it flows through.
    "linear_optimal_scoring": ["X"], "unregularized_alpha": ["K"], "solve_alpha": ["K"],
    "nearest_centroid": ["P_new", "P_train"], "constrained_minimizer": ["K"], "sparse_kos": ["X"],
    "stabilization_gamma": ["K"], "gcv_gamma": ["K", "y_theta"], "cross_validate": ["X"],
    "choose_kernel_and_gamma": ["X"], "_first_beta": ["X"],
}  # fmt: skip
_SOLVERS = {"solve_alpha", "sparse_kos", "cross_validate", "choose_lambda"}  # these ask for more
_LOOPS = {"update_weight", "coordinate_descent", "sparse_kos", "cross_validate", "_first_beta"}
_CALL_THE_USER = {"weighted_kernel", "linearized_T", "_tell"}  # a kernel, its gradient, a report
_CHECKS: dict[int, str] = {}  # for each thread: see `_checks_inside`. (A dict can be pickled.)
_R_NA = -(2**31)  # R's missing integer arrives as this number
_WAY_ROUND = "If you have edited the method to allow it, delete the last loop of kos.py"
_A_KERNEL = "A kernel takes two matrices of rows, X and Z, and returns a value for every pair"


def _kinds(function: Callable[..., Any]) -> dict[str, str]:
    """What each argument that we know must be."""
    kinds = {}
    for symbol, parameter in inspect.signature(function).parameters.items():
        hint = re.sub(r"\w+\.|['\"]| \| None", "", inspect.formatannotation(parameter.annotation))
        if symbol in _SYMBOLS.get(hint, {}):
            kinds[symbol] = _SYMBOLS[hint][symbol]
    finer = {"gamma": "> 0"} if function.__name__ in _SOLVERS else {}
    if function.__name__ == "update_weight":
        finer["lam"] = "penalty"  # an infinite penalty removes the feature
    if function.__name__ == "sparse_kos":
        finer["max_iter"] = "steps"  # 0 gives plain KOS
    if "Z" in kinds:
        finer["X"] = "mp"
    return {symbol: finer.get(symbol, kind) for symbol, kind in kinds.items()}


def _guard(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with its arguments converted and checked."""

    def guarded(*args: Any, **keywords: Any) -> Any:
        thread, name = threading.get_ident(), wrapper.__name__
        checks = _CHECKS.get(thread, "all")
        if checks == "none" and name not in _CALL_THE_USER:
            return wrapper.__wrapped__(*args, **keywords)
        if checks != "none" and "_guess" not in keywords:  # which only we pass
            args, keywords = _checked_arguments(wrapper, args, keywords, checks)
        given = dict(zip(wrapper.signature.parameters, args, strict=False), **keywords)
        foreign = name in _CALL_THE_USER and _calls_the_user(name, given.get("kernel"))
        if foreign and name == "linearized_T":  # a gradient may write to the arrays that it gets
            args = tuple(map(_own, args))
            keywords = {symbol: _own(value) for symbol, value in keywords.items()}
        try:
            _CHECKS[thread] = "all" if foreign else _checks_inside(name, checks)
            result = wrapper.__wrapped__(*args, **keywords)
        except (TypeError, ValueError) as error:
            if name == "weighted_kernel" and type(error) in (TypeError, ValueError):
                error.args = (f"{error}\nThis error came from the kernel. {_A_KERNEL}",)
            raise
        finally:
            _CHECKS[thread] = checks
        return _checked_result(name, given, result, checks == "none", foreign)

    wrapper: Any = functools.wraps(function)(guarded)  # %autoreload renews its attributes
    wrapper.signature, wrapper.kinds = inspect.signature(function), _kinds(function)
    return function if hasattr(function, "kinds") else wrapper  # a cell may be run again


def _checks_inside(function: str, outside: str) -> str:
    """Which checks hold while this function runs, unless it calls a kernel of the user's.

    "all"    outside a fit
    "none"   while one of _LOOPS runs only our own functions, for speed
    "basic"  while it runs a function that the user swapped in. That is another method, so we
             let in an infinite λ, and what only `_check_assumptions` would refuse.
    """
    if function in _LOOPS:
        now = globals()
        unswapped = all(now.get(name, ours) is ours for name, ours in _guarded.items())
        return "none" if unswapped else "basic"
    if function == "weighted_kernel":  # our kernel's guard would only check X and Z again
        return "none"
    return outside


def _calls_the_user(function: str, kernel: Any) -> bool:
    """Whether this one of _CALL_THE_USER is about to call code that is not in this file."""
    # We ask no object for an attribute that it may lack: its `__getattr__` could raise anything.
    if inspect.isfunction(kernel):
        kernel = getattr(kernel, "_stands_for", kernel)
    if function == "linearized_T" and inspect.getattr_static(kernel, "gradient", None) is None:
        return False  # it leaves the kernel to `weighted_kernel`
    method: Any = getattr(kernel, "gradient" if function == "linearized_T" else "__call__", None)
    # Our guards have `kinds`. So has a wrapper of the user's round one, by `functools.wraps`.
    return not hasattr(method, "kinds") or hasattr(method.__wrapped__, "kinds")


def _own(value: Any) -> Any:
    """A copy of an array, so that the fit and the user's code share none."""
    return np.copy(value) if isinstance(value, np.ndarray) else value


def _checked_arguments(wrapper: Any, args: Any, keywords: Any, checks: str) -> tuple[Any, Any]:
    try:
        call = wrapper.signature.bind(*args, **keywords)
    except TypeError as error:
        raise TypeError(f"{wrapper.__qualname__}(): {error}") from None
    checked, sizes = {}, {"2": (2, "the number of classes")}
    for symbol, value in call.arguments.items():
        if symbol in wrapper.kinds and value is not call.signature.parameters[symbol].default:
            kind = "penalty" if checks == "basic" and symbol == "lam" else wrapper.kinds[symbol]
            checked[symbol] = _checked(symbol, value, kind, sizes)
    call.arguments.update(checked)
    _check_missing(wrapper.__name__, checked)
    if checks == "all" or "K" in _NO_NAN.get(wrapper.__name__, []):  # LAPACK reads half of K
        _check_assumptions(checked)
    _check_meaning(wrapper.__name__, checked)
    return call.args, call.kwargs


def _checked_result(function: str, given: Any, result: Any, in_loop: bool, foreign: bool) -> Any:
    """A kernel is passed on as it is, so we check what comes of it."""
    match function, given:
        case "weighted_kernel", {"X": X, "Z": Z, "w": w}:
            name, shape, advice = "the kernel matrix K", (len(X), len(Z)), _A_KERNEL
        case "linearized_T", {"X": X, "w": w}:
            name, shape, advice, Z = "the kernel's gradient", X.shape, "", None
        case _:
            return result.item() if isinstance(result, np.generic) else result
    A = _own(_real(name, result)) if foreign else np.asarray(result)  # a kernel may reuse an array
    _require(A.shape == shape, name, f"have shape {shape}", A.shape, advice)
    if in_loop:
        weights = "not all weights" if np.count_nonzero(w) else "all weights"
        _finite(name, A, f"The kernel was given weighted rows, w * x, and {weights} were 0")
    return _symmetric(A) if foreign and np.array_equal(X, Z) else A


def _checked(name: str, value: Any, kind: str, sizes: dict[str, tuple[int, str]]) -> Any:
    """One argument, as part 1 wants it. `sizes` collects the length of each axis."""
    if kind in _NUMBERS:
        convert, must, allowed = _NUMBERS[kind]
        name += ", the intercept," if kind == "intercept" else ""
        if isinstance(value, list | np.ndarray):
            advice = _WAY_ROUND if name == "lam" else "Pass one of its values"
            raise ValueError(f"{name} must {must}, not an array. {advice}")
        _require(_is_number(value) and allowed(value), name, must, value)
        _no_na(name, convert(value))
        return convert(value)
    match kind:
        case "penalty":  # λ, also infinite, or as the 0-d array that np.where returns
            value = value[()] if isinstance(value, np.ndarray) else value
            if isinstance(value, numbers.Real) and value == math.inf:
                return math.inf
            return _checked(name, value, ">= 0", sizes)
        case "reals":
            return _real(name, value)
        case "labels":
            return _labels(value)
        case "seed":
            try:
                np.random.default_rng(value)
            except (TypeError, ValueError):
                old_kind = isinstance(value, np.random.RandomState)
                _require(old_kind, name, "be an integer >= 0, a numpy generator or None", value)
            return value
        case "flag":
            return _one_of(name, value, [True, False])
        case "rule":
            return _one_of(name, value, ["lda", "centroid"], _WAY_ROUND)
        case "ridge":
            return _one_of(name, value, ["stabilization", "gcv", "cv"], _WAY_ROUND, or_number=True)
    return _array(name, value, kind, sizes)


def _check_missing(function: str, given: dict[str, Any]) -> None:
    """Refuse R's NA in what the function reads, and NaN where it would be lost."""
    for symbol, A in given.items():
        if isinstance(A, np.ndarray) and A.dtype == float:
            one_row = function == "update_weight" and symbol in ("Q", "beta")  # (16) reads row k
            _no_na(symbol, A, row=given.get("k") if one_row else None)
    for symbol in sorted(given.keys() & _NO_NAN.get(function, [])):
        _finite("the kernel matrix K" if symbol == "K" else symbol, given[symbol])


def _check_assumptions(given: dict[str, Any]) -> None:
    """What the paper assumes, though most of its formulas work without it."""
    Y, K, mass, w0 = map(given.get, ["Y", "K", "mass", "w0"])
    if Y is not None and not (np.isin(Y, [0, 1]).all() and (Y.sum(axis=1) == 1).all()):
        raise ValueError("Y must have one 1 and one 0 in each row; write indicator_matrix(y)")
    if mass is not None and not (mass.min() >= 0 and math.isclose(mass.sum(), 1, rel_tol=1e-6)):
        raise ValueError("mass must hold probabilities that sum to 1")
    if w0 is not None and not (np.abs(w0) <= 1).all():
        raise ValueError(f"every weight in w0 must lie in [-1, 1]. {_WAY_ROUND}")
    if K is not None:
        _symmetric(K)


def _check_meaning(function: str, given: dict[str, Any]) -> None:
    """What the right shapes cannot promise."""
    Y, grid = given.get("Y"), given.get("grid")
    if Y is not None and not Y.any(axis=0).all():
        raise ValueError("Y must hold both classes")
    for lam in [] if grid is None else grid.tolist():
        _checked("each lam of the grid", lam, ">= 0", {})

    match function, given:
        case "indicator_matrix", {"y": y} if len(classes := np.unique(y).tolist()) != 2:
            if len(classes) < 2:
                raise ValueError(f"y has {len(classes)} class, {classes}; two classes are needed")
            short = reprlib.Repr()
            short.maxstring = short.maxother = 82  # a label of 80 characters, and its quotes
            raise ValueError(
                f"y has {len(classes)} classes, {short.repr(classes)}. Only binary "
                "classification is supported. Correct any mistyped label. For more classes use "
                "scikit-learn's OneVsOneClassifier; a continuous y needs a regressor."
            )
        case "rkhs_norm" | "constrained_minimizer", {"K": _} if _has_negative_square(**given):
            raise ValueError("K is not positive semi-definite, so f has no norm")
        case "stabilization_gamma", {"K": K} if len(K) < 3:
            raise ValueError(f"Stabilization needs at least 3 rows, K has {len(K)}")
        case "stratified_folds", {"Y": Y} if min(given.get("n_folds", 2), *Y.sum(axis=0)) < 2:
            raise ValueError("cross-validation needs 2 folds or more, so 2 rows in each class of y")
        case _, {"folds": folds, "Y": Y}:
            _check_folds(folds, Y)


def _symmetric(K: np.ndarray) -> np.ndarray:
    v = (2 + np.cos(np.arange(len(K)))) / (3 * len(K))  # any irregular vector would do
    Kv = K @ v
    if abs(Kv - v @ K).max() <= 1e-12 * abs(Kv).max():  # far quicker than to compare all entries
        return K
    gap = K - K.T
    i, j = np.unravel_index(gap.argmax(), K.shape)
    if gap[i, j] > 1e-4 * max(K.max(), -K.min()):  # room for a kernel in single precision
        entries = f"K[{i}, {j}] is {K[i, j]:.6g} and K[{j}, {i}] is {K[j, i]:.6g}"
        raise ValueError(f"the kernel matrix K must be symmetric, but {entries}")
    return K


def _has_negative_square(K: Any, alpha: Any = None, mass: Any = None, **_: Any) -> bool:
    """Whether ‖f‖² is negative beyond rounding: for this α, or for any α on rows with mass."""
    rounding = 1e-9 * np.abs(K).max()
    if alpha is not None:
        c = alpha - alpha.mean()
        return bool(c @ K @ c < -rounding * (alpha @ alpha))
    mass = np.full(len(K), 1 / len(K)) if mass is None else mass
    C = np.sqrt(mass)[:, None] * (np.eye(len(K)) - mass)
    return bool(np.linalg.eigvalsh(C @ (K + K.T) @ C.T).min() / 2 < -rounding)


def _check_folds(folds: Array, Y: Array) -> None:
    names = np.unique(_finite("folds", folds))
    if len(names) < 2:
        raise ValueError("folds has only one fold number; cross-validation needs 2 or more")
    for fold in names:
        if not Y[folds != fold].any(axis=0).all():
            cause = f"folds puts a whole class into fold {fold:g}, so the others cannot train on it"
            raise ValueError(f"{cause}; spread each class over 2 folds or more")


def _guard_kernel(kernel: Any) -> Any:
    """Check the parameters of each new kernel of this class, and the arguments of its methods."""
    init, kinds = inspect.unwrap(kernel.__init__), _KERNEL_PARAMETERS.get(kernel.__name__, {})

    def check_parameters(self: Any) -> None:
        for name in kinds.keys() & vars(self):
            _checked(name, getattr(self, name), kinds[name], {})

    @functools.wraps(init)
    def checked_init(self: Any, *args: Any, **keywords: Any) -> None:
        init(self, *args, **keywords)
        check_parameters(self)

    kernel.__init__ = checked_init
    if not hasattr(kernel, "__post_init__"):  # which a subclass that is a dataclass will call
        kernel.__post_init__ = check_parameters
    for method in {"__call__", "gradient"} & set(vars(kernel)):
        setattr(kernel, method, _guard(getattr(kernel, method)))
    return kernel


# ---- Checking the classifier's input --------------------------------------------------------


def _check_options(model: Any, base: type) -> None:
    if not _guarded:  # the last loop was deleted
        return
    kernel, lam = getattr(model, "kernel", None), getattr(model, "lam", "cv")
    allowed = "be None, Gaussian(sigma2), Polynomial(degree), Sigmoid(c, t) or a function of (X, Z)"
    usable = kernel is None or (callable(kernel) and not isinstance(kernel, type))
    _require(usable, "kernel", allowed, kernel)
    for name, kind in _kinds(base).items():
        _checked(name, getattr(model, name), kind, {})
    if not (isinstance(lam, str) and lam in ("cv", "log")):
        grid = np.array(lam, dtype=object, ndmin=1)
        usable = grid.size > 0 and all(_is_number(value) and value >= 0 for value in grid)
        _require(usable, "lam", "be 'log', 'cv', a number >= 0 or a list of those", lam)


def _check_training(X: Any, y: Any, sparse: bool, most: int) -> tuple[Array, NDArray[Any], Any]:
    """X, the labels and the names of the columns. Refuses what it can before any work."""
    columns, X = _column_names(X), _features(X)
    for size, what, matrices, advice in [
        (len(X), "rows", 6, "fit on a random subset of the rows"),
        (X.shape[1] * sparse, "features", 2, "screen the features first, or set sparse=False"),
    ]:
        if size > most:
            cause = f"X has {size:,} {what}, above kos.MAX_SIZE = {most:,}"
            memory = f"about {matrices * 8 * size**2 / 1e9:,.1f} GB of memory"
            raise ValueError(f"{cause}. The fit would need {memory}: {advice}.")
    return X, _labels(y, len(X)), columns


def _fold_numbers(folds: Any, Y: Array) -> Array:
    folds = _complete("folds", _array("folds", folds, "n", {"n": (len(Y), "y")}))
    for row in np.flatnonzero(folds != folds.round()):
        raise ValueError(f"folds must hold whole numbers, but has {folds[row]} at row {row}")
    _check_folds(folds, Y)
    return folds


def _check_fitted(model: Any) -> None:
    if not hasattr(model, "alpha_"):
        error = _sklearn_class("NotFittedError", ValueError)
        raise error("this SparseKOS is not fitted yet; call fit(X, y) first")


def _check_new(model: Any, X: Any) -> Array:
    _check_fitted(model)
    columns, X = _column_names(X), _features(X)
    if X.shape[1] != model.n_features_in_:
        expected = f"SparseKOS is expecting {model.n_features_in_} features as input"
        raise ValueError(f"X has {X.shape[1]} features, but {expected}")
    for k, (new, old) in enumerate(zip(columns or [], model._columns or [], strict=False)):
        if new not in {old} and repr(new) != repr(old):  # NaN equals nothing, not even itself
            rule = "feature names and their order must match"
            raise ValueError(f"column {k} of X is {new!r}, but was {old!r} in fit: {rule}")
    return X


def _check_new_kernel_matrix(kernel: Any, K_new: Array) -> None:
    if _calls_the_user("weighted_kernel", kernel):  # from our kernels, that value is a number
        _no_na("the kernel matrix K", K_new)


def _check_scoring(model: Any, m: int, y: Any, weights: Any) -> tuple[NDArray[Any], Any]:
    labels, classes = _labels(y, m), model.classes_.tolist()
    if unknown := set(labels.tolist()) - set(classes):
        raise ValueError(f"y has the label {unknown.pop()!r}, not one of {classes}")
    if weights is not None:
        weights = _complete("sample_weight", _array("sample_weight", weights, "m", {"m": (m, "y")}))
    return labels, weights


def _features(X: Any) -> Array:
    """X as a finite float64 matrix."""
    advice = _ONE_SERIES if hasattr(type(X), "iloc") else _ONE_ROW
    X = np.asarray(_real("X", X), order="C")
    _require(X.ndim == 2, "X", "be 2-D, rows by features", X.shape, advice)
    if not X.size:
        what = "0 feature(s)" if len(X) else "no rows"
        raise ValueError(f"X has {what} (shape={X.shape}) while a minimum of 1 is required.")
    return _complete("X", X)


def _column_names(X: Any) -> list[Any] | None:
    if hasattr(type(X), "column_names"):  # an Arrow table, whose `columns` are the data itself
        return list(X.column_names)
    return list(X.columns) if hasattr(X, "columns") else None


def _labels(y: Any, rows: int | None = None) -> NDArray[Any]:
    """y as a vector of labels, none of them missing."""
    if y is None:
        raise ValueError("SparseKOS requires y to be passed, but the target y is None")
    items: Any = np.ma.asarray(y, dtype=object).filled(math.nan)  # so that NaN stays NaN
    _require(items.ndim and items.shape[1:] in [(), (1,)], "y", "be a vector", items.shape)
    if rows not in (None, len(items)):
        raise ValueError(f"y has length {len(items)}, but X has {rows} rows")
    for i, item in enumerate(items.ravel()):
        if not (isinstance(item, str | bytes | np.bool_ | bool) or _is_number(item)) or item == "":
            raise ValueError(f"y has a missing or unusable label, {item!r}, at row {i}")
        if isinstance(item, str) != isinstance(items.flat[0], str):
            raise ValueError(f"y mixes text and numbers: {items.flat[0]!r}; at row {i}, {item!r}")
    _no_na("y", _real("y", [item if _is_number(item) else 0 for item in items.flat]))
    return np.asarray(y).ravel()


# ---- Checking one value ---------------------------------------------------------------------

_ONE_ROW = "Reshape your data. For one point x write [x], and for one feature np.array(x)[:, None]"
_ONE_SERIES = (  # of pandas, whose names would be lost in a list or an array
    "Reshape your data. For one point x write x.to_frame().T, and for one feature x.to_frame()"
)
_INSTEAD = {  # what to write, for the argument and the number of axes that a first try gives
    ("X", 1): _ONE_ROW,
    ("Z", 1): _ONE_ROW,
    ("K_new", 1): "For one new point x write kernel([x], X), which has one row",
    ("P_new", 0): "For one new point write [P_new]",
    ("y_theta", 2): "Write Y @ optimal_scores(Y)",
}


def _array(name: str, value: Any, axes: str, sizes: dict[str, tuple[int, str]]) -> Array:
    """The value as a float64 array with these axes. `sizes` has the lengths seen so far."""
    if name == "folds" and value is None:
        raise ValueError("folds are needed to choose lambda, the kernel or gamma")
    if name == "folds" and np.array(value, dtype=object).ndim != 1:
        raise ValueError(
            f"folds must have shape (n): a fold number for each row, not a {type(value).__name__} "
            "like this. Give each row its fold number, as in np.arange(n) % 5. From (train, test) "
            "pairs: folds = np.zeros(n); for k, (_, test) in enumerate(pairs): folds[test] = k"
        )
    if name == "Y" and (shape := np.array(value, dtype=object).shape)[1:] in [(), (1,)]:
        raise ValueError(f"Y must have shape (n, 2), got {shape}. Write indicator_matrix(labels)")
    A = _real(name, value)
    if A.ndim != len(axes) or not A.size:
        problem = f"{name} must have shape ({', '.join(axes)}), not empty; got {A.shape}"
        raise ValueError(f"{problem}. {_INSTEAD.get((name, A.ndim), '')}".strip())
    for axis, size in zip(axes, A.shape, strict=True):
        known, source = sizes.setdefault(axis, (size, name))
        if size != known:
            raise ValueError(f"{name} has length {size} where {source} has {known}: {A.shape}")
    return A


def _real(name: str, value: Any) -> Array:
    """The value as a float64 array, unless it holds anything but real numbers."""
    if hasattr(value, "toarray"):
        raise ValueError(f"{name} is a sparse matrix; pass {name}.toarray()")
    try:
        A = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None
    if A.dtype.kind in "cmM":
        cause = "Complex data not supported" if A.dtype.kind == "c" else "it has dates or times"
        raise ValueError(f"{name} must hold real numbers, not {A.dtype}: {cause}")
    if A.dtype.kind not in "biuf":
        for index, item in np.ndenumerate(np.asarray(value, dtype=object)):
            text = isinstance(item, str | bytes)
            if text or isinstance(item, complex) or not hasattr(item, "__float__"):
                cause = "text" if text else "a missing or non-numeric value"
                raise ValueError(f"{name} has {cause}, {item!r:.40},{_place(index)}; need numbers")
    A = A.astype(np.float64, copy=False)
    return np.where(value.mask, np.nan, A) if isinstance(value, np.ma.MaskedArray) else A


def _complete(name: str, A: Array) -> Array:
    _no_na(name, A)
    return _finite(name, A)


def _no_na(name: str, A: Any, row: int | None = None) -> None:
    """Refuse R's NA in a number or an array, or only in this row of it."""
    is_na = (A if row is None else A[row]) == _R_NA
    if np.count_nonzero(is_na):
        index = np.argwhere(is_na)[0]
        place = _place(index if row is None else [row, *index])
        raise ValueError(f"{name} has R's NA, {_R_NA},{place}".removesuffix(","))


def _finite(name: str, A: Array, advice: str = "") -> Array:
    if not math.isfinite(np.vdot(A, A)) and not np.isfinite(A).all():  # the first test is quicker
        index = tuple(np.argwhere(~np.isfinite(A))[0])
        value = "NaN" if np.isnan(A[index]) else "infinity"
        raise ValueError(f"{name} has {value}{_place(index)}. {advice}".removesuffix(". "))
    return A


def _place(index: Any) -> str:
    return ",".join(f" {word} {i}" for word, i in zip(["at row", "column"], index, strict=False))


def _require(condition: Any, name: str, must: str, value: Any, advice: str = "") -> None:
    if not condition:
        raise ValueError(f"{name} must {must}, got {value!r}. {advice}".removesuffix(". "))


def _is_number(value: Any) -> bool:
    real = isinstance(value, numbers.Real) and type(value) is not bool
    return real and (isinstance(value, int) or math.isfinite(value))


def _one_of(name: str, value: Any, options: Any, advice: str = "", or_number: bool = False) -> Any:
    if or_number and _is_number(value) and value > 0:
        return float(value)
    allowed = ", ".join(map(repr, options)) + (" or a number > 0" if or_number else "")
    advice = advice if isinstance(value, str) else ""  # only a new word points to an edit
    _require(np.isscalar(value) and value in options, name, f"be one of {allowed}", value, advice)
    return value


# ---- scikit-learn's conventions -------------------------------------------------------------


def _sklearn_class(name: str, base: type) -> Any:
    """scikit-learn's error or warning of this name if it is loaded; else the base of that class."""
    return getattr(sys.modules.get("sklearn.exceptions"), name, base)


def _parameter_names(model: Any) -> list[str]:
    parameters = inspect.signature(type(model)).parameters
    for each in parameters.values():
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            raise ValueError(f"{type(model).__name__}.__init__ takes {each}; name each parameter")
    return list(parameters)


def _resolved_params(model: Any, params: dict[str, Any], default_kernel: Any) -> dict[str, Any]:
    """The constructor arguments to change. The user's own kernel is never altered."""
    own, inner = {}, {}
    for name, value in params.items():
        if name.startswith("kernel__"):
            inner[name.removeprefix("kernel__")] = value
        else:
            own[_one_of("a parameter's name", name, list(model.get_params()))] = value
    if inner:
        kernel = own.get("kernel", model.kernel)
        own["kernel"] = _changed_kernel(default_kernel if kernel is None else kernel, inner)
    return own


def _changed_kernel(kernel: Any, params: dict[str, Any]) -> Any:
    if hasattr(kernel, "set_params"):
        kernel = copy.deepcopy(kernel)
        kernel.set_params(**params)
        return kernel
    if isinstance(kernel, functools.partial):
        return functools.partial(kernel, **params)
    if not is_dataclass(kernel) or isinstance(kernel, type):
        raise ValueError(f"kernel {kernel!r} has no parameters to set; list whole kernels instead")
    for name in params:
        _one_of("a kernel parameter's name", name, list(inspect.signature(type(kernel)).parameters))
    return replace(kernel, **params)


def _request(model: Any, method: str, argument: str, alias: Any) -> Any:
    requests = model.get_metadata_routing()
    getattr(requests, method).add_request(param=argument, alias=alias)
    vars(model)["_metadata_request"] = requests
    return model


# ---- Putting the guards in place ------------------------------------------------------------

_NAMES = """center indicator_matrix optimal_scores linear_optimal_scoring Gaussian Polynomial
    Sigmoid centered_kernel fitted_values unregularized_alpha rkhs_norm penalized_risk solve_alpha
    projection nearest_centroid log_odds empirical_risk intercept population_scores
    modified_empirical_risk expected_risk constrained_minimizer weighted_kernel objective
    linearized_T weight_objective linearized_Q linearized_beta soft_threshold update_weight
    coordinate_descent sparse_kos sigma2_candidates stabilization_gamma gcv_gamma lambda_max
    lambda_grid stratified_folds cross_validate choose_kernel_and_gamma choose_lambda
    simulate_model_1 simulate_model_2 _first_beta _tell""".split()
_guarded: dict[str, Any] = {}

# Delete this loop to switch the guards off. Part 1 then needs arrays, and any option is let in.
for _name in _NAMES:
    _value: Any = globals().get(_name)
    if getattr(_value, "__module__", "") in (__name__, None):  # not renamed, nor someone's import
        globals()[_name] = _guard_kernel(_value) if isinstance(_value, type) else _guard(_value)
        _guarded[_name] = globals()[_name]

if __name__ == "__main__":
    _demo()
