"""`pilotloop` with a virtual stick, and clocks that take turns, in its loop process. timing.py runs this."""

import ctypes
import os
import random
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from rt_loop.live.clock import Clock
from rt_loop.live.keep_awake import keep_core_awake
from rt_loop.live.priority import raise_priority, restore_priority

GRANTED, NORMAL, PLAIN = "pilotloop", "pilotloop, normal priority", "sleep to the deadline"
CONTENDERS = (GRANTED, NORMAL, PLAIN, "pygame's `Clock.tick`", "pure spin")
SLICE_S = 0.2


def contender_in(slice_number: int, contenders: Sequence[str]) -> str:
    """Each has one slice of every round. The order is shuffled, so none always inherits another's wake."""
    round_number, place = divmod(slice_number, len(contenders))
    return random.Random(round_number).sample(contenders, len(contenders))[place]


class TakingTurns(Clock):
    def __init__(self, rate_hz, on_waking) -> None:
        from devices.sdl import pygame

        super().__init__(rate_hz, on_waking)
        self._rate_hz, self._slice_ticks = rate_hz, round(SLICE_S * rate_hz)
        self._contenders = os.environ["CONTENDERS"].split(";")
        self._pause = self._let_core_sleep = None
        pygame_clock = pygame.time.Clock()
        pauses = (sleep_until, lambda _: pygame_clock.tick(rate_hz), spin_until)
        self._pauses = dict(zip(CONTENDERS[2:], pauses, strict=True))

    def wait(self, tick: int) -> tuple[int, int]:
        if tick % self._slice_ticks == 0:
            self._hand_to(contender_in(tick // self._slice_ticks, self._contenders))
            self.start(tick)  # nobody inherits a backlog
        if self._pause is None:
            return super().wait(tick)
        deadline_ns = self._origin_ns + int(tick * self._period_ns)
        self._pause(deadline_ns)
        now_ns = time.perf_counter_ns()
        return now_ns, now_ns - deadline_ns

    def _hand_to(self, contender: str) -> None:
        if self._let_core_sleep:
            self._let_core_sleep()
        restore_priority()
        self._pause, self._let_core_sleep = self._pauses.get(contender), None
        if self._pause is None:
            os.environ["PILOTLOOP_PRIORITY"] = "" if contender == GRANTED else "normal"
            raise_priority()
            self._let_core_sleep = keep_core_awake(self._rate_hz)


def run_command() -> None:
    import ui.live.flight
    from ui.cli import main

    os.environ["PYTHONPATH"] = str(Path(__file__).parent)
    start_child = ui.live.flight.start_child
    ui.live.flight.start_child = lambda module, *rest, **pipes: start_child(
        module.replace("ui.live.loop_process", "timing_rig"), *rest, **pipes
    )
    main()


def sleep_until(deadline_ns: int) -> None:
    if (left_ns := deadline_ns - time.perf_counter_ns()) > 0:
        time.sleep(left_ns * 1e-9)


def spin_until(deadline_ns: int) -> None:
    while time.perf_counter_ns() < deadline_ns:
        pass


def run_loop() -> None:
    import rt_loop.live.loop as loop
    import ui.live.loop_process as process
    from devices import sdl
    from devices.joystick import Joystick

    sdl.start()
    ctypes.CDLL(sdl.pygame.joystick.__file__).SDL_JoystickAttachVirtual(4, 4, 8, 0)
    process._open_source = lambda _ring, _request, plan: Joystick(plan.constants["stick_limit"], "Virtual")
    process.keep_core_awake = lambda _rate_hz: None  # each slice sees to that
    loop.Clock = TakingTurns
    loop.STALL_NS = 10**12  # a stall is to be measured, not to pause the flight
    process.main()


if __name__ == "__main__":
    if len(sys.argv) > 1:
        run_command()
    else:
        run_loop()
