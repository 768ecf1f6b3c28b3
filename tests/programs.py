"""For tests that start R, Octave or node, which may be missing, broken or too old."""

import shutil
import subprocess

import pytest


def program_or_skip(name, probe, need):
    """The path of the program, if it succeeds with the arguments `probe`. Otherwise skip.

    A probe uses nothing of ours, so that a fault of ours cannot turn a failure into a skip.
    """
    __tracebackhide__ = True  # pytest then names the test's file, not this one
    path = shutil.which(name)
    if path is None:
        pytest.skip(f"{name} is not installed")
    try:
        subprocess.run([path, *probe], input=b"", capture_output=True, check=True, timeout=120)
    except (OSError, subprocess.SubprocessError):
        pytest.skip(f"{name} is installed, but this test needs {need}")
    return path
