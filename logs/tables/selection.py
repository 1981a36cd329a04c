"""What to take from a table. `identify`, `import` and `--input` share these choices."""

import math
from dataclasses import dataclass

from rt_loop.errors import InputError

ROLES = ("time", "target", "output", "error", "stick", "disturbance")


@dataclass(frozen=True)
class Selection:
    """A column that is not named is found by its usual names."""

    time: str | None = None
    target: str | None = None
    output: str | None = None
    error: str | None = None
    stick: str | None = None
    disturbance: str | None = None
    rate_hz: float | None = None
    from_s: float | None = None
    until_s: float | None = None
    run: int | None = None  # Counted from 1.

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not 1e-6 < self.rate_hz < 1e9:
            raise InputError(f"--rate is {self.rate_hz:g}. Give the rows in one second, such as 60.")
        for option, value in (("--from", self.from_s), ("--until", self.until_s)):
            if value is not None and not math.isfinite(value):
                raise InputError(f"{option} is {value}. Give a time in seconds.")
        if self.from_s is not None and self.until_s is not None and self.from_s >= self.until_s:
            raise InputError(f"--from {self.from_s:g} must be earlier than --until {self.until_s:g}.")

    def named(self) -> dict[str, str]:
        return {role: name for role in ROLES if (name := getattr(self, role)) is not None}
