"""Check another implementation of sparse KOS against kos.py. See docs/validating.md."""

from validation._check import check
from validation._json import CaseError, load
from validation._report import Finding, Report

__all__ = ["CaseError", "Finding", "Report", "check", "load"]
