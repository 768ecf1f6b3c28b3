"""kos.py can be copied whole, cut below part 1, or taken one function at a time."""

import ast
import shutil
import subprocess
import sys

import numpy as np
import pytest

import kos
from test_kos import close
from tests.calls import CALLS, OTHER_CALLS, name_of, numbers_in
from tests.examples import ROOT, SOURCE, UNGUARDED, X, run, y

PART_1 = SOURCE[: SOURCE.index("# ==== Part 2")]
DEFINED = {
    node.targets[0].id if isinstance(node, ast.Assign) else node.name: node
    for node in ast.parse(PART_1).body
    if isinstance(node, ast.Assign | ast.FunctionDef | ast.ClassDef)
}
NOT_FUNCTIONS = {"Kernel", "EPS", "Solution", "LambdaPath"}


def copied(*names):
    """The unedited text of these definitions and of all that they name, under their imports."""
    needed = list(names)
    for name in needed:  # the list grows as we go
        used = {node.id for node in ast.walk(DEFINED[name]) if isinstance(node, ast.Name)}
        needed += sorted(used & DEFINED.keys() - set(needed))
    lines, text = PART_1.splitlines(keepends=True), ""
    for node in (node for name, node in DEFINED.items() if name in needed):
        first = node.lineno - len(getattr(node, "decorator_list", []))
        text += "".join(lines[first - 1 : node.end_lineno])
    extras = {"Any": "typing", "dataclass": "dataclasses"}
    extras |= dict.fromkeys(["Callable", "Iterator"], "collections.abc")
    imports = [f"from {module} import {name}\n" for name, module in extras.items() if name in text]
    return "import numpy as np\n" + "".join(imports) + text


def lines_of_code(text):
    """Without blank lines, comments and docstrings."""
    lines = text.splitlines()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            lines[node.lineno - 1 : node.end_lineno] = [""] * (node.end_lineno - node.lineno + 1)
    return sum(line.strip()[:1] not in ("", "#") for line in lines)


def test_part_1_alone_runs_algorithm_1():
    alone = run(PART_1)
    fit = alone.sparse_kos(X, alone.indicator_matrix(y), alone.Gaussian(1.3), 0.1, 0.02)
    whole = kos.sparse_kos(X, kos.indicator_matrix(y), kos.Gaussian(1.3), 0.1, 0.02)
    assert fit.w.tolist() == [1, 1, 0, 0] and np.array_equal(fit.alpha, whole.alpha)


each_call = pytest.mark.parametrize(
    "function, arguments", CALLS + OTHER_CALLS, ids=[name_of(f) for f, _ in CALLS + OTHER_CALLS]
)


def copy_of(function):
    copy = getattr(run(copied(name_of(function))), name_of(function))
    if isinstance(copy, type):  # a kernel, or its gradient
        copy = copy(**vars(getattr(function, "__self__", function)))
        copy = getattr(copy, getattr(function, "__name__", "__call__"))
    return copy


@each_call
def test_each_function_runs_unedited_with_only_what_it_names(function, arguments):
    ours, theirs = function(**arguments), copy_of(function)(**arguments)
    assert repr(ours) == repr(theirs.item() if isinstance(theirs, np.generic) else theirs)


@each_call
@pytest.mark.parametrize("size", [3, 10**10])  # the squares of the second overflow an int64
def test_in_a_copy_integer_arrays_give_what_their_floats_give(function, arguments, size):
    whole = {}
    for name, value in arguments.items():
        if isinstance(value, np.ndarray) and value.dtype == float and name != "mass":
            times = {"X": size, "Z": size, "Y": 1, "w": 1, "w0": 1}.get(name, 3)
            whole[name] = np.round(times * value).astype(np.int64)
    floats = {name: value.astype(float) for name, value in whole.items()}
    copy = copy_of(function)
    from_integers, from_floats = (numbers_in(copy(**arguments | each)) for each in (whole, floats))
    close(from_integers, from_floats, 1e-9)


