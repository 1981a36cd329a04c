"""The screen: whether a window can open on it, and keeping it on in flight.

The first is found out without Qt, which would abort and often blame the wrong thing. The second is needed
because a joystick does not count as activity.
"""

import contextlib
import ctypes
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from rt_loop.errors import PilotloopError

INSTALLERS = {
    "apt": "Debian, Ubuntu:  sudo apt install",
    "dnf": "Fedora:          sudo dnf install",
    "pacman": "Arch:            sudo pacman -S",
}
Packages = tuple[str, str, str]  # for each of INSTALLERS

QT_LIBRARIES: dict[str, Packages] = {
    "libEGL.so.1": ("libegl1", "libglvnd-egl", "libglvnd"),
    "libGL.so.1": ("libgl1", "libglvnd-glx", "libglvnd"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2", "glib2"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs", "dbus"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig", "fontconfig"),
    "libfreetype.so.6": ("libfreetype6", "freetype", "freetype2"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon", "libxkbcommon"),
    "libX11.so.6": ("libx11-6", "libX11", "libx11"),
}
X11_LIBRARIES: dict[str, Packages] = {
    "libxcb.so.1": ("libxcb1", "libxcb", "libxcb"),
    "libX11-xcb.so.1": ("libx11-xcb1", "libX11-xcb", "libx11"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11", "libxkbcommon-x11"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms", "xcb-util-keysyms"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil", "xcb-util-renderutil"),
    "libxcb-util.so.1": ("libxcb-util1", "xcb-util", "xcb-util"),
    **{
        f"libxcb-{part[:-1]}.so.{part[-1]}": (f"libxcb-{part}", "libxcb", "libxcb")
        for part in ("randr0", "render0", "shape0", "shm0", "sync1", "xfixes0", "xkb1")
    },
}
WAYLAND_LIBRARIES: dict[str, Packages] = {
    "libwayland-client.so.0": ("libwayland-client0", "libwayland-client", "wayland"),
    "libwayland-cursor.so.0": ("libwayland-cursor0", "libwayland-cursor", "wayland"),
}
FONT: Packages = ("fonts-dejavu-core", "dejavu-sans-fonts", "ttf-dejavu")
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


def why_no_screen() -> str | None:
    """Why there is no screen, as a clause; None if there is one."""
    if sys.platform != "linux":
        remote = "SSH_CONNECTION" in os.environ and not os.environ.get("QT_QPA_PLATFORM")
        return "this is a remote shell" if remote else None
    platform, display = _platform(), os.environ.get("DISPLAY")
    if platform == "wayland" and not _wayland_is_there():
        return "no Wayland display answers"
    if platform == "xcb" and not display:
        return "DISPLAY is not set"
    if platform == "xcb" and not _x_answers():
        return f"the display {display} does not answer"
    return None


def missing_libraries() -> str | None:
    """What Qt lacks on this system, with the lines that install it; None if it lacks nothing."""
    if sys.platform != "linux":
        return None
    needed = QT_LIBRARIES | {"xcb": X11_LIBRARIES, "wayland": WAYLAND_LIBRARIES}.get(_platform(), {})
    missing = {name: packages for name, packages in needed.items() if _load(name) is None}
    if not _has_font():
        missing["a font"] = FONT
    if not missing:
        return None
    lines = (
        f"  {command} {' '.join(dict.fromkeys(packages[index] for packages in missing.values()))}"
        for index, command in enumerate(INSTALLERS.values())
    )
    return f"a window needs {', '.join(missing)}, which this system lacks. Install with:\n" + "\n".join(lines)


def require_libraries() -> None:
    if message := missing_libraries():
        raise PilotloopError(message)


def require_screen(purpose: str) -> None:
    """Raise `PilotloopError` unless a window can open. `purpose` is what needs one, such as "replay"."""
    if reason := why_no_screen():
        raise PilotloopError(f"{purpose} needs a screen, and {reason}; run it on a desktop")
    require_libraries()


def _platform() -> str:
    """The plug-in that Qt will use on Linux."""
    choices = [
        choice.partition(":")[0] for choice in os.environ.get("QT_QPA_PLATFORM", "").split(";") if choice
    ]
    choices = [
        "wayland" if choice.startswith("wayland") else choice for choice in choices or ("wayland", "xcb")
    ]
    return next((each for each in choices if each != "wayland" or _wayland_is_there()), choices[-1])


def _wayland_is_there() -> bool:
    name = os.environ.get("WAYLAND_DISPLAY")
    return bool(name and Path(os.environ.get("XDG_RUNTIME_DIR", ""), name).exists())


def _x_answers() -> bool:
    xcb = _load("libxcb.so.1")
    if xcb is None:
        return True  # there is no telling, and `missing_libraries` has the remedy
    # It stays open: an X server resets when its last client leaves, and would refuse Qt meanwhile.
    return not xcb.xcb_connection_has_error(_connect(xcb))


def _connect(xcb: ctypes.CDLL) -> ctypes.c_void_p:
    xcb.xcb_connect.restype = ctypes.c_void_p
    return ctypes.c_void_p(xcb.xcb_connect(None, None))


def _has_font() -> bool:
    fontconfig = _load("libfontconfig.so.1")
    if fontconfig is None:
        return False
    fontconfig.FcConfigGetFonts.restype = ctypes.POINTER(ctypes.c_int)  # a font set starts with its count
    fonts = fontconfig.FcConfigGetFonts(None, 0)
    return bool(fonts) and fonts[0] > 0


def _load(library: str) -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL(library)
    except OSError:
        return None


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
    connection = _connect(xcb)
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

    name = f"pilotloop-{os.urandom(16).hex()}"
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
