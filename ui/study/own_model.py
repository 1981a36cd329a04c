"""From the launcher: fly the short validation study, and get one's own model and verdict."""

import contextlib
import json
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from time import perf_counter
from typing import Any

from PySide6.QtCore import QProcess, QUrl
from PySide6.QtGui import QDesktopServices, QKeyEvent
from PySide6.QtWidgets import QProgressBar

from logs.create import DEFAULT_PARENT
from logs.study.codes import parse_code
from logs.study.load import Study, load_study
from logs.study.progress import Progress
from logs.study.ready import ready_study
from logs.study.sitting import open_sitting
from logs.study.versions import unaccepted_changes
from rt_loop.errors import InputError
from ui.cockpit.application import find_monitor, show_window, start_beside
from ui.cockpit.widgets import button, column, label, say, sentence, timer
from ui.study.pages import CONFIRM_KEYS, MessagePage, Page
from ui.study.session import Session, choose_controls
from ui.study.window import LeftStudy, StudyWindow

CODE = parse_code("P01")
FOLDER_ENDING = "_my-model"
STUDY_FILE = "study.toml"
INTRODUCTION = (
    "You will fly one practice run and a few short trials. In most, the aircraft fails without warning.",
    "Then pilotloop fits its pilot models to your flying, and tells you whether you adapted to the failure. "
    "It all takes about ten minutes.",
)
REPORT_FILE = "report.html"


def find_own_model(
    input_name: str, device: str | None, monitor: int | None, interrupted: Callable[[], object]
) -> Path | None:
    """Gives the report, or None if they left before it. Raises `PilotloopError` if it cannot be flown."""
    if input_name == "model":
        raise InputError(
            "this finds a model of you, so choose a joystick, the mouse or the keyboard as the pilot"
        )
    controls = choose_controls(input_name, device, inputs=1)
    window = StudyWindow("", interrupted)
    with contextlib.closing(window), contextlib.suppress(LeftStudy):
        show_window(window, find_monitor(monitor), full_screen=True)
        study = _chosen_study(window)
        with open_sitting(study, study.data_folder(simulated=False), CODE) as sitting:
            Session(sitting, window, controls).run()
        window.showNormal()  # the report opens in a browser, which must not be hidden behind this
        show_window(window, window.screen())
        page = VerdictPage(study.path)
        try:
            window.ask(page)
        finally:
            page.stop_work()
        return page.report
    return None


def _chosen_study(window: StudyWindow) -> Study:
    unfinished = _unfinished()
    if unfinished and window.ask(
        MessagePage(
            "Go on where you left off?",
            ["If someone else flew last time, start anew."],
            "Go on",
            "Start anew",
        )
    ):
        return unfinished
    window.ask(MessagePage("Find your pilot model", INTRODUCTION))
    path = DEFAULT_PARENT / f"{datetime.now():%Y-%m-%d_%H-%M-%S}{FOLDER_ENDING}" / STUDY_FILE
    try:
        path.parent.mkdir(parents=True)
        path.write_text(ready_study("short"), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}; start pilotloop in a folder that you may write in"
        ) from None
    return load_study(path)


def _unfinished() -> Study | None:
    """The latest, if some of it was flown and it has no report yet."""
    latest = max(DEFAULT_PARENT.glob(f"*{FOLDER_ENDING}"), default=None)
    if latest is None or (latest / REPORT_FILE).exists():
        return None
    with contextlib.suppress(InputError):
        study = load_study(latest / STUDY_FILE)
        progress = Progress(study.data_folder(simulated=False) / CODE.text)
        if progress.attempts and not unaccepted_changes(study, [progress]):
            return study
    return None


class VerdictPage(Page):
    """The wait, and then the verdict. A child process does the work, so the window lives.

    The outcome is True once it is closed. `report` is set when there is one.
    """

    def __init__(self, study_file: Path) -> None:
        super().__init__()
        self.report: Path | None = None
        self._folder, self._started_s, self._step = study_file.parent, perf_counter(), "Reading your flights"
        self.title, self.status = (
            label("Finding your model", "title", wrap=True),
            label("", "muted", wrap=True),
        )
        self.bar, self._findings = QProgressBar(textVisible=False), column(spacing=14)
        self.bar.setRange(0, 0)
        self.open = button("Open the full report", self._open_report, "primary", focus=False)
        self.open.setEnabled(False)
        self._close = self.action("Stop", True)
        self.lay_out(
            column(self.title, self.bar, self._findings, self.status, spacing=18), "", self._close, self.open
        )
        self._clock = timer(self, 500, self._show_time)
        self._show_time()
        self._process = QProcess(self)
        self._process.readyReadStandardOutput.connect(self._read)
        self._process.finished.connect(self._finished)
        self._process.errorOccurred.connect(self._finished)
        report = self._folder / REPORT_FILE
        start_beside(self._process, "ui.study.own_model_process", str(study_file), str(report))

    def _show_time(self) -> None:
        self.status.setText(f"{self._step}… {perf_counter() - self._started_s:.0f} s so far.")

    def _read(self) -> None:
        while self._process.canReadLine():
            line = bytes(self._process.readLine().data())
            message = json.loads(line) if line.startswith(b"{") else {}
            if "step" in message:
                self._step = message["step"]
                self.bar.setRange(0, message["steps"])
                self.bar.setValue(message["done"])
                self._show_time()
            elif "title" in message:
                self._conclude(message)

    def _finished(self) -> None:
        self._read()
        if self._clock.isActive():
            said = bytes(self._process.readAllStandardError().data()).decode(errors="replace").strip()
            cause = said.rpartition("\n")[2] or "the program that fits it was ended"
            self._conclude(
                {"title": "No model could be found", "paragraphs": [sentence(cause)], "report": None}
            )

    def _conclude(self, message: dict[str, Any]) -> None:
        self._clock.stop()
        self.bar.hide()
        self.title.setText(message["title"])
        for text in message["paragraphs"]:
            self._findings.addWidget(label(text, wrap=True))
        self.report = message["report"] and Path(message["report"])
        saved = "Your flights, your model and the report are" if self.report else "Your flights are"
        say(self.status, f"{saved} saved in {self._folder}.")
        self.open.setEnabled(self.report is not None)
        self._close.setText("Close")
        self.on_escape = True

    def _open_report(self) -> None:
        assert self.report is not None
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(self.report.resolve())):
            say(self.status, f"No browser could be started. Open {self.report.resolve()} in one yourself.")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in CONFIRM_KEYS and not event.isAutoRepeat():
            self.open.click()
        else:
            super().keyPressEvent(event)

    def stop_work(self) -> None:
        self._process.blockSignals(True)
        self._process.kill()
        self._process.waitForFinished()
