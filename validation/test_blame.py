"""A port with planted mistakes: each must be blamed on its own stage, with the right hint."""

from pathlib import Path

import numpy as np
import pytest

from validation import _hints, check, load

HERE = Path(__file__).parent


def port(inputs, bug="", sign=1, dtype=float):
    """Sparse KOS with the Gaussian kernel, written without kos.py."""
    X, X_new, w = (np.array(inputs[key], dtype) for key in ("X", "X_new", "w"))
    s2, gamma, lam, eps = (inputs[key] for key in ("sigma2", "gamma", "lam", "eps"))
    first, n = np.array(inputs["y"]) == 1, len(X)

    def unless(name, right, wrong):
        return wrong if bug == name else right

    s2 = {"2 sigma2": 2 * s2, "1/sigma2": 1 / s2}.get(bug, s2)
    power = unless("w", w**2, w)
    ratio = dtype((n - first.sum()) / first.sum())
    theta = sign * np.array([ratio**0.5, -(ratio**-0.5)], dtype) * unless("theta", 1, 3)
    y, eye = np.where(first, *theta), np.eye(n, dtype=unless("eye in double", dtype, float))
    K, K_new = (np.exp(-((A[:, None] - X) ** 2) @ power / s2) for A in (X, X_new))
    if bug == "recycled":  # R's rowSums(Y * theta) runs θ down the columns of Y
        y = (np.c_[first, ~first] * np.resize(theta, (2, n)).T).sum(axis=1)
    C = eye - 1 / n
    M = {"K": K, "CK": C @ K, "C * K * C": C * K * C}.get(bug, C @ K @ C)
    M = M + unless("CKC + eps", 0, eps * eye)
    ridge, A = unless("gamma", n * gamma, gamma), unless("K in alpha", M, K)
    if bug == "eps" or not eps:
        alpha = np.linalg.solve(A + ridge * eye, y)
    else:
        alpha = np.linalg.solve(A @ A + ridge * (A + eps * eye), A @ y)
    alpha = alpha + unless("typo", 0, 0.01 * eye[3])
    T = -2 * w / s2 * np.einsum("il,ilk,l->ik", K, (X[:, None] - X) ** 2, C @ alpha)
    T = T * unless("T/2", 1, 0.5)
    Q = T.T @ unless("Q", C, eye) @ T / n
    beta = T.T @ C @ ((y - M @ alpha + C @ T @ w) / n - gamma / unless("beta", 2, 1) * alpha)
    v = w.copy()
    for k in list(range(len(w))) * 300:
        r = beta[k] - Q[k] @ v + Q[k, k] * v[k]
        r = np.sign(r) * max(abs(r) - lam / unless("lam", 2, 1), 0)
        v[k] = np.clip(r / Q[k, k], -1, 1) if r else 0
    t = np.clip(n / (n - 2) * ((np.diag(M) ** 2).sum() / (M**2).sum() - 1 / n), 0, 1)
    penalty = lam * abs(w).sum() + gamma * alpha @ (M + eps * eye) @ alpha
    return {
        "theta": theta, "y_theta": y, "K": K, "CKC": M, "alpha": alpha,
        "P": (K_new - unless("P", K.mean(axis=0), 0)) @ C @ alpha,
        "T": unless("transposed", T, T.T), "Q": Q, "beta": beta, "w_next": v,
        "objective": ((y - M @ alpha) ** 2).mean() + penalty,
        "stabilization_gamma": unless("t", t / (1 - t), t),
        "lambda_max": unless("lambda_max", 2, 1) * abs(beta).max(),
    }  # fmt: skip


@pytest.fixture
def inputs():
    return load(HERE / "cases/unequal-classes.json")["inputs"]


def blamed(inputs, results, **options):
    report = check({"inputs": inputs, "results": results}, **options)
    wrong = {finding.name: finding.hint for finding in report.findings if not finding.ok}
    assert bool(report) == report.ok == (not wrong)
    return wrong


