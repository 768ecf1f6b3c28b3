"""kos.py behaves the same, whoever calls it and however it was loaded."""

import ast
import os
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import kos
from kos import Gaussian
from test_kos import SMALL, close
from tests.examples import QUICK, ROOT, SOURCE, UNGUARDED, X, nan_kernel, run, y

HALVES = np.arange(11) % 2


def python(script, folder=ROOT, typed=""):
    """What the script prints in an interpreter of its own."""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, input=typed, capture_output=True,
        encoding="utf-8", env=os.environ | {"PYTHONUTF8": "1"},
    )  # fmt: skip
    assert done.returncode == 0 and "Traceback" not in done.stdout + done.stderr, done
    return done.stdout


def refused():
    with pytest.raises(ValueError, match="alpha must have shape"):
        kos.fitted_values(SMALL.K, SMALL.alpha[:, None])


# ---- Whoever calls it -----------------------------------------------------------------------


def test_a_call_needs_no_python_caller():
    """As from R or JavaScript. Here `atexit` makes the call, and `map` hands on the answer."""
    script = "import atexit, kos; atexit.register(list, map(print, map(kos.center, [[1, 2]])))"
    assert python(script).split() == ["[-0.5", "0.5]"]


def test_no_code_reads_a_frame_or_a_file_name():
    words = {getattr(node, "attr", getattr(node, "id", "")) for node in ast.walk(ast.parse(SOURCE))}
    assert [word for word in words if re.search("frame|file|^stack$|^(f|co|tb)_", word)] == []


def test_the_guards_hold_for_a_kernel_its_gradient_and_a_report_in_mid_fit():
    called = set()

    class Mine:
        def __call__(self, X, Z):
            refused()
            return Gaussian(2)(X.tolist(), Z.tolist())

        def gradient(self, X, w, c, K):
            refused()
            called.add("gradient")
            return Gaussian(2).gradient(X.tolist(), w, c, K).tolist()

    def report(line):
        refused()
        called.add("report")

    ours = kos.cross_validate(SMALL.X, SMALL.Y, HALVES, Gaussian(2), 1, [0.01])
    for kernel in (Mine(), Mine().__call__):
        mine = kos.cross_validate(SMALL.X, SMALL.Y, HALVES, kernel, 1, [0.01], report=report)
        close(mine[1], ours[1], 1e-4)
    assert called == {"gradient", "report"}


def test_a_solver_that_is_swapped_in_may_pass_lists(monkeypatch):
    def proximal_gradient(Q, beta, lam, w):
        step = 1 / np.trace(Q)
        for _ in range(300):
            moved = (w - step * (Q @ w - beta)).tolist()
            w = np.clip(kos.soft_threshold(moved, step * lam / 2), -1, 1)
        return w

    model = kos.SparseKOS(Gaussian(1.3), 0.1, [0.02], standardize=False)
    ours = model.fit(X, y, folds=np.arange(len(y)) % 2).project(X)
    monkeypatch.setattr(kos, "coordinate_descent", proximal_gradient)
    assert model.fit(X, y, folds=np.arange(len(y)) % 2).weights_.tolist() == [1, 1, 0, 0]
    close(model.project(X), ours)


def test_an_objective_that_is_swapped_in_is_refused_a_column(monkeypatch):
    def objective(K, y_theta, alpha, *rest):
        return np.mean((y_theta - kos.fitted_values(K, alpha[:, None])) ** 2)

    monkeypatch.setattr(kos, "objective", objective)
    with pytest.raises(ValueError, match="alpha must have shape"):
        kos.sparse_kos(SMALL.X, SMALL.Y, Gaussian(2), 0.1, 0.01)


