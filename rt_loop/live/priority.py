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
WINDOWS_THIS_THREAD = ctypes.c_void_p(-2)
MACOS_USER_INTERACTIVE, MACOS_DEFAULT = 0x21, 0x15
SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
SHORT_SLICE_NS = 100_000  # the least that Linux grants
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
        _schedule_normally(SHORT_SLICE_NS, timer_slack_ns=1)
    elif sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        if privileged and kernel.SetThreadPriority(WINDOWS_THIS_THREAD, WINDOWS_TIME_CRITICAL):
            return "time-critical thread"
    elif sys.platform == "darwin" and privileged:
        if ctypes.CDLL(None).pthread_set_qos_class_self_np(MACOS_USER_INTERACTIVE, 0) == 0:
            return "user-interactive thread"
    return "normal"


def take_own_share() -> None:
    """Linux may share the processor among sessions first. In its own, the loop pays for nobody else's work.

    The terminal's signals then miss this process, so it must end with its parent by other means.
    """
    if sys.platform == "linux":
        with contextlib.suppress(PermissionError):  # it leads a session or a group already
            os.setsid()


def restore_priority() -> None:
    """Make the calling thread an ordinary one again."""
    if sys.platform == "linux":
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        _schedule_normally(slice_ns=0, timer_slack_ns=0)
    elif sys.platform == "win32":
        ctypes.windll.kernel32.SetThreadPriority(WINDOWS_THIS_THREAD, 0)
    elif sys.platform == "darwin":
        ctypes.CDLL(None).pthread_set_qos_class_self_np(MACOS_DEFAULT, 0)


def has_fifo_priority() -> bool:
    return sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_FIFO


def runs_in_short_slices() -> bool:
    return sys.platform == "linux" and not has_fifo_priority()


def _schedule_normally(slice_ns: int, timer_slack_ns: int) -> None:
    """0 is the default. Since Linux 6.12 a thread with short time slices wakes ahead of the others."""
    # The default slack may stretch each sleep by 50 µs, which is all of a short spin.
    ctypes.CDLL(None).prctl(PR_SET_TIMERSLACK, *map(ctypes.c_ulong, (timer_slack_ns, 0, 0, 0)))
    if sys.platform == "linux" and (call := SCHED_SETATTR.get(platform.machine())):
        # struct sched_attr: size, policy, flags, nice, priority, runtime, deadline, period
        attributes = struct.pack("IIQiIQQQ", 48, 0, 0, os.nice(0), 0, slice_ns, 0, 0)
        ctypes.CDLL(None).syscall(ctypes.c_long(call), ctypes.c_long(0), attributes, ctypes.c_long(0))
