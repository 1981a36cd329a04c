"""What `fly` offers when it finds no joystick."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QDialog

from devices.monitor import StickMonitor
from devices.stick import choose_stick
from ui.cockpit.application import application, run_window, show_window
from ui.cockpit.widgets import button, column, fill, label, row

LOOK_EVERY_MS = 100
CHOICES = {"keyboard": "&Keyboard", "mouse": "&Mouse", "model": "&Watch the model", "joystick": "&Joystick"}


class InputOffer(QDialog):
    def __init__(self, monitor: StickMonitor) -> None:
        super().__init__()
        self.setWindowTitle("pilotloop: no joystick")
        self.chosen: str | None = None
        self._monitor, self._title = monitor, label("", "title")
        self.buttons = {
            name: button(text, partial(self._choose, name), "primary" if name == "keyboard" else "")
            for name, text in CHOICES.items()
        }
        for each in self.buttons.values():
            each.setAutoDefault(True)
        advice = label("Fly with the keyboard or the mouse, or plug a stick in now.", "muted")
        fill(self, column(self._title, advice, row(*self.buttons.values()), spacing=14), 24)
        self._timer = QTimer(self, interval=LOOK_EVERY_MS)
        self._timer.timeout.connect(self._look)
        self._timer.start()
        self.finished.connect(self._timer.stop)
        self._look()

    def _look(self) -> None:
        sticks = [stick for stick in self._monitor.sticks if stick.may_be_chosen]
        self._title.setText(f"Found {choose_stick(sticks).name}" if sticks else "No joystick was found")
        self.buttons["joystick"].setEnabled(bool(sticks))

    def _choose(self, name: str) -> None:
        self.chosen = name
        self.accept()


def offer_inputs(monitor: StickMonitor, interrupted: Callable[[], object]) -> str | None:
    """The name of the chosen input; None if the window was closed."""
    application()
    offer = InputOffer(monitor)
    show_window(offer, size=offer.sizeHint())
    run_window(offer, interrupted)
    return offer.chosen
