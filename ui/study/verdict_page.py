"""The wait for one's own model, and then its verdict. A child process does the work, so the window lives."""

import json
import sys
from pathlib import Path
from time import perf_counter
from typing import Any

from PySide6.QtCore import QProcess, QTimer, QUrl
from PySide6.QtGui import QDesktopServices, QKeyEvent
from PySide6.QtWidgets import QProgressBar

from ui.cockpit.widgets import button, column, label, say, sentence
from ui.study.pages import CONFIRM_KEYS, Page

REPORT_FILE = "report.html"


class VerdictPage(Page):
    """The outcome is True once it is closed. `report` is set when there is one."""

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
        self._clock = QTimer(self, interval=500)
        self._clock.timeout.connect(self._show_time)
        self._clock.start()
        self._show_time()
        self._process = QProcess(self)
        self._process.readyReadStandardOutput.connect(self._read)
        self._process.finished.connect(self._finished)
        self._process.errorOccurred.connect(self._finished)
        self._process.start(
            sys.executable,
            [
                "-P",
                "-X",
                "utf8",
                "-m",
                "ui.study.own_model_process",
                str(study_file),
                str(self._folder / REPORT_FILE),
            ],
        )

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
