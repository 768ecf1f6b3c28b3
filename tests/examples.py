"""Small problems that several test files share, and how they compare numbers."""

import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

import kos
from kos import Gaussian, Polynomial, Sigmoid
from tests.literal import dense_CKC, dense_K, dense_scores

ROOT = Path(__file__).parents[1]
SOURCE = (ROOT / "kos.py").read_text(encoding="utf-8")
U = np.finfo(float).eps
KERNELS = [Gaussian(2.5), Polynomial(3), Sigmoid(0.3, 0.2)]
each_kernel = pytest.mark.parametrize("kernel", KERNELS, ids=str)


def close(actual, expected, tol=1e-10):
    assert np.shape(actual) == np.shape(expected) and np.isfinite(expected).all()
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tol * max(1, np.abs(expected).max()))


def example(kernel=KERNELS[0], n=11, seed=1):
    """Unequal classes, data off the origin, a negative weight, and an α that is not centred."""
    rng = np.random.default_rng(seed)
    X, w = rng.normal(0.3, 0.8, (n, 3)), np.array([0.9, -0.6, 0.3])
    Y = np.eye(2)[(X[:, 0] + rng.normal(0, 0.4, n)).argsort().argsort() // (2 * n // 3 + 1)]
    K, X_new = dense_K(kernel, X, X, w), rng.normal(size=(4, 3))
    return SimpleNamespace(
        X=X, Y=Y, y=dense_scores(Y), w=w, K=K, M=dense_CKC(K), n=n, X_new=X_new,
        K_new=dense_K(kernel, X_new, X, w), alpha=rng.normal(0.5, 1, n),
    )  # fmt: skip


E = example()
CV = example(n=36, seed=3)
FOLDS = np.arange(36) % 3

X, y = kos.simulate_model_1(np.random.default_rng(1), 90)
QUICK = dict(lam=[0.005, 0.02])


def same_model(a, b, X_a, X_b, tol=1e-7):
    close(a.weights_, b.weights_, tol)
    close(a.project(X_a), b.project(X_b), tol)


def nan_kernel(X, Z):
    return np.full((len(X), len(Z)), np.nan)


def run(text):
    """A module made from this text, as when it is pasted."""
    module = ModuleType("pasted")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "pasted", module)  # where `dataclass` looks
        exec(text, vars(module))
    return module
