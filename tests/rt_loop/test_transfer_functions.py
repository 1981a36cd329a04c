"""Plants that are given as transfer functions, and failures that change the dynamics."""

import control
import numpy as np
import pytest

from rt_loop import InputError, load_scenario, simulate, sweep
from rt_loop.aircraft.named import B747_KEYS
from rt_loop.assessment.realism import realism_warnings
from rt_loop.flight.closed_loop import with_pilot_resolved
from rt_loop.linear.transfer_function import parse_transfer_function
from rt_loop.pilots import PILOTS

TIMES_S = np.arange(800) / 200
STICK = np.sin(2 * TIMES_S) + (TIMES_S > 1)


def flown(text, failures=()):
    table = {"duration_s": 4, "aircraft": {"transfer_function": text}, "failures": list(failures)}
    return simulate(table, stick=STICK)


@pytest.mark.parametrize(
    ("numerator", "denominator"),
    [
        ([3], [1]),
        ([1], [1, 0]),
        ([1], [1, -1]),
        ([2, 6], [1, 1]),
        ([-1, 5], [1, 1, 0]),
        ([5e5, 6e5], [1, 115, 5800, 2e4, 1e5, 0]),
    ],
)
def test_a_stick_gets_python_controls_answer(numerator, denominator):
    flight = flown("/".join(",".join(map(str, side)) for side in (numerator, denominator)))
    held = control.c2d(control.ss(control.tf(numerator, denominator)), 1 / 200)
    expected = control.forced_response(held, TIMES_S, STICK).outputs if held.nstates else 3 * STICK
    np.testing.assert_allclose(flight["pitch_deg"], expected, atol=1e-6)
    assert flight.scenario.controller.model == "fixed"


@pytest.mark.parametrize(
    "text",
    [
        "64/1,15.3,0",
        "[0, 128]/[2, 30.6, 0]",
        "64/(s(s+15.3))",
        "64/s/(s + 15.3)",
        "64s/(s³+15.3s^2)",
        "(64/s)(1/(s+15.3))",
    ],
)
def test_it_can_be_written_in_several_ways(text):
    parsed = parse_transfer_function(text)
    assert [*parsed.numerator, *parsed.denominator] == pytest.approx([64, 1, 15.3, 0])


@pytest.mark.parametrize(
    "value",
    [
        "1,0,0/1,1",
        "s",
        "1/0",
        "0/1,1",
        "",
        "1//2",
        "1/1,x",
        "nan/1",
        "1/s(s+1)",
        "1/2s",
        "1/s^999",
        "2e5/(s+2e5)",
        "__import__('os')",
        [1, 2],
        True,
        "1,0/1,1",
    ],
)
def test_an_improper_or_malformed_one_names_its_key(value):
    with pytest.raises(InputError, match=r"^aircraft\.transfer_function "):
        load_scenario("sines", {"aircraft.transfer_function": value})


