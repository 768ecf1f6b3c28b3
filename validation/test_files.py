"""The command: files as tools write them, and files that cannot be used."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import kos
from tests.programs import program_or_skip
from validation import CaseError, _json, load
from validation.__main__ import main
from validation._read import DEFAULTS, INPUTS
from validation._stages import CLASSES, STAGES
from validation.test_cases import each_case

HERE = Path(__file__).parent
TEXT = (HERE / "cases/gaussian.json").read_text()
ASKS_FOR_DOUBLE = "Also check that every array is in double precision."


def changed(part, **changes):
    case = json.loads(TEXT)
    case[part] = {k: v for k, v in {**case[part], **changes}.items() if v is not ...}
    return case


def test_the_command_prints_a_line_for_each_result_and_exits_1_on_a_difference():
    command = [sys.executable, "-m", "validation", "validation/peers/biclassify-1.3.json"]
    done = subprocess.run(command, cwd=HERE.parent, capture_output=True, text=True)
    lines = [line.split() for line in done.stdout.splitlines() if line[:1].strip()]
    assert done.returncode == 1 and not done.stderr and len(lines) == 12
    assert done.stdout.endswith("FAIL: 7 of 11 results agree. Start with T.\n")
    assert lines[3][:3] == ["alpha", "ok", "(5)"] and lines[6][:3] == ["Q", "DIFFERS", "(15)"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings(run, encoding):
    assert run(TEXT.replace("\n", "\r\n").encode(encoding)) == run(TEXT) and run(TEXT)[0] == 0


@pytest.mark.parametrize("shape", [(-1, 1), (1, -1)])
def test_boxed_scalars_and_vectors_as_columns_or_rows(run, shape):
    case = changed(
        "inputs", y=["ab"[v - 1] for v in json.loads(TEXT)["inputs"]["y"]], kernel="gaussian"
    )
    for part in (case["inputs"], case["results"]):
        part |= {k: np.reshape(v, shape).tolist() for k, v in part.items() if np.ndim(v) < 2}
    assert run({**case, "format": [1]}) == run(TEXT)


def test_one_column_written_flat(run):
    inputs = {
        "X": [0, 1],
        "y": [1, 2],
        "X_new": 0.5,
        "w": 1,
        "sigma2": 1,
        "gamma": 1,
        "lam": 0,
        "eps": 0,
    }
    a = 1 / (3 - np.exp(-1))
    T = [2 * a / np.e, -2 * a / np.e]
    results = {"alpha": [a, -a], "P": 0, "T": T, "Q": T[0] ** 2}
    assert run({"inputs": inputs, "results": results})[0] == 0


@pytest.mark.parametrize("nan", [None, "NaN", "NA", float("nan")])
def test_nan_in_any_spelling_differs(run, nan):
    code, out, _ = run(changed("results", objective=nan))
    assert code == 1 and out.count("DIFFERS") == 1


def test_the_flag_sets_the_tolerance(run):
    case = changed("results", objective=json.loads(TEXT)["results"]["objective"] * 1.00001)
    assert [run(case, *flags)[0] for flags in ([], ["--tol", "1e-4"], ["--tol", "nan"])] == [
        1,
        0,
        2,
    ]


def test_data_frames_an_indicator_matrix_and_nulls_as_r_writes_them(run):
    inputs = json.loads(TEXT)["inputs"]
    case = changed(
        "inputs",
        X=[dict(zip("abc", row, strict=True), _row="name") for row in inputs["X"]],
        X_new=[dict(zip("cba", row[::-1], strict=True)) for row in inputs["X_new"]],
        y=[[2 - label, label - 1] for label in inputs["y"]],
        degree={},
        tol={},
    )
    case["results"]["w_tuned"] = case["format"] = {}
    assert run(case) == run(TEXT)


@each_case
def test_a_case_passes_as_before_with_null_for_every_unused_input(run, path):
    case = load(path)
    inputs = dict.fromkeys(INPUTS) | case["inputs"]
    assert None in inputs.values()
    with_nulls = run(case | {"inputs": inputs, "format": None, "comment": None})
    assert with_nulls == run(case) and with_nulls[0] == 0


@pytest.mark.parametrize("name", [name for name in STAGES if name != "stabilization_gamma"])
@pytest.mark.parametrize("inputs_left_out", [[], ["folds", "X_new", "w", "sigma2", "gamma", "lam"]])
def test_a_null_result_fails_as_nan_or_is_refused_by_name(run, name, inputs_left_out):
    case = load(HERE / "cases/new-rows.json")
    case["inputs"] |= dict.fromkeys(inputs_left_out)
    case["results"] = {key: case["results"][key] for key in ("X_scaled", "sigma2_candidates")}
    code, out, err = run(case | {"results": case["results"] | {name: None}})
    one_number = ["objective", "lambda_max", "sigma2_tuned", "gamma_tuned", "lambda_tuned"]
    if name in one_number and not inputs_left_out:
        assert code == 1 and f"Start with {name}." in out and "NaN" in out
    else:
        assert code == 2 and f"{name} is null; leave out" in err
    case["results"].pop(name, None)
    assert run(case)[0] == 0


def test_null_for_an_array_of_one_entry_is_a_nan_as_octave_writes_it(run):
    case = changed("inputs", X_new=json.loads(TEXT)["inputs"]["X_new"][0])
    for name in ("P", "classes_lda"):
        as_list = run(case | {"results": {name: [None]}})
        assert run(case | {"results": {name: None}}) == as_list and as_list[0] == 1


@pytest.mark.parametrize("name", CLASSES)
@pytest.mark.parametrize("no_class", [None, np.nan, np.inf])
def test_null_or_nan_for_a_class_fails_even_beside_a_label_that_spells_it(run, name, no_class):
    def outcome(labels, spoiled):
        case = load(HERE / "cases/new-rows.json")
        case["inputs"]["y"] = [labels[label - 1] for label in case["inputs"]["y"]]
        classes = [labels[label - 1] for label in case["results"][name]]
        if spoiled:
            classes[classes.index(labels[0])] = no_class
        return run(case | {"results": {name: classes}})

    text = str(no_class)
    other = "x" * len(text)  # as wide, for the tables
    assert outcome([text, "yes"], spoiled=False)[0] == 0
    code, out, _ = outcome([text, "yes"], spoiled=True)
    assert code == 1
    assert out.replace(repr(text), repr(other)) == outcome([other, "yes"], spoiled=True)[1]


@pytest.mark.parametrize("key", ["gamma", "w", "lam", "sigma2"])
@pytest.mark.parametrize("others", [{}, {"sigma2_candidates": [1] * 5}], ids=["alone", "not alone"])
def test_an_infinite_gamma_written_as_null_is_not_blamed_for_a_missing_input(run, key, others):
    case = changed("inputs", sigma2=1e-4) | {"results": {"stabilization_gamma": None}}
    assert run(case)[0] == 0
    del case["inputs"][key]
    case["results"] |= others
    code, _, err = run(case)
    assert code == 2 and f"the key {key!r} is missing from inputs" in err


@pytest.mark.parametrize("gamma, status", [
    (0, 0), (7, 0), ("Inf", 0), (None, 0), ("NaN", 1), (-1, 1),
])  # fmt: skip
def test_where_ckc_is_zero_any_gamma_passes_and_so_does_null(run, gamma, status):
    case = load(HERE / "cases/no-weights.json")
    assert run(case | {"results": {"stabilization_gamma": gamma}})[0] == status


@pytest.mark.parametrize("name, needed", [
    ("theta", "X y w sigma2 gamma lam"),
    ("P", "X y w sigma2 gamma lam X_new"),
    ("sigma2_candidates", "X y"),
    ("sigma2_errors", "X y folds"),
    ("classes_tuned", "X y folds X_new"),
])  # fmt: skip
def test_the_inputs_that_the_manual_requires_are_needed_and_enough(run, name, needed):
    case = load(HERE / "cases/new-rows.json")
    inputs, results = case["inputs"], {name: case["results"][name]}
    enough = {key: inputs[key] for key in inputs if key in [*needed.split(), *DEFAULTS]}
    assert run({"inputs": enough, "results": results})[0] == 0
    for key in needed.split():
        code, _, err = run({"inputs": enough | {key: None}, "results": results})
        assert code == 2 and f"{key!r} is missing" in err


def test_files_and_folders_in_one_call_get_one_verdict_and_the_worst_status(tmp_path, capsys):
    def verdict(*names):
        status = main([str(tmp_path / name) for name in names])
        return status, capsys.readouterr().out.splitlines()[-1].replace(str(tmp_path), "")

    (tmp_path / "good").mkdir()
    for name in ("good/a.json", "good/b.JSON", "good/notes.txt"):
        (tmp_path / name).write_text(TEXT)
    (tmp_path / "bad.json").write_text(json.dumps(changed("results", objective=7)))
    assert verdict("good") == (0, "PASS: 28 of 28 results agree in 2 files.")
    status, line = verdict("good", "bad.json")
    assert status == 1 and line.startswith("FAIL: 41 of 42")
    assert line.endswith(f"bad.json. {ASKS_FOR_DOUBLE}")
    status, line = verdict("none.json", "good")
    assert status == 2 and line.startswith("INCOMPLETE") and "1 more cannot be used" in line


def test_a_wildcard_that_the_shell_left_takes_its_files(tmp_path, capsys):
    folder = tmp_path / "mine [2]"
    folder.mkdir()
    for name in ("a.json", "b.json", "c.txt"):
        (folder / name).write_text(TEXT)
    for pattern in ("mine [2]/*.json", "mine [2]/?.json", "m*"):
        assert main([str(tmp_path / pattern)]) == 0
        assert capsys.readouterr().out.endswith("agree in 2 files.\n")
    assert main([str(folder / "x*.json")]) == 2
    assert "no file matches" in capsys.readouterr().err


def test_hidden_files_in_a_folder_are_passed_over_unless_they_are_named(tmp_path, capsys):
    (tmp_path / "._mine.json").write_bytes(b"\0\5\26\7\0\2\0\0Mac OS X")
    (tmp_path / ".kept.json").write_text(TEXT)
    assert main([str(tmp_path)]) == 2
    assert "no .json file that is not hidden" in capsys.readouterr().err
    (tmp_path / "mine.json").write_text(TEXT)
    for name, status in [("", 0), ("*.json", 0), (".kept.json", 0), ("._mine.json", 2)]:
        assert main([str(tmp_path / name)]) == status
        assert capsys.readouterr().out.count("PASS: 14 of 14") == (status == 0)


@pytest.mark.parametrize("name", ["", "*.json"])
def test_a_folder_that_cannot_be_read_gets_the_real_cause(name, tmp_path, capsys, monkeypatch):
    def denied(path):
        raise PermissionError(errno.EACCES, "Permission denied")

    (tmp_path / "mine.json").write_text(TEXT)
    with monkeypatch.context() as patch:  # chmod would not stop an administrator, nor Windows
        patch.setattr(os, "listdir", denied)
        patch.setattr(os, "scandir", denied)
        assert main([str(tmp_path / name)]) == 2
    assert capsys.readouterr().err == f"cannot use {tmp_path / name}: Permission denied\n"


def test_a_folder_inside_a_folder_is_not_called_empty(tmp_path, capsys):
    (tmp_path / "old.json").mkdir()
    (tmp_path / "old.json/mine.json").write_text(TEXT)
    assert main([str(tmp_path)]) == 2 and "inside a folder" in capsys.readouterr().err


def test_a_pass_with_a_remark_gives_the_error_from_ours_and_says_so_at_the_end(run):
    case = load(HERE / "cases/level-step.json")
    assert case["results"]["w_final"] == [1, 0, 1]
    code, out, _ = run({"inputs": case["inputs"], "results": {"w_final": [1, -1, 1]}})
    line, verdict = out.splitlines()
    assert code == 0 and "largest error 1.0e+00 at entry 2; your line search" in line
    assert verdict == "PASS: 1 of 1 results agree, 1 of them with a remark."
    assert run(case)[1].endswith("results agree.\n")


def test_among_several_files_one_that_passes_gets_one_line_and_its_remarks(tmp_path, capsys):
    (tmp_path / "a.json").write_text(TEXT)
    flipped = np.negative(json.loads(TEXT)["results"]["w_final"]).tolist()
    (tmp_path / "b.json").write_text(json.dumps(changed("results", w_final=flipped)))
    assert main([str(tmp_path)]) == 0
    assert capsys.readouterr().out.splitlines() == [
        f"{tmp_path / 'a.json'}: all 14 agree",
        f"{tmp_path / 'b.json'}: all 14 agree",
        "  w_final: up to signs",
        "PASS: 28 of 28 results agree in 2 files, 1 of them with a remark.",
    ]


def test_the_verdict_starts_with_the_earliest_stage_of_any_file(tmp_path, capsys):
    (tmp_path / "a.json").write_text(json.dumps(changed("results", objective=7)))
    (tmp_path / "b.json").write_text(json.dumps(changed("results", P=[7, 8, 9])))
    assert main([str(tmp_path)]) == 1
    ending = f"Start with P in {tmp_path / 'b.json'}. {ASKS_FOR_DOUBLE}\n"
    assert capsys.readouterr().out.endswith(ending)


def test_a_wrong_class_prints_its_row_and_both_labels(run):
    case = load(HERE / "cases/start-here.json")
    names, classes = np.array(["", "ill", "well"]), np.array(case["results"]["classes_lda"])
    ours, classes[2] = names[classes[2]], 3 - classes[2]
    case["inputs"]["y"] = names[case["inputs"]["y"]].tolist()
    case["results"] = {"theta": case["results"]["theta"], "classes_lda": names[classes].tolist()}
    code, out, _ = run(case)
    assert code == 1 and f"row 3 of X_new is '{names[classes[2]]}', where ours is '{ours}'" in out
    assert "1.0e+00" not in out


@pytest.mark.parametrize("letter", ["a", "\xe9"])
def test_labels_of_80_characters_are_shown_whole(run, letter):
    first, second, stray = (letter * 39 + middle + letter * 40 for middle in "Bbc")
    case = load(HERE / "cases/start-here.json")
    y, classes = (
        [[first, second][number - 1] for number in numbers]
        for numbers in (case["inputs"]["y"], case["results"]["classes_lda"])
    )

    def outcome(y, classes, theta=case["results"]["theta"]):
        results = {"theta": theta, "classes_lda": classes}
        return run({"inputs": case["inputs"] | {"y": y}, "results": results})

    for code, _, err in [outcome([stray, *y[1:]], classes), outcome(y, [stray, *classes[1:]])]:
        assert code == 2 and all(repr(label) in err for label in [first, second, stray])
    _, out, _ = outcome(y, [second if classes[0] == first else first, *classes[1:]])
    assert sum(ascii(first) in line and ascii(second) in line for line in out.splitlines()) == 2
    code, out, _ = outcome(y, classes, theta=[-score for score in case["results"]["theta"][::-1]])
    assert code == 0 and ascii(second) in out


def test_an_unsure_verdict_gives_its_own_cause(run):
    case = json.loads(TEXT)
    Q, beta, w = case["results"]["Q"], case["results"]["beta"], case["inputs"]["w"]
    one_sweep = kos.coordinate_descent(Q, beta, 0.02, w, max_sweeps=1).tolist()
    code, out, _ = run(changed("results", w_next=one_sweep))
    verdict = out.splitlines()[-1]
    assert code == 1 and verdict.startswith("UNSURE") and "not converged" in verdict
    assert "digits" not in verdict


@pytest.mark.parametrize("module, step", [(json, "loads"), (_json, "numbers")])
def test_running_out_of_memory_is_not_a_difference(run, monkeypatch, module, step):
    def fail(*arguments, **keywords):
        raise MemoryError

    monkeypatch.setattr(module, step, fail)
    code, _, err = run(TEXT)
    assert code == 2 and "not enough memory" in err


@pytest.mark.parametrize("language, name, probe, need", [
    ("r", "Rscript", ["-e", "jsonlite::write_json"], "a jsonlite that has write_json"),
    ("octave", "octave-cli", ["--eval", "jsonencode(1)"], "jsonencode (Octave 7 or later)"),
], ids=["r", "octave"])  # fmt: skip
def test_the_examples_in_the_manual_write_a_file_that_passes(language, name, probe, need, tmp_path):
    program = program_or_skip(name, probe, need)
    page = (HERE.parent / "docs/validating.md").read_text(encoding="utf-8")
    (tmp_path / "example.m").write_text(page.split(f"```{language}\n")[1].split("```")[0])
    shutil.copytree(HERE / "cases", tmp_path / "validation/cases")
    subprocess.run([program, "example.m"], cwd=tmp_path, check=True)
    assert main([str(tmp_path / "mine.json")]) == 0
    assert list(load(tmp_path / "mine.json")["results"]) == ["theta", "K", "alpha"]


def recipes(language):
    """The pieces of code in the manual's row for this language."""
    page = (HERE.parent / "docs/validating.md").read_text(encoding="utf-8")
    return page.split(f"\n| {language} |")[1].split("\n")[0].split("`")[1::2]


