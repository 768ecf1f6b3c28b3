"""python -m validation FILE: exit 0 if all results agree, 1 if one differs, 2 if it is unusable."""

from __future__ import annotations

import argparse
import sys

from validation import CaseError, check, load
from validation._check import TOLERANCE


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m validation",
        description="Check your results against kos.py, equation by equation.",
        epilog="Exit status: 0 all agree, 1 one differs, 2 unusable file. See docs/validating.md.",
    )
    parser.add_argument("file", help='a JSON file: {"inputs": {...}, "results": {...}}')
    parser.add_argument(
        "--tol", type=float, default=TOLERANCE,
        help="error allowed, relative to a result's largest entry "
        "(default %(default)g; try 1e-4 for single precision)",
    )  # fmt: skip
    args = parser.parse_args(argv)
    try:
        report = check(load(args.file), tol=args.tol)
    except CaseError as error:
        print(f"cannot use {args.file}: {error}", file=sys.stderr)
        return 2
    print(report)
    return 0 if report.ok else 1


if __name__ == "__main__":
    sys.exit(main())
