"""The loop's process. It owns the device, on its main thread, and never loads Qt."""

import contextlib
import os
import pickle
import sys
from typing import Any

import numpy as np

from devices.kinds import KEYBOARD, Wiring, find_kind
from rt_loop.errors import PilotloopError
from rt_loop.flight.closed_loop import ClosedLoop
from rt_loop.kernel.cache import is_cached
from rt_loop.live.director import LoopOptions
from rt_loop.live.keep_awake import keep_core_awake
from rt_loop.live.loop import RealTimeLoop
from rt_loop.live.priority import raise_priority, take_own_share
from rt_loop.live.ring import Ring, State, Word
from rt_loop.live.source import Source
from rt_loop.scoring.endings import Ending
from rt_loop.system.children import handle_stop_signals, on_end_of_input
from ui.live.request import FlightRequest


def main() -> None:
    # The parent wrote this pipe; nothing that was stored is ever unpickled.
    shape, handle, request, closed_loop, recorded_stick = pickle.load(sys.stdin.buffer)
    ring = Ring(shape, handle)
    try:
        ended, reason = _fly(ring, request, closed_loop, recorded_stick)
    except PilotloopError as error:
        ring.loop_notes.post({"error": str(error), "exit_code": error.exit_code})
        ended, reason = Ending.CUT_OFF.ended, "it could not start"
    _post_ending(ring, ended, reason)


def _post_ending(ring: Ring, ended: str, reason: str | None) -> None:
    ring.loop_notes.post({"ending": {"ended": ended, "reason": reason}})
    ring.words[Word.STATE] = State.ENDED


def _fly(
    ring: Ring, request: FlightRequest, closed_loop: ClosedLoop, recorded_stick: Source | None
) -> tuple[str, Any]:
    with contextlib.closing(recorded_stick or _open_source(ring, request, closed_loop)) as source:
        if not is_cached(closed_loop.structure, 1):
            ring.words[Word.STATE] = State.COMPILING
        options = LoopOptions(
            model_first=request.input == "model",
            attended=request.windowed,
            countdown_s=request.countdown_s,
            locked=request.locked,
            waits_for_neutral=request.windowed and request.has_own_stick,
        )
        loop = RealTimeLoop(ring, request.scenario, closed_loop, source, options)
        handle_stop_signals(lambda: loop.director.end(Ending.STOPPED.ended, "interrupted"))
        on_end_of_input(lambda: loop.director.end(Ending.CUT_OFF.ended, "the main process died"))
        if request.windowed:
            take_own_share()
        header: dict[str, Any] = {"priority": raise_priority()}
        keep_core_awake(request.scenario.rate_hz)
        if request.kind:
            header["source"] = source.describe() | {"kind": request.input}
        elif request.input == "model" and request.windowed:
            header["source"] = {"kind": "model", "takeover": source.describe()}
        if request.scripted and "source" in header:
            header["source"]["scripted"] = True
        ring.loop_notes.post({"header": header})

        def leave(ended: str, reason: str | None) -> None:
            _post_ending(ring, ended, reason)
            os._exit(0)

        loop.if_controller_hangs(leave)
        return loop.run()


def _open_source(ring: Ring, request: FlightRequest, closed_loop: ClosedLoop) -> Source:
    """The keyboard can take over from the model."""
    limit = np.array(closed_loop.constants["stick_limit"])
    wiring = Wiring(limit, request.scenario.rate_hz, request.device, ring.window_position)
    return (request.kind or find_kind(KEYBOARD)).open(wiring)


if __name__ == "__main__":
    with contextlib.suppress(EOFError):  # the parent died before it had said what to fly
        main()
    os._exit(0)  # unloading LLVM would keep everyone waiting for a quarter of a second
