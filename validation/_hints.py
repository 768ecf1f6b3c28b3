"""Say why a result differs, but only on evidence."""

import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import kos
from kos import Array
from validation._allowed import ITERATIVE, as_printed, size
from validation._mistakes import USES_CKC, formula, misread_inputs
from validation._report import Finding
from validation._stages import RUNS, STAGES, TUNING, Inputs, Results, algorithm_1, attempt, tuned

SEARCH_SECONDS, SEARCH_STEPS = 5, 50  # for one result, and for one run of Algorithm 1
MOST_CAUSES = 3  # numbers that more mistakes reproduce are evidence for none of them
FACTOR, PAIR, ROUNDED = "a constant factor", "two at once", "rounded"  # beside the known mistakes
IN_5 = " in (5)"  # ends a mistake in γ or ε that reaches a result only through our α
TOO_FEW_DIGITS = "(5) as printed keeps too few digits for this K; solve it by eigenvalues"


@dataclass(frozen=True)
class Difference:
    """A result of the user's that is not ours, and all that is known about it."""

    name: str
    value: Array
    expected: Array
    allowed: float
    results: Results  # what `expected` was computed from
    given: dict[str, Any]  # those of them that are the user's
    earlier: dict[str, Finding]

    def equals(self, other: Array | None) -> bool:
        if other is None or other.shape != self.value.shape:
            return False
        return size(self.value - other) <= self.allowed

    def wrong(self, names: list[str]) -> list[str]:
        """Those of these earlier results that were found to differ."""
        failed = [finding for finding in self.earlier.values() if not finding.ok]
        return [finding.name for finding in failed if finding.name in names and not finding.unsure]


def inherited(found: Difference) -> tuple[str, Any] | None:
    """A remark, and what the value equals, if it only carries on a mistake in K or CKC."""
    name, options = found.name, []
    if name in USES_CKC and found.wrong(["K", "CKC"]):
        literal = partial(formula, name, lambda cause: False)
        options.append(("follows from your CKC", attempt(literal, found.results)))
    if name in ("P", "T", "alpha_final") and found.wrong(["K"]):  # these call the kernel again
        for cause in found.earlier["K"]._causes:
            options.append(("follows from the mistake in K", _mistaken_value(found, [cause])))
    return next((option for option in options if found.equals(option[1])), None)


def hint(found: Difference) -> tuple[str, tuple[str, ...]]:
    """A remark, which may be empty, and the causes that it says reproduce the user's numbers."""
    name, value, expected = found.name, found.value, found.expected
    if not np.isfinite(value).all():
        return "it holds NaN or infinity", ()
    if value.ndim == 2 and any(map(found.equals, [expected.T, expected.T.reshape(value.shape)])):
        return "reproduced by: a transposed matrix", ("transposed",)
    if sources := found.wrong(STAGES[name].repeats):
        return f"may follow from your {sources[0]}; fix that first", ()
    if name == "w_final":
        found = replace(found, allowed=min(found.allowed, 1e-4))  # the same mistake, the same path
        if remark := _on_our_path(found):
            return remark, ()
    if (name != "lambda_tuned" and size(value) <= found.allowed) or name.startswith("classes"):
        return "", ()  # too many mistakes give zeros, or these classes
    try:
        causes = _search(found)
    except TimeoutError:
        return f"the search for a cause was given up after {SEARCH_SECONDS} s", ()
    if not 0 < len(causes) <= MOST_CAUSES:
        return "", ()
    if name.endswith("_errors"):
        return f"a guess, since counts can match by chance: {', or '.join(causes)}", ()
    return f"reproduced by: {', or '.join(causes)}", tuple(dict.fromkeys(causes.values()))


def _search(found: Difference) -> dict[str, str]:
    """The text and the key of each mistake that gives the user's value; if none, of each pair."""
    deadline = time.monotonic() + SEARCH_SECONDS

    def value_with(*causes: str) -> Array | None:
        if time.monotonic() > deadline:
            raise TimeoutError
        return _mistaken_value(found, causes)

    values = {cause: value_with(cause) for cause in _possible_mistakes(found)}
    causes = {cause: cause for cause, value in values.items() if found.equals(value)}
    if found.name not in ITERATIVE and (factor := _constant_factor(found)):
        causes[f"{FACTOR} of {factor:.6g}"] = FACTOR
    if causes or found.name in [*ITERATIVE, *RUNS]:
        return causes
    # Among so many pairs, only a match of six digits is evidence: in one entry, or in two together.
    if (found.allowed / size(found.value)) ** min(found.value.size, 2) > 1e-6:
        return {}
    ours = replace(found, value=found.expected)
    pairs = itertools.combinations([c for c, value in values.items() if not ours.equals(value)], 2)
    return {f"{PAIR}: [{a}] and [{b}]": PAIR for a, b in pairs if found.equals(value_with(a, b))}


