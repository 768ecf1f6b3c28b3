"""An edit to part 1 reaches the folds, the final fit and `predict`, or the table says how.

Each edit below is made in a copy of kos.py. It may touch another function only if the table
"For editors" names that one. A function that a fit comes to use must be given an edit here.
"""

import ast
import functools
import re
import sys

import numpy as np
import pytest

import kos
from kos import Gaussian
from test_kos import close, slope_of_12, steepest_descent
from tests.examples import SOURCE, edited

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:every feature was removed")

X, y = kos.simulate_model_2(2, 60)
X = ((X - X.mean(axis=0)) / X.std(axis=0))[:, :5]
FOLDS, GAMMA, LAM = np.arange(60) % 3, 0.03, 0.05

IN_T = "-2 * w * sums"
PENALTY = [
    ("others, lam / 2)", "others, lam / 6)"),
    ("risk + lam * np.abs(w)", "risk + lam / 3 * np.abs(w)"),
    ("+ lam / 2 * np.abs(w)", "+ lam / 6 * np.abs(w)"),
    ("return 2 * np.abs(beta)", "return 6 * np.abs(beta)"),
]
EQUATIONS = {
    "center": [("A - A.sum(axis=0) / len(A)", "A - 0.9 * A.sum(axis=0) / len(A)")],
    "indicator_matrix": [("== np.unique(y))", "== np.unique(y)[::-1])")],
    "optimal_scores": [("np.sqrt(n2 / n1), -np.sqrt(n1 / n2)", "2 * n2 / n1, -2.0")],
    "Gaussian": [("np.exp(-_squared", "np.exp(-2 * _squared"), (IN_T, "-4 * w * sums")],
    "Polynomial": [("return (1 + X", "return (9 + X"), ("(1 + (w * X)", "(9 + (w * X)")],
    "Sigmoid": [("np.tanh(self.c", "np.tanh(4 * self.c"), ("slope = self.c", "slope = 4 * self.c")],
    "centered_kernel": [
        ("return center(CK.T).T", "return 2 * center(CK.T).T"),
        ("return center(K @ center(alpha))", "return 2 * center(K @ center(alpha))"),
        ("return (K_new - K.mean", "return 2 * (K_new - K.mean"),
        ("P[i : i + batch] = K_new", "P[i : i + batch] = 2 * K_new"),
        ("center(y - K @ x)", "center(y - 2 * K @ x)"),
        ("center(K @ direction)", "center(2 * K @ direction)"),
    ],
    "solve_alpha": [("n * gamma * (d", "2 * n * gamma * (d"), ("(K, n * ", "(K, 2 * n * ")],
    "projection": [
        ("return (K_new - K.mean(axis=0))", "return (K_new / 2 - K.mean(axis=0))"),
        ("P[i : i + batch] = K_new", "P[i : i + batch] = K_new / 2"),
    ],
    "log_odds": [("/ variance + prior", "/ variance + prior + 3")],
    "weighted_kernel": [("(w * X, w * Z)", "(w * X / 2, w * Z / 2)"), (IN_T, "-w / 2 * sums")],
    "objective": [PENALTY[1], PENALTY[0]],
    "linearized_T": [("    C_alpha = center(alpha)", "    C_alpha = center(alpha) / 3")],
    "weight_objective": [PENALTY[2], PENALTY[0]],
    "linearized_Q": [("CT.T @ CT / len(T)", "2 * CT.T @ CT / len(T)")],
    "linearized_beta": [("- gamma / 2 * CT.T", "- 2 * gamma * CT.T")],
    "soft_threshold": [("abs(x) - t, 0.0)", "abs(x) - 3 * t, 0.0)")],
    "update_weight": PENALTY,
    "coordinate_descent": [("        for k in range(len(w)):", "        for k in range(2):")],
    "sparse_kos": [("w = np.ones(X.shape[1]) if", "w = np.full(X.shape[1], 0.5) if")],
}  # fmt: skip
EQUATIONS["fitted_values"] = [EQUATIONS["centered_kernel"][i] for i in (1, 0, 2, 3, 4, 5)]
TUNING = {
    "sigma2_candidates": [("[0.05, 0.1, 0.2, 0.3, 0.5]", "[0.6, 0.7, 0.8, 0.9, 0.95]")],
    "stabilization_gamma": [("else t / (1 - t)", "else 1e-3"), ("0.1 / len(X))", "1e-9)")],
    "gcv_gamma": [("np.logspace(-6, 2, 81)", "np.logspace(0, 2, 81)")],
    "lambda_max": [PENALTY[3]],
    "lambda_grid": [("1e-10 * lam_max, lam_max, 20", "0.01 * lam_max, 0.1 * lam_max, 4")],
    "stratified_folds": [("n_folds: int = 5", "n_folds: int = 2")],
    "cross_validate": [("(in_class_2 != Y[test, 1])", "(in_class_2 < Y[test, 1])")],
    "choose_kernel_and_gamma": [("np.argmin(errors)", "np.argmax(errors)")],
    "choose_lambda": [("grid[errors == errors.min()].max()", "grid[1]")],
}  # fmt: skip
EDITS = EQUATIONS | TUNING


