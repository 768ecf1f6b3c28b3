"""using.md needs scikit-learn and matplotlib. Without them its examples skip."""

import pytest


def pytest_runtest_setup(item):
    if item.name == "using.md":
        pytest.importorskip("sklearn")
        pytest.importorskip("matplotlib")
