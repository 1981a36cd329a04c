"""Variance accounted for: the usual score of a pilot model against a measurement."""

import numpy as np

from rt_loop.signals import FloatArray


def vaf(measured: FloatArray, modelled: FloatArray) -> float | None:
    """1 − var(measured − modelled) / var(measured): 1 is a perfect match, below 0 is worse than a constant.

    None where it has no meaning: the measurement never moves, or a signal is not finite.
    """
    if np.shape(measured) != np.shape(modelled):
        raise ValueError(f"VAF needs signals of one shape, not {np.shape(measured)} and {np.shape(modelled)}")
    with np.errstate(all="ignore"):
        if np.size(measured) < 2 or np.ptp(measured) == 0:
            return None
        score = 1 - np.var(np.subtract(measured, modelled)) / np.var(measured)
    return float(score) if np.isfinite(score) else None


def pooled_vaf(measured: list[FloatArray], modelled: list[FloatArray]) -> float | None:
    """VAF over several signals, each about its own mean."""

    def centred(signals: list[FloatArray]) -> FloatArray:
        moved = [signal - signal[0] for signal in signals if signal.size]
        return np.concatenate([np.empty(0), *(signal - signal.mean() for signal in moved)])

    return vaf(centred(measured), centred(modelled))
