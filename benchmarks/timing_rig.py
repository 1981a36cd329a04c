"""`pilotloop` with a contender's clock, and a virtual stick, in its loop process. timing.py runs this."""

import ctypes
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

from rt_loop.live.clock import Clock


def run_command(contender: str) -> None:
    import ui.live.flight
    from ui.cli import main

    os.environ.update(CONTENDER=contender, PYTHONPATH=str(Path(__file__).parent))
    start_child = ui.live.flight.start_child
    ui.live.flight.start_child = lambda module, *rest, **pipes: start_child(
        module.replace("ui.live.loop_process", "timing_rig"), *rest, **pipes
    )
    main()


def clock_that_waits_by(pause: Callable[[int], object]) -> type[Clock]:
    class Contender(Clock):
        def wait(self, tick: int) -> tuple[int, int]:
            deadline_ns = self._origin_ns + int(tick * self._period_ns)
            pause(deadline_ns)
            now_ns = time.perf_counter_ns()
            return now_ns, now_ns - deadline_ns

    return Contender


def sleep_until(deadline_ns: int) -> None:
    if (left_ns := deadline_ns - time.perf_counter_ns()) > 0:
        time.sleep(left_ns * 1e-9)


def spin_until(deadline_ns: int) -> None:
    while time.perf_counter_ns() < deadline_ns:
        pass


def run_loop(contender: str) -> None:
    import rt_loop.live.loop as loop
    import ui.live.loop_process as process
    from devices import sdl
    from devices.joystick import Joystick

    sdl.start()
    ctypes.CDLL(sdl.pygame.joystick.__file__).SDL_JoystickAttachVirtual(4, 4, 8, 0)
    process._open_source = lambda _ring, _request, plan: Joystick(plan.constants["stick_limit"], "Virtual")
    pygame_clock = sdl.pygame.time.Clock()
    pauses = {
        "sleep to deadline": sleep_until,
        "Clock.tick": lambda _: pygame_clock.tick(1000),
        "pure spin": spin_until,
    }
    if contender in pauses:
        loop.Clock = clock_that_waits_by(pauses[contender])
        loop.STALL_NS = 10**12  # a clock that drifts would pass for a stall
        process.raise_priority = lambda: "normal"
    elif "unprivileged" in contender:
        os.environ["PILOTLOOP_PRIORITY"] = "normal"
    process.main()


if __name__ == "__main__":
    if len(sys.argv) > 1:
        run_command(sys.argv.pop(1))
    else:
        run_loop(os.environ["CONTENDER"])
