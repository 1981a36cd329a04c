"""Run `pilotloop compare` in a child process and open its report, while the window stays alive."""

import sys
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from PySide6.QtCore import QObject, QProcess, QUrl, Signal
from PySide6.QtGui import QDesktopServices

from ui.cockpit.widgets import sentence


class Comparison(QObject):
    said = Signal(str)  # progress, where the report is, or why there is none
    busy = Signal(bool)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._report = Path()
        self._process = QProcess(self)
        self._process.setStandardOutputFile(QProcess.nullDevice())
        self._process.finished.connect(self._finished)

    @property
    def running(self) -> bool:
        return self._process.state() != QProcess.ProcessState.NotRunning

    def start(self, folders: Sequence[Path]) -> None:
        """One recording is compared with the model, and several with each other."""
        if self.running:
            return
        paths = [folder.resolve() for folder in folders]
        self._report = _unused_report_path(paths[0])
        arguments = ["compare", *map(str, paths), "--report", str(self._report)]
        self._process.start(sys.executable, ["-P", "-X", "utf8", "-m", "ui", *arguments])
        self.said.emit("Comparing with the pilot model…" if len(paths) == 1 else "Comparing the flights…")
        self.busy.emit(True)

    def cancel(self) -> None:
        if self.running:
            self._process.blockSignals(True)
            self._process.kill()
            self._process.waitForFinished()
            self._process.blockSignals(False)
            self.said.emit("")
            self.busy.emit(False)

    def _finished(self, exit_code: int, status: QProcess.ExitStatus) -> None:
        if exit_code == 0 and status == QProcess.ExitStatus.NormalExit:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self._report))
            self.said.emit(f"The report is {self._report.name}, beside the recording.")
        else:
            output = bytes(self._process.readAllStandardError().data()).decode(errors="replace")
            cause = output.rpartition("error: ")[2].strip()[-600:]
            self.said.emit(sentence(cause or "the comparison ended without a report"))
        self.busy.emit(False)


def _unused_report_path(folder: Path) -> Path:
    names = (f"{folder.name}_compare{f'_{number}' if number > 1 else ''}.html" for number in count(1))
    return next(path for name in names if not (path := folder.with_name(name)).exists())
