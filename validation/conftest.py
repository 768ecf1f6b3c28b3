"""Many tests here run Algorithm 1 on the same reference case, so kos.py does each problem once."""

import functools
import pickle

import pytest

from validation._stages import Results

DONE = {}


def remembered(method):
    @functools.wraps(method)
    def once(results, *grid):
        at = results.inputs
        problem = at.X, at.Y, at.folds, at.kernel, at.gamma, at.rule
        run = grid or (at.lam, at.eps, at.tol, at.max_iter, at.line_search)
        if (key := pickle.dumps((problem, run))) not in DONE:
            DONE[key] = method(results, *grid)
        return DONE[key].copy()

    return once


@pytest.fixture(autouse=True)
def solve_each_problem_once(monkeypatch):
    monkeypatch.setattr(Results, "errors", remembered(Results.errors))
    monkeypatch.setattr(Results, "w_final", remembered(Results.w_final))
