"""The reference cases: kos.py still gives them, and they are right to at least 9 digits."""

import numpy as np
import pytest

import kos
from validation import check, load, make_cases
from validation._mistakes import Mistaken
from validation._read import parse

FILES = sorted(make_cases.FOLDER.glob("*.json"))
each_case = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)


def test_kos_has_not_drifted_from_the_cases(tmp_path):
    make_cases.main([str(tmp_path)])
    assert [path.name for path in FILES] == sorted(path.name for path in tmp_path.iterdir())
    for path in FILES:
        stored, fresh = load(path), load(tmp_path / path.name)
        assert fresh["inputs"].pop("lam") == pytest.approx(stored["inputs"].pop("lam"), rel=1e-9)
        assert stored["inputs"] == fresh["inputs"] and list(stored["results"]) == list(
            fresh["results"]
        )
        for name, value in stored["results"].items():
            tol = 1e-6 if name.endswith(("final", "tuned")) else 1e-9
            scale = max(np.abs(value).max(), 1e-3)
            np.testing.assert_allclose(fresh["results"][name], value, 0, tol * scale, err_msg=name)


@each_case
def test_each_case_passes(path):
    assert check(load(path), tol=1e-9).ok


def literal(inputs, w):
    """The closed-form stages as printed, in mpmath's working precision."""
    mp = pytest.importorskip("mpmath")
    X, n, p = inputs["X"], len(inputs["X"]), len(w)
    gamma, lam, eps = (mp.mpf(inputs[key]) for key in ("gamma", "lam", "eps"))

    def k(x, z, w):
        pairs = [(mp.mpf(v) * a, mp.mpf(v) * b) for v, a, b in zip(w, x, z, strict=True)]
        if "sigma2" in inputs:
            return mp.exp(-sum((a - b) ** 2 for a, b in pairs) / inputs["sigma2"])
        dot = sum(a * b for a, b in pairs)
        if "degree" in inputs:
            return (1 + dot) ** inputs["degree"]
        return mp.tanh(inputs["c"] * dot + inputs["t"])

    def gram(rows, w):
        return mp.matrix([[k(x, z, w) for z in X] for x in rows])

    w, n1 = mp.matrix(w), mp.mpf(inputs["y"].count(1))
    theta = [mp.sqrt((n - n1) / n1), -mp.sqrt(n1 / (n - n1))]
    y, eye = mp.matrix([theta[label - 1] for label in inputs["y"]]), mp.eye(n)
    C, K = eye - mp.ones(n) / n, gram(X, w)
    M = C * K * C
    if eps:
        alpha = mp.lu_solve(M * M + n * gamma * (M + eps * eye), M * y)
    else:
        alpha = mp.lu_solve(M + n * gamma * eye, y)
    T, h = mp.matrix(n, p), mp.mpf(10) ** -18
    for j in range(p):
        step = h * mp.eye(p)[:, j]
        T[:, j] = (gram(X, w + step) - gram(X, w - step)) * (C * alpha) / (2 * h)
    beta = T.T * C * (y - M * alpha + C * T * w) / n - gamma / 2 * T.T * C * alpha
    total = mp.mnorm(M, "f") ** 2
    t = (
        (sum(M[i, i] ** 2 for i in range(n)) - total / n) / total * n / (n - 2)
        if total > 1e-80
        else 0
    )
    t = max(t, 0)
    ridge = (alpha.T * (M + eps * eye) * alpha)[0]
    K_new = gram(inputs["X_new"], w)
    results = {
        "theta": theta, "K": K, "CKC": M, "alpha": alpha, "T": T, "beta": beta,
        "P": (K_new - mp.ones(K_new.rows, n) * K / n) * C * alpha,
        "Q": (C * T).T * C * T / n,
        "objective": mp.norm(y - M * alpha) ** 2 / n + lam * mp.norm(w, 1) + gamma * ridge,
        "stabilization_gamma": t / (1 - t), "lambda_max": 2 * mp.norm(beta, mp.inf),
    }  # fmt: skip
    return {
        name: np.array(value.tolist() if hasattr(value, "tolist") else value, float).squeeze()
        for name, value in results.items()
    }


