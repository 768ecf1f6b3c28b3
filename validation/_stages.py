"""What each result should be, given the inputs and the results before it."""

import functools
import importlib.util
import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import kos
from kos import Array


@dataclass(frozen=True)
class Inputs:
    X: Array
    Y: Array
    labels: tuple[Any, ...]  # of class 1 and class 2
    X_new: Array
    w: Array
    kernel: Any
    gamma: float
    lam: float
    eps: float
    tol: float
    max_iter: int
    line_search: bool
    standardize: bool
    rule: str
    folds: Array
    code: Any = kos  # what runs Algorithm 1 and cross-validation: kos.py, or a `changed` copy


def changed(**functions: Any) -> Any:
    """A copy of the module kos in which these functions are replaced."""
    spec: Any = kos.__spec__
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    vars(module).update(functions)
    return module


def _plain_halving(sees_level: bool, move_to: Any, w: Array, w_full: Array, *at_w: Any) -> Any:
    """In place of our line search: a halved weight may change sign."""
    obj, T, Q, beta, lam, tol = at_w
    start = np.where(T.any(axis=0), w, w_full)
    for halvings in range(20):
        w_try = start + (w_full - start) / 2**halvings
        new_obj = move_to(w_try)
        before, after = (kos.weight_objective(Q, beta, lam, v) for v in (w, w_try))
        if new_obj <= obj and not (sees_level and obj - new_obj <= tol < before - after):
            return new_obj
    return move_to(w)


@functools.cache
def simpler_line_searches() -> dict[str, Any]:
    """kos with each of the two simpler rules that pass, under the remark that it gets."""
    at_zero = "in a halved step, put a weight that would change sign at 0"
    level = "also halve a step that lowers (14) by more than tol, but not (13)"
    plain = changed(_line_search=functools.partial(_plain_halving, True))
    only_on_a_rise = changed(_line_search=functools.partial(_plain_halving, False))
    return {
        f"your line search lets a weight hop about 0: {at_zero}": plain,
        f"your line search stops early: {level}; and {at_zero}": only_on_a_rise,
    }


class Results:
    """Results by name: those in `known` as they are, the others computed when asked for."""

    def __init__(self, inputs: Inputs, known: dict[str, Any] | None = None) -> None:
        self.inputs, self.known = inputs, dict(known or {})

    def __getitem__(self, name: str) -> Any:
        if name not in self.known:
            self.known[name] = self.compute(name)
        return self.known[name]

    def compute(self, name: str, **other_inputs: Any) -> Array:
        inputs = replace(self.inputs, **other_inputs)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the classifier's, about an empty fit
            return np.asarray(STAGES[name].formula(inputs, self), dtype=float)

    @property
    def y_theta(self) -> Array:
        return self.inputs.Y @ self["theta"]

    @property
    def symmetric_CKC(self) -> Array:
        return (self["CKC"] + self["CKC"].T) / 2


Formula = Callable[[Inputs, Results], Any]


def attempt(formula: Formula, results: Results) -> Array | None:
    """The formula's value, or None where the numbers make it impossible."""
    try:
        value = np.asarray(formula(results.inputs, results), dtype=float)
    except (ValueError, ArithmeticError):
        return None
    return None if np.isnan(value).any() else value


@dataclass(frozen=True)
class Stage:
    formula: Formula
    equation: str
    shape: tuple[str | int, ...]  # n rows, m new rows, p features
    repeats: list[str]  # earlier stages that it runs anew, so the user's values cannot be used


STAGES: dict[str, Stage] = {}


def stage(equation: str, *shape: str | int, repeats: str = "") -> Callable[[Formula], Formula]:
    """Make the function below a stage. Its name is the key of the result."""

    def register(formula: Formula) -> Formula:
        STAGES[formula.__name__] = Stage(formula, equation, shape, repeats.split())
        return formula

    return register


ALGORITHM_1 = "theta K CKC alpha T Q beta w_next objective"

# ---- Sections 2 and 4, at the given w, kernel, γ and λ ----------------------------------------
# Where a formula holds only CKC we pass the user's CKC for K: centring it again changes nothing.
# The user's K may be wrong and not symmetric, so `inspect.unwrap` goes past the check of that.


@stage("(1)", 2)
def theta(inputs: Inputs, results: Results) -> Array:
    return kos.optimal_scores(inputs.Y)


@stage("section 4", "n", "n")
def K(inputs: Inputs, results: Results) -> Array:
    return kos.weighted_kernel(inputs.kernel, inputs.X, inputs.X, inputs.w)


@stage("section 2.3", "n", "n")
def CKC(inputs: Inputs, results: Results) -> Array:
    return inspect.unwrap(kos.centered_kernel)(results["K"])


