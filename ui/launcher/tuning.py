"""The part of a calibration that is taste: dead zone, response curve and what the buttons do."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFormLayout, QSlider, QWidget

from devices.calibration import MAX_DEAD_ZONE, Calibration
from devices.stick import Stick
from rt_loop.live.source import Action
from ui.cockpit.widgets import Choice, card, column, fill, label, row
from ui.launcher.meters import ResponseCurve

ACTION_NAMES: dict[Action, str] = {
    "pause": "Start, pause",
    "marker": "Marker",
    "handover": "Hand over",
    "failure": "Failure",
    "stop": "Stop",
}


class Tuning(QWidget):
    """`calibration` is the one that was given, with whatever has been changed here."""

    def __init__(self, buttons: int) -> None:
        super().__init__()
        self.calibration = Calibration()
        self.dead_zone, self.curve = QSlider(Qt.Orientation.Horizontal), QSlider(Qt.Orientation.Horizontal)
        self.dead_zone.setMaximum(round(100 * MAX_DEAD_ZONE))
        self.curve.setMaximum(100)
        self.dead_zone.valueChanged.connect(lambda percent: self._respond(dead_zone=percent / 100))
        self.curve.valueChanged.connect(lambda percent: self._respond(curve=percent / 100))
        self._dead_zone_text, self._curve_text, self._held = label(), label(), label("", "muted")
        self._plot = ResponseCurve()

        bindings = QFormLayout()
        self.bindings = {action: Choice() for action in ACTION_NAMES}
        for action, choice in self.bindings.items():
            choice.addItems(["none", *(f"button {number}" for number in range(buttons))])
            choice.activated.connect(partial(self._bind, action))
            bindings.addRow(ACTION_NAMES[action], choice)
        sliders = column(self._dead_zone_text, self.dead_zone, self._curve_text, self.curve, None, spacing=10)
        response = card("Response", row(self._plot, sliders, spacing=14), None)
        both = row(response, card("Buttons", bindings, self._held, None), spacing=12)
        both.setStretch(0, 3)
        both.setStretch(1, 2)
        fill(self, both, 0)

    def load(self, calibration: Calibration) -> None:
        self.calibration = calibration
        first = calibration.inputs[0]
        for slider, value in ((self.dead_zone, first.dead_zone), (self.curve, first.curve)):
            slider.blockSignals(True)
            slider.setValue(round(100 * value))
            slider.blockSignals(False)
        self._dead_zone_text.setText(f"Dead zone {first.dead_zone:.0%}")
        self._curve_text.setText(f"Curve {first.curve:.0%}")
        bound = {action: number for number, action in calibration.buttons.items()}
        for action, choice in self.bindings.items():
            choice.setCurrentIndex(bound.get(action, -1) + 1)

    def follow(self, stick: Stick) -> None:
        first = self.calibration.inputs[0]
        self._plot.show_response(first, stick.axes[first.axis] if stick.awake[first.axis] else first.rest)
        held = ", ".join(str(number) for number, down in enumerate(stick.buttons) if down)
        self._held.setText(f"Held: button {held}" if held else "Hold one to see its number.")

    def _respond(self, **response: float) -> None:
        self.load(self.calibration.with_response(**response))

    def _bind(self, action: Action, place: int) -> None:
        buttons = {number: bound for number, bound in self.calibration.buttons.items() if bound != action}
        if place:
            buttons[place - 1] = action
        self.load(self.calibration.model_copy(update={"buttons": buttons}))
