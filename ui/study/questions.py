"""One question to a page, by mouse or by keyboard. Nothing is chosen until the participant chooses."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QFrame, QLayout

from logs.study.ratings import Question, Questionnaire
from ui.cockpit.widgets import button, column, fill, label, row
from ui.study.pages import CONFIRM_KEYS, Key, Page

BACK = "back"
ARROWS = {Key.Key_Down: 1, Key.Key_Right: 1, Key.Key_Up: -1, Key.Key_Left: -1}


class Choice(QFrame):
    """Unlike a button's, its text wraps."""

    def __init__(self, content: QLayout, margin: int, choose: Callable[[], None]) -> None:
        super().__init__()
        self._choose = choose
        self.setMinimumHeight(52)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        fill(self, content, margin)
        self.mark(False)

    def mark(self, chosen: bool) -> None:
        self.setProperty("role", "chosen" if chosen else "choice")
        self.style().unpolish(self)
        self.style().polish(self)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._choose()


class QuestionPage(Page):
    """The outcome is the chosen answer's, or BACK."""

    def __init__(self, heading: str, question: Question, *, can_go_back: bool) -> None:
        super().__init__()
        self.question, self._typed = question, ""
        self.chosen: int | None = None
        self._keys = [_key(question, place) for place in range(len(question.answers))]
        self.choices = [self._choice(place) for place in range(len(question.answers))]
        self.next = button("Next", self._confirm, "primary", focus=False)
        self.back = self.action("Back", BACK)
        self.next.setEnabled(False)
        self.back.setEnabled(can_go_back)
        if question.ends:
            low, high = (label(end, wrap=True) for end in question.ends)
            high.setAlignment(Qt.AlignmentFlag.AlignRight)
            answers = column(row(*self.choices, spacing=3), row(low, high))
        else:
            answers = column(*self.choices)
        body = column(label(heading, "muted"), label(question.text, "title", wrap=True), answers, spacing=18)
        keys = "Click, type or use the arrows      Enter: next" + "      Backspace: back" * can_go_back
        self.lay_out(body, keys, self.back, self.next)

    def choose(self, place: int | None) -> None:
        self.chosen = place
        self.next.setEnabled(place is not None)
        for index, choice in enumerate(self.choices):
            choice.mark(index == place)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, count = Key(event.key()), len(self.choices)
        if event.isAutoRepeat() and (key not in ARROWS or self.chosen is None):
            return  # it may still be held from the page before
        if key in CONFIRM_KEYS:
            self._typed = ""
            self.next.click()
        elif key == Key.Key_Backspace:
            self.back.click()
        elif key in ARROWS:
            start = self.chosen if self.chosen is not None else -1 if ARROWS[key] > 0 else count
            self._typed = ""
            self.choose(min(max(start + ARROWS[key], 0), count - 1))
        elif event.text().isalnum():
            self._type(event.text().upper())
        else:
            super().keyPressEvent(event)

    def _type(self, character: str) -> None:
        for typed in (self._typed + character, character):
            if any(key.startswith(typed) for key in self._keys):
                self._typed = typed
                self.choose(self._keys.index(typed) if typed in self._keys else None)
                return
        self._typed = ""
        self.choose(None)  # 53 on a scale in fives must not be stored as 5

    def _confirm(self) -> None:
        assert self.chosen is not None
        self.conclude(self.question.answers[self.chosen].outcome)

    def _choice(self, place: int) -> Choice:
        key = label(self._keys[place], "key")
        key.setAlignment(Qt.AlignmentFlag.AlignCenter)
        if self.question.ends:
            return Choice(row(key), 0, lambda: self.choose(place))
        key.setFixedWidth(24)
        content = row(key, label(self.question.answers[place].text, wrap=True), spacing=14)
        return Choice(content, 12, lambda: self.choose(place))


def _key(question: Question, place: int) -> str:
    text = question.answers[place].text
    return text if question.ends else text[0] if text in ("Yes", "No") else str(place + 1)


def fill_in(questionnaire: Questionnaire, ask: Callable[[Page], object]) -> dict[str, int]:
    """`ask` shows a page and gives its outcome. Back retraces the participant's own path through a tree."""
    items, answers = list(questionnaire.items.items()), {}
    path = [(0, items[0][1])]
    while True:
        place, question = path[-1]
        heading = questionnaire.title + f", {place + 1} of {len(items)}" * (len(items) > 1)
        outcome = ask(QuestionPage(heading, question, can_go_back=len(path) > 1))
        if isinstance(outcome, Question):
            path.append((place, outcome))
        elif isinstance(outcome, int):
            answers[items[place][0]] = outcome
            if place + 1 == len(items):
                return answers
            path.append((place + 1, items[place + 1][1]))
        else:
            path.pop()
