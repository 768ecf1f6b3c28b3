"""The protocol, resuming, the tables and the commands, on small stand-ins for the real runs."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import kos
from studies import missing_libraries

if missing_libraries():
    pytest.skip(missing_libraries(), allow_module_level=True)

from studies import benchmark, experiments, figures, lessons, methods, report
from studies.__main__ import main

X, y = kos.simulate_model_1(0, 100)


@pytest.fixture
def fits(monkeypatch, tmp_path):
    """Replace each fit by a made-up record, and list the fits that were asked for."""
    calls = []

    def evaluate(method, X, y, seed):
        calls.append((method, seed))
        chosen = {"gamma": 0.1 + seed, "weights": [1.0, seed / 2] + [0.0] * (X.shape[1] - 2)}
        return {"error": 10.0 * seed + len(method), "warnings": [], "seconds": 2, **chosen}

    monkeypatch.setattr(methods, "evaluate", evaluate)
    monkeypatch.chdir(tmp_path)
    return calls


def test_a_split_keeps_two_thirds_and_the_class_proportions():
    rows, labels = np.arange(90)[:, None], np.arange(90) < 30
    train, test, y_train, y_test = methods.split(rows, labels, 3)
    assert (len(y_train), y_train.sum(), len(y_test), y_test.sum()) == (60, 20, 30, 10)
    assert sorted(np.r_[train, test].ravel()) == list(range(90))
    assert np.array_equal(train, methods.split(rows, labels, 3)[0])
    assert not np.array_equal(train, methods.split(rows, labels, 4)[0])


@pytest.mark.parametrize("method", [*methods.KOS_OPTIONS, *methods.BASELINES])
def test_every_method_separates_two_distant_classes(method, monkeypatch):
    monkeypatch.setattr(kos, "lambda_grid", lambda lam_max: np.array([0, lam_max]))  # for speed
    labels = np.arange(60) < 20
    rows = np.random.default_rng(0).normal(size=(60, 1)) + 20 * labels[:, None]
    record = methods.evaluate(method, rows, labels, 0)
    assert record["error"] == (35 if method == "Larger class" else 0)  # 7 of 20 test rows


def test_the_error_is_measured_on_rows_that_the_fit_did_not_see():
    rng = np.random.default_rng(0)  # a forest has no training error, even on random labels
    record = methods.evaluate("Random forest", rng.normal(size=(300, 3)), np.arange(300) % 2, 0)
    assert 35 < record["error"] < 65  # 50 ± 3 standard errors


def test_the_svm_search_has_the_widths_of_section_5_1():
    rows, labels = np.sqrt(np.r_[0:102])[:, None], np.arange(102) > 0  # distances 1 to 101
    grid = methods.svm_search(rows, labels, methods.COSTS, 0).param_grid
    assert 1 / grid["gamma"] == pytest.approx([6, 11, 21, 31, 51])
    assert grid["C"] == [0.1, 1, 10, 100, 1000]


def test_a_run_resumes_and_redoes_only_what_is_missing_or_damaged(fits, tmp_path):
    experiments.run("model1", ["KOS"], 2, {}, tmp_path, 1)
    records = experiments.run("model1", ["KOS"], 3, {}, tmp_path, 1)
    assert fits == [("KOS", 0), ("KOS", 1), ("KOS", 2)]
    assert [record["error"] for record in records["KOS"]] == [3, 13, 23]
    next(p for p in tmp_path.iterdir() if json.loads(p.read_text())["error"] == 13).write_text("{")
    assert experiments.run("model1", ["KOS"], 3, {}, tmp_path, 1) == records
    assert fits[3:] == [("KOS", 1)]
    assert len(experiments.run("model1", ["KOS"], 1, {}, tmp_path, 1)["KOS"]) == 1


def test_results_of_other_data_or_other_code_are_not_reused(fits, tmp_path, monkeypatch):
    def runs(rows):
        experiments.run("blood", ["KOS"], 1, {"blood": (rows, y)}, tmp_path / "fits", 1)
        return len(fits)

    assert [runs(X), runs(X), runs(X + 1e-9)] == [1, 1, 2]
    source, copy = Path(kos.__file__).read_text(encoding="utf-8"), tmp_path / "copy.py"
    monkeypatch.setattr(kos, "__file__", str(copy))
    copy.write_text(source.replace("Section 2.1", "Part 2.1"), encoding="utf-8")
    assert runs(X) == 2
    copy.write_text(source.replace("EPS = 1e-5", "EPS = 1e-4"), encoding="utf-8")
    assert runs(X) == 3


def test_several_jobs_give_the_results_of_one(tmp_path):
    one, two = (experiments.run("model1", ["KNN"], 2, {}, tmp_path / str(j), j) for j in (1, 2))
    one, two = ([fit["error"] for fit in records["KNN"]] for records in (one, two))
    assert one == two and one[0] != one[1]


def test_the_credit_rows_are_3000_and_the_same_in_every_split():
    tables = {"credit": (np.arange(30_000.0)[:, None], np.arange(30_000))}
    (rows, labels), (again, _) = (experiments.sample("credit", seed, tables) for seed in (0, 1))
    assert len(set(labels)) == 3000 and np.array_equal(rows, again) and (rows.T == labels).all()


def test_tables_by_hand():
    ours = [
        {"error": 1, "gamma": 1, "weights": [1, 0], "warnings": []},
        {"error": 3, "gamma": 2, "weights": [0.95, 0.5], "warnings": ["slow"]},
    ]
    other = [{"error": 4, "warnings": []}, {"error": 10, "warnings": []}]
    lines = report.section("climate", {"Sparse KOS": ours, "KNN": other}, {}).splitlines()
    assert "| Sparse KOS | 2.00 (1.00) | 4.9 (0.13) |  | 1.5 |" in lines
    assert "| KNN | 7.00 (3.00) | 7.6 (0.08) | 5.00 (2.00) |  |" in lines
    assert "| 1 | 0.97 | 2 | 2 | 1 |" in lines and "| 2 | 0.25 | 1 | 0 | 0 |" in lines
    assert "Commonest sets of kept features: [1] in 1; [1, 2] in 1." in lines
    assert "Sparse KOS warned in 1 splits, first: slow" in lines


def test_figure_5_shows_the_means_and_two_standard_errors():
    ax = figures.weights_of_model_2(
        {"Sparse KOS": [{"weights": [w] * 10} for w in (0.2, 0.6)]}
    ).axes[0]
    assert [bar.get_height() for bar in ax.patches] == pytest.approx([0.4] * 10)
    assert ax.collections[0].get_segments()[0][:, 1] == pytest.approx([0, 0.8])


def test_without_data_the_command_runs_the_simulations_and_says_how_to_get_the_rest(fits, capsys):
    assert main(["--splits", "2", "--jobs", "1"]) == 0
    text = Path("results/report.md").read_text(encoding="utf-8")
    assert "## Model 1: 2 splits" in text and "## Model 2: 2 splits" in text
    assert "Climate" not in text and "--download" in text and text in capsys.readouterr().out
    assert len(list(Path("results").glob("figure-[1-6]-*.png"))) == 6
    assert len(fits) == 2 * 2 * 12  # sparse KOS is fitted once, though two studies use it


def test_the_thorough_comparison_has_its_own_table_and_figure_and_runs_without_data(fits):
    assert main("--only thorough --only noise --only model2 --splits 2 --jobs 1".split()) == 0
    text = Path("results/report.md").read_text(encoding="utf-8")
    assert "| Model 1 + 16 noise | Sparse KOS | 15.00 (5.00) | 15.0 | 20.0 | 1.5 | 2.0 |" in text
    assert "thorough |" not in text.split("## The thorough")[0] and "pop_failures.dat" in text
    assert "| Climate" not in text and Path("results/figure-7-noise.png").is_file()


def test_noise_is_added_to_the_same_sample_of_model_1():
    rows, labels = experiments.sample("model1+8", 3, {})
    assert np.array_equal(rows[:, :4], kos.simulate_model_1(3)[0]) and rows.shape[1] == 12
    assert rows[:, 4:].std() == pytest.approx(1, abs=0.05) and len(labels) == len(rows)


def test_the_further_fall_from_flipped_noise_weights_is_the_gain_of_removing_them():
    rows, labels = kos.simulate_model_1(0, 90)
    model, Y = kos.SparseKOS(lam=0.005).fit(rows, labels), kos.indicator_matrix(labels)
    rows = (rows - model.mean_) / model.scale_
    run = kos.sparse_kos(rows, Y, model.kernel_, model.gamma_, 0.005, eps=0)
    fall = lessons._further_fall(rows, Y, model, 0.005, np.array([1.0, 1, -1, -1]))
    assert fall == pytest.approx(run.objectives[0] - run.objectives[-1]) and fall > 0.01


def test_the_lessons_are_drawn_and_reported_on_a_console_of_any_code_page(fits, monkeypatch):
    try:
        os.fsencode("結果")
    except UnicodeEncodeError:
        pytest.skip("this locale has no file names beyond ASCII")
    monkeypatch.setattr(lessons, "SAMPLES", 1)
    monkeypatch.setattr(lessons, "SMALL_SAMPLES", 1)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp437"))
    assert main(["--only", "lessons", "--out", "結果"]) == 0
    text = Path("結果/report.md").read_text(encoding="utf-8")
    assert "Full steps: the objective rose in 1" in text
    assert "Line search: the objective rose in 0" in text and "of 16 converged runs" in text
    assert sorted(p.name for p in Path("結果").glob("*.png")) == ["boundary.png", "line-search.png"]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("--only climate", "Not found: pop_failures.dat"),
        ("--data nowhere", "nowhere is not a folder"),
        ("--data .", "holds none of the data files"),
        ("--data wrong", "2 found, 5 expected"),
        ("--only model1 --out wrong/transfusion.data", "transfusion.data"),
    ],
)
def test_the_command_stops_before_any_fit_on_a_bad_request(fits, capsys, arguments, message):
    Path("wrong").mkdir()
    Path("wrong/transfusion.data").write_text("1,2\n")
    assert main(arguments.split()) == 2
    assert message in capsys.readouterr().err and not fits


@pytest.mark.parametrize("arguments", ["--splits 0", "--splits 1.5", "--only iris", "--jobs 0"])
def test_bad_options_are_refused(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments.split())
    assert f"argument {arguments.split()[0]}" in capsys.readouterr().err


@pytest.mark.parametrize("module", ["studies", "studies.benchmark"])
def test_without_the_extra_the_commands_say_what_to_install(module):
    root = Path(__file__).parents[1]  # -S hides every installed library
    done = subprocess.run([sys.executable, "-S", "-m", module], cwd=root, capture_output=True)
    assert done.returncode == 1 and b'pip install ".[studies]"' in done.stderr


def test_the_benchmark_adds_up_its_times_by_a_made_up_clock(monkeypatch):
    times = iter([1, 4, 9, 4, 5, 1])  # ours, then the SVM's, for each data set
    monkeypatch.setattr(benchmark, "seconds", lambda work: next(times))
    monkeypatch.setattr(benchmark, "SPLITS", dict(model1=1, climate=1, blood=1, model2=1))
    text = benchmark.against_svm({"climate": (X, y)})
    assert "| 1.00 s | 4.00 s | 0.25 |" in text and text.endswith("Model 1, Climate: 0.75")
    assert benchmark.exponent(2, 200) == 2 and benchmark.ring(50, 7)[0].shape == (50, 7)


def test_the_benchmark_times_both_sweeps_by_a_made_up_clock(monkeypatch):
    monkeypatch.setattr(benchmark, "seconds", lambda work: len(work()) / 1000)
    assert benchmark.sweep_by_hand(3) == ["3", "3.0 ms", "3.0 ms"]
