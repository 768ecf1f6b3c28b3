"""Section 6 of the paper, and the benchmark. See docs/results.md."""

import io
import sys
from importlib.util import find_spec


def missing_libraries() -> str:
    """What to install before the studies can run, or "" if nothing."""
    needed = ["numpy", "sklearn", "matplotlib", "tqdm", "joblib", "threadpoolctl"]
    missing = ", ".join(name for name in needed if find_spec(name) is None)
    return missing and f'the studies need {missing}: run pip install ".[studies]" in the clone'


def print_any_text() -> None:
    """Escape what the console's code page lacks, as in a folder's name, instead of crashing."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
