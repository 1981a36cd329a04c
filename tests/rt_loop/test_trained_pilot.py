"""The trained pilot: its choice against python-control, and what it makes of changes in flight."""

import control
import numpy as np
import pytest

import logs
from rt_loop import load_scenario, simulate
from rt_loop.flight.closed_loop import closed_loop

TRAINED = {"pilot.model": "trained"}
LOSS = {"failures": [{"time_s": 30, "effectiveness": 0.5}], "duration_s": 60, "task.kind": "sines"}


def chosen(plant, **keys):
    scenario = load_scenario(
        "integrator", {"aircraft.transfer_function": plant, "pilot": {"model": "trained"} | keys}
    )
    return closed_loop(scenario).constants["pilot.chosen"][0, :, 0]


def cost(plant, weights, effort):
    """The rule as docs/model.md states it, with stability from the poles of a Padé approximation."""
    s = control.tf("s")
    K, K_rate, K_lag = weights
    pilot = (
        (K + K_rate * s + K_lag / (5 * s + 1))
        * 121
        / (s * s + 11 * s + 121)
        * control.tf(*control.pade(0.205, 8))
    )
    if control.feedback(pilot * plant).poles().real.max() > 1e-6:
        return np.inf
    rad_s = np.geomspace(0.17, 60, 4000)
    P, G, at = pilot(1j * rad_s), plant(1j * rad_s), 1j * rad_s
    error, target = np.abs(1 + P * G) ** -2, np.abs((1 + 0.1 * at) / (1 + 0.8 * at)) ** 4 / rad_s
    lead_s = K_rate / (K + K_lag)
    remnant = 0.01 * np.trapezoid(error * np.abs(P * G / (1 + lead_s * at)) ** 2, rad_s)
    gain = np.where(rad_s < 3, np.minimum(abs(plant(3j)), np.abs(G) * rad_s / 3), abs(plant(3j)))
    return np.trapezoid(target * error * (1 + effort * np.abs(P * gain) ** 2), rad_s) / (1 - remnant)


@pytest.mark.parametrize("effort", [0.3, 3])
@pytest.mark.parametrize(
    ("text", "plant"),
    [
        ("3", ([3], [1])),
        ("2/s", ([2], [1, 0])),
        ("-66/(s(s+5.2))", ([-66], [1, 5.2, 0])),
        ("15/s^2", ([15], [1, 0, 0])),
        ("2/(s-1)", ([2], [1, -1])),
        ("(s+1)/(s(s^2+0.1s+36))", ([1, 1], [1, 0.1, 36, 0])),
    ],
)
def test_the_choice_is_stable_and_no_neighbour_costs_less(text, plant, effort):
    weights, plant = chosen(text, effort=effort), control.tf(*plant)
    least = cost(plant, weights, effort)
    assert np.isfinite(least)
    for gain in (0.9, 1, 1.1):
        for lead in (0.85, 1, 1.15):
            if weights[1] * lead / (weights[0] + weights[2]) <= 1.2:
                assert cost(plant, weights * [gain, gain * lead, gain], effort) >= least * (1 - 1e-3)


def test_it_equalises_as_mcruer_found_and_its_loop_does_not_depend_on_the_plants_gain():
    on_gain, on_rate, on_acceleration = map(chosen, ["1", "1/s", "1/s^2"])
    assert on_gain[1] == 0 < on_gain[2]
    assert on_rate[1] / on_rate[0] < 0.3
    assert on_acceleration[1] / on_acceleration[0] == pytest.approx(1.2)
    assert chosen("-250/s") == pytest.approx(on_rate / -250)
    assert chosen("1/s", effort=10)[0] < on_rate[0] > chosen("1/s", delay_s=0.5)[0]


@pytest.mark.parametrize(
    "task", [{}, {"task.target_gain": 0, "task.disturbance_gain": 3}], ids=["target", "gusts"]
)
def test_it_makes_up_for_a_loss_that_it_feels_and_not_for_one_that_is_hidden(task):
    keys = TRAINED | LOSS | task | {"pilot.remnant_rms_deg_s": 0.1}
    felt, hidden = (
        simulate("default", keys | {"controller.model": law})["gain_K_1"] for law in ("fixed", "mrac")
    )
    assert felt[:6000] == pytest.approx(felt[0], rel=1e-3)
    assert felt[-2000:] == pytest.approx(2 * felt[0], rel=0.02)
    assert hidden[6000:] == pytest.approx(hidden[0], rel=0.1)


