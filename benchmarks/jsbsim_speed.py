"""What a tick with JSBSim costs, in `simulate` and live, beside a bare Python loop over JSBSim.

    python benchmarks/jsbsim_speed.py      (on a quiet computer; it exits with 1 if its target is missed)

The live loop is timed twice: without waiting between ticks, and at the scenario's rate. Caches cool while
it waits, so there it stands beside a bare loop that steps two aircraft and waits by the same clock.
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from unittest import mock

import numpy as np

from devices.kinds.keyboard import Keyboard
from rt_loop import load_scenario, simulate
from rt_loop.aircraft.jsbsim.airframe import MOTION, FlightCondition, trimmed
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.live.clock import Clock
from rt_loop.live.director import LoopOptions
from rt_loop.live.loop import RealTimeLoop
from rt_loop.live.ring import Ring, RingShape, Word

SCENARIO = load_scenario("jsbsim-747")
REPEATS, LIVE_S = 5, 10
MOST_RATIO = 2.0


def bare_step() -> Callable[[int], object]:
    """As JSBSim's own examples have it: load, trim, and in each step one write and four reads."""
    aircraft = SCENARIO.aircraft
    fdm = trimmed(FlightCondition(aircraft.name, aircraft.altitude_ft, aircraft.mach))
    u, w, q, theta = MOTION

    def step(tick: int) -> object:
        fdm["fcs/elevator-cmd-norm"] = 0.05 * math.sin(tick / SCENARIO.rate_hz)
        fdm.run()
        return fdm[u], fdm[w], fdm[q], fdm[theta]

    return step


def us_per_tick(fly) -> float:
    start_s = time.process_time()
    fly()
    return 1e6 * (time.process_time() - start_s) / SCENARIO.ticks


def paced_bare_us() -> float:
    steps, clock, spans_ns = (bare_step(), bare_step()), Clock(SCENARIO.rate_hz), []
    for tick in range(round(LIVE_S * SCENARIO.rate_hz)):
        start_ns, _ = clock.wait(tick)
        for step in steps:
            step(tick)
        spans_ns.append(time.perf_counter_ns() - start_ns)
    return float(np.median(spans_ns)) / 1000


def never_waiting(_clock: Clock, _tick: int) -> tuple[int, int]:
    return time.perf_counter_ns(), 0


def unpaced_work_us() -> float:
    """The median `work_us` of the live loop itself, with its ghost, when its clock never waits."""
    designed = closed_loop(SCENARIO)
    ring = Ring(RingShape(4 * SCENARIO.ticks, len(designed.columns.names), designed.inputs))
    ring.words[Word.RECORDER_READY] = 1
    source = Keyboard(designed.constants["stick_limit"], ring.window_position, SCENARIO.rate_hz)
    with mock.patch.object(Clock, "wait", never_waiting):
        ended, reason = RealTimeLoop(
            ring, SCENARIO, designed, source, LoopOptions(True, attended=False)
        ).run()
    assert ended == "finished", reason
    return float(np.median(ring.rows[: SCENARIO.ticks, designed.columns.names.index("work_us")]))


def live_work_us(scenario: str) -> float:
    """The median tick of a real flight, with its ghost. The loop sleeps in between, and the caches cool."""
    with tempfile.TemporaryDirectory() as scratch:
        fly = ["fly", scenario, "--headless", "--json", "--set", f"duration_s={LIVE_S}", "--out", scratch]
        done = subprocess.run([sys.executable, "-P", "-m", "ui", *fly], check=True, capture_output=True)
    return json.loads(done.stdout)["work_median_us"]


if __name__ == "__main__":
    simulate(SCENARIO, {"duration_s": 1})
    pairs = [
        (
            us_per_tick(lambda: list(map(bare_step(), range(SCENARIO.ticks)))),
            us_per_tick(lambda: simulate(SCENARIO)),
        )
        for _ in range(REPEATS)
    ]
    bare_us, ours_us = map(min, zip(*pairs, strict=True))
    ratio = ours_us / bare_us
    print(f"a bare loop over JSBSim                {bare_us:6.1f} µs")
    print(f"simulate                               {ours_us:6.1f} µs, {ratio:.2f} × (target {MOST_RATIO:g})")
    print(f"live with the ghost, without waiting   {unpaced_work_us():6.1f} µs")
    paced_us, live_us = paced_bare_us(), live_work_us("jsbsim-747")
    print(f"two bare aircraft, waiting             {paced_us:6.1f} µs")
    print(f"live with the ghost, waiting           {live_us:6.1f} µs, {live_us / paced_us:.2f} ×")
    print(f"live, the linear 747                   {live_work_us('airliner'):6.1f} µs")
    sys.exit(ratio > MOST_RATIO)
