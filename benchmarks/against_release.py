"""`simulate`, a sweep and the live tick beside those of an earlier release, in turns within one run.

    python benchmarks/against_release.py [COMMIT] [--rounds N]      (in a git checkout, on a quiet computer)

All fly `airliner` at 200 Hz in processes of their own. It exits with 1 if any is over a tenth slower.
"""

import argparse
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
MOST_RATIO, LIVE_S = 1.1, 4
# Each flight has a gain of its own, so that its design is timed too.
SIMULATE = """
import itertools, timeit, rt_loop
gains = itertools.count(1, 0.001)
fly = lambda: rt_loop.simulate("airliner", {"controller.gamma_x": next(gains)})
print(rt_loop.__file__, 1000 * min(timeit.repeat(fly, number=1, repeat=60)))
"""
SWEEP = """
import itertools, timeit, rt_loop
tops = itertools.count(10, 0.01)
fly = lambda: rt_loop.sweep("airliner", {"controller.gamma_x": f"log:0.1:{next(tops)}:256"}, jobs=1)
print(rt_loop.__file__, 1000 * min(timeit.repeat(fly, number=1, repeat=4)))
"""


def python(tree: Path, *arguments: str) -> str:
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", *arguments]
    return subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stdout


def program_ms(program: str, tree: Path) -> float:
    source, took_ms = python(tree, "-c", program).rsplit(maxsplit=1)
    if not Path(source).is_relative_to(tree):
        raise SystemExit(f"{source} was timed in place of the code in {tree}")
    return float(took_ms)


def live_tick_us(tree: Path) -> float:
    with tempfile.TemporaryDirectory() as out:
        fly = ["fly", "airliner", "--headless", "--json", "--set", f"duration_s={LIVE_S}", "--out", out]
        return json.loads(python(tree, "-m", "ui", *fly))["work_median_us"]


def main() -> None:
    parser = argparse.ArgumentParser(description="Time simulate and the live tick beside a release's.")
    parser.add_argument("commit", nargs="?", default="6ac9ea4")
    parser.add_argument("--rounds", type=int, default=9)
    options = parser.parse_args()
    archive = subprocess.run(["git", "archive", options.commit], cwd=PROJECT, check=True, capture_output=True)
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        for name, unit, measure in [
            ("simulate", "ms", partial(program_ms, SIMULATE)),
            ("a sweep over a gain", "ms", partial(program_ms, SWEEP)),
            ("live tick", "µs", live_tick_us),
        ]:
            pairs = [(measure(Path(folder).resolve()), measure(PROJECT)) for _ in range(options.rounds)]
            then, now = map(statistics.median, zip(*pairs, strict=True))
            each = sorted(ours / theirs for theirs, ours in pairs)
            ratios.append(statistics.median(each))
            print(
                f"{name}: {now:.1f} {unit}, and {then:.1f} at {options.commit}. The median ratio is "
                f"{ratios[-1]:.2f} ({each[0]:.2f} to {each[-1]:.2f}; at most {MOST_RATIO})",
                flush=True,
            )
    sys.exit(max(ratios) > MOST_RATIO)


if __name__ == "__main__":
    main()
