"""What a block of equations declares before it is compiled, and what it is handed when it runs."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import ArrayLike

# `g.A_p` reads a gain; `s.x_p` reads or assigns a state. Both are NumPy arrays of `Lanes`.
Memory = Any


class Past(Protocol):
    """The delay lines. Everything before t = 0 is zero."""

    def write(self, **signals: Any) -> None:
        """Store each signal's value at this tick."""

    def read(self, signal: str, lag: str) -> Any:
        """The signal as it was `lag` ago, interpolated between ticks. A list of lags gives a row each."""


@dataclass
class Parts:
    gains: dict[str, ArrayLike] = field(default_factory=dict)
    state: dict[str, ArrayLike] = field(default_factory=dict)  # the initial values
    remembered: dict[str, int] = field(default_factory=dict)  # each delayed signal's length
    lags_s: dict[str, ArrayLike] = field(default_factory=dict)
    columns: dict[str, list[str]] = field(default_factory=dict)  # for the signals that a pilot records

    def __or__(self, other: "Parts") -> "Parts":
        return Parts(**{name: mine | getattr(other, name) for name, mine in vars(self).items()})
