"""The floors that we state agree, and the commands behave alike on other systems."""

import errno
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from test_kos import close
from tests.examples import ROOT
from tests.programs import program_or_skip


def test_the_readme_and_the_package_state_the_floors_that_ci_runs():
    readme, project, requirements = (
        (ROOT / name).read_text(encoding="utf-8")
        for name in ("README.md", "pyproject.toml", "requirements.txt")
    )
    (python,) = re.findall(r'requires-python = ">=(.*)"', project)
    assert re.findall(r"Python (\S+) or later", readme) == [python]
    assert f'dependencies = ["{requirements.split()[0]}"]' in project


def test_a_true_overflow_or_nan_fails_a_test_even_in_a_product():
    with pytest.raises(RuntimeWarning, match="overflow"):
        np.exp(np.array([1e3]))
    for bad in (np.inf, np.nan):  # what a product leaves, if its warning is excused
        with pytest.raises(AssertionError):
            close([bad], [bad])


FAILING_OUTPUT = """
import runpy, sys
class Output:
    fileno = sys.stdout.fileno
    def write(self, text): raise OSError({}, "cannot write")
    def flush(self): pass
sys.stdout, sys.argv = Output(), sys.argv[1:]
runpy.run_module(sys.argv[0], run_name="__main__")
"""


@pytest.mark.parametrize("command, status", [
    (["validation", "validation/cases/gaussian.json"], 0),
    (["validation", "validation/peers/biclassify-1.3.json"], 1),
    (["theory_checks", "lemma_9"], 141),
])  # fmt: skip
def test_a_reader_that_leaves_early_ends_a_command_quietly(command, status):
    def ending(*how, stdout=subprocess.DEVNULL):
        done = subprocess.run(
            [sys.executable, *how, *command], cwd=ROOT, stdout=stdout, stderr=subprocess.PIPE
        )
        return done.returncode, done.stderr

    reader, writer = os.pipe()
    os.close(reader)
    closed = ending("-m", stdout=writer)
    os.close(writer)
    as_on_windows = ending("-c", FAILING_OUTPUT.format(errno.EINVAL))
    assert closed == as_on_windows == (status, b"")
    assert b"cannot write" in ending("-c", FAILING_OUTPUT.format(errno.ENOSPC))[1]


def test_an_outside_program_is_skipped_only_if_it_is_missing_or_cannot_do_the_job(tmp_path):
    def outcome(name, code):
        try:
            return program_or_skip(name, ["-c", code], "a newer one")
        except pytest.skip.Exception as skipped:
            return skipped.msg

    broken = tmp_path / "broken.exe"
    broken.write_text("no program")
    broken.chmod(0o755)
    assert outcome(sys.executable, "pass") == sys.executable
    assert outcome(sys.executable, "import a_package_that_is_missing").endswith("a newer one")
    assert outcome(str(broken), "pass").endswith("a newer one")
    assert outcome(str(tmp_path / "missing"), "pass").endswith("not installed")
