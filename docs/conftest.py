"""The examples of these pages run in the clone. Those of using.md skip without their libraries."""

from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def in_the_clone(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent.parent)


def pytest_runtest_setup(item):
    if item.name == "using.md":
        pytest.importorskip("sklearn")
        pytest.importorskip("matplotlib")
        pytest.importorskip("pandas")
