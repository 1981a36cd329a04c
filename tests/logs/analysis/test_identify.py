from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

from logs.analysis.frequency import TrackingRun, identify, read_run
from logs.offline import record_simulation
from rt_loop.errors import InputError
from rt_loop.flight.load import load_scenario
from support.loops import (
    ACCELERATION_CONTROL,
    DISTURBANCE_CYCLES,
    POINTER,
    RATE_CONTROL,
    TARGET_CYCLES,
    WINDOW_S,
    low_pass_noise,
    sines,
    steps,
    times,
)

SLOW = pytest.mark.slow
TIME = times()
TARGET, DISTURBANCE = sines(TIME), sines(TIME, DISTURBANCE_CYCLES, seed=2)
RUN = RATE_CONTROL.fly(TIME, TARGET, remnant=0.1)
TRUE_FORM = {"form": "gain", "neuromuscular": True}


def assert_finds(loop, result, crossover=0.05, margin_deg=3.0, delay_s=0.015):
    true_crossover, true_margin = loop.crossover_and_margin()
    assert result.crossover_rad_s == pytest.approx(true_crossover, rel=crossover)
    assert result.phase_margin_deg == pytest.approx(true_margin, abs=margin_deg)
    assert result.delay_s == pytest.approx(loop.delay_s, abs=delay_s)


def warned(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("loop", "parameters"),
    [
        pytest.param(
            RATE_CONTROL, {"gain": 2, "neuromuscular_rad_s": 11, "neuromuscular_damping": 0.3}, marks=SLOW
        ),
        pytest.param(
            ACCELERATION_CONTROL,
            {"gain": 0.45, "lead_s": 1.1, "neuromuscular_rad_s": 11, "neuromuscular_damping": 0.3},
            marks=SLOW,
        ),
        (POINTER, {"gain": 3, "leak_rad_s": 0.3}),
    ],
)
def test_window_sines_form_and_parameters_are_found_from_a_clean_run(loop, parameters):
    result = identify(loop.fly(TIME, TARGET))
    assert result.run.duration_s == pytest.approx(WINDOW_S)
    assert result.response.frequency_rad_s == pytest.approx(2 * np.pi * np.array(TARGET_CYCLES) / WINDOW_S)
    assert result.model.parameters == pytest.approx({**parameters, "delay_s": loop.delay_s}, rel=0.01)
    assert_finds(loop, result, crossover=0.005, margin_deg=0.2, delay_s=0.001)
    assert result.vaf > 0.998
    assert result.warnings == ()


@pytest.mark.parametrize(
    ("target", "at", "gain"),
    [
        pytest.param(None, "input", 1, marks=SLOW),
        (TARGET, "input", -3),
        pytest.param(TARGET, "output", 0.5, marks=SLOW),
    ],
)
def test_a_disturbance_is_used_wherever_it_enters(target, at, gain):
    result = identify(
        RATE_CONTROL.fly(TIME, target, DISTURBANCE, remnant=0.05, at=at, gain=gain), **TRUE_FORM
    )
    assert (result.disturbance_entry.at, result.disturbance_entry.gain) == (at, pytest.approx(gain, rel=0.02))
    assert_finds(RATE_CONTROL, result)


@pytest.mark.parametrize(
    "forcing",
    [
        pytest.param({"target": low_pass_noise(TIME, 2, seed=5)}, marks=SLOW),
        {"target": steps(TIME)},
        pytest.param(
            {"target": sines(TIME, np.array(TARGET_CYCLES) + np.sqrt(np.arange(10)) % 1)}, marks=SLOW
        ),
        pytest.param({"disturbance": low_pass_noise(TIME, 5, seed=5)}, marks=SLOW),
    ],
    ids=["noise", "steps", "sines without a common period", "turbulence"],
)
def test_other_forcing_falls_back_to_spectra(forcing):
    result = identify(RATE_CONTROL.fly(TIME, **forcing, remnant=0.1), **TRUE_FORM)
    assert result.method == "spectral"
    assert_finds(RATE_CONTROL, result)


@pytest.mark.slow
def test_strong_remnant_is_measured_and_does_not_bias_the_model():
    clean, noisy = (RATE_CONTROL.fly(TIME, TARGET, remnant=rms) for rms in (0, 0.35))
    result = identify(noisy, **TRUE_FORM)
    window = slice(-8192, None)
    assert result.remnant_fraction == pytest.approx(
        np.var((noisy.stick - clean.stick)[window]) / np.var(noisy.stick[window]), abs=0.04
    )
    assert_finds(RATE_CONTROL, result, crossover=0.08)


def test_uneven_steps_whole_pixels_and_a_clock_that_starts_anywhere():
    stamps = np.cumsum(np.random.default_rng(0).uniform(0.012, 0.022, 5250))
    sampled = {
        name: np.round(400 * np.interp(stamps, TIME, values)) for name, values in RUN.signals().items()
    }
    result = identify(TrackingRun(stamps + 1.7e9, **sampled), **TRUE_FORM)
    assert (result.method, result.run.duration_s) == ("sines", pytest.approx(WINDOW_S, abs=0.02))
    assert_finds(RATE_CONTROL, result)