def test_the_recipe_for_python_writes_arrays_and_numpy_scalars(run):
    case = json.loads(TEXT)
    case["inputs"]["y"] = [np.int64(label) for label in case["inputs"]["y"]]
    results = case["results"]
    case["results"] = {"K": np.array(results["K"]), "objective": np.float32(results["objective"])}
    code, out, _ = run(eval(recipes("Python")[0], {"json": json, "np": np, "case": case}))
    assert code == 0 and "PASS: 2 of 2" in out


def test_the_recipe_for_javascript_writes_a_typed_array_as_the_message_advises(run):
    probe = ["-e", "const {a} = {a: Array.from(Float64Array.from([1]))}"]
    node = program_or_skip("node", probe, "the JavaScript of 2015 (ES6)")

    def written(alpha):
        program = f"""
            const {{inputs, results}} = {TEXT};
            const a = Float64Array.from(results.alpha);
            results.alpha = {alpha};
            console.log({stringify});
        """
        return subprocess.check_output([node], input=program.encode())

    stringify, _, as_list, *_ = recipes("JavaScript")
    code, _, err = run(written("a"))
    assert code == 2 and "Array.from" in err
    assert run(written(as_list)) == run(TEXT)
    code, out, _ = run(written("results.alhpa"))  # a mistyped result is dropped, and goes unchecked
    assert code == 0 and "PASS: 13 of 13" in out


