"""An edit to parts 1 and 2 of kos.py takes effect, and needs none in part 3."""

import ast
import inspect
import re
import subprocess
import sys

import numpy as np
import pytest

import kos
from kos import Gaussian, SparseKOS
from tests.examples import ROOT, SOURCE, E, X, close, example, run, y
from tests.literal import dense_T, slope_of_12, steepest_descent
from tests.release.make import public_callables

OURS, PART_3 = SOURCE.split("# ==== Part 3")


def edited(*pairs):
    text = OURS
    for old, new in pairs:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return run(f"{text}# {PART_3}")


def exercise(number):
    """kos.py with the edits that docs/changing.md shows for this exercise."""
    section = (ROOT / "docs/changing.md").read_text(encoding="utf-8").split("\n## ")[number]
    pairs = []
    for diff in re.findall(r"```diff\n(.*?)```", section, re.DOTALL):
        lines = diff.splitlines(keepends=True)
        pairs.append(["".join(line[1:] for line in lines if line[0] != sign) for sign in "+-"])
    return edited(*pairs)


@pytest.mark.parametrize("number, ridge, lowest", [(1, 0.05, -1), (2, 0, 0), (3, 0, -1)])
def test_each_exercise_solves_its_own_problem(number, ridge, lowest):
    mine, changed = exercise(number), 0
    kernel = mine.RationalQuadratic(4) if number == 3 else mine.Gaussian(1)
    literal = Gaussian(1) if number < 3 else lambda X, Z: (1 + (X - Z) @ (X - Z).T / 4) ** -2
    for e in (example(n=14, seed=seed) for seed in range(6)):
        fit = mine.sparse_kos(e.X, e.Y, kernel, 0.5, 0.003, tol=1e-12, max_iter=500)
        slope = slope_of_12(literal, e.X, e.Y, fit.w, 0.5) + 2 * ridge * fit.w
        assert fit.converged and fit.path.min() >= lowest
        assert steepest_descent(slope, 0.003, fit.w.round(6), lowest) <= 1e-4
        unedited = kos.sparse_kos(e.X, e.Y, Gaussian(1), 0.5, 0.003)
        changed += abs(fit.path[1] - unedited.path[1]).max() > 0.05
    assert changed
    assert mine.SparseKOS(kernel, 0.01, [0.001]).fit(X, y).score(X, y) > 0.9


@pytest.mark.parametrize("old, new", [
    ("shrunk / Q[k, k]", "shrunk / (Q[k, k] + 0.05)"),
    ("shrunk / Q[k, k]", "shrunk / (Q[k, k] + 1e-4)"),
    ("-1.0), 1.0)", "0.2), 0.5)"),
    ("-1.0), 1.0)", "-2.0), 2.0)"),
    ("others, lam / 2)", "others, lam * k)"),
    ("others, lam / 2)", "others, lam / (1 + abs(w[k])))"),
])  # fmt: skip
def test_coordinate_descent_ends_at_a_fixed_point_of_any_update(old, new):
    mine, rng = edited((old, new)), np.random.default_rng(0)
    for _ in range(20):
        T = rng.normal(size=(9, 1)) + 0.01 * rng.normal(size=(9, 4))
        Q = T.T @ T
        beta = Q @ rng.uniform(-1.3, 1.3, 4)
        w = mine.coordinate_descent(Q, beta, 0.01, np.ones(4))
        close([mine.update_weight(Q, beta, 0.01, w, k) for k in range(4)], w, 1e-8)


@pytest.mark.parametrize("old, new", [
    ("shrunk / Q[k, k], -1.0), 1.0)", "shrunk / Q[k, k], -0.5), 0.5)"),  # (16)
    ("n * gamma * (d + eps)", "gamma * (d + eps)"),  # (5)
    ("-2 * w * sums", "2 * w * sums"),  # T
])  # fmt: skip
@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_an_edit_to_an_equation_changes_the_fit(old, new):
    mine, ours = (module.SparseKOS(lam=0.02).fit(X, y) for module in (edited((old, new)), kos))
    assert abs(mine.project(X) - ours.project(X)).max() > 0.01


class Squared(Gaussian):
    """The Gaussian kernel of half the width, with the gradient of the whole."""

    def __call__(self, X, Z):
        return super().__call__(X, Z) ** 2


