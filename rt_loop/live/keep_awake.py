"""Keep the loop's core from going idle: in a virtual machine, waking it can take milliseconds."""

import ctypes
import os
import sys
from collections.abc import Callable

from rt_loop.live.priority import has_fifo_priority

# Below this rate such a wait is well within a tick, and not worth a busy core.
FROM_RATE_HZ = 500


def keep_core_awake(rate_hz: float) -> Callable[[], object] | None:
    """Spin on the caller's core whenever nothing else wants it, until the result is called. Linux only."""
    if sys.platform != "linux":
        return None
    # A loop at normal priority moves from core to core, and gains nothing.
    if rate_hz < FROM_RATE_HZ or not has_fifo_priority():
        return None
    libc, pointer, thread = ctypes.CDLL(None), ctypes.c_void_p, ctypes.c_ulong()
    libc.malloc.restype = pointer
    lock = pointer(libc.malloc(64))  # never freed, since the thread outlives Python's objects
    libc.pthread_spin_init(lock, 0)
    libc.pthread_spin_lock(lock)
    # It waits for a lock that stays held. A Python thread at this priority could be left holding the GIL.
    if libc.pthread_create(ctypes.byref(thread), None, libc.pthread_spin_lock, lock) != 0:
        return None
    libc.pthread_detach(thread)
    core = (1 << libc.sched_getcpu()).to_bytes(128, "little")
    refused = libc.pthread_setschedparam(thread, os.SCHED_IDLE, ctypes.byref(ctypes.c_int(0)))
    if refused or libc.pthread_setaffinity_np(thread, ctypes.c_size_t(len(core)), core):
        libc.pthread_spin_unlock(lock)
    return lambda: libc.pthread_spin_unlock(lock)
