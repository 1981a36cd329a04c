"""Whole aircraft: the phugoid, CAP from each one's own speed, several axes, and the verdict."""

import control
import numpy as np
import pytest

from rt_loop import criteria, evaluate, simulate
from rt_loop.aircraft.named import B747_KEYS
from rt_loop.assessment.criteria.assess import assess
from rt_loop.assessment.criteria.in_flight import frozen_aircraft
from rt_loop.assessment.criteria.judge import judge
from rt_loop.blocks import Controller, register
from ui.reports.criteria import criteria_report
from ui.reports.page import page_html

G = 32.174
# Speed in ft/s, then X_u, X_w, Z_u, Z_w, M_u, M_w, M_ẇ, M_q, Z_δ and M_δ. They are recalled from textbooks
# and rounded, but for the drone's, which are invented. Each is checked against its own modes.
AIRCRAFT = {
    "Navion": (176, -0.045, 0.036, -0.369, -2.02, 0, -0.05, -0.0051, -2.05, -28.2, -11.9),
    "Cessna 182": (220, -0.046, 0.088, -0.292, -2.11, 0, -0.0875, -0.0116, -4.34, -45, -35.3),
    "DC-8 landing": (244, -0.0291, 0.0629, -0.251, -0.628, 0, -0.0087, -0.00107, -0.792, -10.2, -1.35),
    "747 landing": (221, -0.0433, 0.0738, -0.272, -0.607, 0.0003, -0.0021, -0.0008, -0.437, -6.4, -0.378),
    "A-4D": (447, -0.0152, -0.005, -0.141, -0.877, 0.0004, -0.0221, -0.0009, -1.07, -42, -12.8),
    "F-104 landing": (287, -0.0737, 0.0631, -0.204, -0.57, 0, -0.0073, -0.0003, -0.317, -25, -4.9),
    "drone": (60, -0.2, 0.3, -1.0, -5.0, 0, -1.2, 0, -6.0, -15, -60),
}
SHORT_PERIOD = "9(s+1.6)/(s(s^2+4.2s+9))"
TWO_AXES = {
    "duration_s": 2,
    "controller": {"model": "fixed", "L_x": [[0.5, 0, 0, 0], [0, 0, 0, 2]], "L_r": [[1, 0], [0, 1]]},
    "pilot": {"model": "crossover"},
    "stick": {"limit_deg_s": [50, 3]},
    "task": {"kind": "random-steps", "amplitude_deg": [100, 2]},
    "aircraft": {
        "states": ["climb_ft_s", "height_ft", "p_deg_s", "roll_deg"],
        "A_p": [[-8, 0, 0.5, 0], [1, 0, 0, 0], [0.2, 0, -0.3, 0], [0, 0, 1, 0]],
        "B_p": [[24, 1], [0, 0], [0.5, 8], [0, 0]],
        "C_1": [[1, 0], [0, 0], [0, 1], [0, 0]],
        "C_2": [[0, 0], [1, 0], [0, 0], [0, 1]],
        "state_scale": [3.28, 3.28, 57.3, 57.3],
        "input_scale": [1, 57.3],
        "elevator_bandwidth_rad_s": 60,
    },
}


def matrices(name):
    speed, X_u, X_w, Z_u, Z_w, M_u, M_w, M_dot, M_q, Z_d, M_d = AIRCRAFT[name]
    heave = np.array([Z_u, Z_w, speed, 0])
    A = np.array([[X_u, X_w, 0, -G], heave, np.array([M_u, M_w, M_q, 0]) + M_dot * heave, [0, 0, 1, 0]])
    return A, -np.array([0, Z_d, M_d + M_dot * Z_d, 0])


