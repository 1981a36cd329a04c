"""Ask the system to favour the calling thread, and report what it granted."""

import contextlib
import ctypes
import os
import platform
import struct
import sys

# Above every ordinary thread, and below the kernel's interrupt threads at 50, which deliver the stick.
FIFO_PRIORITY = 10
WINDOWS_TIME_CRITICAL = 15
MACOS_USER_INTERACTIVE = 0x21
SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
SHORT_SLICE_NS = 200_000
PR_SET_TIMERSLACK = 29


def raise_priority() -> str:
    """PILOTLOOP_PRIORITY=normal asks for nothing that needs a privilege."""
    # On one core a loop that falls behind at real-time priority would freeze the cockpit.
    privileged = os.environ.get("PILOTLOOP_PRIORITY") != "normal" and (os.cpu_count() or 1) > 1
    if sys.platform == "linux":
        if privileged and len(os.sched_getaffinity(0)) > 1:
            with contextlib.suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(FIFO_PRIORITY))
                return f"real-time (SCHED_FIFO {FIFO_PRIORITY})"
        _ask_for_short_slices()
    elif sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        if privileged and kernel.SetThreadPriority(ctypes.c_void_p(-2), WINDOWS_TIME_CRITICAL):  # this thread
            return "time-critical thread"
    elif sys.platform == "darwin" and privileged:
        if ctypes.CDLL(None).pthread_set_qos_class_self_np(MACOS_USER_INTERACTIVE, 0) == 0:
            return "user-interactive thread"
    return "normal"


def has_fifo_priority() -> bool:
    return sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_FIFO


def runs_in_short_slices() -> bool:
    return sys.platform == "linux" and not has_fifo_priority()


def _ask_for_short_slices() -> None:
    """Since Linux 6.12 any thread may ask for short time slices, and then wakes ahead of the others."""
    # Otherwise each sleep may be stretched by 50 µs, which is half of a short spin.
    ctypes.CDLL(None).prctl(PR_SET_TIMERSLACK, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    if sys.platform == "linux" and (call := SCHED_SETATTR.get(platform.machine())):
        # struct sched_attr: size, policy, flags, nice, priority, runtime, deadline, period
        attributes = struct.pack("IIQiIQQQ", 48, 0, 0, os.nice(0), 0, SHORT_SLICE_NS, 0, 0)
        ctypes.CDLL(None).syscall(ctypes.c_long(call), ctypes.c_long(0), attributes, ctypes.c_long(0))
