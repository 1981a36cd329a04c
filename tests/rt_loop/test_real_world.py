"""Sensors, gusts and bias against a plain transcription, and in every way of flying."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import welch

import logs
from rt_loop import InputError, load_plugin, load_scenario, simulate, sweep
from rt_loop.aircraft.build import build_plant
from rt_loop.aircraft.named import B747_KEYS, DEG_PER_CRAD
from rt_loop.flight.forcing import Forcing
from rt_loop.scoring.scores import SCORE_NAMES
from support import cli

STATES = ["forward_speed_ft_s", "heave_speed_ft_s", "pitch_rate_deg_s", "pitch_deg"]
SCALE = np.array([1, 1, DEG_PER_CRAD, DEG_PER_CRAD])
L_X, L_R = np.array([0.01, 0.02, -1.5, -0.4]), -2.0
PLAIN = {
    "duration_s": 4,
    "aircraft": {"elevator_bandwidth_rad_s": 20},
    "controller": {"model": "fixed", "L_x": L_X.tolist(), "L_r": [L_R]},
}
NOISE = {"sensors.noise_rms": [0.5, 1.35, 0.3, 0.3], "sensors.rate_hz": 50}
WORLDS = {
    "delay": {"sensors.delay_s": 0.0625},
    "delay within a tick": {"sensors.delay_s": 0.003},
    "filter": {"sensors.filter_rad_s": 12},
    "noise": NOISE,
    "gust": {"aircraft.gust_rms_ft_s": 5},
    "bias": {"failures": [{"time_s": 1, "effectiveness": 0.7, "bias_deg": 2}]},
}
WORLDS["all"] = {key: value for world in reversed(WORLDS.values()) for key, value in world.items()}
STICK = 3 * np.sin(np.arange(800) / 40)
SHORT = {"duration_s": 3, "failures.0.time_s": 1}


def transcribed(flight, steps=10):
    """The state and what is sensed of it, by the midpoint rule on a finer grid."""
    scenario, zeros = flight.scenario, np.zeros(flight.ticks)
    A, B, h = np.array(B747_KEYS.A_p), np.array(B747_KEYS.B_p), 1 / (200 * steps)
    noise = np.array([flight.signals.get(f"noise_{name}", zeros) for name in STATES]).T / SCALE
    gust, lag, corner = (
        flight.signals.get("gust_ft_s", zeros),
        scenario.sensors.delay_s / h,
        scenario.sensors.filter_rad_s,
    )
    past, z, rows = np.zeros((flight.ticks * steps + 1, 4)), np.zeros(9), []

    def slopes(z, now, tick):
        x, x_s, delta = z[:4], z[4:8], z[8]
        whole, part = divmod(max(now - lag, 0), 1)
        late = past[int(whole)] * (1 - part) + past[int(whole) + 1] * part if lag else x
        seen = x_s if corner else late + noise[tick]
        felt = 0.7 * delta + 2 / DEG_PER_CRAD if scenario.failures and tick >= 200 else delta
        u_c = L_R * STICK[tick] / DEG_PER_CRAD - L_X @ seen
        x_dot = A @ x - A[:, 1] * gust[tick] + B * felt
        return np.r_[x_dot, corner * (late + noise[tick] - x_s), 20 * (u_c - delta)], seen

    for now in range(flight.ticks * steps):
        past[now] = z[:4]
        first, seen = slopes(z, now, now // steps)
        rows.append(np.r_[z[:4] * SCALE, seen * SCALE])
        z = z + h * slopes(z + h / 2 * first, now + 0.5, now // steps)[0]
    return np.array(rows)[::steps].T


@pytest.mark.parametrize(
    "world", [pytest.param(name, marks=[pytest.mark.slow] * (name != "all")) for name in WORLDS]
)
def test_each_part_of_the_world_agrees_with_a_plain_transcription(world):
    flight, ideal = (simulate(PLAIN, keys, stick=STICK) for keys in (WORLDS[world], {}))
    expected = transcribed(flight)
    effect_deg = np.abs(flight["pitch_deg"] - ideal["pitch_deg"]).max()
    assert effect_deg > 1e-3
    assert np.abs(flight["pitch_deg"] - expected[3]).max() < min(0.01 * effect_deg, 1e-3)
    if any(key.startswith("sensors") for key in WORLDS[world]):
        assert np.array([flight[f"sensed_{name}"] for name in STATES]) == pytest.approx(
            expected[4:], abs=3e-3
        )


def forcing(keys, seconds=3600, rate_hz=100):
    rows = np.empty((seconds * rate_hz, 9))
    Forcing(load_scenario(PLAIN, keys | {"duration_s": seconds, "rate_hz": rate_hz}), 1).fill(0, rows)
    return rows[:, 4:].T


def test_the_gust_has_drydens_spectrum_and_the_noise_is_white_and_held():
    gust, *noise = forcing(NOISE | {"aircraft.gust_rms_ft_s": 5})
    hz, density = welch(gust, 100, nperseg=8192)
    x = 2 * np.pi * hz * 1750 / 774
    dryden = 2 * 25 * 1750 / 774 * (1 + 3 * x**2) / (1 + x**2) ** 2
    for band in (slice(2, 8), slice(8, 40), slice(40, 400)):
        assert (density / dryden)[band].mean() == pytest.approx(1, abs=0.12)
    noise = np.array(noise)
    assert np.array_equal(noise[:, ::2], noise[:, 1::2])
    assert noise.std(axis=1) == pytest.approx(NOISE["sensors.noise_rms"], rel=0.01)
    assert np.corrcoef([*noise[:, :-2], *noise[:, 2:]]) == pytest.approx(np.eye(8), abs=0.01)


def test_a_seed_gives_the_same_world_at_any_rate_and_length_and_another_seed_another():
    keys = NOISE | {"aircraft.gust_rms_ft_s": 5}
    usual = forcing(keys, 10)
    assert forcing(keys, 20, 400)[:, :4000:4] == pytest.approx(usual)
    for seed, changed in [("aircraft.gust_seed", [0]), ("sensors.seed", [1, 2, 3, 4])]:
        assert np.flatnonzero((forcing(keys | {seed: 1}, 10) != usual).any(axis=1)).tolist() == changed


def test_the_pilot_sees_the_truth():
    keys = {"controller.model": "fixed", "controller.L_x": [0, 0, 0, 0], "duration_s": 10}
    blind, perfect = (simulate("airliner", keys | world) for world in (NOISE | WORLDS["delay"], {}))
    assert np.array_equal(blind["command_deg_s"], perfect["command_deg_s"])


def test_a_gust_acts_alike_on_an_aircraft_that_has_the_angle_of_attack_for_a_state():
    to_deg = np.diag([1, np.degrees(1 / 774), DEG_PER_CRAD, DEG_PER_CRAD])
    aircraft = {
        "A_p": (to_deg @ B747_KEYS.A_p @ np.linalg.inv(to_deg)).tolist(),
        "B_p": (to_deg @ B747_KEYS.B_p).tolist(),
        "C_1": [0, 0, 1, 0],
        "C_2": [0, 0, 0, 1],
        "states": [STATES[0], "angle_of_attack_deg", *STATES[2:]],
        "short_period_states": ["angle_of_attack_deg", STATES[2]],
    }
    keys = {"controller.model": "fixed", "duration_s": 4, "aircraft.gust_rms_ft_s": 5}
    with pytest.raises(InputError, match="airspeed_ft_s"):
        load_scenario({"aircraft": aircraft}, keys)
    own = simulate({"aircraft": aircraft | {"airspeed_ft_s": 774}}, keys, stick=0 * STICK)
    assert own["pitch_deg"] == pytest.approx(simulate({}, keys, stick=0 * STICK)["pitch_deg"])


@pytest.mark.parametrize(
    "law", ["mrac", *(pytest.param(law, marks=pytest.mark.slow) for law in ("classical", "l1"))]
)
def test_a_batch_gives_the_same_bits_and_a_recording_verifies(law):
    keys = SHORT | {"controller.model": law}
    vary = {"sensors.delay_s": [0.02, 0.071], "aircraft.gust_seed": [0, 1]}
    for row in sweep("airliner-real", vary, keys, jobs=1).rows():
        flight = simulate("airliner-real", keys | {key: row[key] for key in vary})
        assert {name: row[name] for name in SCORE_NAMES} | {"diverged": False} == flight.scores()
    assert logs.verify(logs.save(flight, "real"))["ok"]


SAMPLED = """
from rt_loop.blocks import SampledController, register

