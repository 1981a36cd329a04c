"""Whether each participant adapted to a condition's failure, and whether the group did."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median
from typing import Any

from logs.analysis.adaptation import Adaptation, adaptation
from logs.study.analysis.statistics import Sample, beyond_margin_p, describe, holm
from logs.study.analysis.trials import Row
from logs.study.load import Study, as_experienced
from rt_loop.errors import InputError
from rt_loop.flight.result import Flight

ByCondition = dict[str, Adaptation]


@dataclass(frozen=True)
class GroupAdaptation:
    """In one condition and axis. The means are over all who could be measured, not only those who adapted."""

    condition: str
    each: dict[str, Adaptation]  # by participant
    log_gain: Sample  # of the gain after the failure over that before it
    lead_deg: Sample
    p_holm: float | None  # of such a mean change in gain or lead, if the true one is trivial or a drift
    shown: bool | None
    axis: str | None = None  # only where there are several
    drifts: bool = False  # the group changed, but a drift through the flight may account for it
    overall: dict[str, Adaptation] = field(default_factory=dict)  # by participant, over all the axes

    @property
    def compensated(self) -> bool | None:
        """If the group changed: whether most who did made up for the failure, or most added to it."""
        found = [one.compensated for one in self.each.values() if one.shown]
        return next((way for way in (True, False) if self.shown and 2 * found.count(way) > len(found)), None)

    @property
    def title(self) -> str:
        return f"{self.condition}, {self.axis}" if self.axis else self.condition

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
        if not self.axis:
            return _cells(self.each.get(code), self.condition)
        own = _cells(self.each.get(code), f"{self.condition}_{self.axis}")
        return _cells(self.overall.get(code), self.condition) | own

    def to_dict(self) -> dict[str, Any]:
        return {
            "condition": self.condition,
            "axis": self.axis,
            "adaptation_shown": self.shown,
            "compensated": self.compensated,
            "drifts": self.drifts,
            "p_holm": self.p_holm,
            "adapted": self.count(True),
            "did_not_adapt": self.count(False),
            "cannot_tell": self.count(None),
            "gain_ratio": self.gain_ratio.to_dict(),
            "lead_deg": self.lead_deg.to_dict(),
            "median_time_constant_s": self.median_time_constant_s,
            "participants": {code: one.to_dict() for code, one in self.each.items()},
        }


def _cells(found: Adaptation | None, suffix: str) -> dict[str, Any]:
    one = found or Adaptation(None, "")
    measured = {name: getattr(one, name) for name in ("gain_ratio", "lead_deg", "time_constant_s")}
    values = {"adaptation_shown": one.shown, "compensated": one.compensated} | {
        name: each.value if each and one.p is not None else None for name, each in measured.items()
    }
    return {f"{name}_{suffix}": value for name, value in values.items()}


def failing_conditions(study: Study) -> list[str]:
    """Those in which something fails in mid-flight."""
    return [
        name
        for name, scenario in study.scenarios.items()
        if any(0 < failure.time_s < scenario.duration_s for failure in scenario.failures)
    ]


def participant_adaptation(study: Study, rows: list[Row], data: Path) -> ByCondition:
    """From all the whole trials that count. It assumes no model, so none need be held out."""

    def flights(conditions: list[str]) -> list[Flight]:
        return [row.open(data) for row in rows if row.has_flight and row.condition in conditions]

    return {
        name: measure_condition(study, own + flights(_control_conditions(study, name)))
        for name in failing_conditions(study)
        if (own := flights([name]))
    }


def _control_conditions(study: Study, name: str) -> list[str]:
    """Those that differ from this one only in that nothing fails in mid-flight."""
    plain: dict[str, Any] = {
        each: as_experienced(one) | {"failures": []} for each, one in study.scenarios.items()
    }
    return [each for each in plain if plain[each] == plain[name] and each not in failing_conditions(study)]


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
            kinds[one.shown, one.drifts, one.next_step].append(one)
    usual = max(kinds.values(), key=len, default=[])
    return f"{usual[0].reason} {usual[0].next_step}".strip() if usual else ""


def group_adaptation(study: Study, participants: dict[str, ByCondition]) -> list[GroupAdaptation]:
    """The tests of gain and of lead, in all conditions and on all axes, are one family."""
    alpha, groups = study.settings.analysis.alpha, []
    for name in failing_conditions(study):
        overall = {code: own[name] for code, own in participants.items() if name in own}
        axes: list[str | None] = [*dict.fromkeys(axis for one in overall.values() for axis in one.axes)]
        for axis in axes or [None]:
            each = {code: one.axes.get(axis or "", one) for code, one in overall.items()}
            log_gain, lead_deg = (describe(values, alpha) for values, _ in changes(list(each.values())))
            groups.append(GroupAdaptation(name, each, log_gain, lead_deg, None, None, axis, overall=overall))
    tests = [pair for group in groups for pair in _p_values(list(group.each.values()), alpha)]
    of_any, of_failure = (holm([pair[place] for pair in tests]) for place in (0, 1))
    for place, group in enumerate(groups):
        p_any, p = (
            min((one for one in adjusted[2 * place : 2 * place + 2] if one is not None), default=None)
            for adjusted in (of_any, of_failure)
        )
        shown = _shown(list(group.each.values()), p, alpha)
        few_adapted = 2 * group.count(True) <= len(group.each)
        drifts = not shown and few_adapted and p_any is not None and p_any < alpha
        groups[place] = replace(group, p_holm=p, shown=shown, drifts=drifts)
    return groups


def _p_values(participants: list[Adaptation], alpha: float) -> Iterator[tuple[float | None, float | None]]:
    """For gain and for lead: of any change, and of one that also comes with the failure.

    A drift that is not straight leaves a little of itself at the failure, so that part has a margin too.
    """
    pairs = zip(changes(participants), changes(participants, at_failure=True), strict=True)
    for (whole, trivial), (part, _) in pairs:
        p_any = beyond_margin_p(describe(whole, alpha), trivial)
        p_part = beyond_margin_p(describe(part, alpha), trivial / 2)
        yield p_any, None if p_any is None or p_part is None else max(p_any, p_part)


def changes(
    participants: Sequence[Adaptation], *, at_failure: bool = False
) -> list[tuple[list[float], float]]:
    """For the gain's logarithm and for the lead: everyone's change, and the size up to which one is trivial.

    A pilot with a dead zone seems to change a little when the error grows. Over enough participants a plain
    test against zero would call that adaptation. `at_failure` leaves out the part that is a drift.
    """
    measured = [one for one in participants if one.p is not None]
    if 2 * len(measured) <= len(participants):  # the few who could be measured do not stand for the group
        measured = []
    trivial = max((one.trivial_change or 0.0 for one in measured), default=0.0)
    log_gains, leads_deg = [], []
    for one in measured:
        share = one.failure_share.value if at_failure and one.failure_share else 1.0
        if one.gain_ratio and one.gain_ratio.value and one.lead_deg:
            log_gains.append(share * math.log(one.gain_ratio.value))
            leads_deg.append(share * one.lead_deg.value)
    return [(log_gains, math.log1p(trivial)), (leads_deg, math.degrees(trivial))]


def _shown(participants: list[Adaptation], p: float | None, alpha: float) -> bool | None:
    if len(participants) == 1:
        return participants[0].shown
    if p is not None and p < alpha:
        return True
    # A mean near zero is not enough for a no: people may have changed in opposite ways.
    return False if 2 * sum(one.shown is False for one in participants) > len(participants) else None
