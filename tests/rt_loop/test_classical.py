"""The classical controller against python-control, at the elevator's limits, and on other aircraft."""

import control
import numpy as np
import pytest

from rt_loop import InputError, load_scenario, simulate
from rt_loop.aircraft.named import B747_KEYS
from rt_loop.flight.closed_loop import closed_loop

CLASSICAL = {"controller.model": "classical", "pilot.model": "trained"}


def open_loop(scenario):
    constants, s, sensors = closed_loop(scenario).constants, control.tf("s"), scenario.sensors
    rate = control.tf(control.ss(B747_KEYS.A_n, B747_KEYS.B_p, B747_KEYS.C_1, 0)) * 37 / (s + 37)
    law = constants["controller.K"].item() * (1 + constants["controller.integral_rad_s"].item() / s)
    return control.minreal(law * rate * control.tf(*control.pade(sensors.delay_s, 6)), verbose=False)


def test_it_is_a_textbook_pi_on_the_rate():
    keys = CLASSICAL | {"aircraft.model": "b747-nominal", "duration_s": 10, "failures": []}
    flight = simulate("airliner", keys, stick=np.full(2000, 0.1))
    expected = control.step_response(0.1 * control.feedback(open_loop(flight.scenario)), flight["time_s"])
    assert flight["pitch_rate_deg_s"] == pytest.approx(expected.outputs, abs=1e-5)


@pytest.mark.parametrize("delay_s", [0, 0.1, 0.3])
def test_its_design_keeps_the_usual_margins_whatever_the_delay(delay_s):
    loop = open_loop(load_scenario("airliner", CLASSICAL | {"sensors.delay_s": delay_s}))
    assert np.abs(1 + loop(1j * np.geomspace(0.3, 100, 2000))).min() > 0.59
    assert control.feedback(loop).poles().real.max() < 0


def test_its_integral_does_not_wind_up_at_the_elevators_stop():
    keys = CLASSICAL | {"aircraft.elevator_limit_deg": 2, "duration_s": 20, "failures": []}
    flight = simulate("airliner", keys | {"aircraft.model": "b747-nominal"}, stick=np.repeat([5.0, -1], 2000))
    assert flight["elevator_deg"][1999] == pytest.approx(-2)
    assert flight["elevator_deg"][2040] > -1  # wound up, it would stay at its stop for many seconds


def test_it_trims_out_a_bias_and_flies_the_unstable_747():
    held = simulate("airliner-real", CLASSICAL | {"aircraft.gust_rms_ft_s": 0}, stick=np.zeros(18000))
    assert abs(held["pitch_rate_deg_s"][-2000:].mean()) < 0.005
    unstable = simulate("airliner", CLASSICAL | {"aircraft.model": "b747-unstable"})
    assert unstable.scores()["rms_error_deg"] < 0.8 * unstable["reference_deg"].std()


@pytest.mark.parametrize("name", ["two-input", "double-integrator"])
def test_it_flies_other_plants(name):
    flight = simulate(name, CLASSICAL)
    assert flight.scores()["rms_error_deg"] < 0.7 * flight.stacked("reference").std()


@pytest.mark.parametrize("name", ["gain", "integrator", "unstable"])
def test_a_plant_with_no_rate_to_feed_back_is_refused(name):
    with pytest.raises(InputError, match="already sets the rate"):
        load_scenario(name, CLASSICAL)
