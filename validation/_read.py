"""Format 1: turn a case into checked inputs, and results of the right shapes."""

import difflib
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

import kos
from kos import Array
from validation import _json
from validation._json import CaseError
from validation._report import SHORT
from validation._stages import CLASSES, STAGES, TUNING, Inputs

FORMAT = 1
KERNELS: dict[str, tuple[Any, list[str]]] = {
    "gaussian": (kos.Gaussian, ["sigma2"]),
    "polynomial": (kos.Polynomial, ["degree"]),
    "sigmoid": (kos.Sigmoid, ["c", "t"]),
}
DEFAULTS = {
    "kernel": "gaussian", "eps": kos.EPS, "tol": 1e-5, "max_iter": 200, "line_search": True,
    "standardize": False, "rule": "lda",
}  # fmt: skip
INPUTS = [*"X y X_new w sigma2 degree c t gamma lam folds".split(), *DEFAULTS]


def parse(case: Any) -> tuple[Inputs, dict[str, Array]]:
    """The inputs, and the user's results in the order of the stages."""
    if isinstance(case, Mapping) and case.get("format") not in (None, {}):
        if (version := _json.number("format", case["format"])) != FORMAT:
            raise CaseError(
                f"it has format {version:g}, and this kos reads format {FORMAT}; update kos"
            )
    _known_keys("the file", case, ["format", "comment", "inputs", "results"])
    _require("the file", case, ["inputs", "results"])
    empty = isinstance(case["results"], list) and not case["results"]
    given = {} if empty else _known_keys("results", case["results"], STAGES)
    if not given:
        raise CaseError(f"it has no results; give at least one of {', '.join(STAGES)}")
    raw = _known_keys("inputs", case["inputs"], INPUTS)
    raw = {key: value for key, value in raw.items() if value is not None}
    if _json.single("stabilization_gamma", given.get("stabilization_gamma", 0)) is None:
        given["stabilization_gamma"] = math.inf  # Octave and JavaScript write infinity as null
    nulls = [name for name in given if given[name] is None]
    inputs = _inputs(raw, [name for name in given if name not in nulls])
    for name in nulls:  # each may be a NaN, so it is judged or refused, never dropped
        try:  # to judge it, the result must be one number, and its own inputs must be there
            _result(name, None, _inputs(raw, [name]))
        except CaseError:
            raise CaseError(f"{name} is null; leave out the results that you do not give") from None
    return inputs, {name: _result(name, given[name], inputs) for name in STAGES if name in given}


def _known_keys(where: str, mapping: Any, allowed: Collection[str]) -> dict[str, Any]:
    """The mapping without its {} values, which is how jsonlite writes R's NULL."""
    if not isinstance(mapping, Mapping):
        raise CaseError(f"{where} must be an object with keys from: {', '.join(allowed)}")
    for key in mapping:
        if key not in allowed:
            lower = {name.lower(): name for name in allowed}
            near = difflib.get_close_matches(str(key)[:40].lower(), lower, n=1)
            advice = f"did you mean {lower[near[0]]!r}?" if near else f"known: {', '.join(allowed)}"
            raise CaseError(f"unknown key {key!r:.40} in {where}; {advice}")
    return {k: v for k, v in mapping.items() if not (isinstance(v, Mapping) and not v)}


def _require(where: str, mapping: Mapping[str, Any], needed: list[str]) -> None:
    for key in needed:
        if key not in mapping:
            raise CaseError(f"the key {key!r} is missing from {where}")


