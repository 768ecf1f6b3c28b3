"""Say why a result differs, but only on evidence."""

import itertools
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import kos
from kos import Array
from validation import _mistakes
from validation._allowed import ITERATIVE, as_printed, size
from validation._mistakes import PRINTED_BOX, SIGNED_STOP, TOLERATED, USES_CKC, Budget, Mistaken
from validation._report import Finding, Stop
from validation._stages import CHOICES, CLASSES, FINAL_WEIGHTS, RUNS, STAGES, TUNING, Results

MOST_WORK = 2e8  # in the search for the cause of one result; see `Budget`
MOST_CAUSES = 3  # numbers that more mistakes reproduce are no evidence of a misread input
FACTOR, PAIR, ROUNDED = "a constant factor", "two at once", "rounded"  # beside the known mistakes
RIGHT_WITHOUT = "right, but for an earlier result"  # which counts as explained too
IN_5 = " in (5)"  # ends a mistake in γ or ε that reaches a result only through our α
TOO_FEW_DIGITS = "(5) as printed keeps too few digits for this K; solve it by eigenvalues"


def in_doubt(finding: Finding) -> bool:
    """Whether a result is unsure, and not just written with few digits."""
    return finding.unsure and ROUNDED not in finding._causes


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

    def misses(self, theirs: Mistaken, count: int) -> bool:
        """Whether their `lambda_errors` miss at each of the first few λ where ours do.

        That spares most of a cross-validation. A warm start needs the λ before, so it is let by.
        """
        if self.name != "lambda_errors" or _mistakes.WARM in theirs.causes:
            return False
        first = np.flatnonzero(abs(self.value - self.expected) > self.allowed)[:count]
        if len(first) < count or (grid := theirs.attempt("lambda_grid")) is None:
            return False
        errors = theirs.at(theirs.known | {"lambda_grid": grid[first]}).attempt(self.name)
        return errors is None or bool((abs(errors - self.value[first]) > self.allowed).all())

    @property
    def repeats(self) -> list[str]:
        """The earlier stages that it runs anew: also Algorithm 1, if its weights are left out."""
        repeats = STAGES[self.name].repeats
        weights = {"alpha_final": "w_final", "classes_tuned": "w_tuned"}.get(self.name)
        if weights and weights not in self.earlier:
            return repeats + STAGES[weights].repeats
        return repeats

    def unsure(self, names: list[str]) -> list[str]:
        """Those of these earlier results that are in doubt."""
        return [f.name for f in self.earlier.values() if f.name in names and in_doubt(f)]

    def wrong(self, names: list[str]) -> list[str]:
        """Those of these earlier results that were found to differ."""
        return [f.name for f in self.earlier.values() if f.name in names and not (f.ok or f.unsure)]

    def mistaken(self, causes: Collection[str]) -> Mistaken:
        """The results of a port that makes these mistakes together."""
        inputs, known = self.results.inputs, self.results.known
        if set(causes) & {*PRINTED_BOX, *TOLERATED}:  # these change the earlier runs too
            known = {name: known[name] for name in known if name not in RUNS} | self.given
        for cause in sorted(causes, key=lambda cause: cause.endswith(IN_5)):
            change = _mistakes.misread_inputs(self.name, inputs).get(cause.removesuffix(IN_5))
            if change and cause.endswith(IN_5):
                alpha = Results(inputs).at(self.given, **change).attempt("alpha")
                alpha = np.full(len(inputs.X), np.nan) if alpha is None else alpha
                known = self.given | {"alpha": alpha}
            elif change:
                inputs, known = replace(inputs, **change), self.given
        return Mistaken(self.name, causes, inputs, known)


def inherited(found: Difference) -> Iterator[tuple[str, Mistaken]]:
    """A remark, and the results of a port, if the value may only carry on a mistake in K or CKC."""
    name = found.name
    if name in USES_CKC and (sources := found.wrong(["K", "CKC"])):
        yield f"follows from your {sources[-1]}", found.mistaken([])
    if name in ("P", "T", "alpha_final") and found.wrong(["K"]):  # these call the kernel again
        for cause in found.earlier["K"]._causes:
            yield "follows from the mistake in K", found.mistaken([cause])


class Hint(NamedTuple):
    text: str  # may be empty
    causes: tuple[str, ...] = ()  # those that it says reproduce the user's numbers
    stop: Stop | None = None  # the iteration that it names