@stage("(5)", "n")
def alpha(inputs: Inputs, results: Results) -> Array:
    return kos.solve_alpha(results.symmetric_CKC, results.y_theta, inputs.gamma, inputs.eps)


def K_new(inputs: Inputs) -> Array:
    return kos.weighted_kernel(inputs.kernel, inputs.X_new, inputs.X, inputs.w)


@stage("(6)", "m", repeats="K")
def P(inputs: Inputs, results: Results) -> Array:
    return inspect.unwrap(kos.projection)(K_new(inputs), results["K"], results["alpha"])


def log_odds(inputs: Inputs, results: Results, rule: str) -> Array:
    K = results["K"] - results["K"][0, 0]  # (6) ignores a constant, and at w = 0 this is exactly 0
    P_train = inspect.unwrap(kos.projection)(K, K, results["alpha"])
    return kos.log_odds(results["P"], P_train, inputs.Y, rule)


@stage("section 2.4", "m", repeats="CKC P")
def classes_centroid(inputs: Inputs, results: Results) -> Any:
    return np.where(log_odds(inputs, results, "centroid") > 0, 2, 1)


@stage("LDA on P", "m", repeats="CKC P")
def classes_lda(inputs: Inputs, results: Results) -> Any:
    return np.where(log_odds(inputs, results, "lda") > 0, 2, 1)


def gradient(inputs: Inputs, c: Array, K: Array) -> Array:
    return inspect.unwrap(type(inputs.kernel).gradient)(inputs.kernel, inputs.X, inputs.w, c, K)


@stage("section 4.1", "n", "p")
def T(inputs: Inputs, results: Results) -> Array:
    return gradient(inputs, kos.center(results["alpha"]), results["K"])


@stage("(15)", "p", "p")
def Q(inputs: Inputs, results: Results) -> Array:
    return kos.linearized_Q(results["T"])


@stage("(15)", "p")
def beta(inputs: Inputs, results: Results) -> Array:
    T, CKC, alpha = results["T"], results.symmetric_CKC, results["alpha"]
    return kos.linearized_beta(T, CKC, results.y_theta, alpha, inputs.w, inputs.gamma)


@stage("(14), (16)", "p")
def w_next(inputs: Inputs, results: Results) -> Array:
    return kos.coordinate_descent(results["Q"], results["beta"], inputs.lam, inputs.w)


@stage("(13)")
def objective(inputs: Inputs, results: Results) -> float:
    CKC, y_theta, alpha = results.symmetric_CKC, results.y_theta, results["alpha"]
    return kos.objective(CKC, y_theta, alpha, inputs.w, inputs.gamma, inputs.lam, inputs.eps)


@stage("section 5.2")
def stabilization_gamma(inputs: Inputs, results: Results) -> float:
    return kos.stabilization_gamma(results.symmetric_CKC)


@stage("section 5.3")
def lambda_max(inputs: Inputs, results: Results) -> float:
    return kos.lambda_max(results["beta"])


def algorithm_1(inputs: Inputs) -> kos.Solution:
    tol = max(inputs.tol, 1e-15)  # once (13) stands still, further steps would only repeat
    return inputs.code.sparse_kos(
        inputs.X, inputs.Y, inputs.kernel, inputs.gamma, inputs.lam,
        eps=inputs.eps, tol=tol, max_iter=inputs.max_iter, line_search=inputs.line_search,
    )  # fmt: skip


@stage("Algorithm 1", "p", repeats=ALGORITHM_1)
def w_final(inputs: Inputs, results: Results) -> Array:
    return algorithm_1(inputs).w


def at_w_final(results: Results) -> Results:
    return Results(replace(results.inputs, w=results["w_final"]), {"theta": results["theta"]})


@stage("Algorithm 1", "n", repeats="K CKC alpha")
def alpha_final(inputs: Inputs, results: Results) -> Array:
    return at_w_final(results)["alpha"]


# ---- Section 5: the tuned fit, as SparseKOS(rule=..., standardize=...).fit(X, y, folds) --------

ON_FOLDS = "K CKC alpha P classes_centroid classes_lda"


def _scaled(rows: Array, inputs: Inputs) -> Array:
    """The rows as the classifier scales them. It gives only a constant column a weight of 0."""
    model = kos.SparseKOS(kos.Gaussian(1), gamma=1, sparse=False).fit(inputs.X, inputs.Y[:, 1])
    return (rows - model.mean_) / model.scale_ * model.weights_


@stage("scaling", "n", "p")
def X_scaled(inputs: Inputs, results: Results) -> Array:
    return _scaled(inputs.X, inputs)


