"""A value with its interval. The ways of finding the interval differ, and stand beside what they measure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Estimate:
    """The interval is of 95% unless its source says otherwise. An end that nothing bounds is infinite."""

    value: float
    low: float = -math.inf
    high: float = math.inf

    def __iter__(self) -> Iterator[float]:
        return iter((self.value, self.low, self.high))

    def __getitem__(self, place: int) -> float:
        return tuple(self)[place]

    @property
    def interval(self) -> tuple[float, float] | None:
        return (self.low, self.high) if math.isfinite(self.high - self.low) else None

    def to_dict(self, value_key: str = "value") -> dict[str, Any]:
        low, high = self.interval or (None, None)
        return {value_key: self.value, "low": low, "high": high}
