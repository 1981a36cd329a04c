"""pilotloop's speed beside python-control and plain numba, on the same equations and in the same run.

    python benchmarks/speed.py [--repeats N] [--runs N] [--without-python-control]

Every contender first flies tests/reference/square-fast.toml (70 s at 1 kHz) and must agree with the
reference trace. They are then timed in turns, and each one's best time counts. Compiling is left out.
"""

import argparse
import csv
import itertools
import math
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # so that one core means one core

import numpy as np
from peers import plain_numba
from peers.problem import pose

from rt_loop import load_scenario, simulate
from rt_loop.offline.sweeps.run import sweep
from rt_loop.offline.workers.local import usable_cores
from rt_loop.scoring.scores import SCORE_NAMES
from rt_loop.signals import FloatArray

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
SCENARIO = load_scenario(REFERENCE / "square-fast.toml")
TOLERANCE_DEG = 0.06
# A tick of python-control costs the same throughout, so only the start of the flight is repeated.
PYTHON_CONTROL_SECONDS = 3

GAMMA, GRID = "sweep over γ_x", "sweep over γ_x and delay"
SEEDS, DESIGN, SHORT = (
    "sweep over seeds, with remnant",
    "sweep over the pilot's design",
    "sweep of 10 s flights",
)
HEDGED, TWO_CORES = "sweep, hedged with an elevator", "sweep over γ_x and delay, two cores"
NOISY_STEPS = {"task.kind": "random-steps", "pilot.remnant_rms_deg_s": 0.25}
HEDGED_KEYS = {
    "controller": {"reference_feedback_rad_s": 10, "hedging": True},
    "aircraft": {"elevator_bandwidth_rad_s": 37, "elevator_limit_deg": 17, "elevator_rate_limit_deg_s": 37},
}

# Does the work once and returns the ticks flown.
Contender = Callable[[], int]


def check(name: str, pitch_deg: FloatArray) -> None:
    times_s, expected = np.loadtxt(REFERENCE / "square-fast.csv", delimiter=",", skiprows=1, usecols=(0, 1)).T
    worst = np.abs(pitch_deg[np.round(times_s * SCENARIO.rate_hz).astype(int)] - expected).max()
    print(f"{name} is within {worst:.4f} deg of the reference trace", flush=True)
    if not worst <= TOLERANCE_DEG:
        raise SystemExit(f"that is past the tolerance of {TOLERANCE_DEG} deg, so its speed means nothing")


def sweep_ticks(vary: dict[str, Any], overrides: dict[str, Any], jobs: int = 1, **draws: int) -> int:
    """End to end: building the scenarios, starting the workers, flying, scoring and writing the CSV."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "sweep.csv"
        sweep(SCENARIO, vary, overrides, jobs=jobs, out=table, **draws)
        with table.open(encoding="utf-8") as rows:
            return sum(int(row["ticks"]) for row in csv.DictReader(rows))


def sweeps(runs: int) -> dict[str, Contender]:
    """Each repetition has values of its own, so that no design or signal comes from a cache."""
    fresh = itertools.count(1)

    def rising(key: str, low: float, high: float, count: int) -> dict[str, str]:
        return {key: f"log:{low}:{high * (1 + next(fresh) / 1000)}:{count}"}

    seeds = dict.fromkeys(["task.seed", "pilot.seed"], "integer:0:999999999")
    side = round(math.sqrt(runs))
    grid = {"pilot.delay_s": f"0.1:0.4:{side}"}
    contenders: dict[str, Contender] = {
        GAMMA: lambda: sweep_ticks(rising("controller.gamma_x", 0.01, 1, runs), {}),
        GRID: lambda: sweep_ticks(rising("controller.gamma_x", 0.01, 1, side) | grid, {}),
        SEEDS: lambda: sweep_ticks(seeds, NOISY_STEPS, runs=runs, seed=next(fresh)),
        DESIGN: lambda: sweep_ticks(rising("pilot.lqr_q", 1, 5, runs), {}),
        SHORT: lambda: sweep_ticks(rising("controller.gamma_x", 0.01, 1, 5 * runs), {"duration_s": 10}),
        HEDGED: lambda: sweep_ticks(rising("controller.gamma_x", 0.01, 1, runs), HEDGED_KEYS),
    }
    if usable_cores() > 1:
        contenders[TWO_CORES] = lambda: sweep_ticks(
            rising("controller.gamma_x", 0.01, 1, 2 * side) | grid, {}, jobs=2
        )
    return contenders


def check_sweep() -> None:
    (row,) = sweep(SCENARIO, {"pilot.delay_s": [SCENARIO.pilot.delay_s]}).rows()
    alone = simulate(SCENARIO).scores()
    if not all(math.isclose(row[name], alone[name], rel_tol=1e-9) for name in SCORE_NAMES):
        raise SystemExit(f"a sweep scores {row}, but simulate {alone}")
    print("a sweep's scores equal simulate's to 1e-9", flush=True)


def checked_contenders(with_python_control: bool, runs: int) -> dict[str, Contender]:
    whole, contenders = pose(SCENARIO), {}
    if with_python_control:
        from peers import python_control

        check("python-control", python_control.fly(whole)[:, 0])
        start = pose(load_scenario(SCENARIO, {"duration_s": PYTHON_CONTROL_SECONDS}))
        contenders["python-control"] = lambda: len(python_control.fly(start))
    check("plain numba", plain_numba.fly(whole)[:, 0])
    check("simulate", simulate(SCENARIO)["pitch_deg"])
    check_sweep()
    contenders |= {
        "plain numba": lambda: sum(len(plain_numba.fly(whole)) for _ in range(30)),
        "simulate": lambda: sum(simulate(SCENARIO).ticks for _ in range(10)),
    }
    return contenders | sweeps(runs)


def best_ns_per_tick(contenders: dict[str, Contender], repeats: int) -> dict[str, float]:
    best = dict.fromkeys(contenders, math.inf)
    for _ in range(repeats):
        for name, contender in contenders.items():
            start_ns = time.perf_counter_ns()
            ticks = contender()
            best[name] = min(best[name], (time.perf_counter_ns() - start_ns) / ticks)
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description="Time pilotloop beside python-control and plain numba.")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--runs", type=int, default=2304, help="of each sweep")
    parser.add_argument("--without-python-control", action="store_true", help="it takes the longest")
    options = parser.parse_args()

    contenders = checked_contenders(not options.without_python_control, options.runs)
    best = best_ns_per_tick(contenders, options.repeats)
    print()
    for name, ns in best.items():
        print(f"{name:<38}{ns:>12,.1f} ns a tick")
    print()
    targets = [
        ("simulate", "python-control", 500),
        (GAMMA, "plain numba", 6),
        (GRID, "plain numba", 4),
        (TWO_CORES, GRID, 1.7),
    ]
    for ours, peer, target in targets:
        if ours in best and peer in best:
            ratio = best[peer] / best[ours]
            verdict = "met" if ratio >= target else "MISSED"
            print(f"{ours} against {peer}: {ratio:,.2f} times (target {target}: {verdict})")
    for kind in (SEEDS, DESIGN, SHORT, HEDGED):
        ratio = best[kind] / best[GAMMA]
        print(
            f"{kind} costs {ratio:.2f} times the {GAMMA} (at most 1.5: {'met' if ratio <= 1.5 else 'MISSED'})"
        )


if __name__ == "__main__":
    main()
