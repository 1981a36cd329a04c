"""`import`, on runs whose output comes from SciPy's solver and not from ours."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, signal, special
from scipy.io import loadmat, savemat

import logs
import rt_loop
from rt_loop.errors import InputError
from rt_loop.linear.transfer_function import parse_transfer_function
from support.in_process import run, run_json

SLOW = pytest.mark.slow
T = np.arange(2000) / 50
FREQUENCIES = np.array([0.5, 1, 2, 4, 8])


def noise(seed, size=1.0):
    values = signal.sosfilt(
        signal.butter(2, [0.1, 1.5], "band", fs=50, output="sos"),
        np.random.default_rng(seed).normal(size=3000),
    )
    return size * values / values.std()


def lab_run(plant="4/1,2,0", seed=0, delay=0, at_input=0.0, at_output=0.0, gain=1.0):
    """The last 40 s of a minute. The error only has to look like a pilot's."""
    stick, disturbance, transfer = noise(seed), noise(99, 0.5), parse_transfer_function(plant)
    arrived = np.roll(stick, delay) + at_input * disturbance
    arrived[-len(T) :] *= gain
    output = signal.lsim((transfer.numerator, transfer.denominator), arrived, np.arange(3000) / 50)[1]
    output = output + at_output * disturbance
    columns = {"target": output + 0.1 * output.std() * stick, "output": output, "stick": stick}
    columns |= {"disturbance": disturbance} if at_input or at_output else {}
    return {"time": T} | {name: values[-len(T) :] for name, values in columns.items()}


def imported(columns, out="out", **options):
    np.savez("lab.npz", **columns)
    (recording,) = logs.import_runs("lab.npz", out, **options)
    return recording


def response(text):
    transfer = parse_transfer_function(text)
    return signal.freqs(transfer.numerator, transfer.denominator, FREQUENCIES)[1]


def warnings(recording):
    return " ".join(logs.info(recording)["warnings"])


def test_a_run_is_recorded_as_measured_and_needs_its_file_no_more():
    columns = lab_run(at_input=1)
    columns |= {name: 300 * columns[name] for name in ("target", "output", "stick", "disturbance")}
    imported(columns, plant="4/(s*(s+2))", participant="P7")
    Path("lab.npz").unlink()
    recording, names = (
        logs.read_recording("out"),
        ("reference_deg", "pitch_deg", "command_deg_s", "disturbance_deg_s"),
    )
    assert [recording[name].tolist() for name in ("time_s", *names)] == [
        one.tolist() for one in columns.values()
    ]
    task = recording.scenario.task
    assert task.target(1, 40)(T)[:, 0] == pytest.approx(columns["target"], rel=1e-9)
    assert (task.starts_in_flight, task.period_s) == (True, 0)
    summary = logs.info(recording)
    assert (summary["flown_by"], summary["saturated_fraction"], summary["warnings"]) == ("imported", 0, [])
    assert summary["imported"]["plant"]["explained"] > 0.9999

    verified = logs.verify(recording)
    assert (verified["ok"], verified["reproduced"], verified["plant_explains"] > 0.9999) == (True, None, True)
    header = Path("out/flight.json")
    header.write_text(header.read_text().replace("P7", "P8"))
    assert not logs.verify("out")["ok"]


@pytest.mark.parametrize(
    "plant",
    [
        "2/1,0",
        pytest.param("-15/1,0,0", marks=SLOW),
        pytest.param("30/1,6,30", marks=SLOW),
        pytest.param("3,3/1,2.6,7.6,0", marks=SLOW),
        pytest.param("2/1,-0.05", marks=SLOW),
        "0.4/1",
    ],
)
def test_the_plant_is_estimated_from_a_run_cut_from_mid_flight(plant):
    columns = lab_run(plant)
    recording = imported(columns | {"stick": columns["stick"] + 5})
    assert response(recording.scenario.aircraft.transfer_function) == pytest.approx(response(plant), rel=0.02)
    assert (recording.scenario.stick.transport_delay_s, warnings(recording)) == (0, "")