@pytest.mark.parametrize(
    ("base", "keys", "words"),
    [
        (
            "integrator",
            {"failures.0.transfer_function": "1,0/1"},
            r"failures\.0\.transfer_function has more zeros",
        ),
        ("integrator", {"failures.0.A_p": [[1]]}, r"give failures\.0\.transfer_function"),
        ("default", {"failures.0.transfer_function": "1/s"}, r"give failures\.0\.A_p"),
        ("default", {"failures.0.A_p": [[1]]}, r"failures\.0\.A_p has shape 1×1"),
        (
            "integrator",
            {"aircraft.transfer_function": "9/(s^2+9)"},
            r"undamped mode at pilot\.crossover_rad_s",
        ),
        ("two-input", {"aircraft.transfer_function": "1/s"}, "keep one of them"),
        ("integrator", {"controller.model": "mrac"}, r"such as \[\[1\.0\]\].*initial_K_x"),
    ],
)
def test_keys_that_do_not_fit_together_are_named(base, keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(base, keys)


@pytest.mark.parametrize(
    ("before", "after"), [("1/s", "4/s^2"), ("4/s^2", "-2/s"), ("2", "1/s"), ("1/s", "(s+3)/(s+1)")]
)
def test_new_dynamics_take_over_without_a_jump(before, after):
    pitch_deg = flown(before, [{"time_s": 2, "transfer_function": after}])["pitch_deg"]
    np.testing.assert_allclose(pitch_deg[:400], flown(before)["pitch_deg"][:400], atol=1e-12)
    assert np.abs(np.diff(pitch_deg[390:410])).max() < 0.04  # no more than any of them moves in a tick
    # From then on the output obeys the new differential equation, at full effectiveness.
    new = parse_transfer_function(after)

    def operate(polynomial, signal):
        total = np.zeros_like(signal)
        for coefficient in polynomial:
            total = np.gradient(total, TIMES_S) + coefficient * signal
        return total[410:-5]

    np.testing.assert_allclose(operate(new.denominator, pitch_deg), operate(new.numerator, STICK), atol=0.03)


def test_a_failure_can_change_the_747s_matrix():
    keys = {"controller.model": "fixed", "duration_s": 4}
    changed = simulate("default", keys | {"failures": [{"time_s": 0, "A_p": B747_KEYS.A_n}]}, stick=STICK)
    nominal = simulate("default", keys | {"aircraft.model": "b747-nominal"}, stick=STICK)
    np.testing.assert_allclose(changed["pitch_deg"], nominal["pitch_deg"], atol=1e-12)


@pytest.mark.parametrize("model", PILOTS)
@pytest.mark.parametrize("text", ["-0.5/s", "(1-s/8)/(s(s/4+1))"])
@pytest.mark.slow
def test_every_pilot_finds_the_sign_of_an_awkward_plant(model, text):
    flight = simulate(
        "integrator", {"aircraft.transfer_function": text, "pilot.model": model, "pilot.crossover_rad_s": 1.2}
    )
    assert flight.scores()["rms_error_deg"] < 0.8 * flight["reference_deg"].std()


@pytest.mark.parametrize("model", ["mrac", "l1"])
def test_an_adaptive_controller_flies_an_integrator_with_the_advised_feedback(model):
    keys = {"controller": {"model": model, "L_x": [[1.0]], "initial_K_x": [[1.0]]}, "duration_s": 4}
    flight = simulate("integrator", keys, stick=np.ones(800))
    assert flight["pitch_deg"][-1] == pytest.approx(1 - np.exp(-4), abs=0.01)
    assert realism_warnings(flight) == []


def test_feedback_that_shapes_only_the_reference_model_is_warned_of():
    flight = simulate("integrator", {"controller": {"model": "mrac", "L_x": [[1.0]]}, "duration_s": 1})
    assert "initial_K_x" in realism_warnings(flight)[0]


def test_setting_or_leaving_a_transfer_function_brings_its_own_defaults():
    taken = load_scenario(load_scenario("sines"), {"aircraft.transfer_function": "1/s"})
    assert (taken.controller.model, with_pilot_resolved(taken).pilot.lead_s) == ("fixed", 0)
    left = load_scenario(taken, {"aircraft.model": "b747"})
    assert (left.controller.model, left.aircraft.transfer_function) == ("mrac", None)


def test_a_pilot_is_equalised_for_the_loop_that_each_run_flies():
    def error(**keys):
        return simulate("integrator", {"duration_s": 10, **keys}).scores()["rms_error_deg"]

    plants = ["1", "1/s", "1/s^2"]
    rows = sweep("integrator", {"aircraft.transfer_function": plants}, {"duration_s": 10}).rows()
    assert [row["rms_error_deg"] for row in rows] == [
        error(aircraft={"transfer_function": one}) for one in plants
    ]
    by_feedback = error(controller={"L_x": [20], "L_r": [20]})
    assert by_feedback == pytest.approx(error(aircraft={"transfer_function": "20/(s+20)"}), rel=1e-3)
