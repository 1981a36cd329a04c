"""Kill, freeze and starve the real processes of a flight, and see what is on disk afterwards."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import logs
from rt_loop import InputError, load_scenario, simulate
from rt_loop.live.ring import State
from support.cli import COMMAND, run
from support.flights import assert_same_signals, wait_until
from ui.live.flight import LiveFlight
from ui.live.request import FlightRequest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and /proc")


def saved_ticks():
    with contextlib.suppress(InputError):
        return logs.read_recording("flight").ticks
    return 0


class Flying:
    """`pilotloop fly` in the air, with its processes by role."""

    def __init__(self, *arguments, **options):
        self.main = psutil.Popen(
            [*COMMAND, "fly", "--input", "model", "--out", "flight", *(arguments or ["--headless"])],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            **options,
        )
        wait_until(lambda: saved_ticks() > 20)
        self.loop, self.recorder = (
            next(child for child in self.main.children() if f"ui.live.{role}_process" in child.cmdline())
            for role in ("loop", "recorder")
        )
        descriptors = Path(f"/proc/{self.loop.pid}/fd").iterdir()
        ring = next(path for path in descriptors if "pilotloop" in os.readlink(path))
        assert "(deleted)" in os.readlink(ring)  # it has no name, so it goes with its last process
        self._ring = ring.open("rb", buffering=0)

    @property
    def ticks(self):
        """As the loop counts them, read from its memory."""
        return int.from_bytes(os.pread(self._ring.fileno(), 8, 8), sys.byteorder)

    def fly_on(self, ticks):
        goal = self.ticks + ticks
        wait_until(lambda: self.ticks >= goal)

    def land(self):
        """Wait until no process is left. Returns the exit code, what was said, and the recording."""
        _, said = self.main.communicate(timeout=60)
        wait_until(lambda: not any(map(alive, (self.loop, self.recorder))))
        assert "Traceback" not in said
        recording = logs.read_recording("flight")
        assert_same_signals(recording, simulate(recording.scenario), recording.ticks)
        assert logs.verify(recording)["ok"]
        return self.main.returncode, said, recording


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def fly():
    flights = []

    def start(*arguments, **options):
        flights.append(Flying(*arguments, **options))
        return flights[-1]

    yield start
    for flight in flights:
        flight._ring.close()
        with contextlib.suppress(ProcessLookupError):
            os.killpg(flight.main.pid, signal.SIGKILL)


def with_site(code):
    """An environment whose Pythons run `code` first."""
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(code)
    return os.environ | {"PYTHONPATH": str(Path("site").resolve())}


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["main", "loop"])
def test_killing_the_cockpit_or_the_loop_loses_nothing(fly, victim):
    flight = fly()
    getattr(flight, victim).kill()
    code, _, recording = flight.land()
    assert code == (1 if victim == "loop" else -signal.SIGKILL)
    assert recording.ticks == flight.ticks
    assert not recording.complete
    assert "incomplete" in run("info", "flight").stderr


@pytest.mark.slow
def test_a_killed_recorder_is_replaced_and_the_flight_goes_on(fly):
    flight = fly("--headless", "--set", "duration_s=3", "--set", "failures=[{time_s=0},{time_s=2.9}]")
    flight.recorder.kill()
    code, _, recording = flight.land()
    assert (code, recording.ticks, recording.complete) == (0, 600, True)
    assert [event["tick"] for event in recording.events if event["kind"] == "failure"] == [0, 580]
    assert recording.header.priority


def test_killing_everything_at_once_loses_at_most_a_quarter_second(fly):
    flight = fly()
    # Just before a write is the worst moment.
    saved = saved_ticks()
    wait_until(lambda: saved_ticks() > saved)
    flight.fly_on(16)
    os.killpg(flight.main.pid, signal.SIGKILL)
    _, _, recording = flight.land()
    assert flight.ticks - recording.ticks <= 50
    assert (recording.ended, recording.complete) == ("cut off", False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM), (os.killpg, signal.SIGTERM)]
)
def test_ctrl_c_and_sigterm_end_with_a_whole_recording(fly, send, number):
    flight = fly()
    send(flight.main.pid, number)
    code, _, recording = flight.land()
    assert (code, recording.ended, recording.complete, recording.ticks) == (0, "stopped", True, flight.ticks)


@pytest.mark.slow
def test_the_flight_goes_on_while_the_cockpit_is_frozen_and_the_disk_stalls_for_5_s(fly):
    flight = fly("--set", "duration_s=8")
    flight.main.suspend()
    flight.recorder.suspend()
    flight.fly_on(1000)
    assert flight.ticks - saved_ticks() >= 1000
    flight.recorder.resume()
    flight.main.resume()
    flight.main.terminate()
    _, _, recording = flight.land()
    assert (recording.ticks, recording.complete) == (flight.ticks, True)
    assert not [event for event in recording.events if event["kind"] == "pause"]


@pytest.mark.slow
def test_rows_are_written_while_a_sync_hangs_and_synced_twice_a_second_otherwise(fly):
    log_syncs = """