def test_several_periods_are_used_but_not_the_run_in():
    time = times(70)
    result = identify(
        RATE_CONTROL.fly(time, sines(time, [2, 3, 7, 11, 19, 31, 47], window_s=20)), **TRUE_FORM
    )
    assert result.run.duration_s == pytest.approx(60)
    assert_finds(RATE_CONTROL, result)


@pytest.mark.slow
def test_a_slow_start_is_left_out_of_a_spectral_window():
    run = RATE_CONTROL.fly(TIME, low_pass_noise(TIME, 2, seed=5))
    result = identify(replace(run, output=run.output + 20 * (TIME < 12)), **TRUE_FORM)
    assert 12 <= result.run.time_s[0] <= 14


@pytest.mark.slow
def test_any_two_signals_give_the_third_and_signs_and_units_do_not_matter():
    error = RUN.target - RUN.output
    expected = identify(RUN, **TRUE_FORM)
    for changes in (
        {"target": None, "error": error},
        {"output": None, "error": error},
        {"error": -error},
        {"stick": -1e6 * RUN.stick + 5},
    ):
        result = identify(replace(RUN, **changes), **TRUE_FORM)
        assert (result.crossover_rad_s, result.delay_s, result.vaf) == pytest.approx(
            (expected.crossover_rad_s, expected.delay_s, expected.vaf), rel=1e-3
        )


def test_without_a_stick_the_given_plant_is_divided_out():
    result = identify(replace(RUN, stick=None), plant=([1], [1, 0]), **TRUE_FORM)
    assert result.model.parameters["gain"] == pytest.approx(2, rel=0.05)
    assert result.vaf > 0.95
    assert_finds(RATE_CONTROL, result)


@pytest.mark.slow
def test_validation_tells_the_same_pilot_from_another():
    same = identify(RUN, validation=RATE_CONTROL.fly(TIME, steps(TIME), remnant=0.05), **TRUE_FORM)
    other = identify(RUN, validation=ACCELERATION_CONTROL.fly(TIME, TARGET), **TRUE_FORM)
    assert same.vaf_validation > 0.95
    assert other.vaf_validation < 0.5
    assert warned(other, "under half of the pilot's action in the validation run")
    assert warned(identify(RUN, validation=RUN, **TRUE_FORM), "validates nothing")


@pytest.mark.slow
def test_no_crossover_is_made_up_beyond_the_measured_band():
    slow = RATE_CONTROL.fly(TIME, sines(TIME, [2, 3, 5, 7, 11, 13]))
    unknown, extrapolated = identify(slow, form="gain"), identify(slow, form="gain", plant="1/1,0")
    assert unknown.crossover_rad_s is unknown.phase_margin_deg is None
    assert extrapolated.crossover.source == "extrapolated"
    assert warned(unknown, "does not cross over")
    assert warned(extrapolated, "does not cross over")


def without(run, start_s, end_s):
    kept = (run.time_s < start_s) | (run.time_s > end_s)
    return TrackingRun(run.time_s[kept], **{name: values[kept] for name, values in run.signals().items()})


@pytest.mark.parametrize(
    ("run", "options", "words"),
    [
        pytest.param(RUN, {"plant": "2/1,0"}, "not the one in the data", marks=SLOW),
        (RUN, {"last_s": 25}, "Only 25 s"),
        pytest.param(without(RUN, 40, 40.5), {}, "Gaps in time", marks=SLOW),
        (replace(RUN, stick=RUN.stick.clip(-1, 1)), {}, "at a limit"),
        pytest.param(
            TrackingRun(TIME, error=RUN.target - RUN.output, stick=RUN.stick),
            {},
            "remnant biases",
            marks=SLOW,
        ),
        (RATE_CONTROL.fly(TIME, sines(TIME, [13, 41])), {}, "Too few frequencies"),
        pytest.param(ACCELERATION_CONTROL.fly(TIME, TARGET), {}, "misses the measured points", marks=SLOW),
        pytest.param(
            RATE_CONTROL.fly(TIME, None, DISTURBANCE),
            {},
            "do not show where the disturbance enters",
            marks=SLOW,
        ),
    ],
)
def test_weak_evidence_gets_a_warning(run, options, words):
    assert warned(identify(run, **options, **TRUE_FORM), words)


@pytest.mark.parametrize(
    ("run", "options", "message"),
    [
        (without(RUN, 5, 99), {}, "too short"),
        (without(RUN, 40, 60), {}, "lacks 20 s"),
        (replace(RUN, time_s=TIME * 1000), {}, "milliseconds"),
        (replace(RUN, stick=0 * TIME), {}, "stick never moves"),
        (replace(RUN, output=0 * TIME), {}, "output never moves"),
        (replace(RUN, stick=low_pass_noise(TIME, 8, seed=3)), {}, "coherence is too low"),
        (replace(RUN, stick=RUN.stick * np.nan), {}, "not finite"),
        (replace(RUN, target=0 * TIME), {}, "Neither a target nor a disturbance"),
        (replace(RUN, error=RUN.stick), {}, "not target − output"),
        (replace(RUN, stick=None, disturbance=DISTURBANCE), {}, "Name the stick"),
        (RUN, {"last_s": 100}, "whole 90 s"),
        (RUN, {"last_s": np.nan}, "whole 90 s"),
        (RUN, {"plant": "1/x"}, "1/1,0 is 1/s"),
        (RUN, {"plant": "1/0"}, "denominator of zero"),
        (RUN, {"plant": "1,0/1"}, "more zeros than poles"),
        (RUN, {"form": "lag"}, "Choose from: gain"),
        (RUN, {"forcing": "disturbance"}, "It has: target"),
    ],
)
def test_data_that_support_no_answer_are_refused(run, options, message):
    with pytest.raises(InputError, match=message):
        identify(run, **options)


