import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from rt_loop.live.clock import Clock


def test_the_clock_is_never_early_and_notices_a_suspend(monkeypatch):
    clock = Clock(500)
    due_ns = clock.start(10)
    for tick in range(10, 40):
        now_ns, late_ns = clock.wait(tick)
        assert late_ns >= 0
        assert now_ns - late_ns == due_ns + (tick - 10) * 2_000_000
    assert clock.suspended_ns() == 0
    calendar = time.time_ns
    monkeypatch.setattr(time, "time_ns", lambda: calendar() + 60 * 10**9)
    assert clock.suspended_ns() == pytest.approx(60e9, rel=0.05)


@pytest.mark.parametrize("short_slices", [True, False])
def test_a_clock_that_loses_the_core_while_spinning_spins_less_for_a_while(monkeypatch, short_slices):
    now_ns, spins_us = [1], []

    def pass_ns(span_ns):
        now_ns[0] += round(span_ns)
        return now_ns[0]

    def on_waking(left_ns):
        spins_us.append(round(left_ns, -4) // 1000)
        if len(spins_us) == 3:
            pass_ns(3e6)  # another process gets the core

    monkeypatch.setattr("rt_loop.live.clock.perf_counter_ns", lambda: pass_ns(1000))
    monkeypatch.setattr("rt_loop.live.clock.sleep", lambda seconds: pass_ns(seconds * 1e9))
    monkeypatch.setattr("rt_loop.live.clock.runs_in_short_slices", lambda: short_slices)
    clock = Clock(200, on_waking)
    for tick in range(1, 2100):
        clock.wait(tick)
    assert spins_us[:3] == spins_us[-3:] == [750] * 3
    assert set(spins_us[3:2000]) == {50 if short_slices else 750}


ORDINARY_AGAIN = """
import os, pathlib
from rt_loop.live.priority import raise_priority, restore_priority, take_own_share

def state():
    return os.sched_getscheduler(0), pathlib.Path("/proc/self/timerslack_ns").read_text()

before = state()
for wish in ("", "normal"):
    os.environ["PILOTLOOP_PRIORITY"] = wish
    raise_priority()
    assert state() != before
    restore_priority()
    assert state() == before
take_own_share()
take_own_share()
assert os.getsid(0) == os.getpid()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_priority_can_be_given_back_whole_so_that_the_benchmarks_plain_clocks_gain_nothing():
    subprocess.run([sys.executable, "-c", ORDINARY_AGAIN], check=True)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a screen")
def test_the_timing_benchmark_refuses_to_run_without_a_screen():
    benchmark = Path(__file__).parents[2] / "benchmarks" / "timing.py"
    no_screen = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    done = subprocess.run([sys.executable, benchmark], env=no_screen, capture_output=True, text=True)
    assert (done.returncode, "needs a screen" in done.stderr) == (2, True)
