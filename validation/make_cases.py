"""python -m validation.make_cases [FOLDER]: write the reference cases again."""

from __future__ import annotations

import argparse
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from validation._read import FORMAT, RESULTS, parse
from validation._stages import Stages

FOLDER = Path(__file__).parent / "cases"


def _inputs(n: int, p: int, n1: int, **changes: Any) -> dict[str, Any]:
    """Two-digit data from a formula, so that it depends on no random generator."""
    i, k = np.ogrid[1 : n + 4, 1 : p + 1]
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


def _stages(inputs: dict[str, Any]) -> Stages:
    return Stages(parse({"inputs": inputs, "results": {"theta": [0, 0]}})[0])


def cases() -> dict[str, dict[str, Any]]:
    """Each case by name, with all its results."""
    at_max = _inputs(10, 3, 4, w=[1, 1, 1])
    at_max["lam"] = float(_stages(at_max)["lambda_max"])
    result = {}
    for name, inputs in {
        "gaussian": _inputs(10, 3, 5),
        "polynomial": _inputs(10, 3, 4, kernel="polynomial", degree=2),
        "sigmoid": _inputs(10, 3, 4, kernel="sigmoid", c=0.2, t=0.1),
        "unequal-classes": _inputs(12, 3, 2),
        "more-features-than-rows": _inputs(6, 8, 2, sigma2=12),
        "zero-and-negative-weights": _inputs(10, 3, 4, w=[-0.7, 0, 0.5]),
        "lambda-max": at_max,
        "eps-zero": _inputs(10, 3, 4, eps=0),
        "algorithm-1": _inputs(20, 4, 8, w=[1, 1, 1, 1], sigma2=1, lam=0.05, tol=1e-10),
    }.items():
        stages = _stages(inputs)
        results = {key: stages[key].tolist() for key in RESULTS}
        result[name] = {"format": FORMAT, "inputs": inputs, "results": results}
    return result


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
