"""What a paper says, and the verdict that the results give on it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from coopsdr.testbed.papers.evidence import Evidence
from coopsdr.testbed.papers.measures import SLOPE, Check, Estimate, Measure, number
from coopsdr.testbed.papers.study import Study


class Verdict(StrEnum):
    HOLDS = "holds"
    FAILS = "does not hold"
    UNSTATED = "hangs on an unstated setting"
    OPEN = "too few frames to say"


class Claim:
    """It holds if all its checks do. A bare measure among them is shown, and has no say in the verdict."""

    def __init__(self, text: str, *checks: Check | Measure, otherwise: Sequence[Check] = (), why: str = "") -> None:
        """``otherwise`` are the checks again, under another choice of a setting that the paper leaves open.

        ``why`` is what was found about the reason for the outcome. Its figures belong in measures, not in it.
        """
        self.text, self.why = text, why
        self.checks = [check if isinstance(check, Check) else check.between(-math.inf, math.inf) for check in checks]
        self.otherwise = list(otherwise)
        names = [name for study in self.studies for name in study.curves]
        if len(set(names)) < len(names):
            self.checks = [replace(check, measure=_with_study(check.measure)) for check in self.checks]

    @property
    def studies(self) -> list[Study]:
        return list(dict.fromkeys(study for check in self.checks + self.otherwise for study in check.measure.studies))


@dataclass(frozen=True)
class Paper:
    title: str
    source: str
    """The citation."""
    claims: Sequence[Claim]
    setting: str = ""
    """Where the studies depart from the paper, or choose what it leaves open."""
    untested: str = ""
    """What else the paper claims, and why that is not judged."""
    ours: Sequence[Claim] = ()
    """This project's own claims on the same scheme, which do not count as the paper's."""

    @property
    def studies(self) -> list[Study]:
        return list(dict.fromkeys(study for claim in (*self.claims, *self.ours) for study in claim.studies))


@dataclass(frozen=True)
class Finding:
    check: Check
    estimate: Estimate

    @property
    def verdict(self) -> Verdict:
        """From where the whole 95 % interval lies: inside the check's range, outside it, or across its edge."""
        check, estimate = self.check, self.estimate
        if check.low <= estimate.low and estimate.high <= check.high:
            return Verdict.HOLDS
        return Verdict.FAILS if estimate.high < check.low or estimate.low > check.high else Verdict.OPEN

    @property
    def in_range(self) -> bool:
        """Whether the measured value is, whatever its interval."""
        value = self.estimate.value
        return self.verdict == Verdict.HOLDS if value is None else self.check.low <= value <= self.check.high

    def __str__(self) -> str:
        check, estimate, unit = self.check, self.estimate, self.check.measure.unit
        measured = _range(estimate.low, estimate.high, unit) or "not reached"
        if estimate.value is not None:
            interval = _range(estimate.low, estimate.high, unit, _figure) or "unbounded"
            measured = _amount(estimate.value, unit) + (f" ({interval})" if estimate.low < estimate.high else "")
        needed = _range(check.low, check.high, unit)
        return f"{check.measure.label}: {measured}" + (f"; must be {needed}" if needed else "")


@dataclass(frozen=True)
class Judgement:
    claim: Claim
    findings: list[Finding]
    otherwise: list[Finding]

    @classmethod
    def of(cls, claim: Claim, evidence: Evidence) -> "Judgement":
        def findings(checks: Sequence[Check]) -> list[Finding]:
            return [Finding(check, check.measure.estimate(evidence)) for check in checks]

        return cls(claim, findings(claim.checks), findings(claim.otherwise))

    @property
    def verdict(self) -> Verdict:
        """Two choices of an unstated setting give a verdict only if they agree, or if one fails and the other fits."""
        choices = [findings for findings in (self.findings, self.otherwise) if findings]
        verdicts = {_together(findings) for findings in choices}
        if len(verdicts) == 1:
            return verdicts.pop()
        fits = any(all(finding.in_range for finding in findings) for findings in choices)
        return Verdict.UNSTATED if Verdict.FAILS in verdicts and fits else Verdict.OPEN

    @property
    def lines(self) -> list[str]:
        return [*map(str, self.findings), *(f"or {finding}" for finding in self.otherwise)]


def _together(findings: Sequence[Finding]) -> Verdict:
    verdicts = {finding.verdict for finding in findings}
    return next(verdict for verdict in (Verdict.FAILS, Verdict.OPEN, Verdict.HOLDS) if verdict in verdicts)


def _with_study(measure: Measure) -> Measure:
    if measure.self_explaining or not measure.studies:
        return measure
    return measure.named(f"in {measure.studies[0].name}, {measure.label}")


def _amount(value: float, unit: str) -> str:
    return _figure(value, unit) + {"": "", SLOPE: "", "×": "×"}.get(unit, f" {unit}")


def _figure(value: float, unit: str) -> str:
    """Decibels and slopes may lie either side of zero, where more digits would be noise."""
    return number(round(value, 2) + 0.0 if unit in ("dB", SLOPE) else value)


def _range(low: float, high: float, unit: str, show: Callable[[float, str], str] = _amount) -> str:
    if math.isfinite(low):
        return f"{_figure(low, unit)} to {show(high, unit)}" if math.isfinite(high) else f"above {show(low, unit)}"
    return f"below {show(high, unit)}" if math.isfinite(high) else ""
