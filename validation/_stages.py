"""What each result should be, given the inputs and the results before it."""

import copy
import inspect
from collections.abc import Iterator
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
    sign: int = 1  # of θ


class Stage:
    """Makes the method below it a stage. The method's name is the key of the result."""

    def __init__(self, equation: str, *shape: str | int, repeats: str = "") -> None:
        self.equation, self.shape = equation, shape  # n rows, m new rows, p features
        self.repeats = repeats.split()  # earlier stages that it runs anew, without the user's

    def __call__(self, method: Any) -> Any:
        STAGES[method.__name__] = self
        return method


STAGES: dict[str, Stage] = {}
ALGORITHM_1 = "theta y_theta K CKC alpha T Q beta w_next objective"
ON_FOLDS = "y_theta K CKC alpha P classes_centroid classes_lda"


class Results:
    """Results by name: those in `known` as they are, the others computed when asked for."""

    def __init__(self, inputs: Inputs, known: dict[str, Any] | None = None) -> None:
        self.inputs, self.known = inputs, dict(known or {})

    def __getitem__(self, name: str) -> Any:
        if name not in self.known:
            self.known[name] = np.asarray(self.formula(name), dtype=float)
        return self.known[name]

    def formula(self, name: str) -> Any:
        return getattr(self, name)()

    def attempt(self, name: str) -> Array | None:
        """The result, or None where the numbers make it impossible."""
        try:
            return None if np.isnan(self[name]).any() else self[name]
        except (ValueError, ArithmeticError):
            return None

    def at(self, known: dict[str, Any] | None = None, **changes: Any) -> Any:
        """The results for other inputs."""
        other = copy.copy(self)
        other.inputs, other.known = replace(self.inputs, **changes), dict(known or {})
        return other

    # ---- Sections 2 and 4, at the given w, kernel, γ and λ ------------------------------------
    # Where a formula holds only CKC we pass the user's CKC for K: centring again changes nothing.
    # The user's K may be wrong and not symmetric, so `inspect.unwrap` goes past the check of that.

    @Stage("(1)", 2)
    def theta(self) -> Array:
        return self.inputs.sign * kos.optimal_scores(self.inputs.Y)

    @Stage("section 2.1", "n")
    def y_theta(self) -> Array:
        return self.inputs.Y @ self["theta"]

    @Stage("section 4", "n", "n")
    def K(self) -> Array:
        return kos.weighted_kernel(self.inputs.kernel, self.inputs.X, self.inputs.X, self.inputs.w)

    def K_new(self) -> Array:
        at = self.inputs
        return kos.weighted_kernel(at.kernel, at.X_new, at.X, at.w)

    @Stage("section 2.3", "n", "n")
    def CKC(self) -> Array:
        return inspect.unwrap(kos.centered_kernel)(self["K"])

    def symmetric_CKC(self) -> Array:
        return (self["CKC"] + self["CKC"].T) / 2

    @Stage("(5)", "n")
    def alpha(self) -> Array:
        gamma, eps = self.inputs.gamma, self.inputs.eps
        return kos.solve_alpha(self.symmetric_CKC(), self["y_theta"], gamma, eps)

    @Stage("(6)", "m", repeats="K")
    def P(self) -> Array:
        return inspect.unwrap(kos.projection)(self.K_new(), self["K"], self["alpha"])

    def log_odds(self, rule: str) -> Array:
        K = self["K"] - self["K"][0, 0]  # (6) ignores a constant, and at w = 0 this is exactly 0
        P_train = inspect.unwrap(kos.projection)(K, K, self["alpha"])
        return kos.log_odds(self["P"], P_train, self.inputs.Y, rule)

    @Stage("section 2.4", "m", repeats="CKC P")
    def classes_centroid(self) -> Any:
        return np.where(self.log_odds("centroid") > 0, 2, 1)

    @Stage("LDA on P", "m", repeats="CKC P")
    def classes_lda(self) -> Any:
        return np.where(self.log_odds("lda") > 0, 2, 1)

    def gradient(self, c: Array, K: Array) -> Array:
        kernel = self.inputs.kernel
        return inspect.unwrap(type(kernel).gradient)(kernel, self.inputs.X, self.inputs.w, c, K)

    @Stage("section 4.1", "n", "p")
    def T(self) -> Array:
        return self.gradient(kos.center(self["alpha"]), self["K"])

    @Stage("(15)", "p", "p")
    def Q(self) -> Array:
        return kos.linearized_Q(self["T"])

    @Stage("(15)", "p")
    def beta(self) -> Array:
        CKC, w, gamma = self.symmetric_CKC(), self.inputs.w, self.inputs.gamma
        return kos.linearized_beta(self["T"], CKC, self["y_theta"], self["alpha"], w, gamma)

    @Stage("(14), (16)", "p")
    def w_next(self) -> Array:
        return kos.coordinate_descent(self["Q"], self["beta"], self.inputs.lam, self.inputs.w)

    @Stage("(13)")
    def objective(self) -> float:
        CKC, at = self.symmetric_CKC(), self.inputs
        return kos.objective(CKC, self["y_theta"], self["alpha"], at.w, at.gamma, at.lam, at.eps)

    @Stage("section 5.2")
    def stabilization_gamma(self) -> float:
        return kos.stabilization_gamma(self.symmetric_CKC())

    @Stage("section 5.3")
    def lambda_max(self) -> float:
        return kos.lambda_max(self["beta"])

    @Stage("Algorithm 1", "p", repeats=ALGORITHM_1)
    def w_final(self) -> Array:
        at = self.inputs
        return kos.sparse_kos(
            at.X, at.Y, at.kernel, at.gamma, at.lam,
            eps=at.eps, tol=at.tol, max_iter=at.max_iter, line_search=at.line_search,
        ).w  # fmt: skip

    def at_w_final(self) -> Any:
        return self.at({"y_theta": self["y_theta"]}, w=self["w_final"])

    @Stage("Algorithm 1", "n", repeats="K CKC alpha")
    def alpha_final(self) -> Array:
        return self.at_w_final()["alpha"]

    # ---- Section 5: the fit of SparseKOS(rule=..., standardize=...).fit(X, y, folds=folds) -----

    def scaled(self, rows: Array) -> Array:
        """The rows as the classifier scales them, with 0 in a column where X is constant."""
        model = kos.SparseKOS()
        varies = model._standardize(self.inputs.X).any(axis=0)
        return (rows - model.mean_) / model.scale_ * varies

    @Stage("scaling", "n", "p")
    def X_scaled(self) -> Array:
        return self.scaled(self.inputs.X)

    def untuned(self, **changes: Any) -> Any:
        """On the rows that tuning uses, at w = 1, and with the defaults of Algorithm 1."""
        if self.inputs.standardize:
            changes.update(X=self["X_scaled"], X_new=self.scaled(self.inputs.X_new))
        ones = np.ones(len(self.inputs.w))
        return self.at(w=ones, eps=kos.EPS, tol=1e-5, max_iter=200, line_search=True, **changes)

    @Stage("section 5.1", 5)
    def sigma2_candidates(self) -> Array:
        return kos.sigma2_candidates(self.untuned().inputs.X, self.inputs.Y)

    def own_gamma(self) -> float:
        """The γ that tuning gives these rows and this kernel."""
        at = self.inputs
        return kos.choose_kernel_and_gamma(at.X, at.Y, None, at.kernel)[1]

    def errors(self, grid: Array | None) -> Array:
        at = self.inputs
        return kos.cross_validate(at.X, at.Y, at.folds, at.kernel, at.gamma, grid, rule=at.rule)[0]

    def candidate(self, i: Any) -> Any:
        """With the width of this index, and the γ that goes with it."""
        candidate = self.untuned(kernel=kos.Gaussian(self["sigma2_candidates"][i]))
        return candidate.at(gamma=candidate.own_gamma())

    @Stage("section 5.1", 5, repeats=f"{ON_FOLDS} stabilization_gamma")
    def sigma2_errors(self) -> Array:
        errors = np.ones(5)
        for i in np.flatnonzero(self["sigma2_candidates"] > 0):
            errors[i] = self.candidate(i).errors(None)[0]
        return errors

    @Stage("section 5.1")
    def sigma2_tuned(self) -> float:
        return best_first(self["sigma2_candidates"], self["sigma2_errors"])[0]

    def tuned_kernel(self) -> kos.Kernel:
        gaussian = isinstance(self.inputs.kernel, kos.Gaussian)
        return kos.Gaussian(float(self["sigma2_tuned"])) if gaussian else self.inputs.kernel

    @Stage("section 5.2", repeats="K CKC stabilization_gamma")
    def gamma_tuned(self) -> float:
        return self.untuned(kernel=self.tuned_kernel()).own_gamma()

    def tuned(self, **changes: Any) -> Any:
        return self.untuned(kernel=self.tuned_kernel(), gamma=float(self["gamma_tuned"]), **changes)

    @Stage("section 5.3", 20, repeats="theta y_theta K CKC alpha T beta lambda_max")
    def lambda_grid(self) -> Array:
        return kos.lambda_grid(float(self.tuned()["lambda_max"]))

    @Stage("section 5.3", 20, repeats=f"{ALGORITHM_1} w_final sigma2_errors {ON_FOLDS}")
    def lambda_errors(self) -> Array:
        return self.tuned().errors(self["lambda_grid"])

    def folds(self) -> Iterator[tuple[Any, Array]]:
        """For each fold: the results on its training rows, and the classes of the rows held out."""
        X, Y, folds = self.inputs.X, self.inputs.Y, self.inputs.folds
        for out in folds == np.unique(folds)[:, None]:
            yield self.at(X=X[~out], Y=Y[~out], X_new=X[out], eps=0), 1 + Y[out, 1]

    def passed_over(self) -> bool:
        """Whether this λ removes every feature on all rows, though not in every fold."""
        return not self["w_final"].any() and any(fold["w_final"].any() for fold, _ in self.folds())

    @Stage("section 5.3", repeats=f"{ALGORITHM_1} w_final")
    def lambda_tuned(self) -> float:
        lams = best_first(self["lambda_grid"], self["lambda_errors"])
        return next((lam for lam in lams if not self.tuned(lam=lam).passed_over()), lams[-1])

    def run(self, name: str) -> Any:
        """The results whose `w_final` is the run of Algorithm 1 behind this result."""
        return self.tuned(lam=float(self["lambda_tuned"])) if name == "w_tuned" else self

    @Stage("Algorithm 1", "p", repeats=f"{ALGORITHM_1} w_final")
    def w_tuned(self) -> Array:
        return self.run("w_tuned")["w_final"]

    def classifier(self, name: str) -> tuple[Any, str]:
        """The fit and the rule behind one of the results that are classes."""
        if name == "classes_tuned":
            return self.tuned().at(w=self["w_tuned"]), self.inputs.rule
        return self, name.removeprefix("classes_")

    @Stage("section 2.4", "m", repeats=f"X_scaled {ON_FOLDS}")
    def classes_tuned(self) -> Array:
        return self.classifier("classes_tuned")[0][f"classes_{self.inputs.rule}"]


def best_first(values: Array, errors: Array) -> Array:
    """The values in order of their errors; among ties, the larger first."""
    return values[np.lexsort((-values, errors.round(12)))]


CLASSES = [name for name in STAGES if name.startswith("classes")]
CHOICES = ["sigma2_tuned", "lambda_tuned"]  # each is one of 5 or 20 values
FINAL_WEIGHTS = ["w_final", "w_tuned"]
TUNING = list(STAGES)[list(STAGES).index("X_scaled") :]
RUNS = ["w_final", "alpha_final", *TUNING[TUNING.index("lambda_errors") :]]  # of Algorithm 1
