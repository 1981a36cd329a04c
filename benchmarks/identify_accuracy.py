"""How often `identify` is wrong without saying so, on random loops from an independent simulator.

    python benchmarks/identify_accuracy.py [COUNT] [FIRST_SEED] [--list]

Even seeds are clean runs, and odd seeds take the defects in turn. `identify` is given the columns and nothing
else. The true delay is the pilot's pure delay, without the limb. --list prints each run that went amiss.
"""

import sys
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from peers.tracking_cases import DEFECTS, Case, draw
from threadpoolctl import threadpool_limits

from logs import TrackingRun, identify
from rt_loop.errors import InputError

INTERVALS = {
    "delay_s": "delay_interval_s",
    "crossover_rad_s": "crossover_interval_rad_s",
    "phase_margin_deg": "phase_margin_interval_deg",
}
LEAST_COVERAGE, MOST_WRONG, MOST_WARNED = 0.9, 0.01, 0.1


@dataclass
class Outcome:
    seed: int
    case: Case
    warnings: list[str]
    values: dict[str, float] = field(default_factory=dict)  # Those that were given.
    intervals: dict[str, list[float]] = field(default_factory=dict)
    truth: dict[str, float] = field(default_factory=dict)

    def holds(self, key: str) -> bool:
        return key in self.intervals and self.intervals[key][0] <= self.truth[key] <= self.intervals[key][1]

    def far_off(self, key: str) -> bool:
        allowed = 15 if key == "phase_margin_deg" else 0.2 * self.truth[key]
        return abs(self.values[key] - self.truth[key]) > allowed

    @property
    def wrong_and_unwarned(self) -> bool:
        return not self.warnings and any(self.far_off(key) and not self.holds(key) for key in self.values)


def outcome(seed: int) -> Outcome:
    case = draw(seed, DEFECTS[seed // 2 % len(DEFECTS)] if seed % 2 else None)
    try:
        found = identify(TrackingRun(**case.columns)).to_dict()
    except InputError as error:
        return Outcome(seed, case, [str(error)])
    # Of a loop that changes, the truth is that which held for most of the window that was reported.
    loop = [loop for start_s, loop in case.loops if start_s <= np.mean(found["window_s"])][-1]
    return Outcome(
        seed,
        case,
        found["warnings"],
        {key: found[key] for key in INTERVALS if found[key] is not None},
        {key: found[name] for key, name in INTERVALS.items() if found[name]},
        dict(zip(INTERVALS, (loop.delay_s, *loop.margins()[:2]), strict=True)),
    )


def rates(outcomes: list[Outcome]) -> dict[str, float]:
    clean = [one for one in outcomes if one.case.defect is None]
    return {
        "held": np.mean([one.holds(key) for one in outcomes for key in one.intervals] or [np.nan]),
        "wrong, unwarned": np.mean([one.wrong_and_unwarned for one in outcomes]),
        "warned": np.mean([bool(one.warnings) for one in outcomes]),
        "clean, warned": np.mean([bool(one.warnings) for one in clean] or [np.nan]),
        "no number": 1 - np.mean([len(one.values) for one in outcomes]) / len(INTERVALS),
        "no interval": 1 - np.mean([len(one.intervals) for one in outcomes]) / len(INTERVALS),
    }


def report(outcomes: list[Outcome]) -> None:
    groups = defaultdict(list, {"all": outcomes})
    for kind in ("defect", "plant", "pilot", "task", "remnant"):
        for one in sorted(outcomes, key=lambda one: getattr(one.case, kind) or ""):
            groups[f"{kind}: {getattr(one.case, kind) or 'none'}"].append(one)
    print(f"{'':28}runs", *(f"{name:>16}" for name in rates(outcomes)))
    for name, group in groups.items():
        print(
            f"{name:28}{len(group):4}",
            *(f"{rate:16.1%}".replace("nan%", "    ") for rate in rates(group).values()),
        )
    for key in INTERVALS:
        given = [one for one in outcomes if key in one.intervals]
        print(
            f"{key}: {sum(one.holds(key) for one in given)} of {len(given)} intervals hold the truth; median "
            f"width {np.median([np.ptp(one.intervals[key]) for one in given]):.3g}, median miss "
            f"{np.median([abs(one.values[key] - one.truth[key]) for one in given]):.3g}; "
            f"{sum(one.far_off(key) for one in given)} far off"
        )


def list_amiss(outcomes: list[Outcome]) -> None:
    for one in outcomes:
        case, missed = one.case, [key for key in one.values if one.far_off(key) and not one.holds(key)]
        if (missed and one.intervals) or one.wrong_and_unwarned or bool(one.warnings) != bool(case.defect):
            print(one.seed, case.plant, case.pilot, case.task, case.remnant, case.defect, sep=", ")
            for key in missed:
                given = np.round([one.values[key], *one.intervals.get(key, [])], 3)
                print(f"    {key} {given}, truly {one.truth[key]:.3g}")
            for warning in one.warnings:
                print(f"    {warning[:100]}")


def main(count: int = 520, first_seed: int = 100_000) -> bool:
    with threadpool_limits(1):
        outcomes = [outcome(seed) for seed in range(first_seed, first_seed + count)]
    if "--list" in sys.argv:
        list_amiss(outcomes)
    report(outcomes)
    found = rates(outcomes)
    return (
        found["held"] >= LEAST_COVERAGE
        and found["wrong, unwarned"] <= MOST_WRONG
        and found["clean, warned"] <= MOST_WARNED
    )


if __name__ == "__main__":
    sys.exit(0 if main(*(int(word) for word in sys.argv[1:] if word.isdigit())) else 1)
