"""How often `fit`'s 95% interval for the delay holds, for a simulated pilot from outside our models.

    python benchmarks/fit_intervals.py [--flights N] [--task steps|sines]

The pilot has a limb and a dead zone, and corrects only now and then. It has no true value of any model's
key, so each interval is held against the mean of all the estimates. That tests the allowance for chance.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from logs import fit

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.analysed import flown_by_simulated_pilot
from support.simulated_pilot import SimulatedPilot

PILOT = SimulatedPilot(gain=1.4, dead_zone=0.15, glance_s=0.2, remnant=1.0)
# The limb is ruled out, so that no interval is widened to hold another form.
MODEL = {
    "model": "frozen",
    "overrides": {"neuromuscular_rad_s": 0, "lqr_q": 5},
    "rivals": False,
    "refine": False,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit many flights of one pilot.")
    parser.add_argument("--flights", type=int, default=30)
    parser.add_argument("--task", choices=["steps", "sines"], default="steps")
    options = parser.parse_args()
    task = {"duration_s": 60, "failure_s": None, "disturbed": False, "steps": options.task == "steps"}
    flights = (flown_by_simulated_pilot(PILOT, seed, **task) for seed in range(1, options.flights + 1))
    delays = [fit(flight, "delay_s", **MODEL).estimates["pilot.delay_s"] for flight in flights]
    values_s = [delay.value for delay in delays]
    held = sum(delay.low <= np.mean(values_s) <= delay.high for delay in delays)
    print(
        f"The estimates are {np.mean(values_s):.3f} s, with a standard deviation of {np.std(values_s):.3f} s."
    )
    print(f"{held} of {len(delays)} intervals hold that mean.")
    print(f"Their median width is {np.median([delay.high - delay.low for delay in delays]):.3f} s.")


if __name__ == "__main__":
    main()
