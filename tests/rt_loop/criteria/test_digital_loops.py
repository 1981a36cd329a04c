"""Digital laws and late sensors, against python-control's sampled loops, closed forms, and flights."""

import math

import control
import numpy as np
import pytest
from pydantic import Field
from scipy.optimize import brentq
from scipy.special import lambertw

from rt_loop import InputError, criteria, simulate
from rt_loop.assessment.criteria.in_flight import frozen_aircraft
from rt_loop.assessment.criteria.judge import judge
from rt_loop.blocks import Controller, SampledController, register, state

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:stability_margins")]


class Gains(SampledController.Keys):
    # u_c[k] = b[0] e[k] + b[1] e[k−1] + b[2] e[k−2] − a[0] u_c[k−1] − a[1] u_c[k−2]
    b: list[float] = Field([1.0, 0.0, 0.0])
    a: list[float] = Field([0.0, 0.0])
    k_now: float = 0.0
    k_smooth: float = 0.0
    tripled_from_s: float = 1e9
    form: str = ""


@pytest.fixture(autouse=True)
def laws(own_registry):
    @register
    class InPython(SampledController):
        name, Keys = "python", Gains

        def __init__(self, keys, nominal):
            self.keys, self.errors, self.answers = keys, np.zeros(len(keys.b)), np.zeros(len(keys.a))

        def control(self, seen):
            self.errors = np.append(seen.command - seen.output, self.errors[:-1])
            u_c = self.errors @ self.keys.b - self.answers @ self.keys.a
            self.answers = np.append(u_c, self.answers[:-1])
            return u_c * (3 if seen.time_s >= self.keys.tripled_from_s else 1)

    @register
    class Compiled(Controller):
        name, Keys = "compiled", Gains

        def __init__(self, keys, nominal):
            self.b, self.a, self.form = np.array(keys.b), np.array(keys.a), keys.form
            self.errors, self.answers = state(np.zeros(3)), state(np.zeros(2))

        def sample(self, seen):
            self.errors = np.concatenate([seen.command - seen.output, self.errors[:-1]])
            u_c = self.errors @ self.b - self.answers @ self.a
            if self.form == "every other":
                u_c = np.where(np.round(seen.time_s * 25) % 2 < 0.5, u_c, self.answers[0])
            self.answers = np.concatenate([u_c * np.ones(1), self.answers[:-1]])

        def control(self, seen):
            return self.answers[:1]

    @register
    class Mixed(Controller):
        """A digital integral and a digital gain, beside a continuous gain and a continuous filter."""

        name, Keys = "mixed", Gains

        def __init__(self, keys, nominal):
            self.b, self.k_now, self.k_smooth = np.array(keys.b), keys.k_now, keys.k_smooth
            self.total, self.held, self.smooth = state([0.0]), state([0.0]), state([0.0])

        def sample(self, seen):
            self.total = self.total + seen.command - seen.output
            self.held = self.b[0] * (seen.command - seen.output) + self.b[1] * self.total

        def control(self, seen):
            return self.held - self.k_now * seen.output + self.k_smooth * self.smooth

        def rates(self, seen):
            return {"smooth": 10 * (self.held - self.smooth)}


def scenario(plant, controller, rate_hz=200, lag_rad_s=0, duration_s=0.2, **sensors):
    return {
        "rate_hz": rate_hz,
        "duration_s": duration_s,
        "aircraft": {"transfer_function": plant, "elevator_bandwidth_rad_s": lag_rad_s},
        "controller": controller,
        "sensors": sensors,
        "pilot": {"model": "crossover", "crossover_rad_s": 1},
    }


def frozen(table, time_s=0):
    [aircraft] = frozen_aircraft(simulate(table), time_s)
    return aircraft