def scenario(name, controller, A=None, **aircraft):
    own, B = matrices(name)
    keys = {"A_p": (own if A is None else A).tolist(), "B_p": B.tolist(), "airspeed_ft_s": AIRCRAFT[name][0]}
    keys |= {"C_1": [0, 0, 1, 0], "C_2": [0, 0, 0, 1], "elevator_bandwidth_rad_s": 30}
    controller = {"L_r": [[1]]} | controller
    return {
        "duration_s": 0.1,
        "aircraft": keys | aircraft,
        "controller": controller,
        "pilot": {"model": "crossover"},
    }


def at_take_off(table, overrides=None):
    return judge(frozen_aircraft(simulate(table, overrides), 0)[0])


@pytest.mark.parametrize("name", AIRCRAFT)
def test_cap_is_that_of_the_aircrafts_own_short_period_wherever_its_phugoid_lies(name):
    (A, B), speed = matrices(name), AIRCRAFT[name][0]
    pitch = control.tf(control.ss(A, B[:, None], [0, 0, 0, 1], 0))
    text = "/".join(",".join(map(str, side)) for side in (pitch.num[0][0][-3:], pitch.den[0][0]))
    found = criteria(plant=text, airspeed_ft_s=speed)
    mode, zero = max(np.linalg.eigvals(A), key=abs), np.abs(np.roots(pitch.num[0][0][-3:])).max()
    assert found["cap_per_g_s2"] == pytest.approx(abs(mode) ** 2 * G / (speed * zero))
    assert found["short_period_damping"] == pytest.approx(-mode.real / abs(mode))
    assert found["equivalent_delay_s"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("phugoid", ["s^2+0.03s+0.04", "s^2+0.04", "s^2-0.02s+0.04"])
def test_a_light_aircrafts_phugoid_changes_no_level_even_if_it_is_not_damped(phugoid):
    found = criteria(plant=f"9(s+0.06)(s+1.6)/(({phugoid})(s^2+4.2s+9))", airspeed_ft_s=180)
    assert found["cap_per_g_s2"] == pytest.approx(1.005, abs=1e-3)
    assert found["indications"] == criteria(plant=SHORT_PERIOD, airspeed_ft_s=180)["indications"]
    assert any("drifts away, doubling in 69 s" in one for one in found["warnings"]) == ("-" in phugoid)


@pytest.mark.parametrize(
    ("plant", "options", "words", "said"),
    [
        (SHORT_PERIOD, {"delay_s": 0.1}, "Level 1", None),
        (SHORT_PERIOD, {"delay_s": 0.15}, "Level 2", "equivalent delay is too high"),
        (SHORT_PERIOD, {"delay_s": 0.22}, "Level 3", "equivalent delay is too high"),
        (SHORT_PERIOD, {"delay_s": 0.3}, "worse than Level 3", "equivalent delay is too high"),
        ("(s+1.6)/(s(s^2+1.8s+9))", {}, "Level 2", "damping is too low"),
        ("(s+1.6)/(s(s^2+0.3s+9))", {}, "worse than Level 3", "damping is too low"),
        ("(s+1.6)/(s(s^2+9s+9))", {}, "Level 2", "damping is too high"),
        (SHORT_PERIOD, {"airspeed_ft_s": 800}, "Level 2", "CAP is too low"),
        (SHORT_PERIOD, {"airspeed_ft_s": 40}, "Level 2", "CAP is too high"),
        ("(s+0.3)/(s(s^2+1.1s+0.64))", {}, "Level 2", "frequency is too low"),
    ],
)
def test_cap_is_graded_for_tracking_with_its_damping_and_delay(plant, options, words, said):
    found = criteria(plant=plant, **{"airspeed_ft_s": 180} | options)["indications"]["cap"]
    assert found["words"] == words
    assert said in found["note"] if said else not found["note"]


@pytest.mark.slow
def test_cap_takes_the_speed_of_jsbsims_aircraft_or_of_the_scenario():
    table = {"duration_s": 0.1, "controller": {"model": "fixed"}, "pilot": {"model": "crossover"}}
    typed = table | {"aircraft": {"transfer_function": SHORT_PERIOD, "airspeed_ft_s": 180}}
    assert criteria(typed)["cap_per_g_s2"] == pytest.approx(1.005, abs=1e-3)
    assert criteria(typed, airspeed_ft_s=360)["cap_per_g_s2"] == pytest.approx(1.005 / 2, abs=1e-3)
    pytest.importorskip("jsbsim")
    low = table | {"aircraft": {"model": "jsbsim", "altitude_ft": 10_000, "mach": 0.42}}
    assert criteria(low)["cap_per_g_s2"] == pytest.approx(0.193, abs=1e-3)


@pytest.mark.slow
def test_a_dampers_margins_are_those_of_its_short_period():
    damper = {"model": "fixed", "L_x": [[0, 0, -1.5, 0]], "L_r": [[-2.6107]]}
    table = {"duration_s": 2, "aircraft": {"elevator_bandwidth_rad_s": 37}, "controller": damper}
    found = criteria(table | {"failures": [{"time_s": 1, "effectiveness": 0.6}]})["controller_margins"]
    assert found["delay_margin_s"] == pytest.approx(1.02, abs=0.005)
    loop = control.ss(B747_KEYS.A_p, np.c_[B747_KEYS.B_p], [0, 0, -0.9, 0], 0) * control.ss(-37, 37, 1, 0)
    _, phases_deg, _, _, crossovers, _ = control.stability_margins(loop, returnall=True)
    assert found["phase_margin_deg"] == pytest.approx(phases_deg[crossovers.argmax()])
    assert found["gain_margin"] is None


@pytest.mark.slow
@pytest.mark.parametrize("name", AIRCRAFT)
def test_a_law_that_holds_the_attitude_is_stable_with_the_margins_of_its_crossover(name):
    table = scenario(name, {"model": "classical", "bandwidth_rad_s": 6}) | {"sensors": {"delay_s": 0.03}}
    found, (A, B) = at_take_off(table), matrices(name)
    law = (
        6 / B[2] * control.tf([1, 1.5], [1, 0]) * control.tf(30, [1, 30]) * control.tf(*control.pade(0.03, 8))
    )
    loop = control.ss(A, B[:, None], [0, 0, 1, 0], 0)
    at = np.geomspace(2.5 * np.abs(np.linalg.eigvals(A)).min(), 100, 500)
    gain, phase_deg, *_ = control.stability_margins(
        control.frd(loop(1j * at) * law(1j * at), at, smooth=True)
    )
    margins = found["controller_margins"]
    assert (found["is_unstable"], found["doubling_time_s"], margins["gain_margin_down"]) == (
        False,
        None,
        None,
    )
    assert margins["gain_margin"] == pytest.approx(gain, rel=1e-4)
    if name == "drone":  # its own damping is so strong that the loop's gain is above 1 only at the phugoid
        assert (phase_deg, margins["phase_margin_deg"] > 90) == (np.inf, True)
    else:
        assert margins["phase_margin_deg"] == pytest.approx(phase_deg, rel=1e-4)
    assert found["bandwidth_rad_s"] > 1


@pytest.mark.slow
def test_a_statically_unstable_aircraft_is_told_to_be_only_conditionally_stable():
    A, B = matrices("F-104 landing")
    A[2, 1] = 0.006
    table = scenario("F-104 landing", {"model": "fixed", "L_x": [[0, 0.004, 0.5, 0]]}, A)
    found = criteria(table)
    least = found["controller_margins"]["gain_margin_down"]
    assert any("only conditionally stable" in one for one in found["warnings"])
    loop = control.ss(A, B[:, None], [0, 0.004, 0.5, 0], 0) * control.ss(-30, 30, 1, 0)
    assert control.feedback(least * loop).poles().real.max() == pytest.approx(np.log(2) / 20)
    weak = criteria(table | {"failures": [{"time_s": 0.05, "effectiveness": least / 2}]})
    assert weak["is_unstable"]
    assert "stable with more than 2 times its feedback gain" in weak["verdict"]


@pytest.mark.slow
def test_each_input_has_its_own_margins_and_each_axis_its_own_criteria_and_units():
    result, keys = assess(TWO_AXES), TWO_AXES["aircraft"]
    found, lag = result.to_dict(), control.ss(-60 * np.eye(2), 60 * np.eye(2), np.eye(2), 0)
    states = control.ss(keys["A_p"], keys["B_p"], np.eye(4), 0) * lag
    L_x = np.array(TWO_AXES["controller"]["L_x"])
    assert [axis["output"] for axis in found["axes"]] == ["height_ft", "roll_deg"]
    for index, axis in enumerate(found["axes"]):
        loop = control.feedback(L_x * states, np.diag(np.arange(2) != index) * 1.0)[index, index]
        _, phase_deg, *_ = control.stability_margins(control.minreal(control.tf(loop), verbose=False))
        assert axis["controller_margins"]["phase_margin_deg"] == pytest.approx(phase_deg, abs=1e-3)
        closed = control.feedback(states, L_x)[2 * index + 1, index]
        assert result.axes[index].moments[0].aircraft.pitch.response(2.0) == pytest.approx(closed(2j))
    assert found["verdict"].startswith("For roll_deg, the controller's own loop has little margin")
    assert found["bandwidth_rad_s"] == found["axes"][0]["bandwidth_rad_s"]
    assert criteria(TWO_AXES, axis=2)["axes"] == found["axes"][1:]
    assert "Charts, for roll_deg" in page_html(criteria_report(result))


@pytest.mark.slow
def test_evaluate_gives_the_worst_axis_and_the_least_margin():
    roll = criteria(TWO_AXES, axis=2)
    [found] = [
        entry["criteria"]["at_take_off"]
        for entry in evaluate([TWO_AXES | {"name": "mine"}], runs=4, jobs=1)["ranking"]
        if entry["name"] == "mine"
    ]
    assert found["verdict"] == criteria(TWO_AXES)["verdict"]
    assert found["indications"]["smith_geddes"] == roll["indications"]["smith_geddes"]
    for key in ("gain_margin", "phase_margin_deg", "delay_margin_s"):
        assert found[f"controller_{key}"]["median"] == pytest.approx(roll["controller_margins"][key])


@pytest.mark.parametrize(
    ("plant", "options", "limit", "cured"),
    [
        (SHORT_PERIOD, {"delay_s": 0.3, "airspeed_ft_s": 180}, "comes 0.3 s late", None),
        ("1/s", {"delay_s": 0.25}, "delay of 0.25 s after the stick", ("1/s", {"delay_s": 0.05})),
        ("(s+1.6)/(s(s^2+0.3s+9))", {}, "rings at 3 rad/s, with a damping of 0.05", None),
        ("1/(s(s+0.5))", {}, "sluggish", ("(s+0.5)/(s(s+0.5)(0.05s+1))", {})),
        ("(1-s)/(s(s+1))", {}, "starts the wrong way", None),
        ("900/(s(0.05s+1)(s^2+0.1s+900))", {}, "gain is still high at 30 rad/s", ("1/(s(0.05s+1))", {})),
        ("s/(s+1)", {}, "Too few criteria apply", None),
        ("1/(s-1)", {}, "unstable, so no criterion applies: any disturbance doubles every 0.69 s", None),
        ("1/(s(s^2-0.01s+25))", {}, "an oscillation at 5 rad/s doubles every 140 s", None),
        ("1/((s-0.01)(0.05s+1))", {}, "drifts away, doubling in 69 s", ("1/(s(0.05s+1))", {})),
        ("1/s", {"delay_s": 0.1, "rate_limit": 10, "stick_amplitude": 5}, "rate limit of 10", None),
    ],
)
def test_the_verdict_names_what_limits_the_aircraft(plant, options, limit, cured):
    found = criteria(plant=plant, **options)
    assert limit in found["verdict"]
    assert found["grade"] != "good"
    if cured:
        assert criteria(plant=cured[0], **cured[1])["verdict"].startswith(
            "Nothing that these criteria measure"
        )


@pytest.mark.slow
def test_a_numb_stick_is_told_although_no_criterion_depends_on_its_gain():
    def verdict(gain):
        return criteria("integrator", {"duration_s": 20, "controller.L_r": [[gain]]})["verdict"]

    assert "numb" in verdict(0.002)
    assert "numb" not in verdict(0.5)


@pytest.mark.slow
@pytest.mark.parametrize("coupling", [0, 0.5])
def test_an_axis_is_unstable_if_a_mode_that_its_stick_cannot_stir_reaches_it(coupling):
    A_p = [[-8, 0, coupling, 0], [1, 0, 0, 0], [0, 0, 0.5, 0], [0, 0, 1, 0]]
    aircraft = TWO_AXES["aircraft"] | {"A_p": A_p, "B_p": [[8, 0], [0, 0], [0, 8], [0, 0]]}
    found = criteria(
        TWO_AXES | {"aircraft": aircraft, "controller": {"model": "fixed", "L_r": [[1, 0], [0, 1]]}}
    )
    assert [axis["is_unstable"] for axis in found["axes"]] == [bool(coupling), True]
    assert "doubles every 1.4 s" in found["verdict"]


@pytest.mark.slow
def test_with_a_phugoid_each_margin_ends_where_python_controls_loop_stops_being_stable():
    draw, tried = np.random.default_rng(0), 0
    for name in list(AIRCRAFT) * 8:
        (A, B), delay_s = matrices(name), 0.05
        L_x = draw.normal([0, 0.003, 2, 0.5], [0.004, 0.006, 1.5, 1.5]) / B[2]
        table = scenario(name, {"model": "fixed", "L_x": [L_x.tolist()]}) | {"sensors": {"delay_s": delay_s}}
        [aircraft] = frozen_aircraft(simulate(table), 0)
        loop = control.ss(A, B[:, None], L_x, 0) * control.ss(-30, 30, 1, 0)

        def is_stable(gain=1, added_s=0, loop=loop, slow_rad_s=aircraft.phugoid_range_rad_s):
            late = control.ss(control.tf(*control.pade(1, 8)))
            late = control.ss(late.A / (0.05 + added_s), late.B / (0.05 + added_s), late.C, late.D)
            poles = control.feedback(gain * loop * late).poles()
            return bool((poles.real < np.log(2) / 20 * (np.abs(poles.imag) < slow_rad_s)).all())

        found = judge(aircraft)["controller_margins"]
        assert found["is_stable"] == is_stable()
        if found["is_stable"]:
            up, down, added_s = (
                found[key] for key in ("gain_margin_up", "gain_margin_down", "delay_margin_s")
            )
            assert all(map(is_stable, np.geomspace(1.01 * (down or 1e-3), 0.99 * up, 12))), table
            assert not any(map(is_stable, [1.01 * up, *([0.99 * down] if down else [])])), table
            assert all(is_stable(added_s=one) for one in np.linspace(0, 0.99 * (added_s or 3), 6)), table
            assert not (added_s and is_stable(added_s=1.01 * added_s)), table
            tried += 1
    assert 20 < tried < 50


@pytest.mark.slow
def test_a_loop_that_is_unstable_only_between_the_moments_is_the_verdict(own_registry):
    @register
    class Scheduled(Controller):
        name = "scheduled"

        def control(self, seen):
            return seen.command - np.where(abs(seen.time_s - 1) < 0.02, -1.0, 1.0) * seen.output

    found = criteria("integrator", {"controller.model": "scheduled", "duration_s": 2})
    assert not any(moment["is_unstable"] for moment in found["moments"])
    assert found["verdict"].startswith("With the gains frozen at 1 s, the controller's loop is unstable")
