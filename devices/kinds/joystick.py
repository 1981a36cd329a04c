"""USB joysticks, gamepads and pedals."""

from devices.kinds import Kind, Wiring
from rt_loop.live.source import Source


def _open(wiring: Wiring) -> Source:
    from devices.joystick import Joystick  # only now is SDL loaded

    return Joystick(wiring.limit, wiring.device)


KIND = Kind("joystick", _open, "Pull back to raise {}.")
