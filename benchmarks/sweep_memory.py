"""Whether memory is flat: the peak of `sweep` or `evaluate` and its workers, beside a job a tenth as long.

    python benchmarks/sweep_memory.py [--runs N]

Each run of the sweep is a 10 s flight with its own controller, delay and random task, so every cache is kept
full. `evaluate` flies its five controllers over a fifth as many draws.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

VARY = ["controller.gamma_x=loguniform:0.01:1", "pilot.delay_s=uniform:0.1:0.5", "task.seed=integer:0:999999"]
MOST_GROWTH = 1.1


def peak_bytes(arguments: list[str], runs: int) -> int:
    command = [sys.executable, "-P", "-m", "ui", *arguments, "--runs", str(runs), "--jobs", "2"]
    peak, start_s = 0, time.perf_counter()
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):  # a process may end while it is looked at
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(True)]))
            time.sleep(0.1)
        if process.returncode:
            raise SystemExit(process.stderr.read())
    print(
        f"{arguments[0]}, {runs:,} runs: peak {peak / 2**20:,.0f} MiB, {time.perf_counter() - start_s:.1f} s",
        flush=True,
    )
    return peak


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Compare the peak memory of a sweep and one a tenth as long."
    )
    parser.add_argument("--runs", type=int, default=100_000)
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as folder:
        sweep = ["sweep", "random-steps", "--set", "duration_s=10", *(f"--vary={text}" for text in VARY)]
        sweep += ["--overwrite", "--out", str(Path(folder) / "runs.csv")]
        for arguments, most in ((sweep, runs), (["evaluate"], runs // 5)):
            peak_bytes(arguments, 96)  # the compiler's memory would hide the growth
            few, many = (peak_bytes(arguments, count) for count in (most // 10, most))
            verdict = "met" if many <= MOST_GROWTH * few else "MISSED"
            print(
                f"ten times the runs take {many / few:.2f} times as much (at most {MOST_GROWTH}: {verdict})"
            )


if __name__ == "__main__":
    main()