MISTAKES = [
    ("2 sigma2", "K", "2 sigma2 in place of sigma2"),
    ("1/sigma2", "K", "1/sigma2 in place of sigma2"),
    ("K", "CKC", "missing centring: this is K"),
    ("CK", "CKC", "missing centring on the right: this is CK"),
    ("gamma", "alpha", "gamma where n gamma belongs"),
    ("eps", "alpha", "eps is left out"),
    ("K in alpha", "alpha", "missing centring: K where CKC belongs"),
    ("P", "P", "missing centring: the mean row of K is not subtracted"),
    ("transposed", "T", "a transposed matrix"),
    ("T/2", "T", "2 sigma2 in place of sigma2, or a constant factor of 0.5"),
    ("theta", "theta", "a constant factor of 3"),
    ("Q", "Q", "missing centring: T'T/n"),
    ("beta", "beta", "gamma where gamma/2 belongs"),
    ("lam", "w_next", "lam where lam/2 belongs"),
    ("t", "stabilization_gamma", "this is t, not t/(1 - t)"),
    ("lambda_max", "lambda_max", "a constant factor of 0.5"),
]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("bug, stage, hint", MISTAKES)
def test_a_mistake_marks_its_own_stage_and_is_named(inputs, bug, stage, hint, sign):
    assert blamed(inputs, port(inputs, bug, sign)) == {stage: f"reproduced by: {hint}"}


@pytest.mark.parametrize("w", [[0.9, 0.6, 0.8], [0.9, -0.1, 0.8]])
def test_w_for_w_squared_is_named(inputs, w):
    inputs["w"] = w
    wrong = blamed(inputs, port(inputs, "w"))
    assert list(wrong) == ["K"] and "w where w^2 belongs" in wrong["K"]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("bug, hint", [("2 sigma2", "2 sigma2"), ("gamma", "gamma where n gamma")])
@pytest.mark.parametrize("name", ["alpha", "P", "beta"])
def test_a_mistake_is_named_from_a_later_result_alone(inputs, bug, hint, name, sign):
    assert hint in blamed(inputs, {name: port(inputs, bug, sign)[name]})[name]


@pytest.mark.parametrize("sign", [1, -1])
def test_scores_recycled_as_in_r_mark_y_theta_alone_if_it_is_given(inputs, sign):
    results = port(inputs, "recycled", sign)
    assert list(blamed(inputs, results)) == ["y_theta"]
    del results["y_theta"]
    assert list(blamed(inputs, results)) == ["alpha", "beta", "objective"]


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("written", [np.inf, None, 9e15])
def test_an_infinite_gamma_that_follows_from_a_wrong_CKC_passes(written):
    inputs = load(HERE / "cases/start-here.json")["inputs"]
    results = port(inputs, "C * K * C")
    assert results["stabilization_gamma"] == np.inf
    assert list(blamed(inputs, results | {"stabilization_gamma": written})) == ["CKC"]
    assert "stabilization_gamma" in blamed(inputs, results | {"stabilization_gamma": 7})


def test_an_unknown_mistake_gets_its_place_and_no_hint(inputs):
    results = port(inputs, "typo")
    assert blamed(inputs, results) == {"alpha": ""}
    finding = check({"inputs": inputs, "results": results}).findings[4]
    assert finding.place == "entry 4" and finding.error == pytest.approx(0.01)
    assert blamed(inputs, {"objective": 1.2345 * port(inputs)["objective"]}) == {"objective": ""}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_right_port_passes_whole_and_in_part_with_either_sign(inputs, sign):
    results = port(inputs, sign=sign)
    assert not blamed(inputs, results)
    assert not any(blamed(inputs, {name: value}) for name, value in results.items())


def test_a_sign_that_changes_midway_differs(inputs):
    results = port(inputs)
    assert list(blamed(inputs, {"theta": -results["theta"], "alpha": results["alpha"]})) == [
        "alpha"
    ]
    assert list(blamed(inputs, {"alpha": results["alpha"], "P": -results["P"]})) == ["P"]


def test_single_precision_passes_with_a_wider_tolerance(inputs):
    inputs["eps"] = 0
    results = port(inputs, dtype=np.float32)
    assert blamed(inputs, results) and not blamed(inputs, results, tol=1e-4)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
def test_a_nan_or_a_huge_value_never_passes(bad):
    case = load(HERE / "cases/gaussian.json")
    for name, value in case["results"].items():
        value = np.array(value)
        value.flat[0] = bad
        wrong = blamed(case["inputs"], {**case["results"], name: value})
        assert name in wrong and (bad == 1e308 or list(wrong) == [name])


