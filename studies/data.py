"""Find, read and check the three data sets of the paper's Table 1."""

from __future__ import annotations

import csv
import io
import math
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kos import Array


class DataError(ValueError):
    """A data file is missing or is not what it should be."""


@dataclass(frozen=True)
class Source:
    """What a right file looks like. The features are the columns just before the label."""

    file: str
    other_stems: tuple[str, ...]  # names under which UCI serves it
    rows: int
    skip: int  # leading columns that only number the rows
    features: int
    ones: int  # rows with the second label
    integers: bool
    openml_id: int = 0
    first_label: int = 0


SOURCES = {
    "blood": Source(
        "transfusion.data", ("blood transfusion service center",),
        748, 0, 4, 178, True, 1464,
    ),
    "climate": Source(
        "pop_failures.dat", ("climate model simulation crashes",),
        540, 2, 18, 494, False, 40994,
    ),
    "credit": Source(
        "UCI_Credit_Card.csv", ("default of credit card clients",),
        30_000, 1, 23, 6636, True, 42477,
    ),
}  # fmt: skip
EXAMPLE = Source("train.csv", (), 179, 0, 4, 131, False, first_label=1)  # biClassify's
SUFFIXES = [".data", ".dat", ".csv", ".tsv", ".txt", ".xlsx", ".xls", ".zip"]
MAX_BYTES = 100_000_000
FOLDER = Path("data")  # used if none is named


def read_folder(folder: Path | None, names: list[str]) -> dict[str, tuple[Array, Array]]:
    """Those of the named data sets that the folder holds. A given folder must hold one."""
    paths = {name: find(name, folder or FOLDER) for name in names}
    if folder and names and not any(paths.values()):
        cause = "holds none of the data files" if folder.is_dir() else "is not a folder"
        raise DataError(f"{folder} {cause}. {advice(names)}")
    return {name: read(name, path) for name, path in paths.items() if path}


def advice(missing: list[str]) -> str:
    files = ", ".join(SOURCES[name].file for name in missing)
    return (
        f"Not found: {files}. Run python -m studies --download, or get the files from the UCI "
        "Machine Learning Repository (see docs/results.md) and name their folder with --data."
    )


def find(name: str, folder: Path) -> Path | None:
    """The file in `folder` that holds this data set. Its usual name comes first."""
    source = SOURCES[name]
    if (folder / source.file).is_file():
        return folder / source.file
    paths = [path for path in folder.glob("*") if _is_named(path, source)]
    return min(paths, key=lambda p: (SUFFIXES.index(p.suffix.lower()), p.name), default=None)


def _is_named(path: Path, source: Source) -> bool:
    stems = [re.sub("[^a-z]", "", s.lower()) for s in (Path(source.file).stem, *source.other_stems)]
    stem = re.sub("[^a-z]", "", path.name.split(".")[0].lower())
    return stem in stems and path.suffix.lower() in SUFFIXES


def read(name: str, path: Path) -> tuple[Array, Array]:
    """X and y, 0 or 1, from a text file, a workbook or UCI's zip archive."""
    source = EXAMPLE if name == "example" else SOURCES[name]
    try:
        with path.open("rb") as file:
            cells = _cells(file.read(MAX_BYTES + 1), source)
        table = _numbers(cells, source)
        X, y = table[:, :-1], table[:, -1] - source.first_label
        check(X, y, source)
    except DataError as error:
        raise DataError(f"{path} is not the {name} data: {error}") from None
    except Exception as error:  # the workbook readers raise many kinds on a damaged file
        raise DataError(f"{path} cannot be read: {error}") from None
    return X, y


def check(X: Array, y: Array, source: Source) -> None:
    """Refuse data with other rows, columns or class counts than the source has."""
    if len(X) != source.rows:
        raise DataError(f"it has {len(X)} rows, not {source.rows}")
    if X.shape[1] != source.features:
        raise DataError(f"it has {X.shape[1]} features, not {source.features}")
    if not np.isfinite(X).all():
        raise DataError("it has missing values")
    found, wanted = (int(sum(y == 0)), int(sum(y == 1))), (source.rows - source.ones, source.ones)
    if found != wanted:
        labels = f"{source.first_label} and {source.first_label + 1} in the last column"
        raise DataError(f"its class counts, of {labels}, are {found}, not {wanted}")


