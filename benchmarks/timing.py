"""pilotloop's clock beside a plain sleep, pygame's Clock.tick and a pure spin, under the same load.

    python benchmarks/timing.py [--seconds S] [--repeats N]      (with no screen: xvfb-run -a python ...)

Each contender times a whole real flight at 1 kHz: the cockpit draws, the recorder writes, and every tick
polls an SDL virtual stick and steps the aircraft and its twin. Only the waiting and the priority differ.
They take turns, and each one's ticks are pooled.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

import logs

CONTENDERS = ("pilotloop", "pilotloop, unprivileged", "sleep to deadline", "Clock.tick", "pure spin")
RIG = Path(__file__).with_name("timing_rig.py")


@contextlib.contextmanager
def flight(contender: str, rate_hz: int, seconds: float) -> Iterator[tuple[psutil.Popen, Path]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "flight")
        command = [sys.executable, RIG, contender, "fly", "sines", "--input", "model"]
        command += ["--json", "--out", folder]
        command += ["--set", f"rate_hz={rate_hz}", "--set", f"duration_s={seconds}"]
        with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            yield process, folder


def measure(contender: str, seconds: float) -> dict:
    with flight(contender, 1000, seconds) as (process, folder):
        summary = json.loads(process.communicate()[0])
        recording = logs.read_recording(folder)
        return summary | {
            name: recording[name] for name in ("lateness_us", "work_us", "wall_time_s", "time_s")
        }


@contextlib.contextmanager
def busy_processes(count: int) -> Iterator[None]:
    processes = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def compare(seconds: float, repeats: int) -> None:
    flights: dict[str, list[dict]] = {contender: [] for contender in CONTENDERS}
    for _ in range(repeats):
        for contender in CONTENDERS:
            flights[contender].append(measure(contender, seconds))

    def pooled(contender: str, name: str) -> np.ndarray:
        return np.concatenate([each[name] for each in flights[contender]])

    plain_us = np.percentile(pooled("sleep to deadline", "lateness_us"), 99)
    print("| clock | 50% µs | 95% | 99% | worst | 99% ÷ plain | drift | lost | work µs | frames dropped |")
    print("| --- " * 10 + "|")
    for contender, flown in flights.items():
        median, p95, p99, worst = np.percentile(pooled(contender, "lateness_us"), [50, 95, 99, 100])
        drift = np.mean([np.polyfit(each["time_s"], each["wall_time_s"], 1)[0] - 1 for each in flown])
        lost = sum(round(seconds * 1000) - each["ticks"] for each in flown)
        work_us = np.median(pooled(contender, "work_us"))
        dropped, painted = (
            sum((each["display"] or {}).get(key, 0) for each in flown) for key in ("dropped_frames", "frames")
        )
        print(
            f"| {contender} | {median:,.1f} | {p95:,.0f} | {p99:,.0f} | {worst:,.0f} | "
            f"{p99 / plain_us:.3f} | {drift:.3%} | {lost} | {work_us:.1f} | "
            f"{dropped / (dropped + painted) if painted else 1:.1%} |"
        )
    last = flights["pilotloop"][-1]
    print(f"pilotloop was granted: {last['priority']}; stick to frame: {last['display']}\n", flush=True)


def share_of_a_core(seconds: float) -> float:
    with flight("pilotloop", 200, seconds + 3) as (process, folder):
        signals = folder / "signals.arrows"
        while process.poll() is None and not (signals.exists() and signals.stat().st_size > 50_000):
            time.sleep(0.1)
        loop = next(child for child in process.children() if "timing_rig" in child.cmdline())
        share = loop.cpu_percent(seconds) / 100
        process.communicate()
    return share


def main() -> None:
    parser = argparse.ArgumentParser(description="Time pilotloop's clock beside simpler ones.")
    parser.add_argument("--seconds", type=float, default=8)
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    for busy in (0, psutil.cpu_count() or 1):
        print(
            f"With the cockpit, the recorder and {busy} busy processes. Targets: 0.25 of plain, work 25 µs."
        )
        with busy_processes(busy):
            compare(options.seconds, options.repeats)
    print(f"At 200 Hz the loop takes {share_of_a_core(options.seconds):.1%} of a core (target: under 25%).")


if __name__ == "__main__":
    main()
