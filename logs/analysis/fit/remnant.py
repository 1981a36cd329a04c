"""The remnant with which a fitted model's stick strays from its own course as the pilot's does."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft, rfftfreq

from logs.analysis.fit.problem import Stretch
from rt_loop.offline.batch import LANES, batch_traces
from rt_loop.scenario.schema import Pilot
from rt_loop.signals import FloatArray

BANDWIDTHS_RAD_S = np.geomspace(1.5, 48, 6)
COMPARED_RAD_S = (0.5, 30.0)
MOST_FLIGHTS = 4
# As a share of the residual's RMS. It is small so that a loop which rings still answers in proportion.
FIRST_TRY = 0.3
# A residual under this share of the stick's RMS is rounding.
NO_REMNANT = 2e-3


@dataclass(frozen=True)
class Remnant:
    """All that the model does not explain counts, so a poor model gets more than the pilot has."""

    rms_deg_s: float | list[float]  # for each axis, if there are several
    bandwidth_rad_s: float

    def given_to(self, pilot: Pilot) -> Pilot:
        return pilot.model_copy(update={f"remnant_{name}": value for name, value in vars(self).items()})


def remnant_of(pilot: Pilot, stretches: Sequence[Stretch]) -> Remnant | None:
    """None if the model loses a flight with it.

    Remnant goes round the loop, so it is not the residual itself. The model flies with several, and the one
    is taken that leaves a residual of the same power and of the same mean frequency.
    """
    used = [one for one in stretches if len(one.stick) == len(stretches[0].stick)]
    used = used[:: -(-len(used) // MOST_FLIGHTS)]
    clean = [one.commands(one.own_task, [one.closed_loop(pilot)])[0] for one in used]
    if any(own.shape != one.stick.shape for own, one in zip(clean, used, strict=True)):
        return None
    rms, frequency = _size_and_frequency(
        used, [[one.stick - own] for one, own in zip(used, clean, strict=True)]
    )
    if rms.max() < NO_REMNANT * max(one.stick.std() for one in used):
        return Remnant(0.0, pilot.remnant_bandwidth_rad_s)

    def caused_by(sizes: FloatArray, bandwidth_rad_s: float) -> tuple[FloatArray, float] | None:
        noisy, strayed = Remnant(sizes.tolist(), bandwidth_rad_s).given_to(pilot), []
        for place, (one, own) in enumerate(zip(used, clean, strict=True)):
            pilots = [noisy.model_copy(update={"seed": LANES * place + lane}) for lane in range(LANES)]
            flown = batch_traces([one.own_task.model_copy(update={"pilot": each}) for each in pilots])
            if any(traces["command"].shape[1] < one.own_task.ticks for traces in flown):
                return None
            strayed.append([traces["command"][:, -one.ticks :] - own for traces in flown])
        return _size_and_frequency(used, strayed)

    sizes = FIRST_TRY * rms
    tried = {one: found[1] for one in BANDWIDTHS_RAD_S.tolist() if (found := caused_by(sizes, one))}
    if not tried:
        return None
    rising = np.maximum.accumulate(list(tried.values()))
    bandwidth_rad_s = _rounded(np.exp(np.interp(frequency, rising, np.log(list(tried)))))
    for _ in range(3):
        if not (found := caused_by(sizes, bandwidth_rad_s)):
            return None
        sizes = np.minimum(sizes * rms / np.maximum(found[0], 1e-300), 2 * rms)
    each = list(map(_rounded, sizes))
    return Remnant(each if len(each) > 1 else each[0], bandwidth_rad_s)


def _size_and_frequency(
    stretches: Sequence[Stretch], residuals: Sequence[Sequence[FloatArray]]
) -> tuple[FloatArray, float]:
    """The RMS on each axis, and the mean of log ω weighted by power. Each stretch has several residuals."""
    variances, powers, moments = [], 0.0, 0.0
    for stretch, own in zip(stretches, residuals, strict=True):
        signals = np.array(own)[..., stretch.used[: stretch.ticks]]
        variances.append(signals.var(axis=-1).mean(axis=0))
        rad_s = 2 * np.pi * rfftfreq(signals.shape[-1], 1 / stretch.analysed.rate_hz)
        band = (rad_s >= COMPARED_RAD_S[0]) & (rad_s <= COMPARED_RAD_S[1])
        power = np.square(np.abs(rfft(signals) / signals.shape[-1])).mean(axis=(0, 1))[band]
        powers, moments = powers + power.sum(), moments + power @ np.log(rad_s[band])
    return np.sqrt(np.mean(variances, axis=0)), moments / max(powers, 1e-300)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
