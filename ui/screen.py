"""Whether a window can open here, found out without Qt, which would abort and often blame the wrong thing."""

import ctypes
import os
import sys
from collections.abc import Iterable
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
        f"  {command} {_joined(packages[index] for packages in missing.values())}"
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
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    # It stays open: an X server resets when its last client leaves, and would refuse Qt meanwhile.
    return not xcb.xcb_connection_has_error(connection)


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


def _joined(packages: Iterable[str]) -> str:
    return " ".join(dict.fromkeys(packages))
