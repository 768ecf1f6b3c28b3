"""A port may take either class first, give θ either sign, and round in its own way."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import kos
from test_kos import FRESH, seeded
from validation import _hints, check, load
from validation._stages import STAGES, TUNING
from validation.test_rules import CASES, computed

NAMES = sorted(path.stem for path in CASES.glob("*.json"))


@pytest.fixture(autouse=True, scope="module")
def no_search_for_causes():
    """These tests ask only whether a result passes, and that never rests on the search."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_hints, "MOST_WORK", 0)
        yield


def free_port(inputs, names, other_first=False, sign=1, ulps=0, rounding=0):
    """The results of the independent port, written with 15 digits."""
    y = 3 - np.array(inputs["y"]) if other_first else inputs["y"]
    results = computed(inputs | {"y": y}, names, ulps=ulps, rounding=rounding)
    for name, value in results.items():
        if name.startswith("classes"):
            results[name] = 3 - value if other_first else value
        elif name in ("theta", "y_theta", "alpha", "P", "T", "alpha_final"):
            results[name] = sign * np.vectorize(lambda x: float(f"{x:.15g}"))(value)
        elif not ulps:
            results[name] = np.vectorize(lambda x: float(f"{x:.15g}"))(value)
    return results


def accused(inputs, results):
    return [str(f) for f in check({"inputs": inputs, "results": results}).findings if not f.ok]


@pytest.mark.parametrize("name", NAMES)
def test_the_other_class_first_passes_on_every_case_with_either_sign(name):
    case = load(CASES / f"{name}.json")
    results = free_port(case["inputs"], case["results"], other_first=True)
    assert not accused(case["inputs"], results)
    del results["theta"]
    signed = {key: -results[key] for key in ("alpha", "P", "T", "alpha_final")}
    assert not accused(case["inputs"], results | signed)


def test_the_other_class_first_passes_from_theta_alone():
    inputs = load(CASES / "start-here.json")["inputs"]
    assert not accused(inputs, {"theta": [0.5**0.5, -(2**0.5)]})


@pytest.mark.parametrize("ulps", [-1000, -1, 1, 1000])
@pytest.mark.parametrize("names", [TUNING, ["lambda_tuned"], ["w_tuned"]], ids=lambda each: each[0])
def test_a_grid_that_ends_a_little_off_lambda_max_passes(names, ulps):
    inputs = load(CASES / "no-weights.json")["inputs"]
    assert not accused(inputs, free_port(inputs, names, ulps=ulps))


@pytest.fixture(scope="module")
def at_lambda_max():
    """Inputs whose best λ is λ_max, which we pass over, and the port's results."""
    inputs = load(CASES / "no-weights.json")["inputs"]
    return inputs, free_port(inputs, ["theta", *TUNING], ulps=1000)


@pytest.mark.parametrize("tiny", [0, 8e-10, 3e-8])
def test_at_lambda_max_rounding_may_leave_a_tiny_weight_and_any_classes(at_lambda_max, tiny):
    inputs, ours = at_lambda_max
    given = {name: ours[name] for name in ("theta", "lambda_errors")}
    w, other = tiny * np.eye(6)[0], 3 - ours["classes_tuned"]
    assert not accused(inputs, given | {"w_tuned": w})
    past = {"lambda_grid": ours["lambda_grid"]}  # here our w is exactly 0, on any machine
    assert not accused(inputs, given | past | {"w_tuned": w})
    assert not accused(inputs, given | {"classes_tuned": other})
    if tiny:
        assert not accused(inputs, given | {"w_tuned": w, "classes_tuned": other})


def test_away_from_lambda_max_a_tiny_weight_or_other_classes_are_wrong(at_lambda_max):
    inputs, ours = at_lambda_max
    given = {name: ours[name] for name in ("theta", "lambda_errors", "lambda_tuned")}
    assert accused(inputs, given | {"w_tuned": 8e-10 * np.eye(6)[0]})
    assert accused(inputs, given | {"classes_tuned": 3 - ours["classes_tuned"]})