def typed_array(values):
    """What JSON.stringify makes of a Float64Array."""
    return {str(index): value for index, value in enumerate(values)}


def test_a_matrix_whose_rows_are_typed_arrays_is_read_as_records(run):
    K = json.loads(TEXT)["results"]["K"]
    assert run(changed("results", K=[typed_array(row) for row in K])) == run(TEXT)


UNUSABLE = [
    ("", "not valid JSON"),
    (TEXT[:500], "cut short"),
    (b'{"comment": "\xe9"}', "save it as UTF-8"),
    ("// mine\n" + TEXT, "it has a comment"),
    (TEXT.replace('"gamma": 0.1', '"gamma": 0.1 /* small */'), "a comment, which JSON forbids"),
    (TEXT.replace('"gamma": 0.1,', '"gamma": 0.1, # small'), 'use the key "comment"'),
    ('{"inputs": {"w": [1, 1, ]}}', "it has a trailing comma"),
    ('{"inputs": {"w": 1,\n}}', "trailing comma, which JSON forbids"),
    ('{"inputs": {"w": [1, NA]}}', "it has a bare word"),
    ('{"inputs": {"line_search": TRUE}}', "JSON has true, false and null"),
    ('{"results": {"objective": -Inf}}', '"Inf" in quotes'),
    ("[1]", "must be an object"),
    ("[" * 100_000, "nested deeper"),
    (TEXT.replace('"gamma": 0.1', '"gamma": ' + "[" * 11 + "1" + "]" * 11), "limit of 10"),
    (TEXT.replace('"gamma": 0.1', '"gamma": 0.1, "gamma": 1'), "'gamma' appears twice"),
    (TEXT.replace('"gamma": 0.1', '"gamma": ' + "9" * 400), "too large"),
    (TEXT.replace('"format": 1', '"format": 2, "new": 0'), "format 2"),
    (TEXT.replace('"format": 1', '"format": 0'), "format 0"),
    ({**json.loads(TEXT), "results": {}}, "no results"),
    (changed("results", Alpha=[1]), "did you mean 'alpha'"),
    (changed("results", alpha=[1, 2]), "alpha has shape (2,), but (10,) is needed"),
    (changed("results", K=[[1, 2], [3]]), "K has rows of different lengths"),
    (changed("results", objective="0.3"), "objective is '0.3', not a number"),
    (changed("results", alpha=typed_array([1] * 10)), "alpha is an object with the keys"),
    (changed("inputs", y=typed_array([1, 2] * 5)), "write it as a list, by Array.from"),
    (changed("inputs", **{"lambda": 1}), "did you mean 'lam'"),
    (changed("inputs", X_new=...), "'X_new' is missing"),
    (changed("inputs", X=np.ones((3, 10)).tolist()), "transposed"),
    (changed("inputs", w=[1, None, 1]), "w entry 2 is missing"),
    (changed("inputs", w=[1, -(2**31), 1]), "w has R's NA, -2147483648, at row 2"),
    (changed("inputs", y=[1] * 10), "y has 1 class, [1]"),
    (changed("inputs", y=["ill", "well"] * 4 + ["ill ", "well"]), "['ill', 'well', 'ill ']"),
    (changed("inputs", y=list(range(10))), "10 classes, [0, 1, 2, 3, 4, 5, ...]"),
    (changed("inputs", y=[{}] * 10), "unusable label"),
    (changed("inputs", y=[1, None] * 5), "y entry 2 is a missing"),
    (changed("inputs", y=[1, "a"] * 5), "at entries 1 and 2"),
    (changed("inputs", y=[[1, 0], [1, 1]] * 5), "y row 2 is [1, 1]"),
    (changed("inputs", X=[{"a": 1, "b": 2}, {"a": 1}]), "X row 2 has no value for the column 'b'"),
    (changed("inputs", X=[{"a": 1}, {"a": 1, "b": 2}]), "X row 2 has an extra column"),
    (changed("inputs", X=[{"a": 1}, [1]]), "X row 2 is not a record"),
    (changed("inputs", gamma={}), "'gamma' is missing"),
    (changed("inputs", gamma=None), "'gamma' is missing from inputs"),
    (changed("inputs", gama=None), "did you mean 'gamma'"),
    (changed("inputs", eps=[None]), "eps entry 1 is missing"),
    (changed("results", objective=None, alpha=[1, 2, 3]), "alpha has shape (3,)"),
    (changed("results", objective=None, lambda_tuned=None), "lambda_tuned is null"),
    ({**json.loads(TEXT), "results": {"P": {}}}, "it has no results"),
    (changed("results", w_tuned=[1, 1, 1]), "'folds' is missing"),
    (changed("inputs", folds=[1, 2.5] * 5), "folds entry 2 is 2.5"),
    (changed("inputs", folds=[1] * 10), "fold 1 holds a whole class"),
    (changed("inputs", rule="bayes"), "rule must be one of lda, centroid"),
    (changed("results", classes_lda=[1, 0, 1]), "entry 2 is 0, not one of the labels of y"),
    (changed("results", classes_lda=[1, "NA", 1]), "entry 2 is 'NA', not one of the labels"),
    (changed("results", classes_lda=[1, "NaN", 1]), "entry 2 is 'NaN', not one of the labels"),
    (changed("inputs", X=[[1, 2, 3]] * 100_001), "over 100,000 rows"),
    (changed("inputs", X=list(range(1001))), "X has 1,001 rows or columns"),
    (changed("inputs", y=[1, 2] * 501), "the limit is 1,000"),
    (changed("inputs", gamma=0), "gamma must be > 0"),
    (changed("inputs", lam=-1), "lam must be >= 0"),
    (changed("inputs", sigma2=0), "sigma2 must be"),
    (changed("inputs", kernel="rbf"), "gaussian, polynomial, sigmoid"),
    (changed("inputs", degree=2), "set the input 'kernel'"),
    (changed("inputs", kernel="polynomial", degree=2.5), "degree must be a positive integer"),
    (changed("inputs", max_iter=0.5), "max_iter must"),
    (changed("inputs", line_search="no"), "line_search must"),
]


@pytest.mark.parametrize("content, message", UNUSABLE, ids=[message for _, message in UNUSABLE])
def test_an_unusable_file_gets_one_message_and_exit_2(run, content, message):
    code, out, err = run(content)
    assert code == 2 and not out and message in err and err.count("\n") == 1


def test_a_missing_or_oversized_file(tmp_path, monkeypatch):
    assert main([str(tmp_path / "none.json")]) == main([str(tmp_path)]) == 2
    monkeypatch.setattr(_json, "MAX_BYTES", 100)
    with pytest.raises(CaseError, match="limit of 100 bytes"):
        load(HERE / "cases/gaussian.json")