import os, time
real = os.fsync
def fsync(descriptor):
    if os.readlink(f"/proc/self/fd/{descriptor}").endswith("signals.arrows"):
        with open("syncs", "a") as log:
            log.write("x")
        while os.path.exists("hang"):
            time.sleep(0.01)
    real(descriptor)
os.fsync = fsync
"""
    flight = fly(env=with_site(log_syncs))
    flight.fly_on(400)
    assert len(Path("syncs").read_text()) >= 3
    Path("hang").touch()
    goal = flight.ticks + 250
    wait_until(lambda: saved_ticks() > goal)
    Path("hang").unlink()
    flight.main.terminate()
    assert flight.land()[2].complete


@pytest.mark.slow
def test_a_disk_that_stalls_past_the_ring_pauses_the_flight_and_loses_no_row(monkeypatch):
    monkeypatch.setattr("ui.live.flight.RING_S", 1.0)
    flight = LiveFlight(FlightRequest(load_scenario({"duration_s": 3})))
    try:
        wait_until(lambda: flight.ticks)
        flight.recorder_process.send_signal(signal.SIGSTOP)
        wait_until(lambda: flight.state == State.PAUSED and "disk" in flight.status)
    finally:
        flight.recorder_process.send_signal(signal.SIGCONT)
        wait_until(lambda: flight.state == State.ENDED)
        recording = logs.read_recording(flight.finish())
    assert_same_signals(recording, simulate(recording.scenario))


@pytest.mark.slow
def test_a_disk_that_fills_up_stops_the_flight_and_keeps_what_was_written(fly):
    flight = fly()
    size = Path("flight/signals.arrows").stat().st_size
    flight.recorder.rlimit(psutil.RLIMIT_FSIZE, (size + 100_000,) * 2)
    code, said, recording = flight.land()
    assert code == 1
    assert "cannot write to flight: File too large" in said
    assert recording.ticks > 150
    assert flight.ticks - recording.ticks < 200
    assert not recording.complete


@pytest.mark.slow
def test_a_short_stall_is_caught_up_and_a_long_one_pauses(fly):
    flight = fly()
    for stall_s in (0.12, 0.6):
        flight.loop.suspend()
        time.sleep(stall_s)
        flight.loop.resume()
        flight.fly_on(100)
    flight.main.terminate()
    _, said, recording = flight.land()
    pause = max(
        (event for event in recording.events if event["kind"] == "pause"), key=lambda event: event["reason"]
    )
    assert pause["cause"] == "stall"
    assert np.diff(recording["wall_time_s"])[pause["tick"] - 1] > 0.55
    assert recording["lateness_us"].max() <= 250_000
    assert recording["lateness_us"].max() > 100_000 or said.count("stalled for") > 1
    assert "timing is too poor to trust" in said
