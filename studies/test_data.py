"""The readers, on made-up tables with the shape of the real ones. OpenML is always a mock."""

import zipfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from studies import data, missing_libraries
from studies.data import SOURCES, DataError

REAL = Path(__file__).parents[2] / "shared" / "data"


def made_up(name):
    """Rows of cells with a heading, and the X and y that they hold."""
    source, rng = SOURCES[name], np.random.default_rng(0)
    shape = source.rows, source.features
    X = rng.integers(-2, 13_000, shape) if source.integers else rng.uniform(size=shape).round(6)
    y = rng.permutation(source.rows) < source.ones
    rows = [[i + 1] * source.skip + x + [int(y[i])] for i, x in enumerate(X.tolist())]
    return [[f"name{k}" for k in range(len(rows[0]))], *rows], X, y


@pytest.fixture(autouse=True)
def made_up_is_real(monkeypatch, request):
    if "real_files" not in request.node.name:
        for name in ("blood", "climate"):
            sums = tuple(data.fingerprint(*made_up(name)[1:]))
            monkeypatch.setitem(SOURCES, name, replace(SOURCES[name], fingerprint=sums))


def text(rows, delimiter=",", cell=str, end="\n"):
    return "".join(delimiter.join(map(cell, row)) + end for row in rows)


def holds(name, path, X, y):
    found = data.read(name, path)
    return np.array_equal(found[0], X) and np.array_equal(found[1], y)


FORMS = {
    "commas": lambda rows: text(rows).encode(),
    "padded": lambda rows: text(rows, " ,", end="\r\n").encode(),
    "spaces": lambda rows: text(rows, "   ").encode(),
    "no heading": lambda rows: text(rows[1:]).encode("utf-8-sig"),
    "quoted": lambda rows: text(rows, cell='"{}"'.format).encode(),
    "decimal comma": lambda rows: text(rows, ";").replace(".", ",").encode(),
    "utf-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "utf-16-be": lambda rows: text(rows, "\t").encode("utf-16-be"),
    "title": lambda rows: text([["Données"], [], *rows, [""] * 5], end=",\n").encode("cp1252"),
    "row numbers": lambda rows: text(
        [[i - 1 if i else "", *r] for i, r in enumerate(rows)]
    ).encode(),
    "numbers for names": lambda rows: text([range(len(rows[0])), *rows[1:]]).encode(),
    "six decimals": lambda rows: text(rows[1:], cell="{:.6f}".format).encode(),
    "notes last": lambda rows: text([[*row, "seen"] for row in rows]).encode(),
    "row numbers last": lambda rows: text([[*row, i] for i, row in enumerate(rows)]).encode(),
    "two more": lambda rows: text([[*r[:-2], 7, *r[-2:], "nan"] for r in rows]).encode(),
    "empty column": lambda rows: text([[*r[:-1], "", "NA", r[-1]] for r in rows]).encode(),
    "thousands": lambda rows: text(rows[1:], ";", "{:,}".format).encode(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["blood", "climate"])
def test_text_is_read_as_it_is_served_or_saved(name, form, tmp_path):
    rows, X, y = made_up(name)
    (tmp_path / "file").write_bytes(FORMS[form](rows))
    assert holds(name, tmp_path / "file", X, y)


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_workbooks_with_two_headings_are_read_also_inside_an_archive(suffix, tmp_path):
    rows, X, y = made_up("blood")
    rows, path = [["", "X1", "X2", "X3", "Y"], *rows], tmp_path / f"Transfusion.{suffix}"
    if suffix == "xlsx":
        book = pytest.importorskip("openpyxl").Workbook()
        for row in rows:
            book.active.append(row)
    else:
        book = pytest.importorskip("xlwt").Workbook()
        sheet = book.add_sheet("Data")
        for (i, k), value in np.ndenumerate(np.array(rows, dtype=object)):
            sheet.write(i, k, value)
    book.save(path)
    assert holds("blood", data.find("blood", tmp_path), X, y)
    with zipfile.ZipFile(tmp_path / "blood+transfusion+service+center.zip", "w") as archive:
        archive.writestr("transfusion.names", "a description")
        archive.write(path, path.name)
    path.unlink()
    assert holds("blood", data.find("blood", tmp_path), X, y)


def test_an_archive_without_the_data_says_so(tmp_path):
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("transfusion.names", "a description")
    with pytest.raises(DataError, match="the archive does not hold transfusion.data"):
        data.read("blood", tmp_path / "other.zip")


def changed(rows, line, column, value):
    rows[line - 1][column - 1] = value
    return rows


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda rows: rows[:-1], "539 rows, not 540"),
        (lambda rows: rows + rows[1:2], "541 rows, not 540"),
        (lambda rows: [row[3:] for row in rows], "columns of numbers: 18 found, 21 expected"),
        (lambda rows: [row + [7, 8, 9] for row in rows], "24 found"),
        (lambda rows: [row[:5] + [""] + row[6:] for row in rows], "20 found"),
        (lambda rows: [row[:-2] + row[-1:] for row in rows], "numbers differ"),
        (lambda rows: [[row[3], row[2], *row[4:]] for row in rows], "numbers differ"),
        (lambda rows: changed(rows, 7, 4, rows[6][3] + 0.001), "numbers differ"),
        (
            lambda rows: [[*a[:3], *b[3:]] for a, b in zip(rows[1:], rows[:0:-1], strict=True)],
            "differ",
        ),
        (lambda rows: [row[:-1] + [1] for row in rows], r"are \(0, 540\), not \(46, 494\)"),
        (lambda rows: changed(rows, 7, 4, "?"), "line 7 has 20 numbers, not 21"),
        (lambda rows: changed(rows, 7, 4, ""), "numbers differ.*line 7 has 20 numbers"),
        (lambda rows: changed(rows, 7, 4, "inf"), "missing values"),
        (lambda rows: [], "no rows of numbers"),
        (lambda rows: [["PK is not an archive"]], "cannot be read"),
    ],
)
def test_a_wrong_file_gets_a_clear_error(damage, message, tmp_path):
    (tmp_path / "file").write_text(text(damage(made_up("climate")[0])))
    with pytest.raises(DataError, match=message):
        data.read("climate", tmp_path / "file")


