"""A fitted model's action in time, beside the pilot's."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from logs.analysis.frequency.fitting import margin_deg
from logs.analysis.frequency.mcruer import PilotFit
from logs.analysis.frequency.run import TrackingRun
from logs.analysis.frequency.transfer import Transfer
from logs.analysis.vaf import vaf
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


def predict(run: TrackingRun, model: PilotFit, plant: Transfer | None) -> Prediction:
    """The model answers the measured error, unless the path from there to the compared signal integrates.

    Remnant would make such a path drift off, so for a pointer, or with no stick, the model flies the loop.
    """
    error, action = run.signals()["error"], run.action()
    if plant is None or (run.stick is not None and not plant.is_static):
        return Prediction(run.time_s, action, model.transfer.predict(error, action, run.step_s), False)
    if margin_deg(model.transfer, plant) <= 0:
        return Prediction(run.time_s, action, np.full_like(action, np.nan), True)
    plant_gain = 1.0 if run.stick is None else plant.numerator[0] / plant.denominator[0]
    forcing = error + plant_gain * action  # The error that there would have been with no pilot.
    modelled = _closed_loop(model.transfer * plant, forcing, run.step_s) / plant_gain
    return Prediction(run.time_s, action, modelled + np.mean(action - modelled), True)


def _closed_loop(open_loop: Transfer, forcing: FloatArray, step_s: float) -> FloatArray:
    """A stable loop's output from rest, by FFT, which makes the delay exact."""
    there_and_back = np.concatenate([forcing, forcing[::-1], np.full(len(forcing), forcing[0])])
    size = fft.next_fast_len(len(there_and_back), real=True)
    loop = open_loop.response(2 * np.pi * fft.rfftfreq(size, step_s)[1:])
    spectrum = fft.rfft(there_and_back - forcing[0], size) * np.append(0, loop / (1 + loop))
    return fft.irfft(spectrum, size)[: len(forcing)]
