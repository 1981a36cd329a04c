"""A real X server and a real D-Bus, both private. Windows and macOS can only be asked of mocks here."""

import contextlib
import ctypes
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import psutil
import pytest

from ui import screen as module
from ui.screen import keep_screen_on

DESKTOP = """
from PySide6.QtCore import ClassInfo, QCoreApplication, QObject, Slot
from PySide6.QtDBus import QDBusConnection

@ClassInfo({"D-Bus Interface": "org.freedesktop.ScreenSaver"})
class Saver(QObject):
    @Slot(str, str, result="uint")
    def Inhibit(self, program, reason):
        print(program, flush=True)
        return 1

app, bus, saver = QCoreApplication(), QDBusConnection.sessionBus(), Saver()
bus.registerObject("/org/freedesktop/ScreenSaver", saver, QDBusConnection.RegisterOption.ExportAllSlots)
bus.registerService("org.freedesktop.ScreenSaver")
print("ready", flush=True)
app.exec()
"""


@pytest.fixture(autouse=True)
def no_desktop(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "DBUS_SESSION_BUS_ADDRESS", "XDG_RUNTIME_DIR"):
        monkeypatch.delenv(name, raising=False)


@contextlib.contextmanager
def running(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield lambda: process.stdout.readline().strip()
        finally:
            process.terminate()


def soon(condition):
    give_up_s = time.monotonic() + 10
    while not condition() and time.monotonic() < give_up_s:
        time.sleep(0.05)
    return condition()


@pytest.mark.slow
def test_the_x_servers_screen_saver_waits_until_the_flight_is_over(monkeypatch):
    monkeypatch.setattr(module, "X11_RESET_PERIOD_S", 0.1)
    try:
        x11, xss = ctypes.CDLL("libX11.so.6"), ctypes.CDLL("libXss.so.1")
    except OSError as error:
        pytest.skip(str(error))
    x11.XOpenDisplay.restype, x11.XDefaultRootWindow.restype = ctypes.c_void_p, ctypes.c_ulong
    with running("Xvfb", "-displayfd", "1", "-screen", "0", "64x64x24") as said:
        monkeypatch.setenv("DISPLAY", f":{said()}")
        display = ctypes.c_void_p(x11.XOpenDisplay(None))

        def is_saving():
            state = (ctypes.c_int * 16)()
            xss.XScreenSaverQueryInfo(display, ctypes.c_ulong(x11.XDefaultRootWindow(display)), state)
            return state[2] == 1

        try:
            x11.XSetScreenSaver(display, 1, 0, 1, 1)  # after one idle second
            with keep_screen_on() as agreed:
                time.sleep(1.5)
                assert not is_saving()
            assert agreed == ["the X server"]
            assert soon(is_saving)
        finally:
            x11.XCloseDisplay(display)


def test_the_desktop_is_asked_and_sees_the_caller_leave(monkeypatch):
    pytest.importorskip("PySide6.QtDBus", exc_type=ImportError)
    with running("dbus-daemon", "--session", "--print-address", "--address=unix:tmpdir=/tmp") as address:
        monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", address())

        def callers():
            ask = "dbus-send --print-reply --dest=org.freedesktop.DBus / org.freedesktop.DBus.ListNames"
            return subprocess.check_output(ask.split(), text=True).count('string ":')

        with running(sys.executable, "-c", DESKTOP) as heard:
            assert heard() == "ready"
            before = callers()
            with keep_screen_on() as agreed:
                assert agreed == ["the desktop's screen saver"]
                assert heard() == "pilotloop"
                assert callers() == before + 1
            assert soon(lambda: callers() == before)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the system itself is asked")
def test_a_desktop_that_is_gone_does_not_stop_the_flight(monkeypatch):
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", "unix:path=no-bus-here")
    with keep_screen_on() as agreed:
        assert agreed == []


def test_windows_is_asked_for_the_display_and_the_system(monkeypatch):
    kernel = Mock(**{"PowerCreateRequest.return_value": 7})
    monkeypatch.setattr(ctypes, "WinDLL", lambda name: kernel, raising=False)
    monkeypatch.setattr(module, "sys", Mock(platform="win32"))
    with keep_screen_on():
        asked = [(call.args[0].value, call.args[1]) for call in kernel.PowerSetRequest.call_args_list]
        assert asked == [(7, 0), (7, 1)]
        kernel.CloseHandle.assert_not_called()
    assert kernel.PowerClearRequest.call_count == 2
    kernel.CloseHandle.assert_called_once()


@pytest.mark.skipif(sys.platform == "win32", reason="the mock is a shell script")
def test_macos_is_kept_awake_by_a_process_that_ends_with_the_flight(monkeypatch, tmp_path):
    Path("caffeinate").write_text('#!/bin/sh\necho "$$ $*" >part\nmv part asked\nexec sleep 60\n')
    Path("caffeinate").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(module, "sys", Mock(platform="darwin"))
    with keep_screen_on():
        assert soon(Path("asked").exists)
    pid, *options = Path("asked").read_text().split()
    assert options == ["-d", "-i", "-w", str(os.getpid())]
    assert not psutil.pid_exists(int(pid))
