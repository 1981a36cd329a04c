"""What the `parts` function of a pilot module returns; see `rt_loop.pilots.functions`."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike


@dataclass
class Parts:
    gains: dict[str, ArrayLike] = field(default_factory=dict)
    state: dict[str, ArrayLike] = field(default_factory=dict)  # the initial values
    remembered: dict[str, int] = field(default_factory=dict)  # each delayed signal's length
    lags_s: dict[str, ArrayLike] = field(default_factory=dict)
    columns: dict[str, list[str]] = field(default_factory=dict)  # for the signals that it records
