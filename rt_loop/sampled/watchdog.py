"""Notice a sampled controller that does not return, from a thread other than the one that called it."""

import ctypes
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from rt_loop.sampled.instance import ControllerFailed, Instance

LOOK_EVERY_S = 0.25

Result = TypeVar("Result")


def wait_for_hang(instances: Sequence[Instance], done: threading.Event) -> Instance | None:
    """The one that hangs, or None once `done` is set. It counts looks, so a suspension is no hang."""
    seen, looks = [-1] * len(instances), [0] * len(instances)
    while not done.wait(LOOK_EVERY_S):
        for index, instance in enumerate(instances):
            crossings = instance.crossings
            looks[index] = looks[index] + 1 if crossings % 2 and crossings == seen[index] else 0
            seen[index] = crossings
            if looks[index] and looks[index] * LOOK_EVERY_S >= instance.timeout_s:
                return instance
    return None


def watched(instance: Instance, work: Callable[[], Result]) -> Result:
    """Do `work`, which calls `instance`, in a thread that is left behind if it hangs."""
    done, outcome = threading.Event(), dict[str, Any]()

    def run() -> None:
        try:
            outcome["result"] = work()
        except BaseException as error:
            outcome["error"] = error
        done.set()

    thread = threading.Thread(target=run, daemon=True, name="sampled controller")
    thread.start()
    if wait_for_hang([instance], done):
        how = instance.hang()
        # This ends an endless loop in Python. A call that is stuck in a library lasts as long as the process.
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
        )
        raise ControllerFailed(how)
    if "error" in outcome:
        raise outcome["error"]
    return outcome["result"]
