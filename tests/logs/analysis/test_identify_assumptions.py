"""Runs that break an assumption of `identify`. Unless a test says otherwise, the pilot is a gain of 2.5 with
a delay of 0.25 s on 1/s, so the crossover is 2.5 rad/s and the margin 54 deg."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from logs.analysis.frequency import TrackingRun, identify, read_run
from logs.analysis.frequency.checks.saturation import saturation
from logs.analysis.frequency.measurement import prepared
from logs.offline import record_simulation, save
from rt_loop import simulate
from rt_loop.errors import InputError
from rt_loop.flight.load import load_scenario
from support.peers import STEP_S, Linear, Loop, identify_accuracy
from ui.reports.identify import identify_report
from ui.reports.terminal import terminal_text

SLOW = pytest.mark.slow
TIME = np.arange(round(92 / STEP_S)) * STEP_S
SINES_RAD_S = np.array([3, 5, 8, 13, 22, 34, 53, 86, 139]) * 2 * np.pi / 81.92
INTEGRATOR = Linear((1.0,), (1.0, 0.0))
USUAL = Loop(Linear((2.5,)), 0.25, INTEGRATOR)
WITH_LIMB = Loop(Linear((0.34, 2.0), (13**-2, 0.6 / 13, 1.0)), 0.25, INTEGRATOR)
STEPS = np.random.default_rng(0).uniform(-5, 5, 20)[(TIME // 5.3).astype(int)]
ONE_FORM = {"form": "gain", "neuromuscular": False}


def sines(seed=1, frequency_rad_s=SINES_RAD_S):
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(frequency_rad_s))
    return np.sin(np.outer(TIME, frequency_rad_s) + phases) @ (3 / (1 + frequency_rad_s))


def fly(loop=USUAL, target=None, remnant=0.1, seed=0, **options):
    target = sines() if target is None else target
    noise = signal.lfilter([1], [1, -np.exp(-8 * STEP_S)], np.random.default_rng(seed).normal(size=len(TIME)))
    stick, output = loop.fly(target, remnant * noise / noise.std(), **options)
    return TrackingRun(TIME[::10], target[::10], output[::10], stick=stick[::10], name=f"run {seed}")


RUN = fly()
ERROR = RUN.target - RUN.output


def holds(interval, truth):
    return interval[0] <= truth <= interval[1]


def marked(values, mark, starts=range(700, 4500, 400), length=15):
    values = values.copy()
    for start in starts:
        values[start : start + length] = values[start] if mark == "frozen" else mark
    return values


def held(values):
    return np.repeat(values[::5], 5)


def test_a_clean_run_gets_no_warning_and_an_effective_delay():
    result = identify(RUN)
    found = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert found["warnings"] == []
    assert found["delay_s"] == pytest.approx(0.25, abs=0.01)
    assert holds(found["delay_interval_s"], 0.25)
    assert holds(found["crossover_interval_rad_s"], 2.5)
    assert holds(found["gain_margin_interval"], np.pi / 2 / 0.25 / 2.5)
    assert np.ptp(found["crossover_interval_rad_s"]) < 0.25
    assert len(found["crossings"]) == 1
    assert "effective delay" in terminal_text(identify_report(result))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"output": marked(RUN.output, 0)}, "output drops out, reading 0, 10 times, first at 14.00 s"),
        pytest.param({"stick": marked(RUN.stick, 0)}, "stick drops out", marks=SLOW),
        pytest.param({"output": marked(RUN.output, -999, [2000], 3)}, "reading -999, once", marks=SLOW),
        pytest.param({"target": marked(RUN.target, 9999, [2000], 1)}, "target drops out", marks=SLOW),
        pytest.param({"output": marked(RUN.output, "frozen")}, "freezing", marks=SLOW),
        pytest.param({"output": marked(RUN.output, 0, [2000], 200)}, "for 4 s in all", marks=SLOW),
        ({"target": (3 * RUN.target + 355) % 360, "output": (3 * RUN.output + 355) % 360}, "jumps of 360"),
        pytest.param(
            {name: np.angle(-np.exp(0.05j * RUN.signals()[name])) for name in ("target", "output")},
            "of 2π",
            marks=SLOW,
        ),
        ({"stick": held(RUN.stick)}, "The hold adds 0.04 s"),
        pytest.param({"output": held(RUN.output)}, "output is updated only 10 times a second", marks=SLOW),
        pytest.param(
            {"output": None, "error": -ERROR},
            "error column is output − target, so its sign was reversed",
            marks=SLOW,
        ),
        ({"output": -RUN.output}, "output column moves against the target, so its sign was reversed"),
        pytest.param({"output": np.radians(RUN.output)}, "taken to be in radians", marks=SLOW),
        pytest.param({"target": np.radians(RUN.target)}, "taken to be in degrees", marks=SLOW),
        pytest.param({"output": None, "error": np.radians(ERROR)}, "taken to be in radians", marks=SLOW),
        pytest.param(
            {"output": np.radians(RUN.output), "error": ERROR}, "taken to be in radians", marks=SLOW
        ),
    ],
)
def test_a_fault_of_the_logger_is_named_and_mended(changes, words):
    result = identify(replace(RUN, **changes), **ONE_FORM)
    assert [words in warning for warning in result.warnings] == [True]
    assert result.crossover_rad_s == pytest.approx(2.5, rel=0.04)
    assert result.phase_margin_deg == pytest.approx(54.2, abs=2.5)
    assert result.delay_s == pytest.approx(0.25, abs=0.012)


def test_what_only_looks_like_a_fault_is_left_alone():
    stepped = fly(target=STEPS)
    dead_zone = RUN.stick - RUN.stick.clip(-0.5, 0.5)
    square = fly(target=3.1 * np.sign(np.sin(TIME / 2)))  # Its steps are nearly 2π.
    for run in (
        stepped,
        square,
        replace(stepped, target=np.round(stepped.target / 3) * 3),
        replace(RUN, stick=dead_zone),
        replace(RUN, stick=RUN.stick * (RUN.time_s < 60)),
        replace(RUN, stick=np.sign(dead_zone)),
        replace(RUN, stick=np.round(RUN.stick * 2), output=np.round(RUN.output * 5) / 5),
    ):
        assert prepared(run).warnings == ()


@pytest.mark.parametrize("seed", [100108, 100496])
def test_a_coarse_stick_at_rest_between_steps_is_no_dropout(seed):
    assert prepared(TrackingRun(**identify_accuracy.draw(seed).columns)).warnings == ()


@pytest.mark.slow
def test_a_gap_and_an_idle_end_are_left_out():
    kept = np.abs(RUN.time_s - 41.5) > 1.5
    signals = {name: values[kept] for name, values in RUN.signals().items()}
    assert identify(TrackingRun(RUN.time_s[kept], **signals)).crossover_rad_s == pytest.approx(2.5, rel=0.03)
    idle = {name: np.append(values, np.zeros(500)) for name, values in RUN.signals().items()}
    assert identify(TrackingRun(np.arange(5100) * 0.02, **idle), **ONE_FORM).method == "sines"


@pytest.mark.slow
def test_an_unknown_unit_withholds_the_margins_and_a_wrong_plant_is_not_used():
    result = identify(replace(RUN, output=0.3048 * RUN.output), **ONE_FORM)
    assert "different units" in result.warnings[0]
    assert result.phase_margin_deg is result.gain_margin is result.delay_interval_s is None
    inverted = identify(replace(RUN, stick=-RUN.stick), plant="1/s", **ONE_FORM)
    assert "opposite sign" in inverted.warnings[0]
    assert inverted.phase_margin_deg == pytest.approx(54.2, abs=2)


@pytest.mark.parametrize(
    ("options", "cause", "after_rad_s"),
    [
        ({"plant_gain": np.where(TIME < 50, 1, 0.4)}, "plant", 1.0),
        pytest.param(
            {"plant_gain": np.where(TIME < 50, 1, -1), "pilot_gain": np.where(TIME < 50.4, 1, -1)},
            "plant",
            2.5,
            marks=SLOW,
        ),
        pytest.param({"pilot_gain": np.where(TIME < 50, 1, 0.6)}, "pilot", 1.5, marks=SLOW),
    ],
)
def test_a_change_in_mid_run_is_found_and_each_side_identified(options, cause, after_rad_s):
    result = identify(fly(**options), **ONE_FORM)
    (change,) = result.changes
    assert change.time_s == pytest.approx(50, abs=1.5)
    assert cause in change.cause
    assert f"At {change.time_s:g} s" in result.warnings[0]
    found = [stretch["crossover_rad_s"] for stretch in result.to_dict()["stretches"]]
    assert found == pytest.approx([2.5, after_rad_s], rel=0.05)
    assert (result.crossover_rad_s, result.run.end_s) == (found[0], pytest.approx(50, abs=2))
    assert identify_report(result).verdict.text.startswith("The loop changes at")


@pytest.mark.parametrize("part", ["plant_gain", "pilot_gain"])
@pytest.mark.slow
def test_a_change_that_passes_is_found_at_both_ends(part):
    result = identify(fly(**{part: np.where(np.abs(TIME - 45) < 12, 0.4, 1)}), **ONE_FORM)
    assert [change.time_s for change in result.changes] == pytest.approx([33, 57], abs=2.5)
    assert result.crossover_rad_s == pytest.approx(2.5, rel=0.05)


@pytest.mark.slow
def test_a_short_window_without_whole_cycles_is_not_biased():
    result = identify(fly(plant_gain=0.4), last_s=40)
    assert result.crossover_rad_s == pytest.approx(1.0, abs=0.03)


@pytest.mark.slow
def test_of_three_crossings_the_one_with_the_least_margin_is_the_crossover():
    plant = Linear((3.043, 3.043 * 0.99), (1.0, 2.58, 7.61, 0.0))
    target = sines(frequency_rad_s=np.append(SINES_RAD_S, np.array([45, 200]) * 2 * np.pi / 81.92))
    result = identify(fly(Loop(Linear((0.81, 1.35), (0.02, 1.0)), 0.46, plant), target, remnant=0))
    assert [at for at, _ in result.crossings] == pytest.approx([0.79, 1.49, 3.42], rel=0.03)
    assert result.crossover_rad_s == pytest.approx(3.42, rel=0.02)
    assert result.phase_margin_deg == pytest.approx(19, abs=2)
    assert result.gain_margin == pytest.approx(1.16, abs=0.03)


@pytest.mark.slow
def test_the_delays_interval_covers_the_forms_with_and_without_a_limb():
    result = identify(fly(WITH_LIMB, remnant=0.6, seed=1))
    without_limb = next(fit for fit in result.fits if not fit.neuromuscular)
    assert without_limb.parameters["delay_s"] > 0.33
    assert holds(result.delay_interval_s, 0.25)
    assert holds(result.delay_interval_s, without_limb.parameters["delay_s"])
    assert result.delay_is_effective


@pytest.mark.slow
def test_a_stick_that_saturates_briefly_on_steps_gives_no_margin():
    lead = Loop(Linear((1.0, 1.0), (0.01, 0.1, 1.0)), 0.2, Linear((1.0,), (1.0, 0.5, 0.0)))
    result = identify(fly(lead, STEPS, limit=15), form="lead")
    assert "The stick saturates" in result.warnings[0]
    assert result.phase_margin_deg is result.gain_margin is result.delay_interval_s is None
    assert identify_report(result).verdict.tone == "poor"


def test_the_clip_that_a_first_revision_pilot_hides_before_its_limb_is_found():
    stored = Path(__file__).parents[2] / "released" / "b4e0c32" / "recordings"
    assert "saturates before its limb" in read_run(stored / "precision").doubts[0]
    assert read_run(stored / "adaptive").doubts == ()


def test_a_single_sine_is_named():
    time_s = RUN.time_s[:800]
    wobble = signal.lfilter([0.02], [1, -0.95], np.random.default_rng(0).normal(size=800))
    with pytest.raises(InputError, match="single sine, at 5 rad/s"):
        identify(TrackingRun(time_s, np.sin(5 * time_s), 0.95 * np.sin(5 * time_s - 0.02) + wobble))


@pytest.mark.slow
def test_a_disturbance_that_was_not_named_is_noticed():
    disturbance = sines(seed=5, frequency_rad_s=np.array([4, 11, 23, 37, 51]) * 2 * np.pi / 81.92)
    assert "--disturbance" in identify(fly(disturbance=disturbance), **ONE_FORM).warnings[0]


@pytest.mark.parametrize("task", ["sines", "steps"])
@pytest.mark.slow
def test_pooling_narrows_the_interval_whatever_each_runs_phases(task):
    targets = [sines(seed) if task == "sines" else np.roll(STEPS, 1000 * seed) for seed in range(4)]
    runs = [fly(target=target, remnant=1.0, seed=seed) for seed, target in enumerate(targets)]
    one, pooled = (identify(given, **ONE_FORM).to_dict() for given in (runs[0], runs))
    assert (pooled["warnings"], len(pooled["runs"])) == ([], 4)
    assert holds(pooled["crossover_interval_rad_s"], 2.5)
    assert np.ptp(pooled["crossover_interval_rad_s"]) < 0.75 * np.ptp(one["crossover_interval_rad_s"])


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (
            {"loop": Loop(Linear((1.5,)), 0.4, INTEGRATOR)},
            "pilot's gain or delay differs between run 0 and run 2",
        ),
        pytest.param({"plant_gain": 0.6}, "the plant, or the stick's unit, differs", marks=SLOW),
        pytest.param({"seed": 0}, "given twice", marks=SLOW),
    ],
)
def test_runs_that_should_not_be_pooled_give_no_margin(other, words):
    result = identify([RUN, fly(**{"seed": 2, **other})], **ONE_FORM)
    assert words in result.warnings[0]
    assert result.phase_margin_deg is None


@pytest.mark.slow
def test_a_transfer_function_that_changes_in_a_recording_is_named():
    failure = {"time_s": 50, "transfer_function": "0.5/s"}
    scenario = load_scenario("integrator", {"failures": [failure], "aircraft.transfer_function": "1/s"})
    result = identify(read_run(record_simulation(scenario)), **ONE_FORM)
    before, after = (stretch.result.crossover_rad_s for stretch in result.stretches)
    assert (before, 2 * after) == pytest.approx([scenario.pilot.crossover_rad_s] * 2, rel=0.03)
    assert "At 50 s, inside the analysed window, the aircraft's dynamics changed" in result.warnings[0]
    assert result.run.units == {}


@pytest.mark.slow
def test_a_slice_of_the_benchmark():
    outcomes = [identify_accuracy.outcome(seed) for seed in range(1000, 1014)]
    rates = identify_accuracy.rates(outcomes)
    assert rates["held"] >= 0.9
    assert rates["wrong, unwarned"] == 0
    assert rates["no number"] < 0.15
    assert sum(bool(one.warnings) for one in outcomes if one.case.defect is None) <= 1


def felt_run(felt_gain, seen_gain=0.0, seed=0):
    """A periodic run, solved line by line, and the crossovers of the target's loop and the disturbance's."""

    def parts(s):
        limb = 100 / (s * s + 8 * s + 100)
        visual = 1.6 * (0.15 * s + 1) * np.exp(-0.28 * s) * limb
        of_target = seen_gain * s * np.exp(-0.28 * s) * limb
        return (
            1.4 / (s * (s / 10 + 1)),
            visual + of_target,
            felt_gain * s * np.exp(-0.16 * s) * limb - of_target,
        )

    s, random = 2j * np.pi * np.maximum(np.arange(2049), 0.01) / 81.92, np.random.default_rng(seed)
    plant, visual, felt = parts(s)
    target, disturbance = np.zeros((2, len(s)), complex)
    for lines, cycles in (
        (target, [5, 11, 19, 29, 41, 59, 83, 127]),
        (disturbance, [7, 14, 23, 34, 47, 71, 101, 149]),
    ):
        lines[cycles] = 2048 / np.abs(1 + s[cycles]) * np.exp(2j * np.pi * random.random(8))
    disturbance /= np.maximum(np.abs(plant), 0.4)
    remnant = 2 * np.fft.rfft(random.normal(size=4096)) / (1 + s / 6) ** 2
    stick = (visual * target - plant * (visual + felt) * disturbance + remnant) / (
        1 + plant * (visual + felt)
    )
    signals = np.fft.irfft([target, plant * (stick + disturbance), stick, disturbance])
    run = TrackingRun(np.arange(4096) / 50, *signals[:2], stick=signals[2], disturbance=signals[3])
    plant, visual, felt = parts(1j * (grid := np.geomspace(0.5, 10, 2000)))
    loops = plant * visual / (1 + plant * felt), plant * (visual + felt)
    return run, [grid[np.argmax(np.abs(loop) < 1)] for loop in loops]


@pytest.mark.slow
def test_a_pilot_who_feels_the_motion_gets_both_crossovers_and_no_delay():
    run, crossovers = felt_run(0.25)
    result = identify(run)
    found = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert crossovers[1] > 1.3 * crossovers[0]
    assert [loop["crossover_rad_s"] for loop in found["loops"].values()] == pytest.approx(
        crossovers, rel=0.08
    )
    assert (found["feels_motion"], found["delay_s"], found["delay_interval_s"]) == (True, None, None)
    assert ["feels the motion" in warning for warning in found["warnings"]] == [True]
    text = terminal_text(identify_report(result))
    assert "close match" not in text
    assert f"{result.model.parameters['delay_s']:.3f}" not in text
    of_target = identify(run, forcing="target")
    assert (of_target.crossover_rad_s, of_target.delay_s) == (
        found["loops"]["target"]["crossover_rad_s"],
        None,
    )


@pytest.mark.slow
@pytest.mark.parametrize("seen_gain", [0, 0.35])
def test_a_pilot_who_feels_nothing_keeps_a_delay_even_if_steering_by_the_target(seen_gain):
    result = identify(felt_run(0, seen_gain)[0])
    assert (bool(result.loops), result.feels_motion) == (bool(seen_gain), False)
    assert holds(result.delay_interval_s, 0.28)


def pointing(seed, edge=np.inf):
    """A hand that follows in bursts and rests between them, logged in whole pixels."""
    time_s, target = TIME[:20000:8], 8 * sines(seed)[:20000:8]
    cursor, is_moving = np.zeros(len(time_s)), False
    for tick in range(15, len(time_s) - 1):
        error = target[tick - 15] - cursor[tick - 15]
        is_moving = abs(error) > (1 if is_moving else 8)
        cursor[tick + 1] = np.clip(cursor[tick] + is_moving * 2 * error * time_s[1], -edge, edge)
    return TrackingRun(time_s, target, cursor.round())


@pytest.mark.parametrize("seed", range(4))
def test_a_resting_hand_does_not_saturate_until_it_meets_the_screens_edge(seed):
    free = prepared(pointing(seed))
    assert (saturation(free), saturation(replace(free, stick=-free.output)), free.warnings) == (
        None,
        None,
        (),
    )
    assert saturation(prepared(pointing(seed, edge=round(np.abs(free.output).max() / 2)))).heavy


def test_whole_pixels_are_no_slow_sensor_unless_they_keep_to_a_clock():
    time_s = np.arange(3000) / 100
    drifting = np.cumsum((12 + 2 * np.sin(0.9 * time_s)) * np.sign(np.sin(0.4 * time_s))) / 100
    assert prepared(TrackingRun(time_s, drifting + np.sin(time_s), drifting.round())).warnings == ()
    slow = np.repeat(drifting[::8], 8).round()
    assert (
        "updated only 12.5 times"
        in prepared(TrackingRun(time_s, drifting + np.sin(time_s), slow)).warnings[0]
    )


@pytest.mark.slow
def test_a_flight_a_recording_and_a_path_are_taken_and_an_axis_by_its_name():
    keys = {"aircraft.transfer_function": ["1/s", "3/s"], "failures": [], "rate_hz": 50}
    flight = simulate("zaal", keys | {"pilot.model": "crossover", "stick.limit_deg_s": 100})
    recording = save(flight, "both")
    rolls = [
        identify(given, axis=axis, **ONE_FORM)
        for given, axis in ((flight, "roll"), (recording, 2), (["both"], "2"))
    ]
    assert [(one.to_dict()["axis"], one.crossover_rad_s) for one in rolls] == [
        ("roll", rolls[0].crossover_rad_s)
    ] * 3
    first = identify("both", validation=flight, **ONE_FORM)
    assert first.model.parameters["gain"] == pytest.approx(3 * rolls[0].model.parameters["gain"], rel=0.02)
    assert "--axis roll" in " ".join(first.warnings)
    assert "--axis" not in " ".join(rolls[0].warnings)
    with pytest.raises(InputError, match=r"no axis yaw\. Choose from: 1 or pitch, 2 or roll"):
        identify(flight, axis="yaw")
