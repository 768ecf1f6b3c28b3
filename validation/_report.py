"""What the checker returns, and how it prints."""

import math
from dataclasses import dataclass, field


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
        return "\n".join(map(str, self.findings))
