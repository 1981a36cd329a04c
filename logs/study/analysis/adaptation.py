"""Whether each participant adapted to a condition's failure, and whether the group did."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from logs.analysis.adaptation import Adaptation, adaptation
from logs.study.analysis.statistics import Sample, beyond_margin_p, describe, holm
from logs.study.analysis.trials import Row
from logs.study.load import Study
from rt_loop.errors import InputError
from rt_loop.flight.result import Flight

ByCondition = dict[str, Adaptation]


@dataclass(frozen=True)
class GroupAdaptation:
    """In one condition. The means are over all who could be measured, not only those who adapted."""

    condition: str
    each: dict[str, Adaptation]  # by participant
    log_gain: Sample  # of the gain after the failure over that before it
    lead_deg: Sample
    p_holm: float | None  # of a mean change this large, in gain or in lead, if the true one is trivial
    shown: bool | None

    def count(self, shown: bool | None) -> int:
        return sum(one.shown is shown for one in self.each.values())

    @property
    def gain_ratio(self) -> Sample:
        """The geometric mean, and its interval."""
        ends = (
            map(math.exp, (self.log_gain.low, min(self.log_gain.high, 700))) if self.log_gain.interval else ()
        )
        return Sample(math.exp(self.log_gain.value), *ends, n=self.log_gain.n)

    @property
    def median_time_constant_s(self) -> float | None:
        """Of those who adapted."""
        times_s = [one.time_constant_s.value for one in self.each.values() if one.time_constant_s]
        return median(times_s) if times_s else None

    def cells(self, code: str) -> dict[str, Any]:
        """A participant's part of the table of participants."""
        one = self.each.get(code, Adaptation(None, ""))
        measured = {name: getattr(one, name) for name in ("gain_ratio", "lead_deg", "time_constant_s")}
        values = {"adaptation_shown": one.shown} | {
            name: each.value if each and one.p is not None else None for name, each in measured.items()
        }
        return {f"{name}_{self.condition}": value for name, value in values.items()}

    def to_dict(self) -> dict[str, Any]:
        return {
            "condition": self.condition,
            "adaptation_shown": self.shown,
            "p_holm": self.p_holm,
            "adapted": self.count(True),
            "did_not_adapt": self.count(False),
            "cannot_tell": self.count(None),
            "gain_ratio": self.gain_ratio.to_dict(),
            "lead_deg": self.lead_deg.to_dict(),
            "median_time_constant_s": self.median_time_constant_s,
            "participants": {code: one.to_dict() for code, one in self.each.items()},
        }


def failing_conditions(study: Study) -> list[str]:
    """Those in which something fails in mid-flight."""
    return [
        name
        for name, scenario in study.scenarios.items()
        if any(0 < failure.time_s < scenario.duration_s for failure in scenario.failures)
    ]


def participant_adaptation(study: Study, rows: list[Row], data: Path) -> ByCondition:
    """From all the whole trials that count. It assumes no model, so none need be held out."""
    return {
        name: measure_condition(study, flights)
        for name in failing_conditions(study)
        if (flights := [row.open(data) for row in rows if row.has_flight and row.condition == name])
    }


def measure_condition(study: Study, flights: Sequence[Flight]) -> Adaptation:
    if not flights:
        return Adaptation(None, "No trial of this condition was flown to its end under control.")
    try:
        return adaptation(flights, alpha=study.settings.analysis.alpha)
    except InputError as error:  # one damaged flight must not cost everyone else their result
        return Adaptation(None, f"The flights could not be analysed: {error}.")


def usual_reason(participants: Iterable[Adaptation]) -> str:
    """The commonest reason why adaptation was not shown, and what to fly. Empty if all showed it."""
    kinds = defaultdict(list)
    for one in participants:
        if not one.shown:
            kinds[one.shown, one.next_step].append(one)
    usual = max(kinds.values(), key=len, default=[])
    return f"{usual[0].reason} {usual[0].next_step}".strip() if usual else ""


def group_adaptation(study: Study, participants: dict[str, ByCondition]) -> list[GroupAdaptation]:
    """The tests of gain and of lead in all conditions are one family."""
    alpha, groups, p_values = study.settings.analysis.alpha, [], []
    for name in failing_conditions(study):
        each = {code: own[name] for code, own in participants.items() if name in own}
        tests = changes(list(each.values()))
        samples = [describe(values, alpha) for values, _ in tests]
        p_values += [beyond_margin_p(one, margin) for one, (_, margin) in zip(samples, tests, strict=True)]
        groups.append((name, each, samples))
    adjusted, found = holm(p_values), []
    for place, (name, each, (log_gain, lead_deg)) in enumerate(groups):
        p = min((one for one in adjusted[2 * place : 2 * place + 2] if one is not None), default=None)
        found.append(
            GroupAdaptation(name, each, log_gain, lead_deg, p, _shown(list(each.values()), p, alpha))
        )
    return found


def changes(participants: Sequence[Adaptation]) -> list[tuple[list[float], float]]:
    """For the gain's logarithm and for the lead: everyone's change, and the size up to which one is trivial.

    A pilot with a dead zone seems to change a little when the error grows. Over enough participants a plain
    test against zero would call that adaptation.
    """
    measured = [one for one in participants if one.p is not None]
    if 2 * len(measured) <= len(participants):  # the few who could be measured do not stand for the group
        measured = []
    trivial = max((one.trivial_change or 0.0 for one in measured), default=0.0)
    log_gains = [
        math.log(one.gain_ratio.value) for one in measured if one.gain_ratio and one.gain_ratio.value
    ]
    leads_deg = [one.lead_deg.value for one in measured if one.lead_deg]
    return [(log_gains, math.log1p(trivial)), (leads_deg, math.degrees(trivial))]


def _shown(participants: list[Adaptation], p: float | None, alpha: float) -> bool | None:
    if len(participants) == 1:
        return participants[0].shown
    if p is not None and p < alpha:
        return True
    # A mean near zero is not enough for a no: people may have changed in opposite ways.
    return False if 2 * sum(one.shown is False for one in participants) > len(participants) else None
