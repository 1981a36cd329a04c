"""How often the test of adaptation is right, on simulated pilots from outside our models.

    python benchmarks/fit_adaptation.py [--pilots N] [--flights N] [--controls N] [--no-disturbance]

Each flight lasts 80 s, and the stick loses half of its effect near the middle. For the pilots who add lead,
the plant also goes from about 1/s towards 1/s², for every second one gradually.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from logs.analysis.adaptation import Adaptation, measure_adaptation
from rt_loop.estimate import Estimate

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.simulated_pilot import SimulatedPilot

BODIES = {
    "linear": SimulatedPilot(),
    "also sees the output": SimulatedPilot(lead_s=0.05, damping=0.25),
    "dead zone, intermittent": SimulatedPilot(gain=1.9, dead_zone=0.1, glance_s=0.08, remnant=2.3),
}
# The range of each value that is drawn.
KINDS = {
    "do not change": {},
    "raise their gain": {"gain_ratio": (1.4, 2.0)},
    "add lead": {"added_lead_s": (0.4, 0.8), "gain_ratio": (0.6, 1.0)},
    "lower their gain": {"gain_ratio": (0.5, 0.7)},
    "only tire": {"fade": (0.15, 0.4), "fade_power": (0.5, 2.0)},
    "only warm up": {"fade": (-0.4, -0.15), "fade_power": (0.5, 2.0)},
}


def measured(
    pilot: SimulatedPilot, number: int, options: argparse.Namespace, random: np.random.Generator
) -> Adaptation:
    task = {"disturbed": not options.no_disturbance}
    if pilot.added_lead_s:
        task |= {"effectiveness": 0.35, "pole_after_rad_s": 1.0, "rate_per_s": 0.5 * (number % 2)}
    seeds = random.integers(1, 10**6, options.flights + options.controls)
    tracks = [pilot.fly(seed, failure_s=random.uniform(28, 42), **task) for seed in seeds[: options.flights]]
    return measure_adaptation(
        tracks + [pilot.fly(one, failure_s=None, **task) for one in seeds[options.flights :]]
    )


def held(estimates: list[Estimate | None], truths: list[float]) -> str:
    each = [one.low <= truth <= one.high for one, truth in zip(estimates, truths, strict=True) if one]
    return f"{sum(each)} of {len(each)}"


def report(kind: str, pilots: list[SimulatedPilot], found: list[Adaptation]) -> None:
    shown, ruled_out, unknown = map([one.shown for one in found].count, (True, False, None))
    ways = [one.compensated for one in found]
    print(f"{len(pilots)} pilots who {kind}: shown {shown}, ruled out {ruled_out}, cannot tell {unknown}")
    drifts = sum(one.drifts for one in found)
    print(f"  compensated {ways.count(True)}, did not {ways.count(False)}, may have drifted {drifts}")
    if pilots[0].fade:
        return
    # The error is the negative of the output, so watching the output's rate acts on it as lead does.
    leads_s = [one.lead_s + one.damping * (found[place].with_disturbance) for place, one in enumerate(pilots)]
    factors = np.array(
        [
            one.gain_ratio * (1 + 2j * one.added_lead_s / (1 + 2j * lead_s))
            for one, lead_s in zip(pilots, leads_s, strict=True)
        ]
    )
    print(f"  the interval holds the gain for {held([one.gain_ratio for one in found], abs(factors))}")
    print(f"  the lead for {held([one.lead_deg for one in found], np.angle(factors, deg=True))}")
    if shown and not pilots[0].added_lead_s:
        times_s = [one.time_constant_s for one in pilots]
        print(f"  the time constant for {held([one.time_constant_s for one in found], times_s)}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure adaptation where the truth is known.")
    parser.add_argument("--pilots", type=int, default=60, help="of each kind")
    parser.add_argument("--flights", type=int, default=4, help="with a failure, for each pilot")
    parser.add_argument("--controls", type=int, default=0, help="flights without one")
    parser.add_argument("--no-disturbance", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    random = np.random.default_rng(options.seed)
    for kind, ranges in KINDS.items():
        pilots, found = [], []
        for number in range(options.pilots):
            drawn = {"delay_s": (0.16, 0.26), "time_constant_s": (1, 6)} | ranges
            body = list(BODIES.values())[number % len(BODIES)]
            pilots.append(replace(body, **{name: random.uniform(*ends) for name, ends in drawn.items()}))
            found.append(measured(pilots[-1], number, options, random))
        report(kind, pilots, found)


if __name__ == "__main__":
    main()
