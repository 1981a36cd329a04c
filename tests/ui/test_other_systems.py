"""What goes wrong on Windows and macOS, acted out as far as it can be. docs/computers.md has the list."""

import os
import runpy
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

import logs
from rt_loop import load_scenario
from rt_loop.system import children
from support.flights import wait_until
from ui.live.flight import LiveFlight
from ui.live.request import FlightRequest

# No rename succeeds in the first 20 tries, which is longer than the flight.
SCANNER = """
import os
refusals, rename = iter(range(20)), os.replace

def replace(source, target):
    if str(target).endswith("flight.json") and next(refusals, None) is not None:
        open("refused", "w").close()
        raise PermissionError(13, "Access is denied")
    rename(source, target)

os.replace = replace
"""
MAC = """
import sys, types
from devices import sdl

sdl.sys = types.SimpleNamespace(platform="darwin")
sdl._macos_run_loop = lambda: print
sdl.start()
sdl.events()
"""


@pytest.mark.slow
def test_refused_renames_do_not_cut_a_flight_off(monkeypatch, tmp_path):
    Path("sitecustomize.py").write_text(SCANNER)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    flight = LiveFlight(FlightRequest(load_scenario("default", {"duration_s": 0.5}), out=Path("flight")))
    try:
        wait_until(lambda: flight.loop_process.poll() is not None)
    finally:
        flight.finish()
    recording = logs.read_recording("flight")
    assert Path("refused").exists()
    assert (flight.error, recording.ended, recording.ticks) == (None, "finished", 100)
    assert recording.header.priority


def test_on_windows_a_child_does_not_share_the_console_that_may_be_closed(monkeypatch):
    monkeypatch.setattr(children, "sys", Mock(platform="win32"))
    monkeypatch.setattr(children, "subprocess", started := Mock())
    children.start_child("module", pass_fds=())
    assert started.Popen.call_args.kwargs == {"creationflags": started.CREATE_NO_WINDOW}


def test_the_install_prefers_wheels_since_intel_macs_have_none_of_the_newest_llvmlite(tmp_path):
    set_up = runpy.run_path(str(Path(__file__).parents[2] / "start.py"))["set_up"]
    set_up.__globals__.update(ENVIRONMENT=tmp_path, succeeds=(succeeds := Mock()))
    set_up(for_tests=False)
    assert {"install", "--prefer-binary"} <= set(succeeds.call_args.args)


@pytest.mark.slow
def test_on_macos_the_run_loop_is_served_at_the_start_and_at_each_poll():
    assert subprocess.check_output([sys.executable, "-c", MAC], text=True).split() == ["0.2", "0.0"]
