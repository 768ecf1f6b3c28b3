"""The paper, transcribed literally and slowly: the independent route to expected values."""

import itertools

import numpy as np
from numpy.linalg import inv, norm

from kos import Gaussian, Polynomial, Sigmoid


def centering(n):
    return np.eye(n) - np.ones((n, n)) / n


def k(kernel, x, z):
    if isinstance(kernel, Gaussian):
        return np.exp(-sum((x - z) ** 2) / kernel.sigma2)
    if isinstance(kernel, Polynomial):
        return (1 + sum(x * z)) ** kernel.degree
    if isinstance(kernel, Sigmoid):
        return np.tanh(kernel.c * sum(x * z) + kernel.t)
    return kernel(x[None], z[None])[0, 0]


def cauchy(X, Z):
    """A kernel of the user's own. It has no `gradient`."""
    return 1 / (1 + ((X[:, None] - Z) ** 2).sum(axis=2))


def laplacian(X, Z):
    """Another, with a kink where a weight is 0. A root, unlike `abs`, allows complex steps."""
    return np.exp(-np.sqrt((X[:, None] - Z) ** 2).sum(axis=2) / 3)


def dense_K(kernel, X, Z, w=1):
    return np.array([[k(kernel, w * x, w * z) for z in Z] for x in X])


def dense_CKC(K):
    return centering(len(K)) @ K @ centering(len(K))


def dense_scores(Y):
    n1, n2 = Y.sum(axis=0)
    return Y @ [(n2 / n1) ** 0.5, -((n1 / n2) ** 0.5)]


def dense_alpha(K, y, gamma, eps=1e-5):
    M, n = dense_CKC(K), len(K)
    if eps == 0:
        return inv(M + n * gamma * np.eye(n)) @ y
    return inv(M @ M + n * gamma * (M + eps * np.eye(n))) @ M @ y


def dense_objective(K, y, alpha, w, gamma, lam, eps=1e-5):
    M, n = dense_CKC(K), len(K)
    ridge = alpha @ (M + eps * np.eye(n)) @ alpha
    return sum((y - M @ alpha) ** 2) / n + lam * sum(abs(w)) + gamma * ridge


def dense_T(kernel, X, w, alpha):
    """By complex steps, which have no cancellation."""
    c = centering(len(X)) @ alpha
    return (
        np.transpose([dense_K(kernel, X, X, w + 1e-30j * e).imag @ c for e in np.eye(len(w))])
        * 1e30
    )


def dense_Q_beta(T, K, y, alpha, w, gamma):
    C, n = centering(len(K)), len(K)
    beta = T.T @ C @ (y - C @ K @ C @ alpha + C @ T @ w) / n - gamma / 2 * T.T @ C @ alpha
    return (C @ T).T @ C @ T / n, beta


def dense_stabilization(K):
    M, n = dense_CKC(K), len(K)
    t = n / (n - 2) * (norm(np.diag(M)) ** 2 - norm(M) ** 2 / n) / norm(M) ** 2
    return t / (1 - t)


def lasso_by_enumeration(Q, beta, lam):
    """(14) for a regular Q: try every face of the box and every pattern of signs."""
    points = []
    for face in map(np.array, itertools.product([-1, -0.5, 0, 0.5, 1], repeat=len(beta))):
        free, w = abs(face) == 0.5, np.where(abs(face) == 1, face, 0.0)
        w[free] = inv(Q[free][:, free]) @ (beta - Q @ w - lam * face)[free]
        points.append(np.clip(w, -1, 1))
    return min(points, key=lambda w: w @ Q @ w - 2 * beta @ w + lam * sum(abs(w)))


def steepest_descent(slope, lam, w, lowest=-1):
    """How fast g(w) + λ‖w‖₁ can fall along one weight, within the box, if g has this slope."""
    up = np.where(w < 1, slope + lam * np.where(w >= 0, 1, -1), 0)
    down = np.where(w > lowest, -slope + lam * np.where(w <= 0, 1, -1), 0)
    return -min(up.min(), down.min(), 0)


def violation(Q, beta, lam, w):
    """Of the optimality conditions of (14): 0 at a minimiser."""
    return steepest_descent(Q @ w - beta, lam / 2, w)


def least_objective(kernel, X, Y, w, gamma, lam=0, eps=1e-5):
    """(13) at this w and the best α: what (12) minimises over w."""
    K, y = dense_K(kernel, X, X, w), dense_scores(Y)
    return dense_objective(K, y, dense_alpha(K, y, gamma, eps), w, gamma, lam, eps)


def slope_of_12(kernel, X, Y, w, gamma, eps=1e-5):
    """The gradient of that in w, without λ‖w‖₁. By complex steps: no T, Q or β."""
    steps = w + 1e-30j * np.eye(len(w))
    return np.imag([least_objective(kernel, X, Y, v, gamma, 0, eps) for v in steps]) * 1e30