@pytest.mark.parametrize(
    "name, spelling", [("blood", ".3f"), ("climate", ".3f"), ("climate", ".4g")]
)
def test_a_spreadsheets_decimals_neither_scale_nor_refuse_the_data(name, spelling, tmp_path):
    rows, X, _ = made_up(name)
    (tmp_path / "file").write_text(text(rows[1:], cell=lambda value: format(value, spelling)))
    table = data.read(name, tmp_path / "file")
    assert abs(table[0] - X).max() < 0.00051 and not data.order_notes({name: table})


@pytest.mark.parametrize("name", ["blood", "climate"])
def test_rows_in_another_order_are_read_with_a_warning(name, tmp_path):
    rows, X, y = made_up(name)
    (tmp_path / "file").write_text(text(rows[:0:-1]))
    assert holds(name, tmp_path / "file", X[::-1], y[::-1])
    assert "will differ" in data.order_notes({name: (X[::-1], y[::-1])})[0]


@pytest.mark.skipif(not REAL.is_dir(), reason="the UCI files are not here")
@pytest.mark.parametrize("name", SOURCES)
def test_the_real_files_agree_with_numpys_reader(name):
    path = REAL / SOURCES[name].file
    table = np.loadtxt(path, delimiter=None if name == "climate" else ",", skiprows=1)
    assert holds(name, path, table[:, SOURCES[name].skip : -1], table[:, -1])
    assert not data.order_notes({name: data.read(name, path)})


@pytest.fixture
def openml(monkeypatch):
    service = SimpleNamespace(asked=[], answer=None)

    def fetch_openml(*, data_id, **options):
        service.asked.append(data_id)
        if service.answer is None:
            raise OSError("no network")
        return SimpleNamespace(data=service.answer[0], target=service.answer[1])

    monkeypatch.setattr(pytest.importorskip("sklearn.datasets"), "fetch_openml", fetch_openml)
    return service


@pytest.mark.parametrize(
    "name, number, labels, extra",
    [("blood", 1464, "12", 0), ("climate", 40994, "01", 0), ("climate", 40994, "01", 2)],
)
def test_a_download_is_saved_and_made_once(name, number, labels, extra, openml, tmp_path):
    _, X, y = made_up(name)
    openml.answer = np.c_[np.ones((len(X), extra)), X], np.where(y, labels[1], labels[0])
    for _ in range(2):
        data.download(name, tmp_path / "new")
    assert openml.asked == [number] and holds(name, data.find(name, tmp_path / "new"), X, y)


def test_a_failed_or_wrong_download_leaves_nothing(openml, tmp_path):
    with pytest.raises(DataError, match="42477 .* no network"):
        data.download("credit", tmp_path)
    openml.answer = made_up("blood")[1:]
    with pytest.raises(DataError, match="748 rows, not 540"):
        data.download("climate", tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_command_downloads_and_then_runs(openml, tmp_path, monkeypatch, capsys):
    if missing_libraries():
        pytest.skip(missing_libraries())
    from studies import __main__, methods

    record = {"error": 1.0, "warnings": [], "gamma": 1, "weights": [1]}
    monkeypatch.setattr(methods, "evaluate", lambda *arguments: record)
    monkeypatch.chdir(tmp_path)
    openml.answer = made_up("blood")[1:]
    assert __main__.main("--only blood --download --splits 1 --jobs 1".split()) == 0
    assert "| KOS | 1.00 | 22.2 (0.20) |" in capsys.readouterr().out
    assert Path("data/transfusion.data").is_file()
