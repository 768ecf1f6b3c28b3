"""Sparse kernel optimal scoring (Lapanowski and Gaynanova, 2019) on one page. MIT licence.

X is (n, p). Y is (n, 2), with a 1 in the column of each row's class. Left to kos.py: tuning,
other kernels, input checks, large data, and accuracy where (5) is ill-conditioned."""

import numpy as np
from numpy import ndarray as Array

EPS, TOL = 1e-5, 1e-5  # ε of (5), and ε_con of Algorithm 1


def weighted_kernel(X: Array, Z: Array, w: Array, sigma2: float) -> Array:  # K_w, section 4
    return np.exp(-((w * X[:, None] - w * Z) ** 2).sum(axis=2) / sigma2)


def coordinate_descent(Q: Array, beta: Array, lam: float, w: Array) -> Array:  # solves (14)
    w, before = w.astype(float), np.full(len(w), np.inf)
    while abs(w - before).max() > 1e-9:
        before = w.copy()
        for k in range(len(w)):
            pull = beta[k] - (Q[k] @ w - Q[k, k] * w[k])
            shrunk = np.sign(pull) * max(abs(pull) - lam / 2, 0)  # the soft threshold
            w[k] = np.clip(shrunk / Q[k, k], -1, 1) if Q[k, k] > 0 else 0  # (16)
    return w


def sparse_kos(X: Array, Y: Array, sigma2: float, gamma: float, lam: float) -> tuple[Array, Array]:
    n1, n2 = Y.sum(axis=0)
    y_theta = Y @ [np.sqrt(n2 / n1), -np.sqrt(n1 / n2)]  # the scores, below (1)
    n = len(X)
    C = np.eye(n) - np.ones((n, n)) / n

    def fit_at(w: Array) -> tuple[Array, Array, float]:  # K_w, the α of (5), and Obj
        K = weighted_kernel(X, X, w, sigma2)
        CKC = C @ K @ C
        ridge = CKC + EPS * np.eye(n)
        alpha = np.linalg.solve(CKC @ CKC + n * gamma * ridge, CKC @ y_theta)  # (5)
        risk = ((y_theta - CKC @ alpha) ** 2).sum() / n
        return K, alpha, risk + lam * abs(w).sum() + gamma * alpha @ ridge @ alpha  # (13)

    w = np.ones(X.shape[1])
    K, alpha, obj = fit_at(w)
    for _ in range(200):  # Algorithm 1
        gradient = -2 * w * (X[:, None] - X) ** 2 * K[:, :, None] / sigma2  # ∇_w K_w, (n, n, p)
        T = np.einsum("l,ilk->ik", C @ alpha, gradient)  # section 4.1
        Q = (C @ T).T @ C @ T / n  # (15)
        residual = y_theta - C @ K @ C @ alpha + C @ T @ w
        beta = T.T @ C @ residual / n - gamma / 2 * T.T @ C @ alpha  # (15)
        w_old, obj_old, w_full = w, obj, coordinate_descent(Q, beta, lam, w)
        for share in [*0.5 ** np.arange(20), 0]:  # our line search: halve a step that overshoots
            w = w_old + share * (w_full - w_old)
            if 0 < share < 1:  # a weight stops at 0, and an idle one goes there
                w[(w * w_old < 0) | ~T.any(axis=0)] = 0
            K, alpha, obj = fit_at(w)
            old, new = (v @ Q @ v / 2 - beta @ v + lam / 2 * abs(v).sum() for v in (w_old, w))
            if obj_old - obj > TOL or (obj <= obj_old and old - new <= TOL):
                break  # Obj fell, or it stayed level and so did (14), from old to new
        if abs(obj - obj_old) < TOL:
            break
    return w, alpha


def projection(K_new: Array, K: Array, alpha: Array) -> Array:  # (6), where Cα is α less its mean
    return (K_new - K.mean(axis=0)) @ (alpha - alpha.mean())


def nearest_centroid(P_new: Array, P_train: Array, Y: Array) -> Array:  # section 2.4
    mu = P_train @ Y / Y.sum(axis=0)
    return abs(P_new[:, None] - mu).argmin(axis=1)  # the column of Y


if __name__ == "__main__":  # like Model 1: a disc inside a ring, and two noise features
    X = np.random.default_rng(0).uniform(-1, 1, (300, 4))  # 200 rows to train, and 100 to test
    inside = np.hypot(X[:, 0], X[:, 1]) < 2 / 3
    Y = np.column_stack([~inside, inside]).astype(float)
    w, alpha = sparse_kos(X[:200], Y[:200], sigma2=1, gamma=0.1, lam=0.02)
    K = weighted_kernel(X, X[:200], w, sigma2=1)
    P = projection(K, K[:200], alpha)
    wrong = nearest_centroid(P[200:], P[:200], Y[:200]) != inside[200:]
    print(f"weights {w.round(2)}, test error {wrong.mean():.1%}")
