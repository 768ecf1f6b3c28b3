"""Time and memory of `SparseKOS`, on one thread: python -m studies.benchmark"""

from __future__ import annotations

import argparse
import multiprocessing
import re
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from studies import missing_libraries, print_any_text

if problem := missing_libraries():
    sys.exit(f"error: {problem}")

import numpy as np
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import kos
from kos import Array
from studies import data, experiments, methods, report

HEADLINE = ["model1", "climate", "blood"]
SPLITS = {"model1": 10, "climate": 10, "blood": 10, "model2": 10, "credit": 1}


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def against_svm(tables: experiments.Tables) -> str:
    """A fully tuned fit and the SVM search, by turns on the same training rows."""
    rows, ratios = [], {}
    for name, splits in SPLITS.items():
        if name in data.SOURCES and name not in tables:
            continue
        times = []
        for seed in range(splits):
            X, _, y, _ = methods.split(*experiments.sample(name, seed, tables), seed)
            scaled = StandardScaler().fit_transform(X)
            ours = partial(kos.SparseKOS(random_state=seed).fit, X, y)
            peer = partial(methods.svm_search(scaled, y, methods.COSTS, seed).fit, scaled, y)
            times.append([seconds(ours), seconds(peer)])
        fit, search = np.mean(times, axis=0)
        ratios[name] = fit / search
        measured = [f"{fit:.2f} s", f"{search:.2f} s", f"{fit / search:.2f}"]
        rows.append([report.TITLES[name], f"{len(X)} x {X.shape[1]}", str(splits), *measured])
        print(f"timed {name}", file=sys.stderr)
    header = ["data", "training size", "splits", "tuned fit", "SVM search", "ratio"]
    used = [name for name in HEADLINE if name in ratios]
    mean = np.exp(np.mean([np.log(ratios[name]) for name in used]))
    names = ", ".join(report.TITLES[name] for name in used)
    return f"{report.table(header, rows)}\n\nGeometric mean of the ratio over {names}: {mean:.2f}"


def ring(n: int, p: int) -> tuple[Array, Any]:
    """Model 1 with exactly n rows, and noise up to p features."""
    X, y = kos.simulate_model_1(0, 2 * n)
    return np.column_stack([X[:n], np.random.default_rng(1).normal(size=(n, p - 4))]), y[:n]


def _resident(key: str) -> int:
    return 1024 * int(re.findall(rf"{key}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


def _measure(work: Callable[[], Any]) -> tuple[float, float]:
    threadpool_limits(1)
    kos.SparseKOS().fit(*ring(100, 4))  # load numpy's own code first
    try:
        Path("/proc/self/clear_refs").write_text("5")  # reset the peak
        before = _resident("VmRSS")
    except OSError:  # not Linux
        return seconds(work), np.nan
    return seconds(work), _resident("VmHWM") - before


def measure(method: Callable[..., Any], *arrays: Array) -> tuple[float, float]:
    """Seconds and peak added bytes of method(*arrays), in a process of its own.

    We read the resident memory, since tracemalloc does not see LAPACK's copy of a matrix.
    A used process would hide some of it, by reusing memory that it had freed.
    """
    print(f"measuring {method.__name__} on {arrays[0].shape}", file=sys.stderr)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, partial(method, *arrays)).result()


def exponent(small: float, large: float) -> float:
    """The e of size^e, from the costs at one size and at ten times that size."""
    return float(np.log10(large / small))


def growth() -> str:
    """Fully tuned fits at ten times the rows and ten times the features, and a prediction."""
    rows = []
    for small, large in [((300, 4), (3000, 4)), ((300, 20), (300, 200))]:
        (t0, m0), (t1, m1) = (measure(kos.SparseKOS().fit, *ring(*s)) for s in (small, large))
        rows.append([
            "{} x {} to {} x {}".format(*small, *large),
            f"{t0:.2f} to {t1:.1f} s", f"{exponent(t0, t1):.2f}",
            f"{m0 / 1e6:.1f} to {m1 / 1e6:.1f} MB", f"{exponent(m0, m1):.2f}",
            f"{m1 / (8 * large[0] ** 2):.1f}",
        ])  # fmt: skip
    header = ["tuned fit", "time", "exponent", "peak memory", "exponent", "n x n matrices"]
    gcv = measure(kos.SparseKOS(gamma="gcv", sparse=False).fit, *ring(3000, 4))[1] / (8 * 3000**2)
    model = kos.SparseKOS(sparse=False).fit(*ring(1000, 10))
    spent, peak = measure(model.predict, ring(200_000, 10)[0])
    return (
        f'{report.table(header, rows)}\n\nWith gamma="gcv" at 3000 x 4: {gcv:.1f} n x n matrices\n'
        f"Predicting 200,000 rows from 1,000 x 10: {spent:.1f} s, {peak / 1e6:.0f} MB"
    )


def sweep_by_hand(p: int) -> list[str]:
    """One sweep of (16): by a user's loop, where each call is checked, and by ours."""
    T = np.random.default_rng(0).normal(size=(50, p))
    Q, beta, w = kos.linearized_Q(T), T[0], np.ones(p)

    def by_hand() -> list[float]:
        return [kos.update_weight(Q, beta, 0.1, w, k) for k in range(p)]

    by_ours = partial(kos.coordinate_descent, Q, beta, 0.1, w, max_sweeps=1)
    hand, ours = np.median([[seconds(by_hand), seconds(by_ours)] for _ in range(9)], axis=0)
    return [str(p), f"{1e3 * hand:.1f} ms", f"{1e3 * ours:.1f} ms"]


def example(X: Array, y: Array) -> str:
    times = [seconds(partial(kos.SparseKOS().fit, X, y)) for _ in range(5)]
    return f"A tuned fit on the example, {len(X)} x {X.shape[1]}: {np.median(times):.2f} s"


def main(argv: list[str] | None = None) -> int:
    print_any_text()
    parser = argparse.ArgumentParser(prog="python -m studies.benchmark", description=__doc__)
    parser.add_argument("--data", type=Path, metavar="DIR", help="as for python -m studies")
    parser.add_argument(
        "--example", type=Path, metavar="CSV",
        help="also time a fit on biClassify's training data: 4 features, then the class 1 or 2",
    )  # fmt: skip
    args = parser.parse_args(argv)
    try:
        tables = data.read_folder(args.data, list(data.SOURCES))
        own = data.read("example", args.example) if args.example else None
    except data.DataError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print(report.machine(), *data.order_notes(tables), sep="\n\n", end="\n\n")
    with threadpool_limits(1):
        print(against_svm(tables), end="\n\n", flush=True)
        header = ["features", "a sweep by hand", "in coordinate_descent"]
        print(report.table(header, [sweep_by_hand(p) for p in (200, 2000)]), end="\n\n", flush=True)
        if own:
            print(example(*own), end="\n\n", flush=True)
    print(growth())
    if missing := [name for name in data.SOURCES if name not in tables]:
        print(f"\n{data.advice(missing)}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
