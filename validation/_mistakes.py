"""Known mistakes. Each stage is written once, with its mistakes in place, so they can combine.

A formula asks `made(cause)` wherever a port may slip. Unless one was made, it is the right formula.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import kos
from kos import Array
from validation._allowed import equation_5
from validation._stages import CLASSES, TUNING, Inputs, Results, best_first

USES_CKC = ["alpha", "beta", "objective", "stabilization_gamma"]
SIGNED_W = "w where w^2 belongs"
NO_SEARCH = 'no line search, as printed (for w_final you may set "line_search": false)'
SIGNED_STOP = "a run that ends at its first fall in Obj, as under the printed stopping test"
PRINTED = "Algorithm 1 as printed, with no line search and a stop at the first fall"
WARM = "a run starts from the last lam's weights, not from 1"
AT_ZERO = "in a halved step, put a weight that would change sign at 0"
HOPS = f"your line search lets a weight hop about 0: {AT_ZERO}"
EARLY = (
    "your line search stops early, or there is no line search: also halve a step that lowers (14) "
    f"by more than tol, but not (13); and {AT_ZERO}"
)
ABOVE, BELOW = NUDGES = "up to rounding upwards", "up to rounding downwards"  # of λ, and of odds
NUDGE = 1e-7  # of λ, relative
PRINTED_BOX = [NO_SEARCH, SIGNED_STOP, PRINTED]
TOLERATED = [HOPS, EARLY, *NUDGES]  # these pass, and are the remark


def misread_inputs(name: str, inputs: Inputs) -> dict[str, dict[str, Any]]:
    """Mistakes that amount to other inputs. They can occur at any stage that uses the input."""
    n, w = len(inputs.X), inputs.w
    if name in TUNING:
        return {"the input standardize is not followed": {"standardize": not inputs.standardize}}
    changes: dict[str, dict[str, Any]] = {
        "gamma where n gamma belongs": {"gamma": inputs.gamma / n},
        "n gamma where gamma belongs": {"gamma": inputs.gamma * n},
        "eps is left out": {"eps": 0},
        "lam where lam/2 belongs": {"lam": 2 * inputs.lam},
        "lam/2 where lam belongs": {"lam": inputs.lam / 2},
        "|w| where w^2 belongs": {"w": np.sqrt(abs(w))},
        "w^2 where w belongs": {"w": w**2},
        "the weights are left out": {"w": np.ones(len(w))},
        "the input max_iter is not followed": {"max_iter": 200},
        'a line search, though "line_search" is false': {"line_search": True},
    }
    if isinstance(inputs.kernel, kos.Gaussian):
        s2 = inputs.kernel.sigma2
        widths = {"2 sigma2": 2 * s2, "1/sigma2": 1 / s2, "sigma2 squared": s2 * s2}
        for hint, value in widths.items():
            if 0 < value < np.inf:
                changes[f"{hint} in place of sigma2"] = {"kernel": kos.Gaussian(value)}
    return changes


@dataclass
class Budget:
    """The work that a search may still do. It is counted, not timed, so that answers repeat."""

    left: float = np.inf

    def spend(self, inputs: Inputs) -> None:
        """Count one solve of (5) and (14). Five to ten million units take about a second."""
        n, p = inputs.X.shape
        self.left -= 2000 + n**2 + 5 * p**2
        if self.left < 0:
            raise TimeoutError


class Mistaken(Results):
    """Results with mistakes in the stage `name`, and in each run of Algorithm 1 not `known`."""

    def __init__(self, name: str, causes: Any, inputs: Inputs, known: dict[str, Any]) -> None:
        super().__init__(inputs, {key: value for key, value in known.items() if key != name})
        self.name, self.causes, self.budget = name, causes, Budget()
        self.asked: dict[str, bool] = {}

    def made(self, cause: str) -> bool:
        return self.asked.setdefault(cause, cause in self.causes)

    def attempt(self, name: str) -> Array | None:
        kos._CHECKS[threading.get_ident()] = "none"  # as in the loops of kos.py
        try:
            return super().attempt(name)
        finally:
            kos._CHECKS[threading.get_ident()] = "all"

    def formula(self, name: str) -> Any:
        made, inputs = self.made, self.inputs
        if name != self.name:
            return super().formula(name)
        if name in USES_CKC:  # kos.py always centres, so it cannot follow a user who does not
            uncentred = made("missing centring: K where CKC belongs")
            return self.from_CKC(self["K" if uncentred else "CKC"])
        if name in CLASSES:
            fit, rule = self.classifier(name)
            if name in TUNING and made("the new rows are not scaled"):
                fit = fit.at(X_new=inputs.X_new)
            if name in TUNING and made("the new rows are scaled by their own mean and deviation"):
                fit = fit.at(X_new=self.at(X=inputs.X_new)["X_scaled"])
            return self.classes(fit, rule)
        C = np.copy if name in ("P", "T") and made("missing centring of alpha") else kos.center
        match name:
            case "theta":
                theta = -self.theta()[::-1] if made("the classes are swapped") else self.theta()
                return theta * abs(theta) if made("the square roots are left out") else theta
            case "K" if made(SIGNED_W):
                return self.signed_w(inputs.X)
            case "CKC" if made("missing centring: this is K"):
                return self["K"]
            case "CKC" if made("missing centring on the right: this is CK"):
                return kos.center(self["K"])
            case "CKC" if made("missing centring on the left: this is KC"):
                return kos.center(self["K"].T).T
            case "P":
                rows = self.signed_w(inputs.X_new) if made(SIGNED_W) else self.K_new()
                if not made("missing centring: the mean row of K is not subtracted"):
                    rows = rows - self["K"].mean(axis=0)
                return rows @ C(self["alpha"])
            case "T":
                unweighted = made("the gradient uses the unweighted K, not K_w")
                K = inputs.kernel(inputs.X, inputs.X) if unweighted else self["K"]
                no_2w = made("the factor 2w from differentiating w^2 is missing") and inputs.w != 0
                return self.gradient(C(self["alpha"]), K) / np.where(no_2w, 2 * inputs.w, 1)
            case "Q" if made("missing centring: T'T/n"):
                return self["T"].T @ self["T"] / len(inputs.X)
            case "w_next" if made("w_k is kept where Q_kk = 0"):
                return np.where(np.diag(self["Q"]), self.w_next(), inputs.w)
            case "w_final" if made("Algorithm 1 starts from the input w, not from 1"):
                return self.algorithm_1(inputs.w)
            case "X_scaled" if made("the variance divides by n - 1, not n"):
                return self.X_scaled() * (1 - 1 / len(inputs.X)) ** 0.5
            case "sigma2_candidates":
                X, first = self.untuned().inputs.X, inputs.Y[:, 0] == 1
                squares = np.array([((x - X[~first]) ** 2).sum(axis=1) for x in X[first]])
                power = 0.5 if made("the distances are not squared") else 1
                kind: Any = "inverted_cdf" if made("quantiles without interpolation") else "linear"
                kind = "hazen" if made("quantiles of type 5, as in MATLAB, not R's 7") else kind
                return np.quantile(squares**power, [0.05, 0.1, 0.2, 0.3, 0.5], method=kind)
            case "sigma2_tuned" if made("ties go to the smaller value"):
                return -best_first(-self["sigma2_candidates"], self["sigma2_errors"])[0]
            case "lambda_grid":
                w = inputs.w if made("it is taken at the input w") else np.ones(len(inputs.w))
                eps = 0 if made("eps is left out") else kos.EPS
                spaced: Any = np.geomspace if made("the grid is geometric") else np.linspace
                grid = self.tuned().at(w=w, eps=eps)["lambda_max"] * spaced(1e-10, 1, 20)
                return grid[::-1] if made("the grid is in decreasing order") else grid
            case "lambda_tuned" if made("ties go to the smaller value"):
                return -best_first(-self["lambda_grid"], self["lambda_errors"])[0]
            case "lambda_tuned" if made("a lam that removes every feature is not passed over"):
                return best_first(self["lambda_grid"], self["lambda_errors"])[0]
        return super().formula(name)

    def from_CKC(self, M: Array) -> Any:
        made, inputs, n = self.made, self.inputs, len(M)
        if self.name == "alpha":
            return np.linalg.solve(*equation_5(M, self))
        if self.name == "stabilization_gamma":
            t = n / (n - 2) * ((np.diag(M) ** 2).sum() / (M**2).sum() - 1 / n)
            t = t if made("t is not clipped to [0, 1]") else np.clip(t, 0, 1)
            return t if made("this is t, not t/(1 - t)") else t / (1 - t)
        alpha = self["alpha"]
        residual = self["y_theta"] - M @ alpha
        if self.name == "beta":
            T = self["T"]
            CT = T if made("missing centring: T where CT belongs") else kos.center(T)
            ridge = inputs.gamma if made("gamma where gamma/2 belongs") else inputs.gamma / 2
            return CT.T @ ((residual + CT @ inputs.w) / n - ridge * alpha)
        risk = 0 if made("the squared-error term is left out") else np.mean(residual**2)
        ridge = inputs.gamma * alpha @ (M @ alpha + inputs.eps * alpha)
        return risk + inputs.lam * abs(inputs.w).sum() + ridge

    def w_final(self) -> Array:
        ones, lam = np.ones(len(self.inputs.w)), self.inputs.lam
        w = self.algorithm_1(ones)
        if self.made(BELOW) and not self.at(lam=(1 + 2 * NUDGE) * lam).algorithm_1(ones).any():
            return 1e-10 * w  # at λ_max, only rounding keeps w from 0
        return w

    def algorithm_1(self, start: Array) -> Array:
        return list(self.iterations(start))[-1][0]

    def iterations(self, w: Array) -> Iterator[tuple[Array, float, int]]:
        """w, Obj and how often the step was halved: at the start, and after each iteration."""
        made, at = self.made, self.inputs
        no_search, signed, printed = map(made, PRINTED_BOX)
        searches = at.line_search and not (no_search or printed)
        lam = at.lam * (1 + NUDGE * (made(ABOVE) - made(BELOW)))
        y_theta = at.Y @ kos.optimal_scores(at.Y)

        def fit(w: Array) -> tuple[Array, Array, float]:
            self.budget.spend(at)
            K = kos.weighted_kernel(at.kernel, at.X, at.X, w)
            alpha = kos.solve_alpha(K, y_theta, at.gamma, at.eps)
            return K, alpha, kos.objective(K, y_theta, alpha, w, at.gamma, lam, at.eps)

        K, alpha, obj = fit(w)
        yield w, obj, 0
        for _ in range(at.max_iter):
            T = kos.linearized_T(at.kernel, at.X, w, alpha, K)
            Q = kos.linearized_Q(T)
            beta = kos.linearized_beta(T, K, y_theta, alpha, w, at.gamma)
            w_old, obj_old, w_full = w, obj, kos.coordinate_descent(Q, beta, lam, w)
            for halvings in range(21):
                w = self.halved(w_old, w_full, T, halvings) if halvings < 20 else w_old
                K, alpha, obj = fit(w)
                old, new = (kos.weight_objective(Q, beta, lam, v) for v in (w_old, w))
                level = obj_old - obj <= at.tol < old - new and not made(EARLY)
                if not searches or (obj <= obj_old and not level):
                    break
            yield w, obj, halvings
            change = obj - obj_old if signed or printed else abs(obj - obj_old)
            if change < at.tol or np.isnan(change):
                return

    def halved(self, w: Array, w_full: Array, T: Array, halvings: int) -> Array:
        moves = T.any(axis=0) | self.made("a weight whose column of T is zero is halved too")
        w_try = w_full + moves * (w - w_full) * (1 - 0.5**halvings)
        stops = halvings or self.made("the full step stops at 0 too")
        hops = self.made(EARLY) or self.made(HOPS)
        return np.where(w_try * w < 0, 0.0, w_try) if stops and not hops else w_try

    def own_gamma(self) -> float:
        if self.made("gamma is not kept within [0.1/n, 1e6]"):
            return max(float(self["stabilization_gamma"]), 1e-9)
        return super().own_gamma()

    def errors(self, grid: Array | None) -> Array:
        wrong, sizes = self.wrong_rows(grid)
        if self.made("the folds' error rates are averaged"):
            return np.mean(wrong / sizes[:, None], axis=0)
        return wrong.sum(axis=0) / sizes.sum()

    def wrong_rows(self, grid: Array | None) -> tuple[Array, Array]:
        """For each fold: how many rows it gets wrong at each λ, and how many it holds out."""
        made, wrong, sizes = self.made, [], []
        for fold, truth in self.folds():
            self.budget.spend(fold.inputs)
            if made("eps in the folds, where it should be 0"):
                fold = fold.at(eps=kos.EPS)
            if made("each fold is scaled by its own training rows"):
                fold = fold.at(X=fold["X_scaled"], X_new=fold.scaled(fold.inputs.X_new))
            if grid is None and made("the candidates are computed again in each fold"):
                A, B = (kos.sigma2_candidates(at.inputs.X, at.inputs.Y) for at in (self, fold))
                fold = fold.at(kernel=kos.Gaussian(B[abs(A - fold.inputs.kernel.sigma2).argmin()]))
            if made("gamma is chosen again in each fold"):
                fold = fold.at(gamma=fold.own_gamma())
            if made("in a fold, n gamma has the n of all rows"):
                fold = fold.at(gamma=fold.inputs.gamma * len(self.inputs.X) / len(fold.inputs.X))
            last, counts = fold, []
            for lam in [None] if grid is None else grid:
                if lam is not None:
                    w = fold.at(lam=lam).algorithm_1((last if made(WARM) else fold).inputs.w)
                    last = last if (w == last.inputs.w).all() else fold.at(w=w)  # it keeps α
                counts.append(np.sum(self.classes(last, self.inputs.rule) != truth))
            wrong.append(counts)
            sizes.append(len(truth))
        return np.array(wrong), np.array(sizes)

    def classes(self, fit: Results, rule: str) -> Any:
        if self.made(f"the other rule in place of {rule}"):
            rule = "centroid" if rule == "lda" else "lda"
        nudge = 1e-9 * (self.made(ABOVE) - self.made(BELOW))  # an empty fit has an exact tie
        odds = fit.log_odds(rule) + nudge * fit.inputs.w.any()
        for divisor, more in [("n", 2), ("n - 1", 1)]:
            if self.made(f"LDA's variance divides by {divisor}, not n - 2") and rule == "lda":
                odds = odds + fit.log_odds("centroid") * more / max(len(fit.inputs.X) - 2, 1)
        return np.where(odds >= 0 if self.made("a tie goes to class 2") else odds > 0, 2, 1)

    def signed_w(self, X: Array) -> Any:
        """The kernel of X against the training rows, with w_k as the factor where w_k² belongs."""
        kernel, Z, w = self.inputs.kernel, self.inputs.X, self.inputs.w
        if isinstance(kernel, kos.Gaussian):
            return np.exp(-np.array([(x - Z) ** 2 @ w for x in X]) / kernel.sigma2)
        return kernel(X * w, Z)
