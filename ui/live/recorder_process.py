"""The recorder's process. Its standard input is the loop's output, which closes when the loop is gone."""

import sys
import threading
from pathlib import Path

from logs.recorder import Recorder
from rt_loop.errors import PilotloopError
from rt_loop.live.ring import Ring, RingShape, Word
from rt_loop.system.children import handle_stop_signals, on_end_of_input


def main(folder: str, handle: str, *shape: str) -> None:
    handle_stop_signals(lambda: None)  # it ends when the flight has, and no sooner
    loop_gone = threading.Event()
    on_end_of_input(loop_gone.set)
    ring = Ring(RingShape(*map(int, shape)), handle)
    try:
        Recorder(ring, Path(folder)).run(loop_gone)
    except (OSError, PilotloopError) as error:
        ring.words[Word.RECORDER_FAILED] = 1
        print(getattr(error, "strerror", None) or ascii(str(error)))


if __name__ == "__main__":
    main(*sys.argv[1:])
