import json
from dataclasses import replace

import numpy as np
import pytest

from logs import save
from logs.analysis.compare import compare
from rt_loop import InputError, simulate
from rt_loop.flight.events import event
from support.analysed import handed_over, with_columns
from support.flights import DIVERGING

SHORT = {"duration_s": 30}


def as_json(result):
    return json.loads(json.dumps(result.to_dict(), allow_nan=False))


@pytest.mark.parametrize(
    "task", ["random-steps", "turbulence", pytest.param("two-input", marks=pytest.mark.slow)]
)
def test_a_model_flight_matches_its_own_model(task):
    result = as_json(compare(simulate(task, {"pilot.delay_s": 0.22})))
    assert (result["vaf_command"], result["vaf_pitch"]) == (1, 1)
    assert result["pilot"]["delay_s"] == 0.22
    flight, model = result["flights"]
    assert flight | {"label": "model"} == model
    assert len(result["comparisons"][0]["axes"]) == (2 if task == "two-input" else 1)


def test_vaf_is_of_the_first_flight_against_the_model_without_remnant():
    noisy, clean = (simulate(None, SHORT | {"pilot.remnant_rms_deg_s": rms}) for rms in (0.8, 0))
    result = compare(noisy)
    for found, name in [(result.vaf_command, "command_deg_s"), (result.vaf_pitch, "pitch_deg")]:
        assert found == pytest.approx(1 - np.var(noisy[name] - clean[name]) / np.var(noisy[name]))
    assert compare(noisy, clean).vaf_command == result.vaf_command < 0.95


def test_another_pilot_is_flown_in_the_flights_conditions_and_is_named(tmp_path):
    stick = simulate("random-steps", {"pilot.delay_s": 0.2})["command_deg_s"]
    flight = simulate("random-steps", stick=stick)
    (tmp_path / "quick.toml").write_text(
        "[pilot]\ndelay_s = 0.2\n[controller]\ngamma_x = 9", encoding="utf-8"
    )
    assert compare(flight).vaf_command < 0.9
    from_file, from_key = (
        compare(flight, pilot="quick.toml"),
        compare(flight, overrides={"pilot.delay_s": 0.2}),
    )
    assert from_file.vaf_command == from_key.vaf_command == 1
    assert "quick.toml" in from_file.pilot_source
    assert "pilot.delay_s=0.2" in from_key.pilot_source
    with pytest.raises(InputError, match="only if one recording"):
        compare(flight, flight, pilot="quick.toml")


def test_the_model_meets_an_injected_failure():
    failed = simulate(None, SHORT | {"failures.0": {"time_s": 12, "effectiveness": 0.3}})
    injected = event("failure", 2400, 200, effectiveness=0.3, injected=True)
    result = compare(replace(failed, scenario=simulate(None, SHORT).scenario, events=[injected]))
    assert result.vaf_command == 1
    assert [segment.start_s for segment in result.pairings[0].segments] == [0, 12]


@pytest.mark.parametrize(
    ("task", "change", "named"),
    [
        ("default", {"task.amplitude_deg": 4}, "task.amplitude_deg is 5 against 4"),
        ("default", {"task.kind": "sines"}, "task.kind is square against sines"),
        ("random-steps", {"task.seed": 2}, "task.seed is 1 against 2"),
        ("sines", {"task.disturbance_gain": 1}, "task.disturbance_gain is 0 against 1. Their disturbances"),
    ],
)
def test_different_tasks_are_refused_by_name(task, change, named):
    with pytest.raises(InputError, match=named):
        compare(simulate(task, SHORT), simulate(task, SHORT | change))


def test_one_target_written_two_ways_is_one_task():
    steps = {"kind": "steps", "times_s": [0, 10, 20], "values_deg": [5, -5, 5]}
    assert compare(simulate(None, SHORT), simulate(None, SHORT | {"task": steps})).vaf_command == 1


def test_other_conditions_are_named_and_split_every_flight_alike():
    changes = {"aircraft.model": "b747-nominal", "controller.gamma_x": 0.5, "failures.0.time_s": 15}
    result = compare(simulate(None, SHORT), simulate(None, SHORT | changes))
    assert result.pairings[0].differences == [
        "aircraft.model is b747 against b747-nominal in flight 2",
        "controller.gamma_x is 1 against 0.5 in flight 2",
        "failures is none against 0.6 from 15 s in flight 2",
    ]
    assert [(len(one.segments), len(one.recoveries)) for one in result.flights] == [(2, 0), (2, 1)]


@pytest.mark.parametrize("rates_hz", [(200, 1000), (1000, 60), (333, 200)])
def test_different_rates_meet_at_the_lower(rates_hz):
    settings = {"duration_s": 30, "failures.0.time_s": 14.0012}
    result = compare(*(simulate(None, settings | {"rate_hz": rate_hz}) for rate_hz in rates_hz))
    assert result.vaf_command > 0.99
    assert result.vaf_pitch > 0.9995
    assert len(result.pairings[0].segments) == 2


