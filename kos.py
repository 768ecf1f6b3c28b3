"""Sparse kernel optimal scoring: a two-class kernel classifier that selects its features.

    A. F. Lapanowski and I. Gaynanova (2019). Sparse Feature Selection in Kernel
    Discriminant Analysis via Optimal Scoring. AISTATS, PMLR 89:1704-1713. arXiv:1902.04248.

The file follows the paper, section by section. For a first reading take `optimal_scores`,
`solve_alpha` and `projection` (plain KOS), then `objective` and `sparse_kos` (Algorithm 1).
`SparseKOS` joins them into a classifier that tunes itself; `python kos.py` shows it at work.

    X        (n, p)  features, a row per sample     w      (p,)    feature weights
    Y        (n, 2)  class indicators               alpha  (n,)    coefficients of f
    y_theta  (n,)    Y θ, the score of each row     gamma, lam     ridge γ and sparsity λ
    K        (n, n)  kernel matrix, not centred     eps            ε, for stability
    K_new    (m, n)  new rows against training rows C = I - 11ᵀ/n  applied by `center`

Lines that call `_arrays` or `_positive` only check input: "nn n" asks for an (n, n) matrix
and an (n,) vector. When you copy a function out, you can leave them behind. MIT licence.

>>> X, y = simulate_model_1(np.random.default_rng(0))
>>> SparseKOS().fit(X, y).get_support().tolist()
[True, True, False, False]
"""

from __future__ import annotations

import functools
import inspect
import itertools
import math
import numbers
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Kernel = Callable[[Array, Array], Array]

EPS = 1e-5  # the paper's ε, section 2.3
MAX_SIZE = 20_000  # SparseKOS refuses more rows, or more features in a sparse fit


# ---- Section 2.1: optimal scoring -----------------------------------------------------------


def center(A: Array) -> Array:
    """C A: subtract the mean from a vector, or from each column of a matrix. Section 1.2."""
    A = np.asarray(A, dtype=np.float64)
    return A - A.sum(axis=0) / len(A)


def indicator_matrix(y: ArrayLike) -> Array:
    """Class indicators Y, (n, 2), from n labels. Section 2.1.

        Y_ik = 1 if row i is in class k, else 0

    Column 0, the paper's class 1, is the label that sorts first.

    >>> indicator_matrix(["b", "a", "b"]).tolist()
    [[0.0, 1.0], [1.0, 0.0], [0.0, 1.0]]
    """
    labels = _labels(y)
    return (labels[:, None] == _two_classes(labels)).astype(np.float64)


def optimal_scores(Y: Array) -> Array:
    """The scores θ, (2,), that solve (1), from Y, (n, 2). Their sign is a convention.

        θ = (√(n₂/n₁), -√(n₁/n₂))

    >>> optimal_scores(indicator_matrix([1, 2, 2, 2, 2])).tolist()
    [2.0, -0.5]
    """
    n1, n2 = _indicators(Y).sum(axis=0)
    return np.array([math.sqrt(n2 / n1), -math.sqrt(n1 / n2)])


def linear_optimal_scoring(X: Array, Y: Array) -> Array:
    """The β, (p,), that solves (2): LDA's direction. X is (n, p), Y is (n, 2).

        minimise ‖Yθ - CXβ‖²

    The paper takes X to be centred already; C changes nothing then.
    """
    X, Y = _arrays("np n2", X=X, Y=Y)
    return np.asarray(np.linalg.lstsq(center(X), Y @ optimal_scores(Y), rcond=None)[0], float)


# ---- Section 2.2: kernels -------------------------------------------------------------------
#
# A kernel is any callable: kernel(X, Z) is the matrix of k(x_i, z_j). It may also have a
# method gradient(X, w, c, K), with K = K_w, that returns the (n, p) matrix whose row i is
# Σ_l c_l ∇_w k(w x_i, w x_l). Section 4.1 uses it; see `linearized_T`.


@dataclass(frozen=True)
class Gaussian:
    """The Gaussian kernel. Section 2.2. The denominator is σ², not 2σ².

        k(x, z) = exp(-‖x - z‖² / σ²)
    """

    sigma2: float

    def __post_init__(self) -> None:
        _positive(sigma2=self.sigma2)

    def __call__(self, X: Array, Z: Array) -> Array:
        """k(x_i, z_j), (m, n), for X, (m, p), and Z, (n, p)."""
        X, Z = _arrays("mp np", X=X, Z=Z)
        # -‖u - v‖² = [2u, -‖u‖², -1] · [v, 1, ‖v‖²], so one matrix product gives every
        # exponent. Long u and v would cancel digits: we measure from a point of the data,
        # and subtract row by row if the data still spans hundreds of σ.
        U, V = (X - Z[0]) / math.sqrt(self.sigma2), (Z - Z[0]) / math.sqrt(self.sigma2)
        uu, vv = np.einsum("ik,ik->i", U, U), np.einsum("jk,jk->j", V, V)
        if vv.max() > 1e5:
            return np.exp(-_squared_distances(X, Z) / self.sigma2)
        left = np.column_stack([2 * U, -uu, -np.ones(len(U))])
        exponent = left @ np.column_stack([V, np.ones(len(V)), vv]).T
        return _exp(exponent, symmetric=np.array_equal(X, Z))

    def gradient(self, X: Array, w: Array, c: Array, K: Array) -> Array:
        """Σ_l c_l ∇_w k(w x_i, w x_l), (n, p), by ∂k/∂w_k = -2 w_k (x_k - z_k)² k / σ²."""
        X, w, c, K = _arrays("np p n nn", X=X, w=w, c=c, K=K)
        T, live = np.zeros(X.shape), w != 0  # a zero weight has a zero gradient
        X, w = X[:, live], w[live]
        U = (X - X[0]) / math.sqrt(self.sigma2)
        if np.abs(w * U).max(initial=0) > 300:  # as above: expanding would cancel digits
            T[:, live] = [-2 * w * ((c * K[i]) @ (X[i] - X) ** 2) for i in range(len(X))]
            return T / self.sigma2
        # Σ_l K_il c_l (u_i - u_l)² = u_i² K c - 2 u_i K (c u) + K (c u²), from one product.
        p, sums = len(w), K @ (c[:, None] * np.column_stack([np.ones(len(U)), U, U**2]))
        T[:, live] = -2 * w * (U**2 * sums[:, :1] - 2 * U * sums[:, 1 : p + 1] + sums[:, p + 1 :])
        return T


@dataclass(frozen=True)
class Polynomial:
    """The polynomial kernel of degree d. Section 2.2.

        k(x, z) = (1 + ⟨x, z⟩)^d
    """

    degree: int

    def __post_init__(self) -> None:
        _whole(degree=self.degree)

    def __call__(self, X: Array, Z: Array) -> Array:
        """k(x_i, z_j), (m, n), for X, (m, p), and Z, (n, p)."""
        X, Z = _arrays("mp np", X=X, Z=Z)
        return (1 + X @ Z.T) ** self.degree

    def gradient(self, X: Array, w: Array, c: Array, K: Array) -> Array:
        """Σ_l c_l ∇_w k(w x_i, w x_l), (n, p), by ∂k/∂w_k = 2 w_k x_k z_k d (1 + ⟨wx, wz⟩)ᵈ⁻¹."""
        X, w, c, K = _arrays("np p n nn", X=X, w=w, c=c, K=K)
        slope = self.degree * (1 + (w * X) @ (w * X).T) ** (self.degree - 1)
        return 2 * w * X * (slope @ (c[:, None] * X))


