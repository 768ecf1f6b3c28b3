"""Known mistakes, each as a way to compute a result wrongly."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

import kos
from validation._read import Inputs
from validation._stages import WITH_MATRIX, Stages

Formula = Callable[[Inputs, Stages], Any]


def misread_inputs(i: Inputs) -> dict[str, Inputs]:
    """Mistakes that amount to other inputs. They can occur at any stage that uses the input."""
    n = len(i.X)
    wrong = {
        "gamma where n gamma belongs": replace(i, gamma=i.gamma / n),
        "n gamma where gamma belongs": replace(i, gamma=i.gamma * n),
        "eps is left out": replace(i, eps=0),
        "lam where lam/2 belongs": replace(i, lam=2 * i.lam),
        "lam/2 where lam belongs": replace(i, lam=i.lam / 2),
        "|w| where w^2 belongs": replace(i, w=np.sqrt(abs(i.w))),
        "w^2 where w belongs": replace(i, w=i.w**2),
        "the weights are left out": replace(i, w=np.ones(len(i.w))),
    }
    if isinstance(i.kernel, kos.Gaussian):
        s = i.kernel.sigma2
        for hint, value in [("2 sigma2", 2 * s), ("1/sigma2", 1 / s), ("sigma2 squared", s * s)]:
            if 0 < value < np.inf:
                wrong[f"{hint} in place of sigma2"] = replace(i, kernel=kos.Gaussian(value))
    return wrong


def _signed_w(i: Inputs, X: Any) -> Any:
    """The kernel of X against the training rows, with w_k as the factor where w_k² belongs."""
    if isinstance(i.kernel, kos.Gaussian):
        return np.exp(-np.array([(x - i.X) ** 2 @ i.w for x in X]) / i.kernel.sigma2)
    return i.kernel(X * i.w, i.X)


def _raw_T(i: Inputs, s: Stages) -> Any:
    return cast(Any, i.kernel).gradient(i.X, i.w, s["alpha"], s["K"])


FORMULAS: dict[str, dict[str, Formula]] = {
    "theta": {"the classes are swapped": lambda i, s: kos.optimal_scores(i.Y[:, ::-1])},
    "K": {"w where w^2 belongs": lambda i, s: _signed_w(i, i.X)},
    "CKC": {
        "missing centring: this is K": lambda i, s: s["K"],
        "missing centring on the right: this is CK": lambda i, s: kos.center(s["K"]),
        "missing centring on the left: this is KC": lambda i, s: kos.center(s["K"].T).T,
    },
    "P": {
        "missing centring: the mean row of K is not subtracted":
            lambda i, s: s.K_new() @ kos.center(s["alpha"]),
        "missing centring of alpha": lambda i, s: (s.K_new() - s["K"].mean(axis=0)) @ s["alpha"],
        "w where w^2 belongs":
            lambda i, s: kos.projection(_signed_w(i, i.X_new), s["K"], s["alpha"]),
    },
    "T": {
        "missing centring of alpha": _raw_T,
        "the gradient uses the unweighted K, not K_w":
            lambda i, s: kos.linearized_T(i.kernel, i.X, i.w, s["alpha"], i.kernel(i.X, i.X)),
        "the factor 2w from differentiating w^2 is missing":
            lambda i, s: s.compute("T") / (2 * np.where(i.w == 0, 1, i.w)),
    },
    "Q": {"missing centring: T'T/n": lambda i, s: s["T"].T @ s["T"] / len(i.X)},
    "beta": {
        "missing centring: Tw where CTw belongs":
            lambda i, s: s.compute("beta") + s["T"].mean(axis=0) * (s["T"].mean(axis=0) @ i.w),
        "gamma where gamma/2 belongs":
            lambda i, s: Stages(replace(i, gamma=2 * i.gamma), s.known).compute("beta"),
    },
    "objective": {
        "the squared-error term is left out":
            lambda i, s: s.compute("objective")
            - kos.empirical_risk(s["CKC"], s.y_theta, s["alpha"]),
    },
    "stabilization_gamma": {
        "this is t, not t/(1 - t)": lambda i, s: 1 / (1 + 1 / s.compute("stabilization_gamma")),
    },
    "w_final": {
        "it stopped after one step, as the printed test without an absolute value does":
            lambda i, s: Stages(replace(i, max_iter=1)).compute("w_final"),
        "it stopped after one full step, as the printed Algorithm 1 does":
            lambda i, s: Stages(replace(i, max_iter=1, line_search=False)).compute("w_final"),
        'there is no line search; set "line_search": false if that is intended':
            lambda i, s: Stages(replace(i, line_search=False)).compute("w_final"),
    },
}  # fmt: skip


def candidates(name: str, stages: Stages, given: dict[str, Any]) -> dict[str, Callable[[], Any]]:
    """For each hint, a function that computes `name` with that mistake from the `given` results."""
    i = stages.inputs
    found: dict[str, Callable[[], Any]] = {}
    for hint, formula in FORMULAS.get(name, {}).items():
        found[hint] = partial(formula, i, stages)
    if name in WITH_MATRIX:
        found["missing centring: K where CKC belongs"] = lambda: WITH_MATRIX[name](
            stages["K"], i, stages
        )
    for hint, wrong in misread_inputs(i).items():
        found[hint] = partial(Stages(wrong, given).compute, name)
        if name in ("beta", "w_next", "objective", "lambda_max") and "alpha" not in given:
            if wrong.gamma != i.gamma or wrong.eps != i.eps:
                found[f"{hint} in (5)"] = partial(_after_wrong_alpha, name, i, wrong, given)
    return found


def _after_wrong_alpha(name: str, right: Inputs, wrong: Inputs, given: dict[str, Any]) -> Any:
    return Stages(right, {**given, "alpha": Stages(wrong, given)["alpha"]}).compute(name)
