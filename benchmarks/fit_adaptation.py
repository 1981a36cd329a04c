"""How often the test of adaptation is right, on simulated pilots from outside our models.

    python benchmarks/fit_adaptation.py [--pilots N] [--flights N] [--no-disturbance]

Each flight lasts 80 s, and the stick loses half of its effect near the middle.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from logs.analysis.adaptation import measure_adaptation

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.simulated_pilot import SimulatedPilot

KINDS = {
    "linear": SimulatedPilot(),
    "also sees the output": SimulatedPilot(lead_s=0.05, damping=0.25),
    "dead zone, intermittent": SimulatedPilot(gain=1.9, dead_zone=0.1, glance_s=0.08, remnant=2.3),
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure adaptation where the truth is known.")
    parser.add_argument("--pilots", type=int, default=60, help="who adapt, and as many who do not")
    parser.add_argument("--flights", type=int, default=4, help="for each pilot")
    parser.add_argument("--no-disturbance", action="store_true")
    options, random = parser.parse_args(), np.random.default_rng(0)
    for adapts in (False, True):
        verdicts, gains_held, times_held = [], [], []
        for number in range(options.pilots):
            pilot = list(KINDS.values())[number % len(KINDS)]
            pilot = replace(pilot, delay_s=random.uniform(0.16, 0.26), time_constant_s=random.uniform(1, 6))
            pilot = replace(pilot, gain_ratio=random.uniform(1.4, 2) if adapts else 1.0)
            tracks = [
                pilot.fly(seed, failure_s=random.uniform(28, 42), disturbed=not options.no_disturbance)
                for seed in random.integers(1, 10**6, options.flights)
            ]
            found = measure_adaptation(tracks)
            verdicts.append(found.shown)
            gains_held.append(found.gain_ratio.low <= pilot.gain_ratio <= found.gain_ratio.high)
            if time_s := found.time_constant_s:
                times_held.append(time_s.low <= pilot.time_constant_s <= time_s.high)
        shown, ruled_out, unknown = map(verdicts.count, (True, False, None))
        print(f"{options.pilots} pilots who {'adapt' if adapts else 'do not adapt'}:")
        print(f"  shown {shown}, ruled out {ruled_out}, cannot tell {unknown}")
        print(f"  the interval holds the gain for {sum(gains_held)}")
        if adapts:
            print(f"  and the time constant for {sum(times_held)} of {len(times_held)}")


if __name__ == "__main__":
    main()
