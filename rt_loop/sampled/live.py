"""Look after a sampled controller in a live flight, where it may be too slow, or hang the loop itself."""

import threading
from collections.abc import Callable, Sequence

from rt_loop.sampled.endings import Ending, controller_failed
from rt_loop.sampled.instance import Instance
from rt_loop.sampled.watchdog import wait_for_hang

# A busy computer holds up a call now and then. The controller is to blame if it is many, or they are long.
FEWEST_SLOW_CALLS, LEAST_SLOW_SHARE, LONG_CALL_S = 10, 0.02, 0.1


def slowness(instances: Sequence[Instance]) -> str | None:
    """How the controller has been too slow so far, if it has."""
    for one in instances:
        mean_s = one.slow_calls_s / max(one.slow_calls, 1)
        if one.slow_calls >= max(FEWEST_SLOW_CALLS, LEAST_SLOW_SHARE * one.calls) or mean_s > LONG_CALL_S:
            return (
                f"the {one.recipe.kind.name} controller is too slow to fly in real time: "
                f"{one.slow_calls} of its first {one.calls} calls took {1000 * mean_s:.1f} ms on average. "
                f"A call may take {1000 * one.allowed_s:g} ms, since the ghost needs as long. "
                "Make it quicker, lower rate_hz, or use `simulate`"
            )
    return None


def on_hang(instances: Sequence[Instance], give_up: Callable[[Ending], None]) -> None:
    """`give_up` is called in another thread, while the loop's is stuck."""

    def watch() -> None:
        if hung := wait_for_hang(instances, threading.Event()):
            give_up(controller_failed(hung.recipe.kind.name, hung.hang()))

    if instances:
        threading.Thread(target=watch, daemon=True).start()
