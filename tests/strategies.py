"""Hypothesis strategies for the properties in test_kos.py.

Values lie on a grid, so that ties, duplicate rows and zeros are common. A tolerance is the
rounding unit U times the condition number of the step.
"""

import os
from types import SimpleNamespace

import numpy as np
from hypothesis import HealthCheck, find, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.linalg import norm

from kos import Gaussian, Polynomial
from tests.examples import U
from tests.literal import dense_scores
from tests.samples import TwoSamples

FRESH = int(os.environ.get("KOS_EXAMPLES", 0))  # so many new examples, in place of the usual 60
seeded = settings(
    derandomize=not FRESH, max_examples=FRESH or 60, database=None, deadline=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip


def allow(bound, rounding=1e-9):
    """The bound, with room for rounding error."""
    return bound + rounding * (abs(bound) + 1e-3)


def counterexample(cases, holds):
    """The simplest case that Hypothesis can find for which the claim is false."""
    return find(cases, lambda case: not holds(*case), settings=settings(seeded, max_examples=2000))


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


shares = st.integers(1, 19).map(lambda i: i / 20)


@st.composite
def two_samples(draw, functions=2, most_rows=4):
    """Two samples of up to `most_rows` rows each, and some admissible f and β."""
    n, tau = draw(st.integers(1, most_rows)), draw(powers(-2, 1))
    X = draw(grid_of((2 * n, 2), 1))
    K = draw(powers(-1, 1).map(Gaussian) | st.integers(1, 2).map(Polynomial))(X, X)
    classes = draw(arrays(int, 2 * n, elements=st.integers(0, 1)))
    alphas = 10 * tau * draw(grid_of((functions, 2 * n)))  # most are then pulled to ‖f‖ = τ
    return TwoSamples(K, classes, draw(shares), tau, alphas, draw(grid_of(functions, 1)))
