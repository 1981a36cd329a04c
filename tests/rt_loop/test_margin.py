import math

import pytest

from rt_loop import InputError, simulate
from rt_loop.assessment.margin import delay_margin
from support.flights import DIVERGING

COARSE = {"max_delay_s": 1, "resolution_s": 0.1, "scales": []}


def test_the_margin_is_the_last_delay_before_the_first_failure():
    found = delay_margin(max_delay_s=0.8, resolution_s=0.02, scales=[])
    assert found["first_failure_s"] == pytest.approx(found["margin_s"] + 0.02)
    at_margin, past, undelayed = (
        simulate(None, {"pilot.delay_s": delay}).scores()
        for delay in (found["margin_s"], found["first_failure_s"], 0)
    )
    assert at_margin["oscillation_fraction"] == 0 < past["oscillation_fraction"]
    assert "oscillates" in found["failure"]
    assert found["criterion"]["max_rms_error_deg"] == pytest.approx(2 * undelayed["rms_error_deg"])
    assert found["guarantee"]["tau_star_s"] < found["guarantee"]["tau_max_s"] < 1e-3 < found["margin_s"]


def test_tolerated_islands_past_the_first_failure_are_reported():
    # With slow adaptation the paper's loop oscillates near 0.28 s, but not near 0.33 s.
    found = delay_margin("paper-slow", max_delay_s=0.56, resolution_s=0.056, scales=[])
    assert (found["margin_s"], found["first_failure_s"]) == (0.224, 0.28)
    assert found["islands_s"][0][0] == 0.336
    tolerated = {row["delay_s"] for row in found["scan"] if row["delay_s"] > 0.28 and not row["failure"]}
    assert tolerated == {
        row["delay_s"]
        for row in found["scan"]
        for low, high in found["islands_s"]
        if low <= row["delay_s"] <= high
    }


def test_the_criterion_can_be_set():
    by_error = delay_margin(max_rms_error_deg=2.75, **COARSE)
    assert (by_error["margin_s"], by_error["failure"][:13]) == (0.2, "the RMS error")
    lenient = delay_margin(max_oscillation_fraction=1, max_rms_error_deg=math.inf, **COARSE)
    assert (lenient["margin_s"], lenient["first_failure_s"], lenient["islands_s"]) == (1, None, [])


def test_a_loop_that_fails_without_delay_has_no_margin():
    found = delay_margin(DIVERGING, **COARSE)
    assert (found["margin_s"], found["first_failure_s"]) == (None, 0)
    assert found["failure"].startswith("diverged")
    assert "diverged" in found["guarantee"]["not_covered"][0]


def test_a_runaway_fails_even_where_its_error_hardly_depends_on_the_delay():
    found = delay_margin(DIVERGING, {"aircraft.A_p": [[0.5]], "stick.limit_deg_s": 1}, **COARSE)
    assert found["margin_s"] is None
    assert "runs away" in found["failure"]


def test_the_trade_is_remark_3s_and_its_margins_are_flown():
    found = delay_margin(**COARSE | {"scales": [0.1, 1, 10]})
    slow, own, fast = found["trade"]
    assert found["guarantee"]["tau_max_s"] > slow["tau_star_s"] > own["tau_star_s"] > fast["tau_star_s"]
    assert slow["ultimate_bound"] > own["ultimate_bound"] == found["guarantee"]["ultimate_bound"]
    assert fast["tau_star_s"] < found["guarantee"]["bound_delay_s"]
    assert fast["ultimate_bound"] is None

    tenfold = {"pilot": {"gamma_2": 10, "gamma_phi1": [0.1, 0.01, 0.1, 0.1], "gamma_phi2": 1}}
    limit = found["criterion"]["max_rms_error_deg"]
    alone = delay_margin(None, tenfold, max_rms_error_deg=limit, **COARSE)
    assert fast["margin_s"] == alone["margin_s"] < own["margin_s"] == found["margin_s"]


def test_the_bound_holds_at_a_delay_that_the_theorem_covers():
    found = delay_margin(None, {"pilot.delay_s": 0}, **COARSE)["guarantee"]
    assert found["covers_delay"]
    assert found["bound_delay_s"] == 0
    assert 0 < found["largest_squared_error"] < found["ultimate_bound"]


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"pilot.model": "frozen"}, "not the frozen one"),
        ({"pilot.remnant_rms_deg_s": 1}, "remnant"),
        ({"task.amplitude_deg": 0}, "nothing moves"),
        ({"aircraft.A_p": [[-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, -1, 0], [0, 0, 1, 0]]}, "matching"),
    ],
)
def test_the_theorem_is_not_applied_beyond_its_system(overrides, said):
    found = delay_margin(None, {"duration_s": 5, **overrides}, **COARSE)["guarantee"]
    assert said in found["not_covered"][0]
    assert found["tau_star_s"] is found["tau_max_s"] is found["ultimate_bound"] is None


@pytest.mark.parametrize(
    ("overrides", "said"),
    [({"pilot.gamma_3": 0}, "learning rate"), ({"pilot.lambda_3_bounds": [0.99, 10]}, "projection bounds")],
)
def test_a_missing_bound_has_its_reason(overrides, said):
    found = delay_margin(None, {"failures.0.time_s": 5, **overrides}, **COARSE)["guarantee"]
    assert found["ultimate_bound"] is None
    assert said in found["no_bound_because"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"overrides": {"pilot.model": "delay-free"}}, "no delay to vary"),
        ({"max_delay_s": 6}, "--max-delay"),
        ({"resolution_s": 0}, "--resolution"),
        ({"resolution_s": math.nan}, "--resolution"),
        ({"max_oscillation_fraction": 5}, "--max-oscillation"),
        ({"max_rms_error_deg": math.nan}, "--max-error"),
        ({"scales": [0]}, "--scale"),
        ({"jobs": 0}, "--jobs"),
    ],
)
def test_bad_settings_are_refused(options, said):
    with pytest.raises(InputError, match=said):
        delay_margin(**options)
