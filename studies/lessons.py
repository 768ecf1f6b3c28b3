"""Two pictures that teach: what the weights are for, and why Algorithm 1 has a line search."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import kos
from studies.figures import CLASSES, GREY, RED, first_split, panels, plot_weights

SAMPLES = 20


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


def line_search() -> Figure:
    """The path of w and of the objective, with and without the line search."""
    figure = Figure(figsize=(8, 5), dpi=110, layout="constrained")
    top, bottom = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=[3, 2])
    for side, title in enumerate(["Full steps, as printed", "With the line search"]):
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
