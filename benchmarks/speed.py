"""pilotloop's speed beside python-control and plain numba, on the same equations and in the same run.

    python benchmarks/speed.py [--repeats N] [--side N] [--without-python-control]

Every contender first flies tests/reference/square-fast.toml (70 s at 1 kHz) and must agree with the
reference trace. They are then timed in turns, and each one's best time counts. Compiling is left out.
"""

import argparse
import math
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # so that one core means one core

import numpy as np
from peers import plain_numba
from peers.problem import pose

from rt_loop import load_scenario, simulate
from rt_loop.arrays import FloatArray
from rt_loop.assessment.scores import SCORE_NAMES
from rt_loop.offline.sweeps.local import usable_cores
from rt_loop.offline.sweeps.run import sweep

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
SCENARIO = load_scenario(REFERENCE / "square-fast.toml")
TOLERANCE_DEG = 0.06
# A tick of python-control costs the same throughout, so only the start of the flight is repeated.
PYTHON_CONTROL_SECONDS = 3

# Does the work once and returns the ticks flown.
Contender = Callable[[], int]


def check(name: str, pitch_deg: FloatArray) -> None:
    times_s, expected = np.loadtxt(REFERENCE / "square-fast.csv", delimiter=",", skiprows=1, usecols=(0, 1)).T
    worst = np.abs(pitch_deg[np.round(times_s * SCENARIO.rate_hz).astype(int)] - expected).max()
    print(f"{name} is within {worst:.4f} deg of the reference trace", flush=True)
    if not worst <= TOLERANCE_DEG:
        raise SystemExit(f"that is past the tolerance of {TOLERANCE_DEG} deg, so its speed means nothing")


def sweep_ticks(side: int, jobs: int) -> int:
    """End to end: building the scenarios, starting the workers, flying, scoring and writing the CSV."""
    vary = {"controller.gamma_x": f"log:0.01:1:{side}", "pilot.delay_s": f"0.1:0.4:{side}"}
    with tempfile.TemporaryDirectory() as folder:
        result = sweep(SCENARIO, vary, jobs=jobs, out=Path(folder) / "sweep.csv")
        return sum(row["ticks"] for row in result.rows())


def check_sweep() -> None:
    (row,) = sweep(SCENARIO, {"pilot.delay_s": [SCENARIO.pilot.delay_s]}).rows()
    alone = simulate(SCENARIO).scores()
    if not all(math.isclose(row[name], alone[name], rel_tol=1e-9) for name in SCORE_NAMES):
        raise SystemExit(f"a sweep scores {row}, but simulate {alone}")
    print("a sweep's scores equal simulate's to 1e-9", flush=True)


def checked_contenders(with_python_control: bool, side: int) -> dict[str, Contender]:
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
        "sweep, one core": lambda: sweep_ticks(side, jobs=1),
    }
    if usable_cores() > 1:
        contenders["sweep, two cores"] = lambda: sweep_ticks(side, jobs=2)
    return contenders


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
    parser.add_argument("--side", type=int, default=48, help="the sweep has this many runs squared")
    parser.add_argument("--without-python-control", action="store_true", help="it takes the longest")
    options = parser.parse_args()

    contenders = checked_contenders(not options.without_python_control, options.side)
    best = best_ns_per_tick(contenders, options.repeats)
    print()
    for name, ns in best.items():
        print(f"{name:<18}{ns:>12,.1f} ns a tick")
    print()
    targets = [
        ("simulate", "python-control", 500),
        ("sweep, one core", "plain numba", 4),
        ("sweep, two cores", "sweep, one core", 1.7),
    ]
    for ours, peer, target in targets:
        if ours in best and peer in best:
            ratio = best[peer] / best[ours]
            verdict = "met" if ratio >= target else "MISSED"
            print(f"{ours} against {peer}: {ratio:,.2f} times (target {target}: {verdict})")


if __name__ == "__main__":
    main()
