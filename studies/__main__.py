"""Reproduce section 6 of the paper. An interrupted run resumes where it stopped."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from studies import missing_libraries

if problem := missing_libraries():
    sys.exit(f"error: {problem}")

from studies import data, experiments, figures, report
from studies.experiments import DEFAULT_SPLITS, EXPERIMENTS, SECTION_6, Records, Tables


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number, 1 or more, not {text!r}")
    return int(text)


def _arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m studies", description=__doc__)
    add = parser.add_argument
    add("--splits", type=_count, metavar="N", help="default 100; credit 20, cancer 30")
    add(
        "--only", action="append", choices=list(EXPERIMENTS), metavar="NAME",
        help=f"one of {', '.join(EXPERIMENTS)}; may be repeated; default: the first six",
    )  # fmt: skip
    add("--data", type=Path, metavar="DIR", help="folder of the UCI files; default data")
    add("--download", action="store_true", help="fetch missing data from OpenML into that folder")
    add("--out", type=Path, metavar="DIR", default=Path("results"), help="default results")
    add("--jobs", type=_count, metavar="N", default=-1, help="default: all cores")
    return parser.parse_args(argv)


def _study(args: argparse.Namespace) -> None:
    chosen = [name for name in EXPERIMENTS if name in (args.only or SECTION_6)]
    real = [name for name in chosen if name in data.SOURCES]
    if args.download:
        for name in real:
            data.download(name, args.data or data.FOLDER)
    tables: Tables = data.read_folder(args.data, real)  # a wrong file stops us before any fit
    missing = [name for name in real if name not in tables]
    if missing and args.only:
        raise data.DataError(data.advice(missing))
    if missing:
        print(data.advice(missing), file=sys.stderr)

    results: dict[str, Records] = {}
    for experiment in [name for name in chosen if name not in missing]:
        for name, methods in EXPERIMENTS[experiment].items():
            splits = args.splits or DEFAULT_SPLITS.get(name, 100)
            records = experiments.run(name, methods, splits, tables, args.out / "fits", args.jobs)
            results.setdefault(name, {}).update(records)

    parts = ["# Results", report.machine()]
    parts += [report.section(name, records, tables) for name, records in results.items()]
    for file, figure in figures.draw(chosen, results):
        figure.savefig(args.out / file)
        parts.append(f"![{file}]({file})")
    text = "\n\n".join([*parts, data.advice(missing)] if missing else parts)
    (args.out / "report.md").write_text(text + "\n", encoding="utf-8")
    print(f"{text}\n\nWrote {args.out / 'report.md'}")


def main(argv: list[str] | None = None) -> int:
    try:
        _study(_arguments(argv))
    except (data.DataError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(
            "\nInterrupted. Finished fits are saved: run the same command again.", file=sys.stderr
        )
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
