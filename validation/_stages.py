"""What each result should be, given the inputs and the results before it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import kos
from kos import Array
from validation._read import Inputs


class Stages:
    """Results by name: those in `known` as they are, the others computed when asked for."""

    def __init__(self, inputs: Inputs, known: dict[str, Any] | None = None) -> None:
        self.inputs, self.known = inputs, dict(known or {})

    def __getitem__(self, name: str) -> Any:
        if name not in self.known:
            self.known[name] = self.compute(name)
        return self.known[name]

    def compute(self, name: str) -> Array:
        return np.asarray(STAGES[name][1](self.inputs, self), dtype=float)

    @property
    def y_theta(self) -> Array:
        return self.inputs.Y @ self["theta"]

    def K_new(self) -> Array:
        i = self.inputs
        return kos.weighted_kernel(i.kernel, i.X_new, i.X, i.w)


def _alpha_with(M: Array, y_theta: Array, gamma: float, eps: float) -> Array:
    """Equation (5) with M taken as it is, even if it is not centred."""
    eye, ridge = np.eye(len(M)), len(M) * gamma
    if eps == 0:
        return np.asarray(np.linalg.solve(M + ridge * eye, y_theta), dtype=float)
    return np.asarray(np.linalg.solve(M @ M + ridge * (M + eps * eye), M @ y_theta), dtype=float)


def _final_alpha(i: Inputs, s: Stages) -> Array:
    K = kos.weighted_kernel(i.kernel, i.X, i.X, s["w_final"])
    return kos.solve_alpha(K, s.y_theta, i.gamma, i.eps)


# Where a formula holds only CKC we pass the user's CKC for K: centring it again changes nothing.
STAGES: dict[str, tuple[str, Callable[[Inputs, Stages], Any]]] = {
    "theta": ("(1)", lambda i, s: kos.optimal_scores(i.Y)),
    "K": ("section 4", lambda i, s: kos.weighted_kernel(i.kernel, i.X, i.X, i.w)),
    "CKC": ("section 2.3", lambda i, s: kos.centered_kernel(s["K"])),
    "alpha": ("(5)", lambda i, s: kos.solve_alpha(s["CKC"], s.y_theta, i.gamma, i.eps)),
    "P": ("(6)", lambda i, s: kos.projection(s.K_new(), s["K"], s["alpha"])),
    "T": ("section 4.1", lambda i, s: kos.linearized_T(i.kernel, i.X, i.w, s["alpha"], s["K"])),
    "Q": ("(15)", lambda i, s: kos.linearized_Q(s["T"])),
    "beta": ("(15)", lambda i, s: kos.linearized_beta(
        s["T"], s["CKC"], s.y_theta, s["alpha"], i.w, i.gamma)),
    "w_next": ("(14), (16)", lambda i, s: kos.coordinate_descent(s["Q"], s["beta"], i.lam, i.w)),
    "objective": ("(13)", lambda i, s: kos.objective(
        s["CKC"], s.y_theta, s["alpha"], i.w, i.gamma, i.lam, i.eps)),
    "stabilization_gamma": ("section 5.2", lambda i, s: kos.stabilization_gamma(s["CKC"])),
    "lambda_max": ("section 5.3", lambda i, s: kos.lambda_max(s["beta"])),
    "w_final": ("Algorithm 1", lambda i, s: kos.sparse_kos(
        i.X, i.Y, i.kernel, i.gamma, i.lam,
        eps=i.eps, tol=i.tol, max_iter=i.max_iter, line_search=i.line_search).w),
    "alpha_final": ("Algorithm 1", _final_alpha),
}  # fmt: skip


def _beta_with(M: Array, i: Inputs, s: Stages) -> Array:
    CT = kos.center(s["T"])
    residual = s.y_theta - M @ s["alpha"] + CT @ i.w
    return CT.T @ (residual / len(M) - i.gamma / 2 * s["alpha"])


def _objective_with(M: Array, i: Inputs, s: Stages) -> float:
    alpha = s["alpha"]
    ridge = i.gamma * alpha @ (M @ alpha + i.eps * alpha)
    return float(np.mean((s.y_theta - M @ alpha) ** 2) + i.lam * abs(i.w).sum() + ridge)


def _stabilization_with(M: Array, i: Inputs, s: Stages) -> Any:
    n = len(M)
    t = np.clip(n / (n - 2) * ((np.diag(M) ** 2).sum() / (M**2).sum() - 1 / n), 0, 1)
    return t / (1 - t)


# The same formulas with a matrix M in place of CKC. kos.py always centres, so it cannot follow
# a user whose CKC is not centred, nor imitate one who left the centring out.
WITH_MATRIX: dict[str, Callable[[Array, Inputs, Stages], Any]] = {
    "alpha": lambda M, i, s: _alpha_with(M, s.y_theta, i.gamma, i.eps),
    "beta": _beta_with,
    "objective": _objective_with,
    "stabilization_gamma": _stabilization_with,
}