def hint(found: Difference) -> Hint:
    name, value, expected = found.name, found.value, found.expected
    if not np.isfinite(value).all():
        return Hint("it holds NaN or infinity")
    if value.ndim == 2 and any(map(found.equals, [expected.T, expected.T.reshape(value.shape)])):
        return Hint("reproduced by: a transposed matrix", ("transposed",))
    if follows := _follows(found):
        return follows
    if name in FINAL_WEIGHTS:  # the same mistake takes the same path
        found = replace(found, allowed=min(found.allowed, 1e-4))
    try:
        causes = _search(found)
    except TimeoutError:
        return Hint("the search for a cause was given up: try fewer rows or features")
    if causes and (name.endswith("_errors") or name in CLASSES or name in CHOICES):
        return Hint(f"a guess, since so few values can match by chance: {', or '.join(causes)}")
    remarks, stop = [], None
    if name in [*FINAL_WEIGHTS, "alpha_final"] and (SIGNED_STOP in causes or not causes):
        if stop := _on_a_path(found):  # any fault in the next iteration ends a run there too
            remarks.append(_ended_at(stop, found))
            if causes.pop(SIGNED_STOP, None):
                remarks[-1] += " (the printed stopping test ends there)"
    if causes:
        remarks.append(f"reproduced by: {', or '.join(causes)}")
    return Hint("; ".join(remarks), tuple(dict.fromkeys(causes.values())), stop)


def _follows(found: Difference) -> Hint | None:
    """If a wrong earlier result is enough to explain this one, name it, and no mistake."""
    text = "may follow from your {}; fix that first"
    if repeated := found.wrong(found.repeats):
        return Hint(text.format(repeated[0]))
    if found.name in ["w_final", *TUNING]:  # w_final reads no earlier result; tuning is too costly
        return None
    for earlier in found.wrong(list(STAGES)):
        without = Results(found.results.inputs, found.given)
        without.known.pop(earlier, None)
        value = without.attempt(found.name)
        if earlier not in without.known:  # it was not computed again, so nothing here uses it
            continue
        if found.equals(value):
            return Hint(text.format(earlier), (RIGHT_WITHOUT,))
        if earlier == "CKC":  # a port may use it in one place, and K in another
            return Hint(text.format(earlier))
    return None


def _search(found: Difference) -> dict[str, str]:
    """The text and the key of each mistake that gives the user's value; if none, of each pair."""
    budget = Budget(MOST_WORK)

    def attempt(theirs: Mistaken) -> Array | None:
        theirs.budget = budget
        budget.spend(theirs.inputs)
        return None if found.misses(theirs, 1) else theirs.attempt(found.name)

    def value_with(*causes: str) -> Array | None:
        return attempt(found.mistaken(causes))

    right = found.mistaken([])
    attempt(right)  # it asks about each mistake of its own
    own = [cause for cause in right.asked if cause not in TOLERATED]
    values = {cause: value_with(cause) for cause in own + _misreadings(found)}
    causes = {cause: cause for cause, value in values.items() if found.equals(value)}
    if found.name == "lambda_tuned" and "lambda_errors" in found.given:
        for cause, nudge in itertools.product(PRINTED_BOX, _mistakes.NUDGES):  # for λ_max
            if cause not in causes and found.equals(value_with(cause, nudge)):
                causes[cause] = cause
    corner = found.name in ITERATIVE and np.isin(abs(found.value), [0, 1]).all()
    if corner or size(found.value) <= found.allowed or len(causes) > MOST_CAUSES:
        return causes if causes.keys() & own else {}  # many wrong inputs lead to such numbers
    if found.name not in [*ITERATIVE, *CLASSES, *CHOICES] and (factor := _constant_factor(found)):
        causes[f"{FACTOR} of {factor}"] = FACTOR
    if causes or found.name in [*ITERATIVE, *RUNS, *CLASSES, "sigma2_errors"]:
        return causes
    # Among so many pairs, only a match of six digits is evidence: in one entry, or in two together.
    if (found.allowed / size(found.value)) ** min(found.value.size, 2) > 1e-6:
        return {}
    ours = replace(found, value=found.expected)
    pairs = itertools.combinations([c for c, value in values.items() if not ours.equals(value)], 2)
    return {f"{PAIR}: [{a}] and [{b}]": PAIR for a, b in pairs if found.equals(value_with(a, b))}