@pytest.mark.parametrize("bad", [-(2**31), -1e308, 5e-324])  # the first is R's integer NA
def test_no_value_of_a_result_stops_the_checker(bad, monkeypatch):
    monkeypatch.setattr(_hints, "MOST_WORK", 1e5)  # enough to try each mistake in a closed form
    case = load(HERE / "cases/start-here.json")
    others = {name: case["results"][name] for name in ("T", "Q", "w_next", "classes_lda")}
    for name in case["results"].keys() - {"classes_lda", "classes_centroid"}:
        value = np.array(case["results"][name], float)
        value.flat[0] = bad
        assert name in blamed(case["inputs"], others | {name: value})


def test_r_s_na_in_w_next_is_a_finding_with_its_place():
    inputs = load(HERE / "cases/start-here.json")["inputs"]
    (found,) = check({"inputs": inputs, "results": {"w_next": [-(2**31), 0, 0]}}).findings
    assert not found.ok and found.place == "entry 1" and found.error == pytest.approx(2**31)


def test_below_a_CKC_that_holds_eps_no_mistake_is_named_that_was_not_made():
    inputs = load(HERE / "cases/start-here.json")["inputs"]
    right, follows = port(inputs), "may follow from your CKC; fix that first"
    CKC = right["CKC"] + inputs["eps"] * np.eye(15)
    given = {name: right[name] for name in ("theta", "K", "alpha", "T", "Q", "beta")}
    assert blamed(inputs, given | {"CKC": CKC}) == {"CKC": "", "alpha": follows, "beta": follows}
    assert blamed(inputs, {"CKC": CKC, "lambda_max": 7})["lambda_max"] == follows
    assert list(blamed(inputs, port(inputs, "CKC + eps"))) == ["CKC"]  # the rest agree with it

    not_from_CKC = given | {"CKC": CKC, "Q": port(inputs, "Q")["Q"]}
    assert blamed(inputs, not_from_CKC)["Q"] == "reproduced by: missing centring: T'T/n"


def test_a_right_result_below_one_that_is_only_written_wrongly_hears_no_cause(inputs):
    right = port(inputs)
    wrong = blamed(inputs, {"alpha": 2 * right["alpha"], "T": right["T"]})
    assert wrong["T"] == "may follow from your alpha; fix that first"


def test_any_minimiser_of_14_passes_but_no_other_point(inputs):
    inputs |= {"lam": 0}
    singular = {"Q": [[1, 1, 0], [1, 1, 0], [0, 0, 1]], "beta": [1, 1, 0.5]}
    assert "w_next" not in blamed(inputs, {**singular, "w_next": [0.1, 0.9, 0.5]})
    for other in ([0.1, 0.901, 0.5], [1.1, -0.1, 0.5]):
        assert "w_next" in blamed(inputs, {**singular, "w_next": other})


def test_final_weights_have_the_tolerance_of_an_iteration():
    case = load(HERE / "cases/algorithm-1.json")
    inputs, results = case["inputs"], case["results"]
    w = np.array(results["w_final"])
    assert not blamed(inputs, {"w_final": -0.999 * w})
    assert list(blamed(inputs, {"w_final": 0.9 * w})) == ["w_final"]
    assert "Algorithm 1 as printed" in blamed(inputs, {"w_final": results["w_next"]})["w_final"]


def test_biclassify_differs_in_four_stages_and_each_is_explained():
    assert blamed(**load(HERE / "peers/biclassify-1.3.json")) == {
        "T": "reproduced by: the gradient uses the unweighted K, not K_w",
        "Q": "reproduced by: missing centring: T'T/n",
        "beta": "reproduced by: missing centring: T where CT belongs",
        "objective": "reproduced by: the squared-error term is left out",
    }


