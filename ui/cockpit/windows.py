"""Show a live flight in one window or two, until it is over."""

from collections.abc import Callable

from PySide6.QtWidgets import QApplication

from ui.cockpit.application import application, find_monitor, run_until, show_side_by_side, show_window
from ui.cockpit.live_view import LiveView, ParticipantView
from ui.cockpit.options import CockpitOptions, View
from ui.live.flight import LiveFlight


def open_views(flight: LiveFlight, options: CockpitOptions) -> list[LiveView]:
    """The pilot's window comes first. It is on the chosen monitor, and a second on another or beside it."""
    application()
    screen = find_monitor(options.monitor)
    if options.view == View.PARTICIPANT:
        views: list[LiveView] = [ParticipantView(flight, options.display)]
    else:
        from ui.cockpit.experimenter import ExperimenterView  # pyqtgraph is slow to load

        if options.view == View.EXPERIMENTER:
            views = [ExperimenterView(flight, options.display)]
        else:
            pilots = ParticipantView(flight, options.display)
            views = [pilots, ExperimenterView(flight, leader=pilots)]
            other = next((each for each in QApplication.screens() if each != screen), None)
            if other is None:
                show_side_by_side(pilots, views[1], screen)
                return views
            show_window(views[1], other)
    show_window(views[0], screen, full_screen=options.full_screen)
    return views


def show_flight(flight: LiveFlight, options: CockpitOptions, interrupted: Callable[[], object]) -> bool:
    """Returns when the flight is over, with whether a window was closed. The caller calls `finish`."""
    views = open_views(flight, options)
    run_until(lambda: interrupted() or any(view.is_over for view in views))
    was_closed = any(view.was_closed for view in views)
    for view in views:
        view.stop("interrupted")
        view.close()
        view.deleteLater()
    return was_closed
