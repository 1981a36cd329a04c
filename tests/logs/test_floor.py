"""A flight that rings, or is no better than hands off, is called so by every command."""

import numpy as np
import pytest

import logs
import rt_loop
from support.in_process import run
from ui.reports.summary import summary_rows

CROSSOVER = {
    "pilot.model": "crossover",
    "pilot.delay_s": 0.3,
    "duration_s": 40,
    "task": {"kind": "random-steps"},
}
ROOMY = CROSSOVER | {"stick.limit_deg_s": 1000}
NUMB, SOUND, EAGER = 0.1, 2, 4.4
GAIN = "pilot.crossover_rad_s"


def recorded(keys):
    return logs.save(rt_loop.simulate("integrator", ROOMY | keys))


def test_info_warns_of_each_fault_and_of_no_other():
    numb, sound, eager = (logs.info(recorded({GAIN: gain}))["warnings"] for gain in (NUMB, SOUND, EAGER))
    assert ["no better than hands off" in one for one in numb] == [True]
    assert sound == []
    assert ["the flight rings" in one for one in eager] == [True]


@pytest.mark.slow
def test_a_sweep_calls_neither_steady():
    result = rt_loop.sweep("integrator", {GAIN: [NUMB, SOUND, EAGER]}, ROOMY, jobs=1)
    assert [outcome for _, outcome in result.outcomes()] == ["no_better_than_hands_off", "steady", "ringing"]
    assert result.summary()["best"][GAIN] == SOUND


@pytest.mark.slow
def test_margin_tolerates_neither():
    def failure(gain, **limits):
        keys = ROOMY | {GAIN: gain}
        return rt_loop.delay_margin("integrator", keys, max_delay_s=0.3, resolution_s=0.3, jobs=1, **limits)[
            "failure"
        ]

    assert "hands off" in failure(NUMB)
    assert failure(NUMB, max_rms_error_deg=np.inf) is None
    assert "rings" in failure(EAGER, max_rms_error_deg=np.inf)


@pytest.mark.slow
def test_each_stretch_has_the_error_of_hands_off_in_that_stretch():
    flight = rt_loop.simulate("integrator", ROOMY | {"failures": [{"time_s": 20, "bias_deg": 1}]})
    error = rt_loop.simulate(flight.scenario, stick=np.zeros(flight.ticks))["error_deg"]
    found = [one.hands_off_rms_error_deg for one in logs.flight_metrics(flight).segments]
    assert found == pytest.approx([np.sqrt(np.mean(half**2)) for half in np.split(error, 2)])


def test_without_its_plugin_a_disturbed_flight_says_why_it_has_no_hands_off(own_registry):
    disturbed, calm = (
        logs.save(rt_loop.simulate(name, {"duration_s": 6})).path for name in ("turbulence", "sines")
    )
    del rt_loop.controllers.CONTROLLERS["mrac"]
    summary = logs.info(disturbed)
    assert summary["hands_off_rms_error_deg"] is None
    assert "--plugin" in dict(summary_rows(summary))["RMS error hands off"]
    assert logs.info(calm)["hands_off_rms_error_deg"] > 0


@pytest.mark.slow
def test_axes_without_a_common_unit_are_shown_apart():
    flight = logs.save(rt_loop.simulate("zaal", {"duration_s": 10}))
    first, second = (f"{error:#.3g}" for error in flight.scores_by_axis()["rms_error"])
    assert f"axis 1: {first}, axis 2: {second}" in run("info", str(flight.path)).stdout
