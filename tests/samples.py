"""The setting of the supplement, for the properties of its lemmas in test_kos.py."""

import functools
import math
from types import SimpleNamespace

import numpy as np

import kos
from tests.literal import centering, dense_CKC


class TwoSamples:
    """2n rows in two samples, with some f in H_τ and some β in I_τ. An f is given by its α.

    `first`, `second` and `both` are empirical measures T_x: the mass of each row.
    `risk` and `distance` come from kos.py. `values` and `losses` do without it.
    """

    def __init__(self, K, classes, pi1, tau, alphas, betas_over_B):
        self.K, self.tau, self.n = np.array(K, dtype=float), tau, len(K) // 2
        theta = np.array([math.sqrt((1 - pi1) / pi1), -math.sqrt(pi1 / (1 - pi1))])
        self.scores = theta[classes]
        self.kappa = math.sqrt(self.K.diagonal().max())
        self.B = abs(theta).max() + self.kappa * tau
        self.fs = [self._within_H_tau(alpha) for alpha in np.array(alphas, dtype=float)]
        self.betas = self.B * np.array(betas_over_B)
        self.first = np.repeat([1 / self.n, 0], self.n)
        self.second = self.first[::-1]
        self.both = (self.first + self.second) / 2

    def __repr__(self):
        return f"TwoSamples({vars(self)})"

    def _within_H_tau(self, alpha):
        norm = math.sqrt(abs(alpha @ dense_CKC(self.K) @ alpha))
        return alpha * self.tau / max(self.tau, norm)

    def values(self, f):
        """f(x_i) for each row."""
        return self.K @ centering(2 * self.n) @ f

    def losses(self, f, beta):
        """|y_iᵀθ* - β - f(x_i)|² for each row."""
        return (self.scores - beta - self.values(f)) ** 2

    def risk(self, f, beta, rows):
        """The modified empirical risk on these rows."""
        return kos.expected_risk(self.K, self.scores, f, beta, rows)

    def distance(self, f, g, rows):
        """‖f - g‖ in L²(T_x): the risk of f - g, if every score were 0, under a square root."""
        return math.sqrt(kos.expected_risk(self.K, 0 * self.scores, f - g, 0, rows))

    def neighbour(self, f_radius, beta_radius, rows):
        """The first (f, β), moved towards the second as far as nets of these radii allow."""
        (f, g), (beta, other) = self.fs, self.betas
        apart = math.sqrt(rows @ self.values(g - f) ** 2)
        share = f_radius / apart if apart > f_radius else 1
        return f + share * (g - f), beta + np.clip(other - beta, -beta_radius, beta_radius)

    def count_apart(self, distance):
        """The size of a set of our f in which no two are closer than this, on all rows."""
        kept = []
        for values in map(self.values, self.fs):
            if all(self.both @ (values - other) ** 2 >= distance**2 for other in kept):
                kept.append(values)
        return len(kept)


def coin(tau):
    """x = 1 in class 1 and x = -1 in class 2, with k(x, z) = xz, and a row of each as the samples.

    The first (f, β) is (-τx, -B), whose losses are 4B² and 0: the widest range possible.
    """
    return TwoSamples([[1, -1], [-1, 1]], [0, 1], 0.5, tau, [[-tau, tau], [tau, -tau]], [-1, 1])


def coin_problem(gamma):
    """Those two rows as a problem for (5). Its solution has ‖f‖ = 1/(1 + γ)."""
    y = np.array([1.0, -1.0])
    return SimpleNamespace(K=np.outer(y, y), y=y, gamma=gamma, kappa=1, tol=1e-12)


def of_kernel_matrix(K):
    """Two rows with this K, τ = 1, and two opposite f."""
    return TwoSamples(K, [0, 1], 0.5, 1, [[-9, 9], [9, -9]], [0, 0])


def log_chance(n, p, event):
    """The exact log P(event) for N ~ Binomial(n, p). `event` has an entry for N = 0, ..., n."""
    k = np.arange(n + 1)
    log_choose = np.r_[0, np.cumsum(np.log((n - k[:-1]) / k[1:]))]
    log_masses = log_choose + k * np.log(p) + (n - k) * np.log(1 - p)
    return np.logaddexp.reduce(log_masses[event], initial=-np.inf)


@functools.cache
def _roots(n):
    """√(n₂/n₁) and √(n₁/n₂), a row for each n₁ from 1 to n - 1."""
    labels = (np.repeat(np.eye(2), [n1, n - n1], axis=0) for n1 in range(1, n))
    return np.abs([kos.optimal_scores(Y) for Y in labels])


def largest_miss(n, pi1, if_a_class_is_empty):
    """For n₁ = 0, ..., n: how far n₁/n₂, n₂/n₁ or one of their roots is from its limit."""
    roots, limits = _roots(n), abs(kos.population_scores(pi1))
    miss = np.maximum(abs(roots - limits), abs(roots**2 - limits**2)).max(axis=1)
    return np.pad(miss, 1, constant_values=if_a_class_is_empty)


def mean_score(n, pi1):
    """The mean of Yθ*, for n₁ = 0, ..., n."""
    n1 = np.arange(n + 1)
    return np.column_stack([n1, n - n1]) @ kos.population_scores(pi1) / n
