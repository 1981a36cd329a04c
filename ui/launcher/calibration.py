"""Guided calibration as a page that any window can hold."""

from time import perf_counter

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QProgressBar, QWidget

from devices.calibration import Calibration, load_calibration, save_calibration
from devices.guide import CalibrationGuide
from devices.monitor import StickMonitor
from devices.stick import Stick
from rt_loop.errors import InputError, PilotloopError
from ui.cockpit.widgets import button, card, column, fill, label, row, say
from ui.launcher.meters import StickMeter
from ui.launcher.tuning import Tuning

SAMPLE_MS = 20
MOST_AXES_SHOWN = 8
# A raw reading at its end is not a command at its limit, so the gauge must not say that it is.
SHORT_OF_LIMIT = 0.999


class CalibrationPage(QWidget):
    """Emits `saved` once the calibration is on disk, or `cancelled`. The monitor stays the caller's.

    `for_participant` leaves out the dead zone, curve, buttons and Cancel; what was saved for those stays.
    Making one raises `InputError` if the stick has fewer axes than `inputs`.
    """

    saved = Signal()
    cancelled = Signal()

    def __init__(
        self, monitor: StickMonitor, stick: Stick, inputs: int = 1, *, for_participant: bool = False
    ) -> None:
        super().__init__()
        self._monitor, self._stick, self._inputs = monitor, stick, inputs
        self._for_participant = for_participant
        self._previous = _usable_calibration(stick)
        self.prompt, self.hint = label("", "title", wrap=True), label("", "caution", wrap=True)
        self.prompt.setMinimumHeight(60)
        self.meter, self.tuning = StickMeter(), Tuning(len(stick.buttons))
        self._progress = QProgressBar(textVisible=False)
        self.save_button = button("Continue" if for_participant else "Save", self._save, "primary")
        self.keep_button = button("Keep the saved axes", lambda: self._try_out(self._previous))
        cancel = button("Cancel", self.cancelled.emit)
        actions = row(button("Start again", self._start), self.keep_button, None, cancel, self.save_button)
        heading = label(f"CALIBRATING {stick.name.upper()}", "heading")
        parts = (heading, self._progress, self.prompt, card("", self.meter), self.tuning, self.hint)
        fill(self, column(*parts, None, actions, spacing=12), 24)
        cancel.setVisible(not for_participant)
        self._timer = QTimer(self, interval=SAMPLE_MS)
        self._timer.timeout.connect(self._sample)
        self._start()

    def showEvent(self, event: QShowEvent) -> None:
        self._timer.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._timer.stop()

    def _start(self) -> None:
        self.guide = CalibrationGuide(self._stick, self._inputs, previous=self._previous)
        self._measured = False
        self.tuning.hide()
        self.save_button.setEnabled(False)
        covered = len(self._previous.inputs) if self._previous else 0
        self.keep_button.setVisible(covered >= self._inputs and not self._for_participant)
        self._sample()

    def _sample(self) -> None:
        sticks = self._monitor.sticks
        stick = next((each for each in sticks if each.selector == self._stick.selector), None)
        self._stick = stick = stick or self._stick
        if self._measured:
            self.meter.show_commands(stick.position(self.tuning.calibration.for_inputs(self._inputs)))
            self.tuning.follow(stick)
            return
        self.guide.feed(sticks, perf_counter())
        readings = [SHORT_OF_LIMIT * reading for reading in stick.axes[:MOST_AXES_SHOWN]]
        self.meter.show_values(readings, [(f"axis {number}", "") for number in range(len(readings))])
        self.prompt.setText(self.guide.prompt)
        self._progress.setValue(round(100 * self.guide.progress))
        say(self.hint, self._monitor.error or self.guide.hint)
        if self.guide.done:
            self._try_out(self.guide.result())

    def _try_out(self, calibration: Calibration | None) -> None:
        assert calibration is not None
        self._measured = True
        self.tuning.load(calibration)
        self.tuning.setVisible(not self._for_participant)
        self.prompt.setText("Try it: the gauge should reach both limits and rest in the middle.")
        self._progress.setValue(100)
        self.hint.hide()
        self.keep_button.hide()
        self.save_button.setEnabled(True)
        self.save_button.setFocus(Qt.FocusReason.OtherFocusReason)

    def _save(self) -> None:
        try:
            save_calibration(self._stick.guid, self.tuning.calibration)
        except PilotloopError as error:
            say(self.hint, str(error))
        else:
            self.saved.emit()


def _usable_calibration(stick: Stick) -> Calibration | None:
    """A damaged file is what calibrating again is the remedy for."""
    try:
        saved = load_calibration(stick.guid)
    except InputError:
        return None
    return saved if saved and all(each.axis < len(stick.axes) for each in saved.inputs) else None
