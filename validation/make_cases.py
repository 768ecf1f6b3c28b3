"""python -m validation.make_cases [FOLDER]: write the reference cases again."""

from __future__ import annotations

import argparse
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from validation._read import FORMAT, parse
from validation._stages import STAGES, TUNING, Results

FOLDER = Path(__file__).parent / "cases"
CLASSES = ["classes_centroid", "classes_lda"]
UP_TO_ALGORITHM_1 = [name for name in STAGES if name not in TUNING + CLASSES]


def _inputs(n: int, p: int, n1: int, m: int = 3, **changes: Any) -> dict[str, Any]:
    """Two-digit data from a formula, so that it depends on no random generator."""
    i, k = np.ogrid[1 : n + m + 1, 1 : p + 1]
    X = 1.5 * np.sin(1.7 * i * k + i**2 + k)
    y = np.where(np.arange(n) * 7 % n < n1, 1, 2)
    X[:n, 0] += np.where(y == 1, 1, -1)
    X = X.round(2) + 0.0
    inputs = {
        "X": X[:n].tolist(), "y": y.tolist(), "X_new": X[n:].tolist(),
        "w": np.resize([0.9, 0.6, 0.8], p).tolist(), "sigma2": 2.5, "gamma": 0.1, "lam": 0.02,
        "eps": 1e-5, **changes,
    }  # fmt: skip
    if "kernel" in changes:
        del inputs["sigma2"]
    return inputs


def _case(inputs: dict[str, Any], names: list[str] = UP_TO_ALGORITHM_1) -> dict[str, Any]:
    results = Results(parse({"inputs": inputs, "results": {"theta": [0, 0]}})[0])
    values = {n: results[n].astype(int if n.startswith("classes") else float) for n in names}
    return {"format": FORMAT, "inputs": inputs, "results": {n: values[n].tolist() for n in names}}


def cases() -> dict[str, dict[str, Any]]:
    """Each case by name. docs/validating.md says what each one catches."""
    at_max = _inputs(10, 3, 4, w=[1, 1, 1])
    at_max["lam"] = _case(at_max)["results"]["lambda_max"]
    constant = _inputs(20, 4, 8, w=[1, 1, 1, 1, 1], sigma2=1, lam=0.05, max_iter=1)
    for key in ("X", "X_new"):
        constant[key] = [[*row, 0.0] for row in constant[key]]
    first = _inputs(15, 3, 5, m=34, sigma2=6, lam=0.1, tol=1e-10)
    del first["X_new"][:-6]  # the last row lies between the boundaries of the two rules
    tuning = _inputs(32, 3, 12, m=12, standardize=True, folds=[i % 5 + 1 for i in range(32)])
    return {
        "start-here": _case(first, [name for name in STAGES if name not in TUNING]),
        "gaussian": _case(_inputs(10, 3, 5)),
        "polynomial": _case(_inputs(10, 3, 4, kernel="polynomial", degree=2)),
        "sigmoid": _case(_inputs(10, 3, 4, kernel="sigmoid", c=0.2, t=0.1)),
        "unequal-classes": _case(_inputs(12, 3, 2)),
        "more-features-than-rows": _case(_inputs(6, 8, 2, sigma2=12)),
        "zero-and-negative-weights": _case(_inputs(10, 3, 4, w=[-0.7, 0, 0.5])),
        "lambda-max": _case(at_max),
        "eps-zero": _case(_inputs(10, 3, 4, eps=0)),
        "algorithm-1": _case(_inputs(20, 4, 8, w=[1, 1, 1, 1], sigma2=1, lam=0.05, tol=1e-10)),
        "level-step": _case(_inputs(12, 3, 5, w=[1, 1, 1], sigma2=6, gamma=1, lam=0.002)),
        "constant-column": _case(constant),
        "negative-t": _case(_inputs(6, 2, 2, kernel="sigmoid", c=0.5, t=2, gamma=1, lam=0.001)),
        "tuning": _case(tuning, list(STAGES)),
    }


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=FOLDER)
    folder = parser.parse_args(argv).folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, case in cases().items():
        text = json.dumps(case, indent=1, allow_nan=False)
        text = re.sub(r"\[([^][]*)\]", lambda row: f"[{' '.join(row[1].split())}]", text)
        (folder / f"{name}.json").write_text(text + "\n")
        print(folder / f"{name}.json")


if __name__ == "__main__":
    main()
