"""A target and a disturbance given sample by sample, such as those of a published experiment."""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field

from rt_loop.errors import InputError
from rt_loop.limits import MAX_MAGNITUDE
from rt_loop.settings import NotNegative, Positive
from rt_loop.signals import FloatArray, Waveform
from rt_loop.tasks.task import Task

LONGEST_FADE_S = 4.0


@lru_cache(maxsize=32)
def _numbers(text: str) -> FloatArray:
    values = np.array(text.split() or ["0"], dtype=float)
    if not (np.abs(values) <= MAX_MAGNITUDE).all():
        raise ValueError
    return values


def _as_text(samples: Any) -> str:
    """Samples are kept as one text: a fit copies and compares its scenario thousands of times."""
    try:
        text = samples if isinstance(samples, str) else " ".join(f"{sample:.12g}" for sample in samples)
        _numbers(text)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"must be numbers within ±{MAX_MAGNITUDE:g}, as a list or as text with spaces between them. "
            "To take them from a file, use `pilotloop scenarios --task FILE`"
        ) from None
    return text


def _as_texts(samples: Any) -> str | list[str]:
    """A list of texts, or of lists, has one for each axis."""
    if isinstance(samples, list) and len(samples) > 1 and all(isinstance(one, str | list) for one in samples):
        return list(map(_as_text, samples))
    return _as_text(samples)


Samples = Annotated[str | list[str], BeforeValidator(_as_texts), Field(repr=False)]


class Sampled(Task):
    """Straight lines join the samples. Each signal is the same for all axes, or has samples for each."""

    kind: Literal["sampled"] = "sampled"
    sample_rate_hz: Positive = 100.0
    target_samples_deg: Samples = ""
    disturbance_samples_deg_s: Samples = ""
    period_s: NotNegative = 0.0  # With 0 nothing repeats, and the first and last samples are held.
    run_in_s: NotNegative = 0.0  # How long the flight lasts before the first sample is due.
    starts_in_flight: bool = False  # The samples were cut from a flight that had begun earlier.

    def with_run_in(self, run_in_s: float) -> Self:
        return self.model_copy(update={"run_in_s": float(run_in_s)})

    def target(self, axes: int, duration_s: float) -> Waveform:
        self.disturbance(axes)  # so that a scenario's check finds a wrong number of either
        return self._on_each_axis("target_samples_deg", axes)

    def disturbance(self, axes: int) -> Waveform:
        return self._on_each_axis("disturbance_samples_deg_s", axes)

    def _on_each_axis(self, key: str, axes: int) -> Waveform:
        texts = [given] * axes if isinstance(given := getattr(self, key), str) else given
        if len(texts) != axes:
            raise InputError(
                f"task.{key} has samples for {len(texts)} axes, and the aircraft has {axes}; "
                "give one list for all, or one for each"
            )
        signals = [self._signal(_numbers(text)) for text in texts]
        return lambda times_s: np.column_stack([signal(times_s) for signal in signals])

    def _signal(self, samples: FloatArray) -> Callable[[FloatArray], FloatArray]:
        # Counted in samples, so that a tick that falls on a sample gets exactly its value.
        period = round(self.period_s * self.sample_rate_hz, 6)
        places = np.arange(len(samples), dtype=float)
        last = places[-1]
        if period > last:
            places, samples = np.append(places, period), np.append(samples, samples[0])
        fade_s = min(self.run_in_s / 2, LONGEST_FADE_S)

        def signal(times_s: FloatArray) -> FloatArray:
            at = np.round((times_s - self.run_in_s) * self.sample_rate_hz, 6)
            if period:
                at = np.where(at < 0, at % period, at)
                at = np.where(at > last, at - period * np.floor((at - max(last - period, 0)) / period), at)
            values = np.interp(at, places, samples)
            if fade_s:
                faded = np.clip(times_s / fade_s, 0, 1)
                values *= faded * faded * (3 - 2 * faded)
            return values

        return signal