@register
class Damper(SampledController):
    name = "classical"
    records = ("rate",)

    def control(self, seen):
        self.rate = float(seen.response[0])
        return 1.5 * seen.response - 2 * seen.command
"""


@pytest.mark.slow
def test_a_sampled_controller_sees_what_is_recorded_as_sensed_and_may_take_a_new_built_ins_name(own_registry):
    Path("damper.py").write_text(SAMPLED)
    load_plugin("damper.py")
    flight = simulate("airliner-real", SHORT | {"controller.model": "classical"})
    assert flight["controller_rate"] * DEG_PER_CRAD == pytest.approx(flight["sensed_pitch_rate_deg_s"])
    assert flight["sensed_pitch_rate_deg_s"] != pytest.approx(flight["pitch_rate_deg_s"], abs=0.05)
    assert logs.verify(logs.save(flight, "sampled"))["ok"]
    assert "--plugin" in cli.run("verify", "sampled", expect=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("world", ["gust", "bias", "noise"])
def test_jsbsim_answers_as_its_own_linearisation_does(world):
    pytest.importorskip("jsbsim")
    calm = {"duration_s": 4, "controller": PLAIN["controller"]}
    keys = WORLDS[world] | calm
    flown = simulate({"aircraft": {"model": "jsbsim"}}, keys, stick=0 * STICK)
    plant = build_plant(flown.scenario.aircraft)
    own = {"A_p": plant.A_p.tolist(), "B_p": plant.B_p.tolist(), "airspeed_ft_s": plant.airspeed_ft_s}
    aircraft = B747_KEYS.model_dump(exclude_none=True) | own | {"model": "custom", "A_n": own["A_p"]}
    linear = simulate({"aircraft": aircraft}, keys, stick=0 * STICK)["pitch_deg"]
    drift = simulate({"aircraft": {"model": "jsbsim"}}, calm, stick=0 * STICK)["pitch_deg"]  # from its trim
    assert np.abs(flown["pitch_deg"] - drift - linear).max() < 0.1 * np.abs(linear).max()
    assert logs.verify(logs.save(flown, "jsbsim"))["ok"]


@pytest.mark.slow
def test_it_flies_live_as_it_does_offline():
    cli.run(
        "fly", "airliner-real", "--headless", "--set=duration_s=2", "--set=failures.0.time_s=1", "--out=live"
    )
    live, offline = logs.read_recording("live"), simulate("airliner-real", SHORT | {"duration_s": 2})
    for column in ("pitch_deg", "sensed_pitch_deg", "gust_ft_s", "bias_elevator_deg"):
        assert np.array_equal(live[column], offline[column])
    assert logs.verify("live")["ok"]


def test_a_bias_alone_leaves_the_elevator_effective_and_outlasts_an_injected_failure():
    scenario = load_scenario(PLAIN, {"failures": [{"time_s": 1, "bias_deg": -2}]})
    given, rows = Forcing(scenario, 1), np.empty((800, 5))
    given.add_failure(scenario.failures[0].model_validate({"time_s": 2, "effectiveness": 0.5}))
    given.fill(0, rows)
    assert rows[[100, 300, 500], 3:].tolist() == [[1, 0], [1, -2], [0.5, -2]]


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("airliner", {"sensors.noise_rms": [1, 2]}, "one for each state"),
        ("airliner", {"sensors.delay_s": -1}, "sensors.delay_s"),
        ("airliner", {"failures.0.bias_deg": [1, 2]}, "failures.0.bias_deg has 2"),
        ("airliner", {"controller.dead_zone": [1, 2]}, "one for each state"),
        ("integrator", {"aircraft.gust_rms_ft_s": 1}, "task.disturbance_gain"),
    ],
)
def test_a_key_that_does_not_fit_is_named(name, keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(name, keys)


@pytest.mark.slow
@pytest.mark.parametrize("law", ["mrac", "l1"])
def test_a_dead_zone_keeps_noise_from_moving_the_gains_and_still_lets_them_learn_a_failure(law):
    noise = [0.5, 1.35, 0.05, 0.05]
    keys = {"controller.model": law, "aircraft.model": "b747-nominal", "sensors.noise_rms": noise}
    gain = {"mrac": "gain_K_x_1_2", "l1": "gain_theta_1_2"}[law]
    guarded = keys | {"controller.dead_zone": [4 * rms for rms in noise]}
    drifts = [np.ptp(simulate("airliner", one, stick=np.zeros(18000))[gain]) for one in (keys, guarded)]
    assert drifts[1] < 0.05 * drifts[0]
    weak = {"failures.0.effectiveness": 0.3, "pilot.model": "trained"}
    learnt = simulate("airliner", guarded | weak)[{"mrac": "gain_lambda_1", "l1": "gain_omega_1"}[law]]
    assert abs(learnt[-1] - learnt[9000]) > 0.2
