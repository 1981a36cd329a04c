"""How long `evaluate` and `tune` take, from command to result, and how often `evaluate` calls a tie.

    python benchmarks/evaluate_speed.py [evaluate] [tune] [ties] [--seeds N]

The commands are timed once their kernels are compiled. For the ratio, the same flights are taken to be flown
one at a time by `simulate`, which is timed in the same run.

Two copies of a controller on the same draws cannot but tie. So `ties` gives one controller independent draws,
where the two results are alike only in distribution, and a test that is too eager would show.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import timeit
from contextlib import closing
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import psutil

from rt_loop import simulate
from rt_loop.assessment.evaluation.contenders import load_controllers
from rt_loop.assessment.evaluation.flights import SHARES
from rt_loop.assessment.evaluation.gathering import gather
from rt_loop.assessment.evaluation.ranking import clear_wins, parse_rule
from rt_loop.assessment.evaluation.statistics import mean_of
from rt_loop.assessment.evaluation.trials import Trials
from rt_loop.offline.workers import start_workers

FREE = ["gamma_x=0.01:100", "gamma_lambda=0.01:100", "reference_feedback_rad_s=1:50"]
REPEATS = 3
TIE_RUNS, TIE_FLIGHT = 96, {"duration_s": 40, "failures.0.time_s": 20}


def timed(*arguments: str) -> tuple[float, str, dict]:
    command = [sys.executable, "-P", "-m", "ui", *arguments, "--json"]
    start_s, before = time.perf_counter(), psutil.Process().cpu_times()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    wall_s, after = time.perf_counter() - start_s, psutil.Process().cpu_times()
    if done.returncode:
        raise SystemExit(done.stderr)
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return wall_s, f"{wall_s:.1f} s ({cpu_s:.1f} s of CPU)", json.loads(done.stdout)


def report(what: str, flights: int, *arguments: str) -> None:
    wall_s, took, result = timed(*arguments)
    one_s = min(timeit.repeat(lambda: simulate("airliner"), number=1, repeat=5))
    print(f"{what}: {took}; {flights * one_s / wall_s:.1f} times as fast as one by one")
    print(f"  {result['verdict']}", flush=True)


def time_evaluate() -> None:
    timed("evaluate", "--runs=96")
    for _ in range(REPEATS):
        report("5 controllers over 480 draws", 5 * 480, "evaluate")


def time_tune() -> None:
    with tempfile.TemporaryDirectory() as folder:
        tune = ["tune", "airliner", *(f"--free=controller.{key}" for key in FREE), "--overwrite"]
        tune.append(f"--out={Path(folder, 'tuned.toml')}")
        timed(*tune, "--runs=24", "--generations=1")
        report("tuning 3 keys", 15 * 12 * 96 + 7 * 480, *tune)


def tie_rate(seeds: int) -> None:
    contenders = load_controllers(["airliner"], TIE_FLIGHT)[0]
    population, rule = gather(contenders, [], {}, {}, TIE_RUNS, 0)[0], parse_rule(None)
    with closing(start_workers(None)) as workers:
        trials = Trials(contenders, population, workers, None)
        flown = np.array(
            [trials.fly([contenders[0].scenario], replace(population, seed=seed))[0] for seed in range(seeds)]
        )
    pairs = list(combinations(range(seeds), 2))
    ties = sum(not clear_wins(flown[list(pair)], population.cluster_of, rule) for pair in pairs)
    print(
        f"ties: {ties / len(pairs):.1%} of the {len(pairs):,} pairs of {seeds} seeds, {TIE_RUNS} draws each"
    )
    for name in ("lost", "oscillating", "rms_error_deg", "recovery_s"):
        truth = np.nanmean(flown[name])
        found = [
            mean_of(one[name], population.cluster_of, population.group_of, name in SHARES) for one in flown
        ]
        holding = sum(bool(one and one.interval) and one.low <= truth <= one.high for one in found)
        print(f"  {holding} of {seeds} intervals of {name} hold the mean of all seeds, {truth:.3g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["evaluate", "tune", "ties"])
    parser.add_argument("--seeds", type=int, default=100)
    options = parser.parse_args()
    parts = {"evaluate": time_evaluate, "tune": time_tune, "ties": lambda: tie_rate(options.seeds)}
    for part in options.parts:
        parts[part]()


if __name__ == "__main__":
    main()