@dataclass(frozen=True)
class Sigmoid:
    """The sigmoid kernel. Section 2.2.

        k(x, z) = tanh(c ⟨x, z⟩ + t)

    It is not positive semi-definite: (5) may be a saddle point, and section 3 does not apply.
    """

    c: float
    t: float

    def __post_init__(self) -> None:
        _positive(c=self.c)
        _positive(t=self.t, or_zero=True)

    def __call__(self, X: Array, Z: Array) -> Array:
        """k(x_i, z_j), (m, n), for X, (m, p), and Z, (n, p)."""
        X, Z = _arrays("mp np", X=X, Z=Z)
        return np.tanh(self.c * (X @ Z.T) + self.t)

    def gradient(self, X: Array, w: Array, c: Array, K: Array) -> Array:
        """Σ_l c_l ∇_w k(w x_i, w x_l), (n, p), by ∂k/∂w_k = 2 w_k x_k z_k (1 - k²) self.c."""
        X, w, c, K = _arrays("np p n nn", X=X, w=w, c=c, K=K)
        return 2 * w * X * (self.c * (1 - K**2) @ (c[:, None] * X))


def _exp(A: Array, symmetric: bool) -> Array:
    """exp(A), in place. It is the dearest step of a fit, so we mirror half of a symmetric A."""
    if not symmetric:
        return np.exp(A, out=A)
    for i in range(0, len(A), 48):
        strip = np.exp(A[i : i + 48, i:])
        A[i : i + 48, i:], A[i:, i : i + 48] = strip, strip.T
    return A


def _squared_distances(X: Array, Z: Array) -> Array:
    """‖x_i - z_j‖², (m, n), by subtraction: exactly 0 for equal rows."""
    return np.array([((x - Z) ** 2).sum(axis=1) for x in X])


# ---- Section 2.3: kernel optimal scoring ----------------------------------------------------


def centered_kernel(K: Array) -> Array:
    """CKC, (n, n): the kernel matrix of the centred points Φ(x_i) - Φ̄. Section 2.3."""
    (K,) = _arrays("nn", K=K)
    CKC = center(K)
    CKC -= CKC.mean(axis=1, keepdims=True)
    return CKC


def fitted_values(K: Array, alpha: Array) -> Array:
    """CKCα, (n,): the values ⟨Φ(x_i) - Φ̄, f⟩ in (3), without forming CKC."""
    K, alpha = _arrays("nn n", K=K, alpha=alpha)
    return center(K @ center(alpha))


def unregularized_alpha(K: Array, y_theta: Array) -> Array:
    """The α, (n,), of least norm that solves (3).

        minimise ‖Yθ - CKCα‖²
    """
    K, y_theta = _arrays("nn n", K=K, y_theta=y_theta)
    d, U = _eigenpairs(centered_kernel(K), np.abs(K).max() * len(K))
    return U @ (U.T @ y_theta / d)


def rkhs_norm(K: Array, alpha: Array) -> float:
    """The norm of f = Σ α_i (Φ(x_i) - Φ̄), for a positive semi-definite K. Above (4).

        ‖f‖ = √(αᵀCKCα)
    """
    K, alpha = _arrays("nn n", K=K, alpha=alpha)
    square = float(alpha @ fitted_values(K, alpha))
    if square < -1e-9 * np.abs(K).max() * (alpha @ alpha):
        raise ValueError("K is not positive semi-definite, so f has no norm")
    return math.sqrt(max(square, 0.0))


def penalized_risk(K: Array, y_theta: Array, alpha: Array, gamma: float) -> float:
    """What KOS minimises: (4), which is also (7). K is (n, n); y_theta and alpha are (n,).

        ‖Yθ - CKCα‖² / n + γ αᵀCKCα
    """
    K, y_theta, alpha = _arrays("nn n n", K=K, y_theta=y_theta, alpha=alpha)
    _positive(gamma=gamma, or_zero=True)
    fitted = fitted_values(K, alpha)
    return float(((y_theta - fitted) ** 2).sum() / len(K) + gamma * (alpha @ fitted))


def solve_alpha(
    K: Array, y_theta: Array, gamma: float, eps: float = EPS, *, guess: Array | None = None
) -> Array:
    """The coefficients α, (n,), of KOS. Equation (5). K is (n, n), y_theta is (n,).

        α = {(CKC)² + nγ (CKC + εI)}⁻¹ CKC Yθ

    With eps=0 this solves (CKC + nγI) α = Yθ. A `guess` near α then makes it faster,
    but leaves a relative residual of up to 1e-7.

    >>> solve_alpha(np.eye(2), np.array([1.0, -1.0]), gamma=0.5, eps=0).round(9)
    array([ 0.5, -0.5])
    """
    K, y_theta = _arrays("nn n", K=K, y_theta=y_theta)
    _positive(gamma=gamma)
    _positive(eps=eps, or_zero=True)
    ridge = len(K) * gamma
    if eps == 0:
        alpha = None if guess is None else _conjugate_gradients(K, ridge, y_theta, guess)
        return _solve_shifted(K, ridge, y_theta) if alpha is None else alpha
    # Forming (CKC)² would square the condition number, so we factor the braces instead:
    #     {...} = (CKC + aI)(CKC + bI),  where a + b = nγ and ab = nγε (complex if nγ < 4ε),
    # and use (CKC + bI)⁻¹ CKC = I - b (CKC + bI)⁻¹.
    a = ridge * (1 + np.emath.sqrt(1 - 4 * eps / ridge)) / 2
    b = ridge * eps / a
    return _solve_shifted(K, a, y_theta - b * _solve_shifted(K, b, y_theta)).real


def _solve_shifted(K: Array, shift: complex, v: NDArray[Any]) -> NDArray[Any]:
    """(CKC + shift I)⁻¹ v."""
    A: NDArray[Any] = centered_kernel(_finite("the kernel matrix K", K))
    A = A.astype(np.result_type(A, shift), copy=False)
    A[np.diag_indices_from(A)] += shift
    try:
        return np.linalg.solve(A, v)
    except np.linalg.LinAlgError:  # equal rows, and K so large that the shift rounds away
        return np.linalg.lstsq(A, v, rcond=None)[0]


