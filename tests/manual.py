"""Run the code of docs/using.md on other data. A test file that imports this needs scikit-learn."""

import doctest
import re

import numpy as np
import pytest

from tests.examples import ROOT

pytest.importorskip("sklearn", minversion="1.6")

PAGE = (ROOT / "docs/using.md").read_text(encoding="utf-8")


def statements(text):
    return [example.source for example in doctest.DocTestParser().get_examples(text)]


def run(sources, **names):
    """All names after these statements, which have numpy and the page's imports of scikit-learn."""
    imports = [source for source in statements(PAGE) if source.startswith("from sklearn")]
    names["np"] = np
    for source in [*imports, *sources]:
        exec(source, names)
    return names


def defined(name, page=PAGE, **names):
    """Run the page's one statement that sets this name, given the names that it uses."""
    start = rf"def {name}\(|{name} = |for {name}, "
    (source,) = [source for source in statements(page) if re.match(start, source)]
    return run([source], **names)[name]


def followed(start, **names):
    """All names after the page's statements, from the one that starts so to the next blank line."""
    (text,) = re.findall(rf">>> {re.escape(start)}.*?\n\n", PAGE, re.DOTALL)
    return run(statements(text), **names)


accepted = defined("accepted")
times_kept = defined("times_kept")
subject_order = defined("subject_order")
kept_names = defined("kept_names")
