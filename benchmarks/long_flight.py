"""Memory through a long live flight, and how the time of `simulate`, `verify` and `export` grows with length.

    python benchmarks/long_flight.py [--seconds 3600] [--rate 200] [--headless]

The defaults fly a real hour. `--seconds 144 --rate 5000` flies as many ticks in less time.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import logs
from logs.offline import record_simulation
from rt_loop import load_scenario

ROLES = {"ui.live.loop_process": "loop", "ui.live.recorder_process": "recorder"}


def live_memory(seconds: float, rate_hz: float, headless: bool, folder: Path) -> None:
    command = [sys.executable, "-P", "-m", "ui", "fly", "sines", "--input", "model"]
    command += ["--json", "--out", folder]
    command += ["--set", f"duration_s={seconds}", "--set", f"rate_hz={rate_hz}", *["--headless"] * headless]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as fly:
        samples = []
        # The first comes after the ring of 30 s has been round once.
        for pause_s in (45, seconds - 48):
            time.sleep(pause_s)
            roles = {"main": fly} | {
                role: child
                for child in fly.children()
                for module, role in ROLES.items()
                if module in child.cmdline()
            }
            samples.append({role: process.memory_info().rss / 2**20 for role, process in roles.items()})
    for role, early in samples[0].items():
        late = samples[1][role]
        print(f"{role:<9}{early:6.1f} MiB early, {late:6.1f} MiB late: {late / early:.3f} times")
    summary = logs.info(folder)
    print({key: summary[key] for key in ("ticks", "complete", "lateness_p99_us", "display", "warnings")})
    print("verified" if logs.verify(folder)["ok"] else "NOT VERIFIED")


def growth(scratch: Path) -> None:
    best: dict[tuple[str, int], float] = {}
    for repeat in range(3):
        for duration_s in (90, 900):
            folder = scratch / f"{duration_s}-{repeat}"
            marks = [time.perf_counter()]
            record_simulation(load_scenario("sines", {"duration_s": duration_s}), folder)
            marks.append(time.perf_counter())
            logs.verify(folder)
            marks.append(time.perf_counter())
            logs.export(folder, folder.with_suffix(".csv"))
            marks.append(time.perf_counter())
            for job, start, end in zip(("simulate", "verify", "export"), marks, marks[1:], strict=False):
                best[job, duration_s] = min(best.get((job, duration_s), end - start), end - start)
    for job in ("simulate", "verify", "export"):
        short_s, long_s = best[job, 90], best[job, 900]
        print(f"{job:<9}{short_s:.3f} s for 90 s, and {long_s / short_s:.1f} times that for 900 s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Memory and time of long flights.")
    parser.add_argument("--seconds", type=float, default=3600, help="0 leaves the live flight out")
    parser.add_argument("--rate", type=float, default=200)
    parser.add_argument("--headless", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.seconds:
            live_memory(max(options.seconds, 60), options.rate, options.headless, Path(scratch, "live"))
        growth(Path(scratch))
