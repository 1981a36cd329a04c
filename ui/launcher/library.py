"""Past recordings, to open, replay or compare."""

import contextlib
import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QObject, QProcess, Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFileDialog, QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from logs.create import DEFAULT_PARENT
from logs.format import HEADER_FILE, read_header
from rt_loop.errors import InputError
from rt_loop.scoring.endings import Ending
from rt_loop.system.outputs import unused_name
from ui.cockpit.application import start_beside
from ui.cockpit.signals import clock_text
from ui.cockpit.track import MOST_OVERLAID
from ui.cockpit.widgets import button, column, fill, label, row, sentence

COLUMNS = ("When", "Scenario", "Input", "Participant", "Flown")
MOST_LISTED = 500
FOLDER = Qt.ItemDataRole.UserRole


class Library(QWidget):
    open_asked = Signal(object)  # a folder
    replay_asked = Signal(object)  # a list of folders

    def __init__(self) -> None:
        super().__init__()
        self._parent_folder = DEFAULT_PARENT
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setAllColumnsShowFocus(True)
        self.table.setHeaderLabels(COLUMNS)
        self.table.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.itemSelectionChanged.connect(self._enable_buttons)
        self.table.itemActivated.connect(lambda item: self.open_asked.emit(Path(item.data(0, FOLDER))))
        self.message = label("", "muted", wrap=True)
        self.comparison = CompareProcess(self)
        self.comparison.said.connect(self.message.setText)
        self.comparison.busy.connect(self._enable_buttons)
        self.buttons = {
            "open": button("&Open", lambda: self.open_asked.emit(self.selected()[0])),
            "replay": button("&Replay", lambda: self.replay_asked.emit(self.selected())),
            "compare": button("&Compare", lambda: self.comparison.start(self.selected())),
        }
        actions = row(*self.buttons.values(), None, button("Folder…", self._browse))
        fill(self, column(self.table, self.message, actions), 0)
        self.refresh()

    def selected(self) -> list[Path]:
        return [Path(item.data(0, FOLDER)) for item in self.table.selectedItems()]

    def show_folder(self, folder: Path) -> None:
        """A folder of recordings, or one recording among its neighbours."""
        is_recording = (folder / HEADER_FILE).is_file()
        self._parent_folder = folder.parent if is_recording else folder
        self.refresh(folder if is_recording else None)

    def refresh(self, select: Path | None = None) -> None:
        folders = _recordings_in(self._parent_folder)
        listed = folders[:MOST_LISTED]
        if select in folders[MOST_LISTED:]:
            listed.append(select)
        self.table.clear()
        for folder in listed:
            item = QTreeWidgetItem(self.table, _cells(folder))
            item.setData(0, FOLDER, str(folder))
            if folder == (select or folders[0]):
                self.table.setCurrentItem(item)
        place = f"{self._parent_folder}{os.sep}"
        shown = f"The newest {MOST_LISTED} of {len(folders)}" if len(folders) > MOST_LISTED else len(folders)
        advice = "Compare one with the model, or Ctrl-click two to overlay or compare them."
        self.message.setText(f"{shown} in {place}. {advice}" if folders else f"No recordings in {place} yet.")
        self._enable_buttons()

    def _enable_buttons(self) -> None:
        count = len(self.table.selectedItems())
        self.buttons["open"].setEnabled(count == 1)
        self.buttons["replay"].setEnabled(1 <= count <= MOST_OVERLAID)
        self.buttons["compare"].setEnabled(count >= 1 and not self.comparison.running)

    def _browse(self) -> None:
        dialog = QFileDialog(self, "Open a recording, or a folder of them", str(self._parent_folder))
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        dialog.fileSelected.connect(lambda name: self.show_folder(Path(name)))
        dialog.open()


def _recordings_in(parent: Path) -> list[Path]:
    """Newest first."""
    changed = {}
    with contextlib.suppress(OSError):
        for folder in parent.iterdir():
            with contextlib.suppress(OSError):
                changed[folder] = (folder / HEADER_FILE).stat().st_mtime
    return sorted(changed, key=changed.__getitem__, reverse=True)


def _cells(folder: Path) -> list[str]:
    """From the header alone, so that a long list comes at once."""
    try:
        header = read_header(folder)[0]
        when = f"{datetime.fromisoformat(header.started_utc).astimezone():%Y-%m-%d %H:%M}"
        length = "" if header.ticks is None else clock_text(header.ticks / header.scenario["rate_hz"])
    except (InputError, OSError, ValueError, KeyError, TypeError, ArithmeticError):
        return ["", f"{folder.name:.24}", "", "", "unreadable"]
    ended = "" if header.ended == Ending.FINISHED.ended else header.ended or Ending.CUT_OFF.ended
    kind = "script" if header.source.get("scripted") else header.source.get("kind")
    texts = (header.scenario.get("name"), kind, header.participant)
    return [when, *(f"{text or ''!s:.24}" for text in texts), f"{length} {ended}".strip()]


class CompareProcess(QObject):
    """Runs `pilotloop compare` and opens its report, while the window stays alive."""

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
        self._report = unused_name(paths[0].with_name(f"{paths[0].name}_compare.html"))
        start_beside(self._process, "ui", "compare", *map(str, paths), "--report", str(self._report))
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
