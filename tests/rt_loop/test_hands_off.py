import numpy as np
import pytest

from rt_loop import load_scenario, simulate, sweep
from rt_loop.flight.task_size import task_size
from rt_loop.offline import hands_off_runs
from rt_loop.offline.batch import batch_samples
from rt_loop.scoring.endings import Ending, lost_beyond, scored_ending
from rt_loop.scoring.floor import rings

NAME = "hands_off_rms_error_deg"
SHORT = {"duration_s": 12, "pilot.remnant_rms_deg_s": 0.2}
BIASED = {"failures": [{"time_s": 2, "effectiveness": 0.8, "bias_deg": 1}]}
ROLL_DAMPING = [[-8, -0.05, 0, 0], [1, 0, 0, 0], [0, 0, -8, -0.05], [0, 0, 1, 0]]
FEET_AND_DEGREES = {
    "duration_s": 60,
    "controller": {"model": "fixed"},
    "stick": {"limit_deg_s": [50, 3]},
    "pilot": {"model": "crossover", "lead_s": 0.0, "remnant_rms_deg_s": 0.05},
    "task": {"kind": "random-steps", "amplitude_deg": [100, 2]},
    "aircraft": {
        "states": ["climb_ft_s", "height_ft", "p_deg_s", "roll_deg"],
        "A_p": ROLL_DAMPING,
        "B_p": [[8, 0], [0, 0], [0, 8], [0, 0]],
        "C_1": [[1, 0], [0, 0], [0, 1], [0, 0]],
        "C_2": [[0, 0], [1, 0], [0, 0], [0, 1]],
        "short_period_states": ["climb_ft_s", "p_deg_s"],
    },
}
ROLL_FAILS = {"failures": [{"time_s": 20, "A_p": [*ROLL_DAMPING[:2], [0, 0, -0.1, -0.05], [0, 0, 1, 0]]}]}


def left_alone(flight):
    return simulate(flight.scenario, stick=np.zeros((flight.ticks, len(flight.axes))))


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("sines", {}),
        ("turbulence", {"stick.transport_delay_s": 0.1}),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ("two-input", BIASED),
                ("airliner", {"aircraft.gust_rms_ft_s": 3}),
                ("airliner", {"sensors.noise_rms": 0.1}),
                ("airliner-real", BIASED),
                ("airliner-real", BIASED | {"controller.model": "classical"}),
            ]
        ),
    ],
)
def test_hands_off_is_the_error_of_a_stick_of_zeros_alone_and_in_a_batch(name, keys):
    flight = simulate(name, SHORT | keys)
    alone, (run,) = left_alone(flight), batch_samples([flight.scenario])
    assert flight.scores()[NAME] == alone.scores()["rms_error_deg"] != flight.scores()["rms_error_deg"]
    assert run.scores == {"ticks": flight.ticks, **flight.scores()}
    np.testing.assert_equal(run.by_axis, flight.scores_by_axis())
    assert run.by_axis["hands_off_rms_error"] == pytest.approx(
        np.sqrt(np.mean(alone.stacked("error") ** 2, 1))
    )


@pytest.mark.slow
def test_an_aircraft_that_is_lost_hands_off_has_no_such_score_and_says_so():
    unstable = {"aircraft.transfer_function": "1/1,-0.5", "pilot.model": "crossover", "duration_s": 50}
    flight = simulate("integrator", unstable | BIASED)
    (run,) = batch_samples([flight.scenario])
    assert (flight.ended, left_alone(flight).ended) == ("finished", "diverged")
    assert flight.scores()[NAME] is run.scores[NAME] is None
    assert run.by_axis["hands_off_rms_error"].tolist() == [np.inf]
    assert "left alone diverged" in flight.hands_off.reason


def test_runs_share_a_hands_off_flight_only_if_they_differ_in_the_pilot_alone(monkeypatch):
    monkeypatch.setattr(hands_off_runs, "_flown", {})
    vary = {
        "controller.gamma_x": [0.1, 3],
        "task.seed": [1, 2],
        "pilot.delay_s": [0.2, 0.3],
        "pilot.seed": [1, 2],
    }
    rows = list(sweep("turbulence", vary, SHORT, jobs=1).rows())
    assert len(hands_off_runs._flown) == len({row[NAME] for row in rows}) == 4


@pytest.mark.slow
def test_a_small_axis_runs_away_by_its_own_size():
    sound, failed = (simulate(FEET_AND_DEGREES, keys) for keys in ({}, ROLL_FAILS))
    assert (sound.ending, failed.ending) == (Ending.FINISHED, Ending.RAN_AWAY)
    assert failed.axes_that_ran_away() == [1]
    assert rings(failed.scores_by_axis()["ringing_fraction"]).tolist() == [False, True]
    size = task_size(failed.scenario)
    assert 4 * size[1] < failed.scores_by_axis()["peak_output"][1] < 2 * size[0]
    runs = batch_samples([sound.scenario, failed.scenario])
    assert [scored_ending(run.by_axis, size) for run in runs] == [Ending.FINISHED, Ending.RAN_AWAY]
    kept, stopped = batch_samples([sound.scenario, failed.scenario], lost_beyond=[lost_beyond(size)] * 2)
    assert kept.scores == runs[0].scores
    assert stopped.scores["ticks"] == np.argmax(np.abs(failed["roll_deg"]) > 4 * size[1])
    assert stopped.by_axis == {}
    swept = sweep(failed.scenario, {"failures.0.time_s": [20, 59.9]}, jobs=1, out="sweep.csv")
    assert [outcome == "runaway" for _, outcome in swept.outcomes()] == [True, False]


@pytest.mark.slow
def test_an_axis_that_is_only_held_can_run_away_but_not_by_being_jostled():
    held = {"task.amplitude_deg": [100, 0]}
    assert simulate(FEET_AND_DEGREES, held).ending is Ending.FINISHED
    assert simulate(FEET_AND_DEGREES, held | ROLL_FAILS).ending is Ending.RAN_AWAY
    coupled = load_scenario("two-input", {"task.amplitude_deg": [5, 0]})
    assert task_size(coupled)[1] > 0
    assert simulate(coupled).ending is Ending.FINISHED
