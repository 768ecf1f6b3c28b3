"""Read JSON as other languages write it, and turn its values into arrays."""

import itertools
import json
import math
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from kos import Array

MAX_BYTES, MAX_DEPTH, MAX_SIZE = 50_000_000, 10, 1000  # MAX_SIZE: rows, new rows and features
# How R, Julia and MATLAB spell numbers that JSON lacks; null is another way.
NOT_FINITE = {"na": math.nan, "nan": math.nan, "inf": math.inf, "infinity": math.inf,
              "-inf": -math.inf, "-infinity": -math.inf}  # fmt: skip
TYPED = {  # what people type and JSON forbids, by the character before an error and those after
    r".(//|/\*|#|%)": 'a comment, which JSON forbids; use the key "comment"',
    r".?,\s*[]}]": "a trailing comma, which JSON forbids",
    r"[\[:,]-?[A-Za-z]": 'a bare word; JSON has true, false and null, and "NA" or "Inf" in quotes',
}


class CaseError(ValueError):
    """The case cannot be used."""


def load(path: str | os.PathLike[str]) -> Any:
    """The JSON in a file: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise CaseError(f"it is larger than the limit of {MAX_BYTES:,} bytes")
        text = raw.decode(json.detect_encoding(raw)).lstrip("\ufeff")
        _refuse_too_many_rows(text)
        return json.loads(text, object_pairs_hook=_no_duplicates)
    except OSError as error:
        raise CaseError(error.strerror) from None
    except MemoryError:
        raise CaseError("there is not enough memory to read it") from None
    except UnicodeDecodeError as error:
        raise CaseError(f"byte {error.start} is not UTF-8 or UTF-16; save it as UTF-8") from None
    except RecursionError:
        raise CaseError(f"it is nested deeper than the limit of {MAX_DEPTH}") from None
    except json.JSONDecodeError as error:
        around = error.doc[: error.pos].rstrip()[-1:].rjust(1) + error.doc[error.pos :][:200]
        causes = [cause for pattern, cause in TYPED.items() if re.match(pattern, around)]
        cause = f"it has {causes[0]}" if causes else "it is not valid JSON, or is cut short"
        raise CaseError(f"{cause}: {error}") from None
    except ValueError as error:  # one of ours, or an integer of thousands of digits
        raise CaseError(str(error).split("; use sys.")[0]) from None


def _refuse_too_many_rows(text: str) -> None:
    """Count the rows before parsing them: as Python lists they take 15 times the file's size."""
    most = 100 * MAX_SIZE  # far more than all the matrices of the largest case have
    row_ends = re.finditer(r",[^][{},]*[]}]", text)
    if next(itertools.islice(row_ends, most, None), None):
        raise CaseError(f"it has over {most:,} rows; the limit is {MAX_SIZE:,}")


def _no_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise CaseError(f"the key {key!r:.40} appears twice")
        result[key] = value
    return result


def columns(value: Any) -> list[Any] | None:
    """The column names, if the value is a data frame written as one record for each row."""
    if isinstance(value, list) and value and isinstance(value[0], Mapping) and value[0]:
        return [key for key in value[0] if key != "_row"]  # jsonlite puts R's row names there
    return None


def rows_of(name: str, value: Any, names: list[Any] | None = None) -> Any:
    """Records as rows, with the columns in the order of `names`. Other values stay as they are."""
    if (own := columns(value)) is None:
        return value
    _refuse_too_long(name, len(value))
    names = names or own
    for row, record in enumerate(value, start=1):
        if not isinstance(record, Mapping):
            raise CaseError(f"{name} row {row} is not a record, as row 1 is")
        for key in names:
            if key not in record:
                raise CaseError(f"{name} row {row} has no value for the column {key!r:.40}")
        for key in record.keys() - {"_row", *names}:
            raise CaseError(f"{name} row {row} has an extra column, {key!r:.40}")
    return [[record[key] for key in names] for record in value]


def nested(name: str, value: Any) -> Any:
    """Nested lists as an array of objects, if they are rectangular."""
    if isinstance(value, Mapping) and "0" in value:
        cause = 'an object with the keys "0", "1", ..., as JavaScript writes a typed array'
        raise CaseError(f"{name} is {cause}; write it as a list, by Array.from")
    level = [value := rows_of(name, value)]
    for _ in range(MAX_DEPTH + 1):
        rows = [item for item in level if isinstance(item, list | tuple)]
        if not rows:
            _refuse_too_long(name, max(getattr(value, "shape", ()), default=0))
            return np.array(value, dtype=object)
        _refuse_too_long(name, max(map(len, rows)))
        if len(rows) < len(level) or len(set(map(len, rows))) > 1:
            raise CaseError(f"{name} has rows of different lengths")
        level = [item for row in rows for item in row]
    raise CaseError(f"{name} is nested deeper than the limit of {MAX_DEPTH}")


def _refuse_too_long(name: str, length: int) -> None:
    if length > MAX_SIZE:
        raise CaseError(f"{name} has {length:,} rows or columns; the limit is {MAX_SIZE:,}")


def is_number(item: Any) -> bool:
    return isinstance(item, int | float | np.integer | np.floating) and not isinstance(item, bool)


def numbers(name: str, value: Any) -> Array:
    items = nested(name, value)
    if items.size > MAX_SIZE**2:
        raise CaseError(f"{name} has {items.size:,} entries; the limit is {MAX_SIZE**2:,}")
    result = np.empty(items.shape)
    for index, item in np.ndenumerate(items):
        number = NOT_FINITE.get(item.lower(), item) if isinstance(item, str) else item
        if not (number is None or is_number(number)):
            raise CaseError(f"{name}{place(index)} is {item!r:.40}, not a number")
        try:
            result[index] = math.nan if number is None else number
        except OverflowError:
            raise CaseError(f"{name}{place(index)} is too large for a double") from None
    return result


def finite(name: str, value: Any) -> Array:
    A = numbers(name, value)
    if not np.isfinite(A).all():
        raise CaseError(f"{name}{place(np.argwhere(~np.isfinite(A))[0])} is missing or not finite")
    return A


def single(name: str, value: Any) -> Any:
    return shaped(name, nested(name, value), ()).item()


def number(name: str, value: Any) -> float:
    return float(shaped(name, finite(name, value), ()))


def shaped(name: str, A: Any, shape: tuple[int, ...], or_transposed: bool = False) -> Any:
    """A in this shape. Axes of length 1 may be missing or extra."""
    found, wanted = (tuple(size for size in s if size != 1) for s in (A.shape, shape))
    if found == wanted:
        return A.reshape(shape)
    if found == wanted[::-1] and or_transposed:
        return A.squeeze()  # to be judged, so that the hint can be confirmed
    advice = "; is it transposed? Write a list of rows" if found == wanted[::-1] else ""
    raise CaseError(f"{name} has shape {A.shape}, but {shape or 'one number'} is needed{advice}")


def place(index: Any) -> str:
    """An index in words, counting from 1."""
    words = ["entry"] if len(index) == 1 else ["row", "column"]
    return ",".join(f" {word} {i + 1}" for word, i in zip(words, index, strict=False))
