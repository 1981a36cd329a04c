"""Hold off the screen saver and sleep. A joystick does not count as activity, so they start in flight."""

import contextlib
import ctypes
import os
import subprocess
import sys
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path

REASON = "A flight is under way"
X11_RESET_PERIOD_S = 10.0
DBUS_TIMEOUT_MS = 500
# Service, object and interface. GNOME has only the first, and does not sleep while that is held.
DBUS_INHIBITORS = {
    "the desktop's screen saver": (
        "org.freedesktop.ScreenSaver",
        "/org/freedesktop/ScreenSaver",
        "org.freedesktop.ScreenSaver",
    ),
    "the desktop's power manager": (
        "org.freedesktop.PowerManagement",
        "/org/freedesktop/PowerManagement/Inhibit",
        "org.freedesktop.PowerManagement.Inhibit",
    ),
}
WINDOWS_DISPLAY_REQUIRED, WINDOWS_SYSTEM_REQUIRED = 0, 1


@contextlib.contextmanager
def keep_screen_on() -> Iterator[list[str]]:
    """Gives the names of those who agreed to wait, which may be nobody. It never fails, and may be nested.

    No setting is changed, and every request ends with this process, so a crash leaves nothing behind.
    """
    asks = {"win32": [_ask_windows], "darwin": [_ask_macos]}.get(sys.platform, [_ask_x11, _ask_desktop])
    agreed: list[str] = []
    with contextlib.ExitStack() as undo:
        for ask in asks:
            with contextlib.suppress(OSError, ImportError):
                agreed += ask(undo)
        yield agreed


def _ask_x11(undo: contextlib.ExitStack) -> list[str]:
    """Restart the X server's idle timer now and then, as a key would."""
    if not os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):  # XWayland's timer rules nothing
        return []
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    undo.callback(xcb.xcb_disconnect, connection)
    if xcb.xcb_connection_has_error(connection):
        return []
    done = threading.Event()

    def keep_resetting() -> None:
        while not done.is_set():
            xcb.xcb_force_screen_saver(connection, 0)  # 0 resets, 1 would start it
            xcb.xcb_flush(connection)
            done.wait(X11_RESET_PERIOD_S)

    thread = threading.Thread(target=keep_resetting, name="keep screen on", daemon=True)
    thread.start()
    undo.callback(thread.join)
    undo.callback(done.set)
    return ["the X server"]


def _ask_desktop(undo: contextlib.ExitStack) -> list[str]:
    """Over a D-Bus connection of its own, since a desktop forgets the requests of one that closes."""
    address = os.environ.get("DBUS_SESSION_BUS_ADDRESS")
    if not address and (folder := os.environ.get("XDG_RUNTIME_DIR")) and Path(folder, "bus").exists():
        address = f"unix:path={folder}/bus"
    if not address:
        return []
    from PySide6.QtDBus import QDBus, QDBusConnection, QDBusMessage

    name = f"pilotloop-{uuid.uuid4().hex}"
    bus, agreed = QDBusConnection.connectToBus(address, name), []
    undo.callback(QDBusConnection.disconnectFromBus, name)
    for who, (service, path, interface) in DBUS_INHIBITORS.items():
        request = QDBusMessage.createMethodCall(service, path, interface, "Inhibit")
        request.setArguments(["pilotloop", REASON])
        request.setAutoStartService(False)
        reply = bus.call(request, QDBus.CallMode.Block, DBUS_TIMEOUT_MS)
        if reply.type() == QDBusMessage.MessageType.ReplyMessage:
            agreed.append(who)
    return agreed


class _WindowsReason(ctypes.Structure):
    """REASON_CONTEXT, with its plain text in use."""

    _fields_ = (
        ("version", ctypes.c_uint32),
        ("flags", ctypes.c_uint32),
        ("text", ctypes.c_wchar_p),
        ("unused", ctypes.c_byte * 16),
    )


def _ask_windows(undo: contextlib.ExitStack) -> list[str]:
    """A power request. It is documented to hold off the screen saver and the lock too."""
    if sys.platform == "win32":
        kernel = ctypes.WinDLL("kernel32")
        kernel.PowerCreateRequest.restype = ctypes.c_void_p
        request = ctypes.c_void_p(kernel.PowerCreateRequest(ctypes.byref(_WindowsReason(0, 1, REASON))))
        undo.callback(kernel.CloseHandle, request)
        for need in (WINDOWS_DISPLAY_REQUIRED, WINDOWS_SYSTEM_REQUIRED):
            if not kernel.PowerSetRequest(request, need):
                return []
            undo.callback(kernel.PowerClearRequest, request, need)
    return ["Windows"]


def _ask_macos(undo: contextlib.ExitStack) -> list[str]:
    # -d keeps the display on and -i the system, until the process named by -w ends.
    command = ["caffeinate", "-d", "-i", "-w", str(os.getpid())]
    process = undo.enter_context(subprocess.Popen(command, stdin=subprocess.DEVNULL))
    undo.callback(process.kill)
    return ["macOS"]
