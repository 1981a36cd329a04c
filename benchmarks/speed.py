"""pilotloop's speed beside plain numba and python-control, on the same equations and in the same run.

    python benchmarks/speed.py [--repeats N] [--runs N] [--without-python-control]

The sweeps and plain numba fly `airliner` at its own 200 Hz, and must agree. `simulate` and python-control fly
tests/reference/square-fast.toml, and must agree with its trace. All are then timed in turns, and the median
of the rounds' ratios counts. Compiling is left out. It exits with 1 if a target is missed.
"""

import argparse
import csv
import itertools
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # so that one core means one core

import numpy as np
from peers import plain_numba
from peers.problem import pose

from rt_loop import load_scenario, simulate, sweep
from rt_loop.offline.workers.local import usable_cores
from rt_loop.scoring.scores import SCORE_NAMES
from rt_loop.signals import FloatArray

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
SQUARE, AIRLINER = load_scenario(REFERENCE / "square-fast.toml"), load_scenario("airliner")
REFERENCE_TOLERANCE_DEG, PEER_TOLERANCE_DEG = 0.06, 0.01
# A tick of python-control costs the same throughout, so only the start of the flight is repeated.
PYTHON_CONTROL_SECONDS = 3
# The usual sum of sines is twice as large as this elevator can follow.
SINES = {"task.kind": "sines", "task.target_gain": 0.5}
GAIN, DESIGN = "sweep over a gain", "sweep over the pilot's design"
STEP_SEEDS, SINE_SEEDS = "sweep over seeds of steps", "sweep over seeds of sines"
NOISY, TWO_CORES = "sweep over seeds of sines and remnant", "sweep over a gain, two cores"
REAL_GAIN, REAL_SEEDS = "sweep of airliner-real over a gain", "sweep of airliner-real over seeds of steps"
TARGETS = [
    *((kind, "plain numba", 4) for kind in (GAIN, DESIGN, STEP_SEEDS, SINE_SEEDS)),
    (NOISY, "plain numba", None),
    (TWO_CORES, GAIN, None),
    (REAL_GAIN, GAIN, 0.5),
    (REAL_SEEDS, STEP_SEEDS, 0.5),
    ("simulate", "python-control", 500),
]

# Does the work once and returns the ticks flown.
Contender = Callable[[], int]


def check(name: str, difference_deg: FloatArray, tolerance_deg: float) -> None:
    worst = np.abs(difference_deg).max()
    print(f"{name}: pitch within {worst:.2g} deg", flush=True)
    if not worst <= tolerance_deg:
        raise SystemExit(f"that is past the tolerance of {tolerance_deg} deg, so the speed means nothing")


def check_reference(name: str, pitch_deg: FloatArray) -> None:
    times_s, expected = np.loadtxt(REFERENCE / "square-fast.csv", delimiter=",", skiprows=1, usecols=(0, 1)).T
    found = pitch_deg[np.round(times_s * SQUARE.rate_hz).astype(int)]
    check(f"{name} against the reference", found - expected, REFERENCE_TOLERANCE_DEG)


def check_airliner(overrides: dict[str, Any]) -> None:
    flight = simulate(AIRLINER, overrides)
    peer_deg = plain_numba.posed(flight.scenario)()[:, 0]
    name = f"plain numba against simulate, on {flight.scenario.task.kind}"
    check(name, peer_deg - flight["pitch_deg"], PEER_TOLERANCE_DEG)
    (row,), alone = sweep(flight.scenario, {"pilot.seed": [0]}).rows(), flight.scores()
    if any(row[name] != alone[name] for name in SCORE_NAMES):
        raise SystemExit(f"a sweep scores {row}, but simulate {alone}")


