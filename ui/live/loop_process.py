"""The loop's process. It owns the joystick, on its main thread, and never loads Qt."""

import contextlib
import os
import pickle
import sys
from typing import Any

import numpy as np

from devices.keyboard import Keyboard
from devices.mouse import Mouse
from rt_loop.errors import PilotloopError
from rt_loop.flight.closed_loop import ClosedLoop
from rt_loop.kernel.cache import is_cached
from rt_loop.live.director import LoopOptions
from rt_loop.live.keep_awake import keep_core_awake
from rt_loop.live.loop import RealTimeLoop
from rt_loop.live.priority import raise_priority, take_own_share
from rt_loop.live.ring import Ring, State, Word
from rt_loop.live.source import PERSONS_SOURCES, Source
from rt_loop.system.children import handle_stop_signals, on_end_of_input
from ui.live.request import FlightRequest


def main() -> None:
    # The parent wrote this pipe; nothing that was stored is ever unpickled.
    shape, handle, request, plan, recorded_stick = pickle.load(sys.stdin.buffer)
    ring = Ring(shape, handle)
    try:
        ended, reason = _fly(ring, request, plan, recorded_stick)
    except PilotloopError as error:
        ring.loop_notes.post({"error": str(error), "exit_code": error.exit_code})
        ended, reason = "cut off", "it could not start"
    _post_ending(ring, ended, reason)


def _post_ending(ring: Ring, ended: str, reason: str | None) -> None:
    ring.loop_notes.post({"ending": {"ended": ended, "reason": reason}})
    ring.words[Word.STATE] = State.ENDED


def _fly(
    ring: Ring, request: FlightRequest, plan: ClosedLoop, recorded_stick: Source | None
) -> tuple[str, Any]:
    with contextlib.closing(recorded_stick or _open_source(ring, request, plan)) as source:
        if not is_cached(plan.structure, 1):
            ring.words[Word.STATE] = State.COMPILING
        options = LoopOptions(
            model_first=request.input == "model",
            attended=request.windowed,
            countdown_s=request.countdown_s,
            locked=request.locked,
            waits_for_neutral=request.windowed and request.input == "joystick",
        )
        loop = RealTimeLoop(ring, request.scenario, plan, source, options)
        handle_stop_signals(lambda: loop.director.end("stopped", "interrupted"))
        on_end_of_input(lambda: loop.director.end("cut off", "the main process died"))
        if request.windowed:
            take_own_share()
        header: dict[str, Any] = {"priority": raise_priority()}
        keep_core_awake(request.scenario.rate_hz)
        if request.input in PERSONS_SOURCES:
            header["source"] = source.describe()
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


def _open_source(ring: Ring, request: FlightRequest, plan: ClosedLoop) -> Source:
    limit = np.array(plan.constants["stick_limit"])
    if request.input == "joystick":
        from devices.joystick import Joystick  # only now is SDL loaded

        return Joystick(limit, request.device)
    if request.input == "mouse":
        return Mouse(limit, ring.window_position)
    return Keyboard(limit, ring.window_position, request.scenario.rate_hz)


if __name__ == "__main__":
    with contextlib.suppress(EOFError):  # the parent died before it had said what to fly
        main()
    os._exit(0)  # unloading LLVM would keep everyone waiting for a quarter of a second