@pytest.mark.slow
def test_our_own_crossover_pilot_is_recovered_from_its_recording():
    settings = {"pilot.model": "crossover", "pilot.delay_s": 0.25, "aircraft.model": "b747-nominal"}
    folder = record_simulation(load_scenario("turbulence", settings))
    result = identify(read_run(folder), form="lead")
    assert result.run.flown_by == "model"
    assert result.crossover_rad_s == pytest.approx(2.0, abs=0.05)
    assert result.delay_s == pytest.approx(0.25 + 0.02, abs=0.005)  # The pilot also has a lag of 0.02 s.
    assert not warned(result, "incomplete")

    signals = folder / "signals.arrows"
    signals.write_bytes(signals.read_bytes()[: signals.stat().st_size * 3 // 4])
    assert warned(identify(read_run(folder), form="lead"), "incomplete")


def test_a_pilot_who_sees_the_target_is_identified_from_the_disturbance():
    tracking, rejecting = (
        RATE_CONTROL.fly(TIME, TARGET),
        RATE_CONTROL.fly(TIME, None, DISTURBANCE, remnant=0.02),
    )
    stick, output = 0.5 * tracking.stick + rejecting.stick, 0.5 * tracking.output + rejecting.output
    result = identify(TrackingRun(TIME, TARGET, output, stick=stick, disturbance=DISTURBANCE), **TRUE_FORM)
    assert warned(result, "answers the target and the disturbance differently")
    assert_finds(RATE_CONTROL, result)


@pytest.mark.slow
def test_the_delft_pilot(human_data):
    path = human_data / "delft-pitch" / "ae4320_dataset.mat"
    result = identify(
        read_run(path, error="identification.e"), validation=read_run(path, error="validation.e")
    )
    assert 2.8 <= result.crossover_rad_s <= 3.3
    assert 0.22 <= result.delay_s <= 0.30
    assert result.vaf_validation >= 0.78
    assert result.remnant_fraction == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(("axis", "gain", "delay_s"), [("x", 11.07, 0.117), ("y", 10.22, 0.100)])
@pytest.mark.slow
def test_matics_pointer(human_data, axis, gain, delay_s):
    path = human_data / "matic-2022" / "difficulty-50.json"
    result = identify(read_run(path, time="tts", target=f"t{axis}s", output=f"c{axis}s"))
    assert result.model.form == "integrator"
    assert result.model.parameters["gain"] == pytest.approx(gain, rel=0.1)
    assert result.delay_s == pytest.approx(delay_s + 1 / 60, abs=0.03)  # His Euler scheme adds a sample.
    assert warned(result, "edge of stability")
    assert result.phase_margin_deg is None


@pytest.mark.slow
def test_delft_yaw_single_runs_agree_with_five_and_five_with_the_lab(human_data):
    # From a separate five-parameter fit of each person's five runs.
    five_run_delays_s = {
        (1, 2): 0.265,
        (2, 2): 0.305,
        (3, 2): 0.251,
        (1, 3): 0.269,
        (2, 3): 0.279,
        (3, 3): 0.271,
    }
    far_off = held = 0
    for (person, condition), delay_s in five_run_delays_s.items():
        lab = loadmat(human_data / "delft-yaw" / f"ae2224I_measurement_data_subj{person}_C{condition}.mat")
        shared = {"time_s": lab["t"][0], "target": lab["ft"][:, 0], "disturbance": lab["fd"][:, 0]}
        runs = [TrackingRun(**shared, error=e, stick=u) for e, u in zip(lab["e"].T, lab["u"].T, strict=True)]
        pooled = identify(runs, last_s=WINDOW_S)
        assert pooled.response.frequency_rad_s == pytest.approx(lab["w_FC"][:, 0])
        assert pooled.response.pilot == pytest.approx(lab["Hpe_FC"][:, 0], rel=1e-6)
        assert pooled.delay_s == pytest.approx(delay_s, abs=0.025)
        assert pooled.doubts == ()
        for single in (identify(run, last_s=WINDOW_S) for run in runs):
            far_off += max(abs(single.delay_s - five_s) for five_s in (delay_s, pooled.delay_s)) > 0.08
            low_s, high_s = single.delay_interval_s
            held += low_s <= min(delay_s, pooled.delay_s) <= max(delay_s, pooled.delay_s) <= high_s
    assert far_off <= 1
    assert held >= 26
