import numpy as np
import pytest

from logs.format import DisplayTiming
from logs.timing import timing_figures, timing_problems
from ui.live.frames import FrameMeter


def problems(lateness_us, rate_hz=200, display=None):
    figures = timing_figures(np.array(lateness_us, dtype=float), np.ones(len(lateness_us)), rate_hz)
    return " ".join(timing_problems(figures, rate_hz, [], display))


def test_lateness_is_judged_against_the_tick():
    often_late = [10] * 980 + [3000] * 20
    assert problems(often_late) == ""
    assert "1% of ticks" in problems(often_late, rate_hz=1000)
    assert "a tick was 150 ms late" in problems([10] * 999 + [150_000])


def test_the_frame_meter_counts_dropped_frames_but_not_pauses():
    meter = FrameMeter(50)
    for now_ms in [0, 21, 40, 100, 119]:
        meter.painted(now_ms * 10**6, (now_ms - 4) * 10**6)
    meter.rest()
    meter.painted(5000 * 10**6, 4930 * 10**6)
    display = DisplayTiming(**meter.figures())
    assert (display.frames, display.dropped_frames) == (6, 2)
    assert (display.latency_median_ms, display.latency_p99_ms) == pytest.approx((4, 70), abs=0.11)
    assert "dropped 2 of 8 frames" in problems([10], display=display)
    assert "over 70 ms old" in problems([10], display=display)
