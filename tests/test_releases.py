"""Programs, pickles and case files of a release keep working. See tests/release/make.py."""

import hashlib
import json
import pickle

import numpy as np
import pytest

import kos
from kos import SparseKOS
from test_kos import close
from tests.examples import ROOT, in_backticks
from tests.release import make
from validation import check, load

FOLDER = ROOT / "tests/release"
RECORD = json.loads((FOLDER / "record.json").read_text())
CHANGELOG = (ROOT / "docs/changelog.md").read_text(encoding="utf-8")
MODELS = sorted(FOLDER.glob("pickles/model-*.pickle"))
SOLUTIONS = sorted(FOLDER.glob("pickles/solution-*.pickle"))
REPLACED = sorted(FOLDER.glob("cases/*.json"))  # the others are still reference cases


def opened(path):
    """The stored object, and what it gave when it was stored."""
    return pickle.loads(path.read_bytes()), json.loads(path.with_suffix(".json").read_text())


def test_released_names_and_arguments_stay_and_new_arguments_are_optional():
    today = make.public_callables()
    assert all(hasattr(kos, name) for name in RECORD["names"])
    for name, released in RECORD["signatures"].items():
        now = make.signature(today[name])
        assert now[: len(released)] == released, name
        assert not any("_empty" in argument for argument in now[len(released) :]), name


@pytest.mark.parametrize("name", make.FITS)
def test_released_fits_stay(name):
    now, released = make.fitted(name), RECORD["fits"][name]
    # Only the least error: rounding can decide the last step of a fold's run.
    assert sorted(now["cv_errors"])[:1] == sorted(released["cv_errors"])[:1]
    for key in ["parameters", "weights", "projections"]:
        close(now[key], released[key], 1e-7)


def test_todays_layouts_have_a_record():
    for today, paths in [(make.stored_model(), MODELS), (make.stored_solution(), SOLUTIONS)]:
        assert set(vars(today)) in [set(vars(opened(path)[0])) for path in paths]


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_a_released_model_opens_whole_and_fits_again(path):
    model, stored = opened(path)
    X, y = make.stored_rows()
    assert list(vars(model)) == stored["attributes"] and "retune=False" in repr(model)
    close(model.predict_proba(X), stored["proba"], 1e-13)
    fresh = SparseKOS(lam=[0.001, 0.01]).fit(X, y)
    close(model.fit(X, y).predict_proba(X), fresh.predict_proba(X), 0)
    assert set(vars(model)) >= set(stored["attributes"])


def test_the_changelogs_formula_gives_a_new_fit_the_probabilities_of_0_14():
    _, stored = opened(FOLDER / "pickles/model-with-converged.pickle")
    names = {"np": np, "model": make.stored_model(), "X": make.stored_rows()[0]}
    old = np.array(stored["proba"])[:, 1]
    close(eval(in_backticks(CHANGELOG, "1 / "), names), old, 1e-7)
    assert abs(names["model"].predict_proba(names["X"])[:, 1] - old).max() > 0.01


def test_the_changelogs_step_restores_a_selector_stored_by_0_13():
    pytest.importorskip("sklearn", minversion="1.6")
    from sklearn.feature_selection import SelectFromModel
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline

    X, y = kos.simulate_model_2(0, n=200)
    pipe = make_pipeline(SelectFromModel(SparseKOS(gamma=0.01, lam=0.01)), LogisticRegression())
    with pytest.MonkeyPatch.context() as release:
        release.delattr(SparseKOS, "penalty")  # which 0.13.0 lacked
        before = pipe.fit(X, y).predict_proba(X)
        stored = pickle.dumps(pipe)
    pipe = pickle.loads(stored)
    with pytest.raises(ValueError, match="is expecting"):
        pipe.predict(X)
    eval(in_backticks(CHANGELOG, "pipe[0]"), {"pipe": pipe})
    close(pipe.predict_proba(X), before, 0)


@pytest.mark.parametrize("path", SOLUTIONS, ids=lambda path: path.stem)
def test_a_released_solution_opens_whole_and_prints(path):
    solution, stored = opened(path)
    assert (solution.w.tolist(), solution.objectives.tolist()) == tuple(stored.values())
    assert solution.K.shape == (24, 24) and solution.alpha.shape == (24,) and solution.converged
    assert solution.path is None or len(solution.path) == len(solution.objectives)
    assert repr(solution).startswith("Solution(w=[")


def test_each_released_case_file_is_stored_unchanged_and_once():
    files = [*REPLACED, *ROOT.glob("validation/cases/*.json")]
    stored = [hashlib.sha256(file.read_text().encode()).hexdigest() for file in files]
    assert sorted(stored) == sorted((FOLDER / "cases.sha256").read_text().split()[::2])


@pytest.mark.parametrize("path", REPLACED, ids=lambda path: path.stem)
def test_a_replaced_case_passes_with_a_remark_only_where_it_stopped_early(path):
    early = {"negative-t-stops-early": ["w_final"], "tuning-stops-early": ["lambda_errors"]}
    report = check(load(path))
    remarks = {finding.name: finding.hint for finding in report.findings if finding.hint}
    assert report.ok and list(remarks) == early.get(path.stem, [])
    assert all("stops early" in remark for remark in remarks.values())
