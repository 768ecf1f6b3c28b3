"""Known mistakes. Each stage is written once, with its mistakes in place, so they can combine.

A formula asks `made(cause)` wherever a port may slip. Unless one was made, it is the right formula.
"""

from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

import kos
from kos import Array
from validation._allowed import equation_5
from validation._stages import Inputs, K_new, Results, algorithm_1, gradient, the_best, tuning_rows

Made = Callable[[str], Any]
USES_CKC = ["alpha", "beta", "objective", "stabilization_gamma"]
SIGNED_W = "w where w^2 belongs"


def misread_inputs(inputs: Inputs) -> dict[str, Inputs]:
    """Mistakes that amount to other inputs. They can occur at any stage that uses the input."""
    n, w = len(inputs.X), inputs.w
    changes: dict[str, dict[str, Any]] = {
        "gamma where n gamma belongs": {"gamma": inputs.gamma / n},
        "n gamma where gamma belongs": {"gamma": inputs.gamma * n},
        "eps is left out": {"eps": 0},
        "lam where lam/2 belongs": {"lam": 2 * inputs.lam},
        "lam/2 where lam belongs": {"lam": inputs.lam / 2},
        "|w| where w^2 belongs": {"w": np.sqrt(abs(w))},
        "w^2 where w belongs": {"w": w**2},
        "the weights are left out": {"w": np.ones(len(w))},
    }
    if isinstance(inputs.kernel, kos.Gaussian):
        s2 = inputs.kernel.sigma2
        widths = {"2 sigma2": 2 * s2, "1/sigma2": 1 / s2, "sigma2 squared": s2 * s2}
        for hint, value in widths.items():
            if 0 < value < np.inf:
                changes[f"{hint} in place of sigma2"] = {"kernel": kos.Gaussian(value)}
    return {hint: replace(inputs, **change) for hint, change in changes.items()}


def formula(name: str, made: Made, inputs: Inputs, results: Results) -> Any:
    """The result of this name, with the mistakes that were made."""
    if name in USES_CKC:  # kos.py always centres, so it cannot follow a user who does not
        M = results["K" if made("missing centring: K where CKC belongs") else "CKC"]
        return _from_CKC(name, made, M, inputs, results)
    value = results[name]
    C = np.copy if name in ("P", "T") and made("missing centring of alpha") else kos.center
    match name:
        case "theta":
            if made("the classes are swapped"):
                value = kos.optimal_scores(inputs.Y[:, ::-1])
            return value * abs(value) if made("the square roots are left out") else value
        case "K" if made(SIGNED_W):
            return _signed_w(inputs, inputs.X)
        case "CKC" if made("missing centring: this is K"):
            return results["K"]
        case "CKC" if made("missing centring on the right: this is CK"):
            return kos.center(results["K"])
        case "CKC" if made("missing centring on the left: this is KC"):
            return kos.center(results["K"].T).T
        case "P":
            rows = _signed_w(inputs, inputs.X_new) if made(SIGNED_W) else K_new(inputs)
            if not made("missing centring: the mean row of K is not subtracted"):
                rows = rows - results["K"].mean(axis=0)
            return rows @ C(results["alpha"])
        case "T":
            unweighted = made("the gradient uses the unweighted K, not K_w")
            K = inputs.kernel(inputs.X, inputs.X) if unweighted else results["K"]
            value = gradient(inputs, C(results["alpha"]), K)
            if made("the factor 2w from differentiating w^2 is missing"):
                return value / (2 * np.where(inputs.w == 0, 1, inputs.w))
        case "Q" if made("missing centring: T'T/n"):
            return results["T"].T @ results["T"] / len(inputs.X)
        case "w_next" if made("w_k is kept where Q_kk = 0"):
            return np.where(np.diag(results["Q"]), value, inputs.w)
        case "w_final" if made("it stopped after one full step, as the printed Algorithm 1 does"):
            return algorithm_1(replace(inputs, max_iter=1, line_search=False)).w
        case "w_final" if made('there is no line search; if intended, set "line_search": false'):
            return algorithm_1(replace(inputs, line_search=False)).w
        case "X_scaled" if made("the variance divides by n - 1, not n"):
            return value * (1 - 1 / len(inputs.X)) ** 0.5
        case "sigma2_candidates":
            X, first = tuning_rows(inputs, results), inputs.Y[:, 0] == 1
            squares = np.array([((x - X[~first]) ** 2).sum(axis=1) for x in X[first]])
            power = 0.5 if made("the distances are not squared") else 1
            method: Any = "inverted_cdf" if made("quantiles without interpolation") else "linear"
            method = "hazen" if made("quantiles of type 5, as in MATLAB, not R's 7") else method
            return np.quantile(squares**power, [0.05, 0.1, 0.2, 0.3, 0.5], method=method)
        case "sigma2_errors" | "lambda_errors" if made("the folds' error rates are averaged"):
            return results.compute(name, code=SimpleNamespace(cross_validate=_mean_rates))
        case "sigma2_tuned" if made("ties go to the smaller value"):
            return the_best(results["sigma2_candidates"], results["sigma2_errors"]).min()
        case "lambda_tuned" if made("ties go to the smaller value"):
            return the_best(results["lambda_grid"], results["lambda_errors"]).min()
        case "lambda_grid":
            if made("the grid is geometric"):
                value = np.geomspace(1e-10, 1, 20) * value[-1]
            return value[::-1] if made("the grid is in decreasing order") else value
    return value


def _from_CKC(name: str, made: Made, M: Array, inputs: Inputs, results: Results) -> Any:
    n = len(M)
    if name == "alpha":
        return np.linalg.solve(*equation_5(M, results))
    if name == "stabilization_gamma":
        t = n / (n - 2) * ((np.diag(M) ** 2).sum() / (M**2).sum() - 1 / n)
        t = t if made("t is not clipped to [0, 1]") else np.clip(t, 0, 1)
        return t if made("this is t, not t/(1 - t)") else t / (1 - t)
    alpha = results["alpha"]
    residual = results.y_theta - M @ alpha
    if name == "beta":
        T = results["T"]
        CT = T if made("missing centring: T where CT belongs") else kos.center(T)
        ridge = inputs.gamma if made("gamma where gamma/2 belongs") else inputs.gamma / 2
        return CT.T @ ((residual + CT @ inputs.w) / n - ridge * alpha)
    risk = 0 if made("the squared-error term is left out") else np.mean(residual**2)
    ridge = inputs.gamma * alpha @ (M @ alpha + inputs.eps * alpha)
    return risk + inputs.lam * abs(inputs.w).sum() + ridge


def _signed_w(inputs: Inputs, X: Array) -> Any:
    """The kernel of X against the training rows, with w_k as the factor where w_k² belongs."""
    if isinstance(inputs.kernel, kos.Gaussian):
        return np.exp(-np.array([(x - inputs.X) ** 2 @ inputs.w for x in X]) / inputs.kernel.sigma2)
    return inputs.kernel(X * inputs.w, inputs.X)


def _mean_rates(
    X: Array, Y: Array, folds: Array, kernel: Any, gamma: float, grid: Any = None, *, rule: str
) -> Any:
    """In place of `kos.cross_validate`: the mean of the folds' error rates."""
    y, scores = Y[:, 1], []
    for lam in [0] if grid is None else grid:
        model = kos.SparseKOS(kernel, gamma, lam, grid is not None, standardize=False, rule=rule)
        tests = [folds == fold for fold in np.unique(folds)]
        scores.append([model.fit(X[~test], y[~test]).score(X[test], y[test]) for test in tests])
    return (1 - np.mean(scores, axis=1),)
