"""The linear aircraft that a flight's controller made at each time, and the times that are worth judging."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rt_loop.aircraft.build import build_plant
from rt_loop.assessment.criteria.judge import LinearAircraft
from rt_loop.assessment.frozen import frozen_loop
from rt_loop.assessment.realism import elevator_warning
from rt_loop.errors import InputError
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.flight.load import load_scenario
from rt_loop.flight.result import Flight
from rt_loop.linear.state_space import LinearSystem
from rt_loop.linear.transfer_function import TransferFunction
from rt_loop.offline.simulation import simulate
from rt_loop.scenario.read import ScenarioLike
from rt_loop.settings import each
from rt_loop.signals import first_tick_at

TRACK_POINTS = 41
# The gains count as still moving if the bandwidth changes by this share over the last fifth of the flight.
SETTLED_WITHIN = 0.1

Times = list[tuple[float, str]]


def fly(scenario: ScenarioLike, overrides: Mapping[str, Any] | None, axis: int) -> Flight:
    loaded = load_scenario(scenario, overrides)
    if not 1 <= axis <= (inputs := build_plant(loaded.aircraft).m):
        raise InputError(f"--axis {axis} does not exist: this plant has {inputs} input(s), counted from 1")
    return simulate(loaded)


def frozen_aircraft(flight: Flight, time_s: float, axis: int = 0) -> LinearAircraft:
    """What `judge` takes. `axis` counts from 0."""
    frozen, scenario, inputs = frozen_loop(flight, time_s), flight.scenario, len(flight.axes)
    elevator = _one_axis(frozen.to_elevator, axis)
    if lag_rad_s := scenario.aircraft.elevator_bandwidth_rad_s:
        elevator *= TransferFunction.of_roots([], [-lag_rad_s], lag_rad_s)
    rate_limit = each(
        scenario.aircraft.elevator_rate_limit_deg_s, inputs, "aircraft.elevator_rate_limit_deg_s"
    )
    return LinearAircraft(
        pitch=_one_axis(frozen.closed, axis).delayed(scenario.stick.transport_delay_s),
        elevator=elevator,
        controller_loop=_one_axis(_others_closed(frozen.opened, axis), axis),
        airframe=_one_axis(frozen.aircraft, axis),
        airspeed_ft_s=build_plant(scenario.aircraft).airspeed_ft_s,
        rate_limit=float(rate_limit[axis]),
        stick_amplitude=float(each(scenario.stick.limit_deg_s, inputs, "stick.limit_deg_s")[axis]),
        inputs=inputs,
    )


def times_to_judge(flight: Flight) -> tuple[Times, Times]:
    """The moments with their names, and the times of the track."""
    rate_hz, last = flight.scenario.rate_hz, max(flight.ticks - 1, 0)
    due = {first_tick_at(failure.time_s, rate_hz) for failure in flight.scenario_as_flown.failures}
    failures = sorted(tick for tick in due if tick <= last)
    moments = [] if any(failures[:1]) else [(0, "at the start")]
    for count, tick in enumerate(filter(None, failures), start=1):
        which = f"failure {count}" if sum(map(bool, failures)) > 1 else "the failure"
        moments += [(tick - 1, f"before {which}"), (tick, f"just after {which}")]
    ending = "once adapted" if _adapts(flight) else "at the end"
    moments.append((last, "when control was lost" if flight.was_lost else ending))
    track = {*np.linspace(0, last, TRACK_POINTS).round().astype(int).tolist(), *(tick for tick, _ in moments)}
    named = [(tick / rate_hz, name) for tick, name in moments]
    return named, [(tick / rate_hz, "") for tick in sorted(track)]


def warnings(flight: Flight, track: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    end_s = flight.ticks / flight.scenario.rate_hz
    late = [
        point["bandwidth_rad_s"]
        for point in track
        if point["time_s"] >= 0.8 * end_s and point["bandwidth_rad_s"]
    ]
    if flight.was_lost:
        how = flight.ending.words + f" at {end_s:.3g} s" * (flight.ended != "finished")
        yield (
            f"the flight that set the gains {how}, whatever the criteria say of small movements; "
            "the later gains are those of a lost aircraft, and later failures may not have been reached"
        )
    elif _adapts(flight) and late and max(late) > (1 + SETTLED_WITHIN) * min(late):
        yield (
            f"the gains had not settled: in the last fifth of the flight the bandwidth moved between "
            f"{min(late):.3g} and {max(late):.3g} rad/s; try a longer duration_s"
        )
    yield from filter(None, [elevator_warning(flight)])
    if unstable := [point["time_s"] for point in track if point["is_unstable"]]:
        yield (
            f"with its gains frozen the loop is unstable at {len(unstable)} of {len(track)} times, "
            f"from {unstable[0]:.3g} to {unstable[-1]:.3g} s"
        )


def _adapts(flight: Flight) -> bool:
    """Whether any gain that is frozen changed in the flight."""
    layout = closed_loop(flight.scenario).blocks["controller"].declared.layout
    return any(np.ptp(flight[column]) for name in layout.slow_gains for column in layout.columns[name])


def _one_axis(system: LinearSystem, axis: int) -> TransferFunction:
    return TransferFunction.of_state_space(system.A, system.B[:, axis], system.C[axis], system.D[axis, axis])


def _others_closed(loop: LinearSystem, axis: int) -> LinearSystem:
    others = np.diag(np.arange(len(loop.D)) != axis).astype(float)
    feedback = np.linalg.solve(np.eye(len(others)) + others @ loop.D, others)
    B, D = (part - part @ feedback @ loop.D for part in (loop.B, loop.D))
    return LinearSystem(loop.A - loop.B @ feedback @ loop.C, B, loop.C - loop.D @ feedback @ loop.C, D)
