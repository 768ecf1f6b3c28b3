"""A fitted classifier, for the tests that only read one."""

import pytest

from kos import SparseKOS
from tests.examples import QUICK, X, y


@pytest.fixture(scope="session")
def model():
    return SparseKOS(**QUICK).fit(X, y)
