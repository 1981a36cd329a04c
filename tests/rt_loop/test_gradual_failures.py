"""Gradual failures, and transfer functions on several axes, against SciPy's solver and single axes."""

import numpy as np
import pytest
import scipy.io
from scipy.integrate import solve_ivp
from scipy.special import expit

import logs
from rt_loop import InputError, load_scenario, simulate
from rt_loop.assessment.frozen import frozen_loop
from rt_loop.offline.batch import batch_scores
from rt_loop.signals import sigmoid

RATE_HZ = 1000
TIMES_S = np.arange(6 * RATE_HZ) / RATE_HZ


def stick_at(time_s):
    return np.sin(2 * time_s) + 0.5 * np.sin(5 * time_s)


def flown(aircraft, *failures, stick=True):
    scenario = {"duration_s": 6, "rate_hz": RATE_HZ, "aircraft": aircraft, "failures": list(failures)}
    held = stick_at(TIMES_S + 0.5 / RATE_HZ)
    return simulate(scenario | {"controller": {"model": "fixed"}}, stick=held if stick else None)


def solved(rates, states):
    return solve_ivp(rates, (0, 6), np.zeros(states), t_eval=TIMES_S, rtol=1e-9, atol=1e-11, max_step=0.01).y


def test_the_sigmoid_is_scipys():
    x = np.linspace(-60, 60, 1001)
    np.testing.assert_allclose(sigmoid(x), expit(x), rtol=1e-11, atol=1e-17)


def test_effectiveness_follows_the_sigmoid_and_a_later_step_replaces_it():
    gradual, step = {"time_s": 2, "effectiveness": 0.4, "rate_per_s": 3}, {"time_s": 5, "effectiveness": 0.9}
    flight = flown({}, step, gradual)
    expected = np.where(TIMES_S < 5, 1 - 0.6 * expit(3 * (TIMES_S - 2)), 0.9)
    np.testing.assert_allclose(flight["effectiveness"], expected, atol=1e-11)
    assert [event.get("rate_per_s") for event in flight.events if event["kind"] == "failure"] == [3, None]


@pytest.mark.parametrize("keeps", ["derivatives", "observer-form"])
@pytest.mark.parametrize("rate_per_s", [2, 0])
def test_each_coefficient_changes_as_in_the_equation_of_its_form(keeps, rate_per_s):
    def rates(time_s, x):
        share = expit(rate_per_s * (time_s - 3)) if rate_per_s else time_s >= 3
        K, a_1, a_2, a_3 = np.array([60, 9, 20, 0]) + share * np.array([-40, -5, -14, 2])
        if keeps == "derivatives":
            return [x[1], x[2], K * stick_at(time_s) - a_1 * x[2] - a_2 * x[1] - a_3 * x[0]]
        return [x[1] - a_1 * x[0], x[2] - a_2 * x[0], K * stick_at(time_s) - a_3 * x[0]]

    change = {"time_s": 3, "transfer_function": "20/1,4,6,2", "rate_per_s": rate_per_s, "keeps": keeps}
    expected = solved(rates, 3)[0]
    found = flown({"transfer_function": "60/1,9,20,0"}, change)["pitch_deg"]
    np.testing.assert_allclose(found, expected, atol=1e-3 * np.abs(expected).max())


def test_a_matrix_changes_element_by_element():
    before, after = np.array([[-2.0, -1], [1, 0]]), np.array([[0.3, -4], [1, 0]])
    plant = {
        "A_p": before.tolist(),
        "B_p": [2, 0],
        "C_1": [1, 0],
        "C_2": [0, 1],
        "short_period_states": ["state_1"],
    }
    flight = flown(plant, {"time_s": 3, "A_p": after.tolist(), "rate_per_s": 2})
    expected = solved(
        lambda time_s, x: (
            (before + expit(2 * (time_s - 3)) * (after - before)) @ x + [2 * stick_at(time_s), 0]
        ),
        2,
    )
    np.testing.assert_allclose(flight["state_2"], expected[1], atol=1e-3)


