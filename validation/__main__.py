"""python -m validation FILE...: exit 0 if all agree, 1 if one differs, 2 if a file is unusable."""

import argparse
import errno
import io
import os
import sys
from pathlib import Path
from typing import TextIO

from validation import CaseError, Report, check, load
from validation._check import TOLERANCE
from validation._stages import STAGES


def _say(text: object, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except OSError as error:  # if the reader has gone, as `head` does, the exit status still counts
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows says EINVAL
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _verdict(reports: dict[Path, Report | None]) -> str:
    found = [(file, f) for file, r in reports.items() if r is not None for f in r.findings]
    failed = [(file, f) for file, f in found if not f.ok]
    unusable = sum(report is None for report in reports.values())
    line = f"{len(found) - len(failed)} of {len(found)} results agree"
    if len(reports) > 1:
        line += f" in {len(reports) - unusable} files"
    if unusable:
        line += f"; {unusable} more cannot be used"
    if not failed:
        return f"{'INCOMPLETE' if unusable else 'PASS'}: {line}."
    file, first = min(failed, key=lambda pair: (pair[1].unsure, list(STAGES).index(pair[1].name)))
    start = f"{first.name} in {file}" if len(reports) > 1 else first.name
    if first.unsure:
        return f"UNSURE: {line}. Start with {start}: {first.hint}."
    return f"FAIL: {line}. Start with {start}."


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
        help="error allowed, relative to a result's largest entry "
        "(default %(default)g; try 1e-4 for single precision)",
    )  # fmt: skip
    args = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name may be beyond the code page
        sys.stdout.reconfigure(errors="backslashreplace")
    files = []
    for path in args.file:  # what is not a folder of JSON files is left for `load`
        files += sorted(file for file in path.glob("*") if file.suffix.lower() == ".json") or [path]
    reports: dict[Path, Report | None] = dict.fromkeys(files)
    for file in files:
        try:
            if file.is_dir():
                raise CaseError("it is a folder with no .json file")
            report = reports[file] = check(load(file), tol=args.tol)
        except (CaseError, OSError, MemoryError) as error:
            _say(f"cannot use {file}: {str(error) or 'there is not enough memory'}", sys.stderr)
            continue
        if report and len(files) > 1:
            remarks = "".join(f"\n  {f.name}: {f.hint}" for f in report.findings if f.hint)
            _say(f"{file}: all {len(report.findings)} agree{remarks}", sys.stdout)
        else:
            _say(f"{file}\n{report}\n" if len(files) > 1 else report, sys.stdout)
    if len(files) > 1 or reports[files[0]] is not None:
        _say(_verdict(reports), sys.stdout)
    return 2 if None in reports.values() else 0 if all(reports.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
