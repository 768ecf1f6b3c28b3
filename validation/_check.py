"""Judge each result from the user's own earlier results, and say why it differs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import kos
from kos import Array
from validation._mistakes import candidates, misread_inputs
from validation._read import CaseError, Inputs, parse, place
from validation._stages import STAGES, WITH_MATRIX, Stages

TOLERANCE = 1e-7
ITERATIVE = {"w_next": 1e-5, "w_final": 1e-2}  # at least this much, on the weights' scale of 1
SIGNED = ["alpha", "P", "T", "alpha_final"]  # these change sign with θ


@dataclass(frozen=True)
class Finding:
    """The verdict on one result."""

    name: str
    ok: bool
    equation: str
    error: float  # the largest absolute difference; infinite for a NaN or a transposed shape
    place: str  # where that is, counting from 1; empty for a single number
    hint: str  # a mistake that reproduces the user's numbers, or a remark; may be empty

    def __str__(self) -> str:
        line = f"{self.name:19} {'ok' if self.ok else 'DIFFERS':7} {self.equation:11}"
        line += f" largest error {self.error:.1e}" + (f" at {self.place}" if self.place else "")
        return line + (f"; {self.hint}" if self.hint else "")


@dataclass(frozen=True)
class Report:
    """A finding for each result, in the order of the stages. True only if all agree."""

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        return all(finding.ok for finding in self.findings)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join(map(str, self.findings))


def check(case: Mapping[str, Any], tol: float = TOLERANCE) -> Report:
    """Check {"inputs": {...}, "results": {...}}, of lists or arrays. Raises CaseError."""
    if not 0 < tol < 1:
        raise CaseError(f"the tolerance must lie between 0 and 1, not {tol}")
    inputs, results = parse(case)
    with np.errstate(all="ignore"):
        reports = [_judge_all(inputs, results, tol, sign=1)]
        if "theta" not in results and not reports[0].ok and set(SIGNED) & set(results):
            reports.append(_judge_all(inputs, results, tol, sign=-1))
    # Without theta, its sign is the one that explains more of the user's numbers.
    return min(reports, key=lambda r: sum((not f.ok) * _doubt(f) for f in r.findings))


def _doubt(finding: Finding) -> int:
    return 4 if not finding.hint else 3 if ": a constant factor" in finding.hint else 2


def _judge_all(inputs: Inputs, results: dict[str, Array], tol: float, sign: int) -> Report:
    theta = kos.optimal_scores(inputs.Y)
    if "theta" in results and results["theta"] @ theta < 0:
        sign = -1
    given: dict[str, Any] = {"theta": sign * theta}
    findings: list[Finding] = []
    unusable = ""
    for name, value in results.items():
        stages = Stages(inputs, given)
        expected = given["theta"] if name == "theta" else _attempt(partial(stages.compute, name))
        if expected is None:
            if all(finding.ok for finding in findings):
                raise CaseError(
                    f"{name} cannot be computed from these inputs: {_why(stages, name)}"
                )
            expected = np.full(value.shape, np.nan)
        agrees = partial(_agrees, value, tol=tol, floor=_floor(name, expected, tol))
        ok, hint = agrees(expected), ""
        if not ok and (excuse := _excuse(name, value, stages, findings, agrees, tol)):
            ok, (hint, expected) = True, excuse
        elif not ok:
            hint = _hint(name, value, expected, stages, given, agrees) or unusable
        error, where = _largest_error(value, expected)
        findings.append(Finding(name, ok, STAGES[name][0], error, where, hint))
        if value.shape != expected.shape:
            value = value.T
        if np.isfinite(value).all():
            given[name] = value
        elif not ok:
            unusable = f"judged without your {name}, which is not finite"
    return Report(tuple(findings))


def _attempt(compute: Callable[[], Any]) -> Array | None:
    """The value, or None where the numbers make it impossible."""
    try:
        value = np.asarray(compute(), dtype=float)
    except (ValueError, ArithmeticError):
        return None
    return None if np.isnan(value).any() else value


def _why(stages: Stages, name: str) -> str:
    try:
        stages.compute(name)
    except (ValueError, ArithmeticError) as error:
        return str(error)
    return "the numbers overflow"


def _floor(name: str, expected: Array, tol: float) -> float:
    """The error that is always allowed: what an iteration or cancellation leaves."""
    if name in ITERATIVE:
        return max(tol, ITERATIVE[name])
    # Where a result is truly 0, as at w = 0, rounding is all there is to see.
    return 1e-2 * tol if abs(expected).max() < 1e-13 else 0.0


def _agrees(value: Array, expected: Array | None, tol: float, floor: float) -> bool:
    if expected is None or value.shape != expected.shape:
        return False
    if not np.isfinite(expected).all():  # Stabilization's γ may rightly be infinite
        return value.ndim == 0 and bool(expected == np.inf and value > 1 / tol)
    return bool(abs(value - expected).max() <= max(tol * abs(expected).max(), floor))


def _largest_error(value: Array, expected: Array) -> tuple[float, str]:
    if value.shape != expected.shape:
        return math.inf, f"shape {value.shape}"
    errors = np.where(value == expected, 0, abs(value - expected))
    errors = np.where(np.isnan(errors), np.inf, errors)
    return float(errors.max()), place(np.unravel_index(errors.argmax(), errors.shape)).strip()


def _excuse(
    name: str, value: Array, stages: Stages, earlier: list[Finding],
    agrees: Callable[[Array | None], bool], tol: float,
) -> tuple[str, Array] | None:  # fmt: skip
    """A reason why a result that is not ours is right all the same, and what it then equals."""
    i, wrong = stages.inputs, {finding.name: finding.hint for finding in earlier if not finding.ok}
    options: list[tuple[str, Callable[[], Any]]] = []
    if name in WITH_MATRIX and wrong.keys() & {"K", "CKC"}:
        options.append(
            ("follows from your CKC", lambda: WITH_MATRIX[name](stages["CKC"], i, stages))
        )
    if name in ("P", "T", "alpha_final"):  # these evaluate the kernel again
        for hint, compute in candidates(name, stages, stages.known).items():
            if hint in wrong.get("K", "") and (hint in misread_inputs(i) or name == "P"):
                options.append(("follows from the mistake in K", compute))
    if name == "w_final":  # only w² enters the kernels
        options.append(("up to signs", lambda: np.copysign(stages.compute(name), value)))
    if name == "w_next" and abs(value).max() <= 1:
        options.append(
            ("another minimiser; Q is singular", partial(_other_minimiser, value, stages, tol))
        )
    for remark, compute in options:
        if agrees(expected := _attempt(compute)) and expected is not None:
            return remark, expected
    return None


def _other_minimiser(value: Array, stages: Stages, tol: float) -> Array:
    """`value`, if it has the same Qw and the same objective as our minimiser; else ours."""
    Q, beta, lam, ours = stages["Q"], stages["beta"], stages.inputs.lam, stages.compute("w_next")
    excess = kos.weight_objective(Q, beta, lam, value) - kos.weight_objective(Q, beta, lam, ours)
    d, U = np.linalg.eigh(Q)
    along = U[:, d > tol * d.max()].T @ (value - ours)  # the part that Q can see
    same = abs(along).max(initial=0) <= max(tol, ITERATIVE["w_next"])
    return value if same and excess <= tol * (abs(beta).max() + lam) else ours


def _hint(
    name: str, value: Array, expected: Array, stages: Stages, given: dict[str, Any],
    agrees: Callable[[Array | None], bool],
) -> str:  # fmt: skip
    """Every known mistake that reproduces the user's numbers."""
    if not np.isfinite(value).all():
        return "it holds NaN or infinity"
    if value.ndim == 2 and (agrees(expected.T) or agrees(expected.T.reshape(value.shape))):
        return "reproduced by: a transposed matrix"
    if not value.any():  # too many mistakes give zeros for any to be confirmed
        return ""
    found = [h for h, f in candidates(name, stages, given).items() if agrees(_attempt(f))]
    if value.shape == expected.shape and name not in ITERATIVE:
        factor = float(np.vdot(value, expected) / np.vdot(expected, expected))
        if np.count_nonzero(expected) < 2:  # any number is a multiple of any other: try simple ones
            n = len(stages.inputs.X)
            factor = min([-1, 2, 1 / 2, n, 1 / n], key=lambda simple: abs(simple - factor))
        if agrees(factor * expected):
            found.append(f"a constant factor of {factor:.6g}")
    return "reproduced by: " + ", or ".join(found) if found else ""
