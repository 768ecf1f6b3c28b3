"""Hypothesis strategies for the properties in test_kos.py.

Values lie on a grid, so that ties, duplicate rows and zeros are common. A tolerance is the
rounding unit U times the condition number of the step.
"""

from types import SimpleNamespace

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.linalg import norm

from kos import Gaussian, Polynomial
from tests.examples import U
from tests.literal import dense_scores

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=60,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip


def grid_of(shape, limit=2):
    return arrays(float, shape, elements=st.integers(-8 * limit, 8 * limit).map(lambda i: i / 8))


def powers(low, high):
    return st.integers(4 * low, 4 * high).map(lambda i: 10 ** (i / 4))


@st.composite
def problems(draw, gammas=(-8, 6)):
    """Includes duplicate rows, p > n, one row in a class, and γ from 1e-8 to 1e6."""
    n, p = draw(st.integers(2, 9)), draw(st.integers(1, 11))
    X = draw(grid_of((n, p)))
    if draw(st.booleans()):
        X[-1] = X[0]
    Y = np.eye(2)[(np.arange(n) >= draw(st.integers(1, n - 1))).astype(int)]
    kernel = draw(powers(-2, 2).map(Gaussian) | st.integers(1, 3).map(Polynomial))
    K, gamma = kernel(X, X), draw(powers(*gammas))
    return SimpleNamespace(
        X=X, Y=Y, y=dense_scores(Y), n=n, p=p, kernel=kernel, K=K, gamma=gamma,
        w=draw(grid_of(p, 1)), alpha=draw(grid_of(n)), kappa=np.diag(K).max() ** 0.5,
        tol=100 * n * U * (1 + norm(K, 2) / (n * gamma)),
    )  # fmt: skip


@st.composite
def lassos(draw):
    """Q, β and a start for (14). Q is singular whenever T has fewer rows than columns."""
    p = draw(st.integers(1, 6))
    T = draw(grid_of((draw(st.integers(1, 7)), p)))
    return T.T @ T, draw(grid_of(p).filter(np.any)), draw(grid_of(p, 1))
