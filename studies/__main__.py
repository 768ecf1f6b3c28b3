"""Reproduce section 6 of the paper. An interrupted run resumes where it stopped."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from studies import missing_libraries, print_any_text

if problem := missing_libraries():
    sys.exit(f"error: {problem}")

from studies import data, experiments, figures, lessons, report
from studies.experiments import COMPARISONS, DEFAULT_SPLITS, EXPERIMENTS, SECTION_6, Records, Tables


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number, 1 or more, not {text!r}")
    return int(text)


def _arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m studies", description=__doc__)
    add = parser.add_argument
    fewer = ", ".join(f"{name} {count}" for name, count in DEFAULT_SPLITS.items())
    add("--splits", type=_count, metavar="N", help=f"default 100; {fewer}")
    add(
        "--only", action="append", choices=list(EXPERIMENTS), metavar="NAME",
        help=f"one of {', '.join(EXPERIMENTS)}; may be repeated; default: the first six",
    )  # fmt: skip
    add("--data", type=Path, metavar="DIR", help="folder of the UCI files; default data")
    add("--download", action="store_true", help="fetch missing data from OpenML into that folder")
    add("--out", type=Path, metavar="DIR", default=Path("results"), help="default results")
    add("--jobs", type=_count, metavar="N", default=-1, help="default: all cores")
    return parser.parse_args(argv)


def _tables(args: argparse.Namespace, chosen: list[str]) -> tuple[Tables, list[str]]:
    """The real data that the experiments need, and the names of what is missing."""
    real = [name for name in data.SOURCES if any(name in EXPERIMENTS[each] for each in chosen)]
    if args.download:
        for name in real:
            data.download(name, args.data or data.FOLDER)
    tables = data.read_folder(args.data, real)
    missing = [name for name in real if name not in tables]
    if set(missing) & set(args.only or []):
        raise data.DataError(data.advice(missing))
    if missing:
        print(data.advice(missing), file=sys.stderr)
    return tables, missing


def _study(args: argparse.Namespace) -> None:
    chosen = [name for name in EXPERIMENTS if name in (args.only or SECTION_6)]
    tables, missing = _tables(args, chosen)  # a wrong file stops us before any fit
    args.out.mkdir(parents=True, exist_ok=True)

    results: dict[str, Records] = {}
    comparisons: dict[str, dict[str, Records]] = {}
    for experiment in chosen:
        splits = args.splits or DEFAULT_SPLITS.get(experiment, 100)
        into = comparisons.setdefault(experiment, {}) if experiment in COMPARISONS else results
        for name, methods in EXPERIMENTS[experiment].items():
            if name not in missing:
                fits = experiments.run(name, methods, splits, tables, args.out / "fits", args.jobs)
                into.setdefault(name, {}).update(fits)

    parts = ["# Results", report.machine(), *data.order_notes(tables)]
    parts += [report.section(name, records, tables) for name, records in results.items()]
    parts += [report.comparison(compared) for compared in comparisons.values()]
    drawn = dict(figures.draw(chosen, results | comparisons.get("noise", {})))
    if "lessons" in chosen:
        parts += [lessons.full_steps_summary(), lessons.early_stops_summary()]
        drawn |= {"boundary.png": lessons.boundary(), "line-search.png": lessons.line_search()}
    for file, figure in drawn.items():
        figure.savefig(args.out / file)
        parts.append(f"![{file}]({file})")
    text = "\n\n".join([*parts, data.advice(missing)] if missing else parts)
    (args.out / "report.md").write_text(text + "\n", encoding="utf-8")
    print(f"{text}\n\nWrote {args.out / 'report.md'}")


def main(argv: list[str] | None = None) -> int:
    print_any_text()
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