def random_digital_loop(draw):
    """A scenario, and its sampled loop as python-control builds it."""
    model, rate_hz = draw.choice(["python", "compiled"]), float(draw.choice([25, 50, 100]))
    every = int(draw.choice([1, 2, 4])) if model == "python" else 1
    step_s, rad_s, damping = every / rate_hz, draw.uniform(1, 6), draw.uniform(-0.2, 1.2)
    top, bottom = [draw.uniform(0, 3), rad_s**2], [1, 2 * damping * rad_s, rad_s**2]
    z, law = control.tf([1, 0], 1, step_s), control.tf(10 ** draw.uniform(-0.5, 1.3), 1, step_s)
    if draw.random() < 0.5:
        law *= 1 + draw.uniform(0.1, 2) * step_s * z / (z - 1)
    if draw.random() < 0.5:
        law *= (z - draw.uniform(0.3, 0.95)) / (z - draw.uniform(-0.5, 0.8))
    b, a = (np.pad(side[0][0], (0, 3 - len(side[0][0]))).tolist() for side in (law.num, law.den))
    keys = {"model": model, "b": b, "a": a[1:]} | (
        {"sample_rate_hz": 1 / step_s} if model == "python" else {}
    )
    lag_rad_s, filter_rad_s, late = draw.choice([0, draw.uniform(10, 60)]), 0, 0
    if draw.random() < 0.6:
        filter_rad_s, late = draw.uniform(20, 80), int(draw.integers(1, 4))
    plant = control.ss(control.tf(top, bottom))
    for corner_rad_s in filter(None, (lag_rad_s, filter_rad_s)):
        plant *= control.ss(-corner_rad_s, corner_rad_s, 1, 0)
    text = "/".join(",".join(map(str, side)) for side in (top, bottom))
    table = scenario(text, keys, rate_hz, lag_rad_s, delay_s=late * step_s, filter_rad_s=filter_rad_s)
    return table, control.c2d(plant, step_s) * control.ss(law) * control.ss(1 / z**late)


def sampled_margins_of(loop):
    """The gain margin, the phase margin and its frequency, or 0 for each that it lacks."""
    # Its polynomials lose their roots near z = 1, so it is given the response, and the end where z = −1.
    at = np.geomspace(0.01, np.pi / loop.dt * (1 - 1e-9), 700)
    for pole in np.log(loop.poles()[loop.poles().imag > 1e-3]) / loop.dt:  # and closely across a resonance
        across = pole.imag + abs(pole.real) * np.sinh(np.linspace(-5, 5, 200))
        at = np.union1d(at, across[(at[0] < across) & (across < at[-1])])
    response = control.frd(loop(np.exp(1j * at * loop.dt)), at, smooth=True)
    gains, phases_deg, _, _, crossovers, _ = control.stability_margins(response, returnall=True)
    gains = [*gains, *(-1 / end for end in [loop(-1).real] if end < 0)]
    if np.abs(loop.poles() - 1).min() > 1e-6 and loop(1).real < 0:
        gains.append(-1 / loop(1).real)
    phase = min(zip(phases_deg, crossovers, strict=True), key=lambda pair: abs(pair[0]), default=(0, 0))
    return min(gains, key=lambda gain: abs(math.log(gain)), default=0), *phase


def test_the_margins_of_a_hundred_random_digital_loops_are_python_controls():
    draw, stable = np.random.default_rng(21), []
    for _ in range(100):
        table, loop = random_digital_loop(draw)
        found = judge(frozen(table))
        margins, (gain, phase_deg, crossover) = found["controller_margins"], sampled_margins_of(loop)
        stable.append(np.abs(control.feedback(loop).poles()).max() < 1)
        assert margins["is_stable"] == stable[-1] != found["is_unstable"], table
        assert (margins["gain_margin"] or 0) == pytest.approx(gain, rel=1e-5), table
        assert (margins["phase_margin_deg"] or 0) == pytest.approx(phase_deg, abs=1e-3), table
        assert (margins["crossover_rad_s"] or 0) == pytest.approx(crossover, rel=1e-5), table
    assert min(stable.count(True), stable.count(False)) >= 20


@pytest.mark.parametrize("model", ["python", "compiled"])
def test_a_digital_pi_is_unstable_at_half_its_sample_rate(model):
    def judged(k_p):
        keys = {"model": model, "b": [k_p + 3 / 25, -k_p, 0], "a": [-1, 0]}
        return criteria(scenario("8/(s+2)", keys, 25, duration_s=1))

    high, low = judged(7), judged(3)
    assert (high["is_unstable"], high["controller_margins"]["is_stable"]) == (True, False)
    assert high["controller_margins"]["gain_margin"] == pytest.approx(0.886, abs=5e-4)
    assert "stable with less than 0.886 times its feedback gain" in high["verdict"]
    assert low["controller_margins"]["gain_margin"] == pytest.approx(2.04, abs=5e-3)
    assert low["controller_margins"]["phase_margin_deg"] == pytest.approx(63, abs=0.5)


