"""Find out whether this computer will do, by flying a short real flight on it."""

import json
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from devices.monitor import list_sticks
from rt_loop.errors import PilotloopError
from rt_loop.live.priority import FIFO_PRIORITY
from ui.screen import missing_libraries, why_no_screen
from ui.summary_text import timing_rows

# An hour at 200 Hz takes 0.4 GB.
LEAST_FREE_BYTES = 1e9
UNSEEN_LATENCIES = (
    "Software cannot see the stick's own filtering and USB polling, the compositor, the wait for the "
    "screen's refresh, or the monitor's processing. Measure those with a high-speed camera."
)
GRANT_PRIORITY = (
    f"Real-time priority helps most: add `YOUR_LOGIN - rtprio {FIFO_PRIORITY}` to /etc/security/limits.conf "
    "and log in again."
)


@dataclass(frozen=True)
class Check:
    name: str
    status: Literal["ok", "note", "fail"]
    detail: str


def examine(rate_hz: float, seconds: float) -> tuple[list[Check], dict[str, Any] | None]:
    """The checks, and the summary of the test flight if there was one."""
    display, disk = _display(), _disk()
    checks, summary = [display, _sticks(), disk], None
    if disk.status != "fail":
        try:
            summary = _test_flight(rate_hz, seconds, windowed=display.status == "ok")
            checks.append(_timing(summary))
        except PilotloopError as error:
            checks.append(Check("timing", "fail", f"the test flight failed: {error}"))
    return checks, summary


def _display() -> Check:
    if reason := why_no_screen():
        return Check("display", "note", f"no screen ({reason}): the model can fly here, but not a person")
    if missing := missing_libraries():
        return Check("display", "fail", missing)
    return Check("display", "ok", "a window can open")


def _sticks() -> Check:
    try:
        sticks = list_sticks()
    except PilotloopError as error:
        return Check("joystick", "fail", str(error))
    if not sticks:
        return Check("joystick", "note", "none found: `pilotloop devices` has hints; keyboard and mouse work")
    return Check("joystick", "ok", ", ".join(stick.name for stick in sticks))


def _disk() -> Check:
    try:
        tempfile.TemporaryFile(dir=".").close()
    except OSError as error:
        return Check("disk", "fail", f"this folder cannot be written ({error.strerror}); work in another")
    free_bytes = shutil.disk_usage(".").free
    return Check(
        "disk", "ok" if free_bytes > LEAST_FREE_BYTES else "note", f"{free_bytes / 1e9:.1f} GB free here"
    )


def _test_flight(rate_hz: float, seconds: float, *, windowed: bool) -> dict[str, Any]:
    # In the working directory, so that the disk that is tried is the one that flights will go to.
    with tempfile.TemporaryDirectory(prefix="pilotloop-doctor-", dir=".") as folder:
        command = [sys.executable, "-P", "-m", "ui", "fly", "--input", "model", "--json"]
        command += ["--set", f"rate_hz={rate_hz}", "--set", f"duration_s={seconds}"]
        command += ["--out", str(Path(folder, "flight")), *([] if windowed else ["--headless"])]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        raise PilotloopError((done.stderr.strip().splitlines() or [f"exit code {done.returncode}"])[-1])
    return json.loads(done.stdout)


def _timing(summary: dict[str, Any]) -> Check:
    lines = [f"{label}: {value}" for label, value in timing_rows(summary)]
    if summary["timing_ok"]:
        return Check("timing", "ok", "\n".join(lines))
    remedy = "Close other programs, use mains power or lower rate_hz, and try again."
    if sys.platform == "linux" and summary["priority"] == "normal":
        remedy += f"\n{GRANT_PRIORITY}"
    return Check("timing", "fail", "\n".join([*lines, *summary["warnings"], remedy]))
