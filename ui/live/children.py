"""Start a child process, and what each does first. A child's standard input closing is its cue to end."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


def start_child(
    module: str, arguments: Sequence[str], descriptors: Sequence[int], **pipes: Any
) -> subprocess.Popen:
    # -P: a folder called logs or ui in the working directory must not be taken for ours.
    command = [sys.executable, "-P", "-m", module, *arguments]
    with _signals_blocked():
        return subprocess.Popen(command, pass_fds=descriptors, **pipes)


def handle_stop_signals(handler: Callable[[], None]) -> None:
    """In a child. Ctrl-C reaches every process of the terminal, and was held back until now."""
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: handler())
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


def on_end_of_input(handler: Callable[[], None]) -> None:
    """In a child. The thread sleeps in `read` and so never competes for the interpreter."""

    def watch() -> None:
        with contextlib.suppress(OSError):
            while os.read(0, 4096):
                pass
        handler()

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def on_stop_signals(handler: Callable[[], None]) -> Iterator[None]:
    """In the main process: meanwhile Ctrl-C, SIGTERM and a closed terminal call `handler`."""
    before = {number: signal.signal(number, lambda *_: handler()) for number in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


@contextlib.contextmanager
def _signals_blocked() -> Iterator[None]:
    if sys.platform == "win32":
        yield
    else:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
