"""A port whose weights leave [-1, 1] hears that (16) clips them."""

import numpy as np
import pytest

from validation._check import NOT_CLIPPED
from validation.test_fairness import case, findings
from validation.test_rounding import last_line, single
from validation.test_rules import computed


def told_to_clip(inputs, found):
    """For each result that hears of the clip, the entry that is named."""
    told = {}
    for name, finding in found.items():
        for entry in range(1, len(inputs["w"]) + 1):
            if NOT_CLIPPED.format(entry) in finding.hint:
                told[name] = entry
    return told


@pytest.mark.parametrize("name, entries", [
    ("across-zero", {"w_next": 2, "w_final": 2}),
    ("polynomial", {"w_final": 1}),  # the first step stays inside
    ("zero-and-negative-weights", {"w_next": 1, "w_final": 2}),  # w_next leaves below -1
])  # fmt: skip
def test_a_port_with_no_clip_is_told_so_and_passes_once_it_clips(name, entries, run):
    inputs, names = case(name)
    results = computed(inputs, names, mistake="no_clip")
    assert told_to_clip(inputs, findings(inputs, results)) == entries
    status, line = last_line(run, inputs, results)
    assert status == 1 and line.startswith("FAIL") and "precision" not in line
    assert last_line(run, inputs, computed(inputs, names))[0] == 0


@pytest.mark.parametrize("name, allowed", [("w_next", 1e-5), ("w_final", 0.01), ("w_tuned", 0.01)])
def test_a_wrong_weight_must_lie_outside_by_more_than_the_allowed_error(name, allowed):
    inputs, results = case("tuning")
    for excess, told in [(allowed / 2, {}), (2 * allowed, {name: 2})]:
        wrong = {name: np.array(results[name])}
        wrong[name][1] = 1 + excess
        found = findings(inputs, wrong)
        assert not found[name].ok
        assert told_to_clip(inputs, found) == told


def test_a_result_that_is_no_weight_hears_nothing_of_the_clip():
    inputs, results = case("start-here")
    found = findings(inputs, {"beta": np.add(results["beta"], 5)})
    assert told_to_clip(inputs, found) == {}


def test_the_clip_is_named_beside_other_advice_and_changes_no_verdict():
    inputs, _ = case("across-zero")
    results = computed(inputs, ["w_next", "w_final"], mistake="no_clip")
    in_double = findings(inputs, results)["w_final"]
    assert not in_double.unsure and "may follow from your w_next" in in_double.hint
    in_single = findings(inputs, single(results))
    assert in_single["w_next"].unsure and "double precision" in in_single["w_next"].hint
    assert told_to_clip(inputs, in_single) == {"w_next": 2, "w_final": 2}