@pytest.mark.slow
def test_a_delay_in_the_plant_is_found_or_missed_aloud():
    scenario = imported(lab_run(delay=5)).scenario
    assert response(scenario.aircraft.transfer_function) == pytest.approx(response("4/1,2,0"), rel=0.02)
    assert scenario.stick.transport_delay_s == pytest.approx(0.1 - 0.01, abs=0.003)  # less our own hold
    assert "transport_delay_s=0.09" in warnings(imported(lab_run(delay=5), "given", plant="4/1,2,0"))


@pytest.mark.slow
def test_a_wrong_plant_is_warned_of_with_the_right_one():
    said = warnings(imported(lab_run("2/1,0"), plant="2.4/1,0"))
    assert "The given plant explains only 96.0%" in said  # a fifth too much, squared
    assert response(said.partition("The plant ")[2].split()[0]) == pytest.approx(response("2/1,0"), rel=0.01)
    columns = lab_run()
    columns["stick"] = noise(5)[: len(T)]
    assert "No linear plant" in warnings(imported(columns, "unrelated"))


@pytest.mark.parametrize("entry", [pytest.param({"at_input": -3}, marks=SLOW), {"at_output": 1}])
def test_a_disturbance_is_recorded_where_our_loop_adds_it(entry):
    columns = lab_run(**entry)
    recording = imported(columns, plant="4/1,2,0")
    assert recording["error_deg"] == pytest.approx(columns["target"] - columns["output"])
    assert recording["disturbance_deg_s"] == pytest.approx(
        entry.get("at_input", 0) * columns["disturbance"], rel=0.01
    )
    assert logs.verify(recording)["plant_explains"] > 0.999
    assert not warnings(recording)


@pytest.mark.slow
def test_a_failure_is_found_if_unstated_and_checked_if_stated():
    columns = lab_run("2/1,0", gain=np.where(T < 25, 1, 0.4))
    assert "--set failures.0.time_s=25." in warnings(imported(columns))
    failure = {"failures.0.time_s": 25, "failures.0.transfer_function": "0.8/1,0"}
    recording = imported(columns, "stated", overrides=failure, from_s=5)
    assert [(event["kind"], event["time_s"]) for event in recording.events] == [("failure", 20)]
    assert not warnings(recording)
    wrong = {"failures.0.time_s": 25, "failures.0.effectiveness": 0.6}
    assert "From 25 s on, the stated plant" in warnings(imported(columns, "wrong", overrides=wrong))


def test_a_plant_that_does_not_suit_the_default_pilots_bounds_is_imported():
    recording = imported(lab_run("0.02/1,0,0"), plant="0.02/1,0,0", overrides={"pilot.lqr_q": 3000})
    assert np.abs(recording.header.constants["pilot.Phi_1"]).max() > 10


