"""Start a child process, and what each does first. A child's standard input closing is its cue to end."""

import contextlib
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rt_loop.system.pipes import on_end_of_input

__all__ = ["handle_stop_signals", "on_end_of_input", "on_stop_signals", "start_child"]

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


def start_child(
    module: str, arguments: Sequence[str], descriptors: Sequence[int], **pipes: Any
) -> subprocess.Popen:
    # -P: a folder called logs or ui in the working directory must not be taken for ours.
    command = [sys.executable, "-P", "-m", module, *arguments]
    if sys.platform == "win32":
        # Closing a console kills its processes before Python runs any handler, and a virtual environment's
        # launcher takes its Python with it. With a hidden console of its own the child closes the recording.
        return subprocess.Popen(command, creationflags=subprocess.CREATE_NO_WINDOW, **pipes)
    else:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            return subprocess.Popen(command, pass_fds=descriptors, **pipes)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def handle_stop_signals(handler: Callable[[], None]) -> None:
    """In a child. Ctrl-C reaches every process of the terminal, and was held back until now."""
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: handler())
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


@contextlib.contextmanager
def on_stop_signals(handler: Callable[[], None]) -> Iterator[None]:
    """In the main process: meanwhile Ctrl-C, SIGTERM and a closed terminal call `handler`."""
    before = {number: signal.signal(number, lambda *_: handler()) for number in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