def classifier(module, name):
    """One whose fit uses the function of this name. It tunes only what that function chooses."""
    if name in TUNING:
        rule = "gcv" if name == "gcv_gamma" else "stabilization"
        lam = LAM if "gamma" in name or "sigma2" in name else "cv"
        return module.SparseKOS(gamma=rule, lam=lam, standardize=False, max_iter=1000)
    parameters = {"Polynomial": [2], "Sigmoid": [0.01, 0], "Gaussian": [5]}
    kind = name if name in parameters else "Gaussian"
    return module.SparseKOS(getattr(module, kind)(*parameters[kind]), GAMMA, LAM, standardize=False)


@functools.cache
def definitions():
    """Each function, class and method of the classifier in parts 1 and 2, by name."""
    nodes = ast.parse(SOURCE.split("# ==== Part 3")[0]).body
    (model,) = (node for node in nodes if getattr(node, "name", "") == "SparseKOS")
    return {node.name: node for node in nodes + model.body if hasattr(node, "name")}


@functools.cache
def fitted_once(*options):
    return kos.SparseKOS(**dict(options)).fit(X, y)


def home_of(text):
    line = SOURCE[: SOURCE.index(text)].count("\n") + 1
    homes = [name for name, node in definitions().items() if node.lineno <= line <= node.end_lineno]
    return homes[-1]


def table():
    """For each name on the left of the table "For editors", the names on its right."""
    text = SOURCE.split("# ---- For editors")[1].split("\n\n")[0].replace("SparseKOS.", "")
    partners, edited_names = {}, []
    for left, right in re.findall(r"# (.*)\|(.*)", text):
        edited_names = re.findall(r"`(\w+)`", left) or edited_names  # or the row goes on
        named = re.findall(r"`(\w+)`", right) + (edited_names if "both," in right else [])
        for name in edited_names:
            partners.setdefault(name, set()).update(named)
    return partners


def test_the_table_names_only_what_exists_and_no_equation_names_a_private_function():
    named = set(table()).union(*table().values())
    assert named - set(definitions()) == {"gradient", "max_iter"}
    private = {name for name in definitions() if name[0] == "_"}
    for node in ast.parse(SOURCE.split("# ==== Part 2")[0]).body:
        if getattr(node, "name", "_")[0] != "_":
            assert not private & set(re.findall(r"\w+", ast.get_docstring(node))), node.name


def test_every_public_function_that_a_fit_uses_has_an_edit():
    lines = set()
    sys.setprofile(lambda frame, *_: frame.f_globals is vars(kos) and lines.add(frame.f_lineno))
    try:
        kos.SparseKOS().fit(X, y).predict(X)
        kos.SparseKOS(kos.Polynomial(2), "gcv", LAM).fit(X, y).predict(X)
        classifier(kos, "Sigmoid").fit(X, y).predict(X)
    finally:
        sys.setprofile(None)
    part_1 = SOURCE.split("# ==== Part 2")[0].count("\n")
    public = (node for node in ast.parse(SOURCE).body if getattr(node, "name", "_")[0] != "_")
    spans = {node.name: range(node.lineno, node.end_lineno + 1) for node in public}
    used = {name for name, span in spans.items() if span.start < part_1 and lines & set(span)}
    assert used == set(EDITS)


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_reaches_the_whole_fit_through_the_functions_that_the_table_names(name):
    first, *others = (home_of(old) for old, _ in EDITS[name])
    assert first == name
    told = {name, *table().get(name, ())}
    for other in others:
        assert other in told or (other == "Gaussian" and "gradient" in told)

    mine = edited(*EDITS[name])
    model = classifier(mine, name).fit(X, y)
    unedited = fitted_once(*classifier(kos, name).get_params().items())
    if name in TUNING:  # then the predictions are those of a fit with what was chosen
        assert (model.gamma_, model.lam_) != pytest.approx((unedited.gamma_, unedited.lam_))
        fixed = kos.SparseKOS(model.kernel_, model.gamma_, model.lam_, standardize=False)
        close(model.decision_function(X), fixed.fit(X, y).decision_function(X), 0.01)
        return
    assert abs(model.decision_function(X) - unedited.decision_function(X)).max() > 0.01

    in_folds, log_odds = [], mine.log_odds
    mine.log_odds = lambda *arguments: in_folds.append(log_odds(*arguments)) or in_folds[-1]
    del mine._guarded["log_odds"]  # it only listens, so the guards may rest
    mine.cross_validate(X, mine.indicator_matrix(y), FOLDS, model.kernel, GAMMA, [LAM])
    model.fit(X[FOLDS != 0], y[FOLDS != 0])
    close(model.decision_function(X[FOLDS == 0]), in_folds[0], 0.01)  # the folds have ε = 0


