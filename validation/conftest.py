"""Shared fixtures. Many tests run Algorithm 1 on the same case, so each problem is solved once."""

import functools
import json
import pickle

import pytest

from validation.__main__ import main
from validation._mistakes import Budget, Mistaken
from validation._stages import Results

DONE, PLENTY = {}, 1e15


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


def remembered_with_mistakes(algorithm_1):
    """A repeated run still asks about the same mistakes, and is charged the same work."""

    def once(results, start):
        at = results.inputs
        problem = at.X, at.Y, at.kernel, at.gamma, sorted(results.causes)
        run = start, at.lam, at.eps, at.tol, at.max_iter, at.line_search
        if (key := pickle.dumps((problem, run))) not in DONE:
            alone = Mistaken(results.name, results.causes, at, {})
            alone.budget = Budget(PLENTY)
            DONE[key] = algorithm_1(alone, start), alone.asked, PLENTY - alone.budget.left
        w, asked, work = DONE[key]
        results.asked.update(asked)
        results.budget.left -= work
        return w.copy()

    return once


@pytest.fixture(autouse=True)
def solve_each_problem_once(monkeypatch):
    monkeypatch.setattr(Results, "errors", remembered(Results.errors))
    monkeypatch.setattr(Results, "w_final", remembered(Results.w_final))
    monkeypatch.setattr(Mistaken, "algorithm_1", remembered_with_mistakes(Mistaken.algorithm_1))


@pytest.fixture
def run(tmp_path, capsys):
    """The command on a file with this content: its exit status, output and errors."""

    def run(content, *flags):
        path = tmp_path / "case.json"
        content = json.dumps(content) if isinstance(content, dict) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return main([str(path), *flags]), *capsys.readouterr()

    return run
