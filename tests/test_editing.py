"""An edit to parts 1 and 2 of kos.py takes effect, and needs none in part 3."""

import ast
import inspect
import re
import warnings
from statistics import NormalDist

import numpy as np
import pytest

import kos
from kos import Gaussian, SparseKOS
from test_kos import (
    SMALL,
    cauchy,
    close,
    dense_alpha,
    dense_K,
    dense_objective,
    dense_scores,
    dense_T,
    least_objective,
    slope_of_12,
    small_problem,
    steepest_descent,
)
from tests.examples import ROOT, SOURCE, X, edited, in_backticks, run, same_model, y
from tests.release.make import public_callables

OURS, PART_3 = SOURCE.split("# ==== Part 3")
PAGE = (ROOT / "docs/changing.md").read_text(encoding="utf-8")


def exercise(*numbers, guards=True):
    """kos.py with the edits that docs/changing.md shows for these exercises."""
    sections = PAGE.split("\n## ")
    text, pairs = "".join(sections[number] for number in numbers), []
    for diff in re.findall(r"```diff\n(.*?)```", text, re.DOTALL):
        lines = diff.splitlines(keepends=True)
        pairs.append(["".join(line[1:] for line in lines if line[0] != sign) for sign in "+-"])
    return edited(*pairs, guards=guards)


@pytest.mark.parametrize("number, ridge, lowest", [(1, 0.05, -1), (2, 0, 0), (3, 0, -1)])
def test_each_exercise_solves_its_own_problem(number, ridge, lowest):
    mine, changed = exercise(number), 0
    kernel = mine.RationalQuadratic(4) if number == 3 else mine.Gaussian(1)
    literal = Gaussian(1) if number < 3 else lambda X, Z: (1 + (X - Z) @ (X - Z).T / 4) ** -2
    for e in (small_problem(n=14, seed=seed) for seed in range(6)):
        fit = mine.sparse_kos(e.X, e.Y, kernel, 0.5, 0.003, tol=1e-12, max_iter=500)
        slope = slope_of_12(literal, e.X, e.Y, fit.w, 0.5) + 2 * ridge * fit.w
        assert fit.converged and fit.path.min() >= lowest
        assert steepest_descent(slope, 0.003, fit.w.round(6), lowest) <= 1e-4
        unedited = kos.sparse_kos(e.X, e.Y, Gaussian(1), 0.5, 0.003)
        changed += abs(fit.path[1] - unedited.path[1]).max() > 0.05
    assert changed
    assert mine.SparseKOS(kernel, 0.01, [0.001]).fit(X, y).score(X, y) > 0.9


def laplacian(X, Z):
    return np.exp(-abs(X[:, None] - Z).sum(axis=2) / 10)


def laplacian_run(module, kernel, seed, lam):
    """Algorithm 1 on Model 2, and the most that Obj falls as one weight moves by 0.01."""
    rows, labels = kos.simulate_model_2(seed, 100)
    Y = kos.indicator_matrix(labels)
    fit = module.sparse_kos(rows, Y, kernel, 0.01, lam, tol=1e-12)
    assert fit.converged

    def obj_at(w):  # `least_objective` builds K pair by pair, which is too slow here
        K, scores = laplacian(w * rows, w * rows), dense_scores(Y)
        return dense_objective(K, scores, dense_alpha(K, scores, 0.01), w, 0.01, lam)

    moved = [(fit.w + step).clip(-1, 1) for step in np.r_[np.eye(10), -np.eye(10)] / 100]
    return fit, obj_at(fit.w) - min(map(obj_at, moved))


def test_a_kink_holds_a_weight_at_zero_until_both_edits_let_it_return():
    fit, fall = laplacian_run(kos, laplacian, seed=1, lam=0.02)
    assert np.flatnonzero(fit.w).tolist() == [0, 1, 2, 3] and round(fall, 4) == 5e-4
    assert round(fit.objectives[-1], 5) == 0.59413

    mine = exercise(2, 5)
    fit, fall = laplacian_run(mine, mine.Laplacian(10), seed=1, lam=0.02)
    assert np.flatnonzero(fit.w).tolist() == [0, 1, 2, 3, 5, 7] and fall < 1e-9
    assert round(fit.objectives[-1], 5) == 0.58713 and not fit.path[:, [5, 7]].all()


