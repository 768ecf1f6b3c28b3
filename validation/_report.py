"""What the checker returns, and how it prints."""

import math
import reprlib
import textwrap
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from validation._stages import STAGES

WIDTH = 100
SHORT = reprlib.Repr()  # for labels: a longer one loses its middle, and a long list its end
SHORT.maxstring = SHORT.maxother = 82  # 80 characters, and their quotes


def in_ascii(label: object) -> str:
    """A label as a report prints it."""
    return SHORT.repr(label).encode("ascii", "backslashreplace").decode()


class Stop(NamedTuple):
    """The place on a run of ours at which the user's run ended."""

    iteration: int
    line_search: bool  # whether that run has it


@dataclass(frozen=True)
class Finding:
    """The verdict on one result."""

    name: str
    ok: bool
    equation: str
    error: float  # the largest absolute difference; infinite for a NaN or a transposed shape
    place: str  # where that is, counting from 1; empty for a single number
    hint: str  # a mistake that reproduces the user's numbers, or a remark; may be empty
    allowed: float = math.nan  # the error up to which it passes without a remark
    unsure: bool = False  # not ok, but too inexact to be called wrong
    _causes: tuple[str, ...] = field(default=(), repr=False)  # the keys of what `hint` describes
    _labels: str = field(default="", repr=False)  # for classes: the first row that differs
    _numbers: str = field(default="", repr=False)  # the user's values beside ours, if not ok
    _stop: Stop | None = field(default=None, repr=False)  # if `hint` names an iteration
    _known_mistake: bool = field(default=False, repr=False)  # one explains it, not by chance

    def __str__(self) -> str:
        verdict = "ok" if self.ok else "UNSURE" if self.unsure else "DIFFERS"
        error = f"largest error {self.error:.1e}" + (f" at {self.place}" if self.place else "")
        error += "" if self.ok or math.isnan(self.allowed) else f" (allowed {self.allowed:.1e})"
        line = f"{self.name:19} {verdict:7} {self.equation:11} {self._labels or error}"
        return line + (f"; {self.hint}" if self.hint else "")


@dataclass(frozen=True)
class Report:
    """A finding for each result, in the order of the stages. True only if all agree."""

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        return all(finding.ok for finding in self.findings)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return self._text(min(self.findings, key=urgency, default=None))

    def _text(self, start: Finding | None) -> str:
        """A line for each finding, and the numbers under the one to start with."""
        lines = []
        for finding in self.findings:
            if self.ok or len(str(finding)) <= WIDTH:
                lines.append(str(finding))
            else:
                lines.append(str(replace(finding, hint="")))
                lines += ["    " + line for line in textwrap.wrap(finding.hint, WIDTH - 4)]
            if finding is start and finding._numbers:
                lines.append(f"\n{textwrap.indent(finding._numbers, '    ')}\n")
        return "\n".join(lines)


def urgency(finding: Finding) -> tuple[bool, bool, int]:
    """The least is the one to start with: it differs, surely, and is of the earliest stage."""
    return finding.ok, finding.unsure, list(STAGES).index(finding.name)
