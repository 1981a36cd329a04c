"""Past recordings, to open, replay or compare."""

import contextlib
import os
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFileDialog, QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from logs.create import DEFAULT_PARENT
from logs.format import HEADER_FILE, read_header
from rt_loop.errors import InputError
from ui.cockpit.playback import MOST_OVERLAID
from ui.cockpit.signals import clock_text
from ui.cockpit.widgets import button, column, fill, label, row
from ui.launcher.comparison import Comparison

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
        self.comparison = Comparison(self)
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
    ended = "" if header.ended == "finished" else header.ended or "cut off"
    kind = "script" if header.source.get("scripted") else header.source.get("kind")
    texts = (header.scenario.get("name"), kind, header.participant)
    return [when, *(f"{text or ''!s:.24}" for text in texts), f"{length} {ended}".strip()]
