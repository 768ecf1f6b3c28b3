"""Programs, pickles and case files of a release keep working. See tests/release/make.py."""

import hashlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import kos
from kos import Polynomial, SparseKOS
from test_kos import close
from tests.examples import ROOT
from tests.release import make
from validation import check, load

FOLDERS = sorted(path.parent for path in Path(make.__file__).parent.glob("*/record.json"))
each_release = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def record(folder):
    return json.loads((folder / "record.json").read_text())


def test_each_release_is_recorded():
    assert {folder.name for folder in FOLDERS} == {f"0.{minor}.0" for minor in range(1, 13)}


@each_release
def test_released_names_and_arguments_stay_and_new_arguments_are_optional(folder):
    today = make.public_callables()
    assert all(hasattr(kos, name) for name in record(folder)["names"])
    for name, released in record(folder)["signatures"].items():
        now = make.signature(today[name])
        assert now[: len(released)] == released, name
        assert not any("_empty" in argument for argument in now[len(released) :]), name


@pytest.mark.parametrize("name", make.FITS)
def test_released_fits_stay(name):
    now = make.fitted(name)
    for released in (record(folder)["fits"][name] for folder in FOLDERS):
        # Not every error: a fold's run could end early, at a step that left Obj level.
        assert sorted(now["cv_errors"])[:1] == sorted(released["cv_errors"])[:1]
        for key in ["parameters", "weights", "projections"]:
            close(now[key], released[key], 1e-7)


@each_release
def test_a_released_model_opens_whole_and_fits_again(folder):
    model, stored = pickle.loads((folder / "model.pickle").read_bytes()), record(folder)["model"]
    X, y = (part[:24] for part in make.sample(1, 0))
    assert list(vars(model)) == stored["attributes"] and "retune=False" in repr(model)
    close(model.predict_proba(X), stored["proba"], 1e-13)
    fresh = SparseKOS(lam=[0.001, 0.01]).fit(X, y)
    close(model.fit(X, y).predict_proba(X), fresh.predict_proba(X), 0)
    assert set(vars(model)) >= set(stored["attributes"])


@each_release
def test_a_released_solution_opens_whole_and_prints(folder):
    solution = pickle.loads((folder / "solution.pickle").read_bytes())
    stored = record(folder)["solution"]
    assert (solution.w.tolist(), solution.objectives.tolist()) == tuple(stored.values())
    assert solution.K.shape == (24, 24) and solution.alpha.shape == (24,) and solution.converged
    assert repr(solution).startswith("Solution(w=[")


REPLACED = sorted(ROOT.glob("tests/release/*/cases/*"))  # the others are still reference cases


@each_release
def test_each_released_case_file_is_stored_unchanged_and_once(folder):
    files = [*REPLACED, *ROOT.glob("validation/cases/*.json")]
    stored = [hashlib.sha256(file.read_text().encode()).hexdigest() for file in files]
    released = (folder / "cases.sha256").read_text().split()[::2]
    assert {stored.count(digest) for digest in released} == {1}


@pytest.mark.parametrize("path", REPLACED, ids=lambda path: f"{path.parts[-3]}/{path.stem}")
def test_a_replaced_case_passes_with_a_remark_only_where_it_stopped_early(path):
    early = {("0.2.0", "negative-t"): ["w_final"], ("0.2.0", "tuning"): ["lambda_errors"]}
    report = check(load(path))
    remarks = {finding.name: finding.hint for finding in report.findings if finding.hint}
    assert report.ok and list(remarks) == early.get((path.parts[-3], path.stem), [])
    assert all("stops early" in remark for remark in remarks.values())


def test_a_program_may_build_a_solution_or_copy_a_model_as_in_version_0_1():
    assert kos.Solution(np.ones(1), np.ones(2), np.ones(1), True, np.eye(2)).path is None
    assert SparseKOS(**SparseKOS(kos.Gaussian(2)).get_params()).kernel == kos.Gaussian(2)


def test_a_model_with_the_attributes_of_version_0_1_predicts_by_hand():
    class Stored:  # what pickle writes for a model with rows -1 and 1 and f(x) = x
        def __reduce__(self):
            return object.__new__, (SparseKOS,), {
                "kernel": None, "gamma": 1, "lam": 0, "sparse": True, "standardize": True,
                "rule": "lda", "random_state": 0, "verbose": False, "max_iter": 200,
                "classes_": np.array(["a", "b"]), "n_features_in_": 1, "mean_": np.ones(1),
                "scale_": np.full(1, 2.0), "kernel_": Polynomial(1), "weights_": np.ones(1),
                "alpha_": np.array([0.5, -0.5]), "_X": np.array([[1.0], [-1]]), "_Y": np.eye(2),
                "_P": np.array([1.0, -1]), "_intercept": 0.0, "_rule": "lda", "_columns": None,
            }  # fmt: skip

    old = pickle.loads(pickle.dumps(Stored()))
    close(old.project([[5], [0]]), [2, -0.5])
    assert old.predict([[5], [0]]).tolist() == ["a", "b"] and "max_iter=200" in repr(old)
