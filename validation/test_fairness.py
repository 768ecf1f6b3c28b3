"""A right port is not accused, and a hint is offered only on evidence."""

import itertools
import time
from pathlib import Path

import numpy as np
import pytest

import kos
from validation import _hints, check, load
from validation.test_blame import blamed, port

CASES = Path(__file__).parent / "cases"


def case(name):
    return (load(CASES / f"{name}.json")[part] for part in ("inputs", "results"))


def findings(inputs, results):
    return {f.name: f for f in check({"inputs": inputs, "results": results}).findings}


def far_from_the_origin(**kernel):
    """60 rows like unscaled measurements, so that CKC is large or nearly singular."""
    X = (np.random.default_rng(0).normal(size=(60, 3)) / 2 + [6, 3, 5]).round(1)
    y = np.where(np.arange(60) < 25, 1, 2)
    return {"X": X, "y": y, "w": [1, 1, 1], "gamma": 0.1, "lam": 0, **kernel}


def as_printed(inputs, gamma=0.1, eps=1e-5, solve=np.linalg.solve):
    X, C, eye = inputs["X"], np.eye(60) - 1 / 60, np.eye(60)
    if "degree" in inputs:
        K = (1 + X @ X.T) ** inputs["degree"]
    else:
        K = np.exp(-((X[:, None] - X) ** 2).sum(axis=2) / inputs["sigma2"])
    M, z = C @ K @ C, np.where(inputs["y"] == 1, (35 / 25) ** 0.5, -((25 / 35) ** 0.5))
    if eps == 0:
        return solve(M + 60 * gamma * eye, z)
    return solve(M @ M + 60 * gamma * (M + eps * eye), M @ z)


KERNELS = [
    {"sigma2": 2},
    {"kernel": "polynomial", "degree": 2},
    {"kernel": "polynomial", "degree": 3},
]


@pytest.mark.parametrize("name", ["alpha", "alpha_final"])
@pytest.mark.parametrize("kernel", KERNELS, ids=str)
def test_equation_5_as_printed_passes_but_not_with_gamma_off_by_one_percent(kernel, name):
    inputs = far_from_the_origin(**kernel)
    base = {"w_final": [1, 1, 1]} if name == "alpha_final" else {}
    assert name not in blamed(inputs, base | {name: as_printed(inputs)})
    assert name in blamed(inputs, base | {name: as_printed(inputs, gamma=0.101)})
    if kernel.get("degree") != 3:  # there ε is lost in the rounding of (CKC)²
        assert name in blamed(inputs, base | {name: as_printed(inputs, eps=0)})


def test_the_other_sign_is_tried_where_ours_leaves_alpha_in_doubt():
    inputs = far_from_the_origin(kernel="polynomial", degree=3)
    assert not blamed(inputs, {"alpha": -as_printed(inputs)})


def test_an_explicit_inverse_passes_and_a_hopeless_system_is_called_so():
    inputs = far_from_the_origin(sigma2=2)
    assert not blamed(
        inputs, {"alpha": as_printed(inputs, solve=lambda A, b: np.linalg.inv(A) @ b)}
    )
    inputs = far_from_the_origin(kernel="polynomial", degree=5)
    found = findings(inputs, {"alpha": as_printed(inputs)})["alpha"]
    assert found.unsure and not found.ok and "by eigenvalues" in found.hint


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("sigma2", [0.02, 0.01, 0.003, 1e-4, 1e12])
def test_results_that_are_zero_or_infinite_up_to_rounding_pass(sigma2):
    inputs, _ = case("gaussian")
    inputs["sigma2"] = sigma2
    results = port(inputs)
    assert not blamed(inputs, results)


def test_infinity_passes_in_every_spelling_only_where_it_is_right():
    inputs, _ = case("gaussian")
    for gamma in ("Inf", None, np.inf, 3e15):
        assert not blamed(inputs | {"sigma2": 1e-4}, {"stabilization_gamma": gamma})
        assert blamed(inputs, {"stabilization_gamma": gamma})
    for gamma in ("NaN", -3e15, 1000):
        assert blamed(inputs | {"sigma2": 1e-4}, {"stabilization_gamma": gamma})


@pytest.mark.parametrize("labels", [("control", "case"), ("2", "10")])
def test_the_other_class_first_gets_one_remark_and_passes(labels):
    inputs, results = case("start-here")
    inputs["y"] = [labels[label - 1] for label in inputs["y"]]
    for name in ("classes_lda", "classes_centroid"):
        results[name] = [labels[label - 1] for label in results[name]]
    found = findings(inputs, results).values()
    assert all(f.ok for f in found) and [f.name for f in found if f.hint] == ["theta"]


def test_scores_given_to_the_wrong_classes_do_not_pass_as_another_order():
    inputs, results = case("start-here")
    theta = -np.array(results["theta"][::-1])
    alpha = kos.solve_alpha(results["K"], theta[np.array(inputs["y"]) - 1], inputs["gamma"])
    wrong = blamed(inputs, {"theta": theta, "alpha": alpha})
    assert wrong == {"theta": "reproduced by: the classes are swapped"}


