"""Results with few digits, or in single precision.

Right results that are rounded alike are not blamed. A known mistake still differs, but any other
wrong result in single precision is only unsure. A right port that is not recognised as single can
fail, and is then asked about its precision.
"""

import json

import numpy as np
import pytest

from validation import check
from validation._stages import CLASSES, RUNS
from validation.test_blame import port
from validation.test_fairness import CASES, case, far_from_the_origin, findings
from validation.test_rules import computed


def written(results, spelling):
    """As printf writes them with this format."""
    rounded = np.vectorize(lambda number: float(format(number, spelling)))
    return {name: value if name in CLASSES else rounded(value) for name, value in results.items()}


def single(results):
    """Each number in single precision, with all the digits that `tolist` gives it."""
    return {name: np.float32(value).tolist() for name, value in results.items()}


def shortest(results):
    """Each number in single precision, with only the digits that identify it, as Rust writes it."""
    return {name: np.float32(value).astype(str).astype(float) for name, value in results.items()}


def with_a_double(results):
    """As when a port takes its last steps on one result in plain Python."""
    return results | {"objective": float(results["objective"]) + 1e-10}


def closed_forms(results):
    return {name: results[name] for name in results if name not in [*RUNS, "sigma2_errors"]}


def last_line(run, inputs, results):
    """The command's exit status and its verdict."""
    file = {"inputs": inputs, "results": results}
    status, output, _ = run(json.dumps(file, default=lambda value: value.tolist()))
    return status, output.splitlines()[-1]


def differing(inputs, results):
    return [name for name, f in findings(inputs, results).items() if not (f.ok or f.unsure)]


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.json")))
def test_no_closed_form_of_any_case_is_blamed_from_4_digits_up(name):
    inputs, results = case(name)
    closed = closed_forms(results)
    for spelling in [f".{digits}{kind}" for digits in range(4, 15) for kind in "fg"]:
        assert differing(inputs, written(closed, spelling)) == [], spelling


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.json")))
def test_no_case_is_blamed_in_single_precision(name):
    inputs, results = case(name)
    assert differing(inputs, single(results)) == []
    for spelling in (".9g", ".15g"):  # as C and R write it
        assert differing(inputs, written(single(closed_forms(results)), spelling)) == [], spelling


@pytest.mark.parametrize("name, spelling", [
    ("polynomial", ".6f"), ("only-noise", ".7g"), ("two-clusters", ".8f"),
    ("small-polynomial", ".10f"), ("new-rows", ".7f"),
])  # fmt: skip
def test_a_whole_case_is_not_blamed_as_c_or_r_prints_it(name, spelling):
    inputs, results = case(name)
    assert differing(inputs, written(results, spelling)) == []


@pytest.mark.parametrize("name, key", [
    ("small-polynomial", "lambda_grid"), ("small-polynomial", "lambda_tuned"),
    ("two-clusters", "Q"),
])  # fmt: skip
def test_a_small_result_is_not_blamed_when_it_comes_alone(name, key):
    inputs, results = case(name)
    for spelling in (".4f", ".6f", ".8f", ".10f", ".4g"):
        assert differing(inputs, written({key: results[key]}, spelling)) == [], spelling


@pytest.mark.parametrize("spelling", [".4f", ".8f", ".6g", ".3g"])
def test_rounded_output_is_called_so_once_and_does_not_hide_a_mistake(spelling):
    inputs, _ = case("unequal-classes")
    inputs["gamma"] = 1  # small results, so that 8 decimals are too few
    failed = [f for f in findings(inputs, written(port(inputs), spelling)).values() if not f.ok]
    assert failed and all(f.unsure and "rounded" in f.hint for f in failed)
    assert sum("digits = NA" in f.hint for f in failed) == 1
    found = findings(inputs, written(port(inputs, "2 sigma2"), spelling))["K"]
    assert not found.unsure and "2 sigma2" in found.hint


def test_a_large_result_is_not_blamed_when_its_4_digits_leave_no_decimals():
    inputs = far_from_the_origin(kernel="polynomial", degree=2)
    K = (1 + inputs["X"] @ inputs["X"].T) ** 2
    assert K.min() > 1000
    assert differing(inputs, written({"K": K}, ".4g")) == []
    assert differing(inputs, written({"K": 1.01 * K}, ".4g")) == ["K"]


def test_a_gamma_that_is_one_percent_off_differs_at_6_decimals_and_is_unsure_in_single_precision():
    inputs, results = case("start-here")
    wrong = computed(inputs | {"gamma": 1.01 * inputs["gamma"]}, results)
    assert differing(inputs, written(wrong, ".6f"))[0] == "alpha"
    alpha = findings(inputs, single(wrong))["alpha"]
    assert not alpha.ok and alpha.unsure


