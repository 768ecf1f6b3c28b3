"""The user's numbers beside ours, so that they can find a mistake that we do not know."""

import itertools
from typing import Any

import numpy as np

from kos import Array
from validation._allowed import errors
from validation._hints import Difference
from validation._report import Stop, in_ascii
from validation._stages import CLASSES, FINAL_WEIGHTS


def numbers(found: Difference, stop: Stop | None) -> str:
    """Tables in ASCII, of at most 96 columns unless labels are long. Places count from 1."""
    name, yours, ours = found.name, found.value, found.expected
    gaps = errors(name, yours, ours) if yours.shape == ours.shape else np.zeros((1, 1))
    worst = np.unravel_index(gaps.argmax(), gaps.shape)
    style = _enough_digits(yours[worst], ours[worst])
    if ours.ndim == 0:
        return _table([["yours", format(yours, style)], ["ours", format(ours, style)]])
    if ours.ndim == 2:
        return _table([*_block("yours", yours, worst, style), *_block("ours", ours, worst, style)])

    def cell(number: float) -> str:
        if name in CLASSES and np.isfinite(number):
            return in_ascii(found.results.inputs.labels[int(number) - 1])
        rows = len(found.results.inputs.X) if name.endswith("_errors") else 1
        return format(number * rows, style)

    rows = [["entry", "yours", "ours", ""]]
    for i in _around(worst[0], len(ours), 20 if len(ours) <= 20 else 11):
        mark = "<-" if gaps[i] > found.allowed else ""
        rows.append([str(i + 1), cell(yours[i]), cell(ours[i]), mark])
    if name.endswith("_errors"):
        title = f"Held-out rows that are misclassified, of {len(found.results.inputs.X)}:"
        return f"{title}\n{_table(rows)}{_by_fold(found, int(np.argmax(gaps > found.allowed)))}"
    if name in FINAL_WEIGHTS:
        return f"{_table(rows)}\n\n{_trace(found, stop, _around(worst[0], len(ours), 6))}"
    return _table(rows)


def _enough_digits(yours: float, ours: float) -> str:
    """A format with at least six digits, and two beyond the first that differs."""
    same = (digits for digits in range(15, 3, -1) if f"{yours:.{digits}g}" == f"{ours:.{digits}g}")
    return f".{min(next(same, 3) + 3, 17)}g"


def _around(index: Any, length: int, most: int) -> range:
    start = max(min(index - most // 2, length - most), 0)
    return range(start, min(start + most, length))


def _block(whose: str, A: Array, worst: tuple[Any, ...], style: str) -> list[list[str]]:
    rows, columns = (_around(i, length, 3) for i, length in zip(worst, A.shape, strict=True))
    header = [whose, *(f"column {j + 1}" for j in columns)]
    return [header, *([f"row {i + 1}", *(format(A[i, j], style) for j in columns)] for i in rows)]


def _by_fold(found: Difference, entry: int) -> str:
    ours = found.mistaken([])
    if found.name == "lambda_errors":
        fit, grid = ours.tuned(), ours["lambda_grid"][[entry]]
        where = f"lam = {grid[0]:.6g}"
    elif ours["sigma2_candidates"][entry] > 0:
        fit, grid = ours.candidate(entry), None
        where = f"sigma2 = {fit.inputs.kernel.sigma2:.6g} and gamma = {fit.inputs.gamma:.6g}"
    else:
        return "\n\nA candidate of 0 counts every row as misclassified."
    rows = [["fold", "held out", "misclassified"]]
    wrong, sizes = fit.wrong_rows(grid)
    for i, fold in enumerate(np.unique(fit.inputs.folds)):
        rows.append([f"{fold:g}", sizes[i], wrong[i, 0]])
    more = f"\nand {len(rows) - 21} more folds" if len(rows) > 21 else ""
    return f"\n\nOurs at entry {entry + 1}, where {where}:\n{_table(rows[:21])}{more}"


def _trace(found: Difference, stop: Stop | None, columns: range) -> str:
    """The first iterations of our run, and the one where the user's ended, with the next."""
    run, shown = found.mistaken([]).run(found.name), set(range(6))
    if stop:
        run = run.at(line_search=stop.line_search)
        shown |= {stop.iteration, stop.iteration + 1}
    iterations = list(run.iterations(np.ones(len(found.value))))
    rows: list[list[Any]] = [["iteration", "halved", "Obj", *(f"w{k + 1}" for k in columns)]]
    for number, (w, obj, halvings) in enumerate(iterations):
        if number in shown:
            rows.append([number, halvings, f"{obj:#.8g}", *(f"{w[k]:.5f}" for k in columns)])
        elif number + 1 in shown:
            rows.append(["..."])
    settings = f"lam = {run.inputs.lam:.6g}"
    settings += "" if run.inputs.line_search else " and no line search"
    return f"Our run, with {settings}, ends after iteration {len(iterations) - 1}:\n{_table(rows)}"


def _table(rows: list[list[Any]]) -> str:
    """Columns aligned on the right."""
    cells = [[str(item) for item in row] for row in rows]
    widths = [max(map(len, column)) for column in itertools.zip_longest(*cells, fillvalue="")]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in cells)
