"""How far a right result may lie from ours, and why."""

from typing import Any

import numpy as np

import kos
from kos import Array
from validation._stages import CLASSES, FINAL_WEIGHTS, Results

ITERATIVE = {"w_next": 1e-5, "w_final": 1e-2, "w_tuned": 1e-2}  # on the weights' scale of 1
FROM_ALPHA = ["alpha", "P", "T", "Q", "beta", "w_next", "objective", "lambda_max"]
ROUNDING = 1e-14  # of one term in a sum, written with 15 digits


def size(A: Any) -> float:
    return float(np.abs(A).max())


def errors(name: str, value: Array, expected: Array) -> Array:
    """The difference at each entry: 0 for the same infinity, and infinite for a NaN."""
    if name in FINAL_WEIGHTS:  # only w² enters the kernels
        value, expected = abs(value), abs(expected)
    gaps = np.where(value == expected, 0, abs(value - expected))
    return np.where(np.isnan(gaps), np.inf, gaps)


def allowed_error(name: str, expected: Array, results: Results, tol: float) -> float:
    """`tol` times the largest entry, or what an iteration or rounding leaves if that is more."""
    if name in ITERATIVE:
        return max(tol, ITERATIVE[name])
    if not np.isfinite(expected).all():
        return 0.0
    if size(expected) < 1e-13:  # it is 0, as at w = 0
        return max(tol / 100, _cancellation(name, results))
    return max(tol * size(expected), _cancellation(name, results))


def _cancellation(name: str, results: Results) -> float:
    """The rounding error of a small result that is a sum of large terms."""
    if name == "CKC":
        return ROUNDING * size(results["K"])
    if name in ("P", "objective"):
        return ROUNDING * size(results["K"]) * abs(results["alpha"]).sum()
    if name not in ("T", "Q", "beta", "lambda_max"):
        return 0.0
    kernel, X, w = results.inputs.kernel, results.inputs.X, results.inputs.w
    term = 0.0
    if isinstance(kernel, kos.Gaussian):  # a port may multiply out (x - z)²
        term = 2 * size(w * np.ptp(X, axis=0) ** 2) / kernel.sigma2
    elif isinstance(kernel, kos.Sigmoid):  # 1 - k² cancels
        term = 2 * size(w * X**2 * kernel.c)
    in_T = ROUNDING * term * abs(results["alpha"]).sum()
    if name == "Q":
        return in_T * (2 * size(results["T"]) + in_T)
    return in_T if name == "T" else 4 * in_T * size(results["theta"])


def as_printed(name: str, given: dict[str, Any], results: Results) -> tuple[float, float]:
    """How far solving (5) as printed moves a result, and how far a 1% error in γ does.

    We solve it so in two ways. Both figures are 0 unless the result is α, or uses our α.
    """
    if name == "alpha_final":
        name, results, given = "alpha", results.at_w_final(), {"y_theta": results["y_theta"]}
    if name == "lambda_grid":
        name, results, given = "lambda_max", results.tuned(), {}
    if name not in FROM_ALPHA or "alpha" in given:
        return 0.0, 0.0

    def change(alpha: Any) -> float:
        moved = results.at(given | {"alpha": alpha}).attempt(name)
        return 0.0 if moved is None else size(moved - results[name])

    A, b = equation_5(results["CKC"], results)
    try:
        noise = max(change(np.linalg.solve(A, b)), change(np.linalg.inv(A) @ b))
    except np.linalg.LinAlgError:
        noise = np.inf
    return noise, change(results.at(given, gamma=1.01 * results.inputs.gamma)["alpha"])


def equation_5(M: Array, results: Results) -> tuple[Array, Array]:
    """A and b of Aα = b: equation (5) as printed, with M for CKC."""
    eye, ridge, eps = np.eye(len(M)), len(M) * results.inputs.gamma, results.inputs.eps
    if eps == 0:
        return M + ridge * eye, results["y_theta"]
    return M @ M + ridge * (M + eps * eye), M @ results["y_theta"]


def _solves_5(alpha: Array, results: Results) -> bool:
    """Whether ‖Aα - b‖ is rounding error, and under a tenth of what a 1% error in γ leaves."""
    A, b = equation_5(results["CKC"], results)
    other, _ = equation_5(results["CKC"], results.at(gamma=1.01 * results.inputs.gamma))
    ours, norm = results["alpha"], np.linalg.norm
    wrong_gamma = norm((other - A) @ ours)
    return norm(A @ alpha - b) <= min(ROUNDING * norm(A) * norm(ours), wrong_gamma / 10) < np.inf