def moved_port(name, seed):
    """A case's inputs, and some results of a port whose X, kernel and grid are a few ulps off."""
    inputs, stored = (load(CASES / f"{name}.json")[part] for part in ("inputs", "results"))
    rng = np.random.default_rng([seed, *name.encode()])
    stretch = 1 + rng.integers(-4, 5, len(inputs["w"])) / 2**52  # by column, so equal rows stay so
    moved = inputs | {key: stretch * inputs[key] for key in ("X", "X_new")}
    names = [each for each in stored if rng.random() < 0.5 or each == list(stored)[-1 - seed % 4]]
    return inputs, free_port(moved, names, ulps=rng.integers(-4, 5), rounding=1 + seed)


@pytest.mark.parametrize("name", NAMES)
def test_no_verdict_rests_on_the_last_digits(name):
    for seed in range(FRESH // 60 or 2):
        assert not accused(*moved_port(name, seed)), seed


@pytest.mark.filterwarnings("ignore:every feature was removed")
@pytest.mark.parametrize("towards", [0, np.inf])
def test_our_own_tuned_fit_passes_with_its_grid_one_ulp_off(towards):
    inputs = load(CASES / "no-weights.json")["inputs"]
    model = kos.SparseKOS(standardize=False).fit(inputs["X"], inputs["y"], folds=inputs["folds"])
    grid, lam = (np.nextafter(value, towards) for value in (model.lam_grid_, model.lam_))
    assert not accused(inputs, {"lambda_grid": grid, "lambda_tuned": lam})


def fresh_inputs(seed):
    """8 to 12 rows, in classes that are often of equal size, with three folds."""
    rng = np.random.default_rng(seed)
    n, p = 2 * rng.integers(4, 7), rng.integers(1, 4)
    y = 1 + (np.arange(n) < rng.choice([n // 2, 3]))
    X = rng.normal(size=(n + 3, p))
    X[:n, 0] += rng.choice([0, 2]) * y
    kernel = {"sigma2": 2} if rng.random() < 0.8 else {"kernel": "polynomial", "degree": 2}
    return dict(
        X=X[:n], X_new=X[n:], y=y, w=rng.uniform(-1, 1, p), folds=np.arange(n) % 3, **kernel,
        gamma=10 ** rng.uniform(-1, 0), lam=10 ** rng.uniform(-3, -1),
        standardize=bool(rng.integers(2)), rule=str(rng.choice(["lda", "centroid"])),
    )  # fmt: skip


@pytest.mark.parametrize("wrong", [6, 7])
def test_a_held_out_row_on_the_boundary_may_go_either_way(wrong):
    inputs = fresh_inputs(996)  # equal classes, and a row out of the narrowest kernel's reach
    others = free_port(inputs, ["sigma2_errors"])["sigma2_errors"][1:]
    assert not accused(inputs, {"sigma2_errors": [wrong / 12, *others]})
    assert accused(inputs, {"sigma2_errors": [4 / 12, *others]})


@settings(seeded, max_examples=max(seeded.max_examples // 10, 10))
@given(
    inputs=st.integers(0, 10**6).map(fresh_inputs),
    left_out=st.sets(st.sampled_from(list(STAGES))),
    other_first=st.booleans(),
    sign=st.sampled_from([1, -1]),
    ulps=st.integers(-4, 4),
    rounding=st.integers(0, 9),
)
def test_a_port_that_uses_any_freedom_passes_on_fresh_inputs(inputs, left_out, **freedoms):
    if "degree" in inputs:  # no σ² is tuned
        left_out |= {"sigma2_errors", "sigma2_tuned"}
    assume(names := set(STAGES) - left_out)
    assert not accused(inputs, free_port(inputs, names, **freedoms))