def _cells(raw: bytes, source: Source) -> list[list[str]]:
    """The file as rows of text."""
    if len(raw) > MAX_BYTES:
        raise DataError(f"it is larger than {MAX_BYTES:,} bytes")
    if raw.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if "xl/workbook.xml" in archive.namelist():
            import openpyxl

            sheet = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            return [["" if v is None else str(v) for v in r] for r in sheet.worksheets[0].values]
        for member in archive.namelist():
            if _is_named(Path(member), source) and not member.lower().endswith(".zip"):
                return _cells(archive.open(member).read(MAX_BYTES + 1), source)
        raise DataError(f"the archive does not hold {source.file}")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        import xlrd

        sheet = xlrd.open_workbook(file_contents=raw).sheet_by_index(0)
        return [[str(value) for value in sheet.row_values(i)] for i in range(sheet.nrows)]
    # Only the digits matter, so a heading in a legacy code page may be lost.
    encoding = "utf-8"
    if b"\0" in raw[:200]:
        encoding = "utf-16-be" if raw[::2].count(0) > raw[1::2].count(0) else "utf-16-le"
    lines = raw.decode(encoding, errors="replace").lstrip("\ufeff").splitlines()
    if source.integers or not re.search(r"\d +\d", "".join(lines[len(lines) // 2 :][:1])):
        for delimiter in "\t;|,":
            split = sum(line.count(delimiter) >= source.features - 1 for line in lines)
            if 2 * split > sum(map(bool, lines)):
                return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    spaced = [line.strip('",;').split() for line in lines]
    return [re.split("[,;|]", row[0]) if len(row) == 1 else row for row in spaced]


def _numbers(cells: list[list[str]], source: Source) -> Array:
    """The features and the label. Titles and headings may precede them, blank rows go."""
    table: list[list[float]] = []
    width = source.skip + source.features + 1
    for line, row in enumerate(cells, start=1):
        row = [cell.strip() for cell in row]
        filled = [i for i, cell in enumerate(row) if cell]
        if not filled or row[filled[0]].startswith("#"):
            continue
        row = row[filled[0] : filled[-1] + 1]
        values = [_number(cell, source) for cell in row]
        if not table and 2 * sum(map(math.isnan, values)) > len(values):
            continue
        if len(row) not in (width, source.features + 1) or (table and len(row) != len(table[0])):
            raise DataError(f"line {line} has {len(row)} columns, not {width}")
        for column, value in enumerate(values):
            if not math.isfinite(value):
                raise DataError(f"line {line}, column {column + 1}: {row[column]!r} is no number")
        table.append(values)
    if not table:
        raise DataError("it has no rows of numbers")
    numbers = np.array(table)
    if source.skip and numbers.shape[1] < width and _counts_rows(numbers[:, 0]):
        raise DataError(f"it has {numbers.shape[1]} columns, not {width}")
    return numbers[:, -source.features - 1 :]


def _counts_rows(column: Array) -> bool:
    """Whether a column looks like ID, Study or Run: whole numbers that start at 1."""
    return bool(column.min() == 1 and (column == column.round()).all())


def _number(cell: str, source: Source) -> float:
    """The cell's value, or NaN. 12,500 is unambiguous, because we know which data is whole."""
    cell = cell.replace("\u2212", "-").removeprefix("'")
    if source.integers and re.fullmatch(r"[-+]?[1-9]\d{0,2}([,.'\s]\d{3})+", cell):
        cell = re.sub(r"[,.'\s]", "", cell)
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def download(name: str, folder: Path) -> None:
    """Fetch a data set from OpenML into `folder`, unless it is there already."""
    from sklearn import datasets

    source = SOURCES[name]
    if find(name, folder):
        return
    try:
        bunch = datasets.fetch_openml(data_id=source.openml_id, as_frame=False, parser="liac-arff")
        X, target = np.asarray(bunch.data, dtype=float), np.asarray(bunch.target)
        X = X[:, source.skip :] if X.shape[1] == source.skip + source.features else X
        labels = np.unique(target)  # "0" and "1", or "1" and "2"
        y = np.searchsorted(labels, target).astype(float)
        check(X, y, source)
    except Exception as error:  # network, parser or content: the remedy is the same
        raise DataError(f"OpenML data set {source.openml_id} ({name}) failed: {error}") from None
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / f"{source.file}.partial"
    np.savetxt(partial, np.column_stack([X, y]), fmt="%.17g", delimiter=",")
    partial.replace(folder / source.file)