def sweep_ticks(
    vary: dict[str, Any], overrides: dict[str, Any], jobs: int = 1, base: Any = AIRLINER, **draws: int
) -> int:
    """End to end: building the scenarios, starting the workers, flying, scoring and writing the CSV."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "sweep.csv"
        sweep(base, vary, overrides, jobs=jobs, out=table, **draws)
        with table.open(encoding="utf-8") as rows:
            return sum(int(row["ticks"]) for row in csv.DictReader(rows))


def sweeps(runs: int) -> dict[str, Contender]:
    """Each repetition has values of its own, so that no design or signal comes from a cache."""
    fresh = itertools.count(1)

    def rising(
        key: str, low: float, high: float, count: int = runs, jobs: int = 1, base: Any = AIRLINER
    ) -> Contender:
        return lambda: sweep_ticks(
            {key: f"log:{low}:{high * (1 + next(fresh) / 1000)}:{count}"}, {}, jobs, base
        )

    def seeded(keys: list[str], overrides: dict[str, Any], base: Any = AIRLINER) -> Contender:
        seeds = dict.fromkeys(keys, "integer:0:999999999")
        return lambda: sweep_ticks(seeds, overrides, base=base, runs=runs, seed=next(fresh))

    return {
        GAIN: rising("controller.gamma_x", 0.1, 10),
        DESIGN: rising("pilot.lqr_q", 1, 5),
        STEP_SEEDS: seeded(["task.seed"], {}),
        REAL_GAIN: rising("controller.gamma_x", 0.1, 10, base="airliner-real"),
        REAL_SEEDS: seeded(["task.seed"], {}, "airliner-real"),
        SINE_SEEDS: seeded(["task.seed"], SINES),
        NOISY: seeded(["task.seed", "pilot.seed"], SINES | {"pilot.remnant_rms_deg_s": 0.1}),
    } | ({TWO_CORES: rising("controller.gamma_x", 0.1, 10, 8 * runs, jobs=2)} if usable_cores() > 1 else {})


def checked_contenders(with_python_control: bool, runs: int) -> dict[str, Contender]:
    for overrides in ({}, SINES):
        check_airliner(overrides)
    fly_plainly = plain_numba.posed(AIRLINER)
    contenders = {"plain numba": lambda: sum(len(fly_plainly()) for _ in range(runs // 4)), **sweeps(runs)}
    if with_python_control:
        from peers import python_control

        check_reference("python-control", python_control.fly(pose(SQUARE))[:, 0])
        check_reference("simulate", simulate(SQUARE)["pitch_deg"])
        start = pose(load_scenario(SQUARE, {"duration_s": PYTHON_CONTROL_SECONDS}))
        contenders["python-control"] = lambda: len(python_control.fly(start))
        contenders["simulate"] = lambda: sum(simulate(SQUARE).ticks for _ in range(10))
    return contenders


def ns_per_tick(contenders: dict[str, Contender], repeats: int) -> dict[str, list[float]]:
    """A figure for each round."""
    found: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(repeats):
        for name, contender in contenders.items():
            start_ns = time.perf_counter_ns()
            ticks = contender()
            found[name].append((time.perf_counter_ns() - start_ns) / ticks)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description="Time pilotloop beside plain numba and python-control.")
    parser.add_argument("--repeats", type=int, default=9)
    parser.add_argument("--runs", type=int, default=1024, help="of each sweep")
    parser.add_argument("--without-python-control", action="store_true", help="it takes the longest")
    options = parser.parse_args()

    times_ns = ns_per_tick(
        checked_contenders(not options.without_python_control, options.runs), options.repeats
    )
    print(*(f"{name:<40}{np.median(ns):>12,.1f} ns a tick" for name, ns in times_ns.items()), sep="\n")
    misses = 0
    for ours, peer, target in TARGETS:
        if ours in times_ns:
            least, ratio, most = np.percentile(np.divide(times_ns[peer], times_ns[ours]), [0, 50, 100])
            misses += (is_missed := ratio < (target or 0))
            verdict = f"; target {target}: {'MISSED' if is_missed else 'met'}" if target else ""
            print(f"{ours} against {peer}: {ratio:,.2f} times ({least:,.2f} to {most:,.2f}{verdict})")
    sys.exit(misses > 0)


if __name__ == "__main__":
    main()
