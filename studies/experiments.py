"""Which methods run on which data, spread over the cores, with each finished fit saved."""

from __future__ import annotations

import ast
import hashlib
import json
import os
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.datasets import load_breast_cancer
from tqdm import tqdm

import kos
from kos import Array
from studies import methods

Records = dict[str, list[dict[str, Any]]]  # method -> one record for each split
Tables = dict[str, tuple[Array, Any]]  # data set -> X, y as read from its file

COMPARED = ["Sparse KOS", "KOS", "Sparse KOS, gamma=cv", "Sparse KOS, centroid", *methods.BASELINES]
RIDGES = ["Sparse KOS", "Sparse KOS, GCV"]
THOROUGH = ["Sparse KOS", "Kernel SVM, tuned C", "Sparse KOS, thorough"]
ADDED_NOISE = [0, 8, 16, 24, 32, 48, 64, 128, 256]  # "model1+8" is Model 1 with 8 more columns
EXPERIMENTS = {  # name -> data set -> methods
    "model1": {"model1": COMPARED},
    "model2": {"model2": COMPARED},
    "gcv": {"model1": RIDGES, "model2": RIDGES},
    "blood": {"blood": [*COMPARED, "Sparse KOS, unscaled"]},
    "climate": {"climate": COMPARED},
    "credit": {"credit": ["Sparse KOS", "KOS", *methods.BASELINES]},  # each variant takes long
    # Beyond the paper; these run only when named.
    "model1-quiet": {"model1-quiet": ["Sparse KOS", "KOS", "Sparse KOS, unscaled"]},
    "cancer": {"cancer": ["Sparse KOS", "Sparse KOS, gamma=cv"]},
    "thorough": dict.fromkeys(["model1+16", "product", "model2", "climate", "cancer"], THOROUGH),
    "noise": {f"model1+{count}": THOROUGH for count in ADDED_NOISE},
    "lessons": {},  # pictures only
}
COMPARISONS = ["thorough", "noise"]  # each is reported as one table, with its own splits
SECTION_6 = list(EXPERIMENTS)[:6]
DEFAULT_SPLITS = {"credit": 20, "cancer": 30, "thorough": 20, "noise": 20}  # otherwise 100


def sample(name: str, seed: int, tables: Tables) -> tuple[Array, Any]:
    """The data of one replication. Simulations are drawn afresh; real data stays the same."""
    if name in ("model1", "model1-quiet"):
        return kos.simulate_model_1(seed, noise_variance=0.5 if name == "model1" else 0.25)
    if name.startswith("model1+"):
        rng = np.random.default_rng(seed)
        X, y = kos.simulate_model_1(rng)
        return np.hstack([X, rng.normal(size=(len(X), int(name.removeprefix("model1+"))))]), y
    if name == "product":
        X = np.random.default_rng(seed).normal(size=(300, 20))
        return X, X[:, 0] * X[:, 1] > 0
    if name == "model2":
        return kos.simulate_model_2(seed)
    if name == "cancer":
        return load_breast_cancer(return_X_y=True)
    X, y = tables[name]
    if name == "credit":
        rows = np.random.default_rng(0).choice(len(X), 3000, replace=False)
        return X[rows], y[rows]
    return X, y


def code_fingerprint() -> str:
    """Changes with any code or library that a fit runs, but not with comments or docstrings."""
    parts = [version(library) for library in ("numpy", "scipy", "scikit-learn")]
    for module in (kos, methods):
        tree = ast.parse(Path(str(module.__file__)).read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                node.body = node.body[ast.get_docstring(node) is not None :]
        parts.append(ast.dump(tree))
    return hashlib.sha256("".join(parts).encode()).hexdigest()


def run(
    name: str, names: list[str], splits: int, tables: Tables, cache: Path, jobs: int = -1
) -> Records:
    """Every method on every split of one data set. Saved fits are read, not run again."""
    cache.mkdir(parents=True, exist_ok=True)
    code, paths, todo = code_fingerprint(), {}, []
    for seed in range(splits):
        X, y = sample(name, seed, tables)
        for method in names:
            key = f"{code} {method} {seed} {X.shape}".encode() + X.tobytes() + y.tobytes()
            path = paths[method, seed] = cache / f"{name}-{hashlib.sha256(key).hexdigest()[:24]}"
            if _load(path) is None:
                todo.append(delayed(_fit_and_save)(method, X, y, seed, path))
    finished = Parallel(jobs, return_as="generator_unordered")(todo) if todo else []
    for _ in tqdm(finished, name, len(paths), initial=len(paths) - len(todo), unit="fit"):
        pass
    return {method: [_load(paths[method, seed]) for seed in range(splits)] for method in names}


def _fit_and_save(method: str, X: Array, y: Any, seed: int, path: Path) -> None:
    partial = path.with_suffix(f".{os.getpid()}")  # an interrupted write leaves no result
    partial.write_text(json.dumps(methods.evaluate(method, X, y, seed)))
    partial.replace(path)


def _load(path: Path) -> Any:
    """A saved record, or None if it is absent or damaged."""
    try:
        record = json.loads(path.read_text())
    except (FileNotFoundError, ValueError):
        return None
    return record if isinstance(record, dict) and "error" in record else None
