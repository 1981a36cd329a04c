"""What a tick with JSBSim costs, in `simulate` and live, beside a bare Python loop over JSBSim.

python benchmarks/jsbsim_speed.py      (on a quiet computer; it exits with 1 if a target is missed)
"""

import json
import math
import subprocess
import sys
import tempfile
import time

import numpy as np

from rt_loop import load_scenario, simulate
from rt_loop.aircraft.jsbsim.airframe import MOTION, Condition, trimmed
from rt_loop.flight.closed_loop import closed_loop
from rt_loop.flight.stepper import Stepper

SCENARIO = load_scenario("jsbsim-747")
REPEATS, LIVE_S = 5, 10
MOST_RATIO, MOST_LIVE_US = 2.0, 100.0


def bare_loop() -> None:
    """As JSBSim's own examples have it: load, trim, and in each step one write and four reads."""
    aircraft = SCENARIO.aircraft
    fdm = trimmed(Condition(aircraft.name, aircraft.altitude_ft, aircraft.mach))
    u, w, q, theta = MOTION
    rows = []
    for tick in range(SCENARIO.ticks):
        fdm["fcs/elevator-cmd-norm"] = 0.05 * math.sin(tick / SCENARIO.rate_hz)
        fdm.run()
        rows.append((fdm[u], fdm[w], fdm[q], fdm[theta]))


def us_per_tick(fly) -> float:
    start_s = time.process_time()
    fly()
    return 1e6 * (time.process_time() - start_s) / SCENARIO.ticks


def warm_ticks() -> None:
    """The live loop's step with its ghost, one after another, so that the caches stay warm."""
    stepper = Stepper(closed_loop(SCENARIO), 1, with_twin=True, use="live")
    stepper.inputs[:], row = 1.0, np.empty((1, stepper.width))
    stepper.inputs[:, stepper.place["disturbance"]] = stepper.inputs[:, stepper.place["remnant"]] = 0.0
    stepper.write_into(row)
    assert sum(stepper.step(0) for _ in range(SCENARIO.ticks)) == SCENARIO.ticks


def live_work_us(scenario: str) -> float:
    """The median tick of a real flight, with its ghost. The loop sleeps in between, and the caches cool."""
    with tempfile.TemporaryDirectory() as scratch:
        fly = ["fly", scenario, "--headless", "--json", "--set", f"duration_s={LIVE_S}", "--out", scratch]
        done = subprocess.run([sys.executable, "-P", "-m", "ui", *fly], check=True, capture_output=True)
    return json.loads(done.stdout)["work_median_us"]


if __name__ == "__main__":
    simulate(SCENARIO, {"duration_s": 1})
    pairs = [(us_per_tick(bare_loop), us_per_tick(lambda: simulate(SCENARIO))) for _ in range(REPEATS)]
    bare_us, ours_us = map(min, zip(*pairs, strict=True))
    print(f"a bare loop over JSBSim  {bare_us:6.1f} µs")
    print(f"simulate                 {ours_us:6.1f} µs, {ours_us / bare_us:.2f} × (target {MOST_RATIO:g})")
    print(f"a warm tick with ghost   {min(us_per_tick(warm_ticks) for _ in range(2)):6.1f} µs")
    linear_us, live_us = live_work_us("airliner"), live_work_us("jsbsim-747")
    print(f"live, the linear 747     {linear_us:6.1f} µs")
    print(f"live, JSBSim and ghost   {live_us:6.1f} µs (target {MOST_LIVE_US:g})")
    sys.exit(ours_us > MOST_RATIO * bare_us or live_us > MOST_LIVE_US)
