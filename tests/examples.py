"""What the tests in this folder share, beside the tools of test_kos.py."""

import re
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

import kos
from studies import data
from test_kos import close

ROOT = Path(__file__).parents[1]
SOURCE = (ROOT / "kos.py").read_text(encoding="utf-8")
UNGUARDED = re.sub(r"\nfor _name .*\n(    .*\n)+", "\n", SOURCE)  # with the last loop deleted
X, y = kos.simulate_model_1(np.random.default_rng(1), 90)
QUICK = dict(lam=[0.005, 0.02])


def same_model(a, b, X_a, X_b, tol=1e-7):
    close(a.weights_, b.weights_, tol)
    close(a.project(X_a), b.project(X_b), tol)


def shifted_columns(seed, n, p, shift=0, columns=0, one_in=2):
    """n × p of noise, but that the first columns of the positive rows are shifted."""
    rows, labels = np.random.default_rng(seed).normal(size=(n, p)), np.arange(n) % one_in == 0
    rows[labels, :columns] += shift
    return rows, labels


def real_table(name):
    """X and y of one of the paper's data sets. The test skips without its file."""
    file = ROOT.parent / "shared/data" / data.SOURCES[name].file
    if not file.exists():
        pytest.skip(f"the {name} data is not here")
    return data.read(name, file)


def in_backticks(page, start):
    """The page's one piece of code in backticks that starts so."""
    (code,) = set(re.findall(rf"`({re.escape(start)}[^`\n]*)`", page))
    return code


def nan_kernel(X, Z):
    return np.full((len(X), len(Z)), np.nan)


def run(*cells):
    """A module made from these texts, as when they are pasted."""
    module = ModuleType("pasted")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "pasted", module)  # where `dataclass` looks
        for cell in cells:
            exec(cell, vars(module))
    return module


def edited(*pairs, guards=True):
    """kos.py with each (old, new) replaced in parts 1 and 2."""
    text, part_3 = (SOURCE if guards else UNGUARDED).split("# ==== Part 3")
    for old, new in pairs:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return run(f"{text}# {part_3}")
