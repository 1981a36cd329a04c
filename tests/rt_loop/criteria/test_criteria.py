"""Each criterion against published values, closed forms and python-control."""

import json
import math
from functools import reduce

import control
import numpy as np
import pytest

from rt_loop.aircraft.named import B747_KEYS
from rt_loop.assessment.criteria.aircraft import LinearAircraft
from rt_loop.assessment.criteria.judge import judge
from rt_loop.linear.transfer_function import TransferFunction

# Neal and Smith's configurations of 1970: a zero, a pole, the short period's ζ and ω, and a last lag's ω.
# Then their published peak, and another program's peak, lead, bandwidth and phase delay.
NEAL_SMITH = {
    "1A": ((0.5, 2, 0.69, 2.2, 63), 7, (7.4, 15, 3.94, 0.019)),
    "1C": ((2, 5, 0.69, 2.2, 16), 2, (1.7, 42, 3.33, 0.074)),
    "1D": ((None, None, 0.69, 2.2, 75), 0, (0.0, 58, 2.72, 0.015)),
    "1E": ((None, 5, 0.69, 2.2, 63), 9, (7.6, 72, 1.91, 0.120)),
    "2A": ((2, 5, 0.70, 4.9, 63), 3, (2.7, -28, 8.82, 0.019)),
    "2D": ((None, None, 0.70, 4.9, 75), 2, (2.6, -3, 6.93, 0.016)),
    "2G": ((None, 5, 0.70, 4.9, 16), 6, (5.8, 36, 2.47, 0.150)),
    "2H": ((None, 2, 0.70, 4.9, 63), 3, (2.7, 54, 2.92, 0.100)),
    "4A": ((None, None, 0.28, 5.0, 75), 10, (8.8, -28, 5.73, 0.017)),
}


def of_polynomials(numerator, denominator, delay_s=0):
    return TransferFunction(np.array(numerator, float), np.array(denominator, float), delay_s).factored()


def judged(numerator, denominator, delay_s=0, **known):
    return judge(LinearAircraft(of_polynomials(numerator, denominator, delay_s), **known))


def values(found, *keys):
    return [found[key] for key in keys]


@pytest.mark.parametrize("name", NEAL_SMITH)
def test_neal_and_smiths_configurations(name):
    (zero, pole, damping, frequency, last), published_db, (peak_db, lead_deg, bandwidth, delay_s) = (
        NEAL_SMITH[name]
    )
    lags = [[1 / frequency**2, 2 * damping / frequency, 1], [1 / last**2, 1.5 / last, 1], [1, 0]]
    found = judged(
        np.polymul([1 / 1.25, 1], [1 / zero, 1] if zero else [1]),
        reduce(np.polymul, lags, [1 / pole, 1] if pole else [1]),
    )
    assert found["neal_smith_peak_db"] == pytest.approx(published_db, abs=1.5)
    assert found["neal_smith_peak_db"] == pytest.approx(peak_db, abs=0.2)
    assert found["neal_smith_lead_deg"] == pytest.approx(lead_deg, abs=2)
    assert found["bandwidth_rad_s"] == pytest.approx(bandwidth, abs=0.01)
    assert found["phase_delay_s"] == pytest.approx(delay_s, abs=0.001)


@pytest.mark.parametrize("gain", [1, -40])
def test_an_integrator_with_a_delay_whatever_its_gain(gain):
    found = judged([gain], [1, 0], 0.1)
    keys = "phase_crossover_rad_s", "bandwidth_rad_s", "phase_delay_s", "phase_rate_deg_hz"
    assert values(found, *keys) == pytest.approx([5 * math.pi, 2.5 * math.pi, 0.05, 36])
    assert found["smith_geddes_phase_deg"] == pytest.approx(-116.1, abs=0.05)
    assert found["neal_smith_peak_db"] == pytest.approx(judged([3], [1, 0], 0.1)["neal_smith_peak_db"])


def test_the_747_with_a_lagging_elevator():
    A = np.block([[np.array(B747_KEYS.A_n), np.array(B747_KEYS.B_p)[:, None]], [np.zeros(4), -37]])
    pitch = TransferFunction.of_state_space(A, 37 * np.eye(5)[4], np.eye(5)[3])
    found = judge(LinearAircraft(pitch, airspeed_ft_s=774))
    keys = "phase_crossover_rad_s", "bandwidth_rad_s", "phase_delay_s", "smith_geddes_phase_deg"
    assert values(found, *keys) == pytest.approx([4.211, 1.185, 0.0202, -173.6], rel=2e-3)
    assert found["cap_per_g_s2"] == pytest.approx(0.130, abs=0.001)
    assert found["indications"]["cap"]["words"] == "worse than Level 3"
    assert "a cruise it would be Level 1" in found["indications"]["cap"]["note"]