def test_on_the_way_a_plant_with_zeros_has_the_coefficients_in_between():
    # So slow a change stands still, a quarter of the way.
    change = {"time_s": np.log(3) * 1e9, "transfer_function": "5,1,9/1,7,6,4", "rate_per_s": 1e-9}
    flight = flown({"transfer_function": "1,5,1/1,3,2,8"}, change)
    between = flown({"transfer_function": "2,4,3/1,4,3,7"})
    np.testing.assert_allclose(flight["pitch_deg"], between["pitch_deg"], atol=1e-6)
    assert frozen_loop(flight, 3).closed.response(2j) == pytest.approx(
        frozen_loop(between, 3).closed.response(2j)
    )


@pytest.mark.parametrize("pilot", ["trained", "precision"])
def test_two_axes_fly_as_each_does_alone_and_in_a_batch_and_verify(pilot):
    before, after = ["4/(s(s+4))", "(s+3)/(2s+2)"], ["3/(s(s+0.5))", "(s+9)/(2s+4)"]

    def scenario(axes):
        keys = {"model": pilot, "lead_s": 0.5, "lag_s": 3, "crossover_rad_s": 1, "remnant_rms_deg_s": 0}
        failure = {"time_s": 8, "transfer_function": after[axes], "rate_per_s": 1, "effectiveness": 0.8}
        table = {"aircraft": {"transfer_function": before[axes]}, "failures": [failure], "pilot": keys}
        return load_scenario(table | {"duration_s": 20, "task": {"kind": "square", "period_s": 8}})

    both = simulate(scenario(slice(2)))
    for axis, column in enumerate(["pitch_deg", "roll_deg"]):
        np.testing.assert_allclose(both[column], simulate(scenario(axis))["pitch_deg"], atol=1e-5)
    assert batch_scores([both.scenario]) == [{"ticks": both.ticks, **both.scores()}]
    assert logs.verify(logs.save(both, "both"))["ok"]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"failures.0.transfer_function": "1/s"}, "another number of poles"),
        ({"failures.0.transfer_function": ["1/s^2"] * 3}, "has 3 axes, and the aircraft 2"),
        ({"failures.0.rate_per_s": -1}, "failures.0.rate_per_s"),
        ({"aircraft.transfer_function": ["1/s", "s^2"]}, "more zeros than poles"),
        ({"aircraft.transfer_function": [1, 2]}, "must be a text in quotes"),
        ({"aircraft.transfer_function": ["1/s"] * 7}, "past the limit of 6"),
        ({"task.phases_rad": [0, 1]}, r"task.phases_rad has shape 2×2; make it 2×10"),
    ],
)
def test_what_cannot_be_flown_is_refused_with_the_reason(overrides, words):
    with pytest.raises(InputError, match=words):
        load_scenario("zaal", overrides)


@pytest.mark.parametrize(("condition", "rate_per_s"), [("C5", 0.5), ("C8", 0)])
def test_zaals_scenario_has_his_target_and_answers_a_real_stick_as_his_aircraft_did(
    human_data, condition, rate_per_s
):
    run = scipy.io.loadmat(human_data / "zaal-2016" / f"pilot-3_{condition}.mat")
    stick = np.column_stack([run[f"{axis}_stick"][:9000, 0] for axis in ("pitch", "roll")])
    flight = simulate("zaal", {"rate_hz": 100, "failures.0.rate_per_s": rate_per_s}, stick=stick)
    for axis in ("pitch", "roll"):
        target_deg = run[f"{axis}_target"].ravel()[808:9000]
        np.testing.assert_allclose(flight[f"reference_{axis}_deg"][808:], target_deg, atol=0.005)
        ours, his = (np.diff(deg[1000:6500]) for deg in (flight[f"{axis}_deg"], run[f"{axis}_output"][:, 0]))
        assert np.var(ours - his) < 0.005 * np.var(his)