def test_each_closed_form_of_sparsekos_that_differs_gets_its_cause_or_its_two():
    K_for_CKC, two = "missing centring: K where CKC belongs", "reproduced by: two at once:"
    assert blamed(
        **{k: load(HERE / "peers/sparsekos-1.0.json")[k] for k in ("inputs", "results")}
    ) == {
        "alpha": f"reproduced by: {K_for_CKC}",
        "T": f"{two} [missing centring of alpha] and [the gradient uses the unweighted K, not K_w]",
        "Q": "reproduced by: missing centring: T'T/n",
        "beta": "reproduced by: missing centring: T where CT belongs",
        "objective": f"{two} [{K_for_CKC}] and [the squared-error term is left out]",
        "w_final": "may follow from your alpha; fix that first",
    }


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("bug, changes, name, causes", [
    ("K in alpha", {"eps": 0}, "alpha", ["K where CKC", "eps is left out"]),
    ("2 sigma2", {"w": [1, 1, 1]}, "K", ["weights are left out", "2 sigma2"]),
    ("gamma", {"w": [1, 1, 1]}, "lambda_max", ["gamma belongs in (5)", "weights are left out"]),
])  # fmt: skip
def test_any_two_mistakes_of_a_stage_are_named_together(inputs, bug, changes, name, causes, sign):
    hint = blamed(inputs, {name: port(inputs | changes, bug, sign)[name]})[name]
    assert hint.count("two at once") == 1 and all(cause in hint for cause in causes)


def unclipped_gamma(results):
    M = np.array(results["CKC"])
    t = 6 / 4 * (np.trace(M**2) / (M**2).sum() - 1 / 6)
    return t / (1 - t)


def standardised_by_n_minus_1(inputs):
    return (inputs["X"] - np.mean(inputs["X"], axis=0)) / np.std(inputs["X"], axis=0, ddof=1)


@pytest.mark.parametrize(
    "name, key, mistake, hint",
    [
        ("start-here", "theta", lambda i, r: [10 / 5, -5 / 10], "square roots"),
        ("start-here", "w_final", lambda i, r: [1, 1, 1], "the start, w = 1"),
        ("start-here", "classes_lda", lambda i, r: r["classes_centroid"], ""),
        ("constant-column", "w_next", lambda i, r: [*r["w_next"][:4], 1], "kept where Q_kk = 0"),
        ("constant-column", "w_final", lambda i, r: (1 + np.array(r["w_next"])) / 2, ""),
        ("negative-t", "stabilization_gamma", lambda i, r: unclipped_gamma(r), "not clipped"),
        ("tuning", "X_scaled", lambda i, r: standardised_by_n_minus_1(i), "n - 1"),
        ("tuning", "sigma2_candidates", lambda i, r: np.sqrt(r["sigma2_candidates"]), ""),
        ("tuning", "sigma2_errors", lambda i, r: np.multiply(32, r["sigma2_errors"]), "of 32"),
        ("tuning", "sigma2_tuned", lambda i, r: r["sigma2_candidates"][0], "ties go"),
        ("tuning", "lambda_errors", lambda i, r: np.add(r["lambda_errors"], 1 / 32), ""),
        ("tuning", "lambda_tuned", lambda i, r: r["lambda_grid"][0], "ties go"),
        ("tuning", "classes_tuned", lambda i, r: [2, *r["classes_tuned"][1:]], ""),
    ],
)
def test_each_case_catches_what_it_is_for(name, key, mistake, hint):
    case = load(HERE / f"cases/{name}.json")
    right = list(case["results"].items())
    earlier = dict(right[: list(case["results"]).index(key)]) if name == "tuning" else {}
    wrong = blamed(case["inputs"], earlier | {key: mistake(case["inputs"], case["results"])})
    assert list(wrong) == [key] and hint in wrong[key]


def test_a_K_that_is_not_symmetric_is_a_difference_and_not_an_unusable_file(inputs):
    results = port(inputs)
    results["K"][0, 1] += 0.1
    assert next(iter(blamed(inputs, results))) == "K"


def test_a_remark_names_only_a_result_that_is_in_the_file(inputs):
    right, n = port(inputs), len(inputs["X"])
    K, C = right["K"], np.eye(n) - 1 / n
    K[0, 1] += 0.1
    M, y, gamma = C @ K @ C, right["y_theta"], inputs["gamma"]
    alpha = np.linalg.solve(M + n * gamma * np.eye(n), y)
    objective = np.mean((y - M @ alpha) ** 2) + gamma * alpha @ M @ alpha
    results = {"K": K, "alpha": alpha, "objective": objective}
    found = check({"inputs": inputs | {"eps": 0, "lam": 0}, "results": results}).findings[-1]
    assert found.ok and found.hint == "follows from your K"
