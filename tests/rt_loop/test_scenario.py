import contextlib
import json
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rt_loop import InputError, builtin_scenarios, load_scenario, simulate
from rt_loop.flight.load import load_variation
from rt_loop.scenario.overrides import flatten, parse_overrides
from support.extras import flyable_scenarios
from support.in_process import run, run_json

UNSTABLE = {"A_p": [[1]], "B_p": [1], "C_1": [1], "C_2": [1]}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"controller": {"gama_x": 1}}, ["controller.gama_x", "did you mean controller.gamma_x"]),
        ({"controler": {"gamma_x": 1}}, ["controler", "did you mean controller"]),
        ({"gamma_x": 1}, ["did you mean controller.gamma_x"]),
        ({"pilot": {"duration_s": 1}}, ["pilot.duration_s", "at the top"]),
        ({"failures": [{"time": 1}]}, ["failures.0.time", "did you mean failures.0.time_s"]),
        ({"failures": {"time_s": 1}}, ["failures", "[[failures]]"]),
        ({"failures": [{"effectiveness": 1.5}]}, ["failures.0.effectiveness", "at most 1"]),
        (
            {"failures": [{"effectiveness": [0.5, 0.5]}]},
            ["failures.0.effectiveness", "one for each input (1)"],
        ),
        ({"task": {"kind": "sine"}}, ["task.kind", "did you mean sines"]),
        ({"task": {"kind": "square", "periods": 1}}, ["task.periods", "task.period_s"]),
        ({"task": {"times_s": [0, 1], "values_deg": [1]}}, ["task.values_deg", "one value for each time"]),
        ({"task": {"times_s": [1, 0], "values_deg": [1, 2]}}, ["task.times_s", "increase"]),
        ({"task": {"times_s": [0], "values_deg": [math.nan]}}, ["task.values_deg", "finite"]),
        ({"pilot": {"model": "adaptiv"}}, ["pilot.model", "did you mean adaptive"]),
        ({"pilot": {"delay_s": math.inf}}, ["pilot.delay_s", "finite"]),
        ({"pilot": {"delay_s": "0.3 s"}}, ["pilot.delay_s", "must be a number"]),
        ({"pilot": {"delay_s": True}}, ["pilot.delay_s", "must be a number"]),
        ({"pilot": {"delay_s": -0.1}}, ["pilot.delay_s", "greater than or equal to 0"]),
        ({"pilot": {"delay_s": 300}}, ["pilot.delay_s", "less than or equal to 5"]),
        ({"pilot": {"phi1_bounds": [-0.5, 0.5]}}, ["pilot.phi1_bounds", "widen"]),
        ({"pilot": {"lambda_2_bounds": [10, 1]}}, ["pilot.lambda_2_bounds", "[lowest, highest]"]),
        ({"pilot": {"gamma_phi1": [1, 2]}}, ["pilot.gamma_phi1", "each state (4)"]),
        ({"controller": {"q1": [1, 1, 1, -1]}}, ["controller.q1", "positive definite"]),
        ({"controller": {"L_x": [1, 2]}}, ["controller.L_x", "1×4"]),
        ({"aircraft": {"model": "b737"}}, ["aircraft.model", "did you mean b747"]),
        ({"aircraft": {"A_p": [[1, 2], [3, 4]]}}, ["aircraft.A_p", "2×2", "4×4"]),
        ({"aircraft": {"A_p": [[1, 2], [3]]}}, ["aircraft.A_p", "equal length"]),
        ({"aircraft": {"states": ["a"]}}, ["aircraft.states", '"custom"']),
        ({"aircraft": {"model": "custom"}}, ["aircraft.A_p is missing"]),
        ({"aircraft": UNSTABLE}, ["reference model", "not stable", "aircraft.A_n", "controller.L_x"]),
        ({"aircraft": UNSTABLE | {"A_p": [[-1]], "C_1": [0]}}, ["aircraft.C_1", "controller.L_r"]),
        ({"aircraft": UNSTABLE | {"A_p": [[-1]], "states": ["time_s"]}}, ["time_s", "rename"]),
        ({"aircraft": UNSTABLE | {"A_p": -np.eye(25)}}, ["25 states", "limit of 24"]),
        ({"duration_s": 1e9}, ["duration_s", "86400"]),
        ({"duration_s": 1e-9}, ["duration_s", "one tick"]),
        ({"rate_hz": 0}, ["rate_hz", "10"]),
        ({"duration_s": 86_400, "rate_hz": 10_000}, ["duration_s × rate_hz", "16 GiB"]),
    ],
)
def test_a_mistake_is_named_with_its_remedy(table, words):
    with pytest.raises(InputError) as raised:
        load_scenario(table)
    assert [word for word in words if word not in str(raised.value)] == [], raised.value


