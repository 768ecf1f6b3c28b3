"""Judge each result from the user's own earlier results."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import kos
from kos import Array
from validation import _allowed, _hints
from validation._hints import Difference
from validation._json import CaseError, place
from validation._read import parse
from validation._report import Finding, Report
from validation._stages import STAGES, Inputs, Results, version_0_2

TOLERANCE = 1e-7
SIGNED = ["alpha", "P", "T", "alpha_final"]  # these change sign with θ
MORE_DIGITS = "write at least 15 digits (in R, digits = NA)"

RUNS = ["w_final", "alpha_final", "lambda_errors", "lambda_tuned", "w_tuned", "classes_tuned"]
STOPS_EARLY = (
    "it follows the line search of kos 0.2, which stops early: also halve a step that lowers (14) "
    "by more than tol, but not (13)"
)


def check(case: Mapping[str, Any], tol: float = TOLERANCE) -> Report:
    """Check {"inputs": {...}, "results": {...}}, of lists or arrays. Raises CaseError."""
    if not 0 < tol < 1:
        raise CaseError(f"the tolerance must lie between 0 and 1, not {tol}")
    inputs, values = parse(case)
    with np.errstate(all="ignore"):
        return Report(tuple(_in_the_users_convention(inputs, values, tol)))


def _in_the_users_convention(inputs: Inputs, values: dict[str, Array], tol: float) -> list[Finding]:
    """θ may have either sign, and either class may come first. Take what explains the most."""
    theta = kos.optimal_scores(inputs.Y)

    def judged(values: dict[str, Array], sign: float) -> list[Finding]:
        sign = values["theta"] @ theta if "theta" in values else sign
        signed = -theta if sign < 0 else theta
        found = _Judge(inputs, values, signed, tol).findings()
        if all(f.error <= f.allowed for f in found if f.name in RUNS):
            return found
        old = _Judge(replace(inputs, code=version_0_2()), values, signed, tol).findings()
        return [
            replace(b, hint=STOPS_EARLY) if b.ok and b.error < a.error > a.allowed else a
            for a, b in zip(found, old, strict=True)
        ]

    ours = judged(values, sign=1)
    if "theta" not in values and _doubt(ours) and set(SIGNED) & set(values):
        return min(ours, judged(values, sign=-1), key=_doubt)
    if "theta" in values and not ours[0].ok and _doubt(ours[1:]):
        first, *rest = judged(values | {"theta": values["theta"][::-1]}, sign=1)
        if _doubt(rest) < _doubt(ours[1:]):
            remark = f"your class 1 is {inputs.labels[1]!a:.40}, not ours; the rest is judged so"
            return [replace(first, hint=f"{remark}; {first.hint}".rstrip("; ")), *rest]
    return ours


def _doubt(findings: list[Finding]) -> int:
    """How much is left unexplained. A constant factor explains less than a named mistake."""
    hints = [finding.hint for finding in findings if not (finding.ok or finding.unsure)]
    return sum(3 if ": a constant" in h else 2 if h.startswith("reproduced") else 4 for h in hints)


class _Judge:
    """One pass over the results, in the order of the stages."""

    def __init__(self, inputs: Inputs, values: dict[str, Array], theta: Array, tol: float) -> None:
        self.inputs, self.values, self.tol = inputs, values, tol
        self.digits = _allowed.written_digits(values)
        self.given: dict[str, Any] = {"theta": theta}  # what later stages are computed from
        self.earlier: dict[str, Finding] = {}
        self.results = Results(inputs, self.given)

    def findings(self) -> list[Finding]:
        for name, value in self.values.items():
            expected = self._expected(name, value)
            finding = self.earlier[name] = self._judge(name, value, expected)
            if np.isfinite(value).all() and not (finding.unsure and self.digits):
                self.given[name] = value if value.shape == expected.shape else value.T
                self.results.known[name] = self.given[name]
        return list(self.earlier.values())

    def _expected(self, name: str, value: Array) -> Array:
        """Our value, or NaN if a wrong result of the user's has made it impossible."""
        try:
            expected: Array = self.results[name]
            if not np.isnan(expected).any():
                return expected
            cause = "the numbers overflow"
        except (ValueError, ArithmeticError) as error:
            cause = str(error)
        if all(finding.ok for finding in self.earlier.values()):
            raise CaseError(f"{name} cannot be computed from these inputs: {cause}")
        return np.full(value.shape, np.nan)

    def _judge(self, name: str, value: Array, expected: Array) -> Finding:
        error, where = _largest_error(value, expected)
        finding = Finding(name, False, STAGES[name].equation, error, where, "")
        if np.isnan(expected).any():
            return replace(finding, hint="it cannot be computed from your earlier results")

        allowed = _allowed.allowed_error(name, expected, self.results, self.tol)
        if allowed < error < math.inf:
            allowed = max(allowed, _allowed.conditioning(name, self.given, self.results))
        finding = replace(finding, allowed=allowed)
        if error <= allowed:
            return replace(finding, ok=True)
        if remark := _allowed.also_right(name, value, expected, self.results, self.tol):
            return replace(finding, ok=True, hint=remark)

        found = Difference(name, value, expected, allowed, self.results, self.given, self.earlier)
        if carried_on := _hints.inherited(found):
            error, where = _largest_error(value, carried_on[1])
            return replace(finding, ok=True, error=error, place=where, hint=carried_on[0])
        if self.digits:
            found = replace(
                found, allowed=allowed + _allowed.rounding_error(expected, *self.digits)
            )
            if found.equals(expected):
                return replace(finding, unsure=True, hint=self._rounded())
        if hint := _hints.hint(found):
            return replace(finding, hint=hint)
        if remark := _hints.imprecise(found):
            return replace(finding, unsure=True, hint=remark)
        return replace(finding, hint=self._judged_without())

    def _rounded(self) -> str:
        if any(MORE_DIGITS in finding.hint for finding in self.earlier.values()):
            return "rounded too"
        return f"the numbers look rounded: {MORE_DIGITS}"

    def _judged_without(self) -> str:
        for name, finding in self.earlier.items():
            if not (finding.ok or np.isfinite(self.values[name]).all()):
                return f"judged without your {name}, which is not finite"
        return ""


def _largest_error(value: Array, expected: Array) -> tuple[float, str]:
    if value.shape != expected.shape:
        return math.inf, f"shape {value.shape}"
    errors = np.where(value == expected, 0, abs(value - expected))
    errors = np.where(np.isnan(errors), np.inf, errors)
    return float(errors.max()), place(np.unravel_index(errors.argmax(), errors.shape)).strip()