@pytest.mark.parametrize("text", [PART_1, UNGUARDED], ids=["part 1", "no last loop"])
def test_in_a_copy_an_integer_start_moves(text):
    alone, start = run(text), np.array([1, 1])
    close(alone.coordinate_descent(np.eye(2), np.array([0.25, 0.45]), 0.1, start), [0.2, 0.4])
    problem = X, alone.indicator_matrix(y), alone.Gaussian(1.3), 0.1, 0.02
    fit = alone.sparse_kos(*problem, w0=np.array([1] * 4))
    close(fit.path, alone.sparse_kos(*problem, w0=np.ones(4)).path, 0)
    assert fit.w.tolist() == [1, 1, 0, 0] and start.tolist() == [1, 1]


def test_no_public_function_of_part_1_is_left_out_of_that():
    public = {name for name in DEFINED if name[0] != "_"} - NOT_FUNCTIONS
    assert {name_of(function) for function, _ in CALLS + OTHER_CALLS} == public


@pytest.mark.parametrize("names, most", [
    (["Gaussian"], 25),
    (["optimal_scores", "solve_alpha", "projection"], 45),
    (["coordinate_descent"], 45),
    (["Gaussian", "sparse_kos"], 210),
])  # fmt: skip
def test_there_is_little_to_copy(names, most):
    assert lines_of_code(copied(*names)) <= most


def test_the_numerical_devices_stand_apart_from_the_equations():
    equations = PART_1.split("# ---- Numerical devices")[0]
    steps = {"_plain_kos", "_line_search", "_gaussian_candidates", "_gamma_by_rule", "_first_beta"}
    assert {name for name in DEFINED if name[0] == "_" and f"def {name}(" in equations} == steps


def test_part_1_has_no_checks_and_no_memory_management():
    statements = {type(node) for node in ast.walk(ast.parse(PART_1))}
    assert not statements & {ast.Raise, ast.Assert, ast.Delete, ast.Global}


def test_program_runs_alone_and_loads_only_numpy(tmp_path):
    (tmp_path / "kos.py").write_bytes((ROOT / "kos.py").read_bytes())
    script = (
        "import sys, runpy, numpy.random; before = set(sys.modules)\n"
        "runpy.run_path('kos.py', run_name='__main__')\n"
        "print({m.split('.')[0] for m in set(sys.modules) - before} - sys.stdlib_module_names"
        " - {'numpy'})"
    )
    out = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    plain, sparse, foreign = out.splitlines()[-3:]
    assert foreign == "set()" and "1.00 1.00 0.00 0.00" in sparse
    assert float(sparse.split()[-1][:-1]) < float(plain.split()[-1][:-1])
    assert out.removesuffix("set()\n") in (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_five_named_files_work_alone(tmp_path):
    """Only a few of their checks, since all of them run here anyway. .ci/run runs all alone."""
    for name in ["kos.py", "test_kos.py", "theory_checks.py", "README.md", "requirements.txt"]:
        shutil.copy(ROOT / name, tmp_path)
    for command in (["-m", "pytest", "-k", "lemma_3 or by_hand"], ["theory_checks.py", "lemma_9"]):
        subprocess.run([sys.executable, "-E", *command], cwd=tmp_path, check=True)


def test_the_readme_lists_every_public_function():
    table = (ROOT / "README.md").read_text(encoding="utf-8").split("| paper |")[1].split("\n\n")[0]
    ours = {name for name, v in vars(kos).items() if getattr(v, "__module__", "") == "kos"}
    functions = {name for name in ours if name[0] != "_"} - {"SparseKOS", "Solution", "LambdaPath"}
    assert set(table.split("`")[3::2]) == functions


def test_the_lemma_that_the_readme_shows_is_the_one_that_runs():
    shown = (ROOT / "README.md").read_text(encoding="utf-8").split("```python\n")[1].split("```")[0]
    assert "test_lemma" in shown and shown in (ROOT / "test_kos.py").read_text(encoding="utf-8")