@pytest.mark.parametrize("numbers, lam, stationary", [
    ([], 0.02, 2), ([2], 0.02, 2), ([2, 5], 0.02, 10), ([5], 0.002, 8), ([2, 5], 0.002, 10),
])  # fmt: skip
def test_only_with_both_edits_does_the_laplacian_end_stationary_for_each_seed(
    numbers, lam, stationary
):
    mine = exercise(*numbers)
    kernel = mine.Laplacian(10) if 5 in numbers else laplacian
    falls = [laplacian_run(mine, kernel, seed, lam)[1] for seed in range(10)]
    assert sum(fall < 1e-9 for fall in falls) == stationary


@pytest.mark.filterwarnings("error")
def test_the_laplacian_of_the_exercise_classifies_with_no_warning():
    mine = exercise(2, 5)
    fit = mine.SparseKOS(mine.Laplacian(4), lam=[0.005, 0.02]).fit(X, y)
    assert fit.get_support(indices=True).tolist() == [0, 1]
    assert fit.score(*kos.simulate_model_1(2)) > 0.9


def test_without_the_last_loop_each_feature_can_have_its_own_lambda():
    case, lam = small_problem(n=14), np.array([0.001, 0.2, 0.001])
    with pytest.raises(ValueError, match="^lam must .* delete the last loop of kos.py"):
        exercise(4).sparse_kos(case.X, case.Y, Gaussian(1), 0.1, lam)
    mine = exercise(4, guards=False)
    fit = mine.sparse_kos(case.X, case.Y, mine.Gaussian(1), 0.1, lam, tol=1e-12, max_iter=500)
    slope = slope_of_12(Gaussian(1), case.X, case.Y, fit.w, 0.1)
    assert fit.converged and steepest_descent(slope, lam, fit.w.round(6)) <= 1e-4
    assert fit.w[1] == 0 != kos.sparse_kos(case.X, case.Y, Gaussian(1), 0.1, 0.001).w[1]


@pytest.mark.filterwarnings("ignore:invalid value")
def test_the_adaptive_lasso_needs_a_finite_lambda_where_the_pilot_is_zero():
    mine, Y = exercise(4, guards=False), kos.indicator_matrix(y)
    problem = X, Y, mine.Gaussian(1.3), 0.1
    pilot = kos.sparse_kos(*problem, 0.02).w
    assert np.flatnonzero(pilot).tolist() == [0, 1]
    infinite = mine.sparse_kos(*problem, np.where(pilot, 0.02, np.inf), max_iter=5)
    assert infinite.w.all() and not infinite.converged

    lam = eval(in_backticks(PAGE, "lam / "), {"lam": 0.02, "pilot": pilot})
    fit = mine.sparse_kos(*problem, lam, tol=1e-12)
    assert fit.converged and np.flatnonzero(fit.w).tolist() == [0, 1]
    assert steepest_descent(slope_of_12(Gaussian(1.3), X, Y, fit.w, 0.1), lam, fit.w) <= 1e-4
    with pytest.raises(IndexError):
        mine.SparseKOS(lam=lam).fit(X, y)


def from_one_and_from_the_pilot(rows, labels, times):
    """The page's two runs at `times` a tuned pilot's λ, and their Obj by the dense formula."""
    mine, first = exercise(4, guards=False), SparseKOS().fit(rows, labels)
    rows, Y = (rows - first.mean_) / first.scale_, kos.indicator_matrix(labels)
    kernel, gamma = first.kernel_, first.gamma_
    names = {"lam": times * first.lam_, "pilot": first.weights_}
    lam = eval(in_backticks(PAGE, "lam / "), names)
    starts = {}, eval(f"dict({in_backticks(PAGE, 'w0=')})", names)
    fits = [mine.sparse_kos(rows, Y, kernel, gamma, lam, **start) for start in starts]
    assert all(fit.converged for fit in fits)
    return fits, [least_objective(kernel, rows, Y, fit.w, gamma) + lam @ abs(fit.w) for fit in fits]


def test_the_adaptive_lasso_can_step_to_zero_too_soon_unless_it_starts_at_the_pilot():
    gains = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        rows = rng.normal(size=(100, 3))
        labels = rng.logistic(size=100) < 2 * rows[:, 0]
        fits, (from_one, from_pilot) = from_one_and_from_the_pilot(rows, labels, times=1)
        assert fits[1].w[0] != 0
        if not fits[0].w.any():
            gains.append(from_one - from_pilot)
    assert gains and min(gains) > 0.01


