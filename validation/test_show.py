"""Under the result to start with, and only there, the user's numbers stand beside ours."""

import json
import re

import numpy as np
import pytest

import kos
from validation import check, load
from validation.__main__ import main
from validation.test_rules import CASES, Port


def shown(name, **changed):
    """The stored case, and the words of each line below the verdict on the changed results."""
    case = load(CASES / f"{name}.json")
    results = {key: change(np.array(case["results"][key])) for key, change in changed.items()}
    given = {
        key: case["results"][key] for key in ("theta", "lambda_tuned") if key in case["results"]
    }
    text = str(check({"inputs": case["inputs"], "results": given | results}))
    assert text.isascii() and max(map(len, text.splitlines())) <= 100
    hints = text.split("\n\n")[0].count("\n    ")
    return case, [line.split() for line in text.splitlines() if line.startswith("    ")][hints:]


def at(index, shape, size=1.0):
    bump = np.zeros(shape)
    bump[index] = size
    return bump


@pytest.mark.parametrize("error", [0.5, 1e-4, 2e-7])
def test_a_number_has_the_digits_that_show_the_difference(error):
    case, (yours, ours) = shown("start-here", objective=lambda obj: obj * (1 + error))
    right = case["results"]["objective"]
    assert (yours[0], ours[0]) == ("yours", "ours") and float(ours[1]) == pytest.approx(right, 1e-5)
    assert float(yours[1]) - float(ours[1]) == pytest.approx(error * right, rel=0.02)


def test_a_short_vector_is_whole_and_its_wrong_entries_are_marked():
    case, (header, *rows) = shown("start-here", alpha=lambda alpha: alpha + at(3, 15))
    table = np.array([row[:3] for row in rows], float)
    alpha = np.array(case["results"]["alpha"])
    assert header == ["entry", "yours", "ours"] and [row[0] for row in rows if row[3:]] == ["4"]
    np.testing.assert_allclose(table.T, [range(1, 16), alpha + at(3, 15), alpha], rtol=1e-5)


@pytest.mark.parametrize("entry, first", [(1, 1), (17, 12), (32, 22)])
def test_a_long_vector_is_cut_around_the_largest_error(entry, first):
    _, (_, *rows) = shown("tuning", alpha=lambda alpha: alpha + 0.01 + at(entry - 1, 32))
    assert [int(row[0]) for row in rows] == list(range(first, first + 11))


def test_a_matrix_shows_a_block_of_each():
    case, lines = shown("start-here", K=lambda K: K + at((7, 14), (15, 15)))
    block = np.array(case["results"]["K"])[6:9, 12:15]
    assert lines[0] == "yours column 13 column 14 column 15".split() and lines[4][0] == "ours"
    assert [line[1] for line in lines[1:4] + lines[5:]] == ["7", "8", "9"] * 2
    yours, ours = (np.array([line[2:] for line in part], float) for part in (lines[1:4], lines[5:]))
    np.testing.assert_allclose([yours, ours], [block + at((1, 2), (3, 3)), block], rtol=1e-5)


@pytest.mark.parametrize("change", [np.transpose, lambda T: T * np.nan, lambda T: T * 1.1e-300])
def test_any_wrong_matrix_fits_the_screen(change):
    assert len(shown("start-here", T=change)[1]) == 8


def test_classes_are_shown_by_their_labels():
    inputs = load(CASES / "start-here.json")["inputs"]
    inputs["y"] = [["", "bénin", "malin"][label] for label in inputs["y"]]
    results = {"theta": [2**0.5, -(0.5**0.5)], "classes_lda": [None] + ["bénin"] * 4}
    inputs["X_new"] = inputs["X"][:5]
    text = str(check({"inputs": inputs, "results": results}))
    assert text.isascii() and re.search(r"1 +nan +'.*in' +<-\n +2 +'b\\xe9nin'", text)


@pytest.mark.parametrize("name, entry", [("sigma2_errors", 1), ("lambda_errors", 15)])
def test_errors_are_counts_of_rows_and_ours_are_split_by_fold(name, entry):
    def three_more_and_then_five(errors):
        return errors + at(entry, len(errors), 3 / 32) + at(-1, len(errors), 5 / 32)

    case, lines = shown("tuning", **{name: three_more_and_then_five})
    count = round(32 * case["results"][name][entry])
    assert [str(entry + 1), str(count + 3), str(count), "<-"] in lines
    assert lines[-7][:4] == ["Ours", "at", "entry", f"{entry + 1},"]

    port, results, by_fold = Port(case["inputs"]), case["results"], []
    X, y, w = np.array(results["X_scaled"]), port.y, np.ones(3)
    sigma2 = results["sigma2_candidates"][entry] if entry < 5 else results["sigma2_tuned"]
    gamma = port.own_gamma(X, sigma2)
    for fold in range(1, 6):
        out = port.folds == fold
        if name == "lambda_errors":
            lam = results["lambda_grid"][entry]
            w = port.algorithm_1(X[~out], y[~out], np.ones(3), sigma2, gamma, lam, 0)
        labels = port.classes(X[~out], y[~out], X[out], w, sigma2, gamma, 0, "lda")[1]
        by_fold.append([fold, out.sum(), (labels != y[out]).sum()])
    assert np.array(lines[-5:], int).tolist() == by_fold


