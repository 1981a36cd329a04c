"""The delay and the gain of the whole chain from the loop to the screen, and from the pointer back.

A script reads the error from the screen's pixels and, a known time later, moves the real pointer in
proportion. Whatever else the recording shows between error and command was added by the chain.
The flight is recorded as scripted. Needs X11 and xdotool; it takes over the pointer for a minute.

    xvfb-run -a -s "-screen 0 1366x768x24" python benchmarks/screen_to_stick.py
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PySide6.QtCore import QPoint
from PySide6.QtGui import QCursor, QGuiApplication, QImage

import logs
from logs.recording import Recording
from ui.screen import why_no_screen

DELAY_S, GAIN_PER_S = 0.25, 2.0
PX_PER_DEG, TRAVEL_PX, LIMIT = 60.0, 300.0, 10.0
# Three frames at 60 Hz, and the error in gain that whole pixels might explain.
MOST_ADDED_S, MOST_GAIN_ERROR = 0.05, 0.03
LOOK_EVERY_S = 0.002
RUN_IN_S = 3.0
# The column of pixels that is read: beside the aircraft symbol's middle, where nothing covers the bar.
COLUMN_OFFSET_PX, COLUMN_REACH_PX = 25, 250


def start_flight(folder: Path, duration_s: float) -> subprocess.Popen:
    settings = {
        "duration_s": duration_s,
        "aircraft.transfer_function": "1/1,0",
        "failures": [],
        "stick.limit_deg_s": LIMIT,
        "display.gain_px_per_deg": PX_PER_DEG,
        "display.mouse_travel_px": TRAVEL_PX,
    }
    command = [sys.executable, "-m", "ui", "fly", "sines", "--input", "mouse", "--scripted", "--json"]
    command += ["--view", "participant", "--display", "compensatory", "--full-screen", "--out", str(folder)]
    command += [f"--set={key}={value}" for key, value in settings.items()]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL)


def seen_error_deg(middle: QPoint) -> float | None:
    """The yellow bar's height above the wings; None if there is no bar."""
    x, top = middle.x() + COLUMN_OFFSET_PX, middle.y() - COLUMN_REACH_PX
    grabbed = QGuiApplication.primaryScreen().grabWindow(0, x, top, 1, 2 * COLUMN_REACH_PX)
    image = grabbed.toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(-1, 4).astype(float)
    yellow = np.maximum(pixels[:, 0] - pixels[:, 2], 0)  # all else in the column is grey or blue
    if yellow.max() < 100:
        return None
    return (COLUMN_REACH_PX - float(np.average(np.arange(len(yellow)) + 0.5, weights=yellow))) / PX_PER_DEG


def take_off(is_running: Callable[[], bool]) -> QPoint:
    """Press Space until the cockpit answers by putting the pointer on the wings. Gives that place."""
    parked = QPoint(5, 5)
    QCursor.setPos(parked)
    while is_running() and QCursor.pos() == parked:
        subprocess.run(["xdotool", "key", "space", "sleep", "1.5"], check=True)
    return QCursor.pos()


def fly(middle: QPoint, is_running: Callable[[], bool]) -> float:
    """Returns the script's own mean delay, which is a little more than DELAY_S."""
    waiting: deque[tuple[float, float]] = deque()
    delays_s = []
    while is_running():
        before_s = time.perf_counter()
        if (error := seen_error_deg(middle)) is not None:
            waiting.append(((before_s + time.perf_counter()) / 2, error))
        due = None
        while waiting and waiting[0][0] + DELAY_S <= time.perf_counter():
            due = waiting.popleft()
        if due:
            QCursor.setPos(middle + QPoint(0, round(GAIN_PER_S * due[1] * TRAVEL_PX / LIMIT)))
            delays_s.append((time.perf_counter(), due[0]))
        time.sleep(LOOK_EVERY_S)
    if len(delays_s) < 2:
        raise SystemExit("The flight did not take off, so nothing was measured.")
    # Each place of the pointer holds until the next, and grows older meanwhile.
    moved_s, seen_s = np.array(delays_s).T
    held_s = np.diff(moved_s)
    return float(np.average((moved_s - seen_s)[:-1] + held_s / 2, weights=held_s))


def delay_and_gain(flight: Recording) -> tuple[float, float]:
    """Of the command against the error, by least squares."""
    times_s, error = flight["time_s"], flight["error_deg"]
    late = times_s > RUN_IN_S
    command = flight["command_deg_s"][late]
    delays_s = np.arange(0, 1, 0.0005)
    fits = [np.corrcoef(np.interp(times_s[late] - each, times_s, error), command)[0, 1] for each in delays_s]
    best_s = float(delays_s[np.argmax(fits)])
    return best_s, float(np.polyfit(np.interp(times_s[late] - best_s, times_s, error), command, 1)[0])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--duration", type=float, default=40.0, help="seconds of flight")
    duration_s = parser.parse_args().duration
    if why_no_screen() or not shutil.which("xdotool"):
        raise SystemExit("This benchmark needs an X11 screen and xdotool. See --help for a virtual screen.")
    _application = QGuiApplication(["screen_to_stick", "-platform", "xcb"])
    with tempfile.TemporaryDirectory() as place:
        process = start_flight(folder := Path(place, "flight"), duration_s)
        give_up_s = time.perf_counter() + duration_s + 60  # a flight that pauses would wait for ever

        def is_running() -> bool:
            return process.poll() is None and time.perf_counter() < give_up_s

        try:
            own_s = fly(take_off(is_running), is_running)
        finally:
            process.terminate()
            process.wait()
        flight = logs.read_recording(folder)
        summary = logs.info(flight)
        if summary["spoilt"] or summary["ended"] != "finished":
            raise SystemExit(
                " ".join(["The flight was not sound. Try a quiet computer.", *summary["spoilt"]])
            )
        delay_s, gain = delay_and_gain(flight)
    added_s, gain_error = delay_s - own_s, gain / GAIN_PER_S - 1
    print(f"Flown by: {summary['flown_by']}")
    print(f"The script's own delay:    {1000 * own_s:5.1f} ms")
    print(f"Delay in the recording:    {1000 * delay_s:5.1f} ms")
    print(f"Added by the chain:        {1000 * added_s:5.1f} ms (target: at most {1000 * MOST_ADDED_S:g})")
    print(f"  of which `info` reports: {summary['display']['latency_median_ms']:5.1f} ms")
    print(f"Error in the chain's gain: {gain_error:+5.1%} (target: within {MOST_GAIN_ERROR:.0%})")
    return int(not 0 < added_s <= MOST_ADDED_S or abs(gain_error) > MOST_GAIN_ERROR)


if __name__ == "__main__":
    sys.exit(main())
