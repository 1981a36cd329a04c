import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest

import logs
from rt_loop import InputError, load_plugin, load_scenario, simulate, sweep
from rt_loop.assessment.criteria.assess import criteria
from rt_loop.assessment.frozen import frozen_loop
from rt_loop.controllers import CONTROLLERS
from rt_loop.offline.batch import batch_scores
from support.cli import run, run_json

PLUGIN = """
import sys
import time

from rt_loop.blocks import Controller, SampledController, register, state


class Gains(SampledController.Keys):
    k_q: float = 1.5
    k_stick: float = 2.0
    k_i: float = 0.0
    fault: str = ""


@register
class Compiled(Controller):
    name, Keys = "compiled", Gains

    def __init__(self, keys, nominal):
        self.k_q, self.k_stick, self.k_i, self.integral = keys.k_q, keys.k_stick, keys.k_i, state([0.0])

    def control(self, seen):
        return self.k_q * seen.response - self.k_stick * seen.command + self.k_i * self.integral

    def rates(self, seen):
        return {"integral": seen.response - seen.command}


@register
class Plain(SampledController):
    name, Keys, records, timeout_s = "plain", Gains, ("integral",), 1.0

    def __init__(self, keys, nominal):
        self.keys, self.step_s, self.integral = keys, 1 / nominal.rate_hz, 0.0
        if keys.fault == "start":
            raise KeyError("weights")

    def control(self, seen):
        keys = self.keys
        if keys.fault and seen.time_s >= 1:
            while keys.fault == "spins":
                pass
            time.sleep({"sleeps": 1000, "slow": 0.004}.get(keys.fault, 0))
            if keys.fault == "exits":
                sys.exit(3)
            if keys.fault == "raises":
                return 1 / 0
            return {"nan": float("nan"), "nothing": None, "two": [1.0, 2.0]}.get(keys.fault, 0.0)
        u_c = keys.k_q * seen.response - keys.k_stick * seen.command + keys.k_i * self.integral
        self.integral += self.step_s * (seen.response - seen.command)
        return u_c


@register
class Learning(SampledController):
    name = "learning"

    def __init__(self, keys, nominal):
        self.gain = 1.5

    def control(self, seen):
        self.gain += 0.005 * seen.response**2
        return self.gain * seen.response - 2 * seen.command
"""
UNIT = """
from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real


class Damper(Fmi2Slave):
    def __init__(self, **options):
        super().__init__(**options)
        self.pitch_rate_deg_s = self.In2 = self.Out1 = self.integral = 0.0
        self.k_q, self.k_stick, self.k_i, self.gamma_x = 1.5, 2.0, 0.0, 1e6
        for name in ("pitch_rate_deg_s", "In2"):
            self.register_variable(Real(name, causality=Fmi2Causality.input))
        self.register_variable(Real("Out1", causality=Fmi2Causality.output))
        for name in ("k_q", "k_stick", "k_i", "gamma_x"):
            parameter = Real(name, causality=Fmi2Causality.parameter, variability=Fmi2Variability.tunable)
            self.register_variable(parameter)

    def do_step(self, time_s, step_s):
        self.Out1 = self.k_q * self.pitch_rate_deg_s - self.k_stick * self.In2 + self.k_i * self.integral
        self.integral += step_s * (self.pitch_rate_deg_s - self.In2)
        if self.k_i < 0 and time_s >= 1:
            raise ValueError("this is fatal to the unit")
        return time_s < self.gamma_x
"""
WIRED = {"controller.connections": {"In2": "command_deg_s"}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("sampled")


@pytest.fixture(scope="module", autouse=True)
def plugin(folder):
    before = dict(CONTROLLERS)
    (folder / "laws.py").write_text(PLUGIN)
    load_plugin(folder / "laws.py")
    yield folder / "laws.py"
    CONTROLLERS.clear()
    CONTROLLERS.update(before)


@pytest.fixture(scope="module")
def unit(folder):
    pytest.importorskip("fmpy")
    if sys.platform == "darwin":
        pytest.skip("pythonfmu has no library for macOS")
    (folder / "damper_source.py").write_text(UNIT)
    build = [sys.executable, "-m", "pythonfmu", "build", "-f", "damper_source.py"]
    subprocess.run(build, cwd=folder, check=True)
    assert load_plugin(folder / "Damper.fmu") == ["Damper"]
    return folder / "Damper.fmu"


def scenario(model, more=None, **keys):
    own = {f"controller.{key}": value for key, value in keys.items()}
    common = {"duration_s": 8, "controller.model": model, "task.kind": "square", "task.amplitude_deg": 1}
    return load_scenario("airliner", common | own | (more or {}))


def gap_deg(one, other):
    return np.abs(one["pitch_deg"] - other["pitch_deg"]).max()


@pytest.mark.slow
def test_one_law_gives_one_flight_compiled_in_python_and_as_an_fmu(unit):
    gaps_deg = []
    for rate_hz in (200, 800):
        compiled, plain = (simulate(scenario(model, {"rate_hz": rate_hz})) for model in ("compiled", "plain"))
        assert gap_deg(simulate(scenario("Damper", {"rate_hz": rate_hz} | WIRED)), plain) < 1e-9
        gaps_deg.append(gap_deg(compiled, plain))
    assert gaps_deg[0] < 0.003 * np.ptp(compiled["pitch_deg"])
    # Holding an answer delays it by half a sample, so the gap shrinks as the sample does.
    assert gaps_deg[0] / gaps_deg[1] == pytest.approx(4, rel=0.1)


def test_a_slower_controller_is_told_its_rate_and_its_answer_is_held():
    flight = simulate(scenario("plain", sample_rate_hz=50, k_i=1))
    u_c = flight["commanded_elevator_deg"].reshape(-1, 4)
    assert not np.ptp(u_c, axis=1).any()
    error_crad_s = 100 * np.radians(flight["pitch_rate_deg_s"] - flight["command_deg_s"])
    assert flight["controller_integral"][::4] == pytest.approx(np.cumsum(error_crad_s[::4]) / 50)
    assert batch_scores([flight.scenario]) == [{"ticks": flight.ticks, **flight.scores()}]
    for rate_hz in (60, 400):
        with pytest.raises(InputError, match="whole number of ticks"):
            scenario("plain", sample_rate_hz=rate_hz)


@pytest.mark.parametrize("model", ["plain", "Damper"])
def test_the_ghost_has_an_instance_of_its_own_and_the_flight_verifies(model, unit):
    flown = scenario(model, WIRED, k_i=1)
    by_stick = simulate(flown, stick=np.full(flown.ticks, 0.3))
    assert np.array_equal(by_stick["ghost_pitch_deg"], simulate(flown)["pitch_deg"])
    recording = logs.save(by_stick)
    assert logs.verify(recording)["ok"]
    assert recording.header.plugins["controller"]["sha256"]


def test_a_law_is_measured_from_outside_with_its_states_and_the_delay_of_its_hold():
    s = 1j * np.array([0.1, 1.0, 3.0])
    compiled, plain = (
        frozen_loop(simulate(scenario(model, {"duration_s": 0.1}, k_i=0.3, sample_rate_hz=25)), 0).opened
        for model in ("compiled", "plain")
    )
    assert np.ravel(plain.response(s)) == pytest.approx(
        np.ravel(compiled.response(s)) * np.exp(-s / 50), rel=0.01
    )
    learning = simulate(scenario("learning"))
    assert learning.ended == "finished"
    with pytest.raises(InputError, match="fit no linear law"):
        frozen_loop(learning, 0)


@pytest.mark.slow
def test_a_unit_has_the_margins_of_the_same_law_in_python(unit):
    in_python, in_unit = (
        criteria(scenario(model, WIRED | {"duration_s": 0.1}, k_i=1, sample_rate_hz=25))["controller_margins"]
        for model in ("plain", "Damper")
    )
    assert in_python["gain_margin"] > 1
    assert in_unit == pytest.approx(in_python)


def test_it_flies_a_transfer_function():
    keys = {"duration_s": 5, "controller.k_q": 0.0, "controller.k_stick": -1.0}
    stick = np.sin(np.arange(1000) / 50)
    fixed, plain = (
        simulate("integrator", keys | {"controller.model": one}, stick=stick) for one in ("fixed", "plain")
    )
    assert gap_deg(fixed, plain) < 1e-12 < np.ptp(plain["pitch_deg"])


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("raises", "laws.py, line 47: ZeroDivisionError"),
        ("exits", "SystemExit"),
        ("nan", "returned NaN"),
        ("nothing", "returned None, and must return one number"),
        ("two", "must return one number"),
        ("spins", "hung: it gave no answer within 1 s"),
    ],
)
@pytest.mark.slow
def test_a_controller_that_fails_ends_the_flight_with_the_reason(fault, words):
    flight = simulate(scenario("plain", fault=fault))
    assert (flight.ended, flight.ticks, flight.was_lost) == ("cut off", 200, True)
    assert words in flight.events[-1]["reason"]
    recording = logs.save(flight)
    assert words in logs.info(recording)["warnings"][0]
    assert logs.verify(recording)["ok"]
    for thread in threading.enumerate():
        if thread.name == "sampled controller":
            thread.join(5)
            assert not thread.is_alive()