def test_final_weights_come_with_our_first_iterations():
    case, lines = shown("start-here", w_final=lambda w: w / 2)
    inputs, table = case["inputs"], np.array(lines[-6:], float)
    problem = inputs["X"], kos.indicator_matrix(inputs["y"]), kos.Gaussian(inputs["sigma2"])
    run = kos.sparse_kos(*problem, inputs["gamma"], inputs["lam"], tol=inputs["tol"])
    assert lines[-7] == "iteration halved Obj w1 w2 w3".split()
    assert lines[-8][-1] == f"{len(run.path) - 1}:"
    np.testing.assert_allclose(table[:, 2], run.objectives[:6], atol=1e-8)
    np.testing.assert_allclose(table[:, 3:], run.path[:6], atol=1e-5)
    for number, halvings in enumerate(table[1:, 1]):
        w = run.path[number]
        full = Port(inputs | {"w": w}).at_w()["w_next"]
        np.testing.assert_allclose(run.path[number + 1], w + (full - w) / 2**halvings, atol=1e-6)


@pytest.mark.parametrize("name, key", [("across-zero", "w_final"), ("tuning", "w_tuned")])
def test_the_signs_of_final_weights_count_neither_in_the_error_nor_in_the_marks(name, key):
    case = load(CASES / f"{name}.json")
    ours = np.array(case["results"][key])
    zero = np.flatnonzero(ours == 0)[0]
    results = {key: at(zero, 3, 0.17) - ours}  # on across-zero, [1, 0.17, 0]
    report = check({"inputs": case["inputs"], "results": results})
    assert (report.findings[0].error, report.findings[0].place) == (0.17, f"entry {zero + 1}")
    assert re.findall(r"(\d) .*<-", str(report)) == [str(zero + 1)]


@pytest.mark.parametrize("changes, search, stop, numbers", [
    ({}, True, 5, "0 1 2 3 4 5 6"),
    ({"gamma": 0.01}, True, 7, "0 1 2 3 4 5 ... 7 8"),
    ({"gamma": 0.01}, True, 23, "0 1 2 3 4 5 ... 23 24"),
    ({"gamma": 0.03}, False, 3, "0 1 2 3 4 5"),
])  # fmt: skip
def test_the_trace_shows_the_iteration_that_is_named_and_the_next(changes, search, stop, numbers):
    inputs = load(CASES / "start-here.json")["inputs"] | changes
    port = Port(inputs)
    problem = port.X, port.y, np.ones(3), port.sigma2, port.gamma, port.lam, port.eps, port.tol
    w, w_next = (port.algorithm_1(*problem, steps, search) for steps in (stop, stop + 1))
    report = check({"inputs": inputs, "results": {"w_final": w}})
    how = "" if search else " with no line search"
    assert report.findings[0].hint.startswith(f"this is our w after iteration {stop}{how}:")

    title, _, *lines = str(report).split("\n\n")[-1].splitlines()
    rows = {line.split()[0]: line.split()[3:] for line in lines}
    assert list(rows) == numbers.split() and ("no line search" in title) != search
    shown = np.array([rows[str(stop)], rows[str(stop + 1)]], float)
    np.testing.assert_allclose(shown, [w, w_next], atol=1e-5)


def test_no_iteration_is_named_that_lies_beyond_the_end_of_our_run():
    inputs = load(CASES / "start-here.json")["inputs"] | {"gamma": 0.01}  # no step is halved
    w = Port(inputs | {"max_iter": 3}).at_w()["w_final"]
    report = check({"inputs": inputs | {"max_iter": 1}, "results": {"w_final": w}})
    assert not report.ok and "stops too soon" not in report.findings[0].hint


def test_tuned_weights_come_with_the_run_at_the_tuned_lambda():
    case, lines = shown("tuning", w_tuned=lambda w: w / 2)
    assert f"{case['results']['lambda_tuned']:.6g}," in lines[4]
    assert [float(w) for w in lines[-1][3:]] == case["results"]["w_tuned"]


def test_among_many_features_the_iterations_show_those_around_the_largest_error():
    X = np.random.default_rng(0).normal(size=(8, 120))
    inputs = dict(X=X, y=[1, 2] * 4, w=np.ones(120), sigma2=99, gamma=1, lam=9, max_iter=1)
    lines = str(check({"inputs": inputs, "results": {"w_final": at(110, 120)}})).splitlines()
    assert lines[-3].split()[3:] == [f"w{k}" for k in range(108, 114)]
    assert max(map(len, lines)) <= 100


def test_the_manual_shows_what_the_checker_prints(tmp_path, capsys):
    inputs = load(CASES / "start-here.json")["inputs"]
    case = {"inputs": inputs, "results": {"w_final": [0.5, 0.51163, 0.5536]}}
    (tmp_path / "mine.json").write_text(json.dumps(case))
    assert main([str(tmp_path / "mine.json")]) == 1
    manual = (CASES.parents[1] / "docs/validating.md").read_text(encoding="utf-8")
    assert f"```text\n{capsys.readouterr().out}```" in manual


def test_only_the_result_to_start_with_shows_numbers(tmp_path, capsys):
    for name, wrong in [
        ("a", {"objective": 7}),
        ("b", {"P": [7, 8, 9], "lambda_max": 7}),
        ("c", {}),
    ]:
        case = load(CASES / "gaussian.json")
        case["results"] |= wrong
        (tmp_path / f"{name}.json").write_text(json.dumps(case))
    main([str(tmp_path)])
    out = capsys.readouterr().out
    assert out.count("yours") == 1 and re.search(r"\nP +DIFFERS.*\n\n +entry +yours", out)
    main([str(tmp_path / "c.json")])
    assert len(capsys.readouterr().out.splitlines()) == 14 + 1
