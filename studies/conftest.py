"""Without the `studies` extra, leave out the modules that need it. test_studies.py then skips."""

from studies import missing_libraries

collect_ignore_glob = ["[!t]*.py"] if missing_libraries() else []
