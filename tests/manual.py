"""Run the code of docs/using.md on other data. A test file that imports this needs scikit-learn."""

import doctest
import re

import numpy as np
import pytest

from tests.examples import ROOT, in_backticks

pytest.importorskip("sklearn", minversion="1.6")

PAGE = (ROOT / "docs/using.md").read_text(encoding="utf-8")
OPENING, *_SECTIONS = re.split(r"^## ", PAGE, flags=re.MULTILINE)
SECTIONS = {text.splitlines()[0]: text for text in _SECTIONS}
SECTIONS["Traps"], *_REMEDIES = SECTIONS["Traps"].split("\n### ")  # each of these stands alone
SECTIONS |= {text.splitlines()[0]: text for text in _REMEDIES}


def statements(text):
    return [example.source for example in doctest.DocTestParser().get_examples(text)]


def imported(text):
    """numpy, and the names that the examples in this text import from a module."""
    names = {"np": np}
    for source in statements(text):
        if source.startswith("from "):
            exec(source, names)
    return names


def run(sources, **given):
    """All names after these statements, which have the page's imports and the given names."""
    names = imported(PAGE) | given
    for source in sources:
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


def quoted(start):
    return in_backticks(PAGE, start)


def remedy(start, **given):
    """The value of that code, with only the imports at the top and above the table of traps."""
    above_the_table = OPENING + SECTIONS["Traps"]
    expression = quoted(start).split(" = ")[-1]
    return eval(expression, imported(above_the_table) | given)


accepted = defined("accepted")
times_kept = defined("times_kept")
subject_order = defined("subject_order")
kept_names = defined("kept_names")
