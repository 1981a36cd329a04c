"""The one window of a study. It shows a page at a time, under a line that says where the participant is."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import QStackedWidget, QWidget

from ui.cockpit import theme
from ui.cockpit.application import run_until
from ui.cockpit.widgets import column, fill, label, row
from ui.study.pages import MessagePage, Page

# Larger than the launcher's type: a participant sits back, at a stick.
# An answer does not light up under the pointer: one that merely rests there would suggest it.
STYLE_SHEET = f"""
Page QLabel {{ font-size: 19px; }}
Page QLabel[role="title"] {{ font-size: 28px; }}
Page QLabel[role="muted"], Page QLabel[role="key"] {{ font-size: 15px; }}
QPushButton {{ font-size: 18px; padding: 10px 28px; }}
QFrame[role="choice"] {{ background: {theme.PANEL}; border: 2px solid {theme.RULE}; border-radius: 6px; }}
QFrame[role="chosen"] {{ background: {theme.ACCENT}; border: 2px solid {theme.TEXT}; border-radius: 6px; }}
"""


class LeftStudy(Exception):
    """The window was closed, or a signal came. What was done so far is stored."""


class StudyWindow(QWidget):
    def __init__(self, code: str) -> None:
        super().__init__()
        self.is_leaving = self._escape_pressed = False
        self.place = label("", "muted")
        self.pages = QStackedWidget()
        self.setWindowTitle("pilotloop")
        self.setStyleSheet(STYLE_SHEET)
        header = row(self.place, None, label(code, "muted"))
        header.setContentsMargins(16, 10, 16, 0)
        fill(self, column(header, self.pages, spacing=0), 0)

    def leave(self) -> None:
        """Safe in a signal handler."""
        self.is_leaving = True

    def ask(self, page: Page) -> object:
        self.serve(page, lambda: page.outcome is not None)
        return page.outcome

    def serve(self, page: QWidget, done: Callable[[], object]) -> None:
        """Show `page` until `done()`. Raises `LeftStudy` if the study is left first."""
        with self._showing(page):
            while not done():
                if self.is_leaving:
                    raise LeftStudy
                self._escape_pressed = False
                run_until(lambda: done() or self.is_leaving or self._escape_pressed)
                if self._escape_pressed and not done():
                    self._offer_to_leave()

    def _offer_to_leave(self) -> None:
        page = MessagePage("Leave for now?", ["What you have finished is saved."], "Stay", "Leave")
        with self._showing(page):
            run_until(lambda: page.outcome is not None or self.is_leaving)
        if page.outcome is False:
            self.leave()

    @contextmanager
    def _showing(self, page: QWidget) -> Iterator[None]:
        self.pages.setCurrentIndex(self.pages.addWidget(page))
        page.setFocus()
        try:
            yield
        finally:
            self.pages.removeWidget(page)
            page.deleteLater()
            (self.pages.currentWidget() or self).setFocus()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self._escape_pressed |= event.key() == Qt.Key.Key_Escape and not event.isAutoRepeat()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.leave()
