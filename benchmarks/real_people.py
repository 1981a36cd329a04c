"""Fit and rank every pilot model on real people's tracking runs, and time it.

    python benchmarks/real_people.py FOLDER [--people 1 2 3] [--conditions 2 3]

FOLDER holds the yaw-tracking runs of TU Delft's course AE2224-I, one .mat file for each person and condition.
They are not part of this project. Each case is imported, fitted on runs 1 to 4 and scored on run 5, by the
same two commands that a user would type.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# The held-out VAF of a gain, lead, delay and limb, fitted at the forcing frequencies by a separate program.
REFERENCE = {(1, 2): 0.50, (2, 2): 0.72, (3, 2): 0.66, (1, 3): 0.14, (2, 3): 0.61, (3, 3): 0.55}
ALLOWED_SHORTFALL = 0.03
AIM_S = 60.0


def pilotloop(*arguments: object) -> str:
    command = [sys.executable, "-P", "-m", "ui", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


def run_case(file: Path, folder: Path) -> dict:
    pilotloop("import", file, "--out", folder)
    runs = [folder / f"run-{number}" for number in range(1, 6)]
    return json.loads(pilotloop("fit", *runs[:4], "--validate", runs[4], "--json"))


def cpu_s() -> float:
    return os.times().children_user + os.times().children_system


def main() -> None:
    parser = argparse.ArgumentParser(description="Rank the pilot models on real people.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--people", type=int, nargs="+", default=[1, 2, 3], choices=[1, 2, 3])
    parser.add_argument("--conditions", type=int, nargs="+", default=[2, 3], choices=[2, 3])
    options, missed = parser.parse_args(), False
    for person, condition in [(one, other) for other in options.conditions for one in options.people]:
        file = options.folder / f"ae2224I_measurement_data_subj{person}_C{condition}.mat"
        start_s, start_cpu_s = time.perf_counter(), cpu_s()
        with tempfile.TemporaryDirectory() as folder:
            result = run_case(file, Path(folder) / "runs")
        wall_s, reference = time.perf_counter() - start_s, REFERENCE[person, condition]
        is_near = result["ranking"][0]["vaf_held_out"] >= reference - ALLOWED_SHORTFALL
        missed |= not is_near
        print(f"Person {person}, condition {condition}: the ceiling is {result['ceiling']['vaf']:.2f}")
        for rival in result["ranking"]:
            vaf = "diverged" if rival["vaf_held_out"] is None else f"{rival['vaf_held_out']:.3f}"
            values = ", ".join(f"{key[6:]} {value:.3g}" for key, value in rival["parameters"].items())
            print(f"  {rival['model']:11}{vaf:9}{'worse' if rival['clearly_worse'] else '':6}{values}")
        print(f"  Within {ALLOWED_SHORTFALL} of the reference, {reference}: {'met' if is_near else 'MISSED'}")
        timing = f"{wall_s:.0f} s, {cpu_s() - start_cpu_s:.0f} s of CPU"
        print(f"  {timing} (under {AIM_S:g} s: {'met' if wall_s < AIM_S else 'MISSED'})", flush=True)
    sys.exit(missed)


if __name__ == "__main__":
    main()
