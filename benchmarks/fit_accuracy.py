"""How well `fit` recovers a model pilot's delay from the stick alone, and how often its interval holds it.

    python benchmarks/fit_accuracy.py [--flights N] [--free KEY]...

Remnant is a quarter of the stick's power: added to the trace, or flown in the loop at the level at which a
quarter of the stick is not explained by the same pilot without it. Each flight has its own delay and seed.
"""

import argparse

import numpy as np
from scipy.signal import butter, lfilter

from logs.analysis.fit import fit
from rt_loop import load_scenario, simulate
from rt_loop.scenario.schema import Scenario
from rt_loop.signals import FloatArray

TASKS = ("default", "random-steps", "sines")
REMNANT_SHARE = 0.25
# The remnant, whether the fit may be refined, and the largest error in the delay that is aimed for.
CASES = (
    ("none", True, 0.01),
    ("added", True, 0.03),
    ("in the loop", True, 0.03),
    ("in the loop", False, None),
)


def stick(pilot: Scenario, remnant: str, seed: int) -> FloatArray:
    clean = simulate(pilot)["command_deg_s"]
    rms = clean.std() * np.sqrt(REMNANT_SHARE / (1 - REMNANT_SHARE))
    if remnant == "none":
        return clean
    if remnant == "added":
        white = np.random.default_rng(seed).standard_normal(len(clean))
        noise = lfilter(*butter(2, 10 / (2 * np.pi), fs=pilot.rate_hz), white)
        return clean + noise * rms / noise.std()
    low, high = 0.0, 2 * rms
    for _ in range(10):
        level = (low + high) / 2
        noisy = simulate(pilot, {"pilot.remnant_rms_deg_s": level, "pilot.seed": seed})["command_deg_s"]
        low, high = (level, high) if np.var(noisy - clean) < REMNANT_SHARE * noisy.var() else (low, level)
    return noisy


def run_case(task: str, remnant: str, refine: bool, flights: int, free: list[str]) -> tuple[float, str]:
    errors_s, widths_s, held, refined = [], [], [], []
    for seed, delay_s in enumerate(np.linspace(0.15, 0.45, flights)):
        truth = load_scenario(task, {"pilot.delay_s": delay_s})
        result = fit(simulate(task, stick=stick(truth, remnant, seed)), free, rivals=False, refine=refine)
        delay = result.estimates["pilot.delay_s"]
        errors_s.append(abs(delay.value - delay_s))
        widths_s.append((delay.high - delay.low) / 2)
        pairs = zip(free, result.estimates.values(), strict=True)
        held.append([one.low <= getattr(truth.pilot, key) <= one.high for key, one in pairs])
        refined.append(result.refined)
    counts = ", ".join(f"{key} {count}" for key, count in zip(free, np.sum(held, axis=0), strict=True))
    return max(errors_s), (
        f"worst {max(errors_s):.4f} s, RMS {np.sqrt(np.mean(np.square(errors_s))):.4f} s, median interval "
        f"±{np.median(widths_s):.4f} s; of {flights}: refined {sum(refined)}, intervals hold {counts}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit model flights whose truth is known.")
    parser.add_argument("--flights", type=int, default=20, help="for each task and kind of remnant")
    parser.add_argument("--free", action="append", default=[], help="a key to fit beside the delay")
    options = parser.parse_args()
    for task in TASKS:
        for remnant, refine, aim_s in CASES:
            worst_s, text = run_case(task, remnant, refine, options.flights, ["delay_s", *options.free])
            verdict = "--no-refine" if aim_s is None else "met" if worst_s <= aim_s else "MISSED"
            print(f"{task}, remnant {remnant}: {text} ({verdict})", flush=True)


if __name__ == "__main__":
    main()