def test_a_controller_that_cannot_start_is_refused_at_its_line():
    with pytest.raises(InputError, match=r"cannot start.*laws.py, line 36: KeyError"):
        scenario("plain", fault="start")


def test_a_sweep_varies_its_keys_and_says_why_a_run_failed():
    sound, failed = sweep(
        scenario("plain", {"duration_s": 2}), {"controller.fault": ["none", "nan"]}, jobs=1
    ).rows()
    assert (sound["problem"], sound["ticks"]) == (None, 400)
    assert (failed["problem"], failed["rms_error_deg"]) == (
        "at 1.00 s the plain controller returned NaN",
        None,
    )


@pytest.mark.parametrize(
    ("command", "fault", "words"),
    [
        (["simulate"], "nan", "returned NaN"),
        (["fly", "--headless"], "sleeps", "hung"),
        (["fly", "--headless"], "raises", "laws.py, line 47: ZeroDivisionError"),
    ],
)
@pytest.mark.slow
def test_a_command_whose_controller_fails_leaves_a_readable_recording(command, fault, words, plugin):
    Path("failing.toml").write_text(scenario("plain", fault=fault).to_toml())
    assert words in run(*command, "failing.toml", "--plugin", plugin, "--out", "failed", expect=1).stderr
    recording = logs.read_recording("failed")
    assert (recording.ticks, recording.ended, recording.altered) == (200, "cut off", False)
    assert words in recording.header.reason


