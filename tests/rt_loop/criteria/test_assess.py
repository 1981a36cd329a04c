"""`criteria` on scenarios, and as a command."""

from pathlib import Path

import control
import numpy as np
import pytest

from rt_loop import InputError, simulate
from rt_loop.aircraft.named import B747_KEYS
from rt_loop.assessment.criteria.assess import assess, criteria
from support.flights import DIVERGING
from support.in_process import run_json
from ui.reports.criteria import criteria_report
from ui.reports.page import page_html
from ui.reports.terminal import terminal_text

SHORT = {"duration_s": 20, "failures.0.time_s": 10}


@pytest.fixture(scope="module")
def airliner():
    return assess("airliner", SHORT)


@pytest.mark.slow
def test_before_it_learns_anything_the_loop_is_the_bare_747():
    found = criteria("airliner", {"aircraft.model": "b747-nominal", "duration_s": 1})["moments"][0]
    keys = (
        "phase_crossover_rad_s",
        "bandwidth_rad_s",
        "phase_delay_s",
        "smith_geddes_phase_deg",
        "cap_per_g_s2",
    )
    assert [found[key] for key in keys] == pytest.approx([4.211, 1.185, 0.0202, -173.6, 0.130], rel=4e-3)
    assert (found["moment"], found["controller_margins"]) == ("at the start", None)


@pytest.mark.slow
def test_each_moment_has_the_gains_and_the_elevator_power_of_its_time(airliner):
    flight, at = simulate("airliner", SHORT), 1j * np.geomspace(0.2, 10, 7)
    assert [moment.name for moment in airliner.axes[0].moments] == [
        "before the failure",
        "just after the failure",
        "once adapted",
    ]
    for moment, tick, power in zip(airliner.axes[0].moments, (1999, 2000, 3999), (1, 0.6, 0.6), strict=True):
        gains = [[flight[f"gain_K_x_1_{state}"][tick] for state in range(1, 5)]]
        states = control.ss(B747_KEYS.A_p, power * np.c_[B747_KEYS.B_p], np.eye(4), 0) * control.ss(
            -37, 37, 1, 0
        )
        shape = moment.aircraft.pitch.response(at.imag) / control.feedback(states, np.array(gains))[3, 0](at)
        assert shape == pytest.approx(shape[0].real)
        loop = moment.aircraft.controller_loop.response(at.imag)
        assert loop == pytest.approx((np.array(gains) * states)(at))


@pytest.mark.slow
def test_the_terminal_and_the_page_give_the_moments_and_call_the_levels_indicative(airliner):
    report = criteria_report(airliner)
    page = page_html(report)
    for words in ("Just after the failure", "The levels are indicative", "onset of rate limiting"):
        assert words in terminal_text(report)
        assert words in page
    assert "Through the flight" in page


@pytest.mark.slow
def test_a_scenarios_transfer_function_and_delay_are_judged_as_plant_and_delay_are():
    scenario = {"duration_s": 2, "aircraft.transfer_function": "4/1,2,0", "stick.transport_delay_s": 0.1}
    flown, typed = criteria("integrator", scenario), criteria(plant="4/(s(s+2))", delay_s=0.1)
    for key in ("bandwidth_rad_s", "phase_delay_s", "smith_geddes_phase_deg", "neal_smith_peak_db"):
        assert flown[key] == pytest.approx(typed[key])
    assert flown["moment"] == "at the end"


def test_a_lost_flight_is_not_called_adapted():
    result = assess(DIVERGING)
    assert result.axes[0].moments[-1].name == "when control was lost"
    assert "diverged" in result.warnings[0]
    assert "unstable, so no criterion applies" in criteria_report(result).verdict.text


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"plant": "1,0/1"}, "--plant has more zeros"),
        ({"plant": "1/1,0", "scenario": "airliner"}, "one or the other"),
        ({"plant": "1/1,0", "delay_s": -1}, "--delay"),
        ({"plant": "1/1,0", "rate_limit": 30}, "--stick-amplitude"),
        ({"neal_smith_bandwidth_rad_s": np.nan}, "--neal-smith-bandwidth"),
        ({"airspeed_ft_s": 0}, "--airspeed must"),
        ({"axis": 2}, "--axis 2"),
    ],
)
def test_bad_input_is_named(options, said):
    with pytest.raises(InputError, match=said):
        criteria(**options)


@pytest.mark.slow
def test_the_command_prints_the_values_and_draws_the_charts():
    found = run_json("criteria", "--plant", "1/1,0", "--delay", 0.1, "--plot", "charts.svg")
    assert found["phase_crossover_rad_s"] == pytest.approx(15.708, abs=1e-3)
    assert found["cap_per_g_s2"] is None
    assert "Neal-Smith at 3 rad/s" in Path("charts.svg").read_text(encoding="utf-8")
