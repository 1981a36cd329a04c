"""Scenarios and waits that many tests need."""

import time
from pathlib import Path

import numpy as np

REFERENCE = Path(__file__).parents[1] / "reference"
CLOCK = ("wall_time_s", "lateness_us", "work_us")

# Unstable, with nothing that adapts and a stick too weak to hold it: past 1e6 within about a second.
DIVERGING = {
    "duration_s": 10,
    "aircraft": {"A_n": [[-1]], "A_p": [[15]], "B_p": [1], "C_1": [1], "C_2": [1]},
    "controller": {"gamma_x": 0, "gamma_lambda": 0},
}


def wait_until(condition, timeout_s=60):
    """Poll until `condition` gives something true, and return that."""
    give_up = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < give_up, "the condition never held"
        time.sleep(0.002)
    return result


def assert_same_signals(one, other, ticks=None):
    assert list(one.signals) == list(other.signals)
    for name in one.signals:
        if name not in CLOCK:
            np.testing.assert_array_equal(one[name][:ticks], other[name][:ticks], err_msg=name)
