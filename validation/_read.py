"""Read a case as tools write it, and turn it into arrays of the right shapes."""

from __future__ import annotations

import dataclasses
import difflib
import json
import math
import os
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

import kos
from kos import Array

FORMAT = 1
MAX_BYTES, MAX_DEPTH, MAX_SIZE = 50_000_000, 10, 1000  # MAX_SIZE: rows, new rows and features

# A letter for each axis: n rows, m new rows, p features.
RESULTS = {
    "theta": "2", "K": "nn", "CKC": "nn", "alpha": "n", "P": "m", "T": "np", "Q": "pp", "beta": "p",
    "w_next": "p", "objective": "", "stabilization_gamma": "", "lambda_max": "",
    "w_final": "p", "alpha_final": "n",
}  # fmt: skip
KERNELS: dict[str, tuple[Any, list[str]]] = {
    "gaussian": (kos.Gaussian, ["sigma2"]),
    "polynomial": (kos.Polynomial, ["degree"]),
    "sigmoid": (kos.Sigmoid, ["c", "t"]),
}
INPUTS = "X y X_new w kernel sigma2 degree c t gamma lam eps tol max_iter line_search".split()
# How R, Julia and MATLAB spell numbers that JSON lacks; null is another way.
NOT_FINITE = {"na": math.nan, "nan": math.nan, "inf": math.inf, "infinity": math.inf,
              "-inf": -math.inf, "-infinity": -math.inf}  # fmt: skip


class CaseError(ValueError):
    """The case cannot be used."""


@dataclasses.dataclass(frozen=True)
class Inputs:
    X: Array
    Y: Array
    X_new: Array
    w: Array
    kernel: kos.Kernel
    gamma: float
    lam: float
    eps: float
    tol: float
    max_iter: int
    line_search: bool


def load(path: str | os.PathLike[str]) -> Any:
    """The JSON in a file: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CaseError(error.strerror) from None
    if len(raw) > MAX_BYTES:
        raise CaseError(f"it is larger than the limit of {MAX_BYTES:,} bytes")
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        raise CaseError(f"byte {error.start} is not UTF-8 or UTF-16; save it as UTF-8") from None
    try:
        return json.loads(text.lstrip("\ufeff"), object_pairs_hook=_no_duplicates)
    except RecursionError:
        raise CaseError(f"it is nested deeper than the limit of {MAX_DEPTH}") from None
    except json.JSONDecodeError as error:
        raise CaseError(f"it is not valid JSON, or is cut short: {error}") from None
    except ValueError as error:  # a duplicate key, or an integer of thousands of digits
        raise CaseError(str(error).split(";")[0]) from None


def _no_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise CaseError(f"the key {key!r:.40} appears twice")
        result[key] = value
    return result


def parse(case: Any) -> tuple[Inputs, dict[str, Array]]:
    """The inputs, and the user's results in the order of the stages."""
    if (
        isinstance(case, Mapping)
        and (version := _number("format", case.get("format", 1))) != FORMAT
    ):
        raise CaseError(
            f"it has format {version:g}, and this kos reads format {FORMAT}; update kos"
        )
    _keys("the file", case, ["format", "comment", "inputs", "results"], ["inputs", "results"])
    given = case["results"]
    if isinstance(given, list | Mapping) and not given:
        raise CaseError(f"it has no results; give at least one of {', '.join(RESULTS)}")
    _keys("results", given, RESULTS, [])
    inputs = _inputs(case["inputs"], given)
    sizes = {"2": 2, "n": len(inputs.X), "m": len(inputs.X_new), "p": len(inputs.w)}
    results = {}
    for name, axes in RESULTS.items():
        if name in given:
            shape = tuple(sizes[axis] for axis in axes)
            results[name] = _shaped(name, _numbers(name, given[name]), shape, name == "T")
    return inputs, results


