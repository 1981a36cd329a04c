import numpy as np
import pytest
from scipy.signal import butter, lfilter

from rt_loop import load_scenario, simulate
from rt_loop.flight.forcing import Forcing


def target(task, **keys):
    return simulate({"task": task, **keys})["reference_deg"]


def test_steps_change_on_their_tick_in_spite_of_rounding():
    values = target({"times_s": [0.07, 0.35, 0.552], "values_deg": [1, 2, 3]}, duration_s=1, rate_hz=100)
    assert values.tolist() == [0] * 7 + [1] * 28 + [2] * 21 + [3] * 44


def test_a_square_wave():
    values = target(
        {"kind": "square", "amplitude_deg": 2, "period_s": 0.6, "start_s": 0.1}, duration_s=1, rate_hz=10
    )
    assert values.tolist() == [0, 2, 2, 2, -2, -2, -2, 2, 2, 2]


@pytest.mark.parametrize("kind", ["square", "steps"])
def test_default_tasks_have_zero_mean(kind):
    assert target({"kind": kind}).mean() == 0


def test_random_steps_follow_their_seed_and_keep_to_their_keys():
    values = target({"kind": "random-steps"}, duration_s=600)
    holds_s = np.diff(np.flatnonzero(np.diff(values))) / 200
    assert 3.99 < holds_s.min() < holds_s.max() < 9.01
    assert 4 < np.abs(values).max() <= 5
    assert abs(values.mean()) < 0.15
    np.testing.assert_array_equal(target({"kind": "random-steps"}), values[:12_000])
    assert not np.array_equal(target({"kind": "random-steps", "seed": 1}), values[:12_000])


def test_sines_and_disturbance_have_power_at_their_own_frequencies_alone():
    flight = simulate("turbulence")
    task = flight.scenario.task
    for column, cycles, amplitudes in [
        ("reference_deg", task.cycles, task.amplitudes_deg),
        ("disturbance_deg_s", task.disturbance_cycles, task.disturbance_amplitudes_deg_s),
    ]:
        expected = np.zeros(8193)
        expected[cycles] = amplitudes
        np.testing.assert_allclose(np.abs(np.fft.rfft(flight[column][-16_384:])) / 8192, expected, atol=1e-9)
        assert flight[column][0] == 0


def test_the_disturbance_acts_like_the_stick():
    disturbed = simulate("turbulence", stick=np.zeros(18_000))
    steered = simulate("sines", stick=disturbed["disturbance_deg_s"])
    np.testing.assert_array_equal(disturbed["pitch_deg"], steered["pitch_deg"])
    assert disturbed["pitch_deg"].std() > 0.5


def test_failures_act_in_order_of_time():
    failures = [{"time_s": 0.5, "effectiveness": 1}, {"time_s": 0.15, "effectiveness": 0.4}]
    flight = simulate({"duration_s": 0.7, "rate_hz": 10, "failures": failures})
    assert flight["effectiveness"].tolist() == [1, 1, 0.4, 0.4, 0.4, 1, 1]
    assert [event["tick"] for event in flight.events] == [2, 5]


def test_forcing_has_the_same_bits_however_it_is_cut():
    scenario = load_scenario("turbulence", {"pilot.remnant_rms_deg_s": 1})
    whole, pieces = np.empty((2, 1000, 4))
    Forcing(scenario, 1).fill(0, whole)
    forcing = Forcing(scenario, 1)
    for first in range(0, 1000, 7):
        forcing.fill(first, pieces[first : first + 7])
    np.testing.assert_array_equal(pieces, whole)


@pytest.mark.parametrize("bandwidth_rad_s", [0.5, 10, 37.3, 100])
def test_remnant_is_seeded_noise_through_scipys_butterworth_filter(bandwidth_rad_s):
    keys = {"remnant_rms_deg_s": [1, 3], "remnant_bandwidth_rad_s": bandwidth_rad_s, "seed": 7}
    scenario = load_scenario("two-input", {"pilot": keys, "duration_s": 5, "rate_hz": 200})
    low_pass = butter(2, bandwidth_rad_s / (2 * np.pi), fs=200)
    white = np.random.default_rng(7).standard_normal((1000, 2))
    unit_rms = np.linalg.norm(lfilter(*low_pass, np.eye(1, 100_000)[0]))
    found = np.empty((1000, 8))
    Forcing(scenario, 2).fill(0, found)
    np.testing.assert_allclose(
        found[:, 4:6], lfilter(*low_pass, white, axis=0) * [1, 3] / unit_rms, atol=1e-10
    )


def test_a_sum_of_sines_is_the_plain_sum_with_its_seeds_phases():
    task, times_s = load_scenario("sines", {"task.seed": 5}).task, np.arange(4, 90, 0.013)
    phases_rad = 2 * np.pi * np.random.default_rng([5, 0]).random((2, len(task.cycles)))
    angles_rad = np.outer(times_s, task.cycles)[:, None] * 2 * np.pi / task.window_s + phases_rad
    expected = np.sin(angles_rad) @ task.amplitudes_deg
    np.testing.assert_allclose(task.target(2, 90)(times_s), expected, rtol=0, atol=1e-12)
