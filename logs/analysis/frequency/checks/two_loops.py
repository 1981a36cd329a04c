"""Whether a pilot answers the target and the disturbance differently, and so acts on more than the error.

Let the stick be V·error − M·output, with the plant G. Stick over error is then V/(1 + G·M) at the target's
frequencies and V + M at the disturbance's. The two closed loops differ by the ratio V/(V + M). Feeling the
motion makes M quicker than V, so the ratio lags. Steering by the target itself makes it lead.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from logs.analysis.frequency.response import DescribingFunction
from rt_loop.linear.transfer_function import ComplexArray, TransferFunction
from rt_loop.signals import FloatArray

FEWEST_POINTS = 3  # Of each forcing, where both have some.
NOISIEST = 0.5  # The relative error of a point's closed loop.
OVERLAP = 1.6  # How far beyond the other forcing's frequencies a point can still be compared with them.
CORNER_RAD_S = 4.0
CHANCE = 1e-3
LEAST_DIFFERENCE = 0.05
LEAST_LAG_DEG = 2.0


@dataclass(frozen=True)
class TwoLoops:
    lag_deg: float  # Of the answer to the target behind that to the disturbance, in the mean.

    @property
    def feels_motion(self) -> bool:
        return self.lag_deg > LEAST_LAG_DEG


@dataclass(frozen=True)
class _Misses:
    """The logarithm of each measured closed loop over the model's."""

    frequency_rad_s: FloatArray
    values: ComplexArray
    errors: FloatArray
    sensitivity: ComplexArray  # The closed loop's relative change for one of the pilot.


def two_loops(
    target: DescribingFunction, disturbance: DescribingFunction, model: TransferFunction
) -> TwoLoops | None:
    """None unless they differ clearly. `model` only has to give the rough shape that both share."""
    both = [_misses(one, model) for one in (target, disturbance)]
    if min(len(one.values) for one in both) < FEWEST_POINTS:
        return None
    frequency, misses, errors, sensitivity = map(
        np.concatenate, zip(*(vars(one).values() for one in both), strict=True)
    )
    of_target = np.arange(len(misses)) < len(both[0].values)
    low, high = max(one.frequency_rad_s[0] for one in both), min(one.frequency_rad_s[-1] for one in both)
    kept = (frequency > low / OVERLAP) & (frequency < high * OVERLAP)
    if min(np.sum(kept & of_target), np.sum(kept & ~of_target)) < FEWEST_POINTS:
        return None
    # What the model misses of the pilot is smooth, and the same under both forcings.
    smooth = np.vander(np.log(frequency), min(kept.sum() // 3, 5)) * sensitivity[:, None]
    shared = np.hstack([smooth, 1j * smooth])
    rising = 1j * frequency / (1j * frequency + CORNER_RAD_S)
    ratio = np.column_stack([np.ones(len(misses)), rising, 1j * rising]) * of_target[:, None]

    def fitted(terms: ComplexArray) -> tuple[FloatArray, float]:
        table = (np.column_stack([terms, misses]) * np.sqrt(2) / errors[:, None])[kept]
        rows = np.vstack([table.real, table.imag])
        found = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
        return found, float(np.sum((rows[:, -1] - rows[:, :-1] @ found) ** 2))

    (_, as_one), (found, as_two) = fitted(shared), fitted(np.hstack([ratio, shared]))
    extra = ratio.shape[1]
    excess = max(
        as_two / (2 * kept.sum() - len(found)), 1
    )  # Where even two loops miss, noise was understated.
    difference = (ratio @ found[:extra])[kept & of_target]
    if (
        stats.chi2.sf((as_one - as_two) / excess, extra) > CHANCE
        or np.abs(difference).max() < LEAST_DIFFERENCE
    ):
        return None
    return TwoLoops(-float(np.degrees(difference.imag.mean())))


def _misses(response: DescribingFunction, model: TransferFunction) -> _Misses:
    plant, modelled = np.nan_to_num(response.plant), model.response(response.frequency_rad_s)
    measured, sensitivity = response.pilot / (1 + response.pilot * plant), 1 / (1 + modelled * plant)
    errors = response.spread / np.abs(response.pilot * (1 + response.pilot * plant))
    kept = response.usable & (errors < NOISIEST)
    values = np.log(measured / (modelled * sensitivity))
    return _Misses(response.frequency_rad_s[kept], values[kept], errors[kept], sensitivity[kept])