def test_a_descent_that_stopped_early_is_called_so():
    inputs, results = case("gaussian")
    early = kos.coordinate_descent(results["Q"], results["beta"], 0.02, inputs["w"], max_sweeps=1)
    found = findings(inputs, {"w_next": early})["w_next"]
    assert found.unsure and not found.ok and "not converged" in found.hint
    assert not findings(inputs, {"w_next": 0.9 * early})["w_next"].unsure


@pytest.mark.parametrize("sweeps", [1000, 1500])
def test_a_descent_that_is_capped_with_more_features_than_rows_is_called_so(sweeps):
    X, w = np.random.default_rng(0).normal(size=(6, 20)), np.ones(20)
    inputs = dict(X=X, X_new=X, y=[1, 2] * 3, w=w.copy(), sigma2=10, gamma=1e-4, lam=1e-6, eps=0)
    Q, beta = (port(inputs)[name] for name in ("Q", "beta"))
    for k in list(range(20)) * sweeps:
        pull = beta[k] - Q[k] @ w + Q[k, k] * w[k]
        w[k] = np.sign(pull) * min(max(abs(pull) - 1e-6 / 2, 0) / Q[k, k], 1)
    found = findings(inputs, {"w_next": w})["w_next"]
    assert found.error > 0.01 and found.unsure and "not converged" in found.hint


def test_a_line_search_that_only_forbids_a_rise_passes_with_a_remark():
    inputs, results = case("level-step")
    assert results["w_next"] == [1, -1, 1] and results["w_final"] == [1, 0, 1]
    for stopped in ({"w_final": [1, -1, 1]}, {"alpha_final": results["alpha"]}):
        (found,) = findings(inputs, stopped).values()
        assert found.ok and "stops early" in found.hint
    assert blamed(inputs, {"w_final": [1, -0.5, 1]})


def test_a_line_that_differs_shows_what_was_allowed():
    inputs, results = case("gaussian")
    found = findings(inputs, {"objective": results["objective"] * (1 + 1.2e-7)})["objective"]
    assert found.allowed == pytest.approx(1e-7 * results["objective"]) and found.error < 1e-7
    assert f"(allowed {found.allowed:.1e})" in str(found)


def run(inputs, sigma2=1, gamma=1, **options):
    kernel, Y = kos.Gaussian(sigma2 * inputs["sigma2"]), kos.indicator_matrix(inputs["y"])
    problem = inputs["X"], Y, kernel, gamma * inputs["gamma"], inputs["lam"]
    return kos.sparse_kos(*problem, tol=1e-10, **options)


def test_a_cause_for_w_final_is_not_offered_if_an_earlier_result_refutes_it():
    inputs, results = case("start-here")
    wrong = {"w_final": run(inputs, sigma2=2).w}
    assert blamed(inputs, wrong) == {"w_final": "reproduced by: 2 sigma2 in place of sigma2"}
    assert blamed(inputs, wrong | {"K": results["K"]}) == {"w_final": ""}


def test_no_cause_is_offered_for_weights_that_many_mistakes_give():
    inputs, results = case("start-here")
    assert blamed(inputs, {"w_final": [1, 1, 0]}) == {"w_final": ""}
    for step, remark in [(0, "the start, w = 1"), (2, "our w after iteration 2")]:
        hint = blamed(inputs, {"w_final": run(inputs).path[step]})["w_final"]
        assert remark in hint and "reproduced" not in hint


def test_a_loop_that_keeps_the_old_K_hears_where_it_ended_and_no_cause(monkeypatch):
    inputs, _ = case("start-here")
    first_K = port(inputs | {"w": [1, 1, 1]})["K"]
    T, beta = kos.linearized_T, kos.linearized_beta
    with monkeypatch.context() as patch:
        patch.setattr(kos, "linearized_T", lambda *given: T(*given[:-1], first_K))
        patch.setattr(kos, "linearized_beta", lambda T, _, *rest: beta(T, first_K, *rest))
        stuck = run(inputs).w
    hint = blamed(inputs, {"w_final": stuck})["w_final"]
    assert hint.startswith("this is our w after iteration 1") and "reproduced" not in hint


def test_a_loop_that_keeps_its_first_alpha_gives_the_numbers_of_the_printed_box(monkeypatch):
    inputs, _ = case("tuning")
    first = port(inputs | {"w": np.ones(3)})["alpha"]
    T, beta = kos.linearized_T, kos.linearized_beta
    with monkeypatch.context() as patch:
        patch.setattr(kos, "linearized_T", lambda *given: T(*given[:3], first, *given[4:]))
        patch.setattr(kos, "linearized_beta", lambda *given: beta(*given[:3], first, *given[4:]))
        stuck = run(inputs).w
    hint = blamed(inputs, {"w_final": stuck})["w_final"]
    assert "your next iteration fails" in hint and "reproduced by: Algorithm 1 as printed" in hint


