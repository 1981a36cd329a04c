import numpy as np
import pytest
from scipy.signal import find_peaks

from rt_loop import simulate
from rt_loop.scoring.swings import turning_points


def flown(command_of_time, rate_hz=200):
    return simulate(
        {"duration_s": 20, "rate_hz": rate_hz}, stick=command_of_time(np.arange(20 * rate_hz) / rate_hz)
    )


@pytest.mark.parametrize("rate_hz", [120, 200, 1000])
def test_scores_of_a_clipped_sine(rate_hz):
    flight = flown(lambda t: 20 * np.cos(np.pi * t), rate_hz)
    scores = flight.scores()
    assert scores["saturated_fraction"] == pytest.approx(2 / 3, abs=0.01)
    assert scores["stick_travel_deg_s"] == pytest.approx(400)
    assert scores["oscillation_fraction"] > 0.9
    assert scores["rms_error_deg"] == pytest.approx(
        np.sqrt(np.mean((flight["reference_deg"] - flight["pitch_deg"]) ** 2))
    )
    assert scores["peak_pitch_deg"] == np.abs(flight["pitch_deg"]).max()


@pytest.mark.parametrize(
    "command",
    [lambda t: 4 * np.sin(5 * t), lambda t: 9 * np.sin(0.8 * t), lambda t: 9 * np.sin(5 * t) * (t < 1.88)],
)
def test_a_small_slow_or_brief_swing_is_no_oscillation(command):
    assert flown(command).scores()["oscillation_fraction"] == 0


def test_turning_points_ignore_ripples():
    assert turning_points(np.array([0, 0.2, 0, 3, 2.5, 4, 4, -2, -1.5, -3, 1, 0.5]), 1) == [0, 5, 9, 10]
    assert turning_points(np.zeros(5), 1) == turning_points(np.array([0, 0.5, 0]), 1) == []


def test_turning_points_are_the_peaks_that_scipy_finds_prominent():
    generator = np.random.default_rng(1)
    for _ in range(300):
        signal = np.cumsum(generator.standard_normal(200))
        peaks, troughs = (find_peaks(sign * signal, prominence=3)[0] for sign in (1, -1))
        # The first and last turns have a swing on one side only.
        assert turning_points(signal, 3)[1:-1] == sorted([*peaks, *troughs])


def test_the_elevator_scores_follow_from_its_column():
    limits = {"aircraft.elevator_limit_deg": 4, "aircraft.elevator_rate_limit_deg_s": 5}
    stick = 8 * np.sin(1.3 * np.arange(4000) / 200)
    flight = simulate({"duration_s": 20}, {"controller.model": "fixed", **limits}, stick=stick)
    elevator_deg, scores = flight["elevator_deg"], flight.scores()
    assert scores["elevator_peak_deg"] == pytest.approx(4)
    rate_deg_s = np.diff(elevator_deg) * 200
    assert scores["elevator_rate_rms_deg_s"] == pytest.approx(np.sqrt(np.mean(rate_deg_s**2)), rel=1e-3)
    # Asked for ±21 deg, it is always either at its stop or on its way to the other at full speed.
    assert scores["elevator_limited_fraction"] > 0.99
    gentle = simulate(flight.scenario, stick=stick / 10).scores()
    assert gentle["elevator_limited_fraction"] == 0