def _conjugate_gradients(K: Array, shift: float, v: Array, guess: Array) -> Array | None:
    """(CKC + shift I)⁻¹ v from a guess, or None if a direct solve would be quicker."""
    K, guess = _arrays("nn n", K=K, guess=guess)
    x = center(guess)  # all iterates stay centred; v's mean is simply divided by the shift
    direction = residual = center(v - K @ x) - shift * x
    size, goal = residual @ residual, 1e-14 * (v @ v)
    for _ in range(len(K) // 4):
        if size <= goal:
            return x + v.mean() / shift
        image = center(K @ direction) + shift * direction
        step = size / (direction @ image)
        x, residual = x + step * direction, residual - step * image
        size, previous = residual @ residual, size
        direction = residual + size / previous * direction
    return None


def _eigenpairs(A: Array, scale: float) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of a symmetric A, less those that are only rounding."""
    d, U = np.linalg.eigh(A)
    keep = np.abs(d) > 1e-15 * scale
    return d[keep], U[:, keep]


# ---- Section 2.4: classifying a new point ---------------------------------------------------


def projection(K_new: Array, K: Array, alpha: Array) -> Array:
    """P(x), (m,), for m new points. Equation (6). Row i of K_new, (m, n), is K(X, x_i)ᵀ.

        P(x) = (K(X, x)ᵀ - 1ᵀK / n) Cα
    """
    K_new, K, alpha = _arrays("mn nn n", K_new=K_new, K=K, alpha=alpha)
    return (K_new - K.mean(axis=0)) @ center(alpha)


def nearest_centroid(P_new: Array, P_train: Array, Y: Array) -> NDArray[np.intp]:
    """The column of Y, 0 or 1, for each of P_new, (m,). Section 2.4. P_train is (n,).

        argmin_k |P(x) - μ_k|,  μ_k = the mean of P over class k
    """
    P_new, P_train, Y = _arrays("m n n2", P_new=P_new, P_train=P_train, Y=_indicators(Y))
    mu = P_train @ Y / Y.sum(axis=0)
    return np.abs(P_new[:, None] - mu).argmin(axis=1)


def log_odds(P_new: Array, P_train: Array, Y: Array, rule: str = "lda") -> Array:
    """Log-odds, (m,), of class 2 against class 1, by LDA on the projections. Beyond the paper.

        (μ₂ - μ₁) (P(x) - (μ₁ + μ₂) / 2) / s² + log(n₂ / n₁),  s² the pooled variance

    rule="centroid" drops the last term, and the sign is then `nearest_centroid`. That rule
    ignores class sizes, and does not reach the paper's Table 2; rule="lda" does.
    """
    P_new, P_train, Y = _arrays("m n n2", P_new=P_new, P_train=P_train, Y=_indicators(Y))
    _one_of("rule", rule, ["lda", "centroid"])
    n1, n2 = Y.sum(axis=0)
    mu1, mu2 = mu = P_train @ Y / [n1, n2]
    if mu1 == mu2:  # P says nothing, so either rule falls back on the larger class
        return np.full(len(P_new), math.log(n2 / n1))
    variance = ((P_train - Y @ mu) ** 2).sum() / max(len(Y) - 2, 1)
    variance = max(variance, 1e-12 * (mu2 - mu1) ** 2)  # each class may be a single point
    prior = math.log(n2 / n1) if rule == "lda" else 0.0
    return (mu2 - mu1) * (P_new - (mu1 + mu2) / 2) / variance + prior


# ---- Section 3: risks -----------------------------------------------------------------------
#
# Throughout, f = Σ α_i (Φ(x_i) - Φ̄), so f(x_i) = (KCα)_i. Here β is the intercept.


def empirical_risk(K: Array, y_theta: Array, alpha: Array) -> float:
    """R_emp(f). Equation (8): (4) without its penalty. K is (n, n), the others (n,).

        Σ_i (y_iᵀθ - ⟨Φ(x_i) - Φ̄, f⟩)² / n
    """
    return penalized_risk(K, y_theta, alpha, gamma=0.0)


def intercept(K: Array, alpha: Array) -> float:
    """The intercept that minimises the empirical risk, so that P(x) = f(x) + β. Below (9).

        β = -⟨Φ̄, f⟩ = -1ᵀKCα / n
    """
    K, alpha = _arrays("nn n", K=K, alpha=alpha)
    return -float(K.mean(axis=0) @ center(alpha))


def population_scores(pi1: float) -> Array:
    """The population scores θ*, (2,), from the probability π₁ of class 1. Definition 1.

        θ* = (√(π₂/π₁), -√(π₁/π₂))
    """
    if not 0 < pi1 < 1:
        raise ValueError(f"pi1 must lie strictly between 0 and 1, got {pi1!r}")
    return np.array([math.sqrt((1 - pi1) / pi1), -math.sqrt(pi1 / (1 - pi1))])


def modified_empirical_risk(K: Array, y_theta: Array, alpha: Array, beta: float) -> float:
    """The modified empirical risk, below Definition 1. Here y_theta, (n,), is Y θ*.

        Σ_i (y_iᵀθ* - β - f(x_i))² / n
    """
    return expected_risk(K, y_theta, alpha, beta, np.full(len(K), 1 / len(K)))


def expected_risk(K: Array, y_theta: Array, alpha: Array, beta: float, mass: Array) -> float:
    """R(f, β), below Definition 1, when (x_i, y_i) has probability mass_i. mass is (n,).

        E (yᵀθ* - β - f(x))² = Σ_i mass_i (y_iᵀθ* - β - f(x_i))²
    """
    K, y, alpha, mass = _arrays("nn n n n", K=K, y_theta=y_theta, alpha=alpha, mass=_masses(mass))
    if not _is_number(beta):
        raise ValueError(f"beta, the intercept, must be a finite number, got {beta!r}")
    return float(mass @ (y - beta - K @ center(alpha)) ** 2)


def constrained_minimizer(
    K: Array, y_theta: Array, tau: float, mass: Array | None = None
) -> tuple[Array, float]:
    """The (α, β) of least risk with ‖f‖ ≤ τ: (9) from Yθ, (10) from Yθ*, (11) with `mass`.

        minimise Σ_i mass_i (y_theta_i - β - f(x_i))²  over ‖f‖ ≤ τ;  mass_i = 1/n if not given

    K is (n, n), positive semi-definite. The best β always lies in I_τ, so we leave it free.
    The best f is a ridge solution: we bisect for the least γ that keeps ‖f‖ ≤ τ.
    """
    mass = np.full(len(K), 1 / len(K)) if mass is None else _masses(mass)
    K, y_theta, mass = _arrays("nn n n", K=K, y_theta=y_theta, mass=mass)
    _positive(tau=tau, or_zero=True)
    B = np.sqrt(mass)[:, None] * (np.eye(len(K)) - mass)  # C, weighted by the masses
    d, U = _eigenpairs(B @ K @ B.T, np.abs(K).max())
    if (d < -1e-9 * np.abs(K).max()).any():
        raise ValueError("K is not positive semi-definite, so f has no norm")
    z = U.T @ B @ y_theta  # at ridge γ, α = BᵀU z / (d + γ) and ‖f‖² = Σ d z² / (d + γ)²
    alpha = np.zeros(len(K))
    if tau > 0:
        low, high = 0.0, math.sqrt(np.abs(d) @ z**2) / tau
        for _ in range(100):
            gamma = (low + high) / 2
            low, high = (gamma, high) if d @ (z / (d + gamma)) ** 2 > tau**2 else (low, gamma)
        alpha = B.T @ U @ (z / (d + high))
    return alpha, float(mass @ (y_theta - K @ alpha))


# ---- Section 4: sparse kernel optimal scoring -----------------------------------------------


def weighted_kernel(kernel: Kernel, X: Array, Z: Array, w: Array) -> Array:
    """K_w, (m, n), for X, (m, p), Z, (n, p), and weights w, (p,). Section 4.

        (K_w)_ij = k(w x_i, w z_j),  with w x the elementwise product

    The kernels of section 2.2 see only w², so a weight of -1 means the same as 1.
    """
    X, Z, w = _arrays("mp np p", X=X, Z=Z, w=w)
    return _arrays("mp np mn", X=X, Z=Z, kernel_output=kernel(w * X, w * Z))[-1]


def objective(
    K: Array, y_theta: Array, alpha: Array, w: Array, gamma: float, lam: float, eps: float = EPS
) -> float:
    """Obj(w, α): equation (13), which (12) minimises over |w_k| ≤ 1. K is K_w, (n, n).

        ‖Yθ - CK_wCα‖² / n + λ ‖w‖₁ + γ αᵀ(CK_wC + εI)α
    """
    alpha, w = _arrays("n p", alpha=alpha, w=w)
    _positive(lam=lam, eps=eps, or_zero=True)
    risk = penalized_risk(K, y_theta, alpha, gamma)
    return float(risk + lam * np.abs(w).sum() + gamma * eps * (alpha @ alpha))


def linearized_T(kernel: Kernel, X: Array, w: Array, alpha: Array, K: Array | None = None) -> Array:
    """T, (n, p): how K_w Cα changes with w. Section 4.1. Pass K = K_w if you have it.

        T_i = Σ_l (Cα)_l ∇_w k(w x_i, w x_l)

    A kernel with no `gradient` method gets central differences, at 2p kernel matrices.
    """
    X, w, alpha = _arrays("np p n", X=X, w=w, alpha=alpha)
    c = center(alpha)
    if hasattr(kernel, "gradient"):
        T = kernel.gradient(X, w, c, weighted_kernel(kernel, X, X, w) if K is None else K)
        return _arrays("np np", X=X, kernel_gradient=T)[-1]
    T, h = np.empty_like(X), 1e-5
    for k in range(len(w)):
        step = h * (np.arange(len(w)) == k)
        change = weighted_kernel(kernel, X, X, w + step) - weighted_kernel(kernel, X, X, w - step)
        T[:, k] = change @ c / (2 * h)
    return T


def weight_objective(Q: Array, beta: Array, lam: float, w: Array) -> float:
    """What (14) minimises: half of (13) with K_w linearised, up to a constant.

        wᵀQw / 2 - βᵀw + λ ‖w‖₁ / 2,  with Q (p, p), and β and w (p,)
    """
    Q, beta, w = _arrays("pp p p", Q=Q, beta=beta, w=w)
    _positive(lam=lam, or_zero=True)
    return float(w @ Q @ w / 2 - beta @ w + lam / 2 * np.abs(w).sum())


def linearized_Q(T: Array) -> Array:
    """Q, (p, p), from T, (n, p). Equation (15).

        Q = (CT)ᵀ CT / n
    """
    (T,) = _arrays("np", T=T)
    CT = center(T)
    return CT.T @ CT / len(T)


def linearized_beta(
    T: Array, K: Array, y_theta: Array, alpha: Array, w: Array, gamma: float
) -> Array:
    """β, (p,). Equation (15). T, (n, p), and K = K_w, (n, n), are taken at the current w.

        β = TᵀC [Yθ - CK_wCα + CTw] / n - γ TᵀCα / 2
    """
    T, K, y_theta, alpha, w = _arrays("np nn n n p", T=T, K=K, y_theta=y_theta, alpha=alpha, w=w)
    _positive(gamma=gamma, or_zero=True)
    CT = center(T)
    return CT.T @ (y_theta - fitted_values(K, alpha) + CT @ w) / len(T) - gamma / 2 * CT.T @ alpha


def soft_threshold(x: float, t: float) -> float:
    """Shrink x towards zero by t ≥ 0. Section 4.1, below (16).

        S_t(x) = sign(x) max(|x| - t, 0)

    >>> soft_threshold(-2.0, 0.5), soft_threshold(-0.25, 0.5)
    (-1.5, 0.0)
    """
    return math.copysign(max(abs(x) - t, 0.0), x) + 0.0  # adding 0.0 turns -0.0 into 0.0


def update_weight(Q: Array, beta: Array, lam: float, w: Array, k: int) -> float:
    """The best w_k with the other weights fixed. Equation (16). k counts from 0.

        w_k = S_{λ/2}(β_k - Σ_{i≠k} Q_ki w_i) / Q_kk,  clipped to [-1, 1]
    """
    Q, beta, w = _arrays("pp p p", Q=Q, beta=beta, w=w)
    _positive(lam=lam, or_zero=True)
    return _update_weight(Q, beta, lam, w, k)


def _update_weight(Q: Array, beta: Array, lam: float, w: Array, k: int) -> float:
    """The body of `update_weight`, apart so that the inner loop does not repeat its checks."""
    Q_kk = Q.item(k, k)
    s = soft_threshold(beta.item(k) - float(Q[k].dot(w)) + Q_kk * w.item(k), lam / 2)
    # Dividing by |s| where that is larger does the clipping. It also covers Q_kk = 0 (a
    # zero weight or a constant column), where the printed formula divides by zero.
    return s / max(Q_kk, abs(s)) if s else 0.0


def coordinate_descent(
    Q: Array, beta: Array, lam: float, w: Array, *, tol: float = 1e-9, max_sweeps: int = 1000
) -> Array:
    """The minimiser, (p,), of (14): apply (16) to each weight in turn, starting from w.

    It stops when no weight moves by more than `tol` in a sweep, or after `max_sweeps`.
    With correlated features (16) alone can need millions of sweeps, so `_jump` helps it.
    """
    Q, beta, w = _arrays("pp p p", Q=Q, beta=beta, w=w)
    _positive(lam=lam, tol=tol, or_zero=True)
    w = w.copy()
    for sweep in range(max_sweeps):
        before = w.copy()
        for k in range(len(w)):
            w[k] = _update_weight(Q, beta, lam, w, k)
        if np.abs(w - before).max() <= tol:
            break
        if sweep % 4 == 3:
            _jump(Q, beta, lam, w)
    return w


def _jump(Q: Array, beta: Array, lam: float, w: Array) -> None:
    """Move the weights that are not 0 or ±1 together, in place, to lower (14).

    While they keep their signs (14) is a quadratic in them. We head for its minimum, and
    if a weight meets 0 or ±1 on the way we leave it there and go on with the others.
    """
    while 0 < len(free := np.flatnonzero((w != 0) & (np.abs(w) < 1))) <= 200:
        sign, H = np.sign(w[free]), Q[np.ix_(free, free)]
        H += np.diag(1e-12 * np.diag(H) + 1e-300)  # Q may be singular
        step = np.linalg.solve(H, beta[free] - Q[free] @ w - lam / 2 * sign)
        wall = sign * (sign * step > 0)  # ±1 for a weight that grows, 0 for one that shrinks
        overshoot = np.abs(step / (wall - w[free]))
        w[free] = sign * np.clip(sign * (w[free] + step / max(overshoot.max(), 1)), 0, 1)
        if not overshoot.max() > 1:
            return
        w[free[overshoot.argmax()]] = wall[overshoot.argmax()] + 0.0


@dataclass(frozen=True)
class Solution:
    """What Algorithm 1 returns."""

    w: Array  # (p,)
    alpha: Array  # (n,), equation (5) at this w
    objectives: Array  # (13) at the start and after each step
    converged: bool  # False if the iteration cap ended the run
    K: Array = field(repr=False)  # (n, n), K_w at this w, for `projection`


def sparse_kos(
    X: Array, Y: Array, kernel: Kernel, gamma: float, lam: float, *, eps: float = EPS,
    tol: float = 1e-5, max_iter: int = 200, w0: Array | None = None, line_search: bool = True,
    _memo: dict[Any, Any] | None = None,
) -> Solution:  # fmt: skip
    """Algorithm 1: solve (12) by turns in α and in w, from w0 = 1. X is (n, p), Y is (n, 2).

    Three departures from the printed box. We stop when |ΔObj| < tol; without the absolute
    value any decrease would stop the run. We return the α of the last w, not of the one
    before. And a full step can raise Obj, so `line_search` halves it until it does not.
    `_memo` and `@_shared` only save time in `cross_validate`; a copy can do without them.
    """
    X, Y, w = _start(X, Y, w0, tol, max_iter)
    y_theta = Y @ optimal_scores(Y)

    @_shared(_memo)
    def alpha_step(w: Array, guess: Array) -> tuple[Array, Array]:
        K = weighted_kernel(kernel, X, X, w)
        return K, solve_alpha(K, y_theta, gamma, eps, guess=None if _memo is None else guess)

    @_shared(_memo)
    def linearize(w: Array, K: Array, alpha: Array) -> tuple[Array, Array]:
        T = _finite("the kernel's gradient", linearized_T(kernel, X, w, alpha, K))
        return T, linearized_beta(T, K, y_theta, alpha, w, gamma)

    K, alpha = alpha_step(w, np.zeros(len(X)))  # (5)
    obj = objective(K, y_theta, alpha, w, gamma, lam, eps)  # (13)
    objectives = [obj]
    for _ in range(max_iter):
        T, beta = linearize(w, K, alpha)  # (15)
        live, w_next = T.any(axis=0), np.zeros(len(w))  # (16) gives 0 where T's column is 0
        if live.any():
            Q = linearized_Q(T[:, live])  # (15)
            w_next[live] = coordinate_descent(Q, beta[live], lam, w[live])  # (14), by (16)
        if not np.array_equal(w_next, w):
            for _ in range(20):  # the line search
                del K  # free its n × n numbers before the next K is made
                K, alpha_next = alpha_step(w_next, alpha)  # (5)
                obj = objective(K, y_theta, alpha_next, w_next, gamma, lam, eps)  # (13)
                if obj <= objectives[-1] or not line_search:
                    w, alpha = w_next, alpha_next
                    break
                w_next[live] = (w[live] + w_next[live]) / 2
            else:  # no step in this direction helps: stay
                K, obj = weighted_kernel(kernel, X, X, w), objectives[-1]
        objectives.append(obj)
        if converged := abs(objectives[-1] - objectives[-2]) < tol:
            break
    return Solution(w, alpha, np.array(objectives), converged, K)


def _shared(memo: dict[Any, Any] | None) -> Callable[[Any], Any]:
    """A decorator that keeps the result of step(w, ...) in `memo` for the next λ.

    Neither step involves λ. Every run starts at w = 1, and many end at one w of zeros and
    ones: we keep those two.
    """

    def recall(step: Any, w: Array, *rest: Array) -> Any:
        if memo is None or (w % 1).any():
            return step(w, *rest)
        slot = step.__name__, w.all()
        if slot not in memo or memo[slot][0] != w.tobytes():
            memo[slot] = w.tobytes(), step(w, *rest)
        return memo[slot][1]

    return lambda step: functools.partial(recall, step)


# ---- Section 5: choosing σ², γ and λ --------------------------------------------------------


def sigma2_candidates(X: Array, Y: Array) -> Array:
    """Five widths σ² for the Gaussian kernel, (5,). Section 5.1. X is (n, p), Y is (n, 2).

        the .05, .1, .2, .3 and .5 quantiles of ‖x_i - x_j‖², i in class 1, j in class 2
    """
    X, Y = _arrays("np n2", X=X, Y=_indicators(Y))
    distances = _squared_distances(X[Y[:, 0] == 1], X[Y[:, 1] == 1])
    return np.quantile(distances, [0.05, 0.1, 0.2, 0.3, 0.5])


def stabilization_gamma(K: Array) -> float:
    """The ridge γ by Stabilization, from K, (n, n). Section 5.2. It can be 0 or infinite.

        t = n / (n - 2) (‖diag(CKC)‖² - ‖CKC‖² / n) / ‖CKC‖²,  clipped to [0, 1]
        γ = t / (1 - t)

    Section 5.2 writes γ where (5) has nγ. Like the authors' package, we use γ in (5) as it is.
    """
    CKC = centered_kernel(K)
    n, total, diagonal = len(CKC), np.vdot(CKC, CKC), (np.diag(CKC) ** 2).sum()
    if n < 3:
        raise ValueError(f"Stabilization needs at least 3 rows, K has {n}")
    t = n / (n - 2) * (diagonal - total / n) / total if total else 0.0
    return math.inf if t >= 1 else float(max(t, 0.0) / (1 - t))


def gcv_gamma(K: Array, y_theta: Array) -> float:
    """The ridge γ by generalised cross-validation, among 81 from 1e-6 to 100. Section 5.2.

        GCV(γ) = n ‖(I - H) Yθ‖² / trace(I - H)²,  H = 11ᵀ/n + CKC (CKC + nγI)⁻¹

    The paper gives no formula; this is the usual one. H counts the intercept: without
    that term GCV would tend to 0 with γ whenever K has full rank.
    """
    K, y_theta = _arrays("nn n", K=K, y_theta=y_theta)
    n, gammas = len(K), np.logspace(-6, 2, 81)
    d, U = np.linalg.eigh(centered_kernel(_finite("the kernel matrix K", K)))
    shrink = n * gammas[:, None] / (d + n * gammas[:, None])  # eigenvalues of I - H + 11ᵀ/n
    gcv = n * shrink**2 @ (U.T @ center(y_theta)) ** 2 / (shrink.sum(axis=1) - 1) ** 2
    return float(gammas[gcv.argmin()])


def lambda_max(beta: Array) -> float:
    """The least λ at which w = 0 solves (14), from β, (p,). Section 5.3 and Lemma 1.

        λ_max = 2 ‖β‖_∞

    It speaks of one step only: Algorithm 1 can reach w = 0 at a smaller λ.
    """
    (beta,) = _arrays("p", beta=beta)
    return 2 * float(np.abs(beta).max())


def lambda_grid(lam_max: float) -> Array:
    """The 20 equally spaced values of λ in [1e-10 λ_max, λ_max]. Section 5.3."""
    _positive(lam_max=lam_max, or_zero=True)
    return np.linspace(1e-10 * lam_max, lam_max, 20)


def stratified_folds(Y: Array, rng: Any, n_folds: int = 5) -> NDArray[np.intp]:
    """A fold number for each row, (n,), with each class spread evenly. Sections 5.1 and 5.3.

    A class of fewer than n_folds rows gives fewer folds. rng is a seed or a numpy generator.
    """
    Y = _indicators(Y)
    _whole(n_folds=n_folds)
    n_folds = min(n_folds, int(Y.sum(axis=0).min()))
    if n_folds < 2:
        raise ValueError("cross-validation needs 2 folds or more, so 2 rows in each class of y")
    order, folds = _generator(rng).permutation(len(Y)), np.empty(len(Y), dtype=np.intp)
    for in_class in Y[order].T == 1:
        folds[order[in_class]] = np.arange(in_class.sum()) % n_folds
    return folds


def cross_validate(
    X: Array, Y: Array, folds: NDArray[np.intp], kernel: Kernel, gamma: float,
    grid: Array | None = None, *, rule: str = "lda", report: Callable[[str], None] | None = None,
) -> tuple[Array, Array]:  # fmt: skip
    """For g values of λ: the share of held-out rows misclassified, (g,), and mean |w|, (g, p).

    Sections 5.3 and 5.1 (grid=None: plain KOS, g = 1). Every run starts from w = 1, and has
    ε = 0: that moves the projections very little, and lets each α start from the last.
    `report`, such as `print`, gets a line for each fold.
    """
    X, Y, fold_of = _arrays("np n2 n", X=X, Y=Y, folds=folds)
    lams = [None] if grid is None else _arrays("g", grid=grid)[0].tolist()
    wrong, weights = np.zeros(len(lams)), np.zeros((len(lams), X.shape[1]))
    names = np.unique(fold_of)
    for done, fold in enumerate(names, start=1):
        held_out = fold_of == fold
        X_fit, Y_fit = X[~held_out], Y[~held_out]
        memo: dict[Any, Any] = {}
        for i, lam in enumerate(lams):
            if lam is None:
                w, y_theta = np.ones(X.shape[1]), Y_fit @ optimal_scores(Y_fit)
                K = weighted_kernel(kernel, X_fit, X_fit, w)
                alpha = solve_alpha(K, y_theta, gamma, eps=0, guess=np.zeros(len(K)))
            else:
                solution = sparse_kos(X_fit, Y_fit, kernel, gamma, lam, eps=0, _memo=memo)
                w, alpha, K = solution.w, solution.alpha, solution.K
                del solution
            P = projection(weighted_kernel(kernel, X[held_out], X_fit, w), K, alpha)
            odds = log_odds(P, _training_projections(K, alpha), Y_fit, rule)
            wrong[i] += ((odds > 0) != Y[held_out, 1]).sum()
            weights[i] += np.abs(w)
            del K
        if report is not None:
            report(f"cross-validated lambda on fold {done} of {len(names)}")
    return wrong / len(X), weights / len(names)


def _training_projections(K: Array, alpha: Array) -> Array:
    """P(x_i) = CKCα, or zeros if it is only rounding error, which LDA would scale up."""
    P = fitted_values(K, alpha)
    return P * (np.abs(P).max() > 1e-15 * np.abs(np.diag(K)).max() * np.abs(alpha).sum())


def choose_kernel_and_gamma(
    X: Array, Y: Array, folds: NDArray[np.intp] | None, kernel: Kernel | None = None,
    gamma: float | str = "stabilization", *, rule: str = "lda",
) -> tuple[Kernel, float]:  # fmt: skip
    """The kernel and γ with the least cross-validated error of plain KOS. Sections 5.1, 5.2.

    kernel=None tries the five Gaussian widths, each with its own γ. gamma="cv", which is
    beyond the paper, tries 1, 0.1 and 0.01 times the Stabilization value. Ties go to the
    larger of those multiples, then to the wider kernel. One candidate needs no folds.
    """
    X, Y = _arrays("np n2", X=X, Y=Y)
    _one_of("gamma", gamma, ["stabilization", "gcv", "cv"], or_number=True)
    kernels: list[Kernel] = [kernel] if kernel is not None else []
    if kernel is None:  # duplicate rows can make a quantile 0, which is no width
        widths = {float(s) for s in sigma2_candidates(X, Y) if s > 0} or {X.var(axis=0).sum() or 1}
        kernels = [Gaussian(float(s)) for s in sorted(widths, reverse=True)]

    def gamma_for(kernel: Kernel) -> float:
        if not isinstance(gamma, str):
            return float(gamma)
        K = _finite("the kernel matrix K", weighted_kernel(kernel, X, X, np.ones(X.shape[1])))
        if gamma == "gcv":
            return gcv_gamma(K, Y @ optimal_scores(Y))
        return min(max(stabilization_gamma(K), 0.1 / len(X)), 1e6)  # (5) needs 0 < γ < ∞

    pairs = [(kernel, gamma_for(kernel)) for kernel in kernels]
    if gamma == "cv":
        pairs = [(kernel, times * g) for times in (1, 0.1, 0.01) for kernel, g in pairs]
    if len(pairs) == 1:
        return pairs[0]
    if folds is None:
        raise ValueError("folds are needed to choose between kernels or values of gamma")
    errors = [cross_validate(X, Y, folds, *pair, rule=rule)[0] for pair in pairs]
    return pairs[np.argmin(errors)]  # the first of the least


@dataclass(frozen=True)
class LambdaPath:
    """What the cross-validation of λ returns, for a grid of g values."""

    lam: float  # the choice
    grid: Array  # (g,)
    errors: Array  # (g,), the share of held-out rows misclassified
    weights: Array  # (g, p), |w| averaged over the folds


def choose_lambda(
    X: Array, Y: Array, folds: NDArray[np.intp], kernel: Kernel, gamma: float,
    grid: Array | None = None, *, rule: str = "lda", report: Callable[[str], None] | None = None,
) -> LambdaPath:  # fmt: skip
    """The λ with the least cross-validated error; ties go to the larger. Section 5.3.

    The grid is the paper's unless given, with λ_max from the first step of Algorithm 1.
    """
    X, Y = _arrays("np n2", X=X, Y=Y)
    if grid is None:
        w, y_theta = np.ones(X.shape[1]), Y @ optimal_scores(Y)
        K = weighted_kernel(kernel, X, X, w)
        alpha = solve_alpha(K, y_theta, gamma)
        T = _finite("the kernel's gradient", linearized_T(kernel, X, w, alpha, K))
        grid = lambda_grid(lambda_max(linearized_beta(T, K, y_theta, alpha, w, gamma)))
        del K
    (grid,) = _arrays("g", grid=grid)
    errors, weights = cross_validate(X, Y, folds, kernel, gamma, grid, rule=rule, report=report)
    return LambdaPath(float(grid[errors == errors.min()].max()), grid.copy(), errors, weights)


# ---- Section 6: the simulated models --------------------------------------------------------


def simulate_model_1(
    rng: Any, n: int = 300, *, noise_variance: float = 0.5
) -> tuple[Array, NDArray[np.int_]]:
    """X, (about 0.9 n, 4), and labels y: a disc inside a ring, and noise. Section 6.1.

        class 1 if √(x₁² + x₂²) ≥ 2/3, class 2 if it is ≤ 2/3 - 1/10; other draws are dropped
        x₁, x₂ uniform on [-1, 1];  x₃, x₄ normal with variance 1/2
    """
    _whole(n=n)
    _positive(noise_variance=noise_variance)
    rng = _generator(rng)
    X = np.column_stack([rng.uniform(-1, 1, (n, 2)), rng.normal(0, noise_variance**0.5, (n, 2))])
    radius = np.hypot(X[:, 0], X[:, 1])
    keep = (radius >= 2 / 3) | (radius <= 2 / 3 - 1 / 10)
    return X[keep], np.where(radius[keep] >= 2 / 3, 1, 2)


def simulate_model_2(rng: Any, n: int = 400) -> tuple[Array, NDArray[np.int_]]:
    """X, (n, 10), uniform on [-1, 1], and labels y. Features 5 to 10 are noise. Section 6.2.

        class 1 if x₃ + sin(x₄ + x₁) < x₂², else class 2
    """
    _whole(n=n)
    X = _generator(rng).uniform(-1, 1, (n, 10))
    return X, np.where(X[:, 2] + np.sin(X[:, 3] + X[:, 0]) < X[:, 1] ** 2, 1, 2)


# ---- The classifier -------------------------------------------------------------------------


@dataclass(eq=False)
class SparseKOS:
    """Sparse KOS, tuned by section 5, with scikit-learn's conventions.

    kernel        None: Gaussian, with σ² by section 5.1. Or any kernel(X, Z) -> matrix.
    gamma         "stabilization", "gcv", "cv" (see `choose_kernel_and_gamma`), or a number.
    lam           "cv": section 5.3. Or a number, or a sequence to cross-validate.
    sparse        False: plain KOS, with w = 1.
    standardize   Give each feature mean 0 and variance 1 on the training rows. The paper
                  does not say so, but its Table 2 needs it.
    rule          "lda", or "centroid" for section 2.4 as printed. See `log_odds`.
    random_state  A seed or generator for the folds.
    verbose       Show progress on standard error.
    max_iter      The cap on the steps of Algorithm 1 in the final fit.

    `fit` sets `classes_`, `weights_` (only |w| matters), `feature_importances_` (|w|),
    `alpha_`, `kernel_`, `gamma_`, `lam_`, `n_iter_`, `mean_`, `scale_`, `n_features_in_`,
    `feature_names_in_` (from a data frame), and `lam_grid_`, `cv_errors_` and `cv_weights_`
    (see `LambdaPath`; empty unless λ was cross-validated). `sparse_kos` at `kernel_`,
    `gamma_` and `lam_`, on (X - mean_) / scale_, returns `weights_` exactly.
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

    def fit(self, X: ArrayLike, y: ArrayLike) -> SparseKOS:
        """Choose σ², γ and λ, then run Algorithm 1 on all rows. A failure changes nothing."""
        grid = self._check_options()
        columns, X, labels = _column_names(X), _features(X), _labels(y)
        _refuse_too_large(len(X), X.shape[1], self.sparse)
        if len(labels) != len(X):
            raise ValueError(f"y has length {len(labels)}, but X has {len(X)} rows")
        Y = indicator_matrix(labels)
        n, p = X.shape
        mean, scale = _mean_and_scale(X) if self.standardize else (np.zeros(p), np.ones(p))
        X = (X - mean) / scale

        tune_lam = self.sparse and not isinstance(self.lam, numbers.Real)
        tune = tune_lam or self.kernel is None or self.gamma == "cv"
        folds = stratified_folds(Y, self.random_state) if tune else np.zeros(n, dtype=np.intp)
        self._report(f"choosing the kernel and gamma on {n} rows, {p} features")
        kernel, gamma = choose_kernel_and_gamma(
            X, Y, folds, self.kernel, self.gamma, rule=self.rule
        )
        self._report(f"{kernel}, gamma = {gamma:.4g}")
        path = LambdaPath(0.0, np.empty(0), np.empty(0), np.empty((0, p)))
        if tune_lam:
            path = choose_lambda(
                X, Y, folds, kernel, gamma, grid, rule=self.rule, report=self._report
            )
        lam = float(self.lam) if self.sparse and isinstance(self.lam, numbers.Real) else path.lam

        if self.sparse:
            solution = sparse_kos(X, Y, kernel, gamma, lam, max_iter=self.max_iter)
            # The largest good λ is often near the one that removes everything. If the folds
            # kept a feature there and the full data does not, take the next best λ.
            for best, second in itertools.pairwise(np.lexsort((-path.grid, path.errors))):
                if solution.w.any() or not path.weights[best].any():
                    break
                del solution
                lam = float(path.grid[second])
                solution = sparse_kos(X, Y, kernel, gamma, lam, max_iter=self.max_iter)
            w, alpha, K = solution.w, solution.alpha, solution.K
            n_iter = len(solution.objectives) - 1
            if not solution.converged:
                message = f"Algorithm 1 did not converge in {n_iter} iterations; raise max_iter"
                warnings.warn(message, stacklevel=2)
        else:
            w, n_iter = np.where(X.any(axis=0), 1.0, 0.0), 1  # w = 1, but a zero column gets 0
            K = weighted_kernel(kernel, X, X, w)
            alpha = solve_alpha(K, Y @ optimal_scores(Y), gamma)
        if not w.any():
            message = f"every feature was removed (lam = {lam:.4g}); predicting the larger class"
            warnings.warn(message, stacklevel=2)
        P, beta = _training_projections(K, alpha), intercept(K, alpha)
        self._report(f"lambda = {lam:.4g} keeps {np.count_nonzero(w)} of {p} features")

        # Nothing below can fail. Pickles hold these names, so they must not change.
        self.classes_, self.n_features_in_ = _two_classes(labels), p
        self.mean_, self.scale_, self.kernel_, self.gamma_, self.lam_ = (
            mean,
            scale,
            kernel,
            gamma,
            lam,
        )
        self.weights_, self.feature_importances_, self.alpha_ = w, np.abs(w), alpha
        self.lam_grid_, self.cv_errors_, self.cv_weights_ = path.grid, path.errors, path.weights
        self._X, self._Y, self._P, self._intercept, self._rule = X, Y, P, beta, self.rule
        self._columns, self.n_iter_ = columns, n_iter
        vars(self).pop("feature_names_in_", None)
        if columns is not None and all(isinstance(name, str) for name in columns):
            self.feature_names_in_ = np.array(columns, dtype=object)
        return self

    def project(self, X: ArrayLike) -> Array:
        """P(x) of equation (6), (m,). It is positive on the side of `classes_[0]`."""
        X = self._check_new(X)
        P, batch = np.empty(len(X)), max(1, 2**20 // max(self._X.shape))  # 8 MB at a time
        for i in range(0, len(X), batch):
            rows = (X[i : i + batch] - self.mean_) / self.scale_
            K_new = weighted_kernel(self.kernel_, rows, self._X, self.weights_)
            P[i : i + batch] = K_new @ center(self.alpha_) + self._intercept  # (6), K not kept
        return _finite("the projection of X (the kernel overflowed)", P)

    def decision_function(self, X: ArrayLike) -> Array:
        """The log-odds of `classes_[1]`, (m,)."""
        return log_odds(self.project(X), self._P, self._Y, self._rule)

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each of `classes_`, (m, 2), if P(x) is normal in each class."""
        odds = self.decision_function(X)
        return np.exp(-np.logaddexp(0, np.column_stack([odds, -odds])))

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The label of each row, (m,)."""
        second = self.decision_function(X) > 0
        return self.classes_[second.astype(np.intp)]

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The share of rows classified correctly."""
        predicted, labels = self.predict(X), _labels(y)
        if len(labels) != len(predicted):
            raise ValueError(f"y has length {len(labels)}, but X has {len(predicted)} rows")
        if unknown := set(labels.tolist()) - set(self.classes_.tolist()):
            raise ValueError(
                f"y has the label {unknown.pop()!r}, not one of {self.classes_.tolist()}"
            )
        weight = np.ones(len(labels)) if sample_weight is None else sample_weight
        right, weight = _arrays("n n", y=predicted == labels, sample_weight=weight)
        return float(np.average(right, weights=_finite("sample_weight", weight)))

    def get_support(self, indices: bool = False) -> NDArray[Any]:
        """Which features are kept: a mask, (p,), or their indices."""
        self._check_fitted()
        return np.flatnonzero(self.weights_) if indices else self.weights_ != 0

    # The mathematics ends here. The rest is scikit-learn's conventions and input checks.

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> SparseKOS:
        """Change constructor arguments. They take effect at the next `fit`."""
        for name in params:
            _one_of("a parameter's name", name, list(self.get_params()))
        vars(self).update(params)
        return self

    _estimator_type = "classifier"  # scikit-learn before 1.6 reads this in place of the tags

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, Tags, TargetTags

        binary = ClassifierTags(multi_class=False)
        return Tags("classifier", TargetTags(required=True), classifier_tags=binary)

    def _report(self, message: str) -> None:
        if self.verbose:
            print(f"SparseKOS: {message}", file=sys.stderr)

    def _check_options(self) -> Array | None:
        """Refuse a bad option before any work. Return the values of λ, if they were given."""
        if isinstance(self.kernel, type) or not (self.kernel is None or callable(self.kernel)):
            allowed = "None, Gaussian(sigma2), Polynomial(degree), Sigmoid(c, t) or a function"
            raise ValueError(f"kernel must be {allowed} of (X, Z), got {self.kernel!r}")
        _one_of("rule", self.rule, ["lda", "centroid"])
        _one_of("sparse", self.sparse, [True, False])
        _one_of("standardize", self.standardize, [True, False])
        _whole(max_iter=self.max_iter)
        _generator(self.random_state)
        if isinstance(self.lam, str) and self.lam == "cv":
            return None
        grid = np.atleast_1d(np.array(self.lam, dtype=object))
        if not grid.size or not all(_is_number(lam) and lam >= 0 for lam in grid):
            raise ValueError(
                f"lam must be 'cv', a number >= 0 or a list of those, got {self.lam!r}"
            )
        return grid.astype(np.float64)

    def _check_fitted(self) -> None:
        if not hasattr(self, "alpha_"):  # scikit-learn's error, if loaded, is a ValueError too
            error = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", ValueError)
            raise error("this SparseKOS is not fitted yet; call fit(X, y) first")

    def _check_new(self, X: ArrayLike) -> Array:
        self._check_fitted()
        columns, X = _column_names(X), _features(X)
        if X.shape[1] != self.n_features_in_:
            expected = f"SparseKOS is expecting {self.n_features_in_} features as input"
            raise ValueError(f"X has {X.shape[1]} features, but {expected}")
        for k, (new, old) in enumerate(zip(columns or [], self._columns or [], strict=False)):
            if new != old:
                rule = "feature names and their order must match"
                raise ValueError(f"column {k} of X is {new!r}, but was {old!r} in fit: {rule}")
        return X


def _mean_and_scale(X: Array) -> tuple[Array, Array]:
    """Each column's mean and standard deviation; a constant column becomes exactly 0."""
    unit = np.ldexp(0.5, np.frexp(np.abs(X).max(axis=0))[1])  # a power of 2, against overflow
    varies, U = (X != X[0]).any(axis=0), X / unit
    return np.where(varies, U.mean(axis=0) * unit, X[0]), np.where(varies, U.std(axis=0) * unit, 1)


# ---- Checking input. Rows and columns in messages count from 0. -----------------------------


def _arrays(shapes: str, **values: Any) -> list[Array]:
    """The values as float64 arrays. A word of `shapes` for each, a letter for each axis."""
    arrays = [_real(name, value) for name, value in values.items()]
    _check_shapes(shapes, tuple(values), tuple([A.shape for A in arrays]))
    return arrays


@functools.lru_cache(maxsize=1024)  # tuning asks the same question thousands of times
def _check_shapes(words: str, names: tuple[str, ...], shapes: tuple[tuple[int, ...], ...]) -> None:
    sizes = {"2": (2, "the number of classes")}
    for axes, name, shape in zip(words.split(), names, shapes, strict=True):
        if len(shape) != len(axes) or 0 in shape:
            raise ValueError(f"{name} must have shape ({', '.join(axes)}), not empty; got {shape}")
        for axis, size in zip(axes, shape, strict=True):
            known, source = sizes.setdefault(axis, (size, name))
            if size != known:
                raise ValueError(f"{name} has length {size} where {source} has {known}: {shape}")


def _real(name: str, value: Any) -> Array:
    """The value as a float64 array, unless it holds anything but real numbers."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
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
            if isinstance(item, str | bytes | complex) or not hasattr(item, "__float__"):
                cause = (
                    "text" if isinstance(item, str | bytes) else "a missing or non-numeric value"
                )
                raise ValueError(f"{name} has {cause}, {item!r},{_place(index)}; need real numbers")
    A = A.astype(np.float64, copy=False)
    return np.where(value.mask, np.nan, A) if isinstance(value, np.ma.MaskedArray) else A


def _place(index: Sequence[int]) -> str:
    return ",".join(f" {word} {i}" for word, i in zip(["at row", "column"], index, strict=False))


def _finite(name: str, A: Array) -> Array:
    if not (math.isfinite(A.min()) and math.isfinite(A.max())):
        index = tuple(np.argwhere(~np.isfinite(A))[0])
        raise ValueError(f"{name} has {'NaN' if np.isnan(A[index]) else 'infinity'}{_place(index)}")
    return A


def _features(X: Any) -> Array:
    """X as a finite float64 matrix."""
    X = np.asarray(_real("X", X), order="C")
    if X.ndim != 2:
        advice = "Reshape your data: (-1, 1) for one feature, (1, -1) for one row"
        raise ValueError(f"X must be 2-D, rows by features, got shape {X.shape}. {advice}")
    if not X.size:
        what = "0 feature(s)" if len(X) else "no rows"
        raise ValueError(f"X has {what} (shape={X.shape}) while a minimum of 1 is required.")
    return _finite("X", X)


def _column_names(X: Any) -> list[Any] | None:
    return list(X.columns) if hasattr(X, "columns") else None


def _labels(y: Any) -> NDArray[Any]:
    """y as a vector of labels, none of them missing."""
    if y is None:
        raise ValueError("SparseKOS requires y to be passed, but the target y is None")
    items: Any = np.ma.asarray(y, dtype=object).filled(math.nan)  # so that NaN stays NaN
    if items.ndim == 0 or items.shape[1:] not in [(), (1,)]:
        raise ValueError(f"y must be a vector of labels, got shape {items.shape}")
    for i, item in enumerate(items.ravel()):
        if not (isinstance(item, str | bytes | np.bool_ | bool) or _is_number(item)) or item == "":
            raise ValueError(f"y has a missing or unusable label, {item!r}, at row {i}")
        if isinstance(item, str) != isinstance(items.flat[0], str):
            raise ValueError(
                f"y mixes text and numbers: {items.flat[0]!r} and, at row {i}, {item!r}"
            )
    return np.asarray(y).ravel()


def _two_classes(labels: NDArray[Any]) -> NDArray[Any]:
    classes = np.unique(labels)
    if len(classes) < 2:
        raise ValueError(f"y has {len(classes)} class, {classes.tolist()}; two classes are needed")
    if len(classes) > 2:
        raise ValueError(
            f"y has {len(classes)} classes. Only binary classification is supported. For more "
            "classes use scikit-learn's OneVsRestClassifier; a continuous y needs a regressor."
        )
    return classes


def _indicators(Y: Any) -> Array:
    (Y,) = _arrays("n2", Y=Y)
    if not (((Y == 0) | (Y == 1)).all() and (Y[:, 0] != Y[:, 1]).all() and Y.any(axis=0).all()):
        raise ValueError("Y must have one 1 and one 0 in each row, and hold both classes")
    return Y


def _masses(mass: Any) -> Array:
    (mass,) = _arrays("n", mass=mass)
    if not (mass.min() >= 0 and math.isclose(mass.sum(), 1, rel_tol=1e-6)):
        raise ValueError("mass must hold probabilities that sum to 1")
    return mass


def _start(X: Any, Y: Any, w0: Any, tol: float, max_iter: int) -> list[Array]:
    """The checked X and Y of Algorithm 1, and its own copy of the starting weights."""
    X = _features(X)
    w = np.ones(X.shape[1]) if w0 is None else _real("w0", w0).copy()
    if not (np.abs(w) <= 1).all():
        raise ValueError("every weight in w0 must lie in [-1, 1]")
    _positive(tol=tol, or_zero=True)
    _whole(max_iter=max_iter)
    return _arrays("np n2 p", X=X, Y=Y, w0=w)


def _is_number(value: Any) -> bool:
    return (
        isinstance(value, float | numbers.Real) and math.isfinite(value) and type(value) is not bool
    )


def _positive(or_zero: bool = False, **values: Any) -> None:
    for name, value in values.items():
        if not (_is_number(value) and (value >= 0 if or_zero else value > 0)):
            bound = ">= 0" if or_zero else "> 0"
            raise ValueError(f"{name} must be a finite number {bound}, got {value!r}")


def _whole(**values: Any) -> None:
    for name, value in values.items():
        if not (_is_number(value) and isinstance(value, numbers.Integral) and int(value) >= 1):
            raise ValueError(f"{name} must be a positive integer, got {value!r}")


def _one_of(name: str, value: Any, options: list[Any], or_number: bool = False) -> None:
    if not (
        np.isscalar(value) and value in options or or_number and _is_number(value) and value > 0
    ):
        allowed = ", ".join(map(repr, options)) + (" or a number > 0" if or_number else "")
        raise ValueError(f"{name} must be one of {allowed}, got {value!r}")


def _generator(rng: Any) -> Any:
    try:
        return rng if isinstance(rng, np.random.RandomState) else np.random.default_rng(rng)
    except (TypeError, ValueError):
        allowed = "an integer >= 0, a numpy generator or None"
        raise ValueError(f"random_state (rng) must be {allowed}, got {rng!r}") from None


def _refuse_too_large(n: int, p: int, sparse: bool) -> None:
    for size, what, matrices, advice in [
        (n, "rows", 3, "fit on a random subset of the rows"),
        (p if sparse else 0, "features", 2, "screen the features first, or set sparse=False"),
    ]:
        if size > MAX_SIZE:
            raise ValueError(
                f"X has {size:,} {what}, above kos.MAX_SIZE = {MAX_SIZE:,}. The fit would need "
                f"about {matrices * 8 * size**2 / 1e9:,.1f} GB of memory: {advice}."
            )


# ---- The demo -------------------------------------------------------------------------------


def _demo() -> None:
    X, y = simulate_model_1(np.random.default_rng(0))
    test = stratified_folds(indicator_matrix(y), rng=0, n_folds=3) == 0
    print("Model 1: features 1 and 2 separate the classes; features 3 and 4 are noise.")
    print(f"{(~test).sum()} training rows, {test.sum()} test rows.\n")
    print(f"{'':10}  {'sigma2':>7} {'gamma':>7} {'lambda':>7}  {'weights':^19}  test error")
    for name, sparse in [("plain KOS", False), ("sparse KOS", True)]:
        model = SparseKOS(sparse=sparse).fit(X[~test], y[~test])
        chosen = [vars(model.kernel_)["sigma2"], model.gamma_, model.lam_]
        print(
            f"{name:10} ", *(f"{value:7.4f}" for value in chosen), "",
            *(f"{w:4.2f}" for w in model.weights_), f"{1 - model.score(X[test], y[test]):11.1%}",
        )  # fmt: skip


if __name__ == "__main__":
    _demo()
