"""Whether the pilot stays the same through a run, and from run to run.

Each second of the stick is compared with the fitted model's: stick = gain·model − gain·lateness·model′.
The forcing is the instrument, so that remnant does not bias the comparison.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from logs.analysis.frequency.filters import Matched, filtered
from logs.analysis.frequency.response import LoopSignals
from rt_loop.linear.transfer_function import ComplexArray, TransferFunction
from rt_loop.signals import FloatArray

HIGHEST_RAD_S = 6.0  # Above it the limb's resonance rules, which varies with the grip.
SMOOTHED_OVER_RAD_S = 1.0
SHORTEST_SIDE_S = 10
LEAST_GAIN_RATIO = 1.35  # People who track steadily wander by nearly as much as these.
LEAST_LATENESS_S = 0.08
# The χ² of two degrees of freedom asked of a change of that size, and of one half as large again.
BEYOND_CHANCE = (40.0, 20.0)
LAPSE_STRICTNESS = 1.75  # A lapse has two ends to choose, so chance offers more of them.


@dataclass(frozen=True)
class Seconds:
    """For each second, the instruments' products with the model's two terms, the stick, and themselves."""

    with_model: FloatArray
    with_stick: FloatArray
    with_themselves: FloatArray

    @classmethod
    def of(cls, loop: LoopSignals, model: TransferFunction) -> "Seconds":
        matched = Matched(model, loop.error, loop.stick, loop.step_s)
        frequency_rad_s = 2 * np.pi * fft.rfftfreq(len(loop.error), loop.step_s)
        bins = max(SMOOTHED_OVER_RAD_S / frequency_rad_s[1], 5) / 2

        def smooth(values: ComplexArray | FloatArray) -> FloatArray:
            return ndimage.gaussian_filter1d(values, bins)

        taper = np.hanning(len(loop.error)) ** 0.5 * loop.presence
        modelled, measured = fft.rfft(taper * matched.modelled), fft.rfft(taper * matched.measured)
        noise = smooth(np.abs(measured - modelled) ** 2 + 0.01 * np.abs(modelled) ** 2)
        weight = np.exp(-((frequency_rad_s / HIGHEST_RAD_S) ** 4)) / np.sqrt(noise + 1e-9 * noise.max())

        def whitened(values: FloatArray, path: ComplexArray | FloatArray) -> FloatArray:
            paths = (path, 1j * frequency_rad_s * path)
            return filtered(
                values, loop.step_s, lambda w: np.array([np.interp(w, frequency_rad_s, one) for one in paths])
            )

        instruments = np.zeros((2, len(taper)))
        for values in loop.forcings.values():
            forcing = fft.rfft(taper * (values - values.mean()))
            power = smooth(np.abs(forcing) ** 2)
            path = smooth(forcing.conj() * modelled) / (power + 1e-6 * power.max())
            instruments += whitened(values, weight * path) * loop.presence
        terms, stick = whitened(matched.modelled, weight), whitened(matched.measured, weight)[:1]
        starts = np.round(np.arange(int(len(taper) * loop.step_s)) / loop.step_s).astype(int)
        # The first and the last second are disturbed by the filters.
        sums = [
            np.add.reduceat(instruments[:, None] * other[None], starts, axis=-1).transpose(2, 0, 1)[1:-1]
            for other in (terms, stick, instruments)
        ]
        return cls(*sums)

    def estimate(self, chosen: FloatArray) -> "_Estimate":
        """From the seconds marked 1 in each row of `chosen`."""
        inverse = np.linalg.pinv(np.tensordot(chosen, self.with_model, 1))
        values = inverse @ np.tensordot(chosen, self.with_stick, 1)
        misses = (self.with_stick - self.with_model @ values[:, None])[..., 0] * chosen[..., None]
        scatter = misses.transpose(0, 2, 1) @ misses
        steady = np.tensordot(chosen, self.with_themselves, 1)
        back = inverse.transpose(0, 2, 1)
        covariance, shape = inverse @ scatter @ back, inverse @ steady @ back
        return _Estimate(values[..., 0], covariance, shape, scatter[:, 0, 0], steady[:, 0, 0])


@dataclass(frozen=True)
class _Estimate:
    values: FloatArray
    covariance: FloatArray  # From the scatter between seconds, since remnant comes in bursts.
    shape: FloatArray  # The covariance, but for a factor, if remnant were steady.
    scatter: FloatArray  # Over `strength`, that factor.
    strength: FloatArray

    def distance(self, other: "_Estimate", spread: FloatArray) -> FloatArray:
        difference = (self.values - other.values)[..., None]
        return (difference * (np.linalg.pinv(spread) @ difference)).sum(axis=(1, 2))

    def differs_from(self, other: "_Estimate", strictness: float = 1.0) -> np.ndarray:
        (gain, slope), (other_gain, other_slope) = self.values.T, other.values.T
        gain, other_gain = np.maximum(gain, 1e-6), np.maximum(other_gain, 1e-6)
        size = np.maximum(
            np.abs(np.log(gain / other_gain)) / np.log(LEAST_GAIN_RATIO),
            np.abs(slope / gain - other_slope / other_gain) / LEAST_LATENESS_S,
        )
        # The few steps in a short stretch may agree by chance, so steady remnant must not explain it either.
        noise = (self.scatter + other.scatter) / (self.strength + other.strength)
        distance = np.minimum(
            self.distance(other, self.covariance + other.covariance),
            self.distance(other, self.shape + other.shape) / noise,
        )
        return (size > 1) & (distance > strictness * np.interp(size, (1, 1.5), BEYOND_CHANCE))


def pilot_change_s(loop: LoopSignals, model: TransferFunction) -> float | None:
    """The time from the start at which the pilot's gain or delay changes by much, and beyond chance.

    The change may last to the end of the run, or be a lapse from which the pilot recovers.
    """
    count = int(len(loop.error) * loop.step_s) - 2
    splits = np.arange(SHORTEST_SIDE_S, count - SHORTEST_SIDE_S + 1, max(count // 200, 1))
    if not len(splits):
        return None
    coarse = splits[:: max(len(splits) // 20, 1)]
    lapses = [(start, end) for start in coarse for end in coarse if end - start >= SHORTEST_SIDE_S]
    seconds, index = Seconds.of(loop, model), np.arange(count)
    for spans, strictness in (([(start, count) for start in splits], 1.0), (lapses, LAPSE_STRICTNESS)):
        if not spans:
            continue
        inside = np.array([(index >= start) & (index < end) for start, end in spans], dtype=float)
        second, first = seconds.estimate(inside), seconds.estimate(1 - inside)
        best = np.argmax(first.distance(second, first.shape + second.shape))
        if first.differs_from(second, strictness)[best]:
            return float(spans[best][0] + 1)
    return None


def unlike_pair(loops: list[LoopSignals], model: TransferFunction) -> tuple[int, int] | None:
    """Two runs in which the pilot differs by much, and beyond chance."""
    each = [Seconds.of(loop, model) for loop in loops]
    found = [seconds.estimate(np.ones((1, len(seconds.with_stick)))) for seconds in each]
    pairs = ((first, second) for second in range(len(found)) for first in range(second))
    return next(((one, two) for one, two in pairs if found[one].differs_from(found[two])[0]), None)
