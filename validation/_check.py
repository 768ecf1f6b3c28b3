"""Judge each result from the user's own earlier results."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import kos
from kos import Array
from validation import _allowed, _hints
from validation._hints import FACTOR, PAIR, ROUNDED, Difference
from validation._json import CaseError, place
from validation._read import parse
from validation._report import Finding, Report
from validation._stages import RUNS, STAGES, Inputs, Results, attempt, simpler_line_searches

TOLERANCE = 1e-7
SIGNED = ["alpha", "P", "T", "alpha_final"]  # these change sign with θ
MORE_DIGITS = "the numbers look rounded: write at least 15 digits (in R, digits = NA)"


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
        return _Judge(inputs, values, -theta if sign < 0 else theta, tol).findings()

    ours = judged(values, sign=1)
    if "theta" not in values and _unexplained(ours) and set(SIGNED) & set(values):
        return min(ours, judged(values, sign=-1), key=_unexplained)
    if "theta" in values and not ours[0].ok and _unexplained(ours[1:]):
        first, *rest = judged(values | {"theta": values["theta"][::-1]}, sign=1)
        if _unexplained(rest) < _unexplained(ours[1:]):
            remark = f"your class 1 is {inputs.labels[1]!a:.40}, not ours; the rest is judged so"
            return [replace(first, hint=f"{remark}; {first.hint}".rstrip("; ")), *rest]
    return ours


def _unexplained(findings: list[Finding]) -> int:
    """A cost for each result that differs. A factor or a pair explains less than one mistake."""
    causes = [finding._causes for finding in findings if not (finding.ok or finding.unsure)]
    return sum({(): 4, (FACTOR,): 3, (PAIR,): 3}.get(cause, 2) for cause in causes)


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

    def _compare(self, name: str, value: Array, expected: Array, results: Results) -> Finding:
        """Whether the value passes, with a remark if it does so beyond the allowed error."""
        error, where = _largest_error(value, expected)
        allowed = _allowed.allowed_error(name, expected, results, self.tol)
        if allowed < error < math.inf:
            noise, wrong_gamma = _allowed.as_printed(name, self.given, results)
            allowed = max(allowed, min(30 * noise, wrong_gamma / 10))
        ok = error <= allowed
        remark = "" if ok else _allowed.also_right(name, value, expected, results, self.tol)
        equation = STAGES[name].equation
        return Finding(name, ok or bool(remark), equation, error, where, remark, allowed)

    def _judge(self, name: str, value: Array, expected: Array) -> Finding:
        if np.isnan(expected).any():
            hint = "it cannot be computed from your earlier results"
            return Finding(name, False, STAGES[name].equation, math.inf, "", hint)
        finding = self._compare(name, value, expected, self.results)
        if name in RUNS and (finding.error > finding.allowed or value[expected == 0].any()):
            passed = [finding] if finding.ok else []
            for remark, code in simpler_line_searches().items():
                theirs = Results(replace(self.inputs, code=code), self.given)
                other = attempt(lambda _, results: results[name], theirs)
                if other is not None and (found := self._compare(name, value, other, theirs)).ok:
                    passed.append(replace(found, hint=remark))
            finding = min(passed, key=lambda each: round(each.error, 7), default=finding)
        return finding if finding.ok else self._explained(finding, value, expected)

    def _explained(self, finding: Finding, value: Array, expected: Array) -> Finding:
        name, allowed = finding.name, finding.allowed
        found = Difference(name, value, expected, allowed, self.results, self.given, self.earlier)
        if carried_on := _hints.inherited(found):
            error, where = _largest_error(value, carried_on[1])
            return replace(finding, ok=True, error=error, place=where, hint=carried_on[0])
        if self.digits:
            allowed += _allowed.rounding_error(expected, *self.digits)
            found = replace(found, allowed=allowed)
            if found.equals(expected):
                said = any(ROUNDED in earlier._causes for earlier in self.earlier.values())
                hint = "rounded too" if said else MORE_DIGITS
                return replace(finding, unsure=True, hint=hint, _causes=(ROUNDED,))
        hint, causes = _hints.hint(found)
        explained = set(causes) - {FACTOR, PAIR} and finding.error > 10 * allowed  # or by chance
        if not explained and (doubt := _hints.doubt(found)):
            return replace(finding, unsure=True, hint=doubt)
        return replace(finding, hint=hint, _causes=causes)


def _largest_error(value: Array, expected: Array) -> tuple[float, str]:
    if value.shape != expected.shape:
        return math.inf, f"shape {value.shape}"
    errors = np.where(value == expected, 0, abs(value - expected))
    errors = np.where(np.isnan(errors), np.inf, errors)
    return float(errors.max()), place(np.unravel_index(errors.argmax(), errors.shape)).strip()