def test_swapping_the_columns_of_Y_swaps_the_labels_too():
    model = edited(*EDITS["indicator_matrix"]).SparseKOS().fit(X, y)
    assert model.classes_.tolist() == [2, 1]
    assert np.array_equal(model.predict(X), kos.SparseKOS().fit(X, y).predict(X))


def test_a_capped_penalty_is_not_overruled_by_the_jump():
    """λ min(|w_k|, 0.3) is not convex, so the jump for λ|w_k| points into another basin."""
    capped = [
        ("risk + lam * np.abs(w)", "risk + lam * np.minimum(np.abs(w), 0.3)"),
        ("+ lam / 2 * np.abs(w)", "+ lam / 2 * np.minimum(np.abs(w), 0.3)"),
        ("    return min(max(shrunk / Q[k, k], -1.0), 1.0)", """\
    pull = beta[k] - others
    tries = np.clip(shrunk / Q[k, k], -0.3, 0.3), np.clip(pull / Q[k, k], -1, 1)
    return min(tries, key=lambda v: Q[k, k] * v**2 - 2 * pull * v + lam * min(abs(v), 0.3))"""),
    ]  # fmt: skip
    rows, labels = kos.simulate_model_2(2, 150)
    rows, Y = (rows - rows.mean(axis=0)) / rows.std(axis=0), kos.indicator_matrix(labels)
    fit, by_sweeps = (
        edited(*capped, *more).sparse_kos(rows, Y, Gaussian(10), 0.02, 0.04)
        for more in ([], [("if 2 < sweep <= 20:", "if False:")])
    )
    assert np.flatnonzero(fit.w).tolist() == [0, 1, 2, 3]
    close(np.r_[fit.w, fit.objectives[-1]], np.r_[by_sweeps.w, by_sweeps.objectives[-1]], 1e-6)
    slope = slope_of_12(Gaussian(10), rows, Y, fit.w, 0.02)
    assert steepest_descent(slope, 0.04 * (abs(fit.w) < 0.3), fit.w) < 1e-3


def test_a_smaller_box_holds_once_the_start_lies_in_it():
    assert "sparse_kos" in table()["update_weight"]
    mine = edited(("-1.0), 1.0)", "-0.5), 0.5)"), *EDITS["sparse_kos"])
    model = mine.SparseKOS().fit(*kos.simulate_model_1(0, 150))
    assert abs(model.weights_).tolist() == [0.5, 0.5, 0, 0] and model.cv_weights_.max() == 0.5
    assert model.score(*kos.simulate_model_1(1)) > 0.9


def test_no_fit_uses_the_intercept_and_the_table_says_what_does():
    assert table()["intercept"] == {"projection"}
    models = (m.SparseKOS().fit(X, y) for m in (kos, edited(("float(-K.mean", "float(K.mean"))))
    close(*(np.r_[model.cv_errors_, model.project(X)] for model in models), 0)


def test_the_choice_of_lambda_is_overruled_only_where_the_table_says():
    assert table()["choose_lambda"] == {"_tune_and_fit"}
    labels = np.arange(20) < 4
    rows = np.random.default_rng(0).normal(size=(20, 2)) + 12 * labels[:, None]
    rule = "        for best, second in itertools.pairwise("
    for module, overruled in [(kos, True), (edited((rule, f"{rule}[] and ")), False)]:
        model = module.SparseKOS().fit(rows, labels)
        chosen = model.lam_grid_[model.cv_errors_ == 0].max()
        assert (model.lam_ < chosen) == model.weights_.any() == overruled


def test_the_default_of_max_iter_holds_in_the_folds_and_the_classifiers_in_the_final_fit():
    assert table()["sparse_kos"] == {"max_iter"}
    mine = edited(("1e-5, max_iter: int = 200", "1e-5, max_iter: int = 1"))
    model, unedited = (m.SparseKOS(Gaussian(5), 0.01, [0.01]).fit(X, y) for m in (mine, kos))
    assert abs(model.cv_weights_ - unedited.cv_weights_).max() > 0.01
    assert model.n_iter_ == unedited.n_iter_ > 1


def test_a_small_gamma_is_raised_unless_the_function_that_the_table_names_is_edited_too():
    small, unclipped = EDITS["stabilization_gamma"]
    assert edited(small).SparseKOS(sparse=False).fit(X, y).gamma_ == 0.1 / 60
    assert edited(small, unclipped).SparseKOS(sparse=False).fit(X, y).gamma_ == 1e-3
