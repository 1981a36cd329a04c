"""A flight in a window, from request to closed recording. Qt is loaded late, while the loop starts."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from devices.kinds import JOYSTICK
from devices.monitor import StickMonitor
from devices.stick import no_joystick_message
from rt_loop.errors import PilotloopError
from ui.cockpit.options import CockpitOptions
from ui.console import tell
from ui.live.flight import LiveFlight
from ui.live.request import FlightRequest

PERSON_COUNTDOWN_S = 3.0


class Outcome(NamedTuple):
    folder: Path | None  # None if it never took off
    error: PilotloopError | None
    was_closed: bool  # by closing a window


def in_window(request: FlightRequest, options: CockpitOptions) -> FlightRequest:
    countdown_s = PERSON_COUNTDOWN_S if request.kind else 0.0
    return replace(request, windowed=True, countdown_s=countdown_s, labels=request.labels | options.labels())


def fly_in_window(
    request: FlightRequest, options: CockpitOptions, interrupted: Callable[[], object]
) -> Outcome:
    flight = LiveFlight(in_window(request, options))
    try:
        from ui.cockpit.windows import show_flight

        was_closed = show_flight(flight, options, interrupted)
    finally:
        folder = flight.finish()
    return Outcome(folder, flight.error, was_closed)


def with_input_chosen(request: FlightRequest, interrupted: Callable[[], object]) -> FlightRequest:
    """With a joystick if there is one, or else with what the person chooses instead."""
    with StickMonitor() as monitor:
        try:
            if any(stick.may_be_chosen for stick in monitor.wait()):
                return replace(request, input=JOYSTICK)
            tell(no_joystick_message())
        except PilotloopError as error:
            tell(f"warning: {error}")
        from ui.cockpit.windows import offer_inputs

        chosen = offer_inputs(monitor, interrupted)
    if chosen is None:
        raise PilotloopError("no input was chosen, so nothing was flown")
    return replace(request, input=chosen)
