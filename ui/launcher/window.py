"""The launcher: set a flight up, fly it, and look back at those flown."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import QApplication, QCheckBox, QFrame, QLineEdit, QScrollArea, QWidget

from logs.recording import read_recording
from rt_loop.errors import PilotloopError
from ui.cockpit.application import application, monitor_names, run_until, show_window
from ui.cockpit.options import CockpitOptions, CockpitView, DisplayMode
from ui.cockpit.replay import ReplayWindow
from ui.cockpit.widgets import (
    Choice,
    button,
    card,
    column,
    cut_label,
    field_label,
    fill,
    label,
    row,
    say,
    sentence,
)
from ui.cockpit.windowed_flight import fly_in_window
from ui.console import tell
from ui.launcher.debrief import Debrief
from ui.launcher.inputs import InputChoice
from ui.launcher.library import Library
from ui.launcher.scenario_form import ScenarioForm
from ui.live.request import FlightRequest

SIZE = QSize(1200, 720)
VIEWS = {
    CockpitView.EXPERIMENTER: "Experimenter's",
    CockpitView.PARTICIPANT: "Participant's",
    CockpitView.BOTH: "Both windows",
}
MODES = {DisplayMode.PURSUIT: "Pursuit", DisplayMode.COMPENSATORY: "Compensatory"}
TAGLINE = "Fly a Boeing 747 under adaptive control, beside a model of the pilot"


class Launcher(QWidget):
    """Fly leaves what to fly in `order`. `run_launcher` flies it, outside any of Qt's event handlers."""

    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("pilotloop")
        self.order: tuple[FlightRequest, CockpitOptions] | None = None
        self.opened: list[QWidget] = []
        self.form, self.inputs, self.library = ScenarioForm(), InputChoice(), Library()
        self.participant = QLineEdit(placeholderText="a code, not a name", maxLength=40)
        self.view, self.mode, self.monitor = Choice(), Choice(), Choice()
        self.view.addItems(list(VIEWS.values()))
        self.mode.addItems(list(MODES.values()))
        self.full_screen = QCheckBox("Full screen")
        self.problem = label("", "caution", wrap=True)
        self.fly_button = button("&Fly", self._order_flight, "primary")
        self.fly_button.setMinimumHeight(42)
        self.own_model_asked = False
        self.own_model_button = button("Find &my pilot model (10 min)", self._ask_for_own_model)
        self.own_model_button.setMinimumHeight(42)
        self.own_model_button.setToolTip("Fly a few short trials, and see which pilot model flies like you.")
        self._lay_out()
        self._list_monitors()
        application().screenAdded.connect(self._list_monitors)
        application().screenRemoved.connect(self._list_monitors)
        self.form.inputs_changed.connect(self.inputs.set_inputs)
        self.form.refused.connect(self._complain)
        self.library.open_asked.connect(self.open_debrief)
        self.library.replay_asked.connect(self._open_replay)
        self.problem.hide()
        self.fly_button.setFocus()

    def fly(self, interrupted: Callable[[], object]) -> None:
        """Carry out `order`, out of sight, and come back with the debrief."""
        assert self.order is not None
        (request, options), self.order = self.order, None
        self._close_others()
        self.hide()
        try:
            folder, error, _ = fly_in_window(request, options, interrupted)
        except PilotloopError as refusal:
            folder, error = None, refusal
        if folder is not None:
            tell(f"Recorded {folder}")
        if interrupted():
            return
        self.show()
        self._complain(error)
        if folder is not None:
            self.library.show_folder(folder)
            self.open_debrief(folder, error, just_flown=True)

    def find_own_model(self, interrupted: Callable[[], object]) -> None:
        """The short validation study, with the chosen input and monitor. It has a window of its own."""
        from ui.study.own_model import find_own_model  # the analysis is slow to load

        input_name, device = self.inputs.input_and_device()
        self.own_model_asked, problem = False, ""
        self._close_others()
        self.hide()
        try:
            if report := find_own_model(input_name, device, self.monitor.currentIndex() + 1, interrupted):
                tell(f"The report is {report}")
                self.library.message.setText(f"The report on your pilot model is {report}")
        except PilotloopError as refusal:
            problem = str(refusal)
        if not interrupted():
            self.show()
            self._complain(problem)

    def open_debrief(
        self, folder: Path, error: PilotloopError | None = None, just_flown: bool = False
    ) -> None:
        def debrief() -> Debrief:
            made = Debrief(folder, error, can_fly_again=just_flown)
            made.fly_again.connect(self._order_flight)
            return made

        self._open(debrief)

    def _lay_out(self) -> None:
        named = {"View": self.view, "Display": self.mode, "Monitor": self.monitor}
        choices = [column(label(name, "muted"), choice, spacing=2) for name, choice in named.items()]
        settings, scrolled = QWidget(), QScrollArea(widgetResizable=True)
        cards = (
            card("Scenario", self.form),
            card("Pilot", self.inputs, row(field_label("&Participant", self.participant), self.participant)),
            card("Cockpit", row(*choices), self.full_screen, None),
        )
        fill(settings, column(*cards, spacing=10), 0)
        scrolled.setWidget(settings)
        scrolled.setFrameShape(QFrame.Shape.NoFrame)
        scrolled.setMinimumWidth(490)
        actions = row(self.fly_button, self.own_model_button, stretch=[1])
        body = row(
            column(scrolled, self.problem, actions, spacing=10),
            card("Recordings", self.library),
            spacing=12,
            stretch=[9, 11],
        )
        header = row(label("pilotloop", "title"), cut_label(TAGLINE, "muted"), spacing=16, stretch=[0, 1])
        fill(self, column(header, body, spacing=10), 14)

    def _list_monitors(self) -> None:
        chosen = self.monitor.currentIndex()
        self.monitor.clear()
        self.monitor.addItems(monitor_names())
        self.monitor.setCurrentIndex(chosen if 0 <= chosen < len(QApplication.screens()) else 0)

    def _complain(self, problem: object) -> None:
        say(self.problem, sentence(str(problem or "")))

    def _ask_for_own_model(self) -> None:
        self.own_model_asked = True

    def _order_flight(self) -> None:
        try:
            scenario = self.form.scenario()
        except PilotloopError as error:
            self._complain(error)
            return
        participant = self.participant.text().strip() or None
        view, mode = list(VIEWS)[self.view.currentIndex()], list(MODES)[self.mode.currentIndex()]
        options = CockpitOptions(view, mode, self.monitor.currentIndex() + 1, self.full_screen.isChecked())
        self.order = (
            FlightRequest(scenario, *self.inputs.input_and_device(), participant=participant),
            options,
        )

    def _open_replay(self, folders: list[Path]) -> None:
        self._open(lambda: ReplayWindow([read_recording(folder) for folder in folders]))

    def _open(self, make: Callable[[], QWidget]) -> None:
        try:
            window = make()
        except PilotloopError as error:
            self.library.message.setText(sentence(str(error)))
            return
        for closed in [each for each in self.opened if not each.isVisible()]:
            self.opened.remove(closed)
            closed.deleteLater()
        self.opened.append(window)
        show_window(window, self.screen())

    def _close_others(self) -> None:
        """A replay or a comparison would take processor time from a flight."""
        self.library.comparison.cancel()
        for window in self.opened:
            window.close()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and not self.library.table.hasFocus():
            self._order_flight()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._close_others()


def run_launcher(interrupted: Callable[[], object]) -> None:
    application()
    launcher = Launcher()
    show_window(launcher, size=SIZE)
    while launcher.isVisible() and not interrupted():
        run_until(
            lambda: interrupted() or launcher.order or launcher.own_model_asked or not launcher.isVisible()
        )
        if launcher.order and not interrupted():
            launcher.fly(interrupted)
        elif launcher.own_model_asked and not interrupted():
            launcher.find_own_model(interrupted)
    launcher.close()
