import numpy as np
import pytest

from logs.analysis.metrics import flight_metrics
from rt_loop import InputError, simulate
from support.analysed import handed_over, with_columns


def sine_flight(rad_s, stick_deg_s, rate_deg_s, lag_deg, rate_hz=200):
    """A stick and a pitch rate that oscillate from 10 to 30 s."""
    flight = simulate(None, {"duration_s": 40, "rate_hz": rate_hz})
    time_s = flight["time_s"]
    on = (time_s >= 10) & (time_s < 30)
    return with_columns(
        flight,
        command_deg_s=on * np.clip(stick_deg_s * np.sin(rad_s * time_s), -10, 10),
        pitch_rate_deg_s=on * rate_deg_s * np.sin(rad_s * time_s - np.radians(lag_deg)),
    )


def test_the_scores_are_those_of_info_and_the_segments_add_up():
    flight = simulate("random-steps")
    found = flight_metrics(flight)
    for name in ("rms_error_deg", "stick_travel_deg_s", "saturated_fraction", "oscillation_fraction"):
        assert getattr(found.whole, name) == pytest.approx(flight.scores()[name])
    before, after = found.segments
    assert (before.end_s, after.start_s, after.end_s) == (45, 45, 90)
    assert after.rms_error_deg == pytest.approx(np.sqrt(np.mean(flight["error_deg"][9000:] ** 2)))
    assert before.reaction_steps + after.reaction_steps == found.whole.reaction_steps


@pytest.mark.parametrize("remnant", [0, 0.4])
@pytest.mark.parametrize("delay_s", [0.15, 0.2737, 0.4])
@pytest.mark.parametrize("task", ["default", "random-steps"])
def test_the_reaction_time_is_the_models_delay(task, delay_s, remnant):
    flight = simulate(task, {"pilot.delay_s": delay_s, "pilot.remnant_rms_deg_s": remnant})
    whole = flight_metrics(flight).whole
    assert whole.reaction_time_s == pytest.approx(delay_s, abs=0.005)
    assert whole.reaction_steps >= 4


def test_a_slow_rise_is_not_taken_for_a_longer_reaction():
    flight = simulate(None, {"task": {"kind": "steps", "times_s": [5], "values_deg": [-3]}, "duration_s": 10})
    ramp = -4 * np.clip((flight["time_s"] - 5.35) / 0.6, 0, 1)
    whole = flight_metrics(with_columns(flight, command_deg_s=ramp)).whole
    assert whole.reaction_time_s == pytest.approx(0.35, abs=0.01)


def test_a_missing_reaction_time_has_a_reason():
    on_sines = flight_metrics(simulate("sines", {"duration_s": 10})).whole
    assert (on_sines.reaction_time_s, on_sines.reaction_time_reason) == (
        None,
        "the target has no step to react to",
    )
    hands_off = flight_metrics(simulate(None, {"duration_s": 15}, stick=np.zeros(3000))).whole
    assert hands_off.reaction_time_s is None
    assert "no step got a clear answer" in hands_off.reaction_time_reason


def test_workload_of_a_sine_matches_its_formula():
    whole = flight_metrics(sine_flight(np.pi, 4, 0, 0)).whole
    assert whole.aggressiveness_deg_s2 == pytest.approx(4 * np.pi / 2, rel=0.01)  # over √2, half the time
    assert whole.duty_cycle == pytest.approx(0.5 * (1 - 2 / np.pi * np.arcsin(0.5 / (4 * np.pi))), abs=0.01)


@pytest.mark.parametrize("rate_hz", [60, 333, 2000])
def test_workload_does_not_depend_on_the_loop_rate(rate_hz):
    def jumps(rate_hz):
        flight = simulate(None, {"duration_s": 20, "rate_hz": rate_hz})
        stick = 5 * np.sign(np.sin(1.7 * flight["time_s"] + 0.1))
        return flight_metrics(with_columns(flight, command_deg_s=stick)).whole

    assert jumps(rate_hz).aggressiveness_deg_s2 == pytest.approx(jumps(200).aggressiveness_deg_s2, rel=0.01)
    assert jumps(rate_hz).duty_cycle == pytest.approx(jumps(200).duty_cycle, rel=0.03)