def _possible_mistakes(found: Difference) -> list[str]:
    """Each known mistake of this stage that the user's other results allow."""
    name, inputs = found.name, found.results.inputs
    causes: list[str] = []
    attempt(partial(formula, name, causes.append), found.results)  # it asks about each of its own
    in_a_corner = name in ITERATIVE and np.isin(abs(found.value), [0, 1]).all()
    if in_a_corner or name in TUNING:  # many wrong inputs lead to one corner; tuning reads none
        return causes
    for cause, wrong in misread_inputs(inputs).items():
        if not (name.endswith("_final") and _refuted(wrong, found)):
            causes.append(cause)
        in_5 = (wrong.gamma, wrong.eps) != (inputs.gamma, inputs.eps) and "alpha" not in found.given
        if in_5 and name in ("beta", "w_next", "objective", "lambda_max"):
            causes.append(cause + IN_5)
    return causes


def _mistaken_value(found: Difference, causes: Sequence[str]) -> Array | None:
    """The value that these mistakes give together."""
    name, right = found.name, found.results.inputs
    inputs, known = replace(right, max_iter=min(right.max_iter, SEARCH_STEPS)), found.results.known
    wrong = STAGES[name].formula
    for cause in sorted(causes, key=lambda cause: cause.endswith(IN_5)):
        misread = misread_inputs(inputs)
        if cause in misread:
            inputs, known = misread[cause], found.given
        elif cause.endswith(IN_5):
            in_5 = Results(misread[cause.removesuffix(IN_5)], found.given)
            known = found.given | {"alpha": attempt(STAGES["alpha"].formula, in_5)}
        else:
            wrong = partial(formula, name, lambda cause: cause in causes)
    return attempt(wrong, Results(inputs, known))


def _refuted(wrong: Inputs, found: Difference) -> bool:
    """Whether these inputs would have changed a stage of the run that the user got right."""
    for name in STAGES[found.name].repeats:
        if name in found.earlier and name != "theta":
            other = attempt(STAGES[name].formula, Results(wrong, found.given))
            leeway = 2 * max(found.earlier[name].allowed, found.earlier[name].error)
            if other is None or size(other - found.results[name]) > leeway:
                return True
    return False


def _constant_factor(found: Difference) -> float | None:
    value, expected = found.value, found.expected
    if value.shape != expected.shape or not size(expected) > 100 * found.allowed:
        return None
    factor = float(np.vdot(value, expected) / np.vdot(expected, expected))
    if len(set(expected.flat) - {0}) < 2:  # any number is a multiple of any other: try simple ones
        n = len(found.results.inputs.X)
        factor = min([-1, 2, 1 / 2, n, 1 / n], key=lambda simple: abs(simple - factor))
    return factor if found.equals(factor * expected) else None


def _on_our_path(found: Difference) -> str:
    """Where Algorithm 1 got stuck. Any mistake that spoils a step can do that, so none is named."""
    inputs = found.results.inputs
    path: Any = algorithm_1(replace(inputs, max_iter=min(inputs.max_iter, 5))).path
    for step, w in enumerate(path):
        if found.equals(w):
            where = f"our w after step {step}" if step else "still the start, w = 1"
            return f"this is {where}: check your stopping test, and w_next with this as the input w"
    return ""


def doubt(found: Difference) -> str:
    """Why a result may be right, but not accurate enough to tell, or ""."""
    name, value, results, inputs = found.name, found.value, found.results, found.results.inputs
    repeats = STAGES[name].repeats
    if not np.isfinite(value).all() or value.shape != found.expected.shape or found.wrong(repeats):
        return ""
    if name == "w_next" and size(value) <= 1 and _unconverged(found):
        return "it looks not converged: sweep (16) until no weight moves by more than 1e-9"
    noise, _ = as_printed(name, found.given, results)
    if size(value - found.expected) <= 1000 * noise:
        return TOO_FEW_DIGITS
    closed = name == "alpha_final" and "w_final" in found.given
    if closed or not (name in RUNS or name.startswith("classes")):
        return ""  # what follows is for results that a little noise can send anywhere
    for earlier in found.earlier.values():
        if earlier.unsure and ROUNDED not in earlier._causes and earlier.name in repeats:
            return f"it rests on your {earlier.name}, which is unsure"
    start = tuned(inputs, results) if name in TUNING else replace(inputs, w=np.ones(len(inputs.w)))
    noise, wrong_gamma = as_printed("alpha", {}, Results(start))
    return TOO_FEW_DIGITS if noise > wrong_gamma / 10 else ""


def _unconverged(found: Difference) -> bool:
    """Whether the value is close to the minimiser, or is one of the first sweeps towards it."""
    Q, beta, inputs = found.results["Q"], found.results["beta"], found.results.inputs
    w = inputs.w.copy()
    for _ in range(20_000 // len(w)):
        before = w
        w = kos.coordinate_descent(Q, beta, inputs.lam, w, max_sweeps=1)
        if found.equals(w):
            return True
        if size(w - before) < 1e-9:
            break
    return size(found.value - found.expected) <= 1e-3
