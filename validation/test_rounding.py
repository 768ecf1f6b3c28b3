"""Results that were written with few digits: a right one is never blamed, and a wrong one is."""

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


def closed_forms(results):
    return {name: results[name] for name in results if name not in [*RUNS, "sigma2_errors"]}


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


@pytest.mark.parametrize("cut", [lambda results: written(results, ".6f"), single])
def test_a_gamma_that_is_one_percent_off_still_differs_at_6_decimals_and_in_single_precision(cut):
    inputs, results = case("start-here")
    wrong = computed(inputs | {"gamma": 1.01 * inputs["gamma"]}, results)
    assert differing(inputs, cut(wrong))[0] == "alpha"


def test_single_precision_is_pointed_to_a_tolerance_at_which_it_passes():
    inputs, results = case("gaussian")
    file = {"inputs": inputs, "results": single(results)}
    first = next(f for f in check(file).findings if not f.ok)
    assert first.unsure and "--tol 1e-4" in first.hint
    assert check(file, tol=1e-4).ok


@pytest.mark.parametrize("name", ["small-polynomial", "two-clusters"])
def test_where_5_magnifies_single_precision_the_tolerance_is_not_advised_again(name):
    inputs, results = case(name)
    file = {"inputs": inputs, "results": single(closed_forms(results))}
    (found,) = (f for f in check(file, tol=1e-4).findings if not f.ok)
    assert found.name == "alpha" and found.unsure and "--tol" not in found.hint
