"""python -m validation FILE...: exit 0 if all agree, 1 if one differs, 2 if a file is unusable."""

import argparse
import errno
import glob
import io
import os
import sys
from pathlib import Path
from typing import TextIO

from validation import CaseError, Report, check, load
from validation._check import TOLERANCE
from validation._report import urgency


def _say(text: object, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except OSError as error:  # if the reader has gone, as `head` does, the exit status still counts
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows says EINVAL
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _files(path: Path) -> list[Path]:
    """The JSON files of a folder, or those of a pattern. Anything else is left for `_checked`."""
    if not os.path.lexists(path):  # cmd.exe leaves its wildcards, * and ?, to us
        matches = sorted(glob.glob(str(path).replace("[", "[[]")))
        return [file for name in matches for file in _files(Path(name))] or [path]
    try:
        return _json_files(path) or [path]
    except OSError:  # a file, or a folder that cannot be read
        return [path]


def _json_files(folder: Path) -> list[Path]:
    """Without the hidden ones, such as the ._mine.json that macOS puts beside mine.json."""
    names = [name for name in os.listdir(folder) if not name.startswith(".")]
    return sorted(folder / name for name in names if name.lower().endswith(".json"))


def _is_pattern(path: Path) -> bool:
    return not os.path.lexists(path) and bool({"*", "?"} & set(str(path)))


def _checked(file: Path, tol: float) -> Report | None:
    try:
        if _is_pattern(file):
            folder = next(parent for parent in file.parents if not _is_pattern(parent))
            os.listdir(folder)  # `glob` is silent about a folder that it cannot read
            raise CaseError("no file matches this pattern")
        if file.is_dir():
            empty = "it is a folder with no .json file that is not hidden"
            raise CaseError("it is a folder inside a folder" if _json_files(file) else empty)
        return check(load(file), tol=tol)
    except OSError as error:
        cause = error.strerror or str(error)
    except (CaseError, MemoryError) as error:
        cause = str(error) or "there is not enough memory"
    _say(f"cannot use {file}: {cause}", sys.stderr)
    return None


def _print(reports: dict[Path, Report], unusable: int) -> None:
    """Each report, then the verdict."""
    several = len(reports) + unusable > 1
    found = [(f, file) for file, report in reports.items() for f in report.findings]
    failed = [(f, file) for f, file in found if not f.ok]
    first, first_file = min(failed, key=lambda pair: urgency(pair[0]), default=(None, None))
    for file, report in reports.items():
        if report and several:
            remarks = "".join(f"\n  {f.name}: {f.hint}" for f in report.findings if f.hint)
            _say(f"{file}: all {len(report.findings)} agree{remarks}", sys.stdout)
        else:
            _say(f"{file}\n{report._text(first)}\n" if several else report._text(first), sys.stdout)

    line = f"{len(found) - len(failed)} of {len(found)} results agree"
    line += f" in {len(reports)} files" if several else ""
    if first is None and (remarked := sum(bool(f.hint) for f, _ in found)):
        line += f", {remarked} of them with a remark"
    line += f"; {unusable} more cannot be used" if unusable else ""
    if first is None:
        verdict = f"{'INCOMPLETE' if unusable else 'PASS'}: {line}."
    else:
        line += f". Start with {first.name}" + (f" in {first_file}" if several else "")
        if first.unsure:
            verdict = f"UNSURE: {line}: {first.hint}."
        elif first._known_mistake:
            verdict = f"FAIL: {line}."
        else:  # single precision cannot always be told from the numbers
            verdict = f"FAIL: {line}. Also check that every array is in double precision."
    if reports or several:
        _say(verdict, sys.stdout)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m validation",
        description="Check your results against kos.py, equation by equation.",
        epilog="Exit status: 0 all agree, 1 one does not, 2 unusable file. See docs/validating.md.",
    )
    parser.add_argument(
        "file", nargs="+", type=Path,
        help='a JSON file, {"inputs": {...}, "results": {...}}, or a folder of them',
    )  # fmt: skip
    parser.add_argument(
        "--tol", type=float, default=TOLERANCE,
        help="error allowed, relative to a result's largest entry (default %(default)g)",
    )  # fmt: skip
    args = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name may be beyond the code page
        sys.stdout.reconfigure(errors="backslashreplace")
    files = dict.fromkeys(file for path in args.file for file in _files(path))
    reports = {file: report for file in files if (report := _checked(file, args.tol)) is not None}
    _print(reports, unusable=len(files) - len(reports))
    return 2 if len(reports) < len(files) else 0 if all(reports.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