def test_a_law_with_digital_and_continuous_parts_has_the_gain_margin_of_its_sampled_loop():
    draw, step_s, tried = np.random.default_rng(3), 1 / 25, 0
    for _ in range(12):
        k_p, k_i, k_now, k_smooth = draw.uniform([0.3, 0.005, 0, 0], [2, 0.05, 0.6, 1])
        keys = {"model": "mixed", "b": [k_p, k_i, 0], "k_now": k_now, "k_smooth": k_smooth}
        margins = judge(frozen(scenario("8/(s+2)", keys, 25, 30)))["controller_margins"]

        def radius(gain, k_p=k_p, k_i=k_i, k_now=k_now, k_smooth=k_smooth):
            s, z = control.tf("s"), control.tf([1, 0], 1, step_s)
            between = control.feedback(gain * 240 / (s + 2) / (s + 30), k_now) * (
                1 + k_smooth * 10 / (s + 10)
            )
            loop = control.c2d(control.ss(between), step_s) * control.ss(k_p + k_i * z / (z - 1))
            return np.abs(control.feedback(loop).poles()).max()

        assert margins["is_stable"] == (radius(1) < 1)
        if margins["is_stable"] and radius(100) > 1:
            assert margins["gain_margin"] == pytest.approx(brentq(lambda k: radius(k) - 1, 1, 100), rel=1e-4)
            tried += 1
    assert tried > 6


def test_the_continuous_part_of_a_slow_digital_law_sets_margins_past_half_its_sample_rate():
    keys = {"model": "mixed", "b": [0.01, 0.001, 0], "k_now": 20}
    found = judge(frozen(scenario("8/(s+2)", keys, 25, 300, filter_rad_s=300)))["controller_margins"]
    gain, phase_deg, *_ = control.stability_margins(control.tf(160, [1, 2]) * control.tf(300, [1, 300]) ** 2)
    assert (found["gain_margin"], found["phase_margin_deg"]) == pytest.approx((gain, phase_deg), rel=1e-3)


def test_each_input_of_a_coupled_digital_law_has_python_controls_margins():
    K_p, K_i = np.array([[2, 0.5], [-0.4, 3]]), np.array([[0.1, 0], [0.02, 0.05]])

    @register
    class Coupled(SampledController):
        name, total = "coupled", 0.0

        def control(self, seen):
            self.total = self.total + seen.command - seen.response
            return K_p @ (seen.command - seen.response) + K_i @ self.total

    A, B = [[-1, 0, 0.5, 0], [1, 0, 0, 0], [0.2, 0, -2, 0], [0, 0, 1, 0]], [[4, 1], [0, 0], [0.5, 3], [0, 0]]
    C_1, C_2 = np.eye(4)[:, ::2], np.eye(4)[:, 1::2]
    table = scenario("", {"model": "coupled", "sample_rate_hz": 20, "L_r": [[1, 0], [0, 1]]}, delay_s=0.05)
    table["aircraft"] = {"A_p": A, "B_p": B, "C_1": C_1.tolist(), "C_2": C_2.tolist()}
    eye, sampled = np.eye(2), control.c2d(control.ss(np.array(A)[::2, ::2], B[::2], np.eye(2), 0), 0.05)
    loop = control.ss(eye, eye, K_i, K_p + K_i, 0.05) * control.ss(0 * eye, eye, eye, 0, 0.05) * sampled
    for axis, aircraft in enumerate(frozen_aircraft(simulate(table), 0)):
        alone = control.feedback(loop, np.diag(np.arange(2) != axis) * 1.0)[axis, axis]
        found, (gain, phase_deg, _) = judge(aircraft)["controller_margins"], sampled_margins_of(alone)
        assert (found["gain_margin"], found["phase_margin_deg"]) == pytest.approx((gain, phase_deg), rel=1e-4)


FLOWN = [
    ({"model": "python", "b": [1.5, -1.2, 0], "a": [-1, 0], "sample_rate_hz": 10}, 100, {"delay_s": 0.03}),
    ({"model": "mixed", "b": [1, 0.01, 0], "k_now": 0.4, "k_smooth": 0.5}, 100, {"delay_s": 0.05}),
    ({"model": "classical"}, 200, {"delay_s": 0.3, "filter_rad_s": 20}),
]


