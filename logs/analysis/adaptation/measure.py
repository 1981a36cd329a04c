"""Whether a pilot changed after a failure, by how much, and how fast."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, chdtri

from logs.analysis.adaptation.course import follow
from logs.analysis.adaptation.equations import ThroughTarget, centred
from logs.analysis.adaptation.response import ResponseChange, fit_response, inverse
from logs.analysis.adaptation.result import Adaptation, gain_and_lead
from logs.analysis.adaptation.tracks import RATE_HZ, Samples, Track, join, lagged
from logs.analysis.flights import AnalysedFlight, FlightLike, Mask, as_list, open_flights
from rt_loop.linear.state_space import one_blas_thread

# The new response is measured from this long after the failure.
SETTLING_S = 4.0
SHORTEST_S = 12.0
# Each is a share of the response.
LARGEST_MISSED_CHANGE = 0.3
LEAST_FELT_CHANGE = 0.15
WHAT_TO_FLY = (
    'Fly a failure that the pilot can feel: set controller.model = "fixed", and let the effectiveness drop '
    "to 0.5 or less in mid-flight. Use a sum of sines with a disturbance, and fly it four times or more."
)
# The aircraft as the pilot feels it, through the controller, is fitted to this order and compared here.
ORDER = 5
FELT_AT_RAD_S = np.array([0.7, 1.4, 2.8])


def adaptation(flights: FlightLike | Sequence[FlightLike], *, alpha: float = 0.05) -> Adaptation:
    """Whether one pilot's gain and lead changed after the first failure of these flights.

    Flights with the same aircraft, controller and failure are pooled, whenever the failure comes. Of several
    such groups, or of several inputs, the one that gave the pilot most to adapt to is measured.
    """
    return adaptation_of(open_flights(as_list(flights)), alpha)


def adaptation_of(flights: Sequence[AnalysedFlight], alpha: float = 0.05) -> Adaptation:
    groups = defaultdict(list)
    for analysed in flights:
        scenario = analysed.flight.scenario_as_flown
        failures = sorted(scenario.failures, key=lambda failure: failure.time_s)
        times_s = [failure.time_s for failure in failures if failure.time_s < analysed.duration_s]
        # A failure at take-off is part of the aircraft that the pilot starts with.
        first = sum(time_s == 0 for time_s in times_s)
        if times_s[first:]:
            key = scenario.model_dump_json(include={"aircraft", "controller"})
            key += "".join(failure.model_dump_json(exclude={"time_s"}) for failure in failures[: first + 1])
            for axis in range(len(analysed.flight.axes)):
                groups[key, axis].append(_track(analysed, axis, *times_s[first : first + 2]))
    with one_blas_thread():
        chosen = max(groups.values(), key=_promise) if len(groups) > 1 else next(iter(groups.values()), [])
    return measure_adaptation(chosen, alpha=alpha)


def _track(analysed: AnalysedFlight, axis: int, failure_s: float, next_failure_s: float = np.inf) -> Track:
    flight = analysed.flight
    target, output, stick, disturbance = (
        np.roll(signal, -axis, axis=0)
        for signal in (*map(flight.stacked, ("reference", "output", "command")), analysed.disturbance)
    )
    limit = np.broadcast_to(flight.scenario.stick.limit_deg_s, len(stick))[axis]
    usable = analysed.own & (np.abs(stick[0]) < limit * (1 - 1e-9))
    usable &= np.arange(flight.ticks) < next_failure_s * analysed.rate_hz
    return Track(analysed.rate_hz, target, output, stick, failure_s, disturbance, usable)


def _promise(tracks: list[Track]) -> float:
    """It takes no look at the pilot's change, so that choosing by it raises no false alarms."""
    samples = join(tracks)
    sides = _sides(samples)
    shortest_s = _shortest_s(sides)
    return min(felt_change(samples, *sides), 1.0) ** 2 * shortest_s if shortest_s >= SHORTEST_S else -1.0


def _sides(samples: Samples) -> tuple[Mask, Mask]:
    return samples.between(-np.inf, 0.0), samples.between(SETTLING_S, np.inf)


def _shortest_s(sides: Sequence[Mask]) -> float:
    return min(map(np.count_nonzero, sides)) / RATE_HZ