@pytest.mark.parametrize("name", ["start-here", "gaussian", "only-noise", "two-clusters"])
def test_a_port_in_single_precision_is_sent_to_double_and_passes_there(name, run):
    inputs, _ = case(name)
    status, line = last_line(run, inputs, port(inputs, dtype=np.float32))
    assert status == 1 and line.startswith("UNSURE") and "double precision" in line
    status, line = last_line(run, inputs, port(inputs))
    assert status == 0 and line.startswith("PASS")


def test_a_right_port_that_fails_for_its_precision_is_asked_about_it_and_passes_in_double(run):
    inputs, _ = case("start-here")
    partly_single = port(inputs, "eye in double", dtype=np.float32)
    for results in (partly_single, shortest(port(inputs, dtype=np.float32))):
        status, line = last_line(run, inputs, results)
        assert status == 1 and line.startswith("FAIL") and "double precision" in line
    assert last_line(run, inputs, port(inputs))[0] == 0


@pytest.mark.parametrize("bug, other, asked", [
    ("gamma", {}, False), ("gamma", {"lambda_max": 7}, False),
    ("typo", {}, True), ("theta", {}, True),
    ("t", {}, False), ("t", {"objective": 7}, True),  # the objective comes before that mistake
])  # fmt: skip
def test_a_fail_asks_about_precision_unless_it_starts_with_a_known_mistake(bug, other, asked, run):
    inputs, _ = case("start-here")
    status, line = last_line(run, inputs, port(inputs, bug) | other)
    assert status == 1 and line.startswith("FAIL") and ("double precision" in line) == asked


@pytest.mark.parametrize("change", [lambda results: written(results, ".15g"), with_a_double])
def test_single_precision_is_told_even_if_not_every_number_is_exactly_a_float32(change):
    inputs, _ = case("start-here")
    results = change(port(inputs, dtype=np.float32))
    failed = [f for f in findings(inputs, results).values() if not f.ok]
    assert failed and all(f.unsure and "double precision" in f.hint for f in failed)


def test_single_precision_that_is_written_with_9_digits_is_sent_to_double_too():
    inputs, _ = case("start-here")
    all_single = single(port(inputs, dtype=np.float32))  # numpy 1 makes doubles of the scalars
    results = written(all_single, ".9g")
    assert any("double precision" in f.hint for f in findings(inputs, results).values())
    assert not {"CKC", "P", "T"} & set(differing(inputs, results))


@pytest.mark.parametrize("bug, stage, hint", [
    ("2 sigma2", "K", "2 sigma2"), ("CK", "CKC", "this is CK"), ("transposed", "T", "transposed"),
])  # fmt: skip
def test_a_known_mistake_differs_in_single_precision(bug, stage, hint):
    inputs, _ = case("start-here")
    results = port(inputs, bug, dtype=np.float32)
    for file in (results, with_a_double(results)):
        assert differing(inputs, file)[0] == stage
        assert hint in findings(inputs, file)[stage].hint


def test_a_constant_factor_differs_in_double_and_is_unsure_in_single_precision():
    inputs, _ = case("start-here")
    assert differing(inputs, port(inputs, "theta")) == ["theta"]
    assert findings(inputs, port(inputs, "theta", dtype=np.float32))["theta"].unsure


def test_a_result_that_may_follow_from_an_unsure_one_is_unsure_in_single_precision():
    inputs, results = case("start-here")
    results = {"alpha": 1.001 * np.array(results["alpha"]), "P": results["P"]}
    assert differing(inputs, results) == ["alpha", "P"]
    assert differing(inputs, single(results)) == []


def test_numbers_that_are_the_same_in_either_precision_do_not_excuse_a_wrong_result():
    inputs, _ = case("start-here")
    n = len(inputs["X"])
    assert differing(inputs, {"w_final": [1, 0.5, 0.125]}) == ["w_final"]
    cancelled = np.full((n, n), 2.0**-53)  # what centring can leave of a constant
    assert differing(inputs, {"K": np.ones((n, n)), "CKC": cancelled}) == ["K"]


def test_a_result_is_judged_from_an_unsure_alpha_that_was_not_just_rounded():
    inputs, _ = case("only-noise")
    wrong = port(inputs | {"gamma": 2 * inputs["gamma"]}, dtype=np.float32)
    results = {name: wrong[name] for name in ("CKC", "alpha", "P")}
    report = check({"inputs": inputs, "results": results}, tol=1e-4)
    assert [f.name for f in report.findings if not f.ok] == ["alpha"]