def _inputs(raw: Any, results: Collection[str]) -> Inputs:
    _keys("inputs", raw, INPUTS, ["X", "y"])
    name = _single("kernel", raw.get("kernel", "gaussian"))
    if not isinstance(name, str) or name.lower() not in KERNELS:
        raise CaseError(f"kernel must be one of {', '.join(KERNELS)}, not {name!r:.40}")
    make, parameters = KERNELS[name.lower()]
    _keys("inputs", raw, INPUTS, [*parameters, "gamma", "lam", "w"] + ["X_new"] * ("P" in results))
    if stray := [key for key in ("degree", "c", "t") if key in raw and key not in parameters]:
        raise CaseError(f"the {name} kernel has no {stray[0]}; set the input 'kernel'")
    y, w, X = _nested("y", raw["y"]), _finite("w", raw["w"]), _finite("X", raw["X"])
    n, p = y.size, w.size
    X_new = _finite("X_new", raw["X_new"]) if "X_new" in raw else np.zeros((0, p))
    m = X_new.size // max(p, 1) if X_new.ndim < 2 else len(X_new)
    if not (n and p and (m or "P" not in results)):
        raise CaseError("y, w and X_new must not be empty")
    if max(n, m, p) > MAX_SIZE:
        raise CaseError(f"it has {max(n, m, p):,} rows or features; the limit is {MAX_SIZE:,}")
    number = {"eps": kos.EPS, "tol": 1e-5, "max_iter": 200.0}
    number |= {k: _number(k, raw[k]) for k in [*parameters, "gamma", "lam", *number] if k in raw}
    for key in ("gamma", "lam", "eps", "tol"):
        if number[key] < 0 or number["gamma"] == 0:
            raise CaseError(
                f"{key} must be {'> 0' if key == 'gamma' else '>= 0'}, not {number[key]}"
            )
    if number["max_iter"] not in range(1, 1001):
        raise CaseError("max_iter must be a whole number from 1 to 1000")
    if (line_search := _single("line_search", raw.get("line_search", True))) not in (True, False):
        raise CaseError("line_search must be true or false")
    try:
        Y = kos.indicator_matrix(_shaped("y", y, (n,)).tolist())
        kernel = make(
            *(int(v) if (v := number[k]).is_integer() and k == "degree" else v for k in parameters)
        )
    except ValueError as error:
        raise CaseError(str(error).split(". ")[0]) from None
    X = _shaped(f"X, for {n} labels in y and {p} weights in w,", X, (n, p))
    X_new = _shaped("X_new", X_new, (m, p)) if X_new.size else np.zeros((0, p))
    return Inputs(
        X, Y, X_new, _shaped("w", w, (p,)), kernel, number["gamma"], number["lam"], number["eps"],
        number["tol"], int(number["max_iter"]), bool(line_search),
    )  # fmt: skip


def _keys(where: str, mapping: Any, allowed: Collection[str], needed: list[str]) -> None:
    if not isinstance(mapping, Mapping):
        raise CaseError(f"{where} must be an object with keys from: {', '.join(allowed)}")
    for key in mapping:
        if key not in allowed:
            lower = {name.lower(): name for name in allowed}
            near = difflib.get_close_matches(str(key)[:40].lower(), lower, n=1)
            advice = f"did you mean {lower[near[0]]!r}?" if near else f"known: {', '.join(allowed)}"
            raise CaseError(f"unknown key {key!r:.40} in {where}; {advice}")
    for key in needed:
        if key not in mapping:
            raise CaseError(f"the key {key!r} is missing from {where}")


def _nested(name: str, value: Any) -> Any:
    """Nested lists as an array of objects, if they are rectangular."""
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        rows = [item for item in level if isinstance(item, list | tuple)]
        if not rows:
            return np.array(value, dtype=object)
        if len(rows) < len(level) or len(set(map(len, rows))) > 1:
            raise CaseError(f"{name} has rows of different lengths")
        level = [item for row in rows for item in row]
    raise CaseError(f"{name} is nested deeper than the limit of {MAX_DEPTH}")


def _numbers(name: str, value: Any) -> Array:
    items = _nested(name, value)
    result = np.empty(items.shape)
    for index, item in np.ndenumerate(items):
        number = NOT_FINITE.get(item.lower(), item) if isinstance(item, str) else item
        if isinstance(number, bool) or not isinstance(
            number, int | float | np.integer | np.floating | None
        ):
            raise CaseError(f"{name}{place(index)} is {item!r:.40}, not a number")
        try:
            result[index] = math.nan if number is None else number
        except OverflowError:
            raise CaseError(f"{name}{place(index)} is too large for a double") from None
    return result


def _finite(name: str, value: Any) -> Array:
    A = _numbers(name, value)
    if not np.isfinite(A).all():
        raise CaseError(f"{name}{place(np.argwhere(~np.isfinite(A))[0])} is missing or not finite")
    return A


def _single(name: str, value: Any) -> Any:
    return _shaped(name, _nested(name, value), ()).item()


def _number(name: str, value: Any) -> float:
    return float(_shaped(name, _finite(name, value), ()))


def _shaped(name: str, A: Any, shape: tuple[int, ...], or_transposed: bool = False) -> Any:
    """A in this shape. Axes of length 1 may be missing or extra."""
    found, wanted = (tuple(size for size in s if size != 1) for s in (A.shape, shape))
    if found == wanted:
        return A.reshape(shape)
    if found == wanted[::-1] and or_transposed:
        return A.squeeze()  # to be judged, so that the hint can be confirmed
    advice = "; is it transposed? Write a list of rows" if found == wanted[::-1] else ""
    raise CaseError(f"{name} has shape {A.shape}, but {shape or 'one number'} is needed{advice}")


def place(index: Any) -> str:
    """An index in words, counting from 1."""
    words = ["entry"] if len(index) == 1 else ["row", "column"]
    return ",".join(f" {word} {i + 1}" for word, i in zip(words, index, strict=False))
