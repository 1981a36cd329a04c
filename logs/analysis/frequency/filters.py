"""Signals through transfer functions. One that is applied by FFT need be neither causal nor stable."""

from collections.abc import Callable

import numpy as np
from scipy import fft, signal

from rt_loop.linear.transfer_function import TransferFunction
from rt_loop.signals import FloatArray

MIRRORED_S = 10.0  # Added at each end, so that the end of a run does not ring into its start.
CORNER_RAD_S = 10.0  # Of the lags that keep a polynomial from magnifying noise.


def filtered(values: FloatArray, step_s: float, response: Callable[[FloatArray], np.ndarray]) -> FloatArray:
    """`values` without their mean, through a filter given in rad/s. It may give a row for each of several."""
    before = round(MIRRORED_S / step_s)
    size = fft.next_fast_len(len(values) + 2 * before, real=True)
    spectrum = fft.rfft(np.pad(values - values.mean(), (before, size - len(values) - before), "reflect"))
    frequency_rad_s = np.maximum(2 * np.pi * fft.rfftfreq(size, step_s), 1e-6)
    return fft.irfft(spectrum * response(frequency_rad_s), size)[..., before : before + len(values)]


class Matched:
    """A system's input and output, filtered so that they are equal wherever `model` describes it.

    The input passes through the model's numerator and the output through its denominator. Neither has a long
    memory, so a model may integrate or be unstable, and a flaw in the signals does not spread in time.
    """

    def __init__(self, model: TransferFunction, cause: FloatArray, effect: FloatArray, step_s: float) -> None:
        order = max(len(model.numerator), len(model.denominator)) - 1
        lags = np.atleast_1d(np.poly([-CORNER_RAD_S] * order))
        self.on_cause = TransferFunction(model.numerator, lags, model.delay_s).response
        self.on_effect = TransferFunction(model.denominator, lags).response
        self.modelled = filtered(cause, step_s, self.on_cause)
        self.measured = filtered(effect, step_s, self.on_effect)


def open_loop_answer(
    model: TransferFunction, cause: FloatArray, measured: FloatArray, step_s: float
) -> FloatArray:
    """The response to `cause` about its mean, from the initial state that best suits `measured`."""
    time_s, poles = np.arange(len(cause)) * step_s, model.poles
    delayed = np.interp(time_s - model.delay_s, time_s, cause - cause.mean())
    quotient, _ = np.polydiv(model.numerator, model.denominator)
    forced = np.zeros_like(delayed)
    for coefficient in quotient:  # A lead with no lag behind it differentiates.
        forced = np.gradient(forced, step_s) + coefficient * delayed
    rest = np.polysub(model.numerator, np.polymul(quotient, model.denominator))[-len(poles) :]
    if len(poles) and len(rest := np.trim_zeros(rest, "f")):
        # Tustin's rule in second-order sections, which stay accurate at high sample rates.
        sections = signal.zpk2sos(*signal.bilinear_zpk(np.roots(rest), poles, rest[0], 1 / step_s))
        forced += signal.sosfilt(sections, delayed) / model.denominator[0]
    if not np.isfinite(forced).all():
        return forced
    modes = np.exp(np.outer(time_s, np.minimum(poles.real, 0) + 1j * poles.imag))
    integrators = int(np.sum(np.abs(poles) * time_s[-1] < 0.1))  # Each turns a trim offset into drift.
    free = np.column_stack([np.vander(time_s / time_s[-1], integrators + 1), modes.real, modes.imag])
    return forced + free @ np.linalg.lstsq(free, measured - forced)[0]


def closed_loop_answer(open_loop: TransferFunction, forcing: FloatArray, step_s: float) -> FloatArray:
    """A stable loop's output from rest, by FFT, which makes the delay exact."""
    there_and_back = np.concatenate([forcing, forcing[::-1], np.full(len(forcing), forcing[0])])
    size = fft.next_fast_len(len(there_and_back), real=True)
    loop = open_loop.response(2 * np.pi * fft.rfftfreq(size, step_s)[1:])
    spectrum = fft.rfft(there_and_back - forcing[0], size) * np.append(0, loop / (1 + loop))
    return fft.irfft(spectrum, size)[: len(forcing)]
