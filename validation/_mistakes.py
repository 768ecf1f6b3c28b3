"""Known mistakes, each as a way to compute a result wrongly."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

import kos
from kos import Array
from validation import _stages
from validation._allowed import equation_5
from validation._stages import Formula, Inputs, K_new, Results, algorithm_1, gradient, the_best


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


def with_matrix(name: str, source: str, inputs: Inputs, results: Results) -> Any:
    """One of USES_CKC, with the result `source` taken as it is in place of CKC.

    kos.py always centres, so it can neither follow nor imitate a user who does not.
    """
    M, n = results[source], len(inputs.X)
    if name == "alpha":
        return np.linalg.solve(*equation_5(M, results))
    if name == "stabilization_gamma":
        t = np.clip(_unclipped_t(M), 0, 1)
        return t / (1 - t)
    alpha = results["alpha"]
    residual = results.y_theta - M @ alpha
    if name == "beta":
        CT = kos.center(results["T"])
        return CT.T @ ((residual + CT @ inputs.w) / n - inputs.gamma / 2 * alpha)
    ridge = inputs.gamma * alpha @ (M @ alpha + inputs.eps * alpha)
    return np.mean(residual**2) + inputs.lam * abs(inputs.w).sum() + ridge


USES_CKC = ["alpha", "beta", "objective", "stabilization_gamma"]


def _unclipped_t(M: Array) -> Any:
    n = len(M)
    return n / (n - 2) * ((np.diag(M) ** 2).sum() / (M**2).sum() - 1 / n)


def _signed_w(inputs: Inputs, X: Array) -> Any:
    """The kernel of X against the training rows, with w_k as the factor where w_k² belongs."""
    if isinstance(inputs.kernel, kos.Gaussian):
        return np.exp(-np.array([(x - inputs.X) ** 2 @ inputs.w for x in X]) / inputs.kernel.sigma2)
    return inputs.kernel(X * inputs.w, inputs.X)


def _between_classes(inputs: Inputs, results: Results, method: Any, power: float = 1) -> Any:
    """The quantiles of section 5.1, by one of numpy's methods, of a power of ‖x_i - x_j‖²."""
    X, first = _stages.tuning_rows(inputs, results), inputs.Y[:, 0] == 1
    squares = np.array([((x - X[~first]) ** 2).sum(axis=1) for x in X[first]])
    return np.quantile(squares**power, [0.05, 0.1, 0.2, 0.3, 0.5], method=method)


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


SIGNED_W = "w where w^2 belongs"
AVERAGED = "the folds' error rates are averaged"
AVERAGING = SimpleNamespace(cross_validate=_mean_rates)

# In this table i is the inputs and r the results.
FORMULAS: dict[str, dict[str, Formula]] = {
    "theta": {
        "the classes are swapped": lambda i, r: kos.optimal_scores(i.Y[:, ::-1]),
        "the square roots are left out": lambda i, r: r["theta"] * abs(r["theta"]),
    },
    "K": {SIGNED_W: lambda i, r: _signed_w(i, i.X)},
    "CKC": {
        "missing centring: this is K": lambda i, r: r["K"],
        "missing centring on the right: this is CK": lambda i, r: kos.center(r["K"]),
        "missing centring on the left: this is KC": lambda i, r: kos.center(r["K"].T).T,
    },
    "alpha": {},
    "P": {
        "missing centring: the mean row of K is not subtracted":
            lambda i, r: K_new(i) @ kos.center(r["alpha"]),
        "missing centring of alpha": lambda i, r: (K_new(i) - r["K"].mean(axis=0)) @ r["alpha"],
        SIGNED_W: lambda i, r: kos.projection(_signed_w(i, i.X_new), r["K"], r["alpha"]),
    },
    "T": {
        "missing centring of alpha": lambda i, r: gradient(i, r["alpha"], r["K"]),
        "the gradient uses the unweighted K, not K_w":
            lambda i, r: kos.linearized_T(i.kernel, i.X, i.w, r["alpha"], i.kernel(i.X, i.X)),
        "the factor 2w from differentiating w^2 is missing":
            lambda i, r: r["T"] / (2 * np.where(i.w == 0, 1, i.w)),
    },
    "Q": {"missing centring: T'T/n": lambda i, r: r["T"].T @ r["T"] / len(i.X)},
    "beta": {
        "missing centring: Tw where CTw belongs":
            lambda i, r: r["beta"] + r["T"].mean(axis=0) * (r["T"].mean(axis=0) @ i.w),
        "gamma where gamma/2 belongs": lambda i, r: r.compute("beta", gamma=2 * i.gamma),
    },
    "w_next": {
        "w_k is kept where Q_kk = 0": lambda i, r: np.where(np.diag(r["Q"]), r["w_next"], i.w),
    },
    "objective": {
        "the squared-error term is left out":
            lambda i, r: r["objective"] - np.mean((r.y_theta - r["CKC"] @ r["alpha"]) ** 2),
    },
    "stabilization_gamma": {
        "this is t, not t/(1 - t)": lambda i, r: 1 / (1 + 1 / r["stabilization_gamma"]),
        "t is not clipped to [0, 1]": lambda i, r: 1 / (1 / _unclipped_t(r["CKC"]) - 1),
    },
    "w_final": {
        "it stopped after one full step, as the printed Algorithm 1 does":
            lambda i, r: algorithm_1(replace(i, max_iter=1, line_search=False)).w,
        'there is no line search; set "line_search": false if that is intended':
            lambda i, r: algorithm_1(replace(i, line_search=False)).w,
    },
    "X_scaled": {
        "the variance divides by n - 1, not n": lambda i, r: r["X_scaled"] * (1 - 1 / len(i.X))**0.5
    },
    "sigma2_candidates": {
        "quantiles of R's type 5, as in MATLAB, not type 7":
            partial(_between_classes, method="hazen"),
        "quantiles without interpolation": partial(_between_classes, method="inverted_cdf"),
        "the distances are not squared": partial(_between_classes, method="linear", power=0.5),
    },
    "sigma2_errors": {AVERAGED: lambda i, r: r.compute("sigma2_errors", code=AVERAGING)},
    "sigma2_tuned": {
        "ties go to the smaller value":
            lambda i, r: the_best(r["sigma2_candidates"], r["sigma2_errors"]).min(),
    },
    "lambda_grid": {
        "the grid is in decreasing order": lambda i, r: r["lambda_grid"][::-1],
        "the grid is geometric": lambda i, r: np.geomspace(1e-10, 1, 20) * r["lambda_grid"][-1],
    },
    "lambda_errors": {AVERAGED: lambda i, r: r.compute("lambda_errors", code=AVERAGING)},
    "lambda_tuned": {
        "ties go to the smaller value":
            lambda i, r: the_best(r["lambda_grid"], r["lambda_errors"]).min(),
    },
}  # fmt: skip
for _name in USES_CKC:
    FORMULAS[_name]["missing centring: K where CKC belongs"] = partial(with_matrix, _name, "K")
