"""Check another implementation of sparse KOS against kos.py. See docs/validating.md."""

from validation._check import Finding, Report, check
from validation._read import CaseError, load

__all__ = ["CaseError", "Finding", "Report", "check", "load"]