@pytest.mark.slow
def test_a_controller_too_slow_for_real_time_is_reported_as_such(plugin):
    Path("slow.toml").write_text(scenario("plain", {"duration_s": 1.2}, fault="slow").to_toml())
    summary = run_json("fly", "slow.toml", "--headless", "--plugin", plugin)
    assert any("plain controller is too slow" in warning for warning in summary["warnings"])


@pytest.mark.slow
def test_an_fmu_flies_live_and_only_the_command_line_loads_it(unit):
    flown = scenario("Damper", {"duration_s": 1} | WIRED, k_i=1)
    Path("damper.toml").write_text(flown.to_toml())
    run("fly", "damper.toml", "--headless", "--plugin", unit, "--out", "live")
    assert np.array_equal(logs.read_recording("live")["pitch_deg"], simulate(flown)["pitch_deg"])
    assert "--plugin" in run("verify", "live", expect=2).stderr
    unnamed = run("simulate", "airliner", "--set", "duration_s=0.1", "--plugin", unit)
    assert "did not fly. To fly it, add --set controller.model=Damper" in unnamed.stderr


def test_an_fmus_parameters_are_keys_and_its_refusal_ends_the_flight(unit):
    """Its `gamma_x`, the time at which it gives up, has a name that the table has already."""
    result = sweep(
        scenario("Damper", {"duration_s": 2} | WIRED), {"controller.fmu_gamma_x": [0.999, 9]}, jobs=1
    )
    failed, sound = result.rows()
    assert (failed["ticks"], sound["ticks"]) == (200, 400)
    assert "fmi2DoStep failed" in failed["problem"]


@pytest.mark.slow
def test_a_unit_that_fails_fatally_is_not_called_again_and_the_process_survives(unit):
    Path("damper.toml").write_text(scenario("Damper", {"duration_s": 1.5} | WIRED).to_toml())
    run(
        "sweep",
        "damper.toml",
        "--plugin",
        unit,
        "--vary",
        "controller.k_i=-0.4:-0.1:4",
        "--jobs",
        1,
        "--out",
        "fatal.csv",
    )
    assert Path("fatal.csv").read_text().count("(fatal)") == 4


def test_an_fmu_that_does_not_fit_is_refused_with_the_names_on_both_sides(unit):
    with pytest.raises(InputError, match=r"connected to In2 .*outputs are Out1.*pitch_deg, command_deg_s"):
        scenario("Damper")
    with pytest.raises(InputError, match=r"names In3, which Damper.fmu lacks"):
        scenario("Damper", {"controller.connections.In3": "pitch_deg"})
    Path("text.fmu").write_text("not a zip")
    with pytest.raises(InputError, match="cannot be read as an FMU"):
        load_plugin("text.fmu")
    with zipfile.ZipFile(unit) as whole, zipfile.ZipFile("foreign.fmu", "w") as foreign:
        foreign.writestr("modelDescription.xml", whole.read("modelDescription.xml"))
    with pytest.raises(InputError, match="no library for this computer"):
        load_plugin("foreign.fmu")


def test_without_the_extra_an_fmu_gets_the_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    Path("any.fmu").touch()
    with pytest.raises(InputError, match=r'pip install "pilotloop\[fmi\]"'):
        load_plugin("any.fmu")
