"""The range over which a key is swept, drawn, fitted or tuned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rt_loop.errors import InputError


@dataclass(frozen=True)
class KeyRange:
    """A share from 0 to 1 stands for a value from `low` to `high`."""

    low: float
    high: float
    is_logarithmic: bool = False
    is_whole: bool = False

    def value(self, share: float) -> float:
        low, high = self.low, self.high
        value = low ** (1 - share) * high**share if self.is_logarithmic else low + (high - low) * share
        value = float(sorted([low, value, high])[1])  # rounding must not pass a limit of the key
        return round(value) if self.is_whole else value

    def share(self, value: float) -> float:
        """Of the nearest value within the range."""
        low, high = self.low, self.high
        value = min(max(value, low), high)
        return math.log(value / low, high / low) if self.is_logarithmic else (value - low) / (high - low)


def parse_range(given: str | Sequence[float], option: str, example: str) -> KeyRange:
    """From "LOW:HIGH" or a pair. `option` is what the user wrote, such as "--free delay_s"."""
    try:
        low, high = map(float, given.split(":") if isinstance(given, str) else given)
    except (ValueError, TypeError):
        raise InputError(f"{option}: give its range as LOW:HIGH, as in {example}") from None
    if not -math.inf < low < high < math.inf:
        raise InputError(f"{option}: LOW and HIGH must be finite, and LOW below HIGH, as in {example}")
    return KeyRange(low, high)
