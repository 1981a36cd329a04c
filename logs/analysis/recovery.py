"""A flight's failures, and the time that it took to recover from each."""

from logs.analysis.flights import AnalysedFlight, Mask, averaged
from logs.analysis.workload import WORKLOAD_RATE_HZ, stick_rate
from rt_loop.scoring.recovery import Allowance, Recovery
from rt_loop.signals import first_tick_at


def failure_times(subject: AnalysedFlight, span_s: float) -> list[float]:
    """When the effectiveness changed, injected failures included."""
    ticks = {
        first_tick_at(found.time_s, subject.rate_hz) for found in subject.flight.scenario_as_flown.failures
    }
    return [tick / subject.rate_hz for tick in sorted(ticks) if tick / subject.rate_hz < span_s]


def recoveries(subject: AnalysedFlight, counted: Mask, span_s: float) -> list[Recovery]:
    times_s, flight = failure_times(subject, span_s), subject.flight
    if not times_s:
        return []
    error, target, stick = (
        averaged(flight.stacked(role), subject.rate_hz, WORKLOAD_RATE_HZ)
        for role in ("error", "reference", "command")
    )
    clean, limit = stick_rate(subject, counted)[1], flight.scenario.stick.limit_deg_s
    found = Allowance(times_s, span_s, WORKLOAD_RATE_HZ, target, clean).recoveries(error, stick, limit)
    return [
        Recovery(one.failure_s, False, reason=f"the flight {subject.loss}")
        if flight.was_lost and subject.duration_s < end_s
        else one
        for one, end_s in zip(found, [*times_s[1:], span_s], strict=True)
    ]
