"""A participant's sitting from start to end. No text here may name a condition, or the study."""

import contextlib

from PySide6.QtGui import QKeySequence, QShortcut

from devices.monitor import StickMonitor, list_sticks
from devices.stick import Stick, choose_stick
from logs.study.load import paragraphs
from logs.study.order import Trial, trial_scenario
from logs.study.progress import NEVER_FLOWN, Attempt
from logs.study.sitting import Sitting
from rt_loop.errors import PilotloopError
from rt_loop.flight.closed_loop import closed_loop
from ui.cockpit.application import application, find_monitor, show_window
from ui.cockpit.live_view import ParticipantView
from ui.cockpit.options import CockpitOptions, DisplayMode, View
from ui.cockpit.widgets import sentence
from ui.launcher.calibration import CalibrationPage
from ui.live.children import on_stop_signals
from ui.live.flight import LiveFlight
from ui.live.request import FlightRequest
from ui.study.pages import BreakPage, MessagePage
from ui.study.questions import fill_in
from ui.study.window import LeftStudy, StudyWindow


def run_session(sitting: Sitting, input_name: str, device: str | None, monitor: int | None) -> None:
    """Returns when the study is complete or was left. A wrong stick or monitor is refused first."""
    study = sitting.study
    scenarios = [*study.scenarios.values(), *study.practice_scenarios.values()]
    inputs = max(closed_loop(scenario).inputs for scenario in scenarios)
    stick = choose_stick(list_sticks(), device, inputs) if input_name == "joystick" else None
    application()
    screen, window = find_monitor(monitor), StudyWindow(sitting.progress.code.text)
    with on_stop_signals(window.leave), contextlib.closing(window), contextlib.suppress(LeftStudy):
        show_window(window, screen, full_screen=True)
        Session(sitting, window, input_name, stick, inputs).run()


class Session:
    def __init__(
        self, sitting: Sitting, window: StudyWindow, input_name: str, stick: Stick | None, inputs: int
    ) -> None:
        self._sitting, self._window = sitting, window
        self._study, self._progress, self._settings = sitting.study, sitting.progress, sitting.study.settings
        self._input, self._stick, self._inputs = input_name, stick, inputs
        self._trials = self._settings.repetitions * len(self._study.scenarios)

    def run(self) -> None:
        self._catch_up_on_ratings()
        if self._progress.remaining(self._study):
            self._welcome()
            self._calibrate()
            if instructions := paragraphs(self._settings.instructions):
                self._tell("Your task", *instructions)
        previous: Trial | None = None
        trials_since_break = 0
        while remaining := self._progress.remaining(self._study):
            trial = remaining[0]
            if 0 < self._settings.breaks.every_trials <= trials_since_break:
                self._window.place.setText("")
                self._window.ask(BreakPage(self._settings.breaks.duration_s))
                trials_since_break = 0
            if previous and previous.practice and not trial.practice:
                self._window.place.setText("")
                self._tell("Practice is over", "From here on every run counts.")
            self._complete(trial)
            previous, trials_since_break = trial, trials_since_break + (not trial.practice)
        self._window.place.setText("")
        self._tell(
            "That was all", "Thank you. Please tell the experimenter that you are done.", go_on="Close"
        )

    def _welcome(self) -> None:
        remaining = self._progress.remaining(self._study)
        practice = sum(trial.practice for trial in remaining)
        counts = {"practice run": practice, "trial": len(remaining) - practice}
        ahead = " and ".join(f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count)
        self._window.place.setText("")
        self._tell(
            "Welcome back" if self._progress.attempts else "Welcome",
            f"You have {ahead} to fly, with the {self._input}.",
            "You may stop at any time: press Esc. Space pauses a run, but please do that only if you must.",
        )

    def _calibrate(self) -> None:
        """In every sitting: a stick's rest drifts, and the last calibration was another hand's."""
        if self._stick is not None:
            with StickMonitor() as monitor:
                page, saved = CalibrationPage(monitor, self._stick, self._inputs, for_participant=True), []
                page.saved.connect(lambda: saved.append(True))
                for key in ("Return", "Enter"):  # as on every other page
                    QShortcut(QKeySequence(key), page).activated.connect(page.save_button.click)
                self._window.serve(page, lambda: saved)

    def _complete(self, trial: Trial) -> None:
        self._show_place(trial)
        while not (attempt := self._fly(trial)).settles_trial:
            again = "Start it" if attempt.ended == NEVER_FLOWN else "Fly it again"
            if not self._tell(
                "The run was stopped", "It has to be flown to its end.", go_on=again, other="Leave"
            ):
                raise LeftStudy
        if self._progress.owed_ratings(self._study):
            # This page also soaks up the keys and clicks that were meant for the aircraft.
            self._tell("The run is over", "Now a few questions, about this run alone.")
            self._rate(attempt, late=False)

    def _fly(self, trial: Trial) -> Attempt:
        while True:
            attempt = self._sitting.begin(trial, self._input)
            try:
                error = self._record(attempt)
            except PilotloopError as refusal:
                error = refusal
            finally:
                self._sitting.end(attempt)
            if error is None or attempt.settles_trial:
                return attempt
            lines = ("Please call the experimenter.", sentence(str(error)))
            if not self._tell("Something went wrong", *lines, go_on="Try again", other="Leave"):
                raise error

    def _record(self, attempt: Attempt) -> PilotloopError | None:
        options = CockpitOptions(View.PARTICIPANT, DisplayMode(self._settings.display), full_screen=True)
        request = FlightRequest(
            trial_scenario(self._study, attempt.trial),
            self._input,
            device=self._stick.selector if self._stick else None,
            out=self._progress.folder / attempt.recording,
            participant=self._progress.code.text,
            labels=self._sitting.labels(attempt) | options.labels(),
            windowed=True,
            countdown_s=self._settings.countdown_s,
            locked=True,
        )
        flight = LiveFlight(request)
        with contextlib.ExitStack() as afterwards:
            afterwards.callback(flight.finish)
            view = ParticipantView(flight, options.display)
            afterwards.callback(view.stop, "the study was left")
            self._window.serve(view, lambda: view.is_over)
        return flight.error

    def _catch_up_on_ratings(self) -> None:
        if self._progress.owed_ratings(self._study):
            attempt = self._progress.attempts[-1]
            self._show_place(attempt.trial)
            text = (
                "It is saved, but its questions were not all answered. Answer them if you remember it well."
            )
            if self._tell("About your last run", text, go_on="Answer", other="Skip"):
                self._rate(attempt, late=True)
            else:
                self._sitting.decline_ratings(attempt)

    def _rate(self, attempt: Attempt, *, late: bool) -> None:
        for questionnaire in self._progress.owed_ratings(self._study):
            answers = fill_in(questionnaire, self._window.ask)
            self._sitting.rate(attempt, questionnaire.name, answers, late=late)

    def _show_place(self, trial: Trial) -> None:
        total = self._settings.practice.runs if trial.practice else self._trials
        self._window.place.setText(f"{trial.title.capitalize()} of {total}")

    def _tell(self, title: str, *lines: str, go_on: str = "Continue", other: str = "") -> object:
        return self._window.ask(MessagePage(title, lines, go_on, other))