def also_right(name: str, value: Array, expected: Array, results: Results, tol: float) -> str:
    """Why a value beyond the allowed error is right all the same, or "" if it is not."""
    if value.shape != expected.shape or np.isnan(value).any():
        return ""
    if name == "stabilization_gamma" and _same_t(float(value), float(expected), results, tol):
        return "the same t up to rounding"
    if not np.isfinite(value).all():
        return ""
    if "alpha" in name and _solves_5(value, results if name == "alpha" else results.at_w_final()):
        return "it solves (5) up to rounding"
    if name == "w_next" and _minimises_14(value, expected, results, tol):
        return "another minimiser; Q is singular"
    if name in CLASSES:
        fit, rule = results.classifier(name)
        if fit.inputs.w.any() and size(fit["CKC"]) <= 100 * ROUNDING * size(fit["K"]):
            return "up to rounding, which decides where w is all but 0"
        return "up to ties" if size(fit.log_odds(rule)[value != expected]) <= tol else ""
    if name == "lambda_errors":  # rounding can decide whether Algorithm 1 takes a last step
        rows = np.abs(value - expected) * len(results.inputs.X)
        if size(rows - rows.round()) < 1e-6 and rows.round().max() == 1 and rows.sum() < 2.5:
            return "up to one row"
    return ""


def _same_t(value: float, expected: float, results: Results, tol: float) -> bool:
    """γ = t/(1 - t) magnifies the rounding of t near 1, and t is 0/0 where CKC is 0."""
    if value < 0:
        return False
    if expected == np.inf and value > 1 / tol:
        return True
    gap = abs(1 / (1 + value) - 1 / (1 + expected))
    return gap * size(results["CKC"]) <= 10 * ROUNDING * size(results["K"])


def _minimises_14(value: Array, ours: Array, results: Results, tol: float) -> bool:
    """Whether `value` has the same Qw and the same objective as our minimiser."""
    if size(value) > 1:
        return False
    Q, beta, lam = results["Q"], results["beta"], results.inputs.lam
    excess = kos.weight_objective(Q, beta, lam, value) - kos.weight_objective(Q, beta, lam, ours)
    d, U = np.linalg.eigh(Q)
    along = U[:, d > tol * d.max()].T @ (value - ours)  # the part that Q can see
    same = abs(along).max(initial=0) <= max(tol, ITERATIVE["w_next"])
    return bool(same and excess <= tol * (size(beta) + lam))


def _sample(values: dict[str, Array]) -> Array:
    """The sizes of some numbers of each result, without tiny ones if there are others.

    jsonlite keeps more decimals of a tiny number, and cancellation leaves one of few bits.
    """
    sample = np.concatenate([value.ravel()[:200] for value in values.values()])
    sample = abs(sample[np.isfinite(sample) & (sample != 0)])
    return sample[sample > 1e-5] if (sample > 1e-5).any() else sample


def single_precision(values: dict[str, Array]) -> bool:
    """Whether most numbers are a float32 to 15 digits. Not all need be: a count over n is not."""
    sample = _sample(values)
    telling = sample[sample % 2.0**-12 != 0]  # 3 and 0.5 are the same in either precision
    single = np.isclose(telling, telling.astype(np.float32), rtol=ROUNDING, atol=0)
    return bool(single.sum() > len(telling) / 2)


def written_digits(values: dict[str, Array]) -> tuple[int, int] | None:
    """The most decimals and the most significant digits in the results, if they look rounded."""
    if single_precision(values):  # even if a few numbers are doubles
        return 15, 7
    sample = _sample(values)
    if not sample.size:  # small results may all have been rounded to 0
        return 4, 4
    decimals = significant = 0
    single = True  # whether each number is one of single precision, as far as it was written
    for number in sample:
        mantissa, exponent = np.format_float_scientific(number, trim="-").split("e")
        digits = len(mantissa.replace(".", ""))
        decimals, significant = max(decimals, digits - 1 - int(exponent)), max(significant, digits)
        single &= float(f"{float(np.float32(number)):.{digits}g}") == number
    if single:  # however many digits were written, only 7 are right
        significant = min(significant, 7)
    round_numbers = decimals < 2 and significant < 4  # as 0.5 and 1000 are, in any spelling
    return None if round_numbers or min(decimals, significant) >= 14 else (decimals, significant)


def rounding_error(expected: Array, decimals: int, significant: int) -> float:
    """What writing so few digits can do: half a unit, or up to ten if the inputs were cut too."""
    largest = size(expected)
    unit = 10.0**-decimals
    if 0 < largest < np.inf:
        unit = max(unit, 10 ** (np.floor(np.log10(largest)) + 1 - significant))
    return max(0.501 * unit, min(10 * unit, largest / 100))