@pytest.mark.parametrize("owner, name", [
    *((kos, name) for name in ["center", "solve_alpha", "linearized_T", "update_weight"]),
    (kos, "sparse_kos"), (kos, "log_odds"), (Gaussian, "__call__"), (Gaussian, "gradient"),
])  # fmt: skip
def test_the_guards_hold_in_whatever_is_swapped_in(owner, name, monkeypatch):
    original, calls = getattr(owner, name), []

    def mine(*arguments, **keywords):
        if not calls or calls[-1] == "done":  # `refused` may itself come here
            calls.append("begun")
            refused()
            calls.append("done")
        return original(*arguments, **keywords)

    ours = kos.cross_validate(SMALL.X, SMALL.Y, HALVES, Gaussian(2), 1, [0.01])
    monkeypatch.setattr(owner, name, mine)
    swapped = kos.cross_validate(SMALL.X, SMALL.Y, HALVES, Gaussian(2), 1, [0.01])
    assert calls and all(map(np.array_equal, swapped, ours))


def test_the_checks_rest_in_a_fit_with_nothing_swapped(monkeypatch):
    checked, check = [], kos._check_meaning
    monkeypatch.setattr(
        kos, "_check_meaning", lambda *call: checked.append(call[0]) or check(*call)
    )
    kos.cross_validate(SMALL.X, SMALL.Y, HALVES, Gaussian(2), 1, [0.01])
    assert checked == ["cross_validate"]


def test_the_guards_hold_in_one_thread_while_they_rest_in_another(monkeypatch):
    inside, checked = threading.Event(), threading.Event()

    def wait(*arguments):
        inside.set()
        assert checked.wait(60)
        return []

    monkeypatch.setattr(kos, "_line_search", wait)  # it has no guard, so the others still rest
    with ThreadPoolExecutor() as pool:
        fit = pool.submit(kos.sparse_kos, SMALL.X, SMALL.Y, Gaussian(2), 1, 1)
        try:
            assert inside.wait(60)
            refused()
        finally:
            checked.set()
        assert fit.result().converged


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
@pytest.mark.parametrize("inside", ["soft_threshold", "_line_search", "_squared_distances"])
def test_the_guards_hold_after_ctrl_c_or_an_error_in_mid_fit(error, inside, monkeypatch):
    def fail(*arguments, **keywords):
        raise error

    monkeypatch.setattr(kos, inside, fail)
    with pytest.raises(error):
        kos.cross_validate(SMALL.X, SMALL.Y, HALVES, Gaussian(2), 1, [0.1])
    refused()


def test_the_docs_say_how_to_stop_pdb_in_an_equation():
    page = (ROOT / "docs/changing.md").read_text(encoding="utf-8")
    (command,) = re.findall(r"`(b kos.solve_alpha\S+)`", page)
    script = "import kos, pdb; pdb.run('kos.solve_alpha([[1]], [0], 1)')"
    assert ")solve_alpha()" in python(script, typed=f"{command}\nc\nc\n")


# ---- However it was loaded ------------------------------------------------------------------

SECTIONS = re.split(r"(?m)^(?=# [-=]{4} )", SOURCE)
PARTS = re.split(r"(?m)^(?=# ={4} )", SOURCE)
NOTEBOOKS = {
    "one cell": [SOURCE],
    "one cell, twice": [SOURCE, SOURCE],
    "parts": PARTS,
    "parts, and part 3 again": PARTS + PARTS[-1:],
    "sections": SECTIONS,
    "sections, each twice": [cell for cell in SECTIONS for _ in range(2)],
    "sections, then section 2 and the last again": SECTIONS + SECTIONS[2:6] + SECTIONS[-1:],
}


