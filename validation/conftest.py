"""Many tests here cross-validate the same reference case, which is most of their time."""

import pickle

import pytest

import kos
from validation import _hints

DONE = {}


@pytest.fixture(autouse=True)
def cross_validate_each_problem_once(monkeypatch):
    cross_validate = kos.cross_validate

    def remembered(X, Y, folds, kernel, gamma, grid=None, *, rule, report=None):
        key = pickle.dumps((X, Y, folds, kernel(X, X), gamma, grid, rule))
        if key not in DONE:
            DONE[key] = cross_validate(X, Y, folds, kernel, gamma, grid, rule=rule)
        return tuple(result.copy() for result in DONE[key])

    monkeypatch.setattr(kos, "cross_validate", remembered)


@pytest.fixture(autouse=True)
def no_hint_depends_on_the_machines_speed(monkeypatch):
    monkeypatch.setattr(_hints, "SEARCH_SECONDS", 3600)
