"""Many tests here cross-validate the same reference case, so we do each problem once."""

import pickle

import pytest

from validation._stages import Results

DONE = {}


@pytest.fixture(autouse=True)
def cross_validate_each_problem_once(monkeypatch):
    errors = Results.errors

    def remembered(self, grid):
        at = self.inputs
        key = pickle.dumps((at.X, at.Y, at.folds, at.kernel(at.X, at.X), at.gamma, grid, at.rule))
        if key not in DONE:
            DONE[key] = errors(self, grid)
        return DONE[key].copy()

    monkeypatch.setattr(Results, "errors", remembered)
