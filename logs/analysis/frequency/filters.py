"""Filters applied by FFT, which need be neither causal nor stable."""

from collections.abc import Callable

import numpy as np
from scipy import fft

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
