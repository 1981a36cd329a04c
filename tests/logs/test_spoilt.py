"""What counts as a spoilt flight, on simulated sticks that are relabelled as flown by hand."""

from dataclasses import replace

import numpy as np
import pytest

import logs
from logs.offline import record_simulation
from logs.spoilt import spoilt_reasons
from rt_loop import load_scenario
from rt_loop.flight.events import event

RATE_HZ, DURATION_S = 200, 30
TIMES_S = np.arange(RATE_HZ * DURATION_S) / RATE_HZ
MOVING = 3 * np.sin(TIMES_S)
JITTER = np.random.default_rng(0).uniform(-0.04, 0.04, TIMES_S.size)


def by_hand(commands, events=(), **overrides):
    scenario = load_scenario("sines", {"duration_s": DURATION_S, **overrides})
    folder = record_simulation(
        scenario,
        None,
        stick=lambda first, count: [commands[first : first + count, None]] * 2,
        source={"kind": "mouse"},
    )
    recording = logs.read_recording(folder)
    return replace(recording, header=recording.header.model_copy(update={"live": True}), events=list(events))


def pause(time_s, cause):
    return event("pause", round(time_s * RATE_HZ), RATE_HZ, cause=cause)


@pytest.mark.parametrize(
    ("commands", "said"),
    [
        (0 * MOVING, "did not move for the whole flight"),
        (JITTER, "did not move for the whole flight"),
        (0 * MOVING - 10, "was at its limit for the whole flight"),
        (np.where(TIMES_S < 14, MOVING, 0), "did not move from 14.0 s to 30.0 s"),
        (np.where(TIMES_S < 24, MOVING, 0), None),
        (MOVING, None),
    ],
)
def test_a_stick_that_is_dead_or_stuck(commands, said):
    reasons = spoilt_reasons(by_hand(commands))
    assert [said in reason for reason in reasons] == ([True] if said else [])


def test_a_still_stick_is_right_with_nothing_to_correct():
    assert spoilt_reasons(by_hand(0 * MOVING, task={"kind": "square", "amplitude_deg": 0})) == []


def test_only_a_pause_that_nobody_asked_for_and_that_stopped_the_aircraft_spoils():
    harmless = [pause(0, "focus"), pause(5, "operator"), pause(5, "device")]
    flight = by_hand(MOVING, harmless)
    assert spoilt_reasons(flight) == []
    flight.events.extend([pause(7, "device"), pause(7, "focus"), pause(9, "device")])
    assert spoilt_reasons(flight) == [
        "The flight was interrupted 2 times, first at 7.00 s, because the stick was unplugged."
    ]
