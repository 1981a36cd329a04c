"""Real windows on real flights."""

import pytest

from rt_loop.flight.load import load_scenario
from ui.cockpit.application import application
from ui.cockpit.options import CockpitOptions
from ui.cockpit.windows import open_views
from ui.live.flight import LiveFlight
from ui.live.request import FlightRequest

PATIENCE_MS = 120_000


@pytest.fixture
def until(qtbot):
    """Serve the windows until a condition holds."""
    application()
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)


@pytest.fixture
def cockpit(qtbot, until):
    """Starts a flight with no countdown, and gives it with its windows."""
    flights = []

    def start(input_name, scenario=None, overrides=None, options=None, **request):
        loaded = load_scenario(scenario, {"duration_s": 600, **(overrides or {})})
        flight = LiveFlight(FlightRequest(loaded, input_name, windowed=True, **request))
        flights.append(flight)
        views = open_views(flight, options or CockpitOptions())
        for view in views:
            qtbot.addWidget(view)
        views[0].advanced.connect(lambda: "stalled" in flight.status and flight.go())  # on a loaded machine
        return flight, *views

    yield start
    for flight in flights:
        flight.finish()


def title(view):
    return view.display.notice.title if view.display.notice else None


def pixels(widget):
    image = widget.grab().toImage()
    return bytes(image.constBits())
