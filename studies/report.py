"""Turn the records of the fits into Markdown tables."""

from __future__ import annotations

import platform
import re
from collections import Counter
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_info

from kos import Array
from studies.experiments import ADDED_NOISE, Records, Tables, sample

TITLES = {
    "model1": "Model 1", "model2": "Model 2", "blood": "Blood donation", "climate": "Climate",
    "credit": "Credit", "model1-quiet": "Model 1, noise s.d. 1/2", "cancer": "Breast cancer",
    "product": "Sign of x1 x2, 300 x 20",
    **{f"model1+{count}": f"Model 1 + {count} noise" for count in ADDED_NOISE},
}  # fmt: skip

TABLE_2 = {  # as the paper prints it: blood donation, climate, credit
    "Sparse KOS": ["22.1 (0.18)", "4.9 (0.13)", "18.2 (0.06)"],
    "KOS": ["22.2 (0.20)", "5.4 (0.12)", "19.1 (0.08)"],
    "Random forest": ["24.3 (0.18)", "8.2 (0.06)", "19.1 (0.08)"],
    "Kernel SVM": ["22.4 (0.12)", "8.7 (0.00)", "20.0 (0.08)"],
    "Neural network": ["23.9 (0.04)", "5.4 (0.15)", "21.7 (0.04)"],
    "KNN": ["23.5 (0.20)", "7.6 (0.08)", "20.8 (0.08)"],
}
TABLE_2_COLUMNS = ["blood", "climate", "credit"]


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(
        "| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows]
    )


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    blas = {pool.get("architecture") for pool in threadpool_info()} - {None}
    return (
        f"{names[0] if names else platform.machine()}, BLAS kernels {'/'.join(blas) or 'unknown'}, "
        f"Python {platform.python_version()}, numpy {version('numpy')}, "
        f"scikit-learn {version('scikit-learn')}"
    )


def column(records: list[dict[str, Any]], key: str) -> Array:
    """One value, or one row of values, for each split."""
    return np.array([record[key] for record in records], dtype=float)


def standard_error(values: Array) -> Array:
    """Of the mean over the splits. One split has none."""
    if len(values) < 2:
        return np.full(values.shape[1:], np.nan)
    return values.std(axis=0, ddof=1) / np.sqrt(len(values))


def mean_and_error(values: Array) -> str:
    return f"{values.mean():.2f}" + (f" ({standard_error(values):.2f})" if len(values) > 1 else "")


def errors(name: str, records: Records) -> str:
    """Each method's error, the paper's, and the gap to sparse KOS on the same splits."""
    ours, rows = column(records["Sparse KOS"], "error"), []
    for method, fits in records.items():
        error, paper = column(fits, "error"), ""
        if name in TABLE_2_COLUMNS and method in TABLE_2:
            paper = TABLE_2[method][TABLE_2_COLUMNS.index(name)]
        gap = "" if method == "Sparse KOS" else mean_and_error(error - ours)
        gamma = f"{np.median(column(fits, 'gamma')):.2g}" if "gamma" in fits[0] else ""
        rows.append([method, mean_and_error(error), paper, gap, gamma])
    return table(["method", "error % (s.e.)", "paper", "minus sparse KOS", "median gamma"], rows)


def weights(records: list[dict[str, Any]]) -> str:
    """How often each feature's |w| is above 0, above 0.9, and 1."""
    w = column(records, "weights")
    rows = [
        [str(k), f"{v.mean():.2f}", *(str(hit.sum()) for hit in (v > 0, v > 0.9, v == 1))]
        for k, v in enumerate(w.T, start=1)
    ]
    kept = Counter(tuple((np.flatnonzero(row) + 1).tolist()) for row in w).most_common(3)
    sets = "; ".join(f"{list(features)} in {count}" for features, count in kept)
    header = ["feature", "mean weight", "splits above 0", "above 0.9", "at 1"]
    return f"{table(header, rows)}\n\nCommonest sets of kept features: {sets}."


def credit_rows(tables: Tables) -> str:
    """How much the choice of 3,000 rows matters, by a rule that needs no fitting."""

    def wrong(X: Array, y: Any) -> Any:
        return 100.0 * ((X[:, 5] >= 2) != y)

    every, rng = wrong(*tables["credit"]), np.random.default_rng(1)
    draws = np.array([rng.choice(every, 3000, replace=False).mean() for _ in range(2000)])
    ours = wrong(*sample("credit", 0, tables)).mean()
    return (
        f"The rule 'default if feature 6 is 2 or more' errs on {ours:.2f}% of our 3,000 rows, "
        f"{every[:3000].mean():.2f}% of the first 3,000 and {every.mean():.2f}% of all. Over 2,000 "
        f"other draws of 3,000 rows its error has standard deviation {draws.std(ddof=1):.2f}."
    )


def section(name: str, records: Records, tables: Tables) -> str:
    """All that we report on one data set."""
    parts = [f"## {TITLES[name]}: {len(records['Sparse KOS'])} splits", errors(name, records)]
    for method in ["Sparse KOS", "Sparse KOS, unscaled"]:
        if method in records:
            parts += [f"Weights of {method}:", weights(records[method])]
    if "Sparse KOS, GCV" in records:
        gcv, usual = (column(records[m], "gamma") for m in ("Sparse KOS, GCV", "Sparse KOS"))
        parts.append(f"GCV chose a smaller gamma than Stabilization in {sum(gcv < usual)} splits.")
    if name == "credit":
        parts.append(credit_rows(tables))
    for method, fits in records.items():
        if messages := [fit["warnings"][0] for fit in fits if fit["warnings"]]:
            parts.append(f"{method} warned in {len(messages)} splits, first: {messages[0]}")
    return "\n\n".join(parts)


def comparison(results: dict[str, Records]) -> str:
    """Several data sets in one table: each method's error, the features it kept, and its time."""
    rows = []
    for name, records in results.items():
        for method, fits in records.items():
            error, kept = column(fits, "error"), "all"
            if "weights" in fits[0]:
                kept = f"{np.count_nonzero(column(fits, 'weights'), axis=1).mean():.1f}"
            errors = [mean_and_error(error), f"{np.median(error):.1f}", f"{error.max():.1f}"]
            seconds = f"{column(fits, 'seconds').mean():.1f}"
            rows.append([TITLES[name], method, *errors, kept, seconds])
    header = ["data", "method", "error % (s.e.)", "median", "worst", "features kept", "seconds"]
    return f"## The thorough options: {len(fits)} splits\n\n{table(header, rows)}"