def _misreadings(found: Difference) -> list[str]:
    """The wrong inputs that the user's other results allow."""
    name, causes = found.name, []
    for cause, change in _mistakes.misread_inputs(name, found.results.inputs).items():
        if not (name.endswith("_final") and _refuted(cause, found)):
            causes.append(cause)
        in_5 = change.keys() & {"gamma", "eps"} and "alpha" not in found.given
        if in_5 and name in ("beta", "w_next", "objective", "lambda_max"):
            causes.append(cause + IN_5)
    return causes


def _refuted(cause: str, found: Difference) -> bool:
    """Whether this misreading would have changed a stage of the run that the user got right."""
    for name in found.earlier.keys() & found.repeats:
        other = replace(found, name=name).mistaken([cause]).attempt(name)
        leeway = 2 * max(found.earlier[name].allowed, found.earlier[name].error)
        if other is None or size(other - found.results[name]) > leeway:
            return True
    return False


def _constant_factor(found: Difference) -> str:
    """The factor, with enough digits to reproduce the value, or "" if none does."""
    value, expected = found.value, found.expected
    if value.shape != expected.shape or not size(expected) > 100 * found.allowed:
        return ""
    factor = float(np.vdot(value, expected) / np.vdot(expected, expected))
    if len(set(expected.flat) - {0}) < 2:  # any number is a multiple of any other: try simple ones
        n = len(found.results.inputs.X)
        factor = min([-1, 2, 1 / 2, n, 1 / n], key=lambda simple: abs(simple - factor))
    texts = (f"{factor:.{digits}g}" for digits in range(6, 18))
    return next((text for text in texts if found.equals(float(text) * expected)), "")


def _on_a_path(found: Difference) -> Stop | None:
    """Where Algorithm 1 ended. Any mistake that spoils an iteration can do that."""
    ours = found.mistaken([]).run(found.name)
    unsearched = ours.at(line_search=False, max_iter=min(ours.inputs.max_iter, 20))  # it may cycle
    for run in (ours, unsearched):
        path: Iterable[Array | None] = (w for w, _, _ in run.iterations(np.ones(len(run.inputs.w))))
        if found.name == "alpha_final":
            path = [run.at(w=w).attempt("alpha") for w in path]
            if found.equals(path[-1]):  # (5) at the last w is what we ask for
                return None
        for number, value in enumerate(path):
            if found.equals(value):
                return Stop(number, run.inputs.line_search)
    return None


def _ended_at(stop: Stop, found: Difference) -> str:
    how = "" if stop.line_search else " with no line search"
    where = f"our w after iteration {stop.iteration}{how}" if stop.iteration else "the start, w = 1"
    if found.name == "alpha_final":
        return f"this is (5) at {where}: solve it at the last w, unlike the printed box"
    return f"this is {where}: your next iteration fails, or your run stops too soon"


def doubt(found: Difference) -> str:
    """Why a result may be right, but not accurate enough to tell, or ""."""
    name, value, results, inputs = found.name, found.value, found.results, found.results.inputs
    repeats = found.repeats
    if not np.isfinite(value).all() or value.shape != found.expected.shape or found.wrong(repeats):
        return ""
    if name == "w_next" and size(value) <= 1 and _unconverged(found):
        return "it looks not converged: sweep (16) until no weight moves by more than 1e-9"
    noise, _ = as_printed(name, found.given, results)
    if size(value - found.expected) <= 1000 * noise:
        return TOO_FEW_DIGITS
    closed = name == "alpha_final" and "w_final" in found.given
    if closed or not (name in RUNS or name in CLASSES):
        return ""  # what follows is for results that a little noise can send anywhere
    if unsure := found.unsure(repeats):
        return f"it rests on your {unsure[0]}, which is unsure"
    start = results.tuned() if name in TUNING else results.at(w=np.ones(len(inputs.w)))
    noise, wrong_gamma = as_printed("alpha", {}, start)
    return TOO_FEW_DIGITS if noise > wrong_gamma / 10 else ""


def _unconverged(found: Difference) -> bool:
    """Whether the value is close to the minimiser, or is one of the first sweeps towards it."""
    Q, beta, inputs = found.results["Q"], found.results["beta"], found.results.inputs
    w = inputs.w.copy()
    for _ in range(max(1000, 100_000 // len(w))):
        before = w
        w = kos.coordinate_descent(Q, beta, inputs.lam, w, max_sweeps=1)
        if found.equals(w):
            return True
        if size(w - before) < 1e-9:
            break
    return size(found.value - found.expected) <= 1e-3
