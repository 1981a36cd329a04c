import control
import numpy as np
import pytest

from rt_loop import load_scenario, simulate
from rt_loop.flight.closed_loop import design
from support.flights import assert_same_signals

WINDOW_TICKS = 81_920


def at_cycles(signal, cycles):
    return np.fft.rfft(signal[-WINDOW_TICKS:])[cycles]


def test_the_frozen_pilot_is_the_adaptive_one_without_learning():
    rates = {f"pilot.gamma_{law}": 0 for law in ("2", "3", "phi1", "phi2")}
    assert_same_signals(simulate("random-steps", {"pilot.model": "frozen"}), simulate("random-steps", rates))


def test_the_delay_free_pilot_is_the_adaptive_one_without_delay():
    flight = simulate("default", {"pilot.model": "delay-free"})
    assert_same_signals(flight, simulate("default", {"pilot.delay_s": 0}))
    assert flight["command_deg_s"][0] > 5


@pytest.mark.parametrize("model", ["crossover", "precision"])
def test_mcruers_pilots_have_their_transfer_functions(model):
    keys = {"model": model, "delay_s": 0.2, "lead_s": 1.2, "lag_s": 0.15, "crossover_rad_s": 1.8}
    scenario = load_scenario("sines", {"pilot": keys, "rate_hz": 1000, "duration_s": 400})
    flight, designed, cycles = simulate(scenario), design(scenario), np.array(scenario.task.cycles)

    s = control.tf("s")
    shape = (1.2 * s + 1) / (0.02 * s + 1)
    if model == "precision":
        shape = (1.2 * s + 1) / (0.15 * s + 1) * 100 / (s**2 + 10 * s + 100)
    aircraft = control.ss(designed.A_r, designed.B_r, designed.plant.C_2.T, 0)
    j_omega = 2j * np.pi * cycles / 81.92
    expected = shape(j_omega) * np.exp(-0.2 * j_omega) / abs(shape(1.8j) * aircraft(1.8j))
    measured = at_cycles(flight["command_deg_s"], cycles) / at_cycles(flight["error_deg"], cycles)
    np.testing.assert_allclose(measured, expected, rtol=0.01)


def test_mcruers_pilot_finds_the_sign_of_an_aircraft_that_answers_backwards():
    aircraft = {"A_p": [[-2, 0], [-1, -0.05]], "B_p": [2, 0], "C_1": [1, 0], "C_2": [0, 1]}
    flight = simulate({"aircraft": aircraft, "pilot": {"model": "crossover", "lead_s": 0.5}})
    assert abs(flight["error_state_2"][1900]) < 0.3


def test_the_limb_filters_the_hand_until_the_loop_closes():
    quick = simulate({"duration_s": 0.6, "rate_hz": 1000})["command_deg_s"]
    limb = {"neuromuscular_rad_s": 12, "neuromuscular_damping": 0.7}
    lagged = simulate({"duration_s": 0.6, "rate_hz": 1000, "pilot": limb})["command_deg_s"]
    lag = control.tf([144], [1, 2 * 0.7 * 12, 144])
    expected = control.forced_response(lag, np.arange(600) / 1000, quick).outputs
    np.testing.assert_allclose(lagged, expected, atol=0.002)


def test_remnant_is_off_by_default_and_otherwise_seeded_with_the_rms_asked_for():
    assert not simulate("sines")["remnant_deg_s"].any()
    noisy = load_scenario(
        "sines", {"duration_s": 600, "pilot": {"model": "crossover", "remnant_rms_deg_s": 0.4}}
    )
    remnant = simulate(noisy)["remnant_deg_s"]
    assert remnant.std() == pytest.approx(0.4, rel=0.05)
    shorter_and_faster = simulate(noisy, {"duration_s": 10, "rate_hz": 1000})["remnant_deg_s"]
    np.testing.assert_allclose(shorter_and_faster[::5], remnant[:2000], atol=1e-12)
    other = simulate(noisy, {"pilot.seed": 1})
    assert abs(np.corrcoef(remnant, other["remnant_deg_s"])[0, 1]) < 0.1
    assert np.corrcoef(other["command_deg_s"], other["remnant_deg_s"])[0, 1] > 0.2


def test_mcruers_sign_does_not_flip_with_the_phase_at_crossover():
    keys = {"pilot": {"model": "crossover", "lead_s": 0, "delay_s": 0.1}, "aircraft.model": "b747-nominal"}
    for crossover_rad_s in (1.6, 1.7):
        flight = simulate("random-steps", {**keys, "failures": [], "pilot.crossover_rad_s": crossover_rad_s})
        assert flight.scores()["rms_error_deg"] < 3.5
    aircraft = {
        "A_p": [[0, 0], [1, 0]],
        "A_n": [[-1e-3, 0], [1, -1e-3]],
        "B_p": [1, 0],
        "C_1": [1, 0],
        "C_2": [0, 1],
    }
    double_integrator = {
        "aircraft": aircraft,
        "controller": {"gamma_x": 0, "gamma_lambda": 0, "L_r": [[1]]},
        "pilot": {"model": "crossover", "lead_s": 0.2, "delay_s": 0.05},
    }
    assert simulate("sines", double_integrator).scores()["rms_error_deg"] < 2


def test_a_leads_pulse_saturates_at_the_stick_and_not_before_the_limb():
    pilot = {"model": "precision", "delay_s": 0.275, "lead_s": 1, "lag_s": 0.01, "crossover_rad_s": 2.58}
    keys = {"pilot": pilot, "failures": [], "duration_s": 2.6}
    free = simulate("random-steps", {**keys, "stick.limit_deg_s": 1000})
    assert np.abs(free["command_deg_s"]).max() == pytest.approx(13.54, abs=0.01)
    limited = simulate("random-steps", keys)
    assert np.abs(limited["command_deg_s"]).max() == 10
    assert limited.scores()["saturated_fraction"] > 0