def measure_adaptation(tracks: Sequence[Track], *, alpha: float = 0.05) -> Adaptation:
    """The same on plain arrays, all of one pilot and one kind of failure."""
    if all(track.failure_s is None for track in tracks):
        return Adaptation(None, "Nothing fails in mid-flight, so there was nothing to adapt to.", WHAT_TO_FLY)
    samples = join(list(tracks))
    sides = _sides(samples)
    if _shortest_s(sides) < SHORTEST_S or not all(samples.stick[0, side].std() for side in sides):
        reason = (
            f"The test needs {SHORTEST_S:g} s of tracking on each side of the failure, with the stick "
            "moving and off its limit, and these flights have less."
        )
        return Adaptation(None, reason, "Fly for longer, with 30 s or more on each side of the failure.")
    if not (samples.target.any() or samples.disturbance.any()):
        return Adaptation(
            None, "There is no target or disturbance that the pilot had to answer.", WHAT_TO_FLY
        )
    with one_blas_thread():
        felt, response = felt_change(samples, *sides), fit_response(samples, *sides)
        course, time_constant_s = follow(samples, response)
    # The change is not of exactly the shape that is fitted, so its error grows with its size.
    misshapen = response.matchers[0].trivial_change * max(np.hypot(*(response.factor.value - [1, 0])), 0.5)
    gain, lead = gain_and_lead(response.factor.value, response.factor.covariance + misshapen**2 * np.eye(2))
    verdict = replace(_verdict(response, felt, alpha), felt_change=felt, flights=len(tracks))
    if verdict.p is None:  # with nothing to adapt to, a change that is measured says nothing of adaptation
        return verdict
    return replace(
        verdict,
        gain_ratio=gain,
        lead_deg=lead,
        time_constant_s=time_constant_s if verdict.shown else None,
        course=course,
        trivial_change=response.matchers[0].trivial_change,
        with_disturbance=not isinstance(response.matchers[0], ThroughTarget),
    )


def _verdict(response: ResponseChange, felt: float, alpha: float) -> Adaptation:
    if felt < LEAST_FELT_CHANGE:
        reason = (
            f"The pilot could hardly feel the failure: the aircraft's answer to the stick changed by only "
            f"{felt:.0%}. Either the controller hides the failure, or it is too small."
        )
        return Adaptation(None, reason, WHAT_TO_FLY)
    # The second test holds where the first fails: with little data the misfit is far from a parabola.
    p = max(_p_of_trivial_change(response), float(chdtrc(2, max(response.improvement, 0.0))))
    if p < alpha:
        return Adaptation(True, "The pilot's gain or lead changed by more than chance explains.", p=p)
    allowance = np.sqrt(chdtri(1, 0.05) * np.linalg.eigvalsh(response.factor.covariance)[-1])
    largest = np.hypot(*(response.factor.value - [1, 0])) + allowance
    if largest < min(LARGEST_MISSED_CHANGE, felt):
        reason = (
            f"The failure changed the aircraft's answer to the stick by {felt:.0%}, and the pilot's response "
            f"changed by {largest:.0%} at most, if at all."
        )
        return Adaptation(False, reason, p=p)
    reason = "No change stands clear of the remnant, but the flights are too few to rule a large one out."
    remedy = "Fly the same task more times, with another task.seed each time, and give all the flights."
    if isinstance(response.matchers[0], ThroughTarget):
        remedy += (
            " A disturbance beside the target (task.disturbance_gain = 1) makes each flight count for more."
        )
    return Adaptation(None, reason, remedy, p)


def _p_of_trivial_change(response: ResponseChange) -> float:
    """Against the likeliest of all the changes that are too small to count."""
    moved, covariance = response.plain.value - [1, 0], response.plain.covariance
    trivial = response.matchers[0].trivial_change
    if np.hypot(*moved) <= trivial or not np.linalg.det(covariance) > 0:
        return 1.0
    angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    beyond = moved[:, None] - trivial * np.array([np.cos(angles), np.sin(angles)])
    return float(chdtrc(2, (beyond * np.linalg.solve(covariance, beyond)).sum(axis=0).min()))


def felt_change(samples: Samples, before: Mask, after: Mask) -> float:
    """The RMS share by which the aircraft's response changed: 0.5 if the stick lost half of its effect."""
    early, late = (_aircraft(samples, where) for where in (before, after))
    return float(np.sqrt(np.mean(np.square(np.abs(late - early) / np.maximum(np.abs(early), 1e-300)))))


def _aircraft(samples: Samples, where: Mask) -> np.ndarray:
    """The aircraft has no remnant, so least squares on its own past and its inputs has no bias."""
    inputs = np.vstack([samples.stick, samples.disturbance])
    rows = np.vstack([lagged(samples.output[:1], range(ORDER + 1)), lagged(inputs, range(ORDER + 1))])
    output, *rest = centred(samples, where, rows)
    causes = np.array(rest)
    weights = inverse(causes @ causes.T) @ (causes @ output)
    delays = np.exp(-1j * np.outer(FELT_AT_RAD_S / RATE_HZ, np.arange(ORDER + 1)))
    return delays @ weights[ORDER : 2 * ORDER + 1] / (1 - delays[:, 1:] @ weights[:ORDER])