@pytest.mark.parametrize(("keys", "rate_hz", "sensors"), FLOWN)
def test_a_flight_rings_up_just_past_the_gain_margin_and_answers_a_sine_as_judged(keys, rate_hz, sensors):
    plant = "8/(s(s+2))" if keys["model"] == "classical" else "4/(s+2)"
    table, time_s = scenario(plant, keys, rate_hz, 30, 40, **sensors), np.arange(40 * rate_hz) / rate_hz
    aircraft = frozen(table)
    margin = judge(aircraft)["controller_margins"]["gain_margin_up"]
    for share in (0.99, 1.01):
        stronger = plant.replace(plant[0], str(int(plant[0]) * share * margin), 1)
        failures = [{"time_s": 0.01, "transfer_function": stronger}]
        flight = simulate(table | {"failures": failures}, stick=1e-4 * (time_s < 0.1))
        early, late = (np.ptp(part) for part in np.split(flight["pitch_deg"], 4)[2:])
        assert (late > early) == (share > 1)
    for rad_s in (np.pi / 2, 2 * np.pi):
        # Sampled at the middle of each tick, the held stick lags the sine by nothing.
        lead_s = 0.5 / rate_hz * (keys["model"] == "classical")
        pitch = simulate(table, stick=np.cos(rad_s * (time_s + lead_s)))["pitch_deg"]
        flown = 2 * np.mean((pitch * np.exp(-1j * rad_s * time_s))[20 * rate_hz :])
        assert aircraft.pitch.response(rad_s) == pytest.approx(flown, rel=3e-3)


@pytest.mark.parametrize(("gain", "delay_s"), [(2, 0.1), (1, 1.55), (1, 1.6), (0.5, 3), (20, 2)])
def test_a_continuous_law_behind_a_long_delay_has_its_closed_forms(gain, delay_s):
    found = judge(frozen(scenario("1/s", {"model": "fixed", "L_x": [[gain]]}, delay_s=delay_s)))
    margins, growth = found["controller_margins"], lambertw(-gain * delay_s).real / delay_s
    assert found["is_unstable"] == (growth > 0)
    assert found["doubling_time_s"] == (pytest.approx(math.log(2) / growth) if growth > 0 else None)
    critical = (np.pi / 2 + 2 * np.pi * np.arange(20)) / (gain * delay_s)
    assert margins["gain_margin"] == pytest.approx(critical[np.abs(np.log(critical)).argmin()])
    assert margins["delay_margin_s"] == pytest.approx(max(np.pi / 2 / gain - delay_s, 0))
    assert ("a shorter delay in the sensors" in found["verdict"]) == (growth > 0)


@pytest.mark.parametrize("delay_s", [1.56, 1.575])
def test_a_delay_of_hundreds_of_samples_is_told_on_either_side_of_the_edge(delay_s):
    table = scenario("1/s", {"model": "python"}, 400, delay_s=delay_s)
    assert judge(frozen(table))["is_unstable"] == (delay_s + 1 / 800 > np.pi / 2)


def test_a_python_law_is_measured_with_a_long_memory_and_at_each_time():
    averaging = {"model": "python", "b": [0.2] * 9, "sample_rate_hz": 25}
    loop = control.c2d(control.tf(8, [1, 2]), 0.04) * control.tf([0.2] * 9, [1] + [0] * 8, 0.04)
    found = judge(frozen(scenario("8/(s+2)", averaging)))["controller_margins"]
    assert found["gain_margin"] == pytest.approx(sampled_margins_of(loop)[0], rel=1e-5)

    table = scenario("8/(s+2)", {"model": "python", "tripled_from_s": 1, "sample_rate_hz": 100}, duration_s=2)
    first, before, after = (
        judge(frozen(table, at))["controller_margins"]["gain_margin"] for at in (0, 0.99, 1)
    )
    assert (before, after) == pytest.approx((first, first / 3))


def test_a_compiled_law_that_skips_ticks_by_the_clock_is_refused():
    for time_s in (0, 0.04):
        with pytest.raises(InputError, match="acts only in some ticks"):
            frozen(scenario("8/(s+2)", {"model": "compiled", "form": "every other"}, 25), time_s)


def test_feedback_of_the_wrong_sign_is_named():
    found = judge(frozen(scenario("8/(s+2)", {"model": "python", "b": [-1]})))
    assert "stable with its feedback's sign reversed" in found["verdict"]