def test_a_zero_on_the_right_lags_like_the_delay_that_it_imitates():
    imitated, delayed = judged([-0.05, 1], [0.05, 1, 0]), judged([1], [1, 0], 0.1)
    keys = "smith_geddes_phase_deg", "neal_smith_lead_deg"
    assert values(imitated, *keys) == pytest.approx(values(delayed, *keys), abs=1)


@pytest.mark.parametrize(
    ("plant", "criterion", "said"),
    [
        (([1], [1, 0]), "bandwidth", "never falls to −135°"),
        (([1], [1, 0, 0]), "bandwidth", "must always add lead"),
        (([1], [1, 1, 0]), "bandwidth", "no phase delay"),
        (([1], [1], 0.1), "bandwidth", "phase alone"),
        (([1], [1, -1], 0.1), "smith_geddes", "doubles every 0.69 s"),
        (([1], [1, 0, 0], 0.5), "neal_smith", "more than 89° of lead"),
        (([1], [1, 0, 9, 0]), "neal_smith", "Nothing damps the oscillation at 3 rad/s"),
        (([1, 0, 9], [1, 2, 1, 0]), "neal_smith", "No pilot of this form"),
        (([1, 1], [0.03, 1.012, 0.52, 4, 0]), "neal_smith", "droops by less than 3 dB"),
        (([1], [1]), "neal_smith", "edge of the published chart"),
        (([1], [1, 0]), "olop", "no rate limit"),
        (([1], [1, 0]), "cap", "true airspeed"),
    ],
)
def test_what_does_not_apply_says_why(plant, criterion, said):
    found = json.loads(json.dumps(judged(*plant), allow_nan=False))
    assert said in found["indications"][criterion]["note"]


def test_neal_smiths_pilot_gives_python_control_a_stable_loop_with_that_peak():
    for damping, frequency in [(0.03, 7), (0.2, 7), (0.25, 5), (1, 1.5)]:
        plant = [1, 1], np.polymul([1, 2 * damping * frequency, frequency**2, 0], [0.03, 1])
        found = judged(*plant)
        lead = np.radians(found["neal_smith_lead_deg"])
        ratio = np.tan(np.pi / 4 + lead / 2)
        pilot = ([np.tan(lead) / 3, 1], [1]) if lead > 0 else ([ratio / 3, 1], [1 / ratio / 3, 1])
        loop = control.tf(*plant) * control.tf(*pilot) * control.tf(*control.pade(0.3, 8))
        closed = control.feedback(loop * -(1 / loop(3j)).real)
        assert closed.poles().real.max() < 0
        assert np.angle(closed(3j), deg=True) == pytest.approx(-90)
        peak_db = 20 * np.log10(np.abs(closed(1j * np.geomspace(0.1, 30, 5000))).max())
        assert found["neal_smith_peak_db"] == pytest.approx(peak_db, abs=0.1)


def test_cap_is_withheld_where_no_short_period_fits():
    two_modes = np.polymul([1, 0.4, 1, 0], [1, 0.6, 9])
    assert (
        "No single short period" in judged([1, 1], two_modes, airspeed_ft_s=500)["indications"]["cap"]["note"]
    )
    overdamped = judged([1, 1], [1, 5, 4, 0], 0.1, airspeed_ft_s=321.74)
    keys = "cap_per_g_s2", "short_period_damping", "equivalent_delay_s"
    assert values(overdamped, *keys) == pytest.approx([0.4, 1.25, 0.1], rel=1e-4)


def test_olop_is_the_loop_that_python_control_opens_at_the_limiter():
    s = control.tf("s")
    airframe, feedback = 4 * (s + 1) / (s * (s**2 + s + 4)) * 20 / (s + 20), 0.5 * s
    elevator = control.feedback(1, control.minreal(airframe * feedback, verbose=False))
    pitch, elevator_response, inner = (
        of_polynomials(one.num[0][0], one.den[0][0])
        for one in (airframe * elevator, elevator, airframe * feedback)
    )
    slow, quick = (
        judge(LinearAircraft(pitch, elevator_response, inner, None, None, limit, 10)) for limit in (25, 300)
    )
    onset = 1j * slow["olop_onset_rad_s"]
    assert 10 * abs(onset * elevator(onset)) == pytest.approx(25)
    at = 1j * np.geomspace(1, 50, 20000)
    closed = (airframe * elevator)(at)
    pilot = 1 / abs(closed[np.abs(np.angle(closed, deg=True) + 160).argmin()])
    opened = (airframe * (feedback + pilot))(onset)
    expected = [np.angle(opened, deg=True), 20 * np.log10(abs(opened))]
    assert values(slow, "olop_phase_deg", "olop_gain_db") == pytest.approx(expected, abs=0.02)
    assert [one["indications"]["olop"]["grade"] for one in (slow, quick)] == ["poor", "good"]
