"""The transfer function by itself, against python-control."""

import subprocess
import sys

import control
import numpy as np
import pytest

from rt_loop.linear.transfer_function import TransferFunction, parse_transfer_function

AT = np.geomspace(0.01, 100, 2000)
TEXTS = ["3", "1/1,0", "4(s+1)/(s(s^2+2s+4))", "(1-s)/(s+3)^4", "-2(s+5)/(s+1)", "1/(s^2+0.2s+9)"]


def theirs(ours):
    return control.tf(ours.numerator, ours.denominator)


@pytest.mark.parametrize("text", TEXTS)
def test_coefficients_roots_and_states_all_give_python_controls_response(text):
    parsed = parse_transfer_function(text)
    expected, states = theirs(parsed)(1j * AT), parsed.realise(2.0)
    assert control.ss(states.A, states.B, states.C, states.D)(1j * AT) == pytest.approx(expected)
    forms = [parsed, parsed.factored()]
    if parsed.order:
        forms.append(TransferFunction.of_state_space(states.A, states.B, states.C, states.D.item()))
    for form in forms:
        assert form.delayed(0.2).response(AT) == pytest.approx(expected * np.exp(-0.2j * AT))
        assert form.gain_db(AT) == pytest.approx(control.mag2db(np.abs(expected)))
        assert theirs(form)(1j * AT) == pytest.approx(expected)


@pytest.mark.parametrize("text", TEXTS)
def test_the_phase_has_no_jumps_and_starts_as_for_a_positive_gain(text):
    system = parse_transfer_function(text).delayed(0.1)
    expected = np.degrees(np.unwrap(np.angle(system.upright().response(AT))))
    assert system.phase_deg(AT) == pytest.approx(expected, abs=1e-9)
    assert system.is_reversed == text.startswith("-")


def test_a_product_adds_the_delays_and_keeps_the_roots_that_either_has():
    one, other = (parse_transfer_function(text).delayed(0.1) for text in TEXTS[2:4])
    expected = (theirs(one) * theirs(other))(1j * AT) * np.exp(-0.2j * AT)
    assert (one * other).response(AT) == pytest.approx(expected)
    assert (one * other.factored()).response(AT) == pytest.approx(expected)
    assert (one * TransferFunction.of_roots([], [-3] * 4, 1)).poles[-4:].tolist() == [-3] * 4


def test_forty_modes_keep_the_poles_that_their_polynomial_loses_and_a_hidden_one_is_dropped():
    poles, b = -np.arange(1.0, 42), np.append(np.ones(40), 0)
    system = TransferFunction.of_state_space(np.diag(poles), b, np.ones(41))
    assert np.sort(system.poles.real) == pytest.approx(np.sort(poles[:40]), rel=1e-12)
    assert np.abs(np.roots(system.denominator).imag).max() > 1
    expected = control.ss(np.diag(poles), b[:, None], np.ones(41), 0)(1j * AT[::50])
    assert system.response(AT[::50]) == pytest.approx(expected, rel=1e-9)


def test_the_grid_does_not_step_over_a_sharp_resonance_and_a_notch_is_finite():
    sharp = parse_transfer_function("(s^2+4)/(s^2+0.0002s+9)").factored()
    assert sharp.gain_db(sharp.frequencies(0.1, 100)).max() == pytest.approx(sharp.gain_db(3), abs=0.1)
    assert np.isfinite(sharp.gain_db(sharp.zeros.imag.max()))


def test_parsing_and_realising_load_no_heavy_part_of_scipy():
    code = (
        "import sys; from rt_loop.linear.transfer_function import parse_transfer_function as parse; "
        "parse('4/1,2,0').realise(1); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy.linalg", "scipy.optimize", "scipy.signal"} & set(loaded.split())