def test_a_subclass_that_replaces_the_kernel_does_not_inherit_its_gradient():
    T = dense_T(Gaussian(1), E.X, E.w, E.alpha)
    close(kos.linearized_T(Squared(2), E.X, E.w, E.alpha), T, 1e-8)
    mine, right = (SparseKOS(k, lam=0.01, retune=True).fit(X, y) for k in (Squared(4), Gaussian(2)))
    assert not mine.start_weights_.all()
    close(mine.project(X), right.project(X), 1e-6)
    alone = run(SOURCE.split("# ==== Part 2")[0])
    close(alone.linearized_T(Squared(2), E.X, E.w, E.alpha), T, 1e-8)


FUNCTIONS = [node.name for node in ast.parse(OURS).body if hasattr(node, "name")]
ARGUMENTS = "X Z Y K K_new y_theta alpha w beta folds grid mass n_folds rng guess".split()


@pytest.mark.parametrize(
    "renames",
    [{name: f"{name}_mine" for name in FUNCTIONS[half::2]} for half in (0, 1)]
    + [{name: f"{name}_mine" for name in ARGUMENTS[third::3]} for third in (0, 1, 2)]
    + [{"y_theta": "y", "lam_max": "w"}, {"lam": "lam_mine", "sigma2": "width"}],
    ids=lambda renames: next(iter(renames)),
)
def test_renamed_functions_and_arguments_give_the_same_fit(renames):
    text = re.sub(r"\w+", lambda word: renames.get(word[0], word[0]), OURS)
    mine = vars(run(f"{text}# {PART_3}"))
    fit = mine[renames.get("SparseKOS", "SparseKOS")](None, "stabilization", [0.005, 0.02])
    close(fit.fit(X, y).project(X[:5]), SparseKOS(lam=[0.005, 0.02]).fit(X, y).project(X[:5]), 1e-6)
    for name, arguments in [
        ("rkhs_norm", (E.K, E.alpha)),
        ("constrained_minimizer", (E.K, E.y, 1.0)),
        ("modified_empirical_risk", (E.K, E.y, E.alpha, 0.5)),
        ("lambda_grid", (1.0,)),
    ]:
        theirs, ours = mine[renames.get(name, name)](*arguments), getattr(kos, name)(*arguments)
        assert repr(theirs) == repr(ours)


def test_a_new_function_may_use_our_names_for_other_things():
    function = "def mine(X, y, *n, beta: float = 1, **K):\n    return X, y, n, beta, K\n\n\n"
    mine = edited(("def center(", f"{function}def center(")).mine
    assert mine("a", None, 3, 4, w=5) == ("a", None, (3, 4), 1, {"w": 5})


def test_the_guards_know_all_our_arguments_but_these():
    unchecked = set()
    for name, function in public_callables().items():
        if inspect.isfunction(function) and not name.startswith("SparseKOS"):
            assert hasattr(function, "__wrapped__"), name
            symbols = inspect.signature(function).parameters.keys() - kos._kinds(function)
            unchecked |= {f"{name} {symbol}" for symbol in symbols - {"self"}}
    assert unchecked == {
        "soft_threshold t", "update_weight k", "coordinate_descent max_sweeps",
        "sparse_kos line_search", "sparse_kos _start",
        "choose_kernel_and_gamma kernel", "choose_kernel_and_gamma folds", "choose_lambda folds",
    }  # fmt: skip
    for name, parameters in kos._KERNEL_PARAMETERS.items():
        assert list(parameters) == list(inspect.signature(getattr(kos, name)).parameters)


def test_the_file_pasted_into_a_notebook_runs_in_parallel_and_leaves_other_cells_alone(tmp_path):
    pytest.importorskip("sklearn")
    (tmp_path / "cell").write_text(SOURCE.removesuffix("    _demo()\n") + "    pass", "utf-8")
    script = """
def earlier(n: int): return n
for _ in range(2): exec(compile(open("cell", encoding="utf-8").read(), "cell", "exec"))
from sklearn.model_selection import cross_val_score
problem = SparseKOS(lam=[0.005, 0.02]), *simulate_model_1(1, 90)
two, one = (cross_val_score(*problem, cv=3, n_jobs=jobs).tolist() for jobs in (2, 1))
assert two == one and min(one) > 0.5 and earlier(-1) == -1
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