def test_zero_weights_get_every_cause_that_the_other_results_allow():
    inputs, results = case("start-here")
    assert run(inputs, gamma=15).w.tolist() == [0, 0, 0]
    alone = blamed(inputs, {"w_final": [0, 0, 0]})["w_final"]
    assert "no line search" in alone and "n gamma where gamma belongs" in alone
    earlier = {name: results[name] for name in ("alpha", "w_next")}
    hint = blamed(inputs, earlier | {"w_final": [0, 0, 0]})["w_final"]
    assert "no line search" in hint and ", or " not in hint


def test_the_alpha_of_the_step_before_is_called_so():
    inputs, results = case("constant-column")  # one step, from the input w
    hint = blamed(inputs, results | {"alpha_final": results["alpha"]})["alpha_final"]
    assert "(5) at" in hint and "solve it at the last w" in hint


def test_the_alpha_of_the_last_step_is_not_called_that_of_an_earlier_one():
    inputs, _ = case("start-here")
    end = run(inputs)
    wrong = blamed(inputs, {"w_final": end.w.round(4), "alpha_final": end.alpha})
    assert wrong == {"alpha_final": ""}


def test_nor_is_the_alpha_of_the_last_step_with_no_line_search():
    inputs, _ = case("start-here")
    end = run(inputs, line_search=False)
    assert blamed(inputs, {"alpha_final": end.alpha}) == {"alpha_final": ""}


def test_w_final_is_said_to_follow_from_an_earlier_mistake_that_it_repeats():
    inputs, _ = case("start-here")
    for bug, hint in [("beta", "may follow from your beta; fix that first"), ("P", "")]:
        assert blamed(inputs, port(inputs, bug) | {"w_final": [0.3] * 3})["w_final"] == hint


@pytest.mark.parametrize("digits, tol", [(17, 1e-7), (4, 1e-7), (17, 1e-3)])
def test_no_pair_of_mistakes_matches_a_random_result(digits, tol):
    (inputs, right), rng = case("start-here"), np.random.default_rng(0)
    for name in ["beta", *["objective", "lambda_max"] * 12]:
        value = np.round(right[name] * rng.uniform(0.5, 1.5, np.shape(right[name])), digits)
        assert "two at once" not in blamed(inputs, {name: value}, tol=tol).get(name, "")


def test_the_cause_of_one_of_20_lambdas_is_a_guess_and_never_a_factor():
    inputs, results = case("only-noise")
    hints = [
        blamed(inputs, results | {"lambda_tuned": results["lambda_grid"][i]})["lambda_tuned"]
        for i in (18, 9)
    ]
    assert hints[0].startswith("a guess") and "the printed stopping test" in hints[0]
    assert not any("reproduced" in hint or "factor" in hint for hint in hints)


@pytest.mark.parametrize("name", ["sigma2_tuned", "lambda_tuned"])
@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_choice_among_few_values_is_not_called_a_multiple_of_ours(name, factor):
    inputs, results = case("tuning")
    assert "factor" not in blamed(inputs, results | {name: factor * results[name]})[name]


@pytest.mark.parametrize("factor", ["1.000001", "0.9999995", "2"])
def test_a_constant_factor_has_the_digits_that_show_it(factor):
    inputs, results = case("start-here")
    hint = blamed(inputs, {"Q": float(factor) * np.array(results["Q"])})["Q"]
    assert f"a constant factor of {factor}," in hint + ","


def test_a_tuned_lambda_of_zero_is_a_difference_and_no_crash():
    inputs, results = case("tuning")
    assert list(blamed(inputs, results | {"lambda_tuned": 0}))[0] == "lambda_tuned"


def test_the_search_is_bounded_by_its_work_and_the_verdict_is_not(monkeypatch):
    monkeypatch.setattr(_hints, "MOST_WORK", 1e6)
    inputs, _ = case("start-here")
    assert "2 sigma2" in blamed(inputs, port(inputs, "2 sigma2"))["K"]
    many = inputs | {"X": np.tile(inputs["X"], (20, 1)), "y": inputs["y"] * 20}
    assert "given up" in blamed(many, {"w_final": [0.3] * 3})["w_final"]

    monkeypatch.setattr(_hints, "MOST_WORK", 0)
    assert not blamed(next(case("level-step")), {"w_final": [1, -1, 1]})


def test_the_answer_does_not_depend_on_the_clock(monkeypatch):
    inputs, _ = case("start-here")
    hours = itertools.count(step=3600)
    for clock in ("time", "monotonic", "perf_counter", "process_time"):
        monkeypatch.setattr(time, clock, lambda: next(hours))
    assert "2 sigma2" in blamed(inputs, {"w_final": run(inputs, sigma2=2).w})["w_final"]


def test_no_mistake_costs_a_whole_cross_validation_unless_it_fits_the_first_lambda(monkeypatch):
    monkeypatch.setattr(_hints, "MOST_WORK", 1e7)  # about four of them
    inputs, results = case("tuning")
    errors = np.add(results["lambda_errors"], (np.arange(20) > 3) / 8)
    assert blamed(inputs, {"theta": results["theta"], "lambda_errors": errors}) == {
        "lambda_errors": ""
    }
