"""The paper's Figures 1 to 5, and two more. Colours are Okabe and Ito's palette."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import kos
from studies import methods
from studies.experiments import ADDED_NOISE, RIDGES, THOROUGH, Records
from studies.report import TITLES, column, standard_error

BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#BBBBBB"
CLASSES = [(1, BLUE, "o"), (2, ORANGE, "^")]


def panels(count: int, height: float = 3.4, **shared: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(8, height), dpi=110, layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False, **shared)[0]


def first_split() -> list[Any]:
    return methods.split(*kos.simulate_model_1(0), seed=0)


def data_of_model_1() -> Figure:
    """Figure 1."""
    X_train, X_test, y_train, y_test = first_split()
    figure, axes = panels(2, 4.3)
    for ax, k, title in zip(
        axes, [0, 2], ["Model 1: true features", "Noise features"], strict=True
    ):
        for label, colour, marker in CLASSES:
            for X, y, part, face in [
                (X_train, y_train, "training", colour), (X_test, y_test, "test", "none")
            ]:  # fmt: skip
                style = {"marker": marker, "facecolors": face, "edgecolors": colour, "s": 24}
                ax.scatter(*X[y == label, k : k + 2].T, label=f"class {label}, {part}", **style)
        ax.set(xlabel=f"feature {k + 1}", ylabel=f"feature {k + 2}", title=title)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def projections() -> Figure:
    """Figure 2."""
    X_train, X_test, y_train, y_test = first_split()
    figure, axes = panels(2, sharey=True)
    for ax, p, title in zip(axes, [4, 2], ["all four features", "features 1 and 2"], strict=True):
        P = kos.SparseKOS(sparse=False).fit(X_train[:, :p], y_train).project(X_test[:, :p])
        bins = np.linspace(P.min(), P.max(), 25)
        for (label, colour, _), hatch in zip(CLASSES, ["", "//"], strict=True):
            style = {"color": colour, "alpha": 0.7, "hatch": hatch}
            ax.hist(P[y_test == label], bins, label=f"class {label}", **style)
        ax.set(xlabel="projection P(x), equation (6)", title=f"KOS on {title}")
    axes[0].set_ylabel("test rows of Model 1")
    axes[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    axes[0].legend()
    return figure


def _boxes(ax: Any, values: list[Any], labels: list[str], ours: list[bool]) -> None:
    """Horizontal box plots, the first at the top."""
    drawn = ax.boxplot(
        values, orientation="horizontal", widths=0.6, patch_artist=True,
        medianprops={"color": "black"}, flierprops={"markersize": 3},
    )  # fmt: skip
    for box, highlight in zip(drawn["boxes"], ours, strict=True):
        box.set_facecolor(ORANGE if highlight else GREY)
    ax.set_yticks(range(1, len(labels) + 1), labels)
    ax.set_ylim(len(labels) + 0.5, 0.5)
    ax.grid(axis="x", alpha=0.3)


def ridge_choice(results: dict[str, Records]) -> Figure:
    """Figure 3, with Model 2 added."""
    figure, axes = panels(2, 2.8)
    fits = [records[method] for records in results.values() for method in RIDGES]
    labels = [f"{TITLES[name]}, {how}" for name in results for how in ("Stabilization", "GCV")]
    for ax, key, names in [(axes[0], "gamma", labels), (axes[1], "error", [""] * len(labels))]:
        _boxes(ax, [column(fit, key) for fit in fits], names, [True, False] * len(results))
    axes[0].set(xscale="log", xlabel="chosen γ")
    axes[1].set(xlabel="test error of sparse KOS (%)")
    figure.suptitle(f"Two ways to choose γ, {len(fits[0])} replications")
    return figure


def errors(results: dict[str, Records]) -> Figure:
    """Figure 4."""
    figure, axes = panels(len(results), 4)
    for ax, (name, records) in zip(axes, results.items(), strict=True):
        names = [method for method in records if method != "Sparse KOS, GCV"]
        values = [column(records[method], "error") for method in names]
        labels = names if ax is axes[0] else [""] * len(names)
        _boxes(ax, values, labels, [method.startswith("Sparse KOS") for method in names])
        ax.set(xlabel="test error (%)", title=f"{TITLES[name]}, {len(values[0])} replications")
    return figure


def weights_of_model_2(records: Records) -> Figure:
    """Figure 5."""
    w = column(records["Sparse KOS"], "weights")
    figure, (ax,) = panels(1, 3.2)
    for k, colour, label in [(np.arange(4), ORANGE, "true"), (np.arange(4, 10), GREY, "noise")]:
        bars = 2 * standard_error(w[:, k]) if len(w) > 1 else None
        ax.bar(k + 1, w[:, k].mean(axis=0), yerr=bars, capsize=4, color=colour, label=label)
    ax.set(xticks=range(1, 11), xlabel="feature", ylabel="mean |w| ± 2 standard errors")
    ax.set_title(f"Weights of sparse KOS on Model 2, {len(w)} replications")
    ax.legend()
    return figure


def plot_weights(ax: Any, x: Any, weights: Any) -> None:
    """A line for each of the four features of Model 1, which are the columns of `weights`."""
    styles = [(BLUE, "o-"), (GREEN, "x-"), (ORANGE, "s--"), (RED, "+--")]
    for k, (colour, style) in enumerate(styles):
        label = f"feature {k + 1}" + " (noise)" * (k > 1)
        ax.plot(x, weights[:, k], style, color=colour, label=label)


def lambda_path() -> Figure:
    """Figure 6, which the paper does not have."""
    X, _, y, _ = first_split()
    model, (figure, axes) = kos.SparseKOS().fit(X, y), panels(2, 3.8)
    plot_weights(axes[0], model.lam_grid_, model.cv_weights_)
    axes[1].plot(model.lam_grid_, 100 * model.cv_errors_, "o-", color="black")
    for ax, label in zip(
        axes, ["|w|, mean over the folds", "cross-validation error (%)"], strict=True
    ):
        ax.axvline(model.lam_, color="grey", linestyle=":", label="chosen λ")
        ax.set(xlabel="λ", ylabel=label)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.suptitle("Sparse KOS along λ, on one sample of Model 1")
    return figure


def noise(results: dict[str, Records]) -> Figure:
    """Figure 7, which the paper does not have."""
    figure, (ax,) = panels(1, 3.8)
    styles = [(BLUE, "o--"), (GREEN, "s:"), (RED, "^-")]
    for method, (colour, style) in zip(THOROUGH, styles, strict=True):
        error = np.array([column(results[f"model1+{k}"][method], "error") for k in ADDED_NOISE]).T
        bars = 2 * standard_error(error) if len(error) > 1 else None
        ax.errorbar(ADDED_NOISE, error.mean(0), bars, fmt=style, color=colour, label=method)
    ax.set_xscale("symlog", linthresh=16, base=2)
    ax.set_xticks(ADDED_NOISE, map(str, ADDED_NOISE))
    ax.set(xlim=(-2, 300), xlabel="noise features added to the two of Model 1")
    ax.set(ylabel="test error (%) ± 2 standard errors", title=f"Model 1, {len(error)} replications")
    ax.grid(alpha=0.3)
    ax.legend(loc="lower right")
    return figure


def draw(chosen: list[str], results: dict[str, Records]) -> Iterator[tuple[str, Figure]]:
    """The file name and the figure, for each figure that the chosen experiments allow."""
    if "model1" in chosen:
        yield "figure-1-data.png", data_of_model_1()
        yield "figure-2-projections.png", projections()
    if "gcv" in chosen:
        yield "figure-3-ridge.png", ridge_choice({m: results[m] for m in ("model1", "model2")})
    if models := {m: results[m] for m in chosen if m in ("model1", "model2")}:
        yield "figure-4-errors.png", errors(models)
    if "model2" in chosen:
        yield "figure-5-weights.png", weights_of_model_2(results["model2"])
    if "model1" in chosen:
        yield "figure-6-lambda.png", lambda_path()
    if "noise" in chosen:
        yield "figure-7-noise.png", noise(results)
