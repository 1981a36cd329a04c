"""Properties of the step that need no reference."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from rt_loop import load_scenario, simulate
from rt_loop.aircraft.named import B747_KEYS, DEG_PER_CRAD
from rt_loop.flight.closed_loop import closed_loop, design
from rt_loop.pilots import PILOTS
from support.extras import flyable_scenarios
from support.flights import DIVERGING, assert_same_signals


def columns(flight, prefix):
    return np.column_stack([flight[name] for name in flight.signals if name.startswith(prefix)])


def sine_stick(scenario, amplitude_deg_s=8.0):
    return amplitude_deg_s * np.sin(1.3 * np.arange(scenario.ticks) / scenario.rate_hz)


@pytest.mark.parametrize("gamma_x", [1.0, 0.01])
def test_the_inner_lyapunov_function_does_not_rise_on_a_matched_plant(gamma_x):
    effectiveness = 0.6
    scenario = load_scenario(
        "paper-fast",
        {
            "rate_hz": 200,
            "controller.gamma_x": gamma_x,
            "failures": [{"time_s": 0, "effectiveness": effectiveness}],
        },
    )
    flight, designed = simulate(scenario, stick=sine_stick(scenario)), design(scenario)
    plant = designed.plant
    e_1 = np.column_stack([flight[name] - flight[f"reference_model_{name}"] for name in plant.states])
    e_1 /= plant.state_scale
    K_x_error = columns(flight, "gain_K_x") - np.linalg.pinv(plant.B_p * effectiveness) @ (
        plant.A_p - designed.A_r
    )
    lambda_error = flight["gain_lambda_1"] - 1 / effectiveness
    V = np.einsum("ti,ij,tj->t", e_1, closed_loop(scenario).nominal.lyapunov(0.001), e_1)
    V += effectiveness * ((K_x_error**2).sum(axis=1) / gamma_x + lambda_error**2)

    assert np.diff(V).max() < 1e-9 * V[0]
    dissipated = 0.001 * (e_1**2).sum() / 200  # the integral of e_1ᵀ Q_1 e_1
    assert V[0] - V[-1] >= dissipated > 0


def test_two_uncoupled_747s_fly_like_two_single_ones():
    plant = design(load_scenario()).plant
    twice = {key: block_diag(*[getattr(plant, key)] * 2) for key in ("A_p", "A_n", "B_p", "C_1", "C_2")}
    names = [f"{side}_{name}" for side in ("left", "right") for name in plant.states]
    both = simulate(
        {
            "duration_s": 30,
            "aircraft": {
                **twice,
                "states": names,
                "state_scale": B747_KEYS.state_scale * 2,
                "short_period_states": [names[index] for index in (1, 2, 5, 6)],
            },
            "pilot": {"gamma_phi1": [0.01, 0.001, 0.01, 0.01] * 2},
            "task": {"amplitude_deg": [5, 0]},
            "failures": [{"time_s": 12, "effectiveness": [0.6, 0.8]}],
        }
    )
    left = simulate({"duration_s": 30, "failures": [{"time_s": 12, "effectiveness": 0.6}]})
    np.testing.assert_allclose(both["left_pitch_deg"], left["pitch_deg"], atol=1e-8)
    np.testing.assert_allclose(both["right_pitch_deg"], 0, atol=1e-8)

    # The adaptive laws fill whole gain matrices, so copies that move alike also learn from each other's
    # states. That doubles the rates of those laws, and at half the rates each is again the single 747.
    halved = {"gamma_phi1": [0.005, 0.0005, 0.005, 0.005] * 2, "gamma_phi2": 0.05}
    alike = {"task.amplitude_deg": [5, -5], "failures.0.effectiveness": 0.6}
    both = simulate(both.scenario, {"controller.gamma_x": 0.5, "pilot": halved, **alike})
    np.testing.assert_allclose(both["left_pitch_deg"], left["pitch_deg"], atol=1e-4)
    np.testing.assert_allclose(both["right_pitch_deg"], -left["pitch_deg"], atol=1e-4)


def test_gains_reach_their_margins_and_never_leave_their_bounds():
    lambdas, phi1, phi2 = [0.8, 1.2], [-1.1, 0.3], [-0.2, 0.2]
    flight = simulate(
        "paper-slow",
        {
            "rate_hz": 50,
            "controller": {"lambda_bounds": lambdas, "gamma_lambda": 100},
            "pilot": {"lambda_2_bounds": lambdas, "lambda_3_bounds": lambdas, "phi1_bounds": phi1},
            "pilot.phi2_bounds": phi2,
            **{f"pilot.gamma_{law}": 100 for law in ("2", "3", "phi1", "phi2")},
        },
    )
    assert flight.ended == "finished"
    for prefix, (low, high) in {"gain_lambda": lambdas, "gain_Phi_1": phi1, "gain_Phi_2": phi2}.items():
        gains = columns(flight, prefix)
        assert low <= gains.min() < low + 0.05
        assert high - 0.05 < gains.max() <= high


def test_the_models_command_starts_after_its_delay_and_a_sticks_at_once():
    model = simulate({"duration_s": 1})
    assert np.flatnonzero(model["command_deg_s"])[0] == 60
    assert model["command_deg_s"][60] == pytest.approx(5.38229, abs=1e-5)
    stick = simulate({"duration_s": 1}, stick=np.full(200, 25.0))
    assert np.all(stick["command_deg_s"] == 10)
    assert stick["pitch_rate_deg_s"][0] == 0 < stick["pitch_rate_deg_s"][1]


def test_the_flight_is_smooth_in_a_delay_between_ticks():
    low, middle, high = (
        simulate("sines", {"pilot.delay_s": delay_s})["pitch_deg"] for delay_s in (0.3, 0.3025, 0.305)
    )
    assert np.abs(middle - (low + high) / 2).max() < 0.05 * np.abs(high - low).max()


def test_the_ghost_is_the_models_own_flight_and_does_not_touch_the_sticks():
    scenario = load_scenario("random-steps")
    flown = simulate(scenario, stick=sine_stick(scenario))
    other_ghost = simulate(scenario, {"pilot.model": "precision"}, stick=sine_stick(scenario))
    np.testing.assert_array_equal(flown["ghost_pitch_deg"], simulate(scenario)["pitch_deg"])
    np.testing.assert_array_equal(flown["pitch_deg"], other_ghost["pitch_deg"])
    assert np.ptp(columns(flown, "gain_Phi"), axis=0).max() == 0  # the model learns nothing from a stick


def test_a_ghost_that_diverges_leaves_the_flight_going():
    flight = simulate(DIVERGING, stick=np.zeros(2000))
    (diverged,) = [event for event in flight.events if event["kind"] == "ghost_diverged"]
    assert flight.ended == "finished"
    np.testing.assert_array_equal(np.isnan(flight["ghost_state_1"]), np.arange(2000) >= diverged["tick"])


def test_a_diverging_flight_keeps_finite_rows_and_has_no_scores():
    flight = simulate(DIVERGING)
    assert flight.ended == "diverged"
    assert 60 < flight.ticks < 400
    assert np.isfinite(columns(flight, "")).all()
    assert flight.scores()["diverged"] is True
    assert flight.scores()["rms_error_deg"] is None


def test_transport_delay_shifts_the_aircrafts_answer():
    scenario = load_scenario({"duration_s": 10})
    prompt = simulate(scenario, stick=sine_stick(scenario))
    late = simulate(scenario, {"stick.transport_delay_s": 0.1}, stick=sine_stick(scenario))
    np.testing.assert_array_equal(late["pitch_deg"][20:], prompt["pitch_deg"][:-20])
    np.testing.assert_array_equal(late["command_deg_s"], prompt["command_deg_s"])


def test_the_elevator_keeps_to_its_limits_and_drives_the_aircraft():
    limits = {"elevator_limit_deg": 4, "elevator_rate_limit_deg_s": 5}
    scenario = load_scenario({"duration_s": 10, "rate_hz": 1000, "aircraft": limits})
    flight, plant = simulate(scenario, stick=sine_stick(scenario)), design(scenario).plant
    elevator_deg = flight["elevator_deg"]
    assert np.abs(elevator_deg).max() == pytest.approx(4)
    assert np.abs(np.diff(elevator_deg)).max() * 1000 == pytest.approx(5)
    x_p = np.column_stack([flight[name] for name in plant.states]) / plant.state_scale
    x_p_dot = x_p @ plant.A_p.T + np.outer(elevator_deg / DEG_PER_CRAD, plant.B_p)
    np.testing.assert_allclose(np.gradient(x_p, 0.001, axis=0)[1:-1], x_p_dot[1:-1], atol=0.02)


def test_limits_that_are_never_reached_change_nothing():
    free = simulate("sines", {"duration_s": 20})
    assert_same_signals(free, simulate(free.scenario, {"aircraft.elevator_limit_deg": 1000}))


def test_leaving_the_linear_range_is_an_event_and_the_flight_goes_on():
    flight = simulate({"duration_s": 10}, stick=np.full(2000, 10.0))
    (event,) = flight.events
    assert event["kind"] == "beyond_linear_range"
    assert flight["pitch_deg"][event["tick"] - 1] <= 20 < flight["pitch_deg"][event["tick"]]
    assert flight.ended == "finished"


@pytest.mark.parametrize("name", flyable_scenarios())
@pytest.mark.parametrize("model", PILOTS)
def test_every_pilot_flies_every_built_in_scenario(name, model):
    # Only a pilot who adds lead can fly on after Zaal's change.
    flight = simulate(name, {"pilot.model": model} | ({"failures": []} if name == "zaal" else {}))
    assert flight.ended == "finished"
    # The one is meant to go badly. On the other, the default leads and gains are too much for the elevator.
    if name != "rate-limited" and (name != "airliner-real" or model == "trained"):
        assert flight.scores()["rms_error_deg"] < 0.8 * np.sqrt(np.mean(flight.stacked("reference") ** 2))
