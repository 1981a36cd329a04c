"""A child process's end of the pipe from its parent. It closes when the parent ends, however it ends."""

import contextlib
import os
import threading
from collections.abc import Callable
from typing import BinaryIO


def take_input() -> BinaryIO:
    """Move standard input to a descriptor of its own, and leave an empty file in its place.

    Windows lets one call at a time use a pipe. While a thread waits on standard input, importing numpy, scipy
    or any library that looks at standard input as it loads would wait too, for ever (numpy#24290).
    """
    pipe = os.fdopen(os.dup(0), "rb")
    empty = os.open(os.devnull, os.O_RDONLY)
    os.dup2(empty, 0)
    os.close(empty)
    return pipe


def on_end_of_input(handler: Callable[[], None]) -> None:
    """Call `handler` from a thread that sleeps until then, and so never competes for the interpreter."""
    pipe = take_input()

    def watch() -> None:
        with contextlib.suppress(OSError):
            while os.read(pipe.fileno(), 4096):
                pass
        handler()

    threading.Thread(target=watch, daemon=True).start()
