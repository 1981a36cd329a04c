import numpy as np
import pytest

from rt_loop import load_scenario, simulate
from rt_loop.assessment.scores import Scorer, turning_points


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


def test_the_short_cut_for_a_stick_within_its_limit_finds_the_same_turns():
    generator = np.random.default_rng(1)
    for _ in range(300):
        stick = np.clip(np.cumsum(generator.integers(-2, 3, 80)) % 13 - 6.0, -4, 4)
        # An offset changes no swing, and rules the short cut out.
        assert turning_points(stick, 4) == turning_points(stick + 64, 4)


def test_scores_do_not_depend_on_the_blocks():
    flight = simulate("paper-slow", {"rate_hz": 333})
    scorer = Scorer(load_scenario(flight.scenario), 1)
    traces = [flight.stacked(role) for role in ("error", "output", "command")]
    for first in range(0, flight.ticks, 17):
        scorer.add(*(trace[:, first : first + 17] for trace in traces))
    assert scorer.scores() == flight.scores()
