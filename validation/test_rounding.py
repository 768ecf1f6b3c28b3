"""Results that were written with few digits: a right one is never blamed, and a wrong one is."""

import numpy as np
import pytest

from validation._stages import CLASSES, RUNS
from validation.test_blame import port
from validation.test_fairness import CASES, case, far_from_the_origin, findings
from validation.test_rules import computed


def written(results, spelling):
    """As printf writes them with this format."""
    rounded = np.vectorize(lambda number: float(format(number, spelling)))
    return {name: value if name in CLASSES else rounded(value) for name, value in results.items()}


def differing(inputs, results):
    return [name for name, f in findings(inputs, results).items() if not (f.ok or f.unsure)]


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.json")))
def test_no_closed_form_of_any_case_is_blamed_from_4_digits_up(name):
    inputs, results = case(name)
    closed = {key: results[key] for key in results if key not in [*RUNS, "sigma2_errors"]}
    for spelling in [f".{digits}{kind}" for digits in range(4, 15) for kind in "fg"]:
        assert differing(inputs, written(closed, spelling)) == [], spelling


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


def test_a_gamma_that_is_one_percent_off_still_differs_at_6_decimals():
    inputs, results = case("start-here")
    wrong = computed(inputs | {"gamma": 1.01 * inputs["gamma"]}, results)
    assert differing(inputs, written(wrong, ".6f"))[0] == "alpha"