def test_at_a_larger_lambda_the_adaptive_lasso_can_end_higher_from_the_pilot():
    losses = []
    for seed in range(8):
        rows, labels = kos.simulate_model_1(seed, 150)
        _, (from_one, from_pilot) = from_one_and_from_the_pilot(rows, labels, times=2)
        losses.append(from_pilot - from_one)
    assert max(losses) > 0.01


def test_an_edit_that_goes_by_position_fails_in_a_retune():
    mine = edited(
        ("others, lam / 2)", "others, lam * TIMES[k] / 2)"),
        ("risk + lam * np.abs(w)", "risk + lam * np.abs(TIMES * w)"),
        ("+ lam / 2 * np.abs(w)", "+ lam / 2 * np.abs(TIMES * w)"),
    )
    mine.TIMES = np.array([1, 1, 2, 2])
    assert mine.SparseKOS(lam=0.01).fit(X, y).get_support(indices=True).tolist() == [0, 1]
    with pytest.raises(ValueError, match="broadcast"):
        mine.SparseKOS(lam=0.01, retune=True).fit(X, y)


def test_without_the_last_loop_a_wider_box_takes_its_w0_and_the_classifier_still_works():
    wider, w0 = ("-1.0), 1.0)", "-2.0), 2.0)"), np.full(3, 1.5)
    with pytest.raises(ValueError, match="w0 must .* delete the last loop of kos.py"):
        edited(wider).sparse_kos(SMALL.X, SMALL.Y, Gaussian(9), 0.1, 0.01, w0=w0)
    mine = edited(wider, guards=False)
    fit = mine.sparse_kos(SMALL.X, SMALL.Y, mine.Gaussian(9), 0.1, 0.01, w0=w0, tol=1e-12)
    slope = slope_of_12(Gaussian(9), SMALL.X, SMALL.Y, fit.w, 0.1)
    assert abs(fit.w).max() == 2 and steepest_descent(slope, 0.01, fit.w.round(6) / 2) <= 1e-4
    same_model(edited(guards=False).SparseKOS().fit(X, y), SparseKOS().fit(X, y), X, X, 0)


QDA = (
    "    prior = np.log(n2 / n1) if",
    """    if rule == "qda":
        s1, s2 = (P_train[in_class == 1].std() for in_class in Y.T)
        return ((P_new - mu1) / s1) ** 2 / 2 - ((P_new - mu2) / s2) ** 2 / 2 + np.log(s1 / s2)
    prior = np.log(n2 / n1) if""",
)


def test_without_the_last_loop_the_classifier_takes_a_new_rule():
    with pytest.raises(ValueError, match="^rule must .* delete the last loop of kos.py"):
        edited(QDA).SparseKOS(rule="qda").fit(X, y)
    fit = edited(QDA, guards=False).SparseKOS(rule="qda").fit(X, y)
    P = fit.project(X)
    normals = [NormalDist(P[y == label].mean(), P[y == label].std()) for label in (1, 2)]
    density = np.array([[normal.pdf(value) for normal in normals] for value in P])
    close(fit.decision_function(X), np.log(density[:, 1] / density[:, 0]))
    assert fit.score(X, y) > 0.9


def test_without_the_last_loop_the_classifier_takes_a_new_rule_for_gamma():
    line = '    if gamma == "gcv":\n'
    edit = line, f'    if gamma == "trace":\n        return np.trace(K) / len(K) / 50\n{line}'
    with pytest.raises(ValueError, match="^gamma must .* delete the last loop of kos.py"):
        edited(edit).SparseKOS(gamma="trace").fit(X, y)
    fit = edited(edit, guards=False).SparseKOS(gamma="trace").fit(X, y)
    assert fit.gamma_ == pytest.approx(0.02) and fit.score(X, y) > 0.9


@pytest.mark.parametrize("sparse", [True, False])
def test_a_change_of_EPS_changes_the_fit_in_the_file_or_from_outside(sparse, monkeypatch):
    in_the_file = edited(("EPS = 1e-5", "EPS = 0.5"))
    close(in_the_file.solve_alpha(SMALL.K, SMALL.y, 0.1), dense_alpha(SMALL.K, SMALL.y, 0.1, 0.5))
    monkeypatch.setattr(kos, "EPS", 0.5)
    for module in (in_the_file, kos):
        model = module.SparseKOS(Gaussian(2), 0.1, 0.01, sparse, standardize=False)
        K = dense_K(Gaussian(2), SMALL.X, SMALL.X, model.fit(SMALL.X, SMALL.Y[:, 1]).weights_)
        close(model.alpha_, dense_alpha(K, SMALL.y, 0.1, 0.5))