def test_an_empty_file_is_the_default_scenario():
    Path("empty.toml").touch()
    assert load_scenario("empty.toml") == load_scenario(None, {"name": "empty", "description": ""})


def test_overrides_reach_lists_and_change_the_kind_of_task():
    texts = [
        "failures[0].time_s=.5",
        "failures.1.effectiveness=0.3",
        "task.kind=sines",
        "aircraft.model=b747",
    ]
    scenario = load_scenario("random-steps", parse_overrides(texts))
    assert [(each.time_s, each.effectiveness) for each in scenario.failures] == [(0.5, 0.6), (35, 0.3)]
    assert (scenario.task.kind, scenario.task.seed) == ("sines", 1)
    assert load_scenario("random-steps", parse_overrides(["failures=[]"])).failures == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_reads_alike_as_windows_saves_it(encoding):
    Path("mine.toml").write_text("# ±5°\n[pilot]\ndelay_s = 0.25\n", encoding, newline="\r\n")
    assert load_scenario("mine.toml").pilot.delay_s == 0.25


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["paper-fats"], "did you mean paper-fast"),
        (["broken.toml"], "line 1"),
        (["--set", "pilot.delay_s"], "KEY=VALUE"),
        (["--set", "pilot.delay=1"], "pilot.delay_s"),
        (["--input", "joystik"], "joystick"),
    ],
)
def test_bad_input_exits_with_2_and_records_nothing(arguments, words):
    Path("broken.toml").write_text("duration_s = = 3")
    assert words in run("simulate", *arguments, expect=2).stderr
    assert not Path("recordings").exists()


def test_the_command_lists_the_scenarios_and_prints_one_that_loads():
    assert run_json("scenarios")["scenarios"].keys() == builtin_scenarios().keys()
    for options in ([], ["--all"]):
        Path("two-input.toml").write_text(run("scenarios", "two-input", *options).stdout, "utf-8")
        assert load_scenario("two-input.toml") == load_scenario("two-input")


VALID = st.fixed_dictionaries(
    {"duration_s": st.floats(0.1, 3)},
    optional={
        "rate_hz": st.floats(10, 2000),
        "aircraft.model": st.sampled_from(["b747", "b747-unstable", "b747-nominal"]),
        "controller.gamma_x": st.floats(0, 100),
        "pilot.delay_s": st.floats(0, 2),
        "pilot.lqr_r": st.floats(0.5, 30),
        "pilot.model": st.sampled_from(["adaptive", "frozen", "delay-free", "crossover", "precision"]),
        "task.kind": st.sampled_from(["steps", "square", "random-steps", "sines"]),
        "failures.0.time_s": st.floats(0, 4),
        "stick.limit_deg_s": st.floats(0.1, 30),
    },
)


@given(VALID)
def test_any_valid_scenario_survives_toml_and_json_and_flies(overrides):
    scenario = load_scenario(None, overrides)
    assert load_scenario(tomllib.loads(scenario.to_toml())) == scenario
    assert load_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario
    flight = simulate(scenario)
    assert flight.ticks == round(scenario.duration_s * scenario.rate_hz)
    assert np.abs(flight["command_deg_s"]).max() <= scenario.stick.limit_deg_s


KEYS = sorted({key for name in flyable_scenarios() for key in flatten(load_scenario(name).to_dict())})
ANYTHING = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.text(max_size=4) | st.dates(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=8,
)


@settings(max_examples=600)
@given(
    st.sampled_from(["default", "two-input", "turbulence"]),
    st.sampled_from([*KEYS, "task", "pilot"]),
    ANYTHING,
)
@pytest.mark.slow
def test_any_value_at_any_key_is_stored_whole_or_refused_in_words(name, key, value):
    with contextlib.suppress(InputError):
        scenario = load_scenario(name, {key: value})
        assert load_scenario(json.loads(json.dumps(scenario.to_dict(), allow_nan=False))) == scenario


@pytest.mark.parametrize(
    "keys",
    [
        {"failures.0.time_s": 3, "failures.0.effectiveness": 0.5, "pilot.seed": 2, "task.seed": 3},
        {"failures.1.time_s": 50},
        {"failures.0.effectiveness": 2},
        {"failures.0.tiem_s": 2},
        {"failures.0.transfer_function": "1/s"},
        {"failures.7.time_s": 2},
        {"pilot.remnant_rms_deg_s": [1, 2]},
        {"duration_s": 3},
    ],
)
def test_a_sweeps_quick_way_to_vary_keys_loads_and_refuses_the_same(keys):
    def outcome(load):
        try:
            return load(load_scenario("airliner"), keys).to_dict()
        except InputError as problem:
            return str(problem)

    assert outcome(lambda *given: load_variation(*given)[0]) == outcome(load_scenario)
