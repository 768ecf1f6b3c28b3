"""using.md needs scikit-learn and matplotlib. Without them its examples are left out."""

from importlib.util import find_spec

collect_ignore = [] if find_spec("sklearn") and find_spec("matplotlib") else ["using.md"]
