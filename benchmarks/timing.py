"""pilotloop's clock beside a plain sleep, pygame's Clock.tick and a pure spin, under the same load.

    python benchmarks/timing.py [--seconds S] [--rate HZ] [--busy N]...      (or under xvfb-run -a)

They time one real flight in turns of 0.2 s, so all meet the same noise. The cockpit draws, the recorder
writes, and every tick polls an SDL virtual stick and steps the aircraft and its twin. Only the waiting and
the priority differ. It takes about three and a half minutes.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import psutil
from timing_rig import CONTENDERS, NORMAL, PLAIN, SLICE_S, contender_in

import logs
from ui.screen import missing_libraries, why_no_screen

RIG = Path(__file__).with_name("timing_rig.py")
# The start of a slice is left out: the scheduler still remembers what the clock before it took.
SETTLING_SHARE = 0.1


@contextlib.contextmanager
def flight(contenders: Sequence[str], rate_hz: int, seconds: float) -> Iterator[tuple[psutil.Popen, Path]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "flight")
        command = [sys.executable, RIG, "fly", "sines", "--input", "model", "--json", "--out", folder]
        command += ["--set", f"rate_hz={rate_hz}", "--set", f"duration_s={seconds}"]
        environment = os.environ | {"CONTENDERS": ";".join(contenders)}
        # Its warnings of poor timing are the poor clocks' doing, so they are shown only if the flight fails.
        with psutil.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment
        ) as process:
            yield process, folder


@contextlib.contextmanager
def busy_processes(count: int) -> Iterator[None]:
    processes = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def compare(rate_hz: int, seconds: float) -> None:
    rounds = max(1, round(seconds / (SLICE_S * len(CONTENDERS))))
    slices, slice_ticks = rounds * len(CONTENDERS), round(SLICE_S * rate_hz)
    with flight(CONTENDERS, rate_hz, slices * slice_ticks / rate_hz) as (process, folder):
        printed, said = process.communicate()
        summary = json.loads(printed or "{}")
        if summary.get("ticks") != slices * slice_ticks or not summary["display"]:
            sys.exit(f"The flight lost ticks or drew nothing.\n{said.decode(errors='replace')}")
        recording = logs.read_recording(folder)
        lateness_us, work_us = (
            recording[name].reshape(slices, -1)[:, round(SETTLING_SHARE * slice_ticks) :]
            for name in ("lateness_us", "work_us")
        )
    turns = np.array([contender_in(number, CONTENDERS) for number in range(slices)])
    # Whole rounds are drawn again, since late ticks come in bursts.
    draws = np.random.default_rng(0).integers(rounds, size=(400, rounds))

    def redrawn_p99_us(contender: str) -> np.ndarray:
        return np.array([np.percentile(lateness_us[turns == contender][draw], 99) for draw in draws])

    plain_us, plain_redrawn_us = np.percentile(lateness_us[turns == PLAIN], 99), redrawn_p99_us(PLAIN)
    print("| clock | median µs | 95% | 99% | worst | 99% ÷ plain sleep's (90% interval) | drift | work µs |")
    print("| --- " * 8 + "|")
    for contender in CONTENDERS:
        late_us = lateness_us[turns == contender]
        median, p95, p99, worst = np.percentile(late_us, [50, 95, 99, 100])
        low, high = np.percentile(redrawn_p99_us(contender) / plain_redrawn_us, [5, 95])
        drift = np.median(late_us[:, -1] - late_us[:, 0]) * 1e-6 * rate_hz / (late_us.shape[1] - 1)
        print(
            f"| {contender} | {median:,.1f} | {p95:,.0f} | {p99:,.0f} | {worst:,.0f} | "
            f"{p99 / plain_us:.3f} ({low:.3f} to {high:.3f}) | {abs(drift):.1%} | "
            f"{np.median(work_us[turns == contender]):.1f} |"
        )
    display = summary["display"]
    print(f"\nNo tick was lost. The first row's priority was {summary['priority']}.")
    print("{frames} frames were painted and {dropped_frames} dropped.".format(**display), end=" ")
    print("Stick to frame: {latency_median_ms:g} ms (99%: {latency_p99_ms:g} ms).\n".format(**display))


def share_of_a_core(seconds: float) -> float:
    with flight([NORMAL], 200, seconds + 3) as (process, folder):
        signals = folder / "signals.arrows"
        while process.poll() is None and not (signals.exists() and signals.stat().st_size > 50_000):
            time.sleep(0.1)
        loop = next(child for child in process.children() if "timing_rig" in child.cmdline())
        share = loop.cpu_percent(seconds) / 100
        process.communicate()
    return share


def main() -> None:
    parser = argparse.ArgumentParser(description="Time pilotloop's clock beside simpler ones.")
    parser.add_argument("--seconds", type=float, default=90, help="the length of each flight")
    parser.add_argument("--rate", type=int, default=1000, help="in Hz")
    parser.add_argument(
        "--busy", type=int, action="append", help="busy processes [0, then one for each core]"
    )
    options = parser.parse_args()
    unseen = os.environ.get("QT_QPA_PLATFORM", "").startswith(("offscreen", "minimal"))
    if problem := why_no_screen() or missing_libraries() or (unseen and "QT_QPA_PLATFORM hides the window"):
        parser.error(f"the cockpit is part of the load, so this needs a screen or `xvfb-run -a`: {problem}")
    print("The targets: 0.25 of the plain sleep's 99%, and 25 µs of work at 1 kHz.\n")
    for busy in options.busy or (0, psutil.cpu_count() or 1):
        print(
            f"At {options.rate} Hz, with the cockpit, the recorder and {busy} busy processes:\n", flush=True
        )
        with busy_processes(busy):
            compare(options.rate, options.seconds)
    share = share_of_a_core(min(options.seconds / 10, 8))
    print(f"At 200 Hz and normal priority the loop takes {share:.1%} of a core (target: under 25%).")


if __name__ == "__main__":
    main()
