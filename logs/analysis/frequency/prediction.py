"""A fitted model's action in time, beside the pilot's."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from logs.analysis.frequency.fitting import margin_deg
from logs.analysis.frequency.mcruer import PilotFit
from logs.analysis.frequency.run import TrackingRun
from logs.analysis.vaf import vaf
from rt_loop.linear.transfer_function import TransferFunction
from rt_loop.signals import FloatArray


@dataclass(frozen=True)
class Prediction:
    """The stick, or the output of a run that has none."""

    time_s: FloatArray
    measured: FloatArray
    modelled: FloatArray
    closed_loop: bool

    @property
    def vaf(self) -> float | None:
        return vaf(self.measured, self.modelled)


def predict(run: TrackingRun, model: PilotFit, plant: TransferFunction | None) -> Prediction:
    """The model answers the measured error, unless the path from there to the compared signal integrates.

    Remnant would make such a path drift off, so for a pointer, or with no stick, the model flies the loop.
    """
    error, action = run.signals()["error"], run.action()
    if plant is None or (run.stick is not None and not plant.is_static):
        return Prediction(run.time_s, action, _open_loop(model.transfer, error, action, run.step_s), False)
    if margin_deg(model.transfer, plant) <= 0:
        return Prediction(run.time_s, action, np.full_like(action, np.nan), True)
    plant_gain = 1.0 if run.stick is None else plant.gain
    forcing = error + plant_gain * action  # The error that there would have been with no pilot.
    modelled = _closed_loop(model.transfer * plant, forcing, run.step_s) / plant_gain
    return Prediction(run.time_s, action, modelled + np.mean(action - modelled), True)


def _open_loop(model: TransferFunction, cause: FloatArray, measured: FloatArray, step_s: float) -> FloatArray:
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


def _closed_loop(open_loop: TransferFunction, forcing: FloatArray, step_s: float) -> FloatArray:
    """A stable loop's output from rest, by FFT, which makes the delay exact."""
    there_and_back = np.concatenate([forcing, forcing[::-1], np.full(len(forcing), forcing[0])])
    size = fft.next_fast_len(len(there_and_back), real=True)
    loop = open_loop.response(2 * np.pi * fft.rfftfreq(size, step_s)[1:])
    spectrum = fft.rfft(there_and_back - forcing[0], size) * np.append(0, loop / (1 + loop))
    return fft.irfft(spectrum, size)[: len(forcing)]