def tuning_rows(inputs: Inputs, results: Results) -> Array:
    return results["X_scaled"] if inputs.standardize else inputs.X


@stage("section 5.1", 5)
def sigma2_candidates(inputs: Inputs, results: Results) -> Array:
    return kos.sigma2_candidates(tuning_rows(inputs, results), inputs.Y)


@stage("section 5.1", 5, repeats=f"{ON_FOLDS} stabilization_gamma")
def sigma2_errors(inputs: Inputs, results: Results) -> Array:
    X, Y, folds, errors = tuning_rows(inputs, results), inputs.Y, inputs.folds, np.ones(5)
    for i, sigma2 in enumerate(results["sigma2_candidates"]):
        if sigma2 > 0:
            pair = kos.choose_kernel_and_gamma(X, Y, None, kos.Gaussian(sigma2))
            errors[i] = inputs.code.cross_validate(X, Y, folds, *pair, rule=inputs.rule)[0][0]
    return errors


def the_best(values: Array, errors: Array) -> Array:
    """The values that tie for the least error."""
    return values[errors.round(12) == errors.round(12).min()]


@stage("section 5.1")
def sigma2_tuned(inputs: Inputs, results: Results) -> float:
    return the_best(results["sigma2_candidates"], results["sigma2_errors"]).max()


def _tuned_kernel(inputs: Inputs, results: Results) -> kos.Kernel:
    gaussian = isinstance(inputs.kernel, kos.Gaussian)
    return kos.Gaussian(float(results["sigma2_tuned"])) if gaussian else inputs.kernel


@stage("section 5.2", repeats="K CKC stabilization_gamma")
def gamma_tuned(inputs: Inputs, results: Results) -> float:
    X, kernel = tuning_rows(inputs, results), _tuned_kernel(inputs, results)
    return kos.choose_kernel_and_gamma(X, inputs.Y, None, kernel)[1]


def tuned(inputs: Inputs, results: Results) -> Inputs:
    """The inputs with the tuned kernel and γ, at w = 1, and with the defaults of Algorithm 1."""
    return replace(
        inputs, X=tuning_rows(inputs, results), w=np.ones(len(inputs.w)),
        kernel=_tuned_kernel(inputs, results), gamma=float(results["gamma_tuned"]),
        eps=kos.EPS, tol=1e-5, max_iter=200, line_search=True,
    )  # fmt: skip


@stage("section 5.3", 20, repeats="theta K CKC alpha T beta lambda_max")
def lambda_grid(inputs: Inputs, results: Results) -> Array:
    return kos.lambda_grid(float(Results(tuned(inputs, results))["lambda_max"]))


@stage("section 5.3", 20, repeats=f"{ALGORITHM_1} w_final sigma2_errors {ON_FOLDS}")
def lambda_errors(inputs: Inputs, results: Results) -> Array:
    at, grid = tuned(inputs, results), results["lambda_grid"]
    return at.code.cross_validate(at.X, at.Y, at.folds, at.kernel, at.gamma, grid, rule=at.rule)[0]


@stage("section 5.3", repeats="w_final")
def lambda_tuned(inputs: Inputs, results: Results) -> float:
    """The classifier's choice, if cross-validation gave it the user's errors."""
    at, errors = tuned(inputs, results), results["lambda_errors"].round(12)

    def cross_validate(*problem: Any, **options: Any) -> tuple[Array, Array]:
        return errors, inputs.code.cross_validate(*problem, **options)[1]

    code = changed(cross_validate=cross_validate, sparse_kos=inputs.code.sparse_kos)
    model = code.SparseKOS(at.kernel, at.gamma, results["lambda_grid"], standardize=False)
    return model.fit(at.X, at.Y[:, 1], at.folds).lam_


@stage("Algorithm 1", "p", repeats=f"{ALGORITHM_1} w_final")
def w_tuned(inputs: Inputs, results: Results) -> Array:
    return algorithm_1(replace(tuned(inputs, results), lam=float(results["lambda_tuned"]))).w


def tuned_fit(inputs: Inputs, results: Results) -> Results:
    X_new = _scaled(inputs.X_new, inputs) if inputs.standardize else inputs.X_new
    return Results(replace(tuned(inputs, results), X_new=X_new, w=results["w_tuned"]))


@stage("section 2.4", "m", repeats=f"X_scaled {ON_FOLDS}")
def classes_tuned(inputs: Inputs, results: Results) -> Array:
    return tuned_fit(inputs, results)[f"classes_{inputs.rule}"]


TUNING = list(STAGES)[list(STAGES).index("X_scaled") :]
RUNS = ["w_final", "alpha_final", *TUNING[TUNING.index("lambda_errors") :]]  # of Algorithm 1