@pytest.mark.parametrize("stick_deg_s", [7, 30])
def test_a_pio_is_found_and_measured_also_with_the_stick_saturated(stick_deg_s):
    found = flight_metrics(sine_flight(3, stick_deg_s, 6, 100))
    (episode,) = found.pio_episodes
    assert (episode.start_s, episode.end_s) == pytest.approx((10, 30), abs=1.2)
    assert episode.frequency_rad_s == pytest.approx(3, rel=0.01)
    assert episode.phase_lag_deg == pytest.approx(100, abs=1)
    assert episode.pitch_rate_deg_s == pytest.approx(12, rel=0.01)
    assert found.whole.pio_fraction == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("oscillation", "threshold"),
    [
        ((0.9, 7, 6, 100), {"lowest_rad_s": 0.5}),
        ((9, 7, 6, 100), {"highest_rad_s": 12}),
        ((3, 4, 6, 100), {"stick_deg_s": 6}),
        ((3, 7, 3, 100), {"pitch_rate_deg_s": 4}),
        ((3, 7, 6, 25), {"phase_lag_deg": 20}),
    ],
)
def test_each_threshold_must_be_passed_and_can_be_set(oscillation, threshold):
    flight = sine_flight(*oscillation)
    assert flight_metrics(flight).pio_episodes == []
    assert len(flight_metrics(flight, pio=threshold).pio_episodes) == 1


@pytest.mark.parametrize(
    "threshold", [{"highest": 9}, {"cycles": "two"}, {"cycles": np.nan}, {"lowest_rad_s": 9}]
)
def test_a_bad_threshold_is_refused(threshold):
    with pytest.raises(InputError, match="PIO threshold"):
        flight_metrics("never opened", pio=threshold)


@pytest.mark.slow
def test_the_papers_slow_adaptation_oscillates_and_never_recovers():
    fast, slow = (flight_metrics(simulate(name)) for name in ("paper-fast", "paper-slow"))
    assert (fast.whole.oscillation_fraction, fast.pio_episodes) == (0, [])
    assert slow.segments[1].oscillation_fraction > 0.5
    assert (fast.recoveries[0].recovered, fast.recoveries[0].time_s) == (True, 0)
    assert (slow.recoveries[0].recovered, slow.recoveries[0].time_s) == (False, None)


def test_recovery_ends_when_the_upset_does():
    flight = simulate("sines", {"failures.0.time_s": 45})
    upset = 20.0 * ((flight["time_s"] > 46) & (flight["time_s"] < 57))
    (recovery,) = flight_metrics(with_columns(flight, error_deg=flight["error_deg"] + upset)).recoveries
    assert recovery.time_s == pytest.approx(12, abs=0.1)


def test_a_larger_step_after_a_failure_is_no_upset():
    task = {"kind": "steps", "times_s": [2, 12, 30], "values_deg": [1, 0, 4]}
    flight = simulate(
        None, {"task": task, "duration_s": 45, "failures.0": {"time_s": 20, "effectiveness": 1}}
    )
    assert flight_metrics(flight).recoveries[0].time_s == 0


@pytest.mark.parametrize(("time_s", "word"), [(0, "before"), (2, "before"), (18, "after")])
def test_recovery_needs_time_on_both_sides(time_s, word):
    (recovery,) = flight_metrics(simulate(None, {"duration_s": 20, "failures.0.time_s": time_s})).recoveries
    assert (recovery.recovered, recovery.time_s) == (None, None)
    assert word in recovery.reason


def test_nothing_that_the_model_flew_counts_as_the_persons():
    still, wild = (
        flight_metrics(handed_over("random-steps", {}, (50, 70), stick)).to_dict()
        for stick in (np.zeros_like, lambda time_s: 10 * np.sign(np.sin(4 * time_s)))
    )
    assert still == wild
    assert (wild["counted_s"], wild["oscillation_fraction"]) == (70, 0)
    assert not any(48 < reaction["step_s"] < 70 for reaction in wild["reactions"])
    assert wild["recoveries"][0]["reason"] == "control changed hands after the failure"
