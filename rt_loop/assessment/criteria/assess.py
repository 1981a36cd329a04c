"""`criteria`: judge a transfer function, or a scenario's loop with its gains frozen through a flight."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from rt_loop.assessment.criteria.judge import LinearAircraft, judge
from rt_loop.assessment.criteria.neal_smith import DEFAULT_BANDWIDTH_RAD_S
from rt_loop.errors import InputError
from rt_loop.limits import MAX_DELAY_S
from rt_loop.linear.transfer_function import parse_plant
from rt_loop.scenario.read import ScenarioLike

# A drift that is slower than this hardly shows within a flight.
NOTICED_DOUBLING_S = 120.0


@dataclass(frozen=True)
class Moment:
    """What the criteria find at one time of a flight. A transfer function has no time."""

    name: str
    time_s: float | None
    aircraft: LinearAircraft
    found: dict[str, Any]

    @property
    def title(self) -> str:
        return self.name.capitalize() + ("" if self.time_s is None else f" ({self.time_s:g} s)")

    def to_dict(self) -> dict[str, Any]:
        return {"moment": self.name, "time_s": self.time_s, **self.found}


@dataclass(frozen=True)
class Assessment:
    name: str
    neal_smith_bandwidth_rad_s: float
    moments: list[Moment]
    track: list[Moment]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The last moment's values stand at the top."""
        return {
            "name": self.name,
            "neal_smith_bandwidth_rad_s": self.neal_smith_bandwidth_rad_s,
            **self.moments[-1].to_dict(),
            "moments": [moment.to_dict() for moment in self.moments],
            "track": [moment.to_dict() for moment in self.track],
            "warnings": self.warnings,
        }


def criteria(
    scenario: ScenarioLike = None, overrides: Mapping[str, Any] | None = None, **options: Any
) -> dict[str, Any]:
    """The handling-qualities criteria of a scenario or of `plant="NUM/DEN"`, as `criteria --json` gives them.

    The options are `plant`, `delay_s`, `neal_smith_bandwidth_rad_s`, `airspeed_ft_s`, `rate_limit`,
    `stick_amplitude` and `axis`.

    >>> round(criteria(plant="1/1,0", delay_s=0.1)["bandwidth_rad_s"], 3)
    7.854
    """
    return assess(scenario, overrides, **options).to_dict()


def assess(
    scenario: ScenarioLike = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    plant: str | None = None,
    delay_s: float = 0.0,
    neal_smith_bandwidth_rad_s: float = DEFAULT_BANDWIDTH_RAD_S,
    airspeed_ft_s: float | None = None,
    rate_limit: float | None = None,
    stick_amplitude: float | None = None,
    axis: int = 1,
) -> Assessment:
    given = {"airspeed_ft_s": airspeed_ft_s, "rate_limit": rate_limit, "stick_amplitude": stick_amplitude}
    _check(delay_s, neal_smith_bandwidth_rad_s, given)

    def judged(name: str, time_s: float | None, aircraft: LinearAircraft) -> Moment:
        changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        aircraft = replace(aircraft, pitch=aircraft.pitch.delayed(delay_s), **changes)
        return Moment(name, time_s, aircraft, judge(aircraft, neal_smith_bandwidth_rad_s))

    if plant is not None:
        if scenario is not None or overrides or axis != 1:
            raise InputError("--plant takes the place of a scenario, --set and --axis; give one or the other")
        if (rate_limit is None) != (stick_amplitude is None):
            raise InputError(
                "with --plant, OLOP needs both --rate-limit and --stick-amplitude; add the other"
            )
        name = plant + f" with a delay of {delay_s:g} s" * bool(delay_s)
        moments, track, warnings = [judged("", None, LinearAircraft(parse_plant(plant).factored()))], [], []
    else:
        from rt_loop.assessment.criteria import in_flight  # a transfer function needs no compiler

        flight = in_flight.fly(scenario, overrides, axis)
        name = flight.scenario.name
        moments, track = (
            [
                judged(what, time_s, in_flight.frozen_aircraft(flight, time_s, axis - 1))
                for time_s, what in times
            ]
            for times in in_flight.times_to_judge(flight)
        )
        warnings = list(in_flight.warnings(flight, [one.to_dict() for one in track]))
    return Assessment(name, neal_smith_bandwidth_rad_s, moments, track, [*warnings, *_warnings(moments)])


def _check(delay_s: float, bandwidth_rad_s: float, given: Mapping[str, float | None]) -> None:
    if not 0 <= delay_s <= MAX_DELAY_S:
        raise InputError(f"--delay is in seconds, and must be from 0 to {MAX_DELAY_S:g}")
    if not 0.2 <= bandwidth_rad_s <= 50:
        raise InputError("--neal-smith-bandwidth must be from 0.2 to 50 rad/s; 1.5 to 3.5 is usual")
    for key, value in given.items():
        if value is not None and not 1e-9 < value < 1e9:
            raise InputError(
                f"--{key.removesuffix('_ft_s').replace('_', '-')} must be a finite number above 0"
            )


def _warnings(moments: list[Moment]) -> Iterator[str]:
    judged = [moment.aircraft.pitch for moment in moments if not moment.found["is_unstable"]]
    if any(pitch.is_reversed for pitch in judged):
        yield "a positive stick moves the output the negative way; we assume that the pilot knows this"
    doubling_s = min((pitch.doubling_time_s for pitch in judged), default=math.inf)
    if doubling_s < NOTICED_DOUBLING_S:
        yield (
            f"left alone the aircraft drifts away, doubling in {doubling_s:,.0f} s; the criteria ignore "
            "so slow a mode, which the pilot must trim out"
        )
