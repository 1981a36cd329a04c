"""The least that a flight must do, short of not being lost: beat hands off, and not ring."""

from typing import Any

import numpy as np

# An engineer objects to a flight that rings for this share of its time. People who track well stay below it.
RINGS_FROM = 0.2
# An error within this share of that of hands off is no better.
LEAST_GAIN_ON_HANDS_OFF = 0.05
RINGS_MEANS = f"the aircraft is in a lightly damped swing for {RINGS_FROM:.0%} of the time or more"
NO_BETTER_MEANS = (
    f"the RMS error is not even {LEAST_GAIN_ON_HANDS_OFF:.0%} below that of leaving the stick alone"
)


def rings(ringing_fraction: Any) -> Any:
    """For a number, or for each element of an array. False for None and NaN."""
    return np.asarray(ringing_fraction, dtype=float) >= RINGS_FROM


def no_better_than_hands_off(rms_error: Any, hands_off_rms_error: Any) -> Any:
    """As `rings`. It is also false where hands off loses the aircraft, or has no error to improve on.

    An axis that is only to be held, and that nothing disturbs, has none.
    """
    error, floor = np.asarray(rms_error, dtype=float), np.asarray(hands_off_rms_error, dtype=float)
    return (floor > 0) & (error >= (1 - LEAST_GAIN_ON_HANDS_OFF) * floor)
