"""Judge each result from the user's own earlier results."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from kos import Array
from validation import _allowed, _hints, _show
from validation._hints import FACTOR, PAIR, RIGHT_WITHOUT, ROUNDED, Difference
from validation._json import CaseError, place
from validation._mistakes import NUDGES, TOLERATED
from validation._read import parse
from validation._report import Finding, Report, in_ascii
from validation._stages import CLASSES, FINAL_WEIGHTS, RUNS, STAGES, TUNING, Inputs, Results

TOLERANCE = 1e-7
SIGNED = ["y_theta", "alpha", "P", "T", "alpha_final"]  # these change sign with θ
MORE_DIGITS = (
    "the numbers look rounded: write at least 15 digits (in R, digits = NA), "
    "and compute in double precision"
)
USE_DOUBLE = "the numbers are of single precision: compute in double precision"
NOT_CLIPPED = "entry {} lies outside [-1, 1], but (16) clips each weight to that range"


def check(case: Mapping[str, Any], tol: float = TOLERANCE) -> Report:
    """Check {"inputs": {...}, "results": {...}}, of lists or arrays. Raises CaseError."""
    if not 0 < tol < 1:
        raise CaseError(f"the tolerance must lie between 0 and 1, not {tol}")
    inputs, values = parse(case)
    with np.errstate(all="ignore"):
        findings = _in_the_users_convention(inputs, values, tol)
        if _allowed.single_precision(values):
            findings = [_in_single_precision(finding) for finding in findings]
    return Report(tuple(_with_a_missing_clip(each, values[each.name]) for each in findings))


def _in_single_precision(finding: Finding) -> Finding:
    """(5) magnifies the error of single precision, so only a known mistake shows a port wrong."""
    if finding.ok or finding._known_mistake:
        return finding
    return replace(finding, unsure=True, hint=USE_DOUBLE)


def _with_a_missing_clip(finding: Finding, value: Array) -> Finding:
    """Name a weight that has left the box of (14). This comes last, so it changes no verdict."""
    if finding.name not in _allowed.ITERATIVE:
        return finding
    outside = np.flatnonzero(abs(value) > 1 + finding.allowed)
    if not outside.size:
        return finding
    hint = f"{NOT_CLIPPED.format(outside[0] + 1)}; {finding.hint}".removesuffix("; ")
    return replace(finding, hint=hint, _known_mistake=True)


def _in_the_users_convention(inputs: Inputs, values: dict[str, Array], tol: float) -> list[Finding]:
    """θ may have either sign, and either class may come first. Take what explains the most."""
    best = _with_either_sign(inputs, values, tol, math.inf)
    settled = "theta" in values and best[0].ok and inputs.Y[:, 0].mean() != 0.5
    if settled or not (_unexplained(best) and set(values) & {"theta", *CLASSES, *TUNING}):
        return best
    inputs = replace(inputs, Y=inputs.Y[:, ::-1], labels=inputs.labels[::-1])
    values = values | {name: 3 - values[name] for name in values if name in CLASSES}
    first, *rest = _with_either_sign(inputs, values, tol, _unexplained(best))
    remark = f"your class 1 is {in_ascii(inputs.labels[0])}, not ours; {first.hint}".rstrip("; ")
    return min(best, [replace(first, hint=remark), *rest], key=_unexplained)


def _with_either_sign(
    inputs: Inputs, values: dict[str, Array], tol: float, to_beat: float
) -> list[Finding]:
    sign = -1 if "theta" in values and values["theta"][0] < values["theta"][1] else 1
    found = _Judge(replace(inputs, sign=sign), values, tol).findings(to_beat)
    if "theta" in values or not (_unexplained(found) and set(SIGNED) & set(values)):
        return found
    other = _Judge(replace(inputs, sign=-1), values, tol).findings(_unexplained(found))
    return min(found, other, key=_unexplained)


def _unexplained(findings: list[Finding]) -> int:
    """A cost for each result that differs. A factor or a pair explains less than one mistake.

    A doubt costs a little too, since the result may pass in another convention.
    """
    causes = [finding._causes for finding in findings if not (finding.ok or finding.unsure)]
    doubts = sum(_hints.in_doubt(finding) for finding in findings)
    return doubts + sum({(): 4, (FACTOR,): 3, (PAIR,): 3}.get(cause, 2) for cause in causes)


class _Judge:
    """One pass over the results, in the order of the stages."""

    def __init__(self, inputs: Inputs, values: dict[str, Array], tol: float) -> None:
        self.inputs, self.values, self.tol = inputs, values, tol
        self.digits = _allowed.written_digits(values)
        self.given: dict[str, Any] = {}  # what later stages are computed from
        self.earlier: dict[str, Finding] = {}
        self.results = Results(inputs)

    def findings(self, to_beat: float) -> list[Finding]:
        """All of them, or only so many that they explain less than another convention does."""
        for name, value in self.values.items():
            if _unexplained(list(self.earlier.values())) >= to_beat:
                break
            finding = self.earlier[name] = self._judge(name, value)
            if np.isfinite(value).all() and ROUNDED not in finding._causes:
                transposed = name == "T" and value.shape != self.inputs.X.shape
                self.results.known[name] = self.given[name] = value.T if transposed else value
        return list(self.earlier.values())

    def _compare(self, name: str, value: Array, results: Results) -> Finding:
        """Whether the value passes, with a remark if it does so beyond the allowed error."""
        expected = results[name]
        error, where = _largest_error(name, value, expected)
        allowed = _allowed.allowed_error(name, expected, results, self.tol)
        if allowed < error < math.inf:
            noise, wrong_gamma = _allowed.as_printed(name, self.given, results)
            allowed = max(allowed, min(30 * noise, wrong_gamma / 10))
        ok = error <= allowed
        why = "" if ok else _allowed.also_right(name, value, expected, results, self.tol)
        if ok and name in FINAL_WEIGHTS and _allowed.size(value - expected) > allowed:
            why = "up to signs"
        return Finding(name, ok or bool(why), STAGES[name].equation, error, where, why, allowed)

    def _passes(self, name: str, value: Array, theirs: Results) -> Finding | None:
        """The finding, if the value agrees with these results in place of ours."""
        if theirs.attempt(name) is None:
            return None
        finding = self._compare(name, value, theirs)
        return finding if finding.ok else None

    def _judge(self, name: str, value: Array) -> Finding:
        try:
            return self._finding(name, value)
        except (ValueError, ArithmeticError) as error:  # in our value, or in the error to allow
            if all(finding.ok for finding in self.earlier.values()):
                cause = _counted_from_1(str(error))
                raise CaseError(f"{name} cannot be computed from these inputs: {cause}") from None
            hint = "it cannot be judged from your earlier results"
            return Finding(name, False, STAGES[name].equation, math.inf, "", hint)

    def _finding(self, name: str, value: Array) -> Finding:
        if np.isnan(expected := self.results[name]).any():
            raise ArithmeticError("the numbers overflow")
        finding = self._compare(name, value, self.results)
        allowed = finding.allowed
        found = Difference(name, value, expected, allowed, self.results, self.given, self.earlier)
        not_ours = finding.error > allowed or name in RUNS and value[expected == 0].any()
        if not_ours and name in [*RUNS, "sigma2_errors"]:
            passed = [finding] if finding.ok else []
            faulty = found.wrong(found.repeats) or found.unsure(found.repeats)
            for remark in NUDGES if faulty else TOLERATED:  # a fault can mimic another line search
                theirs = found.mistaken([remark])  # it may be off at two λ, so we try three
                if not found.misses(theirs, 3) and (again := self._passes(name, value, theirs)):
                    passed.append(replace(again, hint=remark))
            nearest = min(passed, key=lambda each: round(each.error, 7), default=finding)
            finding = replace(finding, ok=nearest.ok, hint=nearest.hint)  # keep the error from ours
        if name in CLASSES and 0 < finding.error < math.inf:
            row = np.flatnonzero(value != expected)[0]
            yours, ours = (in_ascii(self.inputs.labels[int(A[row]) - 1]) for A in (value, expected))
            labels = f"row {row + 1} of X_new is {yours}, where ours is {ours}"
            finding = replace(finding, _labels=labels)
        finding = finding if finding.ok else self._explained(finding, found)
        if finding.ok:
            return finding
        return replace(finding, _numbers=_show.numbers(found, finding._stop))

    def _explained(self, finding: Finding, found: Difference) -> Finding:
        value, expected, allowed = found.value, found.expected, found.allowed
        for remark, theirs in _hints.inherited(found):
            if again := self._passes(found.name, value, theirs):
                return replace(again, hint=remark)
        if self.digits:
            allowed += _allowed.rounding_error(expected, *self.digits)
            found = replace(found, allowed=allowed)
            if found.equals(expected) or found.equals(self._unrounded(found)):
                said = any(ROUNDED in earlier._causes for earlier in self.earlier.values())
                hint = "rounded too" if said else MORE_DIGITS
                return replace(finding, unsure=True, hint=hint, _causes=(ROUNDED,))
        hint, causes, stop = _hints.hint(found)
        explained = set(causes) - {FACTOR, PAIR} and finding.error > 10 * allowed  # or by chance
        if not explained and (doubt := _hints.doubt(found)):
            return replace(finding, unsure=True, hint=doubt)
        known = bool(explained) and RIGHT_WITHOUT not in causes
        return replace(finding, hint=hint, _causes=causes, _stop=stop, _known_mistake=known)

    def _unrounded(self, found: Difference) -> Array | None:
        """The result from our values of those that passed: (5) can magnify the rounding of K."""
        wrong = {name: self.given[name] for name in found.wrong(list(self.given))}
        return Results(self.inputs, wrong).attempt(found.name)


def _counted_from_1(message: str) -> str:
    """A message of kos.py, which counts rows and columns from 0, with the places as in ours."""
    return re.sub(r"(row|column) (\d+)", lambda at: f"{at[1]} {int(at[2]) + 1}", message)


def _largest_error(name: str, value: Array, expected: Array) -> tuple[float, str]:
    if value.shape != expected.shape:
        return math.inf, f"shape {value.shape}"
    errors = _allowed.errors(name, value, expected)
    return float(errors.max()), place(np.unravel_index(errors.argmax(), errors.shape)).strip()