@pytest.mark.slow
def test_a_cut_off_recording_is_compared_as_far_as_it_goes(tmp_path):
    whole, cut = (save(simulate("random-steps"), tmp_path / name).path for name in ("whole", "cut"))
    signals = cut / "signals.arrows"
    signals.write_bytes(signals.read_bytes()[: signals.stat().st_size * 2 // 3])
    for result in (as_json(compare(whole, cut)), as_json(compare(cut))):
        assert result["vaf_command"] == 1
        assert 0 < result["compared_s"] < 61
        assert result["flights"][0]["rms_error_deg"] == result["flights"][1]["rms_error_deg"]
        assert any("cut: the recording is incomplete" in warning for warning in result["warnings"])


def test_an_altered_recording_is_named(tmp_path):
    folder = save(simulate(None, SHORT), tmp_path / "edited").path
    (folder / "events.jsonl").write_text(json.dumps(event("marker", 1, 200)) + "\n", encoding="utf-8")
    assert "edited: the recording does not match its checksum" in compare(folder).warnings[0]


def test_a_flight_that_diverged_has_no_scores():
    result = as_json(compare(simulate(DIVERGING)))
    assert (result["vaf_command"], result["flights"][0]["rms_error_deg"]) == (None, None)
    assert result["comparisons"][0]["reason"] == "flight diverged"


def test_a_model_that_diverges_does_not_shorten_the_flight():
    tame = simulate(DIVERGING, {"aircraft.A_p": [[-1]]})
    result = as_json(compare(tame, overrides={"aircraft.A_p": [[15]]}))
    assert result["flights"][0]["rms_error_deg"] == pytest.approx(tame.scores()["rms_error_deg"])
    assert result["vaf_command"] is None
    assert "the model diverged" in result["warnings"][-1]


def test_a_stick_that_never_moves_has_no_vaf():
    for other in ([], [simulate(None, {"duration_s": 5, "rate_hz": 60})]):
        result = as_json(compare(simulate(None, {"duration_s": 5}, stick=np.full(1000, 0.3)), *other))
        assert result["vaf_command"] is None
        assert "never moves" in result["comparisons"][0]["reason"]


def test_a_handover_is_left_out_of_both_flights():
    result = compare(handed_over(None, SHORT, (8, 14), np.cos))
    assert result.vaf_command == 1
    assert result.flights[0].whole == result.flights[1].whole
    assert result.flights[0].whole.counted_s == 24
    assert "the model had the controls for 6.0 s" in result.warnings[0]


def test_what_cannot_be_compared_is_refused():
    flight = simulate(None, SHORT)
    with pytest.raises(InputError, match="pitch_deg is not finite"):
        compare(with_columns(flight, pitch_deg=flight["pitch_deg"] * np.nan))
    with pytest.raises(InputError, match="a comparison needs"):
        compare(simulate(None, {"duration_s": 0.01}))
    with pytest.raises(InputError, match="the other 2"):
        compare(flight, simulate("two-input", SHORT))
    with pytest.raises(InputError, match="all the time that they share"):
        compare(handed_over(None, SHORT, (0, 20), np.cos), simulate(None, {"duration_s": 10}))


@pytest.mark.slow
def test_a_plant_in_radians_has_the_pio_of_the_same_plant_in_degrees():
    def flown(unit, per_degree):
        aircraft = {
            "states": [f"q_{unit}_s", f"theta_{unit}"],
            "inputs": [f"elevator_{unit}"],
            "commands": [f"command_{unit}_s"],
            "A_p": [[-1.5, -0.05], [1, 0]],
            "B_p": [-2, 0],
            "C_1": [1, 0],
            "C_2": [0, 1],
            "short_period_states": [f"q_{unit}_s"],
        }
        scenario = {
            "duration_s": 20,
            "aircraft": aircraft,
            "controller": {"model": "fixed"},
            "stick": {"limit_deg_s": 20 * per_degree},
            "pilot": {"model": "crossover", "crossover_rad_s": 5, "delay_s": 0.4},
            "task": {"kind": "random-steps", "amplitude_deg": 5 * per_degree},
        }
        return compare(simulate(scenario))

    degrees, radians = flown("deg", 1), flown("rad", np.pi / 180)
    assert degrees.flights[0].whole.pio_fraction > 0.5
    assert radians.flights[0].whole.pio_fraction == pytest.approx(degrees.flights[0].whole.pio_fraction)
    assert radians.units.output == "rad"


def test_the_elevator_has_the_scores_of_info_and_an_impossible_one_is_warned_of():
    flight = simulate(None, {"duration_s": 20})
    result = compare(flight)
    for name in ("elevator_peak_deg", "elevator_rate_rms_deg_s", "elevator_limited_fraction"):
        assert getattr(result.flights[1].whole, name) == pytest.approx(flight.scores()[name])
    assert "no real 747's can" in result.warnings[0]
