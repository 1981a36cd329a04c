import json
from dataclasses import replace

import numpy as np
import pytest

from logs.analysis.adaptation import adaptation, measure_adaptation
from rt_loop import simulate
from support.simulated_pilot import SimulatedPilot

SLOW = pytest.mark.slow
FELT = {
    "aircraft.model": "b747-nominal",
    "controller.gamma_x": 0,
    "controller.gamma_lambda": 0,
    "task.disturbance_gain": 1,
    "failures": [{"time_s": 35, "effectiveness": 0.4}],
    "pilot.remnant_rms_deg_s": 0.3,
}


def measured(pilot, flights=3, **task):
    return measure_adaptation([pilot.fly(seed, failure_s=30 + 4 * seed, **task) for seed in range(flights)])


def holds(found, truth):
    return found.low <= truth <= found.high


def test_a_rise_in_gain_is_found_with_its_size_and_its_speed():
    found = measured(SimulatedPilot(gain_ratio=1.7), flights=4)
    assert found.shown
    assert holds(found.gain_ratio, 1.7)
    assert found.gain_ratio.low > 1.4
    assert holds(found.lead_deg, 0)
    assert holds(found.time_constant_s, 4)
    assert found.time_constant_s.high < 15
    assert found.felt_change == pytest.approx(0.5, abs=0.01)
    assert [found.course[place].gain_ratio.value for place in (1, -1)] == pytest.approx([1, 1.7], abs=0.25)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["course"][0]["gain_ratio"]["low"] < 1


@pytest.mark.slow
def test_added_lead_is_found():
    found, truth = measured(SimulatedPilot(added_lead_s=0.4)), (1 + 0.6 * 2j) / (1 + 0.2 * 2j)
    assert found.shown
    assert holds(found.lead_deg, np.degrees(np.angle(truth)))
    assert found.lead_deg.low > 15
    assert holds(found.gain_ratio, abs(truth))


@pytest.mark.parametrize(
    "pilot",
    [
        SimulatedPilot(),
        pytest.param(SimulatedPilot(lead_s=0, damping=0.3), marks=SLOW),
        pytest.param(SimulatedPilot(remnant=0), marks=SLOW),
    ],
)
def test_a_pilot_who_does_not_change_is_told_so(pilot):
    found = measured(pilot)
    assert found.shown is False
    assert holds(found.gain_ratio, 1)


@pytest.mark.slow
def test_a_target_alone_can_show_adaptation_and_is_not_fooled_by_a_pilot_who_sees_more_than_the_error():
    assert measured(SimulatedPilot(gain_ratio=2), disturbed=False).shown
    assert not measured(SimulatedPilot(lead_s=0, damping=0.8), disturbed=False).shown


@pytest.mark.slow
def test_the_adaptive_model_adapts_and_its_frozen_twin_does_not():
    adaptive, frozen = (simulate("sines", FELT | {"pilot.model": name}) for name in ("adaptive", "frozen"))
    assert adaptation(adaptive).shown
    assert adaptation(frozen).shown is False


def test_flights_that_cannot_tell_say_why_and_what_to_fly():
    hidden = simulate("sines", {"task.disturbance_gain": 1, "failures.0.effectiveness": 0.6})
    track = SimulatedPilot().fly(0)
    for found, cause in [
        (adaptation(hidden), "controller hides"),
        (adaptation(simulate("sines", {"duration_s": 5})), "Nothing fails"),
        (measure_adaptation([replace(track, failure_s=8)]), "each side"),
        (measure_adaptation([replace(track, stick=0 * track.stick)]), "stick moving"),
    ]:
        assert (found.shown, cause in found.reason, "Fly" in found.next_step) == (None, True, True)
    assert adaptation([hidden, simulate("sines", FELT)]).shown  # the failure that is felt is the one measured