@pytest.mark.parametrize("file_name", ["<cell {}>", "<exec>"])  # Jupyter's way, and Pyodide's
@pytest.mark.parametrize("cells", NOTEBOOKS.values(), ids=NOTEBOOKS)
def test_the_file_pasted_into_cells_has_the_same_guards(cells, file_name, model):
    earlier = "def earlier(n: int): return n"
    texts = enumerate([earlier, *cells])
    pasted = run(*(compile(text, file_name.format(i), "exec") for i, text in texts))
    for call, message in [
        (lambda: pasted.weighted_kernel(pasted.Gaussian(1), X, X, np.ones(1)), "w has length 1"),
        (lambda: pasted.SparseKOS(lambda X, Z: X @ (Z + 1).T).fit(X, y), "must be symmetric"),
        (lambda: pasted.log_odds(SMALL.y, SMALL.y, SMALL.Y, "LDA"), "rule must be one of"),
        (lambda: pasted.SparseKOS(rule="LDA").fit(X, y), "rule must be one of"),
        (lambda: pasted.SparseKOS(nan_kernel, 1, 0.1).fit(X, y), "K has NaN"),
        (lambda: pasted.Gaussian(0), "sigma2 must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    for function in (pasted.center, pasted.Gaussian.__call__, pasted.Gaussian.__init__):
        assert not hasattr(function.__wrapped__, "__wrapped__")  # one guard, not two
    assert pasted.earlier(-1) == -1 and not hasattr(pasted.earlier, "__wrapped__")
    close(pasted.SparseKOS(**QUICK).fit(X, y).project(X), model.project(X), 0)


def test_an_import_that_took_one_of_our_names_is_not_wrapped():
    pasted = run(*PARTS[:-1], "from statistics import mean as center", PARTS[-1])
    assert not hasattr(pasted.center, "__wrapped__")


def test_the_file_runs_in_a_bare_namespace():
    names = {}
    exec(SOURCE, names)
    close(names["center"]([1, 2]), [-0.5, 0.5])


def test_the_pasted_file_runs_in_parallel(tmp_path):
    pytest.importorskip("sklearn")
    (tmp_path / "cell").write_text(SOURCE.removesuffix("    _demo()\n") + "    pass", "utf-8")
    script = """
for _ in range(2): exec(compile(open("cell", encoding="utf-8").read(), "cell", "exec"))
from sklearn.model_selection import cross_val_score
problem = SparseKOS(lam=[0.005, 0.02]), *simulate_model_1(1, 90)
two, one = (cross_val_score(*problem, cv=3, n_jobs=jobs).tolist() for jobs in (2, 1))
assert two == one and min(one) > 0.5
"""
    python(script, tmp_path)


@pytest.mark.parametrize("mode", ["2", "2 --full"])
def test_an_edit_takes_effect_under_autoreload(mode, tmp_path):
    pytest.importorskip("IPython", minversion="9")
    (tmp_path / "kos.py").write_text(SOURCE, encoding="utf-8")
    script = f"""
import os, pathlib, IPython
def cell(text): assert shell.run_cell(text).success, text
def edit(old, new):
    file = pathlib.Path("kos.py")
    later = file.stat().st_mtime + 5
    file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")
    os.utime(file, (later, later))
shell = IPython.InteractiveShell.instance(ipython_dir=os.getcwd())
cell("%load_ext autoreload")
cell("%autoreload {mode}")
cell("import kos, numpy as np; from kos import Gaussian, lambda_max; kernel = Gaussian(1)")
edit("return 2 * np.abs(beta)", "return 3 * np.abs(beta)")
cell("assert lambda_max(np.ones(1)) == kos.lambda_max(np.ones(1)) == 3")
edit("np.exp(-_squared", "2 * np.exp(-_squared")
cell("assert kernel(np.eye(1), np.eye(1)) == 2")
edit("EPS = 1e-5", "EPS = 2.0")
cell("fit = kos.SparseKOS(Gaussian(1e-9), 0.5, sparse=False).fit([[0], [1]], [0, 1])")
cell("assert np.allclose(fit.alpha_, [1 / 4, -1 / 4])")  # (5) with d = 2 and n gamma = 1
"""
    python(script, tmp_path)


def test_the_papers_tests_pass_with_the_last_loop_deleted(tmp_path):
    assert not hasattr(run(UNGUARDED).center, "__wrapped__")
    (tmp_path / "kos.py").write_text(UNGUARDED, encoding="utf-8")
    tests = (ROOT / "test_kos.py").read_text(encoding="utf-8")
    fewer_examples = tests.replace("FRESH or 60", "FRESH or 5")  # the equations are the same
    (tmp_path / "test_kos.py").write_text(fewer_examples, encoding="utf-8")
    subprocess.run([sys.executable, "-E", "-m", "pytest"], cwd=tmp_path, check=True)
