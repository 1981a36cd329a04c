import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication

from logs.study.ratings import STANDARD
from logs.study.schema import Demographic
from ui.study.forms import QuestionPage, RatingForm, ask_consent, ask_demographics
from ui.study.pages import BreakPage

KEYS = {
    "<": Qt.Key.Key_Backspace,
    ".": Qt.Key.Key_Return,
    "\t": Qt.Key.Key_Tab,
    "→": Qt.Key.Key_Right,
    "←": Qt.Key.Key_Left,
}


def typist(qtbot, script):
    keys = iter(script)

    def ask(page):
        qtbot.addWidget(page)
        while page.outcome is None:
            key = next(keys)
            qtbot.keyClick(page.focusProxy() or page, KEYS.get(key, key))
        return page.outcome

    return ask


def fill_in(questionnaire, ask):
    stored = {}
    RatingForm([questionnaire], ask, lambda name, answers: stored.update(answers)).fill_in()
    return stored


@pytest.mark.parametrize(
    ("script", "rating"), [("..n.", 10), ("y.n.3.", 9), ("y.y.n.1.", 4), ("y.y.y.→→.", 2), ("y.n.<y.y.←.", 3)]
)
def test_the_tree_leads_to_its_rating_also_after_going_back(qtbot, script, rating):
    assert fill_in(STANDARD["cooper-harper"], typist(qtbot, script)) == {"cooper_harper": rating}


def test_a_scale_takes_typed_numbers_and_arrows_but_no_number_that_it_lacks(qtbot):
    answers = fill_in(STANDARD["tlx"], typist(qtbot, "0.100.53.55.5.<15.40→.←←."))
    assert list(answers.values()) == [0, 100, 55, 15, 45, 95]


def test_going_back_crosses_questionnaires_and_keeps_the_answers_that_are_not_changed(qtbot):
    stored = []
    ask = typist(qtbot, "n.3." + "<y.n.1..")
    form = RatingForm([STANDARD["cooper-harper"], STANDARD["pio"]], ask, lambda *entry: stored.append(entry))
    form.fill_in()
    form.fill_in()
    assert [answers for _, answers in stored] == [
        {"cooper_harper": 10},
        {"pio_rating": 3},
        {"cooper_harper": 7},
        {"pio_rating": 3},
    ]


@pytest.mark.parametrize(("script", "agreed"), [("...y.", True), ("...n.", False)])
def test_enter_alone_gives_no_consent(qtbot, script, agreed):
    assert ask_consent(["We record your stick."], typist(qtbot, script)) is agreed


@pytest.mark.parametrize(
    ("script", "answers"), [("7.<x34.1.", [34, "back"]), ("\t3.", [None, None]), ("20.<21.2.", [21, "Right"])]
)
def test_a_number_must_be_in_its_range_and_any_question_may_be_passed_over(qtbot, script, answers):
    age = Demographic(name="age", text="Age?", range=[18, 99])
    hand = Demographic(name="hand", text="Hand?", choices=["back", "Right"])
    assert list(ask_demographics([age, hand], typist(qtbot, script)).values()) == answers


def test_a_key_still_held_from_the_flight_chooses_nothing(qtbot):
    page = QuestionPage("", STANDARD["pio"].items["pio_rating"], can_go_back=False)
    qtbot.addWidget(page)
    held = QKeyEvent(QEvent.Type.KeyPress, Qt.Key.Key_Down, Qt.KeyboardModifier.NoModifier, "", True)
    QApplication.sendEvent(page, held)
    assert page.chosen is None


def test_a_break_cannot_be_cut_short(qtbot):
    page = BreakPage(600)
    qtbot.addWidget(page)
    qtbot.keyClick(page, Qt.Key.Key_Return)
    assert page.outcome is None
