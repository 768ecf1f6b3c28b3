"""Sparse kernel optimal scoring (Lapanowski and Gaynanova, 2019) on one page. MIT licence.

X is (n, p). Y is (n, 2), with a 1 in the column of each row's class. The page departs from the
paper in four places, each marked "Departure".

On your own data:
- Drop any column that is constant on the training rows. Standardise the others, and scale new
  rows by the same mean and deviation.
- Take σ² near the median squared distance between a row of one class and a row of the other
  (section 5.1). The demo's σ² = 1 suits only a few features, and among many can remove them all.
- Try each γ of 1, 0.1 and 0.01 with each λ of 0.1, 0.01 and 0.001. Keep the pair that errs least
  on held-out rows. With unequal classes the winner can have no feature, and always say one class.
  If so, judge by the mean of the two classes' error rates.
- Memory grows as n²p: 1,000 rows of 64 features take 1.1 GB.

Left to kos.py: tuning, other kernels, input checks, large data, and accuracy where (5) is
ill-conditioned or features are nearly collinear.
"""

import numpy as np
from numpy import ndarray as Array

EPS, TOL = 1e-5, 1e-5  # ε of (5), and ε_con of Algorithm 1


# The next two functions change together. With the gradient of another kernel, the weights come
# out wrong, and nothing warns you.
def weighted_kernel(X: Array, Z: Array, w: Array, sigma2: float) -> Array:
    """K_w of section 4, (m, n), for the Gaussian kernel. X is (m, p), and Z is (n, p)."""
    X, Z = np.asarray_chkfinite(X, float), np.asarray_chkfinite(Z, float)  # this refuses NaN
    return np.exp(-((w * X[:, None] - w * Z) ** 2).sum(axis=2) / sigma2)


def kernel_gradient(X: Array, w: Array, K: Array, sigma2: float) -> Array:
    """∇_w K_w of section 4.1, (n, n, p): entry (i, l, k) is ∂K_il/∂w_k. K is K_w."""
    return -2 * w * (X[:, None] - X) ** 2 * K[:, :, None] / sigma2


def weight_objective(Q: Array, beta: Array, lam: float, w: Array) -> float:
    """What (14) minimises."""
    return w @ Q @ w / 2 - beta @ w + lam / 2 * abs(w).sum()


def coordinate_descent(Q: Array, beta: Array, lam: float, w: Array) -> Array:
    """Solve (14): apply (16) to each weight in turn, until none moves."""
    w = w.astype(float)  # a copy
    for _ in range(1000):  # collinear features could go on trading weight for millions of sweeps
        before = w.copy()
        for k in range(len(w)):
            pull = beta[k] - (Q[k] @ w - Q[k, k] * w[k])
            shrunk = np.sign(pull) * max(abs(pull) - lam / 2, 0)  # the soft threshold
            if Q[k, k] > 0:
                w[k] = min(max(shrunk / Q[k, k], -1), 1)  # (16)
            else:  # Departure: at a zero weight or a constant column, (16) would divide by 0.
                w[k] = 0
        if abs(w - before).max() <= 1e-9:
            break
    return w


def line_search(w_old: Array, w_full: Array, T: Array) -> list[Array]:
    """The weights to try, in order: the paper's full step, then half of it, a quarter, ..."""
    tries = [w_full]
    for halvings in range(1, 20):
        w = w_old + (w_full - w_old) / 2**halvings
        w[w * w_old < 0] = 0  # a weight that would change sign stops at 0, or it would hop about 0
        w[~T.any(axis=0)] = 0  # a weight whose column of T is zero has no effect, so it goes now
        tries.append(w)
    return tries + [w_old]  # if no try helps, stay


def sparse_kos(X: Array, Y: Array, sigma2: float, gamma: float, lam: float) -> tuple[Array, Array]:
    """Algorithm 1. Returns the weights w, (p,), and the coefficients α, (n,)."""
    X, Y = np.asarray_chkfinite(X, float), np.asarray_chkfinite(Y, float)
    n1, n2 = Y.sum(axis=0)
    y_theta = Y @ [np.sqrt(n2 / n1), -np.sqrt(n1 / n2)]  # the scores, below (1)
    n = len(X)
    C = np.eye(n) - np.ones((n, n)) / n

    def fit_at(w: Array) -> tuple[Array, Array, float]:  # K_w, α and Obj
        K = weighted_kernel(X, X, w, sigma2)
        CKC = C @ K @ C
        ridge = CKC + EPS * np.eye(n)
        alpha = np.linalg.solve(CKC @ CKC + n * gamma * ridge, CKC @ y_theta)  # (5)
        risk = ((y_theta - CKC @ alpha) ** 2).sum() / n
        return K, alpha, risk + lam * abs(w).sum() + gamma * alpha @ ridge @ alpha  # (13)

    w = np.ones(X.shape[1])
    K, alpha, obj = fit_at(w)
    for _ in range(200):
        T = np.einsum("l,ilk->ik", C @ alpha, kernel_gradient(X, w, K, sigma2))  # section 4.1
        Q = (C @ T).T @ C @ T / n  # (15)
        residual = y_theta - C @ K @ C @ alpha + C @ T @ w
        beta = T.T @ C @ residual / n - gamma / 2 * T.T @ C @ alpha  # (15)
        w_full = coordinate_descent(Q, beta, lam, w)  # (14)

        # Departure: the paper always takes w_full, but that step can overshoot. We take the first
        # try at which Obj clearly falls, or at which it stays level and (14) promised no more.
        w_old, obj_old = w, obj
        for w in line_search(w_old, w_full, T):
            K, alpha, obj = fit_at(w)  # Departure: α belongs to the new w, not to the one before.
            fall = obj_old - obj
            promised = weight_objective(Q, beta, lam, w_old) - weight_objective(Q, beta, lam, w)
            if fall > TOL or (fall >= 0 and promised <= TOL):
                break

        # Departure: the paper has no absolute value here, so it would stop at the first fall.
        if abs(obj - obj_old) < TOL:
            break
    return w, alpha


def projection(K_new: Array, K: Array, alpha: Array) -> Array:
    """P(x) of (6), (m,). K_new is (m, n): the new rows against the training rows."""
    return (K_new - K.mean(axis=0)) @ (alpha - alpha.mean())  # Cα is α less its mean


def nearest_centroid(P_new: Array, P_train: Array, Y: Array) -> Array:
    """The class of each new row, (m,), as a column of Y: 0 or 1. Section 2.4."""
    Y = np.asarray_chkfinite(Y, float)
    n1, n2 = Y.sum(axis=0)
    mu = P_train @ Y / [n1, n2]
    return abs(P_new[:, None] - mu).argmin(axis=1)


if __name__ == "__main__":  # like Model 1: a disc inside a ring, and two noise features
    X = np.random.default_rng(0).uniform(-1, 1, (300, 4))  # 200 rows to train, and 100 to test
    inside = np.hypot(X[:, 0], X[:, 1]) < 2 / 3
    Y = np.column_stack([~inside, inside]).astype(float)
    w, alpha = sparse_kos(X[:200], Y[:200], sigma2=1, gamma=0.1, lam=0.02)
    K = weighted_kernel(X, X[:200], w, sigma2=1)
    P = projection(K, K[:200], alpha)
    wrong = nearest_centroid(P[200:], P[:200], Y[:200]) != inside[200:]
    print(f"weights {w.round(2)}, test error {wrong.mean():.1%}")
