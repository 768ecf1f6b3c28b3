"""Find, read and recognise the three data sets of the paper's Table 1."""

from __future__ import annotations

import csv
import io
import itertools
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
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
    fingerprint: tuple[float, ...] = ()  # see `fingerprint`


SOURCES = {
    "blood": Source(
        "transfusion.data", ("blood transfusion service center",),
        748, 0, 4, 178, True, 1464,
        fingerprint=(11.7829205, 23.1033135, 19.5126958, 15.0308028),
    ),
    "climate": Source(
        "pop_failures.dat", ("climate model simulation crashes",),
        540, 2, 18, 494, False, 40994,
        fingerprint=(285.9687108, 115.5588178, -317.5884162, 4.7970345),
    ),
    "credit": Source(
        "UCI_Credit_Card.csv", ("default of credit card clients",),
        30_000, 1, 23, 6636, True, 42477,
        fingerprint=(-65.4926775, -110.5688472, -29.2844427, 105.5112986),
    ),
}  # fmt: skip
EXAMPLE = Source(  # biClassify's
    "train.csv", (), 179, 0, 4, 131, False, first_label=1,
    fingerprint=(63.4016512, 98.6588050, 69.9817944, 6.5220750),
)  # fmt: skip
SUFFIXES = [".data", ".dat", ".csv", ".tsv", ".txt", ".xlsx", ".xls", ".zip"]
MAX_BYTES = 100_000_000
EXTRA_COLUMNS = 2  # of numbers, among the features or after them; those before do no harm
FOLDER = Path("data")  # used if none is named
NUMBER_STYLES = [  # 1,234.5 and 1.234,5; either may group its digits by spaces or apostrophes
    str.maketrans({group: "", point: ".", "\u2212": "-", **dict.fromkeys(" '\xa0\u202f", "")})
    for group, point in [(",", "."), (".", ",")]
]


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
    """X and y, 0 or 1, from a text file, a workbook or UCI's zip archive.

    We do not guess the delimiter, the decimal mark or which columns are extra. We try each, and
    accept only a reading that is the real data.
    """
    source = EXAMPLE if name == "example" else SOURCES[name]
    most_numbers, cause = 0, "it has no rows of numbers"
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
        for lines in _readings(raw, source):
            faults = []
            for table in _tables(lines, source.features + 1):
                X, y = table[:, :-1], table[:, -1] - source.first_label
                try:
                    check(X, y, source)
                    return X, y
                except DataError as error:
                    faults.append(str(error))
            if (count := sum(map(len, lines))) > most_numbers:
                most_numbers, cause = count, "; ".join(faults[:1] + _remarks(lines, source))
    except DataError as error:
        cause = str(error)
    except Exception as error:  # the workbook readers raise many kinds on a damaged file
        raise DataError(f"{path} cannot be read: {error}") from None
    wanted = f"{source.rows:,} rows that end in {source.features} features and the label"
    raise DataError(f"{path} is not the {name} data ({wanted}): {cause}")


def fingerprint(X: Array, y: Array) -> Array:
    """Three sums over the rows, which change with any cell, and one that changes with their order.

    Each adds up the sine of a mixture of the columns, so rounding moves it only a little.
    """
    mixtures = np.cos(np.outer(np.arange(1, X.shape[1] + 2) ** 2, [1, 2, 3]))
    waves = np.sin(np.column_stack([X, y]) @ mixtures)
    return np.append(waves.sum(axis=0), np.cos(np.arange(len(X))) @ waves[:, 0])


def _matches(X: Array, y: Array, source: Source) -> list[bool]:
    """Which of the four sums are the source's, given the decimals that most cells have."""
    decimals = next((d for d in range(3, 9) if np.mean(X == X.round(d)) > 0.5), 9)
    rounding = 0 if source.integers else 2 * 10.0**-decimals * np.sqrt(X.size)
    return list(abs(fingerprint(X, y) - source.fingerprint) <= rounding + 1e-5)


def check(X: Array, y: Array, source: Source) -> None:
    """Refuse anything but the source's rows, in any order."""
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
    if source.fingerprint and not all(_matches(X, y, source)[:3]):
        raise DataError("its numbers differ: a column is moved, or a cell changed or cut short")


def order_notes(tables: dict[str, tuple[Array, Array]]) -> list[str]:
    """A warning for each data set whose rows are not in the original order."""
    return [
        f"The rows of the {name} data are in another order than UCI's. The splits, and so the "
        "figures, will differ from those in docs/results.md."
        for name, table in tables.items()
        if not _matches(*table, SOURCES[name])[3]
    ]


def _readings(raw: bytes, source: Source) -> Iterator[list[list[float]]]:
    """The numbers in each line, for one way after another to read the file."""
    for cells in _splittings(raw, source):
        for style in NUMBER_STYLES:
            yield [_numbers(row, style) for row in cells]


def _numbers(cells: list[str], style: dict[int, str]) -> list[float]:
    numbers = []
    for cell in cells:
        try:
            numbers.append(float(cell.translate(style)))
        except ValueError:
            continue
    return numbers


def _splittings(raw: bytes, source: Source) -> Iterator[list[list[str]]]:
    """The file as rows of cells, once for each way to split it."""
    if len(raw) > MAX_BYTES:
        raise DataError(f"it is larger than {MAX_BYTES:,} bytes")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        import xlrd

        sheet = xlrd.open_workbook(file_contents=raw).sheet_by_index(0)
        yield [list(map(str, sheet.row_values(i))) for i in range(sheet.nrows)]
    elif not raw.startswith(b"PK"):
        encoding = "utf-8"  # only the digits matter, so a heading in a legacy code page may be lost
        if b"\0" in raw[:200]:
            encoding = "utf-16-be" if raw[::2].count(0) > raw[1::2].count(0) else "utf-16-le"
        lines = raw.decode(encoding, errors="replace").lstrip("\ufeff").splitlines()
        for delimiter in ",;\t|":
            yield list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        yield [line.strip('",;').split() for line in lines]
    elif "xl/workbook.xml" in (archive := zipfile.ZipFile(io.BytesIO(raw))).namelist():
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        yield [["" if v is None else str(v) for v in row] for row in book.worksheets[0].values]
    else:
        for member in archive.namelist():
            if _is_named(Path(member), source) and not member.lower().endswith(".zip"):
                yield from _splittings(archive.open(member).read(MAX_BYTES + 1), source)
                return
        raise DataError(f"the archive does not hold {source.file}")


def _tables(lines: list[list[float]], width: int) -> Iterator[Array]:
    """The last `width` columns, and then each choice that passes over a few extra ones."""
    for span in range(width, width + EXTRA_COLUMNS + 1):
        rows = [line[-span:] for line in lines if len(line) >= span]
        if rows and (np.diff(rows[0][-width:]) == 1).all():
            del rows[0]  # a heading of column numbers
        if rows:
            table = np.array(rows)
            for kept in itertools.combinations(range(1, span), width - 1):
                yield table[:, [0, *kept]]


def _remarks(lines: list[list[float]], source: Source) -> list[str]:
    """What is odd about the shape: the number of columns, and the first line that lacks one."""
    found = Counter(len(line) for line in lines if line).most_common(1)[0][0]
    width, remarks = source.features + 1, []
    if found not in (width, width + source.skip):
        remarks.append(f"columns of numbers: {found} found, {width + source.skip} expected")
    first = [len(line) for line in lines].index(found)
    for number, line in enumerate(lines[first:], start=first + 1):
        if 0 < len(line) < found:
            return [*remarks, f"line {number} has {len(line)} numbers, not {found}"]
    return remarks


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
