"""What the tests in this folder share, beside the tools of test_kos.py."""

import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

import kos
from test_kos import close

ROOT = Path(__file__).parents[1]
SOURCE = (ROOT / "kos.py").read_text(encoding="utf-8")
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
