"""Against an independent solver, the printed design values and the paper's finding."""

import numpy as np
import pytest

from logs import read_recording
from rt_loop import load_scenario, simulate
from rt_loop.flight.closed_loop import closed_loop, design
from support.flights import REFERENCE
from support.in_process import run


def reference(case):
    return np.genfromtxt(REFERENCE / f"{case}.csv", delimiter=",", names=True)


def worst_error(case, rate_hz, column="pitch_deg"):
    scenario, stick = load_scenario(REFERENCE / f"{case}.toml", {"rate_hz": rate_hz}), None
    if "stick" in case:
        times_s, commands = np.loadtxt(REFERENCE / f"{case}-input.csv", delimiter=",", skiprows=1).T
        stick = commands[np.searchsorted(times_s, np.arange(scenario.ticks) / rate_hz + 1e-9) - 1]
    flight = simulate(scenario, stick=stick)
    return np.abs(flight[column][:: rate_hz // 10] - reference(case)[column]).max()


@pytest.mark.parametrize("case", ["square-fast", "square-slow", "unstable-fast", "exact-integral"])
@pytest.mark.parametrize(("rate_hz", "tolerance_deg"), [(1000, 0.06), (10_000, 0.01)])
def test_the_model_pilot_agrees_with_the_reference(case, rate_hz, tolerance_deg):
    assert worst_error(case, rate_hz) < tolerance_deg


@pytest.mark.parametrize("case", ["elevator-fixed", "elevator-hedged", "elevator-stick"])
@pytest.mark.parametrize(("rate_hz", "tolerance_deg"), [(1000, 0.01), (10_000, 0.002)])
def test_a_real_elevator_agrees_with_the_reference(case, rate_hz, tolerance_deg):
    assert worst_error(case, rate_hz) < tolerance_deg


def test_the_crossover_model_and_the_command_agree_with_the_reference():
    assert worst_error("square-fast", 1000, "crossover_pitch_deg") < 0.001
    assert worst_error("square-fast", 10_000, "command_deg_s") < 0.01


@pytest.mark.parametrize("case", ["stick", "full-stick"])
@pytest.mark.parametrize("rate_hz", [20, 200, 1000])
@pytest.mark.slow
def test_a_recorded_stick_agrees_with_the_reference_at_any_rate(case, rate_hz):
    files = [REFERENCE / f"{case}.toml", "--input", REFERENCE / f"{case}-input.csv"]
    run("simulate", *files, "--set", f"rate_hz={rate_hz}", "--out", "flight")
    pitch_deg = read_recording("flight")["pitch_deg"][:: rate_hz // 10]
    assert np.abs(pitch_deg - reference(case)["pitch_deg"]).max() < 0.01


def test_the_error_falls_in_proportion_to_the_tick():
    errors = [worst_error("square-fast", rate_hz) for rate_hz in (50, 200, 1000, 5000)]
    assert np.all(np.divide(errors[:-1], errors[1:]) > 3)


def test_the_design_values():
    scenario = load_scenario()
    designed = design(scenario)
    first_row = simulate(scenario, {"duration_s": 0.1})
    for value, expected in [
        (designed.L_r, -2.610672),
        (designed.theta_x, [0.005107, -0.027998, 0.591395, 1.000137]),
        (designed.theta_r, 1.076458),
        (closed_loop(scenario).constants["controller.P_1_B_p"], [-0.040987, 0.557578, -1.832310, -5.102619]),
        (designed.P_2 @ designed.plant.B_p, [0.004951, -0.000510, -0.004789, -0.006372]),
        (
            [first_row[f"gain_Phi_1_1_{j}"][0] for j in (1, 2, 3, 4)],
            [-0.009773, 0.044506, -0.722473, -0.999428],
        ),
        (
            np.sort_complex(np.linalg.eigvals(designed.A_m)),
            [-1.118642 - 1.389837j, -1.118642 + 1.389837j, -0.278701, -0.012694],
        ),
    ]:
        np.testing.assert_allclose(np.ravel(value), expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("model", "K_x", "mismatch"),
    [
        ("b747", [0.006121, -0.010518, -0.474145, -0.004397], 1e-4),
        ("b747-unstable", [0.013804, 0.013316, -1.511430, -0.135515], 1e-12),
        ("b747-nominal", [0, 0, 0, 0], 1e-12),
    ],
)
def test_each_747_meets_the_matching_condition(model, K_x, mismatch):
    plant = design(load_scenario({"aircraft": {"model": model}})).plant
    ideal = np.linalg.pinv(plant.B_p) @ (plant.A_p - plant.A_n)
    np.testing.assert_allclose(ideal[0], K_x, atol=1e-6)
    assert np.abs(plant.A_p - plant.B_p @ ideal - plant.A_n).max() < mismatch


def test_slow_adaptation_saturates_and_oscillates_where_fast_does_not():
    fast, slow = simulate("paper-fast").scores(), simulate("paper-slow").scores()
    assert fast["saturated_fraction"] == pytest.approx(0.044, abs=0.002)
    assert fast["stick_travel_deg_s"] == pytest.approx(380, rel=0.03)
    assert fast["oscillation_fraction"] == 0
    # This run is chaotic, so only its statistics are the same from one computer to the next.
    assert 0.3 < slow["saturated_fraction"] < 0.5
    assert 15_000 < slow["stick_travel_deg_s"] < 27_000
    assert slow["oscillation_fraction"] > 0.5


@pytest.mark.parametrize(("gamma_x", "travel_deg_s"), [(1, 65), (0.01, 114)])
def test_the_effect_is_milder_on_the_printed_747(gamma_x, travel_deg_s):
    task = {"kind": "steps", "times_s": list(range(0, 70, 10)), "values_deg": [2, 0, -2, 0, 2, 0, -2]}
    flight = simulate(REFERENCE / "square-fast.toml", {"controller.gamma_x": gamma_x, "task": task})
    assert flight.scores()["stick_travel_deg_s"] == pytest.approx(travel_deg_s, rel=0.03)
