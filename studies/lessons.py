"""What the weights are for, and why Algorithm 1 has a line search: pictures and counts."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.optimize import minimize

import kos
from kos import Array
from studies.figures import CLASSES, GREY, RED, first_split, panels, plot_weights

SAMPLES, SMALL_SAMPLES = 20, 40


def boundary() -> Figure:
    """The decision boundary of plain and of sparse KOS, in the plane of the true features.

    A boundary in four dimensions has a slice for each value of the two noise features. We draw
    the slices at the noise values of the first 30 test rows.
    """
    X_train, X_test, y_train, y_test = first_split()
    x1, x2 = np.meshgrid(np.linspace(-1.05, 1.05, 120), np.linspace(-1.05, 1.05, 120))
    figure, axes = panels(2, 4.7, sharex=True, sharey=True)
    for ax, name, sparse in zip(axes, ["Plain KOS", "Sparse KOS"], [False, True], strict=True):
        model = kos.SparseKOS(sparse=sparse).fit(X_train, y_train)
        for noise in X_test[:30, 2:]:
            plane = np.column_stack([x1.ravel(), x2.ravel(), np.tile(noise, (x1.size, 1))])
            odds = model.decision_function(plane).reshape(x1.shape)
            ax.contour(x1, x2, odds, [0], colors="black", linewidths=0.6, alpha=0.5)
        for label, colour, marker in CLASSES:
            rows = X_test[y_test == label, :2]
            ax.scatter(*rows.T, c=colour, marker=marker, s=20, label=f"class {label}", zorder=2)
        wrong = model.predict(X_test) != y_test
        ring = {"facecolors": "none", "edgecolors": RED, "s": 130, "linewidths": 1.5, "zorder": 3}
        ax.scatter(*X_test[wrong, :2].T, label="misclassified", **ring)
        weights = ", ".join(f"{w:.2g}" for w in model.weights_)
        title = f"{name}: w = ({weights})\n{wrong.sum()} of {len(wrong)} test rows wrong"
        ax.set(xlabel="feature 1", title=title)
    axes[0].set_ylabel("feature 2")
    axes[0].plot([], color="black", linewidth=0.6, label="boundary, at 30 values of the noise")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def run(seed: int, line_search: bool) -> kos.Solution:
    """Algorithm 1 on an unscaled sample of Model 1, with σ² = 1.3, γ = 0.1 and λ = 0.003."""
    X, y = kos.simulate_model_1(seed)
    Y = kos.indicator_matrix(y)
    return kos.sparse_kos(X, Y, kos.Gaussian(1.3), 0.1, 0.003, line_search=line_search)


def full_steps_summary() -> str:
    """How often the objective rises, with and without the line search."""
    lines = [f"## Algorithm 1 on {SAMPLES} samples of Model 1\n"]
    for name, line_search in [("Full steps", False), ("Line search", True)]:
        runs = [run(seed, line_search) for seed in range(SAMPLES)]
        rose = sum(np.diff(each.objectives).max() > 0 for each in runs)
        stuck = sum(not each.converged for each in runs)
        exact = sum((each.w != 0).tolist() == [True, True, False, False] for each in runs)
        lines.append(
            f"- {name}: the objective rose in {rose}, {stuck} did not converge, "
            f"and {exact} kept exactly features 1 and 2."
        )
    return "\n".join(lines)


def _further_fall(X: Array, Y: Array, model: kos.SparseKOS, lam: float, w: Array) -> float:
    """How much L-BFGS-B lowers (12) from w. With ε = 0 and the best α, (13) is γ αᵀYθ + λ‖w‖₁."""
    n, y_theta, C = len(X), Y @ kos.optimal_scores(Y), np.eye(len(X)) - 1 / len(X)
    squares = (X[:, None] - X) ** 2 / vars(model.kernel_)["sigma2"]

    def value_and_slope(size: Array) -> tuple[float, Array]:  # size is |w|
        K = np.exp(-squares @ size**2)
        alpha = np.linalg.solve(C @ K @ C + n * model.gamma_ * np.eye(n), y_theta)
        slope = 2 * model.gamma_ * size * np.tensordot(K * np.outer(alpha, alpha), squares)
        return model.gamma_ * alpha @ y_theta + lam * size.sum(), slope + lam

    best = minimize(value_and_slope, abs(w), jac=True, bounds=[(0, 1)] * len(w), method="L-BFGS-B")
    return float(value_and_slope(abs(w))[0] - best.fun)


def early_stops_summary() -> str:
    """How often a converged run could go lower, and how tuned fits do on small samples."""
    falls, exact, errors = [], [], []
    for seed in range(SMALL_SAMPLES):
        for X, y in [kos.simulate_model_1(seed, 110), kos.simulate_model_2(seed, 100)]:
            model = kos.SparseKOS().fit(X, y)
            X, Y = (X - model.mean_) / model.scale_, kos.indicator_matrix(y)
            for lam in model.lam_grid_[:8]:
                fit = kos.sparse_kos(X, Y, model.kernel_, model.gamma_, lam, eps=0)
                if fit.converged:
                    falls.append(_further_fall(X, Y, model, lam, fit.w))
        model = kos.SparseKOS().fit(*kos.simulate_model_1(seed, 90))
        exact.append(model.get_support(indices=True).tolist() == [0, 1])
        errors.append(1 - model.score(*kos.simulate_model_1(10_000 + seed, 3000)))
    return (
        f"## Algorithm 1 on {SMALL_SAMPLES} small samples\n\n"
        f"- Models 1 and 2, about 100 rows, the first 8 values of lambda: L-BFGS-B lowers (12) by "
        f"more than 0.001 after {sum(np.array(falls) > 1e-3)} of {len(falls)} converged runs.\n"
        f"- Model 1, 90 draws, tuned: {sum(exact)} kept exactly features 1 and 2, "
        f"and the test error was {np.mean(errors):.1%}."
    )


def line_search() -> Figure:
    """The path of w and of the objective, with and without the line search."""
    figure = Figure(figsize=(8, 5), dpi=110, layout="constrained")
    top, bottom = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=[3, 2])
    for side, title in enumerate(["Full steps, with our stopping rule", "With the line search"]):
        solution = run(0, line_search=bool(side))
        plot_weights(top[side], range(len(solution.objectives)), solution.path)
        top[side].axhline(0, color=GREY, zorder=0)
        end = ", ".join(f"{w:.3f}".rstrip("0").rstrip(".") for w in solution.w)
        top[side].set_title(f"{title}\nends at w = ({end})")
        bottom[side].plot(solution.objectives, "o-", color="black")
        bottom[side].set_xlabel("step")
        bottom[side].xaxis.set_major_locator(MaxNLocator(integer=True))
    top[0].set_ylabel("weight")
    bottom[0].set_ylabel("objective (13)")
    figure.legend(*top[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