@pytest.mark.slow
def test_a_stick_against_its_stop_is_noticed():
    stick = np.clip(noise(0)[: len(T)], -1.5, 1.5)
    output = signal.lsim(([2], [1, 0]), stick, T)[1]
    columns = {"time": T, "target": output + 0.1 * stick, "output": output, "stick": stick}
    assert "--set stick.limit_deg_s=1.5" in warnings(imported(columns))
    assert (
        logs.info(imported(columns, "limited", overrides={"stick.limit_deg_s": 1.5}))["saturated_fraction"]
        > 0.05
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plant": "1,0/1"}, "--plant has more zeros"),
        ({"overrides": {"duration_s": 10}}, "come from the file"),
        ({"overrides": {"failures.0.time_s": 70}}, "ends at 40 s"),
        ({"overrides": {"failures.0.time_s": 2}}, "Give the plant with --plant"),
        ({"out": "."}, "not an empty folder"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(options, message):
    with pytest.raises(InputError, match=message):
        imported(lab_run(), **options)
    assert not Path("out").exists()


def test_the_command_makes_a_recording_of_each_run_and_says_that_it_was_imported():
    first, second = lab_run(seed=1), lab_run(seed=2)
    savemat(
        "lab.mat",
        {"t": T} | {name: np.c_[first[name], second[name]] for name in ("target", "output", "stick")},
    )
    done = run("import", "lab.mat", "--out", "out")
    assert "estimated from the data. It explains 100.0%" in done.stdout
    assert [one.stick.tolist() for one in logs.read_runs("out")] == [
        first["stick"].tolist(),
        second["stick"].tolist(),
    ]
    assert str(Path.cwd()) not in Path("out/run-2/flight.json").read_text()
    assert "imported and not flown here" in run("verify", "out/run-2").stdout


@pytest.mark.slow
def test_an_experiment_can_be_flown_again_from_its_import_or_its_file():
    setup = {"aircraft.transfer_function": "1/1,0", "pilot.model": "crossover", "pilot.lead_s": 0}
    original = rt_loop.simulate(
        "sines", setup | {"task.disturbance_gain": 1, "duration_s": 110, "rate_hz": 50}
    )
    logs.export(logs.save(original, "original"), "lab.parquet")
    (recording,) = logs.import_runs("lab.parquet", "out", from_s=20)
    assert (recording.scenario.task.period_s, recording.scenario.task.starts_in_flight) == (81.92, True)
    again = rt_loop.simulate("out/scenario.toml", setup | {"rate_hz": 50})
    assert again["pitch_deg"][400:] == pytest.approx(recording["pitch_deg"], abs=0.01)

    task = run_json("scenarios", "--task", "lab.parquet", "--until", 30)
    assert rt_loop.simulate(task, setup | {"rate_hz": 50})["pitch_deg"] == pytest.approx(
        original["pitch_deg"][:1500], abs=1e-7
    )


@pytest.mark.slow
def test_the_delft_runs(human_data):
    path = human_data / "delft-yaw" / "ae2224I_measurement_data_subj2_C2.mat"
    (recording,) = logs.import_runs(path, "out", run=5)
    lab = loadmat(path)
    np.testing.assert_allclose(recording["error_deg"], lab["e"][:, 4], atol=1e-12)
    np.testing.assert_allclose(recording["pitch_deg"], lab["x"][:, 4], atol=1e-5)  # the lab rounded its own
    assert response(recording.scenario.aircraft.transfer_function) == pytest.approx(
        response("64/1,15.3,0"), rel=0.06
    )
    assert (recording.scenario.task.period_s, warnings(recording)) == (81.92, "")


def changing_run(rate_per_s, keeps):
    """From 20/(s(s + 4)) to 8/(s(s + 0.5)) at 22 s."""
    stick = noise(0)[: len(T)]

    def rates(time_s, state):
        share = special.expit((rate_per_s or 1e4) * (time_s - 22))
        pushed, damping = (20 - 12 * share) * np.interp(time_s, T, stick), 4 - 3.5 * share
        if keeps == "observer-form":
            return [state[1] - damping * state[0], pushed]
        return [state[1], pushed - damping * state[1]]

    output = integrate.solve_ivp(rates, T[[0, -1]], [1, 4], t_eval=T, max_step=0.02).y[0]
    return {"time": T, "target": output + 0.1 * stick, "output": output, "stick": stick}


def change(**keys):
    return {"failures": [{"time_s": 22, "transfer_function": "8/(s(s+0.5))", **keys}]}


@pytest.mark.slow
@pytest.mark.parametrize("keeps", ["derivatives", "observer-form"])
def test_a_gradual_change_passes_in_either_form_and_the_better_form_is_named(keeps):
    recording = imported(changing_run(0.8, keeps), overrides=change(rate_per_s=0.8))
    assert response(recording.scenario.aircraft.transfer_function) == pytest.approx(
        response("20/1,4,0"), rel=0.02
    )
    assert (warnings(recording), recording.scenario.failures[0].keeps) == ("", "derivatives")
    assert ("keeps=observer-form" in str(recording.header.source["notes"])) == (keeps == "observer-form")
    assert logs.verify(recording)["plant_explains"] > 0.999


@pytest.mark.slow
@pytest.mark.parametrize(("true", "stated"), [(0.8, {}), (0, {"rate_per_s": 0.8, "time_s": 20})])
def test_a_change_at_the_wrong_rate_or_time_is_warned_of_with_the_right_ones(true, stated):
    said = warnings(imported(changing_run(true, "derivatives"), overrides=change(**stated)))
    time_s, rate_per_s = map(float, re.search(r"time_s=(\S+) and rate_per_s=(\S+)", said).groups())
    assert (time_s, rate_per_s) == (pytest.approx(22, abs=0.3), pytest.approx(true, abs=0.1))


def two_axes(**roll):
    runs = {"pitch": lab_run("2/1,0", seed=1), "roll": lab_run("4/1,2,0", seed=2, **roll)}
    return {"time": T} | {
        f"{axis}_{name}": values
        for axis, run in runs.items()
        for name, values in run.items()
        if name != "time"
    }


BOTH = {name: [f"pitch_{name}", f"roll_{name}"] for name in ("target", "output", "stick")}


@pytest.mark.slow
def test_two_axes_each_keep_their_signals_plant_and_task():
    columns = two_axes(at_input=1)
    np.savez("lab.npz", **columns)
    done = run(
        *("import", "lab.npz", "--out", "out", "--target", "pitch_target,roll_target"),
        *("--output", "pitch_output", "--output", "roll_output", "--stick", "pitch_stick, roll_stick"),
        *("--disturbance", "none,roll_disturbance", "--plant", "2/1,0", "--plant", "estimate"),
    )
    assert "Plant of roll" in done.stdout
    recording = logs.read_recording("out")
    pitch, roll = recording.scenario.aircraft.transfer_function
    assert (pitch, response(roll)) == ("2/1,0", pytest.approx(response("4/1,2,0"), rel=0.02))
    for role, name in (("reference", "target"), ("output", "output"), ("command", "stick")):
        np.testing.assert_array_equal(recording.stacked(role), [columns[one] for one in BOTH[name]])
    task = recording.scenario.task
    np.testing.assert_allclose(task.target(2, 40)(T).T, recording.stacked("reference"), rtol=1e-9)
    np.testing.assert_allclose(task.disturbance(2)(T).T, [0 * T, columns["roll_disturbance"]], rtol=1e-9)
    assert (warnings(recording), logs.verify(recording)["plant_explains"] > 0.999) == ("", True)
    assert len(rt_loop.load_scenario("out/scenario.toml").stick.limit_deg_s) == 2


@pytest.mark.slow
def test_a_fault_of_one_axis_is_told_with_its_name_and_the_axes_stay_in_step():
    columns = two_axes(delay=8)
    columns["roll_output"][:100] = np.nan
    recording = imported(columns, **BOTH)
    assert "Roll: Its plant has a delay of 0.15 s" in warnings(recording)
    assert "Pitch:" not in warnings(recording)
    np.testing.assert_allclose(recording.stacked("command"), [columns[one][100:] for one in BOTH["stick"]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stick": "pitch_stick"}, "--stick names 1 column, but another option names 2"),
        ({"stick": "pitch_stick,pitch_stick"}, "Two axes would have the column 'pitch_stick'"),
        ({"stick": "pitch_stick,aileron"}, "no column 'aileron'"),
        ({name: columns[::-1] for name, columns in BOTH.items()}, "these columns in the order roll, pitch"),
        ({"plant": ["1/s"] * 3}, "3 plants, but the columns name 2 axes"),
        ({"overrides": change(transfer_function=["1/s"] * 3)}, "has 3 axes, and the columns name 2"),
    ],
)
def test_axes_that_do_not_match_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        imported(two_axes(), **BOTH | options)
    assert not Path("out").exists()


def test_a_comma_in_a_columns_name_does_not_make_two_axes():
    columns = lab_run("2/1,0")
    columns["stick, raw"] = columns.pop("stick")
    assert len(imported(columns, stick="stick, raw", plant="2/s").axes) == 1


@pytest.mark.slow
def test_zaals_gradual_change_in_both_axes(human_data):
    failure = {"time_s": 50, "rate_per_s": 0.5, "transfer_function": "20.9/(s(s+0.167))"}
    path = human_data / "zaal-2016" / "pilot-2_C5.mat"
    (recording,) = logs.import_runs(path, "out", run=1, overrides={"failures": [failure]}, **BOTH)
    for plant in recording.scenario.aircraft.transfer_function:
        assert response(plant) == pytest.approx(response("66/1,5.2,0"), rel=0.02)
    assert (recording.scenario.task.period_s, warnings(recording)) == (81.92, "")