def test_part_1_gets_the_very_objects_that_were_passed():
    lines = ["    y_theta = Y @ optimal_scores(Y)\n", "    return kernel(w * X, w * Z)\n"]
    spies = [(line, f"    SEEN.append(kernel)\n{line}") for line in lines]
    mine = edited(*spies, ("    names = np", "    SEEN.append(report)\n    names = np"))
    for kernel in (mine.Gaussian(2), cauchy):
        mine.SEEN = []
        mine.choose_lambda(SMALL.X, SMALL.Y, np.arange(11) % 2, kernel, 0.1, report=print)
        assert set(map(id, mine.SEEN)) == {id(kernel), id(print)}
        mine.SEEN = []
        mine.SparseKOS(kernel, 0.1, 0.01).fit(X, y)
        assert set(map(id, mine.SEEN)) == {id(kernel)}


@pytest.mark.parametrize("old, new", [
    ("shrunk / Q[k, k]", "shrunk / (Q[k, k] + 0.05)"),
    ("shrunk / Q[k, k]", "shrunk / (Q[k, k] + 1e-4)"),
    ("-1.0), 1.0)", "0.2), 0.5)"),
    ("-1.0), 1.0)", "-2.0), 2.0)"),
    ("others, lam / 2)", "others, lam * k)"),
    ("others, lam / 2)", "others, lam / (1 + abs(w[k])))"),
])  # fmt: skip
def test_coordinate_descent_ends_at_a_fixed_point_of_any_update(old, new):
    """The jump solves the unedited (14), so an edited update has to get there by sweeps."""
    mine, rng = edited((old, new)), np.random.default_rng(0)
    for _ in range(20):
        T = rng.normal(size=(9, 1)) + 0.2 * rng.normal(size=(9, 4))
        Q = T.T @ T
        beta = Q @ rng.uniform(-1.3, 1.3, 4)
        w = mine.coordinate_descent(Q, beta, 0.01, np.ones(4), max_sweeps=10_000)
        close([mine.update_weight(Q, beta, 0.01, w, k) for k in range(4)], w, 1e-8)


@pytest.mark.parametrize("old, new", [
    ("shrunk / Q[k, k], -1.0), 1.0)", "shrunk / Q[k, k], -0.5), 0.5)"),  # (16)
    ("n * gamma * (d + eps)", "gamma * (d + eps)"),  # (5)
    ("-2 * w * sums", "2 * w * sums"),  # T
])  # fmt: skip
@pytest.mark.filterwarnings("ignore:every feature was removed", "ignore:the kernel's gradient")
def test_an_edit_to_an_equation_changes_the_fit(old, new):
    mine, ours = (module.SparseKOS(lam=0.02).fit(X, y) for module in (edited((old, new)), kos))
    assert abs(mine.project(X) - ours.project(X)).max() > 0.01


class Squared(Gaussian):
    """The Gaussian kernel of half the width, with the gradient of the whole."""

    def __call__(self, X, Z):
        return super().__call__(X, Z) ** 2


def test_a_subclass_that_replaces_the_kernel_does_not_inherit_its_gradient():
    T = dense_T(Gaussian(1), SMALL.X, SMALL.w, SMALL.alpha)
    close(kos.linearized_T(Squared(2), SMALL.X, SMALL.w, SMALL.alpha), T, 1e-5)
    mine, right = (SparseKOS(k, lam=0.01, retune=True).fit(X, y) for k in (Squared(4), Gaussian(2)))
    assert not mine.start_weights_.all()
    close(mine.project(X), right.project(X), 1e-5)
    alone = run(SOURCE.split("# ==== Part 2")[0])
    close(alone.linearized_T(Squared(2), SMALL.X, SMALL.w, SMALL.alpha), T, 1e-5)


