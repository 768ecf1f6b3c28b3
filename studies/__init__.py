"""Section 6 of the paper, and the benchmark. See docs/results.md."""

from importlib.util import find_spec


def missing_libraries() -> str:
    """What to install before the studies can run, or "" if nothing."""
    needed = ["numpy", "sklearn", "matplotlib", "tqdm", "joblib", "threadpoolctl"]
    missing = ", ".join(name for name in needed if find_spec(name) is None)
    return missing and f"the studies need {missing}: run pip install '.[studies]' in the clone"
