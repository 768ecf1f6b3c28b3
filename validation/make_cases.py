"""python -m validation.make_cases [FOLDER]: compute the reference cases' results again."""

import argparse
import json
import re
from pathlib import Path
from typing import Any

from validation._json import load
from validation._read import parse
from validation._stages import CLASSES, Results

FOLDER = Path(__file__).parent / "cases"


def cases() -> dict[str, dict[str, Any]]:
    """Each case by name: the stored inputs, with today's values of the stored results."""
    found = {path.stem: load(path) for path in sorted(FOLDER.glob("*.json"))}
    for case in found.values():
        results = Results(parse(case)[0])
        for name in case["results"]:
            kind = int if name in CLASSES else float
            case["results"][name] = results[name].astype(kind).tolist()
    return found


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=FOLDER)
    folder = parser.parse_args(argv).folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, case in cases().items():
        text = json.dumps(case, indent=1, allow_nan=False)
        text = re.sub(r"\[([^][]*)\]", lambda row: f"[{' '.join(row[1].split())}]", text)
        (folder / f"{name}.json").write_text(text + "\n")
        print(folder / f"{name}.json")


if __name__ == "__main__":
    main()