@pytest.mark.parametrize("name, parameters, old, new", [
    ("Gaussian", [2], "np.exp(-_squared", "np.exp(-0.9 * _squared"),
    ("Gaussian", [200], "-2 * w * sums", "-2 * sums"),
    ("Gaussian", None, "_squared_distances(X, Z, accurate_at=self.sigma2) / self.sigma2",
     "np.sqrt(_squared_distances(X, Z, accurate_at=self.sigma2) / self.sigma2)"),
    ("Polynomial", [2], "return (1 + X", "return (2 + X"),
    ("Sigmoid", [0.05, 0], "np.tanh(self.c", "np.tanh(2 * self.c"),
])  # fmt: skip
@pytest.mark.filterwarnings("ignore:every feature was removed")
def test_a_forgotten_gradient_gets_a_warning_whose_remedy_works(name, parameters, old, new):
    def fit(module, **options):
        kernel = parameters and getattr(module, name)(*parameters)
        module.SparseKOS(kernel, lam=0.01, **options).fit(X, y)

    mine = edited((old, new))
    with pytest.warns(UserWarning, match="gradient does not match .* or delete it"):
        fit(mine)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "the kernel's gradient")
        fit(mine, sparse=False)  # which needs no gradient
        del getattr(mine, name).gradient
        fit(mine)


class Single(Gaussian):
    """The Gaussian kernel and its right gradient, in single precision."""

    def __call__(self, X, Z):
        return np.exp(-((np.float32(X)[:, None] - np.float32(Z)) ** 2).sum(axis=2) / self.sigma2)

    def gradient(self, X, w, c, K):
        return np.float32(super().gradient(X, w, c, K))


@pytest.mark.parametrize("n, p, shift", [(2, 1, 0), (5, 30, 0), (250, 3, 0), (20, 2, 10)])
def test_a_right_gradient_is_never_accused(n, p, shift):
    rows = np.random.default_rng(0).normal(shift, 1, (n, p))
    scales = np.logspace(-12, 12, 49).tolist()
    kernels = [kind(scale) for scale in scales for kind in (Gaussian, Single)]
    kernels += [kos.Sigmoid(scale, t) for scale in scales for t in (0, 2)]
    kernels += [kos.Polynomial(degree) for degree in range(1, 100)]
    assert [kernel for kernel in kernels if kos._gradient_is_wrong(kernel, rows)] == []


PUBLIC = [name for name in public_callables() if inspect.isfunction(getattr(kos, name, None))]
NOT_IN_A_DEFAULT_FIT = """linear_optimal_scoring unregularized_alpha rkhs_norm penalized_risk
    nearest_centroid empirical_risk intercept population_scores modified_empirical_risk
    expected_risk constrained_minimizer gcv_gamma simulate_model_1 simulate_model_2""".split()


def test_wrappers_that_hand_on_public_arguments_give_the_same_fit(monkeypatch):
    def wrap(name, original):
        def wrapper(*args, **keywords):
            called.add(name)
            public = {symbol: value for symbol, value in keywords.items() if symbol[0] != "_"}
            return original(*args, **public)

        return wrapper

    unwrapped, called = SparseKOS().fit(X[:30], y[:30]), set()
    for name in PUBLIC:
        monkeypatch.setattr(kos, name, wrap(name, getattr(kos, name)))
    wrapped = SparseKOS().fit(X[:30], y[:30])
    assert called == set(PUBLIC) - set(NOT_IN_A_DEFAULT_FIT)
    same_model(wrapped, unwrapped, X, X)
    close(wrapped.cv_errors_, unwrapped.cv_errors_)
    close(wrapped.predict_proba(X), unwrapped.predict_proba(X), 1e-7)
    assert wrapped.score(X, y) > 0.75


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
        ("rkhs_norm", (SMALL.K, SMALL.alpha)),
        ("constrained_minimizer", (SMALL.K, SMALL.y, 1.0)),
        ("modified_empirical_risk", (SMALL.K, SMALL.y, SMALL.alpha, 0.5)),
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
            unchecked |= {f"{name} {symbol}" for symbol in symbols - {"self", "kernel", "report"}}
    assert unchecked == {
        "soft_threshold t", "sparse_kos line_search", "sparse_kos _K", "sparse_kos _guess",
        "choose_kernel_and_gamma folds", "choose_lambda folds",
    }  # fmt: skip
    for name, parameters in kos._KERNEL_PARAMETERS.items():
        assert list(parameters) == list(inspect.signature(getattr(kos, name)).parameters)
