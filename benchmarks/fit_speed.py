"""The wall time of a three-parameter `fit` of a 90 s flight, with its rivals, from command to result.

    python benchmarks/fit_speed.py [--repeats N]

The flights are a model's, with remnant. In one the fitted model is the one that flew; in the other it is
not, as with a person. The ratio to single simulations, timed in the same run, carries over to other machines.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

from logs import save
from rt_loop import simulate

FREE = ["--free=delay_s", "--free=lqr_q", "--free=gamma_2"]
PILOT = {"pilot.delay_s": 0.237, "pilot.lqr_q": 5.0, "pilot.gamma_2": 2.0}
FLIGHTS = {
    "random-steps": PILOT | {"pilot.remnant_rms_deg_s": 0.5},
    "sines": PILOT | {"pilot.remnant_rms_deg_s": 0.2, "pilot.neuromuscular_rad_s": 20.0},
}
AIM_S = 10.0


def timed_fit(recording: Path) -> tuple[float, dict]:
    command = [sys.executable, "-P", "-m", "ui", "fit", str(recording), *FREE, "--json"]
    start_s = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - start_s, json.loads(done.stdout)


def report(task: str, folder: Path, repeats: int) -> None:
    recording = save(simulate(task, FLIGHTS[task]), folder / task).path
    timed_fit(recording)  # compiles what is not yet cached
    runs = [timed_fit(recording) for _ in range(repeats)]
    wall_s, result = statistics.median(seconds for seconds, _ in runs), runs[0][1]
    single_s = statistics.median(timeit.repeat(lambda: simulate(task), number=1, repeat=21))
    values = ", ".join(f"{key} {value:.4g}" for key, value in result["parameters"].items())
    print(f"{task}: {values}, by {result['method']}; {len(result['ranking'])} models ranked")
    print(
        f"  {wall_s:.1f} s (about {AIM_S:g} s or less: {'met' if wall_s <= AIM_S else 'MISSED'}), as long as "
        f"{wall_s / single_s:,.0f} single simulations of {1000 * single_s:.1f} ms",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Time a three-parameter fit.")
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as folder:
        for task in FLIGHTS:
            report(task, Path(folder), repeats)


if __name__ == "__main__":
    main()