def test_an_elevator_at_its_rate_limit_is_not_taken_for_a_failure():
    flight = simulate("airliner", TRAINED | {"controller.model": "fixed", "failures": []})
    assert flight.scores()["elevator_limited_fraction"] > 0.02
    assert flight["gain_K_1"] == pytest.approx(flight["gain_K_1"][0], rel=0.03)


def test_it_is_not_told_when_the_dynamics_change_and_then_flies_as_if_trained_on_the_new_ones():
    changing, never = simulate("zaal"), simulate("zaal", {"failures": []})
    np.testing.assert_allclose(changing["pitch_deg"][:10_000], never["pitch_deg"][:10_000], atol=1e-4)
    second = simulate("zaal", {"failures": [], "aircraft.transfer_function": ["20.9/(s(s+0.167))"] * 2})
    for column in ("gain_K_1", "gain_K_2", "pilot_lead_s_1", "pilot_lead_s_2"):
        assert changing[column][-1] == pytest.approx(second[column][0], rel=1e-3)
    assert changing["pilot_lead_s_1"][-1] > 2.5 * changing["pilot_lead_s_1"][0]


def test_a_pilot_who_notices_later_is_half_way_later():
    def half_way_s(notice_s):
        flight = simulate("zaal", {"pilot.notice_s": notice_s})
        lead_s = flight["pilot_lead_s_1"]
        return flight["time_s"][np.argmax(lead_s > (lead_s[0] + 1.2) / 2)] - 50

    assert [half_way_s(notice_s) for notice_s in (2, 8)] == pytest.approx([2, 8], rel=0.5)


def test_a_change_of_dynamics_that_the_controller_hides_moves_it_little():
    damped = [[-0.003, 0.039, 0, -0.322], [-0.065, -0.319, 7.74, 0], [0.02, -0.101, -4.0, 0], [0, 0, 1, 0]]
    keys = TRAINED | LOSS | {"failures": [{"time_s": 30, "A_p": damped}]}
    felt, hidden = (simulate("default", keys | {"controller.model": law}) for law in ("fixed", "mrac"))
    felt_s, hidden_s = (1.2 - flight["pilot_lead_s_1"][7000:].mean() for flight in (felt, hidden))
    assert felt_s > 0.5 > 4 * abs(hidden_s)


def test_it_flies_alike_at_any_rate_and_any_size_of_task():
    def error(overrides):
        return simulate("zaal", overrides).scores()["rms_error_deg"]

    assert [error({"rate_hz": 50}), error({"rate_hz": 1000})] == pytest.approx([error({})] * 2, rel=0.03)
    assert error({"task.target_gain": 1e-4}) == pytest.approx(1e-4 * error({}), rel=1e-6)


def test_as_a_ghost_it_flies_its_own_aircraft_and_the_recording_verifies():
    keys = {"duration_s": 20, "failures.0.time_s": 10}
    beside = simulate("zaal", keys, stick=np.zeros((4000, 2)))
    np.testing.assert_array_equal(beside["ghost_roll_deg"], simulate("zaal", keys)["roll_deg"])
    assert logs.verify(logs.save(beside, "beside"))["ok"]


@pytest.mark.parametrize(
    "plant", ["3", "(s+8)/(s+1)", "1/(s+2)", "(4-s)/(s(s+4))", "8/(s(s^2+2s+4))", "1/(s^2+1)", "4/(s(s-0.3))"]
)
def test_it_holds_any_kind_of_plant_and_follows_a_loss_of_gain(plant):
    flight = simulate(
        "integrator", TRAINED | LOSS | {"aircraft.transfer_function": plant, "stick.limit_deg_s": 1e3}
    )
    assert not flight.was_lost
    assert flight["pilot_felt_gain_1"][[5999, -1]] == pytest.approx([1, 0.5], rel=0.02)
    assert flight["error_deg"][-4000:].std() < flight["reference_deg"][-4000:].std()