@each_case
def test_closed_forms_match_a_50_digit_computation(path):
    case = load(path)
    with pytest.importorskip("mpmath").workdps(50):
        exact = literal(case["inputs"], case["inputs"]["w"])
        exact["alpha_final"] = literal(case["inputs"], case["results"]["w_final"])["alpha"]
    for name, value in exact.items():
        error = abs(value - case["results"][name]).max()
        assert error <= 1e-9 * abs(value).max() or abs(value).max() + error < 1e-14, name
    w = np.array(case["results"]["w_next"])  # it minimises (14) iff a proximal step leaves it
    step = w - exact["Q"] @ w + exact["beta"]
    again = np.sign(step) * np.clip(abs(step) - case["inputs"]["lam"] / 2, 0, 1)
    assert abs(again - w).max() < 1e-9


def test_the_classes_of_the_first_case_follow_the_rules_as_stated_and_tell_them_apart():
    inputs, results = (
        load(make_cases.FOLDER / "start-here.json")[k] for k in ("inputs", "results")
    )
    P, y = np.array(results["P"]), np.array(inputs["y"])
    fitted = np.array(results["CKC"]) @ results["alpha"]
    groups = [fitted[y == 1], fitted[y == 2]]
    pooled = sum(len(group) * group.var() for group in groups) / (len(y) - 2)
    distance = np.array([(P - group.mean()) ** 2 for group in groups])
    prior = np.log([[len(group)] for group in groups])
    assert results["classes_centroid"] == list(1 + distance.argmin(axis=0))
    assert results["classes_lda"] == list(1 + (prior - distance / (2 * pooled)).argmax(axis=0))
    assert results["classes_lda"] != results["classes_centroid"]


@pytest.mark.parametrize(
    "changes",
    [{}, {"rule": "centroid"}, {"standardize": False}, {"kernel": "polynomial", "degree": 2}],
    ids=str,
)
def test_the_keys_of_section_5_are_what_the_classifier_does(changes):
    inputs = load(make_cases.FOLDER / "tuning.json")["inputs"] | {"rule": "lda"} | changes
    inputs["y"] = [["", "yes", "no"][label] for label in inputs["y"]]
    kernel = kos.Polynomial(2) if "degree" in inputs else None
    model = kos.SparseKOS(kernel, standardize=inputs["standardize"], rule=inputs["rule"])
    model.fit(inputs["X"], inputs["y"], folds=inputs["folds"])
    results = {
        "gamma_tuned": model.gamma_, "lambda_grid": model.lam_grid_, "w_tuned": model.weights_,
        "lambda_errors": model.cv_errors_, "lambda_tuned": model.lam_,
        "classes_tuned": model.predict(inputs["X_new"]),
    }  # fmt: skip
    if kernel is None:
        results["sigma2_tuned"] = model.kernel_.sigma2
    for unused in ("w", "gamma", "lam", "sigma2"):
        del inputs[unused]
    report = check({"inputs": inputs, "results": results})
    assert report.ok and not any(finding.hint for finding in report.findings)


@pytest.mark.filterwarnings("ignore:every feature was removed")
@pytest.mark.parametrize("name", ["next-best-lambda", "only-noise", "new-rows", "two-clusters"])
def test_the_classifier_passes_over_the_same_lambdas_as_the_cases(name):
    inputs, results = (load(make_cases.FOLDER / f"{name}.json")[k] for k in ("inputs", "results"))
    model = kos.SparseKOS(standardize=inputs.get("standardize", False))
    model.fit(inputs["X"], inputs["y"], folds=inputs["folds"])
    assert model.lam_ == pytest.approx(results["lambda_tuned"], rel=1e-9)


@each_case
def test_with_no_mistake_made_the_mistaken_formulas_give_the_cases(path):
    inputs, results = parse(load(path))
    for name, value in results.items():
        if (path.stem, name) != ("no-weights", "stabilization_gamma"):  # its t is 0/0
            found = Mistaken(name, [], inputs, results).attempt(name)
            np.testing.assert_allclose(found, value, 1e-6, 1e-7, err_msg=name)