def _inputs(raw: dict[str, Any], results: Collection[str]) -> Inputs:
    _require("inputs", raw, ["X", "y"])
    Y, labels = _classes(raw["y"])
    X = _json.finite("X", raw["X"])
    if set(results) <= set(TUNING):  # section 5 chooses these itself
        raw = {"w": np.ones(X.size // len(Y)), "sigma2": 1, "gamma": 1, "lam": 0, **raw}
    raw = DEFAULTS | raw
    kernel = _kernel(raw)
    needs = ["X_new" for name in results if "m" in STAGES[name].shape]
    needs += ["folds" for name in results if name in TUNING[TUNING.index("sigma2_errors") :]]
    _require("inputs", raw, ["gamma", "lam", "w", *needs])
    w = _json.finite("w", raw["w"])
    n, p = len(Y), w.size
    new_rows = _json.rows_of("X_new", raw.get("X_new", []), _json.columns(raw["X"]))
    X_new = _json.finite("X_new", new_rows)
    if not p or (not X_new.size and "X_new" in needs):
        raise CaseError("w and X_new must not be empty")
    m = X_new.size // p if X_new.ndim < 2 else len(X_new)
    if (max_iter := _json.number("max_iter", raw["max_iter"])) not in range(1, 1001):
        raise CaseError("max_iter must be a whole number from 1 to 1000")
    return Inputs(
        X=_json.shaped(f"X, for {n} labels in y and {p} weights in w,", X, (n, p)),
        Y=Y,
        labels=labels,
        X_new=_json.shaped("X_new", X_new, (m, p)) if X_new.size else np.zeros((0, p)),
        w=_json.shaped("w", w, (p,)),
        kernel=kernel,
        gamma=_not_negative(raw, "gamma"),
        lam=_not_negative(raw, "lam"),
        eps=_not_negative(raw, "eps"),
        tol=max(_not_negative(raw, "tol"), 1e-15),  # once (13) stands still, steps would repeat
        max_iter=int(max_iter),
        line_search=bool(_one_of(raw, "line_search", [True, False])),
        standardize=bool(_one_of(raw, "standardize", [True, False])),
        rule=_one_of(raw, "rule", ["lda", "centroid"]),
        folds=_folds(raw["folds"], Y) if "folds" in raw else np.zeros(0),
    )


def _not_negative(raw: dict[str, Any], key: str) -> float:
    value = _json.number(key, raw[key])
    if value < 0 or (key == "gamma" and value == 0):
        raise CaseError(f"{key} must be {'> 0' if key == 'gamma' else '>= 0'}, not {value}")
    return value


def _one_of(raw: dict[str, Any], key: str, choices: list[Any]) -> Any:
    value = _json.single(key, raw[key])
    value = value.lower() if isinstance(value, str) else value
    if value not in choices:
        listed = ", ".join(map(str, choices)).lower()
        raise CaseError(f"{key} must be one of {listed}, not {value!r:.40}")
    return value


def _kernel(raw: dict[str, Any]) -> kos.Kernel:
    name = _one_of(raw, "kernel", list(KERNELS))
    make, parameters = KERNELS[name]
    _require("inputs", raw, parameters)
    for key in ("degree", "c", "t"):
        if key in raw and key not in parameters:
            raise CaseError(f"the {name} kernel has no {key}; set the input 'kernel'")
    values = [_json.number(key, raw[key]) for key in parameters]
    if name == "polynomial" and values[0].is_integer():
        values = [int(values[0])]
    try:
        return make(*values)
    except ValueError as error:
        raise CaseError(str(error).split(". ")[0]) from None


def _classes(value: Any) -> tuple[Array, tuple[Any, ...]]:
    """Y and the two labels, from n labels or from Y itself, whose labels are 1 and 2."""
    y = _json.nested("y", value)
    if y.ndim == 2 and y.shape[1] == 2 and len(y) > 1:
        for row, pair in enumerate(y.tolist(), start=1):
            if pair not in ([1, 0], [0, 1]):
                raise CaseError(f"y row {row} is {pair!r:.40}; a row of Y is [1, 0] or [0, 1]")
        y = np.where(y[:, 0] == 1, 1, 2)
    labels = _json.shaped("y", y, (y.size,)).tolist()
    for entry, label in enumerate(labels, start=1):
        usable = isinstance(label, str | bytes | bool | np.bool_) or _json.is_number(label)
        if not usable or label in ("", math.inf, -math.inf) or label != label:
            raise CaseError(f"y entry {entry} is a missing or unusable label, {label!r:.40}")
        if isinstance(label, str) != isinstance(labels[0], str):
            raise CaseError(f"y mixes text and numbers, at entries 1 and {entry}")
    classes = list(dict.fromkeys(labels))
    if (count := len(classes)) != 2:
        cause = f"y has {count} class{'es' * (count != 1)}, {SHORT.repr(classes)}"
        raise CaseError(f"{cause}; two are needed")
    first, second = sorted(classes)
    return kos.indicator_matrix([label != first for label in labels]), (first, second)


def _folds(value: Any, Y: Array) -> Array:
    folds: Array = _json.shaped("folds", _json.finite("folds", value), (len(Y),))
    for entry in np.flatnonzero(folds != folds.round()):
        raise CaseError(f"folds entry {entry + 1} is {folds[entry]}, not a whole number")
    for fold in np.unique(folds):
        if not Y[folds != fold].any(axis=0).all():
            raise CaseError(f"fold {fold:g} holds a whole class, so none of it is left to train on")
    return folds


def _result(name: str, value: Any, inputs: Inputs) -> Array:
    sizes = {"n": len(inputs.X), "m": len(inputs.X_new), "p": len(inputs.w)}
    shape = tuple(sizes[axis] if isinstance(axis, str) else axis for axis in STAGES[name].shape)
    if name in CLASSES:
        return _class_numbers(name, _json.shaped(name, _json.nested(name, value), shape), inputs)
    return _json.shaped(name, _json.numbers(name, value), shape, or_transposed=name == "T")


def _class_numbers(name: str, found: Any, inputs: Inputs) -> Array:
    """1 or 2 for each label, or NaN. R writes the level 2 of a factor as "2"."""
    numbers = np.full(len(found), np.nan)
    for entry, item in enumerate(found):
        if item in (None, math.inf, -math.inf) or item != item:  # even beside "None" or "nan"
            continue
        same = [item == label or str(item) == str(label) for label in inputs.labels]
        if not any(same):
            labels = f"one of the labels of y, {SHORT.repr(list(inputs.labels))}"
            raise CaseError(f"{name} entry {entry + 1} is {SHORT.repr(item)}, not {labels}")
        numbers[entry] = 1 + same.index(True)
    return numbers
